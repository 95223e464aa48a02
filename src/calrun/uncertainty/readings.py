"""Statistics of repeated readings: scatter, pooling, outliers, drift and autocorrelation."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import pairwise

from calrun.errors import InputError
from calrun.uncertainty.coverage import coverage_factor

SIGNIFICANCE = 0.01


def mean_and_s(readings: Sequence[float]) -> tuple[float, float]:
    """The mean and the experimental standard deviation, which is 0 for one reading."""
    if not readings or not all(abs(reading) < 1e150 for reading in readings):
        raise InputError("there must be at least one reading, and all must be below 1e150")
    if min(readings) == max(readings):
        return float(readings[0]), 0.0
    mean = math.fsum(readings) / len(readings)
    return mean, math.hypot(*(x - mean for x in readings)) / math.sqrt(len(readings) - 1)


def scores(readings: Sequence[float]) -> list[float]:
    """Each reading's distance from the mean, in standard deviations."""
    mean, s = mean_and_s(readings)
    return [(x - mean) / s if s else 0.0 for x in readings]


def pooled(series: Iterable[Sequence[float]]) -> tuple[float, int]:
    """The pooled standard deviation of several series, and its degrees of freedom."""
    parts = [(mean_and_s(one)[1], len(one) - 1) for one in series]
    dof = sum(count for _, count in parts)
    if not dof:
        raise InputError("pooling needs a series with at least 2 readings")
    return math.hypot(*(s * math.sqrt(count / dof) for s, count in parts)), dof


def abba(cycles: Iterable[Sequence[float]]) -> list[float]:
    """B − A for each cycle, A B B A or A B A. A steady drift cancels in both."""
    differences = []
    for number, cycle in enumerate(cycles, start=1):
        if len(cycle) not in (3, 4):
            raise InputError(f"cycle {number} needs 4 readings (A B B A) or 3 (A B A)")
        differences.append((cycle[1] - cycle[0] + (cycle[-2] - cycle[-1])) / 2)
    return differences


@cache
def d2(n: int) -> float:
    """The expected range of n normal readings over their standard deviation."""
    if not 2 <= n <= 100_000:
        raise InputError(f"a range needs from 2 to 100000 readings, not {n}")
    # ∫ 1 − Φⁿ − (1 − Φ)ⁿ dx. On so smooth an integrand the trapezoid rule is exact to rounding.
    step = 0.05
    shares = (math.erfc(i * step / math.sqrt(2)) / 2 for i in range(-200, 201))
    return step * math.fsum(1 - p**n - (1 - p) ** n for p in shares)


@dataclass(frozen=True)
class Grubbs:
    """The two-sided test for one outlier."""

    high: float
    low: float
    critical: float
    outlier: int | None
    """The index of the reading that fails, if one does."""


def grubbs(readings: Sequence[float], significance: float = SIGNIFICANCE) -> Grubbs:
    n = len(readings)
    if n < 3:
        raise InputError("Grubbs's test needs at least 3 readings")
    mean, s = mean_and_s(readings)
    t = coverage_factor(1 - significance / n, n - 2)
    critical = (n - 1) / math.sqrt(n) * t / math.sqrt(n - 2 + t * t)
    high, low = ((max(readings) - mean) / s, (mean - min(readings)) / s) if s else (0.0, 0.0)
    farthest = max(range(n), key=lambda i: abs(readings[i] - mean))
    return Grubbs(high, low, critical, farthest if max(high, low) > critical else None)


@dataclass(frozen=True)
class Repeatability:
    """COOMET R/GM/32 9.2: a standard deviation, and how well it is known."""

    n: int
    mean: float
    s: float
    u_relative: float
    U_relative: float
    outliers: tuple[float, ...]
    """What Grubbs's test finds when it is repeated, whether or not they were dropped."""


def repeatability(
    readings: Sequence[float], *, drop_outliers: bool = False, probability: float = 0.95
) -> Repeatability:
    from scipy.special import chdtri

    if len(readings) < 2:
        raise InputError("repeatability needs at least 2 readings")
    kept, outliers = list(readings), list[float]()
    # Past a few outliers the readings are not normal, and the test has nothing more to say.
    while len(kept) > 3 and len(outliers) < 20 and (index := grubbs(kept).outlier) is not None:
        outliers.append(kept.pop(index))
    used = kept if drop_outliers else readings
    n = len(used)
    low, high = (math.sqrt(chdtri(n - 1, (1 + side * probability) / 2)) for side in (1, -1))
    spread = (high - low) / (2 * math.sqrt(n - 1))
    return Repeatability(n, *mean_and_s(used), 1 / math.sqrt(2 * n), spread, tuple(outliers))


def doubts(name: str, readings: Sequence[float]) -> list[str]:
    """Reasons, each tested at the 1 % level, why s / √n may not hold for these readings."""
    n = len(readings)
    if n < 4 or min(readings) == max(readings):
        return []
    found = []
    if (index := grubbs(readings).outlier) is not None:
        found.append(
            f"{name}: reading {index + 1} ({readings[index]:.12g}) is an outlier by Grubbs's "
            "test. It has been kept; remove it only if you know the cause."
        )
    zs = scores(readings)
    trend = math.fsum(z * (i - (n - 1) / 2) for i, z in enumerate(zs))
    r = trend / math.sqrt((n - 1) * n * (n * n - 1) / 12)
    t = coverage_factor(1 - SIGNIFICANCE, n - 2)
    # Von Neumann's ratio of successive differences, which is near normal from ten readings on.
    serial = 1 - math.fsum((b - a) ** 2 for a, b in pairwise(zs)) / (2 * (n - 1))
    if abs(r) > t / math.sqrt(n - 2 + t * t):
        found.append(
            f"{name}: the readings drift ({'up' if r > 0 else 'down'}wards), so they are not "
            "independent repeats and their mean is less certain than it seems."
        )
    elif n >= 10 and serial > coverage_factor(1 - 2 * SIGNIFICANCE) * math.sqrt(
        (n - 2) / (n * n - 1)
    ):
        found.append(
            f"{name}: the readings are autocorrelated (r = {serial:.2f} between neighbours), so "
            "s / √n is too small. Space them further apart."
        )
    return found


@lru_cache(maxsize=64)
def agreeing_scatters(
    scatters: tuple[tuple[float, int], ...], least: float = 0.0
) -> tuple[tuple[int, ...], ...]:
    """Sets of places in `scatters`, each (sum of squares, dof), that may be pooled.

    The largest variances are set apart if an F test at 1 % says so, with Bonferroni's allowance
    for having picked them. No variance counts as below `least`, which is that of rounding.
    """

    def variance(places: Sequence[int]) -> tuple[float, int]:
        dof = sum(scatters[i][1] for i in places)
        return max(math.fsum(scatters[i][0] for i in places) / dof, least, 1e-300), dof

    def split(places: list[int]) -> tuple[tuple[int, ...], ...]:
        chances = []
        for count in range(1, len(places)):
            (large, m), (small, n) = variance(places[:count]), variance(places[count:])
            if large > 2 * small:
                from scipy.special import fdtrc

                ways = min(math.comb(len(places), count), 10**300) * (
                    1 if count == 1 else len(places)
                )
                chances.append((float(fdtrc(m, n, large / small)) * ways, count))
        chance, count = min(chances, default=(1.0, 0))
        return (
            (*split(places[:count]), *split(places[count:])) if chance < 0.01 else (tuple(places),)
        )

    known = [i for i, (_, dof) in enumerate(scatters) if dof]
    return split(sorted(known, key=lambda i: -variance([i])[0])) if known else ()
