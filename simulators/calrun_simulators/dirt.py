"""What real lines add to an instrument's bytes, and a line that adds it."""

import re
from collections import deque
from collections.abc import Callable, Collection, Mapping

from calrun_simulators.wiring import Device

_END = re.compile(rb"\r\n|\r|\n")
_LINE = re.compile(rb"([^\r\n]+)(\r\n|\r|\n)")


def _held_up(data: bytes) -> bytes:
    """Flow control does not wait for the end of a number."""
    if b"\x13" in data:
        return data
    middle = len(data) // 2
    return data[:middle] + b"\x13" + data[middle : middle + 1] + b"\x11" + data[middle + 1 :]


_CHANGES: Mapping[str, Callable[[bytes], bytes]] = {
    "cr": lambda data: _END.sub(b"\r", data),
    "lf": lambda data: _END.sub(b"\n", data),
    "crlf": lambda data: _END.sub(b"\r\n", data),
    # As a Keithley 2700 does: XOFF, the text, XON, and then the terminator.
    "xon-xoff": lambda data: _LINE.sub(b"\x13\\1\x11\\2", data),
    "held-up": _held_up,
    # An RS-485 adapter as the line turns round, each way.
    "nul": lambda data: b"\0" + data + (b"\0" if data.endswith((b"\r", b"\n", b">")) else b""),
}
DIRT = ("echo", "telnet", "trickle", *_CHANGES)
"""`echo` is an adapter that hears itself, and `trickle` gives the bytes one at a time."""


class DirtyLine:
    """A device behind a line with dirt. `kinds` says which of `DIRT` it has at a given time."""

    def __init__(self, device: Device, kinds: Callable[[float], Collection[str]]) -> None:
        self._device = device
        self._kinds = kinds
        self._output: deque[tuple[float, bytes]] = deque()

    def receive(self, data: bytes, now: float) -> None:
        kinds = self._kinds(now)
        if "echo" in kinds:
            while output := self._device.next_output(now):
                self._pass_on(*output)
            self._queue(now, data, kinds)
        self._device.receive(data, now)

    def next_output(self, until: float) -> tuple[float, bytes] | None:
        if not self._output and (output := self._device.next_output(until)):
            self._pass_on(*output)
        return self._output.popleft() if self._output and self._output[0][0] <= until else None

    def _pass_on(self, time: float, data: bytes) -> None:
        kinds = self._kinds(time)
        for kind, change in _CHANGES.items():
            data = change(data) if kind in kinds else data
        self._queue(time, data, kinds)

    def _queue(self, time: float, data: bytes, kinds: Collection[str]) -> None:
        if "telnet" in kinds:  # RFC 854: a CR is followed by LF or by NUL
            data = re.sub(rb"\r(?!\n)", b"\r\0", data)
        time = max(time, self._output[-1][0]) if self._output else time
        if "trickle" in kinds:
            self._output.extend((time + i * 1e-4, data[i : i + 1]) for i in range(len(data)))
        else:
            self._output.append((time, data))
