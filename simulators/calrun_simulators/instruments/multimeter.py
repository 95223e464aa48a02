"""What simulated multimeters and scanners share: functions, ranges and the trigger model."""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, replace
from functools import partial
from math import copysign, inf, isnan
from typing import Any, ClassVar

from calrun_simulators.channel import Channel
from calrun_simulators.instruments.scpi import (
    Call,
    Handler,
    Refused,
    ScpiSimulator,
    matches,
    setting,
)

OVERLOAD = 9.9e37
VOLTS = (0.1, 1.0, 10.0, 100.0, 1000.0)
OHMS = (1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8)
# short name: (the manual's form, the bench's quantity)
FUNCTIONS = {
    "VOLT": ("VOLTage[:DC]", "dc-voltage"),
    "VOLT:AC": ("VOLTage:AC", "ac-voltage"),
    "CURR": ("CURRent[:DC]", "dc-current"),
    "CURR:AC": ("CURRent:AC", "ac-current"),
    "RES": ("RESistance", "resistance"),
    "FRES": ("FRESistance", "resistance"),
}
# For each AC filter: below so many hertz, the share that a reading lacks. The sizes are recalled.
_FILTER_ERRORS = {
    3: (),
    20: ((10, 0.03), (20, 0.0074), (40, 0.0022), (100, 0.0006), (200, 0.0001)),
    200: ((40, 0.03), (100, 0.0073), (200, 0.0022), (1000, 0.0018)),
    30: ((20, 0.03), (30, 0.003)),
    300: ((50, 0.03), (100, 0.01), (200, 0.0018), (300, 0.001)),
}
_DEVICE_CLEAR = 0x03


@dataclass
class Setup:
    """The settings that each function has for itself."""

    range: float
    nplc: float
    autorange: bool = True
    autozero: bool = True
    band: int = 20
    compensated: bool = False
    null: bool = False
    averaged: bool = False
    terminal: int = 3


