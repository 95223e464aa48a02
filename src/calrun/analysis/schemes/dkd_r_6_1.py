"""Pressure gauges, by the sum model of DKD-R 6-1. docs/pressure-gauges.md has the formulas.

They rest on second-hand accounts of the guideline, and have not been held against its text.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from statistics import fmean, mode

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison, Evaluated
from calrun.analysis.observations import Observations
from calrun.analysis.points import Point, Term, refuse
from calrun.analysis.readouts import readout_terms
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.measurands import Measurand
from calrun.jobs.plans import read_points
from calrun.jobs.sequences import MOST_SERIES, GaugeSequence, sequence_of
from calrun.results.point import PointResult
from calrun.results.table import ResultTable
from calrun.store.journal import Direction
from calrun.uncertainty import Budget, Coverage
from calrun.uncertainty.decisions import ERROR_SPAN


class GaugePoint(Point):
    """Series Mn is pass n. The odd ones go out from the start of the range, the even ones back."""

    @cached_property
    def errors(self) -> Mapping[int, float]:
        """By series. Taking the error moves each reading to one and the same pressure."""
        found = defaultdict(list)
        for stay in self.stays:
            found[stay.visit.pass_number].append(-stay.correction)
        return {number: fmean(errors) for number, errors in found.items()}

    @cached_property
    def zeros(self) -> Mapping[int, float]:
        """The errors at zero. There are none to reduce by in an absolute pressure."""
        at_zero = (p for p in self.series if p.visit.point == 0 and self.job.pressure == "gauge")
        return next((p.errors for p in at_zero if isinstance(p, GaugePoint)), {})

    def _reduced(self, *, outward: bool, by_zero: bool = True) -> list[float]:
        """A series in either direction is reduced by the zero that began its cycle."""
        return [
            error - by_zero * self.zeros.get(number - (not outward), 0.0)
            for number, error in self.errors.items()
            if number % 2 == outward
        ]

    @cached_property
    def indication(self) -> float:
        ways = (self._reduced(outward=way) for way in (True, False))
        return self.reference + fmean(fmean(errors) for errors in ways if errors)

    def corrections(self, direction: Direction) -> list[float]:
        """As its user meets them: with the zero's error, unless the user sets the zero."""
        outward = direction == _outward(self.series)
        return [-x for x in self._reduced(outward=outward, by_zero=self.uuc.table.zeroed)]

    def _spread(self, *pairs: tuple[int, int]) -> float | None:
        """Between two series in one direction, each reduced by its own zero."""
        own = {number: x - self.zeros.get(number, 0.0) for number, x in self.errors.items()}
        return max((abs(own[a] - own[b]) for a, b in pairs if {a, b} <= own.keys()), default=None)

    @property
    def repeatability(self) -> float | None:
        return self._spread((3, 1), (4, 2))

    @property
    def reproducibility(self) -> float | None:
        return self._spread((5, 1), (6, 2))

    @cached_property
    def hysteresis(self) -> float | None:
        widths = _within_cycles(self.errors)
        return fmean(widths) if widths else None

    @property
    def zero_deviation(self) -> float | None:
        return max(_within_cycles(self.zeros), default=None)

    def result(self, budget: Budget) -> PointResult:
        found, sequence = super().result(budget), sequence_of(self.job)
        span = _span(self.job, self.measurand)
        series = range(1, max(self.errors) + 1)
        return found.but(
            indications=tuple(
                found.reference + self.errors[n] if n in self.errors else None for n in series
            ),
            repeatability=self.repeatability,
            reproducibility=self.reproducibility,
            error_span=found.U + abs(found.error),
            error_span_stated=sequence.least_error_span * span,
        ).not_below(sequence.least_U * span)


def _within_cycles(errors: Mapping[int, float]) -> list[float]:
    return [abs(errors[n + 1] - errors[n]) for n in errors if n % 2 and n + 1 in errors]


def _outward(points: Sequence[Point]) -> Direction:
    """Down for a vacuum gauge, whose cycle goes out from zero."""
    ways = [s.visit.direction for p in points for s in p.stays if s.visit.pass_number % 2]
    return mode(ways) if ways else "up"


def _span(job: Job, measurand: Measurand) -> float:
    if span := measurand.indication.sensors[0].sizes["span"]:
        return span
    raise job.file.error(
        measurand.item.place,
        'the scheme needs its two ends, like measuring_range = ["0 bar", "10 bar"]',
    )


