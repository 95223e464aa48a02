"""Hearing from Windows that the console is being closed, or that the session is ending.

Windows ends the process as soon as a handler returns, so each handler waits for the shutdown. A
process that has loaded user32, as Python's libraries do, is told of a log-off or a restart only
through a window. So a hidden one is kept for that.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

assert sys.platform == "win32"

import ctypes  # noqa: E402
from ctypes import wintypes  # noqa: E402

WINDOW_TITLE = "calrun"
_WM_DESTROY, _WM_CLOSE, _WM_ENDSESSION = 0x02, 0x10, 0x16
_CLOSE_EVENT = 2
_FIRST_TO_BE_TOLD = 0x3FF
_WINDOW_PROCEDURE = -4
_MESSAGE = (wintypes.HWND, wintypes.UINT, wintypes.WPARAM, wintypes.LPARAM)
_Procedure = ctypes.WINFUNCTYPE(ctypes.c_ssize_t, *_MESSAGE)

_user = ctypes.WinDLL("user32")
_user.CreateWindowExW.restype = wintypes.HWND
_user.CreateWindowExW.argtypes = (
    *(wintypes.DWORD, wintypes.LPCWSTR, wintypes.LPCWSTR, wintypes.DWORD),
    *[ctypes.c_int] * 4,
    *[wintypes.HANDLE] * 4,
)
_user.DefWindowProcW.restype, _user.DefWindowProcW.argtypes = ctypes.c_ssize_t, _MESSAGE
_user.PostMessageW.argtypes = _MESSAGE
_user.ShutdownBlockReasonCreate.argtypes = (wintypes.HWND, wintypes.LPCWSTR)
_set_long = getattr(_user, "SetWindowLongPtrW", None) or _user.SetWindowLongW
_set_long.argtypes = (wintypes.HWND, ctypes.c_int, _Procedure)


@contextmanager
def stop_with_windows(closed: Callable[[], None], ended: Callable[[], None]) -> Iterator[None]:
    """Call `closed` for the console or `ended` for the session, and hold Windows up meanwhile."""
    finished, is_made = threading.Event(), threading.Event()
    windows: list[int] = []

    def on_console(event: int) -> int:
        if event < _CLOSE_EVENT:  # Ctrl-C and Ctrl-Break come as signals
            return 0
        (closed if event == _CLOSE_EVENT else ended)()
        finished.wait()
        return 1

    def on_message(window: int, message: int, is_certain: int, more: int) -> int:
        if message == _WM_ENDSESSION and is_certain:  # until then, it may yet be called off
            ended()
            finished.wait()
        elif message == _WM_CLOSE and not finished.is_set():  # from taskkill without /F
            closed()
            return 0
        elif message == _WM_DESTROY:
            _user.PostQuitMessage(0)
        return int(_user.DefWindowProcW(window, message, is_certain, more))

    def listen() -> None:
        procedure = _Procedure(on_message)
        try:
            window = _user.CreateWindowExW(0, "STATIC", WINDOW_TITLE, *[0] * 5, *[None] * 4)
            if not window:
                return
            _set_long(window, _WINDOW_PROCEDURE, procedure)
            # With a reason, Windows waits for longer than 5 s.
            _user.ShutdownBlockReasonCreate(window, "calrun is making the bench safe.")
            windows.append(window)
        finally:
            is_made.set()
        message = wintypes.MSG()
        while _user.GetMessageW(ctypes.byref(message), None, 0, 0) > 0:
            _user.DispatchMessageW(ctypes.byref(message))

    kernel = ctypes.windll.kernel32
    handler = ctypes.WINFUNCTYPE(ctypes.c_int, ctypes.c_ulong)(on_console)
    kernel.SetConsoleCtrlHandler(handler, True)
    kernel.SetProcessShutdownParameters(_FIRST_TO_BE_TOLD, 0)
    listener = threading.Thread(target=listen, daemon=True, name="session")
    listener.start()
    is_made.wait(10.0)
    try:
        yield
    finally:
        finished.set()
        kernel.SetConsoleCtrlHandler(handler, False)
        for window in windows:
            _user.PostMessageW(window, _WM_CLOSE, 0, 0)
        listener.join(2.0)
