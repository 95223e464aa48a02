"""What is being measured: sensors, the estimates made from them, and what is compared with what."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import fmean
from typing import Any, Protocol

from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions import Conversion, Sample
from calrun.jobs.conversions.measures import MaterialMeasure
from calrun.jobs.fields import JobInput
from calrun.jobs.instrument_tables import ErrorLimits, UucTable
from calrun.jobs.instruments import Instrument
from calrun.jobs.pressure import Column
from calrun.jobs.tables import Function
from calrun.physics.platinum import class_range, class_tolerance
from calrun.schema import Place
from calrun.uncertainty import Input, InputSpec, decide
from calrun.uncertainty.files.chain import Source
from calrun.units import Amount, compatible, convert

Limits = tuple[float | None, float | None]
Values = Mapping[str, Sequence[float]]
"""By sensor, its values in one measurement, in order."""


def is_outside(value: float, limits: Limits | None) -> bool:
    """By simple acceptance, for judging a run that has no U yet."""
    lower, upper = limits or (None, None)
    if lower is None and upper is None:
        return False
    return decide(value, 0.0, lower=lower, upper=upper).verdict == "fail"


@dataclass(frozen=True, eq=False)
class Sensor:
    """One quantity of one instrument, during one function. Its values are in `unit`."""

    name: str
    instrument: Instrument[Any]
    unit: str
    function: Function | None = None
    certificates: tuple[ReferenceCertificate, ...] = ()
    """Those up to the day of the run, oldest first. The last is in force."""

    @cached_property
    def conversion(self) -> Conversion:
        return self.instrument.conversion

    @property
    def certificate(self) -> ReferenceCertificate | None:
        return self.certificates[-1] if self.certificates else None

    def value(self, sample: Sample, *, anywhere: bool = True) -> float:
        """Converted, and corrected by the certificate in force. `anywhere` is beyond its table."""
        if self._correcting is None:
            return self.conversion.value(sample, self.unit)
        return self._correcting.corrected(self.conversion, sample, self.unit, anywhere=anywhere)

    @cached_property
    def _correcting(self) -> ReferenceCertificate | None:
        return None if isinstance(self.conversion, MaterialMeasure) else self.certificate

    @cached_property
    def curve(self) -> Conversion:
        """Its conversion, with the coefficients of the certificate in force."""
        return self.certificate.curve(self.conversion) if self.certificate else self.conversion

    def check_point(self, point: float) -> None:
        self.curve.check_point(point, self.unit)

    def reads_a_share(self, spec: InputSpec, name: str) -> bool:
        """Whether it is the meter's term, given only as a share of what the meter reads."""
        is_of_meter = bool(self.conversion.signal) and name in ("uuc_readout", "reference_readout")
        needs = {need for size in spec.sizes() for need in size.needs}
        return is_of_meter and needs == {"reading"} and not (spec.written_units() or spec.reading)

    def of_signal(self, spec: InputSpec, name: str, sample: Sample) -> Input | None:
        """An input that is stated in the unit of the signal, as its effect on the value."""
        units, raw = spec.written_units(), sample[0]
        if self.conversion.signal and compatible(raw.unit, "mV/V"):
            units += (unit for size in spec.sizes() for unit in size.ratios)
        written = next(iter(units), raw.unit if self.reads_a_share(spec, name) else self.unit)
        if compatible(written, self.unit) or not compatible(written, raw.unit):
            return None
        full = getattr(self.instrument.options, "range", None)
        found = spec.resolve(name, raw.unit, reading=raw.value, range=full)
        slope = self.conversion.slope(sample, self.unit)
        u = convert(found.u, raw.unit, written, difference=True)
        return replace(
            found, value=found.value * slope, u=found.u * abs(slope), unit=self.unit, readings=(),
            note=found.note if spec.omitted else f"u = {u:.3g} {written} in the signal",
        )  # fmt: skip

    def size(self, size: float, unit: str | None, sample: Sample) -> float:
        """A difference that is stated as one of the value or as one of the signal."""
        if unit is None or compatible(unit, self.unit):
            return convert(size, unit or self.unit, self.unit, difference=True)
        slope = abs(self.conversion.slope(sample, self.unit))
        return convert(size, unit, sample[0].unit, difference=True) * slope

    def step(self, sample: Sample) -> float | None:
        """Its resolution, if that is stated."""
        if self.conversion.driver:  # nothing is read
            return 0.0
        size: Amount | None = self.instrument.table.resolution
        if self.function and self.instrument.role == "uuc":
            size = self.function.resolution
        if size is None or (self.function and not compatible(size.unit, self.unit)):
            return None
        return self.size(size.value, size.unit, sample)

    @cached_property
    def measuring_range(self) -> tuple[float, float] | None:
        if self.function:
            return None
        stated: tuple[float, float] | None = self.instrument.table.measuring_range
        return stated or self.conversion.ends(self.unit)

    @cached_property
    def sizes(self) -> dict[str, float | None]:
        """What a data sheet's "of range", "of span" and "digits" mean for it."""
        table, function, ends = self.instrument.table, self.function, self.measuring_range
        stated = (
            (function.range, function.resolution)
            if function
            else (table.full_scale, table.resolution)
        )
        full, digit = (
            size.to(self.unit, difference=True)
            if size and compatible(size.unit, self.unit)
            else None
            for size in stated
        )
        span = ends[1] - ends[0] if ends else None
        if full is None and ends and 0 in ends:
            full = span
        return {"range": full, "digit": digit, "span": span}


