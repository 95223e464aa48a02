"""What a driver is: a translator between one instrument's wire protocol and these few calls."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from inspect import get_annotations
from math import isfinite
from typing import Annotated, Any, ClassVar, Generic, Literal, TypeVar

from pydantic import Field, StrictBool, field_validator

from calrun.bench.decoding import Exchange, ReadingReply, numbers_in, values_in
from calrun.bench.errors import InstrumentError, InUse, InvalidReading
from calrun.bench.link import Framing, Link
from calrun.bench.operator import Likely
from calrun.bench.transport import SerialLine
from calrun.schema import Line, Seconds, Table
from calrun.stored import stored_with
from calrun.units import compatible, convert

UNITS: Mapping[str, str] = {
    "pressure": "hPa",
    "gauge-pressure": "hPa",
    "temperature": "°C",
    "humidity": "%rh",
    "dew-point": "°C",
    "frost-point": "°C",
    "dc-voltage": "V",
    "ac-voltage": "V",
    "dc-current": "A",
    "ac-current": "A",
    "resistance": "Ω",
    "capacitance": "F",
    "frequency": "Hz",
}
"""The quantities, and the unit in which drivers give and take each."""


@lru_cache(maxsize=256)
def quantity_in(unit: str) -> str:
    """The first quantity that `unit` can measure, or "other"."""
    found = next((name for name, usual in UNITS.items() if compatible(usual, unit)), "other")
    return "other" if found in ("capacitance", "frequency") else found  # as stored since 0.1


@stored_with("model", "serial", "firmware")
@dataclass(frozen=True)
class Identity:
    model: str
    serial: str = ""
    firmware: str = ""


@dataclass(frozen=True)
class Reading:
    """An indication, before any correction."""

    quantity: str
    value: float
    unit: str

    def __post_init__(self) -> None:
        if not isfinite(self.value):
            raise InvalidReading(f"gave {self.value}, which is not a reading.")

    @classmethod
    def of(cls, quantity: str, value: float | str) -> "Reading":
        return cls(quantity, float(value), UNITS[quantity])


RemarkKind = Literal["not-restored", "warning", "unproven"]


@dataclass(frozen=True)
class Remark:
    """What the user must be told of an instrument, though it stops nothing."""

    kind: RemarkKind
    text: str
    """The rest of a sentence that begins with the instrument's name."""


@dataclass(frozen=True)
class OwnCorrection:
    """A setting with which an instrument shifts its readings before anyone sees them."""

    kind: Literal["tare", "head correction"]
    active: bool | None
    """None if the instrument does not say."""
    detail: str = ""


class Options(Table):
    """A driver's own keys in an instrument's table of the job. Subclass it to add some."""

    quantity: Line | None = None
    """One of the driver's quantities. The first is the default."""
    take_over: StrictBool = False
    """Consent to stop what the instrument is doing, and to erase what it has stored."""
    timeout: Annotated[Seconds, Field(gt=0, le=3600)] | None = None
    """How long to wait for a reply, besides the time of a measurement."""
    accept_model: Annotated[Line, Field(pattern=r"\w\s*$")] | None = None
    """Another model of the same maker that you vouch for, like "2750". The result records it as
    unproven."""

    @field_validator("accept_model", mode="before")
    @classmethod
    def _digits_are_text(cls, value: Any) -> Any:
        return str(value) if type(value) is int else value


@lru_cache(maxsize=256)
def _has_own_timeout(table: type[Options]) -> bool:
    """A driver that declares the option itself may mean something else by it."""
    own = table.__mro__[: table.__mro__.index(Options)]
    return any("timeout" in get_annotations(kind) for kind in own)


OptionsT = TypeVar("OptionsT", bound=Options)


