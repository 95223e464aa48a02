"""What this computer has to work with."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any
from weakref import WeakSet

_kept_from_forks: WeakSet[Any] = WeakSet()


def usable_cores() -> int:
    """Those that this process may run on, where the system tells."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def state_folder() -> Path:
    """Where calrun remembers things for this user."""
    names = ("XDG_STATE_HOME", "LOCALAPPDATA") if sys.platform == "win32" else ("XDG_STATE_HOME",)
    chosen = next(filter(None, map(os.environ.get, names)), None)
    return (Path(chosen) if chosen else Path.home() / ".local" / "state") / "calrun"


def keep_from_forks(file: Any) -> None:
    """Let a lock, wire or pipe end with this process, even if a worker that it forked lives on."""
    _kept_from_forks.add(file)


def _let_go() -> None:
    with Path(os.devnull).open("r+b") as nothing:
        for file in _kept_from_forks:
            with suppress(OSError, ValueError):  # it has been closed
                os.dup2(nothing.fileno(), file.fileno(), inheritable=False)


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_let_go)


def detached(command: list[str], **streams: Any) -> "subprocess.Popen[bytes]":
    """Start a process that outlives this one and its terminal."""
    if sys.platform == "win32":
        flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
        # An SSH server ends its whole job object with the connection. Not every job lets go.
        with suppress(OSError):
            away = flags | subprocess.CREATE_BREAKAWAY_FROM_JOB
            return subprocess.Popen(command, creationflags=away, **streams)
        return subprocess.Popen(command, creationflags=flags, **streams)
    return subprocess.Popen(command, start_new_session=True, **streams)
