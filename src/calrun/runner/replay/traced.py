"""Tracing each stored reading to the recorded bytes that it came from.

This stands in for an identical replay where a driver, the link or the engine has changed since.
A reading must be in a reply that its driver knows as one that holds a reading. That reply must
have come in the reading's own turn: in its step, and after the reading before it on that link.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from calrun.bench import Options, Reading
from calrun.bench.clock import iso_time
from calrun.bench.decoding import Exchange
from calrun.engine.outline import options_for
from calrun.jobs import Job
from calrun.store.journal import Journal
from calrun.store.record import Entry, Row, StoredReading, WireRow


@dataclass(eq=False)
class _Heard:
    """An exchange, with the times of the first and the last part of its reply."""

    command: bytes
    first: float
    last: float = 0.0
    reply: bytearray = field(default_factory=bytearray)


class _Wire:
    """What one link has heard and no earlier reading has used up."""

    def __init__(self) -> None:
        self._heard: list[_Heard] = []
        self._command = b""
        self._open: _Heard | None = None
        self._turn = -math.inf
        self.used: set[_Heard] = set()

    def add(self, row: WireRow) -> None:
        if row.kind == "write":
            self._command, self._open = row.data, None
        elif row.kind == "read":
            if self._open is None:
                self._open = _Heard(self._command, row.time)
                self._heard.append(self._open)
            self._open.reply += row.data
            self._open.last = row.time

    def forget(self) -> None:
        self._heard, self._open = [], None

    def in_turn(self, time: float) -> Iterator[_Heard]:
        """The exchanges of the turn that ended at `time`, newest first."""
        if time != self._turn:
            began, self._turn = self._turn, time
            self._heard = [
                heard
                for heard in self._heard
                if heard.last > began or (heard.last == began and heard not in self.used)
            ]
            self.used.clear()
        self._open = None  # an instrument that sends unasked begins a new exchange here
        return (heard for heard in reversed(self._heard) if heard.first <= time)


class Tracer:
    def __init__(self, job: Job, journal: Journal) -> None:
        self._job, self._journal = job, journal
        self._instruments = {instrument.name: instrument for instrument in job.instruments}
        self._changes = [each for each in journal.attempts.values() if each.kind == "Change"]
        self._step = 0
        self._options: dict[str, Options] = {}

    def first_untraced(self, rows: Iterable[Row]) -> str | None:
        """Of one session's rows, the first reading that is not in the wire, in words."""
        wires: dict[str, _Wire] = defaultdict(_Wire)
        for row in rows:
            if isinstance(row, WireRow):
                wires[row.link].add(row)
            elif isinstance(row, Entry):
                for wire in wires.values() if row.kind == "step" else ():
                    wire.forget()
            elif not self._is_traced(row, wires):
                return (
                    f"row {row.seq} ({iso_time(row.time)}), the reading {row.value!r} {row.unit} "
                    f"of {row.instrument}, is not in the bytes that were recorded for it."
                )
        return None

    def _is_traced(self, row: StoredReading, wires: dict[str, _Wire]) -> bool:
        instrument = self._instruments.get(row.instrument)
        if instrument is None or row.step not in self._journal.attempts:
            return False
        wire, options = wires[instrument.address.name], self._options_at(row)
        for heard in wire.in_turn(row.time):
            found = instrument.driver.decode(options, Exchange(heard.command, bytes(heard.reply)))
            if any(_is_same(reading, row) for reading in found):
                wire.used.add(heard)
                return True
        return False

    def _options_at(self, row: StoredReading) -> Options:
        if row.step != self._step:
            self._step, self._options = row.step, {}
        if (name := row.instrument) not in self._options:
            attempt = self._journal.attempts[row.step]
            changes: Any = ()
            for change in self._changes:
                if change.seq < row.step and change.data["instrument"] == name:
                    changes = change.data["options"]
            function = attempt.visit.function if attempt.visit else None
            self._options[name] = options_for(self._job, name, function, changes)
        return self._options[name]


def _is_same(reading: Reading, row: StoredReading) -> bool:
    """To the last digits of a float, which a conversion of units may round otherwise."""
    near_zero = 1e-12 if row.unit == "°C" else 0.0
    return (reading.quantity, reading.unit) == (row.quantity, row.unit) and math.isclose(
        reading.value, row.value, rel_tol=1e-13, abs_tol=near_zero
    )
