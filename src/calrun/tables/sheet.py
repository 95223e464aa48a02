"""A table whose every cell counts, such as a certificate's: a gap or a stray line is refused."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.files import read_bytes
from calrun.tables.cells import LIKE_DATA, Grid, grids
from calrun.tables.columns import more_cells
from calrun.tables.headings import unit_named
from calrun.tables.layout import find_layout
from calrun.tables.numbers import read_number
from calrun.tables.shapes import SUMMARY
from calrun.tables.table import ReadingsTable, table_in
from calrun.tables.times import BadTime, day_numbers
from calrun.units import compatible, convert

_HEADINGS = {
    "--y": "y|correction",
    "--date": "date|day",
    "--expanded": "U|expanded|(expanded )?uncertainty",
    "--reference-expanded": "U[ _]ref(erence)?",
}


@dataclass(frozen=True, eq=False)
class Sheet:
    """Its columns are those that hold something, and are counted from 0."""

    table: ReadingsTable

    @property
    def name(self) -> str:
        return self.table.name

    @property
    def warnings(self) -> list[str]:
        return self.table.warnings

    @cached_property
    def headings(self) -> tuple[str, ...]:
        return tuple(column.heading for column in self.table.columns)

    def column(self, wanted: str) -> int:
        """By its heading, with or without the unit after it, or by its number from 1."""
        bare = [re.split(r" ?[(\[/]", heading)[0] for heading in self.headings]
        for names, key in (
            (self.headings, wanted),
            (bare, wanted),
            ([name.casefold() for name in bare], wanted.casefold()),
            ([column.label.casefold() for column in self.table.columns], wanted.casefold()),
            ([column.unit or "" for column in self.table.columns], wanted),
        ):
            if names.count(key) > 1:
                raise InputError(
                    f"{self.name} has two columns {wanted!r}. Give the column's number."
                )
            if key in names:
                return names.index(key)
        if re.fullmatch("[0-9]{1,4}", wanted) and 1 <= int(wanted) <= len(self.headings):
            return int(wanted) - 1
        raise InputError(f"{self.name} has no column {wanted!r}. {suggest(wanted, self.headings)}")

    def unit(self, column: int) -> str:
        """The unit under the heading or in it, if that is a usual one."""
        own = self.table.columns[column]
        # Beside "U mK", the K of "error K" is no name.
        letter = re.search(r"[ _]([KVAmgs])$", own.heading)
        return unit_named(own.unit or (letter[1] if letter else "")) or ""

    def require_one_unit(self, *columns: int) -> None:
        """Of columns that are added or compared as they stand. °C and K are steps of one size."""
        stated = [(self.headings[i], unit) for i in columns if (unit := self.unit(i))]
        for (first, one), (second, other) in pairwise(stated):
            said = f"{first!r} is in {one} and {second!r} in {other}"
            if not compatible(one, other):
                self.warnings.append(f"{said}, but their numbers are used as they stand.")
            elif convert(1.0, one, other, difference=True) != 1:
                raise InputError(f"{self.name}: {said}. Put them in one unit.")

    def choose(self, wanted: dict[str, str | None], taken: Sequence[int] = ()) -> list[int]:
        """A column for each option: as given, else by heading, else in order if none is spare."""
        named = {option: self.column(name) for option, name in wanted.items() if name is not None}
        used = [*named.values(), *taken]
        if len(set(used)) < len(used):
            raise InputError(f"{self.name}: one column is chosen twice.")
        free = [
            i
            for i, column in enumerate(self.table.columns)
            if i not in used and any(map(LIKE_DATA.match, column.cells))
        ]
        for option in wanted.keys() - named.keys():
            pattern = re.compile(rf"(?i)(?:{_HEADINGS.get(option, option[2:])})\s*(?:[(\[/].*)?")
            if len(matches := [i for i in free if pattern.fullmatch(self.headings[i])]) == 1:
                named[option] = matches[0]
                free.remove(matches[0])
        missing = [option for option in wanted if option not in named]
        if len(free) < len(missing):
            kinds = ", ".join(option[2:] for option in wanted)
            raise InputError(f"{self.name} needs {len(wanted)} columns of numbers: {kinds}.")
        if missing and len(free) > len(missing):
            raise InputError(
                f"{self.name} has the columns {', '.join(self.headings[:20])}. "
                f"Say which to use with {', '.join(missing)}."
            )
        named |= dict(zip(missing, free, strict=False))
        if len(missing) > 1:
            guess = " ".join(f'{option} "{self.headings[named[option]]}"' for option in missing)
            self.warnings.append(f"The columns were taken in their order, as {guess}.")
        return [named[option] for option in wanted]

    def _problem(self, row: int, column: int, cause: object) -> InputError:
        return self.table.problem(row, self.table.columns[column], cause)

    def texts(self, column: int) -> list[str]:
        if "" in (cells := self.table.columns[column].cells):
            raise self._problem(cells.index(""), column, "the cell is empty")
        return list(cells)

    def numbers(self, column: int) -> list[float]:
        found = []
        for row, text in enumerate(self.texts(column)):
            try:
                found.append(read_number(text, self.table.columns[column].decimal))
                if abs(found[-1]) >= 9.9e37:
                    raise InputError(f"{text} is too large; meters show an overload that way")
                if 0 < abs(found[-1]) < 1e-38:
                    raise InputError(f"{text} is below the limit of 1e-38")
            except InputError as error:
                raise self._problem(row, column, error) from error
        return found

    def days(self, column: int) -> tuple[list[float], bool]:
        """Dates as day numbers, or plain numbers as they are; and whether they were dates."""
        texts, like_date = self.texts(column), r"\d+[-./ ][^\W\d]{3}|\d+[-./]\d+[-./]\d|[0-9]{8}$"
        if not any(re.match(like_date, text) for text in texts):
            return self.numbers(column), False
        try:
            return day_numbers(texts), True
        except BadTime as error:
            raise self._problem(error.row, column, error) from error


def only_grid(content: bytes, name: str, which: str | None, cure: str) -> Grid:
    """The file's cells, or those of its one sheet. `cure` says how to choose among several."""
    filled = [grid for grid in grids(content, name, which) if grid.rows]
    if len(filled) > 1:
        raise InputError(
            f"{name} has the sheets {', '.join(repr(g.sheet) for g in filled)}. {cure}"
        )
    if filled and filled[0].doubt:
        raise InputError(filled[0].doubt)
    return filled[0] if filled else Grid(None, [], [])


def read_sheet(
    path: Path, decimal: str | None = None, which: str | None = None, cure: str = "Save one as CSV."
) -> Sheet:
    """Titles above the headings, comments and empty rows are passed over. Nothing else is."""
    content, name = read_bytes(path), str(path)
    grid = only_grid(content, name, which, cure)
    if not (layout := find_layout(grid, name, strict=True)):
        raise InputError(f"{name} holds no rows of numbers.")
    count = len(layout.headings) or len(layout.rows[0])
    for line, cells in zip(layout.lines, layout.rows, strict=True):
        # Commas and spaces may have split a number. Other cells merely lack a heading.
        if grid.delimiter in (",", " ") and any(map(LIKE_DATA.match, cells[count:])):
            raise more_cells(name, line, count)
        if summary := next(filter(SUMMARY.match, cells), None):
            raise InputError(
                f"{name}, line {line}: remove the row {summary[:40]!r}; it is not data."
            )
    table = table_in(content, name, grid, layout, decimal)
    kept = [column for column in table.columns if any(column.cells)]
    columns = [
        replace(c, heading=f"column {n}") if c.heading == f"column {c.number}" else c
        for n, c in enumerate(kept, start=1)
    ]
    return Sheet(replace(table, columns=columns))
