"""The tables of a job file, key by key. docs/jobs.md describes them for users."""

from collections.abc import Mapping
from difflib import get_close_matches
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
from calrun.errors import InputError, suggest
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
    Trials,
    Unit,
    Written,
    formula,
    rising,
)
from calrun.jobs.plans import MAX_POINTS, read_points
from calrun.physics.gas import STANDARD_GRAVITY
from calrun.schema import Count, Line, Number, Seconds, Table, in_unit
from calrun.uncertainty import RULES, DataSheet
from calrun.uncertainty.files.budget_schema import (
    MAX_DEFINITIONS,
    CorrelationTable,
    Order,
    usable_names,
)
from calrun.units import compatible, parse_amount

MAX_UUCS = 128
Pressure = Literal["gauge", "absolute"]
PRESSURES: Mapping[Pressure, str] = {"gauge": "gauge-pressure", "absolute": "pressure"}
"""The quantity of each kind of pressure."""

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
    at: Line | None = None
    baud: Annotated[Count, Field(le=4_000_000)] | None = None
    frame: Annotated[str, Field(pattern=r"^[5-8][NEO][12]$")] | None = None
    flow: FlowControl | None = None
    visa: Line | None = None
    adapter: Line = ""
    described_by: Line = ""
    """The description that has given the table its other keys."""


class InstrumentTable(Table):
    name: Name | None = None
    description: Line = ""
    manufacturer: Line = ""
    model: Line = ""
    column: Line | Count | None = None
    """Its column in a table of readings taken elsewhere, by heading or number."""
    column_unit: Unit | None = None
    serial: Line | None = None
    """Checked against what the instrument reports, unless it is read through a meter."""
    meter: Name | None = None

    @field_validator("serial", mode="before")
    @classmethod
    def _digits_are_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


class SensorTable(InstrumentTable):
    """It may have one further key, which names a conversion."""

    model_config = ConfigDict(extra="allow")

    resolution: Size | None = None
    full_scale: Size | None = None
    measuring_range: Annotated[tuple[Level, Level], AfterValidator(rising)] | None = None
    height: Metres = 0.0

    @classmethod
    def known_keys(cls) -> list[str]:
        return [*super().known_keys(), *plugins.names("conversion")]

    @model_validator(mode="after")
    def _one_conversion(self, info: ValidationInfo) -> Self:
        given = self.model_extra or {}
        if len(given) > 1:
            raise InputError(f"give only one of {' and '.join(given)}")
        for key in given:
            kind: Any = dict[str, plugins.load("conversion", key)]  # type: ignore[misc]
            given |= TypeAdapter(kind).validate_python(given, context=info.context)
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
    """As a share of full scale."""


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
    received: Date | None = None
    tolerance: Tolerance | None = None
    tolerance_class: Annotated[_Class, BeforeValidator(str)] | None = None
    construction: Literal["wire-wound", "film"] = "wire-wound"
    required_uncertainty: Span | None = None
    quantities: Mapping[Name, Mapping[str, Any]] = Field(default_factory=dict)
    """Its keys for each of the job's further quantities."""
    adjusted: Flag = False
    display: Literal["dial", "digital"] | None = None
    zeroed: Flag = False
    """Whether its user sets it to zero before each use."""
    position: Line = ""
    reference_level: Line = ""
    conditions: Conditions = Field(default_factory=dict)
    inputs: Inputs = Field(default_factory=dict)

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
    manufacturer: Line = ""
    model: Line = ""
    serial: Line | None = None
    standard: Name | None = None
    certificates: Annotated[tuple[ReferenceCertificate, ...], Field(max_length=200)] = ()
    """For its traceability and its dates. Its terms are those below."""
    example: Flag = False
    inputs: Inputs = Field(default_factory=dict)
    """Each is one influence, shared by all the channels."""
    channel_inputs: Inputs = Field(default_factory=dict)
    """Each is another influence on every channel."""
    resolution: Size | None = None
    pooled_s: Size | None = None
    """Of a comparator: the standard deviation of one cycle's result, from earlier work."""


