"""An entry for the register from a certificate's table, in CSV or a workbook."""

import csv
import io
import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.files import MAX_FILE_BYTES, read_text
from calrun.jobs.jobfile import JobFile
from calrun.register.columns import Sign, corrections_of, rows_of
from calrun.register.entries import Entry, checked_table
from calrun.register.tabulating import Json, table_of, tidy
from calrun.tables.sheet import Sheet, parse_sheet
from calrun.units import convert

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MAX_UNPACKED_BYTES = 20_000_000
_MAX_CELLS = 200_000
ROLES = {
    "point": r"(set ?|test |calibration )?points?|nominal( values?)?",
    "reference": r"(ref\.?|references?|standard|true|applied)( values?| readings?)?",
    "indication": r"indications?|indicated( values?)?|(uuc )?readings?|uuc",
    "correction": r"corrections?( up| rising| as left)?|as left corrections?",
    "error": r"(measurement |indication )?errors?( of indication| up| rising| as left)?",
    "deviation": r"deviations?|differences?|offsets?",
    "correction_down": r"corrections? (down|falling)",
    "as_found": r"corrections? as found|as found corrections?",
    "error_down": r"errors? (down|falling)",
    "error_as_found": r"errors? as found|as found errors?",
    "U": r"(?-i:U)|(expanded )?uncertainty( (?-i:U))?|expanded",
    "k": r"(?-i:k)|coverage factor( k)?",
    "dof": r"dof|degrees of freedom",
}
_FURTHER = {
    "corrections_down": ("correction_down", "error_down"),
    "as_found": ("as_found", "error_as_found"),
}
"""By a table's key, the roles that give it as corrections and as errors."""
_LEVELS = ("point", "reference", "indication")
_UNIT_IN_HEADING = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|/(.*)|\sin\s(.*))")


def entry_from_table(
    path: Path,
    standard: str,
    stated: Json,
    *,
    sign: Sign | None = None,
    which: str | None = None,
    named: Mapping[str, str] | None = None,
    decimal: str | None = None,
) -> tuple[Entry, list[str]]:
    """With the columns that were passed over. `named` gives a role's column, by its heading."""
    if missing := [f"--{key}" for key in ("number", "date") if key not in stated]:
        raise InputError(f"{path} is a table, so give the certificate's {' and '.join(missing)}.")
    if not 0 < stated.get("k", 1) < math.inf:
        raise InputError("--k must be a number above 0.")
    sheet = _sheet(path, which, decimal)
    headings = [_heading(sheet, index) for index in range(len(sheet.headings))]
    places = _places(sheet, [name for name, _, _ in headings], named or {})
    numbers = {role: sheet.numbers(index) for role, index in places.items()}
    try:
        table = _table(numbers, {role: headings[i] for role, i in places.items()}, stated, sign)
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    checked = checked_table(JobFile(str(path), ""), stated | table)
    unused = [name for i, name in enumerate(sheet.headings) if i not in places.values()]
    return Entry(standard, tables=[checked]), unused


def _sheet(path: Path, which: str | None, decimal: str | None) -> Sheet:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES or not data.startswith(WORKBOOK_MARKS):
        return parse_sheet(read_text(path), str(path), decimal)
    text = io.StringIO()
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(_cells(path, data, which))
    return parse_sheet(text.getvalue(), str(path), decimal or ".")


def _cells(path: Path, data: bytes, which: str | None) -> list[list[object]]:
    from python_calamine import CalamineError, CalamineWorkbook

    with suppress(zipfile.BadZipFile), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
            raise InputError(f"{path} unpacks to over {_MAX_UNPACKED_BYTES / 1e6:g} MB, the limit.")
        for member in archive.namelist():  # the reader would fill in all the cells up to the last
            far = rb'<(?:\w+:)?c [^>]*\br="(?:[A-Z]{3}[0-9]+|[A-Z]+[0-9]{5,})"[^>/]*>'
            if "worksheets/" in member and re.search(far, archive.read(member)):
                raise InputError(f"{path} has a cell beyond the limit of column ZZ and row 9999.")
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        sheets = {name: book.get_sheet_by_name(name) for name in book.sheet_names}
    except CalamineError as error:
        raise InputError(f"{path} cannot be read as a workbook: {error}.") from None
    filled = [name for name, sheet in sheets.items() if sheet.height]
    if not filled:
        raise InputError(f"{path} holds no rows of numbers.")
    name = which or (filled[0] if len(filled) == 1 else None)
    if name not in filled:
        raise InputError(f"{path}: name one of its sheets with --table. {suggest('', filled)}")
    sheet = sheets[name]
    if sheet.height * sheet.width > _MAX_CELLS:
        raise InputError(f"{path} has more than the limit of {_MAX_CELLS} cells in a sheet.")
    return [list(row) for row in sheet.to_python(skip_empty_area=False)]


