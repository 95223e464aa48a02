"""Something that goes wrong once, at one exchange."""

import re
from collections import deque
from collections.abc import Callable, Mapping

from calrun.bench import LinkDown
from calrun_simulators.wiring import Device

_LATE, _SILENCE = 8.0, 4.0
_MOST_CALLS = 50_000


class Endless(BaseException):
    """The driver goes on and on. It cannot catch this."""


def _changed(to: Callable[[int], int], pattern: bytes) -> Callable[[bytes], bytes]:
    """Changes a byte of a number with a decimal point if there is one, and else the middle byte."""

    def change(data: bytes) -> bytes:
        found = re.search(pattern, data)
        at = found.start() if found else len(data.rstrip(b"\r\n>")) // 2
        return data[:at] + bytes([to(data[at])]) + data[at + 1 :]

    return change


_INNER_DIGIT = rb"(?<=[\d.])\d(?=\d*\.\d)|(?<=\d\.)\d"
_DAMAGE: Mapping[str, Callable[[bytes], bytes]] = {
    "garbled": _changed(lambda byte: byte | 0x80, rb"\d(?=\d*\.\d)"),
    "nul-inside": _changed(lambda byte: 0, _INNER_DIGIT),
    "digit-to-xon": lambda data: re.sub(rb"(?<=[\d.])1(?=[\d.])", b"\x11", data, count=1),
    "cut": lambda data: data[: len(data) // 2],
    "lost": lambda data: b"",
}
STOPS = ("signal", "interrupt")
"""A signal that calrun holds back for a moment, and an exception out of the blue."""
LINE_FAULTS = ("drop", "silence", "late", *_DAMAGE)


class Mishap:
    """`device`, with `kind` at the exchange that begins with the write of this `number`."""

    def __init__(
        self, device: Device, kind: str | None, number: int, stop: Callable[[str], None]
    ) -> None:
        self.commands: list[bytes] = []
        self._device, self._kind, self._number, self._stop = device, kind, number, stop
        self._is_due = False
        self._held: deque[tuple[float, bytes]] = deque()
        self._calls = 0
        self._deaf_until = 0.0

    def receive(self, data: bytes, now: float) -> None:
        self._is_due = len(self.commands) == self._number
        self.commands.append(data)
        kind = self._kind if self._is_due else None
        if kind == "drop":
            raise LinkDown("closed the connection.")
        if kind == "silence":
            self._deaf_until = now + _SILENCE
        if now >= self._deaf_until:
            self._device.receive(data, now)
        if kind in STOPS:
            self._stop(kind)

    def next_output(self, until: float) -> tuple[float, bytes] | None:
        self._calls += 1
        if self._calls > _MOST_CALLS:
            raise Endless
        while not self._held and (output := self._device.next_output(until)):
            time, data = output
            if self._is_due and data.strip(b"\r\n>") not in (b"", self.commands[-1].strip()):
                self._is_due = False
                time += _LATE if self._kind == "late" else 0.0
                data = _DAMAGE.get(self._kind or "", bytes)(data)
            if data:
                self._held.append((time, data))
        return self._held.popleft() if self._held and self._held[0][0] <= until else None


class Backlog:
    """`device` behind a device server that has kept what it said since long ago."""

    def __init__(self, device: Device, old: bytes) -> None:
        self._device, self._old = device, old
        self._time = 0.001

    def receive(self, data: bytes, now: float) -> None:
        self._device.receive(data, now)

    def next_output(self, until: float) -> tuple[float, bytes] | None:
        if not self._old:
            return self._device.next_output(until)
        if self._time > until:
            return None
        data, self._old = self._old[:1460], self._old[1460:]
        self._time += 0.005
        return self._time - 0.005, data
