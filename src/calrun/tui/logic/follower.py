"""Keeping a view of a run up to date on a thread of its own, from the database or a replay."""

import heapq
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import dropwhile, islice

from calrun.bench.operator import Prompt
from calrun.engine.control import Halt, Request
from calrun.errors import CalrunError, InputError
from calrun.runner.replay import replay
from calrun.runner.results import job_of
from calrun.runner.sheet import Address
from calrun.runner.trust import require_own
from calrun.store import mailbox, queue
from calrun.store.database import Database
from calrun.store.record import Entry, StoredReading
from calrun.store.runs import StoredRun
from calrun.stored import decoded, encoded
from calrun.tui.logic.live import SETTLING, LiveRun, same_sample
from calrun.tui.logic.live_view import View

POLL_SECONDS = 0.15
HURRIED_SECONDS = 0.04
"""For a second after an answer, when somebody is waiting for the next prompt."""
_ROWS_WANTED = 12_000
"""Further behind than this, older readings are passed over: nothing on show rests on them."""
_ROWS_WANTED_IN_SETTLING = 200_000


def send(db: Database, run_id: int, request: Request) -> bool:
    """False if the run has no process to take the request."""
    if StoredRun(db, run_id).status != "running":
        return False
    mailbox.post(db, run_id, "request", encoded(request))
    return True


class Feed:
    """`view` is always the latest. It is replaced whole, so reading it needs no lock."""

    def __init__(self, db: Database, run_id: int) -> None:
        self.db, self.run_id = db, run_id
        self._run = StoredRun(db, run_id)
        self._live = LiveRun(job_of(self._run), self._run.header)
        self.view: View = self._live.view("running")
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """The run itself is not touched."""
        self._stopped.set()

    def _work(self) -> None:
        raise NotImplementedError


class Follower(Feed):
    """A run in the database, whichever process runs it."""

    def __init__(self, db: Database, run_id: int) -> None:
        super().__init__(db, run_id)
        self._seq = self._answered = self._given = 0
        self._was_running = False
        self._hurry_until = 0.0
        self.was_made_safe = False
        """To be set when `calrun safe` has confirmed it, of which the journal knows nothing."""
        self.poll()

    def send(self, request: Request) -> None:
        if not send(self.db, self.run_id, request):
            raise CalrunError(f"run {self.run_id} is not running, so nothing was sent to it.")

    def answer(self, prompt_id: int, answer: str, cell: Address | None = None) -> None:
        """With no prompt, it is only kept, for the sheet to offer."""
        data = {"prompt": prompt_id, "answer": answer} | ({"cell": cell} if cell else {})
        mailbox.post(self.db, self.run_id, "answer", data)
        self._answered = max(prompt_id, self._answered)
        self._hurry_until = time.monotonic() + 1.0

    def _pause(self) -> float:
        if time.monotonic() < self._hurry_until:
            return HURRIED_SECONDS
        return POLL_SECONDS * (1 if self.view.status == "running" else 3)

    def _work(self) -> None:
        while not self._stopped.wait(self._pause()):
            try:
                self.poll()
            except Exception as error:  # a view that has stopped must never pass for a live one
                cause = str(error) if isinstance(error, CalrunError) else repr(error)
                self.view = replace(self.view, trouble=cause)

    def poll(self) -> View:
        prompt = self._open_prompt()  # first, so that all that led up to it is on show with it
        run, live = StoredRun(self.db, self.run_id), self._live
        status = run.status  # now, or the run could end while its rows up to here are being read
        if run.last_seq > self._seq:
            entries = list(run.entries_after(self._seq))
            rows: Iterator[Entry | StoredReading] = heapq.merge(
                entries, self._readings(run, entries), key=lambda row: row.seq
            )
            for row in rows:
                live.add(row)
                self._seq = row.seq
            live.end_sweep()
            self._seq = run.last_seq
        if live.sheet:
            for number, _, data in mailbox.messages(self.db, self.run_id, self._given, "answer"):
                self._given = number
                if "cell" in data:
                    live.sheet.note_given(Address(*data["cell"]), float(data["answer"]))
        view = live.view(status)
        if status == "running":
            self._was_running, self.was_made_safe = True, False
            view = replace(view, prompt=prompt if prompt and prompt[0] > self._answered else None)
        elif self._was_running and queue.is_running(self.db):
            view = self._with_queue(view)
        if self.was_made_safe:
            view = replace(view, safe=True)
        if view != self.view:
            self.view = view
        return self.view

    def _readings(self, run: StoredRun, entries: list[Entry]) -> Iterator[StoredReading]:
        start = run.last_seq - _ROWS_WANTED
        steps = [(entry.seq, entry.data["kind"]) for entry in entries if entry.kind == "step"]
        latest = self._live.journal.latest
        began, kind = steps[-1] if steps else (latest.seq, latest.kind) if latest else (0, "")
        if kind in SETTLING:
            start = min(start, max(began, run.last_seq - _ROWS_WANTED_IN_SETTLING))
        if start <= self._seq or self._live.sheet:
            yield from run.readings(self._seq)
            return
        job = self._live.job
        measured = max((seq for seq, kind in steps if kind == "Measure"), default=0)
        if job.room_sensor and 0 < measured < start:  # it is read as a measurement begins
            early = islice(run.readings(measured), 8 * len(job.instruments))
            room = job.room_sensor.name
            yield from (row for row in early if row.instrument == room and row.seq <= start)
        rows = run.readings(start)
        if cut := next(rows, None):  # perhaps half a sample
            yield from dropwhile(lambda row: same_sample(cut, row), rows)

    def _open_prompt(self) -> tuple[int, Prompt] | None:
        for message in reversed(mailbox.messages(self.db, self.run_id, self._answered, "prompt")):
            return message.id, decoded(Prompt, message.data)
        return None

    def _with_queue(self, view: View) -> View:
        items = queue.list_queue(self.db)
        if all(item.run_id != self.run_id for item in items):
            return view
        others = (i.run_id for i in items if i.state == "running" and i.run_id != self.run_id)
        return replace(view, queue_goes_on=True, next_run=next(others, None))


