"""Laying a sheet out in rows and columns, and drawing the part of it that is in view."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from rich.cells import cell_len, set_cell_size

from calrun.runner.sheet import Address, Cell, Sheet, point_text, series_text
from calrun.store.typed import ANSWER, as_typed
from calrun.tui.look import BAD, BLUE, FAINT, GOOD, GROUND, INK, WARN, line
from calrun.tui.widgets import Spans
from calrun.units import compatible

_CURSOR = f"bold {GROUND} on {BLUE}"
_HEADINGS = 2
_LONGEST_NAME, _LONGEST_POINT = 12, 28


class Column(NamedTuple):
    series: str
    instrument: str
    quantity: str
    is_error: bool = False
    unit: str = ""
    """Of an error that is not in the unit of the reading beside it."""


@dataclass(frozen=True)
class Cursor:
    address: Address | None
    text: str
    pending: Mapping[Address, float]


class SheetGrid:
    """Its layout holds as long as the sheet has the same cells."""

    def __init__(self, sheet: Sheet) -> None:
        job = sheet.job
        self.count = len(sheet.cells)
        self._top = self._left = 0
        rows: dict[tuple[object, ...], int] = {}
        self._labels: list[str] = []
        by_series: dict[str, dict[Column, None]] = defaultdict(dict)
        spots: dict[Address, tuple[int, Column]] = {}
        places = _places(sheet)
        items = {uuc.name for uuc in job.uucs} if not job.is_of_measures else set()
        order = {each.name: n for n, each in enumerate((*job.compared, *job.instruments))}
        order |= {each.name: n for n, each in enumerate(job.compared)}
        for address, cell in sheet.cells.items():
            series, point = places[address.stop]
            if (key := (*point, address.sample)) not in rows:
                rows[key] = len(rows)
                self._labels.append(_label(sheet, cell))
            is_further = bool(cell.is_typed and address.quantity in ("humidity", "pressure"))
            is_further &= job.room_sensor is not None and address.instrument == job.room_sensor.name
            column = Column(series, address.instrument, address.quantity * is_further)
            spots[address] = rows[key], column
            by_series[series][column] = None
            if address.instrument in items:
                own = job.unit_of(cell.visit.function)
                unit = "" if job.functions or compatible(cell.unit, own) else own
                by_series[series][column._replace(is_error=True, unit=unit)] = None
        self._columns = [
            column
            for own in by_series.values()
            for column in sorted(own, key=lambda each: (order[each.instrument], each.is_error))
        ]
        numbers = {column: x for x, column in enumerate(self._columns)}
        self._spots = {address: (y, numbers[column]) for address, (y, column) in spots.items()}
        self._at = {spot: address for address, spot in self._spots.items()}
        self._label_width = min(max(map(cell_len, ["Point", *self._labels])), _LONGEST_POINT)
        self._least = [max(cell_len(_heading(c)), 5 + 2 * c.is_error) for c in self._columns]
        self._widths = self._least
        """With room for what is being typed."""
        self._decimals: dict[tuple[str, str, str | None], int | None] = {}
        for address, cell in sheet.cells.items():  # so that the columns do not jump about
            x, figure = self._spots[address][1], point_text(job, cell.visit).split()[0]
            digits = len(figure.split(".")[0]) + 1 + (self._decimals_of(sheet, cell) or 2)
            self._least[x] = max(self._least[x], digits)

    def moved(self, sheet: Sheet, address: Address, down: int, right: int) -> Address:
        """The next typed cell that way, if there is one."""
        y, x = self._spots[address]
        while 0 <= y < len(self._labels) and 0 <= x < len(self._columns):
            y, x = y + down, x + right
            if (found := self._at.get((y, x))) and sheet.cells[found].is_typed:
                return found
        return address

    def draw(self, sheet: Sheet, cursor: Cursor, width: int, height: int) -> list[Spans]:
        if not self.count:  # the run has yet to store its plan
            return []
        y, x = self._spots[cursor.address] if cursor.address else (self._top, self._left)
        shown = max(height - _HEADINGS, 1)
        self._top = min(max(self._top, y + min(2, shown) - shown), max(y - (shown > 2), 0))
        self._top = max(min(self._top, len(self._labels) - shown), 0)
        rows = range(self._top, min(self._top + shown, len(self._labels)))
        first = min(self._left, x)
        first = max(first, x - width // 6)
        near = range(first, min(x + 2 + width // 6, len(self._columns)))
        cells = {(r, c): self._cell(sheet, cursor, r, c) for r in rows for c in near}
        for spot, (text, _) in cells.items():
            if spot != (y, x) or not cursor.text:
                self._least[spot[1]] = max(self._least[spot[1]], cell_len(text))
        self._widths = self._least.copy()
        self._widths[x] = max(self._widths[x], cell_len(cells[y, x][0]))
        columns = self._columns_in_view(first, x, width - self._label_width - 1)
        lines = self._headings(columns, rows)
        for row in rows:
            label = set_cell_size(self._labels[row], self._label_width)
            drawn = [(label, f"bold {INK}" if row == y else FAINT)]
            for column in columns:
                text, style = cells[row, column]
                padding = " " * (self._widths[column] - cell_len(text))
                drawn += [(self._gap(column, columns), FAINT), (padding + text, style)]
            lines.append(drawn)
        return lines

    def _columns_in_view(self, first: int, x: int, room: int) -> range:
        """Whole columns only, since a number is never cut. The cursor's error comes with it."""
        count = len(self._columns)

        def needs(first: int, end: int) -> int:
            columns = range(first, end)
            return sum(self._widths[c] + len(self._gap(c, columns)) for c in columns)

        end = x + 1 + (x + 1 < count and self._columns[x + 1].is_error)
        while first < x and (needs(first, end) > room or self._columns[first].is_error):
            first += 1
        end = x + 1
        while end < count and needs(first, end + 1) <= room:
            end += 1
        self._left = first
        return range(first, end)

    def _gap(self, column: int, columns: range) -> str:
        is_first = column == columns.start
        is_new = is_first or self._columns[column].series != self._columns[column - 1].series
        return "│" if is_new else " "

    def _headings(self, columns: range, rows: range) -> list[Spans]:
        more = "↑" * (rows.start > 0) + "↓" * (rows.stop < len(self._labels))
        more += "←" * (columns.start > 0) + "→" * (columns.stop < len(self._columns))
        above = [(set_cell_size(more, self._label_width), BLUE)]
        below = set_cell_size("Point", self._label_width)
        spans: Counter[str] = Counter()
        for column in columns:
            spans[self._columns[column].series] += self._widths[column] + 1
            heading = _heading(self._columns[column])
            padding = " " * (self._widths[column] - cell_len(heading))
            below += self._gap(column, columns) + padding + heading
        for series, span in spans.items():
            above += [("│", FAINT), (set_cell_size(series, span - 1), f"bold {INK}")]
        return [above, [(below, FAINT)]]

    def _cell(self, sheet: Sheet, cursor: Cursor, y: int, x: int) -> tuple[str, str]:
        is_error = self._columns[x].is_error
        if not (address := self._at.get((y, x - is_error))):
            return "", ""
        cell = sheet.cells[address]
        if is_error:
            if not (error := cell.error):
                return "", ""
            style = f"bold {BAD}" if error.is_out else GOOD if error.limits else INK
            return self.error_text(sheet, cell, error.value, error.unit) + "!" * error.is_out, style
        has_cursor = address == cursor.address
        if has_cursor and cursor.text:
            return cursor.text if len(cursor.text) <= 16 else f"…{cursor.text[-15:]}", _CURSOR
        value, mark, style = cell.value, "*" * bool(cell.retyped), INK if cell.is_typed else FAINT
        if value is None and address in cursor.pending:
            value, style = cursor.pending[address], FAINT
        elif value is None and cell.earlier is not None and not cell.left_out:
            value, mark, style = cell.earlier, "?", WARN
        text = "–" if cell.left_out else "·" * cell.is_typed
        text = text if value is None else mark + self._figure(sheet, cell, value)
        return text, _CURSOR if has_cursor else WARN if cell.retyped else style

    def error_text(self, sheet: Sheet, cell: Cell, value: float, unit: str) -> str:
        decimals = self._decimals_of(sheet, cell) if unit == cell.unit else None
        return f"{round(value, 12):+z.3g}" if decimals is None else f"{value:+z.{decimals + 1}f}"

    def _figure(self, sheet: Sheet, cell: Cell, value: float) -> str:
        decimals = self._decimals_of(sheet, cell)
        if not cell.is_typed:
            return f"{value:z.7g}" if decimals is None else f"{value:z.{decimals}f}"
        if decimals is None or round(value, decimals) != value:
            return as_typed(value, cell.address.quantity)
        return f"{value:z.{decimals}f}"

    def _decimals_of(self, sheet: Sheet, cell: Cell) -> int | None:
        key = name, unit, function = cell.address.instrument, cell.unit, cell.visit.function
        if key not in self._decimals:
            job = sheet.job
            table = next(each.table for each in job.instruments if each.name == name)
            size = getattr(table, "resolution", None)
            if function and any(uuc.name == name for uuc in job.uucs):
                size = job.functions[function].resolution
            step = size.to(unit, difference=True) if size and compatible(size.unit, unit) else 0.0
            exact = (n for n in range(13) if math.isclose(round(step, n), step, rel_tol=0.01))
            self._decimals[key] = next(exact, 12) if step else None
        return None if cell.address.quantity == ANSWER else self._decimals[key]


