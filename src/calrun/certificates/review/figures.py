"""An item's figures as a review needs them: unrounded, with the readings behind each point."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

from calrun.analysis.observations import Measurement, observe
from calrun.analysis.points import VisitReadings
from calrun.certificates.draft import Analysed, Draft
from calrun.store.journal import Journal


@dataclass(frozen=True)
class VisitValues:
    direction: str | None
    reference: Sequence[float]
    indication: Sequence[float]
    others: dict[str, Sequence[float]]
    """What the other items read meanwhile."""
    units: dict[str, str]
    """That in which each instrument was read."""
    correction: float
    """What its certificate added to the reference, if that was read in the table's unit."""

    @property
    def difference(self) -> float:
        return fmean(self.indication) - fmean(self.reference)


@dataclass(frozen=True)
class Figures:
    point: float
    reference: float
    indication: float
    error: float
    U: float
    """As it is stated."""
    lower: float | None
    upper: float | None
    verdict: str | None
    visits: Sequence[VisitValues]
    doubts: Sequence[str]
    errors: Sequence[float]
    """Those that were judged: the mean, and each direction's."""

    @property
    def tolerance(self) -> float | None:
        """Half the width of the permitted errors; or the one limit, if there is only one."""
        if self.lower is not None and self.upper is not None:
            return (self.upper - self.lower) / 2
        limit = self.upper if self.lower is None else self.lower
        return abs(limit) if limit else None

    def excess(self, error: float) -> float:
        """How far an error lies outside the tolerance. Inside, it is 0."""
        below = 0.0 if self.lower is None else self.lower - error
        return max(below, 0.0 if self.upper is None else error - self.upper, 0.0)

    def error_in(self, visits: Sequence[VisitValues]) -> float:
        """The error by these visits alone, with the head and whatever else the job corrects."""
        own, every = (fmean(visit.difference for visit in some) for some in (visits, self.visits))
        return self.error + own - every


@dataclass(frozen=True)
class Table:
    name: str
    unit: str
    points: Sequence[Figures]


def measurements_of(source: Analysed) -> Sequence[Measurement]:
    """Those of a further quantity go by the names of the job's own reference and items."""
    job, journal = source.job, Journal(source.run.entries)
    found = list(observe(job, journal, source.run.readings()).measurements)
    for held, own in job.quantities:
        names = {own.reference.name: job.reference.name, **held.items}
        found += (
            replace(each, traces={names[name]: trace for name, trace in each.traces.items()})
            for each in observe(own, journal, source.run.readings()).measurements
        )
    return found


def tables_of(source: Analysed, draft: Draft, measurements: Sequence[Measurement]) -> list[Table]:
    visits: dict[tuple[str, float], list[VisitValues]] = defaultdict(list)
    for each in measurements:
        traces = {name: trace.values for name, trace in each.traces.items()}
        reference, own = traces.pop(source.job.reference.name, None), traces.pop(draft.uuc, None)
        if reference and own:
            read = {name: trace.sample[0] for name, trace in each.traces.items()}
            units = {name: reading.unit for name, reading in read.items()}
            standard = read[source.job.reference.name]
            is_direct = standard.unit == source.job.unit_of(each.visit.function)
            correction = fmean(reference) - standard.value if is_direct else 0.0
            if source.job.is_of_measures:  # a comparator's readings tell nothing one by one
                (measurand,) = (m for m in source.job.measurands if m.item.name == draft.uuc)
                reference = [VisitReadings.of(measurand, each).reference.mean]
                own, traces = [each.visit.point], {}
                correction = 0.0
            values = VisitValues(each.visit.direction, reference, own, traces, units, correction)
            visits[each.visit.series, each.visit.point].append(values)
    return [
        Table(
            result.series,
            result.unit,
            [
                Figures(
                    point.point,
                    point.reference,
                    point.indication,
                    point.error,
                    point.U,
                    (point.error_limits or (None, None))[0],
                    (point.error_limits or (None, None))[1],
                    point.verdict,
                    visits[result.series, point.point],
                    point.doubts,
                    [-x for x in (point.correction, point.rising, point.falling) if x is not None],
                )
                for point in result.points
            ],
        )
        for result in draft.results
        if result.points
    ]
