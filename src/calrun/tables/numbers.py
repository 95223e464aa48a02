"""A column's numbers, whichever decimal mark it has, with its gaps and overloads as NaN."""

import math
import re
from collections.abc import Iterable

from calrun.errors import InputError
from calrun.units import parse_number

OVERLOAD = 9e37
"""SCPI instruments write ±9.9E+37 for an overload, and 9.91E+37 for no reading."""

_DIGITS = r"(?:[0-9]+(?:[.,'’ \u00a0\u202f\u2009][0-9]{3})*(?:[.,][0-9]*)?|[.,][0-9]+)"
NUMBER = re.compile(rf"(?:[+\-−] {{0,8}})?{_DIGITS}(?:[eE][+-]?[0-9]+)?")
MISSING = re.compile(
    r"(?i)[+\-]?(?:nan|inf(?:inity)?|o\.?l\.?|ovld|over(?:load|flow|range)?|under(?:range)?|otc"
    r"|open(?: t/?c)?|burnout|9\.91?0*e\+?37)"
    r"|n/?a|n\.a\.|null|none|err(?:or)?|#[a-z/0]+[!?]?|[-–—+*#?_.,\s]+"
)
_EITHER = re.compile(r"[+\-−]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPING = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))|(?<=^[+\-−]) +")
_PLAIN = {
    mark: re.compile(rf"[+-]?[0-9]{{1,30}}(?:{fraction})?(?:[eE][+-]?[0-9]{{1,2}})?")
    for mark, fraction in ((".", r"\.[0-9]{0,30}"), (",", ",[0-9]{0,30}"), (None, ""))
}


def is_plain(text: str, decimal: str | None) -> bool:
    """Whether `float` reads it rightly, once its decimal mark is a point."""
    return bool(_PLAIN[decimal].fullmatch(text))


def is_ambiguous(text: str) -> bool:
    """Whether its one mark could separate decimals or thousands."""
    return bool(_EITHER.fullmatch(text))


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The marks of those numbers that can be read one way only."""
    found = set()
    for text in texts:
        mark = "," if text.rfind(",") > text.rfind(".") else "."
        if (
            mark not in found
            and text.count(mark) == 1
            and NUMBER.fullmatch(text)
            and not is_ambiguous(text)
        ):
            found.add(mark)
    return found


def read_number(text: str, decimal: str | None) -> float:
    plain = re.sub(r"^([+\-−]?)([.,])", r"\g<1>0\2", _GROUPING.sub("", text))
    if decimal is None:
        if is_ambiguous(plain):
            raise InputError(
                f"the mark in {text!r} could separate decimals or thousands. "
                "Say which is the decimal mark, with --decimal comma or --decimal point"
            )
        return parse_number(plain)
    other = "," if decimal == "." else "."
    grouped = rf"[+\-−]?[1-9][0-9]{{0,2}}(\{other}[0-9]{{3}})+\{decimal}[0-9]+"
    if other in plain and not re.fullmatch(grouped, plain):
        raise InputError(f"{text[:40]!r} is not a number with the table's decimal mark {decimal!r}")
    return parse_number(plain.replace(other, "").replace(decimal, "."))


def number_in(text: str, decimal: str | None) -> float:
    """NaN for a gap, an overload or a word. Something else with digits in it is an error."""
    if is_plain(text, decimal):
        value = float(text.replace(",", "."))
    elif MISSING.fullmatch(text) or not re.search("[0-9]", text):
        return math.nan
    elif not NUMBER.fullmatch(text):
        raise InputError(f"{text[:40]!r} is not a number")
    elif decimal and is_ambiguous(text) and decimal not in text:
        value = read_number(re.sub("[.,]", "", text), decimal)
    else:
        value = read_number(text, decimal)
    return value if abs(value) < OVERLOAD else math.nan
