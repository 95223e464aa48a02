"""A Druck PACE, found vented, in psi, reading gauge pressure whatever range it controls in."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import isfinite

from calrun_simulators.channel import Channel
from calrun_simulators.instruments.ranges import gauge_range
from calrun_simulators.instruments.scpi import Call, Handler, Refused, ScpiSimulator, setting, short

_HPA_IN = {
    "HPA": 1.0,
    "MBAR": 1.0,
    "BAR": 1000.0,
    "PA": 0.01,
    "KPA": 10.0,
    "MMHG": 1.33322387415,
    "INHG": 33.8638864,
    "TORR": 1013.25 / 760,
    "PSI": 68.94757293,
}
_BAROMETER = '"BAROMETER"'
_USUAL_RANGE = 3500.0
_TARE, _HEIGHT = 1.5, -0.75
_CORRECTION = "SENSe#[:PRESsure]:CORRection"
_SOURCE = "SOURce#[:PRESsure]"
_SET_POINT = f"{_SOURCE}[:LEVel][:IMMediate][:AMPLitude]"
_VENT_SECONDS, _VENT_GIVES_UP_AFTER = 3.0, 60.0


@dataclass
class _Module:
    port: Channel
    ends: tuple[float, float]
    """Of its sensor, in gauge pressure."""
    ranges: list[str]
    """The sensor's own comes first, and an absolute one last."""
    control_range: str
    reading_range: str
    unit: str = "PSI"
    overshoot: bool = True
    slew_mode: str = "MAX"
    set_point: float = 0.0
    controlling: bool = False
    vent: int = 0
    vent_began: float = 0.0


