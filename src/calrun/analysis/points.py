"""One UUC at one point: its visits, its correction, and the terms that the job states for it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import fmean
from typing import Any

from calrun.analysis.observations import Measurement, Trace
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.jobs.model import resolved_at
from calrun.jobs.tables import UucTable
from calrun.store.journal import Direction, Visit
from calrun.uncertainty import Input, InputSpec
from calrun.units import compatible, convert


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

    @classmethod
    def of(cls, job: Job, uuc: Instrument[UucTable], measurement: Measurement) -> "VisitReadings":
        reference, room = (
            measurement.traces[job.reference.name],
            measurement.room.get("temperature"),
        )
        head = job.at_uuc(uuc, reference.mean, room) - reference.mean
        return cls(
            measurement.number,
            measurement.visit,
            reference,
            measurement.traces[uuc.name],
            head,
            room,
        )

    @property
    def correction(self) -> float:
        return self.reference.mean + self.head - self.uuc.mean

    @cached_property
    def differences(self) -> list[float]:
        """The correction by each pair of readings, in which the source's wandering cancels."""
        pairs = zip(self.reference.values, self.uuc.values, strict=False)
        return [reference + self.head - indication for reference, indication in pairs]


@dataclass(frozen=True)
class Term:
    input: Input
    sensitivity: float = 1.0
    of_uuc: bool = False
    """Whether it comes from the UUC, and so is no part of the laboratory's best capability."""


@dataclass(eq=False)
class Point:
    job: Job
    uuc: Instrument[UucTable]
    stays: Sequence[VisitReadings]
    series: "Sequence[Point]"
    """All the points of this UUC's result, this one among them."""
    adjusted: bool
    is_trial: bool
    """Whether the readings are made up, to check the job."""
    warnings: list[str] = field(default_factory=list)

    @property
    def visit(self) -> Visit:
        return self.stays[0].visit

    @cached_property
    def unit(self) -> str:
        return self.job.unit_of(self.visit.function)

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
    def stated(self) -> Mapping[str, tuple[InputSpec, tuple[str | int, ...]]]:
        """The job's `[inputs]`, then its function's, then the UUC's own, each with its place."""
        job, function = self.job, self.visit.function
        tables: list[tuple[Mapping[str, InputSpec], tuple[str | int, ...]]] = [
            (job.heading.inputs, ())
        ]
        if function:
            tables.append(
                (job.functions[function].inputs, ("functions", [*job.functions].index(function)))
            )
        tables.append((self.uuc.table.inputs, tuple(self.uuc.place)))
        return {
            name: (spec, (*place, "inputs", name))
            for inputs, place in tables
            for name, spec in inputs.items()
        }

    def is_of_uuc(self, name: str) -> bool:
        return name.startswith("uuc_") or name in self.uuc.table.inputs

    def resolve(self, name: str, unit: str | None = None) -> Input:
        """A stated input, in the job's unit unless another is given."""
        spec, place = self.stated[name]
        with self.job.file.blame(*place):
            owner = self.uuc if self.is_of_uuc(name) else self.job.reference
            scale = self.job.scale_of(owner, self.visit.function)
            own = self.unit if unit is None else unit
            found = resolved_at(spec, name, own, self.unit, reading=self.reference, **scale)
        is_of_reading = any("reading" in size.needs and not size.is_share for size in spec.sizes())
        if is_of_reading and spec.reading is None and own and compatible(own, self.unit):
            value = convert(found.value, own, self.unit, difference=True)
            if abs(value) > 2 * max(abs(other.visit.point) for other in self.series):
                self.warnings.append(
                    f'For {name}, "of reading" is taken at the point, and not at its own far '
                    'larger value. For that, write "of value".'
                )
        return found

    def term(
        self,
        name: str,
        description: str,
        u: float | None,
        *,
        needs: str = "",
        of_uuc: bool = False,
        **more: Any,
    ) -> Term:
        """A scheme's term, unless the job overrides it. With `u = None` the job must state it.

        `needs` names what else would do, and `more` goes to `Input`.
        """
        sign = -1.0 if of_uuc else 1.0
        if name in self.stated:
            given = self.resolve(name)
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
        return Term(
            Input(name, 0.0, u, description=description, unit=self.unit, **more), sign, of_uuc
        )


def deviation(values: Sequence[float]) -> float:
    """The experimental standard deviation; 0 for a single value."""
    mean = fmean(values)
    return math.sqrt(math.fsum((x - mean) ** 2 for x in values) / max(len(values) - 1, 1))


def refuse(job: Job, cause: str) -> InputError:
    return job.file.error(("scheme",), cause)