class Replayer(Feed):
    """A replay, paced here and not by its clock, so that it can be held, sped up and stopped."""

    def __init__(self, db: Database, run_id: int, speed: float) -> None:
        super().__init__(db, run_id)
        if "imported" in self._run.header.options:
            raise CalrunError(f"run {run_id} was imported from a table, so it has nothing to play.")
        folder = self._run.header.options["folder"]
        try:
            require_own(job_of(self._run), folder, db.path, f"run {run_id}")
        except InputError as error:
            raise CalrunError(f"{error} That is an option of `calrun replay`.") from error
        self.speed = speed
        self.held = False
        self.verdict = ""
        """What the replay came to, once it has ended."""
        self.agrees = False
        self._clock = self._run.header.started
        self._looked = self._shown = time.perf_counter()

    def _work(self) -> None:
        try:
            found = replay(self._run, observer=self._observe)
            self.agrees, verdict = found.agrees, found.verdict
        except Halt:
            return
        except Exception as error:
            verdict = str(error) if isinstance(error, CalrunError) else repr(error)
        self._live.end_sweep()
        self.view, self.verdict = self._live.view(self._run.status), verdict

    def _observe(self, row: Entry | StoredReading) -> None:
        if self._live.paused or (isinstance(row, Entry) and row.kind == "session"):
            self._clock = row.time  # nobody wants to sit through a pause, or the night after a kill
        while True:
            if self._stopped.is_set():
                raise Halt
            now = time.perf_counter()
            if not self.held:
                self._clock += min(now - self._looked, POLL_SECONDS) * self.speed
            self._looked = now
            if now - self._shown >= POLL_SECONDS:
                self.view, self._shown = self._live.view("running"), now
            early = POLL_SECONDS if self.held else (row.time - self._clock) / self.speed
            if early <= 0:
                break
            self._stopped.wait(min(early, POLL_SECONDS / 2))
        self._clock = min(self._clock, row.time + self.speed)  # lost time brings on no rush
        self._live.add(row)
