"""A table's columns: what each holds, in which unit, and with which decimal mark."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import islice, pairwise, zip_longest

from calrun.errors import InputError
from calrun.tables import headings
from calrun.tables.cells import examples, forms_in
from calrun.tables.layout import Layout
from calrun.tables.numbers import MISSING, NUMBER, decimal_marks, is_ambiguous
from calrun.tables.shapes import without_unit
from calrun.tables.times import STAMP

MEASURED = "measured"
_SAMPLE = 500
_OVERLOADS = ("E+37", "e+37", "E37", "e37")
"""An instrument writes them with a point, whatever mark the rest of the file has."""
_NAMING = re.compile(
    r"(?i)(?:channel |signal |sensor )?(?:property|name|quantity|parameter|label|tag|description"
    r"|eigenschaft|bezeichnung):?"
)


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    """Its place in the file, from 1."""
    heading: str
    label: str
    """The heading without its unit."""
    unit: str | None
    kind: str
    """measured, time, counter, flag, unit, text or empty."""
    cells: Sequence[str]
    decimal: str | None = None
    names: tuple[str, ...] = ()
    """What else the file calls it, in the rows around the headings."""


def columns_in(layout: Layout, name: str) -> list[Column]:
    """With the units that they state themselves: in the heading, under it or in the cells."""
    _refuse_split_numbers(layout, name)
    blank = ("",) * len(layout.lines)
    parts = zip_longest(layout.headings, layout.units, layout.columns())
    return [
        _column(number, heading or "", under or "", cells or blank)
        for number, (heading, under, cells) in enumerate(parts, start=1)
        if heading or any(cells or ())
    ]


def _refuse_split_numbers(layout: Layout, name: str) -> None:
    """More cells than headings: the readings might stand under the wrong ones."""
    count = max(len(layout.headings), len(layout.units))
    if not 0 < count < max(map(len, layout.rows)):
        return
    for line, row in zip(layout.lines, layout.rows, strict=True):
        if any(map(NUMBER.fullmatch, row[count:])) and any(
            re.fullmatch(r"[+-]?\d+", whole) and re.fullmatch(r"\d+([eE][+-]?\d+)?", fraction)
            for whole, fraction in pairwise(row)
        ) and not any("." in cell and NUMBER.fullmatch(cell) for cell in row):  # fmt: skip
            raise more_cells(name, line, count)


def more_cells(name: str, line: int, count: int) -> InputError:
    return InputError(
        f"{name}, line {line}: there are more cells than the {count} headings. If the "
        "numbers have decimal commas, save the table with semicolons or tabs between them."
    )


def _column(number: int, heading: str, under: str, cells: Sequence[str]) -> Column:
    label, unit = headings.split_heading(heading)
    is_name = heading.casefold() in ("series", "function", "range")  # "10 kΩ" is no reading there
    unit = headings.unit_named(under) or unit
    distinct = examples(_some_of(cells))
    bare: Counter[str] = Counter()
    own: Counter[str | None] = Counter()
    for cell, count in distinct.items():
        text, its = without_unit(cell)
        own[its] += count
        bare[text] += 0 if MISSING.fullmatch(text) and not NUMBER.fullmatch(text) else count
    del own[None]
    if len(own) == 1 and 2 * own.total() > distinct.total() and not is_name:
        (unit,) = own
        known = {cell: pair[0] for cell in set(cells) if (pair := without_unit(cell))[1] == unit}
        cells = [known.get(cell, cell) for cell in cells]

    def count_of(test: Callable[[str], object]) -> int:
        return sum(count for text, count in bare.items() if test(text))

    telling, numbers = bare.total(), count_of(NUMBER.fullmatch)
    kind = headings.not_measured(heading, unit)
    if kind == "counter" and numbers:
        is_whole = not count_of(lambda text: re.search(r"[.,]\d", text) and not is_ambiguous(text))
        may_be_read = heading.casefold() in ("reading", "messung")
        kind = kind if (_counts(cells) if may_be_read else is_whole) else None
    if 2 * count_of(STAMP.fullmatch) > telling:
        kind = "time"
    elif not kind and 0 < telling == count_of(headings.unit_named) and not _is_false(heading, bare):
        kind = "unit"
    elif not kind and not (unit and heading) and {*distinct} <= {"None"}:
        kind = "empty"
    elif not kind and 2 * numbers < telling and not (unit and numbers):
        kind = "text"
    elif not kind and number == 1 and not unit and len(cells) > 2 and _counts(cells):
        kind = "counter"
    if not (kind or unit):
        unit = under.strip("()[] ") if not MISSING.fullmatch(under) else None
    heading = heading or f"column {number}"
    return Column(number, heading, label or heading, unit or None, kind or MEASURED, cells)


def _some_of(cells: Sequence[str]) -> list[str]:
    """The first distinct cells that are not empty."""
    seen = dict.fromkeys(cells[: 4 * _SAMPLE])
    return list(
        islice(filter(None, seen if len(seen) > _SAMPLE else dict.fromkeys(cells)), _SAMPLE)
    )


def _is_false(heading: str, cells: Counter[str]) -> bool:
    """F is a meter's word for false, unless its column has no heading or that of a unit."""
    return {*+cells} == {"F"} and not re.search(r"(?i)^$|unit|einheit|scale|uom|deg|°|/", heading)


def _counts(cells: Sequence[str]) -> bool:
    if not all(re.fullmatch("[0-9]{1,12}", text) for text in forms_in(cells)):
        return False
    first = int(cells[0])
    return list(map(int, cells)) == list(range(first, first + len(cells)))


