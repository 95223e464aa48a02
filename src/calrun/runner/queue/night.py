"""Running the queue: one job after another, until none is left or the bench is in doubt."""

import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from calrun.bench.clock import RealClock
from calrun.engine.control import Control
from calrun.engine.engine import Ending
from calrun.errors import CalrunError
from calrun.runner.attendance import Attendance
from calrun.runner.awake import kept_awake
from calrun.runner.closing import ClosingLine, Review
from calrun.runner.notifications import Notifier, RunNotices, tell_outcome
from calrun.runner.queue.checks import job_on, local_time, on_terms, options_of, preflight
from calrun.runner.safety import is_in_doubt, secure_run
from calrun.runner.sessions import resume_run, start_run
from calrun.runner.signals import SESSION_END
from calrun.runner.trust import require_own, require_own_libraries
from calrun.store import queue
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.queue import QueuedJob, QueueItem
from calrun.store.runs import StoredRun, find_run

_SHUTDOWN = ("SIGTERM", "a closed terminal", SESSION_END)
"""How a computer that restarts ends its programs. Unlike a person's stop, the queue outlives it."""


@dataclass(frozen=True)
class Night:
    items: list[QueueItem]
    """Those that had their turn, then those that are left."""
    stopped: str = ""
    """Why the queue did not reach its end."""

    @property
    def went_well(self) -> bool:
        return not self.stopped and all(item.state != "failed" for item in self.items)


def unfinished(db: Database) -> list[tuple[QueueItem, QueuedJob, StoredRun | None]]:
    return [
        (item, queue.queued_job(db, item.id), StoredRun(db, item.run_id) if item.run_id else None)
        for item in queue.list_queue(db)
        if item.state in queue.UNFINISHED
    ]


def enqueue(db: Database, jobs: Sequence[QueuedJob]) -> list[int]:
    """A running queue takes the jobs on, after all the checks that leave its bench alone."""
    if not queue.is_running(db):
        return queue.add(db, jobs)
    ahead = [(queued, run) for item, queued, run in unfinished(db) if item.state != "waiting"]
    start = ahead[0][0].settings.get("queue_at") if ahead else None
    jobs = [on_terms(job, start, False, False) for job in jobs]
    found = preflight([*ahead, *((job, None) for job in jobs)], db.path, call_roll=False)
    for prospect in found.jobs[: len(ahead)]:
        prospect.problems.clear()
    found.refuse_problems()
    return queue.add(db, jobs, "ready" if queue.is_running(db) else "waiting")


def next_item(db: Database) -> QueueItem | None:
    """The one that was interrupted, or else the first that has passed the pre-flight."""
    items = [i for i in queue.list_queue(db) if i.state in ("running", "interrupted", "ready")]
    return min(items, key=lambda item: item.state == "ready", default=None)


def run_queue(
    db: Database,
    attendance: Attendance,
    notifier: Notifier,
    say: Callable[[str], None],
    review: Review | None = None,
) -> Night:
    """The caller holds the queue, by `hold_queue`. `say` is told how each job ended."""
    notices = RunNotices(notifier, attendance, review)
    had_turn: dict[int, list[ClosingLine]] = {}
    try:
        with kept_awake(say) if takes_real_time(db) else nullcontext():
            stopped = _work(db, attendance, notifier, notices, say, had_turn)
        items = [i for i in queue.list_queue(db) if i.id in had_turn or i.state in queue.UNFINISHED]
    except Exception as error:
        notifier.send("failure", "the queue failed", str(error))
        raise
    items = [replace(i, state="interrupted") if i.state == "running" else i for i in items]
    night = Night(items, stopped)
    lines = [stopped, *(f"{item.title}: {item.state}" for item in items)]
    status = "aborted" if stopped else "complete" if night.went_well else "failed"
    points = [
        ClosingLine(f"Run {item.run_id}: {point.text}", True)
        for item in items
        for point in had_turn.get(item.id, ())
        if point.needs_attention
    ]
    tell_outcome(notifier, "the queue", status, "\n".join(lines).strip(), points)
    return night


def uses_the_bench(db: Database) -> bool:
    return any(not options_of(queued).simulate for _, queued, _ in unfinished(db))


def takes_real_time(db: Database) -> bool:
    return uses_the_bench(db) or any(queued.not_before for _, queued, _ in unfinished(db))


