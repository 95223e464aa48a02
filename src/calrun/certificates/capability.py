"""The declared capability (CMC), in the forms that a scope of accreditation gives it."""

import math
import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, PlainValidator, ValidationInfo, model_validator

from calrun.errors import InputError
from calrun.jobs.fields import Flag, Written, formula
from calrun.jobs.tables import Function
from calrun.schema import Line, Table, in_unit
from calrun.uncertainty import DataSheet
from calrun.uncertainty.datasheet import MAX_LENGTH
from calrun.units import compatible, convert, parse_number

Hertz = Annotated[float, Field(ge=0), in_unit("Hz")]

_TIMES = r"\s*[·⋅×*]\s*"
_POWER_OF_TEN = re.compile(rf"(?<=[0-9]){_TIMES}10(?:\^|(?=[-−–⁻]))([-−–⁻]?[0-9⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_PLAIN_DIGITS = str.maketrans("−–⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "---0123456789")
_FACTOR = re.compile(
    rf"(\.?[0-9][0-9.,]*(?:[eE][+-]?[0-9]+)?)\s*(%?){_TIMES}\|?([A-Za-zθϑφ][A-Za-z_]*)\|?"
    r"(?=\s*(?:[+,;)\]]|but|at|not|$))"
)
_FLOOR = re.compile(r"[,;]?\s*(?:but\s+)?(?:not less than|at least)\s+")
_ROOT = re.compile(r"(?:Q\[(.*)\]|rss\((.*)\))")
_RANGE = re.compile(r"(.+?)\s+(?:up\s+)?to\s+(.+)")
_ABOVE = re.compile(r"\s*(?:above\s|>)\s*")


@dataclass(frozen=True)
class Declared:
    """A root sum of squares of one or more sums, and a floor; or U at each end of the range."""

    parts: tuple[DataSheet, ...]
    floor: DataSheet | None = None
    is_between: bool = False

    def at(self, unit: str, reading: float, along: float = 0.0) -> float:
        """`along` is the share of the range that lies below the reading."""
        sizes = [part.at(unit, reading=reading) for part in self.parts]
        size = sizes[0] + along * (sizes[1] - sizes[0]) if self.is_between else math.hypot(*sizes)
        return max(size, self.floor.at(unit, reading=reading) if self.floor else 0.0)


def _declared(stated: Any, info: ValidationInfo) -> Declared:
    if isinstance(stated, list):
        if len(stated) != 2:
            raise InputError('give U at the two ends of the range, like ["0.02 K", "0.05 K"]')
        return Declared(tuple(map(formula, stated)), is_between=True)
    if not isinstance(stated, str) or len(stated) > MAX_LENGTH:
        return Declared((formula(stated),))
    text = _POWER_OF_TEN.sub(lambda match: f"e{match[1].translate(_PLAIN_DIGITS)}", stated.strip())
    unit = info.data["range"][1].unit if "range" in info.data else ""
    body, *floors = _FLOOR.split(_FACTOR.sub(partial(_share, unit), text), maxsplit=1)
    root = _ROOT.fullmatch(body)
    parts = re.split(r";|,(?![0-9])|(?<![0-9]),", root[1] or root[2] or "") if root else [body]
    return Declared(tuple(map(formula, parts)), formula(floors[0]) if floors else None)


def _share(unit: str, factor: re.Match[str]) -> str:
    """8e-5·p, whatever the letter, is a share of the measured value. 20·mK is an amount."""
    if len(factor[3]) > 1 and not factor[2]:
        with suppress(InputError):
            if compatible(factor[3], unit):
                return f"{factor[1]} {factor[3]}"
    return f"{parse_number(factor[1]) * (1 if factor[2] else 100):.12e} % of reading"


def _one_or_more(stated: Any) -> Any:
    return [stated] if isinstance(stated, str) else stated


_Names = Annotated[tuple[Line, ...], BeforeValidator(_one_or_more), Field(max_length=50)]


def folded(name: str) -> str:
    return " ".join(name.casefold().replace("-", " ").split())


class Capability(Table):
    range: tuple[Written, Written]
    above: Flag = False
    """Whether the lower end itself is left out."""
    U: Annotated[Declared, PlainValidator(_declared)]
    quantity: (
        Literal["dc-voltage", "ac-voltage", "dc-current", "ac-current", "resistance"] | None
    ) = None
    frequency: tuple[Hertz, Hertz] | None = None
    method: _Names = ()
    """Names of schemes or procedures."""
    kind: _Names = ()
    """Of the item."""

    @model_validator(mode="before")
    @classmethod
    def _range_in_words(cls, data: Any) -> Any:
        """Such as "above 1.2 bar to 4 bar", where the first unit may be left out."""
        ends = data.get("range") if isinstance(data, dict) else None
        if isinstance(ends, str) and (both := _RANGE.fullmatch(ends[:MAX_LENGTH].strip())):
            low, high = both.groups()
            unit = re.sub(r"^[-−+0-9.,]+(?:[eE][+-]?[0-9]+)?", "", high)
            ends = [
                low + unit if low[-1].isdigit() and " " not in _ABOVE.sub("", low) else low,
                high,
            ]
        if not (isinstance(ends, list) and ends and isinstance(ends[0], str)):
            return data
        above = _ABOVE.match(ends[0])
        stated = {"range": [ends[0][above.end() if above else 0 :], *ends[1:]]}
        return data | stated | ({"above": True} if above else {})

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        low, high = self.range
        lowest, highest = self.frequency or (0, 0)
        if low.to(high.unit) > high.value or lowest > highest:
            raise InputError("give the lower end of a range first")
        self.U.at(high.unit, high.value)
        return self

    def is_for(self, methods: Collection[str], kind: str) -> bool:
        by_method = not self.method or bool({*map(folded, self.method)} & {*map(folded, methods)})
        return by_method and (not self.kind or folded(kind) in map(folded, self.kind))

    def at(self, point: float, unit: str, function: Function | None) -> float | None:
        """The smallest U that may be stated at `point`; None if this is not about that point."""
        own = self.range[1].unit  # a share of a temperature depends on the scale that it is in
        if not compatible(own, unit):
            return None
        if function and self.quantity not in (None, function.quantity):
            return None
        hertz = (function.frequency if function else None) or 0.0
        if self.frequency and not self.frequency[0] <= hertz <= self.frequency[1]:
            return None
        low, high = (end.to(own) for end in self.range)
        x, slack = convert(point, unit, own), 1e-9 * max(abs(low), abs(high))
        if not (low + slack < x if self.above else low - slack <= x) or x > high + slack:
            return None
        along = (x - low) / (high - low) if high > low else 0.0
        return convert(self.U.at(own, x, along), own, unit, difference=True)


def floor_at(
    tables: Sequence[Capability], point: float, unit: str, function: Function | None
) -> float | None:
    """A table for the kind of item goes before one for the method, and that before a general one.

    Among those of one rank that meet or overlap, the larger U holds.
    """
    found = [
        (bool(each.kind), bool(each.method), U)
        for each in tables
        if (U := each.at(point, unit, function)) is not None
    ]
    return max(found)[2] if found else None
