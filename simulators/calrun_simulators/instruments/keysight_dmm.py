"""A 34401A and its successors, found on AC volts and bus triggers, with an old error queued."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import ClassVar

from calrun_simulators.instruments.multimeter import FUNCTIONS, Multimeter, Setup
from calrun_simulators.instruments.scpi import Call, Handler, Refused, setting

_FOUND = ("idle", "holding readings")


class _Keysight(Multimeter):
    queue_depth = 20
    no_error = '+0,"No error"'
    error_form = '{0:+d},"{1}"'
    terminals = "FRON"
    in_use_when = {"found": ("holding readings",)}

    def reset(self) -> None:
        super().reset()
        self.high_impedance = False

    def leave_used(self) -> None:
        self.function = "VOLT:AC"
        self.setups["VOLT"] = Setup(0.1, 0.2, autorange=False)
        self.trigger_source, self.sample_count = "BUS", 5
        self.delay = 0.25
        if self.variant["found"] == "holding readings":
            self.memory = ["+1.00000000E+00"] * 5

    def has_high_impedance(self, setup: Setup) -> bool:
        return self.high_impedance

    def settings(self) -> dict[str, object]:
        return super().settings() | {"high_impedance": self.high_impedance}

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            **setting("INPut:IMPedance:AUTO", self.itself, "high_impedance", Call.boolean),
            "CONFigure?": self._configuration,
            "ROUTe:TERMinals?": lambda call: self.terminals,
            "DATA:POINts?": lambda call: f"{len(self.memory):+d}",
        }

    def configure(self, name: str, call: Call) -> None:
        super().configure(name, call)
        self.high_impedance = False

    def acquire(self) -> str:
        value = self.convert(self.own_terminals(), self.function, self.setups[self.function])
        return f"{value:+.8E}"

    def _configuration(self, call: Call) -> str:
        size = self.setups[self.function].range
        return f'"{self.function} {size:+.6E},{size * 1e-6:+.6E}"'


class Keysight34401A(_Keysight):
    variants = {
        "port": ("rs232", "gpib"),
        "terminator": ("crlf", "lf"),
        "reading_in_local": ("silent", "allowed"),
        "found": _FOUND,
    }
    filter_form = "[SENSe:]DETector:BANDwidth"
    seconds_per_byte = 11 / 9600

    def identity(self) -> str:
        return f"HEWLETT-PACKARD,34401A,{self.serial or 0},11-5-2"

    def power_on(self) -> None:
        super().power_on()
        self.remote = False

    def settings(self) -> dict[str, object]:
        return super().settings() | {"remote": self.remote}

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "[SENSe:]ZERO:AUTO": lambda call: self._zero(call.word() != "ONCE" and call.boolean()),
            "[SENSe:]ZERO:AUTO?": lambda call: f"{self.setups['VOLT'].autozero:d}",
            **setting("CALCulate:STATe", self.itself, "math", Call.boolean),
            "SYSTem:REMote": partial(self._go, True),
            "SYSTem:RWLock": partial(self._go, True),
            "SYSTem:LOCal": partial(self._go, False),
        }

    def configure(self, name: str, call: Call) -> None:
        super().configure(name, call)
        self._zero(True)
        for setup in self.setups.values():
            setup.band = 20

    def execute(self, form: str, call: Call) -> str | None:
        reply = super().execute(form, call)
        self.setups["VOLT:AC"].band = self.setups["CURR:AC"].band  # one filter serves both
        return reply

    def read(self, call: Call) -> str | None:
        strict = (self.variant["port"], self.variant["reading_in_local"]) == ("rs232", "silent")
        if strict and not self.remote:
            raise Refused(550, "Command not allowed in local")
        reply = super().read(call)
        self.memory = []  # these readings go straight to the port
        return reply

    def _zero(self, on: bool) -> None:
        for name in ("VOLT", "CURR", "RES"):  # one setting for all; four wires always zero
            self.setups[name].autozero = on

    def _go(self, remote: bool, call: Call) -> None:
        if self.variant["port"] == "gpib":
            raise Refused(514, "Command allowed only with RS-232")
        self.remote = remote


class Keysight34461A(_Keysight):
    variants: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "maker": ("Keysight", "Agilent"),
        "model": ("34461A", "34465A", "34460A"),
        "found": _FOUND,
    }
    filters = {3: 2.5, 20: 0.63, 200: 0.025}
    seconds_per_byte = 1e-6
    reply_delay = 0.001
    ranges = {
        **Multimeter.ranges,
        **dict.fromkeys(("CURR", "CURR:AC"), (1e-4, 1e-3, 0.01, 0.1, 1.0, 3.0)),
    }

    def identity(self) -> str:
        return (
            f"{self.variant['maker']} Technologies,{self.variant['model']},"
            f"{self.serial or 'MY54505281'},A.03.00-02.40-03.00-00.52-02-01"
        )

    def commands(self) -> Mapping[str, Handler]:
        table = dict(super().commands())
        impedance = "[SENSe:]VOLTage[:DC]:IMPedance:AUTO"
        table |= setting(impedance, self.itself, "high_impedance", Call.boolean)
        for name in ("VOLT", "CURR", "RES"):
            form = f"[SENSe:]{FUNCTIONS[name][0]}:ZERO:AUTO"
            table |= setting(form, partial(self.setup_of, name), "autozero", Call.boolean)
        for name, (form, _) in FUNCTIONS.items():
            own = partial(self.setup_of, name)
            table |= setting(f"[SENSe:]{form}:NULL[:STATe]", own, "null", Call.boolean)
            if name.startswith("CURR") and self._has_10_amperes:
                table |= setting(f"[SENSe:]{form}:TERMinals", own, "terminal", _terminal, "{:+d}")
        math = "CALCulate:STATe" if self.variant["model"] < "3446" else "CALCulate:SCALe:STATe"
        return table | setting(math, self.itself, "math", Call.boolean)

    @property
    def compensable(self) -> tuple[str, ...]:
        return () if self.variant["model"] in ("34460A", "34461A") else ("RES", "FRES")

    @property
    def _has_10_amperes(self) -> bool:
        return self.variant["model"] in ("34461A", "34465A")

    def configured(self, name: str, call: Call) -> Setup:
        is_current = name.startswith("CURR") and self._has_10_amperes
        if is_current and call.words and call.words[0][0].isdigit() and call.number(0, 10) > 3:
            return replace(self.default_setup(name), terminal=10)
        return super().configured(name, call)


class Keysight34410A(Keysight34461A):
    variants = {"maker": ("Agilent", "Keysight"), "model": ("34410A", "34411A"), "found": _FOUND}
    cycles = (0.006, 0.02, 0.06, 0.2, 1, 2, 10, 100)
    default_cycles = 1

    def identity(self) -> str:
        return (
            f"{self.variant['maker']} Technologies,{self.variant['model']},"
            f"{self.serial or 'MY47006594'},2.35-2.35-0.09-46-09"
        )


def _terminal(call: Call) -> int:
    return 10 if call.number(3, 10) > 3 else 3
