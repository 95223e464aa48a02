"""An entry for the register from a certificate's table, in CSV or a workbook."""

import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.jobs.jobfile import JobFile
from calrun.register.columns import Sign, corrections_of, rows_of
from calrun.register.entries import Entry, checked_table
from calrun.register.tabulating import table_of, tidy
from calrun.stored import Json
from calrun.tables.columns import Column
from calrun.tables.headings import stem, without_factor
from calrun.tables.sheet import Sheet, read_sheet
from calrun.units import convert

CHOOSE_A_SHEET = "Name one with --table."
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
    sheet = read_sheet(path, decimal, which, CHOOSE_A_SHEET)
    headings = [_heading(column) for column in sheet.table.columns]
    places = _places(sheet, [name for name, _, _ in headings], named or {})
    numbers = {role: sheet.numbers(index) for role, index in places.items()}
    try:
        table = _table(numbers, {role: headings[i] for role, i in places.items()}, stated, sign)
    except InputError as error:
        raise InputError(f"{path}: {error}.") from None
    checked = checked_table(JobFile(str(path), ""), stated | table)
    unused = [name for i, name in enumerate(sheet.headings) if i not in places.values()]
    return Entry(standard, tables=[checked]), unused


_Heading = tuple[str, str, float | None]
"""A column's name, its unit, and the k that it states."""


def _heading(column: Column) -> _Heading:
    name, written = stem(column.label)
    name = re.sub(r"[_,\s-]+", " ", name).strip("± ")
    # A unit that is not known must be refused, and not give way to --unit.
    return name, column.unit or written, without_factor(column.heading)[1]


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
