"""What a row of a table file looks like: readings, units, a summary, or words."""

import re
from collections.abc import Sequence
from functools import lru_cache
from itertools import zip_longest

from calrun.tables.cells import Cells, by_form
from calrun.tables.headings import TIME, unit_named
from calrun.tables.numbers import MISSING, NUMBER
from calrun.tables.times import STAMP

SUMMARY = re.compile(r"(?i)\s*(grand |sub)?(totals?|sum|summe|mean|average|mittelwert)\b")
_STATISTIC = re.compile(r"(?i)(?:min|max)(?:imum)?\b|avg\b|st(?:andard|d)?\.? ?dev")
_WITH_UNIT = re.compile(rf"({NUMBER.pattern})\s*(\D.*)")


def without_unit(cell: str) -> tuple[str, str | None]:
    """ "23.4 °C" as its number and its unit."""
    match = None if len(cell) > 60 or NUMBER.fullmatch(cell) else _WITH_UNIT.fullmatch(cell)
    unit = match and unit_named(match[2])
    return (match[1], unit) if match and unit else (cell, None)


def shape_of(row: Cells) -> str:
    """A letter a cell: empty, time, number, missing or word."""
    return "".join(map(kind_of, row))


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> str:
    if not cell:
        return "e"
    if len(cell) > 60:
        return "w"
    if STAMP.fullmatch(cell):
        return "t"
    if NUMBER.fullmatch(without_unit(cell)[0]):
        return "n"
    return "m" if MISSING.fullmatch(cell) else "w"


def is_summary(row: Cells) -> bool:
    label = next(filter(None, row))
    return bool(SUMMARY.match(label) or _STATISTIC.match(label))


def key_of(row: Cells, shape: str) -> str:
    """Rows of one table have one key: their shape up to the time, or "n".

    A line with one number among words has "?". Other lines have none.
    """
    if next(filter(None, row)).endswith((":", "=")) or is_summary(row):
        return ""
    if "t" in shape:
        return shape[: shape.index("t") + 1] if re.search("[nm]", shape) else ""
    if shape.count("n") >= max(1, min(2, shape.count("w"))):
        return "n"
    if "n" in shape and any(cell.casefold() in ("yes", "no") for cell in row[1:]):
        return "n"  # a point, and an answer in place of a reading
    return "?" if "n" in shape else ""


def shapes_and_keys(rows: Sequence[Cells], *, timed: bool = True) -> tuple[list[str], list[str]]:
    """Unless `timed`, a date or a time is a d, and counts as neither number nor word."""

    def judged(text: str) -> tuple[str, str]:
        row = tuple(text.split("\1"))
        shape = shape_of(row) if timed else shape_of(row).replace("t", "d")
        return shape, key_of(row, shape)

    texts = ["\1".join(row) for row in rows]
    if "".join(texts).count("\1") != sum(map(len, rows)) - len(rows):
        texts = ["\1".join(cell.replace("\1", "?") for cell in row) for row in rows]
    both = by_form(judged, texts)
    return [shape for shape, _ in both], [key for _, key in both]


def with_wordy_rows(shapes: Sequence[str], keys: Sequence[str]) -> list[str]:
    """One number among words makes a row too, if a neighbour has its number in the same place."""
    places = ["", *(re.sub("[^n]", "-", shape).rstrip("-") for shape in shapes), ""]
    return [
        "n" if key == "?" and (places[i + 1] in (places[i], places[i + 2])) else key
        for i, key in enumerate(keys)
    ]


def is_units(row: Cells) -> bool:
    filled = [
        cell for cell in row if cell and not TIME.search(cell) and not MISSING.fullmatch(cell)
    ]
    known = sum(bool(unit_named(cell) or re.fullmatch(r"[(\[].*[)\]]", cell)) for cell in filled)
    if known < len(filled):  # among other words, A and C are names
        known -= sum(
            cell.isalpha() and len(cell) == 1 and bool(unit_named(cell)) for cell in filled
        )
    is_marker = len(row) == 1 and not unit_named(row[0])
    return row[0] in ("TS", "RN") or (2 * known >= len(filled) > 0 and not is_marker)


def numeric_places(shapes: Sequence[str]) -> list[int]:
    """The columns in which these rows have numbers or times, and never a word."""
    columns = map(set, zip_longest(*dict.fromkeys(shapes)))
    return [place for place, kinds in enumerate(columns) if kinds & {*"ntd"} and "w" not in kinds]


def has_readings_at(row: Cells, shape: str, places: Sequence[int]) -> bool:
    """Headings may be numbers such as 101, but then they have no fractions, and some are words."""
    own = [(row[i], shape[i]) for i in places if i < len(row)]
    numbers = [cell for cell, _ in own if NUMBER.fullmatch(cell)]
    has_words = any(kind == "w" for _, kind in own)
    return any(kind == "d" for _, kind in own) or any(
        not has_words or not number.isdecimal() for number in numbers
    )
