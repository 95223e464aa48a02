"""Ctrl-C, SIGTERM and a closed terminal become a request to stop, and so end with a safe bench."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from calrun.engine.control import Control, Request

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
            stack.enter_context(_console_closing(control))
        yield


@contextmanager
def _console_closing(control: Control) -> Iterator[None]:
    """Windows ends a process when its close handler returns, so that waits for the shutdown."""
    if sys.platform != "win32":
        yield
        return
    import ctypes

    finished = threading.Event()

    @ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)
    def handler(event: int) -> int:
        if event < 2:  # Ctrl-C and Ctrl-Break come as signals
            return 0
        control.send(Request("abort", _CAUSES["SIGHUP"]))
        finished.wait()
        return 1

    ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, True)
    try:
        yield
    finally:
        finished.set()
        ctypes.windll.kernel32.SetConsoleCtrlHandler(handler, False)