class Driver(ABC, Generic[OptionsT]):
    """One instrument, or one channel of it. Several drivers may share a link.

    The order of calls is `identify`, `in_use`, `save`, `configure`, any number of `read`,
    `restore`, `leave`. After a fault, `identify` and `configure` are called again. `restore`
    follows `save`, and `leave` follows `identify`, on every way out. Every failure is an
    `InstrumentError`.
    """

    description: ClassVar[str]
    evidence: ClassVar[str]
    """What the commands rest on: a manual, others' drivers, captured output or recollection."""
    run_on_hardware: ClassVar[bool] = False
    quantities: ClassVar[tuple[str, ...]]
    """What it can read. The first is the main one, unless the `quantity` option picks another.

    `("any",)` means that the options say what it reads.
    """
    options_table: ClassVar[type[Options]] = Options
    line: ClassVar[SerialLine] = SerialLine()
    other_lines: ClassVar[tuple[SerialLine, ...]] = ()
    """Settings that it is also known to be found with, which `calrun probe` tries."""
    if_silent: ClassVar[tuple[str, ...]] = ()
    """This instrument's own reasons for giving no answer, the likeliest first."""
    framing: ClassVar[Framing] = Framing()
    clear_on_open: ClassVar[bool] = True
    """False for a bus instrument that may be logging by itself, which a device clear would end."""
    default_address: ClassVar[str | None] = None
    needs_operator: ClassVar[bool] = False
    readings_from: ClassVar[Literal["link", "file", "source"]] = "link"
    """The bench leaves alone an instrument whose readings come from elsewhere."""
    revision: ClassVar[int] = 1
    """Raised in a release whose driver sends other bytes, or takes the same replies otherwise."""
    reading_replies: ClassVar[Sequence[ReadingReply]] = ()
    """Where readings stand in the replies, for this revision and every earlier one."""

    def __init__(self, link: Link, options: OptionsT) -> None:
        self.link = link
        self.options = options
        self.name = "the instrument"
        """What the job calls it."""
        self.expected: float | None = None
        """The point that the bench is at, in the main unit, if there is one."""
        self.likely: Likely | None = None
        """For one that is read by hand: what would be a good reading now."""
        self.remarks: list[Remark] = []
        """Those that have yet to be passed on."""
        self._remarked: set[Remark] = set()
        self.take_link()

    def take_link(self) -> None:
        """Called before each turn, because the link may be shared with another kind of unit."""
        self.link.framing = self.framing
        if (timeout := self.options.timeout) and not _has_own_timeout(type(self.options)):
            self.link.framing = replace(self.framing, timeout=timeout)

    def patience(self, measuring: float) -> float:
        """The timeout for a reply that comes only after `measuring` seconds."""
        return self.link.framing.timeout + measuring

    def remark(self, kind: RemarkKind, text: str) -> None:
        """Have the user told, once."""
        if (remark := Remark(kind, text)) not in self._remarked:
            self._remarked.add(remark)
            self.remarks.append(remark)

    def lose(self, what: str) -> None:
        """Name something that this driver ends, erases or changes, and cannot put back."""
        self.remark("not-restored", f"loses {what}, which cannot be put back.")

    def claim(self, at_stake: Sequence[str]) -> None:
        """Refuse to go on at the cost of what `in_use` names, unless the user has consented."""
        if at_stake and not self.options.take_over:
            raise InUse(
                f"is in use, and would lose {' and '.join(at_stake)}. It was left as it is. "
                "To use it all the same, set take_over = true."
            )
        for what in at_stake:
            self.lose(what)

    @classmethod
    def main_quantity(cls, options: OptionsT) -> str:
        return options.quantity or cls.quantities[0]

    @classmethod
    def main_unit(cls, options: OptionsT) -> str:
        """The unit of the main reading, and of set points."""
        return UNITS[cls.main_quantity(options)]

    @classmethod
    def decode(cls, options: OptionsT, exchange: Exchange) -> Iterable[Reading]:
        """Every reading that a recorded exchange may have given, under any revision so far.

        A driver whose replies are binary, or do not fit `reading_replies`, overrides this.
        """
        main = cls.main_quantity(options)
        for named, value, unit in values_in(exchange, cls.reading_replies, options):
            usual = UNITS[named] if named and named != main else cls.main_unit(options)
            if isfinite(value) and (not unit or compatible(unit, usual)):
                yield Reading(named or main, convert(value, unit, usual) if unit else value, usual)
        if not cls.reading_replies:
            yield from _any_number(cls, options, exchange)

    @classmethod
    def terminals(cls, options: OptionsT) -> str:
        """The name of the terminals, like "10 A", if they are not the quantity's usual ones."""
        return ""

    @property
    def quantity(self) -> str:
        return self.main_quantity(self.options)

    @abstractmethod
    def identify(self) -> Identity:
        """Bring the link into step with `Link.synchronise`, and check the model."""

    def in_use(self) -> Sequence[str]:
        """What somebody would lose if it were used now, like "its running scan". It only looks."""
        return ()

    def save(self) -> dict[str, str]:
        """The settings that this driver will change, as they are now."""
        return {}

    def configure(self) -> None:
        """Prepare to read, from any state. Changes no output, and leaves no error queued."""

    def own_corrections(self) -> Sequence[OwnCorrection]:
        """Asked once it is configured, and recorded with the run. They are left as they are."""
        return ()

    @abstractmethod
    def read(self) -> Sequence[Reading]:
        """A fresh reading of the main quantity, then any others that came with it.

        It must prove its own unit and function: the instrument may have restarted since the last.
        """

    def restore(self, found: Mapping[str, str]) -> None:
        """Put back what `save` returned, perhaps in an earlier process."""

    def leave(self) -> None:
        """Undo what `identify` had to change, even if it failed, unless `restore` already has.

        The link may be spoiled or closed.
        """

    def let_go(self) -> None:
        """`leave`, tried twice, with a failure turned into a remark."""
        self.take_link()
        for is_last in (False, True):
            try:
                self.leave()
                break
            except InstrumentError as error:
                if is_last:
                    self.remark("not-restored", f"was not left as it was found: it {error}")

    def mend_link(self) -> None:
        """Open the link and bring it into step, as far as it is not."""
        if not self.link.is_open:
            self.link.open()
        if self.link.spoiled:
            self.identify()


