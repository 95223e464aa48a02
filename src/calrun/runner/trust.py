"""Whose a stored procedure script is. A script can do anything that its user can.

It is the user's own if they gave it to this database themselves, or if it still lies, unchanged
and theirs, beside the job. Nothing that a database holds can make it so.
"""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

from calrun.errors import InputError
from calrun.files import read_text
from calrun.jobs import Job
from calrun.machine import state_folder


def adopt(job: Job, database: Path | str) -> None:
    """Remember that the user has chosen this job's script, if it has one."""
    if (script := job.files.get(job.heading.procedure)) is not None:
        with suppress(OSError, RuntimeError):  # with no home, the script's own file must do
            path = _mark(script, database)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()


def require_own(job: Job, folder: Path | str, database: Path | str, holder: str) -> None:
    """`folder` is where the job is said to have been, and `holder` names what holds it now."""
    name = job.heading.procedure
    if (script := job.files.get(name)) is None:
        return
    with suppress(OSError, RuntimeError):
        if _mark(script, database).exists():
            return
    with suppress(OSError, ValueError, RuntimeError):
        if _is_own_file(Path(folder, name)) and read_text(Path(folder, name)).encode() == script:
            return
    raise untrusted(holder, name)


def untrusted(holder: str, script: str) -> InputError:
    return InputError(
        f"{holder} holds the script {script}, which could do anything that you can. "
        "If you trust whoever made it, add --trust."
    )


def _mark(script: bytes, database: Path | str) -> Path:
    place = os.fsencode(os.path.normcase(Path(database).resolve()))
    return state_folder() / "scripts" / hashlib.sha256(place + b"\0" + script).hexdigest()


def _is_own_file(path: Path) -> bool:
    # A relative path, or one through /proc, would find a file that came with the database.
    if not path.is_absolute() or path.drive.startswith(("\\\\", "//")):
        return False
    if Path(os.path.normpath(path)).parts[1:2] in (("proc",), ("dev",)) or not path.is_file():
        return False
    return sys.platform == "win32" or path.stat().st_uid == os.getuid()
