"""Telling people that a run has finished, has failed or needs them, through apprise.

A URL holds a password. So it is kept in memory only, and a message names it by its number.
"""

import inspect
import logging
import math
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from calrun.bench.operator import Desk, Prompt
from calrun.errors import InputError
from calrun.files import read_text
from calrun.jobs import Job
from calrun.runner.attendance import Attendance
from calrun.runner.closing import ClosingLine, Review, points_of
from calrun.store.journal import Journal
from calrun.text import printable

Kind = Literal["info", "success", "warning", "failure"]
Warn = Callable[[str], None]

LAST_WAIT = 10.0
"""Seconds for which a command that has done its work waits for messages still on their way."""
UNANSWERED = 60.0
"""Seconds after which a prompt, other than a run's first, is taken to have nobody before it."""
RETRY_AFTER = (1.0, 3.0, 10.0, 30.0, 60.0, *[300.0] * 144)
"""The seconds between the tries of one message, for some twelve hours."""
_MAX_URLS = 50


@dataclass
class _Message:
    kind: Kind
    title: str
    body: str
    tries: int = 0
    due: float = 0.0


class Notifier:
    """Each service has a thread of its own, so one that hangs holds up nothing."""

    def __init__(self, services: dict[str, Any], warn: Warn) -> None:
        self._warn = warn
        self._lanes: dict[str, tuple[threading.Thread, queue.SimpleQueue[Any]]] = {}
        self.count = len(services)
        self.failures = 0
        self._is_closed = False
        self._deadline = math.inf
        for name, service in services.items():
            messages: queue.SimpleQueue[Any] = queue.SimpleQueue()
            thread = threading.Thread(
                target=self._deliver, args=(name, service, messages), daemon=True
            )
            thread.start()
            self._lanes[name] = thread, messages

    def send(self, kind: Kind, title: str, body: str) -> None:
        """Returns at once."""
        title = " ".join(printable(f"calrun: {title}").split())
        for _, messages in self._lanes.values():
            messages.put(_Message(kind, title, printable(body) or title))

    def _deliver(self, name: str, service: Any, messages: queue.SimpleQueue[Any]) -> None:
        waiting: list[_Message] = []
        is_ending = False
        while waiting or not is_ending:
            due = min((message.due for message in waiting), default=None)
            with suppress(queue.Empty):
                new = messages.get(timeout=due and max(due - time.monotonic(), 0.0))
                is_ending |= new is None
                for message in waiting if new is None else ():  # a last chance
                    message.due = min(message.due, time.monotonic() + RETRY_AFTER[0])
                waiting += [new] if new else []
            waiting = [message for message in waiting if self._is_left(name, service, message)]
            if is_ending:  # good news is not worth waiting for
                last = self._deadline - min(LAST_WAIT / 2, 5.0)
                waiting = [m for m in waiting if m.kind != "success" and m.due < last]

    def _is_left(self, name: str, service: Any, message: _Message) -> bool:
        """Try a message if it is due. True if it is still to be sent."""
        if message.due > time.monotonic():
            return True
        with suppress(Exception):  # its text might quote the URL
            if service.notify(
                title=message.title, body=message.body, notify_type=message.kind, body_format="text"
            ):
                return False
        if not (message.tries or self._is_closed):
            self._failed(f"A notification to {name} was not delivered.")
        if message.kind == "info" or message.tries >= len(RETRY_AFTER):
            return False
        message.due = time.monotonic() + RETRY_AFTER[message.tries]
        message.tries += 1
        return True

    def _failed(self, message: str) -> None:
        self.failures += 1
        with suppress(Exception):
            self._warn(message)

    def close(self) -> None:
        deadline = self._deadline = time.monotonic() + LAST_WAIT
        for _, messages in self._lanes.values():
            messages.put(None)
        for name, (thread, _) in self._lanes.items():
            thread.join(max(deadline - time.monotonic(), 0.0))
            if thread.is_alive():
                self._failed(f"A notification to {name} got no answer in {LAST_WAIT:g} s.")
        self._is_closed = True


def _urls(file: str | None, warn: Warn) -> dict[str, str]:
    """By a name that gives nothing away."""
    urls = {
        f"URL {number} of CALRUN_NOTIFY": url.rstrip(",")
        for number, url in enumerate(os.environ.get("CALRUN_NOTIFY", "").split(), start=1)
    }
    file = file or os.environ.get("CALRUN_NOTIFY_FILE")
    if file and "://" in file:
        warn("A URL was given in place of the notification file. Put it in CALRUN_NOTIFY.")
    elif file:
        try:
            lines = map(str.strip, read_text(Path(file)).split("\n"))
        except InputError as error:
            warn(f"{error} The notifications in it will not be sent.")
        else:
            for number, line in enumerate(lines, start=1):
                if line and not line.startswith("#"):
                    urls[f"line {number} of {file}"] = line
    if len(urls) > _MAX_URLS:
        warn(f"Only the first {_MAX_URLS} notification URLs are used.")
    return dict(list(urls.items())[:_MAX_URLS])


