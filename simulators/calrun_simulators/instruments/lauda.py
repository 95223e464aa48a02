"""A Lauda thermostat, found in standby."""

import re
from math import inf, isfinite

from calrun_simulators.simulator import Simulator

_LOWEST, _HIGHEST = -45.0, 200.0
# model: (reply to TYPE, its query for the version, flags in STAT)
_MODELS = {
    "proline": ("RP  845", "VERSION_R", 7),
    "microcool": ("MC", "VERSION", 7),
    "loop": ("BC_LOOP", "VERSION_R", 6),
}


class Lauda(Simulator):
    variants = {
        "model": tuple(_MODELS),
        "padding": ("zeros", "blanks", "none"),
        "after_power_cut": ("standby", "resumes"),
        "warning": ("no", "yes"),
    }

    def start(self) -> None:
        self.set_point = 20.0
        self.running = False
        self.low_level = False
        self._sensor_broken = False
        self._busy_until = -inf

    def restart(self) -> None:
        self._run(self.running and self.variant["after_power_cut"] == "resumes")

    def settings(self) -> dict[str, object]:
        return {"set point": self.set_point}

    def handle(self, command: str) -> None:
        overrun = self.now < self._busy_until
        reply = "ERR_2" if overrun else self._answer(command.strip().upper().replace(" ", "_"))
        self.say(reply + "\r\n")
        self._busy_until = self.now + self.reply_delay

    def _answer(self, command: str) -> str:
        name, version_query, flags = _MODELS[self.variant["model"]]
        if command.startswith("OUT_SP_00_"):
            return self._aim(command.removeprefix("OUT_SP_00_"))
        if command in ("START", "STOP"):
            self._run(command == "START" and not self.low_level)
            return "OK"
        if command == "IN_PV_00" or (command == "IN_PV_10" and self.variant["model"] == "proline"):
            value = self.channels[0].sense("temperature", self.now)
            # What a broken sensor reads is not known. The worst case is a plausible number.
            self._sensor_broken = not isfinite(value)
            decimals = 3 if command == "IN_PV_10" else 2
            return self._shown(0.0 if self._sensor_broken else value, decimals)
        if command == "IN_MODE_02" and self.variant["model"] == "microcool":
            return "ERR_3"
        warned = self.variant["warning"] == "yes"
        raised = (self._sensor_broken, self.low_level, warned, False, self.low_level, False, False)
        return {
            "TYPE": name,
            version_query: "V2.45",
            "IN_SP_00": self._shown(self.set_point, 2),
            "IN_MODE_02": "0" if self.running else "1",
            "STATUS": "-1" if any(raised) else "0",
            "STAT": "".join(str(int(flag)) for flag in raised[:flags]),
        }.get(command, "ERR_3")

    def _aim(self, value: str) -> str:
        if not re.fullmatch(r"-?(\d{1,3}(\.\d{0,2})?|\.\d\d?)", value):
            return "ERR_5"
        if not _LOWEST <= float(value) <= _HIGHEST:
            return "ERR_6"
        self.set_point = float(value)
        self._run(self.running)
        return "OK"

    def _run(self, running: bool) -> None:
        self.running = running
        if running:
            self.channels[0].drive("temperature", self.set_point, self.now)
        else:
            self.channels[0].release(self.now)

    def _shown(self, value: float, decimals: int) -> str:
        width = 4 + decimals + (value < 0)
        padding = {"zeros": f"0{width}", "blanks": str(width), "none": ""}[self.variant["padding"]]
        return f"{value:{padding}.{decimals}f}"
