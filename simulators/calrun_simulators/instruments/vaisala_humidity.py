"""Vaisala HMP155 probes and HMT330 transmitters, found in °F and with one decimal."""

from math import inf, isfinite

from calrun_simulators.instruments.vaisala import VARIANTS, Unit, VaisalaLine

_VARIANTS = {
    **VARIANTS,
    "units": ("non-metric", "metric"),
    "additional_probe": ("fitted", "none"),
    "banner": ("usual", "other"),
}
_STATUS = {"N": "N     0", "h": "h   115", "H": "H 159.0", "S": "S 115.0", "X": "X  95.0"}
_WARMING = 3.0  # K by which a warmed probe stands above the air
_MISSED_STOPS = 3


class _Hygrometer(VaisalaLine):
    found_format = '3.1 "RH=" RH " " U4 3.1 "T=" T " " U3 #r #n'
    complete_format = 'ADDR " " 3.2 RH U4 T U3 ERR " " STAT #r #n'
    found_unit = "non metric"
    serial_field = "SN"

    def start(self) -> None:
        super().start()
        for unit in self.units:
            unit.unit = self.variant["units"].replace("-", " ")
        self.heat("N")

    def restart(self) -> None:
        super().restart()
        self.heat("N")

    def heat(self, status: str) -> None:
        """Enter the state that STAT shows as `status`. All but N and h freeze the values."""
        self._status = status
        self._held = {
            (unit.serial, name): unit.channel.sense(name, self.now)
            for unit in self.units
            for name in ("humidity", "temperature")
            if status in "HSX"
        }

    def quantity(self, unit: Unit, name: str) -> tuple[float, str] | None:
        if name == "RH":
            return self._sense(unit, "humidity"), "%RH"
        if name not in ("T", "TA"):
            return None
        celsius = self._sense(unit, "temperature")
        if name == "T" and self._status == "h":
            celsius += _WARMING
        if name == "TA" and self.variant["additional_probe"] == "none":
            celsius = inf
        return (celsius, "'C") if unit.unit == "metric" else (celsius * 9 / 5 + 32, "'F")

    def status_fields(self, unit: Unit) -> dict[str, str]:
        return {
            "ERR": f"0{self._failed(unit, 'temperature'):d}0{self._failed(unit, 'humidity'):d}",
            "STAT": _STATUS[self._status],
            self.serial_field: unit.serial,
        }

    def obey(self, unit: Unit, word: str, argument: str) -> str:
        match word, argument.upper():
            case "?" | "??", "":
                return f"{self.banner}\r\n{self.labelled(self.listing(unit))}"
            case "ERRS", "":
                failed = [name for name in ("humidity", "temperature") if self._failed(unit, name)]
                return "".join(f"{name} sensor error\r\n" for name in failed) or "No errors\r\n"
            case "UNIT", ("M" | "N") as choice:
                unit.unit = "metric" if choice == "M" else "non metric"
                return self.labelled({"Units": unit.unit})
            case "FORM", "":
                return self.show_format(unit)
            case "FORM", _:
                self.take_format(unit, self.found_format if argument == "/" else argument)
                return "OK\r\n"
        return ""

    def show_format(self, unit: Unit) -> str:
        return self.with_backslashes(unit.form) + "\r\n"

    def listing(self, unit: Unit) -> dict[str, object]:
        return {
            "Serial number": unit.serial,
            "Batch number": "E4750029",
            "Module number": "E4730145",
            "Sensor number": "E3910022",
            "Sensor model": "Humicap 180R",
            "Cal. date": "20091202",
            "Cal. info": "VAISALA",
            "Time": "00:03:51",
            "Serial mode": f"{unit.mode:^12}",
            "Baud P D S": "    4800 E 7 1",
            "Output interval": "       1 S",
            "Serial delay": 0,
            "Address": unit.address,
            "Pressure": "   1.013 bar",
            "Filter": "1.000",
        }

    def _failed(self, unit: Unit, quantity: str) -> bool:
        return not isfinite(self._sense(unit, quantity))

    def _sense(self, unit: Unit, quantity: str) -> float:
        held = self._held.get((unit.serial, quantity))
        return unit.channel.sense(quantity, self.now) if held is None else held


class Hmp155(_Hygrometer):
    variants = _VARIANTS
    serial_letter = "E"
    serial_field = "SNUM"
    longest_format = 73
    _stops = 0

    @property
    def banner(self) -> str:
        return "HMP155 1.20" if self.variant["banner"] == "usual" else "HMP155 / 1.24"

    def greeting(self, unit: Unit) -> str:
        return f"HMP155 {unit.address}"

    def hears_stop(self) -> bool:
        self._stops += 1
        return self._stops % (_MISSED_STOPS + 1) == 0


class Hmt330(_Hygrometer):
    variants = {
        **_VARIANTS,
        "echo": ("on", "off"),
        "bare_form": ("shows", "prompts", "prompts on one line"),
        "listing": ("with serial number", "without"),
        "prefix": ("none", "time", "date and time", "status"),
    }
    serial_letter = "D"

    @property
    def banner(self) -> str:
        return "HMT330 / 5.16" if self.variant["banner"] == "usual" else "HMT330 5.16.0"

    def greeting(self, unit: Unit) -> str:
        return f"Device: {unit.address}"

    def prefix(self) -> str:
        minutes, seconds = divmod(int(self.now), 60)
        time = f"{minutes // 60 % 24:02d}:{minutes % 60:02d}:{seconds:02d} "
        prefixes = {"time": time, "date and time": f"2000-01-01 {time}", "status": "N 0 "}
        return prefixes.get(self.variant["prefix"], "")

    def show_format(self, unit: Unit) -> str:
        style = self.variant["bare_form"]
        unit.awaits_format = style != "shows"
        if style == "prompts on one line":
            return f"Output format  : {unit.form} ? "
        return super().show_format(unit) + ("? " if unit.awaits_format else "")

    def listing(self, unit: Unit) -> dict[str, object]:
        rows = super().listing(unit)
        if self.variant["listing"] == "without":
            del rows["Serial number"]
        return rows
