"""A standard between its calibrations: its control chart, and how long its drift allows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from calrun.errors import InputError
from calrun.uncertainty.readings import mean_and_s

FEWEST_FOR_LIMITS = 7
ADVISED_FOR_LIMITS = 25
"""Bosch Booklet 8, 6.1.3."""
FEWEST_INTERVALS = 3


@dataclass(frozen=True)
class Signal:
    outcome: Literal["pass", "warning", "fail"]
    reason: str = ""
    reach: int = 1
    """How many of the last values belong to it."""


@dataclass(frozen=True)
class ControlLimits:
    mean: float
    s: float

    @classmethod
    def of(cls, baseline: Sequence[float], digit: float = 0.0) -> "ControlLimits":
        """A display that always shows the same digit has a scatter all the same."""
        if len(baseline) < FEWEST_FOR_LIMITS:
            raise InputError(
                f"limits need at least {FEWEST_FOR_LIMITS} checks, and there are {len(baseline)}"
            )
        mean, s = mean_and_s(baseline)
        if not (s := max(s, digit / math.sqrt(12))):
            raise InputError(
                "the checks are all alike, and no resolution is known to set limits by"
            )
        return cls(mean, s)

    def judge(self, values: Sequence[float], run_length: int) -> Signal:
        """Of the last of the values, which are those since the limits were frozen."""
        t = [(value - self.mean) / self.s for value in values]
        side = [math.copysign(1, t[-1]) * each for each in t]
        far = f"{abs(t[-1]):.1f} s from the mean"
        if side[-1] > 3:
            return Signal("fail", f"{far}, beyond the action limit")
        if side[-1] > 2 and (back := [n for n in (3, 2) if len(t) >= n and side[-n] > 2]):
            return Signal("fail", "two of three beyond the same warning limit", back[0])
        if len(t) >= run_length and all(each > 1e-9 for each in side[-run_length:]):
            return Signal("fail", f"{run_length} in a row on one side of the mean", run_length)
        if side[-1] > 2:
            return Signal("warning", f"{far}, beyond the warning limit")
        return Signal("pass")


def drift_interval(
    lengths: Sequence[float],
    changes: Sequence[float],
    limits: tuple[float | None, float | None],
    *,
    start: float = 0.0,
    u_start: float = 0.0,
    confidence: float = 0.95,
    degree: int = 1,
    longest: float,
) -> float:
    """When a value that drifts as it has before may first reach a limit; `longest` at most.

    The method is that of NASA-HDBK-8739.19-5: the changes over past intervals are fitted against
    their lengths with no constant, and the prediction's confidence band is followed to a limit.
    """
    import numpy as np
    from scipy.special import stdtrit

    if len(lengths) < max(FEWEST_INTERVALS, degree + 1):
        raise InputError(f"a drift needs at least {FEWEST_INTERVALS} past intervals")
    powers, dof = np.arange(1, degree + 1), len(lengths) - degree
    design = np.asarray(lengths, float)[:, None] ** powers
    b = np.linalg.lstsq(design, np.asarray(changes, float))[0]
    variance = float(np.sum((changes - design @ b) ** 2)) / dof
    covariance = variance * np.linalg.inv(design.T @ design)
    k = float(stdtrit(dof, confidence if None in limits else (1 + confidence) / 2))
    lower = -math.inf if limits[0] is None else limits[0]
    upper = math.inf if limits[1] is None else limits[1]

    def holds(time: float) -> bool:
        x = time**powers
        value, band = start + x @ b, k * math.sqrt(u_start**2 + variance + x @ covariance @ x)
        return bool(lower <= value - band and value + band <= upper)

    step = longest / 200
    late = next((n * step for n in range(201) if not holds(n * step)), None)
    if not late:
        return longest if late is None else 0.0
    early = late - step
    for _ in range(40):
        middle = (early + late) / 2
        early, late = (middle, late) if holds(middle) else (early, middle)
    return early
