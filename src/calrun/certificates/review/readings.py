"""Do the readings bear the results out? These checks share no assumption with the schemes."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean, linear_regression, stdev

from calrun.certificates.review.case import Case, Finding, at_points
from calrun.certificates.review.figures import Figures, Table
from calrun.jobs.instrument_tables import ErrorLimits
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
    left = {
        unit: sum(abs(convert(read, unit, table.unit) - expected) for expected, read in pairs)
        for unit in _kin(table.unit)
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
        elif unit := _unit_by_slope(table):
            yield case.warns(
                "other-unit",
                f"The item's errors grow just as if it had been read in {unit}. Check its unit.",
            )


def _unit_by_slope(table: Table) -> str:
    """Units that are nearly alike, as bar and kgf/cm² are, leave the low points passing."""
    pairs = [(point.reference, point.error) for point in table.points]
    if len({x for x, _ in pairs}) < 3 or not any(p.excess(p.error) for p in table.points):
        return ""
    slope = linear_regression(*zip(*pairs, strict=True)).slope
    gains = {unit: convert(1.0, table.unit, unit, difference=True) - 1 for unit in _kin(table.unit)}
    return next((x for x, gain in gains.items() if abs(slope - gain) < abs(gain) / 10), "")


def _kin(unit: str) -> Iterator[str]:
    return (each for units in _UNITS if compatible(units[0], unit) for each in units)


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
        elif written := _foreign_unit(case, table):
            size = convert(1.0, written, table.unit, difference=True)
            passed = (p for p in table.points if p.verdict == "pass")
            if saved := [p.point for p in passed if any(p.excess(x * size) for x in p.errors)]:
                yield case.warns(
                    "wide-tolerance",
                    f"The tolerance alone is written in {written}. If {table.unit} was meant, the "
                    f"item fails at {at_points(table, saved)}.",
                )


def _foreign_unit(case: Case, table: Table) -> str:
    """That of the tolerance, if it is far larger than the unit that the item is read in."""
    own = next(each.table for each in case.source.job.uucs if each.name == case.uuc)
    if isinstance(own.tolerance, ErrorLimits):
        units = [x.unit for x in (own.tolerance.lower, own.tolerance.upper) if x]
    else:
        units = list(own.tolerance.units) if own.tolerance else []
    usual = {visit.units[case.uuc] for point in table.points for visit in point.visits}
    usual |= {own.resolution.unit} if own.resolution else set()
    foreign = (unit for unit in units if unit not in usual and compatible(unit, table.unit))
    return next((x for x in foreign if convert(1.0, x, table.unit, difference=True) > 3), "")


def passes(case: Case) -> Iterator[Finding]:
    """A pass on the mean, where a part of the readings is clearly outside the tolerance."""
    for table in case.tables:
        passed = [point for point in table.points if point.verdict == "pass" and point.visits]
        if hidden := [point.point for point in passed if _fails_one_way(point)]:
            yield case.blocks(
                "one-direction",
                f"At {at_points(table, hidden)} the mean passes, but the error in one direction "
                "exceeds the tolerance. `calrun reanalyse` judges both.",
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
    """By its own figures, as in an analysis that judged only the mean; or else by the readings."""
    if any(point.excess(error) > 1e-6 * (point.tolerance or point.U) for error in point.errors):
        return True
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
