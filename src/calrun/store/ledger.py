"""The database's own hash chain, which ties together the runs and whatever else must not change."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from sqlalchemy import Connection, insert, select

from calrun.store.chain import digest_of
from calrun.store.record import to_text
from calrun.store.tables import ledger


class LedgerRow(NamedTuple):
    seq: int
    time: float
    kind: str
    subject: str
    text: str
    digest: bytes


def row_digest(before: bytes, row: LedgerRow) -> bytes:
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