def _work(
    db: Database,
    attendance: Attendance,
    notifier: Notifier,
    notices: RunNotices,
    say: Callable[[str], None],
    had_turn: dict[int, list[ClosingLine]],
) -> str:
    """Returns why it stopped early, if it did."""
    control, clock, announced = attendance.control, RealClock(), 0.0
    while item := next_item(db):
        if who := _stop_asked(control):
            if who not in _SHUTDOWN:
                queue.hold_back(db)
            return f"It was stopped by {who}."
        if item.not_before and (left := item.not_before - time.time()) > 0:
            if item.not_before != announced:
                announced = item.not_before
                say(f"Item {item.id} waits until {local_time(announced)}. Leave this running.")
            clock.sleep(min(left, 1.0), control.pending)  # the list may change meanwhile
            continue
        if not queue.begin(db, item.id):
            continue
        had_turn[item.id] = []
        queued = queue.queued_job(db, item.id)
        attendance.patient = queued.settings["patient"]
        ending = _carry_out(db, queued, attendance)
        run_id = find_run(db, queued.run_uuid)
        subject = f"run {run_id}" if run_id else f"item {item.id}"
        say(f"{subject.capitalize()} {ending.status}. {ending.message}".strip())
        if ending.status != "complete" and ending.source == "safe":
            say("The source is safe.")
        points = had_turn[item.id] = notices.points(run_id, ending.status)
        body = f"{item.title}\n{ending.message}".strip()
        tell_outcome(notifier, subject, ending.status, body, points)
        if ending.status == "aborted" and run_id and _was_shut_down(StoredRun(db, run_id)):
            return f"{subject.capitalize()} was {ending.message}"
        stopped = _reason_to_stop(subject, ending, queued)
        queue.finish(db, item.id, ending.status, ending.message, stop=bool(stopped))
        if stopped:
            return stopped
    return ""


def _stop_asked(control: Control) -> str:
    """By whom. Any other request was meant for a run that has ended."""
    while request := control.take(0):
        if request.kind == "abort":
            return request.who
    return ""


def _was_shut_down(run: StoredRun) -> bool:
    requests = (entry.data for entry in reversed(run.entries) if entry.kind == "request")
    return next((data["who"] for data in requests if data["kind"] == "abort"), "") in _SHUTDOWN


def _reason_to_stop(subject: str, ending: Ending, queued: QueuedJob) -> str:
    if not ending.safe:
        return f"THE SOURCE MAY NOT BE SAFE after {subject}. Go to the bench."
    if ending.status == "aborted":
        return f"{subject.capitalize()} was {ending.message}"
    if ending.status == "failed" and queued.stop_on_failure:
        return f"{subject.capitalize()} failed, and --stop-on-failure was given."
    return ""


def _carry_out(db: Database, queued: QueuedJob, attendance: Attendance) -> Ending:
    try:
        if run_id := find_run(db, queued.run_uuid):
            return _go_on(StoredRun(db, run_id), attendance)
        job = job_on(queued, time.time(), db.path)
        require_own(job, Path(queued.job_name).parent, db.path, "the item")
        if not options_of(queued).simulate:
            require_own_libraries(job, Path(queued.job_name).parent, db.path, "the item")
        return start_run(db, job, options_of(queued), attendance, run_uuid=queued.run_uuid)[1]
    except Exception as error:  # not even a bug may cost the jobs that follow
        cause = str(error) if isinstance(error, CalrunError) else f"a fault in calrun: {error!r}."
    run_id = find_run(db, queued.run_uuid)
    danger = _secure(StoredRun(db, run_id)) if run_id else ""
    return Ending("failed", f"{cause}\n{danger}".strip(), safe=not danger)


def _go_on(run: StoredRun, attendance: Attendance) -> Ending:
    """The run may have ended just before the crash, or have been resumed by hand since."""
    if run.status == "complete":
        return Ending("complete")
    ending = Journal(run.entries).ending
    has_ended = run.status == "failed" or (run.status == "aborted" and not _was_shut_down(run))
    if ending and has_ended:
        return Ending(ending["status"], ending["message"], ending["safe"])
    return resume_run(run.db, run.id, attendance)


def _secure(run: StoredRun) -> str:
    """For a run that did not end through its engine. Returns a warning if it cannot be done."""
    if run.header.simulated or not is_in_doubt(Journal(run.entries)):
        return ""
    try:
        left = secure_run(run.db, run.id, lambda text: None)
    except CalrunError as error:
        return str(error)
    return left.message if left and left.state == "unsafe" else ""
