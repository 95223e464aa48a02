"""Finding the table in a file: its headings and its rows, among preambles, markers and footers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from calrun.errors import InputError
from calrun.tables.cells import Cells, Grid, repaired
from calrun.tables.headings import TIME, split_heading, unit_named
from calrun.tables.numbers import MISSING, NUMBER
from calrun.tables.sheet import SUMMARY
from calrun.tables.times import STAMP

LONG_HEADINGS = frozenset({"instrument", "value", "point"})
"""A table with these has one reading a row, as `calrun export` writes it."""
POINT = re.compile(
    r"(?i)(?:(?:set|test|cal(?:ibration)?|nominal)[ _-]?)?point|nominal(?: value)?|target|sollwert"
)
_HEAD_ROWS = 3000
_STATISTIC = re.compile(r"(?i)(?:min|max)(?:imum)?\b|avg\b|st(?:andard|d)?\.? ?dev")
_PROCESSING = re.compile(r"|Smp|Avg|Min|Max|Tot|Std|WVc|TM[nx]|SM[MnXx]|Med|ETs?z?|Hst.*")
_MARKER = re.compile(r"\[#?\w[^\]]*\].*|[-=_*~ ]+|sep=.?")
_WITH_UNIT = re.compile(rf"({NUMBER.pattern})\s*(\D.*)")


@dataclass(frozen=True)
class Layout:
    headings: Cells
    units: Cells
    preamble: list[Cells]
    lines: list[int]
    rows: list[Cells]
    stamp: int | None
    """The first column of dates or times."""
    passed_over: list[int]
    """The lines among and after the rows that are none of them."""


def without_unit(cell: str) -> tuple[str, str | None]:
    """ "23.4 °C" as its number and its unit."""
    match = None if NUMBER.fullmatch(cell) else _WITH_UNIT.fullmatch(cell)
    unit = match and unit_named(match[2])
    return (match[1], unit) if match and unit else (cell, None)


def _shape(row: Cells) -> str:
    """A letter a cell: empty, time, number, missing or word."""
    return "".join(map(_kind, row))


def _kind(cell: str) -> str:
    if not cell:
        return "e"
    if len(cell) > 60:
        return "w"
    if STAMP.fullmatch(cell):
        return "t"
    if NUMBER.fullmatch(without_unit(cell)[0]):
        return "n"
    return "m" if MISSING.fullmatch(cell) else "w"


def _is_summary(row: Cells) -> bool:
    label = next(filter(None, row))
    return bool(SUMMARY.match(label) or _STATISTIC.match(label))


def _key(row: Cells, shape: str) -> str:
    """Rows of one table have one key: their shape up to the time, or "n". Other lines have none."""
    if next(filter(None, row)).endswith((":", "=")) or _is_summary(row):
        return ""
    if "t" in shape:
        return shape[: shape.index("t") + 1] if re.search("[nm]", shape) else ""
    return "n" if shape.count("n") >= max(1, min(2, shape.count("w"))) else ""


def _longest(keys: Sequence[str], timed: bool) -> range:
    best, start = range(0), 0
    for key, run in groupby(keys):
        stop = start + len(list(run))
        if key and key.endswith("t") == timed and stop - start >= len(best):
            best = range(start, stop)
        start = stop
    return best


def _is_units(row: Cells) -> bool:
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


def _headings_above(
    rows: Sequence[Cells], shapes: Sequence[str], keys: Sequence[str], run: range
) -> int | None:
    """The nearest row above `run` that names most of its columns, and better still its time."""
    shape = max(shapes[run.start : run.stop][:20], key=lambda each: len(each) - each.count("e"))
    filled = [i for i, kind in enumerate(shape) if kind != "e"]
    stamp = shape.find("t")
    found: list[int] = []
    others = 0
    for index in range(run.start - 1, -1, -1):
        row = rows[index]
        if keys[index] == keys[run.start]:
            if found:
                break
            others = 0
            continue
        if _is_summary(row) and "n" in shapes[index]:
            continue
        if (others := others + 1) > 8:
            break
        named = sum(i < len(row) and bool(row[i]) for i in filled)
        is_label = row[0].endswith((":", "=")) and not all(cell.endswith(":") for cell in row)
        is_time = 0 <= stamp < len(row) and TIME.search(row[stamp]) and len(row) > 1
        if is_time and _is_units(row):  # "Time, °C, %rh" heads the table unless a row above does
            found.insert(0, index)
        if _is_units(row) or all(map(_PROCESSING.fullmatch, row)) or "t" in shapes[index]:
            continue
        if is_time and 3 * named > len(filled):
            return index
        if 2 * named > len(filled) and "w" in shapes[index] and not is_label:
            found.append(index)
    if not found:  # columns may be headed by their units alone
        return run.start - 1 if run.start and _is_units(rows[run.start - 1]) else None
    return found[0]


def _find(grid: Grid) -> tuple[int | None, int, int | None] | None:
    """The row of headings, a first row of readings, and the column of times."""
    rows = grid.rows[:_HEAD_ROWS]
    for index, row in enumerate(rows):
        if {cell.casefold() for cell in row} >= LONG_HEADINGS:
            return index, index + 1, None
    shapes = [_shape(row) for row in rows]
    keys = [_key(row, shape) for row, shape in zip(rows, shapes, strict=True)]
    timed, plain = _longest(keys, True), _longest(keys, False)
    if timed and not (plain.start > timed.start and len(plain) > len(timed)):
        header = _headings_above(rows, shapes, keys, timed)
        # A log that was restarted has its headings again.
        header = None if header is None else rows.index(rows[header])
        if header is not None or len(timed) > 1 or not plain:
            return header, keys.index(keys[timed.start], header or 0), len(keys[timed.start]) - 1
    if not plain:
        return None
    if len(plain) > 1 and re.match("e*w", shapes[plain.start]):
        # Headings may be numbers, as in "Point, 101, 102".
        below = shapes[plain.start + 1 : plain.stop]
        if all(re.match("e*n", shape) for shape in below):
            return plain.start, plain.start + 1, None
    header = _headings_above(rows, shapes, keys, plain)
    header = None if header is None else rows.index(rows[header])
    first = keys.index("n", header + 1) if header is not None else plain.start
    stamp = None
    if header is not None and timed and header < timed.start <= plain.stop:
        # A sheet that gives the time only where a visit begins.
        stamp, first = len(keys[timed.start]) - 1, header + 1
    return header, first, stamp


def find_layout(grid: Grid, name: str) -> Layout | None:
    """None if the grid holds no rows of numbers."""
    if not (found := _find(grid)):
        return None
    header, first, stamp = found
    begin = first if header is None else header + 1
    headings = () if header is None else grid.rows[header]
    between = grid.rows[begin : first + 1]
    under = [row for row in between if not re.search("[tn]", _shape(row))]
    units = next((row for row in under if _is_units(row)), ()) or next(
        (row for row in under if len(row) > 1 and any(map(unit_named, row))), ()
    )
    is_long = {cell.casefold() for cell in headings} >= LONG_HEADINGS
    has_points = any(POINT.fullmatch(re.split(r"\s*[(\[/,]", cell)[0]) for cell in headings)
    for index in range(min(first, _HEAD_ROWS)):
        if index != header and _heads_other_table(grid.rows, index, headings, below=False):
            raise _second_table(name, grid.lines[header or 0])
    lines, rows, passed_over = [], [], []
    for index in range(begin, len(grid.rows)):
        line, row = grid.lines[index], grid.rows[index]
        if row == headings or row in under:
            continue
        if is_long and len(row) > 3:
            is_row = not (SUMMARY.fullmatch(row[0]) and "" in row[:4])
        elif stamp is not None and stamp < len(row) and row[stamp]:
            is_row = bool(STAMP.fullmatch(row[stamp])) and not row[0].endswith(":")
            if not is_row and _is_other_headings(row, stamp, headings):
                raise _second_table(name, line)
        elif stamp is None or has_points:
            is_row = "n" in _shape(row) and not _is_summary(row) and not row[0].endswith(":")
        else:
            is_row = False
        if is_row:
            lines.append(line)
            rows.append(row)
        elif stamp is None and _heads_other_table(grid.rows, index, headings, below=True):
            raise _second_table(name, line)
        elif not (len(row) == 1 and _MARKER.fullmatch(row[0])):
            passed_over.append(line)
    is_open_log = grid.ends_abruptly and stamp is not None and not has_points and len(rows) > 2
    if is_open_log and lines[-1] == grid.lines[-1] and len(rows[-1]) < min(map(len, rows[-3:-1])):
        passed_over.append(lines.pop())  # it was cut off, perhaps in the middle of a number
        rows.pop()
    if not rows:
        return None
    preamble = [*grid.rows[: first if header is None else header], *under]
    return Layout(
        tuple(" ".join(repaired(cell).split()) for cell in headings),
        units, preamble, lines, rows, stamp, passed_over,
    )  # fmt: skip


def _second_table(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: a second table with other headings begins here. "
        "Put each table in a file of its own."
    )


def _heads_other_table(rows: Sequence[Cells], index: int, headings: Cells, *, below: bool) -> bool:
    """Whether this row is much like the table's headings, and has readings of its own under it.

    Above the table, unlike ones are a preamble. Below it, their rows would pass for the table's.
    """
    row = rows[index]
    if row == headings or not headings or _is_summary(row) or "t" in _shape(row):
        return False
    own, others = (
        [split_heading(cell)[0].casefold() for cell in each if cell] for each in (row, headings)
    )
    shared = len({*own} & {*others})
    is_alike = shared >= 2 and 2 * shared >= max(len(own), len(others))
    if not (is_alike or (below and len(own) > 1 and own[0] == others[0])):
        return False
    under = next((each for each in rows[index + 1 : index + 4] if not _is_units(each)), headings)
    return under != headings and bool(_key(under, _shape(under)))


def _is_other_headings(row: Cells, stamp: int, headings: Cells) -> bool:
    return len(headings) > stamp and row[: stamp + 1] == headings[: stamp + 1] and len(row) > 1
