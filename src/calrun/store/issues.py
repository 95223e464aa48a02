"""Issued certificates, which are rows of the ledger and are stored nowhere else."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from sqlalchemy import ColumnElement, Connection

from calrun.store.ledger import ISSUE, known, known_rows, parents_first

_NEEDED = ("number", "run", "uuc", "id", "analysis", "replaces", "simulated", "results")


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
