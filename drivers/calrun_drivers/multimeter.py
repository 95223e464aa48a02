"""What SCPI multimeters and scanners share: functions, ranges and one triggered reading."""

import re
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
ON, OFF = "1|ON", "0|OFF"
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
    """Sets the meter up only when it is not as `configure` left it, which spares its relays.

    A meter that cannot be asked for one of those settings is set up for every reading instead.
    """

    quantities = tuple(FUNCTIONS)
    device_clear = b"\x03\n"  # the line end, in case it takes the first byte for text
    shared_settings: ClassVar[tuple[str, ...]] = ("TRIG:SOUR", "TRIG:COUN", "SAMP:COUN")
    """What `CONF` or `set_up` changes besides a function's range and integration time."""
    reading_replies = ((r"^READ\?", "{value}"),)

    def __init__(self, link: Link, options: MeterOptionsT) -> None:
        super().__init__(link, options)
        self._as_set_up: dict[str, str] = {}
        self._is_unconfirmed = False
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

    def attempt(self, command: str) -> list[str]:
        errors = super().attempt(command)
        # A command that is lost whole queues no error. If no query would show it, it is repeated.
        return super().attempt(command) if self._is_unconfirmed and not errors else errors

    def save(self) -> dict[str, str]:
        self.drain()
        functions = dict.fromkeys((self.function, *FUNCTIONS.values(), "FRES"))
        # A fixed range turns autoranging off, so it is put back first, and never alone.
        ranges = [[f"{name}:RANG", f"{name}:RANG:AUTO"] for name in functions]
        cycles = [[f"{name}:NPLC"] for name in functions if not name.endswith(":AC")]
        found: dict[str, str] = {}
        for kind in (ranges, cycles):
            for headers in kind:
                if len(values := self.settings(headers)) < len(headers):
                    break  # the other functions would only cost more timeouts
                found |= values
        return found | self.settings(["FUNC", *self.shared_settings])

    def configure(self) -> None:
        self._as_set_up = {}
        self.drain()
        further = self.set_up()
        function, options = self.function, self.options
        name = function.replace(":DC", "(?::DC)?")
        replies: dict[str, str | None] = {}

        def note(query: str, pattern: str) -> str | None:
            reply = replies[query] = self.probe(query)
            if reply and not re.fullmatch(pattern, reply, re.IGNORECASE):
                self.link.reject(f"answered {query} with {reply!r}, which is not what was set.")
            return reply

        note(self.query("FUNC"), f'"?{name} *"?')
        note(self.query(f"{function}:RANG:AUTO"), OFF if options.range else ON)
        # A meter rounds a setting that it does not have, and queues no error.
        size = options.range and note(self.query(f"{function}:RANG"), NUMBER)
        if size and options.range and float(size) < options.range * (1 - 1e-6):
            raise InstrumentError(f"took the range {float(size):g} for {options.range:g}.")
        cycles = self.integrates and note(self.query(f"{function}:NPLC"), NUMBER)
        if cycles and not isclose(float(cycles), options.nplc, abs_tol=0.0051):
            raise InstrumentError(f"took {float(cycles):g} power-line cycles for {options.nplc:g}.")
        for query, pattern in further.items():
            note(query, pattern)
        self._as_set_up = {query: reply for query, reply in replies.items() if reply}
        self._is_unconfirmed = len(self._as_set_up) < len(replies)

    def read(self) -> Sequence[Reading]:
        if not (self._is_unconfirmed or (self._as_set_up and self._is_as_set_up())):
            self.configure()  # another driver had it, or it has restarted
        if self._is_unconfirmed:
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
        return all(self.ask(query) == reply for query, reply in self._as_set_up.items())


def one_of(allowed: Sequence[float], value: float) -> float:
    """For the validator of a setting that an instrument would silently round."""
    if value not in allowed:
        raise ValueError(f"should be one of {', '.join(f'{choice:g}' for choice in allowed)}")
    return value