class Multimeter(ScpiSimulator):
    ranges: ClassVar[Mapping[str, Sequence[float]]] = {
        "VOLT": VOLTS,
        "VOLT:AC": (*VOLTS[:-1], 750.0),
        "CURR": (0.01, 0.1, 1.0, 3.0),
        "CURR:AC": (1.0, 3.0),
        "RES": OHMS,
        "FRES": OHMS,
    }
    test_currents: ClassVar[Sequence[float]] = (1e-3, 1e-3, 1e-4, 1e-5, 5e-6, 5e-7, 5e-7)
    """In amperes, for each resistance range."""
    cycles: ClassVar[Sequence[float]] = (0.02, 0.2, 1, 10, 100)
    default_cycles: ClassVar[float] = 10
    filters: ClassVar[Mapping[int, float]] = {3: 7.0, 20: 1.0, 200: 0.1}
    """The seconds that each AC filter takes, by its lowest frequency."""
    filter_form: ClassVar[str] = "[SENSe:]{}:BANDwidth"
    number_form: ClassVar[str] = "{:+.8E}"
    cycles_form: ClassVar[str] = "{:+.8E}"

    @abstractmethod
    def acquire(self) -> str:
        """Make one reading of what is selected, and word it."""

    def power_on(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.function = "VOLT"
        self.setups = {name: self.default_setup(name) for name in FUNCTIONS}
        self.reset_trigger()

    def reset_trigger(self) -> None:
        self.trigger_source = "IMM"
        self.trigger_count = self.sample_count = 1.0
        self.armed = False
        self.delay: float | None = None
        """None is the automatic one."""
        self.math = False
        self.memory: list[str] = []

    def default_setup(self, name: str) -> Setup:
        return Setup(self.ranges[name][-1], self.default_cycles, band=list(self.filters)[1])

    def settings(self) -> dict[str, object]:
        return {
            "function": self.function,
            "trigger": (self.trigger_source, self.trigger_count, self.sample_count),
            "delay": self.delay,
            "math": self.math,
            "stored": len(self.memory) * (len(self.memory) > 1),
            **{name: astuple(setup) for name, setup in self.setups.items()},
        }

    def receive(self, data: bytes, now: float) -> None:
        while _DEVICE_CLEAR in data:
            before, _, data = data.partition(bytes([_DEVICE_CLEAR]))
            super().receive(before, now)
            self._input = b""
            self.cancel_output()
            self.busy_until = now
            self.device_clear()
        super().receive(data, now)

    def device_clear(self) -> None:
        self.armed = False

    def commands(self) -> Mapping[str, Handler]:
        table: dict[str, Handler] = {
            "*RST": lambda call: self.reset(),
            "*TRG": self._bus_trigger,
            "ABORt": lambda call: setattr(self, "armed", False),
            "INITiate[:IMMediate]": self.initiate,
            "FETCh?": self.fetch,
            "READ?": self.read,
            "[SENSe:]FUNCtion": self._choose_function,
            "[SENSe:]FUNCtion?": lambda call: f'"{self.function_name(call)}"',
            **setting("TRIGger[:SEQuence]:SOURce", self.itself, "trigger_source", _source, "{}"),
            **setting("TRIGger[:SEQuence]:COUNt", self.itself, "trigger_count", _count, "{:+.8E}"),
            **setting("SAMPle:COUNt", self.itself, "sample_count", _count, "{:+.0f}"),
            **self.delay_commands("TRIGger[:SEQuence]:DELay", self.itself),
        }
        for name, (form, _) in FUNCTIONS.items():
            node, own = f"[SENSe:]{form}", partial(self.setup_of, name)
            size = partial(self.choose_range, name)
            table |= setting(f"{node}:RANGe[:UPPer]", own, "range", size, self.number_form)
            table[f"{node}:RANGe[:UPPer]"] = partial(self._fix_range, name)
            table |= setting(f"{node}:RANGe:AUTO", own, "autorange", Call.boolean)
            if not name.endswith("AC"):
                table |= setting(f"{node}:NPLCycles", own, "nplc", self.nplc, self.cycles_form)
            else:
                table |= setting(self.filter_form.format(form), own, "band", self.band, "{:+.8E}")
            if name in self.compensable:
                table |= setting(f"{node}:OCOMpensated", own, "compensated", Call.boolean)
            table[f"CONFigure:{form}"] = partial(self.configure, name)
            table[f"MEASure:{form}?"] = partial(self._measure, name)
        return table

    @property
    def compensable(self) -> tuple[str, ...]:
        return ()

    @staticmethod
    def delay_commands(form: str, owner: Callable[[Call], Any]) -> dict[str, Handler]:
        def automatic(call: Call) -> None:
            owner(call).delay = None if call.boolean() else owner(call).delay or 0.0

        return {
            form: lambda call: setattr(owner(call), "delay", call.number(0, 3600)),
            f"{form}?": lambda call: f"{owner(call).delay or 0.0:+.8E}",
            f"{form}:AUTO": automatic,
            f"{form}:AUTO?": lambda call: f"{owner(call).delay is None:d}",
        }

    def band(self, call: Call) -> int:
        lowest = call.number(3, 300e3)
        return max(band for band in self.filters if band <= lowest)

    def has_high_impedance(self, setup: Setup) -> bool:
        return True

    def setup_of(self, name: str, call: Call) -> Setup:
        return self.setups[name]

    def function_name(self, call: Call) -> str:
        return self.function

    def nplc(self, call: Call) -> float:
        """A time that the meter does not have is rounded up, with no error."""
        asked = call.number(self.cycles[0], self.cycles[-1])
        return next(cycles for cycles in self.cycles if cycles >= asked)

    def choose_range(self, name: str, call: Call) -> float:
        asked = call.number(0, self.ranges[name][-1])
        return next(size for size in self.ranges[name] if size >= asked)

    def configured(self, name: str, call: Call) -> Setup:
        """A function's settings after `CONF` with these parameters."""
        setup = self.default_setup(name)
        if call.words and not call.words[0].startswith(("DEF", "AUTO", "(")):
            setup.range, setup.autorange = self.choose_range(name, call), False
        return setup

    def configure(self, name: str, call: Call) -> None:
        self.setups[name] = self.configured(name, call)
        self.function = name
        self.reset_trigger()

    def initiate(self, call: Call) -> None:
        self.memory = []
        self.armed = self.trigger_source != "IMM" or self.trigger_count == OVERLOAD
        if not self.armed:
            count = min(self.sample_count * self.trigger_count, 512)  # the size of its memory
            self.memory = [self.acquire() for _ in range(int(count))]

    def fetch(self, call: Call) -> str | None:
        if not self.memory:
            raise Refused(-230)
        return ",".join(self.memory)

    def read(self, call: Call) -> str | None:
        if self.trigger_source == "BUS":
            raise Refused(-214)
        self.initiate(call)
        return None if self.armed else self.fetch(call)

    def own_terminals(self) -> Channel:
        quantity = FUNCTIONS[self.function][1]
        for channel in self.channels:
            if (channel.options.get("quantity") or "dc-voltage") == quantity:
                return channel
        return self.channels[0]

    def convert(self, port: Channel | None, name: str, setup: Setup) -> float:
        """One conversion, at 50 Hz. With nothing connected the meter is overloaded."""
        once = 0.02 + setup.nplc / 50 * (1 + setup.autozero) * (1 + setup.compensated)
        self.take((self.filters[setup.band] if name.endswith("AC") else once) + (self.delay or 0))
        sizes = self.ranges[name]
        if setup.terminal == 10:
            sizes, setup = (10.0,), replace(setup, range=10.0)

        def sense(size: float) -> float:
            current = self.test_currents[sizes.index(size)] if name.endswith("RES") else None
            if port is None:
                return inf
            value = port.sense(FUNCTIONS[name][1], self.now, excitation=current)
            if current and not (setup.compensated and size <= 1e4):
                value += port.thermal_volts / current
            elif name == "VOLT" and port.source_ohms:
                inside = 1e10 if self.has_high_impedance(setup) and size <= 10 else 1e7
                value *= inside / (inside + port.source_ohms)
            elif name.endswith("AC"):
                errors = _FILTER_ERRORS[setup.band]
                value *= 1 - next((share for below, share in errors if port.hertz < below), 0.0)
            return value

        def holds(size: float) -> bool:
            # The top ranges of voltage and current have no 20 % to spare.
            return abs(value) <= size * (1.2 if size < sizes[-1] or name.endswith("RES") else 1)

        value = sense(setup.range)
        if setup.autorange and (best := next(filter(holds, sizes), sizes[-1])) != setup.range:
            self.take(0.05)
            setup.range, value = best, sense(best)
        return value if holds(setup.range) else copysign(OVERLOAD, 1 if isnan(value) else value)

    def _choose_function(self, call: Call) -> None:
        for name, (form, _) in FUNCTIONS.items():
            if matches(form, call.word().strip("\"'")):
                self.function = name
                return
        raise Refused(-224)

    def _fix_range(self, name: str, call: Call) -> None:
        setup = self.setup_of(name, call)
        setup.range, setup.autorange = self.choose_range(name, call), False

    def _measure(self, name: str, call: Call) -> str | None:
        self.configure(name, call)
        return self.read(call)

    def _bus_trigger(self, call: Call) -> None:
        if not (self.armed and self.trigger_source == "BUS"):
            raise Refused(-211)
        self.memory += [self.acquire() for _ in range(int(min(self.sample_count, 512)))]
        self.armed = len(self.memory) < self.sample_count * self.trigger_count


def _source(call: Call) -> str:
    return call.choice("IMMediate", "BUS", "EXTernal", "TIMer")


def _count(call: Call) -> float:
    return OVERLOAD if call.word().startswith("INF") else float(round(call.number(1, 50000)))
