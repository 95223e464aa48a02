"""Putting a run that was made elsewhere into a database, all of it or nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import insert

from calrun.store import ledger, tables
from calrun.store.chain import first_digest
from calrun.store.database import Database
from calrun.store.pack import Pack
from calrun.store.record import Entry, Run, Status, StoredReading, WireRow
from calrun.store.runs import StoredRun
from calrun.stored import encoded

_BATCH = 50_000


def store_whole(
    db: Database,
    run: Run,
    *,
    status: Status = "complete",
    number: int | None = None,
    wire: bool = False,
) -> int:
    """One transaction, so that a kill leaves no half run. Wire rows go only with `wire`."""
    header, start = run.header, first_digest(run.header, run.files)
    last = run.entries[-1] if run.entries else Entry(0, header.started, "", "", start)
    add = insert(tables.runs).values(**encoded(header), id=number, status=status, ended=last.time)
    with db.writing() as connection:
        run_id: int = connection.execute(add.returning(tables.runs.c.id)).scalar_one()
        for name, content in run.files.items():
            connection.execute(
                insert(tables.files).values(run_id=run_id, name=name, content=content)
            )
        for table, fields, rows in (
            (tables.journal, Entry._fields, iter(run.entries)),
            (tables.readings, StoredReading._fields, iter(run.readings())),
            (tables.wire, WireRow._fields, iter(run.wire() if wire else ())),
        ):
            statement = (
                f"INSERT INTO {table.name} (run_id, {', '.join(fields)}) "
                f"VALUES ({run_id:d}{', ?' * len(fields)})"
            )
            while batch := list(islice(rows, _BATCH)):
                connection.exec_driver_sql(statement, batch)
        for state, count, digest in (("running", 0, start), (status, last.seq, last.digest)):
            seal = {"id": run_id, "status": state, "rows": count, "digest": digest.hex()}
            ledger.append(connection, "run", header.uuid, seal)
    return run_id


@contextmanager
def unpacked(pack: Pack) -> Iterator[StoredRun]:
    """A pack's run alone in a temporary database, for code that looks up a register or ledger."""
    with TemporaryDirectory(prefix="calrun-", ignore_cleanup_errors=True) as folder:
        db = Database(Path(folder, "pack.db"), create=True)
        yield StoredRun(db, store_whole(db, pack, status=pack.status, number=pack.id))
