"""All waiting goes through one clock, so that a simulated night takes seconds."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import partial
from typing import Any, Protocol, TypeVar

from calrun.errands import Errand

T = TypeVar("T")
Wake = Callable[[], bool]
GLANCE = 0.05
"""How often, in real seconds, a wait looks up to see whether it is still wanted."""
_GRACE = 0.3
"""The seconds for which a stop still waits for the exchanges in progress."""
_LONGEST_GAP = 10.0
_LARGEST_STEP = 5.0


class _Task(threading.local):
    given_up: Sequence[bool] = ()


_task = _Task()


class GivenUp(Exception):
    """A stop did not wait for the tasks in progress. They end by themselves."""


def is_given_up() -> bool:
    """Whether nobody waits any longer for the task that calls this."""
    return bool(_task.given_up)


@dataclass(frozen=True)
class Lapse:
    """Time that passed unseen, or with a minus sign, by which the computer's clock was put back."""

    seconds: float

    def __str__(self) -> str:
        size = abs(self.seconds)
        amount = f"{size / 3600:.1f} h" if size >= 3600 else f"{size:.0f} s"
        if self.seconds > 0:
            return f"{amount} passed unseen, as when the computer sleeps or its clock is put on"
        return f"the computer's clock was put back by {amount}, which the run's times do not follow"


def _never() -> bool:
    return False


def _sleep_until(deadline: float, wake: Wake) -> bool:
    """False if it was woken early."""
    while (left := deadline - time.perf_counter()) > 0:
        if wake():
            return False
        time.sleep(min(left, GLANCE))
    return True


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970, UTC."""

    def sleep(self, seconds: float, wake: Wake = _never) -> None:
        """Wait, but no longer than until `wake()` is true."""

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Carry out the tasks at the same time, and return when the last has ended."""


class RealClock:
    """The wall clock at the start plus monotonic time, so that a time step moves no deadline.

    It catches up with the wall clock only in `lapse`, and never runs backwards.
    """

    def __init__(self) -> None:
        self._epoch = time.time() - time.perf_counter()
        self._is_stopping: Wake | None = None
        self._behind = self._unseen = self._beat = 0.0
        self._pulse = threading.Lock()

    def now(self) -> float:
        return self._epoch + time.perf_counter()

    def sleep(self, seconds: float, wake: Wake = _never) -> None:
        _sleep_until(time.perf_counter() + seconds, wake)

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        if len(tasks) == 1 and not self._is_stopping:
            return [tasks[0]()]
        given_up: list[bool] = []
        errands = [Errand(partial(_carry_out, task, given_up)) for task in tasks]
        # None may still be talking when another's error is raised. Windows delivers Ctrl-C only
        # between waits.
        while not _have_ended(errands, GLANCE):
            if self._is_stopping and self._is_stopping() and not _have_ended(errands, _GRACE):
                given_up.append(True)
                raise GivenUp
        return [errand.result() for errand in errands]

    @contextmanager
    def watching(self, is_stopping: Wake) -> Iterator[None]:
        """Meanwhile `together` gives up once `is_stopping()`, and `lapse` notices a sleep."""
        ended = threading.Event()

        def beat() -> None:
            while not ended.wait(1.0):
                self._take_pulse()

        self._is_stopping, self._beat = is_stopping, time.perf_counter()
        threading.Thread(target=beat, daemon=True, name="pulse").start()
        try:
            yield
        finally:
            self._is_stopping = None
            ended.set()

    def _take_pulse(self) -> None:
        with self._pulse:
            before, self._beat = self._beat, time.perf_counter()
            if self._beat - before > _LONGEST_GAP:
                self._unseen += self._beat - before

    def lapse(self) -> Lapse | None:
        """What has happened to time since the last call.

        In a sleep, monotonic time stands still on Linux and macOS, and so falls behind the wall
        clock. On Windows it goes on, and only the pulse is missed.
        """
        self._take_pulse()
        with self._pulse:
            seconds, self._unseen = self._unseen, 0.0
        before, self._behind = self._behind, time.time() - self.now()
        if abs(self._behind - before) > _LARGEST_STEP:
            seconds += self._behind - before
            self._epoch += max(self._behind, 0.0)
            self._behind = min(self._behind, 0.0)
        return Lapse(seconds) if seconds else None


def _have_ended(errands: Sequence[Errand[Any]], seconds: float) -> bool:
    deadline = time.perf_counter() + seconds
    for each in errands:
        if not each.wait(seconds):
            return False
        seconds = max(deadline - time.perf_counter(), 0.0)
    return True


def _carry_out(task: Callable[[], T], given_up: list[bool]) -> T:
    _task.given_up = given_up
    return task()


class SimulatedClock:
    """Time that passes only when something waits. With `speed`, at most that many times real.

    Tasks that run together run one after another, each from the same instant. They take as long
    as they would side by side, and the outcome never depends on a thread scheduler.
    """

    def __init__(self, start: float, speed: float | None = None, elapsed: float = 0.0) -> None:
        self.start = start
        self.elapsed = self._furthest = elapsed
        self._speed = speed
        self._real_start = time.perf_counter() - elapsed / (speed or 1.0)
        self.naps: list[tuple[float, float]] = []
        """When the simulated computer falls asleep, and for how long, in order."""

    def lapse(self) -> Lapse | None:
        if not self.naps or self.naps[0][0] > self.elapsed:
            return None
        _, seconds = self.naps.pop(0)
        self.elapsed += seconds
        self._furthest += seconds
        self._real_start -= seconds / (self._speed or 1.0)
        return Lapse(seconds)

    def now(self) -> float:
        return self.start + self.elapsed

    def sleep(self, seconds: float, wake: Wake = _never) -> None:
        self.move_to(self.elapsed + max(seconds, 0.0), wake)

    def move_to(self, elapsed: float, wake: Wake = _never) -> None:
        if self._speed and elapsed > self._furthest:
            # Time lost to a pause or a slow machine is not made up for with a rush.
            behind = time.perf_counter() - self._real_start - self._furthest / self._speed
            self._real_start += behind if behind > 0.5 else 0.0
            if not _sleep_until(self._real_start + elapsed / self._speed, wake):
                elapsed = max(self.elapsed, (time.perf_counter() - self._real_start) * self._speed)
            self._furthest = elapsed
        self.elapsed = elapsed

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        start = end = self.elapsed
        results = []
        try:
            for task in tasks:
                self.elapsed = start
                results.append(task())
                if self.elapsed > end:
                    end = self.elapsed
        finally:
            self.elapsed = max(end, self.elapsed)
        return results


def day_of(seconds: float) -> date:
    """The day of a clock time, in UTC."""
    return datetime.fromtimestamp(seconds, UTC).date()


def iso_time(seconds: float) -> str:
    """A clock time as ISO 8601 text in UTC."""
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")
