"""Finding the table in a file: its headings and its rows, among preambles, markers and footers."""

import re
from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, groupby, zip_longest

from calrun.errors import InputError
from calrun.tables.bulk import Bulk
from calrun.tables.cells import Cells, Grid, by_form, forms_in, repaired
from calrun.tables.headings import TIME, split_heading, stem, unit_named
from calrun.tables.shapes import (
    SUMMARY,
    has_readings_at,
    is_summary,
    is_units,
    key_of,
    kind_of,
    numeric_places,
    shape_of,
    shapes_and_keys,
    with_wordy_rows,
)
from calrun.tables.times import LIKE_TIME

LONG_HEADINGS = frozenset({"instrument", "value", "point"})
"""A table with these has one reading a row, as `calrun export` writes it."""
POINT = re.compile(
    r"(?i)(?:(?:set|test|cal(?:ibration)?|nominal)[ _-]?)?point|nominal(?: value)?|target|sollwert"
)
_HEAD_ROWS = 3000
_COMMENT = re.compile("#(?![A-Z])|sep=")
"""Not a spreadsheet's error, such as #N/A."""
_PROCESSING = re.compile(r"|Smp|Avg|Min|Max|Tot|Std|WVc|TM[nx]|SM[MnXx]|Med|ETs?z?|Hst.*")
_MARKER = re.compile(r"\[#?\w[^\]]*\].*|[-=_*~ ]+|sep=.?")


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
    around: Sequence[Cells] = ()
    """The rows just below and above the headings, which may name the columns further."""
    unread: str = ""
    """The first cell passed over that stands among the times and looks like one."""
    bulk: Bulk | None = None
    """Rows that `lines` has, and `rows` has not."""

    def columns(self) -> list[Sequence[str]]:
        columns = list(zip_longest(*self.rows, fillvalue=""))
        if not self.bulk:
            return [*columns]
        at, blank = self.lines.index(self.bulk.lines.start), [""] * len(self.bulk.lines)
        middles = [*self.bulk.columns, *[blank] * len(columns)]
        return [[*c[:at], *middle, *c[at:]] for c, middle in zip(columns, middles, strict=False)]

    def with_bulk(self, bulk: Bulk) -> "Layout | None":
        """None unless the lines that were left out are plainly more of this table's rows."""
        at = bisect(self.lines, bulk.lines.start - 1)
        if self.stamp is None or at < 50 or self.lines[at - 1] != bulk.lines.start - 1:
            return None
        if 0 < max(len(self.headings), len(self.units)) < max(map(len, self.rows)):
            return None  # each row must be searched for split numbers
        stamps = bulk.columns[self.stamp] if self.stamp < len(bulk.columns) else [""]
        if any(map(any, bulk.columns[max(map(len, self.rows)) :])) or (
            self.stamp and ":\0" in "\0".join([*bulk.columns[0], ""])
        ):
            return None
        if any(kind_of(form) != "t" for form in forms_in(stamps)):
            return None
        return replace(self, lines=[*self.lines[:at], *bulk.lines, *self.lines[at:]], bulk=bulk)


def _longest(keys: Sequence[str], timed: bool) -> range:
    best, start = range(0), 0
    for key, run in groupby(keys):
        stop = start + len(list(run))
        if key.endswith("t" if timed else "n") and stop - start >= len(best):
            best = range(start, stop)
        start = stop
    return best


def _headings_above(
    rows: Sequence[Cells], shapes: Sequence[str], keys: Sequence[str], run: range
) -> int | None:
    """The nearest row above `run` that names most of its columns, and better still its time."""
    shape = max(shapes[run.start : run.stop][:20], key=lambda each: len(each) - each.count("e"))
    filled = [i for i, kind in enumerate(shape) if kind != "e"]
    stamp = shape.find("t")
    found: list[int] = []
    doubtful: list[int] = []
    others, places = 0, numeric_places(shapes[run.start : run.stop])
    for index in range(run.start - 1, -1, -1):
        row = rows[index]
        if keys[index] == keys[run.start]:
            if found:
                break
            others = 0
            continue
        if is_summary(row) and "n" in shapes[index]:
            continue
        if has_readings_at(row, shapes[index], places):
            others *= bool(found)
            continue
        if (others := others + 1) > 8:
            break
        named = sum(i < len(row) and bool(row[i]) for i in filled)
        is_label = row[0].endswith((":", "=")) and not all(cell.endswith(":") for cell in row)
        is_label &= not (
            stamp < 0 and named == len(filled) and not re.search("[nt]", shapes[index])
        )
        is_time = 0 <= stamp < len(row) and TIME.search(row[stamp]) and len(row) > 1
        if is_time and is_units(row):  # "Time, °C, %rh" heads the table unless a row above does
            found.insert(0, index)
        if is_units(row) or all(map(_PROCESSING.fullmatch, row)) or "t" in shapes[index]:
            continue
        if is_time and 3 * named > len(filled):
            return index
        if 2 * named > len(filled) and "w" in shapes[index] and not is_label:
            # In a first row of readings, a gap may stand where the headings have a word.
            is_named = all(shapes[index][i : i + 1] in ("w", "n") or "#" in row for i in places)
            (found if is_named or stamp >= 0 else doubtful).append(index)
    found = found or doubtful
    if not found and run.start:  # headings may be units alone, or words such as Min and Max
        above = rows[run.start - 1]
        if is_units(above) or all(map(_PROCESSING.fullmatch, above)):
            return run.start - 1
    return found[0] if found else None


