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
    (re.compile(r"\b([cdm]?m|s)([23])\b"), r"\1^\2"),
    (re.compile(r"\bTorr\b"), "torr"),
    (re.compile(r"\bdB\b"), "level_dB"),
    (re.compile(r"\A\s*1\s*\Z"), ""),
    (re.compile(r"\A\s*/"), "1/"),
)

Dimension = tuple[tuple[str, float], ...]
"""Powers of the base quantities in alphabetical order, like (("length", 1), ("time", -1))."""
TEMPERATURE: Dimension = (("temperature", 1),)

# Everyday units are looked up here, because starting pint takes longer than most commands do.
# The tests hold every entry against pint.
_PRESSURE = (("length", -1), ("mass", 1), ("time", -2))
_PREFIXED: dict[str, tuple[float, Dimension]] = {
    "m": (1, (("length", 1),)),
    "g": (1e-3, (("mass", 1),)),
    "s": (1, (("time", 1),)),
    "K": (1, TEMPERATURE),
    "A": (1, (("current", 1),)),
    "V": (1, (("current", -1), ("length", 2), ("mass", 1), ("time", -3))),
    "ohm": (1, (("current", -2), ("length", 2), ("mass", 1), ("time", -3))),
    "Hz": (1, (("time", -1),)),
    "F": (1, (("current", 2), ("length", -2), ("mass", -1), ("time", 4))),
    "N": (1, (("length", 1), ("mass", 1), ("time", -2))),
    "Pa": (1, _PRESSURE),
    "bar": (1e5, _PRESSURE),
}
_PREFIXES = {"n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3, "": 0, "k": 3, "M": 6}
_EVERYDAY: dict[str, tuple[float, Dimension]] = {
    **{
        prefix + name: (float(f"{size:f}e{power}"), dimension)
        for name, (size, dimension) in _PREFIXED.items()
        for prefix, power in _PREFIXES.items()
    },
    "": (1, ()),
    "%": (1e-2, ()),
    "ppm": (1e-6, ()),
    "hPa": (100, _PRESSURE),
    "psi": (6894.7572931683635, _PRESSURE),
    "torr": (101325 / 760, _PRESSURE),
    "mmHg": (133.322387415, _PRESSURE),
    "inHg": (3386.3886403409997, _PRESSURE),
    "pF": (1e-12, _PREFIXED["F"][1]),
    "m²": (1, (("length", 2),)),
    "cm²": (1e-4, (("length", 2),)),
    "mm²": (1e-6, (("length", 2),)),
    "cm": (0.01, (("length", 1),)),
    "min": (60, (("time", 1),)),
    "h": (3600, (("time", 1),)),
    "m/s²": (1, (("length", 1), ("time", -2))),
    "kg/m³": (1, (("length", -3), ("mass", 1))),
    "degC": (1, TEMPERATURE),
    "percent_rh": (1, (("relative_humidity", 1),)),
}


@dataclass(frozen=True)
class Scale:
    """A value in a unit is `factor` × value + `zero` in coherent SI units."""

    factor: float
    zero: float
    dimension: Dimension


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
        check_known(amount.unit)
    return amount


@cache
def registry() -> pint.UnitRegistry[float]:
    """The one unit registry, built on first use because that takes half a second."""
    import pint

    units: pint.UnitRegistry[float] = pint.UnitRegistry()
    # Its own dimension keeps "1 %rh" (an amount of humidity) apart from "1 %" (a share).
    units.define("percent_rh = [relative_humidity]")
    # Levels add and subtract, but no factor turns one into a ratio.
    units.define("level_dB = [level]")
    units.define("ppb = 1e-9")
    return units


@lru_cache(maxsize=1024)
def _spelled(text: str) -> str:
    for pattern, name in _SPELLINGS:
        text = pattern.sub(name, text)
    return text


@lru_cache(maxsize=1024)
def _everyday(text: str) -> Scale | None:
    spelled = _spelled(text)
    if spelled in _EVERYDAY:
        factor, dimension = _EVERYDAY[spelled]
        return Scale(factor, 273.15 if spelled == "degC" else 0.0, dimension)
    top, _, bottom = spelled.partition("/")
    above, below = _EVERYDAY.get("" if top == "1" else top), _EVERYDAY.get(bottom)
    if not (bottom and above and below):
        return None
    return Scale(above[0] / below[0], 0.0, combine((above[1], 1), (below[1], -1)))


def check_known(text: str) -> None:
    if not _everyday(text):
        parse_unit(text)


def combine(*factors: tuple[Dimension, float]) -> Dimension:
    """The dimension of a product, from each factor's dimension and power."""
    powers: dict[str, float] = {}
    for dimension, exponent in factors:
        for base, power in dimension:
            powers[base] = powers.get(base, 0) + power * exponent
    tidy = ((b, round(p) if abs(p - round(p)) < 1e-9 else p) for b, p in sorted(powers.items()))
    return tuple((base, power) for base, power in tidy if power)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> pint.Unit:
    """The unit that `text` names. In a compound unit such as `%/°C`, °C is a difference."""
    if len(text) > MAX_AMOUNT_LENGTH or not _UNIT.fullmatch(_spelled(text)):
        raise InputError(f"{text[:40]!r} is not a unit")
    try:
        unit = registry().parse_units(_spelled(text))
        _ = unit.dimensionality  # some names parse, and fail only here
    except Exception as error:  # pint's parser raises many kinds, its own and Python's
        raise InputError(f"{text!r} is not a known unit. Case matters: hPa, mbar, °C") from error
    return unit


@lru_cache(maxsize=1024)
def scale_of(unit: str) -> Scale:
    """How `unit` relates to the coherent SI unit of its kind."""
    if everyday := _everyday(unit):
        return everyday
    parsed, quantity = parse_unit(unit), registry().Quantity
    try:
        zero, one, two = (quantity(x, parsed).to_base_units().magnitude for x in (0.0, 1.0, 2.0))
        step = (quantity(1.0, parsed) - quantity(0.0, parsed)).to_base_units()
    except Exception as error:  # as above
        raise InputError(f"{unit} cannot be converted by a factor") from error
    if not (0 < one - zero < math.inf and math.isclose(two - one, one - zero, rel_tol=1e-9)):
        raise InputError(f"{unit} cannot be converted by a factor")  # logarithmic, like dBm
    powers = tuple((base.strip("[]"), float(str(p))) for base, p in parsed.dimensionality.items())
    return Scale(float(step.magnitude), zero, combine((powers, 1)))


@lru_cache(maxsize=1024)
def _linear_map(source: str, target: str) -> tuple[float, float]:
    """(factor, offset) such that a value in `target` is factor × the value in `source` + offset."""
    old, new = scale_of(source), scale_of(target)
    if old.dimension != new.dimension:
        raise InputError(
            f"{source or 'a bare number'} cannot be converted to {target or 'a bare number'}: "
            "they measure different things"
        )
    # Fifteen digits keep 1 mV at exactly 1000 µV.
    factor, offset = old.factor / new.factor, (old.zero - new.zero) / new.factor
    return float(f"{factor:.15g}"), float(f"{offset:.15g}")


def convert(value: float, source: str, target: str, *, difference: bool = False) -> float:
    """Convert between units. With `difference`, 1 °C is 1 K and not 274.15 K."""
    if source == target:
        return value
    factor, offset = _linear_map(source, target)
    return value * factor if difference else value * factor + offset


@lru_cache(maxsize=4096)
def compatible(first: str, second: str) -> bool:
    """Whether two units measure the same kind of thing."""
    if first == second:
        return True
    one, other = _everyday(first), _everyday(second)
    if one and other:
        return one.dimension == other.dimension
    return parse_unit(first).dimensionality == parse_unit(second).dimensionality
