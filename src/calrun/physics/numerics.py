"""The arithmetic and the argument checks that the formulas share."""

from collections.abc import Callable, Mapping, Sequence
from math import inf
from typing import TypeVar

from calrun.errors import InputError, suggest

ICE_POINT = 273.15
"""0 °C in kelvins."""

T = TypeVar("T")
Curve = Callable[[float], float]


def polynomial(coefficients: Sequence[float], x: float) -> float:
    """The coefficients begin with the constant term."""
    total = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def polynomial_slope(coefficients: Sequence[float], x: float) -> float:
    total = 0.0
    for power in range(len(coefficients) - 1, 0, -1):
        total = total * x + power * coefficients[power]
    return total


def solve(curve: Curve, slope: Curve, wanted: float, guess: float) -> float:
    """Where a rising, nearly straight curve takes the value `wanted`, by Newton's method."""
    for _ in range(50):
        if not (gradient := slope(guess)) > 0:
            break
        step = (curve(guess) - wanted) / gradient
        guess -= step
        if abs(step) < 1e-10:
            return guess
    raise InputError("the thermometer's curve cannot be inverted. Check its coefficients")


def require_within(t: float, span: tuple[float, float], what: str, margin: float = 0.0) -> None:
    low, high = span
    if not low - margin <= t <= high + margin:
        raise InputError(f"{t:g} °C is outside the range of {what}, {low:g} to {high:g} °C")


def require_positive(value: float, what: str) -> None:
    if not 0 < value < inf:
        raise InputError(f"{what} must be above zero and finite, not {value:g}")


def choose(table: Mapping[str, T], name: str, what: str) -> T:
    if name not in table:
        raise InputError(f"there is no {what} {name!r}. {suggest(name, table)}")
    return table[name]
