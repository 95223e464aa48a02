"""The tables of a budget file."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, field_validator, model_validator

from calrun.errors import InputError
from calrun.schema import Line, Number, Table
from calrun.uncertainty.coverage import Coverage
from calrun.uncertainty.formula import canonical
from calrun.uncertainty.spec import InputSpec

MAX_INPUTS = 500
MAX_DEFINITIONS = 200


def _coefficient(given: Any) -> float | str:
    if given == "unknown":
        return "unknown"
    if isinstance(given, bool) or not isinstance(given, int | float) or not -1 <= given <= 1:
        raise InputError('should be a number from -1 to 1, or "unknown"')
    return float(given)


def usable_names(tables: Any) -> Any:
    if not isinstance(tables, dict):
        return tables
    if len(tables) > MAX_INPUTS:
        raise InputError(f"there are more than {MAX_INPUTS}")
    for name in tables:
        if not name.isidentifier() or len(name) > 100:
            raise InputError(
                f"{name[:40]!r} cannot be a name in a model. Use up to 100 letters, digits "
                "and _, and start with a letter"
            )
    return tables


def check_distinct(names: Iterable[str]) -> None:
    seen = set()
    for name in map(canonical, names):
        if name in seen:
            raise InputError(f"the name {name} is used twice among inputs and definitions")
        seen.add(name)


Order = Annotated[int, Field(strict=True, ge=1, le=2)]


class MeasurandTable(Table):
    name: Line = "y"
    unit: Line = ""
    description: str = ""
    model: str
    order: Order = 1
    difference: StrictBool | None = None


class CorrelationTable(Table):
    between: Annotated[tuple[Line, ...], Field(min_length=2, max_length=50)]
    r: Annotated[float | str, PlainValidator(_coefficient)] | None = None
    from_readings: StrictBool = False
    description: str = ""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.r is not None) == self.from_readings:
            raise InputError("give either r or from_readings = true")
        return self


class CoverageTable(Table):
    k: Number | None = None
    probability: Number | None = None
    method: Line | None = None

    @model_validator(mode="after")
    def _possible(self) -> Self:
        self.coverage()
        return self

    def coverage(self) -> Coverage:
        return Coverage(self.k, self.probability, self.method)


class ReportTable(Table):
    rounding: Literal["nearest", "up"] = "nearest"
    digits: Annotated[int, Field(strict=True, ge=1, le=2)] = 2


class BudgetTables(Table):
    title: Line = ""
    description: str = ""
    measurand: MeasurandTable
    define: dict[str, str] = Field(default_factory=dict, max_length=MAX_DEFINITIONS)
    inputs: Annotated[dict[str, InputSpec], Field(min_length=1)]
    correlations: Annotated[tuple[CorrelationTable, ...], Field(max_length=2000)] = ()
    coverage: CoverageTable | None = None
    report: ReportTable | None = None

    @field_validator("define", "inputs", mode="before")
    @classmethod
    def _usable_names(cls, tables: Any) -> Any:
        return usable_names(tables)

    @model_validator(mode="after")
    def _distinct_names(self) -> Self:
        check_distinct((*self.inputs, *self.define))
        return self
