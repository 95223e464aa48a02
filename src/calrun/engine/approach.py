"""How far one sensor still has to go, from its readings alone. docs/bench-hours.md has the method.

A replay must come to the same decisions on any computer. So the readings are put on a grid, and
nothing is used but the operations that IEEE 754 fixes to the last bit: + − × ÷, the square root
and `fsum`. That rules out `exp`, `**`, `sum` and numpy.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Literal

FEWEST_READINGS = 7
_GRID = 1024
_BAND = 3.0
"""A sensor has arrived once it stays this many allowances from where it is now."""
_FALLS = ((10.0, 2.303), (5.0, 1.609), (3.0, 1.099))
"""Distances in bands from which the fall into the band is timed, each with its logarithm."""
_COARSEST = 30.0
"""No budget allows for a digit of more allowances than this, so a larger change is a jump."""
_SLOWEST_TAIL = 10.0
"""A drift that does not slow down is carried on for this many time constants."""
_SURE = 2.5
"""Standard errors."""
_MARGIN = 2.0
"""The present rate is carried on for at least this many time constants."""
_CONFIRMED = 0.55
"""However quick the approach was, this share of the usual time is left for a drift to show."""
_FEWEST_CYCLES = 2
_LATEST = 16
"""The readings that show the scatter."""
_NOISIEST, _PATIENCE = 10.0, 4.0
"""Scatter of more allowances than this enlarges the allowance, after so many usual times of calm.
It is the scatter that then decides U, and no wait could see through it."""

Cause = Literal["", "unseen", "confirming", "moving", "drifting", "noisy", "swinging", "held"]


@dataclass(frozen=True)
class Distance:
    """Amounts are in allowances, and times in seconds."""

    cause: Cause
    """What keeps it from counting as at rest, if anything."""
    left: float = math.inf
    rate: float = 0.0
    quiet: float = 0.0
    """The time over which it was judged."""
    scatter: float = 0.0
    """The standard deviation of one reading."""
    digit: float = 0.0
    swing: float = 0.0
    """The amplitude of a lasting cycle about its rest."""
    allowed: float = 1.0
    """What `left` was held against."""


def on_grid(value: float, allowance: float) -> float:
    """In allowances. The last bits of a conversion, which differ between computers, drop out."""
    return round(max(min(value / allowance, 1e15), -1e15) * _GRID) / _GRID


def distance_to_rest(
    times: Sequence[float], values: Sequence[float], usual: float, *, leads: bool = False
) -> Distance:
    """`values` are `on_grid`. A sensor whose approach is not among them is watched for `usual`.

    One that `leads` is read from before the source sets off, and may well stand still at first.
    """
    if len(values) < FEWEST_READINGS or times[-1] <= times[0]:
        return Distance("unseen", quiet=times[-1] - times[0])
    found = _approach(times, values, usual, leads)
    if found.cause and times[-1] - times[0] >= 2 * usual:
        return _cycle(times, values, found) or found
    return found


def _approach(
    times: Sequence[float], values: Sequence[float], usual: float, leads: bool
) -> Distance:
    now, scatter, digit = times[-1], _scatter(values[-_LATEST:]), _digit(values)
    band, level = max(_BAND, 4 * scatter, 1.5 * digit), sorted(values[-3:])[1]
    arrived = _last_beyond(times, values, level, band)
    falls = ((_last_beyond(times, values, level, far * band), log) for far, log in _FALLS)
    timed = ((arrived - t) / log for t, log in falls if not (t is None or arrived is None))
    lag = next(timed, None)
    quiet = now - (times[0] if arrived is None else arrived)
    is_unseen = lag is None
    lag = usual / 3 if lag is None else max(lag, usual / 20)
    ahead = 0.0 if arrived is None else (band + digit + 1) * _decay(quiet / lag)

    last = min(bisect_left(times, now - max(lag, quiet / 2)), len(times) - FEWEST_READINGS)
    rate, leverage = _line(times[last:], values[last:])
    doubt, reach = scatter * leverage, lag
    is_sure = abs(rate) > _SURE * max(doubt, digit / 2 * leverage)
    if is_sure and last:  # its own slowing down says how long it will go on
        span = now - times[last]
        first = min(bisect_left(times, times[last] - span), last - 1)
        before = _line(times[first : last + 1], values[first : last + 1])[0] / rate
        own = span * (before + 1) / (2 * (before - 1)) if before > 1 else math.inf
        reach = max(lag, min(own, _SLOWEST_TAIL * lag))
    left = max(ahead, abs(rate) * max(_MARGIN * lag, reach))
    is_long_calm = quiet >= _PATIENCE * usual and len(times) - last >= _LATEST
    allowed = max(scatter / _NOISIEST, 1.0) if is_long_calm else 1.0
    cause: Cause = ""
    if left > allowed:
        cause = "drifting" if reach >= _SLOWEST_TAIL * lag else "moving"
        cause = "noisy" if not is_sure and ahead <= allowed < 2 * doubt * lag else cause
    elif is_unseen and quiet < usual:
        cause = "unseen"
    elif 2 * doubt * lag > allowed:
        cause = "noisy"
    elif quiet < _CONFIRMED * usual or quiet < _last_swing(times, values, level, band):
        cause = "confirming"
    elif quiet < 2 * _last_hold(times, values, level, band, leads):
        cause = "held"
    # A cycle that is only a few readings long passes for scatter, but does not average out so.
    swing = math.sqrt(2) * _mean_and_deviation(values[last:])[1] if scatter > 1 and not cause else 0
    return Distance(cause, left, rate, quiet, scatter, digit, swing, allowed)


def _cycle(times: Sequence[float], values: Sequence[float], so_far: Distance) -> Distance | None:
    """Over whole cycles in the later half of the readings, if it has gone up and down enough."""
    start = bisect_left(times, (times[0] + times[-1]) / 2)
    middle, size = _mean_and_deviation(values[start:])
    if size <= 2 * so_far.scatter and size <= 1:
        return None
    rises, is_low = [], False
    for index in range(start, len(values)):
        if values[index] < middle - size / 2:
            is_low = True
        elif is_low and values[index] > middle + size / 2:
            rises.append(index)
            is_low = False
    swing = math.sqrt(2 * max(size * size - so_far.scatter * so_far.scatter, 0.0))
    if len(rises) <= _FEWEST_CYCLES:
        return replace(so_far, cause="swinging", swing=swing) if len(rises) > 1 else None
    half = rises[len(rises) // 2]
    early, wide = _mean_and_deviation(values[rises[0] : half])
    late, narrow = _mean_and_deviation(values[half : rises[-1]])
    quiet, left = times[rises[-1]] - times[rises[0]], 2 * abs(late - early)
    is_lasting = narrow > 0.8 * wide and len(values) - rises[-1] <= (rises[-1] - rises[0]) / 3
    if swing <= so_far.scatter and (left > 1 or not is_lasting):
        return None
    cause: Cause = "" if left <= 1 and is_lasting else "swinging"
    return replace(so_far, cause=cause, left=left, quiet=quiet, swing=swing, allowed=1.0)


def _last_beyond(
    times: Sequence[float], values: Sequence[float], level: float, far: float
) -> float | None:
    """When it was last so far from `level`. One odd reading, as of a garbled digit, is not it."""
    low, high = level - far, level + far
    for index in range(len(values) - 1, -1, -1):
        if not low <= values[index] <= high and not (index and low <= values[index - 1] <= high):
            if index + 1 == len(values):
                return times[index]
            outer, inner = abs(values[index] - level), min(abs(values[index + 1] - level), far)
            return times[index] + (times[index + 1] - times[index]) * (outer - far) / (
                outer - inner
            )
    return None


def _last_swing(
    times: Sequence[float], values: Sequence[float], level: float, band: float
) -> float:
    """How long its last overshoot lasted, or 0. A shorter calm may be the top of the next."""
    pairs = list(zip(times[1:], pairwise(values), strict=True))[::-1]
    above = next((time for time, pair in pairs if min(pair) > level + band), None)
    below = next((time for time, pair in pairs if max(pair) < level - band), None)
    return 0.0 if above is None or below is None else abs(above - below)


def _last_hold(
    times: Sequence[float], values: Sequence[float], level: float, band: float, leads: bool
) -> float:
    """How long it stood at its last reading beyond the band, as if it were seldom renewed."""
    beyond = (i for i in range(len(values) - 1, -1, -1) if abs(values[i] - level) > band)
    first = last = next(beyond, 0)
    while first and abs(values[first - 1] - values[last]) <= 0.5:
        first -= 1
    return 0.0 if leads and not first else times[last] - times[first]


def _line(times: Sequence[float], values: Sequence[float]) -> tuple[float, float]:
    """The slope, and its standard error for readings with a scatter of 1."""
    middle, origin = math.fsum(times) / len(times), values[0]
    offsets = [time - middle for time in times]
    if not (leverage := math.fsum([x * x for x in offsets])):
        return 0.0, 0.0
    moment = math.fsum([x * (y - origin) for x, y in zip(offsets, values, strict=True)])
    return moment / leverage, 1 / math.sqrt(leverage)


def _mean_and_deviation(values: Sequence[float]) -> tuple[float, float]:
    mean = math.fsum(values) / len(values)
    return mean, math.sqrt(math.fsum([(x - mean) * (x - mean) for x in values]) / len(values))


def _scatter(values: Sequence[float]) -> float:
    """From the smaller third differences, in which a smooth approach hardly shows."""
    fours = zip(values, values[1:], values[2:], values[3:], strict=False)
    sizes = sorted([abs(d - a + 3 * (b - c)) for a, b, c, d in fours])
    return sizes[(len(sizes) - 1) // 2] / 3.0


def _digit(values: Sequence[float]) -> float:
    """The step of a display that is coarse enough to repeat itself, or 0."""
    if all(a != b for a, b in pairwise(values[-_LATEST:])):
        return 0.0
    changes = (abs(b - a) for a, b in pairwise(reversed(values)) if a != b)
    smallest = min(islice(changes, 8), default=0.0)
    return smallest if smallest <= _COARSEST else 0.0


def _decay(lags: float) -> float:
    """A little more than exp(−lags)."""
    share = 1 / (1 + lags / 16)
    for _ in range(4):
        share *= share
    return share
