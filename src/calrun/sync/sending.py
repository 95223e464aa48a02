"""Sending the ledger in its order, each seal in one transaction with the rows that it seals.

So the central database is at every moment what the bench's file once was. Rows are known by their
digests alone: nothing records how far a sync has come, and so no such record can be wrong.
"""

import json
from collections.abc import Callable, Iterator, Sequence

from sqlalchemy import Connection, delete, func, select
from sqlalchemy.dialects.postgresql import insert

from calrun.store import tables
from calrun.store.database import Database
from calrun.store.ledger import KnownRow
from calrun.store.tables import ledger, received, withheld
from calrun.sync.outcome import Outcome
from calrun.sync.runs import Altered, RunsDiffer, send_run

_PAGE = 50


def send(
    local: Database, central: Database, outcome: Outcome, on_run: Callable[[int], None]
) -> None:
    with central.reading() as connection:
        links = connection.execute(select(*received.c["digest", "previous", "bench"])).all()
        owed = set(connection.scalars(select(withheld.c.seal)))
        runs = set(connection.scalars(select(tables.runs.c.uuid)))
    there = {link.digest for link in links}
    followed_by = {link.previous: link.bench for link in links if link.previous}
    pending: list[KnownRow] = []
    head, problems = b"", len(outcome.problems)
    for row in _sound_rows(local, outcome):
        head = row.digest
        if is_new := row.digest not in there:
            pending.append(row)
            if row.previous in followed_by:
                outcome.note(
                    f"From row {row.seq}, this file's ledger differs from one that "
                    f"{followed_by[row.previous]} sent: the file was copied, restored from a "
                    "backup or rewritten. The central database keeps both."
                )
        if row.kind != "run" or json.loads(row.text)["status"] == "running":
            continue
        if is_new or row.digest in owed or row.subject not in runs:
            with central.writing() as connection:
                _send_sealed(local, connection, row, outcome, on_run, is_new=is_new)
                outcome.sent += _add(connection, pending)
            pending.clear()
    if pending:
        with central.writing() as connection:
            outcome.sent += _add(connection, pending)
    if followed_by.get(head) == outcome.bench and len(outcome.problems) == problems:
        outcome.note(
            "This file is older than what this bench has sent, as after a restored backup. "
            "Its later runs are in the central database only."
        )


def _sound_rows(local: Database, outcome: Outcome) -> Iterator[KnownRow]:
    """The ledger up to its first altered row. Pages keep the file free for a run in progress."""
    with local.reading() as connection:
        last = connection.scalar(select(func.max(ledger.c.seq))) or 0
    query = select(ledger).where(ledger.c.seq <= last).order_by(ledger.c.seq).limit(_PAGE)
    seq, previous = 0, b""
    while seq < last:
        with local.reading() as connection:
            page = connection.execute(query.where(ledger.c.seq > seq)).all()
        for stored in page:
            row = KnownRow._make((*stored, previous, outcome.bench))
            if not row.is_sound:
                outcome.problem(
                    "altered",
                    f"row {seq + 1} of the ledger was altered, so nothing from there on is sent. "
                    "`calrun verify` says more.",
                )
                return
            yield row
            seq, previous = row.seq, row.digest


def _add(connection: Connection, rows: Sequence[KnownRow]) -> int:
    """Another sync of the same file may have come first."""
    add = insert(received).on_conflict_do_nothing(index_elements=["digest"])
    added = add.returning(received.c.id)
    return sum(len(connection.execute(added, row._asdict()).all()) for row in rows)


def _send_sealed(
    local: Database,
    connection: Connection,
    row: KnownRow,
    outcome: Outcome,
    on_run: Callable[[int], None],
    *,
    is_new: bool,
) -> None:
    """A run that cannot be sent holds up nothing else, and is tried again at each sync."""
    seal = json.loads(row.text)
    number = seal["id"]
    connection.execute(delete(withheld).where(withheld.c.seal == row.digest))
    try:
        with connection.begin_nested():
            run_id = send_run(local, connection, row.subject, seal, outcome.bench, on_run)
    except Altered as error:
        cause = f"its record on the bench was altered ({error})"
        outcome.problem(
            "altered", f"run {number} is not sent: its record was altered. See `calrun verify`."
        )
    except RunsDiffer as error:
        cause = (
            "it was resumed or analysed again in two copies of one file, and the other came first"
        )
        text = (
            f"run {number} differs from run {error} of the central database, which stays: {cause}."
        )
        if is_new:
            outcome.problem("diverged", text)
        else:  # it was told once, and nothing can be done about it
            outcome.note(text.capitalize())
    else:
        sent = {"id": run_id, "bench_run": number, "uuid": row.subject}
        if run_id and sent not in outcome.runs:
            outcome.runs.append(sent)
        return
    connection.execute(insert(withheld).values(seal=row.digest, cause=cause))
