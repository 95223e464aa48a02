"""A table of readings: its columns, their units and numbers, and the time of each row."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress
from pathlib import Path

from calrun.errors import InputError
from calrun.files import read_bytes
from calrun.tables import limits
from calrun.tables.cells import Grid, by_form, forms_in, grids
from calrun.tables.columns import MEASURED, Column, columns_in, with_marks, with_names, with_units
from calrun.tables.layout import LONG_HEADINGS, Layout, find_layout
from calrun.tables.numbers import MISSING, NUMBER, OVERLOAD, is_plain, number_in
from calrun.tables.time_columns import BadColumn, times_in, unread_time, with_stamps
from calrun.tables.times import Order, Times

__all__ = ["MEASURED", "Column", "ReadOptions", "ReadingsTable", "read_table", "table_in"]
_ZONE_ABOVE = re.compile(r"(?i)(?:time ?zone|zeitzone).{0,20}?((?:UTC|GMT) ?[+\-−]\d[\d:]*)")


@dataclass(frozen=True)
class ReadOptions:
    """What settles that which a file leaves open."""

    order: Order | None = None
    decimal: str | None = None
    sheet: str | None = None


@dataclass(frozen=True, eq=False)
class ReadingsTable:
    name: str
    content: bytes
    sheet: str | None
    lines: Sequence[int]
    columns: Sequence[Column]
    times: Times | None = None
    warnings: list[str] = field(default_factory=list)
    unread_time: str = ""
    """Which time could not be read, where that leaves the rows without theirs."""
    above: str = ""
    """The lines above the headings."""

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
        if all(is_plain(form, column.decimal) for form in forms_in(column.cells)):
            cells = column.cells
            if column.decimal == ",":
                cells = "\n".join(cells).replace(",", ".").split("\n")
            values = list(map(float, cells))
            if min(values) > -OVERLOAD and max(values) < OVERLOAD:
                return values
        distinct = list(dict.fromkeys(column.cells))
        plain = compress(distinct, by_form(lambda text: is_plain(text, column.decimal), distinct))
        known = {
            text: value for text in plain if abs(value := float(text.replace(",", "."))) < OVERLOAD
        }
        odd = []
        for text in [text for text in distinct if text not in known]:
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
        return list(map(known.__getitem__, column.cells))


def read_table(path: Path, options: ReadOptions | None = None) -> ReadingsTable:
    """A logger's file or a sheet of readings. Lines that are no rows of it get a warning."""
    return table_of(read_bytes(path, limits.MAX_BYTES), str(path), options)


def table_of(content: bytes, name: str, options: ReadOptions | None = None) -> ReadingsTable:
    options = options or ReadOptions()
    grid, layout = _the_table(grids(content, name, options.sheet, abridged=True), name)
    if whole := grid.bulk and layout.with_bulk(grid.bulk):
        layout = whole
    elif grid.bulk:
        grid, layout = _the_table(grids(content, name), name)
    table = table_in(content, name, grid, layout, options.decimal or _stated_mark(layout))
    if lines := layout.passed_over:
        shown = ", ".join(map(str, lines[:5])) + (f" and {len(lines) - 5} more" * (len(lines) > 5))
        why = f" The time {layout.unread[:40]!r} cannot be read." if layout.unread else ""
        table.warnings.append(f"{name}: these lines are not rows of the table: {shown}.{why}")
    columns = with_units(with_names(with_stamps(table.columns), layout), layout)
    try:
        times = times_in(columns, layout, options.order)
    except BadColumn as error:
        raise table.problem(error.row, error.column, error) from error
    unread = ""
    if place := unread_time(columns, times):
        text = place[1].cells[place[0]]
        cure = "Write it like 2026-03-31 14:30:00, or give an elapsed time its unit"
        unread = str(table.problem(*place, f"the time {text[:40]!r} cannot be read. {cure}"))
    doubt = f"{name}: {times.doubt}." if times and times.doubt else ""
    table.warnings.extend(filter(None, [grid.doubt, unread, doubt]))
    above = "\n".join(" ".join(cells) for cells in layout.preamble[:200])
    if times and times.offset is None and (zone := _ZONE_ABOVE.search(above)):
        # Often the computer's, or the winter's in summer, so it cannot be taken on trust.
        table.warnings.append(
            f"{name}: the zone {zone[1]} above the table is not applied to its times. "
            "Only --utc-offset or a logger's utc_offset is."
        )
    return replace(table, columns=columns, times=times, unread_time=unread, above=above)


def _stated_mark(layout: Layout) -> str | None:
    """LabVIEW says which its decimal mark is."""
    marks = (row[1] for row in layout.preamble if len(row) > 1 and row[0] == "Decimal_Separator")
    return next((mark for mark in marks if mark in (".", ",")), None)


def table_in(
    content: bytes, name: str, grid: Grid, layout: Layout, decimal: str | None
) -> ReadingsTable:
    """The columns and their numbers, as yet without times."""
    width = max(len(layout.headings), max(map(len, layout.rows)))
    limits.AREA.check(width * len(layout.lines), len(content), name)
    columns, warnings = columns_in(layout, name), []
    if decimal:
        columns = [replace(column, decimal=decimal) for column in columns]
    else:
        columns, assumed = with_marks(columns, grid.delimiter, layout.stamp is not None)
        if assumed:
            warnings.append(
                f"{name}: {assumed!r} is taken as the decimal mark. If it groups thousands, "
                "say so with --decimal."
            )
    return ReadingsTable(name, content, grid.sheet, layout.lines, columns, None, warnings)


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
