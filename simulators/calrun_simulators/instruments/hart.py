"""What Hart Scientific's instruments share on the wire. They are found echoing and in °F."""

from abc import abstractmethod
from contextlib import suppress

from calrun_simulators.simulator import Simulator


class HartSimulator(Simulator):
    variants = {
        "duplex": ("full", "half"),
        "linefeed": ("on", "off"),
        "sample_period": ("1", "0", "60"),
        "sample_query": ("answered", "silent"),
    }
    seconds_per_byte = 10 / 2400
    unit_letters = "cf"

    def start(self) -> None:
        self.unit = "f"
        self.echo = self.variant["duplex"] == "full"
        self.linefeed = self.variant["linefeed"] == "on"
        self.period = int(self.variant["sample_period"])
        self.stream(self.period)

    def restart(self) -> None:
        self.stream(self.period)  # every setting is kept in non-volatile memory

    def settings(self) -> dict[str, object]:
        return {"u": self.unit, "du": self.echo, "lf": self.linefeed, "sa": self.period}

    def handle(self, command: str) -> None:
        if self.echo:
            self.say(self._ended(command))
        name, assigns, value = command.lower().replace(" ", "").partition("=")
        with suppress(KeyError, ValueError):  # a mistake is met with silence
            if assigns:
                self.assign(name, value)
            else:
                self.say(self._ended(self.answer(name)))

    def stream_line(self) -> str:
        return self._ended(self.measurement())

    @abstractmethod
    def measurement(self) -> str:
        """The reply to `t`."""

    def answer(self, name: str) -> str:
        if name == "t":
            return self.measurement()
        if name == "sa" and self.variant["sample_query"] == "answered":
            return f"sa: {self.period}"
        raise KeyError(name)

    def assign(self, name: str, value: str) -> None:
        if name == "u" and value in tuple(self.unit_letters):
            self.unit = value
        elif name == "du":
            self.echo = {"f": True, "h": False}[value[:1]]
        elif name == "lf":
            self.linefeed = {"on": True, "of": False}[value[:2]]
        elif name == "sa":
            parts = reversed(value.split(":"))
            self.period = sum(abs(int(part)) * 60**place for place, part in enumerate(parts))
            self.stream(self.period)

    def shown(self, celsius: float) -> float:
        return {"f": celsius * 1.8 + 32, "k": celsius + 273.15}.get(self.unit, celsius)

    def _ended(self, text: str) -> str:
        return text + ("\r\n" if self.linefeed else "\r")
