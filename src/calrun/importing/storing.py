"""Putting a finished run into the database, all of it or nothing."""

from sqlalchemy import insert

from calrun.store import ledger, tables
from calrun.store.chain import first_digest
from calrun.store.database import Database
from calrun.store.record import Entry, MemoryRun, StoredReading
from calrun.stored import encoded

_BATCH = 50_000


def store_whole(db: Database, run: MemoryRun) -> int:
    """One transaction, so that a kill leaves no half run. The run must end on a journal entry."""
    header, last = run.header, run.entries[-1]
    add = insert(tables.runs).values(**encoded(header), status="complete", ended=last.time)
    with db.writing() as connection:
        run_id: int = connection.execute(add.returning(tables.runs.c.id)).scalar_one()
        for name, content in run.files.items():
            connection.execute(
                insert(tables.files).values(run_id=run_id, name=name, content=content)
            )
        for table, fields, rows in (
            (tables.journal, Entry._fields, run.entries),
            (tables.readings, StoredReading._fields, run.reading_rows),
        ):
            statement = (
                f"INSERT INTO {table.name} (run_id, {', '.join(fields)}) "
                f"VALUES ({run_id:d}{', ?' * len(fields)})"
            )
            for start in range(0, len(rows), _BATCH):
                connection.exec_driver_sql(statement, list(rows[start : start + _BATCH]))
        for status, count, digest in (
            ("running", 0, first_digest(header, run.files)),
            ("complete", last.seq, last.digest),
        ):
            seal = {"id": run_id, "status": status, "rows": count, "digest": digest.hex()}
            ledger.append(connection, "run", header.uuid, seal)
    return run_id
