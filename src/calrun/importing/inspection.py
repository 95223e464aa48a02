"""What a table holds, as `calrun inspect --json` gives it."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import pairwise
from statistics import fmean, median
from typing import Any

from calrun.tables.columns import Column, units_beside
from calrun.tables.headings import unit_named
from calrun.tables.table import MEASURED, ReadingsTable


def describe(table: ReadingsTable) -> dict[str, Any]:
    times, value = table.times, table.named("value")
    if table.is_long and value:
        listed = [value]
        keys = (table.named(label) for label in ("instrument", "quantity", "unit"))
        texts = [key.cells if key else [""] * len(table.lines) for key in keys]
        series: dict[tuple[str, ...], list[float]] = defaultdict(list)
        for *key, number in zip(*texts, table.numbers(value, lenient=True), strict=True):
            series[tuple(key)].append(number)
        columns = [
            _figures(f"{name} {quantity}".strip(), value.number, unit_named(unit) or unit, numbers)
            for (name, quantity, unit), numbers in series.items()
        ]
    else:
        listed = [column for column in table.columns if column.kind == MEASURED]
        columns = [
            _figures(column.heading, column.number, unit, numbers)
            for column in listed
            for unit, numbers in _by_unit(table, column).items()
        ]
    steps = [abs(b - a) for a, b in pairwise(times.seconds)] if times and not table.is_long else []
    return {
        "file": table.name,
        "sheet": table.sheet,
        "rows": len(table.lines),
        "first_line": table.lines[0],
        "last_line": table.lines[-1],
        "start": times.text(min(times.seconds)) if times else None,
        "end": times.text(max(times.seconds)) if times else None,
        "utc_offset": times.offset if times else None,
        "interval": round(median(steps), 3) if steps else None,
        "columns": columns,
        "other_columns": [
            {"name": c.heading, "number": c.number, "kind": "key" if c.kind == MEASURED else c.kind}
            for c in table.columns
            if c not in listed
        ],
        "warnings": table.warnings,
    }


def _by_unit(table: ReadingsTable, column: Column) -> Mapping[str | None, Iterable[float]]:
    """A column whose unit changes on the way has no one mean."""
    numbers = table.numbers(column, lenient=True)
    if column.unit or not (beside := units_beside(table.columns).get(column)):
        return {column.unit: numbers}
    found: dict[str | None, list[float]] = defaultdict(list)
    for cell, number in zip(beside.cells, numbers, strict=True):
        found[unit_named(cell)].append(number)
    return found


def _figures(name: str, number: int, unit: str | None, values: Iterable[float]) -> dict[str, Any]:
    present = [value for value in values if not math.isnan(value)]
    return {
        "name": name,
        "number": number,
        "unit": unit or None,
        "count": len(present),
        "mean": fmean(present) if present else None,
        "min": min(present, default=None),
        "max": max(present, default=None),
    }
