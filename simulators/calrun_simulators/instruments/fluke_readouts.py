"""A Fluke 1529 and a 1594A, found in °F with an old error queued. Both run freely."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from math import floor, isfinite
from typing import ClassVar

from calrun_simulators.channel import Channel
from calrun_simulators.instruments.scpi import Call, Handler, Refused, ScpiSimulator, setting

_EXCITATION = 1e-3
_CLOCK_AT_START = datetime(2009, 3, 23, 14, 33, 20, tzinfo=UTC)


@dataclass
class _Measurement:
    turn: int
    channel: int
    value: float
    unit: str
    time: datetime
    fetched: bool = False


class _Readout(ScpiSimulator):
    """The channels that the job uses are enabled, and each is measured when its turn comes."""

    compound = False
    channel_count: ClassVar[int]
    period: float
    unit: str

    def power_on(self) -> None:
        self.ports: dict[int, Channel] = {}
        for channel in self.channels:
            self.ports.setdefault(int(channel.options.get("channel", 1)), channel)
        self.latest: dict[int, _Measurement] = {}
        self.began = self.now

    @property
    def turn(self) -> int:
        """How many periods are complete."""
        return floor((self.now - self.began) / self.period)

    def commands(self) -> Mapping[str, Handler]:
        def unit(call: Call) -> str:
            return call.choice("Cel", "Far", "K")

        return setting("UNIT:TEMPerature", self.itself, "unit", unit, "{}")

    def number(self, number: float | None) -> int:
        if number is None or not 1 <= number <= self.channel_count:
            raise Refused(-114)
        return int(number)

    def measurement(self, number: int, turn: int, *, in_ohms: bool) -> _Measurement:
        """What a channel measured in that turn. The bench is looked at only when it is wanted."""
        if number not in self.latest or self.latest[number].turn != turn:
            quantity, unit = ("resistance", "O") if in_ohms else ("temperature", self.unit)
            value = self.ports[number].sense(quantity, self.now, excitation=_EXCITATION)
            value = {"F": value * 1.8 + 32, "K": value + 273.15}.get(unit, value)
            time = _CLOCK_AT_START + timedelta(seconds=self.began + turn * self.period)
            self.latest[number] = _Measurement(turn, number, value, unit, time)
        return self.latest[number]


class Fluke1529(_Readout):
    """A channel's conversion is set on the panel, to ohms if the job reads resistance."""

    variants = {
        "terminator": ("crlf", "cr"),
        "echo": ("off", "on"),
        "printing": ("off", "on"),
        "ohms": ("O", "Ohms", "KO"),
        "open_probe": ("dots", "silent"),
    }
    channel_count = 4

    def identity(self) -> str:
        return f"HART,1529,{self.serial or 'A09001'},1.11"

    def power_on(self) -> None:
        super().power_on()
        self.stamped = False
        self.stream(1.0 if self.variant["printing"] == "on" else None)

    def leave_used(self) -> None:
        self.unit, self.period = "F", 1.0

    def settings(self) -> dict[str, object]:
        return {"unit": self.unit, "stamped": self.stamped, "period": self.period}

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            **setting("FORMat:STAMp", self.itself, "stamped", Call.boolean),
            **setting(
                "TRIGger:TIMer", self.itself, "period", lambda call: call.number(0.1, 3600), "{:g}"
            ),
            **dict.fromkeys(("FETCh?", "READ?", "MEASure?"), self._fetch),
            "SENSe#:DATA?": self._input_value,
            "SYSTem:COMMunicate:SERial:FEED": lambda call: self.stream(call.boolean() or None),
        }

    def handle(self, command: str) -> None:
        if self.variant["echo"] == "on":
            self.say(command + self.line_end)
        super().handle(command)

    def stream_line(self) -> str:
        return "".join(
            f"{each.channel}  {_digits(each.value)} {each.unit}  {each.time:%H:%M:%S %m-%d-%y}"
            + self.line_end
            for each in map(self._latest, self.ports)
        )

    def _latest(self, number: int) -> _Measurement:
        if number not in self.ports:
            raise Refused(-230)
        in_ohms = self.ports[number].options.get("quantity") == "resistance"
        return self.measurement(number, self.turn, in_ohms=in_ohms)

    def _fetch(self, call: Call) -> str:
        each = self._latest(int(call.number(1, 4)) if call.words else max(self.ports))
        new, each.fetched = not each.fetched, True
        if not isfinite(each.value) and self.variant["open_probe"] == "silent":
            raise Refused(-230)
        if not self.stamped:
            return _digits(each.value)
        unit, time = self.variant["ohms"] if each.unit == "O" else each.unit, each.time
        value = _digits(each.value / 1000, 7) if unit == "KO" else _digits(each.value)
        stamp = (time.hour, time.minute, time.second, time.year, time.month, time.day)
        return f"{new:d},{each.channel},{value},{unit},{','.join(map(str, stamp))}"

    def _input_value(self, call: Call) -> str:
        port = self.ports.get(self.number(call.suffix))
        if not port:
            raise Refused(-230)
        return f"{_digits(port.sense('resistance', self.now, excitation=_EXCITATION))}, 0.0000"


