"""Lauda thermostats on RS-232 or Ethernet. Their commands know no unit but °C."""

from collections.abc import Container, Mapping, Sequence

from calrun.bench import Framing, Identity, InstrumentError, Options, Reading, Source
from calrun_drivers.baths import confirm_set_point, read_twice

_COARSE = r"[+-]?\d{1,3}\.\d\d"
_TEMPERATURES = {"IN_PV_10": _COARSE + r"\d", "IN_PV_00": _COARSE}
_FLAGS = "[01]{6,7}"
_TYPE = r"^ *(?!OK *$|.*RR_\d)([A-Z][\w ]*\w) *$"
_ONLY_A_WARNING = "0010000"
_UNKNOWN = 3
_ERRORS = {
    2: "bad input",
    3: "unknown command",
    5: "bad syntax in the value",
    6: "value not allowed",
    32: "the upper limit is not above the lower",
}


class Lauda(Source[Options]):
    description = "Lauda ECO, Proline, PRO, Microcool or LOOP thermostat"
    evidence = "Manuals of five series and two other drivers. The TCP port is recalled."
    quantities = ("temperature",)
    framing = Framing(command_end="\r")
    _query = "IN_PV_00"
    _started = _has_set = _was_running = False
    revision = 2
    reading_replies = (("^IN_PV_[01]0", "{value}$"),)

    def identify(self) -> Identity:
        model = " ".join(self.link.synchronise("TYPE", _TYPE)[1].split())
        self._ask("STAT", _FLAGS)  # a short name alone could be anyone's
        version = r".*\d\.\d.*"
        firmware = self._perhaps("VERSION_R", version) or self._perhaps("VERSION", version)
        return Identity(f"Lauda {model}", firmware=firmware)

    def save(self) -> dict[str, str]:
        self._was_running = bool(self._is_running())
        return {"IN_SP_00": self._ask("IN_SP_00", _COARSE)}

    def configure(self) -> None:
        fine = self._perhaps("IN_PV_10", _TEMPERATURES["IN_PV_10"])
        self._query = "IN_PV_10" if fine else "IN_PV_00"

    def read(self) -> Sequence[Reading]:
        value = read_twice(self.link, lambda: self._ask(self._query, _TEMPERATURES[self._query]))
        self._check_status()
        if self._started and self._is_running() is False:
            raise InstrumentError("has gone to standby. It may have lost power.")
        return [Reading.of("temperature", value)]

    def set(self, value: float) -> None:
        self._check_status()
        self._has_set = True
        if self._was_running:
            self.remark("not-restored", "was found running, and is left in standby.")
        self._aim(value)
        if not self._is_running():
            self._ask("START", "OK")
            if self._is_running() is False:
                raise InstrumentError("does not start. Look at its display.")
        self._started = True

    def make_safe(self) -> None:
        self._started = False
        for _ in range(2):  # the first is refused if the answer to another command is still due
            self.link.send("STOP")
            self.link.discard(quiet=0.5)
        if (is_running := self._is_running()) is None:
            self._ask("STOP", "OK")
        if is_running:
            raise InstrumentError("is still running. Stop it by hand.")

    def restore(self, found: Mapping[str, str]) -> None:
        if self._has_set and not self._started and "IN_SP_00" in found and not self._is_running():
            self._aim(float(found["IN_SP_00"]))

    def _aim(self, value: float) -> None:
        self._ask(f"OUT_SP_00_{value:z.2f}", "OK")
        confirm_set_point(self._ask("IN_SP_00", _COARSE), round(value, 2))

    def _is_running(self) -> bool | None:
        """A Microcool or Ecoline cannot tell. Its OK to START and STOP is all that there is."""
        mode = self._ask("IN_MODE_02", r"0*[01](?:\.0+)?", may_lack=(_UNKNOWN,))
        return float(mode) == 0 if mode else None  # 1 is standby

    def _check_status(self) -> None:
        if float(self._ask("STATUS", r"-?0*[01](?:\.0+)?")):
            flags = self._ask("STAT", _FLAGS)
            if flags != _ONLY_A_WARNING:
                raise InstrumentError(
                    f"reports a fault, with the flags {flags}. Look at its display."
                )
            self.remark("warning", "shows a warning. Look at its display.")

    def _ask(self, command: str, pattern: str, *, may_lack: Container[int] = ()) -> str:
        match = self.link.ask(command, rf" *(?:ERR_(\d+)|({pattern})) *")
        if match[1] is None:
            return match[2].strip()
        if int(match[1]) in may_lack:
            return ""
        meaning = _ERRORS.get(int(match[1]), "see its manual")
        raise InstrumentError(f"refused {command} with ERR_{match[1]}: {meaning}.")

    def _perhaps(self, query: str, pattern: str) -> str:
        """The reply, or nothing from a model that does not know the query."""
        return self._ask(query, pattern, may_lack=range(100))
