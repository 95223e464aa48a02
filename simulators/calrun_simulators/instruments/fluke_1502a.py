"""A Fluke 1502A readout, which measures once a second and answers with the latest value."""

from math import isfinite

from calrun_simulators.instruments.hart import HartSimulator

_EXCITATION = 1e-3


class Fluke1502A(HartSimulator):
    variants = {
        **HartSimulator.variants,
        "time_stamp": ("off", "on"),
        "open_probe": ("dots", "word"),
    }
    unit_letters = "cfko"

    def start(self) -> None:
        super().start()
        self._taken: tuple[int, str] | None = None
        self._value = 0.0

    def measurement(self) -> str:
        line = f"t: {self._display():>8} {self.unit.upper()}"
        if self.variant["time_stamp"] == "on":
            minutes, seconds = divmod(int(self.now), 60)
            line += f" {minutes // 60 % 24:02d}:{minutes % 60:02d}:{seconds:02d}"
        return line

    def answer(self, name: str) -> str:
        if name in ("fetc?", "fetch?"):
            return self._display()
        fixed = {"*idn?": f"HART,1502A,{self.serial or 'A12345'},1.10", "*ver": "ver.1502A,1.10"}
        return fixed.get(name) or super().answer(name)

    def _display(self) -> str:
        if self._taken != (int(self.now), self.unit):
            self._taken = (int(self.now), self.unit)
            probe = self.channels[0]
            if self.unit == "o":
                self._value = probe.sense("resistance", self.now, excitation=_EXCITATION)
            else:
                self._value = self.shown(probe.sense("temperature", self.now))
        if isfinite(self._value):
            return f"{self._value:.3f}"
        return "......" if self.variant["open_probe"] == "dots" else "OPEN"
