"""Imported readings under `settle = "auto"`: where a log was at rest, and what may remain."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import pairwise
from statistics import median

from calrun.engine.approach import FEWEST_READINGS
from calrun.engine.resting import Course, pace, rests_of
from calrun.errors import InputError
from calrun.importing.channels import as_sample
from calrun.importing.plan import PlannedVisit
from calrun.importing.visits import FoundVisits, ImportedSample, ImportedVisit
from calrun.jobs import Job, Settling
from calrun.jobs.conversions import Sample
from calrun.store.journal import Rest

_LOOKING_BACK = 1 / 3
"""This much of the quiet time that showed the sensors to be at rest is itself settled."""
ENOUGH_ROWS = 3 * FEWEST_READINGS
"""In fewer rows, the last few that a rate is taken from may be most of the approach."""


@dataclass
class AtRest:
    stretches: list[list[float]] = field(default_factory=list)
    """The first and last time of each."""
    problem: str = "it has no readings"
    rests: dict[str, Rest] = field(default_factory=dict)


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
    courses, gone = dict[str, Course](), dict[str, float]()
    for name, values in columns.items():
        own = [times[row] for row in rows if not math.isnan(values[row])]
        if len(own) >= min(FEWEST_READINGS, len(rows)):
            courses[name] = Course(rule, unit, rule.allowed[name])
            gone[name] = own[-1] + widened(rule, own).window
        elif own:
            found.rests[name] = Rest(rule.allowed[name], 0.0, False, rule.at_least > 0)
    fresh: dict[str, int] = {}
    due = -math.inf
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
        fresh |= {name: row for name in courses if not math.isnan(columns[name][row])}
        if time < due:
            continue
        due = time + 0.95 * pace(rule, time - began)
        while fresh:
            name, at = fresh.popitem()
            courses[name].add(times[at], columns[name][at])
        # An item that has stopped giving readings is not waited for.
        live = {name: course for name, course in courses.items() if time < gone[name]}
        if slow := next((n for n, each in live.items() if not each or each.found.cause), None):
            if live[slow] and time <= late:  # the source's setting off is not why it failed
                found.problem = f"{slow}: {live[slow].as_follower().problem}"
            continue
        quiet = min(course.found.quiet for course in live.values())
        ends = (gone[name] for name in courses.keys() - live)
        found.stretches.append([max([time - _LOOKING_BACK * quiet, *ends]), time])
        band = (value - 1.5 * live[reference].spread, value + 1.5 * live[reference].spread)
        for name, course in live.items():
            then, now = found.rests.get(name, course.rest), course.rest
            found.rests[name] = Rest(max(then.allowed, now.allowed), max(then.swing, now.swing))
    return found


def widened(rule: Settling, times: Sequence[float]) -> Settling:
    """With a window that holds four rows, so that a trend is of all the time that they took."""
    step = median([b - a for a, b in pairwise(times)] or [0.0])
    return rule.model_copy(update={"window": max(rule.window, 2.9 * step)})


def last_seen_moving(
    readings: Sequence[tuple[float, float]], rule: Settling, name: str, unit: str
) -> tuple[float, str]:
    """When an item's own log last showed it surely on its way, and in which words."""
    course, due, found = Course(rule, unit, rule.allowed[name]), -math.inf, (-math.inf, "")
    for time, value in readings if len(readings) >= ENOUGH_ROWS else ():
        if time >= due or time == readings[-1][0]:
            due = time + 0.95 * pace(rule, time - readings[0][0])
            course.add(time, value)
            # The estimate is about twice the distance, and one noisy verdict must not cost a visit.
            if course.found.cause in ("moving", "drifting") and course.found.left > 2:
                found = time, course.as_follower().problem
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
            rests = rests_of(job, rule) | (_rests(job, before[0], rule, times) if before else {})
        takes.append(replace(take, rests=rests))
    return replace(found, takes=takes)


def _rests(
    job: Job, settling: ImportedVisit, rule: Settling, times: Sequence[float]
) -> dict[str, Rest]:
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
    return {name: course.rest for name, course in courses.items() if course}
