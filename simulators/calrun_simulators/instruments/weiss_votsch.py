"""A Weiss or Vötsch chamber speaking ASCII-2, found stopped with two other channels on."""

from contextlib import suppress
from math import inf, isfinite

from calrun_simulators.simulator import Simulator

_LIMITS = ((-70.0, 180.0), (10.0, 98.0))
_PROGRAM = [40.0, 93.0]


class Chamber(Simulator):
    variants = {
        "fields": ("15", "11"),
        "digital_channels": ("32", "16"),
        "terminator": ("cr", "crlf"),
        "set_reply": ("zero", "none", "empty"),
        "controller": ("old", "new"),
        "humidity_switch": ("needed", "none"),
        "fault_query": ("answered", "silent"),
    }

    def start(self) -> None:
        self.set_points = [20.0, 50.0, 80.0, 0.0, 0.0, 0.0, 0.0][: int(self.variant["fields"]) // 2]
        self.switches = [
            channel in (4, 9) for channel in range(int(self.variant["digital_channels"]))
        ]
        self.program = False
        self.fault = ""
        self._heard = -inf

    def restart(self) -> None:
        self.switches[1] = self.program = False
        self._control()

    def settings(self) -> dict[str, object]:
        return {"others": self.set_points[1:], "switches": self.switches[2:]}

    def handle(self, command: str) -> None:
        if command[:3] != f"${int(self.channels[0].options.get('address', 1)):02d}":
            return
        if self.variant["controller"] == "old" and self.now < self._heard + 4.9:
            return
        self._heard = self.now
        end = "\r" if self.variant["terminator"] == "cr" else "\r\n"
        letter, arguments = command[3:4], command[4:].split()
        if letter == "I":
            self.say(self._state() + end)
        elif letter == "F" and self.variant["fault_query"] == "answered":
            self.say((self.fault or "0") + end)
        elif letter in ("E", "P"):
            with suppress(ValueError):
                (self._set if letter == "E" else self._run_program)(arguments)
            self.say({"zero": "0" + end, "empty": end, "none": ""}[self.variant["set_reply"]])

    def _state(self) -> str:
        air, humidity = (self.channels[0].sense(q, self.now) for q in ("temperature", "humidity"))
        actual = [air, humidity, self.set_points[2], air, air, air, air]
        numbers = [n for pair in zip(self.set_points, actual, strict=False) for n in pair]
        fields = [f"{n:06.1f}" if isfinite(n) else "-999.9" for n in numbers]
        return " ".join([*fields, "".join("01"[on] for on in self.switches)])

    def _set(self, arguments: list[str]) -> None:
        if self.program:
            return
        bits = arguments.pop() if arguments and len(arguments[-1]) == len(self.switches) else ""
        values = [float(text) for text in arguments[: len(self.set_points)]]
        for index, (low, high) in enumerate(_LIMITS[: len(values)]):
            values[index] = min(max(values[index], low), high)
        self.set_points[: len(values)] = values
        self.switches = [bit == "1" for bit in bits] or self.switches
        self._control()

    def _run_program(self, arguments: list[str]) -> None:
        self.switches[1] = self.program = int("".join(arguments)) != 0
        if self.program:
            self.set_points[:2] = _PROGRAM
        self._control()

    def _control(self) -> None:
        space = self.channels[0]
        self.switches[1] &= not self.fault
        if not self.switches[1]:
            space.release(self.now)
            return
        space.drive("temperature", self.set_points[0], self.now)
        switch = space.options.get("humidity_channel", 2)
        on = switch == "none" or self.variant["humidity_switch"] == "none" or self.switches[switch]
        if on and (space.options.get("quantity") != "temperature" or "humidity" in space.options):
            space.drive("humidity", self.set_points[1], self.now)
