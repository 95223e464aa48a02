"""Mapping a chamber, oven or bath: its indication against the first of several positions.

The terms follow the common practice of DKD-R 5-7 and EURAMET cg-20, but were not checked against
their text. Each largest difference is the half-width of a rectangle.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from statistics import fmean

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison
from calrun.analysis.observations import Observations
from calrun.analysis.points import Point, Term, refuse
from calrun.analysis.readouts import readout_terms
from calrun.jobs import Job
from calrun.jobs.measurands import Measurand
from calrun.results.enclosure import Enclosure, PositionResult
from calrun.results.point import PointResult
from calrun.schema import amount_in
from calrun.uncertainty import Budget, Coverage
from calrun.uncertainty.budget import Doubt

_FEWEST_VALUES, _SHORTEST = 30, 1800.0


def _is_long_enough(count: int, interval: float) -> bool:
    """Each value stands for one interval. A logger's interval may be a little off."""
    return count >= _FEWEST_VALUES and count * interval >= 0.99 * _SHORTEST


class MappedPoint(Point):
    """Of several visits, the means are averaged, and each figure over time is the largest."""

    @cached_property
    def records(self) -> dict[str, list[Sequence[float]]]:
        """By sensor, its values in each visit. The reference position is first."""
        names = (each.name for each in self.job.references)
        found = {n: [s.traces[n].values for s in self.stays if n in s.traces] for n in names}
        return {name: visits for name, visits in found.items() if len(visits) == len(self.stays)}

    @cached_property
    def means(self) -> dict[str, float]:
        return {name: fmean(map(fmean, visits)) for name, visits in self.records.items()}

    @cached_property
    def inhomogeneity(self) -> float:
        return max(abs(mean - self.means[self.standard.name]) for mean in self.means.values())

    def instability(self, name: str) -> float:
        visits = ((values, fmean(values)) for values in self.records[name])
        return max(max(max(values) - mean, mean - min(values)) for values, mean in visits)

    def is_long_enough(self, name: str) -> bool:
        traces = (stay.traces[name] for stay in self.stays)
        return self.is_trial or all(_is_long_enough(len(t.values), t.interval) for t in traces)

    def result(self, budget: Budget) -> PointResult:
        swings = {n: max(max(v) - min(v) for v in visits) for n, visits in self.records.items()}
        positions = tuple(
            PositionResult(
                number=number, sensor=each.name, position=each.table.position,
                mean=self.means[each.name], fluctuation=swings[each.name],
            )
            for number, each in enumerate(self.job.references, start=1)
            if each.name in self.records
        )  # fmt: skip
        first, everywhere = self.standard.name, all(map(self.is_long_enough, self.records))
        found = Enclosure(
            positions=positions,
            inhomogeneity=self.inhomogeneity,
            gradient=max(self.means.values()) - min(self.means.values()),
            instability=self.instability(first) if self.is_long_enough(first) else None,
            worst_instability=max(map(self.instability, self.records)) if everywhere else None,
            fluctuation=max(swings.values()) if everywhere else None,
            u_radiation=self.resolve("radiation").u,
            u_loading=self.resolve("loading").u,
        )
        return super().result(budget).but(enclosure=found)


def _terms(point: Point) -> Iterator[Term]:
    assert isinstance(point, MappedPoint)
    first, where = point.standard.name, f"{point.visit.point:g} {point.unit}"
    if absent := [each.name for each in point.job.references if each.name not in point.records]:
        said = f"At {where}, the result does not cover the position of {', '.join(absent)}."
        point.warnings.append(Doubt(f"{said} There are no readings from there."))
    if not point.is_long_enough(first) and "instability" not in point.stated:
        said = f"At {where}, the record is not known to have 30 values over 30 min."
        point.warnings.append(Doubt(f"{said} No instability is stated, and U may be too small."))
    calibration = terms.calibration(point)
    yield calibration
    yield terms.drift(point, otherwise=calibration.input.u)
    yield terms.resolution(point, of_uuc=False)
    yield from readout_terms(point)
    yield terms.scatter_of_mean(point, of_uuc=False)
    for name, description, width in (
        ("inhomogeneity", "Inhomogeneity", point.inhomogeneity),
        ("instability", "Instability", point.instability(first)),
    ):
        yield point.term(
            name, description, width / math.sqrt(3), scope="point", **terms.RECTANGULAR
        )
    yield point.term("radiation", "Radiation from the walls", None)
    yield point.term("loading", "Effect of the load", None)
    yield terms.resolution(point, of_uuc=True)
    yield terms.scatter_of_mean(point, of_uuc=True)


def _check(job: Job, measurand: Measurand, points: Sequence[Point], seen: Observations) -> None:
    if not (job.further_references and job.is_mapping):
        raise refuse(job, "a mapping needs several [[reference]] tables, each with its position")
    count, interval = (job.heading.plan.get(key) for key in ("readings", "interval"))
    is_planned = seen.is_trial and isinstance(count, int) and "instability" not in measurand.inputs
    if is_planned and not _is_long_enough(count or 0, amount_in(interval or "0 s", "s")):
        raise job.file.error(
            ("plan", "readings"),
            "an instability needs at least 30 readings over 30 min. "
            'Write readings = 31 and interval = "1 min"',
        )


SCHEME = Comparison(
    "Mapping of an enclosure with reference sensors at named positions, evaluated by JCGM 100",
    None,
    _terms,
    Coverage(k=2),
    point=MappedPoint,
    check=_check,
    form="error",
)
