"""A table of numbers, from CSV as spreadsheets and people save it."""

import csv
import io
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise
from pathlib import Path

from calrun.errors import InputError, suggest
from calrun.files import read_text
from calrun.units import compatible, convert, parse_number

_Line = tuple[int, list[str]]

_HEADINGS = {
    "--y": "y|correction",
    "--date": "date|day",
    "--expanded": "U|expanded|(expanded )?uncertainty",
    "--reference-expanded": "U[ _]ref(erence)?",
}
_SLASHED = re.compile(r"^(\d\d?)/(\d\d?)/(\d{4})(?: \d.*)?$")
MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_LIKE_DATA = re.compile(r"[+\-−]?\s*[.,]?[0-9]")
_GROUPING = re.compile(r"(?<=[0-9])[ \u00a0\u202f\u2009'’](?=[0-9]{3}(?![0-9]))")
SUMMARY = re.compile(r"(?i)\s*(grand |sub)?(totals?|sum|summe|mean|average|mittelwert)\b")
_UNIT_ROW = re.compile(r"|[\[(].*[\])]|[nuµμmhkM]?(?:[mgsKAVΩ%]|Pa|bar|ohm|Hz|°C|°F|%rh|ppm)")
_USUAL = r"(?:[nuµμmkM]?(?:[mgsKAVΩ]|Pa|bar|ohm|Hz)|hPa|°[CF]|%(?:rh)?|ppm|psi|mmHg|inHg|Torr)"
_USUAL_UNIT = re.compile(f"{_USUAL}(?:/{_USUAL})?")
# Those that stay themselves in a heading that is all in one case.
_ANY_CASE = {
    unit.lower(): unit
    for unit in ("Pa", "hPa", "kPa", "bar", "mbar", "psi", "mmHg", "inHg", "%rh", "°C", "°F", "ppm")
}