_Heading = tuple[str, str, float | None]
"""A column's name, its unit, and the k that it states."""


def _heading(sheet: Sheet, index: int) -> _Heading:
    text, k = sheet.headings[index], None
    if told := re.search(r"\bk\s*=\s*([0-9]+(?:[.,][0-9]+)?)", text):
        k = float(told[1].replace(",", "."))
        text = f"{text[: told.start()].rstrip(' ,;')}{text[told.end() :].lstrip(',; ')}"
        text = re.sub(r"[(\[]\s*[)\]]", " ", text).strip()
    parts = _UNIT_IN_HEADING.fullmatch(text)
    name = re.sub(r"[_,\s-]+", " ", parts[1] if parts else text).strip("± ")
    unit = next(filter(None, parts.groups()[1:]), "") if parts else ""
    return name, unit.strip("± ") or sheet.units[index], k


def _places(sheet: Sheet, names: Sequence[str], named: Mapping[str, str]) -> dict[str, int]:
    for role in named:
        if role not in ROLES:
            raise InputError(f"--column {role}: there is no such role. {suggest(role, ROLES)}")
    places = {role: sheet.column(heading) for role, heading in named.items()}
    if len(set(places.values())) < len(places):
        raise InputError(f"{sheet.name}: one column is chosen twice.")
    for role, pattern in ROLES.items():
        free = (i for i in range(len(names)) if i not in places.values())
        matches = [i for i in free if re.fullmatch(pattern, names[i], re.IGNORECASE)]
        if len(matches) > 1 and role not in places:
            raise InputError(
                f"{sheet.name} has several columns for the {role}. "
                f"Choose one with --column {role}={matches[0] + 1}."
            )
        places = {role: matches[0], **places} if matches else places
    has_change = places.keys() & {"correction", "error", "deviation"}
    lacking = (
        ("point", not places.keys() & _LEVELS),
        ("correction-or-error", not (has_change or places.keys() >= {"reference", "indication"})),
        ("U", "U" not in places),
    )
    if wanted := [f"--column {role}=HEADING" for role, lacks in lacking if lacks]:
        raise InputError(
            f"{sheet.name} has the columns {', '.join(sheet.headings[:20])}. Say which is which "
            f"with {' '.join(wanted)}. The roles are {', '.join(ROLES)}."
        )
    return places


def _table(
    numbers: Mapping[str, list[float]],
    headings: Mapping[str, _Heading],
    stated: Json,
    sign: Sign | None,
) -> Json:
    units = {role: unit for role, (_, unit, _) in headings.items() if role not in ("k", "dof")}
    usual = stated.get("unit")
    unit = usual or next((units[role] for role in _LEVELS if units.get(role)), None)
    if not unit or not (usual or len({*units.values()} - {""}) == 1 or all(units.values())):
        raise InputError("not every column states its unit. Give that of the rest with --unit")
    columns = dict(numbers)
    for role, own in units.items():
        try:
            is_step = role not in _LEVELS
            columns[role] = [
                convert(x, own or unit, unit, difference=is_step) for x in numbers[role]
            ]
        except InputError as error:
            raise InputError(f"in the column of the {role}, {error}") from None
    ks = {k for k in (stated.get("k"), headings["U"][2]) if k is not None}
    if len(ks | {*columns.get("k", ())}) > 1 and ks:
        raise InputError("its coverage factor is given twice, and differently")
    if not (ks or "k" in columns):
        raise InputError("it does not state the coverage factor of U. Give it with --k")
    columns.setdefault("k", [*ks] * len(columns["U"]))
    rows = rows_of(columns, corrections_of(columns, sign))
    table = table_of(rows)
    order = sorted(range(len(rows)), key=lambda i: rows[i].point)
    for key, (as_corrections, as_errors) in _FURTHER.items():
        if as_corrections in columns and re.search(r"(?i)\berrors?\b", headings[as_corrections][0]):
            raise InputError(f"{as_corrections} is for corrections. For errors, use {as_errors}")
        role, factor = (as_corrections, 1) if as_corrections in columns else (as_errors, -1)
        if role in columns:
            if len(table["points"]) != len(rows):
                raise InputError(f"with a column for {role}, each point must stand once")
            table[key] = [tidy(factor * columns[role][i]) for i in order]
    return {"unit": unit, **table}
