"""A Vaisala PTB220, found with echo on, in inHg and with another output format."""

import re
from math import isfinite

from calrun_simulators.simulator import Simulator

_HPA_IN = {
    "hPa": 1.0,
    "mbar": 1.0,
    "kPa": 10.0,
    "Pa": 0.01,
    "inHg": 33.8638864,
    "mmHg": 1.33322387415,
    "torr": 1013.25 / 760,
    "psia": 68.94757293,
}
_BANNER = "PTB220 / 2.02"
_LONGEST_FORMAT = 50


class Ptb220(Simulator):
    variants = {
        "echo": ("on", "off"),
        "mode": ("stop", "run"),
        "setting_replies": ("shown", "silent"),
        "transducers": ("3", "1"),
    }

    def start(self) -> None:
        self.echo = self.variant["echo"].upper()
        self.mode = self.variant["mode"].upper()
        self.unit = "inHg"
        self.form = '2.4 P " " UUUU #r #n'
        self.flags = "000" if self.variant["transducers"] == "3" else "0  "
        self._awaits_format = False
        self.stream(1.0 if self.mode == "RUN" else None)

    def restart(self) -> None:
        self.start()
        self.say(_BANNER + "\r\n")

    def settings(self) -> dict[str, object]:
        return {"echo": self.echo, "unit": self.unit, "form": self.form, "run": self.streaming}

    def handle(self, command: str) -> None:
        word, _, argument = command.strip().partition(" ")
        if self.streaming and word.upper() != "S":
            return
        if self.echo == "ON":
            self.say(command + "\r\n")
        if self._awaits_format:
            self._awaits_format = False
            word, argument = "FORM", command
        self.say(self._obey(word.upper(), argument.strip()))
        if self.echo == "ON" and not self._awaits_format and not self.streaming:
            self.say(">")

    def _obey(self, word: str, argument: str) -> str:
        shown = self.variant["setting_replies"] == "shown"
        match word, argument.upper():
            case "S" | "R", "":
                self.stream(1.0 if word == "R" else None)
                return ""
            case "VERS" | "RESET", "":
                return _BANNER + "\r\n"
            case "SNUM", "CPU":
                return f"CPU serial no : {self._serial}\r\n"
            case "SEND", "" | "0":
                return self.stream_line()
            case "?", "":
                return self._listing()
            case "ERRS", "":
                return "No errors\r\n"
            case "ECHO", "ON" | "OFF" | "":
                self.echo = argument.upper() or self.echo
                return f"Echo : {self.echo}\r\n"
            case "SMODE", "STOP" | "RUN" | "":
                self.mode = argument.upper() or self.mode
                return f"Serial mode : {self.mode}\r\n"
            case "UNIT", name:
                self.unit = next((unit for unit in _HPA_IN if unit.upper() == name), self.unit)
                return f"Pressure unit : {self.unit}\r\n" if shown else ""
            case "FORM", "":
                self._awaits_format = True
                return f"{self.form}\r\n? "
            case "FORM", _:
                self.form = argument if len(argument) <= _LONGEST_FORMAT else self.form
                return f"{self.form}\r\n" if shown else ""
        return ""

    @property
    def _serial(self) -> str:
        return self.serial or "P1234567"

    def _listing(self) -> str:
        rows = {
            "Software version": _BANNER,
            "Serial number": self._serial,
            "Configuration": self.variant["transducers"],
            "Linear adjustments": "ON",
            "Multipoint adjustments": "ON",
            "Calibration date": "????-??-??",
            "Baud Parity Data Stop Dpx": "9600  E 7 1 F",
            "Echo": self.echo,
            "Sending mode": self.mode,
            "Measurement mode": "NORMAL",
            "Pulse mode": "OFF",
            "Address": "0",
            "Output interval": "1 s",
            "Output format": self.form,
            "Error output format": "",
            "SCOM format": "",
            "Pressure unit": self.unit,
            "Temperature unit": "'C",
            "Averaging time": "1.0 s",
        }
        return "".join(f"{label:<26}{value}\r\n" for label, value in rows.items())

    def stream_line(self) -> str:
        pressure = self.channels[0].sense("pressure", self.now) / _HPA_IN[self.unit]
        whole, decimals = 4, 2
        text = ""
        for field in re.findall(r'"[^"]*"|\S+', self.form):
            name = field.upper()
            if field.startswith('"'):
                text += field.strip('"')
            elif re.fullmatch(r"\d\.\d", field):
                whole, decimals = int(field[0]), int(field[2])
            elif name in ("P", "P1", "P2", "P3") and isfinite(pressure):
                text += f"{pressure:{whole + 1 + decimals}.{decimals}f}"
            elif name in ("P", "P1", "P2", "P3"):
                text += "*" * whole + "." + "*" * decimals
            elif set(name) == {"U"}:
                text += self.unit[: len(name)].ljust(len(name))
            else:
                fixed = {"#R": "\r", "#N": "\n", "#T": "\t", "ERR": self.flags, "OK": "OK"}
                text += fixed.get(name, "")
        return text
