"""Units in the notation of the Digital System of Units (D-SI), which the schema does not check."""

import re

from calrun.errors import InputError
from calrun.units import compatible, convert

_PREFIXES = {
    "pico": "p", "nano": "n", "micro": "µ", "milli": "m", "centi": "c", "deci": "d",
    "hecto": "h", "kilo": "k", "mega": "M", "giga": "G", "tera": "T",
}  # fmt: skip
_PREFIXABLE = {
    "metre": "m", "gram": "g", "second": "s", "ampere": "A", "kelvin": "K", "mole": "mol",
    "candela": "cd", "hertz": "Hz", "newton": "N", "pascal": "Pa", "joule": "J", "watt": "W",
    "coulomb": "C", "volt": "V", "farad": "F", "ohm": "Ω", "siemens": "S", "tesla": "T",
    "henry": "H", "radian": "rad", "lumen": "lm", "lux": "lx", "litre": "L", "bar": "bar",
}  # fmt: skip
_SYMBOLS = {
    **{
        f"\\{prefix}\\{name}": letter + symbol
        for name, symbol in _PREFIXABLE.items()
        for prefix, letter in _PREFIXES.items()
    },
    **{f"\\{name}": symbol for name, symbol in _PREFIXABLE.items()},
    "\\kilogram": "kg",  # after \kilo\gram, so that it is the one written
    "\\degreecelsius": "°C",
    "\\percent": "%",
    "\\ppm": "ppm",
    "\\minute": "min",
    "\\hour": "h",
    "\\day": "d",
    "\\degree": "°",
    "\\decibel": "dB",
    "\\mmhg": "mmHg",
    "\\one": "1",
}
_NAMES = {symbol: name for name, symbol in _SYMBOLS.items()} | {"": "\\one", "%rh": "\\percent"}
_SPELLINGS = (
    (r"%\s*[rR]\.?[hH]\.?", "%rh"),
    (r"[°º˚]\s*C|℃|degC", "°C"),
    (r"\u2126|[oO]hms?", "Ω"),
    (r"\u03bc|\bu(?=[^\W\d])", "µ"),
    (r"\*\*", "^"),
    ("²", "^2"),
    ("³", "^3"),
)
_FACTOR = re.compile(
    rf"(\\per)?((?:\\(?:{'|'.join(_PREFIXES)}))?\\[a-z]+)(?:\\tothe\{{([+-]?[0-9](?:\.5)?)\}})?"
)
_FALLBACKS = ("Pa", "K", "V", "A", "Ω", "Hz", "m", "kg", "s", "N", "m/s", "1")


def to_dsi(unit: str) -> str:
    r"""`hPa` as `\hecto\pascal`. Relative humidity is `\percent`, like any other share."""
    spelled = unit.strip()
    for pattern, symbol in _SPELLINGS:
        spelled = re.sub(pattern, symbol, spelled)
    parts = re.split(r"\s*([/·*\s])\s*", spelled)
    written = []
    for joint, part in zip(["·", *parts[1::2]], parts[::2], strict=True):
        symbol, _, power = part.partition("^")
        if symbol not in _NAMES or not re.fullmatch(r"([+-]?[0-9](\.5)?)?", power):
            raise InputError(f"{unit} has no name in the Digital System of Units")
        exponent = float(power or 1) * (-1 if joint == "/" else 1)
        if symbol not in ("", "1"):
            written.append(_NAMES[symbol] + ("" if exponent == 1 else f"\\tothe{{{exponent:g}}}"))
    return "".join(written) or "\\one"


def from_dsi(text: str) -> str:
    r"""`\hecto\pascal` as `hPa`. `\percent` is `%` and `\one` is `1`, whatever they measure."""
    spelled = text.strip().lower().replace("¥", "\\")  # what Shift JIS makes of a backslash
    factors = list(_FACTOR.finditer(spelled))
    is_whole = factors and "".join(factor[0] for factor in factors) == spelled
    if not is_whole or any(factor[2] not in _SYMBOLS for factor in factors):
        raise InputError(f"'{text[:60]}' is not a known unit of the Digital System of Units")
    above: list[str] = []
    below: list[str] = []
    for per, name, power in (factor.groups() for factor in factors):
        exponent = float(power or 1) * (-1 if per else 1)
        symbol = _SYMBOLS[name] + ("" if abs(exponent) == 1 else f"^{abs(exponent):g}")
        (below if exponent < 0 else above).append(symbol)
    return "/".join(["·".join(above) or "1", *below])


def dsi_unit_for(unit: str) -> str:
    """`unit` if D-SI has a name for it, or else the SI unit of its kind (Pa for psi)."""
    try:
        to_dsi(unit)
    except InputError:
        for fallback in _FALLBACKS:
            if compatible(unit, fallback):
                convert(1.0, unit, fallback)
                return fallback
        raise
    return unit
