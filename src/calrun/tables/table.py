"""A table of readings: its columns, their units and numbers, and the time of each row."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, pairwise
from pathlib import Path

from calrun.errors import InputError
from calrun.files import read_bytes
from calrun.tables import headings
from calrun.tables.cells import MAX_BYTES, Grid, grids
from calrun.tables.layout import LONG_HEADINGS, Layout, find_layout, without_unit
from calrun.tables.numbers import MISSING, NUMBER, decimal_marks, is_ambiguous, number_in
from calrun.tables.times import STAMP, BadTime, Order, Times, counted_times, read_times

MEASURED = "measured"
_SAMPLE = 500


@dataclass(frozen=True)
class ReadOptions:
    """What settles that which a file leaves open."""

    order: Order | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """Its place in the file, from 1."""
    heading: str
    label: str
    """The heading without its unit."""
    unit: str | None
    kind: str
    """measured, time, counter, flag, unit, text or empty."""
    cells: Sequence[str]
    decimal: str | None = None


@dataclass(frozen=True, eq=False)
class ReadingsTable:
    name: str
    content: bytes
    sheet: str | None
    lines: Sequence[int]
    columns: Sequence[Column]
    times: Times | None = None
    warnings: list[str] = field(default_factory=list)

    @cached_property
    def is_long(self) -> bool:
        return {column.heading.casefold() for column in self.columns} >= LONG_HEADINGS

    def named(self, label: str) -> Column | None:
        return next((c for c in self.columns if c.label.casefold() == label), None)

    def problem(self, row: int, column: Column | None, cause: object) -> InputError:
        where = f", {column.heading}" if column else ""
        return InputError(f"{self.name}, line {self.lines[row]}{where}: {str(cause).rstrip('.')}.")

    def numbers(self, column: Column, *, lenient: bool = False) -> list[float]:
        """NaN where there is no reading. With `lenient`, also where a number is garbled."""
        known: dict[str, float] = {}
        odd = []
        for text in dict.fromkeys(column.cells):
            try:
                known[text] = number_in(text, column.decimal)
            except InputError as error:
                if not lenient or NUMBER.fullmatch(text):
                    raise self.problem(column.cells.index(text), column, error) from error
                known[text] = math.nan
            is_usual = not text or MISSING.fullmatch(text) or NUMBER.fullmatch(text)
            if not is_usual:
                odd.append(text)
        if odd:
            cause = f"{odd[0][:40]!r} is not a number, and such cells count as missing"
            self.warnings.append(str(self.problem(column.cells.index(odd[0]), column, cause)))
        return [known[text] for text in column.cells]


def read_table(path: Path, options: ReadOptions | None = None) -> ReadingsTable:
    options = options or ReadOptions()
    content, name = read_bytes(path, MAX_BYTES), str(path)
    grid, layout = _the_table(grids(content, name, options.sheet), name)
    table = ReadingsTable(name, content, grid.sheet, layout.lines, _columns(layout, name))
    if lines := layout.passed_over:
        shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" * (len(lines) > 5))
        table.warnings.append(f"{name}: these lines are not rows of the table: {shown}.")
    table = replace(table, columns=_with_marks(table, grid, layout, options.decimal))
    return replace(table, times=_times(table, layout, options.order))


def _the_table(found: Sequence[Grid], name: str) -> tuple[Grid, Layout]:
    tables = [(grid, layout) for grid in found if (layout := find_layout(grid, name))]
    if not tables:
        raise InputError(f"{name} holds no rows of numbers.")
    # A logger's workbook has its settings and a summary beside the one sheet with times.
    for likely in (
        [each for each in tables if each[1].stamp is not None and len(each[1].rows) > 1],
        [each for each in tables if each[1].headings and len(each[1].rows) > 1],
        tables,
    ):
        if len(likely) == 1:
            return likely[0]
        if likely:
            break
    sheets = ", ".join(repr(grid.sheet) for grid, _ in tables)
    raise InputError(f"{name} has tables on the sheets {sheets}. Choose one with --sheet.")


def _columns(layout: Layout, name: str) -> list[Column]:
    rows, titles = layout.rows, layout.headings
    _refuse_split_numbers(layout, name)
    columns = []
    for index in range(max(len(titles), max(map(len, rows)))):
        cells = [row[index] if index < len(row) else "" for row in rows]
        heading = titles[index] if index < len(titles) else ""
        under = layout.units[index] if index < len(layout.units) else ""
        if heading or any(cells):
            columns.append(_column(index + 1, heading, under, cells))
    units = [_sole_unit(column) for column in columns[1:]] + [None]
    return [
        replace(column, unit=beside or _unit_above(column, columns, layout))
        if column.kind == MEASURED and not column.unit
        else column
        for column, beside in zip(columns, units, strict=True)
    ]


def _refuse_split_numbers(layout: Layout, name: str) -> None:
    """More cells than headings: the readings might stand under the wrong ones."""
    count = max(len(layout.headings), len(layout.units))
    for line, row in zip(layout.lines, layout.rows, strict=True):
        if 0 < count < len(row) and any(
            re.fullmatch(r"[+-]?\d+", whole) and re.fullmatch(r"\d+([eE][+-]?\d+)?", fraction)
            for whole, fraction in pairwise(row)
        ) and any(map(NUMBER.fullmatch, row[count:])) and not any(
            "." in cell and NUMBER.fullmatch(cell) for cell in row
        ):  # fmt: skip
            raise InputError(
                f"{name}, line {line}: there are more cells than the {count} headings. If the "
                "numbers have decimal commas, save the table with semicolons or tabs between them."
            )


def _column(number: int, heading: str, under: str, cells: list[str]) -> Column:
    label, unit = headings.split_heading(heading)
    is_name = heading.casefold() in ("series", "function", "range")  # "10 kΩ" is no reading there
    unit = headings.unit_named(under) or unit
    distinct = list(islice(filter(None, dict.fromkeys(cells)), _SAMPLE))
    pairs = [without_unit(cell) for cell in distinct]
    own = {each for _, each in pairs if each}
    if len(own) == 1 and 2 * sum(each in own for _, each in pairs) > len(pairs) and not is_name:
        unit = own.pop()
        bare = {cell: pair[0] for cell in set(cells) if (pair := without_unit(cell))[1] == unit}
        cells = [bare.get(cell, cell) for cell in cells]
    telling = [cell for cell, _ in pairs if not MISSING.fullmatch(cell)]
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in telling)
    kind = headings.not_measured(heading, unit)
    if 2 * sum(bool(STAMP.fullmatch(cell)) for cell in telling) > len(telling):
        kind = "time"
    elif not kind and telling and all(map(headings.unit_named, telling)):
        kind = "unit"
    elif not kind and not (unit and heading) and not distinct:
        kind = "empty"
    elif not kind and 2 * numbers < len(telling) and not (unit and numbers):
        kind = "text"
    elif not kind and number == 1 and not unit and _counts(cells):
        kind = "counter"
    if not (kind or unit):
        unit = under.strip("()[] ") if not MISSING.fullmatch(under) else None
    heading = heading or f"column {number}"
    return Column(number, heading, label or heading, unit or None, kind or MEASURED, cells)


def _counts(cells: Sequence[str]) -> bool:
    if len(cells) < 3 or not all(re.fullmatch("[0-9]{1,12}", cell) for cell in cells):
        return False
    return all(int(later) - int(earlier) == 1 for earlier, later in pairwise(cells))


def _sole_unit(column: Column) -> str | None:
    units = set(map(headings.unit_named, set(column.cells))) if column.kind == "unit" else set()
    units.discard(None)
    return units.pop() if len(units) == 1 else None


def _unit_above(column: Column, columns: Sequence[Column], layout: Layout) -> str | None:
    """From a row of units in the preamble, or else from a line there that speaks of it."""
    measured = [each for each in columns if each.kind == MEASURED]
    for row in reversed(layout.preamble):
        units = [headings.unit_named(cell) for cell in row]
        stated = [unit for unit in units if unit]
        others = [cell for cell, unit in zip(row, units, strict=True) if cell and not unit]
        if len(stated) > 1 and all(map(headings.UNIT_WORD.search, others)):
            if all(each.number <= len(row) and units[each.number - 1] for each in measured):
                return units[column.number - 1]
            if len(stated) == len(measured):
                return stated[measured.index(column)]
    above = headings.unit_in_preamble(column.heading, layout.preamble)
    return headings.unknown_unit(column.heading) or above


def _with_marks(
    table: ReadingsTable, grid: Grid, layout: Layout, decimal: str | None
) -> list[Column]:
    """Each column with its decimal mark, or with none where only sure numbers may be read."""
    if decimal:
        return [replace(column, decimal=decimal) for column in table.columns]
    distinct = {c: set(c.cells) for c in table.columns if c.kind == MEASURED}
    own = {column: decimal_marks(texts) for column, texts in distinct.items()}
    marks: set[str] = set().union(*own.values())
    doubtful = Counter(t[-4] for texts in distinct.values() for t in texts if is_ambiguous(t))
    if not marks and len(doubtful) == 1:
        (mark,) = doubtful
        # A logger groups no thousands; a spreadsheet that does has 950 beside 1.013.
        has_hundreds = any(
            re.fullmatch(r"-?\d{3}", t) for texts in distinct.values() for t in texts
        )
        if grid.delimiter == "," and mark == ".":
            marks = {mark}
        elif layout.stamp is not None and grid.delimiter != "," and not has_hundreds:
            marks = {mark}
            table.warnings.append(
                f"{table.name}: {mark!r} is taken as the decimal mark, as no logger groups "
                "thousands. If this file does, say so with --decimal."
            )
    sure = dict.fromkeys(table.columns, marks)
    for column, texts in distinct.items():
        # Columns may come from different programs, so another's mark makes no thousands of 23.456.
        is_odd = any(is_ambiguous(text) and text[-4] not in marks for text in texts)
        sure[column] = own[column] or (set() if is_odd else marks)
    return [replace(c, decimal=min(each) if len(each) == 1 else None) for c, each in sure.items()]


def _times(table: ReadingsTable, layout: Layout, order: Order | None) -> Times | None:
    columns = [column for column in table.columns if column.kind == "time" and any(column.cells)]
    firsts = [(c, STAMP.fullmatch(next(filter(None, c.cells)))) for c in columns]
    dated = next((c for c, first in firsts if first and first[1]), None)
    whole = next((c for c, first in firsts if first and first[1] and first[2]), None)
    clock = next((c for c, first in firsts if first and first[2] and not first[1]), None)
    if clock and whole and all(re.search(r" 00:00(:00)?$|^$", cell) for cell in whole.cells):
        whole = None  # a spreadsheet's date, with the midnight that it gives it
    main = whole or dated or clock
    if main is None:
        return next(filter(None, (_counted(column) for column in columns)), None)
    texts, heading = main.cells, main.heading
    if dated and clock and not whole:
        heading += f" {clock.heading}"
        texts = [
            f"{re.sub(' 00:00(:00)?$', '', date)} {time}".strip()
            for date, time in zip(dated.cells, clock.cells, strict=True)
        ]
    # BenchLink names a scan with the month first, whatever the order of its other dates.
    above = [cell for row in layout.preamble if row[0] != "Name:" for cell in row]
    if order is None and (
        stated := re.search(r"(?i)\b(dd?[/.-]mm?|mm?[/.-]dd?)[/.-]yy", " ".join([heading, *above]))
    ):
        order = "day" if stated[1][0] in "dD" else "month"
    try:
        times = read_times(texts, heading, order, above)
    except BadTime as error:
        raise table.problem(error.row, main, error) from error
    if order is None and re.match(r"\d\d\.\d\d\.\d\d(?!\d)", texts[0]):
        table.warnings.append(
            f"{table.name}: {texts[0][:8]} is read as {(times.text(times.seconds[0]) or '')[:10]}. "
            "If the year stands first, give --year-first."
        )
    return times


def _counted(column: Column) -> Times | None:
    if not all(map(NUMBER.fullmatch, column.cells)):
        return None
    mark = min(decimal_marks(column.cells) or {column.decimal or "."})
    try:
        values = [number_in(cell, mark) for cell in column.cells]
    except InputError:
        return None
    if any(map(math.isnan, values)):
        return None
    return counted_times(values, column.unit, column.heading)
