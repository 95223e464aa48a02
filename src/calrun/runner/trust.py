"""Whose a stored procedure script or choice of VISA library is. Either runs as its user.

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

_USUAL_VISA = (None, "", "@py", "@ivi")


def adopt(job: Job, database: Path | str) -> None:
    """Remember that the user has chosen this job's script and libraries, if it has any."""
    chosen = [_library_mark(name) for name in _libraries(job)]
    if (script := job.files.get(job.heading.procedure)) is not None:
        chosen.append(script)
    for each in chosen:
        with suppress(OSError, RuntimeError):  # with no home, the user's own files must do
            path = _mark(each, database)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.touch()


def require_own(job: Job, folder: Path | str, database: Path | str, holder: str) -> None:
    """`folder` is where the job is said to have been, and `holder` names what holds it now."""
    name = job.heading.procedure
    script = job.files.get(name)
    if script is not None and not (
        _is_adopted(script, database) or _lies_unchanged(Path(folder, name), script)
    ):
        raise untrusted(holder, name)


def require_own_libraries(job: Job, folder: Path | str, database: Path | str, holder: str) -> None:
    """Before a stored job opens a real instrument. The arguments are those of `require_own`."""
    path, text = Path(folder, Path(job.file.name).name), job.file.text.encode()
    for name in _libraries(job):
        if not (_is_adopted(_library_mark(name), database) or _lies_unchanged(path, text)):
            raise _refusal(f"{holder} loads the VISA library {name}")


def untrusted(holder: str, script: str) -> InputError:
    return _refusal(f"{holder} holds the script {script}")


def _refusal(what: str) -> InputError:
    return InputError(
        f"{what}, which could do anything that you can. If you trust whoever made it, add --trust."
    )


def _libraries(job: Job) -> list[str]:
    return [str(i.address.visa) for i in job.instruments if i.address.visa not in _USUAL_VISA]


def _library_mark(name: str) -> bytes:
    return b"\0visa\0" + name.encode(errors="replace")


def _is_adopted(content: bytes, database: Path | str) -> bool:
    with suppress(OSError, RuntimeError):
        return _mark(content, database).exists()
    return False


def _lies_unchanged(path: Path, content: bytes) -> bool:
    with suppress(OSError, ValueError, RuntimeError, InputError):
        return _is_own_file(path) and read_text(path).encode() == content
    return False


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
