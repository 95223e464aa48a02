"""Where a continuous log stood still at a point, by the job's own settling rule."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise
from statistics import median

import numpy as np

from calrun.engine.settling import Window
from calrun.importing.plan import PlannedVisit
from calrun.jobs import Settling
from calrun.store.journal import Direction

_NEAR_SHARE = 0.01
"""Under a fixed wait, the reference is at a point within this share of the points' span."""
_MARGIN_SHARE = 0.1
"""The end of a stretch is left alone: the source may have set off, still within the rule."""


@dataclass(frozen=True)
class Log:
    """Rows in the order of time. Values are in the job's unit, and NaN where missing."""

    times: Sequence[float]
    reference: Sequence[float]
    uucs: Mapping[str, Sequence[float]]
    resolutions: Mapping[str, float]
    unit: str


@dataclass(frozen=True)
class Plateau:
    point: float
    direction: Direction | None
    """The side from which the reference came, if the log shows it."""
    rows: Sequence[int]
    """All the rows at the point."""
    settled: Sequence[int]
    problem: str = ""
    """Why none is settled."""
    is_return: bool = False
    """Whether the reference only strayed a little since the stay before, as in an overshoot."""


def find_stays(log: Log, rules: Mapping[float, Settling]) -> list[Plateau]:
    """`rules` has the settling rule of each planned point."""
    points, values = np.array(sorted(rules)), np.array(log.reference)
    present = np.flatnonzero(~np.isnan(values))
    if not present.size:
        return []
    values, times = values[present], np.array(log.times)[present]
    nearest = np.searchsorted((points[1:] + points[:-1]) / 2, values)
    span = float(np.ptp(points)) or abs(float(points[0])) or 1.0
    nears = np.array(
        [r.near_limit if r.within else _NEAR_SHARE * span for _, r in sorted(rules.items())]
    )
    at = np.where(np.abs(values - points[nearest]) <= nears[nearest], nearest, -1)
    steps = np.diff(times)
    usual = float(np.median(np.abs(steps))) if steps.size else 0.0
    # Nothing is known of what happened while the logger was stopped, or its clock was set.
    pause = max(5 * usual, *(rule.window for rule in rules.values()))
    breaks = np.flatnonzero((np.diff(at) != 0) | (steps < 0) | (steps > pause)) + 1
    halves = np.minimum(np.diff(points, prepend=-np.inf), np.diff(points, append=np.inf)) / 2
    reaches = np.where(np.isfinite(halves), 0.99 * halves, 5 * nears)
    stays: list[Plateau] = []
    left_at, searched, latest = float(times[0]), 0, -1
    for start, stop in pairwise([0, *breaks.tolist(), len(at)]):
        if (index := int(at[start])) < 0:
            continue
        point, rows = float(points[index]), present[start:stop].tolist()
        # Since the last stay, the last place that is too far off to be an overshoot.
        far = np.flatnonzero(np.abs(values[searched:start] - point) > reaches[index])
        is_return = index == latest and not far.size
        direction: Direction | None = stays[-1].direction if is_return else None
        if far.size:
            direction = "up" if values[searched + far[-1]] < point else "down"
        elif stays and not is_return:
            direction = "up" if stays[-1].point < point else "down"
        rule = rules[point]
        left_at = min(left_at, float(times[start]))  # the clock may have been set back
        since = left_at if rule.within else float(times[start])
        settled, problem = _settled(log, rows, point, rule, since + rule.at_least)
        stays.append(Plateau(point, direction, rows, settled, problem, is_return))
        searched, latest = stop, index
        left_at = float(times[stop - 1]) if settled else left_at
    return stays


def _thinned(times: Sequence[float], rows: Sequence[int], interval: float) -> Iterator[int]:
    last = -math.inf
    for row in rows:
        if abs(times[row] - last) >= 0.95 * interval:  # a logger's clock jitters
            last = times[row]
            yield row


