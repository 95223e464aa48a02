"""Material measures by substitution: what they share, resistors and gauge blocks."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from statistics import fmean
from typing import TypeVar

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison, Evaluated, added_up
from calrun.analysis.observations import Observations
from calrun.analysis.points import Point, Term, deviation, refuse
from calrun.jobs import Job
from calrun.jobs.conversions import Sample
from calrun.jobs.conversions.measures import GaugeBlock, MaterialMeasure, Resistor
from calrun.jobs.instrument_tables import MeterTable
from calrun.jobs.measurands import Measurand, Sensor
from calrun.jobs.measures import narrowed
from calrun.results.point import PointResult
from calrun.results.table import ResultTable
from calrun.uncertainty import Budget, Coverage, Input
from calrun.uncertainty.budget import Doubt
from calrun.uncertainty.expression import Operand
from calrun.units import compatible

M = TypeVar("M", bound=MaterialMeasure)
CONDITIONS = ("air_temperature", "air_pressure", "air_humidity", "air_density")
"""Inputs that enter through another term."""
_OF_A_SCALE = ("rising", "falling", "hysteresis")
_GROSS = 0.05
_SMALL_UNITS = ("mg", "µm")


class Piece(Point):
    """One nominal value. Its standard has only the certificates' rows for that piece."""

    @property
    def standard(self) -> Sensor:
        whole = super().standard
        nominal = self.sample(whole)[0].value
        own = (narrowed(each, nominal, self.unit) for each in whole.certificates)
        return replace(whole, certificates=tuple(each for each in own if each.points))

    def sample(self, sensor: Sensor) -> Sample:
        return sensor.conversion.sample_for(self.visit.point, self.unit)

    def step(self, sensor: Sensor) -> float | None:
        size = comparator_of(self).resolution
        with self.job.file.blame("meters", sensor.instrument.table.meter, "resolution"):
            return size.to(self.unit) if size else None

    def result(self, budget: Budget) -> PointResult:
        found = super().result(budget)
        value = found.point + found.correction
        return found.but(value=value, reference=value, applied=0.0, **dict.fromkeys(_OF_A_SCALE))


class _OfStandard(Piece):
    """A piece as the standard's own terms see it: "of reading" is of the standard's value."""

    @property
    def reference(self) -> float:
        return self.sample(self.standard)[0].value


def comparator_of(point: Point) -> MeterTable:
    return point.job.meters[point.uuc.table.meter or ""]


def pair(point: Point, kind: type[M]) -> tuple[M, M]:
    """The standard and the item."""
    standard, item = point.standard.conversion, point.sensor.conversion
    assert isinstance(standard, kind) and isinstance(item, kind)
    return standard, item


def _of_standard(point: Point) -> Iterator[Term]:
    own = _OfStandard(**{name: getattr(point, name) for name in point.__dataclass_fields__})
    ratio = point.visit.point / own.reference
    found = [terms.calibration(own), terms.drift(own)]
    names = {term.input.name for term in found}
    found += [
        own.term(name, "", None)
        for name in point.stated
        if name.startswith("reference_") and name not in names
    ]
    return (replace(term, sensitivity=ratio * term.sensitivity) for term in found)


def _repeatability(point: Point) -> Term:
    """From the comparator's pooled s while the cycles bear it out, and otherwise from them."""
    cycles, stated = [stay.correction for stay in point.stays], comparator_of(point).pooled_s
    with point.job.file.blame("meters", point.uuc.table.meter or "", "pooled_s"):
        pooled = stated.to(point.unit) if stated else None
    count, own = len(cycles), deviation(cycles)
    s, dof, note = (own if count > 1 else None), max(count - 1.0, 1.0), f"{count} cycles"
    if pooled and own <= max(3 * pooled, point.step(point.sensor) or 0.0):
        s, dof, note = pooled, math.inf, f"pooled, {note}"
    elif pooled:
        point.warnings.append(
            Doubt(
                f"At {point.visit.point:g} {point.unit} the cycles scatter {own / pooled:.0f} "
                "times as much as the comparator usually does, so U rests on their own scatter."
            )
        )
    return point.term(
        "repeatability", "Scatter of the cycles", None if s is None else s / math.sqrt(count),
        type="A", dof=dof, note=note, scope="point", needs="two cycles, or the meter's pooled_s",
    )  # fmt: skip


