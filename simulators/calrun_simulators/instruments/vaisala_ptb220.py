"""Vaisala PTB220 barometers, found with echo on, in inHg and with another output format."""

from calrun_simulators.instruments.vaisala import VARIANTS, Unit
from calrun_simulators.instruments.vaisala_pressure import Barometer


class Ptb220(Barometer):
    variants = {
        **VARIANTS,
        "echo": ("on", "off"),
        "setting_replies": ("shown", "silent"),
        "transducers": ("3", "1"),
    }
    seconds_per_byte = 10 / 9600
    serial_letter = "P"
    found_format = '2.4 P " " UUUU #r #n'
    longest_format = 50

    @property
    def banner(self) -> str:
        return "PTB220 / 2.02"

    def start(self) -> None:
        self.flags = "000" if self.variant["transducers"] == "3" else "0  "
        super().start()

    def greeting(self, unit: Unit) -> str:
        return f"PTB {unit.address}"

    def overhear(self, unit: Unit, command: str) -> str:
        return self._listing(unit) if command == "?" else ""

    def status_fields(self, unit: Unit) -> dict[str, str]:
        return {"ERR": self.flags, "OK": "OK"}

    def obey(self, unit: Unit, word: str, argument: str) -> str:
        shown = self.variant["setting_replies"] == "shown"
        match word, argument.upper():
            case "SNUM", "CPU":
                return f"CPU serial no : {unit.serial}\r\n"
            case "?", "":
                return self._listing(unit)
            case "ERRS", "":
                return "No errors\r\n"
            case "UNIT", name:
                self.take_unit(unit, name)
                return f"Pressure unit : {unit.unit}\r\n" if shown else ""
            case "FORM", "":
                unit.awaits_format = True
                return f"{unit.form}\r\n? "
            case "FORM", _:
                self.take_format(unit, argument)
                return f"{unit.form}\r\n" if shown else ""
        return ""

    def _listing(self, unit: Unit) -> str:
        rows = {
            "Software version": self.banner,
            "Serial number": unit.serial,
            "Configuration": self.variant["transducers"],
            "Linear adjustments": "ON",
            "Multipoint adjustments": "ON",
            "Calibration date": "????-??-??",
            "Baud Parity Data Stop Dpx": "9600  E 7 1 F",
            "Echo": "ON" if unit.echo else "OFF",
            "Sending mode": unit.mode,
            "Measurement mode": "NORMAL",
            "Pulse mode": "OFF",
            "Address": unit.address,
            "Output interval": "1 s",
            "Output format": unit.form,
            "Error output format": "",
            "SCOM format": "",
            "Pressure unit": unit.unit,
            "Temperature unit": "'C",
            "Averaging time": "1.0 s",
        }
        return "".join(f"{label:<26}{value}\r\n" for label, value in rows.items())