def _settled(
    log: Log, rows: Sequence[int], point: float, rule: Settling, earliest: float
) -> tuple[list[int], str]:
    """The rows of the best stretch that steady windows cover, or why there is none."""
    times = log.times
    too_soon = f"it stayed for less than the {rule.at_least:g} s of at_least"
    if not rule.within:
        waited = [row for row in rows if times[row] >= earliest]
        return waited, "" if waited else too_soon
    reference = Window(rule, log.unit)
    followers = {name: Window(rule, log.unit, log.resolutions[name]) for name in log.uucs}
    # The rule is judged at its own pace, as on a bench, however quick the logger was.
    judged = list(_thinned(times, rows, rule.interval))
    stretches: list[list[float]] = []
    problem = ""
    last_seen = dict.fromkeys(followers, -math.inf)
    for row in judged:
        time = times[row]
        reference.add(time, log.reference[row])
        for name, window in followers.items():
            if not math.isnan(value := log.uucs[name][row]):
                window.add(time, value)
                last_seen[name] = time
        state = reference.as_reference(point)
        # A UUC that has stopped giving readings is not waited for.
        live = (n for n in followers if time - last_seen[n] < rule.window)
        unsteady = (f"{n}: {p}" for n in live if (p := followers[n].as_follower().problem))
        now = f"reference: {state.problem}" if state.problem else next(unsteady, "")
        if now or time < earliest:
            # The source's setting off at the end is not why the point failed to settle.
            is_late = row > judged[len(judged) * 3 // 4] and state.seconds >= rule.window
            problem = problem if is_late and problem else now or too_soon
        elif stretches and time - state.seconds <= stretches[-1][1]:
            stretches[-1][1] = time
        else:
            stretches.append([time - state.seconds, time])
    stretches = stretches or _agreeing(log, rows, rule.window, rule.within)
    if not stretches:
        return [], problem
    longest = max(end - begin for begin, end in stretches)
    begin, end = next(s for s in reversed(stretches) if 2 * (s[1] - s[0]) >= longest)
    begin = max(begin - 1e-6, earliest)
    chosen = [row for row in rows if begin <= times[row] <= end]
    return chosen, "" if chosen else too_soon


def _agreeing(log: Log, rows: Sequence[int], window: float, within: float) -> list[list[float]]:
    """A logger that is slower than the window may leave the rule too few rows to judge.

    Then three that agree will do, or else two; and the UUCs must agree with themselves too.
    """
    times = [log.times[row] for row in rows[:6]]
    if len(rows) > 5 or any(b - a < 0.95 * window for a, b in pairwise(times)):
        return []
    limits = [
        (log.reference, within),
        *((v, within + log.resolutions[n]) for n, v in log.uucs.items()),
    ]
    for count in (3, 2):
        for first in reversed(range(len(rows) - count + 1)):
            own = rows[first : first + count]
            spreads = ((np.ptp([values[row] for row in own]), limit) for values, limit in limits)
            if not any(spread > limit * (1 + 1e-9) for spread, limit in spreads):
                return [[times[first], times[first + count - 1]]]
    return []


def joined(stays: Sequence[Plateau], repeated: set[float]) -> list[Plateau]:
    """One stay for each arrival: the last that settled. A `repeated` point keeps them all."""
    arrivals: list[list[Plateau]] = []
    for stay in stays:
        if stay.is_return and stay.point not in repeated:
            arrivals[-1].append(stay)
        else:
            arrivals.append([stay])
    return [
        next(
            (stay for stay in reversed(each) if stay.settled), max(each, key=lambda s: len(s.rows))
        )
        for each in arrivals
    ]


def rows_to_read(log: Log, stay: Plateau, planned: PlannedVisit) -> list[int]:
    """The planned number of rows at the planned pace, from late in the settled stretch."""
    rows = list(stay.settled)
    # A UUC that is dead here must not cost the others their readings.
    live = [
        name
        for name, values in log.uucs.items()
        if 2 * sum(not math.isnan(values[row]) for row in rows) > len(rows)
    ]
    rows = [r for r in rows if not any(math.isnan(log.uucs[n][r]) for n in live)] or rows
    rows = _without_edges(log, rows, live, planned.settling)
    paced = list(_thinned(log.times, rows[::-1], planned.interval))
    spare = max(len(paced) - planned.readings, 0)
    margin = min(math.ceil(_MARGIN_SHARE * len(paced)), (spare + 1) // 2)
    return paced[margin : margin + planned.readings][::-1]


def _without_edges(log: Log, rows: list[int], live: Sequence[str], rule: Settling) -> list[int]:
    """Without first and last rows in which something was still moving, or already.

    Channels are scanned one after another, so one row can have the reference at the point and a
    UUC far on its way, and few rows give the rule too little to see that. Rows inside all stay.
    """
    if len(rows) < 4:
        return rows
    calm = [True] * len(rows)
    series = [(log.reference, 0.0), *((log.uucs[name], log.resolutions[name]) for name in live)]
    for values, resolution in series:
        own = [values[row] for row in rows]
        middle = median(own)
        noise = median(abs(value - middle) for value in own)
        digit = min((b - a for a, b in pairwise(sorted(set(own)))), default=0.0)
        floor = rule.within or (2 * digit if len(set(own)) > 3 else 1e-4 * abs(middle))
        limit = max(8 * noise, floor + resolution) * (1 + 1e-9)
        calm = [ok and abs(v - middle) <= limit for ok, v in zip(calm, own, strict=True)]
    runs = [(ok, len(list(run))) for ok, run in groupby(calm)]
    first, last = (0 if ok else count for ok, count in (runs[0], runs[-1]))
    return rows[first : len(rows) - last] or rows
