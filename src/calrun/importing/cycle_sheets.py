"""A material measure's sheet with one row for each cycle."""

import re
from collections.abc import Sequence
from dataclasses import replace

from calrun.errors import InputError
from calrun.importing.channels import unit_for
from calrun.importing.labels import key_columns
from calrun.importing.series_sheets import with_rows
from calrun.jobs import Job
from calrun.jobs.conversions.measures import Resistor
from calrun.jobs.plans import read_points
from calrun.tables.table import Column, ReadingsTable
from calrun.units import convert

_LAYOUTS = (("a1", "b1", "b2", "a2"), ("a1", "b", "b", "a2"), ("a", "b", "b", "a"))
"""A is the standard. ABA and AB come to the same as ABBA with a reading taken twice."""


def by_readings(job: Job, table: ReadingsTable) -> ReadingsTable:
    """With one row for each pair of readings, and a `pass` for each cycle.

    The sheet has A1, B1, B2 and A2, or a `difference` or a `ratio`. Any other keeps its rows.
    """
    if not job.is_of_measures or table.is_long:
        return table
    named = {re.sub(r"[\s_]", "", column.label).casefold(): column for column in table.columns}
    keys, rows = key_columns(table, {}), range(len(table.lines))
    planned = read_points(job.heading.plan.get("points"), job.unit)
    if "point" not in keys and len(planned) > 1:
        raise InputError(f"{table.name} needs a column headed nominal, for the pieces of the set.")
    if "point" not in keys:
        keys["point"] = _column("point", job.unit, [repr(planned[0])] * len(rows))
        table = replace(table, columns=[*table.columns, keys["point"]])
    layout = next((each for each in _LAYOUTS if named.keys() >= {*each}), None)
    alone = named.get("difference") or named.get("ratio")
    if not (layout or alone) or "reference" in named or job.reference.name.casefold() in named:
        return _in_cycles(table, named) if not keys.keys() & {"pass", "visit"} else table
    if len(job.uucs) > 1:
        raise InputError(f"{table.name} is a sheet of one item, but the job has several.")
    if layout:
        used = [named[label] for label in layout]
        if len(units := {column.unit for column in used} - {None}) > 1:
            raise InputError(f"{table.name}: the readings of a cycle are not all in one unit.")
        for column in used:
            if (gap := next((row for row in rows if not column.cells[row]), None)) is not None:
                raise table.problem(gap, column, "this cycle lacks a reading")
        first, second, third, last = used
        unit = next(iter(units), None)
        sides = [
            replace(one, unit=unit, cells=[c.cells[row] for row in rows for c in (one, other)])
            for one, other in ((first, last), (second, third))
        ]
    else:
        assert alone
        used, sides = [alone], _from_one(job, table, alone, keys["point"])
    names = (job.reference.name, job.uucs[0].name)
    doubled = [row for row in rows for _ in range(2)]
    kept = [c for c in table.columns if c not in (*used, keys.get("pass"), keys.get("visit"))]
    columns = [replace(column, cells=[column.cells[row] for row in doubled]) for column in kept]
    columns += [
        replace(side, heading=name, label=name, names=())
        for side, name in zip(sides, names, strict=True)
    ]
    columns.append(_column("pass", None, [str(row + 1) for row in doubled]))
    return with_rows(table, doubled, columns)


def _in_cycles(table: ReadingsTable, named: dict[str, Column]) -> ReadingsTable:
    """Rows of one `cycle` go together. Without that column, each row is a cycle."""
    stated = named.get("cycle")
    cells = stated.cells if stated else [str(row + 1) for row in range(len(table.lines))]
    return replace(table, columns=[*table.columns, _column("pass", None, cells)])


def _from_one(job: Job, table: ReadingsTable, column: Column, points: Column) -> list[Column]:
    """The readings of a comparator that was set to the standard's nominal value."""
    standard, is_ratio = job.reference.conversion, column.label.casefold() == "ratio"
    if is_ratio != isinstance(standard, Resistor):
        wanted = "difference" if is_ratio else "ratio"
        raise InputError(f"{table.name}: give the {wanted} of item and standard, or the readings.")
    if not is_ratio:
        cells = [cell for cell in column.cells for _ in range(2)]
        return [replace(column, cells=["0"] * len(cells)), replace(column, cells=cells)]
    unit, nominal, point = unit_for(points.unit or job.unit, job.unit) or job.unit, [], 0.0
    for cell, number in zip(points.cells, table.numbers(points), strict=True):
        point = convert(number, unit, job.unit) if cell else point
        nominal.append(standard.sample_for(point, job.unit)[0].value)
    item = [size * ratio for size, ratio in zip(nominal, table.numbers(column), strict=True)]
    return [
        _column("", job.unit, [f"{x:.14e}" for x in side for _ in range(2)], column.kind)
        for side in (nominal, item)
    ]


def _column(name: str, unit: str | None, cells: Sequence[str], kind: str = "text") -> Column:
    return Column(0, name, name, unit, kind, cells)
