"""The guardians of the runs in one folder, and ending them."""

import os
import signal
from contextlib import suppress
from pathlib import Path


def guardians(folder):
    """Their process ids, where the system lists them."""
    found, ours = [], b"\0" + os.fsencode(folder.resolve()) + b"/"
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        with suppress(OSError):
            command = path.read_bytes()
            if b"calrun.runner.guardian" in command and ours in command:
                found.append(int(path.parent.name))
    return found


def end_guardians(folder):
    """Without its note, a guardian ends by itself. Where it can be found, it is ended at once."""
    notes = list(folder.rglob("*.live"))
    for note in notes:
        note.unlink(missing_ok=True)
    for pid in guardians(folder) if notes or any(folder.rglob("*.safe.lock")) else ():
        with suppress(OSError):
            os.kill(pid, signal.SIGKILL)
