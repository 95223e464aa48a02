"""Issued certificates, which are rows of the ledger and are stored nowhere else."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Self

from sqlalchemy import ColumnElement, Connection

from calrun.store.ledger import ISSUE, known, known_rows, parents_first

_NEEDED = ("number", "run", "uuc", "id", "analysis", "replaces", "simulated", "results")
SIGNED = f"{ISSUE}.signed"
"""The kind of the row with a certificate's signed files. Its subject is the issue's digest."""
CANCELLED = f"{ISSUE}.cancelled"


@dataclass(frozen=True)
class Cancellation:
    date: str
    by: str
    reason: str

    def __str__(self) -> str:
        return f"cancelled on {self.date} by {self.by}: {self.reason.rstrip('.')}"


def cancellations(connection: Connection) -> dict[str, Cancellation]:
    """By the digest of the issue."""
    rows = known_rows(connection, known.c.kind == CANCELLED)
    stated = (row.checked_data(("issue", "date", "by", "reason")) for row in rows)
    return {
        data["issue"]: Cancellation(data["date"], data["by"], data["reason"]) for data in stated
    }


@dataclass(frozen=True, eq=False)
class IssueRow:
    """Known by its digest, because two benches may have given the same number."""

    number: str
    digest: str
    data: dict[str, Any]
    bench: str | None = None
    """Where it was issued, if not from this file."""

    @property
    def replaced(self) -> list[str]:
        """The digests of those that it replaces; the number, where its row has no digest."""
        named = self.data.get("replaces_digest") or self.data["replaces"]
        return [*filter(None, [named]), *self.data.get("also_replaces", ())]

    @classmethod
    def read(
        cls,
        connection: Connection,
        *conditions: ColumnElement[bool],
        keep: Callable[[dict[str, Any]], dict[str, Any]] = dict,
    ) -> list[Self]:
        """This bench's and those that a sync brought: oldest first, none before one it replaces."""
        found = [
            cls(row.subject, row.digest.hex(), keep(row.checked_data(_NEEDED)), row.bench)
            for row in known_rows(connection, known.c.kind == ISSUE, *conditions)
        ]
        digests = {each.number: each.digest for each in reversed(found)}
        return parents_first(
            found,
            lambda each: each.digest,
            lambda each: [digests.get(named, named) for named in each.replaced],
        )


def still_valid(connection: Connection, issues: Sequence[IssueRow]) -> list[IssueRow]:
    """Those that are neither cancelled nor replaced by another of them."""
    void = {*cancellations(connection), *(old for each in issues for old in each.replaced)}
    return [each for each in issues if void.isdisjoint((each.number, each.digest))]
