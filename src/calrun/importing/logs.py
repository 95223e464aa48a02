"""A continuous log: each planned visit is looked for in it, in order."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from calrun.errors import InputError
from calrun.importing.channels import Wide
from calrun.importing.plan import PlannedVisit
from calrun.importing.stays import Log, Plateau, find_stays, joined, rows_to_read
from calrun.importing.visits import FoundVisits, ImportedVisit

_MAX_PAIRS = 50_000_000
_NO_POINT = "Add a column headed point, or name it with --column point=HEADING."


def read_log(wide: Wide, plan: Sequence[PlannedVisit]) -> FoundVisits:
    table = wide.table
    log, order = _log(wide, plan)
    repeated = {a.visit.point for a, b in pairwise(plan) if a.visit.point == b.visit.point}
    stays = joined(find_stays(log, {each.visit.point: each.settling for each in plan}), repeated)
    settled = [stay for stay in stays if stay.settled]
    if len(plan) * len(settled) > _MAX_PAIRS:
        raise InputError(f"{table.name} and the plan have too many visits to match. Split them.")
    matches = _aligned(plan, settled)
    found_series = {plan[index].visit.series for index in matches if plan[index].readings}
    takes: list[ImportedVisit] = []
    short, indices = 0, sorted(matches)
    for index, planned in enumerate(plan):
        visit = planned.visit
        # A later series, such as "as left", is there only if it was needed.
        if not planned.readings or visit.series not in {*found_series, plan[0].visit.series}:
            continue
        if index not in matches:
            place = bisect_left(indices, index)
            after = matches[indices[place - 1]].rows[-1] if place else -1
            before = matches[indices[place]].rows[0] if place < len(indices) else len(order)
            between = [s for s in stays if after < s.rows[0] < before and s.point == visit.point]
            why = _why_missing(between, [table.lines[row] for row in order] if between else [])
            takes.append(ImportedVisit(len(takes) + 1, visit, counts=False, missing=why))
            continue
        rows = [order[row] for row in rows_to_read(log, matches[index], planned)]
        if takes and takes[-1].visit and takes[-1].visit.series != visit.series:
            cause = f"the visits from here are taken {visit.series!r}"
            table.warnings.append(str(table.problem(rows[0], None, cause)))
        short += len(rows) < planned.readings
        takes.append(ImportedVisit(len(takes) + 1, visit, wide.taken(rows, visit.function)))
    if not found_series:
        raise InputError(_nothing_found(wide, log, takes))
    if short:
        table.warnings.append(f"At {short} of the visits, the log has fewer readings than planned.")
    used = {id(stay) for stay in matches.values()}
    if spare := [stay for stay in settled if id(stay) not in used]:
        places = ", ".join(
            f"{stay.point:g} {log.unit} from line {table.lines[order[stay.settled[0]]]}"
            for stay in spare[:8]
        )
        more = " and more" * (len(spare) > 8)
        table.warnings.append(f"Settled, but with no place in the plan: {places}{more}.")
    return FoundVisits("log", takes, wide.headings)


def _log(wide: Wide, plan: Sequence[PlannedVisit]) -> tuple[Log, Sequence[int]]:
    """The log, and the table's row for each of its own."""
    job, table, function = wide.job, wide.table, plan[0].visit.function
    if table.times is None or not table.times.has_clock:
        lack = f"{table.name} has neither times of day nor points. {_NO_POINT}"
        raise InputError(table.unread_time or lack)
    if len(job.functions) > 1 or not all(each.moves for each in plan):
        raise InputError(
            f"{table.name}: a log does not show when a function or a probe was changed. {_NO_POINT}"
        )
    seconds = table.times.seconds
    is_newest_first = sum((b < a) - (b > a) for a, b in pairwise(seconds)) > 0
    way, unit = -1 if is_newest_first else 1, job.unit_of(function)
    if back := next((i for i, (a, b) in enumerate(pairwise(seconds), 1) if way * (b - a) < -1), 0):
        cause = "the clock goes back here. The rows are taken in their order, with times as written"
        table.warnings.append(str(table.problem(back, None, cause)))
    log = Log(
        seconds[::way],
        wide.values(job.reference.name, function)[::way],
        {uuc.name: wide.values(uuc.name, function)[::way] for uuc in job.uucs},
        {uuc.name: job.resolution(uuc.name, unit) for uuc in job.uucs},
        unit,
    )
    return log, range(len(seconds))[::way]


def _aligned(plan: Sequence[PlannedVisit], stays: Sequence[Plateau]) -> dict[int, Plateau]:
    """By planned visit, its stay: as many as can be paired with both in their order."""
    points = np.array([stay.point for stay in stays])
    ups, downs = (np.array([s.direction != d for s in stays], dtype=bool) for d in ("down", "up"))
    ends = {min(each.visit.point for each in plan), max(each.visit.point for each in plan)}

    def gains(index: int) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
        visit, before = plan[index].visit, plan[index - 1].visit if index else None
        # A bench comes to its first point and to a turning point from wherever it stood.
        is_free = not before or before.series != visit.series or visit.point in ends
        fits = (points == visit.point) & (is_free | (ups if visit.direction == "up" else downs))
        # Stays that only exercise the instruments are paired too, but never at a visit's cost.
        return np.where(fits, len(plan) + 1 if plan[index].readings else 1, 0).reshape(-1)

    best = np.zeros((len(plan) + 1, len(stays) + 1), dtype=np.int64)
    for index in reversed(range(len(plan))):
        here = np.maximum(best[index + 1, :-1], best[index + 1, 1:] + gains(index))
        best[index, :-1] = np.maximum.accumulate(here[::-1])[::-1]
    matches, first = {}, 0
    for index in range(len(plan)):
        gain = gains(index)[first:]
        fitting = np.flatnonzero(
            (gain > 0) & (gain + best[index + 1, first + 1 :] == best[index, first])
        )
        if fitting.size:
            first += int(fitting[0]) + 1
            matches[index] = stays[first - 1]
    return matches


def _why_missing(candidates: Sequence[Plateau], lines: Sequence[int]) -> str:
    if not candidates:
        return "the reference is not near this point at this place in the log"
    stay = max(candidates, key=lambda each: (bool(each.settled), len(each.rows)))
    first, last = sorted((lines[stay.rows[0]], lines[stay.rows[-1]]))
    if stay.settled:
        return f"lines {first} to {last} are at this point, but came to it from the other side"
    return f"not settled in lines {first} to {last} ({stay.problem})"


def _nothing_found(wide: Wide, log: Log, takes: Sequence[ImportedVisit]) -> str:
    values = [value for value in log.reference if value == value]
    seen = (
        f"The reference goes from {min(values):g} to {max(values):g} {log.unit}. " if values else ""
    )
    take = next((take for take in takes if "lines" in take.missing), takes[0])
    where = f"At {take.visit.point:g} {log.unit}: " if take.visit else ""
    return (
        f"{wide.table.name}: none of the planned visits was found. {seen}{where}{take.missing}. "
        "Check the columns, their units, and the job's points and settle."
    )
