"""A job that has been read, and what it says a reading means."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from calrun.errors import InputError
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.chain import Chain
from calrun.jobs.conversions import Mirror, Sample, temperature_in
from calrun.jobs.conversions.measures import MaterialMeasure
from calrun.jobs.fields import JobInput
from calrun.jobs.instrument_tables import (
    InstrumentTable,
    MeterTable,
    ReferenceTable,
    RoomTable,
    SourceTable,
    UucTable,
)
from calrun.jobs.instruments import Instrument
from calrun.jobs.jobfile import JobFile
from calrun.jobs.measurands import Limits, Mean, Measurand, Read, Sensor, StatedInput
from calrun.jobs.measures import Compared, Nominal
from calrun.jobs.pressure import Column
from calrun.jobs.tables import Function, JobTable, Pressure
from calrun.schema import Place
from calrun.units import compatible, convert

ROOM_TEMPERATURE = 20.0
"""In °C, for the density of the gas when the job says nothing about its room."""


@dataclass(frozen=True)
class Held:
    """A further quantity, as the source holds it beside the job's own."""

    name: str
    points: tuple[float | None, ...]
    """One for each of the plan's points. None leaves it uncontrolled."""
    within: float | None
    beside: str
    """The unit of the plan's points."""
    items: Mapping[str, str]
    """By the name of a channel, that of its item."""
    reference: str = ""

    def at(self, condition: int) -> float | None:
        return self.points[condition - 1] if 0 < condition <= len(self.points) else None


