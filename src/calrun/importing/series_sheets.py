"""A gauge's sheet with one row for each point, and the series M1, M2, … side by side."""

import re
from collections.abc import Sequence
from dataclasses import replace

from calrun.engine.procedures import plan_job
from calrun.errors import InputError
from calrun.importing.labels import key_columns
from calrun.importing.plan import planned_visits
from calrun.jobs import Job
from calrun.tables.table import Column, ReadingsTable

_SERIES = re.compile(r"(?i)(?<![^\W_])M ?([1-9])(?![^\W_])")
_WAY = re.compile(r"(?i)\b(up|down|rising|falling|auf|ab)\b|[↑↓()]")


def unfolded(job: Job, table: ReadingsTable) -> ReadingsTable:
    """With one row for each reading, in the order taken. Any other table stays as it is.

    `M1` alone is the item's. `reference M1` or `gauge-2 M1` says whose it is.
    """
    by_owner: dict[str, dict[int, Column]] = {}
    keys = key_columns(table, {})
    for column in table.columns if "sequence" in job.heading.plan and "pass" not in keys else ():
        if found := _SERIES.search(column.label):
            owner = _WAY.sub("", _SERIES.sub("", column.label)).strip(" ,:_-")
            if by_owner.setdefault(owner, {}).setdefault(int(found[1]), column) is not column:
                raise InputError(f"{table.name} has two columns for {column.label}.")
    if not by_owner:
        return table
    if "" in by_owner and len(job.uucs) > 1:
        raise InputError(
            f"{table.name}: with several items, say whose each series is, "
            f'like "{job.uucs[0].name} M1".'
        )
    if "point" not in keys:
        raise InputError(f"{table.name} needs a column headed point, beside the series.")
    plan = planned_visits(plan_job(job))
    ways = {each.visit.pass_number % 2: each.visit.direction for each in plan if each.readings}
    points = table.numbers(keys["point"])
    rising = sorted(range(len(points)), key=points.__getitem__)
    order = [
        (number, row)
        for number in sorted({number for own in by_owner.values() for number in own})
        for row in (rising if ways[number % 2] == "up" else rising[::-1])
        if any(own[number].cells[row] for own in by_owner.values() if number in own)
    ]
    folded = {column for own in by_owner.values() for column in own.values()}
    columns = [
        replace(column, cells=[column.cells[row] for _, row in order])
        for column in table.columns
        if column not in folded
    ]
    for owner, own in by_owner.items():
        first, name = own[min(own)], owner or job.uucs[0].name
        if len(units := {column.unit for column in own.values()} - {None}) > 1:
            raise InputError(f"{table.name}: the series of {name} are not all in one unit.")
        cells = [own[number].cells[row] if number in own else "" for number, row in order]
        unit = next(iter(units), None)
        columns.append(replace(first, heading=name, label=name, unit=unit, cells=cells, names=()))
    labels: dict[str, Sequence[str]] = {
        "pass": [str(n) for n, _ in order],
        "direction": [ways[n % 2] for n, _ in order],
    }
    columns += [Column(0, key, key, None, "text", cells) for key, cells in labels.items()]
    return with_rows(table, [row for _, row in order], columns)


def with_rows(
    table: ReadingsTable, rows: Sequence[int], columns: list[Column] | None = None
) -> ReadingsTable:
    """With these rows, in this order. `columns` are in that order already."""
    columns = columns or [replace(c, cells=[c.cells[row] for row in rows]) for c in table.columns]
    times = table.times and replace(table.times, seconds=[table.times.seconds[r] for r in rows])
    return replace(table, lines=[table.lines[row] for row in rows], columns=columns, times=times)
