"""The tables that describe an instrument, key by key. docs/job-keys.md is made from them."""

from collections.abc import Mapping
from difflib import get_close_matches
from functools import cache
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from calrun import plugins
from calrun.bench import UNITS
from calrun.bench.transport import FlowControl
from calrun.errors import InputError
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions import Conversion, Mirror, Probe, Scale
from calrun.jobs.fields import (
    Date,
    Flag,
    Formula,
    Inputs,
    Level,
    Name,
    Size,
    Span,
    Unit,
    Written,
    formula,
    rising,
)
from calrun.schema import Count, Line, Seconds, Table, in_unit
from calrun.uncertainty import DataSheet

_Class = Literal["AA", "A", "B", "C", "1", "2", "3"]
"""Letters for platinum thermometers, and numbers for thermocouples."""
Metres = Annotated[float, Field(ge=-100, le=100), in_unit("m")]
Celsius = Annotated[float, Field(ge=-100, le=100), in_unit("°C")]
Percent = Annotated[float, Field(ge=0, le=100), in_unit("%rh")]
Conditions = Annotated[Mapping[Name, Line], Field(max_length=40)]
"""What a certificate is to say of how an item was calibrated, each under its own label."""


def refuse_misspelt(quantity: str) -> None:
    """Any quantity may be measured, but one that is nearly a known one is a slip."""
    if quantity not in UNITS and (close := get_close_matches(quantity.lower(), UNITS, 1, 0.8)):
        raise InputError(f"there is no quantity {quantity!r}. Did you mean '{close[0]}'?")


class Connection(Table):
    """How an instrument is reached. Any other key in its table belongs to its driver."""

    driver: Line
    """A name from `calrun drivers`."""
    at: Line | None = None
    """A serial port, `host:port` or a VISA resource."""
    baud: Annotated[Count, Field(le=4_000_000)] | None = None
    """A serial port's settings, like 4800, "7E1" and "rtscts", if not the driver's."""
    frame: Annotated[str, Field(pattern=r"^[5-8][NEO][12]$")] | None = None
    """Likewise."""
    flow: FlowControl | None = None
    """Likewise."""
    visa: Line | None = None
    """Write "@ivi" for a maker's VISA, "@py" for pyvisa-py, or a library's path."""
    adapter: Line = ""
    """A Prologix adapter, like "PRLGX-ASRL0::/dev/ttyUSB0::INTFC"."""
    described_by: Line = ""
    """A description, by its name or its file, that gives the table its other keys."""


class InstrumentTable(Table):
    name: Name | None = None
    """What messages, results and exports call it."""
    description: Line = ""
    """For the certificate."""
    manufacturer: Line = ""
    """Likewise."""
    model: Line = ""
    """Likewise."""
    column: Line | Count | None = None
    """Its column in a table of readings taken elsewhere, by heading or number."""
    column_unit: Unit | None = None
    """The unit of that column, if the table gives none or a wrong one."""
    serial: Line | None = None
    """Checked against what the instrument reports, unless it is read through a meter."""
    meter: Name | None = None
    """The table under `[meters]` that reads it, in place of `driver` and `at`."""

    @field_validator("serial", mode="before")
    @classmethod
    def _digits_are_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


@cache
def _reader_of(conversion: str) -> TypeAdapter[Any]:
    kind: Any = dict[str, plugins.load("conversion", conversion)]  # type: ignore[misc]
    return TypeAdapter(kind)


class SensorTable(InstrumentTable):
    """It may have one further key, which names a conversion."""

    model_config = ConfigDict(extra="allow")

    resolution: Size | None = None
    """One digit, or the part of a division that you can read. It may be in the unit of a signal."""
    full_scale: Size | None = None
    """What "of range" means."""
    measuring_range: Annotated[tuple[Level, Level], AfterValidator(rising)] | None = None
    """Its two ends. "Of span" is their difference, or else that of `scale`, or else
    `full_scale`."""
    height: Metres = 0.0
    """Of its sensor, above any level that you choose."""

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *plugins.names("conversion")]

    @model_validator(mode="after")
    def _one_conversion(self, info: ValidationInfo) -> Self:
        given = self.model_extra or {}
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        for key in given:
            given |= _reader_of(key).validate_python(given, context=info.context)
        return self

    @property
    def conversion(self) -> Conversion | None:
        return next(iter((self.model_extra or {}).values()), None)

    @property
    def probe(self) -> Probe | None:
        return self.conversion if isinstance(self.conversion, Probe) else None

    @property
    def scale(self) -> Scale | None:
        return self.conversion if isinstance(self.conversion, Scale) else None

    @property
    def mirror(self) -> Mirror | None:
        return self.conversion if isinstance(self.conversion, Mirror) else None


class ReferenceTable(SensorTable):
    standard: Name | None = None
    """Its ID in the register, which then supplies the certificates."""
    certificates: Annotated[tuple[ReferenceCertificate, ...], Field(max_length=200)] = ()
    position: Line = ""
    """Where it is in an enclosure. References with positions are mapped, and not averaged."""
    drift: Formula | None = None
    """The data sheet's limit between calibrations, used while there is only one certificate."""
    drift_in_use: Span | None = None
    """The drift term used so far, which a new certificate never lowers."""
    temperature_coefficient: Annotated[float, Field(ge=0, lt=0.1), in_unit("1/K")] | None = None
    """From the data sheet, as a share of full scale."""


