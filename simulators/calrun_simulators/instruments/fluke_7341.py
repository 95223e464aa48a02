"""A Fluke 7341 bath, found idling at room temperature with a vernier left over."""

from math import isfinite

from calrun.schema import amount_in
from calrun_simulators.instruments.hart import HartSimulator

_LOWEST, _HIGHEST, _CUTOUT = -45.0, 150.0, 160.0
_ROOM = 23.0


class Fluke7341(HartSimulator):
    variants = {
        **HartSimulator.variants,
        "model": ("7341", "2100"),
        "padding": ("padded", "tight"),
        "cutout_query": ("c", "cu", "none"),
        "vernier": ("0.25", "0"),
    }

    def start(self) -> None:
        super().start()
        self.set_point = _ROOM
        self.vernier = float(self.variant["vernier"])
        self.tripped = False

    def settings(self) -> dict[str, object]:
        return {**super().settings(), "v": self.vernier}

    @property
    def safe(self) -> bool:
        wanted = self.channels[0].options.get("safe_temperature", _ROOM)
        celsius = amount_in(wanted, "°C") if isinstance(wanted, str) else float(wanted)
        return abs(self.set_point - celsius) < 0.01

    def measurement(self) -> str:
        return self._labelled("t", self.channels[0].sense("temperature", self.now))

    def answer(self, name: str) -> str:
        if name == self.variant["cutout_query"] != "none":
            state = "out" if self.tripped else "in"
            return f"{name}: {self.shown(_CUTOUT):.0f} {self.unit.upper()}, {state}"
        return {
            "*ver": f"ver.{self.variant['model']},1.08",
            "s": self._labelled("set", self.set_point),
            "u": f"u: {self.unit}",
            "v": f"v: {self.vernier * self._degrees_per_kelvin:.5f}",
        }.get(name) or super().answer(name)

    def assign(self, name: str, value: str) -> None:
        if name == "s":
            celsius = (float(value) - self.shown(0.0)) / self._degrees_per_kelvin
            if _LOWEST <= celsius <= _HIGHEST:
                self.set_point = celsius
                self._control()
        elif name == "v" and abs(float(value)) < 10:
            self.vernier = float(value) / self._degrees_per_kelvin
            self._control()
        else:
            super().assign(name, value)

    @property
    def _degrees_per_kelvin(self) -> float:
        return 1.8 if self.unit == "f" else 1.0

    def _control(self) -> None:
        if not self.tripped:
            self.channels[0].drive("temperature", self.set_point + self.vernier, self.now)

    def _labelled(self, label: str, celsius: float) -> str:
        number = f"{self.shown(celsius):.2f}" if isfinite(celsius) else "-----"
        width = 7 if self.variant["padding"] == "padded" else 0
        return f"{label}: {number:>{width}} {self.unit.upper()}"
