"""The serial dialect of Hart Scientific (now Fluke): `name` asks, `name=value` sets in silence.

The link passes over echoes and takes either line end, so duplex and linefeed stay as found.
"""

import re
from collections.abc import Mapping

from calrun.bench import Driver, Framing, InstrumentError, InvalidReading, SerialLine
from calrun.bench.driver import OptionsT

_SAMPLE = r"t:.*"
_MEASUREMENT = r"t: *(-?\d+\.\d+) ([CFKO])(?: +\d\d?:\d\d:\d\d)? *"
_UNIT = re.compile(r"t:.* ([CFKO])\b", re.IGNORECASE)
_PERIOD = re.compile(r"\bsa\w*: *(\d+(?::\d+){0,2}) *\r", re.IGNORECASE)
_UNIT_NAMES = {"C": "°C", "F": "°F", "K": "kelvins", "O": "ohms"}


class HartDriver(Driver[OptionsT]):
    line = SerialLine(2400)
    other_lines = (SerialLine(9600), SerialLine(4800), SerialLine(1200))
    # A cut reply lacks its unit, and a headless one its label, so a lone CR is a safe end.
    framing = Framing(command_end="\r", reply_end=r"\r\n?")
    reading_replies = (("^t$", "t:{value}"),)
    revision = 2
    _hides_period = False

    @property
    def unit_letter(self) -> str:
        return "O" if self.quantity == "resistance" else "C"

    def save(self) -> dict[str, str]:
        heard = self.listen("t")
        if "t:" not in heard.lower():  # the echo comes at once, but the reply may not
            heard += self.link.discard(quiet=2.0)
        unit = _UNIT.search(heard)
        if not unit:
            raise InvalidReading("shows no temperature. Check its probe, and leave any menu.")
        found = {"u": unit[1].lower()}
        heard = self.listen("sa", quiet=1.5)
        # This query is recalled. Without it, only the factory's period of 1 s can be recognised.
        if period := _PERIOD.search(heard):
            found["sa"] = period[1]
        elif heard.lower().count("t:") >= 2:
            found["sa"] = "1"
        self._hides_period = "sa" not in found
        return found

    def configure(self) -> None:
        if self._hides_period:
            self.lose("any sample period that it had and does not tell")
        self.listen("sa=0")  # samples that come unasked look like the reply to `t`
        self.listen(f"u={self.unit_letter.lower()}")

    def restore(self, found: Mapping[str, str]) -> None:
        """Nothing acknowledges a setting, so each is read back."""
        self.listen(f"u={found['u']}")
        unit = _UNIT.search(self.link.ask("t", _SAMPLE)[0])
        if unit and unit[1].lower() != found["u"]:
            raise InstrumentError(f"did not take back its unit. Send it u={found['u']}")
        if "sa" in found:
            self.listen(f"sa={found['sa']}")
            if not (period := _PERIOD.search(self.listen("sa"))):
                self.identify()  # which shows at least that it was listening
            elif period[1] != found["sa"]:
                raise InstrumentError(f"did not take back its period. Send it sa={found['sa']}")

    def listen(self, command: str, quiet: float = 0.3) -> str:
        """Send a command that may have no reply, give it time, and return whatever came."""
        self.link.send(command)
        return self.link.discard(quiet=quiet)

    def ask(self, query: str, pattern: str, timeout: float | None = None) -> re.Match[str]:
        return self.link.ask(query, pattern, timeout=timeout, skip=_SAMPLE)

    def measurement(self) -> float:
        """The latest measurement, which is in `unit_letter`."""
        reply = self.link.ask("t", _SAMPLE)[0]
        if not (match := re.fullmatch(_MEASUREMENT, reply, re.IGNORECASE | re.ASCII)):
            raise InvalidReading(f"has no valid reading: it sent {reply[:40]!r}. Check its probe.")
        self.check_unit(match[2])
        return float(match[1])

    def check_unit(self, letter: str) -> None:
        if letter.upper() != self.unit_letter:
            raise InstrumentError(f"has changed to {_UNIT_NAMES[letter.upper()]}.")