def with_names(columns: Sequence[Column], layout: Layout) -> list[Column]:
    """Where the headings are numbers or alike, a row near them may tell the columns apart."""
    measured = [column for column in columns if column.kind == MEASURED]
    if not measured or measured[0].number == 1:
        return list(columns)
    rows = []
    for row in layout.around:
        cells = [row[c.number - 1] if c.number <= len(row) else "" for c in measured]
        title = next(filter(None, row[: measured[0].number - 1]), "")
        is_words = all(re.search(r"[^\W\d]", c) and not headings.unit_named(c) for c in cells)
        if is_words and (_NAMING.fullmatch(title) or not title):
            rows.append((len({*cells}) < len(cells), "descr" in title.lower(), not title, cells))
    names = zip(*(each[-1] for each in sorted(rows, key=lambda each: each[:-1])), strict=True)
    found, alike = {}, Counter(column.heading for column in measured)
    for column, own in zip(measured, names, strict=False):
        found[column] = replace(column, names=own)
        # A scanner's channels, such as 101, are known by their numbers.
        is_numbered = re.fullmatch(r"\d\d?|column \d+", column.heading)
        if is_numbered or alike[column.heading] > 1:
            heading = own[0] if is_numbered else f"{own[0]} {column.heading}"
            label, unit = headings.split_heading(heading)
            found[column] = replace(
                column, heading=heading, label=label, unit=column.unit or unit,
                names=(column.heading, *own),
            )  # fmt: skip
    return [found.get(column, column) for column in columns]


def with_units(columns: Sequence[Column], layout: Layout) -> list[Column]:
    """From a column of units beside them, or else from the lines above the table."""
    measured = [column for column in columns if column.kind == MEASURED]
    if all(column.unit for column in measured):
        return list(columns)
    beside, aligned = units_beside(columns), _row_of_units(measured, layout)
    stated = headings.StatedUnits(layout.preamble)

    def unit_of(column: Column) -> str | None:
        cells = {*beside[column].cells} if column in beside else ()
        if len(units := {*map(headings.unit_named, cells)} - {None}) == 1:
            return units.pop()
        heading = column.heading
        return aligned.get(column) or headings.unknown_unit(heading) or stated.of(heading)

    return [
        replace(c, unit=unit_of(c)) if c.kind == MEASURED and not c.unit else c for c in columns
    ]


def units_beside(columns: Sequence[Column]) -> dict[Column, Column]:
    """For a column of readings, that of their units: after it, or in some files before it."""
    after, before = {}, {}
    for left, right in pairwise(columns):
        if (left.kind, right.kind) == (MEASURED, "unit"):
            after[left] = right
        elif (left.kind, right.kind) == ("unit", MEASURED) and (
            headings.UNIT_WORD.search(left.heading) or left.heading.startswith("column ")
        ):
            before[right] = left
    is_value = [column.heading.casefold() in ("value", "reading", "wert") for column in before]
    return before if len(before) > len(after) or is_value == [True] * len(after) else after


def _row_of_units(measured: Sequence[Column], layout: Layout) -> dict[Column, str | None]:
    for row in reversed(layout.preamble):
        units = [headings.unit_named(cell) for cell in row]
        stated = [unit for unit in units if unit]
        others = [cell for cell, unit in zip(row, units, strict=True) if cell and not unit]
        is_labelled = bool(others and headings.UNIT_WORD.fullmatch(others[0]))
        if len(stated) + is_labelled > 1 and all(map(headings.UNIT_WORD.search, others)):
            if all(each.number <= len(row) and units[each.number - 1] for each in measured):
                return {each: units[each.number - 1] for each in measured}
            if len(stated) == len(measured):
                return dict(zip(measured, stated, strict=True))
    return {}


def _forms_of_numbers(cells: Sequence[str]) -> set[str]:
    forms = forms_in(cells, zeros=True)
    if any("e" in form.lower() for form in forms):
        return forms_in([cell for cell in cells if not cell.endswith(_OVERLOADS)], zeros=True)
    return forms


def with_marks(columns: Sequence[Column], delimiter: str, is_log: bool) -> tuple[list[Column], str]:
    """Each column with its decimal mark, or with none where only sure numbers may be read.

    With them comes the mark that was assumed, if the table does not prove it.
    """
    forms = {
        column: _forms_of_numbers(column.cells)
        for column in columns
        if column.kind == MEASURED
        or (column.kind != "counter" and NUMBER.fullmatch(column.cells[0]))
    }
    own = {column: decimal_marks(texts) for column, texts in forms.items()}
    marks: set[str] = set().union(*(each for c, each in own.items() if c.kind == MEASURED))
    marks = marks or set().union(*own.values())
    doubtful = {c: {t[-4] for t in texts if is_ambiguous(t)} for c, texts in forms.items()}
    assumed = ""
    if not marks and len(seen := set().union(*doubtful.values())) == 1:
        (mark,) = seen
        # A logger groups no thousands; a spreadsheet that does has 950 beside 1.013.
        has_hundreds = any(
            re.fullmatch(r"-?\d{3}", text)
            for column, texts in forms.items()
            for text in texts
            if doubtful[column] or (is_log and delimiter == ";" and column.kind == MEASURED)
        )
        # Where the list separator is a semicolon, 1.013 may well be a thousand and thirteen.
        is_likely = (is_log and delimiter != ",") or (mark == "." and delimiter != ";")
        if mark == "." and delimiter == ",":
            marks = seen
        elif is_likely and not has_hundreds:
            marks, assumed = seen, mark if delimiter or mark == "," else ""
    sure = dict.fromkeys(columns, marks)
    for column in forms:
        # Columns may come from different programs, so another's mark makes no thousands of 23.456.
        sure[column] = own[column] or (set() if doubtful[column] - marks else marks)
    found = [replace(c, decimal=min(each) if len(each) == 1 else None) for c, each in sure.items()]
    return found, assumed
