"""The regular middle of a long log, split by columns. That is far quicker than row by row."""

import csv
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain, repeat

from calrun.tables.limits import MAX_CELLS, MAX_COLUMNS

_HEAD, _TAIL = 200, 5
"""The lines at each end that are left to be read as usual."""
_BLOCK = 20_000


@dataclass(frozen=True)
class Bulk:
    lines: range
    columns: Sequence[Sequence[str]]


def cut_out(text: str, mark: str, clean: Callable[[str], str]) -> tuple[str, Bulk | None]:
    """The text without the lines in its middle that all have one number of cells, and those."""
    lines = text.split("\n")
    if len(lines) < 3 * _HEAD or mark == " " or "".join(lines[:_HEAD]).count('"') % 2:
        return text, None
    counts = list(map(str.count, lines[_HEAD // 2 : -_TAIL], repeat(mark)))
    usual = counts[0]
    stop = _HEAD // 2 + min(map(counts.index, {*counts} - {usual}), default=len(counts))
    if stop < 2 * _HEAD or not 0 < usual < min(MAX_COLUMNS, MAX_CELLS / len(lines) - 1):
        return text, None
    try:
        width = len(_cells([lines[_HEAD]], mark, clean))
        columns: list[list[str]] = [[] for _ in range(width)]
        for start in range(_HEAD, stop, _BLOCK):
            block = lines[start : min(start + _BLOCK, stop)]
            if len(cells := _cells(block, mark, clean)) != width * len(block):
                return text, None
            for place, column in enumerate(columns):
                # Logs repeat their numbers, and holding each once saves most of the memory.
                own = cells[place::width]
                column.extend(map(sys.intern, own) if len(own[0]) < 16 else own)
    except csv.Error:
        return text, None
    if width == 1:  # whole lines are quoted
        return text, None
    return "\n".join(lines[:_HEAD] + lines[stop:]), Bulk(range(_HEAD + 1, stop + 1), columns)


def _cells(lines: Sequence[str], mark: str, clean: Callable[[str], str]) -> list[str]:
    joined = mark.join(lines)
    if '"' in joined:
        rows = csv.reader(lines, delimiter=mark, skipinitialspace=mark != "\t", strict=True)
        cells = list(chain.from_iterable(rows))
    else:
        cells = joined.split(mark)
    if not joined.isascii():
        return list(map(clean, cells))
    return list(map(str.strip, cells))
