"""The register as it stands, read from the ledger's rows. The last change to a record holds."""

import calendar
import datetime
import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from sqlalchemy import Connection, select

from calrun.errors import CalrunError, InputError, suggest
from calrun.register.issued import CONVERSIONS, origin_of, tables_of
from calrun.register.tabulating import Json
from calrun.store.database import Database
from calrun.store.runs import StoredRun, find_run
from calrun.store.tables import ledger

Kind = Literal["instrument", "certificate", "withdrawal", "finding"]
KINDS: tuple[Kind, ...] = ("instrument", "certificate", "withdrawal", "finding")
PREFIX = "register."
"""A row's kind in the ledger is this and one of `KINDS`."""


@dataclass(frozen=True)
class Change:
    """One row. `id`, `kind` and `key` name the record, and `content` is the whole of it."""

    id: str
    kind: str
    key: str
    uuid: str
    parent: str | None
    time: float
    by: str
    why: str
    content: Json


def read_changes(connection: Connection) -> list[Change]:
    query = select(ledger).where(ledger.c.kind.in_([PREFIX + kind for kind in KINDS]))
    changes = []
    for row in connection.execute(query.order_by(ledger.c.seq)):
        data = _parsed(row, ("key", "uuid", "parent", "time", "by", "why", "content"))
        known = {name: data[name] for name in Change.__dataclass_fields__ if name in data}
        changes.append(Change(**known | {"id": row.subject, "kind": row.kind[len(PREFIX) :]}))
    return changes


def _parsed(row: Any, needed: Sequence[str]) -> Json:
    try:
        data: Json = json.loads(row.text)
        if all(key in data for key in needed):
            return data
    except (ValueError, TypeError):
        pass
    raise CalrunError(f"row {row.seq} of the ledger cannot be read. Run `calrun verify`.")


@dataclass(frozen=True, eq=False)
class Issue:
    """A certificate issued here."""

    db: Database
    data: Json
    id: str | None
    replaced_by: str | None = None

    @property
    def number(self) -> str:
        return str(self.data["number"])

    @property
    def issuer(self) -> str:
        laboratory = self.data.get("laboratory")
        name = laboratory.get("name") if isinstance(laboratory, dict) else laboratory
        return str(name or "this laboratory")

    @cached_property
    def origin(self) -> Json:
        if "origin" in self.data:
            return dict(self.data["origin"])
        run_id = find_run(self.db, self.data["run"])
        if run_id is None:
            raise CalrunError(f"the run behind certificate {self.number} is not in {self.db.name}.")
        return origin_of(StoredRun(self.db, run_id), self.data["uuc"], self.data["analysis"])

    @property
    def simulated(self) -> bool:
        return self.data["simulated"] or any(use["simulated"] for use in self.origin["rests_on"])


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
    issue: Issue | None = None
    void: str = ""
    """Why it no longer counts."""
    unusable: str = ""
    """Why its results make no table."""
    of_another: bool = False
    """Of another unit with the same mark, such as a customer's."""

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

    @property
    def description(self) -> str:
        made = " ".join(self.sheet.get(key, "") for key in ("manufacturer", "model"))
        return str(self.sheet.get("description") or made.strip())

    @property
    def counting(self) -> list[Calibration]:
        return [calibration for calibration in self.calibrations if not calibration.void]

    def in_force(self, day: datetime.date) -> Calibration | None:
        return next((c for c in reversed(self.counting) if c.date <= day), None)

    def finding_against(self, calibration: Calibration) -> Finding | None:
        """The last finding that this certificate does not come after."""
        return next((f for f in reversed(self.findings) if not f.is_cleared_by(calibration)), None)


@dataclass(frozen=True, eq=False)
class Register:
    db: Database
    changes: Mapping[str, Sequence[Change]]
    issues: Mapping[str, Issue]
    _built: dict[str, Instrument] = field(default_factory=dict)

    @cached_property
    def _issued_for(self) -> Mapping[str, list[Issue]]:
        found = defaultdict(list)
        for issue in self.issues.values():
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
            self._built[standard] = _instrument(standard, changes, issues)
        return self._built[standard]


def read_register(db: Database) -> Register:
    needed = ("number", "run", "uuc", "id", "analysis", "replaces", "simulated", "results")
    with db.reading() as connection:
        changes = read_changes(connection)
        query = select(ledger).where(ledger.c.kind == "issue").order_by(ledger.c.seq)
        issued = [_without_budgets(_parsed(row, needed)) for row in connection.execute(query)]
    by_id = defaultdict(list)
    for change in changes:
        by_id[change.id].append(change)
    given = {c.key: c.id for c in changes if c.kind == "certificate" and "run" in c.content}
    untils = {(c.id, c.key): c.content["valid_until"] for c in changes if c.content.get("run")}
    issues: dict[str, Issue] = {}
    for data in issued:
        standard, old = data["id"] or given.get(data["number"]), issues.get(data["replaces"])
        if old and (old.data["simulated"] or not data["simulated"]):
            issues[old.number] = replace(old, replaced_by=data["number"])
            standard = standard or (old.id if old.data["uuc"] == data["uuc"] else None)
            if old.data["run"] == data["run"]:  # the same calibration, so the same last day
                data.setdefault("valid_until", old.data.get("valid_until"))
        if until := untils.get((standard or "", data["number"])):
            data["valid_until"] = until
        issues[data["number"]] = Issue(db, data, standard)
    return Register(db, dict(by_id), issues)


def _without_budgets(data: Json) -> Json:
    """They are most of a row, and years of them need not be held in memory."""
    results = [
        {key: result.get(key) for key in ("series", "unit", "fit")}
        | {"points": [point | {"budget": None} for point in result["points"]]}
        for result in data["results"]
    ]
    kept = ("number", "run", "uuc", "id", "analysis", "issued", "by", "replaces", "simulated")
    more = ("origin", "valid_until", "laboratory")
    serial = data.get("model", {}).get("item", {}).get("serial")
    stated = {key: data[key] for key in (*kept, *more) if key in data}
    return stated | {"results": results, "serial": serial}


def _instrument(standard: str, changes: Sequence[Change], issues: Sequence[Issue]) -> Instrument:
    first = {(change.kind, change.key): change for change in reversed(changes)}
    last: dict[str, dict[str, Change]] = defaultdict(dict)
    for change in changes:
        last[change.kind][change.key] = change
    sheet = last["instrument"][""].content if last["instrument"] else {}
    found = [
        _entered(change, first["certificate", number].time)
        for number, change in last["certificate"].items()
        if "run" not in change.content
    ]
    found += [_issued(issue) for issue in issues]
    has_real = not all(calibration.simulated for calibration in found)
    found.sort(key=lambda each: (each.date, each.time))
    serials = (_serial(c) for c in reversed(found) if not c.void)
    serial = str(sheet.get("serial") or next(filter(None, serials), "")).strip()
    calibrations = []
    for calibration in found:
        void, withdrawal = calibration.void, last["withdrawal"].get(calibration.number)
        if withdrawal and withdrawal.content["withdrawn"]:
            void = f"withdrawn: {withdrawal.why}"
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


def _issued(issue: Issue) -> Calibration:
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
        void=f"replaced by {issue.replaced_by}" if issue.replaced_by else "",
        unusable=unusable or ("" if tables else "it has no results"),
    )


def _day(text: Any) -> datetime.date | None:
    return datetime.date.fromisoformat(text) if text else None


def months_after(day: datetime.date, months: int) -> datetime.date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    if year > datetime.MAXYEAR:
        return datetime.date.max
    return datetime.date(year, month + 1, min(day.day, calendar.monthrange(year, month + 1)[1]))
