"""Applying a corrected job to a run's stored readings. Every result is kept."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from calrun.analysis.result import analyse, check_visits
from calrun.errors import CalrunError, InputError
from calrun.jobs import Job
from calrun.jobs.loading import job_in
from calrun.runner.results import job_of
from calrun.runner.sessions import current_user
from calrun.schema import Place
from calrun.store.chain import first_break
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import StoredReading
from calrun.store.runs import hold_run
from calrun.stored import Json

_GROUNDS = ("reason", "by", "job_name", "job_text", "files", "override", "imported")


def analysed_again(job: Job, journal: Journal, readings: Iterable[StoredReading]) -> Json:
    """After readings were added or corrected. `job` is that of the analysis before, whose grounds
    are kept."""
    before = journal.results[-1].data if journal.results else {}
    with job.file.blame():
        return analyse(job, journal, readings) | {k: before[k] for k in _GROUNDS if k in before}


def reanalyse(
    db: Database, run_id: int, corrected: Job, *, reason: str, by: str = "", override: str = ""
) -> int:
    """Store the result by `corrected` after the earlier ones, and give its number."""
    if not reason.strip():
        raise InputError("--reason must say why the run is analysed again.")
    with hold_run(db, run_id) as (held, run):
        journal = Journal(run.entries)
        if run.status != "complete":
            raise InputError(f"run {run_id} is not complete. `calrun resume {run_id}` finishes it.")
        if problem := first_break(run):
            raise CalrunError(f"the record of run {run_id} was altered: {problem}.")
        original, file = job_of(run), corrected.file
        job = job_in(file, original.date, corrected.files.__getitem__)
        job = replace(job, override=override or original.override)
        _refuse_another_meaning(original, job)
        visits = [attempt.visit for attempt in journal.measured.values() if attempt.visit]
        check_visits(job, visits)
        with file.blame():
            result = analyse(job, journal, run.readings())
        grounds = {
            "reason": reason.strip(),
            "by": by or current_user(),
            "job_name": file.name,
            "job_text": file.text,
            "files": {name: content.decode() for name, content in job.files.items()},
            "override": job.override,
        }
        held.recorder.entry(time.time(), "result", result | grounds)
        held.set_status(run.status, run.ended)
    return len(journal.results) + 1


def _refuse_another_meaning(original: Job, corrected: Job) -> None:
    for (_, what, then), (place, _, now) in zip(
        _meaning(original), _meaning(corrected), strict=True
    ):
        if then != now:
            change = f": it was {then}, not {now}" if isinstance(then, str) else ""
            raise corrected.file.error(
                place,
                f"{what} is not as in the run{change}. The stored readings would mean something "
                "else. Start from the run's own job: `calrun show RUN --job`",
            )


def _meaning(job: Job) -> Iterator[tuple[Place, str, Any]]:
    """What decided how the readings were taken. Each is reached only if those before agree."""
    yield ("unit",), "the unit", job.unit
    yield ("procedure",), "the procedure", job.heading.procedure
    yield ("procedure",), "the procedure's script", job.files.get(job.heading.procedure)
    yield ("plan",), "the plan", job.heading.plan
    yield ("quantities",), "a further quantity's points", [h.points for h, _ in job.quantities]
    taken = [(f.name, f.options, f.points) for f in job.heading.functions]
    yield ("functions",), "a function's name, range or points", taken
    listed = ", ".join(sorted(f"{i.name} ({i.role})" for i in job.instruments))
    yield (), "the list of instruments", listed
    for each in sorted(job.instruments, key=lambda instrument: instrument.name):
        yield (*each.place, "driver"), f"the driver of {each.name}", each.driver_name
        yield each.place, f"a setting of {each.name}", each.options
        yield each.place, f"the address of {each.name}", each.address.at
        yield each.place, f"the column of {each.name}", (each.table.column, each.table.column_unit)
