"""How a run meets people: whoever started it, and any screen that attaches through the database."""

import queue
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

from calrun.bench.access import Bench
from calrun.bench.address import OPERATOR, Address
from calrun.bench.operator import Desk, DeskTransport, Prompt, is_withdrawn, read_prompt
from calrun.bench.transport import Transport
from calrun.engine.control import Control, Request
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.store import mailbox
from calrun.store.database import Database, StoreError
from calrun.store.journal import Journal
from calrun.store.recorder import Observer
from calrun.store.runs import StoredRun
from calrun.stored import decoded, encoded

_POLL_SECONDS = 0.1


@dataclass
class Attendance:
    """None of the callbacks may block, and their errors are ignored."""

    control: Control = field(default_factory=Control)
    desk: Desk | None = None
    patient: bool = False
    """With nobody at the desk, wait for a screen to attach and answer, instead of failing."""
    observers: list[Observer] = field(default_factory=list)
    """Each is told of every journal entry and reading, once it is committed."""
    on_start: Callable[[int, Job, Journal], None] = lambda run_id, job, journal: None
    say: Callable[[str], None] = lambda text: None
    """Is told what is no part of the record, such as what the run is waiting for."""
    notify_file: str | None = None
    """The notification URLs' file, for the guardian."""
    stored: Callable[[], StoredRun] | None = None
    """Set when the run starts: the run as the database has it just now."""


class PromptRouter:
    """The engine's desk. A prompt goes up locally and in the mailbox; the first answer wins."""

    def __init__(self, attendance: Attendance) -> None:
        self._attendance = attendance
        self._to_post: queue.SimpleQueue[tuple[int, Prompt | None] | None] | None = None
        self._shown = 0
        self._notice = ""
        """How a source is made safe by hand. A screen shows it with what that leads up to."""
        self._posted: tuple[int, int] | None = None
        """The count of the prompt that is in the mailbox, and its id there."""
        self._answers: dict[int, str] = {}

    def transport(self) -> Transport:
        return DeskTransport(self, self._attendance.control.pending)

    def show(self, prompt: Prompt | None) -> None:
        if self._attendance.desk:
            self._attendance.desk.show(prompt)
        if prompt and prompt.kind == "notice":
            self._notice = prompt.text
        elif self._to_post:
            if prompt and self._notice and prompt.action not in ("set", "read"):
                prompt = replace(prompt, text=f"{self._notice} {prompt.text}")
            self._notice = ""
            self._shown += 1
            self._to_post.put((self._shown, prompt))  # the engine never waits for the database

    def answer(self) -> str | None:
        count, number = self._posted or (0, 0)
        if count == self._shown and number in self._answers:
            return self._answers.pop(number)
        try:
            if self._attendance.desk is None:
                raise InputError("nobody is attending this run.")
            return self._attendance.desk.answer()
        except InputError:
            if self._attendance.patient:
                return None
            raise

    @contextmanager
    def open(self, db: Database, run_id: int) -> Iterator[None]:
        # What was meant for an earlier process. Its answers stay, for the sheet to offer again.
        mailbox.clear(db, run_id, "request", "prompt")
        closed, self._to_post = threading.Event(), queue.SimpleQueue()
        threads = (
            threading.Thread(target=self._collect, args=(db, run_id, closed), daemon=True),
            threading.Thread(target=self._post, args=(db, run_id), daemon=True),
        )
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            closed.set()
            self._to_post.put(None)
            for thread in threads:
                thread.join()

    def _post(self, db: Database, run_id: int) -> None:
        assert self._to_post
        for count, prompt in iter(self._to_post.get, None):
            if count == self._shown:  # else a newer one is waiting
                with suppress(StoreError):
                    mailbox.clear(db, run_id, "prompt")
                    if prompt:
                        self._posted = count, mailbox.post(db, run_id, "prompt", encoded(prompt))

    def _collect(self, db: Database, run_id: int, closed: threading.Event) -> None:
        for _, kind, data in mailbox.arriving(db, run_id, _POLL_SECONDS, closed):
            with suppress(TypeError, KeyError):
                if kind == "request":
                    self._attendance.control.send(decoded(Request, data))
                elif kind == "answer":
                    self._answers[data["prompt"]] = data["answer"]


class AttendedSimulation:
    """A simulated bench whose prompts go to a person. The simulated operator does the deed."""

    def __init__(self, bench: Bench, person: Transport) -> None:
        self.clock = bench.clock
        self._bench = bench
        self._person = person

    def transport(self, address: Address) -> Transport:
        simulated = self._bench.transport(address)
        return _AskFirst(self._person, simulated) if address.at == OPERATOR else simulated


class _AskFirst:
    advice = DeskTransport.advice

    def __init__(self, person: Transport, simulated: Transport) -> None:
        self._person = person
        self._simulated = simulated
        self._prompt = b""

    def open(self) -> None:
        self._simulated.open()

    def close(self) -> None:
        self._simulated.close()

    def write(self, data: bytes) -> None:
        self._prompt = data
        self._person.write(data)
        if read_prompt(data).kind == "notice":
            self._simulated.write(data)

    def read(self, wait: float) -> bytes:
        answer = self._person.read(wait)
        if answer and not is_withdrawn(answer):
            self._simulated.write(self._prompt)
            self._simulated.read(60.0)
        return answer
