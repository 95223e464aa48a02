"""What SCPI multimeters and scanners share: functions, ranges and one triggered reading."""

import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from math import isclose
from typing import Annotated, Any, ClassVar, Literal, TypeVar

from pydantic import Field, StrictBool, ValidationInfo, field_validator

from calrun.bench import UNITS, InstrumentError, InvalidReading, Link, Options, Reading
from calrun.schema import Number, Seconds, amount_in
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
_SLOW_FILTER = 3
_FILTER_SETTLING = 7.0
_SLOW_BELOW_HERTZ = 200
"""The usual filter adds an error up to here, and so at the frequency of the mains."""
Expected = Mapping[str, str | float]
"""Queries, each with the number or a pattern for the text that it must give."""


class MeterOptions(Options):
    quantity: ElectricalQuantity | None = None
    range: Annotated[Number, Field(gt=0)] | None = None
    """The meter takes the smallest range that holds this. Without it, it ranges by itself."""
    nplc: float = 10
    """The integration time in power-line cycles. AC functions have none, and ignore it."""
    wires: Literal[2, 4] = 4
    """For a resistance."""
    frequency: Annotated[Number, Field(ge=_SLOW_FILTER)] | None = None
    """Of an AC signal. Without it the slowest filter is used, which suits any."""
    delay: Annotated[Seconds, Field(le=60)] | None = None
    """Between closing a relay, or the trigger, and the reading. By default the meter's own."""
    offset_compensation: StrictBool = False
    """Measure a resistance again with the current off, which takes out thermal voltages."""

    @field_validator("frequency", mode="before")
    @classmethod
    def _in_hertz(cls, value: Any) -> Any:
        return amount_in(value, "Hz") if isinstance(value, str) else value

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
    ac_filter: ClassVar[str] = "{}:BAND"
    nplc_step: ClassVar[float] = 1e-5
    usual_filter: ClassVar[int] = 20
    delay_header: ClassVar[str] = "TRIG:DEL"
    compensated_up_to: ClassVar[float] = 1e4
    """The highest range, in ohms, on which offset compensation has an effect."""
    revision = 2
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
    def has_ranges(self) -> bool:
        """Whether the commands and queries of ranges apply to the terminal in use."""
        return True

    @property
    def reading_timeout(self) -> float:
        """Allows for 50 Hz, a zero and a spare conversion, autoranging and the AC filter."""
        options = self.options
        once = 3 * options.nplc / 50 if self.integrates else 10.0
        return self.patience(2.0 + (once + (options.delay or 0.0)) * (1 + self._compensates))

    @property
    def compensable(self) -> tuple[str, ...]:
        """The functions that have offset compensation on this model."""
        return ()

    @property
    def math_switches(self) -> Mapping[str, str]:
        """What `CONF` turns off for good: the headers that tell, each with its name."""
        return {}

    @property
    def further_settings(self) -> Sequence[Sequence[str]]:
        """More that `CONF` resets. A group is put back in its order, and whole or not at all."""
        filters = dict.fromkeys(map(self.ac_filter.format, ("VOLT:AC", "CURR:AC")))
        return [
            [self.delay_header, f"{self.delay_header}:AUTO"],
            *([header] for header in filters),
            *([f"{name}:OCOM"] for name in self.compensable),
        ]

    @abstractmethod
    def set_up(self) -> Expected:
        """Send the commands, and return the queries that prove them."""

    @abstractmethod
    def measure(self) -> str:
        """Trigger one reading of this driver's input, and return its number."""

    def query(self, header: str) -> str:
        return f"{header}?"

    def order(self, header: str, value: object) -> str:
        return f"{header} {value}"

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
        for group in self.further_settings:
            if len(values := self.settings(group)) == len(group):
                found |= values
        for header, name in self.math_switches.items():
            if (state := self.settings([header]).get(header)) is None:
                break
            if re.fullmatch(ON, state):
                self.lose(name)
        return found | self.settings(["FUNC", *self.shared_settings])

    def configure(self) -> None:
        self._as_set_up = {}
        self.drain()
        further = {**self.set_up(), **self._choose_filter(), **self._compensate(), **self.wait()}
        function, options = self.function, self.options
        name = function.replace(":DC", "(?::DC)?")
        replies: dict[str, str | None] = {}

        def note(query: str, expected: str | float) -> str | None:
            reply = replies[query] = self.probe(query)
            if reply and not _is_as(expected, reply):
                self.link.reject(f"answered {query} with {reply!r}, which is not what was set.")
            return reply

        note(self.query("FUNC"), f'"?{name} *"?')
        if self.has_ranges:
            note(self.query(f"{function}:RANG:AUTO"), OFF if options.range else ON)
        # A meter rounds a setting that it does not have, and queues no error.
        size = self.has_ranges and options.range and note(self.query(f"{function}:RANG"), NUMBER)
        if size and options.range and float(size) < options.range * (1 - 1e-6):
            raise InstrumentError(f"took the range {float(size):g} for {options.range:g}.")
        cycles = self.integrates and note(self.query(f"{function}:NPLC"), NUMBER)
        if cycles and not isclose(float(cycles), options.nplc, abs_tol=self.nplc_step):
            raise InstrumentError(f"took {float(cycles):g} power-line cycles for {options.nplc:g}.")
        for query, expected in further.items():
            note(query, expected)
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
        if self._compensates and value > 1.2 * self.compensated_up_to:
            self._warn_of_no_compensation()
        return [Reading.of(self.quantity, value)]

    def restore(self, found: Mapping[str, str]) -> None:
        self.drain()
        self.put_back(found)

    def choose_function(self) -> None:
        """`CONF` comes first: it resets the integration time, triggering, and any null or math."""
        size = self.options.range
        self.command(f"CONF:{self.function}" + ("" if self.has_ranges else f" {size:G}"))
        if size and self.has_ranges:
            self.command(f"{self.function}:RANG {size:G}")
        if self.integrates:
            self.command(f"{self.function}:NPLC {self.options.nplc:G}")

    def wait(self) -> Expected:
        """Set the delay before a reading. `CONF` has chosen the automatic one."""
        if (delay := self.options.delay) is None:
            return {}
        if not self.integrates and delay < _FILTER_SETTLING:
            return {}  # the automatic delay is what lets the filter settle
        self.command(self.order(self.delay_header, f"{delay:G}"))
        return {self.query(self.delay_header): delay}

    def raise_input_resistance(self, spellings: Sequence[str]) -> Expected:
        """10 MΩ would load the source."""
        if self.function != "VOLT:DC":
            return {}
        for header in spellings:
            if not self.attempt(self.order(header, "ON")):
                return {self.query(header): ON}
        self.remark("warning", "refuses a high input resistance, and loads the source with 10 MΩ.")
        return {}

    def stored_readings(self, query: str = "DATA:POIN?") -> list[str]:
        """For `in_use`. A single one is only what the last `READ?` left behind."""
        count = int(float(self.probe(query, NUMBER) or 0))
        return [f"its {count} stored readings"] if count > 1 else []

    def keep_terminals(self, position: str) -> str:
        """Refuse a front/rear switch that has moved: the other input gives plausible numbers."""
        self._terminals = self._terminals or position
        if position != self._terminals:
            raise InstrumentError("has had its front/rear switch moved. Put it back.")
        return position

    @property
    def _wants_slow_filter(self) -> bool:
        return (self.options.frequency or 0.0) < _SLOW_BELOW_HERTZ

    def _choose_filter(self) -> Expected:
        if self.integrates:
            return {}
        header = self.ac_filter.format(self.function)
        band = _SLOW_FILTER if self._wants_slow_filter else self.usual_filter
        if not (errors := self.attempt(self.order(header, band))):
            return {self.query(header): band}
        if self._wants_slow_filter and (hertz := self.options.frequency):
            raise InstrumentError(f"refused the AC filter that {hertz:g} Hz needs: {errors[0]}.")
        if self._wants_slow_filter:
            self.remark("warning", "refuses its slow AC filter, and reads wrongly below 200 Hz.")
        return {}

    @property
    def _compensates(self) -> bool:
        return self.options.offset_compensation and self.quantity == "resistance"

    def _compensate(self) -> Expected:
        if not self._compensates:
            return {}
        if (self.options.range or 0.0) > self.compensated_up_to:
            self._warn_of_no_compensation()
            return {}
        header = f"{self.function}:OCOM"
        is_known = self.function in self.compensable or self.options.accept_model
        if not is_known or self.attempt(self.order(header, "ON")):
            raise InstrumentError(
                f"has no offset compensation with {self.options.wires} wires. "
                "Take offset_compensation out of the job."
            )
        return {self.query(header): ON}

    def _warn_of_no_compensation(self) -> None:
        limit = self.compensated_up_to / 1000
        self.remark(
            "warning", f"measures without offset compensation above its {limit:g} kΩ range."
        )

    def _is_as_set_up(self) -> bool:
        # The function is asked first: a scanner answers no query about another function.
        return all(self.ask(query) == reply for query, reply in self._as_set_up.items())


def _is_as(expected: str | float, reply: str) -> bool:
    if isinstance(expected, str):
        return bool(re.fullmatch(expected, reply, re.IGNORECASE))
    return _is_as(NUMBER, reply) and isclose(float(reply), expected, abs_tol=1e-3)


def one_of(allowed: Sequence[float], value: float) -> float:
    """For the validator of a setting that an instrument would silently round."""
    if value not in allowed:
        raise ValueError(f"should be one of {', '.join(f'{choice:g}' for choice in allowed)}")
    return value
