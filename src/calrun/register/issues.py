"""The certificates issued on any bench: which stand, whose they are, and which are in dispute."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from sqlalchemy import Connection

from calrun.errors import CalrunError
from calrun.register.issued import origin_of
from calrun.register.versions import Change, heads, places
from calrun.store.database import Database
from calrun.store.issues import Cancellation, IssueRow
from calrun.store.runs import StoredRun, find_run
from calrun.stored import Json

Assignments = Mapping[tuple[str, str], Sequence[Change]]
"""By a certificate's number and run, each bench's last word on whose it is."""


@dataclass(frozen=True, eq=False)
class RegisteredIssue(IssueRow):
    """A certificate issued on any bench, with its place in the register."""

    db: Database = field(kw_only=True)
    id: str | None = None
    replaced_by: str | None = None
    cancelled: Cancellation | None = None
    given: Sequence[Change] = ()
    """Each bench's last word on whose it is, or on whose the one that it replaces was."""

    @property
    def issuer(self) -> str:
        laboratory = self.data.get("laboratory")
        name = laboratory.get("name") if isinstance(laboratory, dict) else laboratory
        return str(name or "this laboratory")

    @property
    def void(self) -> str:
        """Why it is no longer valid."""
        return f"replaced by {self.replaced_by}" if self.replaced_by else str(self.cancelled or "")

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

    def is_stated_as(self, day: str, issuer: str) -> bool:
        """Whether a certificate of this number is this one. Another laboratory may give it too."""
        dates = self.origin["date"], self.data.get("issued") or self.origin["date"]
        is_ours = issuer.strip().casefold() in ("", self.issuer.casefold())
        return bool(is_ours and min(dates) <= day <= max(dates))


@dataclass(frozen=True)
class Dispute:
    """What benches did that cannot both stand, other than changing one record."""

    kind: Literal["numbering", "conflict"]
    text: str
    cure: str
    ids: frozenset[str | None]
    """The instruments that no job may use meanwhile."""

    def __str__(self) -> str:
        return f"{self.text}. {self.cure}"


def read_issued(connection: Connection) -> list[IssueRow]:
    return IssueRow.read(connection, keep=_without_budgets)


def _without_budgets(data: Json) -> Json:
    """They are most of a row, and years of them need not be held in memory."""
    results = [
        {key: result.get(key) for key in ("series", "unit", "fit", "deviation_function")}
        | {"points": [point | {"budget": None} for point in result["points"]]}
        for result in data["results"]
    ]
    kept = ("number", "run", "uuc", "id", "analysis", "issued", "by", "replaces", "simulated")
    more = ("origin", "valid_until", "laboratory", "replaces_digest", "also_replaces")
    item, customer = (data.get("model", {}).get(key, {}) for key in ("item", "customer"))
    stated = {key: data[key] for key in (*kept, *more) if key in data}
    return stated | {
        "results": results,
        "serial": item.get("serial"),
        "item": item,
        "customer": customer,
    }


def assignments(changes: Sequence[Change]) -> Assignments:
    """Giving a certificate to another ID changes another record, and settles the first."""
    passed = {uuid for change in changes for uuid in change.settles}
    last = {change.uuid for own in heads(changes).values() for change in own} - passed
    found: dict[tuple[str, str], dict[str | None, Change]] = defaultdict(dict)
    for change in changes:
        if change.uuid in last and change.kind == "certificate" and "run" in change.content:
            found[change.key, change.content["run"]][change.bench] = change
    return {key: [*by_bench.values()] for key, by_bench in found.items()}


def issues_of(
    db: Database,
    rows: Sequence[IssueRow],
    given: Assignments,
    cancelled: Mapping[str, Cancellation],
) -> list[RegisteredIssue]:
    digests = {row.number: row.digest for row in reversed(rows)}
    issues: dict[str, RegisteredIssue] = {}
    for row in rows:
        data = row.data
        sides = given.get((data["number"], data["run"]), ())
        change = sides[-1] if sides else None
        standard = data["id"] or (change.id if change else None)
        for before in (digests.get(named, named) for named in row.replaced):
            old = issues.get(before)
            if old and (old.data["simulated"] or not data["simulated"]):
                issues[before] = replace(old, replaced_by=data["number"])
                if not standard and old.data["uuc"] == data["uuc"]:
                    standard, sides = old.id, old.given
                if old.data["run"] == data["run"]:  # the same calibration, so the same last day
                    data.setdefault("valid_until", old.data.get("valid_until"))
        if change and change.id == standard and change.content["valid_until"]:
            data["valid_until"] = change.content["valid_until"]
        issues[row.digest] = RegisteredIssue(
            **vars(row), db=db, id=standard, given=sides, cancelled=cancelled.get(row.digest)
        )
    return [*issues.values()]


def disputes(issues: Iterable[RegisteredIssue]) -> Iterator[Dispute]:
    standing = [issue for issue in issues if not issue.void]
    again = "Issue one of them again, with --replaces."
    for twins in _sharing(standing, lambda issue: issue.number):
        benches = places(issue.bench for issue in twins)
        text = f"the number {twins[0].number} was given to different certificates on {benches}"
        yield Dispute("numbering", text, again, frozenset(issue.id for issue in twins))
    for rivals in _sharing(standing, lambda issue: (issue.data["run"], issue.data["uuc"])):
        if len(numbers := dict.fromkeys(issue.number for issue in rivals)) > 1:
            text = f"{' and '.join(numbers)} were issued for the same item of the same run"
            yield Dispute("conflict", text, again, frozenset(issue.id for issue in rivals))
    for issue in standing:
        if len(ids := frozenset(side.id for side in issue.given)) > 1:
            whose = " and ".join(f"to {c.id} on {places([c.bench])}" for c in issue.given)
            cure = f"Say whose it is: calrun register add --issued {issue.number} --id ID --why …"
            yield Dispute("conflict", f"certificate {issue.number} was given {whose}", cure, ids)


def _sharing(
    issues: Iterable[RegisteredIssue], key: Callable[[RegisteredIssue], Hashable]
) -> list[list[RegisteredIssue]]:
    groups = defaultdict(list)
    for issue in issues:
        groups[key(issue)].append(issue)
    return [group for group in groups.values() if len(group) > 1]
