"""Amounts as people write them ("0.02 hPa", "10 min"), and conversion between units."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import TYPE_CHECKING

from calrun.errors import InputError

if TYPE_CHECKING:
    import pint

MAX_AMOUNT_LENGTH = 100

_NUMBER = r"[+-]?(?:[0-9]+(?:[.,][0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_AMOUNT = re.compile(rf"({_NUMBER})\s*(.*)", re.DOTALL)
_THOUSANDS_OR_DECIMALS = re.compile(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}")
# pint evaluates arithmetic in a unit, so it is given only names, small powers and brackets.
_POWER = r"(?:\^|\*\*)[+-]?[0-9](?:\.5)?(?![0-9.]|[\s)]*(?:\*\*|\^))"
_UNIT = re.compile(rf"(?:1(?=\s*/))?(?:{_POWER}|[^\W\d]\w*+|[%‰°·/()\s⁻]|\*(?!\*))*+")
_SPELLINGS = (
    (re.compile(r"%\s*r\.?h\.?", re.IGNORECASE), "percent_rh"),
    (re.compile(r"[°º˚]\s*C|℃"), "degC"),
    (re.compile(r"[°º˚]\s*F|℉"), "degF"),
    (re.compile(r"[\u2126\u03a9]|Ohms?"), "ohm"),
    (re.compile(r"\bTorr\b"), "torr"),
)


@dataclass(frozen=True)
class Amount:
    """A number with its unit as written; the unit is empty for a bare number."""

    value: float
    unit: str

    def to(self, unit: str, *, difference: bool = False) -> float:
        return convert(self.value, self.unit, unit, difference=difference)


def parse_number(text: str) -> float:
    """A finite number with a decimal point or comma. `1,013` could be either, and is refused."""
    text = text.strip().replace("−", "-")
    if len(text) > MAX_AMOUNT_LENGTH or not re.fullmatch(_NUMBER, text):
        raise InputError(f"{text[:40]!r} is not a number")
    if _THOUSANDS_OR_DECIMALS.fullmatch(text):
        raise InputError(
            f"the comma in {text!r} could mark thousands or decimals. "
            f"Write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise InputError(f"{text!r} is too large")
    return value


def parse_amount(text: str) -> Amount:
    """A number followed by an optional unit, which must be a known one."""
    if len(text) > MAX_AMOUNT_LENGTH:
        raise InputError(f"an amount has at most {MAX_AMOUNT_LENGTH} characters")
    match = _AMOUNT.fullmatch(text.strip().replace("−", "-"))
    if not match:
        raise InputError(f'{text!r} is not an amount. Write a number and a unit, like "0.02 hPa"')
    amount = Amount(parse_number(match[1]), match[2])
    if amount.unit:
        parse_unit(amount.unit)
    return amount


@cache
def registry() -> pint.UnitRegistry[float]:
    """The one unit registry, built on first use because that takes half a second."""
    import pint

    units: pint.UnitRegistry[float] = pint.UnitRegistry()
    # Its own dimension keeps "1 %rh" (an amount of humidity) apart from "1 %" (a share).
    units.define("percent_rh = [relative_humidity]")
    return units


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> pint.Unit:
    """The unit that `text` names. In a compound unit such as `%/°C`, °C is a difference."""
    spelled = text
    for pattern, name in _SPELLINGS:
        spelled = pattern.sub(name, spelled)
    if len(text) > MAX_AMOUNT_LENGTH or not _UNIT.fullmatch(spelled):
        raise InputError(f"{text[:40]!r} is not a unit")
    try:
        return registry().parse_units(spelled)
    except Exception as error:  # pint's parser raises many kinds, its own and Python's
        raise InputError(f"{text!r} is not a known unit. Case matters: hPa, mbar, °C") from error


@lru_cache(maxsize=1024)
def _linear_map(source: str, target: str) -> tuple[float, float]:
    """(factor, offset) such that a value in `target` is factor × the value in `source` + offset."""
    import pint

    quantity = registry().Quantity
    old, new = parse_unit(source), parse_unit(target)
    try:
        step = (quantity(1.0, old) - quantity(0.0, old)).to_base_units()
        new_step = (quantity(1.0, new) - quantity(0.0, new)).to_base_units()
        factor = float(step.to(new_step.units).magnitude / new_step.magnitude)
        return factor, float(quantity(0.0, old).to(new).magnitude)
    except (pint.PintError, ArithmeticError) as error:
        raise InputError(
            f"{source or 'a bare number'} cannot be converted to {target or 'a bare number'}: "
            "they measure different things"
        ) from error


def convert(value: float, source: str, target: str, *, difference: bool = False) -> float:
    """Convert between units. With `difference`, 1 °C is 1 K and not 274.15 K."""
    if source == target:
        return value
    factor, offset = _linear_map(source, target)
    return value * factor if difference else value * factor + offset


def compatible(first: str, second: str) -> bool:
    """Whether two units measure the same kind of thing."""
    return first == second or parse_unit(first).dimensionality == parse_unit(second).dimensionality
