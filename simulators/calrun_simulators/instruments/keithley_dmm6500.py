"""A DMM6500, found on DC current, with a null and a filter left on its volts and ohms."""

from collections.abc import Mapping
from functools import partial

from calrun_simulators.instruments.multimeter import FUNCTIONS, OHMS, Multimeter, Setup
from calrun_simulators.instruments.scpi import Call, Handler, Refused, setting

_NULL = 0.125


class Dmm6500(Multimeter):
    variants = {"precision": ("settable", "fixed")}
    seconds_per_byte = 1e-6
    reply_delay = 0.001
    no_error = '0,"No error;0;0 0"'
    error_form = '{0},"{1};1;2024/01/01 12:00:00.000"'
    ranges = {
        **Multimeter.ranges,
        "CURR": (1e-5, 1e-4, 1e-3, 0.01, 0.1, 1.0, 3.0, 10.0),
        "CURR:AC": (1e-3, 0.01, 0.1, 1.0, 3.0, 10.0),
        "RES": (10.0, *OHMS),
        "FRES": (10.0, *OHMS),
    }
    test_currents = (1e-2, *Multimeter.test_currents)
    filters = {3: 1.2, 30: 0.12, 300: 0.04}
    filter_form = "[SENSe:]{}:DETector:BANDwidth"
    default_cycles = 1
    number_form = cycles_form = "{:G}"
    language = "SCPI"
    terminals = "FRON"

    def identity(self) -> str:
        return f"KEITHLEY INSTRUMENTS,MODEL DMM6500,{self.serial or '04592448'},1.7.12b"

    @property
    def compensable(self) -> tuple[str, ...]:
        return ("FRES",)

    def reset(self) -> None:
        super().reset()
        self.count, self.precision, self.impedance = 1, 0, "MOHM10"

    def leave_used(self) -> None:
        self.function, self.count = "CURR", 5
        self.setups["VOLT"] = Setup(0.1, 0.01, autorange=False, null=True, averaged=True, band=30)
        self.setups["FRES"].null = self.setups["FRES"].compensated = True
        self.setups["FRES"].range = 1e3

    def settings(self) -> dict[str, object]:
        own = {"count": self.count, "precision": self.precision, "impedance": self.impedance}
        return super().settings() | own

    def commands(self) -> Mapping[str, Handler]:
        lacking = ("CONF", "MEAS", "TRIG", "SAMP", "FETC")
        table = {k: v for k, v in super().commands().items() if not k.startswith(lacking)}
        for name, (form, _) in FUNCTIONS.items():
            node, own = f"[SENSe:]{form}", partial(self.setup_of, name)
            table |= setting(f"{node}:RELative:STATe", own, "null", Call.boolean)
            table |= setting(f"{node}:AVERage:STATe", own, "averaged", Call.boolean)
            if not name.endswith("AC"):
                table |= setting(f"{node}:AZERo", own, "autozero", Call.boolean)
        if self.variant["precision"] == "settable":
            table |= setting("FORMat:ASCii:PRECision", self.itself, "precision", _whole)
        return table | {
            "*LANG?": lambda call: self.language,
            "[SENSe:]FUNCtion?": self.function_name,
            "ROUTe:TERMinals?": lambda call: self.terminals,
            **setting("[SENSe:]COUNt", self.itself, "count", _whole),
            **setting("[SENSe:]VOLTage[:DC]:INPut", self.itself, "impedance", _impedance, "{}"),
        }

    def function_name(self, call: Call) -> str:
        return f"{self.function}:DC" if self.function in ("VOLT", "CURR") else self.function

    def nplc(self, call: Call) -> float:
        return call.number(0.0005, 12)

    def choose_range(self, name: str, call: Call) -> float:
        size = super().choose_range(name, call)
        if self.setups[name].compensated and size > 1e4:
            raise Refused(-221)
        return size

    def has_high_impedance(self, setup: Setup) -> bool:
        return self.impedance == "AUTO"

    def acquire(self) -> str:
        setup = self.setups[self.function]
        value = self.convert(self.own_terminals(), self.function, setup) - _NULL * setup.null
        return f"{value:.{(self.precision or 7) - 1}E}"


def _whole(call: Call) -> int:
    return round(call.number(0, 1e6))


def _impedance(call: Call) -> str:
    return call.choice("AUTO", "MOHM10")
