"""What is said of a thermocouple: its emf at each point, its deviation function and its class."""

import math

from calrun.analysis.comparison import Evaluated
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.physics.thermocouples import EmfCurve, class_tolerance, classes_of
from calrun.results.point import Emf, PointResult
from calrun.results.table import DeviationFunction, ResultTable
from calrun.units import convert

_SPARE_POINTS = 2
_USUAL_DEGREE = 2


def describe_thermocouple(evaluated: Evaluated, table: ResultTable) -> ResultTable:
    item = evaluated.points[0].sensor.conversion
    if not isinstance(item, Thermocouple):
        return table
    standard, unit = EmfCurve(item.kind), table.unit
    t = [convert(row.indication + row.correction, unit, "°C") for row in table.points]
    junctions = [item.junction_at(point.sample(point.sensor)) for point in evaluated.points]
    # What the meter saw, less what the reference function gives between the two junctions.
    seen = [
        (row.signal or 0.0) - item.junction_emf(junction) + standard.emf(junction) - standard.emf(x)
        for row, x, junction in zip(table.points, t, junctions, strict=True)
    ]
    fit, residuals = _fit(item, t, junctions, seen, standard)
    rows = []
    for row, deviation, residual, junction in zip(
        table.points, seen, residuals, junctions, strict=True
    ):
        nominal = convert(row.point, unit, "°C")
        emf = Emf(
            at_point=standard.emf(nominal) + deviation,
            deviation=deviation,
            seebeck=standard.slope(nominal),
            U=convert(row.U, unit, "K", difference=True) * standard.slope(nominal),
            junction=junction,
            residual=residual,
        )
        rows.append(row.but(emf=emf))
    table = table.but(points=tuple(rows), deviation_function=fit)
    if item.degree and not fit:
        lack = f"A deviation function of degree {item.degree} needs more points, and is not given."
        table = table.but(warnings=(*table.warnings, lack))
    # The classes are about the reference function, and each says nothing outside its range.
    if item.deviation or not _classes_covering(item, table):
        return table
    return table.but(best_class=_best_class(item, evaluated, table), classes_by=item.classes_by)


def _fit(
    item: Thermocouple, t: list[float], junctions: list[float], seen: list[float], curve: EmfCurve
) -> tuple[DeviationFunction | None, list[float | None]]:
    """It has no constant, and the junction has its own share of it, which the meter never sees."""
    count = sum(abs(x - junction) > 1 for x, junction in zip(t, junctions, strict=True))
    degree = item.degree or min(_USUAL_DEGREE, count - _SPARE_POINTS)
    if not 1 <= degree <= count - _SPARE_POINTS:
        return None, [None] * len(t)
    import numpy as np

    powers = np.arange(1, degree + 1)
    hot, cold = (np.array(each)[:, None] / 1000 for each in (t, junctions))
    design = hot**powers - cold**powers
    scaled = np.linalg.lstsq(design, seen, rcond=None)[0]
    residuals = (seen - design @ scaled).tolist()
    kelvins = [each / curve.slope(x) for each, x in zip(residuals, t, strict=True)]
    return DeviationFunction(
        coefficients=(0.0, *(scaled / 1000.0**powers).tolist()),
        range=(min(t), max(t)),
        u=math.hypot(*kelvins) / math.sqrt(count - degree),
        dof=count - degree,
    ), residuals


def _classes_covering(item: Thermocouple, table: ResultTable) -> dict[str, list[float]]:
    """The limit in K at each point, of those classes that have one at all of them."""
    t = [convert(row.point, table.unit, "°C") for row in table.points]
    found = {
        name: [class_tolerance(item.kind, name, x) for x in t] for name in classes_of(item.kind)
    }
    return {name: list(filter(None, own)) for name, own in found.items() if all(own)}


def _best_class(item: Thermocouple, evaluated: Evaluated, table: ResultTable) -> str | None:
    def meets(row: PointResult, kelvin: float) -> bool:
        limit = convert(kelvin, "K", table.unit, difference=True)
        return row.but(error_limits=(-limit, limit)).judged(evaluated.decision).verdict == "pass"

    classes = _classes_covering(item, table).items()
    return next((name for name, own in classes if all(map(meets, table.points, own))), None)
