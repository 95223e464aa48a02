"""A recorded instrument, served to other programs: it answers each command as it did then."""

import re
from bisect import bisect_left
from collections import defaultdict, deque
from collections.abc import Iterable

from calrun.store.record import WireRow

_INPUT_BUFFER = 4096
_CONTROL = bytes(range(32))


def _command(line: bytes) -> bytes:
    return line.translate(None, _CONTROL).strip()


class RecordedInstrument:
    """A command gets the reply to its next occurrence in the recording, or else to its first.

    So the program that was recorded hears the run again, and another one may ask in any order.
    """

    def __init__(self) -> None:
        self._places: dict[bytes, list[int]] = defaultdict(list)
        self._replies: list[tuple[tuple[float, bytes], ...]] = []
        self._unterminated: set[bytes] = set()
        self._asked_at: float | None = None
        self._place = 0
        self._input = b""
        self._output: deque[tuple[float, bytes]] = deque()

    def learn(self, row: WireRow) -> None:
        if row.kind == "write":
            *lines, rest = map(_command, re.split(rb"[\r\n]", row.data))
            if rest:
                self._unterminated.add(rest)
            for command in filter(None, (*lines, rest)):
                self._places[command].append(len(self._replies))
                self._replies.append(())
                self._asked_at = row.time
        elif row.kind == "read" and self._asked_at is not None:
            self._replies[-1] += ((row.time - self._asked_at, row.data),)
        elif row.kind in ("open", "down"):
            self._asked_at = None

    def receive(self, data: bytes, now: float) -> None:
        *lines, rest = re.split(rb"[\r\n]", self._input + data)
        if _command(rest) in self._unterminated:
            lines, rest = [*lines, rest], b""
        self._input = rest[-_INPUT_BUFFER:]
        for line in lines:
            if places := self._places.get(_command(line)):
                place = places[bisect_left(places, self._place) % len(places)]
                self._place = place + 1
                self._output.extend((now + delay, reply) for delay, reply in self._replies[place])

    def next_output(self, until: float) -> tuple[float, bytes] | None:
        return self._output.popleft() if self._output and self._output[0][0] <= until else None


def recorded_instruments(wire: Iterable[WireRow]) -> dict[str, RecordedInstrument]:
    """By the name of the link."""
    instruments: dict[str, RecordedInstrument] = defaultdict(RecordedInstrument)
    for row in wire:
        instruments[row.link].learn(row)
    return dict(instruments)
