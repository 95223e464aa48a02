"""Vaisala PTB330 barometers, found with echo on, in inHg and with a format that has no unit."""

from math import isfinite

from calrun_simulators.instruments.vaisala import VARIANTS, Unit
from calrun_simulators.instruments.vaisala_pressure import Barometer


class Ptb330(Barometer):
    variants = {
        **VARIANTS,
        "echo": ("on", "off"),
        "format_reply": ("format", "OK"),
        "format_codes": ("backslash", "hash"),
        "modules": ("3", "1"),
        "past_error": ("no", "yes"),
    }
    serial_letter = "A"
    found_format = "P #T P1 #RN"

    @property
    def banner(self) -> str:
        return "PTB330 / 1.01"

    def start(self) -> None:
        super().start()
        self._modules = int(self.variant["modules"])
        past = self.variant["past_error"] == "yes"
        self._with_past_error = {unit.serial for unit in self.units if past}

    def greeting(self, unit: Unit) -> str:
        return f"PTB330: {unit.address}"

    def unit_of(self, unit: Unit, quantity: str) -> str:
        return unit.unit if quantity == "P" else self.found_unit

    def status_fields(self, unit: Unit) -> dict[str, str]:
        flags = str(int(self._failed(unit))) * self._modules
        return {"ERR": flags.ljust(3), "SN": unit.serial, "PSTAB": "OK"}

    def obey(self, unit: Unit, word: str, argument: str) -> str:
        match word, argument.upper().split():
            case "?" | "??", []:
                return self._listing(unit)
            case "ERRS", []:
                failed = self._failed(unit) or unit.serial in self._with_past_error
                self._with_past_error.discard(unit.serial)
                return "FAIL\r\nPressure out of range\r\n" if failed else "PASS\r\nNo errors\r\n"
            case "UNIT", ["P", name]:
                self.take_unit(unit, name)
                modules = [f"P{number + 1}" for number in range(self._modules)]
                names = ["P", "P3h", *modules, "DP12", "HCP", "QFE", "QNH"]
                return self.labelled({name: self.unit_of(unit, name) for name in names})
            case "FORM", []:
                unit.awaits_format = True
                return "? "
            case "FORM", ["?"]:
                return self.labelled({"Output format": self._shown_format(unit)})
            case "FORM", _:
                self.take_format(unit, self.found_format if argument == "/" else argument)
                terse = self.variant["format_reply"] == "OK"
                return "OK\r\n" if terse else self.obey(unit, "FORM", "?")
        return ""

    def _failed(self, unit: Unit) -> bool:
        return not isfinite(unit.channel.sense("pressure", self.now))

    def _shown_format(self, unit: Unit) -> str:
        as_typed = self.variant["format_codes"] == "hash"
        return unit.form if as_typed else self.with_backslashes(unit.form)

    def _listing(self, unit: Unit) -> str:
        rows: dict[str, object] = {
            "Serial number": unit.serial,
            "Batch number": "B7654321",
            "Output format": self._shown_format(unit),
            "Adjust. date": "2007-05-03",
            "Adjust. info": "VAISALA",
            "Date": "2000-01-01",
            "Time": "13:42:01",
            "Start mode": unit.mode,
            "Baud P D S": "4800 E 7 1",
            "Output interval": "1 s",
            "Address": unit.address,
            "Echo": "ON" if unit.echo else "OFF",
        }
        for slot in range(1, 5):
            rows[f"Module {slot}"] = "BARO-1" if slot <= self._modules else "EMPTY"
        return f"{self.banner}\r\n{self.labelled(rows)}"