class RoomTable(InstrumentTable):
    temperature: Annotated[tuple[Celsius, Celsius], AfterValidator(rising)] | None = None
    humidity: Annotated[tuple[Percent, Percent], AfterValidator(rising)] | None = None
    wait_up_to: Seconds = 3600.0
    """How long to wait for the room to come back within its limits."""

    def limits_of(self, quantity: str) -> tuple[tuple[float, float] | None, str]:
        limits = {"temperature": self.temperature, "humidity": self.humidity}
        return limits.get(quantity), UNITS.get(quantity, "")


class Head(Table):
    gas: Literal["air", "nitrogen"] = "air"
    density: Annotated[float, Field(ge=300, le=20_000), in_unit("kg/m³")] | None = None
    """Of a liquid, which then stands in for the gas."""
    gravity: Annotated[float, Field(ge=9.7, le=9.9), in_unit("m/s²")] = STANDARD_GRAVITY
    air_density: Annotated[float, Field(ge=0.6, le=1.4), in_unit("kg/m³")] | None = None
    """Of the room, if not that at sea level."""
    height_limit: Annotated[Metres, Field(ge=0)]
    """The most by which a difference of two heights may be wrong."""


class DecisionTable(Table):
    rule: Line = "simple"
    guard: Annotated[Number, Field(ge=0, le=10)] = 1.0
    ratios: Flag = False
    """Whether tables give the share of the tolerance, the TUR and the acceptance limits."""

    @field_validator("rule")
    @classmethod
    def _known(cls, rule: str) -> str:
        if rule not in RULES:
            raise InputError(f"there is no rule {rule!r}. {suggest(rule, RULES)}")
        return rule


class RecoveryTable(Table):
    retries: Annotated[int, Field(strict=True, ge=0, le=20)] = 5
    unsettled: Literal["stop", "skip"] = "stop"
    longest_run: Annotated[Seconds, Field(gt=0)] | None = None


class CoverageTable(Table):
    k: Number | None = None
    probability: Number | None = None
    method: Literal["student", "dominant", "monte-carlo"] | None = None


def _unit_of_function(quantity: str, of_range: str, thermocouple: object) -> str:
    """A display in °F keeps its unit, since "% of reading" depends on where its zero is."""
    if thermocouple and of_range and compatible(of_range, "°C"):
        return of_range
    return UNITS.get(quantity, of_range)


class Function(Table):
    """One function and range of a multi-function instrument."""

    name: Name
    quantity: Name
    range: Size
    frequency: Annotated[float, Field(gt=0), in_unit("Hz")] | None = None
    points: Annotated[tuple[float, ...], Field(min_length=1, max_length=MAX_POINTS)]
    resolution: Size
    tolerance: Tolerance | None = None
    inputs: Inputs = Field(default_factory=dict)
    amplitude: Annotated[float, Field(gt=0), in_unit("V")] | None = None
    """The r.m.s. voltage of the signal whose frequency is measured."""
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """The type that the calibrator simulates."""
    wires: Literal[2, 4] | None = None
    terminals: Line = ""
    instruction: Line = ""
    question: Line = ""
    """Answered yes or no at each point, in place of a reading. Yes passes."""

    @model_validator(mode="before")
    @classmethod
    def _points_in_its_unit(cls, data: Any) -> Any:
        if isinstance(data, dict) and "points" in data:
            size = data.get("range")
            own = parse_amount(size).unit if isinstance(size, str) else ""
            unit = _unit_of_function(str(data.get("quantity")), own, data.get("thermocouple"))
            unread = {"resolution": size} if data.get("question") else {}
            return unread | data | {"points": read_points(data["points"], unit) if unit else [0.0]}
        return data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        refuse_misspelt(self.quantity)
        self.range.to(self.unit)
        self.resolution.to(self.unit)
        if self.quantity.startswith("ac-") != (self.frequency is not None):
            raise InputError("an AC function needs a frequency, and no other may have one")
        if (self.quantity == "frequency") != (self.amplitude is not None):
            raise InputError(
                'a frequency needs an amplitude, like "5 V", and no other may have one'
            )
        if self.thermocouple and self.quantity != "temperature":
            raise InputError('a thermocouple goes with quantity = "temperature"')
        if self.question and (self.tolerance or self.inputs):
            raise InputError("a question is answered yes or no, so it has no tolerance or inputs")
        return self

    @property
    def needs_hands(self) -> bool:
        """Whether a person must come before it, even if the item is set over a link."""
        return bool(self.instruction or self.terminals or self.question or self.wires)

    @property
    def unit(self) -> str:
        return _unit_of_function(self.quantity, self.range.unit, self.thermocouple)

    @property
    def options(self) -> dict[str, Any]:
        """What it sets in those drivers that have these options."""
        frequency = None if self.frequency is None else f"{self.frequency!r} Hz"
        own = {"wires": self.wires, "volts": self.amplitude, "simulates": self.thermocouple}
        return {
            "quantity": self.quantity,
            "range": self.range.to(UNITS.get(self.quantity, self.unit)),
            "frequency": frequency,
            **{key: value for key, value in own.items() if value},
        }


