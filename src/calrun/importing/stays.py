"""Where a continuous log stood still at a point, by the job's own settling rule.

- A stay is where the reference is within `near` of a planned point, and nearer to it than to any
  other. Its settled stretch is where the job's `settle` rule holds for the reference and the items.
  Of stretches at different levels, the one nearest to the point is taken.
- The import is refused, with a list of the stretches, if it is not clear which one a point means:
  two are well off the point, or the only one lies between the default `near` and 50 × `within`.
  State `near` to decide it.
- The rule needs four readings, however long they take. If the logger is slower than the rule's
  window and leaves five rows or fewer at a point, three rows that agree will do, or else two.
- With a fixed wait (`at_least` alone), the reference must be within 1 % of the points' span.
- The direction is the side from which the reference came, overshoots aside. It must be the planned
  one, except at the first visit and at the lowest and highest points.
- Where one pass ends at the point at which the next begins, as in a gauge's sequence, each takes
  half of that stretch.
- The planned number of `readings` is taken, at the planned `interval`, from late in the stretch. Up
  to its last tenth is left alone. Only these rows become the run's readings.
- A visit that is not found is listed as missing, with the reason. A settled stretch that has no
  place in the plan gets a warning, with its level and its lines. "As left" visits are expected only
  if the log has some.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from calrun.engine.settling import Window
from calrun.importing.at_rest import ENOUGH_ROWS, AtRest, stretches_at_rest, widened
from calrun.importing.plan import PlannedVisit
from calrun.jobs import Settling
from calrun.store.journal import Direction, Rest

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
    name: str = "reference"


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
    level: float = math.nan
    """The reference's mean while settled."""
    beside: Mapping[str, float] = field(default_factory=dict)
    """The point at which each further quantity was settled too."""
    rests: Mapping[str, Rest] = field(default_factory=dict)
    """By sensor, as an automatic rule found them."""


class Further(NamedTuple):
    """A quantity that was held beside the job's own."""

    name: str
    log: Log
    """Its reference, at the times of the job's own."""
    rules: Mapping[float, Mapping[float, Settling]]
    """By the job's point, the rule for each of its own that is planned there."""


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
        stretches, problem, rests = _settled(log, rows, point, rule, since + rule.at_least)
        for place, settled in enumerate(stretches or [[]]):
            level = fmean(log.reference[row] for row in settled) if settled else math.nan
            is_again = is_return or place > 0
            stay = Plateau(point, direction, rows, settled, problem, is_again, level)
            stays.append(replace(stay, rests=rests))
        searched, latest = stop, index
        left_at = float(times[stop - 1]) if stretches else left_at
    return stays


def divided(
    log: Log, stays: Sequence[Plateau], rules: Mapping[float, Settling], further: Further
) -> list[Plateau]:
    """Each stay as one for every point at which a further quantity settled during it."""
    found: list[Plateau] = []
    begin = 0
    for rows, alike in groupby(stays, key=lambda stay: stay.rows):
        whole, end = list(alike), rows[-1] + 1
        stay, parts = whole[0], list[Plateau]()
        rule, (name, curve, all_rules) = rules[stay.point], further
        own_rules = all_rules.get(stay.point)
        # From where the stay before ended, since a wait counts from there.
        own = Log(log.times[begin:end], curve.reference[begin:end], {}, {}, curve.unit, curve.name)
        for held in find_stays(own, own_rules) if own_rules else ():
            steady = {begin + row for row in held.settled}
            earliest = log.times[rows[0]] + (0.0 if rule.within else rule.at_least)
            if not (shared := [row for row in rows if row in steady]):
                continue
            if rule.auto:  # the approach, by which it is judged, came before these rows
                both = [kept for s in whole if (kept := [r for r in s.settled if r in steady])]
            else:
                both = _settled(log, shared, stay.point, rule, earliest)[0]
            for settled in both:
                beside, before = {**stay.beside, name: held.point}, (parts or found)[-1:]
                is_same = any(each.beside == beside for each in before)
                part = replace(stay, settled=settled, problem="", beside=beside)
                part = replace(part, rests={**stay.rests, **held.rests})
                parts.append(
                    replace(
                        part,
                        direction=None if parts and not is_same else stay.direction,
                        is_return=is_same and bool(parts or stay.is_return),
                        level=fmean(log.reference[row] for row in settled),
                    )
                )
        found += parts or whole
        begin = end if any(each.settled for each in parts or whole) else begin
    return found


def thinned(times: Sequence[float], rows: Sequence[int], interval: float) -> Iterator[int]:
    last = -math.inf
    for row in rows:
        if abs(times[row] - last) >= 0.95 * interval:  # a logger's clock jitters
            last = times[row]
            yield row


def _settled(
    log: Log, rows: Sequence[int], point: float, rule: Settling, earliest: float
) -> tuple[list[list[int]], str, Mapping[str, Rest]]:
    """At each level, the rows of the best stretch; why there is none; and what may remain."""
    times, found = log.times, AtRest()
    if not rule.within:
        waited = [row for row in rows if times[row] >= earliest]
        return [waited] * bool(waited), "" if waited else _too_soon(rule), {}
    if rule.auto:
        columns = {log.name: log.reference, **log.uucs}
        found = stretches_at_rest(times, columns, rows, rule, log.unit)
    # A few rows that lie far apart show no approach, but it says the more when they agree.
    is_sparse = times[rows[-1]] - times[rows[0]] >= (len(rows) - 1) * rule.window / 5
    if not rule.auto or (is_sparse and len(rows) < ENOUGH_ROWS and not found.stretches):
        found = replace(_steady_windows(log, rows, point, rule, earliest), rests=found.rests)
    if not found.stretches:
        return [], found.problem, {}
    chosen = _best_stretches(log, rows, found.stretches, rule, earliest)
    return chosen, "" if chosen else _too_soon(rule), found.rests


