"""Loggers in a run whose reference is a file too."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from calrun.errors import InputError
from calrun.files import read_bytes
from calrun.importing.loggers.joining import Curve, Joiner, LogOptions, channels_of, jobs_of
from calrun.importing.loggers.matching import GUESSED, Matches, match, read_log
from calrun.importing.pairing import OtherLog
from calrun.importing.plan import PlannedVisit
from calrun.importing.visits import FoundVisits
from calrun.jobs import Job
from calrun.store.journal import Journal
from calrun.store.record import MemoryRun
from calrun.store.recorder import Recorder
from calrun.tables import limits
from calrun.tables.table import table_of


def set_apart(job: Job, paths: Sequence[Path], options: LogOptions) -> Matches | None:
    """The loggers' own files, if the job has loggers and there is more than one table."""
    if len(paths) < 2 or not apart(job):
        return None
    files = ((read_bytes(path, limits.MAX_BYTES), str(path)) for path in paths)
    found = match(job, (read_log(*file, options.reading) for file in files), options.files)
    for table in found.unmatched:
        if table.times and table.times.doubt == GUESSED:  # no run's date tells it: refuse as usual
            table_of(table.content, table.name, options.reading)
    if not found.unmatched:
        raise InputError(f"every table is a logger's. Add that of {job.reference.name}.")
    found.unmatched[0].warnings.extend(found.doubts)
    return found


def apart(job: Job) -> set[str]:
    """The names of the channels that are not looked for in the other tables."""
    loggers = (each for each in job.loggers if each is not job.reference)
    return {channel.name for each in loggers for _, channel in channels_of(job, each)}


def check_conditions(job: Job, plan: Sequence[PlannedVisit]) -> None:
    """A log does not show when a further quantity was left to itself, or taken in hand."""
    for held, _ in job.quantities:
        for before, after in pairwise(each.visit for each in plan):
            offs = [held.at(each.condition) for each in (before, after)].count(None)
            if before.point == after.point and offs == 1:
                raise job.file.error(
                    ("plan", "points"),
                    f"at {after.point:g} {job.unit}, a table does not show when the {held.name} "
                    'was "off" and when it was held. Import that point by itself',
                )


def join_all(
    recorder: Recorder,
    run: MemoryRun,
    job: Job,
    found: Matches,
    logs: Sequence[OtherLog],
    plan: Sequence[PlannedVisit],
    options: LogOptions,
) -> None:
    """`logs` are the other tables, which have the references."""
    names = [own.reference.name for own in jobs_of(job)]
    curves: Mapping[str, Curve] = {
        name: (log.times, log.wide.values(name, None))
        for log in logs
        for name in names
        if name in log.wide.channels
    }
    joiner = Joiner(job, Journal(run.entries), run.readings(), options, curves, plan[-1].settling)
    now = run.entries[-1].time
    for logger in job.loggers:
        if logger.name in found.tables:
            joiner.join(recorder, now, logger, found.tables[logger.name])
    recorder.commit()


def with_conditions(job: Job, found: FoundVisits, plan: Sequence[PlannedVisit]) -> FoundVisits:
    """A sheet gives only the points. Its visits to one are taken in the order of the plan's."""
    if not job.further:
        return found
    waiting: dict[float, list[int]] = defaultdict(list)
    for each in plan:
        waiting[each.visit.point].append(each.visit.condition)
    takes = []
    for take in found.takes:
        if (visit := take.visit) and not visit.condition and (take.counts or take.missing):
            if not waiting[visit.point]:
                raise InputError(
                    f"visit {take.number}, to {visit.point:g} {job.unit}, is not in the plan, so "
                    "what was held beside it is not known."
                )
            visit = replace(visit, condition=waiting[visit.point].pop(0))
        takes.append(replace(take, visit=visit))
    return replace(found, takes=takes)