def _places(sheet: Sheet) -> list[tuple[str, tuple[object, ...]]]:
    """For each stop, the heading of its series and what tells its row."""
    ways: dict[str, set[str]] = defaultdict(set)
    for stop in sheet.stops:
        ways[series_text(stop.visit)].add(stop.visit.direction)
    seen: Counter[tuple[object, ...]] = Counter()
    places: list[tuple[str, tuple[object, ...]]] = []
    for visit in (stop.visit for stop in sheet.stops):
        series = series_text(visit)
        arrow = {"up": " ▲", "down": " ▼"}[visit.direction] * (len(ways[series]) == 1)
        series = "" if visit.function else line(series[0].upper() + series[1:] + arrow).plain
        point = visit.function, visit.condition, visit.point
        seen[series, *point] += 1
        places.append((series, (*point, seen[series, *point])))
    return places


def _label(sheet: Sheet, cell: Cell) -> str:
    if cell.address.sample:
        return f"  ({cell.address.sample + 1})"
    point = point_text(sheet.job, cell.visit)
    function = line(cell.visit.function or "").plain
    room = _LONGEST_POINT - cell_len(point) - 2
    function = function if cell_len(function) <= room else set_cell_size(function, room - 1) + "…"
    return f"{function}: {point}" if function else point


def _heading(column: Column) -> str:
    name = line("error" if column.is_error else column.quantity or column.instrument).plain
    name += f", {column.unit}" * bool(column.unit)
    name = {"reference": "ref."}.get(name, name)
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[: half - 1]}…{name[-half:]}"
