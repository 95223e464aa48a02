"""Ctrl-C, SIGTERM and a closed terminal become a request to stop, and so end with a safe bench."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from calrun.engine.control import Control, Request

SESSION_END = "the end of the Windows session"
_CAUSES = {
    "SIGINT": "Ctrl-C",
    "SIGTERM": "SIGTERM",
    "SIGHUP": "a closed terminal",
    "SIGQUIT": "SIGQUIT",
    "SIGBREAK": "Ctrl-Break",
}


@contextmanager
def stop_on_signals(control: Control) -> Iterator[None]:
    """A second signal changes nothing: the way to the safe state is never cut short."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for name, cause in _CAUSES.items():
                number = getattr(signal, name, None)
                if number is None or (
                    name == "SIGHUP" and signal.getsignal(number) == signal.SIG_IGN
                ):
                    continue  # nohup means it
                stop = Request("abort", cause)
                previous = signal.signal(number, lambda *_, stop=stop: control.send(stop))
                stack.callback(signal.signal, number, previous)
            if sys.platform == "win32":
                from calrun.runner.windows import stop_with_windows

                closed, ended = (Request("abort", who) for who in (_CAUSES["SIGHUP"], SESSION_END))
                stack.enter_context(
                    stop_with_windows(lambda: control.send(closed), lambda: control.send(ended))
                )
        yield
