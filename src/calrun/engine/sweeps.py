"""Taking one reading of each instrument, by hand and over links, and storing it."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from calrun.bench import InvalidReading, NotReady
from calrun.bench.operator import Interrupted
from calrun.engine.guards import Guards, GuardTripped
from calrun.engine.slips import likely_reading
from calrun.engine.station import ConnectedInstrument, Station
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.conversions import Sample
from calrun.store.journal import Visit
from calrun.store.typed import ReadingKey
from calrun.units import compatible, convert

T = TypeVar("T")


@dataclass(slots=True)
class Taken:
    time: float
    sample: Sample
    value: float
    """In the job's unit, and for the reference corrected."""


class Sweeper:
    def __init__(self, station: Station, wait_until: Callable[[float], None]) -> None:
        self.station = station
        self.job: Job = station.job
        self.heard_from: Callable[[ConnectedInstrument], None] = lambda unit: None
        self._wait_until = wait_until
        self.guards = Guards(station.job, station.clock.now())
        self.last_reference: float | None = None
        self.planned: Sequence[Visit] = ()
        self._reference_at: tuple[Visit | None, float] | None = None
        self._latest: dict[str, Sample] = {}
        """By name, for the conversions that need another sensor's reading."""

    def sweep(
        self,
        units: Sequence[ConnectedInstrument],
        step: int,
        sample: int,
        visit: Visit | None,
        not_ready: dict[str, str] | None = None,
    ) -> dict[str, Taken]:
        """One reading of each unit, committed before it is returned.

        Those by hand come first, and each is committed at once. The others then follow within
        moments of the operator's look, however long the prompt had waited.

        With `not_ready`, a unit that will have a reading later is noted there, and is no fault.
        """
        function = visit.function if visit else None
        taken: dict[str, Taken] = {}
        units = self._in_use(units, visit) if self.job.further else units
        if named := {unit.thermometer for unit in units if unit.thermometer}:
            beside = (u for u in self._automatic("sensor", "room") if u.name in named)
            units = [*units, *(unit for unit in beside if unit not in units)]

        def take(unit: ConnectedInstrument) -> Taken | None:
            try:
                return self._take(unit, visit, is_there=not_ready is None)
            except NotReady as error:
                if not_ready is None:
                    raise
                not_ready[unit.name] = f"{unit.name} {error}"
                return None

        # Every other sweep runs backwards, which cancels a linear drift between channels.
        in_order = units[::-1] if sample % 2 else units
        for unit in [unit for unit in in_order if unit.driver.needs_operator]:
            read = partial(self._read, [unit], take, step, sample)
            taken |= self._through_notes(partial(self._by_hand, read, taken, step, sample, visit))
        if linked := [unit for unit in in_order if not unit.driver.needs_operator]:
            taken |= self._read(linked, take, step, sample)
        self._latest |= {name: each.sample for name, each in taken.items()}
        for unit in [u for u in units if u.thermometer and u.name in taken] if named else ():
            with suppress(InputError):  # the next sweep says why, and the analysis refuses this one
                each = taken[unit.name]
                each.value = self.job.value_of(unit.instrument, each.sample, function, self._latest)
        if reference := taken.get(self.job.reference.name):
            self.last_reference = reference.value
            self._reference_at = visit, reference.value
            try:
                self.guards.check_limits(reference.value, function)
            except GuardTripped as error:
                raise GuardTripped(f"{error} {self._miswired(visit)}".strip()) from None
        self.guards.check_time(self.station.time)
        return taken

    def _read(
        self,
        units: Sequence[ConnectedInstrument],
        take: Callable[[ConnectedInstrument], Taken | None],
        step: int,
        sample: int,
    ) -> dict[str, Taken]:
        taken: dict[str, Taken] = {}

        def keep(unit: ConnectedInstrument, result: Taken | None) -> None:
            self.heard_from(unit)
            if result:
                taken[unit.name] = result

        try:
            self.station.each(units, take, keep)
        finally:
            recorder = self.station.recorder
            for name, each in sorted(taken.items(), key=lambda item: item[1].time):
                for r in each.sample:
                    recorder.reading(each.time, step, sample, name, r.quantity, r.value, r.unit)
            recorder.commit()
        return taken

    def _by_hand(
        self,
        read: Callable[[], dict[str, Taken]],
        taken: Mapping[str, Taken],
        step: int,
        sample: int,
        visit: Visit | None,
    ) -> dict[str, Taken]:
        """What was `taken` before it in the sweep may have been corrected meanwhile."""
        self._correct(taken, step, sample, visit)
        if reference := taken.get(self.job.reference.name):
            self._reference_at = visit, reference.value
        return read()

    def _correct(
        self, taken: Mapping[str, Taken], step: int, sample: int, visit: Visit | None
    ) -> None:
        function = visit.function if visit else None
        value_at = self.station.journal.value_at
        for name, each in taken.items():
            each.sample = [
                replace(r, value=value_at(ReadingKey(step, sample, name, r.quantity), r.value))
                for r in each.sample
            ]
            with suppress(InputError):  # the analysis says why
                instrument = self.station[name].instrument
                each.value = self.job.value_of(instrument, each.sample, function, self._latest)

    def _through_notes(self, prompt: Callable[[], T]) -> T:
        """A request withdraws a prompt. Unless the step must begin again, it is put once more."""
        while True:
            try:
                return prompt()
            except Interrupted:
                self._wait_until(self.station.clock.now())

    def _in_use(
        self, units: Sequence[ConnectedInstrument], visit: Visit | None
    ) -> list[ConnectedInstrument]:
        """The reference of a quantity that is not held here may be far outside its range."""
        idle = {
            own.reference.name
            for held, own in self.job.quantities
            if visit and held.at(visit.condition) is None
        }
        return [unit for unit in units if unit.name not in idle]

    def _miswired(self, visit: Visit | None) -> str:
        """What the reference's last reading says of its wiring, once it has missed the point."""
        reference = self.job.reference
        try:
            if visit and (sample := self._latest.get(reference.name)):
                self.job.value_of(reference, sample, visit.function, self._latest, visit.point)
        except InputError as error:
            return f"For {reference.name}, {error}."
        return ""

    def _take(self, unit: ConnectedInstrument, visit: Visit | None, *, is_there: bool) -> Taken:
        driver, role = unit.driver, unit.instrument.role
        function = visit.function if visit else None
        if driver.needs_operator:
            raw, wanted = driver.main_unit(driver.options), self.job.unit_of(function)
            is_at_point = visit and role not in ("room", "sensor") and compatible(raw, wanted)
            is_at_point = is_at_point and not self.job.is_of_measures  # a comparator may be at zero
            driver.expected = convert(visit.point, wanted, raw) if visit and is_at_point else None
            where, reference = self._reference_at or (None, None)
            driver.likely = None if visit is None else likely_reading(
                self.job, unit.instrument, raw, visit, self.planned,
                reference if where == visit else None, self.station.journal,
            )  # fmt: skip
        sample = driver.read()
        time, given = driver.link.time, sample[0].quantity
        if (
            given != driver.quantity
            and not {given, driver.quantity} <= unit.instrument.conversion.either
        ):
            raise InvalidReading(f"gives {given} where {driver.quantity} is wanted.")
        try:
            point = visit.point if visit and is_there else None
            value = self.job.value_of(unit.instrument, sample, function, self._latest, point)
            return Taken(time, sample, value)
        except InputError as error:
            raise InvalidReading(f"read {sample[0].value:g} {sample[0].unit}: {error}.") from error

    def _automatic(self, *roles: str) -> list[ConnectedInstrument]:
        return [unit for unit in self.station.units(*roles) if not unit.driver.needs_operator]
