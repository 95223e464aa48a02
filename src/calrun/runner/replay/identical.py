"""The identical replay: today's drivers and engine, given the recorded bytes, must do the same."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import dropwhile, takewhile
from typing import Any

from calrun import plugins
from calrun.bench.clock import SimulatedClock, iso_time
from calrun.engine.allowances import Allowance
from calrun.engine.control import Control, Halt, Request
from calrun.engine.engine import Engine
from calrun.engine.procedures import Planned
from calrun.store.chain import rows_of
from calrun.store.journal import Journal
from calrun.store.record import Entry, Row, Run, StoredReading, WireRow
from calrun.store.recorder import Observer, Recorder
from calrun.stored import decoded


class _Difference(Halt):
    pass


class SessionReplay(Control):
    """One process's part of the run. It also stands in for whoever sent requests then."""

    def __init__(
        self, run: Run, entries: list[Entry], following: Entry | None, observer: Observer | None
    ) -> None:
        super().__init__()
        self._run, self._start, self._observer = run, entries[0], observer
        # What a full disk or a bug set off cannot be replayed; up to there, it is like a kill.
        outside = (e.seq for e in entries if e.kind == "stopping" and not e.data["replayable"])
        end = next((e.seq + 1 for e in entries if e.kind == "end"), None)
        cut = next(outside, None)
        self._was_cut = cut is not None or end is None
        self._stop = cut or end or (following.seq if following else math.inf)
        self._requests_at = {e.data["checkpoint"]: e.data for e in entries if e.kind == "request"}
        rows = (  # but for those that no engine wrote
            row
            for row in rows_of(run, wire=False)
            if not (isinstance(row, Entry) and row.kind in ("result", "retyped"))
        )
        self._expected = self._own(rows)

    def _own(self, rows: Any) -> Iterator[Any]:
        from_start = dropwhile(lambda row: row.seq < self._start.seq, rows)
        return takewhile(lambda row: row.seq < self._stop, from_start)

    def take(self, checkpoint: int) -> Request | None:
        data = self._requests_at.pop(checkpoint, {})
        data.pop("checkpoint", None)
        return decoded(Request, data) if data else None

    def wait(self) -> None:
        if not self._requests_at:
            raise Halt

    def first_difference(self, planned: Planned, speed: float | None) -> str | None:
        journal = Journal(entry for entry in self._run.entries if entry.seq < self._start.seq)
        recorder = Recorder(self._compare, self._start.seq - 1, b"")
        recorder.observers.append(journal.add)
        then = (decoded(Allowance, each) for each in self._start.data.get("allowances", ()))
        planned = replace(planned, allowances=tuple(then))
        clock = SimulatedClock(self._start.time, speed)
        bench = plugins.load("bench", "recorded")(self._own(self._run.wire()), clock, self._differ)
        for action in (Engine(planned, bench, recorder, journal, self).run, recorder.commit):
            try:
                action()
            except _Difference as difference:
                return str(difference)
            except Halt:
                continue
        left = next(self._expected, None)
        return left and _at(left, "the replay has ended")

    def _differ(self, doing: str, row: WireRow | None) -> Halt:
        if row is not None:
            return _Difference(_at(row, f"calrun now {doing}"))
        return (
            Halt()
            if self._was_cut
            else _Difference(f"calrun now {doing}, after the recording's end.")
        )

    def _compare(self, rows: Sequence[Row]) -> None:
        for row in rows:
            if isinstance(row, WireRow):
                continue
            recorded = next(self._expected, None)
            if recorded is None:
                raise self._differ(f"has {_shown(row)}", None)
            if _essence(row) != _essence(recorded):
                raise _Difference(_at(recorded, f"calrun now has {_shown(row)}"))
            if self._observer:
                self._observer(recorded)


def _essence(row: Entry | StoredReading) -> tuple[object, ...]:
    """What must agree. The wording of a message may change from one version to the next."""
    if isinstance(row, StoredReading):
        return row[1:-1]
    data = row.data
    return (
        row.kind,
        *(data.get(key) for key in ("kind", "index", "visit", "instrument", "status")),
    )


def _shown(row: Row) -> str:
    if isinstance(row, StoredReading):
        return f"the reading {row.value!r} {row.unit} of {row.instrument}"
    if isinstance(row, Entry):
        return f"the journal entry '{row.kind}' {row.text[:300]}"
    return {"write": "the command {}", "read": "the reply {}"}.get(
        row.kind, f"'{row.kind}'"
    ).format(repr(row.data))


def _at(recorded: Row, instead: str) -> str:
    return (
        f"the replay differs at row {recorded.seq} ({iso_time(recorded.time)}): "
        f"the recording has {_shown(recorded)}, but {instead}."
    )
