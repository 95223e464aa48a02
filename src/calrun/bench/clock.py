"""All waiting goes through one clock, so that a simulated night takes seconds."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from datetime import UTC, date, datetime
from typing import Protocol, TypeVar

T = TypeVar("T")
Wake = Callable[[], bool]
GLANCE = 0.05
"""How often, in real seconds, a wait looks up to see whether it is still wanted."""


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
    """The wall clock at the start plus monotonic time, so that a time step moves no deadline."""

    def __init__(self) -> None:
        self._epoch = time.time() - time.perf_counter()
        self._threads = ThreadPoolExecutor(max_workers=256, thread_name_prefix="link")

    def now(self) -> float:
        return self._epoch + time.perf_counter()

    def sleep(self, seconds: float, wake: Wake = _never) -> None:
        _sleep_until(time.perf_counter() + seconds, wake)

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        if len(tasks) == 1:
            return [tasks[0]()]
        futures = [self._threads.submit(task) for task in tasks]
        # None may still be talking when another's error is raised. Windows delivers Ctrl-C only
        # between waits.
        while wait(futures, GLANCE).not_done:
            pass
        return [future.result() for future in futures]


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
                end = max(end, self.elapsed)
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
