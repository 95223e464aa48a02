"""Paroscientific Digiquartz barometers."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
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
_READ_TIMEOUT = 5.0  # P3 answers only after the integration time


class DigiquartzOptions(Options):
    address: Annotated[int, Field(strict=True, ge=1, le=98)] = 1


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

    def __init__(self, link: Link, options: DigiquartzOptions) -> None:
        super().__init__(link, options)
        self._probes = OptionalQueries(link)

    def identify(self) -> Identity:
        self.link.send(self._addressed("SN"))  # this one may only stop a stream
        self.link.discard(quiet=0.3)
        serial = self.link.synchronise(self._addressed("SN"), rf"{self._prefix}SN= *(\w+) *$")[1]
        return Identity("Paroscientific Digiquartz", serial, self._firmware())

    def save(self) -> dict[str, str]:
        return {"UN": self._unit()}

    def configure(self) -> None:
        self._refuse_tare()
        self._set_unit(_HPA)

    def read(self) -> Sequence[Reading]:
        if self._probes.is_due("ZS"):
            self._refuse_tare()
        # The value follows the address with no separator. Options may add underscores and a unit.
        pattern = rf"{self._prefix}[ _]*([+-]?\d*\.\d+)[ _]*(?:hPa)?"
        value = self.link.ask(self._addressed("P3"), pattern, timeout=_READ_TIMEOUT)[1]
        if (unit := self._unit()) != _HPA:
            raise InstrumentError(f"has changed to unit {unit}, which is not hPa.")
        return [Reading.of("pressure", value)]

    def restore(self, found: Mapping[str, str]) -> None:
        self._set_unit(found["UN"])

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