def _too_soon(rule: Settling) -> str:
    return f"it stayed for less than the {rule.at_least:g} s of at_least"


def _steady_windows(
    log: Log, rows: Sequence[int], point: float, rule: Settling, earliest: float
) -> AtRest:
    times, stated = log.times, rule.window
    rule = widened(rule, [times[row] for row in rows]) if rule.auto else rule
    reference = Window(rule, log.unit)
    followers = {name: Window(rule, log.unit, log.resolutions[name]) for name in log.uucs}
    # The rule is judged at its own pace, as on a bench, however quick the logger was.
    judged = list(thinned(times, rows, rule.interval))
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
            problem = problem if is_late and problem else now or _too_soon(rule)
        elif stretches and time - state.seconds <= stretches[-1][1]:
            stretches[-1][1] = time
        else:
            stretches.append([time - state.seconds, time])
    return AtRest(stretches or _agreeing(log, rows, stated, rule.within or 0.0), problem)


def _best_stretches(
    log: Log, rows: Sequence[int], stretches: list[list[float]], rule: Settling, earliest: float
) -> list[list[int]]:
    times = log.times
    levels: list[list[list[int]]] = []
    level, own = math.inf, [times[row] for row in rows]
    for begin, end in stretches:
        inside = list(rows[bisect_left(own, begin - 1e-6) : bisect_right(own, end)])
        before, level = level, fmean(log.reference[row] for row in inside)
        if abs(level - before) > tolerance(rule):
            levels.append([])
        levels[-1].append(inside)
    chosen: list[list[int]] = []
    for alike in levels:
        lengths = [times[each[-1]] - times[each[0]] for each in alike]
        best = next(
            s for s, n in zip(alike[::-1], lengths[::-1], strict=True) if 2 * n >= max(lengths)
        )
        chosen += filter(None, [[row for row in best if times[row] >= earliest]])
    return chosen


def tolerance(rule: Settling) -> float:
    """Stretches whose levels differ by more than this are different stays of the source."""
    return max(5 * (rule.within or math.inf), rule.near_limit / 10)


def unplanned(log: Log, rule: Settling, stays: Sequence[Plateau]) -> list[Plateau]:
    """Where the reference stood still, near none of the points. `point` is then the level."""
    if not rule.within:
        return []
    taken = {row for stay in stays for row in stay.rows}
    runs: list[list[int]] = [[]]
    low = high = math.inf
    for row in thinned(log.times, range(len(log.times)), rule.interval):
        if math.isnan(value := log.reference[row]):
            continue
        low, high = min(low, value), max(high, value)
        if row in taken or high - low > rule.within:
            low = high = value
            runs += [[]] * bool(runs[-1])
        runs[-1] += [row] * (row not in taken)
    found: list[Plateau] = []
    for rows in runs:
        if len(rows) > 3 and log.times[rows[-1]] - log.times[rows[0]] >= rule.window:
            level = fmean(log.reference[row] for row in rows)
            if found and abs(found[-1].level - level) <= 5 * rule.within:
                is_between = any(row in taken for row in range(found[-1].rows[-1], rows[0]))
                rows = rows if is_between else [found.pop().rows[0], rows[-1]]
            found.append(Plateau(level, None, rows, rows, level=level))
    return found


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


def arrivals_of(stays: Sequence[Plateau], repeated: set[float]) -> list[list[Plateau]]:
    """The stays from each arrival at a point until the next. A `repeated` point arrives anew."""
    arrivals: list[list[Plateau]] = []
    for stay in stays:
        if stay.is_return and stay.point not in repeated:
            arrivals[-1].append(stay)
        else:
            arrivals.append([stay])
    return arrivals


def best_of(arrival: Sequence[Plateau], rule: Settling) -> Plateau:
    """The last that settled at the level nearest to the point; else the longest."""
    if not (settled := [stay for stay in arrival if stay.settled]):
        return max(arrival, key=lambda stay: len(stay.rows))
    nearest = min(settled, key=lambda stay: abs(stay.level - stay.point))
    return [stay for stay in settled if abs(stay.level - nearest.level) <= tolerance(rule)][-1]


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
    series = [(log.reference, 0.0), *((log.uucs[name], log.resolutions[name]) for name in live)]
    rows = calm_rows(rows, series, planned.settling)
    paced = list(thinned(log.times, rows[::-1], planned.interval))
    spare = max(len(paced) - planned.readings, 0)
    margin = min(math.ceil(_MARGIN_SHARE * len(paced)), (spare + 1) // 2)
    return paced[margin : margin + planned.readings][::-1]


def calm_rows(
    rows: list[int],
    series: Sequence[tuple[Sequence[float] | Mapping[int, float], float]],
    rule: Settling,
) -> list[int]:
    """Without first and last rows in which something was still moving, or already.

    Channels are scanned one after another, so one row can have the reference at the point and a
    UUC far on its way, and few rows give the rule too little to see that. Rows inside all stay.
    `series` has each instrument's values by row, and its resolution.
    """
    if len(rows) < 4:
        return rows
    calm = [True] * len(rows)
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