class ErrorLimits(Table):
    """Limits of the error (indication − reference), of which one may be missing."""

    lower: Written | None = None
    upper: Written | None = None

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if not (self.lower or self.upper):
            raise InputError("give lower, upper or both")
        if self.lower and self.upper:
            rising((self.lower.to(self.upper.unit, difference=True), self.upper.value))
        return self


def _tolerance(value: Any) -> DataSheet | ErrorLimits:
    if isinstance(value, dict):
        return ErrorLimits.model_validate(value)
    return formula(value)


Tolerance = Annotated[DataSheet | ErrorLimits, PlainValidator(_tolerance)]


class UucTable(SensorTable):
    id: Name | None = None
    """Its ID in the register, or the customer's mark."""
    kind: Line = ""
    """What the laboratory's declared capability calls such an item."""
    condition: Line = ""
    """The state in which it came, and the day."""
    received: Date | None = None
    """Likewise."""
    tolerance: Tolerance | None = None
    """The limit of its error: an amount, a formula, or `{ lower = …, upper = … }`."""
    tolerance_class: Annotated[_Class, BeforeValidator(str)] | None = None
    """A class of IEC 60751 or IEC 60584-1, in place of a tolerance."""
    construction: Literal["wire-wound", "film"] = "wire-wound"
    """Of a platinum thermometer, which decides the range of its class."""
    required_uncertainty: Span | None = None
    """The largest U with which a field barometer stays in use."""
    quantities: Mapping[Name, Mapping[str, Any]] = Field(default_factory=dict)
    """Its keys for each of the job's further quantities."""
    adjusted: Flag = False
    """Whether it was adjusted beforehand."""
    display: Literal["dial", "digital"] | None = None
    """Of a pressure gauge."""
    zeroed: Flag = False
    """Whether its user sets it to zero before each use."""
    position: Line = ""
    """How it was mounted, and the level that its pressures refer to."""
    reference_level: Line = ""
    """Likewise."""
    conditions: Conditions = Field(default_factory=dict)
    """As at the top of the job, for this item alone."""
    inputs: Inputs = Field(default_factory=dict)
    """Likewise."""

    @model_validator(mode="after")
    def _one_tolerance(self) -> Self:
        if self.tolerance and self.tolerance_class:
            raise InputError("give tolerance or tolerance_class, not both")
        if self.tolerance and getattr(self.conversion, "accuracy_class", None):
            raise InputError("give a tolerance or a class, not both")
        if self.tolerance_class and self.probe and not self.probe.is_standard:
            raise InputError(
                'a class is about the standard curve: write probe = "Pt100", or give a tolerance'
            )
        return self


class SourceTable(InstrumentTable):
    limits: tuple[tuple[Written, Written], ...]
    """The lowest and highest set point allowed: one pair, or one for each quantity."""
    agree_within: Span | None = None
    """How far the source's own reading may be from the reference's."""

    @field_validator("limits", mode="before")
    @classmethod
    def _one_pair(cls, value: Any) -> Any:
        is_pair = isinstance(value, list) and not any(isinstance(x, list) for x in value)
        if is_pair and len(value) != 2:
            raise InputError('give the lowest and highest set point, like ["500 hPa", "1100 hPa"]')
        return [value] if is_pair else value

    @model_validator(mode="after")
    def _rising(self) -> Self:
        for low, high in self.limits:
            rising((low.to(high.unit), high.value))
        return self


class MeterTable(Table):
    """A multimeter or readout through which probes and transmitters are read."""

    description: Line = ""
    """For the certificate."""
    manufacturer: Line = ""
    """Likewise."""
    model: Line = ""
    """Likewise."""
    serial: Line | None = None
    """Likewise."""
    standard: Name | None = None
    """As for a reference, but only for traceability and expiry."""
    certificates: Annotated[tuple[ReferenceCertificate, ...], Field(max_length=200)] = ()
    """Likewise."""
    example: Flag = False
    """Likewise."""
    inputs: Inputs = Field(default_factory=dict)
    """Terms in the meter's unit that all channels on one range share, so that they mostly cancel
    between two probes."""
    channel_inputs: Inputs = Field(default_factory=dict)
    """Terms that are independent on each channel."""
    resolution: Size | None = None
    """Of a comparator."""
    pooled_s: Size | None = None
    """Of a comparator: the standard deviation of one cycle's result, from earlier work."""


class RoomTable(InstrumentTable):
    temperature: Annotated[tuple[Celsius, Celsius], AfterValidator(rising)] | None = None
    """The lower and the upper limit."""
    humidity: Annotated[tuple[Percent, Percent], AfterValidator(rising)] | None = None
    """Likewise."""
    conditions: Line = ""
    """What a certificate says of the room, if no instrument logs it."""
    wait_up_to: Seconds = 3600.0
    """How long to wait for the room to come back within its limits."""

    def limits_of(self, quantity: str) -> tuple[tuple[float, float] | None, str]:
        limits = {"temperature": self.temperature, "humidity": self.humidity}
        return limits.get(quantity), UNITS.get(quantity, "")
