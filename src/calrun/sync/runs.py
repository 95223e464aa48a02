"""Sending a run up to one of its seals. Each row is checked against the chain on its way."""

import heapq
import struct
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from sqlalchemy import Connection, func, insert, select, update

from calrun.errors import CalrunError
from calrun.store import tables
from calrun.store.chain import Chain, first_digest
from calrun.store.database import Database
from calrun.store.record import Entry, Row, StoredReading, WireRow
from calrun.store.runs import ROW_TABLES, StoredRun, digest_at, find_run, last_seq
from calrun.store.tables import escaped, runs
from calrun.stored import encoded

_BATCH = 10_000
_TYPES: dict[type[Row], str] = {
    Entry: "int8 float8 text text bytea",
    StoredReading: "int8 float8 int8 int4 text text float8 text bytea",
    WireRow: "int8 float8 text text bytea",
}


class Altered(Exception):
    """The bench's rows are not those that its ledger seals."""


class RunsDiffer(Exception):
    """The central database has other rows for this run. The argument is its number there."""


def send_run(
    local: Database,
    central: Connection,
    uuid: str,
    seal: Mapping[str, Any],
    bench: str,
    on_run: Callable[[int], None],
) -> int | None:
    """Its central number, or None if it was all there. The caller rolls back on an error."""
    there = central.execute(select(runs).where(runs.c.uuid == uuid)).first()
    have = last_seq(central, there.id) if there else 0
    if there and have >= seal["rows"]:
        if seal["rows"] and digest_at(central, there.id, seal["rows"]).hex() != seal["digest"]:
            raise RunsDiffer(there.id)
        if have > seal["rows"] or there.status == seal["status"]:
            return None
    on_run(seal["id"])
    with _reading_the_bench():
        run = StoredRun(local, find_run(local, uuid) or 0)
        digest = first_digest(run.header, run.files)
        if have:
            with local.reading() as connection:
                digest = digest_at(connection, run.id, have)
    state = {"status": seal["status"], "ended": seal.get("ended", run.ended)}
    if there:
        run_id: int = there.id
        if have and digest != digest_at(central, run_id, have):
            raise RunsDiffer(run_id)
        central.execute(update(runs).where(runs.c.id == run_id).values(state))
    else:  # benches take turns, so the numbers have no gaps
        run_id = (central.scalar(select(func.max(runs.c.id))) or 0) + 1
        central.execute(insert(runs).values(id=run_id, **encoded(run.header), **state))
        central.execute(insert(tables.origins).values(run_id=run_id, bench=bench, run=seal["id"]))
        for name, content in run.files.items():
            central.execute(insert(tables.files).values(run_id=run_id, name=name, content=content))
    for batch in _checked_batches(run, have, digest, seal):
        _copy(central, run_id, batch)
    return run_id


@contextmanager
def _reading_the_bench() -> Iterator[None]:
    """SQLite lets any value into any column."""
    try:
        yield
    except (CalrunError, TypeError, ValueError, AttributeError, struct.error) as error:
        raise Altered("it cannot be read") from error


def _checked_batches(
    run: StoredRun, seq: int, digest: bytes, seal: Mapping[str, Any]
) -> Iterator[Sequence[Row]]:
    with _reading_the_bench():
        kinds: tuple[Iterator[Row], ...] = run.entries_after(seq), run.readings(seq), run.wire(seq)
        chain, batch = Chain(digest), []
        for row in heapq.merge(*kinds, key=lambda row: row.seq):
            if seq == seal["rows"]:
                break
            seq, digest = seq + 1, chain.add(row)
            if row.seq != seq or digest != getattr(row, "digest", b""):
                raise Altered(f"at or before row {seq}")
            batch.append(row)
            if len(batch) == _BATCH:
                yield batch
                batch = []
    if (seq, digest.hex()) != (seal["rows"], seal["digest"]):
        raise Altered("its rows are not those that the ledger seals")
    yield batch


def _copy(central: Connection, run_id: int, rows: Sequence[Row]) -> None:
    """In binary, so that a float arrives bit for bit."""
    driver: Any = central.connection.driver_connection
    for kind, types in _TYPES.items():
        table = ROW_TABLES[kind].name
        texts = [place for place, name in enumerate(types.split(), start=1) if name == "text"]
        statement = f"COPY {table} (run_id, {', '.join(kind._fields)}) FROM STDIN (FORMAT BINARY)"
        with driver.cursor() as cursor, cursor.copy(statement) as copy:
            copy.set_types(["int4", *types.split()])
            for row in rows:
                if type(row) is kind:
                    values: list[Any] = [run_id, *row]
                    for place in texts:
                        values[place] = escaped(values[place])
                    copy.write_row(values)