@dataclass(frozen=True)
class Sheet:
    name: str
    headings: tuple[str, ...]
    lines: Sequence[_Line]
    decimal: str | None
    """The decimal mark, if the user or an unambiguous number has told it."""
    units: tuple[str, ...] = ()
    """From a row under the headings; empty where there is none."""

    warnings: list[str] = field(default_factory=list)

    def column(self, wanted: str) -> int:
        """By its heading, with or without the unit after it, or by its number from 1."""
        bare = [re.split(r"\s*[(\[/]", heading)[0] for heading in self.headings]
        for names, key in (
            (self.headings, wanted),
            (bare, wanted),
            ([name.casefold() for name in bare], wanted.casefold()),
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
        heading = unicodedata.normalize("NFKC", self.headings[column])
        inside = (
            x for part in re.findall(r"[(\[]([^)\]]*)", heading) for x in re.split("[,;]", part)
        )
        after = re.findall(r"(?:/|\bin |_| )\s*([^\s()\[\]]+)$", heading)
        for text in (*self.units[column : column + 1], *inside, *after):
            if _USUAL_UNIT.fullmatch(text := _ANY_CASE.get(text.strip().lower(), text.strip())):
                return text
        return ""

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
            for i in range(len(self.headings))
            if i not in used and any(_LIKE_DATA.match(cells[i]) for _, cells in self.lines)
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

    def problem(self, line: int, column: int, cause: object) -> InputError:
        return InputError(f"{self.name}, line {line}, {self.headings[column]}: {cause}.")

    def texts(self, column: int) -> list[str]:
        for line, cells in self.lines:
            if not cells[column]:
                raise self.problem(line, column, "the cell is empty")
        return [cells[column] for _, cells in self.lines]

    def numbers(self, column: int) -> list[float]:
        found = []
        for (line, _), text in zip(self.lines, self.texts(column), strict=True):
            try:
                found.append(read_number(text, self.decimal))
                if abs(found[-1]) >= 9.9e37:
                    raise InputError(f"{text} is too large; meters show an overload that way")
                if 0 < abs(found[-1]) < 1e-38:
                    raise InputError(f"{text} is below the limit of 1e-38")
            except InputError as error:
                raise self.problem(line, column, error) from error
        return found

    def days(self, column: int) -> tuple[list[float], bool]:
        """Dates as day numbers, or plain numbers as they are; and whether they were dates."""
        texts = self.texts(column)
        if not any(
            re.match(r"\d+[-./ ][^\W\d]{3}|\d+[-./]\d+[-./]\d|[0-9]{8}$", text) for text in texts
        ):
            return self.numbers(column), False
        # One date such as 15/01/2024 settles the order of day and month for the whole column.
        slashed = [match for text in texts if (match := _SLASHED.fullmatch(text))]
        day_first, month_first = (any(int(match[i]) > 12 for match in slashed) for i in (1, 2))
        if day_first != month_first:
            texts = [_SLASHED.sub(r"\3-\2-\1" if day_first else r"\3-\1-\2", x) for x in texts]
        found = []
        for (line, _), text in zip(self.lines, texts, strict=True):
            try:
                found.append(day_number(text))
            except InputError as error:
                raise self.problem(line, column, error) from error
        return found, True


def day_number(text: str) -> float:
    """From 2024-03-31, 31.03.2024 or 31 Mar 2024. A time of day after it is ignored."""
    time = r"(?:[ T]\d{1,2}:\d\d.*)?"
    iso = re.fullmatch(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){time}", text)
    dotted = re.fullmatch(rf"(\d\d?)\.(\d\d?)\.(\d{{4}}){time}", text)
    named = re.fullmatch(rf"(\d\d?)[- ]({'|'.join(MONTHS)})[a-z]*[- ](\d{{4}})", text.lower())
    parts = iso.groups() if iso else dotted.groups()[::-1] if dotted else ("0", "0", "0")
    if named:
        parts = (named[3], str(MONTHS.index(named[2]) + 1), named[1])
    try:
        return float(date(*map(int, parts)).toordinal())
    except ValueError:
        raise InputError(
            f"{text[:40]!r} is not a date that can be read one way only. Write it like 2024-03-31"
        ) from None


def read_number(text: str, decimal: str | None) -> float:
    plain = _GROUPING.sub("", text)
    if decimal is None:
        if re.fullmatch(r"[+\-−]?[1-9][0-9]{0,2}[.,][0-9]{3}", plain):
            raise InputError(
                f"the mark in {text!r} could separate decimals or thousands. "
                "Say which is the decimal mark, with --decimal comma or --decimal point"
            )
        return parse_number(plain)
    other = "," if decimal == "." else "."
    if other in plain:
        grouped = rf"[+\-−]?[1-9][0-9]{{0,2}}(\{other}[0-9]{{3}})+\{decimal}[0-9]+"
        if not re.fullmatch(grouped, plain):
            raise InputError(
                f"{text[:40]!r} is not a number with the table's decimal mark {decimal!r}"
            )
    return parse_number(plain.replace(other, "").replace(decimal, "."))


def _decimal_mark(lines: Sequence[_Line], semicolons: bool) -> str | None:
    """The mark of the first number that can be read one way only."""
    cells = [_GROUPING.sub("", cell) for _, row in lines for cell in row]
    for cell in cells:
        number = re.fullmatch(r"[+\-−]?([0-9][0-9.,]*)?([.,])([0-9]+)([eE][+-]?[0-9]+)?", cell)
        if not number or number[2] in (number[1] or ""):  # the second is a date, or grouped
            continue
        if number[4] or len(number[3]) != 3 or not re.fullmatch("[1-9][0-9]{0,2}", number[1] or ""):
            return number[2]
    # Where the list separator is a semicolon, 1.013 may well be a thousand and thirteen.
    return None if semicolons or any("," in cell for cell in cells) else "."


def _split(text: str, delimiter: str, name: str) -> list[_Line]:
    if delimiter == " ":
        return [(n, line.split()) for n, line in enumerate(text.split("\n"), start=1)]
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    try:
        return [
            (reader.line_num, [cell.strip(" \t\n\u00a0\u200b") for cell in row]) for row in reader
        ]
    except csv.Error as error:
        raise InputError(f"{name}, line {reader.line_num}: {error}.") from error


def _delimiter(text: str) -> str:
    """The separator that most lines with numbers have. A comma may be a decimal mark."""
    if declared := re.match(r'"?sep=([;,\t|])', text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "0", line) for line in text.split("\n") if line.strip()]
    numeric = [line for line in lines if re.search("[0-9]", line) and not line.startswith("#")]
    for mark in ";\t|":
        if 2 * sum(mark in line.strip(" ") for line in numeric) > len(numeric):
            return mark
    if 2 * sum("," in line for line in numeric) > len(numeric):
        words = [line for line in lines if not _LIKE_DATA.match(line.strip())]
        # Under one heading, 10,003 is one number.
        return ";" if words and not any("," in line for line in words) else ","
    return " " if 2 * sum(len(line.split()) > 1 for line in numeric) > len(numeric) else ";"


