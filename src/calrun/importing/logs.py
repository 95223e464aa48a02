"""A continuous log: each planned visit is looked for in it, in order."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from calrun.engine.settling import rule_of
from calrun.errors import InputError
from calrun.importing.channels import Wide
from calrun.importing.loggers.steps import in_order
from calrun.importing.pairing import Pairing
from calrun.importing.plan import PlannedVisit
from calrun.importing.stays import (
    Further,
    Log,
    Plateau,
    arrivals_of,
    best_of,
    divided,
    find_stays,
    rows_to_read,
    tolerance,
    unplanned,
)
from calrun.importing.visits import FoundVisits, ImportedVisit
from calrun.jobs import Job, Settling
from calrun.store.journal import Rest

_MAX_PAIRS = 50_000_000
_NO_POINT = "Add a column headed point, or name it with --column point=HEADING."


def read_log(
    wide: Wide, plan: Sequence[PlannedVisit], pairing: Pairing | None = None
) -> FoundVisits:
    """`pairing` has the further tables, if `wide` is only the reference's."""
    table = wide.table
    log, order = _log(wide, plan)
    points = {each.visit.point for each in plan}
    stated = {each.visit.point: each.settling for each in plan}
    rules = {point: rule.at_point(point, points, log.unit) for point, rule in stated.items()}
    repeated = {a.visit.point for a, b in pairwise(plan) if a.visit.point == b.visit.point}
    everywhere = find_stays(log, rules)
    for further in _further(wide, order, plan, pairing):
        everywhere = divided(log, everywhere, rules, further)
    arrivals = arrivals_of(everywhere, repeated)
    stays = [best_of(arrival, rules[arrival[0].point]) for arrival in arrivals]
    strays = unplanned(log, plan[0].settling, everywhere)

    def listed(found: Sequence[Plateau]) -> str:
        ends = [sorted(table.lines[order[s.settled[i]]] for i in (0, -1)) for s in found[:8]]
        return ", ".join(
            f"{stay.level:.5g} {log.unit} in lines {first} to {last}"
            for stay, (first, last) in zip(found, ends, strict=False)
        ) + " and more" * (len(found) > 8)

    def doubt(point: float, found: Sequence[Plateau]) -> InputError:
        every = sorted([*strays, *(s for s in everywhere if s.settled)], key=lambda s: s.settled[0])
        return InputError(
            f"{table.name}: it is not clear whether the point {point:g} {log.unit} is "
            f"{' or '.join(listed([each]) for each in found[:4])}. The reference settled at "
            f"{listed(every)}. Say how far from its point a stay may be, with `near` in `settle`."
        )

    settled = [stay for stay in stays if stay.settled]
    if len(plan) * len(settled) > _MAX_PAIRS:
        raise InputError(f"{table.name} and the plan have too many visits to match. Split them.")
    matches = _aligned(wide.job, plan, settled, rules)
    shares = _shared_turns(wide.job, plan, matches)
    rivals = {
        id(stay): _rivals(stay, own, rules) for stay, own in zip(stays, arrivals, strict=True)
    }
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
            beyond = [s for s in strays if after < s.rows[0] < before]
            between = [s for s in stays if after < s.rows[0] < before and s.point == visit.point]
            lengths = (log.times[s.rows[-1]] - log.times[s.rows[0]] for s in between)
            has_stayed = any(length >= planned.settling.window for length in lengths)
            if not has_stayed and (close := _just_beyond(beyond, visit.point, stated)):
                raise doubt(visit.point, close)
            why = _why_missing(between, [table.lines[row] for row in order] if between else [])
            if between and not any(_was_held(wide.job, planned, s) for s in between):
                names = " and ".join(held.name for held, _ in wide.job.quantities)
                why = why if why.startswith("not") else f"the {names} did not settle at its point"
            takes.append(ImportedVisit(len(takes) + 1, visit, counts=False, missing=why))
            continue
        stay = matches[index]
        distance, rule = abs(stay.level - visit.point), rules[visit.point]
        step = min((abs(other - visit.point) for other in points - {visit.point}), default=0.0)
        if distance > max(step / 10, rule.near_limit / 2):
            if rivals[id(stay)]:
                raise doubt(visit.point, [stay, *rivals[id(stay)]])
            table.warnings.append(f"The point {visit.point:g} is taken to be {listed([stay])}.")
        stay = replace(stay, settled=shares.get(index, stay.settled))
        if pairing:
            planned = replace(planned, interval=max(planned.interval, pairing.pace))
        rows = [order[row] for row in rows_to_read(log, stay, planned)]
        readings = wide.taken(rows, visit.function)
        if pairing:
            still = [order[row] for row in stay.settled]
            readings += pairing.readings(rows, still, planned, log.times[stay.rows[0]])
        if takes and takes[-1].visit and takes[-1].visit.series != visit.series:
            cause = f"the visits from here are taken {visit.series!r}"
            table.warnings.append(str(table.problem(rows[0], None, cause)))
        short += len(rows) < planned.readings
        allowed = planned.settling.allowed
        rests = {name: stay.rests.get(name, Rest(size)) for name, size in allowed.items()}
        takes.append(ImportedVisit(len(takes) + 1, visit, readings, rests=rests))
    if not found_series:
        raise InputError(_nothing_found(wide, log, takes, listed(strays)))
    if short:
        table.warnings.append(f"At {short} of the visits, the log has fewer readings than planned.")
    used = {id(stay) for stay in matches.values()}
    spare = [
        *strays,
        *(s for stay in settled for s in [stay] * (id(stay) not in used) + rivals[id(stay)]),
    ]
    if spare:
        places = listed(sorted(spare, key=lambda stay: stay.settled[0]))
        table.warnings.append(f"Settled, but with no place in the plan: {places}.")
    return FoundVisits("log", takes, wide.headings)


