"""Julabo circulators on RS-232 or USB."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

from pydantic import StrictBool

from calrun.bench import (
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    NoReply,
    Options,
    Reading,
    SerialLine,
    Source,
    WrongInstrument,
)
from calrun_drivers.baths import confirm_set_point, read_twice

_NUMBER = r"-?\d{1,3}\.\d{1,3}"
_STATUS = r"(0[0-3]|-\d{2,4}) +[A-Z].*"
_VERSION = r"^.*JULABO.*$|^ *V(?:ERSION)? ?\d.*$"
_MANUAL = (0, 1)
_COMMAND_ERRORS = (-8, -9, -10, -11, -13)
_AFTER_COMMAND, _AFTER_REPLY = 0.3, 0.02


class JulaboOptions(Options):
    assume_celsius: StrictBool = False
    """For a model that cannot be asked for its unit: the user vouches for the front panel."""


class Julabo(Source[JulaboOptions]):
    description = "Julabo circulator"
    evidence = (
        "Manuals of six series and five other drivers. The query of the unit is known only for "
        "the HL and SL series."
    )
    quantities = ("temperature",)
    options_table = JulaboOptions
    line = SerialLine(4800, "7E1", "rtscts")
    if_silent = ("The cable. It needs a null-modem cable with RTS and CTS wired.",)
    framing = Framing(command_end="\r", reply_end=r"\r?\n")
    _started = _has_set = _was_running = False
    revision = 2
    reading_replies = (("^in_pv_00", "{value}$"),)

    def identify(self) -> Identity:
        self.link.pause(_AFTER_COMMAND)
        try:
            version = self._version()
        except WrongInstrument:
            # The manuals promise only a number, which could be a late reading.
            self.link.synchronise("status", r"^ *(?:0[0-3] +(?:MANUAL|REMOTE) |-\d\d .*WARNING)")
            version = self._ask("version", r".*\d.*")
        self._ask("status", _STATUS)  # a version number alone could be anyone's
        return Identity("Julabo circulator", firmware=version)

    def save(self) -> dict[str, str]:
        self._was_running = self._is_running()
        # A bare number that has lost its head is still a number.
        if (set_point := self._ask("in_sp_00", _NUMBER)) != self._ask("in_sp_00", _NUMBER):
            self.link.reject("gave two different set points. Check the cable.")
        return {"in_sp_00": set_point}

    def configure(self) -> None:
        self._check_unit()

    def read(self) -> Sequence[Reading]:
        value = read_twice(self.link, self._temperature)
        self._check_unit()
        self._status()
        if self._started and not self._is_running():
            raise InstrumentError("has stopped. It may have lost power.")
        return [Reading.of("temperature", value)]

    def set(self, value: float) -> None:
        self._check_unit()
        if self._perhaps("in_mode_01") not in ("", "0"):
            raise InstrumentError("is using its second or third set point. Choose the first.")
        if self._status()[0] in _MANUAL:
            raise InstrumentError("is in manual mode. Choose remote control on its front panel.")
        self._has_set = True
        if self._was_running:
            self.remark("not-restored", "was found running, and is left stopped.")
        self._aim(value)
        self._command("out_mode_05 1")
        if not self._is_running():
            raise InstrumentError("does not start. Look at its display.")
        self._started = True

    def make_safe(self) -> None:
        self._started = False
        for _ in range(2):  # the first is lost if it cuts into the gap after another command
            self._send("out_mode_05 0")
        if self._is_running():
            raise InstrumentError("is still running, perhaps in manual mode. Stop it by hand.")

    def restore(self, found: Mapping[str, str]) -> None:
        if self._has_set and "in_sp_00" in found and not self._is_running():
            self._aim(float(found["in_sp_00"]))

    def _aim(self, value: float) -> None:
        self._command(f"out_sp_00 {value:z.2f}")
        confirm_set_point(self._ask("in_sp_00", _NUMBER), round(value, 2))

    def _version(self) -> str:
        with suppress(NoReply):  # the first query after the port is opened may be lost
            return self.link.synchronise("version", _VERSION)[0].strip()
        return self.link.synchronise("version", _VERSION)[0].strip()

    def _temperature(self) -> str:
        value = self._ask("in_pv_00", rf"{_NUMBER}|-+\.-+")
        if value.endswith("-"):
            raise InvalidReading(f"has no valid temperature: it sent {value}.")
        return value

    def _is_running(self) -> bool:
        return self._ask("in_mode_05", "[01]") == "1"

    def _check_unit(self) -> None:
        if self.options.assume_celsius:
            return
        # Other series have no such query, or answer it with their watchdog's set point.
        unit = self._perhaps("in_sp_06")
        if unit == "1":
            raise InstrumentError("is set to °F. Choose °C on its front panel.")
        if unit != "0":
            raise InstrumentError(
                "does not tell its unit. If its front panel shows °C, set assume_celsius = true."
            )

    def _status(self) -> tuple[int, str]:
        """Raises for an alarm. An error in a command is returned, since it may be an old one."""
        text = self._ask("status", _STATUS)
        code = int(text.split()[0])
        if code < 0 and code not in _COMMAND_ERRORS:
            if not _is_warning(text):
                raise InstrumentError(f"reports {text!r}. Look at its display.")
            self.remark("warning", f"reports {text!r}.")
        return code, text

    def _command(self, command: str) -> None:
        self._send(command)
        code, text = self._status()
        if code in _COMMAND_ERRORS:
            raise InstrumentError(f"refused {command}: {text!r}.")

    def _send(self, command: str) -> None:
        self.link.pause(_AFTER_REPLY)
        self.link.send(command)
        self.link.pause(_AFTER_COMMAND)

    def _ask(self, query: str, pattern: str) -> str:
        self.link.pause(_AFTER_REPLY)
        return self.link.ask(query, f" *({pattern}) *")[1].strip()

    def _perhaps(self, query: str) -> str:
        """The reply to a query that some models do not know, and so do not answer."""
        for _ in range(2):
            self.link.pause(_AFTER_REPLY)
            self.link.send(query)
            heard = self.link.discard(quiet=0.5).strip()
            if heard and not re.match(r"-0[89] ", heard):
                return heard
            # This takes the error off its status. If there is none, the query was lost.
            if self._status()[0] in _COMMAND_ERRORS or heard:
                break
        return ""


def _is_warning(status: str) -> bool:
    """It goes on controlling through a warning. The numbers differ between the series."""
    return "WARNING" in status.upper() and "ALARM" not in status.upper()