def _is_data(cells: list[str], width: int) -> bool:
    filled = [cell for cell in cells if cell]
    numeric = sum(bool(_LIKE_DATA.match(cell)) for cell in filled)
    wordy = any(re.search(r"\s[^\W\d]{4}", cell) for cell in filled)
    return (numeric == len(filled) and not wordy) or (bool(numeric) and len(filled) >= width > 1)


def read_sheet(path: Path, decimal: str | None = None) -> Sheet:
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is a workbook. Save the sheet as CSV.")
    return parse_sheet(read_text(path), str(path), decimal)


def parse_sheet(text: str, name: str, decimal: str | None = None) -> Sheet:
    """Titles above the headings, comments and empty rows are passed over. Nothing else is."""
    delimiter = _delimiter(text)
    lines = [
        (number, cells)
        for number, cells in _split(text, delimiter, name)
        if any(cells) and not cells[0].startswith("sep=") and not re.match("#(?![A-Z])", cells[0])
    ]
    widths = Counter(sum(map(bool, c)) for _, c in lines if any(map(_LIKE_DATA.match, c)))
    width = widths.most_common(1)[0][0] if widths else 0
    start = next((i for i, (_, cells) in enumerate(lines) if _is_data(cells, width)), None)
    if start is None:
        raise InputError(f"{name} holds no rows of numbers.")
    headings, units, start = _headings([cells for _, cells in lines[:start]], width)
    rows = [(number, cells) for number, cells in lines[start:] if cells != headings]
    return _tidy(
        name,
        headings,
        units,
        rows,
        decimal or _decimal_mark(rows, delimiter == ";" and ";" in text),
    )


def _headings(above: list[list[str]], width: int) -> tuple[list[str], list[str], int]:
    """The rows of headings and of units among those above the numbers, and where the data start."""
    filled = [sum(map(bool, cells)) for cells in above]
    full = [i for i, count in enumerate(filled) if count >= min(width, 2)]
    if not full:
        return [], [], len(above)
    last = full[-1]
    if width > 1 and last - 1 in full and all(map(_UNIT_ROW.fullmatch, above[last])):
        last -= 1
    units = last + 1 < len(above) and all(map(_UNIT_ROW.fullmatch, above[last + 1]))
    return above[last], above[last + 1] if units else [], last + 1 + units


def _tidy(
    name: str, headings: list[str], units: list[str], rows: list[_Line], decimal: str | None
) -> Sheet:
    """Without empty columns, and with every row checked against the headings."""
    count = len(headings) or len(rows[0][1])
    if count > 1000:
        raise InputError(f"{name} has more than 1000 columns.")
    for number, cells in rows:
        if any(cells[count:]):
            raise InputError(
                f"{name}, line {number}: there are more cells than the {count} columns. If the "
                "numbers have decimal commas, separate the columns with semicolons."
            )
        if summary := next((cell for cell in cells if SUMMARY.match(cell)), None):
            raise InputError(
                f"{name}, line {number}: remove the row {summary[:40]!r}; it is not data."
            )
        cells += [""] * (count - len(cells))
    kept = [i for i in range(count) if any(cells[i] for _, cells in rows)]
    titles = [headings[i] if headings else "" for i in kept]
    return Sheet(
        name,
        tuple(" ".join(title.split()) or f"column {n}" for n, title in enumerate(titles, start=1)),
        [(number, [cells[i] for i in kept]) for number, cells in rows],
        decimal,
        tuple(units[i].strip("[]()") if i < len(units) else "" for i in kept),
    )
