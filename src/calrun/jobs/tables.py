"""The job's own tables, key by key. docs/job-keys.md is made from them."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from calrun.bench import UNITS
from calrun.errors import InputError, suggest
from calrun.jobs.fields import (
    Flag,
    Inputs,
    Name,
    Size,
    Trials,
    Unit,
)
from calrun.jobs.instrument_tables import Conditions, Metres, Tolerance, refuse_misspelt
from calrun.jobs.plans import MAX_POINTS, read_points
from calrun.physics.gas import STANDARD_GRAVITY
from calrun.schema import Line, Number, Seconds, Table, in_unit
from calrun.uncertainty import RULES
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


class Head(Table):
    gas: Literal["air", "nitrogen"] = "air"
    """What fills the line."""
    density: Annotated[float, Field(ge=300, le=20_000), in_unit("kg/m³")] | None = None
    """Of a liquid, which then stands in for the gas."""
    gravity: Annotated[float, Field(ge=9.7, le=9.9), in_unit("m/s²")] = STANDARD_GRAVITY
    """At your bench."""
    air_density: Annotated[float, Field(ge=0.6, le=1.4), in_unit("kg/m³")] | None = None
    """Of the room, if not that at sea level."""
    height_limit: Annotated[Metres, Field(ge=0)]
    """The most by which a difference of two heights may be wrong."""


class DecisionTable(Table):
    rule: Line = "simple"
    """The name of a decision rule."""
    guard: Annotated[Number, Field(ge=0, le=10)] = 1.0
    """The guard band, in units of U."""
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
    """The tries in a row after a fault. Three times as many are allowed in one step."""
    unsettled: Literal["stop", "skip"] = "stop"
    """What to do with a point that never settles."""
    longest_run: Annotated[Seconds, Field(gt=0)] | None = None
    """The run ends safely before it would last longer."""


class CoverageTable(Table):
    k: Number | None = None
    """As in a budget file, in place of the scheme's."""
    probability: Number | None = None
    """Likewise."""
    method: Literal["student", "dominant", "monte-carlo"] | None = None
    """Likewise."""


def _unit_of_function(quantity: str, of_range: str, thermocouple: object) -> str:
    """A display in °F keeps its unit, since "% of reading" depends on where its zero is."""
    if thermocouple and of_range and compatible(of_range, "°C"):
        return of_range
    return UNITS.get(quantity, of_range)


class Function(Table):
    """One function and range of a multi-function instrument."""

    name: Name
    """What prompts, sheets and results call it."""
    quantity: Name
    """`dc-voltage`, `ac-voltage`, `dc-current`, `ac-current`, `resistance`, `capacitance`,
    `frequency` or `temperature`."""
    range: Size
    """Readings are typed and stated in its unit."""
    frequency: Annotated[float, Field(gt=0), in_unit("Hz")] | None = None
    """Of an AC function."""
    points: Annotated[tuple[float, ...], Field(min_length=1, max_length=MAX_POINTS)]
    """Each with its unit. A bare number is in V, A, Ω, F or Hz."""
    resolution: Size
    """As for an item, and shared by all the items."""
    tolerance: Tolerance | None = None
    """Likewise."""
    inputs: Inputs = Field(default_factory=dict)
    """Likewise."""
    amplitude: Annotated[float, Field(gt=0), in_unit("V")] | None = None
    """The r.m.s. voltage of the signal whose frequency is measured."""
    thermocouple: Literal["B", "E", "J", "K", "N", "R", "S", "T"] | None = None
    """The type that the calibrator simulates."""
    wires: Literal[2, 4] | None = None
    """For the prompt, and for the drivers that have this option."""
    terminals: Line = ""
    """Words for the prompt before this function."""
    instruction: Line = ""
    """Likewise."""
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
    """For the certificate."""
    address: Annotated[str, Field(max_length=1000)] = ""
    """Likewise."""
    contact: Line = ""
    """Likewise."""
    order: Line = ""
    """Likewise."""


_Raw = Mapping[str, Any]


class JobTable(Table):
    """The keys at the top of the file. The tables are read once the unit is known."""

    title: Line = ""
    """For the record. The operator is your login unless it is given."""
    procedure: Line
    """The order of work, or the path of your own script."""
    scheme: Line
    """How the uncertainty is worked out."""
    procedure_number: Line = ""
    """Of the laboratory's written procedure."""
    procedure_revision: Line = ""
    """Likewise."""
    conditions: Conditions = Field(default_factory=dict)
    """Lines for the certificate under your own labels, like `immersion_depth = "150 mm"`."""
    unit: Unit | None = None
    """Of the points and the results. A job with functions needs none."""
    operator: Line = ""
    """For the record. The operator is your login unless it is given."""
    pressure: Pressure | None = None
    """Unless stated, it is gauge if an instrument's quantity says so or a point is negative."""
    medium: Line = ""
    """What fills a pressure gauge, for the certificate."""
    form: Literal["correction", "error"] | None = None
    """How results are stated, if not as the scheme usually does."""
    model: Annotated[str, Field(max_length=2000)] | None = None
    """For the `gum` scheme: your own formula for the correction, and named parts of it."""
    define: Annotated[
        Mapping[str, Annotated[str, Field(max_length=2000)]],
        Field(max_length=MAX_DEFINITIONS),
        BeforeValidator(usable_names),
    ] = Field(default_factory=dict)
    """Likewise."""
    order: Order = 1
    """As in a budget file. A correlation may name any row of the budget."""
    correlations: Annotated[tuple[CorrelationTable, ...], Field(max_length=2000)] = ()
    """Likewise."""
    monte_carlo: Trials = False
    """Whether each budget is checked by Monte Carlo, or with how many trials."""
    customer: Customer = Customer()
    bench: Line = ""
    """A [bench file](orders.md), which has the tables of the source and the standards."""
    assembled: _Raw = Field(default_factory=dict)
    """Written by calrun in a stored job: the files and the order that it was made from."""
    plan: _Raw = Field(default_factory=dict)
    source: _Raw | None = None
    reference: _Raw | Annotated[tuple[_Raw, ...], Field(min_length=1, max_length=MAX_UUCS)]
    """Of several, the mean is taken, and the first steers the bench."""
    references_within: Size | None = None
    """How far apart several references may be. Beyond that, a visit is taken again."""
    sensor: Annotated[tuple[_Raw, ...], Field(max_length=MAX_UUCS)] = ()
    """Thermometers that a conversion names, such as that of a reference junction. They have a
    reference's keys."""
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
    """Terms of the budget, each written as in a budget file."""
    simulation: _Raw = Field(default_factory=dict)
    """The truth of the simulated bench, which nothing else reads."""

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
