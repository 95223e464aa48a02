"""Checking the database against its hash chains. Nothing that is found there may stop the check."""

import json
import re
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast, get_type_hints

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from calrun.errors import InputError
from calrun.store import ledger, tables
from calrun.store.chain import first_break, first_digest
from calrun.store.database import Database
from calrun.store.pack import BrokenPack, open_pack
from calrun.store.record import Entry, Header, Run, StoredReading, WireRow
from calrun.store.runs import ROW_TABLES, digest_at, last_seq

MAX_PROBLEMS = 100
_DAMAGE = (
    SQLAlchemyError, sqlite3.Error, TypeError, ValueError, KeyError, AttributeError,
    OverflowError, RecursionError,
)  # fmt: skip


@dataclass
class Verdict:
    runs: int = 0
    rows: int = 0
    ledger_rows: int = 0
    head: str | None = None
    """The digest of the ledger's last row. The central database has `heads` instead."""
    heads: list[dict[str, Any]] = field(default_factory=list)
    """In the central database, the `bench`, `row` and `digest` at the end of each chain."""
    found: dict[str, Any] | None = None
    """The ledger's row whose digest was asked for."""
    problems: list[dict[str, str]] = field(default_factory=list)
    """The first `MAX_PROBLEMS`, each with its place and its cause."""
    notes: list[str] = field(default_factory=list)

    def problem(self, place: str, cause: str) -> None:
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.append({"place": place, "cause": cause})

    def note(self, text: str) -> None:
        if len(self.notes) < MAX_PROBLEMS:
            self.notes.append(text)


def verify(db: Database, digest: str | None = None) -> Verdict:
    """On one view of the database, so a run in progress is checked as far as it has come."""
    wanted, verdict = None if digest is None else _hex(digest), Verdict()
    with db.reading() as connection:
        for place, check in (
            ("ledger", partial(_check_ledger, wanted=wanted)),
            ("the rows received", partial(_check_received, wanted=wanted, whole=db.is_central)),
            ("runs", partial(_check_central_runs if db.is_central else _check_runs)),
            ("the rows of runs", partial(_check_orphans)),
        ):
            try:
                check(connection, verdict)
            except _DAMAGE as error:
                if db.is_central and isinstance(error, DBAPIError):
                    raise  # the server or the network failed, which says nothing of the record
                after = f" after row {verdict.ledger_rows}" if place == "ledger" else ""
                verdict.problem(place + after, f"cannot be read: {_cause(error)}")
    if wanted and not verdict.found:
        cause = f"no row has the digest {wanted}: it was removed or rewritten, or never here"
        verdict.problems.append({"place": "ledger", "cause": cause})
    return verdict


def verify_pack(path: Path, digest: str | None = None) -> Verdict:
    """A pack has no ledger, so `head` is the digest of its last row, and `digest` must be that."""
    wanted, verdict = None if digest is None else _hex(digest), Verdict(runs=1)
    try:
        with open_pack(path) as pack:
            verdict.head, verdict.rows = pack.digest, pack.last_seq
            subject = pack.header.uuid
    except BrokenPack as error:
        verdict.problem("pack", str(error))
        return verdict
    if wanted and pack.digest.startswith(wanted):
        verdict.found = {"row": verdict.rows, "kind": "run", "subject": subject}
    elif wanted:
        verdict.problem("pack", f"its digest is {pack.digest}, and not {wanted}")
    return verdict


def _hex(text: str) -> str:
    digits = "".join(text.split()).lower()
    if not re.fullmatch("[0-9a-f]{16,64}", digits):
        raise InputError(
            "--digest takes 16 to 64 hexadecimal digits, as a certificate prints them."
        )
    return digits


def _cause(error: Exception) -> str:
    return str(getattr(error, "orig", error))[:120]


def _check_ledger(connection: Connection, verdict: Verdict, wanted: str | None) -> None:
    expected, befores = 1, {b""}
    for row in ledger.rows(connection):
        place = f"ledger, row {row.seq} ({str(row.kind)[:40]} {str(row.subject)[:80]})"
        try:
            digests = {ledger.row_digest(before, row) for before in befores}
        except _DAMAGE:
            digests = set()
        is_sound = row.digest in digests
        if row.seq > expected:
            last = "" if row.seq == expected + 1 else f" to {row.seq - 1}"
            verdict.problem(f"ledger, row {expected}{last}", "was removed")
        elif row.seq < expected:
            verdict.problem(place, "was inserted")
            continue
        elif not is_sound:
            verdict.problem(place, "was changed or inserted, or the row before it was")
        stored = row.digest if isinstance(row.digest, bytes) else b""
        # Going on from either digest keeps one changed row from casting doubt on the next.
        befores = {stored} if is_sound else {stored, *sorted(digests)[:1]}
        expected, verdict.ledger_rows, verdict.head = row.seq + 1, row.seq, stored.hex()
        if wanted and is_sound and stored.hex().startswith(wanted):
            verdict.found = {"row": row.seq, "kind": str(row.kind), "subject": str(row.subject)}


