"""A job for material measures: a stated nominal value against a value found by comparison."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from calrun.errors import InputError
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions.measures import MaterialMeasure
from calrun.jobs.measurands import Sensor, Values
from calrun.units import convert


def narrowed(certificate: ReferenceCertificate, nominal: float, unit: str) -> ReferenceCertificate:
    """With only the row of one piece, or with none. Between two pieces there is nothing."""
    wanted = convert(nominal, unit, certificate.unit or unit)
    rows = [i for i, x in enumerate(certificate.points) if math.isclose(x, wanted, rel_tol=1e-9)]
    stated = {key: value for key, value in certificate if key in certificate.model_fields_set}
    for key in stated.keys() & {"points", "corrections", "errors", "as_found", "U"}:
        stated[key] = tuple(stated[key][row] for row in rows if stated[key])
    return ReferenceCertificate.model_construct(**stated | {"range": None})


@dataclass(frozen=True)
class Nominal:
    """What a measure indicates is the value marked on it."""

    sensors: Sequence[Sensor]

    def at(self, values: Values, point: float) -> Sequence[float]:
        return [point] * len(values[self.sensors[0].name])


@dataclass(frozen=True)
class Compared:
    """The standard's certified value, carried over to the item by the comparator's readings."""

    standard: Sensor
    item: Sensor

    @property
    def sensors(self) -> Sequence[Sensor]:
        return (self.standard,)

    @property
    def measure(self) -> MaterialMeasure:
        assert isinstance(self.standard.conversion, MaterialMeasure)
        return self.standard.conversion

    def certified(self, point: float) -> float:
        unit, certificate = self.standard.unit, self.standard.certificate
        nominal = self.measure.nominal_at(point, unit)
        own = certificate and narrowed(certificate, nominal, unit)
        if not (own and own.points and own.unit):
            raise InputError(
                f"the standard has no certified piece of {nominal:g} {unit}. Its certificate needs "
                "that nominal value in `points`, with the deviation from it in `corrections`"
            )
        if abs(own.mean_corrections[0]) > 0.2 * abs(own.points[0]):
            raise InputError(
                f"certificate {own.number} should give the deviation from {nominal:g} {unit} in "
                "`corrections`, and not the whole value"
            )
        return nominal + convert(own.mean_corrections[0], own.unit, unit)

    def at(self, values: Values, point: float) -> Sequence[float]:
        certified = self.certified(point)
        pairs = zip(values[self.standard.name], values[self.item.name], strict=False)
        return [self.measure.compared(certified, *pair) for pair in pairs]
