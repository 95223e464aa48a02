"""A platinum UUC's own Callendar-Van Dusen coefficients, and the IEC 60751 class that it meets."""

import math
from collections.abc import Sequence

import numpy as np

from calrun.analysis.comparison import Json
from calrun.analysis.points import Point
from calrun.jobs.conversions import Probe
from calrun.physics.platinum import CallendarVanDusen, class_range, class_tolerance
from calrun.uncertainty import decide
from calrun.units import convert

_C_SHOWS_BELOW = -10.0
"""In °C. Nearer to 0, the C term is under 0.02 mK and no calibration can see it."""
# These differ from point to point. Every other term is one error of them all.
_OWN_AT_EACH_POINT = ("repeatability", "resolution", "stability", "noise")
# A probe keeps its place, but the bath's gradient changes with its temperature. How much of it is
# the same at every point is unknown, so it counts both ways.
_EITHER = ("homogeneity", "uniformity", "gradient")


def describe_probe(points: Sequence[Point], result: Json) -> Json:
    probe = points[0].uuc.table.probe
    if probe is None:
        return {}
    return {
        "fit": _fit(probe, points[0].unit, result["points"]),
        **_best_class(points[0], result["points"]),
    }


def _fit(probe: Probe, unit: str, rows: Sequence[Json]) -> Json | None:
    kelvin = convert(1.0, unit, "K", difference=True)
    t = np.array([convert(row["reference"], unit, "°C") for row in rows])
    resistance = np.array([probe.sample_for(row["indication"], unit)[0].value for row in rows])
    ohms_per_kelvin = np.array(
        [probe.curve.slope(convert(r["indication"], unit, "°C")) for r in rows]
    )
    x = t / 100
    c_column = np.where(t < 0, (x - 1) * x**3, 0.0)
    fits_c = bool((t < _C_SHOWS_BELOW).sum() >= 2 and len(t) >= 5)
    columns = [np.ones_like(x), x, x**2, c_column][: 3 + fits_c]
    if len(t) < len(columns):
        return None
    standard_c = CallendarVanDusen().c
    if not fits_c:
        columns[0] = columns[0] + standard_c * 1e8 * c_column
    design = np.column_stack(columns)
    gain = np.linalg.pinv(design)
    scaled = gain @ resistance
    residuals = resistance - design @ scaled

    own = np.zeros_like(t)
    common = np.zeros((len(t), len(t)))
    for name in dict.fromkeys(term["name"] for row in rows for term in row["budget"]):
        sizes = [sum(x["contribution"] for x in row["budget"] if x["name"] == name) for row in rows]
        effect = np.array(sizes) * kelvin * ohms_per_kelvin
        is_own = any(word in name for word in _OWN_AT_EACH_POINT)
        if is_own or name.endswith(_EITHER):
            own += effect**2
        if not is_own:
            common += np.outer(effect, effect)
    dof = len(t) - len(columns)
    # A curve that fits worse than the points' own uncertainty explains is that much less sure.
    if dof:
        own += max(0.0, float(residuals @ residuals) / dof - float(own.mean()))
    covariance = gain @ (np.diag(own) + common) @ gain.T

    r0, sizes_of_x = scaled[0], np.array([1.0, 1e2, 1e4, 1e8][: len(columns)])
    values = np.array([r0, *(scaled[1:] / r0)]) / sizes_of_x
    jacobian = np.diag(1 / (r0 * sizes_of_x))
    jacobian[:, 0] = [1.0, *(-values[1:] / r0)]
    of_values = jacobian @ covariance @ jacobian.T
    names = ("R0", "A", "B", "C")[: len(columns)]
    curve_u = np.sqrt(np.einsum("ij,jk,ik->i", design, covariance, design)) / ohms_per_kelvin
    coefficients = {
        name: {"value": float(values[i]), "u": math.sqrt(of_values[i, i])}
        for i, name in enumerate(names)
    }
    if not fits_c and t.min() < 0:
        coefficients["C"] = {"value": standard_c, "u": 0.0}
    return {
        "coefficients": coefficients,
        "fitted": list(names),
        "covariance": of_values.tolist(),
        "temperatures": t.tolist(),
        "resistances": resistance.tolist(),
        "residuals": (residuals / ohms_per_kelvin).tolist(),
        "u_curve": curve_u.tolist(),
        "dof": dof,
    }


def _best_class(point: Point, rows: Sequence[Json]) -> Json:
    """The classes are about the standard curve, so a probe read by its own has none."""
    table, rule = point.uuc.table, point.job.heading.decision
    if table.probe is None or not table.probe.is_standard:
        return {}
    kelvin = convert(1.0, point.unit, "K", difference=True)
    for name in ("AA", "A", "B", "C"):
        low, high = class_range(name, table.construction)
        verdicts = []
        for row in rows:
            if low <= (t := convert(row["point"], point.unit, "°C")) <= high:
                limit = class_tolerance(name, t) / kelvin
                found = decide(
                    -row["correction"],
                    row["U"],
                    lower=-limit,
                    upper=limit,
                    rule=rule.rule,
                    guard=rule.guard,
                )
                verdicts.append(found.verdict)
        if len(verdicts) == len(rows) and set(verdicts) == {"pass"}:
            return {"best_class": name}
    return {"best_class": None}