class Estimate(Protocol):
    """A value of the quantity: read from a sensor, the mean of several, stated, or computed."""

    @property
    def sensors(self) -> Sequence[Sensor]: ...

    def at(self, values: Values, point: float) -> Sequence[float]:
        """One for each sweep of a measurement at `point`."""


@dataclass(frozen=True)
class Read:
    sensor: Sensor

    @property
    def sensors(self) -> Sequence[Sensor]:
        return (self.sensor,)

    def at(self, values: Values, point: float) -> Sequence[float]:
        return values[self.sensor.name]


@dataclass(frozen=True)
class Mean:
    sensors: Sequence[Sensor]

    def at(self, values: Values, point: float) -> Sequence[float]:
        each = (values[sensor.name] for sensor in self.sensors)
        return [fmean(sweep) for sweep in zip(*each, strict=False)]


@dataclass(frozen=True)
class StatedInput:
    spec: JobInput
    place: Place
    of_item: bool
    source: Source | None = None
    """If it is from a budget file. `spec` then sums it up as one input."""
    leader: str | None = None
    """The input whose value is this one's reading."""

    @property
    def is_plain(self) -> bool:
        return self.source is None or isinstance(self.source.number, Input)


@dataclass(frozen=True, eq=False)
class Measurand:
    """One quantity of one item: what is compared with what, and what the answer is held to."""

    item: Instrument[UucTable]
    unit: str
    reference: Estimate
    indication: Estimate
    inputs: Mapping[str, StatedInput]
    """The job's `[inputs]`, then its function's, then the item's own."""
    function: Function | None = None
    column: Column | None = None
    """What stands between the reference and the item, where their heights matter."""

    @property
    def name(self) -> str:
        """What tells it from the item's others, if there are any."""
        return self.function.name if self.function else ""

    def is_in(self, values: Mapping[str, object]) -> bool:
        """Whether a measurement has all that it takes."""
        return all(s.name in values for s in (*self.reference.sensors, *self.indication.sensors))

    def head(self, reference: float, room_temperature: float | None = None) -> float:
        """What is added to the reference's value to carry it to the item's height."""
        if self.column is None:
            return 0.0
        above: float = self.reference.sensors[0].instrument.table.height - self.item.table.height
        return above * self.column.per_metre(reference, room_temperature) if above else 0.0

    def correction(self, means: Mapping[str, float], point: float, room: float | None) -> float:
        values = {name: (mean,) for name, mean in means.items()}
        (reference,), (indication,) = (
            e.at(values, point) for e in (self.reference, self.indication)
        )
        return reference + self.head(reference, room) - indication

    def error_limits(self, value: float) -> Limits | None:
        """The tolerance of the error (indication − reference) at `value`, if there is one."""
        unit, table, measure = self.unit, self.item.table, self.item.conversion
        if isinstance(measure, MaterialMeasure) and (most := measure.permitted(value, unit)):
            return -most, most
        if name := table.tolerance_class:
            celsius, conversion = convert(value, unit, "°C"), self.item.conversion
            if name.isdigit() or conversion.classes_by != Conversion.classes_by:
                kelvin = conversion.class_tolerance(name, celsius)
            else:
                low, high = class_range(name, table.construction)
                kelvin = class_tolerance(name, celsius) if low <= celsius <= high else None
            if kelvin is None:
                return None
            limit = convert(kelvin, "K", unit, difference=True)
            return -limit, limit
        tolerance = table.tolerance or (self.function.tolerance if self.function else None)
        if tolerance is None:
            return None
        if isinstance(tolerance, ErrorLimits):
            lower, upper = (
                x.to(unit, difference=True) if x else None
                for x in (tolerance.lower, tolerance.upper)
            )
            if isinstance(measure, MaterialMeasure):  # its limits are those of value − nominal
                return upper and -upper, lower and -lower
            return lower, upper
        limit = tolerance.at(unit, reading=value, **self.indication.sensors[0].sizes)
        return -limit, limit
