"""The serial dialect of Hart Scientific (now Fluke): `name` asks, `name=value` sets in silence.

The link passes over echoes and takes either line end, so duplex and linefeed stay as found.
"""

import re
from collections.abc import Mapping

from calrun.bench import Driver, Framing, InstrumentError, InvalidReading, Link, SerialLine
from calrun.bench.driver import OptionsT

_SAMPLE = r"t:.*"
_MEASUREMENT = r"t: *(-?\d+\.\d+) *([CFKO])(?: +\d\d?:\d\d:\d\d)? *"
_PERIOD = r"\bsa\w*: *(\d+(?::\d+){0,2}) *"
_UNIT_NAMES = {"C": "°C", "F": "°F", "K": "kelvins", "O": "ohms"}


class HartDriver(Driver[OptionsT]):
    line = SerialLine(2400)
    other_lines = (SerialLine(9600), SerialLine(4800), SerialLine(1200))
    # A cut reply lacks its unit, and a headless one its label, so a lone CR is a safe end.
    framing = Framing(command_end="\r", reply_end=r"\r\n?")
    reading_replies = (("^t$", "t:{value}"),)
    revision = 2

    def __init__(self, link: Link, options: OptionsT) -> None:
        super().__init__(link, options)
        self._untouched: dict[str, str] = {}
        """Settings that are as they were found. Each write wears its memory."""

    @property
    def unit_letter(self) -> str:
        return "O" if self.quantity == "resistance" else "C"

    def save(self) -> dict[str, str]:
        found = {"u": self._unit()}
        if (period := self._period()) is None:
            self.remark(
                "not-restored", "does not tell its sample period, and is left with none (sa=0)."
            )
        self._untouched = found = found if period is None else found | {"sa": period}
        return dict(found)

    def configure(self) -> None:
        # Samples that come unasked look like the reply to `t`.
        for name, value in (("sa", "0"), ("u", self.unit_letter.lower())):
            if self._untouched.get(name) != value:
                self._untouched.pop(name, None)
                self.listen(f"{name}={value}")

    def restore(self, found: Mapping[str, str]) -> None:
        for name, shown in (("u", self._unit), ("sa", self._period)):
            if name in found and name not in self._untouched:
                self.listen(f"{name}={found[name]}")
                if shown() != found[name]:
                    self.link.reject(f"did not take back its setting. Send it {name}={found[name]}")

    def _unit(self) -> str:
        heard = self.listen("t")
        if "t:" not in heard.lower():  # the echo comes at once, but the reply may not
            heard += self.link.discard(quiet=2.0)
        if not (units := re.findall(r"t:.*[ \d]([CFKO])\b", heard, re.IGNORECASE)):
            raise InvalidReading("shows no temperature. Check its probe, and leave any menu.")
        return str(units[-1].lower())

    def _period(self) -> str | None:
        """Its query is recalled. Without it, only the factory's period of 1 s can be recognised."""
        self.link.send("sa")
        heard = self.link.discard(quiet=1.5, until=_PERIOD + r"\n")
        if period := re.search(_PERIOD + r"[\r\n]", heard, re.IGNORECASE):
            return period[1]
        return "1" if heard.lower().count("t:") >= 2 else None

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
            self._untouched.pop("u", None)
            raise InstrumentError(f"has changed to {_UNIT_NAMES[letter.upper()]}.")
