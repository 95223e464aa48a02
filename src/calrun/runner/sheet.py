"""A run's readings by hand as a sheet, with the points down and the series across."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from calrun.bench import Reading
from calrun.bench.operator import AIR, JUDGE, Prompt
from calrun.engine.by_hand import Stop
from calrun.engine.slips import likely_reading
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.measurands import Limits, is_outside
from calrun.jobs.model import with_inputs
from calrun.store.journal import Journal, Visit
from calrun.store.typed import ANSWER, ReadingKey, Retyped
from calrun.units import compatible, convert


class Address(NamedTuple):
    """A cell, whichever attempt fills it."""

    stop: int
    sample: int
    instrument: str
    quantity: str


@dataclass(frozen=True)
class Error:
    """Indication − reference in one sweep. No uncertainty goes into it."""

    value: float
    limits: Limits | None
    unit: str
    is_out: bool


@dataclass(frozen=True)
class Cell:
    address: Address
    visit: Visit
    unit: str
    is_typed: bool
    key: ReadingKey | None = None
    """Of the reading that it holds."""
    value: float | None = None
    """As it was typed. What came over a link is converted, and for a reference corrected."""
    retyped: tuple[Retyped, ...] = ()
    earlier: float | None = None
    """What was typed here in a measurement that was cut short or set aside."""
    error: Error | None = None
    left_out: bool = False

    @property
    def is_open(self) -> bool:
        return self.is_typed and self.value is None and not self.left_out


@dataclass(frozen=True, eq=False)
class Sheet:
    job: Job
    stops: tuple[Stop, ...]
    cells: Mapping[Address, Cell]
    """In the order in which they are asked for."""
    at: int | None = None
    """The stop that the run is at, or on its way to."""
    step: int = 0
    """The attempt in hand, if it is one that takes readings."""
    zeros: Mapping[tuple[int, str], float] = field(default_factory=dict)
    """By stop and item, the error at zero that is taken off where the user zeroes the item."""

    @cached_property
    def typed(self) -> list[Cell]:
        return [cell for cell in self.cells.values() if cell.is_typed]

    @cached_property
    def typed_here(self) -> list[Cell]:
        return [cell for cell in self.typed if cell.address.stop == self.at]

    def where(self, cell: Cell) -> str:
        visit, address = cell.visit, cell.address
        point = point_text(self.job, visit)
        series = visit.function or series_text(visit)
        count = f", reading {address.sample + 1}" * (self.stops[address.stop].readings > 1)
        return f"{address.instrument} at {point}, {series}{count}"

    def prompt_for(self, cell: Cell) -> Prompt:
        """As the run would ask for it now."""
        name, quantity = cell.address.instrument, cell.address.quantity
        if quantity == ANSWER:
            return Prompt("", "number", JUDGE, name)
        prompt = Prompt("", "number", "read", name, unit=cell.unit)
        instrument = next(each for each in self.job.instruments if each.name == name)
        if quantity in getattr(instrument.options, "also", ()):
            return prompt.expecting(AIR[quantity])
        reference = self._values(cell).get(self.job.reference.name)
        planned = (stop.visit for stop in self.stops)
        likely = likely_reading(self.job, instrument, cell.unit, cell.visit, planned, reference)
        return prompt.expecting(likely).held_to(getattr(instrument.options, "query_beyond", None))

    def error_of(self, cell: Cell, reference: float | None = None) -> Error | None:
        """`reference` stands in for one that has not been read in this sweep yet."""
        job, visit, name = self.job, cell.visit, cell.address.instrument
        item = next((m for m in job.measurands_in(visit.function) if m.item.name == name), None)
        if item is None or job.is_of_measures or cell.address.quantity == ANSWER:
            return None
        values = self._values(cell)
        if reference is not None:
            values = {each.name: reference for each in job.references} | values
        if not item.is_in(values):
            return None
        error = -item.correction(values, visit.point, None)
        with suppress(InputError):  # the analysis will say what is wrong
            error = -with_inputs(job.heading, item, visit.point, -error)
        error -= self.zeros.get((cell.address.stop, name), 0.0)
        limits = item.error_limits(visit.point)
        unit = cell.unit if compatible(cell.unit, item.unit) else item.unit

        def shown(value: float) -> float:
            return convert(value, item.unit, unit, difference=True)

        lower, upper = (None if x is None else shown(x) for x in limits or (None, None))
        return Error(shown(error), limits and (lower, upper), unit, is_outside(error, limits))

    def corrections(self, journal: Journal) -> dict[int, dict[str, float]]:
        """Those of `Journal.corrections` that a corrected reading has changed."""
        steps = {key.step for key in journal.retyped}
        sweeps: dict[int, dict[int, Cell]] = defaultdict(dict)
        for cell in self.typed:
            if cell.key and cell.key.step in steps and cell.address.quantity != ANSWER:
                sweeps[cell.key.step][cell.address.sample] = cell
        found = {}
        for index, attempt in journal.measured.items():
            if attempt.visit and (each := [*map(self._values, sweeps[attempt.seq].values())]):
                names = set(each[0]).intersection(*each)
                means = {name: fmean(values[name] for values in each) for name in names}
                found[index] = self.job.corrections(
                    means, attempt.visit.point, attempt.visit.function, None
                )
        return found

    @cached_property
    def _sweeps(self) -> Mapping[tuple[int, int], list[Address]]:
        found = defaultdict(list)
        for address in self.cells:
            found[address.stop, address.sample].append(address)
        return found

    def _values(self, cell: Cell) -> dict[str, float]:
        """By sensor, the values of its sweep in the job's unit, with `cell` as it is given."""
        job, stop, sample = self.job, cell.address.stop, cell.address.sample
        function, sensors = cell.visit.function, job.sensors()
        once = (a for a in self._sweeps[stop, 0] if a.instrument not in sensors)
        samples: dict[str, list[Reading]] = defaultdict(list)
        values = {}
        for address in dict.fromkeys((*self._sweeps[stop, sample], *once)):
            each = cell if address == cell.address else self.cells[address]
            if each.value is not None and each.is_typed:
                samples[address.instrument].append(Reading(address.quantity, each.value, each.unit))
            elif each.value is not None:
                values[address.instrument] = convert(each.value, each.unit, job.unit_of(function))
        for name in samples.keys() & sensors:
            with suppress(InputError):
                values[name] = job.value_of(
                    sensors[name].instrument, samples[name], function, samples
                )
        return values


def shown_unit(job: Job, visit: Visit) -> str:
    unit = job.unit_of(visit.function)
    own = job.functions[visit.function].range.unit if visit.function else unit
    return own if compatible(own, unit) else unit


def point_text(job: Job, visit: Visit) -> str:
    unit = shown_unit(job, visit)
    return f"{convert(visit.point, job.unit_of(visit.function), unit):z.9g} {unit}"


def series_text(visit: Visit) -> str:
    return ", ".join(filter(None, (visit.series, f"series {visit.pass_number}")))
