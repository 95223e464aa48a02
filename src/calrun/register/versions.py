"""The versions of a record. Two benches may each build on the same one, and so be in conflict."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from calrun.stored import Json

Record = tuple[str, str, str]
"""An ID, a kind and a key."""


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
    settles: Sequence[str] = ()
    """The changes from other benches that it takes the place of, beside its parent."""
    bench: str | None = None
    """Where it was made, if not here. That is no part of the row."""

    @property
    def record(self) -> Record:
        return self.id, self.kind, self.key

    @property
    def stated(self) -> Json:
        """The content, less the moment at which a finding was entered."""
        is_finding = self.kind == "finding"
        return {k: v for k, v in self.content.items() if not (is_finding and k == "time")}

    @property
    def builds_on(self) -> list[str]:
        return [uuid for uuid in (self.parent, *self.settles) if uuid]


@dataclass(frozen=True)
class Conflict:
    """Changes to one record, each made without knowing of the others."""

    sides: Sequence[Change]

    @property
    def subject(self) -> str:
        standard, kind, key = self.sides[0].record
        return {
            "instrument": f"the data sheet of {standard}",
            "certificate": f"certificate {key} of {standard}",
            "withdrawal": f"the withdrawal of certificate {key} of {standard}",
            "finding": f"the finding of {key} on {standard}",
            "check": f"the check {key} of {standard}",
            "chart": f"the chart '{key}' of {standard}",
        }[kind]

    def __str__(self) -> str:
        return f"{self.subject} was changed differently on {places(c.bench for c in self.sides)}"


def places(benches: Iterable[str | None]) -> str:
    return " and ".join(bench or "this bench" for bench in benches)


def heads(changes: Iterable[Change]) -> dict[Record, list[Change]]:
    """Each record's changes that nothing builds on. `changes` come after those they build on.

    The same entry made on two benches is one version, so that what follows either follows both.
    A withdrawal or a finding has a reason of its own, and is undone only by one who has seen it.
    """
    by_record = defaultdict(list)
    for change in changes:
        by_record[change.record].append(change)
    return {record: _heads(own) for record, own in by_record.items()}


def _heads(changes: list[Change]) -> list[Change]:
    if len(changes) == 1:
        return changes
    versions: dict[object, int] = {}
    version_of: dict[str, object] = {}
    passed: set[object] = set()
    for change in changes:
        before = frozenset(version_of.get(uuid, uuid) for uuid in change.builds_on)
        passed |= before
        version_of[change.uuid] = versions.setdefault((before, _identity(change)), len(versions))
    return [change for change in changes if version_of[change.uuid] not in passed]


def _identity(change: Change) -> str:
    if change.kind in ("withdrawal", "finding"):
        return change.uuid
    return json.dumps(change.content, sort_keys=True)


def holding(last: Sequence[Change]) -> Change:
    """The one of a record's heads that counts: the latest."""
    if last[0].kind == "finding":
        return max(last, key=lambda change: change.content["time"])
    return last[-1]


def conflict_among(last: Sequence[Change]) -> Conflict | None:
    """`last` are one record's heads."""
    differ = any(change.stated != last[0].stated for change in last)
    return Conflict(last) if differ else None