def _check_received(
    connection: Connection, verdict: Verdict, wanted: str | None, whole: bool
) -> None:
    """A bench holds single rows of other ledgers; the central database holds them `whole`."""
    table, seen = tables.received, {b""}
    ends: dict[bytes, dict[str, Any]] = {}
    query = select(*(table.c[name] for name in ledger.KnownRow._fields)).order_by(table.c.seq)
    for row in map(
        ledger.KnownRow._make, connection.execute(query.execution_options(yield_per=50))
    ):
        place = f"ledger of {str(row.bench)[:80]}, row"
        if not row.is_sound:
            what = f"{str(row.kind)[:40]} {str(row.subject)[:80]}"
            verdict.problem(f"{place} {row.seq} ({what})", "was changed or inserted")
        elif whole and row.previous not in seen:
            verdict.problem(f"{place} {row.seq - 1}", "was removed or rewritten")
        elif wanted and row.digest.hex().startswith(wanted):
            found = {"row": row.seq, "kind": row.kind, "subject": row.subject}
            verdict.found = found | {"bench": row.bench}
        if whole:
            verdict.ledger_rows += 1
            seen.add(row.digest)
            ends.pop(row.previous, None)
            ends[row.digest] = {"bench": row.bench, "row": row.seq, "digest": row.digest.hex()}
    verdict.heads = sorted(ends.values(), key=lambda end: end["bench"])


def _check_central_runs(connection: Connection, verdict: Verdict) -> None:
    """A run is here as a bench last sealed it when it was not running."""
    table, origins = tables.received, tables.origins
    query = select(table, tables.withheld.c.cause).where(table.c.kind == "run")
    query = query.outerjoin(tables.withheld, tables.withheld.c.seal == table.c.digest)
    seals: dict[str, list[tuple[int, Any]]] = {}
    ended: dict[str, str] = {}
    for row in connection.execute(query.order_by(table.c.id)):
        seal = json.loads(row.text)
        name = f"run {seal['id']} of {row.bench}"
        if row.cause:
            verdict.note(f"What row {row.seq} seals of {name} is not here: {row.cause}.")
        elif seal["status"] != "running" or not seal["rows"]:
            seals.setdefault(row.subject, []).append((row.seq, seal))
            if seal["status"] != "running":
                ended[row.subject] = name
    query = select(tables.runs.c.id, tables.runs.c.uuid, origins.c.run).outerjoin(origins)
    for run_id, uuid, number in connection.execute(query.order_by(tables.runs.c.id)).all():
        verdict.runs += 1
        own = sorted(seals.get(uuid, []), key=lambda each: each[1]["rows"])
        own = own if ended.pop(uuid, None) else []
        if cause := _check_run(_Stored(connection, run_id), own, number, verdict):
            verdict.problem(f"run {run_id}", cause)
    for name in ended.values():
        verdict.problem(name, "was removed, or its UUID changed: its bench's ledger seals it")


def _check_runs(connection: Connection, verdict: Verdict) -> None:
    runs, seals = tables.runs, tables.ledger
    for run_id in connection.scalars(select(runs.c.id).order_by(runs.c.id)):
        verdict.runs += 1
        run = _Stored(connection, run_id)
        try:
            cause = _check_run(run, _seals(run), run_id, verdict)
        except _DAMAGE as error:
            cause = run.odd_row() or f"cannot be read: {_cause(error)}"
        if cause:
            verdict.problem(f"run {run_id}", cause)
    missing = (
        select(seals.c.subject, func.min(seals.c.seq))
        .where(seals.c.kind == "run", seals.c.subject.not_in(select(runs.c.uuid)))
        .group_by(seals.c.subject)
    )
    for subject, seq in connection.execute(missing):
        text = connection.scalar(select(seals.c.text).where(seals.c.seq == seq))
        number = re.search(r'"id":([0-9]{1,12})', str(text))
        verdict.problem(
            f"run {number[1] if number else str(subject)[:40]}",
            f"was removed, or its UUID changed: row {seq} of the ledger records its start",
        )


def _seals(run: "_Stored") -> list[tuple[int, Any]]:
    table = tables.ledger
    query = select(table.c.seq, table.c.text).order_by(table.c.seq)
    query = query.where(table.c.kind == "run", table.c.subject == run.row.uuid)
    return [(seq, json.loads(text)) for seq, text in run.connection.execute(query)]


