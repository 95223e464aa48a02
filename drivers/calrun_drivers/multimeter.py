"""What SCPI multimeters and scanners share: functions, ranges and one triggered reading."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from math import isclose
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field, ValidationInfo, field_validator

from calrun.bench import UNITS, InstrumentError, InvalidReading, Link, Options, Reading
from calrun.schema import Number, amount_in
from calrun_drivers.scpi import NUMBER, ScpiDriver

READING = r"[+-]\d\.\d{8}E[+-]\d\d"
FUNCTIONS = {
    "dc-voltage": "VOLT:DC",
    "ac-voltage": "VOLT:AC",
    "dc-current": "CURR:DC",
    "ac-current": "CURR:AC",
    "resistance": "RES",
}
ElectricalQuantity = Literal["dc-voltage", "ac-voltage", "dc-current", "ac-current", "resistance"]
_OVERLOAD = 9e37


class MeterOptions(Options):
    quantity: ElectricalQuantity | None = None
    range: Annotated[Number, Field(gt=0)] | None = None
    """The meter takes the smallest range that holds this. Without it, it ranges by itself."""
    nplc: float = 10
    """The integration time in power-line cycles. AC functions have none, and ignore it."""
    wires: Literal[2, 4] = 4

    @field_validator("range", mode="before")
    @classmethod
    def _in_the_unit_of_the_quantity(cls, value: Any, info: ValidationInfo) -> Any:
        if value == "auto" or "quantity" not in info.data:  # a wrong quantity has its own message
            return None
        unit = UNITS[info.data["quantity"] or "dc-voltage"]
        return amount_in(value, unit) if isinstance(value, str) else value


MeterOptionsT = TypeVar("MeterOptionsT", bound=MeterOptions)


class Multimeter(ScpiDriver[MeterOptionsT]):
    """Sets the meter up only when it is not as `configure` left it, which spares its relays."""

    quantities = tuple(FUNCTIONS)
    device_clear = b"\x03"
    shared_settings: ClassVar[tuple[str, ...]] = ("TRIG:SOUR", "TRIG:COUN", "SAMP:COUN")
    """What `CONF` or `set_up` changes besides a function's range and integration time."""

    def __init__(self, link: Link, options: MeterOptionsT) -> None:
        super().__init__(link, options)
        self._as_set_up: dict[str, str] = {}
        self._terminals: str | None = None

    @property
    def function(self) -> str:
        four_wire = self.quantity == "resistance" and self.options.wires == 4
        return "FRES" if four_wire else FUNCTIONS[self.quantity]

    @property
    def integrates(self) -> bool:
        return not self.function.endswith(":AC")

    @property
    def reading_timeout(self) -> float:
        """Allows for 50 Hz, a zero and a spare conversion, autoranging and the AC filter."""
        return 5.0 + (3 * self.options.nplc / 50 if self.integrates else 10.0)

    @abstractmethod
    def set_up(self) -> Mapping[str, str]:
        """Send the commands, and return further queries with a pattern for what each must say."""

    @abstractmethod
    def measure(self) -> str:
        """Trigger one reading of this driver's input, and return its number."""

    def query(self, header: str) -> str:
        return f"{header}?"

    def save(self) -> dict[str, str]:
        self.drain()
        headers: list[str] = []
        for function in (*FUNCTIONS.values(), "FRES"):
            # A fixed range turns autoranging off, so it has to be put back first.
            headers += [f"{function}:RANG", f"{function}:RANG:AUTO"]
            headers += [] if function.endswith(":AC") else [f"{function}:NPLC"]
        return self.settings([*headers, "FUNC", *self.shared_settings])

    def configure(self) -> None:
        self._as_set_up = {}
        self.drain()
        further = self.set_up()
        function, options = self.function, self.options
        name = function.replace(":DC", "(?::DC)?")
        state: dict[str, str] = {}

        def note(query: str, pattern: str) -> str:
            state[query] = self.ask(query, pattern)
            return state[query]

        note(self.query("FUNC"), f'"{name}"')
        note(self.query(f"{function}:RANG:AUTO"), "0" if options.range else "1")
        # A meter rounds a setting that it does not have, and queues no error.
        if options.range:
            actual = float(note(self.query(f"{function}:RANG"), NUMBER))
            if actual < options.range * (1 - 1e-6):
                raise InstrumentError(f"took the range {actual:g} for {options.range:g}.")
        if self.integrates:
            actual = float(note(self.query(f"{function}:NPLC"), NUMBER))
            if not isclose(actual, options.nplc, abs_tol=0.0051):
                raise InstrumentError(f"took {actual:g} power-line cycles for {options.nplc:g}.")
        for query, pattern in further.items():
            note(query, pattern)
        self._as_set_up = state

    def read(self) -> Sequence[Reading]:
        if not self._is_as_set_up():  # another driver had it, or it has restarted
            self.configure()
        value = float(self.measure())
        self.distrust_errors()
        if not self._is_as_set_up():
            raise InvalidReading("changed its settings during a reading. It may have restarted.")
        if abs(value) >= _OVERLOAD:
            raise InvalidReading("is overloaded, or its input is open. Check the range and leads.")
        return [Reading.of(self.quantity, value)]

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        self.put_back(found)

    def choose_function(self) -> None:
        """`CONF` comes first: it resets the integration time, triggering, and any null or math."""
        self.command(f"CONF:{self.function}")
        if self.options.range:
            self.command(f"{self.function}:RANG {self.options.range:G}")
        if self.integrates:
            self.command(f"{self.function}:NPLC {self.options.nplc:G}")

    def keep_terminals(self, position: str) -> str:
        """Refuse a front/rear switch that has moved: the other input gives plausible numbers."""
        self._terminals = self._terminals or position
        if position != self._terminals:
            raise InstrumentError("has had its front/rear switch moved. Put it back.")
        return position

    def _is_as_set_up(self) -> bool:
        # The function is asked first: a scanner answers no query about another function.
        state = self._as_set_up
        return bool(state) and all(self.ask(query) == reply for query, reply in state.items())


def one_of(allowed: Sequence[float], value: float) -> float:
    """For the validator of a setting that an instrument would silently round."""
    if value not in allowed:
        raise ValueError(f"should be one of {', '.join(f'{choice:g}' for choice in allowed)}")
    return value
