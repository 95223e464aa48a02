"""A logger's clock, from the steps that it shares with the reference.

A slow sensor also follows late, but it begins to move at once. So a first-order lag is fitted
together with the offset, and is not taken for a part of it.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
_LAGS = (0, 20, 40, 60, *(round(80 * 1.13**step) for step in range(25)))
_MOST_POINTS, _MOST_IN_A_LOG = 1500, 1_000_000
_POOREST_FIT = 0.02
"""The share of the reference's variance that the logger may leave unexplained."""
_MOST_GAIN = 1.5
"""Without a bound, the faint tail of a step would fit the whole of one."""
_LEAST_SHARED = 0.4
"""The share of the reference's record, and of its variation, that a log must cover."""


def in_order(times: Sequence[float], values: Sequence[float]) -> tuple[Floats, Floats]:
    """Without the rows that have no value."""
    t, x = np.asarray(times, dtype=float), np.asarray(values, dtype=float)
    order = np.argsort(t, kind="stable")
    order = order[np.isfinite(x[order])]
    return t[order], x[order]


class Profile:
    """What the reference did through the whole run."""

    def __init__(self, times: Sequence[float], values: Sequence[float], least_step: float) -> None:
        self.times, self.values = in_order(times, values)
        span = float(np.ptp(self.times)) if len(self.times) else 0.0
        self.has_steps = span > 0 and float(np.ptp(self.values)) >= least_step
        self._pace = max(span / _MOST_POINTS, 5.0)
        self._grid = self.times[0] + np.arange(0, span, self._pace) if span else self.times

    @cached_property
    def _lagging(self) -> Floats:
        """A row for each of `_LAGS`: what a sensor so slow would have shown."""
        level = np.interp(self._grid, self.times, self.values - self.values.mean())
        kept = np.array([math.exp(-self._pace / lag) if lag else 0.0 for lag in _LAGS])
        rows = np.full((len(level), len(_LAGS)), level[0])
        for i in range(1, len(level)):
            drive = np.where(kept > 0, (level[i] + level[i - 1]) / 2, level[i])
            rows[i] = kept * rows[i - 1] + (1 - kept) * drive
        return rows.T

    def offset_of(self, times: Floats, values: Floats, stated: float) -> float | None:
        """How far a log's clock is ahead, or None if the steps do not show in it."""
        if not self.has_steps or len(times) < 5 or np.ptp(times) > _MOST_IN_A_LOG * self._pace:
            return None
        values = values - values.mean()
        if (offset := self._roughly(times, values, stated)) is None:
            return None
        misfit, reach = math.inf, max(2.0 * _LAGS[-1], 4 * self._pace)
        for _ in range(3):
            shifts = offset + np.linspace(-reach, reach, 17)
            misfits = [self._misfit(times - shift, values) for shift in shifts]
            offset, misfit = float(shifts[np.argmin(misfits)]), min(misfits)
            reach /= 7
        return float(round(offset)) if misfit <= _POOREST_FIT else None

    def _misfit(self, times: Floats, values: Floats) -> float:
        """With the best lag, offset and gain: a logger's own errors are no matter of time."""
        first, last = np.searchsorted(self._grid, (times[0], times[-1]))
        if last - first < max(_LEAST_SHARED * len(self._grid), 5):
            return math.inf
        own, rows = np.interp(self._grid[first:last], times, values), self._lagging[:, first:last]
        own -= own.mean()
        spread = np.einsum("ij,ij->i", rows, rows) - rows.sum(axis=1) ** 2 / len(own)
        shared = np.einsum("ij,j->i", rows, own).clip(0)
        gain = (shared / np.maximum(spread, 1e-300)).clip(1 / _MOST_GAIN, _MOST_GAIN)
        explained = float(np.max(gain * (2 * shared - gain * spread)))
        return 1 - explained / max(float((own * own).sum()), 1e-300)

    def _roughly(self, times: Floats, values: Floats, stated: float) -> float | None:
        """Every shift is tried at once. Of those that fit alike, the nearest to `stated` wins."""
        ours = self._lagging[0]
        theirs = np.interp(np.arange(times[0], times[-1], self._pace), times, values)
        count = len(ours) + len(theirs) - 1
        size = 1 << count.bit_length()
        a = [np.fft.rfft(ours[::-1] ** power, size) for power in range(3)]
        b = [np.fft.rfft(theirs**power, size) for power in range(3)]
        n, x, xx, y, yy, xy = (
            np.fft.irfft(a[i] * b[j], size)[:count]
            for i, j in ((0, 0), (1, 0), (2, 0), (0, 1), (0, 2), (1, 1))
        )
        n = np.maximum(n, 1.0)
        spread, apart = xx - x * x / n, xx + yy - 2 * xy - (x - y) ** 2 / n
        usable = np.flatnonzero(
            (n >= _LEAST_SHARED * len(ours))
            & (spread >= _LEAST_SHARED / 4 * len(ours) * ours.var())
        )
        if not usable.size:
            return None
        misfits = np.full(count + 2, math.inf)
        misfits[usable + 1] = apart[usable] / spread[usable]
        inner = misfits[1:-1]
        is_dip = (inner <= misfits[:-2]) & (inner <= misfits[2:])
        alike = np.flatnonzero(is_dip & (inner <= 1.5 * abs(inner.min()) + 1e-3))
        shifts = times[0] - self._grid[0] + (alike - len(ours) + 1) * self._pace
        return float(shifts[np.argmin(np.abs(shifts - stated))])
