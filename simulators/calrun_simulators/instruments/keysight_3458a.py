"""A 3458A, found running freely on two-wire ohms, with a short delay and an old syntax error."""

import re
from math import copysign, floor, isnan, log10

from calrun_simulators.simulator import Simulator

_EVENTS = {"AUTO": 1, "EXT": 2, "SGL": 3, "HOLD": 4, "SYN": 5}
_SWITCH = {"OFF": 0, "ON": 1}
_CHOICES = {
    **dict.fromkeys(("AZERO", "FIXEDZ", "OCOMP", "INBUF"), _SWITCH),
    **dict.fromkeys(("TARM", "TRIG"), _EVENTS),
    **{header: {"OFF": 0, "NULL": 9} for header in ("MATH", "MMATH")},
    "END": {**_SWITCH, "ALWAYS": 2},
    "QFORMAT": {"NUM": 0, "NORM": 1, "ALPHA": 2},
    "OFORMAT": {"ASCII": 1, "SINT": 2, "DINT": 3, "SREAL": 4, "DREAL": 5},
    "MEM": {"OFF": 0, "LIFO": 1, "FIFO": 2, "CONT": 3},
    "SETACV": {"ANA": 1, "RNDM": 2, "SYNC": 3},
}
_VOLTS = (0.1, 1.0, 10.0, 100.0, 1000.0)
_OHMS = tuple(10.0**n for n in range(1, 10))
_AMPERES = tuple(10.0**n for n in range(-7, 1))
# name: (code, the bench's quantity, ranges)
_FUNCTIONS = {
    "DCV": (1, "dc-voltage", _VOLTS),
    "ACV": (2, "ac-voltage", (0.01, *_VOLTS)),
    "OHM": (4, "resistance", _OHMS),
    "OHMF": (5, "resistance", _OHMS),
    "DCI": (6, "dc-current", _AMPERES),
    "ACI": (7, "ac-current", _AMPERES[3:]),
}
_TEST_CURRENTS = (1e-2, 1e-3, 1e-3, 1e-4, 5e-5, 5e-6, 5e-7, 5e-7, 5e-7)
_AUTOMATIC_DELAY = 1e-3
_SYNTAX = '103,"SYNTAX"'


