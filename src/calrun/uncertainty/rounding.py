"""Rounding a result for its statement: once, and in decimal."""

import math
from decimal import ROUND_CEILING, ROUND_HALF_UP, Context, Decimal

from calrun.errors import InputError, suggest

ROUNDING_RULES = ("nearest", "up")
# Wide enough for the largest float written out to the place of the smallest.
_EXACT = Context(prec=700)


def round_to_uncertainty(
    value: float, U: float, rule: str = "nearest", *, digits: int = 2
) -> tuple[Decimal, Decimal]:
    """The value and U, with U to `digits` significant digits and the value to the same place.

    "nearest" still rounds up where rounding down would take more than 5 % off U.
    """
    if rule not in ROUNDING_RULES:
        raise InputError(f"unknown rounding rule {rule!r}. {suggest(rule, ROUNDING_RULES)}")
    if not math.isfinite(value) or not 0 <= U < math.inf or not 1 <= digits <= 6:
        raise InputError(f"{value} ± {U} cannot be rounded to {digits} significant digits")
    if U == 0:
        return Decimal(f"{value + 0.0:.15g}"), Decimal(0)
    # Twelve digits shed the binary noise that would round 3 × 0.1 up to 0.31.
    exact = Decimal(f"{U:.12g}")
    place = Decimal(1).scaleb(exact.adjusted() - digits + 1, _EXACT)
    rounded = exact.quantize(place, ROUND_HALF_UP, _EXACT)
    if rule == "up" or rounded < _EXACT.multiply(exact, Decimal("0.95")):
        rounded = exact.quantize(place, ROUND_CEILING, _EXACT)
    if rounded.adjusted() > exact.adjusted():  # 0.0996 has become 0.100
        place = place.scaleb(1, _EXACT)
        rounded = rounded.quantize(place, ROUND_HALF_UP, _EXACT)
    estimate = Decimal(repr(float(value))).quantize(place, ROUND_HALF_UP, _EXACT)
    return (estimate if estimate else estimate.copy_abs()), rounded


def statement(value: float, U: float, unit: str, rule: str = "nearest", digits: int = 2) -> str:
    """`(10000.025 ± 0.059) g`, with a power of ten where there would be a long row of zeros."""
    estimate, rounded = round_to_uncertainty(value, U, rule, digits=digits)
    size = max(estimate.copy_abs(), rounded).adjusted()
    suffix = "" if unit in ("", "1") else f" {unit}"
    if rounded and (size < -9 or rounded.adjusted() > 9):
        estimate, rounded = estimate.scaleb(-size, _EXACT), rounded.scaleb(-size, _EXACT)
        suffix = f" × 10^{size}{suffix}"
    return f"({estimate:f} ± {rounded:f}){suffix}"