class Customer(Table):
    name: Line = ""
    address: Annotated[str, Field(max_length=1000)] = ""
    contact: Line = ""
    order: Line = ""


_Raw = Mapping[str, Any]


class JobTable(Table):
    """The keys at the top of the file. The tables are read once the unit is known."""

    title: Line = ""
    procedure: Line
    scheme: Line
    procedure_number: Line = ""
    """Of the laboratory's written procedure, as is the revision."""
    procedure_revision: Line = ""
    conditions: Conditions = Field(default_factory=dict)
    unit: Unit | None = None
    operator: Line = ""
    pressure: Pressure | None = None
    medium: Line = ""
    form: Literal["correction", "error"] | None = None
    """How results are stated, if not as the scheme usually does."""
    model: Annotated[str, Field(max_length=2000)] | None = None
    define: Annotated[
        Mapping[str, Annotated[str, Field(max_length=2000)]],
        Field(max_length=MAX_DEFINITIONS),
        BeforeValidator(usable_names),
    ] = Field(default_factory=dict)
    order: Order = 1
    correlations: Annotated[tuple[CorrelationTable, ...], Field(max_length=2000)] = ()
    monte_carlo: Trials = False
    """Whether each budget is checked by Monte Carlo, or with how many trials."""
    customer: Customer = Customer()
    plan: _Raw = Field(default_factory=dict)
    source: _Raw | None = None
    reference: _Raw | Annotated[tuple[_Raw, ...], Field(min_length=1, max_length=MAX_UUCS)]
    """Of several, the mean is taken, and the first steers the bench."""
    references_within: Size | None = None
    """How far apart the references may be at a visit."""
    sensor: Annotated[tuple[_Raw, ...], Field(max_length=MAX_UUCS)] = ()
    """Thermometers that a conversion names, such as that of a reference junction."""
    uuc: Annotated[tuple[_Raw, ...], Field(max_length=MAX_UUCS)] = ()
    meters: Mapping[Name, _Raw] = Field(default_factory=dict)
    room: _Raw = Field(default_factory=dict)
    functions: Annotated[tuple[Function, ...], Field(max_length=200)] = ()
    quantities: Annotated[Mapping[Name, _Raw], Field(max_length=4)] = Field(default_factory=dict)
    head: Head | None = None
    decision: DecisionTable = DecisionTable()
    recovery: RecoveryTable = RecoveryTable()
    coverage: CoverageTable | None = None
    inputs: Inputs = Field(default_factory=dict)
    simulation: _Raw = Field(default_factory=dict)
    """Read by the simulated bench, and by nothing else."""

    @field_validator("procedure_number", "procedure_revision", mode="before")
    @classmethod
    def _digits_are_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value

    @field_validator("uuc", "sensor", mode="before")
    @classmethod
    def _double_brackets(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, dict):
            raise InputError(
                f"write [[{info.field_name}]], with two pairs of brackets, above each instrument"
            )
        return value