def _find(grid: Grid, strict: bool) -> tuple[int | None, int, int | None] | None:
    """The row of headings, a first row of readings, and the column of times."""
    rows = grid.rows[:_HEAD_ROWS]
    shapes, keys = shapes_and_keys(rows, timed=not strict)
    for index, row in enumerate(rows):
        if shapes[index].count("w") > 2 and {cell.casefold() for cell in row} >= LONG_HEADINGS:
            return index, index + 1, None
    timed, plain = _longest(keys, True), _longest(keys, False)
    if "?" in keys and len(timed) < 2:
        wordy = with_wordy_rows(shapes, keys) if plain else [k.replace("?", "n") for k in keys]
        if (longer := _longest(wordy, False)).stop >= plain.stop:  # else it is a preamble
            keys, plain = wordy, longer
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
        is_whole = not any(re.fullmatch(r"\S*\d[.,]\d\S*", cell) for cell in rows[plain.start])
        above = shapes[plain.start - 1] if plain.start else ""
        is_headed = above and (not is_whole or above.count("w") == len(shapes[plain.start]) > 2)
        if all(re.match("e*n", shape) for shape in below) and not is_headed:
            return plain.start, plain.start + 1, None
    header = _headings_above(rows, shapes, keys, plain)
    header = None if header is None else rows.index(rows[header])
    first = keys.index("n", header + 1) if header is not None else plain.start
    stamp, places = None, numeric_places(shapes[plain.start : plain.stop])
    while header is None and first and "w" not in (shapes[first - 1][i : i + 1] for i in places):
        if not has_readings_at(rows[first - 1], shapes[first - 1], places):
            break
        first -= 1
    if header is not None and timed and header < timed.start <= plain.stop:
        # A sheet that gives the time only where a visit begins.
        stamp, first = len(keys[timed.start]) - 1, header + 1
    return header, first, stamp


def find_layout(grid: Grid, name: str, *, strict: bool = False) -> Layout | None:
    """None if the grid holds no rows of numbers.

    With `strict`, every line under the headings is a row, comments and repeated headings aside.
    """
    if strict:
        heading = "#" if grid.delimiter != " " else ""  # that of a counter
        kept = [row[0] == heading != row[-1] or not _COMMENT.match(row[0]) for row in grid.rows]
        grid = Grid(grid.sheet, [*compress(grid.lines, kept)], [*compress(grid.rows, kept)])
    if not (found := _find(grid, strict)):
        return None
    header, first, stamp = found
    begin = first if header is None else header + 1
    headings = () if header is None else grid.rows[header]
    between = grid.rows[begin : first + 1]
    under = [row for row in between if not re.search("[tn]", shape_of(row))]
    units = next((row for row in under if is_units(row)), ()) or next(
        (row for row in under if len(row) > 1 and any(map(unit_named, row))), ()
    )
    preamble = [*grid.rows[: first if header is None else header], *under]
    if strict:
        lines, rows = _every_row(grid, name, header, first, units)
        passed_over, unread = list[int](), ""
    else:
        for index in range(min(first, _HEAD_ROWS)):
            if index != header and _heads_other_table(grid.rows, index, headings, below=False):
                raise _second_table(name, grid.lines[header or 0])
        lines, rows, passed_over, unread = _rows(grid, name, begin, stamp, headings, under)
    if not rows:
        return None
    above = [] if header is None else grid.rows[max(0, header - 8) : header]
    return Layout(
        tuple(" ".join(repaired(cell).split()) for cell in headings),
        units, preamble, lines, rows, stamp, passed_over,
        [*grid.rows[begin:first][:12], *reversed(above)], unread,
    )  # fmt: skip


