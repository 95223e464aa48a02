"""Limits as data sheets print them: "0.0035 % of reading + 0.0005 % of range + 2 digits"."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import lru_cache

from calrun.errors import InputError
from calrun.units import compatible, convert, parse_amount, parse_number

MAX_LENGTH = 300

_SHARES = {"%": 1e-2, "‰": 1e-3, "ppm": 1e-6, "ppb": 1e-9}
_BASES = {
    "reading": r"reading|rdg|rd|output|setting|measured value|indication|nominal(?: value)?|m\.?v",
    "value": r"value",
    "range": r"range|rng|full[ -]?scale|f\.?s\.?",
    "span": r"span",
}
_NUMBER = r"[0-9.,]+(?:[eE][+-]?[0-9]+)?"
_SHARE = rf"(?P<number>{_NUMBER})\s*(?P<share>%|‰|ppm|ppb)"
_OF = "|".join(f"(?P<{base}>{words})" for base, words in _BASES.items())
_RELATIVE = re.compile(rf"{_SHARE}\s*(?:(?:of\s+)?(?:the\s+)?(?:{_OF})\.?)?", re.IGNORECASE)
_DIGITS = re.compile(rf"({_NUMBER})\s*(?:digits?|counts?|dgts?\.?|lsd)", re.IGNORECASE)
_RATIO = re.compile(r"([^/\s]+)\s*/\s*([^/\s]+)(?:\s+of\s+(?:the\s+)?(reading|output|range))?")
_PLUS = re.compile(r"(?<![0-9.][eE])\+")
_LARGER = re.compile(r"(.*?),?\s*\(?whichever is (?:the )?(?:greater|larger)\)?", re.IGNORECASE)


@dataclass(frozen=True)
class _Term:
    number: float
    base: str  # "amount", "digit", a key of _BASES, or "share" for a bare percentage
    unit: str = ""


@dataclass(frozen=True)
class DataSheet:
    """A sum of shares of the reading and the range, digits and plain amounts."""

    text: str
    _choices: tuple[tuple[_Term, ...], ...]

    @staticmethod
    @lru_cache(maxsize=1024)
    def parse(text: str) -> DataSheet:
        if len(text) > MAX_LENGTH:
            raise InputError(f"a limit has at most {MAX_LENGTH} characters")
        body = " ".join(text.split())
        larger = _LARGER.fullmatch(body)
        choices = _bare(larger[1]).split(" or ") if larger else [body]
        return DataSheet(
            text, tuple(tuple(map(_term, _PLUS.split(_bare(choice)))) for choice in choices)
        )

    @property
    def units(self) -> tuple[str, ...]:
        """The units of its plain amounts."""
        terms = (term for choice in self._choices for term in choice)
        return tuple(term.unit for term in terms if term.base == "amount" and term.unit)

    @property
    def ratios(self) -> tuple[str, ...]:
        """Those such as µV/V: shares of the reading, unless that is itself such a ratio."""
        terms = (term for choice in self._choices for term in choice)
        return tuple(term.unit for term in terms if term.base == "share" and "/" in term.unit)

    @property
    def needs(self) -> frozenset[str]:
        """What it depends on: any of "reading", "range", "digit" and "value"."""
        bases = {term.base for choice in self._choices for term in choice} - {"amount"}
        return frozenset({"share": "reading", "span": "range"}.get(base, base) for base in bases)

    @property
    def is_share(self) -> bool:
        """Whether it is just a percentage or the like, such as "50 ppm"."""
        return all(term.base == "share" for choice in self._choices for term in choice)

    def at(
        self,
        unit: str,
        *,
        reading: float | None = None,
        range: float | None = None,
        digit: float | None = None,
        value: float | None = None,
        span: float | None = None,
    ) -> float:
        """The limit in `unit`, which the other arguments are in too.

        "Of value" refers to `value` if there is one, and otherwise to the reading. Likewise
        "of span" refers to the range if no `span` is given.
        """
        known = {"reading": reading, "range": range, "digit": digit, "value": value or reading}
        known["span"] = span or range
        limit = max(sum(self._size(t, unit, known) for t in choice) for choice in self._choices)
        if not math.isfinite(limit):
            raise InputError(f"{self.text!r} does not come to a finite number")
        return limit

    def _size(self, term: _Term, unit: str, known: dict[str, float | None]) -> float:
        base = term.base
        if base == "amount":
            return convert(term.number, term.unit or unit, unit, difference=True)
        if base == "share":
            if unit in _SHARES or ("/" in unit and compatible(unit, "")):  # %, ppm or mV/V
                if known["reading"] and term.unit != unit and term.unit in _SHARES:
                    raise InputError(f"in {self.text!r}, write {unit} or {term.unit} of reading")
                return convert(term.number, "", unit)
            if "%" in unit and term.unit == "%" and compatible(unit, "%rh"):
                raise InputError(f"in {self.text!r}, write either %rh or % of reading")
            if unit in ("", "1") and known["reading"] is None:  # a share of nothing is a number
                return term.number
            base = "reading"
        size = known[base]
        if size is None:
            raise InputError(f"{self.text!r} depends on the {base}, which is not given")
        return term.number * abs(size)


def _bare(text: str) -> str:
    """Without the ± and the brackets that go round a whole formula."""
    text = re.sub(r"^(?:±|\+/?-)\s*", "", text.strip())
    return text[1:-1] if re.fullmatch(r"\([^()]*\)", text) else text


def _term(text: str) -> _Term:
    text = text.strip()
    if relative := _RELATIVE.fullmatch(text):
        base = next((base for base in _BASES if relative[base]), "share")
        share = relative["share"].lower()
        return _Term(parse_number(relative["number"]) * _SHARES[share], base, share)
    if digits := _DIGITS.fullmatch(text):
        return _Term(parse_number(digits[1]), "digit")
    number = re.match(_NUMBER, text)
    ratio = _RATIO.fullmatch(text[number.end() :].strip()) if number else None
    if number and ratio and ratio[1][1:] == ratio[2] and compatible(ratio[1], ratio[2]):  # µV/V
        size = convert(parse_number(number[0]), ratio[1], ratio[2], difference=True)
        base = {None: "share", "range": "range"}.get(ratio[3], "reading")
        return _Term(size, base, f"{ratio[1]}/{ratio[2]}")
    if re.search(r"\bo[fr]\b", text):
        raise InputError(
            f'{text!r} is not understood. Write terms like "0.1 % of reading + 0.02 % of range '
            '+ 2 digits + 5 µV", or "A or B, whichever is greater"'
        )
    amount = parse_amount(text)
    if amount.value < 0:
        raise InputError(f"{text!r} must not be negative")
    return _Term(amount.value, "amount", amount.unit)
