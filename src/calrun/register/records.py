"""The register as it stands, read from the ledger's rows. The last change to a record holds."""

import calendar
import datetime
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from sqlalchemy import Connection

from calrun.errors import InputError, suggest
from calrun.jobs.certificates import ReferenceCertificate
from calrun.register.issued import CONVERSIONS, tables_of
from calrun.register.issues import (
    Dispute,
    RegisteredIssue,
    assignments,
    disputes,
    issues_of,
    read_issued,
)
from calrun.register.versions import Change, Conflict, conflict_among, heads, holding
from calrun.store.database import Database
from calrun.store.issues import cancellations
from calrun.store.ledger import known, known_rows, parents_first
from calrun.stored import Json

Kind = Literal["instrument", "certificate", "withdrawal", "finding", "check", "chart"]
KINDS: tuple[Kind, ...] = ("instrument", "certificate", "withdrawal", "finding", "check", "chart")
PREFIX = "register."
"""A row's kind in the ledger is this and one of `KINDS`."""


def read_changes(connection: Connection) -> list[Change]:
    """This bench's and those received, each after the ones that it builds on."""
    changes = []
    for row in known_rows(connection, known.c.kind.in_([PREFIX + kind for kind in KINDS])):
        data = row.checked_data(("key", "uuid", "parent", "time", "by", "why", "content"))
        stated = {name: data[name] for name in Change.__dataclass_fields__ if name in data}
        of_row: Json = {"id": row.subject, "kind": row.kind[len(PREFIX) :], "bench": row.bench}
        changes.append(Change(**stated | of_row))
    return parents_first(changes, lambda change: change.uuid, lambda change: change.builds_on)


@dataclass(frozen=True)
class Calibration:
    """One certificate of one instrument."""

    number: str
    issuer: str
    date: datetime.date
    valid_until: datetime.date | None
    simulated: bool
    tables: Sequence[Json]
    """In the job's `Certificate` schema, one for each function."""
    time: float
    """When it was measured here, or first entered. It orders the certificates of one day."""
    issue: RegisteredIssue | None = None
    void: str = ""
    """Why it no longer counts."""
    unusable: str = ""
    """Why its results make no table."""
    of_another: bool = False
    """Of another unit with the same mark, such as a customer's."""
    is_withdrawn: bool = False

    @property
    def by_function(self) -> dict[str | None, ReferenceCertificate]:
        """Those of its tables that have points."""
        heading = {"number": self.number, "date": self.date.isoformat()}
        stated = (ReferenceCertificate.model_validate(table | heading) for table in self.tables)
        return {table.function: table for table in stated if table.points}

    @property
    def adjusted(self) -> bool:
        if issue := self.issue:
            return bool(issue.origin["adjusted_before"] or issue.origin["adjusted_during"])
        return any(table.get("adjusted") or table.get("as_found") for table in self.tables)


@dataclass(frozen=True)
class Finding:
    """The instrument was found out of tolerance."""

    found: datetime.date
    since: datetime.date | None
    """The last day on which it is known to have been right."""
    time: float
    by: str
    why: str

    def __str__(self) -> str:
        return f"was found out of tolerance on {self.found}"

    def is_cleared_by(self, calibration: Calibration) -> bool:
        if calibration.date != self.found:
            return calibration.date > self.found
        return calibration.time > self.time or (calibration.adjusted and not calibration.issue)


@dataclass(frozen=True)
class Instrument:
    id: str
    sheet: Json
    """Its description and data-sheet keys, as a job writes them."""
    calibrations: Sequence[Calibration]
    """All of them, oldest first."""
    findings: Sequence[Finding]
    changes: Sequence[Change]
    conflicts: Sequence[str] = ()
    """What the benches disagree on. No job may use it until that is settled."""

    @property
    def description(self) -> str:
        made = " ".join(self.sheet.get(key, "") for key in ("manufacturer", "model"))
        return str(self.sheet.get("description") or made.strip())

    @property
    def stated_serial(self) -> str:
        """The serial number that was entered for it, and not merely taken from a job."""
        sheets = (
            change.content for change in reversed(self.changes) if change.kind == "instrument"
        )
        return str(next(sheets, {}).get("serial") or "")

    @property
    def counting(self) -> list[Calibration]:
        return [calibration for calibration in self.calibrations if not calibration.void]

    def in_force(self, day: datetime.date) -> Calibration | None:
        return next((c for c in reversed(self.counting) if c.date <= day), None)

    def findings_reaching(self, used: Calibration | None, day: datetime.date) -> list[Finding]:
        """Those that put in doubt a use on `day`, under this certificate."""
        return [
            finding
            for finding in self.findings
            if not (used and finding.is_cleared_by(used))
            and day >= (finding.since or datetime.date.min)
        ]

    def finding_against(self, calibration: Calibration) -> Finding | None:
        """The last finding that this certificate does not come after."""
        return next((f for f in reversed(self.findings) if not f.is_cleared_by(calibration)), None)


