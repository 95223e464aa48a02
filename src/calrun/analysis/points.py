"""One measurand at one point: its visits, its correction, and the terms that the job states."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Any

from calrun.analysis.observations import Measurement, Trace
from calrun.analysis.pool import InputPool, Site
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.jobs.conversions import Sample
from calrun.jobs.fields import Scope
from calrun.jobs.instrument_tables import UucTable
from calrun.jobs.measurands import Estimate, Measurand, Sensor, StatedInput
from calrun.jobs.model import in_full, resolved_at
from calrun.results.point import BudgetLine, MonteCarloCheck, PointResult
from calrun.results.table import ResultKey
from calrun.store.journal import Direction, Rest, Visit
from calrun.uncertainty import Budget, Input
from calrun.uncertainty.budget import Doubt, finite
from calrun.uncertainty.expression import Operand, walk
from calrun.units import compatible, convert

HYSTERESIS = "uuc_hysteresis"


@dataclass(frozen=True)
class VisitReadings:
    """One visit, as one UUC saw it."""

    number: int
    visit: Visit
    reference: Trace
    uuc: Trace
    head: float
    """What the gas column adds to the reference at the UUC's height."""
    room_temperature: float | None
    traces: Mapping[str, Trace]
    """By sensor, what the two estimates were made from."""
    room: Mapping[str, float] = field(default_factory=dict)
    rests: Mapping[str, Rest] = field(default_factory=dict)

    @classmethod
    def of(cls, measurand: Measurand, taken: Measurement) -> "VisitReadings":
        if measurand.item.is_logger:  # it is compared at the times of its own readings
            own = taken.traces[measurand.item.name]
            taken = replace(taken, traces={n: t.beside(own) for n, t in taken.traces.items()})
        reference, item = (_trace(e, taken) for e in (measurand.reference, measurand.indication))
        room = taken.room.get("temperature")
        head = measurand.head(reference.mean, room)
        seen = (taken.traces, taken.room, taken.rests)
        return cls(taken.number, taken.visit, reference, item, head, room, *seen)

    @property
    def correction(self) -> float:
        return self.reference.mean + self.head - self.uuc.mean

    @cached_property
    def differences(self) -> list[float]:
        """The correction by each pair of readings, in which the source's wandering cancels."""
        pairs = zip(self.reference.values, self.uuc.values, strict=False)
        return [reference + self.head - indication for reference, indication in pairs]


def _trace(estimate: Estimate, taken: Measurement) -> Trace:
    traces = {sensor.name: taken.traces[sensor.name] for sensor in estimate.sensors}
    every = {name: each.values for name, each in taken.traces.items()}
    values = estimate.at(every, taken.visit.point)
    return Trace(values, next((each.sample for each in traces.values()), ()))


@dataclass(frozen=True)
class Term:
    input: Input
    sensitivity: float = 1.0
    of_uuc: bool = False
    """Whether it comes from the UUC, and so is no part of the laboratory's best capability."""


