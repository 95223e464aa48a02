"""Paroscientific Digiquartz barometers."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from math import isclose
from typing import Annotated

from pydantic import Field

from calrun.bench import (
    Driver,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Link,
    NoReply,
    Options,
    Reading,
    SerialLine,
    WrongInstrument,
)
from calrun_drivers.optional_queries import OptionalQueries

_HPA = "2"
_USUAL_INTEGRATION = 2.0
"""In seconds, for a unit that does not tell its own."""
_STREAM_PERIOD = 1.2
_STREAM = "stream"


class DigiquartzOptions(Options):
    address: Annotated[int, Field(strict=True, ge=1, le=98)] = 1
    """Its ID on the line."""


class Digiquartz(Driver[DigiquartzOptions]):
    description = "Paroscientific Digiquartz 745 or Series 6000 barometer"
    evidence = (
        "A manual's command summary, other drivers and one captured reading, all of sister models. "
        "The tare check is recalled."
    )
    quantities = ("pressure",)
    options_table = DigiquartzOptions
    other_lines = (SerialLine(57600), SerialLine(115200))
    if_silent = ("Its address. It answers only to its own: --set address=N.",)
    framing = Framing(command_end="\r\n")
    reading_replies = ((r"P3$", r"\*00\d\d[ _]*{value}"),)
    revision = 2

    def __init__(self, link: Link, options: DigiquartzOptions) -> None:
        super().__init__(link, options)
        self._probes = OptionalQueries(link)
        self._integration = _USUAL_INTEGRATION
        self._has_listened = False
        self._streamed: str | None = None
        """A value from the stream that this driver has stopped, and has yet to start again."""

    def identify(self) -> Identity:
        if not self._has_listened:  # later, what is heard may be a reply that came late
            self._note_stream(self.link.discard(quiet=_STREAM_PERIOD, limit=0.2))
            self._has_listened = True
        self.link.send(self._addressed("SN"))  # this one may only stop a stream
        self.link.discard(quiet=0.3)
        answer = rf"{self._prefix}SN= *(\w+(?:[ ./-]\w+)*) *$"
        serial = self.link.synchronise(self._addressed("SN"), answer)[1]
        return Identity("Paroscientific Digiquartz", serial, self._firmware())

    def save(self) -> dict[str, str]:
        found = {"UN": self._unit()}
        if self._streamed is None:
            # A slow stream goes unheard, but a unit that starts with one has it still.
            is_streaming = (
                self._probes.ask("MD", lambda _: self._parameter("MD"), self._mend) == "2"
            )
        else:  # it may have been one of temperatures, whose command cannot be told
            self._ask_integration()
            is_streaming = isclose(float(self._streamed), float(self._pressure()), rel_tol=0.01)
            if not is_streaming:
                self._streamed = None
                self.lose("its stream of readings")
        return found | ({_STREAM: "P4"} if is_streaming else {})

    def configure(self) -> None:
        self._refuse_tare()
        self._ask_integration()
        self._set_unit(_HPA)

    def read(self) -> Sequence[Reading]:
        if self._probes.is_due("ZS"):
            self._refuse_tare()
        value = self._pressure("hPa")
        if (unit := self._unit()) != _HPA:
            raise InstrumentError(f"has changed to unit {unit}, which is not hPa.")
        return [Reading.of("pressure", value)]

    def restore(self, found: Mapping[str, str]) -> None:
        self._set_unit(found["UN"])
        if _STREAM in found:
            self._start_stream()

    def leave(self) -> None:
        if self._streamed is not None:
            self.mend_link()
            self._start_stream()

    def _start_stream(self) -> None:
        self._streamed = self._streamed or "0"
        self.link.send(self._addressed("P4"))
        self.link.reply(
            rf"{self._prefix}[ _]*[+-]?\d*\.\d+.*", timeout=self.patience(self._integration)
        )
        self._streamed = None

    def _note_stream(self, heard: str) -> None:
        if values := re.findall(self._value("[A-Z2]*") + r"[\r\n]", heard, re.IGNORECASE):
            self._streamed = values[-1]
        elif re.search(rf"{self._prefix}V?,", heard):
            self.lose("its stream of readings")

    def _value(self, unit: str) -> str:
        """It follows the address with no separator. Options may add underscores and a unit."""
        return rf"{self._prefix}[ _]*([+-]?\d*\.\d+)[ _]*(?:{unit})?"

    def _pressure(self, unit: str = "[A-Z2]*") -> str:
        timeout = self.patience(self._integration)
        return self.link.ask(self._addressed("P3"), self._value(unit), timeout=timeout)[1]

    def _ask_integration(self) -> None:
        """Pressure and temperature may be counted one after the other."""
        told = self._probes.ask("PI", lambda _: self._parameter("PI"), self._mend) or ""
        if told.isdecimal():
            self._integration = max(2 * int(told) / 1000, _USUAL_INTEGRATION)

    @property
    def _prefix(self) -> str:
        return rf"\*00{self.options.address:02d}"

    def _addressed(self, command: str) -> str:
        return f"*{self.options.address:02d}00{command}"

    def _unit(self) -> str:
        return self.link.ask(self._addressed("UN"), rf"{self._prefix}UN= *([0-8]) *")[1]

    def _set_unit(self, code: str) -> None:
        if self._unit() != code:  # the setting lives in memory that wears out
            command = self._addressed("EW") + self._addressed(f"UN={code}")
            self.link.ask(command, rf"{self._prefix}UN= *{code} *")

    def _firmware(self) -> str:
        with suppress(NoReply):
            return self._parameter("VR")
        self._mend()
        return ""

    def _refuse_tare(self) -> None:
        tare = self._probes.ask("ZS", lambda _: self._parameter("ZS"), self._mend)
        if tare and tare.strip("0."):
            raise InvalidReading("has a tare in force, which shifts its readings. Switch it off.")

    def _parameter(self, name: str) -> str:
        """One that some firmware may not know, and then does not answer."""
        pattern = rf"{self._prefix}{name}=(.+)"
        try:
            return self.link.synchronise(self._addressed(name), pattern, timeout=1.0)[1].strip()
        except WrongInstrument as error:  # it has just given its serial number
            raise NoReply(f"gave no valid reply to {name}. Check the cable.") from error

    def _mend(self) -> None:
        self.link.synchronise(self._addressed("SN"), rf"{self._prefix}SN=")
