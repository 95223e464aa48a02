"""Finding an issued certificate in the ledger, and checking the record that it rests on."""

import base64
import json
import zlib
from collections.abc import Mapping

from pydantic import ValidationError
from sqlalchemy import Connection, select

from calrun.certificates.model import Certificate
from calrun.errors import CalrunError, InputError
from calrun.register.versions import places
from calrun.store.chain import first_break
from calrun.store.database import Database
from calrun.store.issues import SIGNED, IssueRow
from calrun.store.ledger import ISSUE, SEE_VERIFY, KnownRow, append, is_withheld, known, known_rows
from calrun.store.runs import StoredRun, digest_at
from calrun.store.tables import withheld

KIND = ISSUE


class Issue(IssueRow):
    def rests_on(self, run: StoredRun) -> bool:
        """False if the run was resumed or analysed again in a copy, and this was issued there."""
        if not (seal := self.data.get("seal")):
            return True
        with run.db.reading() as connection:
            return bool(digest_at(connection, run.id, seal["rows"]).hex() == seal["digest"])

    @property
    def certificate(self) -> Certificate:
        try:
            return Certificate.model_validate(self.data["model"] | {"digest": self.digest})
        except (KeyError, ValidationError) as error:
            raise CalrunError(
                f"certificate {self.number} cannot be read by this version of calrun."
            ) from error


issues = Issue.read


def _holding(connection: Connection, key: str, value: str) -> list[Issue]:
    written = f'"{key}":{json.dumps(value)}'
    found = issues(connection, known.c.text.contains(written, autoescape=True))
    return [issue for issue in found if issue.data[key] == value]


def numbered(
    connection: Connection, number: str, run: str | None = None, uuc: str | None = None
) -> Issue | None:
    """If it was given twice, it means that of this run, of this UUC, and else of this bench."""
    found = issues(connection, known.c.subject == number.encode(errors="replace").decode())
    found = [each for each in found if each.data["run"] == run] or found
    found = [each for each in found if each.data["uuc"] == uuc] or found
    found = [each for each in found if not each.bench] or found
    if len({(each.data["run"], each.data["uuc"]) for each in found}) > 1:
        how = "Give the RUN as well" if run is None else "Name it by its RUN and --uuc"
        benches = places(each.bench for each in found)
        raise InputError(f"{benches} each gave the number {number}. {how}.")
    return found[-1] if found else None


def replacement_of(connection: Connection, number: str, digest: str) -> Issue | None:
    """The latest, if two benches each replaced it."""
    named = known.c.text.contains(f'"replaces":{json.dumps(number)}', autoescape=True)
    later = issues(connection, named | known.c.text.contains(digest))
    return next((each for each in reversed(later) if {number, digest} & {*each.replaced}), None)


def issued_for(connection: Connection, run: str, uuc: str) -> list[Issue]:
    return [issue for issue in _holding(connection, "run", run) if issue.data["uuc"] == uuc]


def numbers(connection: Connection) -> list[str]:
    return list(connection.scalars(select(known.c.subject).where(known.c.kind == KIND)))


def keep_signed(connection: Connection, digest: str, files: Mapping[str, bytes]) -> None:
    """In a row of their own, because they show the digest of the issue's row."""
    packed = {
        suffix: base64.b64encode(zlib.compress(each)).decode() for suffix, each in files.items()
    }
    append(connection, SIGNED, digest, packed)


def signed_file(db: Database, certificate: Certificate, suffix: str) -> bytes:
    with db.reading() as connection:
        rows = [
            *known_rows(connection, known.c.kind == SIGNED, known.c.subject == certificate.digest)
        ]
    if not rows:
        raise CalrunError(
            f"{certificate.number} was signed, but its files are not in {db.name}. "
            f"Sync the bench that issued it. If this is it, {SEE_VERIFY}"
        )
    return zlib.decompress(base64.b64decode(rows[0].checked_data([suffix])[suffix]))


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
        raise CalrunError(f"the ledger has no row for run {run.id}. {SEE_VERIFY}")
    seals[-1].checked_data()
    return seals[-1]


def check_record(run: StoredRun, digest: str | None = None) -> None:
    """Refuse a run whose rows are not those sealed, or those that the issue `digest` rests on."""
    with run.db.reading() as connection:
        of_digest = issues(connection, known.c.digest == bytes.fromhex(digest)) if digest else []
    issue = next((each for each in of_digest if "seal" in each.data), None)
    if issue and not issue.rests_on(run):
        raise CalrunError(
            f"{issue.number} rests on rows that run {run.id} does not have here. Write it on "
            f"{issue.bench or 'the bench that issued it'}. If this is it, {SEE_VERIFY}"
        )
    if not issue and is_withheld(run.db, run.header.uuid):
        raise CalrunError(f"a part of run {run.id} is on its bench only. {SEE_VERIFY}")
    seal = json.loads(latest_seal(run).text)
    problem = first_break(run)
    last = run.last_row.digest.hex() if run.last_row else None
    if not problem and (seal["digest"], seal["status"]) != (last, run.status):
        problem = "its last row or its status is not the one that the ledger sealed"
    if problem:
        raise CalrunError(f"the record of run {run.id} is broken: {problem}. {SEE_VERIFY}")
