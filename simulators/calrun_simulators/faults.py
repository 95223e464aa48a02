"""Faults on a schedule: `KIND[:INSTRUMENT][@WHEN][+HOW_LONG]`, like `silence:source@5min+30s`.

Kind | What happens | Lasts
- `silence` | it neither hears nor answers | 10 s
- `late`, `cut`, `garble` | a reply is 6 to 20 s late; loses its tail, or gets it late; has a bad
  byte | once
- `flip` | one digit of a number changes | once
- `drop`, `unplug` | the connection is closed; the port is gone | once; 10 s
- `power-cycle` | it restarts and loses its settings | once
- `exchange` | it comes back with another serial number | once
- `overload`, `freeze` | it has no valid reading; it repeats one | 5 s; for ever
- `unsettled` | the source cannot hold the point, as with a leak | for ever
- `vent` | the source lets go of its point without a word | once
- `sleep` | the computer sleeps, in a simulated run | 1 h
- `babble` | it sends 100 kB a second of nonsense in place of its replies | 10 s
- `warm-room` | the room is 8 K warmer | 20 min
- `echo`, `nul`, `telnet` | dirt: an adapter hears itself; gives NULs around a reply; gives CR NUL
  for CR | for ever
- `xon-xoff`, `held-up` | XOFF and XON stand around each line; in the middle of it | for ever
- `cr`, `lf`, `crlf`, `trickle` | every line ends so; the bytes come one at a time | for ever
"""

import math
import re
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random

from calrun.bench import LinkDown
from calrun.errors import InputError, suggest
from calrun.schema import amount_in
from calrun_simulators.dirt import DIRT, DirtyLine
from calrun_simulators.simulator import Simulator
from calrun_simulators.wiring import Device

KINDS = {
    # Each with how long it lasts unless told. Those with 0 happen once.
    "silence": 10.0,
    "late": 0.0,
    "cut": 0.0,
    "garble": 0.0,
    "flip": 0.0,
    "drop": 0.0,
    "unplug": 10.0,
    "power-cycle": 0.0,
    "exchange": 0.0,
    "overload": 5.0,
    "freeze": math.inf,
    "unsettled": math.inf,
    "warm-room": 1200.0,
    "vent": 0.0,
    "sleep": 3600.0,
    "babble": 10.0,
} | dict.fromkeys(DIRT, math.inf)
OF_THE_BENCH = ("unsettled", "warm-room", "vent", "sleep")
OF_THE_SENSOR = ("overload", "freeze")
_OF_A_REPLY = ("late", "cut", "garble", "flip")
_BABBLE, _BABBLE_EVERY = b"#ERR 17 buffer overrun, retrying\r\n" * 30, 0.01
_BABBLE_KEPT = 3.0
"""No buffer holds more seconds of it."""
_SPEC = re.compile(r"([^:@+]+)(?::([^@]+?))?(?:@([^+]+))?(?:\+([^+@]+))?")


@dataclass(frozen=True)
class Fault:
    kind: str
    instrument: str
    start: float
    seconds: float

    def is_on(self, now: float) -> bool:
        return self.start <= now < self.start + self.seconds


def parse_fault(text: str, instruments: Sequence[str]) -> Fault:
    """Without an instrument it is for the last of `instruments`."""
    try:
        if not (match := _SPEC.fullmatch(text[:300])):
            raise InputError("write KIND:INSTRUMENT@WHEN+HOW_LONG, like silence:source@10min+30s")
        kind, instrument, when, length = match.groups()
        if kind not in KINDS:
            raise InputError(f"there is no such kind. {suggest(kind, KINDS)}")
        if instrument and instrument not in instruments:
            raise InputError(f"there is no such instrument. {suggest(instrument, instruments)}")
        seconds = (
            math.inf if length == "forever" else amount_in(length, "s") if length else KINDS[kind]
        )
        return Fault(kind, instrument or instruments[-1], amount_in(when or "0 s", "s"), seconds)
    except InputError as error:
        raise InputError(f"--fault {text}: {error}") from error


def random_faults(
    random: Random, count: int, instruments: Sequence[str], seconds: float
) -> list[Fault]:
    """Any kind but `flip`, which nothing can detect in a reply without a checksum."""
    faults = []
    for _ in range(count):
        is_grave = random.random() < 0.1
        kinds = ("exchange", "freeze", "unsettled", "silence") if is_grave else _PASSING
        kind = random.choice(kinds)
        length = math.inf if is_grave and KINDS[kind] else KINDS[kind] * random.uniform(0.2, 2.0)
        faults.append(Fault(kind, random.choice(instruments), random.uniform(0, seconds), length))
    return faults


