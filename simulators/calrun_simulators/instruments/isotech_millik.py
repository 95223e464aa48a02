"""An Isotech milliK, found set for volts on channel 2. It has the scanners that the job needs."""

from collections.abc import Mapping
from math import inf, sqrt

from calrun_simulators.instruments.scpi import Call, Handler, Refused, ScpiSimulator, setting

_RANGES = (115, 460, 500_000)


class MilliK(ScpiSimulator):
    variants = {
        "number": ("exponent", "long_exponent", "plain"),
        "overload": ("text", "large"),
    }
    relative_paths = False
    line_end = "\r"

    def identity(self) -> str:
        return f"Isothermal Technology,milliK,{self.serial or '21-P2460'},4.0.0"

    def power_on(self) -> None:
        self.remote = False
        self.selected, self.function = 1, "RES"
        self.range, self.wires, self.current = 460, "4", "NORM"

    def leave_used(self) -> None:
        self.scanners = max(int(each.options.get("channel", 1)) // 10 for each in self.channels)
        self.selected, self.function = 10 if self.scanners else 2, "VOLT"

    def settings(self) -> dict[str, object]:
        return {"remote": self.remote}  # the others only describe the next remote reading

    def commands(self) -> Mapping[str, Handler]:
        itself = self.itself
        return {
            "SYSTem:ERRor[:NEXT]?": lambda call: None,  # what it cannot do, it ignores
            "MILLik:REMote": lambda call: setattr(self, "remote", True),
            "MILLik:LOCal": lambda call: setattr(self, "remote", False),
            "MILLik:LIST?": self._list,
            **setting("SENSe:CHANnel", itself, "selected", self._existing),
            **setting("SENSe:FUNCtion", itself, "function", _function, "{}"),
            **setting("SENSe:RESistance:RANGe", itself, "range", _range),
            **setting("SENSe:RESistance:WIRes", itself, "wires", lambda c: c.choice(*"34"), "{}"),
            **setting("SENSe:CURRent", itself, "current", _current, "{}"),
            "READ?": self._read,
        }

    def _list(self, call: Call) -> str:
        scanner = "Isothermal Technology,millisKanner,21-P{},2.01"
        return "\r".join(
            [*(scanner.format(2593 + n) for n in range(self.scanners)), self.identity()]
        )

    def _existing(self, call: Call) -> int:
        number = int(call.number(1, 47))
        bank, place = divmod(number, 10)
        own = (1, 3) if self.scanners else (1, 2, 3)
        if number not in own and not (1 <= bank <= self.scanners and place < 8):
            raise Refused(-222)
        return number

    def _read(self, call: Call) -> str:
        count = int(call.number(1, 1000)) if call.words else 1
        return ",".join(self._reading() for _ in range(count))

    def _reading(self) -> str:
        self.take(0.4 if self.remote else 1.2)
        port = self.channel("channel", self.selected, 1)
        if not port or (self.function == "VOLT" and not self.remote):
            value = inf
        elif self.function == "RES":
            amperes = 1e-3 * (sqrt(2) if self.current == "ROOT2" else 1)
            excitation = 2e-6 if self.range == _RANGES[-1] else amperes
            value = port.sense("resistance", self.now, excitation=excitation)
        else:
            value = port.sense("dc-voltage" if self.function == "VOLT" else "dc-current", self.now)
        if not abs(value) <= self.range:
            return "Over Range" if self.variant["overload"] == "text" else "9.90000000E+37"
        if self.variant["number"] == "plain":
            return f"{value:.6f}"
        digits, exponent = f"{value:.8E}".split("E")
        return f"{digits}E{int(exponent):+0{3 if self.variant['number'] == 'exponent' else 4}d}"


def _function(call: Call) -> str:
    return call.choice("RESistance", "VOLTage", "CURRent")


def _current(call: Call) -> str:
    return call.choice("NORMal", "ROOT2")


def _range(call: Call) -> int:
    asked = call.number(0, _RANGES[-1])
    return next(size for size in _RANGES if size >= asked)
