"""The HP, Agilent and Keysight 3458A reference multimeter. Its language is not SCPI.

`RESET` and `PRESET` would erase its readings and settings, so each setting is made by itself.
"""

import re
from collections.abc import Mapping, Sequence
from math import ceil, isclose
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calrun.bench import (
    Driver,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Link,
    NoReply,
    Reading,
)
from calrun.schema import Number
from calrun_drivers.multimeter import FUNCTIONS, MeterOptions
from calrun_drivers.optional_queries import OptionalQueries

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?"
_NUMBERS = rf"{_NUMBER}(?:, *{_NUMBER})?"
_CHOICE = r"\d+|[A-Z]+"
# The guide promises 15 characters. Real meters send 16, with a blank for a plus.
_READING = r"(?:[ +-]\d\.\d{8}|[ -]\d\.\d{9})E[+-]\d\d"
_OVERLOAD = 1e37
_OVERRANGE = 1.2
_COMPENSATED_UP_TO = 1e5
_NAMES = {"dc-voltage": "DCV", "ac-voltage": "ACV", "dc-current": "DCI", "ac-current": "ACI"}
_EVENTS = "- AUTO EXT SGL HOLD SYN TIMER LEVEL LINE"
# The words for the codes 0, 1, 2 and so on, in which it tells a choice.
_WORDS = {
    **dict.fromkeys(("AZERO", "FIXEDZ", "OCOMP", "INBUF"), "OFF ON"),
    **dict.fromkeys(("TARM", "TRIG"), _EVENTS),
    "FUNC": "- DCV ACV ACDCV OHM OHMF DCI ACI ACDCI",
    "END": "OFF ON ALWAYS",
    "QFORMAT": "NUM NORM",
    "OFORMAT": "- ASCII SINT DINT SREAL DREAL",
    "MEM": "OFF LIFO FIFO CONT",
    "SETACV": "- ANA RNDM SYNC",
}
_OTHERS = (
    "SETACV",
    "ACBAND",
    "NPLC",
    "AZERO",
    "FIXEDZ",
    "OCOMP",
    "NDIG",
    "NRDGS",
    "OFORMAT",
    "INBUF",
    "MEM",
    "TRIG",
)
_LAST = ("TARM", "QFORMAT", "END")
_FIXED = ("INBUF ON", "MEM OFF", "MATH OFF", "MMATH OFF", "OFORMAT ASCII", "NDIG 8", "TRIG AUTO")


class Options3458A(MeterOptions):
    nplc: Annotated[Number, Field(gt=0, le=1000)] = 10
    frequency: Annotated[Number, Field(ge=1, le=1e7)] | None = None
    ac_method: Literal["sync", "analog"] = "sync"
    """For AC volts. Synchronous sampling is the more accurate, and needs a periodic signal."""

    @model_validator(mode="after")
    def _can_be_done(self) -> Self:
        if self.nplc > 1 and self.nplc % (10 if self.nplc > 10 else 1):
            raise ValueError("nplc is a whole number above 1, and a multiple of ten above 10")
        return self