_PASSING = (
    "silence",
    "late",
    "cut",
    "garble",
    "drop",
    "unplug",
    "power-cycle",
    "overload",
    "warm-room",
    "vent",
    "sleep",
    "babble",
)


def with_dirt(line: Device, faults: Sequence[Fault]) -> Device:
    """`line` behind the dirt among `faults`, if there is any."""
    if dirt := [fault for fault in faults if fault.kind in DIRT]:
        return DirtyLine(line, lambda now: {fault.kind for fault in dirt if fault.is_on(now)})
    return line


class Line:
    """The simulators at one address, and the faults of the wire and of their power."""

    def __init__(
        self,
        build: Callable[[str | None], list[Simulator]],
        faults: Sequence[Fault] = (),
        random: Random | None = None,
        on_time: Callable[[float], None] = lambda now: None,
    ) -> None:
        """`build` makes the simulators, if need be with another serial number."""
        self.simulators = build(None)
        self._build = build
        self._faults = sorted(faults, key=lambda fault: fault.start)
        self._random = random or Random(0)
        self._on_time = on_time
        self._held: deque[tuple[float, bytes]] = deque()
        self._babbled = 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._on_time(now)
        if self._faults and self._suffer(now):
            return
        for simulator in self.simulators:
            simulator.receive(data, now)

    def next_output(self, until: float) -> tuple[float, bytes] | None:
        if not (self._faults or self._held):
            for simulator in self.simulators:
                if output := simulator.next_output(until):
                    return output
            return None
        is_silent = bool(self._faults) and self._suffer(until, waiting=True)
        while not self._held:
            output = next(filter(None, (each.next_output(until) for each in self.simulators)), None)
            if output is None:
                return self._babble(until)
            if not self._faults:
                return output
            is_drowned = self._is_on("babble", output[0])
            if not (is_drowned or (is_silent and self._is_on("silence", output[0]))):
                self._held.extend(self._damaged(*output))
        return self._held.popleft() if self._held[0][0] <= until else None

    def _babble(self, until: float) -> tuple[float, bytes] | None:
        for fault in self._faults:
            time = max(fault.start, self._babbled + _BABBLE_EVERY, until - _BABBLE_KEPT)
            if fault.kind == "babble" and time <= until and fault.is_on(time):
                self._babbled = time
                return time, _BABBLE
        return None

    def _is_on(self, kind: str, now: float) -> bool:
        return any(fault.kind == kind and fault.is_on(now) for fault in self._faults)

    def _take(self, kinds: Sequence[str], now: float) -> Fault | None:
        """A fault that is due. Unless it lasts, this uses it up."""
        for fault in self._faults:
            if fault.kind in kinds and (fault.is_on(now) if fault.seconds else fault.start <= now):
                if not fault.seconds:
                    self._faults.remove(fault)
                return fault
        return None

    def _suffer(self, now: float, *, waiting: bool = False) -> bool:
        """True if the instrument is deaf and dumb just now."""
        if waiting:  # `now` is only how long the host will wait, and may never come
            return any(fault.kind == "silence" for fault in self._faults)
        if self._is_on("unplug", now):
            raise LinkDown("is gone: the simulated cable is unplugged.")
        if fault := self._take(("drop", "power-cycle", "exchange"), now):
            self._held.clear()
            if fault.kind != "drop":
                for simulator in self.simulators:
                    simulator.power_cycle(now)
            if fault.kind == "exchange":
                self.simulators = self._build("7654321")
            if fault.kind != "power-cycle":
                raise LinkDown("closed the connection.")
        return self._is_on("silence", now)

    def _damaged(self, time: float, data: bytes) -> list[tuple[float, bytes]]:
        random, body = self._random, len(data.rstrip(b"\r\n>"))
        fault = self._take(_OF_A_REPLY, time) if body > 1 else None
        if fault is None:
            return [(time, data)]
        delay, at = random.uniform(6.0, 20.0), random.randrange(1, body)
        if fault.kind == "late":
            return [(time + delay, data)]
        if fault.kind == "cut":  # the tail is lost, or comes when the next answer is expected
            return [(time, data[:at]), (time + delay, data[at:])][: random.choice((1, 2))]
        if fault.kind == "garble":
            return [(time, data[:at] + bytes([data[at] | 0x80]) + data[at + 1 :])]
        if digit := re.search(rb"[0-9](?=\.[0-9])", data):
            at = digit.start()
            return [(time, data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])]
        self._faults.append(fault)  # it waits for a number
        return [(time, data)]
