"""The time of each row, from whichever columns and lines above the table give it."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from calrun.errors import InputError
from calrun.tables.cells import examples
from calrun.tables.columns import Column
from calrun.tables.layout import Layout
from calrun.tables.numbers import NUMBER, decimal_marks, number_in
from calrun.tables.times import (
    LIKE_TIME,
    STAMP,
    BadTime,
    Order,
    Times,
    counted_times,
    has_date,
    read_times,
)

_MIDNIGHT = (" 00:00", " 00:00:00")
"""What a spreadsheet adds to a date."""
_FIELDS = tuple(
    re.compile(f"(?i){words}")
    for words in (
        "year|yyyy|yr|jahr", "month|mon?|mm|monat", "day|dd|dy|tag", "hours?|hh|hr|stunde",
        "minutes?|min?|mm|mn", "seconds?|sec|ss|sekunde",
    )
)  # fmt: skip
_RUN_TOGETHER = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[ T_-]?(\d\d):?(\d\d):?(\d\d)?(Z?))?")
_LABVIEW_EPOCH = -2_082_844_800
"""1904, in Unix time."""


def with_stamps(columns: Sequence[Column]) -> list[Column]:
    """Where year, month, day, hour and minute have a column each, or stand as 20260317093000."""
    found = list(columns)
    for place, column in enumerate(columns):
        fields = []
        for pattern, each in zip(_FIELDS, columns[place:], strict=False):
            if not pattern.fullmatch(each.heading.lstrip("#")):
                break
            fields.append(each)
        if len(fields) >= 3 and re.fullmatch(r"\d{4}", column.cells[0]):
            form = "{}-{}-{}" + ("", " {}:00", " {}:{}", " {}:{}:{}")[len(fields) - 3]
            cells = [form.format(*row) for row in zip(*(c.cells for c in fields), strict=True)]
            found[place : place + len(fields)] = [replace(c, kind="time") for c in fields]
            found[place] = replace(column, kind="time", cells=cells)
        elif column.kind == "time" and _RUN_TOGETHER.fullmatch(column.cells[0]):
            found[place] = replace(column, cells=[_spelt_out(cell) for cell in column.cells])
    return found


def _spelt_out(cell: str) -> str:
    if not (match := _RUN_TOGETHER.fullmatch(cell)):
        return cell
    clock = f" {match[4]}:{match[5]}:{match[6] or '00'}{match[7]}" if match[4] else ""
    return f"{match[1]}-{match[2]}-{match[3]}{clock}"


def times_in(columns: Sequence[Column], layout: Layout, order: Order | None) -> Times | None:
    own = [column for column in columns if column.kind == "time"]
    firsts = [(c, STAMP.fullmatch(next(filter(None, c.cells), ""))) for c in own]
    kinds = [(c, has_date(first), bool(first["hour"])) for c, first in firsts if first]
    dated = next((c for c, has_day, _ in kinds if has_day), None)
    whole = next((c for c, has_day, has_hour in kinds if has_day and has_hour), None)
    clock = next((c for c, has_day, has_hour in kinds if has_hour and not has_day), None)
    if clock and whole and all(cell.endswith(_MIDNIGHT) or not cell for cell in whole.cells):
        whole = None
    main = whole or dated or clock
    if main is None:
        return next(filter(None, (_labview(c, layout) or _counted(c) for c in own)), None)
    texts, heading = main.cells, main.heading
    if dated and clock and not whole:
        heading += f" {clock.heading}"
        days = {cell: re.sub(" 00:00(:00)?$", "", cell) for cell in {*dated.cells}}
        texts = [f"{days[a]} {b}".strip() for a, b in zip(dated.cells, clock.cells, strict=True)]
    # BenchLink names a scan with the month first, whatever the order of its other dates.
    above = [cell for row in layout.preamble if row[0] != "Name:" for cell in row]
    stated = re.search(
        r"(?i)\b(?:(dd?|tt)[/.-]mm?[/.-](?:yy|jj)|(mm?)[/.-]dd?[/.-]yy|yy[/.-]mm[/.-]dd)",
        " ".join([heading, *above]),
    )
    if stated and order is None:
        order = "day" if stated[1] else "month" if stated[2] else "year"
    try:
        return read_times(texts, heading, order, above)
    except BadTime as error:
        raise BadColumn(error, main) from error


class BadColumn(BadTime):
    def __init__(self, error: BadTime, column: Column) -> None:
        super().__init__(error.row, str(error))
        self.column = column


def unread_time(columns: Sequence[Column], times: Times | None) -> tuple[int, Column] | None:
    """The first cell that should have given the rows their times, if none did."""
    if times and times.has_clock and times.dated:
        return None
    for column in columns:
        row = next((row for row, cell in enumerate(column.cells) if cell), 0)
        cell = column.cells[row]
        if column.kind == "time" and NUMBER.fullmatch(cell):
            is_unread = not (times and times.has_clock)
        else:
            is_like = column.kind == "time" or (column.kind == "text" and LIKE_TIME.search(cell))
            is_unread = bool(is_like and re.search(r"\d", cell) and not STAMP.fullmatch(cell))
        if is_unread:
            return row, column
    return None


def _numbers(column: Column) -> list[float] | None:
    forms = examples(column.cells)
    if not all(map(NUMBER.fullmatch, forms)):
        return None
    mark = min(decimal_marks(forms) or {column.decimal or "."})
    try:
        values = [number_in(cell, mark) for cell in column.cells]
    except InputError:
        return None
    return None if any(map(math.isnan, values)) else values


def _counted(column: Column) -> Times | None:
    values = _numbers(column)
    return counted_times(values, column.unit, column.heading) if values else None


def _labview(column: Column, layout: Layout) -> Times | None:
    """X_Value counts seconds from the Date and Time above it, or from 1904. It may be left out."""
    stated = {row[0]: row[1] for row in layout.preamble if len(row) > 1}
    if column.heading != "X_Value" or stated.get("X_Dimension", "Time") != "Time":
        return None
    try:
        start = read_times([f"{stated['Date']} {stated['Time']}"], "", None).seconds[0]
        first, step = (float(stated.get(key, "0").replace(",", ".")) for key in ("X0", "Delta_X"))
    except (KeyError, ValueError):
        return None
    values = _numbers(column)
    if not any(column.cells) and step > 0 and not layout.passed_over:
        values = [first + row * step for row in range(len(column.cells))]
    if values and 3e9 < min(values) <= max(values) < 9e9:
        return Times([value + _LABVIEW_EPOCH for value in values], True, 0.0)
    if not values or not all(abs(value - first) < 3e7 for value in values):
        return None
    return Times([start + value - first for value in values], True)