class Pace(ScpiSimulator):
    variants = {
        "model": ("Pace5000 User Interface", "PACE5000", "PACE6000"),
        "terminator": ("crlf", "cr", "lf"),
        "headers": ("on", "off"),
        "no_error": ("unquoted", "quoted"),
        "control_range": ("absolute", "gauge"),
        "sensor": ("gauge", "absolute"),
        "tare": ("off", "on"),
        "head": ("off", "on"),
    }
    queue_depth = 5
    reply_delay = 0.06

    def identity(self) -> str:
        version = "01.05.04" if "User" in self.variant["model"] else "DK0367  v02.02.14"
        return f"GE Druck,{self.variant['model']},{self.serial or '58784'},{version}"

    def power_on(self) -> None:
        self.locked = False
        for module in getattr(self, "modules", {}).values():
            self._control(module, False)
            module.unit, module.reading_range, module.vent = "PSI", module.ranges[0], 0

    def leave_used(self) -> None:
        two = "6000" in self.variant["model"] or self.channel("channel", 2)
        self.modules = {
            n: self._fitted(self.channel("channel", n, 1) or Channel())
            for n in ((1, 2) if two else (1,))
        }
        self._room: float | None = self.channels[0].barometer

    def _fitted(self, port: Channel) -> _Module:
        """A module with the range that the job names, or else the one that it needs."""
        low, high = gauge_range(port, _USUAL_RANGE)
        names = {"g": _range_name(high, "g"), "a": _range_name(high + 1000, "a")}
        if named := re.fullmatch(r"([\d.]+) ?bar([ag])", str(port.options.get("range"))):
            high = float(named[1]) * 1000 - 1000 * (named[2] == "a")
            names[named[2]] = f'"{named[0]}"'
        ranges = [names["g"], _BAROMETER, names["a"]]
        if self.variant["sensor"] == "absolute":
            ranges = ranges[2:]
        found_in = ranges[-1 if self.variant["control_range"] == "absolute" else 0]
        return _Module(port, (low, high), ranges, found_in, ranges[0])

    def settings(self) -> dict[str, object]:
        modules = {
            str(n): (each.unit, each.control_range, each.reading_range, each.overshoot)
            for n, each in self.modules.items()
        }
        return {"locked": self.locked, **modules}

    def commands(self) -> Mapping[str, Handler]:
        module = self._module
        return {
            "SYSTem:ERRor[:NEXT]?": lambda call: self._error_text(),
            "LOCal": lambda call: setattr(self, "locked", False),
            "INSTrument:CATalog:ALL?": lambda call: ",".join(self.modules[1].ranges),
            "INSTrument:LIMits#?": self._limits,
            f"{_CORRECTION}:OFFSet:STATe?": lambda call: f"{self.variant['tare'] == 'on':d}",
            f"{_CORRECTION}:OFFSet?": lambda call: _shown(module(call), _TARE),
            f"{_CORRECTION}:HEAD:STATe?": lambda call: f"{self.variant['head'] == 'on':d}",
            f"{_CORRECTION}:HEAD?": lambda call: f"AIR, {_HEIGHT:.7f}",
            **setting("UNIT#[:PRESsure]", module, "unit", lambda c: c.choice(*_HPA_IN), "{}"),
            **setting("SENSe#[:PRESsure]:RANGe", module, "reading_range", self._range, "{}"),
            **setting(f"{_SOURCE}:SLEW:OVERshoot[:STATe]", module, "overshoot", Call.boolean),
            **setting(f"{_SOURCE}:SLEW:MODE", module, "slew_mode", _slew_mode, "{}"),
            f"{_SOURCE}:RANGe": self._choose_control_range,
            f"{_SOURCE}:RANGe?": lambda call: module(call).control_range,
            _SET_POINT: self._set,
            f"{_SET_POINT}?": lambda call: _shown(module(call), module(call).set_point),
            f"{_SET_POINT}:VENT": self._vent,
            f"{_SET_POINT}:VENT?": self._vent_status,
            "OUTPut#[:STATe]": lambda call: self._control(module(call), call.boolean()),
            "OUTPut#[:STATe]?": lambda call: f"{module(call).controlling:d}",
            "SENSe#[:PRESsure]?": self._reading,
            "SENSe#[:PRESsure]:BARometer?": lambda call: _shown(module(call), self.room),
            "SENSe#[:PRESsure]:INLimits?": self._in_limits,
        }

    @property
    def room(self) -> float:
        """What its barometer reads: the pressure at which it was found."""
        if self._room is None:
            self._room = self.channels[0].sense("pressure", self.now)
        return self._room

    def execute(self, form: str, call: Call) -> str | None:
        self._room = self.room  # before anything can move the pressure
        self.locked = True
        reply = super().execute(form, call)
        if reply is None or self.variant["headers"] == "off":
            return reply
        suffix = "" if call.suffix in (None, 1) else str(call.suffix)
        path = form.replace("[:NEXT]", "").replace("[", "").replace("]", "").replace("#", suffix)
        return f"{'' if form[0] == '*' else ':'}{short(path)[:-1]} {reply}"

    def _error_text(self) -> str:
        unquoted = not self.errors and self.variant["no_error"] == "unquoted"
        return "0, No error" if unquoted else self.next_error()

    def _module(self, call: Call) -> _Module:
        if (number := 1 if call.suffix is None else call.suffix) not in self.modules:
            raise Refused(-114)
        return self.modules[number]

    def _zero(self, name: str) -> float:
        return self.room if name.endswith('g"') else 0.0

    def _range(self, call: Call) -> str:
        if call.word() not in self._module(call).ranges:
            raise Refused(-224)
        return call.word()

    def _limits(self, call: Call) -> str:
        """Of a control sensor. The suffix counts sensors, four to a module."""
        if not (module := self.modules.get({None: 1, 1: 1, 5: 2}.get(call.suffix, 0))):
            raise Refused(-114)
        low, high = (end + self.room - self._zero(module.ranges[0]) for end in module.ends)
        lower = _shown(module, max(1.1 * low, -1100.0))
        return f"{module.ranges[0]}, {_shown(module, 1.05 * high)}, {lower}"

    def _pressure(self, module: _Module, name: str) -> float:
        if name == _BAROMETER:
            return self.room
        pressure = module.port.sense("pressure", self.now)
        if not isfinite(pressure):  # the real reply is unknown: assume the most deceptive
            self.queue(Refused(-222))
            pressure = self.room + module.ends[1]
        pressure -= self._zero(name)
        if name.endswith('g"'):
            pressure *= 1 + 1.2e-4 * _HEIGHT * (self.variant["head"] == "on")
            pressure -= _TARE * (self.variant["tare"] == "on")
        return pressure

    def _reading(self, call: Call) -> str:
        module = self._module(call)
        return _shown(module, self._pressure(module, module.reading_range))

    def _in_limits(self, call: Call) -> str:
        module = self._module(call)
        pressure = self._pressure(module, module.control_range)
        inside = module.controlling and abs(pressure - module.set_point) < 1e-4 * module.ends[1]
        return f"{_shown(module, pressure)}, {inside:d}"

    def _choose_control_range(self, call: Call) -> None:
        if self._range(call) == _BAROMETER:
            raise Refused(-224)
        module = self._module(call)
        module.control_range = call.word()
        self._control(module, module.controlling)

    def _set(self, call: Call) -> None:
        module = self._module(call)
        value = call.number(-1e9, 1e9) * _HPA_IN[module.unit]
        absolute, (low, high) = value + self._zero(module.control_range), module.ends
        if not max(self.room + low, 0.0) <= absolute <= max(self.room, 1000.0) + high:
            raise Refused(-222, "Data out of range; Parameter 1")
        module.set_point = value
        self._control(module, module.controlling)

    def _control(self, module: _Module, on: bool) -> None:
        if on:
            target = module.set_point + self._zero(module.control_range)
            module.port.drive("pressure", target, self.now)
            module.vent = 0
        elif module.controlling:
            module.port.release(self.now, hold=True)
        module.controlling = on

    def _vent(self, call: Call) -> None:
        module = self._module(call)
        if call.boolean():
            # A channel without dynamics keeps trapped gas until it is driven somewhere else.
            module.port.drive("pressure", self.room, self.now)
            module.port.release(self.now, hold=True)
            module.port.release(self.now)
            module.controlling, module.vent, module.vent_began = False, 1, self.now
        elif self._vent_status(call) == "1":
            module.port.release(self.now, hold=True)
            module.vent = 0
        elif module.vent == 2:
            module.vent = 3  # not in the manual, but logged

    def _vent_status(self, call: Call) -> str:
        module = self._module(call)
        elapsed = self.now - module.vent_began
        if module.vent == 1 and elapsed >= _VENT_SECONDS:
            arrived = (
                abs(module.port.sense("pressure", self.now) - self.room) < module.ends[1] / 700
            )
            module.vent = 2 if arrived or elapsed >= _VENT_GIVES_UP_AFTER else 1
        return str(module.vent)


class Pace6000(Pace):
    variants = {**Pace.variants, "model": ("PACE6000",)}


def _shown(module: _Module, hectopascals: float) -> str:
    return f"{hectopascals / _HPA_IN[module.unit]:.7f}" if hectopascals else "0.0"


def _slew_mode(call: Call) -> str:
    return call.choice("MAXimum", "LINear")


def _range_name(hectopascals: float, kind: str) -> str:
    return f'"{hectopascals / 1000:.{3 if hectopascals % 10 else 2}f}bar{kind}"'