def _further(
    wide: Wide, order: Sequence[int], plan: Sequence[PlannedVisit], pairing: Pairing | None
) -> Iterator[Further]:
    assert wide.table.times
    seconds = pairing.times if pairing else wide.table.times.seconds
    tables = [(wide, seconds), *((o.wide, o.times) for o in (pairing.others if pairing else ()))]
    for held, own in wide.job.quantities:
        name, rules = own.reference.name, dict[float, dict[float, Settling]]()
        for each in plan:
            if (point := held.at(each.visit.condition)) is not None:
                rule = rule_of(held, each.settling, point, own.unit)
                rules.setdefault(each.visit.point, {})[point] = rule
        for table, times in tables:
            if name in table.channels:
                values = np.array(table.values(name, None))
                if table is not wide:
                    known = in_order(times, values.tolist())
                    lacking = np.full(len(seconds), np.nan)
                    values = (
                        np.interp(seconds, *known, np.nan, np.nan) if known[0].size else lacking
                    )
                curve = Log([], values[list(order)].tolist(), {}, {}, own.unit, name)
                yield Further(held.name, curve, rules)


def _was_held(job: Job, planned: PlannedVisit, stay: Plateau) -> bool:
    """Whether each further quantity stood where the plan has it."""
    condition = planned.visit.condition
    return all(h.at(condition) in (None, stay.beside.get(h.name)) for h, _ in job.quantities)


def _shared_turns(
    job: Job, plan: Sequence[PlannedVisit], matches: dict[int, Plateau]
) -> dict[int, Sequence[int]]:
    """Where one pass ends at the point at which the next begins, the log has one stay for both.

    The visit that was left without is added to `matches`. Gives each its half of the rows.
    """
    shares: dict[int, Sequence[int]] = {}
    for index, (one, other) in enumerate(pairwise(plan)):
        first, second, found = one.visit, other.visit, matches.keys() & {index, index + 1}
        is_turn = (first.point, first.series) == (second.point, second.series)
        is_turn &= not job.quantities  # two humidities are never halves of one stay
        is_turn &= first.direction != second.direction and bool(one.readings and other.readings)
        if is_turn and len(found) == 1 and index not in shares:
            stay = matches[found.pop()]
            if half := len(stay.settled) // 2:
                matches[index] = matches[index + 1] = stay
                shares |= {index: stay.settled[:half], index + 1: stay.settled[half:]}
    return shares


def _rivals(
    stay: Plateau, arrival: Sequence[Plateau], rules: Mapping[float, Settling]
) -> list[Plateau]:
    """Those that settled near the same point, at another level."""
    return [each for each in arrival if abs(each.level - stay.level) > tolerance(rules[stay.point])]


def _just_beyond(
    strays: Sequence[Plateau], point: float, stated: Mapping[float, Settling]
) -> list[Plateau]:
    """Those that may have been meant as this point, though the default `near` leaves them out."""
    return [
        stay
        for stay in strays
        if abs(stay.level - point) <= 1.1 * stated[point].near_limit
        and stated[point].near is None
        and min(stated, key=lambda other: abs(other - stay.level)) == point
    ]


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
    names = [uuc.name for uuc in job.uucs if uuc.name in wide.channels]
    log = Log(
        seconds[::way],
        wide.values(job.reference.name, function)[::way],
        {name: wide.values(name, function)[::way] for name in names},
        {name: job.resolution(name, unit) for name in names},
        unit,
        job.reference.name,
    )
    return log, range(len(seconds))[::way]


def _aligned(
    job: Job,
    plan: Sequence[PlannedVisit],
    stays: Sequence[Plateau],
    rules: Mapping[float, Settling],
) -> dict[int, Plateau]:
    """By planned visit, its stay: as many as can be paired with both in their order.

    Of stays that would do equally, those nearest to their points are taken, and then the first.
    """
    points = np.array([stay.point for stay in stays])
    distances = [min(abs(s.level - s.point) // tolerance(rules[s.point]), 10) for s in stays]
    losses, share = np.array(distances, dtype=np.int64), 11 * len(plan)
    ups, downs = (np.array([s.direction != d for s in stays], dtype=bool) for d in ("down", "up"))
    ends = {min(each.visit.point for each in plan), max(each.visit.point for each in plan)}

    def gains(index: int) -> np.ndarray[tuple[int], np.dtype[np.int64]]:
        visit, before = plan[index].visit, plan[index - 1].visit if index else None
        # A bench comes to its first point and to a turning point from wherever it stood.
        is_free = not before or before.series != visit.series or visit.point in ends
        fits = (points == visit.point) & (is_free | (ups if visit.direction == "up" else downs))
        if job.quantities:
            fits &= np.array([_was_held(job, plan[index], stay) for stay in stays], dtype=bool)
        # Stays that only exercise the instruments are paired too, but never at a visit's cost.
        worth = share * (len(plan) + 2) if plan[index].readings else share
        return np.where(fits, worth - losses, 0).reshape(-1)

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


def _nothing_found(wide: Wide, log: Log, takes: Sequence[ImportedVisit], strays: str) -> str:
    values = [value for value in log.reference if value == value]
    seen = (
        f"The reference goes from {min(values):g} to {max(values):g} {log.unit}. " if values else ""
    )
    seen += f"It settled at {strays}. " if strays else ""
    take = next((take for take in takes if "lines" in take.missing), takes[0])
    where = f"At {take.visit.point:g} {log.unit}: " if take.visit else ""
    return (
        f"{wide.table.name}: none of the planned visits was found. {seen}{where}{take.missing}. "
        "Check the columns, their units, and the job's points and settle."
    )
