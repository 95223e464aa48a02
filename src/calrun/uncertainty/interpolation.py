"""Linear interpolation in a certificate's table, never beyond it."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

from calrun.errors import InputError
from calrun.uncertainty.expression import Input, Operand, Uncertain, value_of


@lru_cache(maxsize=64)
def _in_order(xs: tuple[float, ...]) -> tuple[list[int], list[float], float]:
    """The rows by rising point, their points, and how far a change of unit can move an end."""
    rows = sorted(range(len(xs)), key=xs.__getitem__)
    points = [xs[row] for row in rows]
    for a, b in pairwise(points):
        if not a < b:
            raise InputError(f"the table has the point {a:.12g} twice, or one that is no number")
    return rows, points, 4 * math.ulp(max(abs(points[0]), abs(points[-1])))


def _segment(xs: Sequence[float], count: int, x: float) -> tuple[int, int]:
    """The rows on either side of x, in a table in any order."""
    if len(xs) != count or not count:
        raise InputError("a table needs at least one row, and as many values as points")
    rows, points, slack = _in_order(tuple(xs))
    low, high = points[0], points[-1]
    if not low - slack <= x <= high + slack:
        raise InputError(
            f"{x:.12g} is outside the table, which runs from {low:.12g} to {high:.12g}. "
            "It is not extrapolated"
        )
    after = bisect_right(points, x, 1, count - 1) if count > 1 else 0
    return rows[after - 1], rows[after]


def interpolate(xs: Sequence[float], ys: Sequence[float], x: float) -> float:
    """y at x on the straight line between the neighbouring rows."""
    a, b = _segment(xs, len(ys), x)
    weight = (x - xs[a]) / (xs[b] - xs[a]) if a != b else 0.0
    return (1 - weight) * ys[a] + weight * ys[b]


@dataclass(frozen=True)
class CertificateTable:
    """Values with standard uncertainties at calibrated points (COOMET R/GM/32 6.1.5).

    Give the correlation `r` between points, or the part `shared` of u that is common to all.
    With neither, the points count as fully correlated, so that nothing averages away.
    """

    xs: Sequence[float]
    ys: Sequence[float]
    us: Sequence[float]
    r: float | None = None
    shared: float | None = None
    name: str = "certificate"

    def __post_init__(self) -> None:
        if not 2 <= len(self.xs) == len(self.ys) == len(self.us):
            raise InputError("a table needs at least 2 rows, each with a point, a value and u")
        if not all(0 <= u < math.inf for u in self.us):
            raise InputError("every uncertainty in the table must be finite and not negative")
        if self.r is not None and self.shared is not None:
            raise InputError("give either r or the shared uncertainty, not both")
        if self.r is not None and not 0 <= self.r <= 1:
            raise InputError(f"r between the points of a table is from 0 to 1, not {self.r:g}")
        if self.shared is not None and not 0 <= self.shared <= min(self.us):
            raise InputError(
                f"the shared uncertainty must be from 0 to the smallest u, {min(self.us):g}"
            )

    @cached_property
    def _points(self) -> list[Uncertain]:
        common = Input(f"{self.name}_common", u=1.0)
        points = []
        for x, y, u in zip(self.xs, self.ys, self.us, strict=True):
            part = u * math.sqrt(1.0 if self.r is None else self.r)
            part = part if self.shared is None else self.shared
            own = Input(f"{self.name}_at_{x:g}", y, math.sqrt((u - part) * (u + part)))
            points.append(own + part * common)
        return points

    def at(self, x: Operand) -> Uncertain:
        """The value at x. Values from one table stay correlated with each other."""
        a, b = _segment(self.xs, len(self.ys), value_of(x))
        weight = (x - self.xs[a]) / (self.xs[b] - self.xs[a])
        return self._points[a] * (1 - weight) + self._points[b] * weight
