"""The Vaisala PTB220 barometer."""

import re
from collections.abc import Mapping, Sequence
from types import MappingProxyType

from calrun.bench import Reading, SerialLine
from calrun_drivers.vaisala import FORMAT, MODE, Vaisala, VaisalaOptions, as_typed
from calrun_drivers.vaisala_pressure import UNIT, UNITS, pressure

_READING = r"P= *(?P<P>\d{1,4}\.\d\d|[*.]+) +(?P<P_unit>\S+) +(?P<ERR>[01][01 ]{0,2}|[*]+) *"
_LABELS = ("Echo", FORMAT, UNIT)


class Ptb220(Vaisala[VaisalaOptions]):
    description = "Vaisala PTB220 barometer"
    evidence = (
        "Manual excerpts, two other drivers and captured output. The factory 7E1 is recalled."
    )
    quantities = ("pressure",)
    options_table = VaisalaOptions
    line = SerialLine(9600, "7E1")

    model = "PTB220"
    checksummed = False  # with an address as well, the format would be too long for the unit
    needed_settings = MappingProxyType({UNIT: "hPa"})
    _echo_now = ""
    reading_replies = (("^SEND", r"(.* )?P={value}"),)

    @property
    def fields(self) -> str:
        # The leading text shows that the line's head was not lost; ERR flags a faulty transducer.
        return '"P=" 4.2 P " " UUUU " " ERR'

    @property
    def needed_units(self) -> Mapping[str, str]:
        return UNITS

    def read(self) -> Sequence[Reading]:
        return [pressure(self._measure(_READING))]

    def _serial(self) -> str:
        return self.link.ask("SNUM CPU", r"CPU serial no *: *(\S+) *")[1]

    def _settings(self) -> dict[str, str]:
        if not self.polled:
            found = self._listing()
            self.note_start_mode(f"{MODE} {found.pop(MODE, '')}")
            self._look_at(found[FORMAT])
            self._echo_now = found["Echo"]
            return found
        found = {"Echo": self._echo(), **super()._settings()}
        self._echo_now = found["Echo"]
        unit = self.sample["P_unit"] if self.kept else self._show('P " " UUUUU', r" *\S+ +(\w+) *")
        return found | {UNIT: unit}

    def _echo(self) -> str:
        """No query is known but `?`. The prompt comes and goes with the echo."""
        _, banner, rest = self.tell("VERS", quiet=0.3).partition("PTB")
        if not banner:
            self.link.reject("did not answer VERS. Check the cable.")
        return "ON" if ">" in rest else "OFF"

    def _shown_format(self) -> str:
        return super()._shown_format() if self.polled else self._listing()[FORMAT]

    def _listing(self) -> dict[str, str]:
        self.link.ask("?", "Software version.*")
        found = {}
        for _ in range(40):
            line = self.link.reply(r".*\S.*")[0]
            if setting := re.match(f"({'|'.join(_LABELS)}|{MODE})[ :]+(.*\\S)", line):
                found[setting[1]] = setting[2]
            if line.startswith("Averaging time"):
                break
        if missing := [label for label in _LABELS if label not in found]:
            self.link.reject(f"does not list its setting '{missing[0]}'.")
        return found | {FORMAT: as_typed(found[FORMAT])}

    def _apply(self, settings: Mapping[str, str]) -> None:
        super()._apply(settings)
        for _ in range(2):  # whether it answers is not known, so a lost command would not show
            if "unit" in self.tell(f"UNIT {settings[UNIT]}", "unit *:.*\n"):
                break
        # The first release turned the echo off, and a run of it may be resumed.
        if (echo := settings.get("Echo")) and echo != self._echo_now:
            self.link.ask(f"ECHO {echo}", rf"Echo *: *{re.escape(echo)} *")