@dataclass(eq=False)
class Point:
    job: Job
    measurand: Measurand
    key: ResultKey
    stays: Sequence[VisitReadings]
    series: "Sequence[Point]"
    """All the points of its table, this one among them."""
    pool: InputPool
    adjusted: bool
    is_trial: bool
    """Whether the readings are made up, to check the job."""
    warnings: list[str] = field(default_factory=list)
    turn: int = 0
    """Of several references, the one whose terms are being gathered."""

    @property
    def visit(self) -> Visit:
        return self.stays[0].visit

    @property
    def site(self) -> Site:
        return Site(self.key, self.visit.point)

    @property
    def unit(self) -> str:
        return self.measurand.unit

    @property
    def uuc(self) -> Instrument[UucTable]:
        return self.measurand.item

    @property
    def standard(self) -> Sensor:
        """The sensor behind the reference's value."""
        return self.measurand.reference.sensors[self.turn]

    @property
    def sensor(self) -> Sensor:
        """The sensor behind the indication."""
        return self.measurand.indication.sensors[0]

    @property
    def stated(self) -> Mapping[str, StatedInput]:
        return self.measurand.inputs

    def sample(self, sensor: Sensor) -> Sample:
        return self.stays[0].traces[sensor.name].sample

    def step(self, sensor: Sensor) -> float | None:
        """A sensor's resolution here."""
        return sensor.step(self.sample(sensor))

    @cached_property
    def reference(self) -> float:
        return fmean(stay.reference.mean + stay.head for stay in self.stays)

    @cached_property
    def indication(self) -> float:
        return fmean(stay.uuc.mean for stay in self.stays)

    def corrections(self, direction: Direction) -> list[float]:
        return [stay.correction for stay in self.stays if stay.visit.direction == direction]

    @cached_property
    def hysteresis(self) -> float | None:
        """|C_up − C_down|, if the point was visited both ways."""
        up, down = self.corrections("up"), self.corrections("down")
        return abs(fmean(up) - fmean(down)) if up and down else None

    @cached_property
    def scatter(self) -> tuple[float, int]:
        """Between the visits in one direction: the sum of squares, and its dof."""
        groups = [group for way in ("up", "down") if (group := self.corrections(way))]
        squares = sum((x - fmean(group)) ** 2 for group in groups for x in group)
        return squares, sum(len(group) - 1 for group in groups)

    def resolve(self, name: str, unit: str | None = None, scope: Scope = "instrument") -> Input:
        """A stated input, in the job's unit unless another is given."""
        stated = self.stated[name]
        spec, owner = stated.spec, self.sensor if stated.of_item else self.standard
        with self.job.file.blame(*stated.place):
            own = self.unit if unit is None else unit
            found = (own == self.unit and owner.of_signal(spec, name, self.sample(owner))) or (
                resolved_at(spec, name, own, self.unit, reading=self.reference, **owner.sizes)
            )
        scope = spec.scope_as(name, scope)
        for each in self.names_of(name):
            self.pool.declare(self.site, each, scope, owner.name)
        if spec.scope == "visit":  # it is another at each, and so averages out
            found = replace(found, u=found.u / math.sqrt(len(self.stays)))
        is_of_reading = any("reading" in size.needs and not size.is_share for size in spec.sizes())
        if is_of_reading and spec.reading is None and own and compatible(own, self.unit):
            value = convert(found.value, own, self.unit, difference=True)
            if abs(value) > 2 * max(abs(other.visit.point) for other in self.series):
                self.warnings.append(
                    f'For {name}, "of reading" is taken at the point, and not at its own far '
                    'larger value. For that, write "of value".'
                )
        return found

    def in_full(self, found: Input) -> Operand:
        """An input as it enters the budget: one from a budget file brings that file's inputs."""
        return in_full(self.stated[found.name], found) if found.name in self.stated else found

    def names_of(self, name: str) -> set[str]:
        """The rows of the budget that a term or a stated input gives."""
        source = self.stated[name].source if name in self.stated else None
        return {x.name for x in walk(source.number) if isinstance(x, Input)} if source else {name}

    def term(
        self,
        name: str,
        description: str,
        u: float | None,
        *,
        needs: str = "",
        of_uuc: bool = False,
        scope: Scope = "instrument",
        **more: Any,
    ) -> Term:
        """A scheme's term, unless the job overrides it. With `u = None` the job must state it.

        `needs` names what else would do, and `more` goes to `Input`.
        """
        sign = -1.0 if of_uuc else 1.0
        if name in self.stated:
            given = self.resolve(name, scope=scope)
            sign = 1.0 if given.value else sign  # a stated value is always added to the correction
            if u is not None and u > given.u * (1 + 1e-9):
                self.warnings.append(
                    f"The job states u = {given.u:.2g} {self.unit} for {name}, which is less than "
                    "this run and the certificates give."
                )
            return Term(replace(given, description=given.description or description), sign, of_uuc)
        if u is None:
            raise self.job.file.error(
                (),
                f"the scheme needs the term {name} ({description.lower()}). "
                + (f"Give {needs}, or add" if needs else "Add")
                + f' [inputs.{name}] with its u, or with omitted = "the reason"',
            )
        self.pool.declare(self.site, name, scope, (self.sensor if of_uuc else self.standard).name)
        return Term(
            Input(name, 0.0, u, description=description, unit=self.unit, **more), sign, of_uuc
        )

    def result(self, budget: Budget) -> PointResult:
        """What the budget comes to. It has yet to be judged."""
        shift = budget.value - (self.reference - self.indication)  # what the job's inputs correct
        of_item = (row for row in budget.rows if row.input.name in self.stated)
        applied = (
            shift
            if self.job.heading.model
            else math.fsum(
                row.input.value for row in of_item if self.stated[row.input.name].of_item
            )
        )
        if not self.job.heading.model:
            chained = (name for name, x in self.stated.items() if x.source and x.of_item)
            applied += math.fsum(self.resolve(name).value for name in chained)
        if abs(applied) < 1e-12 * max(abs(self.reference), budget.u):
            applied = 0.0
        up, down = (self.corrections(direction) for direction in ("up", "down"))
        lines = (
            row.to_json() | {"scope": self.pool.scope(self.site, row.input.name)}
            for row in budget.rows
        )
        found = PointResult(
            point=self.visit.point,
            reference=self.reference + (shift - applied),
            indication=self.indication,
            correction=budget.value,
            u=budget.u,
            dof=finite(budget.dof),
            k=budget.k,
            U=budget.U,
            verdict=None,
            conformance=None,
            error_limits=self.measurand.error_limits(self.visit.point),
            rising=fmean(up) + shift if up else None,
            falling=fmean(down) + shift if down else None,
            head=fmean(stay.head for stay in self.stays),
            visits=len(self.stays),
            readings=sum(len(stay.uuc.values) for stay in self.stays),
            sentence=budget.sentence(),
            budget=tuple(map(BudgetLine.from_json, lines)),
            warnings=budget.warnings,
            applied=applied,
            probability=budget.coverage.stated_level,
            shape=budget.stated_shape,
            hysteresis=self.hysteresis,
            u_one_way=budget.u_without(self.names_of(HYSTERESIS)),
        )
        if doubts := [str(text) for text in self.warnings if isinstance(text, Doubt)]:
            found = found.but(doubts=tuple(dict.fromkeys(doubts)))
        if run := budget.monte_carlo:
            found = found.but(monte_carlo=MonteCarloCheck.from_json(run.to_json()))
        return found


def deviation(values: Sequence[float]) -> float:
    """The experimental standard deviation; 0 for a single value."""
    mean = fmean(values)
    return math.sqrt(math.fsum((x - mean) ** 2 for x in values) / max(len(values) - 1, 1))


def refuse(job: Job, cause: str) -> InputError:
    return job.file.error(("scheme",), cause)