@dataclass(frozen=True, eq=False)
class Job:
    """Values are in the job's `unit`, or in that of the `function` that they belong to."""

    file: JobFile
    heading: JobTable
    unit: str
    source: Instrument[SourceTable] | None
    reference: Instrument[ReferenceTable]
    uucs: tuple[Instrument[UucTable], ...]
    room: RoomTable
    room_sensor: Instrument[RoomTable] | None
    meters: Mapping[str, MeterTable]
    date: datetime.date
    """The day of the run, which decides the certificate in force."""
    files: Mapping[str, bytes]
    """The other files that the job rests on, by the name that it gives them."""
    override: str = ""
    """Why the run may use an expired certificate, or go beyond its table."""
    pressure: Pressure | None = None
    """None if the job is not about pressure."""
    chain: Chain = field(default_factory=Chain)
    further_references: tuple[Instrument[ReferenceTable], ...] = ()
    """Those beside `reference`, which steers the bench."""
    thermometers: tuple[Instrument[ReferenceTable], ...] = ()
    """The `[[sensor]]` tables. Their values are in °C."""

    further: "tuple[Job, ...]" = ()
    """The jobs of the `[quantities]`, as they were read. Use `quantities`."""
    held: Held | None = None
    """Only such a job has it."""

    @cached_property
    def quantities(self) -> "list[tuple[Held, Job]]":
        jobs = (replace(each, override=self.override) for each in self.further)
        return [(each.held, each) for each in jobs if each.held]

    @property
    def is_mapping(self) -> bool:
        return all(each.table.position for each in self.references)

    @property
    def loggers(self) -> list[Instrument[Any]]:
        return [each for each in self.compared if each.is_logger]

    def job_of(self, name: str) -> "Job":
        """That of the quantity which an instrument measures."""
        own = (job for _, job in self.quantities if name in job.sensors())
        return next(own, self)

    @property
    def references(self) -> tuple[Instrument[ReferenceTable], ...]:
        return (self.reference, *self.further_references)

    @property
    def compared(self) -> tuple[Instrument[ReferenceTable] | Instrument[UucTable], ...]:
        return (*self.references, *self.uucs)

    @cached_property
    def instruments(self) -> tuple[Instrument[InstrumentTable], ...]:
        everything = (self.source, *self.compared, *self.thermometers, self.room_sensor)
        everything += tuple(each for job in self.further for each in job.compared)
        return tuple(instrument for instrument in everything if instrument)

    @cached_property
    def functions(self) -> Mapping[str, Function]:
        return {function.name: function for function in self.heading.functions}

    def unit_of(self, function: str | None) -> str:
        return self.functions[function].unit if function else self.unit

    def limits(self, function: str | None = None) -> tuple[float, float]:
        """The lowest and the highest set point that the source may be given."""
        unit = self.unit_of(function)
        for low, high in self.source.table.limits if self.source else ():
            if compatible(low.unit, unit):
                return low.to(unit), high.to(unit)
        raise InputError(f"there are no limits in {unit}")

    @cached_property
    def measurands(self) -> tuple[Measurand, ...]:
        """One for each item and function."""
        return tuple(
            self._measurand(uuc, function)
            for uuc in self.uucs
            for function in self.functions or (None,)
        )

    def measurands_in(self, function: str | None) -> list[Measurand]:
        return [each for each in self.measurands if each.function is self._function(function)]

    def measurands_of(self, uuc: Instrument[UucTable]) -> list[Measurand]:
        return [each for each in self.measurands if each.item is uuc]

    def sensors(self, function: str | None = None) -> Mapping[str, Sensor]:
        """By name, the reference's and the items', as they are during a function."""
        return self._sensors[function if function in self.functions else None]

    def standards(self, function: str | None = None) -> Mapping[str, Sensor]:
        """By name, the sensors that may have certificates."""
        sensors = self.sensors(function)
        return {each.name: sensors[each.name] for each in self.references} | self._thermometers

    def in_force(self) -> list[tuple[str, ReferenceCertificate]]:
        """The certificates of those, each once, with the name of its instrument."""
        found = {
            (name, each.certificate.number): (name, each.certificate)
            for function in (None, *self.functions)
            for name, each in self.standards(function).items()
            if each.certificate
        }
        return [*found.values(), *(each for job in self.further for each in job.in_force())]

    def completed(
        self, instrument: Instrument[Any], sample: Sample, beside: Mapping[str, Sample]
    ) -> Sample:
        """A sample with what its conversion needs of those `beside` it, which are by name."""
        name = instrument.conversion.thermometer
        if name is None or name not in beside:
            return instrument.conversion.completed(sample, None)
        own, given = self._thermometers.get(name), beside[name]
        celsius = own.value(given, anywhere=bool(self.override)) if own else temperature_in(given)
        if celsius is None:
            raise InputError(f"{name} gives no temperature")
        return instrument.conversion.completed(sample, celsius)

    def value_of(
        self,
        instrument: Instrument[Any],
        sample: Sample,
        function: str | None,
        beside: Mapping[str, Sample] | None = None,
        point: float | None = None,
    ) -> float:
        """A sample in the job's unit, and for the reference corrected. The room's is unchanged.

        `point` is where the bench is known to stand, which shows a fault of the wiring.
        """
        if instrument.role == "room":
            return sample[0].value
        if self.further and (own := self.job_of(instrument.name)) is not self:
            return own.value_of(instrument, sample, None)
        sample = self.completed(instrument, sample, beside or {})
        if sensor := self.sensors(function).get(instrument.name):
            if point is not None:
                sensor.conversion.check_reading(sample, point, sensor.unit)
            return sensor.value(sample)
        if sensor := self._thermometers.get(instrument.name):
            return sensor.value(sample)
        return instrument.conversion.value(sample, self.unit_of(function))

    def discord(self, means: Mapping[str, float], function: str | None) -> str:
        """A sentence if the references' means in one measurement are too far apart."""
        own = {each.name: means[each.name] for each in self.references if each.name in means}
        if not (own and (stated := self.heading.references_within)):
            return ""
        unit, names = self.unit_of(function), sorted(own, key=own.__getitem__)
        gap = convert(own[names[-1]] - own[names[0]], unit, stated.unit, difference=True)
        if gap <= stated.value * (1 + 1e-9):
            return ""
        return (
            f"the references disagree: {names[-1]} is {gap:.3g} {stated.unit} above {names[0]}, "
            f"and {stated.value:g} {stated.unit} is allowed"
        )

    def corrections(
        self, means: Mapping[str, float], point: float, function: str | None, room: float | None
    ) -> dict[str, float]:
        """By item, from the sensors' means in one measurement."""
        return {
            each.item.name: each.correction(means, point, room)
            for each in self.measurands_in(function)
            if each.is_in(means)
        }

    def _function(self, name: str | None) -> Function | None:
        return self.functions.get(name or "")

    @cached_property
    def _sensors(self) -> Mapping[str | None, Mapping[str, Sensor]]:
        return {
            function: {
                each.name: Sensor(
                    each.name,
                    each,
                    self.unit_of(function),
                    self._function(function),
                    self._history(each, function) if each.role == "reference" else (),
                )
                for each in self.compared
            }
            for function in (None, *self.functions)
        }

    @cached_property
    def _thermometers(self) -> dict[str, Sensor]:
        return {
            each.name: Sensor(each.name, each, "°C", None, self._history(each, None))
            for each in self.thermometers
        }

    def _measurand(self, uuc: Instrument[UucTable], function: str | None) -> Measurand:
        sensors = self.sensors(function)
        tables: list[tuple[Mapping[str, JobInput], Place]] = [(self.heading.inputs, ())]
        if function:
            place = ("functions", [*self.functions].index(function))
            tables.append((self.functions[function].inputs, place))
        tables.append((uuc.table.inputs, uuc.place))
        inputs = {
            name: StatedInput(
                spec, (*place, "inputs", name), name.startswith("uuc_") or place is uuc.place
            )
            for stated, place in tables
            for name, spec in stated.items()
        }
        measurand = Measurand(
            item=uuc,
            unit=self.unit_of(function),
            reference=Mean([sensors[each.name] for each in self.references])
            if self.further_references and not self.is_mapping
            else Read(sensors[self.reference.name]),
            indication=Read(sensors[uuc.name]),
            inputs=self.chain.completed(inputs, self.file, has_model=bool(self.heading.model)),
            function=self._function(function),
            column=self._column,
        )
        if not self.is_of_measures:
            return measurand
        standard, item = sensors[self.reference.name], sensors[uuc.name]
        return replace(measurand, reference=Compared(standard, item), indication=Nominal((item,)))

    @property
    def is_of_measures(self) -> bool:
        """Whether its items show nothing themselves, as weights do not."""
        return isinstance(self.reference.conversion, MaterialMeasure)

    @property
    def room_quantities(self) -> tuple[str, ...]:
        """What the room's sensor may give."""
        if not (sensor := self.room_sensor):
            return ()
        if sensor.driver.quantities == ("any",):
            return (sensor.quantity, *getattr(sensor.options, "also", ()))
        return tuple(sensor.driver.quantities)

    @cached_property
    def _column(self) -> Column | None:
        room = sum(self.room.temperature or (ROOM_TEMPERATURE,) * 2) / 2
        head = self.heading.head
        stated = head and head.model_copy(update=self.reference.conversion.site)
        return Column(stated, self.unit, self.pressure == "gauge", room) if stated else None

    def certificates(self, function: str | None = None) -> list[ReferenceCertificate]:
        """The reference's certificates up to the day of the run, oldest first."""
        return list(self.sensors(function)[self.reference.name].certificates)

    def _history(
        self, standard: Instrument[Any], function: str | None
    ) -> tuple[ReferenceCertificate, ...]:
        stated = standard.table.certificates
        own = [c for c in stated if c.function == function and c.date <= self.date]
        general = [c for c in stated if c.function is None and c.date <= self.date]
        return tuple(sorted(own or general, key=lambda certificate: certificate.date))

    def meter_certificates(self) -> dict[str, ReferenceCertificate]:
        """By meter, the certificate in force, for those that have one."""
        return {
            name: max(reversed(dated), key=lambda certificate: certificate.date)
            for name, meter in self.meters.items()
            if (dated := [c for c in meter.certificates if c.date <= self.date])
        }

    def reference_value(
        self, sample: Sample, function: str | None = None, *, anywhere: bool = False
    ) -> float:
        """The reference's sample, corrected by the certificate in force."""
        sensor = self.sensors(function)[self.reference.name]
        return sensor.value(sample, anywhere=anywhere or bool(self.override))

    def ideal_sample(self, sensor: Instrument[Any], value: float, unit: str) -> Sample:
        """What a perfect `sensor` would read at `value`, in a chamber's air if there is one."""
        air = getattr(self.source and self.source.options, "temperature", None)
        if isinstance(sensor.conversion, Mirror) and air is not None:
            return sensor.conversion.sample_for(value, unit, air)
        return sensor.conversion.sample_for(value, unit)

    def head_per_metre(self, pressure: float, room_temperature: float | None = None) -> float:
        """ρ·g, in the job's unit for each metre of height; 0 if the job is not about pressure."""
        return self._column.per_metre(pressure, room_temperature) if self._column else 0.0

    def at_uuc(
        self, uuc: Instrument[UucTable], reference: float, room_temperature: float | None = None
    ) -> float:
        """The corrected reference value, carried to the height of `uuc`."""
        return reference + self._measurand(uuc, None).head(reference, room_temperature)

    def error_limits(
        self, uuc: Instrument[UucTable], value: float, function: str | None = None
    ) -> Limits | None:
        """The tolerance of the error (indication − reference) at `value`, if there is one."""
        return self._measurand(uuc, function).error_limits(value)

    def resolution(self, name: str, unit: str) -> float:
        """A sensor's smallest step, if it is stated in the job's kind of unit; else 0."""
        size = self.job_of(name).sensors()[name].instrument.table.resolution
        return size.to(unit, difference=True) if size and compatible(size.unit, unit) else 0.0

    def scale_of(
        self, instrument: Instrument[UucTable] | Instrument[ReferenceTable], function: str | None
    ) -> dict[str, float | None]:
        """What a data sheet's "of range", "of span" and "digits" mean for this instrument."""
        return self.sensors(function)[instrument.name].sizes
