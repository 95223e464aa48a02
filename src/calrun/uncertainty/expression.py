"""Inputs, and the arithmetic that joins them into a measurement model."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field

from calrun.errors import InputError, suggest

DISTRIBUTIONS = ("normal", "rectangular", "triangular", "arcsine", "trapezoidal", "two-point")


class Uncertain:
    """An input, or a result worked out from inputs. It remembers how, and never changes."""

    value: float
    # Makes numpy hand `numpy.float64(2) * x` over to the methods below.
    __array_ufunc__ = None

    def __add__(self, other: Operand) -> Uncertain:
        return Step("+", (self, other), self.value + value_of(other), (1.0, 1.0))

    def __radd__(self, other: float) -> Uncertain:
        return Step("+", (other, self), value_of(other) + self.value, (1.0, 1.0))

    def __sub__(self, other: Operand) -> Uncertain:
        return Step("-", (self, other), self.value - value_of(other), (1.0, -1.0))

    def __rsub__(self, other: float) -> Uncertain:
        return Step("-", (other, self), value_of(other) - self.value, (1.0, -1.0))

    def __mul__(self, other: Operand) -> Uncertain:
        factor = value_of(other)
        return Step("*", (self, other), self.value * factor, (factor, self.value))

    def __rmul__(self, other: float) -> Uncertain:
        return self * other

    def __truediv__(self, other: Operand) -> Uncertain:
        return divide(self, other)

    def __rtruediv__(self, other: float) -> Uncertain:
        return divide(other, self)

    def __pow__(self, other: Operand) -> Uncertain:
        return power(self, other)

    def __rpow__(self, other: float) -> Uncertain:
        return power(other, self)

    def __neg__(self) -> Uncertain:
        return 0.0 - self

    def __pos__(self) -> Uncertain:
        return self

    def __abs__(self) -> Uncertain:
        slope = math.copysign(1.0, self.value) if self.value else math.nan
        return Step("abs", (self,), abs(self.value), (slope,))


Operand = Uncertain | float


@dataclass(frozen=True, eq=False)
class Input(Uncertain):
    """One influence. Used twice it is still one influence; two equal Inputs are two."""

    name: str
    value: float = 0.0
    u: float = 0.0
    dof: float = math.inf
    distribution: str = "normal"
    type: str = "B"
    description: str = ""
    unit: str = ""
    beta: float = field(default=0.0, kw_only=True)
    """For a trapezoid, the width of its top over that of its base."""
    note: str = field(default="", kw_only=True)
    """How u was found, or why the term was left out."""
    readings: tuple[float, ...] = field(default=(), kw_only=True, repr=False)
    """The readings behind it, in order. They are checked for drift and outliers."""
    ensemble: Hashable = field(default=None, kw_only=True, repr=False)
    """Inputs with the same ensemble owe their u to one estimate of scatter, and share its dof."""

    def __post_init__(self) -> None:
        if self.distribution == "u-shaped":
            object.__setattr__(self, "distribution", "arcsine")
        if problem := self._problem():
            raise InputError(f"input {self.name}: {problem}")
        object.__setattr__(self, "value", float(self.value))
        object.__setattr__(self, "u", float(self.u))

    def _problem(self) -> str:
        if not math.isfinite(self.value):
            return f"the value must be a finite number, not {self.value}"
        if not 0 <= self.u < math.inf:
            return f"u must be finite and not negative, not {self.u}"
        if not self.dof > 0:
            return f"dof must be above 0, not {self.dof}"
        if self.distribution not in DISTRIBUTIONS:
            return f"unknown distribution. {suggest(self.distribution, DISTRIBUTIONS)}"
        if self.type not in ("A", "B"):
            return f"the type is 'A' or 'B', not {self.type!r}"
        return "" if 0 <= self.beta <= 1 else f"beta lies between 0 and 1, not {self.beta}"


class Step(Uncertain):
    """One operation, with its value and its slope in each operand (NaN where it has none)."""

    __slots__ = ("operands", "operation", "slopes", "value")

    def __init__(
        self, operation: str, operands: tuple[Operand, ...], value: float, slopes: tuple[float, ...]
    ) -> None:
        if not math.isfinite(value):
            raise InputError(f"the model is undefined at the estimates: {operation} gives {value}")
        self.operation = operation
        self.operands = operands
        self.value = value
        self.slopes = slopes

    def __repr__(self) -> str:
        return f"<Uncertain {self.value!r}>"


def value_of(operand: Operand) -> float:
    return operand.value if isinstance(operand, Uncertain) else float(operand)


def undefined(what: str) -> InputError:
    return InputError(f"the model is undefined at the estimates: {what}")


def divide(top: Operand, bottom: Operand) -> Uncertain:
    divisor = value_of(bottom)
    if divisor == 0:
        raise undefined("a division by zero")
    ratio = value_of(top) / divisor
    return Step("/", (top, bottom), ratio, (1 / divisor, -ratio / divisor))


def power_slope(base: float, exponent: float, order: int) -> float:
    """The `order`th derivative of base ** exponent in the base, or NaN where there is none."""
    factor = math.prod(exponent - i for i in range(order))
    try:
        return factor * math.pow(base, exponent - order) if factor else 0.0
    except (ValueError, OverflowError):
        return math.nan


def power(base: Operand, exponent: Operand) -> Uncertain:
    a, b = value_of(base), value_of(exponent)
    try:
        result = math.pow(a, b)
    except ValueError:
        raise undefined(f"{a:g} to the power {b:g}") from None
    except OverflowError:
        raise undefined(f"{a:g} to the power {b:g} is too large") from None
    in_exponent = result * math.log(a) if a > 0 else 0.0 if a == 0 < b else math.nan
    return Step("^", (base, exponent), result, (power_slope(a, b, 1), in_exponent))


def through(operand: Operand, value: float, derivative: float) -> Uncertain:
    """The result of an outside function of `operand`, given its value and derivative there.

    Monte Carlo and the second-order terms see that function as its tangent.
    """
    return Step("tangent", (operand,), float(value), (float(derivative),))


def walk(*results: Operand) -> list[Uncertain]:
    """Everything that the results rest on, once each, operands first and from left to right."""
    order: list[Uncertain] = []
    seen: set[Uncertain] = set()
    # A stack and not recursion: the sum of ten thousand terms is as deep as it is long.
    stack: list[tuple[Operand, bool]] = [(result, False) for result in reversed(results)]
    while stack:
        node, finished = stack.pop()
        if not isinstance(node, Uncertain):
            continue
        if finished:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            stack.append((node, True))
            if isinstance(node, Step):
                stack.extend([(operand, False) for operand in reversed(node.operands)])
    return order


def sensitivities(result: Operand, first: Iterable[Input] = ()) -> dict[Input, float]:
    """The exact partial derivative in each input, by the chain rule from the result backwards."""
    order = walk(result)
    slope = dict.fromkeys(order, 0.0)
    if isinstance(result, Uncertain):
        slope[result] = 1.0
    for node in reversed(order):
        if isinstance(node, Step):
            outer = slope[node]
            for operand, inner in zip(node.operands, node.slopes, strict=True):
                if isinstance(operand, Uncertain):
                    slope[operand] += outer * inner
    found = dict.fromkeys(first, 0.0)
    found.update((node, slope[node]) for node in order if isinstance(node, Input))
    return found
