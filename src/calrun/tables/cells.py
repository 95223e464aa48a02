"""A file's cells as text, row by row. What kind of file it is is told by its content."""

import csv
import datetime
import io
import re
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from calrun.errors import InputError
from calrun.tables.bulk import Bulk, cut_out
from calrun.tables.code_pages import decoded
from calrun.tables.limits import MAX_CELLS, MAX_COLUMNS, too_many
from calrun.tables.numbers import NUMBER
from calrun.tables.workbooks import WORKBOOK_MARKS, sheets_in

_SAMPLE_LINES = 2000

Cells = tuple[str, ...]
_T = TypeVar("_T")
_SPACE = " \t\n\u00a0\u200b\ufeff"
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}
"""Digits and brackets as an East Asian keyboard types them."""
_DIGITS_ALIKE = bytes.maketrans(b"023456789\xff", b"1111111110")
LIKE_DATA = re.compile(r"[+\-−]?[.,]?\d[\d.,:/\-+eETZ ]*(?:[AP]M)?")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, without the empty cells at their ends."""

    sheet: str | None
    lines: list[int]
    rows: list[Cells]
    delimiter: str = ""
    """Empty for a workbook, and for text with one column."""
    ends_abruptly: bool = False
    doubt: str = ""
    """Why its words may be garbled."""
    bulk: Bulk | None = None
    """The lines that an abridged grid leaves out."""


def grids(
    data: bytes, name: str, sheet: str | None = None, *, abridged: bool = False
) -> list[Grid]:
    """One for a text file, and one for each sheet of a workbook."""
    if data.startswith(WORKBOOK_MARKS):
        return [_sheet_grid(values, name, each) for each, values in sheets_in(data, name, sheet)]
    if sheet:
        raise InputError(f"{name} is a text file, and has no sheets to choose from.")
    # A logger that loses power leaves the rest of its last block as zeros.
    text, doubt = decoded(data.rstrip(b"\0") if data.endswith(b"\0" * 4) else data, name)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{name} is XML or a web page. Save it as xlsx or CSV.")
    grid = _text_grid(text, name, abridged=abridged)
    return [replace(_unpacked(grid, name) if text.startswith('"') else grid, doubt=doubt)]


def forms_of(texts: Sequence[str], *, zeros: bool = False) -> list[bytes]:
    """Each text with its digits made alike. With `zeros`, a leading zero stays, as in 0.125.

    A column of a million cells has a few forms, and what a cell is depends on its form alone.
    """
    joined = "\0".join(["", *texts]).encode(errors="replace")
    for lead in (b"\0", b"-", b"+", "−".encode()) if zeros else ():
        joined = joined.replace(lead + b"0", lead + b"\xff") if lead[:1] in joined else joined
    joined = joined.translate(_DIGITS_ALIKE)
    first = joined[: len(joined) // max(len(texts), 1)]
    return [first[1:]] * len(texts) if joined == first * len(texts) else joined.split(b"\0")[1:]


def by_form(judge: Callable[[str], _T], texts: Sequence[str]) -> list[_T]:
    """What `judge` says of each text, though it is asked only once for each form."""
    forms = forms_of(texts, zeros=True)
    said = {form: judge(text) for form, text in dict(zip(forms, texts, strict=True)).items()}
    return list(map(said.__getitem__, forms))


def forms_in(texts: Sequence[str], *, zeros: bool = False) -> set[str]:
    """The forms themselves: 20.5 and 31.7 are both 11.1."""
    return {form.decode() for form in set(forms_of(texts, zeros=zeros))}


def examples(texts: Sequence[str]) -> Counter[str]:
    """One text of each form, with the number that have that form."""
    return Counter(by_form(str, texts))


def repaired(text: str) -> str:
    """Undo what a spreadsheet does to UTF-8 that it took for Windows-1252: Â°C is °C."""
    with suppress(UnicodeError):
        return text.encode("cp1252").decode()
    return text


def _cleaned(cell: str) -> str:
    return cell.strip() if cell.isascii() else cell.translate(_NARROW).strip(_SPACE)


def _grid(rows: Iterable[tuple[int, Iterable[str]]], name: str) -> tuple[list[int], list[Cells]]:
    lines, kept, count = [], [], 0
    for line, row in rows:
        cells = tuple(map(sys.intern, map(_cleaned, row)))
        width = len(cells)
        while width and not cells[width - 1]:
            width -= 1
        if width:
            count += width
            if width > MAX_COLUMNS or count > MAX_CELLS:
                raise too_many(f"{name}, line {line}")
            lines.append(line)
            kept.append(cells[:width])
    return lines, kept


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        yield from enumerate((line.split() for line in lines), start=1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    first = 1
    for row in reader:
        yield first, row
        first = reader.line_num + 1


def _text_grid(text: str, name: str, sheet: str | None = None, *, abridged: bool = False) -> Grid:
    delimiter = _delimiter(text)
    text, bulk = cut_out(text, delimiter, _cleaned) if abridged and delimiter else (text, None)
    whole_lines = io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="\n")
    try:
        lines, rows = _grid(_split(whole_lines, delimiter or ";"), name)
    except csv.Error as error:
        raise InputError(
            f"{name}: {error}. Look for a quotation mark that is not closed."
        ) from error
    if bulk:
        lines = [line + len(bulk.lines) * (line >= bulk.lines.start) for line in lines]
    for line, row in zip(lines[-1:], rows[-1:], strict=True):
        if row[-1].count("\n") > 1 and not text.rstrip().endswith('"'):
            raise InputError(f"{name}, line {line}: a quotation mark is not closed.")
    delimiter = delimiter or ";" * (";" in text)
    return Grid(sheet, lines, rows, delimiter, not text.endswith("\n"), bulk=bulk)


def _delimiter(text: str) -> str:
    """The separator that leaves the most cells looking like numbers and times.

    A comma may be a decimal mark and a space may be inside a time, so they come last.
    """
    if declared := re.match(r'"?sep=([;,\t|])', text):
        return declared[1]
    head = text[:1_000_000].split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES]
    sample = examples([line for line in head if line.strip()])
    found: Counter[str] = Counter()
    for line, count in sample.items():
        for mark in (mark for mark in "\t;|, " if mark in line):
            with suppress(csv.Error):
                ((_, row),) = _split([line], mark)
                filled = [cell for cell in map(str.strip, row) if cell]
                numbers = sum(bool(LIKE_DATA.match(cell)) for cell in filled)
                # Any sentence has spaces, and many a number in it.
                is_row = len(filled) > 1 and 2 * numbers > len(filled) * (mark == " ")
                found[mark] += count * is_row
    most = max(found.values(), default=0)
    best = max("\t;|", key=found.__getitem__)
    if found[best] and 2 * found[best] > found[","] and 4 * found[best] > most:
        return best
    words = [line for line in sample if not LIKE_DATA.fullmatch(line.strip())]
    # Rows may be words but for one number, or have one cell filled.
    texts = {line: n for line, n in sample.items() if not NUMBER.fullmatch(line.strip())}
    shares = {m: sum(n for line, n in texts.items() if m in line.strip(" ")) for m in "\t;|, "}
    usual = [mark for mark, count in shares.items() if 2 * count > sample.total()]
    for mark in usual:
        if mark in "\t;|" and any(mark in line.rstrip(f"{mark} ") for line in words):
            return mark
    if found[","] and 4 * found[","] > most:
        if not words or any(re.search(r"(?<!\d),|,(?!\d)", line) for line in words):
            return ","
        # Under headings with no comma, 10,003 is one number.
        if all(NUMBER.fullmatch(line.strip()) for line in sample if "," in line):
            return "," if found[" "] else ""
        # A space parts date and time as well, so it counts only if the headings have it too.
        is_spaced = " " in usual and " " in words[0] and not any(":" in line for line in sample)
        return " " if is_spaced else ","
    return " " if found[" "] else next(iter(usual), "")


def _sheet_grid(values: Iterable[Sequence[object]], name: str, sheet: str) -> Grid:
    filled = ((n, map(_text, row)) for n, row in enumerate(values, 1) if row.count("") < len(row))
    return _unpacked(Grid(sheet, *_grid(filled, name)), name)


def _unpacked(grid: Grid, name: str) -> Grid:
    """A CSV file that was opened with the wrong separator has each line in one cell."""
    if grid.bulk or not (
        grid.rows and all(len(row) == 1 and "\n" not in row[0] for row in grid.rows)
    ):
        return grid
    by_line = {line: row[0] for line, row in zip(grid.lines, grid.rows, strict=True)}
    text = "".join(f"{by_line.get(line, '')}\n" for line in range(1, grid.lines[-1] + 1))
    return _text_grid(text, name, grid.sheet)


def _text(value: object) -> str:
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
        text = repr(value)
        return text + "0" if text[-4:-3] == "." and "e" not in text else text  # not thousands
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).replace("\0", "")