def _service(url: str) -> Any:
    import apprise

    logging.getLogger("apprise").disabled = True  # it logs URLs
    settings: dict[str, Any] = {"app_id": "calrun", "async_mode": False}
    if "service_timeout" in inspect.signature(apprise.AppriseAsset).parameters:
        settings["service_timeout"] = 0  # else it sends from a thread that Python waits for at exit
    service = apprise.Apprise(asset=apprise.AppriseAsset(**settings))
    with suppress(Exception):
        if service.add([url]):
            return service
    return None


@contextmanager
def open_notifier(warn: Warn, file: str | None = None) -> Iterator[Notifier]:
    """For the URLs in `CALRUN_NOTIFY`, and in `file` or else `CALRUN_NOTIFY_FILE`."""
    services = {}
    for name, url in _urls(file, warn).items():
        if (service := _service(url)) is None:
            warn(f"Nothing will be sent to {name}: apprise does not understand it.")
        else:
            services[name] = service
    notifier = Notifier(services, warn)
    try:
        yield notifier
    finally:
        notifier.close()


class RunNotices:
    """Takes its place at an attendance's desk, and says when a run waits for a person."""

    def __init__(
        self, notifier: Notifier, attendance: Attendance, review: Review | None = None
    ) -> None:
        self._notifier, self._review = notifier, review
        self._job: Job | None = None
        self._desk: Desk | None = attendance.desk
        self._on_start = attendance.on_start
        attendance.desk, attendance.on_start = self, self._begin
        self._due: tuple[float, Prompt] | None = None
        self._has_asked = False
        self.run: tuple[int, str, Journal] | None = None
        """The number, title and journal of the latest run to have started."""

    def _begin(self, run_id: int, job: Job, journal: Journal) -> None:
        self.run, self._has_asked = (run_id, job.heading.title or job.file.name, journal), False
        self._job = job
        self._on_start(run_id, job, journal)

    def points(self, run_id: int | None, status: str) -> list[ClosingLine]:
        """What there is to tell of that run, if it is the latest and anyone is listening."""
        if not (self.run and self._job and self.run[0] == run_id and self._notifier.count):
            return []
        try:
            points = points_of(self._job, self.run[2])
            return [
                *points,
                *(self._review(run_id) if self._review and status == "complete" else ()),
            ]
        except Exception as error:  # the message goes out all the same
            return [ClosingLine(f"Its results could not be summed up: {error}", True)]

    def show(self, prompt: Prompt | None) -> None:
        self._due = None
        if prompt and prompt.kind != "notice":
            self._due = time.monotonic() + UNANSWERED * self._has_asked, prompt
            self._has_asked = True
        if self._desk:
            self._desk.show(prompt)

    def answer(self) -> str | None:
        if self._due and self.run and time.monotonic() >= self._due[0]:
            run_id, title, _ = self.run
            self._notifier.send(
                "warning", f"run {run_id} needs you", f"{title}\n{self._due[1].text}"
            )
            self._due = None
        if self._desk is None:
            raise InputError("nobody is attending this run.")
        return self._desk.answer()


def tell_outcome(
    notifier: Notifier, subject: str, status: str, body: str, points: Sequence[ClosingLine] = ()
) -> None:
    body = "\n".join([body, *(point.text for point in points)])
    if status != "complete":
        word = "failed" if status == "failed" else "was stopped"
        notifier.send("failure", f"{subject} {word}", body)
    elif any(point.needs_attention for point in points):
        notifier.send("warning", f"{subject} finished, and needs attention", body)
    else:
        notifier.send("success", f"{subject} finished", body)


@contextmanager
def notifying(
    attendance: Attendance, warn: Warn, file: str | None = None, review: Review | None = None
) -> Iterator[None]:
    """Around `start_run` or `resume_run`: say when the run needs a person, and how it ended."""
    attendance.notify_file = file
    with open_notifier(warn, file) as notifier:
        watch, trouble = RunNotices(notifier, attendance, review), ""
        try:
            yield
        except Exception as error:
            trouble = str(error)
            raise
        finally:
            if watch.run:
                run_id, title, journal = watch.run
                ending = journal.ending or {
                    "status": "failed",
                    "message": "Its end could not be stored. Check the disk and the bench.",
                }
                if ending["status"] == "complete" and not journal.results:
                    trouble = trouble or "Its results could not be stored."
                status = "failed" if trouble else ending["status"]
                body = f"{title}\n{trouble or ending['message']}".strip()
                tell_outcome(notifier, f"run {run_id}", status, body, watch.points(run_id, status))