def _every_row(
    grid: Grid, name: str, header: int | None, first: int, units: Cells
) -> tuple[list[int], list[Cells]]:
    begin = first if header is None else header + 1
    headings = () if header is None else grid.rows[header]
    top = first if header is None else header
    # Readings above a line of words would be lost, if that line were taken for a title.
    places = numeric_places([shape_of(row) for row in grid.rows[first : first + 20]])
    for line, row in zip(grid.lines[:top], grid.rows, strict=False):
        shape = shape_of(row)
        is_like = places and all(shape[i : i + 1] in ("n", "t") for i in places)
        is_like = is_like and (shape[0] != "w" or (header is None and len(places) > 1))
        is_as_wide = header is None and len(row) == len(grid.rows[first]) > 2
        if is_like or (is_as_wide and has_readings_at(row, shape, places)):
            raise InputError(
                f"{name}, line {grid.lines[top - (header is None)]}: this stands among the "
                f"rows of numbers, which begin in line {line}. Remove it."
            )
    while begin < first and (
        (row := grid.rows[begin]) == units
        or all(_PROCESSING.fullmatch(c.strip("-")) or unit_named(c) for c in row)
    ):
        begin += 1
    kept = [index for index in range(begin, len(grid.rows)) if grid.rows[index] != headings]
    return [grid.lines[index] for index in kept], [grid.rows[index] for index in kept]


def _rows(
    grid: Grid, name: str, begin: int, stamp: int | None, headings: Cells, under: Sequence[Cells]
) -> tuple[list[int], list[Cells], list[int], str]:
    """The lines and rows of readings, the lines passed over, and a time that was not read."""
    is_long = {cell.casefold() for cell in headings} >= LONG_HEADINGS
    has_points = any(POINT.fullmatch(stem(cell)[0].split(",")[0]) for cell in headings)
    body, repeated = grid.rows[begin:], {headings, *under}
    settings = {row[0] for row in grid.rows[: max(begin - 1, 0)] if kind_of(row[0]) == "w"}

    def has_readings(row: Cells) -> bool:
        return "n" in shape_of(row) and not is_summary(row) and not row[0].endswith(":")

    if is_long:
        is_row = [
            not (SUMMARY.fullmatch(row[0]) and "" in row[:4]) if len(row) > 3 else has_readings(row)
            for row in body
        ]
    elif stamp is None:
        shapes, keys = shapes_and_keys(body)
        is_row = [
            (key in ("n", "?") or has_readings(row))
            and not (shape[0] == "w" and shapes[-1][0] != "w" and row[0] in settings)
            for row, shape, key in zip(body, shapes, keys, strict=True)
        ]
    else:
        stamps = [row[stamp] if stamp < len(row) else "" for row in body]
        is_row = by_form(lambda cell: kind_of(cell) == "t", stamps)
        if stamp:
            is_row = [ok and row[0][-1:] != ":" for ok, row in zip(is_row, body, strict=True)]
    passed_over, unread = [], ""
    for place in [place for place, ok in enumerate(is_row) if not ok]:
        row, line = body[place], grid.lines[begin + place]
        time = row[stamp] if stamp is not None and stamp < len(row) else ""
        if row in repeated or (len(row) == 1 and _MARKER.fullmatch(row[0])):
            continue
        if stamp is None and _heads_other_table(grid.rows, begin + place, headings, below=True):
            raise _second_table(name, line)
        if stamp is not None and time and _is_other_headings(row, stamp, headings):
            raise _second_table(name, line)
        if stamp is not None and not time and has_points and has_readings(row):
            is_row[place] = True
        else:
            passed_over.append(line)
            unread = unread or (time if LIKE_TIME.search(time) and "n" in shape_of(row) else "")
    if stamp is None:  # headings that are numbers look like a row
        is_row = [ok and row not in repeated for ok, row in zip(is_row, body, strict=True)]
    lines, rows = [*compress(grid.lines[begin:], is_row)], [*compress(body, is_row)]
    is_open_log = grid.ends_abruptly and stamp is not None and not has_points and len(rows) > 2
    if is_open_log and lines[-1] == grid.lines[-1] and len(rows[-1]) < min(map(len, rows[-3:-1])):
        passed_over.append(lines.pop())  # it was cut off, perhaps in the middle of a number
        rows.pop()
    return lines, rows, passed_over, unread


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
    if row == headings or not headings or is_summary(row) or "t" in shape_of(row):
        return False
    own, others = (
        [split_heading(cell)[0].casefold() for cell in each if cell] for each in (row, headings)
    )
    shared = len({*own} & {*others})
    is_alike = shared >= 2 and 2 * shared >= max(len(own), len(others))
    if not (is_alike or (below and len(own) > 1 and own[0] == others[0])):
        return False
    under = next((each for each in rows[index + 1 : index + 4] if not is_units(each)), headings)
    return under != headings and bool(key_of(under, shape_of(under)))


def _is_other_headings(row: Cells, stamp: int, headings: Cells) -> bool:
    return len(headings) > stamp and row[: stamp + 1] == headings[: stamp + 1] and len(row) > 1
