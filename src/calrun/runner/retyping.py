"""Correcting a reading that was typed by hand, while its run goes on or afterwards."""

import time
from dataclasses import replace

from calrun.engine.control import Request
from calrun.errors import CalrunError, InputError
from calrun.runner.reanalysis import analysed_again
from calrun.runner.results import job_of_analysis
from calrun.runner.sheet import Cell
from calrun.store import mailbox
from calrun.store.chain import first_break
from calrun.store.database import Database
from calrun.store.issues import IssueRow, still_valid
from calrun.store.journal import Journal
from calrun.store.record import Entry, Row
from calrun.store.recorder import Recorder
from calrun.store.runs import StoredRun, hold_run
from calrun.store.typed import Retyped
from calrun.stored import encoded
from calrun.text import printable

_PATIENCE = 30.0
_MOST_CHARACTERS = 1000


def retyping(cell: Cell, value: float, who: str, why: str) -> Retyped:
    if not cell.is_typed:
        raise InputError("this reading came over a link, and cannot be changed. Retake it.")
    if cell.key is None or cell.value is None:
        raise InputError("nothing has been stored in this cell yet.")
    if value == cell.value:
        raise InputError("that is the value which it has already.")
    who, why = (" ".join(printable(text).split()) for text in (who, why))
    if not (who and why):
        raise InputError("a correction needs a reason, and the name of who makes it.")
    if len(who + why) > _MOST_CHARACTERS:
        raise InputError(f"the name and the reason may have {_MOST_CHARACTERS} characters.")
    return Retyped(*cell.key, cell.value, value, cell.unit, who, why)


def request_for(retyped: Retyped) -> Request:
    return Request("retype", retyped.who, retyped.why, retyped.instrument, encoded(retyped))


def retype(db: Database, run_id: int, retyped: Retyped) -> None:
    """Returns once it is in the record. A complete run gets a new analysis with it."""
    run = StoredRun(db, run_id)
    if run.status != "running" or not _is_taken_by_the_engine(run, retyped):
        _add_to_stopped_run(db, run_id, retyped)


def _is_taken_by_the_engine(run: StoredRun, retyped: Retyped) -> bool:
    """False if the run ended first."""
    request = request_for(retyped)
    mailbox.post(run.db, run.id, "request", encoded(request))
    deadline = time.monotonic() + _PATIENCE
    while time.monotonic() < deadline:
        time.sleep(0.05)
        is_running = StoredRun(run.db, run.id).status == "running"
        since = StoredRun(run.db, run.id).entries_after(run.last_seq)
        if any(e.kind == "request" and e.data.get("retyped") == request.retyped for e in since):
            return True
        if not is_running:
            return False
    raise CalrunError(
        f"run {run.id} has not taken the correction yet. Look at the reading again in a while."
    )


def _add_to_stopped_run(db: Database, run_id: int, retyped: Retyped) -> None:
    with hold_run(db, run_id) as (held, run):
        if problem := first_break(run):
            raise CalrunError(f"the record of run {run_id} was altered: {problem}.")
        before = Journal(run.entries)
        if before.value_at(retyped.key, retyped.was) != retyped.was:
            raise InputError("somebody has corrected this reading meanwhile. Look at it again.")
        rows: list[Row] = []
        recorder = Recorder(rows.extend, *held.recorder.head)
        # A simulated run is ahead of the clock, and would resume from the time of its last row.
        is_ahead = run.header.simulated and run.status != "complete" and run.last_row
        now = run.last_row.time if is_ahead and run.last_row else time.time()
        recorder.entry(now, "retyped", encoded(retyped))
        if run.status == "complete":
            journal = Journal([*run.entries, *(row for row in rows if isinstance(row, Entry))])
            result = analysed_again(job_of_analysis(run), journal, run.readings())
            recorder.entry(now, "result", result)
        held.writer(rows)  # all or none
        if run.status != "running":  # or it was interrupted, which needs no seal
            replace(held, recorder=recorder).set_status(run.status, run.ended)


def after_retyping(db: Database, run_id: int) -> list[str]:
    """What a correction leaves to do."""
    uuid = StoredRun(db, run_id).header.uuid
    with db.reading() as connection:
        issues = [each for each in IssueRow.read(connection) if each.data["run"] == uuid]
        valid = still_valid(connection, issues)
    return [
        f"Certificate {each.number} rests on the readings as they were. If its figures have "
        "changed, issue an amendment."
        for each in valid
    ]
