"""Reading what an operator copies from a display: `330.1 mV`, `4.998k`, `2,001` or `21.5 C`."""

import re
from contextlib import suppress

from calrun.errors import InputError
from calrun.units import MAX_AMOUNT_LENGTH, compatible, convert, parse_number

_NUMBER = re.compile(r"([+-]?\s*[0-9.,'\s]*[0-9][.,]?(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL)
_GROUPED = re.compile(
    r"([+-]?[1-9][0-9]{0,2}(?:([.,' ])[0-9]{3})(?:\2[0-9]{3})*)(?:(?!\2)[.,]([0-9]*))?"
)
_ANNUNCIATOR = re.compile(r"(?i)\s*(?:[AD]C|rms)$|^[AD]C\s*|(?<=bar|psi|.pa)\s*(?:\(?[ga]\)?|abs)$")
_PREFIXES = ("p", "n", "µ", "m", "h", "k", "M", "G")
_PREFIXED = re.compile(r"[pnuµμmhkMG]?(V|A|Ω|Ω|ohm|F|Hz|Pa|bar|g|m|K|s|W|N)")
_SHORT = {"c": "°C", "°c": "°C", "f": "°F", "°f": "°F", "%": "%rh", "rh": "%rh", "psi": "psi"}
_SHORT |= {"degc": "°C", "degf": "°F", "inhg": "inHg", "mmhg": "mmHg"}
_SHORT |= dict.fromkeys(("kg/cm2", "kg/cm²", "kgf/cm2"), "kgf/cm²")
_OVERLOAD = re.compile(r"(?i)-?[o0]\.?l\.?|overload")


def read_display(typed: str, unit: str, near: float | None = None) -> float:
    """The value in `unit`, which a bare number is in.

    Where the text could be read in two ways, `near` decides. Without it, the text is refused.
    """
    text = " ".join(typed.replace("−", "-").split())
    if _OVERLOAD.fullmatch(text):
        raise InputError("an overload is no reading. Check the range, or skip the point")
    found = _NUMBER.fullmatch(text) if len(text) <= MAX_AMOUNT_LENGTH else None
    if not found or (found[2] != unit and re.search(r"[0-9]", found[2]) and "/" not in found[2]):
        raise InputError(f"{text[:40]!r} is not a number")
    digits = re.sub(r"^([+-]) ", r"\1", found[1].strip())
    digits = re.sub(r"^([+-]?),", r"\g<1>0,", digits)
    values = {
        float(f"{convert(number, written, unit):.12g}") if written != unit else number
        for number in _numbers(digits, near is not None)
        for written in _units(found[2], unit)
    }
    if near is not None:
        return min(sorted(values), key=lambda value: abs(value - near))
    if len(values) > 1:
        raise InputError(f"{found[2]!r} could be more than one unit. Case matters: mV, MΩ")
    return values.pop()


def _numbers(digits: str, may_choose: bool) -> list[float]:
    """A single point is always a decimal one."""
    grouped = _GROUPED.fullmatch(digits)
    if not grouped or (re.fullmatch(r"[^.]*\.[0-9]*", digits) and grouped[2] == "."):
        return [parse_number(digits)]
    whole = float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}")
    if grouped[2] != "," or grouped[3] is not None or digits.count(",") > 1:
        return [whole]
    return [whole, float(digits.replace(",", "."))] if may_choose else [parse_number(digits)]


def _units(written: str, unit: str) -> list[str]:
    if written in ("", unit):
        return [unit]
    word = _ANNUNCIATOR.sub("", written)
    if _fits(word or unit, unit):
        return [word or unit]
    loose = word.casefold().replace("ohms", "ohm").replace("ohm", "ω").replace(" ", "")
    if _fits(short := _SHORT.get(loose, ""), unit) and short:
        return [short]
    if base := _PREFIXED.fullmatch(unit):
        name = "Ω" if base[1] == "ohm" else base[1]
        if (prefix := word.replace("u", "µ").replace("K", "k")) in _PREFIXES:
            return [prefix + name]
        alike = (prefix + name for prefix in ("", *_PREFIXES))
        if fitting := [each for each in alike if each.casefold() == loose.replace("u", "μ")]:
            return fitting
    raise InputError(
        f"{written[:20]!r} is not a unit like {unit}" if unit else "type a bare number"
    )


def _fits(written: str, unit: str) -> bool:
    with suppress(InputError):
        return compatible(written, unit)
    return False
