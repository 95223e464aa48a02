"""Calibration functions by least squares (COOMET R/GM/32 Appendix A, JCGM 100 H.3)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from calrun.errors import InputError
from calrun.uncertainty.expression import (
    Input,
    Operand,
    Uncertain,
    sensitivities,
    through,
    value_of,
)

MAX_DEGREE = 10

_Array = NDArray[np.float64]
_PerPoint = float | Sequence[float]


@dataclass(frozen=True)
class Fit:
    """A fitted polynomial. All that it returns stays correlated through its coefficients."""

    coefficients: tuple[Uncertain, ...]
    """In rising powers of x, starting with the constant, which is 0 for a fit through zero."""
    residuals: tuple[float, ...]
    """The mean y less the curve, at each point."""
    s: float
    """The scatter of one reading about the curve; NaN if no degree of freedom is left."""
    dof: int
    chi_squared: float | None
    """Of a weighted fit."""
    span: tuple[float, float]
    warnings: tuple[str, ...]
    # The same curve in (x − centre) / width, where the powers do not cancel.
    _scaled: tuple[Uncertain, ...] = field(repr=False)
    _centre: float = field(repr=False)
    _width: float = field(repr=False)
    _ensemble: object = field(repr=False)

    @property
    def covariance(self) -> tuple[tuple[float, ...], ...]:
        parts = [{x: c * x.u for x, c in sensitivities(a).items()} for a in self.coefficients]
        return tuple(
            tuple(math.fsum(c * other.get(x, 0.0) for x, c in one.items()) for other in parts)
            for one in parts
        )

    def at(self, x: Operand, *, extrapolate: bool = False) -> Uncertain:
        """The curve at x, with the uncertainty of the curve and of x."""
        low, high = self.span
        if not extrapolate and not low <= value_of(x) <= high:
            raise InputError(
                f"{value_of(x):.12g} is outside the calibrated range, {low:.12g} to {high:.12g}. "
                "It is not extrapolated unless you ask"
            )
        z = (x - self._centre) / self._width
        result = self._scaled[-1]
        for coefficient in self._scaled[-2::-1]:
            result = result * z + coefficient
        return result

    def reading(self, value: float, n: int = 1) -> Input:
        """A new y, the mean of n readings that scatter as those of the calibration did."""
        if not self.dof or n < 1:
            raise InputError(
                "a new reading needs a fit with some scatter left, and n of at least 1"
            )
        u = self.s / math.sqrt(n)
        return Input("reading", value, u, self.dof, type="A", ensemble=self._ensemble)

    def inverse(self, y: Operand, *, extrapolate: bool = False) -> Uncertain:
        """The x at which the curve reaches y."""
        curve = Polynomial([a.value for a in self._scaled]) - value_of(y)
        slope = curve.deriv()
        low, high = ((end - self._centre) / self._width for end in self.span)
        trimmed = curve.trim(1e-14 * float(np.abs(slope.coef).max()))
        roots = [float(z.real) for z in trimmed.roots() if not z.imag and slope(z.real)]
        roots = [z - float(curve(z) / slope(z)) for z in roots]  # one Newton step, for the digits
        inside = [z for z in roots if low - 1e-9 <= z <= high + 1e-9]
        if len(inside) > 1:
            raise InputError(f"the curve reaches {value_of(y):.12g} twice, so has no inverse there")
        if not inside and not (extrapolate and roots):
            raise InputError(f"the curve does not reach {value_of(y):.12g} in the calibrated range")
        z = min(inside or roots, key=lambda z: abs(z - (low + high) / 2))
        x = self._centre + z * self._width
        return x + (y - self.at(x, extrapolate=True)) * (self._width / float(slope(z)))


def fit(
    x: Sequence[float],
    y: Sequence[float] | Sequence[Sequence[float]],
    degree: int = 1,
    *,
    through_zero: bool = False,
    u_x: _PerPoint = 0.0,
    u_y: _PerPoint = 0.0,
    common_x: _PerPoint = 0.0,
    common_y: _PerPoint = 0.0,
    weighted: bool = False,
) -> Fit:
    """Fit y, which is a reading or a list of readings at each x.

    `u_x` and `u_y` are standard uncertainties independent from point to point, on top of the
    scatter. With `weighted` they are the whole uncertainty of each point, and set its weight.
    `common_x` and `common_y` are each one error of all points, which does not average away.
    As lists they give its signed effect at each point: `[1e-4 * v for v in x]` is a gain error.
    """
    if not 1 <= degree <= MAX_DEGREE:
        raise InputError(f"the degree is from 1 to {MAX_DEGREE}, not {degree}")
    xs, rows = _numbers(x), [_numbers(row) for row in y]
    if len(xs) != len(rows) or not all(map(len, rows)):
        raise InputError("a fit needs at least one y for each x")
    own_x, own_y, shared_x, shared_y = (_each(u, len(xs)) for u in (u_x, u_y, common_x, common_y))
    if min(own_x.min(initial=0), own_y.min(initial=0)) < 0:
        raise InputError("an uncertainty must not be negative")
    powers = np.arange(int(through_zero), degree + 1)
    counts, means = np.array([len(row) for row in rows]), np.array([row.mean() for row in rows])
    dof = int(counts.sum()) - len(powers)
    if len(set(xs[xs != 0] if through_zero else xs)) < len(powers) or dof < (not weighted):
        raise InputError(
            f"{len(powers)} coefficients need at least {len(powers)} different points, and one "
            "more reading to show the scatter"
        )
    span = (float(xs.min()), float(xs.max()))
    if through_zero:
        span = (min(span[0], 0.0), max(span[1], 0.0))
    centre = 0.0 if through_zero else (span[0] + span[1]) / 2
    width = float(np.abs(xs - centre).max())
    z = (xs - centre) / width
    design = z[:, None] ** powers
    gain = _least_squares(design, np.sqrt(counts))
    slopes = (powers * z[:, None] ** np.maximum(powers - 1, 0)) @ (gain @ means) / width
    own = np.hypot(own_y, slopes * own_x)
    if weighted:
        if not own.all():
            raise InputError("a weighted fit needs an uncertainty above 0 at every point")
        gain = _least_squares(design, own.min() / own)
    level = 0.0 if through_zero else float(means.mean())  # taken out to keep the digits
    estimates = gain @ (means - level)
    residuals = means - level - design @ estimates
    estimates[0] += level
    within = sum(float(np.sum((row - row.mean()) ** 2)) for row in rows)
    s = math.sqrt((within + counts @ residuals**2) / dof) if dof else math.nan

    ensemble = object()
    scatter = [] if weighted else _independent("scatter", gain * s / np.sqrt(counts), dof, ensemble)
    causes = [
        *scatter,
        *_independent("points", gain * own, math.inf, None),
        (Input("common_x", u=1.0), -gain @ (slopes * shared_x)),
        (Input("common_y", u=1.0), gain @ shared_y),
    ]
    zero = through(0.0, 0.0, 0.0)  # an exact 0 that is an Uncertain, and no row in a budget
    scaled = [zero] * through_zero + [
        sum((cause * float(effect[j]) for cause, effect in causes if effect.any()), zero + value)
        for j, value in enumerate(estimates.tolist())
    ]
    chi_squared = float(np.sum((residuals / own) ** 2)) if weighted else None
    warnings = _misfit(chi_squared, within, counts, residuals, len(powers))
    return Fit(
        _in_powers_of_x(scaled, centre, width), tuple(residuals.tolist()), s, dof, chi_squared,
        span, warnings, tuple(scaled), centre, width, ensemble,
    )  # fmt: skip


def _numbers(given: _PerPoint) -> _Array:
    numbers = np.atleast_1d(np.asarray(given, dtype=float))
    if numbers.ndim != 1 or not (np.abs(numbers) < 1e100).all():
        raise InputError("a fit needs plain lists of finite numbers, below 1e100")
    return numbers


def _each(given: _PerPoint, count: int) -> _Array:
    numbers = _numbers(given)
    if len(numbers) not in (1, count):
        raise InputError("an uncertainty is one number, or one for each point")
    return np.broadcast_to(numbers, count)


def _least_squares(design: _Array, root_weights: _Array) -> _Array:
    """The matrix that turns the y at the points into the coefficients."""
    q, r = np.linalg.qr(design * root_weights[:, None])
    if not np.linalg.cond(r) < 1e11:
        raise InputError("the points lie too close together for so many coefficients")
    return np.asarray(np.linalg.solve(r, q.T) * root_weights)


def _independent(
    name: str, effects: _Array, dof: float, ensemble: object
) -> list[tuple[Input, _Array]]:
    """As few independent inputs as give the coefficients the same covariance as `effects`."""
    kind = "B" if ensemble is None else "A"
    return [
        (Input(f"{name}_{i}", u=1.0, dof=dof, type=kind, ensemble=ensemble), effect)
        for i, effect in enumerate(np.asarray(np.linalg.qr(effects.T, mode="r")), start=1)
    ]


def _in_powers_of_x(scaled: list[Uncertain], centre: float, width: float) -> tuple[Uncertain, ...]:
    expanded = [scaled[-1]]
    for coefficient in scaled[-2::-1]:  # Horner's rule, on polynomials
        lower = [a * (-centre / width) for a in expanded]
        higher = [coefficient, *(a / width for a in expanded)]
        expanded = [a + b for a, b in zip(higher, lower, strict=False)] + higher[-1:]
    return tuple(expanded)


def _misfit(
    chi_squared: float | None, within: float, counts: _Array, residuals: _Array, unknowns: int
) -> tuple[str, ...]:
    from scipy.special import chdtrc, fdtrc

    spare, repeats = len(counts) - unknowns, int(counts.sum()) - len(counts)
    if spare < 1:
        return ("The curve passes through every point, so nothing tests its shape.",)
    if chi_squared is not None and chdtrc(spare, chi_squared) < 0.01:
        return (
            f"The residuals are larger than the stated uncertainties allow (χ² = {chi_squared:.3g} "
            f"for {spare} degrees of freedom), so the curve's uncertainty is too small.",
        )
    if chi_squared is None and within:
        ratio = (counts @ residuals**2 / spare) / (within / repeats)
        if fdtrc(spare, repeats, ratio) < 0.01:
            return (
                "The points lie farther from the curve than their own scatter explains, so the "
                "curve's uncertainty is too small. Fit the means, or try another degree.",
            )
    return ()


@dataclass(frozen=True)
class Nonlinearity:
    """The parabola by which a characteristic exceeds its best line (COOMET R/GM/32 6.3)."""

    curvature: Input
    largest: float
    """The largest size of the excess in the calibrated range."""
    u_uncorrected: float
    """The standard uncertainty to allow if the excess is not corrected."""
    _shape: Polynomial = field(repr=False)
    _centre: float = field(repr=False)

    def at(self, x: float) -> Uncertain:
        return self.curvature * float(self._shape(x - self._centre))


def nonlinearity(x: Sequence[float], y: Sequence[float], u_y: float) -> Nonlinearity:
    """From points whose y each have the independent standard uncertainty `u_y`."""
    xs, ys = _numbers(x), _numbers(y)
    if len(xs) != len(ys) or len(set(xs)) < 3:
        raise InputError("nonlinearity needs at least 3 different points, each with one y")
    d = xs - xs.mean()
    skew = float(np.sum(d**3) / np.sum(d**2))
    shape = Polynomial([-np.mean(d**2), -skew, 1.0])
    squares = float(np.sum(shape(d) ** 2))
    c = Input("curvature", (ys - ys.mean()) @ shape(d) / squares, u_y / math.sqrt(squares))
    peak = float(np.abs(shape(np.array([d.min(), d.max(), skew / 2]))).max())
    u = peak * math.hypot(c.value / math.sqrt(3), c.u)
    return Nonlinearity(c, abs(c.value) * peak, u, shape, float(xs.mean()))
