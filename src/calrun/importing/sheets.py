"""A sheet that says the point itself, with one row for each reading or each visit."""

import math
from collections.abc import Mapping, Sequence
from itertools import groupby

from calrun.importing.channels import Wide
from calrun.importing.labels import Visits, read_labels
from calrun.importing.plan import PlannedVisit
from calrun.importing.visits import FoundVisits, ImportedVisit
from calrun.tables.table import Column


def read_sheet(wide: Wide, plan: Sequence[PlannedVisit], keys: Mapping[str, Column]) -> FoundVisits:
    job, table, reference = wide.job, wide.table, wide.job.reference.name
    labels = read_labels(table, keys, fill=True)
    groups = [
        (label, list(rows)) for label, rows in groupby(range(len(labels)), labels.__getitem__)
    ]
    units, unit_column = wide.channels[reference][0].units, table.named("unit")
    visits, takes = Visits(job, table, plan), []
    for (label, rows), (following, _) in zip(groups, [*groups[1:], (None, [])], strict=True):
        if label is None:
            raise table.problem(rows[0], keys["point"], "the point is missing")
        point_unit = keys["point"].unit or (unit_column.cells[rows[0]] if unit_column else None)
        falls = following is not None and following.point < label.point
        number, visit = visits.complete(label, rows[0], units[rows[0]], point_unit, falls)
        present = [row for row in rows if wide.has(reference, row)]
        missing = "" if present else "the table has no reading of the reference there"
        readings = wide.taken(_whole(wide, present), visit.function)
        takes.append(ImportedVisit(number, visit, readings, counts=bool(present), missing=missing))
    return FoundVisits("sheet", takes, wide.headings)


def _whole(wide: Wide, rows: list[int]) -> list[int]:
    """Those that have every UUC. Means over different rows would differ by the drift."""
    live = [u.name for u in wide.job.uucs if any(wide.has(u.name, row) for row in rows)]
    whole = [row for row in rows if all(wide.has(name, row) for name in live)]
    if len(whole) < len(rows):
        done = "are left out" if whole else "are used all the same, since no row has them all"
        cause = f"in this visit, the rows that lack an item's reading {done}"
        wide.table.warnings.append(str(wide.table.problem(rows[0], None, cause)))
    return whole or rows


def is_log(wide: Wide, plan: Sequence[PlannedVisit], keys: Mapping[str, Column]) -> bool:
    """A logger may record the set point too, and its rows then include the way there."""
    times, first = wide.table.times, next(each for each in plan if each.readings)
    if "point" not in keys:
        return True
    if not (times and times.has_clock and first.settling.within) or wide.job.functions:
        return False
    if not all(keys["point"].cells) or keys.keys() & {"visit", "direction"}:
        return False
    values = wide.values(wide.job.reference.name, None)
    for _, rows in groupby(range(len(values)), keys["point"].cells.__getitem__):
        own = [values[row] for row in rows if not math.isnan(values[row])]
        if len(own) > first.readings and max(own) - min(own) > 2 * first.settling.within:
            return True
    return False
