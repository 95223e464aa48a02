"""A Fluke 5522A, found in standby on 1 V at 1 kHz with a maintenance notice queued."""

import re
from collections.abc import Mapping

from calrun_simulators.instruments.scpi import Call, Handler, Refused, ScpiSimulator

_UNITS = {
    **{name: ("V", size) for name, size in (("UV", 1e-6), ("MV", 1e-3), ("V", 1), ("KV", 1e3))},
    **{name: ("A", size) for name, size in (("UA", 1e-6), ("MA", 1e-3), ("A", 1))},
    **{name: ("OHM", size) for name, size in (("OHM", 1), ("KOHM", 1e3), ("MOHM", 1e6))},
    **{name: ("HZ", size) for name, size in (("HZ", 1), ("KHZ", 1e3), ("MHZ", 1e6))},
    **{name: ("F", size) for name, size in (("PF", 1e-12), ("NF", 1e-9), ("UF", 1e-6))},
    "CEL": ("CEL", 1),
}
_QUANTITIES = {
    "DCV": "dc-voltage",
    "ACV": "ac-voltage",
    "DCI": "dc-current",
    "ACI": "ac-current",
    "RES": "resistance",
    "CAP": "capacitance",
    "TC_OUT": "temperature",
}
_HIGH_VOLTAGE = 33
# Of this module's codes, only 321 and 539 are known to be the real ones.
_UNKNOWN = Refused(1301, "Unknown command")
_BAD_PARAMETER = Refused(1305, "Bad parameter")


class Fluke5522A(ScpiSimulator):
    variants = {
        "terminator": ("crlf", "cr", "lf"),
        "on_a_big_change": ("standby", "stays_on"),
    }
    queue_depth = 16
    no_error = '0,"No Error"'
    relative_paths = False
    operating = False
    terminal_mode = False
    """REMOTE I/F at its factory value, `term`, which echoes and prompts."""

    def identity(self) -> str:
        return f"FLUKE,5522A,{self.serial or '1972905'},1.1+1.3+1.8"

    def old_error(self) -> Refused:
        return Refused(321, "20A Terminals must be shorted")

    def power_on(self) -> None:
        self.amplitude, self.unit, self.frequency = 0.0, "V", 0.0
        self.compensation, self.post = "NONE", "AUX"
        self.settled_at = self.now
        self._switch(False)

    def leave_used(self) -> None:
        self.amplitude, self.frequency = 1.0, 1000.0

    def settings(self) -> dict[str, object]:
        return {"terminal_mode": self.terminal_mode}

    @property
    def function(self) -> str:
        if self.unit not in ("V", "A"):
            return {"OHM": "RES", "F": "CAP", "CEL": "TC_OUT"}[self.unit]
        return ("AC" if self.frequency else "DC") + ("V" if self.unit == "V" else "I")

    def commands(self) -> Mapping[str, Handler]:
        return {
            "SYSTem:ERRor[:NEXT]?": self._unknown,
            "ERR?": lambda call: self.next_error(),
            "FAULT?": lambda call: self.next_error().split(",")[0],
            "*RST": lambda call: self.power_on(),
            "*OPC?": self._when_settled,
            "OUT": self._out,
            "OUT?": lambda call: f"{self.amplitude:.7E},{self.unit},0E+00,0,{self._hertz()}",
            "OPER": self._operate,
            "OPER?": lambda call: f"{self.operating:d}",
            "STBY": lambda call: self._switch(False),
            "FUNC?": lambda call: self.function,
            "ISR?": lambda call: str(self.operating * (1 + 4096 * (self.now >= self.settled_at))),
            "ZCOMP": self._compensate,
            "ZCOMP?": lambda call: self.compensation,
            "CUR_POST": lambda call: setattr(self, "post", call.choice("AUX", "A20")),
            "CUR_POST?": lambda call: self.post,
            "TSENS_TYPE": lambda call: self._one_of(call, "TC", "RTD"),
            "TC_TYPE": lambda call: self._one_of(call, *"BEJKNRST"),
            "TC_REF": lambda call: self._one_of(call, "INT", "EXT"),
            **dict.fromkeys(("REMOTE", "LOCAL", "LOCKOUT"), lambda call: None),
        }

    def handle(self, command: str) -> None:
        if self.terminal_mode:
            self.say(command + self.line_end)
        super().handle(command)
        if self.terminal_mode:
            self.say(f"{len(self.errors)}> ")

    def queue(self, error: Refused) -> None:
        if error.code < 0:  # its codes are positive
            error = _UNKNOWN if error.code == -113 else _BAD_PARAMETER
        if len(self.errors) < self.queue_depth:
            self.errors.append(error)

    def _unknown(self, call: Call) -> None:
        raise Refused(-113)

    def _one_of(self, call: Call, *known: str) -> None:
        call.choice(*known)

    def _hertz(self) -> str:
        return f"{self.frequency:.{4 if self.frequency else 2}E}"

    def _when_settled(self, call: Call) -> str:
        self.busy_until = max(self.busy_until, self.settled_at)
        return "1"

    def _is_high(self) -> bool:
        return self.unit == "V" and abs(self.amplitude) > _HIGH_VOLTAGE

    def _out(self, call: Call) -> None:
        given: dict[str, float] = {}
        for word in call.words or [""]:
            match = re.fullmatch(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?) *([A-Z]+)", word)
            if not match or match[2] not in _UNITS or _UNITS[match[2]][0] in given:
                raise Refused(-224)
            unit, size = _UNITS[match[2]]
            given[unit] = float(match[1]) * size
        frequency = given.pop("HZ", self.frequency)  # an earlier frequency stays in force
        if len(given) > 1:  # dual outputs are not simulated
            raise Refused(-224)
        unit, amplitude = given.popitem() if given else (self.unit, self.amplitude)
        amperes = 20.5 if self.post == "A20" else 2.99999
        limit = {"V": 1020, "A": amperes, "OHM": 1.1e9, "F": 0.11, "CEL": 1820}[unit]
        frequency = frequency if unit in ("V", "A") else 0.0
        if abs(amplitude) > limit or (amplitude < 0 and (frequency or unit in ("OHM", "F"))):
            raise Refused(509, "Output exceeds limit")
        function, was_high = self.function, self._is_high()
        self.amplitude, self.unit = amplitude, unit
        self.frequency = frequency
        if unit != "OHM" or amplitude >= 110e3:
            self.compensation = "NONE"
        big = function != self.function or (self._is_high() and not was_high)
        self._switch(self.operating and not (big and self.variant["on_a_big_change"] == "standby"))

    def _compensate(self, call: Call) -> None:
        choice = call.choice("NONE", "WIRE2", "WIRE4")
        if choice != "NONE" and (self.unit != "OHM" or self.amplitude >= 110e3):
            raise Refused(539, "Can't change compensation now")
        self.compensation = choice

    def _operate(self, call: Call) -> None:
        if self._is_high() and self.errors:
            raise Refused(1331, "OPER not allowed while error pending")
        self._switch(True)

    def _switch(self, on: bool) -> None:
        was_on, self.operating = self.operating, on
        self.settled_at = self.now + (2.0 if on else 0.0)
        for channel in self.channels:  # the source and the reference are the same terminals
            if on and self.function == "ACV" and channel.counts_cycles():
                channel.drive("frequency", self.frequency, self.now)
            elif on:
                channel.drive(_QUANTITIES[self.function], self.amplitude, self.now)
            elif was_on:
                channel.release(self.now)
