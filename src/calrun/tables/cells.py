"""A file's cells as text, row by row. What kind of file it is is told by its content."""

import csv
import datetime
import io
import re
import sys
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass

from calrun.errors import InputError, suggest
from calrun.files import decode

MAX_BYTES = 250_000_000
MAX_CELLS = 30_000_000
MAX_COLUMNS = 2000
_MAX_UNPACKED_BYTES = 1_000_000_000
_SAMPLE_LINES = 2000

Cells = tuple[str, ...]
_SPACE = " \t\n\u00a0\u200b\ufeff"
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}
"""Digits and brackets as an East Asian keyboard types them."""
_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LIKE_DATA = re.compile(r"[+\-−]?[.,]?\d[\d.,:/\-+eETZ ]*(?:[AP]M)?")
_XLSX_CELL = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>/]*>')


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty, without the empty cells at their ends."""

    sheet: str | None
    lines: list[int]
    rows: list[Cells]
    delimiter: str = ""
    ends_abruptly: bool = False


def grids(data: bytes, name: str, sheet: str | None = None) -> list[Grid]:
    """One for a text file, and one for each sheet of a workbook."""
    if data.startswith((_ZIP, _OLE)):
        return _sheets(data, name, sheet)
    if sheet:
        raise InputError(f"{name} is a text file, and has no sheets. Leave out --sheet.")
    # A logger that loses power leaves the rest of its last block as zeros.
    text = decode(data.rstrip(b"\0") if data.endswith(b"\0" * 4) else data, name)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text, re.IGNORECASE):
        raise InputError(f"{name} is XML or a web page. Save it as xlsx or CSV.")
    grid = _text_grid(text, name)
    return [_unpacked(grid, name) if text.startswith('"') else grid]


def repaired(text: str) -> str:
    """Undo what a spreadsheet does to UTF-8 that it took for Windows-1252: Â°C is °C."""
    with suppress(UnicodeError):
        return text.encode("cp1252").decode()
    return text


def _grid(rows: Iterable[tuple[int, Iterable[str]]], name: str) -> tuple[list[int], list[Cells]]:
    lines, kept, count = [], [], 0
    for line, row in rows:
        cells = [
            sys.intern((cell if cell.isascii() else cell.translate(_NARROW)).strip(_SPACE))
            for cell in row
        ]
        while cells and not cells[-1]:
            cells.pop()
        if not cells:
            continue
        count += len(cells)
        if len(cells) > MAX_COLUMNS or count > MAX_CELLS:
            raise _too_many(f"{name}, line {line}")
        lines.append(line)
        kept.append(tuple(cells))
    return lines, kept


def _too_many(place: str) -> InputError:
    return InputError(
        f"{place}: the table is past the limit of {MAX_COLUMNS} columns "
        f"or {MAX_CELLS / 1e6:g} million cells."
    )


def _split(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    if delimiter == " ":
        yield from enumerate((line.split() for line in lines), start=1)
        return
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != "\t")
    first = 1
    for row in reader:
        yield first, row
        first = reader.line_num + 1


def _text_grid(text: str, name: str, sheet: str | None = None) -> Grid:
    delimiter = _delimiter(text)
    whole_lines = (line[0] for line in re.finditer(r"[^\n]*\n|[^\n]+", text))
    try:
        lines, rows = _grid(_split(whole_lines, delimiter), name)
    except csv.Error as error:
        raise InputError(
            f"{name}: {error}. Look for a quotation mark that is not closed."
        ) from error
    for line, row in zip(lines[-1:], rows[-1:], strict=True):
        if row[-1].count("\n") > 1 and not text.rstrip().endswith('"'):
            raise InputError(f"{name}, line {line}: a quotation mark is not closed.")
    return Grid(sheet, lines, rows, delimiter, not text.endswith("\n"))


def _delimiter(text: str) -> str:
    """The separator that leaves the most cells looking like numbers and times.

    A comma may be a decimal mark and a space may be inside a time, so they come last.
    """
    if declared := re.match(r'"?sep=([;,\t|])', text):
        return declared[1]
    sample = [line + "\n" for line in text[:1_000_000].split("\n")[:_SAMPLE_LINES]]
    found: Counter[str] = Counter()
    for mark in "\t;|, ":
        with suppress(csv.Error):
            for _, row in _split(sample, mark):
                filled = [cell for cell in map(str.strip, row) if cell]
                numbers = sum(bool(_LIKE_DATA.match(cell)) for cell in filled)
                # Any sentence has spaces, and many a number in it.
                found[mark] += len(filled) > 1 and 2 * numbers > len(filled) * (mark == " ")
    most = max(found.values(), default=0)
    best = max("\t;|", key=found.__getitem__)
    if found[best] and 2 * found[best] > found[","] and 4 * found[best] > most:
        return best
    words = [line for line in sample if line.strip() and not _LIKE_DATA.fullmatch(line.strip())]
    if found[","] and 4 * found[","] > most:
        # Under one heading, 10,003 is one number.
        return ";" if words and not any("," in line for line in words) and not found[" "] else ","
    return " " if found[" "] else ";"


def _sheets(data: bytes, name: str, wanted: str | None) -> list[Grid]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        if data.startswith(_ZIP):
            _check_size(data, name)
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            if wanted and wanted not in names:
                raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, names)}")
            return [
                _sheet_grid(book.get_sheet_by_name(each).to_python(False), name, each)
                for each in ([wanted] if wanted else names)
            ]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the workbook reader is no Exception
        raise InputError(
            f"{name} is not a workbook that can be read ({str(error)[:100]}). "
            "Save it again as xlsx or CSV, without a password."
        ) from error


def _check_size(data: bytes, name: str) -> None:
    """A small archive can stand for more cells than memory holds."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(part.file_size for part in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(
                f"{name} unpacks to more than the limit of {_MAX_UNPACKED_BYTES / 1e6:g} MB."
            )
        for part in archive.namelist():
            if re.fullmatch(r"xl/worksheets/[^/]*\.xml", part):
                letters, height = {b"A"}, 0
                with suppress(zlib.error), archive.open(part) as file:
                    while chunk := file.read(1 << 24):
                        places = _XLSX_CELL.findall(chunk)
                        letters.update(column for column, _ in places)
                        height = max([height, *(int(row) for _, row in places[-1:])])
                last = max(letters, key=lambda column: (len(column), column))
                width = sum((c - 64) * 26**power for power, c in enumerate(reversed(last)))
                if width * height > MAX_CELLS:
                    raise _too_many(name)


def _sheet_grid(values: Iterable[Iterable[object]], name: str, sheet: str) -> Grid:
    lines, rows = _grid(enumerate((map(_text, row) for row in values), start=1), name)
    return _unpacked(Grid(sheet, lines, rows), name)


def _unpacked(grid: Grid, name: str) -> Grid:
    """A CSV file that was opened with the wrong separator has each line in one cell."""
    if not (grid.rows and all(len(row) == 1 and "\n" not in row[0] for row in grid.rows)):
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
    return str(value)
