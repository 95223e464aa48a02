"""Attending a run from a plain terminal: a progress bar, events as they happen, and prompts.

The engine only hands things over. A thread of our own does the writing, so that a terminal that is
stopped or gone never holds up the bench.
"""

import queue
import re
import sys
import threading
from collections.abc import Generator, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress

from rich.console import RenderableType
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn
from rich.text import Text

from calrun.bench.operator import Haste, Prompt
from calrun.cli.output import console, warn
from calrun.cli.retyping import way_back
from calrun.errors import CalrunError, InputError
from calrun.jobs import Job
from calrun.reports.result import duration
from calrun.runner import Attendance
from calrun.runner.closing import ClosingLine, Review
from calrun.runner.notifications import notifying
from calrun.runner.sheet_builder import sheet_of
from calrun.runner.signals import stop_on_signals
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import Entry, StoredReading
from calrun.store.typed import Retyped
from calrun.stored import decoded
from calrun.text import printable

_DOING = {
    "Approach": "going to",
    "Settle": "settling at",
    "LeadIn": "leading in at",
    "Measure": "measuring at",
}
_UNSAID = ("safe", "by-hand", "unsafe")
"""The command's last words say these."""


class _Bar(Progress):
    below = ""

    def get_renderables(self) -> Iterable[RenderableType]:
        yield from super().get_renderables()
        if self.below:
            yield Text(printable(self.below))


