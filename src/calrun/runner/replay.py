"""Replay: the recorded bytes go through today's drivers, engine and analysis, and must agree."""

import math
from collections.abc import Iterator, Sequence
from itertools import dropwhile, takewhile
from typing import Any

from calrun import plugins
from calrun.analysis.comparison import Json
from calrun.analysis.result import analyse
from calrun.bench.clock import SimulatedClock, iso_time
from calrun.engine.control import Control, Halt, Request
from calrun.engine.engine import Engine
from calrun.engine.procedures import Planned, plan_job
from calrun.errors import CalrunError
from calrun.runner.reanalysis import job_of_analysis
from calrun.runner.results import job_of, result_of
from calrun.store.chain import rows_of
from calrun.store.journal import Journal
from calrun.store.record import Entry, Row, Run, StoredReading, WireRow
from calrun.store.recorder import Observer, Recorder

_ROUNDING = 1e-9
"""Figures are compared to this share, since libraries may round their last digits differently."""


class Diverged(CalrunError):
    """The replay did something else than the recording."""


class _Difference(Halt):
    pass


def replay_run(run: Run, *, speed: float | None = None, observer: Observer | None = None) -> Json:
    """The result, worked out afresh. `observer` is told of each recorded row as it is matched."""
    entries = run.entries
    starts = [entry for entry in entries if entry.kind == "session"]
    for start, following in zip(starts, [*starts[1:], None], strict=False):
        own = [
            e for e in entries if start.seq <= e.seq < (following.seq if following else math.inf)
        ]
        _Session(run, own, following, observer).replay(plan_job(job_of(run)), speed)
    journal, analysis = Journal(entries), None
    for number, entry in enumerate(journal.results, start=1):
        then, now = entry.data, analyse(job_of_analysis(run, number), journal, run.readings())
        if difference := _first_difference(then["results"], now["results"], "results"):
            raise Diverged(f"the readings are the same, but the figures differ: {difference}.")
        analysis = then | now
    return result_of(run, analysis=analysis)


class _Session(Control):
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
        rows = (
            row
            for row in rows_of(run, wire=False)
            if not (isinstance(row, Entry) and row.kind == "result")
        )
        self._expected = self._own(rows)

    def _own(self, rows: Any) -> Iterator[Any]:
        from_start = dropwhile(lambda row: row.seq < self._start.seq, rows)
        return takewhile(lambda row: row.seq < self._stop, from_start)

    def take(self, checkpoint: int) -> Request | None:
        data = self._requests_at.pop(checkpoint, None)
        return Request(data["kind"], data["who"], data["why"], data["instrument"]) if data else None

    def wait(self) -> None:
        if not self._requests_at:
            raise Halt

    def replay(self, planned: Planned, speed: float | None) -> None:
        journal = Journal(entry for entry in self._run.entries if entry.seq < self._start.seq)
        recorder = Recorder(self._compare, self._start.seq - 1, b"")
        recorder.observers.append(journal.add)
        clock = SimulatedClock(self._start.time, speed)
        bench = plugins.load("bench", "recorded")(self._own(self._run.wire()), clock, self._differ)
        for action in (Engine(planned, bench, recorder, journal, self).run, recorder.commit):
            try:
                action()
            except _Difference as difference:
                raise Diverged(str(difference)) from None
            except Halt:
                continue
        if (left := next(self._expected, None)) is not None:
            raise Diverged(_at(left, "the replay has ended"))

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


def _first_difference(then: Any, now: Any, path: str) -> str | None:
    """Of the numbers and verdicts that were stored. Keys added since are no difference."""
    if isinstance(then, dict) and isinstance(now, dict):
        pairs = [
            (value, now.get(key), f"{path}.{key}")
            for key, value in then.items()
            if key != "warnings"
        ]
    elif isinstance(then, list) and isinstance(now, list) and len(then) == len(now):
        pairs = [(a, b, f"{path}[{i}]") for i, (a, b) in enumerate(zip(then, now, strict=True))]
    elif isinstance(then, str) and not path.endswith("verdict"):
        return None
    else:
        are_numbers = isinstance(then, float | int) and isinstance(now, float | int)
        same = (
            math.isclose(then, now, rel_tol=_ROUNDING, abs_tol=1e-24)
            if are_numbers
            else then == now
        )
        return None if same else f"{path} was {str(then)[:80]} and is now {str(now)[:80]}"
    return next(filter(None, (_first_difference(*pair) for pair in pairs)), None)
