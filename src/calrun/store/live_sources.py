"""Notes, beside the database, of the sources that may be live.

A note is on the disk before its source is first commanded, and goes once the source is safe. It
holds all that it takes to make it so, because the database may be locked, full or gone by then.
A backup has no notes, and those of another computer or another file are passed over.
"""

import base64
import json
import os
import socket
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from calrun.files import written_whole


@dataclass(frozen=True)
class LiveSource:
    path: Path
    database: Path
    run_id: int
    run_uuid: str
    started: float
    job_name: str
    job_text: str
    files: Mapping[str, bytes]
    device: str
    identity: Mapping[str, str] | None
    """What the source said that it was, so that no other is commanded in its place."""

    @property
    def lock_path(self) -> Path:
        return self.path.with_name(f"{self.path.name}.lock")

    def remove(self) -> None:
        for path in (self.path, self.lock_path):
            with suppress(OSError):
                path.unlink()


def new_path(database: Path) -> Path:
    return database.with_name(f"{database.name}.{uuid.uuid4().hex[:8]}.live")


@contextmanager
def noted(note: LiveSource) -> Iterator[None]:
    """Write the note. It is owed from the end of the block, or the death of the process."""
    from filelock import FileLock

    files = {name: base64.b64encode(data).decode() for name, data in note.files.items()}
    text = json.dumps(asdict(note) | {"files": files, "host": socket.gethostname()}, default=str)
    with FileLock(note.lock_path, timeout=5.0, thread_local=False):
        with written_whole(note.path) as partial:
            partial.write_text(text, "ascii")
        with suppress(OSError):  # the new name must outlast a power cut too; Windows cannot do this
            folder = os.open(note.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        yield


def read_note(path: Path) -> LiveSource | None:
    try:
        data = json.loads(path.read_bytes())
        if data.pop("host") != socket.gethostname() or Path(data["path"]) != path:
            return None
        files = {name: base64.b64decode(text) for name, text in data["files"].items()}
        paths = {"path": path, "database": Path(data["database"])}
        return LiveSource(**data | paths | {"files": files})
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def owed(database: Path | str) -> list[LiveSource]:
    """The notes that no run is looking after."""
    try:
        path = Path(database).resolve()
        names = [n for n in os.listdir(path.parent) if n.endswith(".live")]  # noqa: PTH208
    except (OSError, ValueError, RuntimeError):
        return []
    if not names:
        return []
    from calrun.store.locks import is_held

    notes = (read_note(path.with_name(name)) for name in sorted(names))
    return [n for n in notes if n and n.database == path and not is_held(n.lock_path)]