class SafeState(Enum):
    """What is known of a source after it was told to go to its safe state."""

    CONFIRMED = "confirmed"
    """It answered, and the answer shows that it has obeyed."""
    SENT = "sent"
    """The commands went out, and nothing shows that they were obeyed."""


class Source(Driver[OptionsT]):
    """An instrument that also generates its quantity."""

    is_unconfirmed = False
    """It is set by hand, and the operator was shown the last set point but did not confirm it."""

    @classmethod
    def check_set_point(cls, options: OptionsT, value: float) -> None:
        """Raise `InputError` if `value` may not be set. Called before anything moves."""

    def prepare(self, low: float, high: float) -> None:
        """Before the first set point: refuse unless it can give all from `low` to `high`."""

    @abstractmethod
    def set(self, value: float) -> None:
        """Take control, start towards `value`, and confirm that the instrument accepted it."""

    @abstractmethod
    def make_safe(self) -> SafeState | None:
        """Go to the safe state. Send first and confirm afterwards: the link may be spoiled.

        With None, the state counts as confirmed if the link gave a valid reply during the call.
        """


AnyDriver = Driver[Any]

_OTHER_UNITS = ("Pa", "kPa", "MPa", "bar", "psi", "mmHg", "inHg", "K", "°F", "mV", "mA", "kΩ")


def _any_number(driver: type[AnyDriver], options: Options, exchange: Exchange) -> Iterator[Reading]:
    """For a driver that does not say where its readings stand: any number, in any common unit."""
    units = {quantity: UNITS[quantity] for quantity in driver.quantities if quantity in UNITS}
    units[driver.main_quantity(options)] = driver.main_unit(options)
    for value in (number for number in numbers_in(exchange) if abs(number) < 1e100):
        for quantity, usual in units.items():
            for unit in (usual, *(other for other in _OTHER_UNITS if compatible(other, usual))):
                yield Reading(quantity, convert(value, unit, usual), usual)
