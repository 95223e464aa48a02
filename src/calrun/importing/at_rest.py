"""Where the rows of a log at one point were at rest, under `settle = "auto"`."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from calrun.engine.resting import Course, pace
from calrun.jobs import Settling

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
