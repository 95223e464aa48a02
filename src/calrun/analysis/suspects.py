"""Readings that look wrong. They are flagged and never dropped: only a person can tell."""

import math
from collections.abc import Iterator, Sequence
from statistics import median

from calrun.analysis.points import Point
from calrun.uncertainty.readings import grubbs

_SIGNIFICANCE = 1e-4  # a run has hundreds of visits, and each is tested
_DIGITS = 3  # a display that flickers by this much or less has no outlier
_GROSS = 50  # times the usual scatter; Grubbs's test cannot see even that in a few readings


def suspicious_readings(point: Point) -> Iterator[str]:
    sensors = {"reference": point.standard, "uuc": point.sensor}
    digits = {key: point.step(sensor) or 0.0 for key, sensor in sensors.items()}
    every_stay = [stay for other in point.series for stay in other.stays]
    for stay in point.stays:
        where = f"Visit {stay.number} at {stay.visit.point:g} {point.unit}"
        digit = max(*digits.values(), 4 * math.ulp(point.reference))
        if distance := _outlier(stay.differences, digit):
            yield f"{where}: one reading is an outlier, {distance:.2g} {point.unit} from the rest."
        for key, sensor in sensors.items():
            trace = getattr(stay, key)
            if trace.span or len(trace.values) < 3 or not digits[key]:
                continue
            if median(getattr(other, key).span for other in every_stay) > _DIGITS * digits[key]:
                yield f"{where}: the readings of {sensor.name} are all alike. It may have frozen."


def _outlier(values: Sequence[float], digit: float) -> float:
    """How far the outlier is from the median; 0 if there is none."""
    middle = median(values)
    distances = [abs(value - middle) for value in values]
    furthest, usual = max(distances), median(distances)
    if len(values) < 3 or furthest <= max(_DIGITS * digit, 4 * usual):
        return 0.0
    is_gross = furthest > _GROSS * max(digit, usual)
    return furthest if is_gross or grubbs(values, _SIGNIFICANCE).outlier is not None else 0.0
