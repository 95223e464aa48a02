"""From a certificate's rows, in the order of calibration, to the table that a job applies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import fmean

from calrun.errors import InputError
from calrun.jobs.certificates import END_MARGIN
from calrun.jobs.plans import MAX_POINTS
from calrun.stored import Json
from calrun.uncertainty import interpolate
from calrun.units import convert


@dataclass(frozen=True)
class Row:
    indication: float
    correction: float
    U: float
    k: float
    point: float
    """The set point, or else the reference's value."""
    dof: float | None = None


def tidy(value: float) -> float:
    """Without the last digits that a sum or a change of unit leaves."""
    return float(f"{value:.13g}") + 0.0


def uncertainty_of(rows: Sequence[Row]) -> Json:
    """A table has one k. Where the rows differ, each U is restated so that its u is kept."""
    k = max(row.k for row in rows)
    dof = min((row.dof for row in rows if row.dof), default=None)
    return {"U": [tidy(row.U / row.k * k) for row in rows], "k": k} | ({"dof": dof} if dof else {})


def table_of(rows: Sequence[Row], as_found: Sequence[Row] = ()) -> Json:
    """A correction is looked up by the indication, so the indications are the table's points."""
    if len(rows) > 4 * MAX_POINTS:
        raise InputError(f"a table has more than the limit of {MAX_POINTS} points")
    groups = _by_point(rows)
    points = [tidy(fmean(row.indication for row, _ in group)) for group in groups]
    up, down = ([_mean(group, rising) for group in groups] for rising in (True, False))
    worst = [max((row for row, _ in group), key=lambda row: row.U / row.k) for group in groups]
    table: Json = {"points": points, "corrections": up, **uncertainty_of(worst)}
    if down != up:
        table["corrections_down"] = down
    low, high = min(row.point for row in rows), max(row.point for row in rows)
    if low < points[0] or high > points[-1]:
        table["range"] = [tidy(low), tidy(high)]
    if as_found and (before := _as_found_at(points, groups, table_of(as_found))):
        table["as_found"] = before
    return table


def curve_of(
    rows: Sequence[Row],
    unit: str,
    values: Mapping[str, float],
    residuals: Sequence[float],
    dof: int,
    *,
    within_expanded: bool = False,
) -> Json | None:
    """A platinum probe by its own R0, A, B and C, which then needs no corrections.

    None if the curve misses a point by more than its u, or its U. `residuals` are in kelvin.
    """
    misses = (abs(convert(x, "K", unit, difference=True)) for x in residuals)
    limits = (row.U if within_expanded else row.U / row.k for row in rows)
    if any(miss > limit for miss, limit in zip(misses, limits, strict=True)):
        return None
    probe = {name.lower(): value for name, value in values.items()}
    table = {
        "probe": probe | {"r0": f"{values['R0']!r} Ω"},
        "points": [tidy(row.indication + row.correction) for row in rows],
        "range": [rows[0].point, rows[-1].point],
        **uncertainty_of(rows),
    }
    if dof > 0:
        table["interpolation"] = f"{math.hypot(*residuals) / math.sqrt(dof):.3g} K"
    return table


_Group = list[tuple[Row, bool]]
"""The visits to one point, each with whether it was reached rising."""


def _by_point(rows: Sequence[Row]) -> list[_Group]:
    steps = [after.point - before.point for before, after in pairwise(rows)]
    is_one_way = all(step > 0 for step in steps) or all(step < 0 for step in steps)
    moves = [next((step for step in steps if step), 1.0), *steps]
    for i, move in enumerate(moves):
        moves[i] = move or moves[i - 1]  # a point taken again is reached as it was before
    span = max(row.point for row in rows) - min(row.point for row in rows)
    groups: list[_Group] = []
    for row, move in sorted(zip(rows, moves, strict=True), key=lambda pair: pair[0].point):
        # A source never returns to quite the same value.
        near = min(0.01 * span, max(0.05 * abs(row.point), 10 * row.U))
        if groups and not is_one_way and row.point - groups[-1][0][0].point <= near:
            groups[-1].append((row, move > 0))
        else:
            groups.append([(row, move > 0)])
    return groups


def _mean(group: _Group, rising: bool) -> float:
    own = [row.correction for row, way in group if way == rising]
    return tidy(fmean(own or [row.correction for row, _ in group]))


def _as_found_at(points: list[float], groups: list[_Group], found: Json) -> list[float]:
    """Nothing, unless the instrument was measured over the whole range before its adjustment."""
    xs, up = found["points"], found["corrections"]
    mean = [(a + b) / 2 for a, b in zip(up, found.get("corrections_down") or up, strict=True)]
    reach = [*xs, *found.get("range", ())]
    slack = END_MARGIN * ((max(reach) - min(reach)) or abs(xs[0]) or 1.0)
    if not all(min(reach) - slack <= group[0][0].point <= max(reach) + slack for group in groups):
        return []
    return [tidy(interpolate(xs, mean, min(max(x, xs[0]), xs[-1]))) for x in points]
