"""A two-channel Mensor CPC6000 or CPC6050, found in psi with an old error queued."""

from collections import deque
from dataclasses import dataclass
from math import isfinite

from calrun_simulators.channel import Channel
from calrun_simulators.instruments.ranges import gauge_range
from calrun_simulators.instruments.scpi import LINE_ENDS
from calrun_simulators.simulator import Simulator

# code: (name, hPa in one of them)
_UNITS = {
    "1": ("psi", 68.94757293),
    "2": ("inHg0C", 33.8638864),
    "14": ("bar", 1000.0),
    "15": ("mbar", 1.0),
    "19": ("mmHg0C", 1.33322387415),
    "21": ("Torr", 1013.25 / 760),
    "22": ("kPa", 10.0),
    "23": ("Pa", 0.01),
}
_MODES = ("STANDBY", "MEASURE", "CONTROL", "VENT")
_BOOLEANS = {"0": False, "NO": False, "OFF": False, "FALSE": False}
_BOOLEANS |= {"1": True, "YES": True, "ON": True, "TRUE": True}
_AMBIENT = 1013.25
_USUAL_RANGE = 2000.0 - _AMBIENT
_TARE, _HEIGHT = 1.5, 0.75
_GAUGE_QUERIES = ("RANGEMIN", "RANGEMAX", "LOWERLIMIT", "UPPERLIMIT", "AUTORANGE", "TARE", "HEIGHT")


@dataclass
class _Side:
    port: Channel
    absolute: bool
    ends: tuple[float, float]
    """Of its sensor. These and its limits are absolute pressures."""
    lower: float
    upper: float
    unit: str = "1"
    mode: str = "MEASURE"
    set_point: float = 0.0

    @property
    def zero(self) -> float:
        return 0.0 if self.absolute else _AMBIENT


