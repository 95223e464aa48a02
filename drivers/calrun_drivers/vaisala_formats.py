"""Vaisala's output formats: what one prints, and whether that line can be read as it is."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

PREFIX = r"(?:(?:\d{2,4}-\d\d-\d{2,4}|\d\d?:\d\d:\d\d|[NHSX] +[\d.]+)[ \t]+)*"
"""The date, time and heating status that a unit's settings may put before any format."""
STATUS = r"(?P<STAT>[NHSX])[ \d.-]*?"

_FIELD = re.compile(r'"[^"]*"|#?[^\s"#]+')
_MEASURED = re.compile(r"P[123]?|P3H|DP\d\d|HCP|QFE|QNH|RH|T[123AW]?|TP[123]|TDF?|X")
_OTHERS = {
    "ERR": r"(?P<ERR>[01*][01* ]{0,3})",
    "STAT": STATUS,
    "ADDR": r" *(?P<ADDR>\d{1,3})",
    "SN": r" *\w+",
    "SNUM": r" *\w+",
    "OK": "(?:OK| *)",
    "PSTAB": "(?:OK| *)",
    "#T": r"\t",
}


@dataclass(frozen=True)
class Layout:
    """The line that a format prints.

    The pattern has a group for each quantity, such as `RH`, and one for its unit, `RH_unit`.
    """

    pattern: str
    decimals: Mapping[str, int]
    """Of each quantity that is printed with its unit."""

    def has(self, field: str) -> bool:
        return f"(?P<{field}>" in self.pattern


def as_typed(form: str) -> str:
    """Codes are typed with # and may be shown with a backslash; quoted text is left as it is."""
    return re.sub(r'("[^"]*")|\\', lambda match: match[1] or "#", form)


def layout_of(form: str) -> Layout | None:
    """None unless the format prints one whole line, of fields whose shape is known.

    A number must fill its width exactly, which shows that none of it was lost.
    """
    body = re.fullmatch(r"(.*?)(?:#R *#N|#RN) *", form, re.IGNORECASE)
    if not body:
        return None
    parts: list[str] = []
    decimals: dict[str, int] = {}
    shape, last = None, ""
    for field in _FIELD.findall(body[1]):
        name = field.upper()
        if field.startswith('"'):
            parts.append(re.escape(field.strip('"')))
        elif re.fullmatch(r"[1-9]\.[1-9]", name):
            shape = int(name[0]), int(name[2])
        elif _MEASURED.fullmatch(name) and shape:
            parts.append(rf"(?P<{name}>[ \d*-]{{{shape[0]}}}\.[\d*]{{{shape[1]}}})")
            last, places = name, shape[1]
        elif re.fullmatch(r"U+|U\d", name) and last:
            parts.append(rf"(?P<{last}_unit>%RH|'[CF]|[A-Z][A-Z2/]*?) *")
            decimals[last] = places
        elif name in _OTHERS:
            parts.append(_OTHERS[name])
        else:
            return None
    groups = re.findall(r"\(\?P<(\w+)>", pattern := "".join(parts))
    return Layout(pattern, decimals) if len(groups) == len(set(groups)) else None