def _shared(point: Point) -> Iterator[Term]:
    yield from _of_standard(point)
    yield _repeatability(point)
    step = point.step(point.sensor)
    yield point.term(
        "resolution", "Resolution of the comparator, twice", step and step / math.sqrt(6),
        scope="point", distribution="triangular", needs="the meter's resolution",
    )  # fmt: skip
    yield point.term("comparator", "Other effects of the comparator", None)
    if abs(point.reference - point.visit.point) > _GROSS * point.visit.point:
        point.warnings.append(
            Doubt(
                f"The value at {point.visit.point:g} {point.unit} is far from the nominal one. "
                "Check the unit of the readings, and which piece was compared."
            )
        )


def _combined(point: Point, found: Sequence[Term]) -> Operand:
    rest = {name: each for name, each in point.stated.items() if name not in CONDITIONS}
    names = {term.input.name for term in found}
    if "buoyancy" not in names:
        rest = dict(point.stated)
    return added_up(replace(point, measurand=replace(point.measurand, inputs=rest)), found)


def _concluded(evaluated: Evaluated, table: ResultTable) -> ResultTable:
    """Pieces of a set make no range, so there is no U for all of them."""
    small = next((unit for unit in _SMALL_UNITS if compatible(unit, table.unit)), None)
    return table.but(form="value", deviation_in=small, range=None, best_capability=None)


def scheme_for(
    kind: type[MaterialMeasure],
    method: str,
    unit: str,
    own_terms: Callable[[Point], Iterable[Term]],
    rule: str = "simple",
) -> Comparison:
    def check(job: Job, measurand: Measurand, points: Sequence[Point], seen: Observations) -> None:
        if not isinstance(job.reference.conversion, kind):
            raise refuse(job, f"this scheme needs {kind.key} = {{ … }} under [reference]")
        for key in ("model", "form"):
            if getattr(job.heading, key):
                raise job.file.error(
                    (key,), "a material measure is stated by its value, and no other way"
                )
        for stay in (stay for point in points for stay in point.stays):
            counts = {
                len(stay.traces[each.name].values) for each in (job.reference, measurand.item)
            }
            if len(counts) > 1:
                raise refuse(job, f"cycle {stay.number} has unequal numbers of the two readings")

    return Comparison(
        method, unit, lambda point: (*_shared(point), *own_terms(point)), Coverage(),
        combine=_combined, conclude=_concluded, point=Piece, check=check, rule=rule,
    )  # fmt: skip


def _of_resistor(point: Point) -> Iterator[Term]:
    if "reference_temperature" not in point.stated:
        yield point.term("reference_temperature", "Temperature of the standard", None)
    yield point.term("uuc_temperature", "Temperature of the item", None, of_uuc=True)


def _temperature(point: Point, name: str, what: str, unit: str, usual: float) -> Input:
    """As a departure from `usual`, which is also its value if none is stated."""
    if name not in point.stated:
        point.term(name, what, None)
    found = point.resolve(name, unit)
    off = found.value - usual if point.stated[name].spec.estimates() else 0.0
    if abs(off) > 10:
        cause = f"this is {off:g} K from {usual:g} {unit}. Write it in {unit}"
        raise point.job.file.error(point.stated[name].place, cause)
    return replace(found, value=off, description=found.description or what)


def _of_gauge_block(point: Point) -> Iterator[Term]:
    """EA-4/02 S4: the length at 20 °C is less by L·(ᾱ·δt + δα·Δt)."""
    standard, item = pair(point, GaugeBlock)
    length = point.visit.point
    apart = _temperature(point, "temperature_difference", "Item less standard", "K", 0.0)
    off = _temperature(point, "temperature", "Mean temperature of the blocks", "°C", 20.0)
    yield Term(apart, -length * fmean((standard.expansion, item.expansion)))
    yield Term(off, -length * (item.expansion - standard.expansion))
    # The product of two doubts counts although both estimates may be zero (S4.13).
    u = math.hypot(standard.expansion_limit, item.expansion_limit) / terms.ROOT_3
    yield point.term(
        "expansion", "Difference of the expansion coefficients",
        length * u * math.hypot(off.value, off.u), distribution="triangular",
    )  # fmt: skip
    yield point.term("uuc_variation", "Contact away from the centre", None, of_uuc=True)


RESISTOR = scheme_for(
    Resistor, "Ratio to a standard resistor on one meter, evaluated by EA-4/02", "Ω", _of_resistor
)
GAUGE_BLOCK = scheme_for(
    GaugeBlock, "Comparison with a standard gauge block, evaluated by EA-4/02", "m", _of_gauge_block
)