class Cpc6000(Simulator):
    variants = {
        "model": ("6000", "6050"),
        "terminator": ("crlf", "cr", "lf"),
        "error_reply": ("flagged", "unflagged", "bare"),
        "bad_query": ("silent", "answered"),
        "unit_case": ("lower", "upper"),
        "echo": ("off", "on"),
        "pressure_type": ("absolute", "gauge"),
        "barometer": ("fitted", "none"),
        "gauge_queries": ("answered", "unknown"),
        "tare": ("off", "on"),
        "head": ("off", "on"),
    }
    seconds_per_byte = 10 / 57600

    def start(self) -> None:
        absolute = self.variant["pressure_type"] == "absolute"
        self.sides = {}
        for name in "AB":
            port = self.channel("channel", name, "A") or Channel()
            low, high = (_AMBIENT + end for end in gauge_range(port, _USUAL_RANGE))
            self.sides[name] = _Side(port, absolute, (low, high), low, high)
        self.active = "B"
        self.locked = False
        self.errors = deque(["Syntax error"], maxlen=10)

    def restart(self) -> None:
        self.start()
        self.errors.clear()
        for side in self.sides.values():
            side.port.release(self.now, hold=True)

    def settings(self) -> dict[str, object]:
        sides = {name: (side.unit, side.absolute) for name, side in self.sides.items()}
        return {"active": self.active, "locked": self.locked, **sides}

    def handle(self, command: str) -> None:
        end = LINE_ENDS[self.variant["terminator"]]
        if self.variant["echo"] == "on":
            self.say(command + end)
        word, _, data = command.strip().upper().partition(" ")
        try:
            if word == "ERROR?":
                self.say(self._next_error() + end)
            elif word.endswith("?"):
                answer = self._answer(word[:-1])
                self.say(("E" if self.errors else " ") + answer + end)
            else:
                self._set(word, data.strip())
        except (KeyError, ValueError):
            self.errors.append("Syntax error")
            if word.endswith("?") and self.variant["bad_query"] == "answered":
                self.say("E" + end)

    def _next_error(self) -> str:
        style = self.variant["error_reply"]
        flag = "" if style == "bare" else "E" if self.errors and style == "flagged" else " "
        return flag + (self.errors.popleft() if self.errors else "NO ERRORS")

    def _answer(self, name: str) -> str:
        side = self.sides[name[0] if name in ("A", "B", "AS", "BS", "AR", "BR") else self.active]
        unit, size = _UNITS[side.unit]
        if name == "CHAN":
            return self.active
        if name == "UNITS":
            return unit.upper() if self.variant["unit_case"] == "upper" else unit
        if name == "PTYPE":
            return "ABSOLUTE" if side.absolute else "GAUGE EMULATION"
        if name in ("*IDN", "ID"):
            model = " 600" if self.variant["model"] == "6000" else "CPC6050"
            return f"MENSOR,{model},{self.serial or '610189'},0.1.5"
        if name in ("A", "B", ""):
            pressure = side.port.sense("pressure", self.now) - side.zero
            if not side.absolute:
                pressure *= 1 + 1.2e-4 * _HEIGHT * (self.variant["head"] == "on")
                pressure -= _TARE * (self.variant["tare"] == "on")
            return f"{pressure / size:+.5E}" if isfinite(pressure) else "OVERRANGE"
        if name in ("STABLE", "AS", "BS"):
            error = side.port.sense("pressure", self.now) - side.zero - side.set_point
            return "YES" if side.mode == "CONTROL" and abs(error) < 4e-5 * side.ends[1] else "NO"
        if name in _MODES:
            return "YES" if side.mode == name else "NO"
        if name in _GAUGE_QUERIES and self.variant["gauge_queries"] == "unknown":
            raise KeyError(name)
        return {
            "RANGEMIN": f"{(side.ends[0] - side.zero) / size:+.5E}",
            "RANGEMAX": f"{(side.ends[1] - side.zero) / size:+.5E}",
            "LOWERLIMIT": f"{(side.lower - side.zero) / size:+.5E}",
            "UPPERLIMIT": f"{(side.upper - side.zero) / size:+.5E}",
            "AUTORANGE": "OFF",
            "TARE": self.variant["tare"].upper(),
            "HEIGHT": f"{_HEIGHT * (self.variant['head'] == 'on'):+.5E}",
            "SETPT": f"{side.set_point / size:+.5E}",
            "BARO": f"{_AMBIENT / size:+.5E}",
            "MODE": side.mode,
        }[name]

    def _set(self, name: str, data: str) -> None:
        side = self.sides[self.active]
        size = _UNITS[side.unit][1]
        if name == "KEYLOCK":
            self.locked = _BOOLEANS[data]
        elif name == "CHAN":
            self.active = {"A": "A", "B": "B"}[data]
        elif name == "UNITS":
            by_name = {unit.upper(): code for code, (unit, _) in _UNITS.items()}
            side.unit = data if data in _UNITS else by_name[data]
        elif name == "PTYPE" and data.startswith("G") and self.variant["barometer"] == "none":
            self.errors.append("Parameter error")
        elif name == "PTYPE":
            side.absolute = {"A": True, "ABSOLUTE": True, "G": False, "GAUGE": False}[data]
            self._act(side)
        elif name == "UPPERLIMIT":
            side.upper = float(data) * size + side.zero
        elif name == "LOWERLIMIT":
            side.lower = float(data) * size + side.zero
        elif name == "SETPT" and not side.lower <= float(data) * size + side.zero <= side.upper:
            self.errors.append("Parameter error")
        elif name == "SETPT":
            side.set_point = float(data) * size
            self._act(side)
        else:
            side.mode = _MODES[_MODES.index(data if name == "MODE" else name)]
            self._act(side)

    def _act(self, side: _Side) -> None:
        if side.mode == "CONTROL":
            side.port.drive("pressure", side.set_point + side.zero, self.now)
        else:
            side.port.release(self.now, hold=side.mode != "VENT")
