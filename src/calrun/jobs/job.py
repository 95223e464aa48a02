"""A job that has been read, and what it says a reading means."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from calrun.errors import InputError
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions import Mirror, Sample
from calrun.jobs.instruments import Instrument
from calrun.jobs.jobfile import JobFile
from calrun.jobs.tables import (
    ErrorLimits,
    Function,
    InstrumentTable,
    JobTable,
    MeterTable,
    ReferenceTable,
    RoomTable,
    SourceTable,
    UucTable,
)
from calrun.physics.gas import density, head
from calrun.physics.platinum import class_range, class_tolerance
from calrun.units import compatible, convert

_AMBIENT = 101325.0
ROOM_TEMPERATURE = 20.0
"""In °C, for the density of the gas when the job says nothing about its room."""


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

    @cached_property
    def instruments(self) -> tuple[Instrument[InstrumentTable], ...]:
        everything = (self.source, self.reference, *self.uucs, self.room_sensor)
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

    def certificates(self, function: str | None = None) -> list[ReferenceCertificate]:
        """The reference's certificates up to the day of the run, oldest first."""
        return list(self._histories[function if function in self.functions else None])

    @cached_property
    def _histories(self) -> Mapping[str | None, list[ReferenceCertificate]]:
        return {function: self._history(function) for function in (None, *self.functions)}

    def _history(self, function: str | None) -> list[ReferenceCertificate]:
        stated = self.reference.table.certificates
        own = [c for c in stated if c.function == function and c.date <= self.date]
        general = [c for c in stated if c.function is None and c.date <= self.date]
        return sorted(own or general, key=lambda certificate: certificate.date)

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
        conversion, unit = self.reference.conversion, self.unit_of(function)
        if history := self.certificates(function):
            return history[-1].corrected(
                conversion, sample, unit, anywhere=anywhere or bool(self.override)
            )
        return conversion.value(sample, unit)

    def ideal_sample(self, sensor: Instrument[Any], value: float, unit: str) -> Sample:
        """What a perfect `sensor` would read at `value`, in a chamber's air if there is one."""
        air = getattr(self.source and self.source.options, "temperature", None)
        if isinstance(sensor.conversion, Mirror) and air is not None:
            return sensor.conversion.sample_for(value, unit, air)
        return sensor.conversion.sample_for(value, unit)

    def head_per_metre(self, pressure: float, room_temperature: float | None = None) -> float:
        """ρ·g, in the job's unit for each metre of height; 0 if the job is not about pressure."""
        stated = self.heading.head
        if stated is None:
            return 0.0
        if room_temperature is None:
            room_temperature = sum(self.room.temperature or (ROOM_TEMPERATURE,) * 2) / 2
        pascals = convert(pressure, self.unit, "Pa")
        if self.reference.quantity == "gauge-pressure":  # the air outside has a head too
            rho = density(pascals + _AMBIENT, room_temperature, stated.gas)
            rho -= density(_AMBIENT, room_temperature, "air")
        else:
            rho = density(max(pascals, 1e-9), room_temperature, stated.gas)
        return convert(head(rho, stated.gravity, 1.0), "Pa", self.unit)

    def at_uuc(
        self, uuc: Instrument[UucTable], reference: float, room_temperature: float | None = None
    ) -> float:
        """The corrected reference value, carried to the height of `uuc`."""
        above = self.reference.table.height - uuc.table.height
        return (
            reference + above * self.head_per_metre(reference, room_temperature)
            if above
            else reference
        )

    def error_limits(
        self, uuc: Instrument[UucTable], value: float, function: str | None = None
    ) -> tuple[float | None, float | None] | None:
        """The tolerance of the error (indication − reference) at `value`, if there is one."""
        unit, table = self.unit_of(function), uuc.table
        chosen = self.functions[function] if function else None
        if table.tolerance_class:
            celsius = convert(value, unit, "°C")
            low, high = class_range(table.tolerance_class, table.construction)
            if not low <= celsius <= high:
                return None
            limit = convert(
                class_tolerance(table.tolerance_class, celsius), "K", unit, difference=True
            )
            return -limit, limit
        tolerance = table.tolerance or (chosen.tolerance if chosen else None)
        if tolerance is None:
            return None
        if isinstance(tolerance, ErrorLimits):
            lower, upper = (
                x.to(unit, difference=True) if x else None
                for x in (tolerance.lower, tolerance.upper)
            )
            return lower, upper
        limit = tolerance.at(unit, reading=value, **self.scale_of(uuc, function))
        return -limit, limit

    def resolution(self, name: str, unit: str) -> float:
        """A sensor's smallest step, if it is stated in the job's kind of unit; else 0."""
        size = next(s for s in (self.reference, *self.uucs) if s.name == name).table.resolution
        return size.to(unit, difference=True) if size and compatible(size.unit, unit) else 0.0

    def scale_of(
        self, instrument: Instrument[UucTable] | Instrument[ReferenceTable], function: str | None
    ) -> dict[str, float | None]:
        """What a data sheet's "of range" and "digits" mean for this instrument."""
        unit, chosen = self.unit_of(function), self.functions[function] if function else None
        table = instrument.table
        sizes = (
            (chosen.range, chosen.resolution) if chosen else (table.full_scale, table.resolution)
        )
        full, digit = (
            size.to(unit, difference=True) if size and compatible(size.unit, unit) else None
            for size in sizes
        )
        return {"range": full, "digit": digit}
