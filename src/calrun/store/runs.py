"""Runs in the database: reading them, and holding one to write to it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from sqlalchemy import Connection, func, insert, select, update

from calrun.errors import CalrunError, InputError
from calrun.store import ledger, tables
from calrun.store.chain import first_digest
from calrun.store.database import Database
from calrun.store.locks import is_held as is_held
from calrun.store.record import Entry, Header, Row, Status, StoredReading, WireRow
from calrun.store.recorder import Recorder
from calrun.store.writer import ROW_TABLES as ROW_TABLES
from calrun.store.writer import RunWriter
from calrun.stored import encoded

_BATCH = 5_000


@dataclass(frozen=True)
class Summary:
    id: int
    uuid: str
    status: Status
    title: str
    job_name: str
    operator: str
    simulated: bool
    started: float
    ended: float | None
    paused: bool = False

    @property
    def state(self) -> str:
        """The status as people are told it."""
        return "paused" if self.paused else self.status


def list_runs(db: Database, *, last: int | None = None, status: str | None = None) -> list[Summary]:
    """The runs, oldest first; with `last`, only that many of the newest."""
    runs = tables.runs
    columns = (runs.c[f.name] for f in fields(Summary) if f.name in runs.c)
    query = select(*columns).order_by(runs.c.id.desc()).limit(last)
    if status:
        query = query.where(runs.c.status == ("running" if status == "interrupted" else status))
    with db.reading() as connection:
        rows = connection.execute(query).all()
    found = [Summary(**{**row._asdict(), "status": _status(db, row)}) for row in reversed(rows)]
    return [
        replace(run, paused=_is_paused(db, run.id)) if run.status == "running" else run
        for run in found
        if status in (None, run.status)
    ]


def _is_paused(db: Database, run_id: int) -> bool:
    journal = tables.journal
    query = select(journal.c.kind, journal.c.text).order_by(journal.c.seq.desc())
    query = query.where(journal.c.run_id == run_id, journal.c.kind.in_(("session", "request")))
    with db.reading() as connection:
        for kind, text in connection.execute(query).all():
            asked = "go" if kind == "session" else json.loads(text)["kind"]
            if asked in ("go", "pause", "safe"):
                return asked != "go"
    return False


def find_run(db: Database, uuid: str) -> int | None:
    with db.reading() as connection:
        found: int | None = connection.scalar(
            select(tables.runs.c.id).where(tables.runs.c.uuid == uuid)
        )
    return found


def origins(db: Database) -> dict[int, tuple[str, int]]:
    """In the central database, the bench that each run came from, and its number there."""
    with db.reading() as connection:
        rows = connection.execute(select(tables.origins))
        return {row.run_id: (row.bench, row.run) for row in rows}


def last_seq(connection: Connection, run_id: int) -> int:
    lasts = (select(func.max(t.c.seq)).where(t.c.run_id == run_id) for t in ROW_TABLES.values())
    return max(connection.scalar(query) or 0 for query in lasts)


def digest_at(connection: Connection, run_id: int, seq: int) -> bytes:
    """Empty if that row is missing, or is a wire row."""
    for table in (tables.journal, tables.readings):
        query = select(table.c.digest).where(table.c.run_id == run_id, table.c.seq == seq)
        if found := connection.scalar(query):
            return bytes(found)
    return b""


def _lock_path(db: Database, uuid: str) -> Path:
    path = db.path.resolve()
    return path.with_name(f"{path.name}.{uuid[:8]}.lock")


def _status(db: Database, row: Any) -> Status:
    """A run is running only while its process holds its lock, which a kill releases at once."""
    status: Status = row.status
    if status != "running" or is_held(_lock_path(db, row.uuid)):
        return status
    with db.reading() as connection:  # it may have ended this very moment
        now: Status = (
            connection.scalar(select(tables.runs.c.status).where(tables.runs.c.id == row.id))
            or status
        )
    return "interrupted" if now == "running" else now


class StoredRun:
    """A run as it stood when it was opened, even if it is still growing."""

    def __init__(self, db: Database, run_id: int) -> None:
        self.db = db
        self.id = run_id
        with db.reading() as connection:
            found = (
                0 < run_id < 2**31
                and connection.execute(
                    select(tables.runs).where(tables.runs.c.id == run_id)
                ).first()
            )
            if not found:
                raise InputError(
                    f"there is no run {run_id} in {db.name}. `calrun runs` lists them."
                )
            self.last_seq = last_seq(connection, run_id)
        self.header = Header.of_row(found)
        self._row = found
        self.ended: float | None = found.ended

    @cached_property
    def status(self) -> Status:
        return _status(self.db, self._row)

    @cached_property
    def files(self) -> Mapping[str, bytes]:
        table = tables.files
        with self.db.reading() as connection:
            query = select(table.c.name, table.c.content).where(table.c.run_id == self.id)
            return {name: content for name, content in connection.execute(query)}  # noqa: C416

    @cached_property
    def entries(self) -> list[Entry]:
        return list(self.entries_after(0))

    @cached_property
    def last_row(self) -> Entry | StoredReading | None:
        before = self.last_seq - 1
        return next(self.entries_after(before), None) or next(self.readings(before), None)

    def entries_after(self, seq: int) -> Iterator[Entry]:
        return map(Entry._make, self._rows(Entry, seq))

    def readings(self, after: int = 0) -> Iterator[StoredReading]:
        return map(StoredReading._make, self._rows(StoredReading, after))

    def count_readings(self) -> int:
        table = tables.readings
        query = select(func.count()).where(table.c.run_id == self.id, table.c.seq <= self.last_seq)
        with self.db.reading() as connection:
            return connection.scalar(query) or 0

    def wire(self, after: int = 0) -> Iterator[WireRow]:
        return map(WireRow._make, self._rows(WireRow, after))

    def _rows(self, kind: type[Row], after: int) -> Iterator[Any]:
        """In batches, so that a slow reader never makes the write-ahead log grow."""
        table = ROW_TABLES[kind]
        query = select(*(table.c[name] for name in kind._fields)).order_by(table.c.seq)
        query = query.where(table.c.run_id == self.id, table.c.seq <= self.last_seq).limit(_BATCH)
        after = after or -(2**62)
        while True:
            with self.db.reading() as connection:
                rows = connection.execute(query.where(table.c.seq > after)).all()
            yield from rows
            if len(rows) < _BATCH:
                return
            after = rows[-1].seq


@dataclass(frozen=True)
class HeldRun:
    """A run that this process alone may add to."""

    db: Database
    id: int
    uuid: str
    recorder: Recorder
    writer: RunWriter

    def set_status(self, status: Status, ended: float | None = None) -> None:
        """Change the status, and seal the rows so far in the ledger."""
        seq, digest = self.recorder.head
        with self.db.writing() as connection:
            change = update(tables.runs).where(tables.runs.c.id == self.id)
            connection.execute(change.values(status=status, ended=ended))
            seal = {
                "id": self.id,
                "status": status,
                "ended": ended,
                "rows": seq,
                "digest": digest.hex(),
            }
            ledger.append(connection, "run", self.uuid, seal)


@contextmanager
def new_run(db: Database, header: Header, files: Mapping[str, bytes]) -> Iterator[HeldRun]:
    digest = first_digest(header, files)
    with _locked(db, header.uuid, "this run"):
        with db.writing() as connection:
            add = insert(tables.runs).values(**encoded(header), status="running")
            run_id = connection.execute(add.returning(tables.runs.c.id)).scalar_one()
            for name, content in files.items():
                connection.execute(
                    insert(tables.files).values(run_id=run_id, name=name, content=content)
                )
            seal = {"id": run_id, "status": "running", "rows": 0, "digest": digest.hex()}
            ledger.append(connection, "run", header.uuid, seal)
        with closing(RunWriter(db, run_id)) as write:
            yield HeldRun(db, run_id, header.uuid, Recorder(write, 0, digest), write)


@contextmanager
def hold_run(db: Database, run_id: int) -> Iterator[tuple[HeldRun, StoredRun]]:
    """Take an existing run to add to it. Its status reads `running` if it was interrupted."""
    db.require_file()
    uuid = StoredRun(db, run_id).header.uuid
    with _locked(db, uuid, f"run {run_id}"), closing(RunWriter(db, run_id)) as write:
        run = StoredRun(db, run_id)
        digest = run.last_row.digest if run.last_row else first_digest(run.header, run.files)
        yield HeldRun(db, run_id, uuid, Recorder(write, run.last_seq, digest), write), run


@contextmanager
def _locked(db: Database, uuid: str, what: str) -> Iterator[None]:
    path = _lock_path(db, uuid)
    lock = FileLock(path, timeout=1.0, thread_local=False)  # a reader may be trying it just now
    try:
        lock.acquire()
    except Timeout:
        raise CalrunError(f"{what} is in use by another calrun process.") from None
    except OSError as error:
        raise InputError(f"the folder of {db.name} cannot be written: {error.strerror}.") from error
    try:
        yield
    finally:
        with suppress(OSError):  # Windows refuses while it is open, and removes it on release
            path.unlink()
        lock.release()
