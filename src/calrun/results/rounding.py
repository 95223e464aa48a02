"""Figures with exactly the digits that are stated."""

from decimal import ROUND_HALF_UP, Context, Decimal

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