@dataclass(frozen=True, eq=False)
class Register:
    db: Database
    changes: Mapping[str, Sequence[Change]]
    issued: Sequence[RegisteredIssue]
    _built: dict[str, Instrument] = field(default_factory=dict)

    @cached_property
    def numbered(self) -> Mapping[str, list[RegisteredIssue]]:
        """One issue to a number, unless two benches gave it; those that stand come first."""
        found = defaultdict(list)
        for issue in sorted(self.issued, key=lambda each: bool(each.void)):
            found[issue.number].append(issue)
        return dict(found)

    @cached_property
    def disputes(self) -> list[Dispute]:
        return [*disputes(self.issued)]

    @property
    def collisions(self) -> list[str]:
        return [dispute.text for dispute in self.disputes if dispute.kind == "numbering"]

    @cached_property
    def conflicts(self) -> list[Conflict]:
        last = heads(change for own in self.changes.values() for change in own)
        return [conflict for key in sorted(last) if (conflict := conflict_among(last[key]))]

    @cached_property
    def _issued_for(self) -> Mapping[str, list[RegisteredIssue]]:
        found = defaultdict(list)
        for issue in self.issued:
            if issue.id:
                found[issue.id].append(issue)
        return dict(found)

    @cached_property
    def ids(self) -> frozenset[str]:
        return frozenset({*self.changes, *self._issued_for})

    def __iter__(self) -> Iterator[Instrument]:
        return (self[standard] for standard in sorted(self.ids))

    def __getitem__(self, standard: str) -> Instrument:
        if standard not in self.ids:
            advice = suggest(standard, self.ids)
            raise InputError(
                f"the register in {self.db.name} has no {standard!r}. "
                + (advice if 0 < len(advice) < 200 else "`calrun register add` enters one.")
            )
        if standard not in self._built:
            changes, issues = self.changes.get(standard, ()), self._issued_for.get(standard, [])
            disputed = [str(each) for each in self.conflicts if each.sides[0].id == standard]
            disputed += [dispute.text for dispute in self.disputes if standard in dispute.ids]
            instrument = _instrument(standard, changes, issues, self.numbered)
            self._built[standard] = replace(instrument, conflicts=disputed)
        return self._built[standard]


def read_register(db: Database) -> Register:
    with db.reading() as connection:
        changes, issued = read_changes(connection), read_issued(connection)
        cancelled = cancellations(connection)
    by_id = defaultdict(list)
    for change in changes:
        by_id[change.id].append(change)
    return Register(db, dict(by_id), issues_of(db, issued, assignments(changes), cancelled))


def _instrument(
    standard: str,
    changes: Sequence[Change],
    issues: Sequence[RegisteredIssue],
    numbered: Mapping[str, Sequence[RegisteredIssue]],
) -> Instrument:
    first = {(change.kind, change.key): change for change in reversed(changes)}
    last: dict[str, dict[str, Change]] = defaultdict(dict)
    for (_, kind, key), versions in heads(changes).items():
        last[kind][key] = holding(versions)
    sheet = last["instrument"][""].content if last["instrument"] else {}
    entered = [
        _entered(change, first["certificate", number].time)
        for number, change in last["certificate"].items()
        if "run" not in change.content
    ]
    found = _once_each(entered, issues, numbered)
    has_real = not all(calibration.simulated for calibration in found)
    found.sort(key=lambda each: (each.date, each.time))
    serials = (_serial(c) for c in reversed(found) if not c.void)
    serial = str(sheet.get("serial") or next(filter(None, serials), "")).strip()
    calibrations = []
    for calibration in found:
        void, withdrawal = calibration.void, last["withdrawal"].get(calibration.number)
        if withdrawal and withdrawal.content["withdrawn"]:
            void = f"withdrawn: {withdrawal.why}"
            calibration = replace(calibration, is_withdrawn=True)
        elif calibration.simulated and has_real:
            void = "simulated, and the instrument has real certificates"
        own = _serial(calibration)
        if of_another := bool(own and own.casefold() != serial.casefold()):
            void = void or f"for serial number {own}, and not {serial}"
        until = calibration.valid_until
        if until is None and "interval_months" in sheet:
            until = months_after(calibration.date, sheet["interval_months"])
        calibrations.append(
            replace(calibration, void=void, valid_until=until, of_another=of_another)
        )
    findings = [
        _finding(change)
        for _, change in sorted(last["finding"].items())
        if change.content["stands"]
    ]
    return Instrument(standard, _whole_sheet(sheet, calibrations), calibrations, findings, changes)


