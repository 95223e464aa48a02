"""Hart dry blocks, found idling. Each words its replies as its own manual does."""

from math import isfinite
from typing import ClassVar

from calrun.schema import amount_in
from calrun_simulators.instruments.hart import HartSimulator


class Hart9103(HartSimulator):
    variants = {**HartSimulator.variants, "scan": ("off", "on")}
    model: ClassVar[str] = "9103"
    lowest: ClassVar[float] = -25.0
    parked: ClassVar[float] = 23.0
    high_limit = 126.0
    wording: ClassVar[dict[str, str]] = {"sc": "scan:{}", "hl": "hl:{:.0f}"}

    def start(self) -> None:
        super().start()
        self.set_point = self.parked

    @property
    def safe(self) -> bool:
        wanted = self.channels[0].options.get("safe_temperature", self.parked)
        celsius = amount_in(wanted, "°C") if isinstance(wanted, str) else float(wanted)
        return abs(self.set_point - celsius) < 0.01

    def measurement(self) -> str:
        celsius = self.channels[0].sense("temperature", self.now)
        number = f"{self.shown(celsius):.1f}" if isfinite(celsius) else "-----"
        return f"t: {number} {self.unit.upper()}"

    def answer(self, name: str) -> str:
        if name in self.wording:
            values = {"sc": self.variant["scan"].upper(), "hl": self.shown(self.high_limit)}
            return self.wording[name].format(values[name])
        return {
            "*ver": f"ver.{self.model},1.21",
            "s": f"set: {self.shown(self.set_point):.2f} {self.unit.upper()}",
            "u": f"u: {self.unit.upper()}",
        }.get(name) or super().answer(name)

    def assign(self, name: str, value: str) -> None:
        if name != "s":
            super().assign(name, value)
            return
        celsius = (float(value) - 32) / 1.8 if self.unit == "f" else float(value)
        if self.lowest <= celsius <= self.high_limit:
            self.set_point = celsius
            self.channels[0].drive("temperature", celsius, self.now)


class Hart9140(Hart9103):
    model = "9140"
    lowest = parked = 35.0
    high_limit = 350.0
    wording = {"sc": "sc: {}"}


class Hart9141(Hart9103):
    model = "9141"
    lowest = parked = 50.0
    high_limit = 600.0
    wording = {"sc": "sc: {}", "hl": "hl: {:.0f}"}