def _terms(point: Point) -> Iterator[Term]:
    assert isinstance(point, GaugePoint)
    yield (calibration := terms.calibration(point))
    if terms.has_drift(point):
        yield terms.drift(point, otherwise=calibration.input.u)
    if terms.is_coarse(point, calibration):  # otherwise its certificate's U holds it
        yield terms.resolution(point, of_uuc=False)
    if point.job.heading.head:
        yield terms.height(point, divisor=terms.ROOT_3)
    yield from readout_terms(point)
    widths = {
        "resolution": ("Resolution of the gauge", _resolution(point)),
        "zero_deviation": ("Zero deviation", point.zero_deviation),
        "repeatability": ("Repeatability", point.repeatability),
        "reproducibility": ("Reproducibility after remounting", point.reproducibility),
        "hysteresis": ("Hysteresis", point.hysteresis),
    }
    for name, (description, width) in widths.items():
        if width is not None or name == "resolution":
            yield point.term(
                f"uuc_{name}", description, None if width is None else width / terms.ROOT_12,
                needs=f"the resolution of {point.uuc.name}", of_uuc=True, scope="point",
                **terms.RECTANGULAR,
            )  # fmt: skip


def _resolution(point: GaugePoint) -> float | None:
    """A pointer is read to ±r. A digit is r wide, or wider if it flickers with no load."""
    if (step := point.step(point.sensor)) is None:
        return None
    if point.uuc.table.display == "dial":
        return 2 * step
    unloaded = (p for p in point.series if p.visit.point == 0)
    flicker = max((stay.uuc.span for p in unloaded for stay in p.stays), default=0.0)
    return step + flicker / 2 if flicker > 1.5 * step else step


def _check(job: Job, measurand: Measurand, points: Sequence[Point], seen: Observations) -> None:
    item, sequence = measurand.item, sequence_of(job)
    if job.pressure == "absolute" and not job.heading.pressure:
        raise refuse(
            job, 'this scheme needs pressure = "gauge" or "absolute" at the top of the job'
        )
    if not (item.table.display or item.conversion.signal):
        raise job.file.error(item.place, 'the scheme needs display = "dial" or "digital"')
    _span(job, measurand)
    for number in {stay.visit.pass_number for point in points for stay in point.stays}:
        inner = (stay.visit for point in points[1:-1] for stay in point.stays)
        ways = {visit.direction for visit in inner if visit.pass_number == number}
        is_outward = ways == {_outward(points)}
        if not 1 <= number <= MOST_SERIES or len(ways) > 1 or (ways and is_outward != number % 2):
            raise InputError(
                f"pass {number} of {item.name} is not one series. Pass 1 is M1, which goes out, "
                f"pass 2 is M2, which comes back, and so on up to {MOST_SERIES}. Leave out preloads"
            )
    # A run on the bench knows why it lacks a visit, and its result says so.
    if (seen.is_trial or seen.is_imported) and (
        lacks := _lacking(job, measurand, sequence, points)
    ):
        where = "the plan" if seen.is_trial else "the sheet"
        raise InputError(
            f"for sequence {sequence.name} of {item.name}, {where} lacks {'; and '.join(lacks)}"
        )


def _lacking(
    job: Job, measurand: Measurand, sequence: GaugeSequence, points: Sequence[Point]
) -> list[str]:
    lacks, ends = [], measurand.indication.sensors[0].measuring_range
    has_zero = job.pressure == "gauge" and ends and ends[0] <= 0 <= ends[1]
    if has_zero and all(point.visit.point for point in points):
        lacks.append("the zero point, which every series needs")
    if len(points) < sequence.fewest_points:
        count = sequence.fewest_points - len(points)
        planned = read_points(job.heading.plan.get("points"), measurand.unit)
        taken = {f"{point.visit.point:g}" for point in points}
        unread = ", ".join(f"{x:g}" for x in planned if f"{x:g}" not in taken)
        lacks.append(
            f"{count} of the {sequence.fewest_points} points that it needs at least, zero included"
            + f" (it has no complete reading at {unread} {measurand.unit})" * bool(unread)
        )
    passes = [{stay.visit.pass_number for stay in point.stays} for point in points]
    for number in range(1, max([sequence.series, *map(max, passes)]) + 1):
        absent = [p.visit.point for p, own in zip(points, passes, strict=True) if number not in own]
        name = f"series M{number} (pass {number})"
        if len(absent) == len(points):
            lacks.append(f"the whole of {name}")
        elif absent:
            listed = ", ".join("zero" if x == 0 else f"{x:g} {measurand.unit}" for x in absent)
            lacks.append(f"{name} at {listed}")
    return lacks


def _conclude(evaluated: Evaluated, table: ResultTable) -> ResultTable:
    first = evaluated.points[0]
    assert isinstance(first, GaugePoint)
    warnings = list(table.warnings)
    if ends := first.sensor.measuring_range:
        low, high = table.points[0].point, table.points[-1].point
        if max(low - ends[0], ends[1] - high) > 0.2 * (ends[1] - ends[0]):
            warnings.append(
                f"The points cover only {low:g} to {high:g} {table.unit} of the measuring range."
            )
    return table.but(
        sequence=sequence_of(first.job).name,
        zero_deviation=first.zero_deviation,
        warnings=tuple(warnings),
    )


SCHEME = Comparison(
    "Comparison with a pressure standard, after the sum model of DKD-R 6-1",
    "bar",
    _terms,
    Coverage(k=2),
    conclude=_conclude,
    point=GaugePoint,
    check=_check,
    form="error",
    rule=ERROR_SPAN,
)
