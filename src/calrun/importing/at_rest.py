"""Imported readings under `settle = "auto"`: where a log was at rest, and what may remain."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace

from calrun.engine.resting import Course, pace, rests_of
from calrun.errors import InputError
from calrun.importing.channels import as_sample
from calrun.importing.plan import PlannedVisit
from calrun.importing.visits import FoundVisits, ImportedSample, ImportedVisit
from calrun.jobs import Job, Settling
from calrun.jobs.conversions import Sample

_LOOKING_BACK = 1 / 3
"""This much of the quiet time that showed the sensors to be at rest is itself settled."""


@dataclass
class AtRest:
    stretches: list[list[float]] = field(default_factory=list)
    """The first and last time of each."""
    problem: str = "it has no readings"
    swings: dict[str, float] = field(default_factory=dict)


def stretches_at_rest(
    times: Sequence[float],
    columns: Mapping[str, Sequence[float]],
    rows: Sequence[int],
    rule: Settling,
    unit: str,
) -> AtRest:
    """As on a bench: the sensors come to rest, and stay so until the reference moves off.

    The first of the `columns` is the reference's.
    """
    found, reference = AtRest(), next(iter(columns))
    courses = {name: Course(rule, unit, rule.allowed[name]) for name in columns}
    seen, due = dict.fromkeys(columns, -math.inf), -math.inf
    began, late = times[rows[0]], times[rows[len(rows) * 3 // 4]]
    band: tuple[float, float] | None = None
    for row in rows:
        time, value = times[row], columns[reference][row]
        if band and band[0] <= value <= band[1]:
            found.stretches[-1][1] = time
            continue
        if band:
            band, began = None, time
            for course in courses.values():
                course.clear()
        if time < due:
            continue
        due = time + 0.95 * pace(rule, time - began)
        for name, values in columns.items():
            if not math.isnan(values[row]):
                courses[name].add(time, values[row])
                seen[name] = time
        # An item that has stopped giving readings is not waited for.
        live = {name: courses[name] for name in columns if time - seen[name] < rule.window}
        if slow := next((name for name, course in live.items() if course.found.cause), None):
            if time <= late:  # the source's setting off is not why the point failed to settle
                found.problem = f"{slow}: {live[slow].as_follower().problem}"
            continue
        quiet = min(course.found.quiet for course in live.values())
        found.stretches.append([time - _LOOKING_BACK * quiet, time])
        band = (value - 1.5 * live[reference].spread, value + 1.5 * live[reference].spread)
        for name, course in live.items():
            found.swings[name] = max(found.swings.get(name, 0.0), course.swing)
    return found


def with_rests(
    job: Job, found: FoundVisits, plan: Sequence[PlannedVisit], times: Sequence[float]
) -> FoundVisits:
    """A listing is a run's export, and that run settled by the job's rule."""
    rules = {(x.visit.point, x.visit.function, x.visit.condition): x.settling for x in plan}
    takes: list[ImportedVisit] = []
    for take in found.takes:
        visit, rests = take.visit, {}
        rule = visit and rules.get((visit.point, visit.function, visit.condition))
        if take.counts and rule and rule.auto:
            before = [x for x in takes[-1:] if (x.kind, x.visit) == ("Settle", visit)]
            swings = _swings(job, before[0], rule, times) if before else {}
            rests = {
                n: replace(x, swing=swings.get(n, 0.0)) for n, x in rests_of(job, rule).items()
            }
        takes.append(replace(take, rests=rests))
    return replace(found, takes=takes)


def _swings(
    job: Job, settling: ImportedVisit, rule: Settling, times: Sequence[float]
) -> dict[str, float]:
    samples: dict[tuple[int, str], list[ImportedSample]] = defaultdict(list)
    for reading in settling.readings:
        samples[reading.sample, reading.instrument].append(reading)
    function = settling.visit.function if settling.visit else None
    sensors = {each.name: each for each in job.instruments if each.name in rule.allowed}
    courses = {name: Course(rule, "", rule.allowed[name]) for name in sensors}
    latest: dict[str, Sample] = {}
    for (_, name), readings in samples.items():
        latest[name] = as_sample(readings)
        with suppress(InputError):
            if name in sensors:
                value = job.value_of(sensors[name], latest[name], function, latest)
                courses[name].add(times[readings[0].row], value)
    return {name: course.swing for name, course in courses.items() if course}
