"""Issued certificates, which are rows of the ledger and are stored nowhere else."""

import json
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError
from sqlalchemy import ColumnElement, Connection, select

from calrun.certificates.model import Certificate
from calrun.errors import CalrunError, InputError
from calrun.store.chain import first_break
from calrun.store.ledger import KnownRow, known, known_rows, parents_first
from calrun.store.runs import StoredRun
from calrun.store.tables import withheld

KIND = "issue"
_SEE_VERIFY = "`calrun verify` shows what was altered."


@dataclass(frozen=True)
class Issue:
    number: str
    digest: str
    data: dict[str, Any]
    bench: str | None = None
    """Where it was issued, if not from this file."""

    @property
    def certificate(self) -> Certificate:
        try:
            return Certificate.model_validate(self.data["model"] | {"digest": self.digest})
        except (KeyError, ValidationError) as error:
            raise CalrunError(
                f"certificate {self.number} cannot be read by this version of calrun."
            ) from error


def _checked(row: KnownRow) -> KnownRow:
    """An altered row must never be printed with the digest of the true one."""
    if not row.is_sound:
        raise CalrunError(
            f"row {row.seq} of the ledger ({row.subject}) does not match its digest. {_SEE_VERIFY}"
        )
    return row


def issues(connection: Connection, *conditions: ColumnElement[bool]) -> list[Issue]:
    """This bench's and those that a sync brought, oldest first."""
    rows = map(_checked, [*known_rows(connection, known.c.kind == KIND, *conditions)])
    found = [Issue(row.subject, row.digest.hex(), json.loads(row.text), row.bench) for row in rows]
    return parents_first(found, lambda i: i.digest, lambda i: [i.data.get("replaces_digest")])


def _holding(connection: Connection, key: str, value: str) -> list[Issue]:
    written = f'"{key}":{json.dumps(value)}'
    found = issues(connection, known.c.text.contains(written, autoescape=True))
    return [issue for issue in found if issue.data[key] == value]


def numbered(connection: Connection, number: str, run: str | None = None) -> Issue | None:
    """If two benches gave the number, it means that of this run, or else of this bench."""
    every = issues(connection, known.c.subject == number)
    found = [i for i in every if i.data["run"] == run] or [i for i in every if not i.bench] or every
    if len(found) > 1:
        benches = " and ".join(str(each.bench) for each in found)
        raise InputError(f"{benches} each gave the number {number}. Give the RUN as well.")
    return found[0] if found else None


def replacement_of(connection: Connection, number: str, digest: str) -> Issue | None:
    later = _holding(connection, "replaces", number)
    return next((i for i in later if i.data.get("replaces_digest", digest) == digest), None)


def issued_for(connection: Connection, run: str, uuc: str) -> list[Issue]:
    return [issue for issue in _holding(connection, "run", run) if issue.data["uuc"] == uuc]


def numbers(connection: Connection) -> list[str]:
    return list(connection.scalars(select(known.c.subject).where(known.c.kind == KIND)))


def latest_seal(run: StoredRun) -> KnownRow:
    of_run = (known.c.kind == "run", known.c.subject == run.header.uuid)
    with run.db.reading() as connection:
        seals = sorted(known_rows(connection, *of_run), key=lambda row: row.seq)
        if run.db.is_central:  # it holds the run as it last ended, unless that was not sent
            unsent = set(connection.scalars(select(withheld.c.seal)))
            seals = [row for row in seals if row.digest not in unsent]
            seals = [row for row in seals if json.loads(row.text)["status"] != "running"]
            seals.sort(key=lambda row: json.loads(row.text)["rows"])
    if not seals:
        raise CalrunError(f"the ledger has no row for run {run.id}. {_SEE_VERIFY}")
    return _checked(seals[-1])


def check_record(run: StoredRun) -> None:
    """Refuse a run whose rows are not those that the ledger sealed."""
    if run.db.is_central:
        unsent = known.c.subject == run.header.uuid, known.c.digest.in_(select(withheld.c.seal))
        with run.db.reading() as connection:
            if connection.scalar(select(known.c.seq).where(*unsent)):
                raise CalrunError(f"a part of run {run.id} is on its bench only. {_SEE_VERIFY}")
    seal = json.loads(latest_seal(run).text)
    problem = first_break(run)
    last = run.last_row.digest.hex() if run.last_row else None
    if not problem and (seal["digest"], seal["status"]) != (last, run.status):
        problem = "its last row or its status is not the one that the ledger sealed"
    if problem:
        raise CalrunError(f"the record of run {run.id} is broken: {problem}. {_SEE_VERIFY}")
