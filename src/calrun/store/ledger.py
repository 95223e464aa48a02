"""The database's own hash chain, which ties together the runs and whatever else must not change."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

from sqlalchemy import ColumnElement, Connection, func, insert, null, select, union_all

from calrun.errors import CalrunError
from calrun.store.chain import digest_of
from calrun.store.database import Database
from calrun.store.record import to_text
from calrun.store.tables import ledger, received, withheld

ISSUE = "issue"
"""The kind of the row that freezes a certificate."""
MARK = "mark"
"""The kind of the row with which a copied file takes a mark of its own."""
SEE_VERIFY = "`calrun verify` shows what was altered."
_T = TypeVar("_T")


class Unsound(CalrunError):
    """A row of a ledger is not as it was written."""


class LedgerRow(NamedTuple):
    seq: int
    time: float
    kind: str
    subject: str
    text: str
    digest: bytes


class KnownRow(NamedTuple):
    """A row of this file's ledger or of another's, with what it takes to check it alone."""

    seq: int
    time: float
    kind: str
    subject: str
    text: str
    digest: bytes
    previous: bytes
    bench: str | None
    """None for this file's own."""

    @property
    def is_sound(self) -> bool:
        try:
            return row_digest(self.previous or b"", self) == self.digest
        except (TypeError, ValueError):
            return False

    def checked_data(self, needed: Iterable[str] = ()) -> dict[str, Any]:
        """An altered row must never be used, nor printed with the digest of the true one."""
        try:
            data: dict[str, Any] = json.loads(self.text)
            is_whole = all(key in data for key in needed)
        except (ValueError, TypeError):
            is_whole = False
        if is_whole and self.is_sound:
            return data
        whose = f"the ledger of {self.bench}" if self.bench else "the ledger"
        fault = "does not match its digest" if is_whole else "cannot be read"
        raise Unsound(f"row {self.seq} of {whose} ({self.subject}) {fault}. {SEE_VERIFY}")


_before = ledger.alias("row_before")
_previous = select(_before.c.digest).where(_before.c.seq == ledger.c.seq - 1).scalar_subquery()
known = union_all(
    select(*(received.c[name] for name in KnownRow._fields)),
    select(ledger, func.coalesce(_previous, b""), null()),
).subquery("known")
"""This file's ledger together with what a sync brought."""


def row_digest(before: bytes, row: LedgerRow | KnownRow) -> bytes:
    return digest_of(before, str(row.seq), repr(float(row.time)), row.kind, row.subject, row.text)


def append(connection: Connection, kind: str, subject: str, data: Mapping[str, Any]) -> LedgerRow:
    """Add a row, inside the caller's `Database.writing` transaction."""
    last = connection.execute(select(ledger).order_by(ledger.c.seq.desc()).limit(1)).first()
    row = LedgerRow(last.seq + 1 if last else 1, time.time(), kind, subject, to_text(data), b"")
    row = row._replace(digest=row_digest(last.digest if last else b"", row))
    connection.execute(insert(ledger).values(row._asdict()))
    return row


def rows(connection: Connection) -> Iterator[LedgerRow]:
    return map(LedgerRow._make, connection.execute(select(ledger).order_by(ledger.c.seq)))


def known_rows(connection: Connection, *conditions: ColumnElement[bool]) -> Iterator[KnownRow]:
    """By time, which is an order that every bench agrees on."""
    query = select(known).where(*conditions).order_by(known.c.time, known.c.seq, known.c.digest)
    with connection.execute(query.execution_options(yield_per=50)) as found:
        yield from map(KnownRow._make, found)


def is_withheld(db: Database, uuid: str) -> bool:
    """Whether the central database lacks rows of this run that a bench has sealed."""
    if not db.is_central:
        return False
    unsent = received.c.subject == uuid, received.c.digest.in_(select(withheld.c.seal))
    with db.reading() as connection:
        return connection.scalar(select(received.c.seq).where(*unsent)) is not None


def parents_first(
    items: Iterable[_T], name: Callable[[_T], str], parents: Callable[[_T], Iterable[str | None]]
) -> list[_T]:
    """In their order, but none before what it builds on: a bench's clock may be wrong."""
    waiting: dict[str | None, _T] = {name(item): item for item in items}
    ordered = []
    for first in list(waiting):
        path = [waiting.pop(first)] if first in waiting else []
        while path:
            if parent := next((each for each in parents(path[-1]) if each in waiting), None):
                path.append(waiting.pop(parent))
            else:
                ordered.append(path.pop())
    return ordered


def mark(connection: Connection) -> str | None:
    """Four characters that tell this file's certificate numbers from those of any other."""
    renewed = select(func.max(ledger.c.seq)).where(ledger.c.kind == MARK).scalar_subquery()
    digest = connection.scalar(
        select(ledger.c.digest).where(ledger.c.seq == func.coalesce(renewed, 1))
    )
    return digest[:2].hex().upper() if isinstance(digest, bytes) else None