class Keysight3458A(Simulator):
    """With `END OFF`, no reply gets through a library that waits for EOI."""

    variants = {
        "bus": ("reads to LF", "waits for EOI"),
        "badge": ("HP3458A", "Keysight 3458A"),
        "reading": ("logged", "manual"),
        "qformat": ("NORM", "ALPHA"),
        "found": ("running freely", "holding readings"),
    }
    in_use_when = {"found": ("holding readings",)}
    seconds_per_byte = 1e-5
    reply_delay = 0.002
    terminals = 1
    size: float | None
    delay: float | None

    def start(self) -> None:
        self.restart()
        self.function, self.size, self.nplc, self.delay = "OHM", 1e4, 100.0, 0.0
        self.choices |= {"FIXEDZ": "ON", "AZERO": "OFF", "QFORMAT": self.variant["qformat"]}
        self.errors = [_SYNTAX]
        if self.variant["found"] == "holding readings":
            self.stored, self.choices["MEM"] = 500, "FIFO"

    def restart(self) -> None:
        self.choices = {header: next(iter(words)) for header, words in _CHOICES.items()}
        self.choices |= {"AZERO": "ON", "QFORMAT": "NORM"}
        self.function, self.nplc, self.digits, self.stored = "DCV", 10.0, 7, 0
        self.size = self.delay = None
        self.band, self.burst = (20.0, 2e6), (1, "AUTO")
        self.errors = []
        self._busy_until = self.now

    def settings(self) -> dict[str, object]:
        names = ("function", "size", "nplc", "delay", "digits", "band", "burst", "stored")
        return {**self.choices, **{name: getattr(self, name) for name in names}}

    def handle(self, command: str) -> None:
        for part in command.upper().split(";"):
            header, *words = re.split(r"[ ,]+", part.strip())
            try:
                if header.endswith("?"):
                    is_worded = self.choices["QFORMAT"] == "ALPHA" and header != "ID?"
                    self._reply(f"{header[:-1]} " * is_worded + self._answer(header[:-1]))
                else:
                    self._obey(header, words)
            except (KeyError, ValueError, IndexError, StopIteration):
                self.errors = [*dict.fromkeys([*self.errors, _SYNTAX])]
                if header.endswith("?") and self.choices["TARM"] == "AUTO":
                    self._reply(self._reading())  # what the next read finds waiting

    def _reply(self, text: str) -> None:
        if self.choices["END"] != "OFF" or self.variant["bus"] == "reads to LF":
            self.say(text + "\r\n", max(self._busy_until - self.now, 0.0))

    def _answer(self, header: str) -> str:
        if header in _CHOICES:
            word = self.choices[header]
            told = word if self.choices["QFORMAT"] == "ALPHA" else str(_CHOICES[header][word])
            return told + ",0" * header.endswith("MATH")
        if header == "ERRSTR":
            return self.errors.pop(0) if self.errors else '0,"NO ERROR"'
        code, _, sizes = _FUNCTIONS[self.function]
        return {
            "ID": self.variant["badge"],
            "REV": "9,1",
            "TERM": str(self.terminals),
            "FUNC": f"{code},{_engineering(self.size or sizes[-1])}",
            "ARANGE": f"{self.size is None:d}",
            "NPLC": _engineering(self.nplc),
            "DELAY": _engineering(_AUTOMATIC_DELAY if self.delay is None else self.delay),
            "ACBAND": ",".join(map(_engineering, self.band)),
            "NDIG": str(self.digits),
            "NRDGS": f"{self.burst[0]}, {_EVENTS[self.burst[1]]}",
            "MCOUNT": str(self.stored),
        }[header]

    def _obey(self, header: str, words: list[str]) -> None:
        if header in ("RESET", "PRESET"):
            self.restart()
        elif (header, words) == ("TARM", ["SGL"]):
            self.choices["TARM"] = "HOLD"
            self._trigger()
        elif header in _CHOICES:
            self.choices[header] = next(word for word in _CHOICES[header] if word == words[0])
            self.stored *= not (header == "MEM" and words[0].endswith("IFO"))
        elif header in _FUNCTIONS:
            fitting = (size for size in _FUNCTIONS[header][2] if float(words[0]) <= 1.2 * size)
            self.function, self.size = header, None if words in ([], ["AUTO"]) else next(fitting)
        elif header == "DELAY":
            self.delay = None if float(words[0]) < 0 else float(words[0])
        elif header == "ACBAND":
            self.band = float(words[0]), float(words[1])
        elif header == "NRDGS":
            self.burst = int(words[0]), next(word for word in _EVENTS if word == words[1])
        elif header == "NDIG":
            self.digits = int(words[0])
        elif header == "NPLC":
            self.nplc = min(float(words[0]), 1000.0)
        else:
            raise KeyError(header)

    def _trigger(self) -> None:
        for _ in range(self.burst[0] if self.choices["TRIG"] == "AUTO" else 0):
            reading = self._reading()
            if self.choices["MEM"] != "OFF":
                self.stored += 1
            else:
                self._reply(reading if self.choices["OFORMAT"] == "ASCII" else "\x41\x20\x00\x00")

    def _reading(self) -> str:
        _, quantity, sizes = _FUNCTIONS[self.function]
        port, is_on = self.channels[0], {key for key, word in self.choices.items() if word == "ON"}
        is_compensated = "OCOMP" in is_on and quantity == "resistance"
        once = self.nplc / 50 * (1 + ("AZERO" in is_on)) + (self.delay or 0) * (self.nplc // 10 + 1)
        seconds = 6.5 / self.band[0] ** 0.6 if "AC" in self.function else once
        self._busy_until = max(self._busy_until, self.now) + seconds * (1 + is_compensated)
        size = self.size
        if size is None:
            rough = abs(port.sense(quantity, self.now))
            size = next((each for each in sizes if rough <= 1.2 * each), sizes[-1])
        current = _TEST_CURRENTS[sizes.index(size)] if quantity == "resistance" else None
        value = port.sense(quantity, self.now, excitation=current)
        if current:
            value += 0.0 if is_compensated and size <= 1e5 else port.thermal_volts / current
            value /= 1 + value / 1e7 * ("FIXEDZ" in is_on)
        elif quantity == "dc-voltage":
            value /= 1 + port.source_ohms / (1e7 if "FIXEDZ" in is_on or size > 10 else 1e10)
        elif "AC" in self.function and not self.band[0] <= port.hertz <= self.band[1]:
            value *= 0.99  # outside its band; the size is made up
        if not abs(value) <= 1.2 * size:
            value = copysign(1e38, 1 if isnan(value) else value)
        return f"{value: .9E}" if self.variant["reading"] == "logged" else f"{value:+.8E}"


def _engineering(value: float) -> str:
    """Nine digits, with an exponent that is a multiple of three."""
    power = 3 * floor(log10(value) / 3 + 1e-9) if value else 0
    return f" {f'{value / 10**power:.8f}'[: 10 if value else 9]}E{power:+03d}"
