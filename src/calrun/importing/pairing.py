"""Several tables: whose column is in which, and their rows beside the reference's, by time.

- The stays are found in the reference's table. Its readings are taken no faster than the slowest
  item's log has rows. Each is paired with the nearest row in time of every other table, within the
  settled stretch, and no row is used twice. Readings keep their own times.
- An item that has no rows in a stretch, or still has a trend there, is left out of that visit, with
  a warning. If it has fewer than four rows, its last ones must agree within `within`. Under an
  automatic rule, its rows up to the last in which it was surely on its way are left out too.
- Clocks are taken as written, and never shifted. `--date` and `--utc-offset` are for the tables
  that state none. An item that reads nearer to another point than to its own gets a warning about
  the clock.
"""

import math
import re
from bisect import bisect_left, bisect_right
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from statistics import fmean

import numpy as np

from calrun.engine.settling import Window
from calrun.errors import InputError
from calrun.importing.at_rest import last_seen_moving, widened
from calrun.importing.channels import AnyInstrument, Wide, main_column, own_reading, unit_for
from calrun.importing.plan import PlannedVisit
from calrun.importing.stays import calm_rows, thinned
from calrun.importing.visits import ImportedSample
from calrun.jobs import Job
from calrun.tables.table import MEASURED, Column, ReadingsTable

_JUDGED = 200
"""How many of another table's rows, at most, show whether an instrument had settled."""


def columns_by_table(
    job: Job,
    tables: Sequence[ReadingsTable],
    chosen: Mapping[str, str],
    without: Container[str] = (),
) -> dict[ReadingsTable, dict[str, Column]]:
    """Each instrument's main column, by the table that has it. The reference's table is first."""
    found: dict[ReadingsTable, dict[str, Column]] = {}
    for instrument in sorted(job.instruments, key=lambda each: each.role != "reference"):
        if instrument.name in without:
            continue
        if place := _place(job, instrument, tables, chosen.get(instrument.name, "")):
            found.setdefault(place[0], {})[instrument.name] = place[1]
    return found


def _place(
    job: Job, instrument: AnyInstrument, tables: Sequence[ReadingsTable], wanted: str
) -> tuple[ReadingsTable, Column] | None:
    name = instrument.name
    for table in tables:
        for file in (table.name, Path(table.name).name):
            if wanted.startswith(f"{file}:"):
                tables, wanted = [table], wanted[len(file) + 1 :].strip()
    found = {t: column for t in tables if (column := main_column(t, instrument, wanted))}
    if len(found) > 1 and instrument.role == "reference":
        # A column headed "reference" is not that of the humidity's reference, if it is in °C.
        unit = own_reading(job, instrument, None)[1]
        found = {t: c for t, c in found.items() if not c.unit or unit_for(c.unit, unit)} or found
    marks = [re.escape(mark) for mark in (name, instrument.table.serial) if mark]
    pattern = re.compile(rf"(?i)(?<![^\W_])(?:{'|'.join(marks)})(?![^\W_]|-\d)")
    own = [table for table in tables if pattern.search(Path(table.name).stem)]
    if len(own) == 1 and own[0] in found:
        return own[0], found[own[0]]
    if len(own) == 1 and not (found or wanted or instrument.table.column):
        # Loggers of one make head their columns alike, and only the file's name tells them apart.
        unit, measured = own_reading(job, instrument, None)[1], own[0].columns
        fitting = [c for c in measured if c.kind == MEASURED and unit_for(c.unit or "", unit)]
        found = {own[0]: fitting[0]} if len(fitting) == 1 else {}
    if len(found) == 1:
        return found.popitem()
    if not (found or wanted or instrument.table.column) and instrument.role in ("source", "room"):
        return None
    headings = [
        f"{Path(table.name).name}:{column.heading}"
        for table in found or own or tables
        for column in ([found[table]] if found else table.columns)
        if found or column.kind == MEASURED
    ]
    raise InputError(
        f"{'several of the tables have a' if found else 'none of the tables has a'} column for "
        f"{name}. Say which with --column {name}=FILE:HEADING. "
        f"There are {', '.join(headings)[:600]}."
    )


def _interval(times: Sequence[float]) -> float:
    return float(np.median(np.abs(np.diff(times)))) if len(times) > 1 else 0.0


@dataclass(frozen=True)
class OtherLog:
    """A table beside the reference's, with a clock and an interval of its own."""

    wide: Wide
    times: Sequence[float]
    """Of each row, in UTC."""
    first_row: int
    """Rows are counted through all the tables, and its own from here."""

    @cached_property
    def _order(self) -> list[int]:
        return list(np.argsort(self.times, kind="stable").tolist())

    def between(self, begin: float, end: float) -> list[int]:
        order, key = self._order, self.times.__getitem__
        return order[bisect_left(order, begin, key=key) : bisect_right(order, end, key=key)]

    def warn(self, cause: str) -> None:
        self.wide.table.warnings.append(f"{self.wide.table.name}: {cause}.")