class Terminal:
    def __init__(self) -> None:
        self._console = console(stderr=True)
        self._bar = _Bar(
            BarColumn(20), MofNCompleteColumn(), TextColumn("{task.description}", markup=False),
            console=self._console, auto_refresh=False, transient=True,
            redirect_stdout=False, redirect_stderr=False, disable=not self._console.is_terminal,
        )  # fmt: skip
        self._task = self._bar.add_task("connecting", total=None)
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._typed: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._typist: threading.Thread | None = None
        self._prompt: Prompt | None = None
        self._doubted: str | None = None
        self._haste = Haste()
        self._status = (0, 0, "connecting")
        self._is_settling = False
        self._way_back: Generator[str, str, str] | None = None
        self._knows_the_way_back = False
        self.attendance = Attendance(
            desk=self, observers=[self.observe], on_start=self.begin, say=self.say
        )

    def begin(self, run_id: int, job: Job, journal: Journal) -> None:
        self._job, self._journal, self._tenths = job, journal, 0
        self._first: tuple[float, int] | None = None
        self.say(f"Run {run_id}: {job.heading.title or job.file.name}")

    def observe(self, row: Entry | StoredReading) -> None:
        if not isinstance(row, Entry):
            return
        journal = self._journal
        if row.kind == "session":
            self._outline = row.data["outline"]
        elif row.kind == "request" and row.data["kind"] in ("pause", "safe"):
            self._status, self._is_settling = (*self._status[:2], "paused"), False
            self.say(f"Paused by {row.data['who']}. `calrun tui` lets it go on.")
        elif row.kind == "request" and row.data["kind"] == "retype":
            self.say(f"{decoded(Retyped, row.data['retyped']).told(row.data['instrument'])}.")
        elif row.kind == "event" and journal.attempts and row.data["kind"] not in _UNSAID:
            self.say(f"{row.data['kind']}: {row.data['message']}")
        elif (
            row.kind in ("step", "outcome")
            and (attempt := journal.latest)
            and (visit := attempt.visit)
        ):
            done, total = len(journal.measured) + len(journal.skipped), self._outline["visits"]
            self._is_settling = row.kind == "step" and attempt.kind in ("Settle", "LeadIn")
            self._first = self._first or (row.time, done)
            each = (
                (row.time - self._first[0]) / (done - self._first[1])
                if done > self._first[1]
                else self._outline["seconds"] / total
            )
            unit = self._job.unit_of(visit.function)
            where = f"{visit.point:g} {unit}, series {visit.pass_number}"
            left = duration(max(total - done, 0) * each)
            self._status = (
                done,
                max(total, done),
                f"{_DOING.get(attempt.kind, 'at')} {where}; {left} left",
            )
            if not self._console.is_terminal and 10 * done // total > self._tenths:
                self._tenths = 10 * done // total
                self.say(f"[{'#' * min(self._tenths, 10):.<10}] {done}/{total} visits")

    def say(self, text: str) -> None:
        self._lines.put(text)

    def close(self) -> None:
        self._lines.put(None)

    def write_until_closed(self) -> None:
        with suppress(OSError, SystemExit):
            try:
                while True:
                    if self._prompt:
                        self._bar.stop()
                    else:
                        self._bar.start() if not self._bar.disable else None
                        done, total, doing = self._status
                        lacking = self.attendance.control.waiting_for
                        self._bar.below = lacking if self._is_settling else ""
                        self._bar.update(
                            self._task,
                            completed=done,
                            total=total or None,
                            description=doing,
                            refresh=True,
                        )
                    with suppress(queue.Empty):
                        if (line := self._lines.get(timeout=0.1)) is None:
                            return
                        self._console.print(printable(line), soft_wrap=True)
            finally:
                self._bar.stop()

    def show(self, prompt: Prompt | None) -> None:
        if self._way_back:
            self.say("The run has moved on, and nothing was corrected.")
        self._doubted = self._way_back = None
        if prompt and prompt.kind == "notice":
            self.say(prompt.text)
            return
        self._prompt = prompt
        if prompt:
            # On a keyboard, what was typed before the question is no answer to it.
            while _has_keyboard() and not self._typed.empty() and self._typed.get():
                pass
            self._haste = Haste()
            if prompt.kind == "number" and not self._knows_the_way_back:
                self._knows_the_way_back = True
                self.say("To correct the last reading, type back. For the one before, back 2.")
            self.say(_question(prompt))
            if self._typist is None:
                self._typist = threading.Thread(target=self._read_typing, daemon=True)
                self._typist.start()

    def _read_typing(self) -> None:
        with suppress(OSError, ValueError, AttributeError):
            # Unbuffered: a daemon thread that holds the buffer's lock crashes Python's exit.
            raw = sys.stdin.buffer.raw  # type: ignore[union-attr]
            for line in iter(raw.readline, b""):
                self._typed.put(line.decode(errors="replace"))

    def answer(self) -> str | None:
        prompt, listening = self._prompt, self._typist and self._typist.is_alive()
        if self._typed.empty() or prompt is None:
            if not listening:
                raise InputError("the run needs a person, and there is no keyboard to answer from.")
            return None
        typed, doubted, self._doubted = self._typed.get().strip(), self._doubted, None
        if self._way_back or re.match(r"(?i)back\b", typed):
            self._go_back(typed, prompt)
            return None
        if prompt.kind == "confirm" and _has_keyboard():
            is_reading = re.match(r"[-+.,]*[0-9]", typed)
            if self._haste.is_too_soon() or is_reading:
                why = "No reading is wanted yet" if is_reading else "That Enter came too soon"
                self.say(f"{why}. {_question(prompt)}")
                return None
        if doubted is not None:
            if typed.lower() in ("y", "yes"):
                return doubted
            self.say(prompt.text)
            return None
        try:
            answer = prompt.accept(typed)
        except InputError as error:
            self.say(f"{error}. {prompt.text}")
            return None
        if question := prompt.doubt(answer):
            self._doubted = answer
            self.say(f"{question} Type y or n.")
            return None
        return answer

    def _go_back(self, typed: str, prompt: Prompt) -> None:
        try:
            if self._way_back:
                self.say(self._way_back.send(typed))
            elif self.attendance.stored:
                run, count = self.attendance.stored(), typed[4:].strip() or "1"
                self._way_back = way_back(
                    sheet_of(run, self._job), int(count[:9]) if count.isdecimal() else 0,
                    run.header.operator, self.attendance.control.send,
                )  # fmt: skip
                self.say(next(self._way_back))
        except (StopIteration, CalrunError) as end:
            self._way_back = None
            if str(end):  # otherwise the run takes the correction, and asks again itself
                self.say(f"{end} {_question(prompt)}")


def _has_keyboard() -> bool:
    return bool(sys.stdin and sys.stdin.isatty())


def _question(prompt: Prompt) -> str:
    return prompt.text + " Press Enter when done." * (prompt.kind == "confirm")


@contextmanager
def attended(patient: bool = False) -> Iterator[tuple[Attendance, Terminal]]:
    terminal = Terminal()
    attendance = terminal.attendance
    attendance.patient = patient
    writer = threading.Thread(target=terminal.write_until_closed, daemon=True)
    writer.start()
    try:
        with stop_on_signals(attendance.control):
            yield attendance, terminal
    finally:
        terminal.close()
        writer.join(2.0)


def review_of(db: Database) -> Review:
    def review(run_id: int) -> list[ClosingLine]:
        from calrun.certificates import review_run

        return [ClosingLine(str(finding), finding.blocks) for finding in review_run(db, run_id)]

    return review


def notified(attendance: Attendance, db: Database) -> AbstractContextManager[None]:
    return notifying(attendance, warn, review=review_of(db))