def _once_each(
    entered: Sequence[Calibration],
    issues: Sequence[RegisteredIssue],
    numbered: Mapping[str, Sequence[RegisteredIssue]],
) -> list[Calibration]:
    """Our own certificate may have been entered from its DCC too, and the issue decides."""
    own, others = {issue: calibration_of(issue) for issue in issues}, []
    for each in entered:
        twins = numbered.get(each.number, ())
        issue = next((i for i in twins if i.is_stated_as(str(each.date), each.issuer)), None)
        if issue in own:
            own[issue] = replace(own[issue], valid_until=own[issue].valid_until or each.valid_until)
        elif issue and issue.cancelled and not issue.replaced_by:
            others.append(replace(each, void=issue.void))
        elif issue and issue.replaced_by:
            # Until its successor is here, a job must not fall back to an older calibration.
            gone = f"replaced by {issue.replaced_by}"
            if any(other.data["run"] == issue.data["run"] for other in own):
                others.append(replace(each, void=gone))
            else:
                others.append(replace(each, unusable=f"it was {gone}. Add that with --issued"))
        else:
            others.append(each)
    return [*others, *own.values()]


def _serial(calibration: Calibration) -> str | None:
    issue = calibration.issue
    return issue.data["serial"] if issue and not calibration.simulated else None


def _finding(change: Change) -> Finding:
    found, stated = datetime.date.fromisoformat(change.key), change.content
    return Finding(found, _day(stated["since"]), stated["time"], change.by, change.why)


def _whole_sheet(sheet: Json, calibrations: Sequence[Calibration]) -> Json:
    """What the last job here said of it fills the gaps.

    That job's probe or scale goes first, because its corrections hold for no other.
    """
    counting = [calibration for calibration in calibrations if not calibration.void]
    issue = next((c.issue for c in reversed(counting) if c.issue), None)
    if issue is None:
        return sheet
    from_job = issue.origin["sheet"]
    is_newest = counting[-1].issue is issue
    first = from_job if is_newest or not sheet.keys() & CONVERSIONS else sheet
    whole = {key: value for key, value in (from_job | sheet).items() if key not in CONVERSIONS}
    return whole | {key: first[key] for key in CONVERSIONS if key in first}


def _entered(change: Change, time: float) -> Calibration:
    tables = change.content["tables"]
    return Calibration(
        number=change.key,
        issuer=tables[0].get("issuer", ""),
        date=min(datetime.date.fromisoformat(table["date"]) for table in tables),
        valid_until=min(filter(None, (_day(t.get("valid_until")) for t in tables)), default=None),
        simulated=any(table.get("example") for table in tables),
        tables=tables,
        time=time,
    )


def calibration_of(issue: RegisteredIssue) -> Calibration:
    data, origin, unusable = issue.data, issue.origin, ""
    try:
        tables = tables_of(data["results"], origin)
    except InputError as error:
        tables, unusable = [], str(error)
    return Calibration(
        number=issue.number,
        issuer=issue.issuer,
        date=datetime.date.fromisoformat(origin["date"]),
        valid_until=_day(data.get("valid_until")),
        simulated=issue.simulated,
        tables=tables,
        time=origin["started"],
        issue=issue,
        void=issue.void,
        unusable=unusable or ("" if tables else "it has no results"),
    )


def _day(text: Any) -> datetime.date | None:
    return datetime.date.fromisoformat(text) if text else None


def months_after(day: datetime.date, months: int) -> datetime.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if year > datetime.MAXYEAR:
        return datetime.date.max
    return datetime.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