@dataclass(frozen=True)
class Pairing:
    times: Sequence[float]
    """Of each row of the reference's table, in UTC."""
    others: Sequence[OtherLog]
    points: Sequence[float]

    @cached_property
    def pace(self) -> float:
        """That of the slowest table, so that no reading is used twice."""
        logs = (
            o for o in self.others if o.wide.channels.keys() & {u.name for u in o.wide.job.uucs}
        )
        return max(_interval(times) for times in (self.times, *(other.times for other in logs)))

    def readings(
        self,
        rows: Sequence[int],
        settled: Sequence[int],
        planned: PlannedVisit,
        arrival: float | None = None,
    ) -> list[ImportedSample]:
        """For each of the reference's `rows`, the nearest of each instrument's within `settled`.

        An automatic rule follows each item from the time of the reference's `arrival`.
        """
        begin, end = sorted((self.times[settled[0]], self.times[settled[-1]]))
        lead = 1.5 * planned.settling.window + 4 * self.pace  # enough to judge a UUC by
        begin, found = max(begin, self.times[rows[0]] - lead), []
        end = min(end, self.times[rows[-1]] + self.pace)
        for other in self.others:
            inside = other.between(begin, end)
            for name in other.wide.channels:
                usable = [row for row in inside if other.wide.has(name, row)]
                pairs = self._nearest(other, usable, rows)
                if name in (uuc.name for uuc in other.wide.job.uucs):
                    pairs = self._steady(other, name, usable, pairs, planned, arrival)
                found += [
                    reading._replace(row=other.first_row + row)
                    for row, sample in pairs.items()
                    for reading in other.wide.readings(name, row, sample, planned.visit.function)
                ]
        return found

    def _nearest(self, other: OtherLog, own: Sequence[int], rows: Sequence[int]) -> dict[int, int]:
        """By its own row, the number of the sample."""
        times, reach = [other.times[row] for row in own], max(self.pace, 1.0)
        gaps = []
        for sample, time in enumerate(self.times[row] for row in rows):
            place = bisect_left(times, time)
            nearby = (i for i in (place - 1, place) if 0 <= i < len(times))
            gaps += [(abs(times[i] - time), sample, own[i]) for i in nearby]
        pairs: dict[int, int] = {}
        taken = set()
        for gap, sample, row in sorted(gaps):
            if gap <= reach and row not in pairs and sample not in taken:
                pairs[row] = sample
                taken.add(sample)
        return dict(sorted(pairs.items(), key=lambda pair: pair[1]))

    def _steady(
        self,
        other: OtherLog,
        name: str,
        own: list[int],
        pairs: dict[int, int],
        planned: PlannedVisit,
        arrival: float | None,
    ) -> dict[int, int]:
        """Without the rows in which a UUC was still on its way, or already on the next."""
        job, visit, rule = other.wide.job, planned.visit, planned.settling
        unit = job.unit_of(visit.function)
        where, resolution = f"{visit.point:g} {unit}", job.resolution(name, unit)
        values = {row: other.wide.value(name, row, visit.function) for row in pairs}
        rows = [row for row in pairs if not math.isnan(values[row])]
        if not rows:
            other.warn(f"{name} has no reading while the reference is settled at {where}")
            return {}
        rows = calm_rows(rows, [(values, resolution)], rule)
        problem = ""
        if arrival is not None and name in rule.allowed:
            since = other.between(arrival, other.times[rows[-1]])
            course = [(other.times[r], other.wide.value(name, r, visit.function)) for r in since]
            course = [(time, value) for time, value in course if not math.isnan(value)]
            until, problem = last_seen_moving(course, rule, name, unit)
            rows = [row for row in rows if other.times[row] > until]
            planned = replace(planned, settling=widened(rule, [time for time, _ in course]))
        if not rows or (problem := _unsteadiness(other, name, own, rows, planned)):
            other.warn(f"{name} is left out at {where}, since it had not settled ({problem})")
            return {}
        mean = fmean(values[row] for row in rows)
        if min(self.points, key=lambda point: abs(point - mean)) != visit.point:
            other.warn(f"{name} reads {mean:.4g} at {where}. Check the clock and the time zone")
        return {row: pairs[row] for row in rows}


def _unsteadiness(
    other: OtherLog, name: str, own: list[int], rows: Sequence[int], planned: PlannedVisit
) -> str:
    """Why a UUC is not steady by the time of its `rows`. `own` are all its rows in the stretch."""
    wide, rule, function = other.wide, planned.settling, planned.visit.function
    if not rule.within:
        return ""
    unit = wide.job.unit_of(function)
    resolution, first = wide.job.resolution(name, unit), other.times[rows[0]]
    before = own[: own.index(rows[-1]) + 1]
    recent = [row for row in before if other.times[row] >= first - 1.5 * rule.window]
    judged = list(thinned(other.times, recent[::-1], rule.interval))[:_JUDGED][::-1]
    window, problem, values = Window(rule, unit, resolution), "", []
    for row in judged:
        if math.isnan(value := wide.value(name, row, function)):
            continue
        window.add(other.times[row], value)
        values.append(value)
        state = window.as_follower()
        if len(values) > 3 and state.seconds >= rule.window and other.times[row] >= first:
            problem = state.problem
            if not problem:
                return ""
    # A slow logger leaves the rule too few rows. Those that it has must then agree.
    spread = max(values[-3:]) - min(values[-3:])
    if not problem and spread > (rule.within + resolution) * (1 + 1e-9):
        return f"spread {spread:.3g}, needs {rule.within + resolution:.3g} {unit}"
    return problem