class Fluke1594A(_Readout):
    """It measures one channel at a time, and is found stopped, with every channel on ratio."""

    variants = {
        "model": ("1594A", "1595A"),
        "terminator": ("cr", "crlf"),
        "open_probe": ("number", "silent"),
    }
    channel_count = 24
    period = 2.0

    def identity(self) -> str:
        return f"FLUKE,{self.variant['model']},{self.serial or 'A93001'},1.10"

    def power_on(self) -> None:
        super().power_on()
        self.measuring = False
        self._seen = self._doubts_seen = 0

    def leave_used(self) -> None:
        self.unit = "F"
        self.calculations = dict.fromkeys(range(1, self.channel_count + 1), "RAT")

    def settings(self) -> dict[str, object]:
        return {"unit": self.unit, "measuring": self.measuring, "types": {**self.calculations}}

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "*CLS": self._clear,
            "CALCulate#:TYPE": self._calculate,
            "CALCulate#:TYPE?": lambda call: self.calculations[self.number(call.suffix)],
            "INITiate:CONTinuous": self._run,
            "INITiate:CONTinuous?": lambda call: f"{self.measuring:d}",
            "FETCh?": self._fetch,
            "STATus:OPERation?": self._news,
            "STATus:OPERation:CONDition?": lambda call: str(16 * self.measuring),
            "STATus:QUEStionable?": self._doubts,
            "STATus:QUEStionable:CONDition?": lambda call: self._doubt_since(0),
        }

    def handle(self, command: str) -> None:
        """Whatever follows the letters that it knows a word by is ignored."""
        header, space, data = command.strip().partition(" ")
        known = "CALC|TYPE|INIT|CONT|FETC|STAT|OPER|COND|QUES|UNIT|TEMP|SYST|ERR"
        super().handle(re.sub(rf"(?i)\b({known})[a-z]+", r"\1", header) + space + data)

    @property
    def turn(self) -> int:
        return super().turn if self.measuring else 0

    def _of_turn(self, turn: int) -> _Measurement:
        if turn < 1:
            raise Refused(-230)
        number = sorted(self.ports)[(turn - 1) % len(self.ports)]
        earlier, kind = self.latest.get(number), self.calculations[number]
        each = self.measurement(number, turn, in_ohms=kind != "TEMP")
        if kind == "RAT" and each is not earlier:
            each.value, each.unit = each.value / 100, "R"  # against its own 100 Ω resistor
        return each

    def _fetch(self, call: Call) -> str:
        turn = self._seen = self.turn
        if call.words:
            number, order = int(call.number(1, self.channel_count)), sorted(self.ports)
            if number not in order:
                raise Refused(-230)
            turn -= (turn - 1 - order.index(number)) % len(order)
        each = self._of_turn(turn)
        if not isfinite(each.value) and self.variant["open_probe"] == "silent":
            raise Refused(-230)
        value = f"{each.value if isfinite(each.value) else 0:.6f}".rstrip("0").rstrip(".")
        return f"{value},{each.unit},{each.channel},{each.time:%Y-%m-%d %H:%M:%S}"

    def _news(self, call: Call) -> str:
        seen, self._seen = self._seen, self.turn
        return "16" if self.turn > seen else "0"

    def _doubts(self, call: Call) -> str:
        seen, self._doubts_seen = self._doubts_seen, self.turn
        return self._doubt_since(seen)

    def _doubt_since(self, turn: int) -> str:
        return "16" if self.turn > turn and not isfinite(self._of_turn(self.turn).value) else "0"

    def _clear(self, call: Call) -> None:
        self.errors.clear()
        self._seen = self._doubts_seen = self.turn

    def _calculate(self, call: Call) -> None:
        kind = call.choice("TEMPerature", "RESistance", "RATio")
        self.calculations[self.number(call.suffix)] = kind

    def _run(self, call: Call) -> None:
        if call.boolean() != self.measuring:
            self.power_on()
            self.measuring = call.boolean()


def _digits(value: float, places: int = 4) -> str:
    return f"{value:.{places}f}" if isfinite(value) else "........"
