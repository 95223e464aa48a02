"""Entries for the register from a laboratory's list of its instruments, in CSV or a workbook."""

import re
from collections.abc import Mapping
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.files import read_bytes
from calrun.jobs.jobfile import JobFile
from calrun.register.entries import Entry, checked_entry
from calrun.register.from_table import CHOOSE_A_SHEET
from calrun.stored import Json
from calrun.tables.cells import Cells, repaired
from calrun.tables.headings import stem
from calrun.tables.numbers import MISSING
from calrun.tables.shapes import SUMMARY
from calrun.tables.sheet import only_grid

MAX_INSTRUMENTS = 2000
_NUMBER = r"(?:id|no|nr|number|nummer|tag|#)"
_OWNED = "asset|inventory|inventar|equipment|instrument|ga(?:u)?ge|control|prüfmittel|ident|id|tag"
ROLES = {
    "id": (rf"id|(?:{_OWNED}) ?{_NUMBER}|identifi(?:er|cation)", "asset|tag|code"),
    "description": (
        "description|designation|bezeichnung|beschreibung|benennung",
        "(?:(?:asset|equipment|instrument|item) )?(?:name|description)|instrument|equipment|item",
    ),
    "manufacturer": ("manufacturer|make|maker|mfr|mfg|hersteller", "brand"),
    "model": (rf"modell?(?: {_NUMBER})?", "type?"),
    "serial": (rf"seri(?:al|en) ?{_NUMBER}?|s ?/? ?n",),
    "interval_months": (
        r"(?:(?:re)?cal(?:ibration)? |kalibrier)?(?:intervall?|period|frequency).*",
    ),
    "resolution": ("resolution|auflösung",),
}
"""By role, the headings that give it: the surest first."""
_MONTHS = {r"mo(?:n(?:ths?|ate?n?)?|s)?|m": 1, r"y(?:ea)?rs?|y|a|jahre?|annual(?:ly)?|yearly": 12}


def entries_from_list(
    path: Path, which: str | None, named: Mapping[str, str]
) -> tuple[list[Entry], list[str]]:
    """With warnings. `named` gives a role's column, by its heading or number."""
    for role in named:
        if role not in ROLES:
            raise InputError(
                f"--column {role}: a list of instruments has no such role. {suggest(role, ROLES)} "
                f"If {path} is a certificate, say whose with --id."
            )
    grid = only_grid(read_bytes(path), str(path), which, CHOOSE_A_SHEET)
    candidates = ((index, _places(row, named)) for index, row in enumerate(grid.rows[:50]))
    top, places = next(((i, p) for i, p in candidates if "id" in p and len(p) > 1), (0, {}))
    if not places:
        raise InputError(
            f"say which instrument {path} is the certificate of, with --id. If it is a list of "
            "instruments, name the column of their IDs with --column id=HEADING."
        )
    headings = grid.rows[top]
    if lost := named.keys() - places.keys():
        wanted = named[min(lost)]
        raise InputError(f"{path} has no column {wanted!r}. {suggest(wanted, headings)}")
    if len(grid.rows) - top > MAX_INSTRUMENTS + 1:
        raise InputError(f"{path} has more than the limit of {MAX_INSTRUMENTS} instruments.")
    unused = [h for i, h in enumerate(headings) if h and i not in places.values()]
    warnings = [f"{path}: the column {heading!r} was not used." for heading in unused]
    entries: dict[str, Entry] = {}
    for line, row in zip(grid.lines[top + 1 :], grid.rows[top + 1 :], strict=True):
        place = f"{path}, line {line}"
        cells = {role: _text(row[i]) for role, i in places.items() if i < len(row)}
        stated: Json = {
            role: text for role, text in cells.items() if not MISSING.fullmatch(text or "-")
        }
        is_note = sum(map(bool, row)) == 1 and not re.search(r"\w", stated.get("id", ""))
        if row == headings or is_note or SUMMARY.fullmatch(stated.get("id", "").rstrip(":")):
            warnings += [f"{place} names no instrument, and was passed over."] * (row != headings)
            continue
        if len(row) > len(headings) and grid.delimiter == ",":
            raise InputError(f"{place}: there are more cells than headings. Is a comma unquoted?")
        if "id" not in stated:
            raise InputError(f"{place}: the instrument has no ID.")
        if "interval_months" in stated:
            heading = headings[places["interval_months"]]
            stated["interval_months"] = _months(stated["interval_months"], heading, place)
        if "resolution" in stated and (unit := stem(headings[places["resolution"]])[1]):
            stated["resolution"] = re.sub(r"(?<=\d)$", f" {unit}", stated["resolution"])
        entry = checked_entry(JobFile(place, ""), stated)
        if entries.setdefault(entry.id.casefold(), entry) is not entry:
            raise InputError(f"{place}: {entry.id} stands twice.")
    if not entries:
        raise InputError(f"{path} has headings, but no instruments under them.")
    return [*entries.values()], warnings


def _text(cell: str) -> str:
    return " ".join(repaired(cell).split())


def _places(headings: Cells, named: Mapping[str, str]) -> dict[str, int]:
    whole = [_text(heading).casefold() for heading in headings]
    names = [re.sub(r"[\s_.:-]+", " ", re.sub(r"[(\[].*", "", h[:100])).strip() for h in whole]
    places = {
        role: i
        for role, wanted in named.items()
        for i, text in enumerate(whole)
        if wanted.strip().casefold() in (text, names[i], str(i + 1))
    }
    for role, patterns in ROLES.items():
        free = [i for i in range(len(names)) if i not in places.values()]
        fitting = (i for pattern in patterns for i in free if re.fullmatch(pattern, names[i]))
        if role not in named and (found := next(fitting, None)) is not None:
            places[role] = found
    return places


def _months(text: str, heading: str, place: str) -> int:
    """The unit is the cell's or the heading's. A bare 1 could be a year or a month."""
    number, unit = re.findall(r"^([0-9]{0,4}(?:[.,][0-9]+)?) ?(.*)", text.casefold())[0]
    words = [unit.rstrip(".")] if unit else re.findall(r"[^\W\d_]{2,}", heading.casefold())
    sizes: set[float] = {
        size for word in words for p, size in _MONTHS.items() if re.fullmatch(p, word)
    }
    if not sizes and any(re.fullmatch("days?|d|tagen?|tage", word) for word in words):
        sizes = {12 / 365}
    if len(sizes) == 1 and (number or unit.startswith(("annual", "yearly"))):
        months = float(number.replace(",", ".") or 1) * sizes.pop()
        if abs(months - round(months)) < 0.02 * months:
            return round(months)
    raise InputError(
        f"{place}: the interval {text[:40]!r} is not a whole number of months. "
        'Write it like "12 months", or head its column "Interval (months)".'
    )
