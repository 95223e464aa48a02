"""Water vapour in air after Hardy (1998), and saturated salts after Greenspan (1977).

Pressures are in Pa. Below 0 °C the caller says whether water or ice is meant: a mirror may hold
either, and the difference is about a tenth of the humidity at −10 °C.
"""

from math import exp, log
from typing import NamedTuple

from calrun.errors import InputError
from calrun.physics.numerics import (
    ICE_POINT,
    choose,
    polynomial,
    polynomial_slope,
    require_positive,
    require_within,
)

STANDARD_PRESSURE = 101325.0
SALTS = {
    "LiCl": (11.2323, 0.00824245, -2.14890e-4),
    "MgCl2": (33.6686, -0.00797397, -1.08988e-3),
    "Mg(NO3)2": (60.3514, -0.298153),
    "NaCl": (75.5164, 0.0398321, -2.65459e-3, 2.848e-5),
    "KCl": (88.619, -0.19334, 8.99706e-4),
    "K2SO4": (98.7792, -0.0590502),
}
"""The humidity over each saturated solution, in %rh, as a polynomial in t."""
SALT_SPAN = (5.0, 50.0)


class _Saturation(NamedTuple):
    """ln e = polynomial(T) / T^shift + logarithmic·ln T"""

    span: tuple[float, float]
    coefficients: tuple[float, ...]
    shift: int
    logarithmic: float


class _Enhancement(NamedTuple):
    """α and ln β, as polynomials in T."""

    alpha: tuple[float, ...]
    log_beta: tuple[float, ...]


_G = (
    -2.8365744e3, -6.028076559e3, 1.954263612e1, -2.737830188e-2, 1.6261698e-5, 7.0229056e-10,
    -1.8680009e-13,
)  # fmt: skip
_K = (-5.8666426e3, 2.232870244e1, 1.39387003e-2, -3.4262402e-5, 2.7040955e-8)
_SATURATION = {
    "water": _Saturation((-100.0, 100.0), _G, 2, 2.7150305),
    "ice": _Saturation((-100.0, 0.01), _K, 1, 0.67063522),
}
_WATER = _Enhancement(
    (-1.6302041e-1, 1.8071570e-3, -6.7703064e-6, 8.5813609e-9),
    (-5.9890467e1, 3.4378043e-1, -7.7326396e-4, 6.3405286e-7),
)
_SUPERCOOLED = _Enhancement(
    (-5.5898100e-2, 6.7140389e-4, -2.7492721e-6, 3.8268958e-9),
    (-8.1985393e1, 5.8230823e-1, -1.6340527e-3, 1.6725084e-6),
)
_ICE = _Enhancement(
    (-6.0190570e-2, 7.3984060e-4, -3.0897838e-6, 4.3669918e-9),
    (-9.4868712e1, 7.2392075e-1, -2.1963437e-3, 2.4668279e-6),
)
_LAYERS = {"dew": "water", "frost": "ice"}


def saturation_pressure(t: float, over: str = "water") -> float:
    """The pressure of pure vapour over a plane surface of "water" or "ice"."""
    fit = choose(_SATURATION, over, "surface")
    require_within(t, fit.span, f"the vapour pressure over {over}")
    kelvin = t + ICE_POINT
    return exp(
        polynomial(fit.coefficients, kelvin) / kelvin**fit.shift + fit.logarithmic * log(kelvin)
    )


def enhancement_factor(t: float, pressure: float = STANDARD_PRESSURE, over: str = "water") -> float:
    """How much more vapour saturates air at the total `pressure` than saturates a vacuum."""
    share = saturation_pressure(t, over) / _total(pressure)
    if share > 1:
        raise InputError(f"{over} at {t:g} °C cannot saturate air at {pressure:g} Pa: it boils")
    alpha, beta = _alpha_beta(t, over)
    return exp(alpha * (1 - share) + beta * (1 / share - 1))


def relative_humidity(
    point: float,
    air: float,
    *,
    layer: str,
    pressure: float = STANDARD_PRESSURE,
    over: str = "water",
) -> float:
    """In %rh, from the temperatures of a "dew" or "frost" layer and of the air.

    `over` is the surface that 100 %rh refers to; meteorology keeps water below 0 °C too. The
    result is not capped at 100, since that would bias the mean of readings near saturation.
    """
    surface = choose(_LAYERS, layer, "layer")
    vapour = saturation_pressure(point, surface) * enhancement_factor(point, pressure, surface)
    return 100 * vapour / (saturation_pressure(air, over) * enhancement_factor(air, pressure, over))


def humidity_slopes(
    point: float,
    air: float,
    *,
    layer: str,
    pressure: float = STANDARD_PRESSURE,
    over: str = "water",
) -> tuple[float, float]:
    """The derivatives of `relative_humidity` by `point` and by `air`, in %rh/K."""
    humidity = relative_humidity(point, air, layer=layer, pressure=pressure, over=over)
    return (
        humidity * _growth(point, pressure, _LAYERS[layer]),
        -humidity * _growth(air, pressure, over),
    )


def salt_humidity(name: str, t: float) -> float:
    """The humidity over a saturated solution of one of `SALTS`, in %rh."""
    coefficients = choose(SALTS, name, "salt")
    require_within(t, SALT_SPAN, f"the humidity over {name}")
    return polynomial(coefficients, t)


def _total(pressure: float) -> float:
    require_positive(pressure, "the air pressure")
    if pressure > 2e6:
        raise InputError(f"the enhancement factor is known up to 2 MPa, not at {pressure:g} Pa")
    return pressure


def _enhancement(t: float, over: str) -> _Enhancement:
    if over == "ice":
        return _ICE
    require_within(t, (-50.0, 100.0), "the enhancement factor over water")
    return _SUPERCOOLED if t < 0 else _WATER


def _alpha_beta(t: float, over: str) -> tuple[float, float]:
    fit, kelvin = _enhancement(t, over), t + ICE_POINT
    return polynomial(fit.alpha, kelvin), exp(polynomial(fit.log_beta, kelvin))


def _growth(t: float, pressure: float, over: str) -> float:
    """d ln(f·e)/dt. A difference quotient would catch the step between two fits at 0 °C."""
    pure, moist, kelvin = _SATURATION[over], _enhancement(t, over), t + ICE_POINT
    of_pure = pure.logarithmic / kelvin + sum(
        (index - pure.shift) * coefficient * kelvin ** (index - pure.shift - 1)
        for index, coefficient in enumerate(pure.coefficients)
    )
    share = saturation_pressure(t, over) / pressure
    alpha, beta = _alpha_beta(t, over)
    return (
        of_pure * (1 - alpha * share - beta / share)
        + polynomial_slope(moist.alpha, kelvin) * (1 - share)
        + polynomial_slope(moist.log_beta, kelvin) * beta * (1 / share - 1)
    )
