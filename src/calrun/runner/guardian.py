"""A process that outlives a real run, and makes its source safe if the run could not.

It waits on a pipe with nothing of calrun loaded. However the run's process ends, the system closes
the pipe. Only then, and only if it was not dismissed, does it load this module.
"""

import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from calrun.jobs import Job
from calrun.machine import detached, keep_from_forks
from calrun.runner.notifications import open_notifier
from calrun.runner.safety import Say, pay, record, turn_at_safety, turn_of
from calrun.store.database import StoreError
from calrun.store.journal import Journal
from calrun.store.live_sources import LiveSource, new_path, noted, owed, read_note
from calrun.store.record import Header

KEEP_TRYING = 15 * 60.0
"""The seconds for which a source that cannot be reached is tried again."""
_BETWEEN_TRIES = 2.0
_DISMISSED, _HANDED_OVER = b"d", b"h"
# A service manager sends SIGTERM to all that a killed service leaves behind.
_WAITING = f"""
import os, signal, sys
signal.signal(signal.SIGTERM, signal.SIG_IGN)
word = os.read(0, 1)
if word != {_DISMISSED!r}:
    from calrun.runner.guardian import take_over
    take_over(*sys.argv[1:], was_killed=not word)
"""


class Guardian:
    """Seen from the run. It is started when the run first takes hold of its source."""

    def __init__(self, note: LiveSource, notify_file: str | None, say: Say) -> None:
        self._note = note
        self._stack = ExitStack()
        self._process: subprocess.Popen[bytes] | None = None
        try:
            self._stack.enter_context(noted(note))
        except OSError as error:
            raise StoreError(
                f"{note.path} cannot be written: {error.strerror}. "
                "Check its folder, your right to write there and the free space."
            ) from error
        for earlier in owed(note.database):
            if earlier.device == note.device:  # this run answers for it from now on
                earlier.remove()
        command = [sys.executable, "-P", "-c", _WAITING, str(note.path), notify_file or ""]
        nowhere = subprocess.DEVNULL
        try:
            self._process = detached(command, stdin=subprocess.PIPE, stdout=nowhere, stderr=nowhere)
            keep_from_forks(self._process.stdin)
        except OSError as error:
            say(f"No guardian could be started ({error}), so a kill would leave the source live.")

    def release(self, *, is_safe: bool) -> None:
        if is_safe:
            self._note.remove()
        self._stack.close()
        if is_safe:
            self._note.remove()  # Windows keeps a lock file while it is held
        if process := self._process:
            assert process.stdin
            with suppress(OSError), process.stdin as pipe:
                pipe.write(_DISMISSED if is_safe else _HANDED_OVER)
            reaper = threading.Thread(target=process.wait, daemon=True)
            reaper.start()
            reaper.join(5.0 if is_safe else 0.0)


class Watch:
    """Follows a run's journal, and has a guardian from before the source's first command."""

    def __init__(
        self, database: Path, run_id: int, header: Header, job: Job, journal: Journal,
        notify_file: str | None, say: Say,
    ) -> None:  # fmt: skip
        self.guardian: Guardian | None = None
        self._about = database.resolve(), run_id, header, job, journal
        self._notify_file, self._say = notify_file, say
        self._is_due = bool(job.source and not job.source.driver.needs_operator)
        self.is_safe = False

    def __call__(self, row: object = None) -> None:
        if not self._is_due:
            return
        database, run_id, header, job, journal = self._about
        assert job.source
        if job.source.name in journal.found or journal.attempts:
            self._is_due = False
            note = LiveSource(
                new_path(database), database, run_id, header.uuid, header.started, job.file.name,
                job.file.text, dict(job.files), job.source.address.device,
                journal.identities.get(job.source.name),
            )  # fmt: skip
            self.guardian = Guardian(note, self._notify_file, self._say)

    @contextmanager
    def until_the_end(self) -> Iterator[None]:
        try:
            yield
        finally:
            if self.guardian:
                self.guardian.release(is_safe=self.is_safe)


def take_over(path: str, notify_file: str, *, was_killed: bool) -> None:
    """The guardian's own work. It ends as soon as anyone has made the source safe."""
    if (note := read_note(Path(path))) is None:
        return
    subject, deadline = f"run {note.run_id}", time.monotonic() + KEEP_TRYING
    advice = f"`calrun resume {note.run_id}` goes on with the run."
    with ExitStack() as stack:
        notifier = None
        while True:
            with turn_at_safety(turn_of(note.database, note.device), lambda text: None):
                if not note.path.exists():
                    return
                secured, is_first = pay(note), notifier is None
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                is_last, said = time.monotonic() > deadline, secured.left.message
                notifier = notifier or stack.enter_context(open_notifier(print, notify_file))
                if secured.is_done:
                    title = "was killed" if was_killed and is_first else "has its source back"
                    notifier.send("warning", f"{subject} {title}", f"{said}.\n{advice}")
                elif is_last:
                    notifier.send("failure", f"{subject}: calrun has stopped trying", said)
                elif is_first and was_killed:
                    notifier.send("failure", f"{subject} was killed", f"{said}\n{keeps_trying()}")
                if secured.is_done or is_last or (is_first and was_killed):
                    record(note.database, note.run_id, note.run_uuid, secured, "By the guardian")
            if secured.is_done or is_last:
                return
            time.sleep(_BETWEEN_TRIES)


def keeps_trying() -> str:
    return f"calrun keeps trying for {KEEP_TRYING / 60:g} minutes, in the background."
