"""Many trials, shared among the cores, and handed back in the order of their seeds."""

import datetime
import json
import math
import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Any

from calrun.bench.clock import GLANCE
from calrun.engine.control import Control, Request
from calrun.errors import CalrunError, InputError
from calrun.jobs import Job, load_job
from calrun.machine import usable_cores
from calrun.rehearsal.tally import Tally
from calrun.rehearsal.trial import Trial, check_rehearsal, run_trial, with_truth
from calrun.runner import Checked, check_job
from calrun.stored import Json

MAX_RUNS = 100_000
_MOST_WORKERS = 61  # what Windows can wait for


def rehearse(
    job: Job,
    runs: int = 200,
    seed: int = 1,
    *,
    cores: int | None = None,
    stop: Control | None = None,
    on_trial: Callable[[Trial], None] = lambda trial: None,
) -> Json:
    """The report of `calrun rehearse --json`. A request sent to `stop` ends it early."""
    tally = Tally()
    for trial in trials(job, runs, seed, cores=cores, stop=stop):
        tally.add(trial)
        on_trial(trial)
    return {
        "status": "complete" if tally.runs == runs else "aborted",
        "title": job.heading.title,
        "job": job.file.name,
        "scheme": job.heading.scheme,
        "seed": seed,
        "simulation": json.loads(
            json.dumps(job.heading.simulation), parse_constant=str
        ),  # dof = inf
        "aim": _aim(job),
        **tally.report(),
    }


def _aim(job: Job) -> float:
    """The coverage that the job claims. Every scheme's own is about 95 %."""
    stated = job.heading.coverage
    if stated and stated.k:
        return min(math.floor(1000 * math.erf(stated.k / math.sqrt(2))) / 1000, 0.999)
    return (stated and stated.probability) or 0.95


def trials(
    job: Job, runs: int, seed: int = 1, *, cores: int | None = None, stop: Control | None = None
) -> Iterator[Trial]:
    """Seed 1 gives the runs with the seeds 1, 2, 3 …, and no two seeds share a run."""
    if not 1 <= runs <= MAX_RUNS:
        raise InputError(f"the number of runs must be from 1 to {MAX_RUNS}.")
    checked, first = check_rehearsal(job), (seed - 1) * MAX_RUNS + 1
    seeds, stop = range(first, first + runs), stop or Control()
    workers = min(cores or usable_cores(), runs, _MOST_WORKERS)
    if workers == 1:
        return _one_by_one(checked, seeds, stop)
    return _side_by_side(_Portable.of(job), seeds, workers, stop)


class _Following(Control):
    """Aborts the run in hand as soon as the rehearsal is to stop."""

    def __init__(self, is_stopped: Callable[[], bool]) -> None:
        super().__init__()
        self._is_stopped = is_stopped

    def take(self, checkpoint: int) -> Request | None:
        return Request("abort", "the rehearsal") if self._is_stopped() else None


def _one_by_one(checked: Checked, seeds: range, stop: Control) -> Iterator[Trial]:
    for seed in seeds:
        trial = run_trial(checked, seed, _Following(stop.pending))
        if stop.pending():
            return
        yield trial


@dataclass(frozen=True, eq=False)
class _Portable:
    """What a worker makes the job from. It reads no file and opens no database."""

    text: str
    name: str
    date: datetime.date
    files: Mapping[str, bytes]
    override: str
    simulation: Mapping[str, Any]

    @classmethod
    def of(cls, job: Job) -> "_Portable":
        file, truth = job.file, dict(job.heading.simulation)
        return cls(file.text, file.name, job.date, dict(job.files), job.override, truth)

    def job(self) -> Job:
        job = load_job(self.text, self.name, self.date, self.files.__getitem__)
        return replace(with_truth(job, self.simulation), override=self.override)


def _side_by_side(job: _Portable, seeds: range, workers: int, stop: Control) -> Iterator[Trial]:
    context = multiprocessing.get_context("spawn")  # the only way on Windows, so the one way here
    stopped = context.RawValue("b", 0)
    waiting = iter(seeds)
    pool = ProcessPoolExecutor(workers, context, _start_worker, (job, stopped))
    try:
        with _deaf_to_ctrl_c():
            ahead: deque[Future[Trial]] = deque(
                pool.submit(_work, seed) for seed in islice(waiting, 4 * workers)
            )
        while ahead and not stop.pending():
            if wait([ahead[0]], GLANCE).done:  # Windows delivers Ctrl-C only between waits
                yield ahead.popleft().result()
                ahead.extend(pool.submit(_work, seed) for seed in islice(waiting, 1))
    except BrokenExecutor as error:
        if not stop.pending():
            raise CalrunError(
                "a process of the rehearsal ended unexpectedly. Try again with --cores 1."
            ) from error
    finally:
        stopped.value = 1
        pool.shutdown(cancel_futures=True)


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """Processes started meanwhile inherit this, and so print no traceback while they load."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)


_given: dict[str, Any] = {}
"""In a worker: its job, and the flag that stops it."""


def _start_worker(job: _Portable, stopped: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _given.update(job=job, stopped=stopped)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@cache
def _checked() -> Checked:
    return check_job(_given["job"].job())


def _work(seed: int) -> Trial:
    stopped = _given["stopped"]
    return run_trial(_checked(), seed, _Following(lambda: bool(stopped.value)))
