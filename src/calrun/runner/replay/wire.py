"""Whether a run's readings follow from its recorded bytes, session by session."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile, takewhile
from typing import Literal

from calrun.bench.clock import SimulatedClock
from calrun.engine.procedures import plan_job
from calrun.engine.revisions import revised_since
from calrun.errors import CalrunError, InputError
from calrun.runner.replay.identical import SessionReplay
from calrun.runner.replay.traced import Tracer
from calrun.runner.results import job_of
from calrun.store.chain import rows_of
from calrun.store.journal import Journal
from calrun.store.record import Entry, Row, Run, WireRow
from calrun.store.recorder import Observer


@dataclass(frozen=True)
class WireCheck:
    state: Literal["identical", "traced", "none", "differs"]
    revised: tuple[str, ...] = ()
    """Why it was traced: what has another revision than when the run was made."""
    problem: str = ""


def check_wire(run: Run, speed: float | None = None, observer: Observer | None = None) -> WireCheck:
    """A session is traced only if it is not identical, and the code that made it was revised."""
    if "imported" in run.header.options:
        return WireCheck("none")
    try:
        job, journal = job_of(run), Journal(run.entries)
    except InputError as error:
        return WireCheck("differs", problem=f"the run's job is now refused: {error}")
    starts = journal.sessions
    attached = next((each.seq for each in run.entries if each.kind == "attached"), math.inf)
    traced: dict[str, None] = {}
    for start, following in zip(starts, [*starts[1:], None], strict=False):
        revised = revised_since(start.data, job)
        end = following.seq if following else attached
        own = [entry for entry in run.entries if start.seq <= entry.seq < end]
        if not revised:
            replay = SessionReplay(run, own, following, observer)
            problem = replay.first_difference(plan_job(job), speed)
        else:
            try:
                problem = SessionReplay(run, own, following, None).first_difference(
                    plan_job(job), None
                )
            except CalrunError as error:  # today's engine would not begin this job
                problem = str(error)
            if problem:
                traced |= dict.fromkeys(revised)
                problem = Tracer(job, journal).first_untraced(_between(run, start, end))
            if not problem and (observer or speed):
                _play(run, start, end, speed, observer)
        if problem:
            return WireCheck("differs", tuple(traced), problem)
    first = next(iter(run.readings()), None)
    if first and not (starts and starts[0].seq < first.seq):
        return WireCheck("differs", problem=f"the reading in row {first.seq} is in no session.")
    return WireCheck("traced" if traced else "identical", tuple(traced))


def _between(run: Run, start: Entry, end: float, *, wire: bool = True) -> Iterator[Row]:
    from_start = dropwhile(lambda row: row.seq < start.seq, rows_of(run, wire=wire))
    return takewhile(lambda row: row.seq < end, from_start)


def _play(
    run: Run, start: Entry, end: float, speed: float | None, observer: Observer | None
) -> None:
    """Pass on the recorded rows at their times, as an identical replay does on its way."""
    clock = SimulatedClock(start.time, speed)
    for row in _between(run, start, end, wire=False):
        if isinstance(row, WireRow) or (isinstance(row, Entry) and row.kind == "result"):
            continue
        clock.move_to(row.time - start.time)
        if observer:
            observer(row)
