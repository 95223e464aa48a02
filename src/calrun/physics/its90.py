"""Standard platinum resistance thermometers on the ITS-90, from the argon to the zinc point."""

from dataclasses import dataclass
from math import exp, log

from calrun.errors import InputError
from calrun.physics.numerics import (
    ICE_POINT,
    choose,
    polynomial,
    polynomial_slope,
    require_positive,
    require_within,
    solve,
)

RANGES = {
    "Ar-H2O": (-189.3442, 0.01),
    "Hg-Ga": (-38.8344, 29.7646),
    "H2O-Ga": (0.0, 29.7646),
    "H2O-In": (0.0, 156.5985),
    "H2O-Sn": (0.0, 231.928),
    "H2O-Zn": (0.0, 419.527),
}
"""The sub-ranges in °C, named by their ends because authors number them differently."""
MARGIN = 0.5
"""How far, in K, a range is followed beyond its ends: a bath sits a little off its set point."""

_SPAN = (RANGES["Ar-H2O"][0], RANGES["H2O-Zn"][1])
_FUNCTION = "the ITS-90 reference function"
_WATER = 0.01
_WATER_KELVIN = 273.16
# An industrial probe has a near -0.02. Much more is a lost exponent, and could make W negative.
_LARGEST_COEFFICIENT = 0.05
_A = (
    -2.13534729, 3.18324720, -1.80143597, 0.71727204, 0.50344027, -0.61899395, -0.05332322,
    0.28021362, 0.10715224, -0.29302865, 0.04459872, 0.11868632, -0.05248134,
)  # fmt: skip
_C = (
    2.78157254, 1.64650916, -0.13714390, -0.00649767, -0.00234444, 0.00511868, 0.00187982,
    -0.00204472, -0.00046122, 0.00045724,
)  # fmt: skip


def reference_ratio(t: float) -> float:
    """W_r: the resistance of the scale's ideal thermometer over that at the water triple point."""
    require_within(t, _SPAN, _FUNCTION, MARGIN)
    return _cold(t) if t < _WATER else _warm(t)


def reference_slope(t: float) -> float:
    """dW_r/dt in 1/K."""
    require_within(t, _SPAN, _FUNCTION, MARGIN)
    return _cold_slope(t) if t < _WATER else _warm_slope(t)


def reference_temperature(ratio: float) -> float:
    """The exact inverse of `reference_ratio`; the scale's own polynomials are 0.1 mK off."""
    if not _LOWEST <= ratio <= _HIGHEST:
        raise InputError(f"the ratio {ratio:g} is outside the range from argon to zinc")
    curve, slope = (_cold, _cold_slope) if ratio < _warm(_WATER) else (_warm, _warm_slope)
    return solve(curve, slope, ratio, (ratio - 1) * 250)


def _cold_argument(t: float) -> float:
    return (log((t + ICE_POINT) / _WATER_KELVIN) + 1.5) / 1.5


def _cold(t: float) -> float:
    return exp(polynomial(_A, _cold_argument(t)))


def _cold_slope(t: float) -> float:
    return _cold(t) * polynomial_slope(_A, _cold_argument(t)) / (1.5 * (t + ICE_POINT))


def _warm(t: float) -> float:
    return polynomial(_C, (t - 481) / 481)


def _warm_slope(t: float) -> float:
    return polynomial_slope(_C, (t - 481) / 481) / 481


_LOWEST, _HIGHEST = _cold(_SPAN[0] - MARGIN), _warm(_SPAN[1] + MARGIN)


@dataclass(frozen=True)
class Deviation:
    """How a thermometer departs from the reference function in one sub-range."""

    range: str
    a: float
    b: float = 0.0

    def __post_init__(self) -> None:
        choose(RANGES, self.range, "ITS-90 range")
        if not (abs(self.a) < _LARGEST_COEFFICIENT and abs(self.b) < _LARGEST_COEFFICIENT):
            raise InputError(
                f"a and b of the range {self.range} must be smaller than "
                f"{_LARGEST_COEFFICIENT:g}. Check their exponents"
            )
        if self.b and self.range in ("H2O-Ga", "H2O-In"):
            raise InputError(f"the range {self.range} has only the coefficient a. Leave b out")

    def excess(self, t: float) -> float:
        """How far `t` lies outside the range, in K."""
        low, high = RANGES[self.range]
        return max(low - t, t - high, 0.0)

    def to_reference(self, w: float) -> float:
        """W_r = W − ΔW(W), from the measured ratio."""
        second = log(w) if self.range == "Ar-H2O" else w - 1
        return w - (w - 1) * (self.a + self.b * second)

    def to_reference_slope(self, w: float) -> float:
        second = log(w) + (w - 1) / w if self.range == "Ar-H2O" else 2 * (w - 1)
        return 1 - self.a - self.b * second

    def ratio(self, t: float) -> float:
        """The thermometer's own W at `t`."""
        ideal = reference_ratio(t)
        return solve(self.to_reference, self.to_reference_slope, ideal, ideal)


@dataclass(frozen=True)
class Its90:
    """A thermometer by its resistance in Ω at the water triple point (not at 0 °C).

    Where ranges overlap, the first one listed is used.
    """

    r_tpw: float
    ranges: tuple[Deviation, ...]

    def __post_init__(self) -> None:
        require_positive(self.r_tpw, "the resistance at the water triple point")
        names = {deviation.range for deviation in self.ranges}
        if not names or len(names) < len(self.ranges):
            raise InputError("an ITS-90 thermometer needs at least one range, and each only once")

    def resistance(self, t: float) -> float:
        return self.r_tpw * self._range_at(t).ratio(t)

    def temperature(self, r: float) -> float:
        require_positive(r, "a resistance")
        found = []
        for deviation in self.ranges:
            if _LOWEST <= (ideal := deviation.to_reference(r / self.r_tpw)) <= _HIGHEST:
                t = reference_temperature(ideal)
                found.append((deviation.excess(t), t))
        if not found:
            raise self._outside(f"{r:g} Ω")
        excess, t = min(found, key=lambda pair: pair[0])
        if excess > MARGIN:
            raise self._outside(f"{r:g} Ω, about {t:.1f} °C,")
        return t

    def slope(self, t: float) -> float:
        """dR/dt in Ω/K."""
        deviation = self._range_at(t)
        return self.r_tpw * reference_slope(t) / deviation.to_reference_slope(deviation.ratio(t))

    def _range_at(self, t: float) -> Deviation:
        nearest = min(self.ranges, key=lambda deviation: deviation.excess(t))
        if not nearest.excess(t) <= MARGIN:
            raise self._outside(f"{t:g} °C")
        return nearest

    def _outside(self, what: str) -> InputError:
        spans = ", ".join(
            "{} ({:g} to {:g} °C)".format(d.range, *RANGES[d.range]) for d in self.ranges
        )
        return InputError(f"{what} is outside the thermometer's calibration: {spans}")
