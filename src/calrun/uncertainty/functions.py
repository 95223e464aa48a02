"""The functions that a model may use, for plain and for uncertain numbers."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from calrun.uncertainty.expression import Operand, Step, Uncertain, undefined, value_of

__all__ = [
    "acos", "asin", "atan", "atan2", "cos", "cosh", "exp", "log", "log10", "sin", "sinh", "sqrt",
    "tan", "tanh",
]  # fmt: skip

_Real = Callable[[float], float]
_LN10 = math.log(10)


@dataclass(frozen=True)
class Function:
    """A function of one number. The second-order terms need its first three derivatives."""

    name: str
    plain: _Real
    derivatives: tuple[_Real, _Real, _Real]

    def __call__(self, operand: Operand) -> Uncertain:
        x = value_of(operand)
        try:
            result = self.plain(x)
        except (ValueError, OverflowError):
            raise undefined(f"{self.name}({x:g})") from None
        return Step(self.name, (operand,), result, (self.slope(x, 1),))

    def slope(self, x: float, order: int) -> float:
        try:
            return self.derivatives[order - 1](x)
        except (ValueError, ArithmeticError):
            return math.nan


def _sech2(x: float) -> float:
    decay = math.exp(-2 * abs(x))  # 1 − tanh² would cancel, and cosh overflow
    return 4 * decay / (1 + decay) ** 2


def _arcsine_slopes(sign: int) -> tuple[_Real, _Real, _Real]:
    return (
        lambda x: sign / math.sqrt((1 - x) * (1 + x)),
        lambda x: sign * x * math.pow((1 - x) * (1 + x), -1.5),
        lambda x: sign * (1 + 2 * x * x) * math.pow((1 - x) * (1 + x), -2.5),
    )


def _logarithm_slopes(scale: float) -> tuple[_Real, _Real, _Real]:
    return (lambda x: scale / x, lambda x: -scale / x**2, lambda x: 2 * scale / x**3)


sqrt = Function(
    "sqrt",
    math.sqrt,
    (
        lambda x: 0.5 / math.sqrt(x),
        lambda x: -0.25 * math.pow(x, -1.5),
        lambda x: 0.375 * math.pow(x, -2.5),
    ),
)
exp = Function("exp", math.exp, (math.exp, math.exp, math.exp))
log = Function("log", math.log, _logarithm_slopes(1.0))
log10 = Function("log10", math.log10, _logarithm_slopes(1 / _LN10))
sin = Function("sin", math.sin, (math.cos, lambda x: -math.sin(x), lambda x: -math.cos(x)))
cos = Function("cos", math.cos, (lambda x: -math.sin(x), lambda x: -math.cos(x), math.sin))
tan = Function(
    "tan",
    math.tan,
    (
        lambda x: 1 / math.cos(x) ** 2,
        lambda x: 2 * math.tan(x) / math.cos(x) ** 2,
        lambda x: (2 + 6 * math.tan(x) ** 2) / math.cos(x) ** 2,
    ),
)
asin = Function("asin", math.asin, _arcsine_slopes(1))
acos = Function("acos", math.acos, _arcsine_slopes(-1))
atan = Function(
    "atan",
    math.atan,
    (
        lambda x: 1 / (1 + x * x),
        lambda x: -2 * x / (1 + x * x) ** 2,
        lambda x: (6 * x * x - 2) / (1 + x * x) ** 3,
    ),
)
sinh = Function("sinh", math.sinh, (math.cosh, math.sinh, math.cosh))
cosh = Function("cosh", math.cosh, (math.sinh, math.cosh, math.sinh))
tanh = Function(
    "tanh",
    math.tanh,
    (
        _sech2,
        lambda x: -2 * math.tanh(x) * _sech2(x),
        lambda x: (6 * math.tanh(x) ** 2 - 2) * _sech2(x),
    ),
)

BY_NAME = {
    function.name: function
    for function in (sqrt, exp, log, log10, sin, cos, tan, asin, acos, atan, sinh, cosh, tanh)
}


def atan2(y: Operand, x: Operand) -> Uncertain:
    """The angle of the point (x, y), in radians."""
    rise, run = value_of(y), value_of(x)
    radius = math.hypot(rise, run)
    if radius == 0:
        raise undefined("atan2(0, 0)")
    slopes = (run / radius / radius, -rise / radius / radius)
    return Step("atan2", (y, x), math.atan2(rise, run), slopes)
