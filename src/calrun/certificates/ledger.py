"""Issued certificates, which are rows of the ledger and are stored nowhere else."""

import json
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from sqlalchemy import ColumnElement, Connection, select

from calrun.certificates.model import Certificate
from calrun.errors import CalrunError
from calrun.store.chain import first_break
from calrun.store.ledger import LedgerRow, row_digest
from calrun.store.runs import StoredRun
from calrun.store.tables import ledger

KIND = "issue"
_SEE_VERIFY = "`calrun verify` shows what was altered."


@dataclass(frozen=True)
class Issue:
    number: str
    digest: str
    data: dict[str, Any]

    @property
    def certificate(self) -> Certificate:
        try:
            return Certificate.model_validate(self.data["model"] | {"digest": self.digest})
        except (KeyError, ValidationError) as error:
            raise CalrunError(
                f"certificate {self.number} cannot be read by this version of calrun."
            ) from error


def _checked(connection: Connection, row: LedgerRow) -> LedgerRow:
    """An altered row must never be printed with the digest of the true one."""
    before = connection.scalar(select(ledger.c.digest).where(ledger.c.seq == row.seq - 1))
    if row_digest(before or b"", row) != row.digest:
        raise CalrunError(
            f"row {row.seq} of the ledger ({row.subject}) does not match its digest. {_SEE_VERIFY}"
        )
    return row


def issues(connection: Connection, *conditions: ColumnElement[bool]) -> list[Issue]:
    """Oldest first."""
    query = select(ledger).where(ledger.c.kind == KIND, *conditions).order_by(ledger.c.seq)
    rows = [_checked(connection, LedgerRow._make(row)) for row in connection.execute(query).all()]
    return [Issue(row.subject, row.digest.hex(), json.loads(row.text)) for row in rows]


def _holding(connection: Connection, key: str, value: str) -> list[Issue]:
    written = f'"{key}":{json.dumps(value)}'
    found = issues(connection, ledger.c.text.contains(written, autoescape=True))
    return [issue for issue in found if issue.data[key] == value]


def numbered(connection: Connection, number: str) -> Issue | None:
    return next(iter(issues(connection, ledger.c.subject == number)), None)


def replacement_of(connection: Connection, number: str) -> Issue | None:
    return next(iter(_holding(connection, "replaces", number)), None)


def issued_for(connection: Connection, run: str, uuc: str) -> list[Issue]:
    return [issue for issue in _holding(connection, "run", run) if issue.data["uuc"] == uuc]


def numbers(connection: Connection) -> list[str]:
    return list(connection.scalars(select(ledger.c.subject).where(ledger.c.kind == KIND)))


def database_mark(connection: Connection) -> str:
    first: bytes = connection.execute(
        select(ledger.c.digest).order_by(ledger.c.seq).limit(1)
    ).scalar_one()
    return first[:2].hex().upper()


def latest_seal(run: StoredRun) -> LedgerRow:
    of_run = select(ledger).where(ledger.c.kind == "run", ledger.c.subject == run.header.uuid)
    with run.db.reading() as connection:
        row = connection.execute(of_run.order_by(ledger.c.seq.desc()).limit(1)).first()
        if row is None:
            raise CalrunError(f"the ledger has no row for run {run.id}. {_SEE_VERIFY}")
        return _checked(connection, LedgerRow._make(row))


def check_record(run: StoredRun) -> None:
    """Refuse a run whose rows are not those that the ledger sealed."""
    seal = json.loads(latest_seal(run).text)
    problem = first_break(run)
    last = run.last_row.digest.hex() if run.last_row else None
    if not problem and (seal["digest"], seal["status"]) != (last, run.status):
        problem = "its last row or its status is not the one that the ledger sealed"
    if problem:
        raise CalrunError(f"the record of run {run.id} is broken: {problem}. {_SEE_VERIFY}")
