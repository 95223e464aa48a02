"""A workbook's sheets. What they would unfold to is counted before the reader is given them."""

import io
import struct
import zipfile
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO
from xml.parsers import expat

from calrun.errors import InputError, suggest
from calrun.tables import limits

_ZIP, _OLE = WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAX_SHEETS = 1000


def sheets_in(
    data: bytes, name: str, wanted: str | None
) -> list[tuple[str, Sequence[Sequence[object]]]]:
    """Each sheet's name and rows, or only those of the one `wanted`."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    try:
        tally = _Tally(name, len(data))
        (_count_archive if data.startswith(_ZIP) else _count_xls)(data, tally)
        tally.check()
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
            if len(names) > min(
                tally.sheets, _MAX_SHEETS
            ):  # many names may share one sheet's cells
                tally.check(times=len(names))
                limits.AREA.check(len(names) * limits.AREA.floor / _MAX_SHEETS, len(data), name)
            if wanted and wanted not in names:
                raise InputError(f"{name} has no sheet {wanted!r}. {suggest(wanted, names)}")
            return [
                (each, book.get_sheet_by_name(each).to_python(False))
                for each in ([wanted] if wanted else names)
            ]
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the workbook reader is no Exception
        raise InputError(
            f"{name} is not a workbook that can be read ({str(error)[:100]}). "
            "Save it again as xlsx or CSV, without a password."
        ) from error


class _Tally:
    """The reader fills in every cell up to the last, and copies a shared text for each use."""

    def __init__(self, name: str, size: int) -> None:
        self.name, self.size = name, size
        self.parts = self.characters = self.sheets = 0
        self.height = self.width = self._area = 0
        self.shared: list[int] = []
        """The length of each shared text."""
        self.uses: Counter[int] = Counter()
        self._most_parts = limits.PARTS.of(size)

    def add(self, parts: int = 1) -> None:
        self.parts += parts
        if self.parts > self._most_parts:
            self.check()

    def reach(self, height: int, width: int) -> None:
        self.height, self.width = max(self.height, height), max(self.width, width)

    def next_sheet(self) -> None:
        self._area += self.height * self.width
        self.sheets += bool(self.height)
        self.height = self.width = 0

    def check(self, times: int = 1) -> None:
        self.next_sheet()
        copies = sum(self.shared[i] * n for i, n in self.uses.items() if 0 <= i < len(self.shared))
        limits.PARTS.check(times * self.parts, self.size, self.name)
        limits.AREA.check(times * self._area, self.size, self.name)
        limits.CHARACTERS.check(times * (self.characters + copies), self.size, self.name)


def _count_archive(data: bytes, tally: _Tally) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.infolist()
        limits.UNPACKED.check(sum(part.file_size for part in parts), len(data), tally.name)
        is_binary = any(part.filename.lower().endswith("workbook.bin") for part in parts)
        for part in parts:
            with archive.open(part) as file:
                if file.peek(100).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"<"):  # type: ignore[attr-defined]
                    _Markup(tally).count(file, part.filename)
                elif (
                    is_binary and part.filename.endswith(".bin") and "printer" not in part.filename
                ):
                    _count_xlsb(file.read(), tally)
                elif part.filename.lower().endswith(".xml") and file.read().strip():
                    raise ValueError(f"{part.filename} is not XML")
            tally.next_sheet()


class _Markup:
    """Counts one part of an xlsx or an ods file."""

    def __init__(self, tally: _Tally) -> None:
        self.tally = tally
        self.row = self.column = self.length = 0
        self.rows = self.columns = 1
        """How often the row and the cell of an ods file are repeated."""
        self.index: str | None = None
        """The number of the shared text that this cell uses."""
        self.is_filled = False

    def count(self, file: IO[bytes], part: str) -> None:
        def refuse(*_: object) -> None:
            raise ValueError(f"{part} declares entities")

        parser = expat.ParserCreate()
        parser.buffer_text, parser.EntityDeclHandler = True, refuse
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text
        try:
            while chunk := file.read(1 << 22):
                parser.Parse(chunk)
        except expat.ExpatError:
            if part.lower().endswith(".xml"):  # else it is a drawing, which is never read
                raise

    def _text(self, text: str) -> None:
        self.length += len(text)
        if self.index is not None:
            self.index += text

    def _start(self, tag: str, stated: dict[str, str]) -> None:
        self.tally.add()
        match tag.rpartition(":")[2]:
            case "c":
                place = stated.get("r", "")
                digits = place.lstrip("$ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz")
                letters = place[: len(place) - len(digits)].replace("$", "").upper()[:8]
                self.column = 0 if letters else self.column + 1
                for letter in letters:
                    self.column = 26 * self.column + ord(letter) - 64
                self.row = int(digits) if digits.isdecimal() else self.row
                self.index = "" if stated.get("t") == "s" else None
            case "v" | "is":
                self.tally.reach(max(self.row, 1), self.column)
            case "row":
                place = stated.get("r", "")
                self.row, self.column = int(place) if place.isdecimal() else self.row + 1, 0
            case "si":
                self.length = 0
            case "sst":
                self.tally.characters += 24 * int(stated.get("uniqueCount", 0))  # it is reserved
            case "table-cell" | "covered-table-cell":
                self.columns = max(int(stated.get("table:number-columns-repeated", 1)), 1)
                self.column += self.columns
                self.length = sum(map(len, stated.values()))
                self.is_filled = any("value" in key or "formula" in key for key in stated)
            case "table-row":
                self.rows = max(int(stated.get("table:number-rows-repeated", 1)), 1)
                self.row, self.column = self.row + self.rows, 0
            case "s":
                self.length += max(int(stated.get("text:c", 1)), 1)
            case "table" if tag != "table":
                self.tally.next_sheet()
                self.row = 0

    def _end(self, tag: str) -> None:
        match tag.rpartition(":")[2]:
            case "c" if self.index:
                if (index := self.index.strip()).lstrip("+").isdecimal():
                    self.tally.uses[int(index)] += 1
                self.index = None
            case "si":
                self.tally.shared.append(self.length)
            case "table-cell" | "covered-table-cell" if self.is_filled:
                self.tally.reach(self.row, self.column)
                self.tally.characters += self.rows * self.columns * self.length
                self.tally.add(self.rows * self.columns - 1)


def _count_xlsb(data: bytes, tally: _Tally) -> None:
    """By the records of [MS-XLSB]: a row is 0, cells are 1 to 11, and a shared text is 19."""
    row = at = 0
    while at < len(data):
        head = []
        for most in (2, 4):  # the type and the length, in seven bits a byte
            value = 0
            for place in range(most):
                value, at = value | (data[at] & 0x7F) << 7 * place, at + 1
                if data[at - 1] < 0x80:
                    break
            head.append(value)
        kind, body = head[0], data[at : at + min(head[1], 12)]
        at += head[1]
        tally.add()
        if kind == 0:
            row = int.from_bytes(body[:4], "little")
        elif 2 <= kind <= 11:
            tally.reach(row + 1, int.from_bytes(body[:4], "little") + 1)
            tally.uses[int.from_bytes(body[8:], "little")] += kind == 7
        elif kind == 19:
            tally.shared.append(head[1] // 2)


def _xls_records(data: bytes) -> Iterator[tuple[int, bytes]]:
    from olefile import OleFileIO  # type: ignore[import-untyped]

    shift, *counts = struct.unpack_from("<H8x2I16xI4xI", data, 30)
    if shift not in (9, 12) or max(counts) > len(data) >> shift:
        raise ValueError("its header names more sectors than it has")
    with OleFileIO(io.BytesIO(data)) as container:
        name = next(filter(container.exists, ("Workbook", "Book")), None)
        if name is None or max(container.get_size(name), container.root.size) > len(data):
            raise ValueError("it holds no sheets that are open to read")
        stream, at = container.openstream(name).read(), 0
    while at + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, at)
        yield kind, stream[at + 4 : at + 4 + length]
        at += 4 + length


def _count_xls(data: bytes, tally: _Tally) -> None:
    """By the records of [MS-XLS]. Each shared text is taken to be as long as any can be."""
    texts = count = before = 0
    for kind, body in _xls_records(data):
        tally.add()
        if kind == 0x809:  # BOF
            tally.next_sheet()
        elif kind == 0x200:  # Dimensions, for which room is reserved
            _, height, _, width = struct.unpack_from("<2I2H" if len(body) > 12 else "<4H", body)
            tally.reach(height, width)
        elif kind in (0x006, 0x0BD, 0x0FD, 0x0D6, 0x203, 0x204, 0x205, 0x27E):
            row, column = struct.unpack_from("<2H", body)
            last = int.from_bytes(body[-2:], "little") if kind == 0x0BD else column  # MulRk
            tally.reach(row + 1, max(column, last) + 1)
            if kind == 0x0FD:  # LabelSst
                tally.uses[int.from_bytes(body[6:10], "little")] += 1
        elif kind == 0x0FC or (kind, before) == (0x03C, 0x0FC):  # SST, and its continuation
            count += int.from_bytes(body[4:8], "little") * (kind == 0x0FC)
            texts, kind = texts + len(body), 0x0FC
        before = kind
    # Whichever texts are the long ones, together they are no longer than their table.
    tally.characters += 24 * count + texts + _most_copied(tally.uses, texts)


def _most_copied(uses: Counter[int], length: int) -> int:
    total = 0
    for _, count in uses.most_common():
        own = min(length, 0xFFFF)
        total, length = total + count * own, length - own
    return total
