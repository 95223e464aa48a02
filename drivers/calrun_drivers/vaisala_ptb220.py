"""The Vaisala PTB220 barometer, alone on its line."""

import re
from collections.abc import Mapping, Sequence

from calrun.bench import (
    Driver,
    Framing,
    Identity,
    InstrumentError,
    InvalidReading,
    Link,
    Options,
    Reading,
    SerialLine,
)

# The leading text shows that the head of the line was not lost; ERR flags a faulty transducer.
_FORM = '"P=" 4.2 P " " UUUU " " ERR #r #n'
_READING = r"P= *(\d{1,4}\.\d\d|[*.]+) +(\S+) +([01][01 ]{0,2}|[*]+) *"
_LABELS = ("Echo", "Output format", "Pressure unit")


class Ptb220(Driver[Options]):
    description = "Vaisala PTB220 barometer"
    evidence = (
        "Manual excerpts, two other drivers and captured output. The factory 7E1 is recalled."
    )
    quantities = ("pressure",)
    line = SerialLine(9600, "7E1")
    framing = Framing(command_end="\r", prompt=">")

    def __init__(self, link: Link, options: Options) -> None:
        super().__init__(link, options)
        self._was_streaming = False

    def identify(self) -> Identity:
        self._was_streaming |= bool(re.search(r"\d\.\d", self.link.discard(quiet=1.2, limit=0.2)))
        self.link.send("S")
        self.link.discard(quiet=2.0)
        version = self.link.synchronise("VERS", r"PTB ?220\w* */ *(\S+)")[1]
        serial = self.link.ask("SNUM CPU", r"CPU serial no *: *(\S+) *")[1]
        return Identity("Vaisala PTB220", serial, version)

    def save(self) -> dict[str, str]:
        self.link.ask("?", "Software version.*")
        found = {}
        for _ in range(40):
            line = self.link.reply(r".*\S.*")[0]
            if setting := re.match(f"({'|'.join(_LABELS)}|Sending mode)[ :]+(.*\\S)", line):
                found[setting[1]] = setting[2]
            if line.startswith("Averaging time"):
                break
        if missing := [label for label in _LABELS if label not in found]:
            self.link.reject(f"does not list its setting '{missing[0]}'.")
        if self._was_streaming:
            found["Sending mode"] = "RUN"
        return found

    def configure(self) -> None:
        self._apply("OFF", _FORM, "hPa")

    def read(self) -> Sequence[Reading]:
        value, unit, flags = self.link.ask("SEND", _READING).groups()
        if "*" in value or flags.strip("0 "):
            raise InvalidReading(
                f"has no valid pressure: it sent {value} with error flags {flags}."
            )
        if unit != "hPa":
            raise InstrumentError(f"has changed to {unit}. It may have restarted.")
        return [Reading.of("pressure", value)]

    def restore(self, found: Mapping[str, str]) -> None:
        self._apply(*(found[label] for label in _LABELS))
        if found.get("Sending mode", "").startswith("RUN"):
            self.link.send("R")

    def _apply(self, echo: str, form: str, unit: str) -> None:
        # The replies to FORM and UNIT are not confirmed; each reading shows their effect.
        for command in (f"FORM {form}", f"UNIT {unit}"):
            self.link.send(command)
            self.link.discard(quiet=0.3)
        self.link.ask(f"ECHO {echo}", rf"Echo *: *{re.escape(echo)} *")