class Keysight3458A(Driver[Options3458A]):
    description = "HP, Agilent or Keysight 3458A reference multimeter, on GPIB"
    evidence = (
        "Manual excerpts, several other drivers and the logs of real meters. No real reply to "
        "FUNC? or ARANGE? was found, and the codes of some settings are recalled."
    )
    quantities = tuple(FUNCTIONS)
    options_table = Options3458A
    if_silent = ("The address. It has only GPIB, and leaves the factory at address 22.",)
    framing = Framing(command_end="\r\n")
    clear_on_open = False
    reading_replies = (("^TARM SGL", "{value}$"),)

    def __init__(self, link: Link, options: Options3458A) -> None:
        super().__init__(link, options)
        self._probes = OptionalQueries(link)
        self._to_undo: dict[str, str] = {}
        """What had to be changed before it could be asked for the rest, as it was."""
        self._as_set_up: dict[str, str] = {}
        self._terminals = ""
        self._is_known = self._is_heard_without_end = False

    @property
    def function(self) -> str:
        return _NAMES.get(self.quantity) or ("OHMF" if self.options.wires == 4 else "OHM")

    def identify(self) -> Identity:
        try:
            self._synchronise()
        except NoReply:  # it starts up sending no EOI, for which a read on the bus waits in vain
            self._to_undo.setdefault("END", "OFF")
            self.link.send("END ALWAYS")
            self._synchronise()
        self._is_known = True
        return Identity("Keysight 3458A", firmware=self._ask("REV", r"[\d.]+, *[\d.]+"))

    def in_use(self) -> Sequence[str]:
        count = int(self._probe("MCOUNT", r"\d+") or 0)
        return [f"its {count} stored readings"] if count > 1 else []

    def save(self) -> dict[str, str]:
        # While it runs freely, a query that it refuses is answered by a reading.
        for header in ("END", "QFORMAT", "TARM"):
            word = _word(header, self._ask(header, _CHOICE))
            self._is_heard_without_end |= (header, word) == ("END", "OFF")
            self._to_undo.setdefault(header, word)
        self._hold()
        # An automatic delay is told as its length, so only a change shows which it is.
        delay = self._ask("DELAY")
        self._to_undo.setdefault("DELAY", delay)
        self._command("DELAY -1")
        if self._to_undo["DELAY"] == self._ask("DELAY"):
            self._to_undo["DELAY"] = "-1"
        code, _, size = self._ask("FUNC").partition(",")
        size = "AUTO" if self._ask("ARANGE") == "1" else size.strip()
        found = {"FUNC": f"{_word('FUNC', code)},{size}"}
        for header in _OTHERS:
            if (value := self._probe(header)) is None:
                self.remark("not-restored", f"does not tell its {header}, so that is not put back.")
            else:
                found[header] = _word(header, value)
        if any((self._probe(header) or "").strip("0, ") for header in ("MATH", "MMATH")):
            self.lose("its math")
        return found | dict(reversed(self._to_undo.items()))

    def configure(self) -> None:
        options, function = self.options, self.function
        self._as_set_up = {}
        self._hold()
        size = f"{options.range:G}" if options.range else "AUTO"
        delay = "-1" if options.delay is None or "AC" in function else f"{options.delay:G}"
        self._command(*_FIXED, "NRDGS 1,AUTO", *self._ac_commands(), f"{function} {size}")
        expected = {"AZERO": "ON", "FIXEDZ": "OFF", "OCOMP": "ON" if self._compensates else "OFF"}
        self._command(*map(" ".join, expected.items()), f"DELAY {delay}", f"NPLC {options.nplc:G}")
        state = self._state()
        expected |= {"TARM": "HOLD", "FUNC": function, "ARANGE": f"{not options.range:d}"}
        for header, word in expected.items():
            if _word(header, state[header].partition(",")[0]) != word:
                self.link.reject(f"answered {header}? with {state[header]!r}, not what was set.")
        taken = float(state["FUNC"].partition(",")[2] or "inf")
        if options.range and taken * _OVERRANGE * (1 + 1e-9) < options.range:
            raise InstrumentError(f"took the range {taken:g} for {options.range:g}.")
        if not isclose(cycles := float(state["NPLC"]), options.nplc, rel_tol=0.05, abs_tol=1e-4):
            raise InstrumentError(f"took {cycles:g} power-line cycles for {options.nplc:g}.")
        self._terminals = self._terminals or state["TERM"]
        if state["TERM"] != self._terminals:
            raise InstrumentError("has had its front/rear switch moved. Put it back.")
        self._as_set_up = state

    def read(self) -> Sequence[Reading]:
        if not self._as_set_up:
            self.configure()
        value = float(self.link.ask("TARM SGL", _READING, timeout=self._reading_timeout)[0])
        if errors := self._errors():
            raise InvalidReading(f"reported {'; '.join(errors)} with its reading.")
        if self._state() != self._as_set_up:  # a reading carries no unit or function
            self._as_set_up = {}
            raise InvalidReading("changed its settings during a reading. It may have restarted.")
        if abs(value) >= _OVERLOAD:
            raise InvalidReading("is overloaded, or its input is open. Check the range and leads.")
        is_high = max(value / _OVERRANGE, self.options.range or 0) > _COMPENSATED_UP_TO
        if self._compensates and is_high:
            self.remark("warning", "measures without offset compensation above its 100 kΩ range.")
        return [Reading.of(self.quantity, value)]

    def restore(self, found: Mapping[str, str]) -> None:
        self._hold()
        self._put_back(found)

    def leave(self) -> None:
        if self._to_undo and self._is_known:
            self.mend_link()
        if self.link.is_open:
            self._undo(dict(reversed(self._to_undo.items())))

    def _put_back(self, found: Mapping[str, str]) -> None:
        """What lets it run freely, or end its replies otherwise, comes last."""
        refused = []
        for header, value in found.items():
            command = value.replace(",", " ", 1) if header == "FUNC" else f"{header} {value}"
            if header not in _LAST and (errors := self._attempt(command)):
                refused.append(f"{command}: {'; '.join(errors)}")
        self._undo({header: found[header] for header in _LAST})
        if refused:
            raise InstrumentError(f"refused {', and '.join(refused)}.")

    def _undo(self, settings: Mapping[str, str]) -> None:
        for header, value in settings.items():
            self.link.send(command := f"{header} {value}")
            if command == "END OFF" and not self._is_heard_without_end:
                continue  # no answer can be read from now on
            self._errors()  # under QFORMAT ALPHA the next answer would else pass for an echo
            if header != "DELAY" and _word(header, self._ask(header, _CHOICE)) != value:
                self.link.reject(f"did not take back its setting. Send it {command}")
        self._to_undo = {}

    @property
    def _compensates(self) -> bool:
        return self.options.offset_compensation and self.quantity == "resistance"

    @property
    def _reading_timeout(self) -> float:
        """Allows for 50 Hz, a zero, autoranging, and a delay that recurs every ten cycles."""
        cycles, delay = self.options.nplc, self.options.delay or 0.0
        once = 3 * cycles / 50 + delay * ceil(cycles / 10 + 1)
        return self.patience(5 + once * (1 + self._compensates) + 35 * ("AC" in self.function))

    def _ac_commands(self) -> list[str]:
        """The band must hold the signal. Without a frequency, it is the widest."""
        if "AC" not in self.function:
            return []
        hertz = self.options.frequency
        is_sampled = self.function == "ACV" and self.options.ac_method == "sync"
        if hertz and hertz < 10 and not is_sampled:
            raise InstrumentError(f"measures {hertz:g} Hz only as volts, by synchronous sampling.")
        low, high = min(max((hertz or 1) / 2, 1), 20), 2e6 if (hertz or 0) <= 2e6 else 1e7
        method = [f"SETACV {'SYNC' if is_sampled else 'ANA'}"] * (self.function == "ACV")
        return [*method, f"ACBAND {low:G},{high:G}"]

    def _state(self) -> dict[str, str]:
        headers = ("TARM", "FUNC", "ARANGE", "NPLC", "AZERO", "FIXEDZ", "OCOMP", "TERM")
        state = {header: self._ask(header) for header in headers}
        if not self.options.range:  # the range is only where the last reading fell
            state["FUNC"] = state["FUNC"].partition(",")[0]
        return state

    def _hold(self) -> None:
        for command in ("TARM HOLD", "END ALWAYS", "QFORMAT NUM"):
            self.link.send(command)
        self._synchronise()
        for error in self._errors():
            if re.match(r"2\d\d,|.*CAL", error):
                self.remark("warning", f"had the error {error} waiting.")

    def _synchronise(self) -> None:
        self.link.synchronise("ID?", r"3458A")

    def _ask(self, header: str, pattern: str = _NUMBERS, timeout: float | None = None) -> str:
        """Under `QFORMAT ALPHA` a reply begins with its header."""
        full = rf" *(?:{header} +)?({pattern}) *"
        return self.link.ask(f"{header}?", full, timeout=timeout, skip=_READING)[1]

    def _probe(self, header: str, pattern: str = _NUMBERS) -> str | None:
        return self._probes.ask(header, lambda wait: self._ask(header, pattern, wait), self._mend)

    def _mend(self) -> None:
        self._synchronise()
        self._errors()

    def _errors(self) -> list[str]:
        errors: list[str] = []
        while not (entry := self._ask("ERRSTR", r'\d+, ?".*"')).startswith("0"):
            errors.append(entry)
            if len(errors) > 32:  # its two registers have no more bits
                raise InstrumentError(f"keeps reporting errors: {entry}.")
        return errors

    def _attempt(self, command: str) -> list[str]:
        self.link.send(command)
        return self._errors()

    def _command(self, *commands: str) -> None:
        for command in commands:
            if errors := self._attempt(command):
                raise InstrumentError(f"refused {command}: {'; '.join(errors)}.")


def _word(header: str, reply: str) -> str:
    """A reply as it is typed. It also takes a code that has no word here."""
    if header == "NRDGS":
        count, _, event = reply.partition(",")
        return f"{count},{_word('TRIG', event.strip())}"
    words = _WORDS.get(header, "").split()
    return words[int(reply)] if reply.isdecimal() and int(reply) < len(words) else reply
