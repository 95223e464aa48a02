"""A Keithley 2000 and a 2700, found running freely on two-wire ohms with an old error queued."""

from collections.abc import Mapping
from functools import partial
from typing import ClassVar

from calrun_simulators.instruments.multimeter import FUNCTIONS, OVERLOAD, VOLTS, Multimeter, Setup
from calrun_simulators.instruments.scpi import Call, Handler, Refused, setting

_UNITS = {
    "VOLT": "VDC",
    "VOLT:AC": "VAC",
    "CURR": "ADC",
    "CURR:AC": "AAC",
    "RES": "OHM",
    "FRES": "OHM4W",
}
_UNSETTLED_SHARE = 1e-3
"""What a reading lacks if it begins as the relay closes. The size is made up."""


class Keithley2000(Multimeter):
    """It has a card, and its INPUTS switch is at rear, if the job uses a channel."""

    variants: ClassVar[Mapping[str, tuple[str, ...]]] = {
        "model": ("2000", "2010"),
        "found": ("running freely", "scanning", "holding readings"),
        "flow": ("none", "xonxoff"),
        "terminator": ("cr", "lf", "crlf", "lfcr"),
        "overflow": ("bare", "with_unit"),
    }
    ranges = {
        **Multimeter.ranges,
        "VOLT": (*VOLTS[:-1], 1010.0),
        "VOLT:AC": (*VOLTS[:-1], 757.5),
        "CURR": (0.01, 0.1, 1.0, 3.1),
        "CURR:AC": (1.0, 3.1),
    }
    test_currents = (1e-3, 1e-3, 1e-4, 1e-5, 1e-5, 7e-7, 7e-7)
    in_use_when = {"found": ("scanning", "holding readings")}
    filters = {3: 1.2, 30: 0.12, 300: 0.04}
    filter_form = "[SENSe:]{}:DETector:BANDwidth"
    default_cycles = 1
    number_form = "{:.6f}"
    cycles_form = "{:.2f}"
    default_channel: ClassVar[int] = 0
    known_elements: ClassVar[tuple[str, ...]] = ("READing", "CHANnel", "UNITs")
    default_elements: ClassVar[tuple[str, ...]] = ("READ",)

    def identity(self) -> str:
        model = self.variant["model"]
        return f"KEITHLEY INSTRUMENTS INC.,MODEL {model},{self.serial or '0944865'},A17  /A02  "

    @property
    def compensable(self) -> tuple[str, ...]:
        return {"2000": (), "2010": ("RES", "FRES")}.get(self.variant["model"], ("FRES",))

    def say(self, text: str, after: float = 0.0) -> None:
        if self.variant["flow"] == "xonxoff":
            words = text.rstrip("\r\n")
            text = f"\x13{words}\x11{text[len(words) :]}"
        super().say(text, after)

    def cards(self) -> str:
        return "0,200X-SCAN" if self.has_card else "0,0"

    def can_close(self, number: int) -> bool:
        return 1 <= number <= (5 if self.function == "FRES" else 10)

    def fields(self) -> dict[str, str]:
        return {"CHAN": f"{self.closed:02d}INTCHAN"}

    def power_on(self) -> None:
        self.reset()
        self.continuous = True
        self.blocked = False
        self.readings_made = 0

    def reset(self) -> None:
        super().reset()
        self.continuous = False
        self.elements = set(self.default_elements)
        self.closed = 0
        self.latest = ""
        self.scanning, self.buffered, self.has_switched = False, 0, False

    def leave_used(self) -> None:
        self.has_card = any(c.options.get("channel", self.default_channel) for c in self.channels)
        self.front = not self.has_card
        self.closed = 3 if self.has_card else 0
        self.function = "RES"
        self.setups["VOLT"] = Setup(0.1, 0.1, autorange=False, band=30, averaged=True)
        self.scanning = self.variant["found"] == "scanning"
        self.buffered = 0 if self.variant["found"] == "running freely" else 500

    def settings(self) -> dict[str, object]:
        own = {"elements": {*self.elements}, "continuous": self.continuous, "closed": self.closed}
        return super().settings() | own | {"scanning": self.scanning, "stored": self.buffered}

    def commands(self) -> Mapping[str, Handler]:
        table = dict(super().commands())
        for name, (form, _) in FUNCTIONS.items():
            own = partial(self.setup_of, name)
            table |= setting(f"[SENSe:]{form}:REFerence:STATe", own, "null", Call.boolean)
            table |= setting(f"[SENSe:]{form}:AVERage:STATe", own, "averaged", Call.boolean)
        return {
            **table,
            **setting("CALCulate#:STATe", self.itself, "math", Call.boolean),
            "ROUTe:SCAN:LSELect": self._select_scan,
            "ROUTe:SCAN:LSELect?": lambda call: "INT" if self.scanning else "NONE",
            "STATus:MEASurement:CONDition?": lambda call: str(128 * (self.buffered > 1)),
            **setting("INITiate:CONTinuous", self.itself, "continuous", Call.boolean),
            "*OPT?": lambda call: self.cards(),
            "CONFigure?": lambda call: f'"{self.function_name(call)}"',
            "FORMat:ELEMents": self._choose_elements,
            "FORMat:ELEMents?": lambda call: self.listed_elements(),
            "ROUTe:CLOSe": self._close,
            "ROUTe:CLOSe:STATe?": lambda call: f"(@{self.closed or ''})",
            "ROUTe:OPEN:ALL": lambda call: self._switch_to(0),
            "STATus:PRESet": lambda call: None,
            "STATus:QUEue:CLEar": lambda call: self.errors.clear(),
            "SYSTem:FRSWitch?": lambda call: f"{self.front:d}",
            "SYSTem:LOCal": lambda call: None,
            "SYSTem:REMote": lambda call: None,
        }

    def handle(self, command: str) -> None:
        if not self.blocked:
            super().handle(command)

    def device_clear(self) -> None:
        super().device_clear()
        self.blocked = False
        self.say("DCL" + self.line_end)

    def function_name(self, call: Call) -> str:
        return f"{self.function}:DC" if self.function in ("VOLT", "CURR") else self.function

    def listed_elements(self) -> str:
        return ",".join(name for name in ("READ", "CHAN", "UNIT") if name in self.elements)

    def nplc(self, call: Call) -> float:
        return call.number(0.01, 10)

    def configure(self, name: str, call: Call) -> None:
        super().configure(name, call)
        self.continuous, self.delay = False, 0.0

    def read(self, call: Call) -> str | None:
        self.buffered = 0  # the worst case
        if not self.continuous:
            return super().read(call)
        self.queue(Refused(-213))
        return self.latest or self.acquire()

    def fetch(self, call: Call) -> str | None:
        self.blocked = self.armed and self.trigger_source == "BUS"
        if self.blocked:
            return None
        return self.acquire() if self.continuous else super().fetch(call)

    def acquire(self) -> str:
        wired = self.channel("channel", 0 if self.front else self.closed, self.default_channel)
        port = wired if self.has_card else self.own_terminals()
        value = self.convert(port, self.function, self.setups[self.function])
        if self.has_switched and self.delay == 0 and abs(value) != OVERLOAD:
            value *= 1 - _UNSETTLED_SHARE
        self.has_switched = False
        self.readings_made += 1
        unit = _UNITS[self.function] if "UNIT" in self.elements else ""
        if abs(value) == OVERLOAD:
            text = "+9.9E37" + (unit if self.variant["overflow"] == "with_unit" else "")
        else:
            text = f"{value:+.8E}{unit}"
        fields = {"READ": text, **self.fields()}
        self.latest = ",".join(field for name, field in fields.items() if name in self.elements)
        return self.latest

    def _choose_elements(self, call: Call) -> None:
        count = max(len(call.words), 1)
        self.elements = {call.choice(*self.known_elements, index=i) for i in range(count)}

    def _close(self, call: Call) -> None:
        numbers = call.channels()
        if len(numbers) != 1 or not self.can_close(numbers[0]):
            raise Refused(-222, "Parameter data out of range")
        self._switch_to(numbers[0])

    def _switch_to(self, number: int) -> None:
        if not self.has_card:
            raise Refused(-241)
        self.closed, self.has_switched = number, number not in (0, self.closed)
        self.take(0.005)

    def _select_scan(self, call: Call) -> None:
        call.choice("NONE")  # a new scan is not simulated, so a client that starts one is told so
        self.scanning = False


