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
    NoReply,
    Options,
    Reading,
    WrongInstrument,
)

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
    framing = Framing(command_end="\r\n")

    def identify(self) -> Identity:
        self.link.send(self._addressed("SN"))  # this one may only stop a stream
        self.link.discard(quiet=0.3)
        serial = self.link.synchronise(self._addressed("SN"), rf"{self._prefix}SN= *(\w+) *$")[1]
        return Identity("Paroscientific Digiquartz", serial, self._optional("VR") or "")

    def save(self) -> dict[str, str]:
        return {"UN": self._unit()}

    def configure(self) -> None:
        if self._optional("ZS") not in (None, "0"):
            raise InvalidReading("has a tare in force, which shifts its readings. Switch it off.")
        self._set_unit(_HPA)

    def read(self) -> Sequence[Reading]:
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

    def _optional(self, name: str) -> str | None:
        """A parameter that some firmware may not know, and then does not answer."""
        with suppress(NoReply, WrongInstrument):
            pattern = rf"{self._prefix}{name}=(.*)"
            return self.link.synchronise(self._addressed(name), pattern, timeout=1.0)[1].strip()
        self.link.synchronise(self._addressed("SN"), rf"{self._prefix}SN=")
        return None
