"""A short visit to the bench holds a signal back until the instruments are as they were found."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import TypeVar

from calrun.bench.clock import Clock, Wake
from calrun.errors import CalrunError

T = TypeVar("T")
_SIGNALS = ("SIGINT", "SIGTERM", "SIGHUP", "SIGQUIT", "SIGBREAK")


class Stopped(CalrunError):
    """A signal ended the visit early."""


class HoldingClock:
    """A clock whose waits end at a signal. No exchange with an instrument is cut short."""

    def __init__(self, clock: Clock) -> None:
        self.now = clock.now
        self.caught: int | None = None
        self.is_putting_back = False
        self.last_words: list[str] = []
        """What was not put back. It is logged if the signal is about to end the process."""
        self._clock = clock

    def check(self) -> None:
        if self._must_stop():
            raise Stopped("stopped by a signal.")

    def sleep(self, seconds: float, wake: Wake = lambda: False) -> None:
        self._clock.sleep(seconds, lambda: self._must_stop() or wake())
        self.check()

    def together(self, tasks: Sequence[Callable[[], T]]) -> list[T]:
        self.check()
        return self._clock.together(tasks)

    def _must_stop(self) -> bool:
        return self.caught is not None and not self.is_putting_back


@contextmanager
def signals_held(clock: Clock) -> Iterator[HoldingClock]:
    """The first signal is delivered when the block ends, to whatever would have had it."""
    holding = HoldingClock(clock)

    def hold(number: int, frame: object) -> None:
        holding.caught = holding.caught or number

    try:
        with ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for name in _SIGNALS:
                    with suppress(AttributeError):  # each system lacks some
                        number = getattr(signal, name)
                        if signal.getsignal(number) not in (signal.SIG_IGN, None):
                            stack.callback(signal.signal, number, signal.signal(number, hold))
            yield holding
    finally:
        if holding.caught is not None:
            for text in holding.last_words:
                logging.getLogger("calrun").warning(text)
            signal.raise_signal(holding.caught)