class Keithley2700(Keithley2000):
    variants = {
        **Keithley2000.variants,
        "model": ("2700", "2701"),
        "flow": ("xonxoff", "none"),
        "fields": ("logged", "manual"),
    }
    default_channel = 101
    known_elements = (*Keithley2000.known_elements, "TSTamp", "RNUMber", "LIMits")
    default_elements = ("READ", "UNIT", "TST", "RNUM")

    def identity(self) -> str:
        model = self.variant["model"]
        return f"KEITHLEY INSTRUMENTS INC.,MODEL {model},{self.serial or '1150720'},B09  /A02  "

    def leave_used(self) -> None:
        super().leave_used()
        self.closed = 105 if self.has_card else 0

    def receive(self, data: bytes, now: float) -> None:
        # Whether a CR ends a command on Ethernet is not known. The worst case is that it does not.
        super().receive(data.replace(b"\r", b" ") if self.variant["model"] == "2701" else data, now)

    def cards(self) -> str:
        return "7700,7700" if self.has_card else "NONE,NONE"

    def can_close(self, number: int) -> bool:
        slot, channel = divmod(number, 100)
        if self.function.startswith("CURR"):
            return slot in (1, 2) and channel in (21, 22)
        return slot in (1, 2) and 1 <= channel <= (10 if self.function == "FRES" else 20)

    def fields(self) -> dict[str, str]:
        gap, mark = (" ", "") if self.variant["fields"] == "manual" else ("", "#")
        return {
            "TST": f"{gap}{self.now:+.3f}SECS",
            "RNUM": f"{gap}{self.readings_made:+d}RDNG{mark}",
            "CHAN": f"{gap}{self.closed:03d}",
            "LIM": f"{gap}0000LIMITS",
        }

    def listed_elements(self) -> str:
        names = ("READ", "CHAN", "UNIT", "RNUM", "TST", "LIM")
        return ",".join(name if name in self.elements else "" for name in names)

    def commands(self) -> Mapping[str, Handler]:
        return {
            **super().commands(),
            "ROUTe:CLOSe?": lambda call: f"(@{self.closed or ''})",
        }
