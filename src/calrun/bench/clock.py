"""All waiting goes through one clock, so that a simulated night takes seconds."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Protocol, TypeVar

T = TypeVar("T")


class Clock(Protocol):
    def now(self) -> float:
        """Seconds since 1970, UTC."""

    def sleep(self, seconds: float) -> None: ...

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        """Carry out the tasks at the same time, and return when the last has ended."""


class RealClock:
    """The wall clock at the start plus monotonic time, so that a time step moves no deadline."""

    def __init__(self) -> None:
        self._epoch = time.time() - time.perf_counter()
        self._threads = ThreadPoolExecutor(max_workers=256, thread_name_prefix="link")

    def now(self) -> float:
        return self._epoch + time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        if len(tasks) == 1:
            return [tasks[0]()]
        futures = [self._threads.submit(task) for task in tasks]
        for future in futures:
            future.exception()  # none may still be talking when another's error is raised
        return [future.result() for future in futures]


class SimulatedClock:
    """Time that passes only when something waits. With `speed`, at most that many times real.

    Tasks that run together run one after another, each from the same instant. They take as long
    as they would side by side, and the outcome never depends on a thread scheduler.
    """

    def __init__(self, start: float, speed: float | None = None) -> None:
        self.start = start
        self.elapsed = 0.0
        self._speed = speed
        self._real_start = time.perf_counter()

    def now(self) -> float:
        return self.start + self.elapsed

    def sleep(self, seconds: float) -> None:
        self.move_to(self.elapsed + max(seconds, 0.0))

    def move_to(self, elapsed: float) -> None:
        self.elapsed = elapsed
        if self._speed:
            early = self._real_start + elapsed / self._speed - time.perf_counter()
            if early > 0.001:
                time.sleep(early)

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


def iso_time(seconds: float) -> str:
    """A clock time as ISO 8601 text in UTC."""
    text = datetime.fromtimestamp(seconds, UTC).isoformat(timespec="milliseconds")
    return text.replace("+00:00", "Z")
