"""Replay: the recorded bytes go through today's drivers, engine and analysis, and must agree."""

import math
from typing import Any

from calrun.analysis.comparison import Json
from calrun.analysis.result import analyse
from calrun.errors import CalrunError
from calrun.runner.reanalysis import job_of_analysis
from calrun.runner.replay.wire import check_wire
from calrun.runner.results import result_of
from calrun.store.journal import Journal
from calrun.store.record import Run
from calrun.store.recorder import Observer

_ROUNDING = 1e-9


class Diverged(CalrunError):
    """The replay did something else than the recording."""


def replay_run(run: Run, *, speed: float | None = None, observer: Observer | None = None) -> Json:
    """The stored result. `observer` is told of each recorded row as it is matched."""
    wire = check_wire(run, speed, observer)
    if wire.state == "differs":
        raise Diverged(wire.problem)
    journal = Journal(run.entries)
    for number, entry in enumerate(journal.results, start=1):
        then, now = entry.data, analyse(job_of_analysis(run, number), journal, run.readings())
        if difference := _first_difference(then["results"], now["results"], "results"):
            raise Diverged(f"the readings are the same, but the figures differ: {difference}.")
    return result_of(run)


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
