"""Figures with exactly the digits that are stated."""

import math
from decimal import ROUND_HALF_UP, Context, Decimal

from calrun.units import compatible, convert

_WIDE = Context(prec=700, rounding=ROUND_HALF_UP)


def exact(value: float, digits: int = 12) -> Decimal:
    """A number that somebody typed, without binary noise or trailing zeros."""
    return Decimal(f"{Decimal(f'{value + 0.0:.{digits}g}'):f}")


def to_place(value: float, place: Decimal) -> Decimal:
    """`value` to the last digit of `place`; with a U of 0 there is no place to round to."""
    if not place:
        return exact(value)
    rounded = _WIDE.quantize(Decimal(repr(value)), place)
    return rounded if rounded else rounded.copy_abs()


def in_decades(unit: str, wanted: str | None) -> tuple[str, int]:
    """`wanted` and the power of ten that leads to it; or `unit` and 0, if no such power does."""
    if wanted and compatible(unit, wanted) and not convert(0.0, unit, wanted):
        power = math.log10(convert(1.0, unit, wanted))
        if abs(power - round(power)) < 1e-9:
            return wanted, round(power)
    return unit, 0
