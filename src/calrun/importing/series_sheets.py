"""A gauge's sheet, whose series M1, M2, … stand side by side or are named in a column."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from calrun.engine.procedures import plan_job
from calrun.errors import InputError
from calrun.importing.labels import key_columns, read_labels
from calrun.importing.plan import PlannedVisit, planned_visits
from calrun.jobs import Job
from calrun.store.journal import Direction
from calrun.tables.table import Column, ReadingsTable

_SERIES = re.compile(r"(?i)(?<![^\W_])M ?([1-9])(?![^\W_])")
_WAY = re.compile(r"(?i)\b(up|down|rising|falling|auf|ab)\b|[↑↓()]")


def unfolded(
    job: Job, table: ReadingsTable, chosen: Mapping[str, str], plan: Sequence[PlannedVisit] = ()
) -> ReadingsTable:
    """With one row for each reading, in the order taken. Any other table stays as it is.

    `M1` alone is the item's. `reference M1` or `gauge-2 M1` says whose it is.
    """
    if "sequence" not in job.heading.plan:
        return table
    ways = _ways(plan or planned_visits(plan_job(job)))
    by_owner: dict[str, dict[int, Column]] = {}
    table = _with_passes(table)
    if "pass" in (keys := key_columns(table, chosen)):
        return table if "direction" in keys else _with_directions(ways, table, keys)
    for column in table.columns:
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
    points = table.numbers(keys["point"])
    folded = {column for own in by_owner.values() for column in own.values()}
    _check_rows(job, table, keys["point"], folded)
    rising = sorted(range(len(points)), key=points.__getitem__)
    order = [
        (number, row)
        for number in sorted({number for own in by_owner.values() for number in own})
        for row in (rising if ways[number % 2] == "up" else rising[::-1])
        if any(own[number].cells[row] for own in by_owner.values() if number in own)
    ]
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
        unit = next(iter(units), None) or _unit_of_scale(job, table, name)
        columns.append(replace(first, heading=name, label=name, unit=unit, cells=cells, names=()))
    labels: dict[str, Sequence[str]] = {
        "pass": [str(n) for n, _ in order],
        "direction": [ways[n % 2] for n, _ in order],
    }
    columns += [Column(0, key, key, None, "text", cells) for key, cells in labels.items()]
    return with_rows(table, [row for _, row in order], columns)


def _ways(plan: Sequence[PlannedVisit]) -> dict[int, Direction]:
    """The direction of the odd series, under 1, and of the even ones, under 0."""
    return {each.visit.pass_number % 2: each.visit.direction for each in plan if each.readings}


def _check_rows(job: Job, table: ReadingsTable, point: Column, series: Iterable[Column]) -> None:
    """A point that is mistyped as another must not be averaged with it."""
    seen: Counter[tuple[float, Column]] = Counter()
    for row, value in enumerate(table.numbers(point)):
        for column in (column for column in series if column.cells[row]):
            if math.isnan(value):
                raise table.problem(row, point, "the point is missing")
            seen[value, column] += 1
            if seen[value, column] > job.heading.plan["readings"]:
                cause = f"the point {value:g} has more rows than the plan has readings"
                raise table.problem(row, point, cause)


def _unit_of_scale(job: Job, table: ReadingsTable, name: str) -> str | None:
    """That of the instrument's resolution, if neither the sheet nor the job says another."""
    named = (each.table for each in job.compared if each.name.casefold() == name.casefold())
    stated = next(named, None)
    if not (stated and stated.resolution) or stated.column_unit or table.named("unit"):
        return None
    return stated.resolution.unit or None


def _with_passes(table: ReadingsTable) -> ReadingsTable:
    """A column headed pass or series may hold M1, M2, … for the passes."""
    column = table.named("pass") or table.named("series")
    if not (column and any(column.cells)):
        return table
    if not all(_SERIES.fullmatch(cell) for cell in column.cells if cell):
        return table
    passes = Column(column.number, "pass", "pass", None, "text", [c[-1:] for c in column.cells])
    return replace(table, columns=[passes if c is column else c for c in table.columns])


def _with_directions(
    ways: Mapping[int, Direction], table: ReadingsTable, keys: Mapping[str, Column]
) -> ReadingsTable:
    """Rows that are not in the order taken say their direction only by their pass."""
    labels = read_labels(table, keys, fill=True)
    passes = [label.pass_number if label else None for label in labels]
    points = {n: [x.point for x in labels if x and x.pass_number == n] for n in (1, 2)}
    if not all(points.values()):
        return table
    first, second = (own[-1] - own[0] for own in points.values())
    if first * second < 0 and passes == sorted(passes, key=lambda number: number or 0):
        return table
    cells = ["" if number is None else ways[number % 2] for number in passes]
    directions = Column(0, "direction", "direction", None, "text", cells)
    return replace(table, columns=[*table.columns, directions])


def with_rows(
    table: ReadingsTable, rows: Sequence[int], columns: list[Column] | None = None
) -> ReadingsTable:
    """With these rows, in this order. `columns` are in that order already."""
    columns = columns or [replace(c, cells=[c.cells[row] for row in rows]) for c in table.columns]
    times = table.times and replace(table.times, seconds=[table.times.seconds[r] for r in rows])
    return replace(table, lines=[table.lines[row] for row in rows], columns=columns, times=times)
