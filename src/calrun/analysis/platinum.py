"""A platinum UUC's own Callendar-Van Dusen coefficients, and the IEC 60751 class that it meets."""

import math

from calrun.analysis.comparison import Evaluated
from calrun.jobs.conversions import Probe
from calrun.jobs.conversions.probe import C_SHOWS_BELOW
from calrun.physics.platinum import CallendarVanDusen, class_range, class_tolerance
from calrun.results.point import PointResult
from calrun.results.table import FittedValue, ProbeFit, ResultTable
from calrun.units import convert


def describe_probe(evaluated: Evaluated, table: ResultTable) -> ResultTable:
    probe = evaluated.points[0].uuc.table.probe
    if probe is None:
        return table
    table = table.but(fit=_fit(probe, evaluated, table))
    # The classes are about the standard curve, so a probe read by its own has none.
    return table.but(best_class=_best_class(evaluated, table)) if probe.is_standard else table


def _fit(probe: Probe, evaluated: Evaluated, table: ResultTable) -> ProbeFit | None:
    import numpy as np

    unit, rows = table.unit, table.points
    kelvin = convert(1.0, unit, "K", difference=True)
    t = np.array([convert(row.reference + row.applied, unit, "°C") for row in rows])
    resistance = np.array([probe.sample_for(row.indication, unit)[0].value for row in rows])
    ohms_per_kelvin = np.array([probe.curve.slope(convert(r.indication, unit, "°C")) for r in rows])
    x = t / 100
    c_column = np.where(t < 0, (x - 1) * x**3, 0.0)
    fits_c = bool((t < C_SHOWS_BELOW).sum() >= 2 and len(t) >= 5)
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
    sites = (point.site for point in evaluated.points)
    for sizes in evaluated.points[0].pool.effects(list(zip(sites, evaluated.budgets, strict=True))):
        effect = np.array([sizes.get(i, 0.0) for i in range(len(t))]) * kelvin * ohms_per_kelvin
        if len(sizes) == 1:
            own += effect**2
        else:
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
        name: FittedValue(value=float(values[i]), u=math.sqrt(of_values[i, i]))
        for i, name in enumerate(names)
    }
    if not fits_c and t.min() < 0:
        coefficients["C"] = FittedValue(value=standard_c, u=0.0)
    return ProbeFit(
        coefficients=coefficients,
        fitted=names,
        covariance=of_values.tolist(),
        temperatures=t.tolist(),
        resistances=resistance.tolist(),
        residuals=(residuals / ohms_per_kelvin).tolist(),
        u_curve=curve_u.tolist(),
        dof=dof,
    )


def _best_class(evaluated: Evaluated, table: ResultTable) -> str | None:
    kelvin = convert(1.0, table.unit, "K", difference=True)

    def meets(name: str, row: PointResult) -> bool:
        low, high = class_range(name, evaluated.points[0].uuc.table.construction)
        if not low <= (t := convert(row.point, table.unit, "°C")) <= high:
            return False
        limit = class_tolerance(name, t) / kelvin
        return row.but(error_limits=(-limit, limit)).judged(evaluated.decision).verdict == "pass"

    classes = ("AA", "A", "B", "C")
    return next((name for name in classes if all(meets(name, r) for r in table.points)), None)
