"""Do the readings bear the results out? These checks share no assumption with the schemes."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, stdev

from calrun.certificates.review.case import Case, Finding, at_points
from calrun.certificates.review.figures import Figures, Table
from calrun.units import compatible, convert

_MANY_TIMES = 3
_UNITS = (
    ("Pa", "hPa", "kPa", "MPa", "bar", "psi", "mmHg", "inHg", "inH2O", "kgf/cm²"),
    ("°C", "°F", "K"),
)


def _each_point(case: Case) -> Iterator[tuple[Table, Figures]]:
    return ((table, point) for table in case.tables for point in table.points)


def _is_temperature(unit: str) -> bool:
    return compatible(unit, "K")


def _allowed_distance(table: Table, point: Figures) -> float:
    """A quarter of the step or a twentieth of the span, but at least what a bench may be off."""
    points = [each.point for each in table.points]
    steps = [abs(other - point.point) for other in points if other != point.point]
    if _is_temperature(table.unit):
        least = convert(3.0, "K", table.unit, difference=True)
    elif table.unit == "%rh":
        least = 6.0
    else:
        least = (0.02 if steps else 0.1) * max(map(abs, points)) or math.inf
    return max(least, min(min(steps) / 4, (max(points) - min(points)) / 20) if steps else 0.0)


def nominal_points(case: Case) -> Iterator[Finding]:
    for table, point in _each_point(case):
        allowed = _allowed_distance(table, point)
        values = [fmean(visit.reference) for visit in point.visits] or [point.reference]
        furthest = max(values, key=lambda value: abs(value - point.point))
        distance = abs(furthest - point.point)
        if distance <= max(allowed * 2 / 3, point.tolerance or 0.0):
            continue
        where = at_points(table, [point.point])
        hint = _other_unit(table, [(p.point, p.reference) for p in table.points], "reference")
        message = f"The point {where} was measured at {furthest:.6g} {table.unit}.{hint}"
        # A dial is often brought to its mark, and then the reference shows the dial's error.
        set_by_item = abs(point.indication - point.point) < allowed / 5 and distance < 5 * allowed
        if distance > allowed and not set_by_item:
            yield case.blocks("off-nominal", message)
        else:
            yield case.warns("off-nominal", message)


def _other_unit(table: Table, pairs: Sequence[tuple[float, float]], who: str) -> str:
    """A sentence, if another unit would explain nearly all of the gap in (expected, read) pairs."""
    gap = sum(abs(read - expected) for expected, read in pairs)
    kin = (unit for units in _UNITS if compatible(units[0], table.unit) for unit in units)
    left = {
        unit: sum(abs(convert(read, unit, table.unit) - expected) for expected, read in pairs)
        for unit in kin
    }
    best = min(left, key=lambda unit: left[unit], default=None)
    return f" The {who} may have been read in {best}." if best and left[best] < gap / 10 else ""


def gross_errors(case: Case) -> Iterator[Finding]:
    for table in case.tables:
        far = [
            point.point
            for point in table.points
            if abs(point.error)
            > max(2 * _allowed_distance(table, point), 10 * (point.tolerance or 0))
        ]
        if far:
            pairs = [(point.reference, point.indication) for point in table.points]
            yield case.warns(
                "gross-error",
                f"At {at_points(table, far)} the item is too far from the reference for an "
                "ordinary error."
                + (_other_unit(table, pairs, "item") or " Check its unit and its wiring."),
            )


def uncertainty(case: Case) -> Iterator[Finding]:
    for table in case.tables:
        ratios = [(p.U / p.tolerance, p) for p in table.points if p.tolerance]
        empty = [(r, p) for r, p in ratios if r >= _MANY_TIMES and p.verdict == "pass"]
        large = empty or [(ratio, point) for ratio, point in ratios if ratio > 1 / 3 + 1e-9]
        if not large:
            continue
        where = at_points(table, (point.point for _, point in large))
        worst = max(large, key=lambda pair: pair[0])[1]
        sizes = f"{worst.U:g} against {worst.tolerance:.3g} {table.unit}"
        if empty:
            message = f"At {where} a pass says nothing: U is many times the tolerance ({sizes})."
            yield case.blocks("empty-pass", message)
        else:
            message = f"At {where}, U is above a third of the tolerance (up to {sizes})."
            yield case.warns("large-uncertainty", message)


def budgets(case: Case) -> Iterator[Finding]:
    for table in case.tables:
        for doubt in dict.fromkeys(doubt for point in table.points for doubt in point.doubts):
            where = at_points(table, (p.point for p in table.points if doubt in p.doubts))
            yield case.warns("doubtful-budget", f"At {where}, U may be wrong. {doubt}")


def tolerance(case: Case) -> Iterator[Finding]:
    """A tolerance in the wrong unit passes anything."""
    for table in case.tables:
        reach = max(abs(point.point) for point in table.points)
        if _is_temperature(table.unit):
            reach = max(reach, convert(50.0, "K", table.unit, difference=True))
        elif table.unit == "%rh":
            reach = 100.0
        widest = max(point.tolerance or 0.0 for point in table.points)
        if reach and widest > reach / 5:
            yield case.warns(
                "wide-tolerance",
                f"A tolerance of {widest:g} {table.unit} passes almost anything. Check its unit.",
            )


def passes(case: Case) -> Iterator[Finding]:
    """A pass on the mean, where a part of the readings is clearly outside the tolerance."""
    for table in case.tables:
        passed = [point for point in table.points if point.verdict == "pass" and point.visits]
        if hidden := [point.point for point in passed if _fails_one_way(point)]:
            yield case.blocks(
                "one-direction",
                f"At {at_points(table, hidden)} the mean passes, but the error in one direction "
                "exceeds the tolerance by more than U.",
            )
        rest = [point for point in passed if point.point not in hidden]
        if apart := [
            p.point for p in rest if any(p.excess(p.error_in([v])) > p.U for v in p.visits)
        ]:
            yield case.warns(
                "one-visit",
                f"At {at_points(table, apart)} the mean passes, but the error of one visit "
                "exceeds the tolerance by more than U.",
            )
        if noisy := [point.point for point in passed if _scatter(point) > _room(point)]:
            yield case.warns(
                "scatter",
                f"At {at_points(table, noisy)} the item's readings scatter by more than "
                "the tolerance and U allow for.",
            )
        if moving := [point.point for point in passed if _movement(point) > 2 * _room(point)]:
            yield case.warns(
                "unsteady",
                f"At {at_points(table, moving)} the reference moved by more than the width of the "
                "tolerance while it was being read.",
            )


def _room(point: Figures) -> float:
    return max(point.tolerance or math.inf, point.U)


def _fails_one_way(point: Figures) -> bool:
    ways = ([visit for visit in point.visits if visit.direction == way] for way in ("up", "down"))
    return any(point.excess(point.error_in(visits)) > point.U for visits in ways if visits)


def _scatter(point: Figures) -> float:
    spreads = (
        stdev(own - true for true, own in zip(visit.reference, visit.indication, strict=True))
        for visit in point.visits
        if len(visit.reference) == len(visit.indication) > 1
    )
    return max(spreads, default=0.0)


def _movement(point: Figures) -> float:
    return max(max(visit.reference) - min(visit.reference) for visit in point.visits)


def mix_ups(case: Case) -> Iterator[Finding]:
    """One sensor read twice, or a sensor read under another's name."""
    job = case.source.job
    for table in case.tables:
        visits = [visit for point in table.points for visit in point.visits]
        own = [value for visit in visits for value in visit.indication]
        changes = sum(len(set(visit.indication)) - 1 for visit in visits)
        twins = [name for name in (visits[0].others if visits else ()) if all(
            list(visit.others.get(name, ())) == list(visit.indication) for visit in visits
        )]  # fmt: skip
        if visits and all(_is_copy(visit.indication, visit.reference) for visit in visits):
            twins.insert(0, "the reference")
        # Two steady instruments may well agree to the last digit. Two that flicker do not.
        if twins and changes >= 3:
            yield case.warns(
                "read-twice",
                f"Its readings follow those of {twins[0]} digit for digit. "
                "One sensor may have been read twice.",
            )
        is_as_read = all(visit.read_in == table.unit for visit in visits)
        step = job.resolution(case.uuc, table.unit) if is_as_read else 0.0
        if step and _is_finer(own, step):
            yield case.warns(
                "resolution",
                f"Its readings are finer than its resolution of {step:g} {table.unit}. "
                "They may be another instrument's, or in another unit.",
            )
            return


def _is_copy(first: Sequence[float], second: Sequence[float]) -> bool:
    """Apart from the reference's correction, which hardly changes within a visit."""
    if len(first) != len(second):
        return False
    gaps = [one - other for one, other in zip(first, second, strict=True)]
    return max(gaps) - min(gaps) <= 0.01 * (max(first) - min(first))


def _is_finer(values: Sequence[float], step: float) -> bool:
    off = sum(abs(value / step - round(value / step)) > 0.02 for value in values)
    return off > len(values) / 2
