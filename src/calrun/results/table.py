"""One table of results: one measurand of one item, at one stage."""

from typing import Literal, NamedTuple

from pydantic import Field

from calrun.results.point import PointResult, RangeBudget, Record
from calrun.results.rounding import in_decades
from calrun.results.verdicts import Judged

Form = Literal["correction", "error", "value"]


class ResultKey(NamedTuple):
    item: str
    measurand: str
    """Which of the item's, if it has several: a function's name."""
    stage: str
    """Such as "as found", or whatever else the procedure calls a series."""

    @classmethod
    def of(cls, item: str, measurand: str, series: str) -> "ResultKey":
        """A series that is only named after its function is no stage."""
        return cls(item, measurand, "" if series == measurand else series)


class Gap(Record):
    """A visit that has no readings."""

    point: float
    pass_number: int = Field(alias="pass")
    direction: str = "up"
    reason: str


class FittedValue(Record):
    value: float
    u: float


class ProbeFit(Record):
    """A platinum probe's own Callendar-Van Dusen curve. The columns follow the table's points."""

    coefficients: dict[str, FittedValue]
    fitted: tuple[str, ...]
    covariance: tuple[tuple[float, ...], ...]
    temperatures: tuple[float, ...]
    resistances: tuple[float, ...]
    residuals: tuple[float, ...]
    u_curve: tuple[float, ...]
    dof: int


class DeviationFunction(Record):
    """What a thermocouple adds to its reference function: µV from °C, from the constant on."""

    coefficients: tuple[float, ...]
    range: tuple[float, float]
    u: float
    """In K, from the residuals."""
    dof: int


class ResultTable(Record):
    uuc: str
    series: str = ""
    """The measurand's name, or else the stage. `key` tells them apart."""
    unit: str
    points: tuple[PointResult, ...]
    range: RangeBudget | None = None
    best_capability: RangeBudget | None = None
    verdict: str | None = None
    missing: tuple[Gap, ...] = ()
    warnings: tuple[str, ...] = ()
    fit: ProbeFit | None = None
    best_class: str | None = None
    advice: str | None = None
    dropped: str | None = None
    measurand: str = ""
    form: Form = "correction"
    shown_in: str | None = None
    """The unit of the item's display, in which tables give the figures. JSON keeps `unit`."""
    deviation_in: str | None = None
    """A smaller unit for a material measure's deviation and U, such as mg."""
    with_ratios: bool = False
    """Whether tables give the share of the tolerance, the TUR and the acceptance limits."""
    question: str = ""
    """What was answered yes or no, in place of any points."""
    sequence: str | None = None
    zero_deviation: float | None = None
    """None where zero is not in the range, and the means are then not reduced by it."""
    signal_unit: str = ""
    signal_slope: float | None = None
    """The least change of the signal for one of `unit`, which tells the digits to give."""
    span: float | None = None
    """That of a transmitter."""
    transmission: float | None = None
    """A transducer's one coefficient for the whole range."""
    deviation_function: DeviationFunction | None = None
    classes_by: str = "IEC 60751"

    @property
    def key(self) -> ResultKey:
        return ResultKey.of(self.uuc, self.measurand, self.series)

    @property
    def judged(self) -> Judged:
        return Judged(self.series, self.verdict, bool(self.points or self.question))

    @property
    def shown(self) -> tuple[str, int]:
        """The unit for tables, and the places by which a figure's decimal point moves for it."""
        return in_decades(self.unit, self.shown_in)

    @property
    def figure(self) -> str:
        """The name of the figure that is stated with U."""
        return "deviation" if self.form == "value" else self.form

    @property
    def has_class(self) -> bool:
        """Whether a class was looked for. `best_class` is None if none is met."""
        return "best_class" in self.model_fields_set

    @property
    def sign(self) -> float:
        """What turns a correction into the figure that is stated."""
        return -1.0 if self.form == "error" else 1.0
