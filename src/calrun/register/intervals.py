"""An interval to recommend from an instrument's history (ILAC G24). Nothing here changes one."""

import datetime
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

from calrun.errors import InputError
from calrun.jobs.fields import formula
from calrun.register.queries import history
from calrun.register.records import Instrument
from calrun.stored import Json
from calrun.uncertainty.control import FEWEST_INTERVALS, drift_interval
from calrun.units import compatible, convert, parse_amount

_MONTH = 365.25 / 12
_COMFORTABLE = 0.8
_LONGER, _SHORTER = 1.25, 0.5
_Limits = tuple[float | None, float | None]


@dataclass(frozen=True)
class Recommendation:
    months: int | None
    """0 if no interval keeps it within its limits; None if the history cannot tell."""
    method: str | None
    reason: str
    current_months: int | None = None


@dataclass(frozen=True)
class _Course:
    """One point over the years."""

    where: str
    lengths: list[float]
    changes: list[float]
    """Of the error: as found, less as last left."""
    found: float
    """What the limits apply to, as it was last found."""
    start: float
    u_start: float
    limits: _Limits

    def share(self, value: float) -> float:
        """Of the limit on its side."""
        limit = self.limits[value > 0]
        return 0.0 if limit is None or not value else abs(value / limit) if limit else math.inf


def recommend(instrument: Instrument, tolerance: str | None = None) -> Recommendation:
    """The shortest of the intervals that its points allow."""
    current = instrument.sheet.get("interval_months")
    courses = [
        c for drift in history(instrument)["drift"] for c in _courses(instrument, drift, tolerance)
    ]
    if not courses:
        reason = "No two of its certificates can be compared, so its history gives no interval."
        return Recommendation(None, None, reason, current)
    days, method, reason = min(map(_interval, courses), key=lambda each: each[0])
    if lapse := next((f for f in instrument.findings if _is_recent(instrument, f.found)), None):
        began = max(c.date for c in instrument.counting if c.date < lapse.found)
        if (short := (lapse.found - began).days * _SHORTER) < days:
            days, method = max(short, _MONTH), "staircase"
            reason = (
                f"It {lapse}, {(lapse.found - began).days} days after a calibration. Take half that"
            )
    # A year of 365 days is twelve months, although a little short of them.
    return Recommendation(math.floor(days / _MONTH + 0.1), method, f"{reason}.", current)


def _is_recent(instrument: Instrument, day: datetime.date) -> bool:
    return day > min(each.date for each in instrument.counting[-2:])


def _interval(course: _Course) -> tuple[float, str, str]:
    last, used = course.lengths[-1], course.share(course.found)
    state = f"At {course.where} it was found at {used:.0%} of its limit after {last:.0f} days"
    state = state.replace("%", " %")
    if course.share(course.start) > 1:
        return 0.0, "staircase", f"At {course.where} it was left outside its limit. Adjust it first"
    if len(course.lengths) >= FEWEST_INTERVALS:
        longest = 2 * max(course.lengths)
        days = drift_interval(
            course.lengths, course.changes, course.limits,
            start=course.start, u_start=course.u_start, longest=longest,
        )  # fmt: skip
        basis = f"By its drift over {len(course.lengths)} intervals, with 95 % confidence,"
        if used <= 1 and days >= longest:
            return days, "drift", f"{basis} it keeps its limits for twice the longest interval seen"
        if used <= 1 or days < last * _SHORTER:
            return (
                days,
                "drift",
                f"{basis} it may reach its limit at {course.where} after {days:.0f} days",
            )
    if used > 1:
        return last * _SHORTER, "staircase", f"{state}. Take half that time"
    rate = course.changes[-1] / last
    if max(used, course.share(course.start + rate * last * _LONGER)) <= _COMFORTABLE:
        return last * _LONGER, "staircase", f"{state}. A quarter longer keeps it within 80 %"
    if course.share(course.start + rate * last) <= 1:
        return last, "staircase", f"{state}. Keep that time"
    left = ((course.limits[rate > 0] or 0.0) - course.start) / rate
    return left, "staircase", f"{state}, and at that rate reaches the limit after {left:.0f} days"


def _courses(instrument: Instrument, drift: Json, tolerance: str | None) -> Iterator[_Course]:
    rows, unit = drift["calibrations"], drift["unit"]
    # After an adjustment with no results as found, the change is unknown.
    steps = [
        (days, before["corrections"], now["as_found"] or now["corrections"])
        for before, now in pairwise(rows)
        if (now["as_found"] or not now["adjusted"]) and (days := _days(before, now)) > 0
    ]
    if not steps:
        return
    limits_at, is_of_error = _limits(instrument, drift, tolerance)
    for index, point in enumerate(drift["points"]):
        known = [(d, a[index], b[index]) for d, a, b in steps if None not in (a[index], b[index])]
        left = rows[-1]["corrections"][index]
        if not known or left is None or (limits := limits_at(point)) == (None, None):
            continue
        changes = [before - found for _, before, found in known]
        yield _Course(
            " ".join(filter(None, (drift["function"], f"{point:.5g}", unit))),
            [days for days, _, _ in known],
            changes,
            found=-known[-1][2] if is_of_error else changes[-1],
            start=-left if is_of_error else 0.0,
            u_start=rows[-1]["U"] / 2 if is_of_error else 0.0,
            limits=limits,
        )


def _days(before: Json, now: Json) -> int:
    first, second = (datetime.date.fromisoformat(each["date"]) for each in (before, now))
    return (second - first).days


def _limits(
    instrument: Instrument, drift: Json, tolerance: str | None
) -> tuple[Callable[[float], _Limits], bool]:
    """By point; and whether they limit the error, and not the change between calibrations."""
    unit, sheet = drift["unit"], instrument.sheet
    if stated := tolerance or sheet.get("drift"):
        limit, sizes = formula(stated), {}
        for name, key in (("range", "full_scale"), ("digit", "resolution")):
            if key in sheet and compatible((size := parse_amount(sheet[key])).unit, unit):
                sizes[name] = size.to(unit, difference=True)
        return lambda x: (-(either := limit.at(unit, reading=x, **sizes)), either), bool(tolerance)
    issue = next((each.issue for each in reversed(instrument.counting) if each.issue), None)
    tables = [
        table
        for table in (issue.data["results"] if issue else ())
        if drift["function"] in (None, table["series"]) and table["points"]
    ]
    if not (tables and any(point["error_limits"] for point in tables[-1]["points"])):
        raise InputError(
            f"{instrument.id} has no limit to keep. Give --tolerance, or enter its drift."
        )
    own, points = tables[-1]["unit"], tables[-1]["points"]

    def nearest(x: float) -> _Limits:
        point = min(points, key=lambda each: abs(each["indication"] - convert(x, unit, own)))
        lower, upper = (
            None if each is None else convert(each, own, unit, difference=True)
            for each in point["error_limits"] or (None, None)
        )
        return lower, upper

    return nearest, True
