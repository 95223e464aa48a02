"""Plots in characters, with one row for the axis, so that five rows are enough for one."""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import groupby, pairwise

from rich.text import Text

from calrun.tui.look import FAINT

Span = tuple[float, float]
_ROW_HEIGHTS = (1, 1.5, 2, 2.5, 3, 4, 5, 6, 7.5)
_BRAILLE = ((0x01, 0x08), (0x02, 0x10), (0x04, 0x20), (0x40, 0x80))


def span_of(values: Iterable[float], margin: float = 0.0) -> Span:
    listed = list(values)
    low, high = min(listed), max(listed)
    is_flat = high - low <= 1e-12 * abs(high)
    room = (abs(high) * 1e-5 or 1.0) if is_flat else (high - low) * margin
    return low - room, high + room


def ticks(span: Span, most: int) -> dict[float, str]:
    """Round values within the span, each with just the digits that tell them apart."""
    rough = (span[1] - span[0]) / max(most, 1)
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(size * power for size in (1, 2, 5, 10) if size * power >= rough * (1 - 1e-9))
    first, last = math.ceil(span[0] / step - 1e-9), math.floor(span[1] / step + 1e-9)
    return _labelled([index * step for index in range(first, last + 1)], step)


def _labelled(values: Sequence[float], step: float) -> dict[float, str]:
    decimals = max(-int(Decimal(f"{step:.3g}").normalize().as_tuple().exponent), 0)
    if decimals > 4 and max(map(abs, values), default=0.0) < 1e-3:
        return {value: f"{value:.6g}".replace("e-0", "e-") for value in values}
    return {value: f"{value:.{decimals}f}" for value in values}


def _rows_over(span: Span, rows: int) -> tuple[Span, dict[float, str]]:
    """A span in which the middle of every row is a round value, so that a label is exact."""
    power = 10.0 ** math.floor(math.log10((span[1] - span[0]) / rows))
    for step in (size * power * tens for tens in (1, 10, 100) for size in _ROW_HEIGHTS):
        first, last = round(span[0] / step - 1e-3), round(span[1] / step + 1e-3)
        if last - first < rows:
            break
    first -= (rows - (last - first + 1)) // 2
    every = 1 if rows <= 3 else 2 if rows <= 16 else 5
    values = [index * step for index in range(first, first + rows) if index % every == 0]
    return ((first - 0.5) * step, (first + rows - 0.5) * step), _labelled(values, every * step)


class Chart:
    """What is drawn later covers what was drawn earlier. What is outside the spans is left out."""

    def __init__(self, width: int, height: int, x: Span, y: Span) -> None:
        self._x, self._rows = x, max(height - 1, 1)
        self._y, self._labels = _rows_over(y, self._rows)
        self._margin = max(map(len, self._labels.values()), default=0)
        self._columns = max(width - self._margin - 1, 1)
        self._cells: dict[tuple[int, int], tuple[str, str]] = {}
        self._dots: dict[tuple[int, int], int] = {}

    def _dot(self, x: float, y: float) -> tuple[int, int]:
        across = (x - self._x[0]) / (self._x[1] - self._x[0])
        down = min(max((self._y[1] - y) / (self._y[1] - self._y[0]), -1.0), 2.0)
        return round(across * (2 * self._columns - 1)), math.floor(down * 4 * self._rows)

    def _cell(self, x: float, y: float) -> tuple[int, int]:
        across, down = self._dot(x, y)
        return across // 2, down // 4

    def curve(self, points: Sequence[tuple[float, float]], style: str, every: int = 1) -> None:
        """A line of Braille dots; with `every` above 1, a dotted one."""
        dots = [self._dot(x, y) for x, y in points]
        for (x0, y0), (x1, y1) in pairwise([*dots[:1], *dots]):
            count = max(abs(x1 - x0), abs(y1 - y0), 1)
            for step in range(count + 1):
                x, y = (round(a + (b - a) * step / count) for a, b in ((x0, x1), (y0, y1)))
                if x % every:
                    continue
                cell = (x // 2, y // 4)
                bits = self._dots[cell] = self._dots.get(cell, 0) | _BRAILLE[y % 4][x % 2]
                self._cells[cell] = (chr(0x2800 + bits), style)

    def level(self, y: float, style: str, character: str = "┄") -> None:
        row = self._cell(self._x[0], y)[1]
        self._cells |= {(column, row): (character, style) for column in range(self._columns)}

    def mark(self, x: float, y: float, symbol: str, style: str, shift: int = 0) -> None:
        column, row = self._cell(x, y)
        self._cells[min(max(column + shift, 0), self._columns - 1), row] = (symbol, style)

    def whisker(self, x: float, low: float, high: float, style: str) -> None:
        (column, top), (_, bottom) = self._cell(x, high), self._cell(x, low)
        for row in range(top, bottom + 1):
            self._cells[column, row] = ("┬" if row == top else "┴" if row == bottom else "│", style)

    def text(self, label: Callable[[float, str], str] = lambda value, text: text) -> Text:
        """`label` may reword a tick of the x axis."""
        labels = {self._cell(self._x[0], y)[1]: text for y, text in self._labels.items()}
        drawn = Text(no_wrap=True, overflow="crop")
        for row in range(self._rows):
            axis = "┤" if row in labels else "│"
            drawn.append(labels.get(row, "").rjust(self._margin) + axis, FAINT)
            cells = (self._cells.get((column, row), (" ", "")) for column in range(self._columns))
            for style, run in groupby(cells, lambda cell: cell[1]):
                drawn.append("".join(character for character, _ in run), style)
            drawn.append("\n")
        below, width = "", self._margin + 1 + self._columns
        for x, text in ticks(self._x, max(self._columns // 7, 2)).items():
            text = label(x, text)
            centre = self._margin + 1 + self._cell(x, self._y[0])[0]
            start = min(centre - len(text) // 2, width - len(text))
            if text and start > len(below):
                below = below.ljust(start) + text
        return drawn.append(below, FAINT)
