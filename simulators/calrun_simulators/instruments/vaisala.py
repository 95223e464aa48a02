"""Vaisala's serial dialect: the units of one model on a line, alone or polled on RS-485."""

import re
from abc import abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from math import isfinite
from typing import ClassVar

from calrun_simulators.channel import Channel
from calrun_simulators.simulator import Simulator

VARIANTS = {
    "mode": ("stop", "run"),
    "format": ("as it comes", "complete"),
    "address_field": ("zeros", "spaces"),
    "after_power_cut": ("settings kept", "settings lost"),
}
_PIECES = re.compile(rb"[^\r]*\r|[^\r]+").findall
_UNIT_FIELD = re.compile(r"U+|U\d").fullmatch
_CODES = {"R": "\r", "N": "\n", "T": "\t"}


@dataclass
class Unit:
    """One barometer or probe."""

    channel: Channel
    serial: str
    address: int
    mode: str
    """The mode in which it starts."""
    echo: bool
    form: str
    unit: str
    listening: bool = True
    """Whether it obeys commands that carry no address."""
    awaits_format: bool = False


class VaisalaLine(Simulator):
    seconds_per_byte = 10 / 4800
    trial_options = ({}, {"address": 3})

    serial_letter: ClassVar[str]
    found_format: ClassVar[str]
    complete_format: ClassVar[str]
    """One that a careful laboratory might have set, with units and flags."""
    found_unit: ClassVar[str]
    longest_format: ClassVar[int] = 128

    @property
    @abstractmethod
    def banner(self) -> str: ...

    @abstractmethod
    def greeting(self, unit: Unit) -> str:
        """What stands before "line opened" in the reply to OPEN."""

    @abstractmethod
    def obey(self, unit: Unit, word: str, argument: str) -> str:
        """The reply to a command in which the models differ."""

    @abstractmethod
    def quantity(self, unit: Unit, name: str) -> tuple[float, str] | None:
        """The value and unit of a format's field, if it names a quantity."""

    @abstractmethod
    def status_fields(self, unit: Unit) -> dict[str, str]:
        """The model's own fields of a format, such as ERR."""

    def overhear(self, unit: Unit, command: str) -> str:
        """What a unit in POLL mode says to a command that is not addressed to it."""
        return self.obey(unit, "?", "") if command == "??" else ""

    @property
    def is_complete(self) -> bool:
        return self.variant["format"] == "complete"

    def prefix(self) -> str:
        """What its settings put before each output line."""
        return ""

    def start(self) -> None:
        self.formats_written = 0
        self.units = [self._found(index, channel) for index, channel in enumerate(self.channels)]
        self._power_up()

    def restart(self) -> None:
        if self.variant["after_power_cut"] == "settings lost":
            self.start()
        else:
            self._power_up()
        for unit in self.units:
            self.say(self.banner + "\r\n" if unit.listening else "")

    def settings(self) -> dict[str, object]:
        return {
            "run": self.streaming,
            "units": [(u.echo, u.unit, u.form, u.mode, u.listening) for u in self.units],
        }

    def receive(self, data: bytes, now: float) -> None:
        for piece in _PIECES(data):
            prompting = [unit for unit in self.units if unit.awaits_format]
            super().receive(piece, now)
            for unit in prompting:
                if unit.awaits_format and piece.endswith(b"\r"):  # an empty answer keeps the value
                    unit.awaits_format = False
                    self.say("\r\n>" if unit.echo else "\r\n")

    def handle(self, command: str) -> None:
        word, _, argument = command.strip().partition(" ")
        word, argument = word.upper(), argument.strip()
        if self.streaming and (word != "S" or not self.hears_stop()):
            return
        for unit in self.units:
            if unit.listening:
                if unit.echo:
                    self.say(command + "\r\n")
                if unit.awaits_format:
                    unit.awaits_format = False
                    self.say(self.obey(unit, "FORM", command.strip()))
                else:
                    self.say(self._obey_common(unit, word, argument))
            else:
                self.say(self._obey_polled(unit, word, argument))
            if unit.echo and unit.listening and not unit.awaits_format and not self.streaming:
                self.say(">")

    def say(self, text: str, after: float = 0.0) -> None:
        # A listing takes a second at 4800 baud, and the wire is not silent meanwhile.
        for line in text.splitlines(keepends=True):
            super().say(line, after)

    def hears_stop(self) -> bool:
        return True

    def stream_line(self) -> str:
        return "".join(self._output_line(unit) for unit in self.units if unit.listening)

    def take_format(self, unit: Unit, form: str) -> None:
        if len(form) <= self.longest_format:
            unit.form = form
            self.formats_written += 1

    @staticmethod
    def with_backslashes(form: str) -> str:
        parts = form.split('"')
        parts[::2] = [part.replace("#", "\\") for part in parts[::2]]
        return '"'.join(parts)

    @staticmethod
    def labelled(rows: dict[str, object]) -> str:
        return "".join(f"{label:<15}: {value}\r\n" for label, value in rows.items())

    def _found(self, index: int, channel: Channel) -> Unit:
        address = channel.options.get("address")
        made_up = f"{self.serial_letter}{1234567 + (address or 0)}"
        return Unit(
            channel,
            serial=channel.options.get("serial") or (index == 0 and self.serial) or made_up,
            address=address or 0,
            mode=self.variant["mode"].upper() if address is None else "POLL",
            echo=self.variant.get("echo") == "on",
            form=self.complete_format if self.is_complete else self.found_format,
            unit=self.found_unit,
        )

    def _power_up(self) -> None:
        for unit in self.units:
            unit.listening, unit.awaits_format = unit.mode != "POLL", False
        self.stream(1.0 if any(unit.mode == "RUN" for unit in self.units) else None)

    def _obey_polled(self, unit: Unit, word: str, argument: str) -> str:
        if argument.isdecimal() and int(argument) == unit.address:
            if word == "SEND":
                return self._output_line(unit)
            if word == "OPEN":
                unit.listening = True
                return f"{self.greeting(unit)} line opened for operator commands\r\n"
        return self.overhear(unit, f"{word} {argument}".strip())

    def _obey_common(self, unit: Unit, word: str, argument: str) -> str:
        match word, argument.upper():
            case "S" | "R", "":
                self.stream(1.0 if word == "R" else None)
                return ""
            case "VERS", "":
                return self.banner + "\r\n"
            case "RESET", "":
                unit.listening = unit.mode != "POLL"
                return self.banner + "\r\n"
            case "SEND", _:  # the worst case for a line: an open unit answers any address
                return self._output_line(unit)
            case "CLOSE", "":
                unit.listening = False
                return "line closed\r\n"
            case "ECHO", ("ON" | "OFF" | "") as state if "echo" in self.variant:
                unit.echo = state == "ON" if state else unit.echo
                return f"Echo : {'ON' if unit.echo else 'OFF'}\r\n"
            case "SMODE", ("STOP" | "RUN" | "POLL" | "") as mode:
                unit.mode = mode or unit.mode
                return f"Serial mode : {unit.mode}\r\n"
        return self.obey(unit, word, argument)

    def _output_line(self, unit: Unit) -> str:
        padding = "0" if self.variant["address_field"] == "zeros" else " "
        fields = {"ADDR": str(unit.address).rjust(2, padding), **self.status_fields(unit)}
        symbol = text = ""
        for name, literal, whole, decimals in _fields_of(unit.form):
            if not name:
                text += literal
            elif measured := self.quantity(unit, name):
                value, symbol = measured
                stars = "*" * whole + "." + "*" * decimals
                text += f"{value:{len(stars)}.{decimals}f}" if isfinite(value) else stars
            elif name[0] == "U" and _UNIT_FIELD(name):
                width = len(symbol) if name == "U" else int(name.lstrip("U") or len(name))
                text += symbol[:width].ljust(width)
            elif name == "CS2":
                text += f"{sum(map(ord, text)) & 0xFF:02X}"
            else:
                text += fields.get(name, "")
        return self.prefix() + text


@lru_cache(maxsize=64)
def _fields_of(form: str) -> tuple[tuple[str, str, int, int], ...]:
    """Each field's name or else its literal text, with the digits that a number there has."""
    fields, whole, decimals = [], 4, 2
    for field in re.findall(r'"[^"]*"|#?[^\s"#]+', form):
        name = field.upper()
        if field.startswith('"'):
            fields.append(("", field.strip('"'), 0, 0))
        elif field.startswith("#"):
            fields.append(("", "".join(_CODES.get(letter, "") for letter in name), 0, 0))
        elif re.fullmatch(r"\d\.\d", name):
            whole, decimals = int(name[0]), int(name[2])
        else:
            fields.append((name, "", whole, decimals))
    return tuple(fields)
