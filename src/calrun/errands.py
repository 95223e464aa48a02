"""Work handed to another thread, so that the caller need not wait for it for ever.

Each reading of a real run is handed over twice: to ask for it, and to store it. A pool of futures
takes longer over that than the reading does.
"""

import atexit
import os
import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

T = TypeVar("T")
_idle: "list[SimpleQueue[Errand[Any]]]" = []
"""The inboxes of the threads that have nothing to do."""
_running: "set[Errand[Any]]" = set()


class Errand(Generic[T]):
    """A task that starts at once. The program does not exit before it has ended."""

    _result: T

    def __init__(self, task: Callable[[], T]) -> None:
        self._task = task
        self._error: BaseException | None = None
        self._has_ended = False
        self._ending = threading.Lock()
        self._ending.acquire()
        try:
            inbox = _idle.pop()
        except IndexError:
            inbox = SimpleQueue()
            threading.Thread(target=_serve, args=(inbox,), daemon=True, name="errands").start()
        _running.add(self)
        inbox.put(self)

    def wait(self, seconds: float = -1) -> bool:
        """Whether it has ended, after waiting at most `seconds`. One thread waits at a time."""
        return self._has_ended or self._ending.acquire(True, seconds)

    def result(self) -> T:
        self.wait()
        if self._error:
            raise self._error
        return self._result

    def _run(self, inbox: "SimpleQueue[Errand[Any]]") -> None:
        try:
            self._result = self._task()
        except BaseException as error:
            self._error = error
        _running.discard(self)
        _idle.append(inbox)
        self._has_ended = True
        self._ending.release()


def _serve(inbox: "SimpleQueue[Errand[Any]]") -> None:
    while True:
        inbox.get()._run(inbox)


@atexit.register
def _finish() -> None:
    for errand in _running.copy():
        while not errand.wait(0.05):
            pass


def _forget_threads() -> None:
    _idle.clear()
    _running.clear()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_threads)