def _check_run(
    run: "_Stored", seals: list[tuple[int, Any]], number: int | None, verdict: Verdict
) -> str | None:
    """`number` is the run's on its own bench."""
    stored = run.row._asdict() | {"id": number}
    if not seals:
        return "is not in the ledger: it was inserted, or the ledger's last rows were removed"
    start = first_digest(run.header, run.files)
    if seals[0][1]["rows"] == 0 and seals[0][1]["digest"] != start.hex():
        return "its header (table runs) or one of its files was changed, removed or inserted"
    if cause := first_break(cast(Run, run)):
        return run.odd_row() or cause
    count = last_seq(run.connection, run.id)
    verdict.rows += count
    for seq, seal in seals:
        if seal["rows"] > count:
            return f"the rows after row {count} were removed: the ledger seals {seal['rows']}"
        digest = digest_at(run.connection, run.id, seal["rows"]) if seal["rows"] else start
        if seal["digest"] != digest.hex():
            return f"rows up to {seal['rows']} were rewritten: row {seq} of the ledger seals others"
    seq, seal = seals[-1]
    for key, column in (("id", "number"), ("status", "status"), ("ended", "time of ending")):
        if key in seal and seal[key] != stored[key]:
            return (
                f"its {column} is {str(stored[key])[:40]}, but {seal[key]} in row {seq} "
                "of the ledger: it was changed, or the ledger's last rows were removed"
            )
    if seal["status"] == "running":
        verdict.note(f"Run {run.id} has not ended, so its latest rows are not yet sealed.")
    elif count > seal["rows"]:
        # A new analysis is stored and then sealed, and a kill may come between the two.
        if run.count_results_after(seal["rows"]) != count - seal["rows"]:
            return f"the rows after row {seal['rows']} were inserted after the run was sealed"
        verdict.note(f"The last analysis of run {run.id} is not sealed.")
    return None


def _check_orphans(connection: Connection, verdict: Verdict) -> None:
    for table in (tables.files, *ROW_TABLES.values()):
        query = select(table.c.run_id, func.count()).group_by(table.c.run_id)
        for run_id, count in connection.execute(
            query.where(table.c.run_id.not_in(select(tables.runs.c.id)))
        ):
            rows = "1 row belongs" if count == 1 else f"{count} rows belong"
            verdict.problem(table.name, f"{rows} to run {str(run_id)[:20]}, which does not exist")


@dataclass(frozen=True)
class _Stored:
    """A run whose rows, the journal's too, are streamed and never held."""

    connection: Connection
    id: int

    @cached_property
    def row(self) -> Any:
        return self.connection.execute(select(tables.runs).where(tables.runs.c.id == self.id)).one()

    @cached_property
    def header(self) -> Header:
        return Header.of_row(self.row)

    @cached_property
    def files(self) -> Mapping[str, bytes]:
        table = tables.files
        query = select(table.c.name, table.c.content).where(table.c.run_id == self.id)
        return {row.name: row.content for row in self.connection.execute(query)}

    @property
    def entries(self) -> Iterator[Entry]:
        return self._rows(Entry)

    def readings(self) -> Iterator[StoredReading]:
        return self._rows(StoredReading)

    def wire(self) -> Iterator[WireRow]:
        return self._rows(WireRow)

    def _rows(self, kind: Any, batch: int = 2000) -> Iterator[Any]:
        table = ROW_TABLES[kind]
        query = select(*(table.c[name] for name in kind._fields)).where(table.c.run_id == self.id)
        query = query.order_by(table.c.seq).execution_options(yield_per=batch)
        with self.connection.execute(query) as rows:
            yield from map(kind._make, rows)

    def count_results_after(self, seq: int) -> int:
        table = tables.journal
        where = (table.c.run_id == self.id, table.c.seq > seq, table.c.kind == "result")
        return self.connection.scalar(select(func.count()).where(*where)) or 0

    def odd_row(self) -> str | None:
        """A row with a value that calrun cannot have written, which SQLite lets in."""
        for kind, table in ROW_TABLES.items():
            types, last = get_type_hints(kind).values(), None
            try:
                for row in self._rows(kind, batch=1):
                    if not all(map(isinstance, row, types)):
                        return f"row {str(row.seq)[:20]} ({table.name}) was changed"
                    last = row.seq
            except _DAMAGE as error:
                which = "first row" if last is None else f"row after row {last}"
                return f"the {which} in {table.name} cannot be read: {_cause(error)}"
        return None
