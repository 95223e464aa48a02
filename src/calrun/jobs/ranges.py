"""An item's range: how it is typed, and the points and the resolution that follow from it."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from calrun.errors import InputError
from calrun.jobs.plans import read_points
from calrun.units import compatible, convert, parse_amount, parse_number

_TO = re.compile(r"\s*(?:\bto\b|\.{2,3}|…|–|—|:)\s*|\s+-\s+|(?<=\d)-(?=\+?\d)|(?<=\d)/(?=\+?\d)")
_DEEPEST_VACUUM = -0.9
"""In bar. A gauge's dial goes to -1 bar, which no pump reaches."""
_FEWEST = (9, 5)
"""What the sequences of DKD-R 6-1 need. A method that has as many points keeps as many."""


def plain(value: float) -> str:
    return f"{value + 0.0:.12g}"


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    unit: str

    def __str__(self) -> str:
        return f"{plain(self.low)} to {plain(self.high)} {self.unit}"

    @property
    def span(self) -> float:
        return self.high - self.low

    @property
    def written(self) -> list[str]:
        return [f"{plain(end)} {self.unit}" for end in (self.low, self.high)]

    def to(self, unit: str) -> "Range":
        low, high = (float(plain(convert(end, self.unit, unit))) for end in (self.low, self.high))
        return Range(low, high, unit)


def read_range(text: str, unit: str = "") -> Range:
    """`0 to 60 bar`, `-1..1.5 bar`, or `60 bar` from zero. With no unit, it is in `unit`."""
    ends = _TO.split(text.strip())
    try:
        low, high = map(parse_amount, ends if len(ends) > 1 else ["0", *ends])
    except ValueError:
        raise InputError(f"{text!r} is no range in a known unit, like 0 to 60 bar") from None
    unit = high.unit or low.unit or unit
    first, last = low.to(unit) if low.unit else low.value, high.value
    if last < first == 0:  # as a vacuum gauge is marked
        first, last = last, first
    if not first < last:
        raise InputError(f"in the range {text!r}, give the lower end first, then a higher one")
    return Range(first, last, unit)


def _listed(text: str) -> list[str]:
    """A comma with no space after it marks decimals, unless nothing else parts the numbers."""
    text = text.strip().strip("[]").replace("−", "-").rstrip(",;")
    commas = r"|,(?=\S)" if text.count(",") > 1 and not re.search(r"[;\s][-+\d]", text) else ""
    return re.split(rf"\s*;\s*|,\s+|\s+(?=[-+]?\.?\d){commas}", text)


def typed_numbers(text: str) -> list[float]:
    return [parse_number(part) for part in _listed(text)]


def typed_points(text: str, unit: str) -> list[float]:
    """`0 2.5 5`, `0; 2,5; 5`, `0, 250, 500 mbar` or `0 to 10 step 2.5`."""
    if stepped := re.fullmatch(r"(.+?),?\s+(?:step|by|in steps of)\s+(.+)", text.strip()):
        ends, step = read_range(stepped[1]), parse_amount(stepped[2])
        own = ends.unit or step.unit or unit
        first, last = Range(ends.low, ends.high, own).written
        stride = f"{plain(step.value)} {step.unit or own}"
        return read_points({"from": first, "to": last, "step": stride}, unit)
    amounts = [parse_amount(part) for part in _listed(text)]
    usual = amounts[-1].unit or unit
    return read_points([f"{plain(each.value)} {each.unit or usual}" for each in amounts], unit)


def reachable(ends: Range, *, is_gauge: bool) -> Range:
    if not (is_gauge and compatible(ends.unit, "bar")):
        return ends
    deepest = convert(_DEEPEST_VACUUM, "bar", ends.unit)
    digit = 10.0 ** (math.floor(math.log10(-deepest)) - 1)
    deepest = float(plain(math.ceil(deepest / digit - 1e-9) * digit))
    return Range(deepest, ends.high, ends.unit) if ends.low < deepest < ends.high else ends


def _round_numbers(around: float, mantissas: Sequence[float]) -> Iterator[float]:
    power = math.floor(math.log10(around))
    return (float(f"{m}e{p}") for p in range(power - 1, power + 2) for m in mantissas)


def round_points(ends: Range, count: int) -> list[float]:
    """About `count` points: both ends, and between them the multiples of a round step."""
    fewest = next((each for each in _FEWEST if count >= each), count)
    found = []
    for step in _round_numbers(ends.span / max(count - 1, 1), (1, 2, 2.5, 5)):
        multiples = range(math.ceil(ends.low / step), math.floor(ends.high / step) + 1)
        inner = (
            float(plain(n * step))
            for n in multiples
            if min(n * step - ends.low, ends.high - n * step) > (0.3 * step if n else 0)
        )
        points = [ends.low, *inner, ends.high]
        odd_ends = sum(abs(math.remainder(end / step, 1)) > 1e-9 for end in (ends.low, ends.high))
        if len(points) >= fewest:
            found.append((abs(len(points) - count) + 3 * odd_ends, -step, points))
    return min(found)[-1]


def likely_resolution(scaled: float, *, is_dial: bool) -> float:
    """The next round step that is no finer, since a finer one would understate U."""
    steps = _round_numbers(scaled, (1, 2, 5) if is_dial else (1,))
    return next(step for step in steps if step >= scaled * (1 - 1e-9))
