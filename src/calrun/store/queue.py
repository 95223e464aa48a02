"""The queue: jobs in order, each kept with its files as they were checked."""

import base64
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout
from sqlalchemy import Connection, delete, func, insert, select, update

from calrun.errors import CalrunError, InputError
from calrun.store.database import Database
from calrun.store.locks import is_held
from calrun.store.record import to_text
from calrun.store.tables import queue, runs

State = Literal["waiting", "ready", "running", "interrupted", "aborted", "failed", "complete"]
"""A job is `waiting` until the queue is started, and `ready` from then until its turn. Only what
was started goes on after a reboot."""

TO_COME: tuple[State, ...] = ("waiting", "ready")
UNFINISHED: tuple[State, ...] = (*TO_COME, "running", "interrupted")
_HOLD_BACK = update(queue).where(queue.c.state == "ready").values(state="waiting")


@dataclass(frozen=True)
class QueueItem:
    id: int
    position: int
    """Its place in the list, from 1."""
    title: str
    job_name: str
    state: State
    not_before: float | None
    run_id: int | None
    message: str


@dataclass(frozen=True)
class QueuedJob:
    """All that it takes to start an item's run."""

    job_name: str
    job_text: str
    files: Mapping[str, bytes]
    operator: str
    settings: Mapping[str, Any]
    """`title`, `patient`, the run's `options`, its own start time `at`, and `queue_at`."""
    not_before: float | None = None
    stop_on_failure: bool = False
    run_uuid: str = ""
    """Chosen beforehand, so that a crash never parts an item from its run."""


def list_queue(db: Database) -> list[QueueItem]:
    """Every item in order, the finished ones too."""
    shown = ("id", "job_name", "settings", "state", "not_before", "message")
    query = (
        select(*(queue.c[name] for name in shown), runs.c.id.label("run_id"))
        .outerjoin(runs, runs.c.uuid == queue.c.run_uuid)
        .order_by(queue.c.position)
    )
    with db.reading() as connection:
        rows = connection.execute(query).all()
    is_orphan = any(row.state == "running" for row in rows) and not is_running(db)
    return [
        QueueItem(
            id=row.id,
            position=position,
            title=json.loads(row.settings)["title"],
            job_name=row.job_name,
            state="interrupted" if is_orphan and row.state == "running" else row.state,
            not_before=row.not_before,
            run_id=row.run_id,
            message=row.message,
        )
        for position, row in enumerate(rows, start=1)
    ]


def queued_job(db: Database, item_id: int) -> QueuedJob:
    with db.reading() as connection:
        row = _row(connection, item_id)
    files = {name: base64.b64decode(text) for name, text in json.loads(row.files).items()}
    return QueuedJob(
        row.job_name, row.job_text, files, row.operator, json.loads(row.settings),
        row.not_before, row.stop_on_failure, row.run_uuid,
    )  # fmt: skip


def add(db: Database, jobs: Iterable[QueuedJob], state: State = "waiting") -> list[int]:
    """Append all the jobs, or none."""
    with db.writing() as connection:
        return [_append(connection, job, state) for job in jobs]


def release(db: Database, items: Mapping[int, QueuedJob], new: Iterable[QueuedJob]) -> None:
    """The items and the new jobs have passed the pre-flight, on these terms."""
    with db.writing() as connection:
        for item_id, job in items.items():
            item = update(queue).where(queue.c.id == item_id)
            connection.execute(item.values(_columns(job)))
            connection.execute(item.where(queue.c.state == "waiting").values(state="ready"))
        for job in new:
            _append(connection, job, "ready")


def _append(connection: Connection, job: QueuedJob, state: State) -> int:
    last = connection.scalar(select(func.max(queue.c.position))) or 0
    change = insert(queue).values(
        **_columns(job), run_uuid=str(uuid.uuid4()), position=last + 1, state=state, message=""
    )
    item_id: int = connection.execute(change.returning(queue.c.id)).scalar_one()
    return item_id


def _columns(job: QueuedJob) -> dict[str, Any]:
    files = {name: base64.b64encode(content).decode() for name, content in job.files.items()}
    return {
        "job_name": job.job_name,
        "job_text": job.job_text,
        "files": to_text(files),
        "operator": job.operator,
        "settings": to_text(job.settings),
        "not_before": job.not_before,
        "stop_on_failure": job.stop_on_failure,
    }


def begin(db: Database, item_id: int) -> bool:
    """Mark an item as running. False if it has just been removed."""
    change = update(queue).where(queue.c.id == item_id).values(state="running", message="")
    with db.writing() as connection:
        return bool(connection.execute(change).rowcount)


def finish(db: Database, item_id: int, state: State, message: str, *, stop: bool) -> None:
    """With `stop`, the same transaction holds the rest back, so that no reboot starts them."""
    with db.writing() as connection:
        change = update(queue).where(queue.c.id == item_id)
        connection.execute(change.values(state=state, message=message))
        if stop:
            connection.execute(_HOLD_BACK)


def hold_back(db: Database) -> None:
    """Let the jobs to come wait for an operator to start the queue again."""
    with db.writing() as connection:
        connection.execute(_HOLD_BACK)


def move(db: Database, item_id: int, position: int) -> None:
    """Put a job that has yet to start at `position`, or as near to it as it can be."""
    with db.writing() as connection:
        if _row(connection, item_id).state not in TO_COME:
            raise InputError(f"item {item_id} has started already, and cannot be moved.")
        query = select(queue.c.id, queue.c.state).where(queue.c.id != item_id)
        others = connection.execute(query.order_by(queue.c.position)).all()
        started = [i for i, row in enumerate(others, start=1) if row.state not in TO_COME]
        order = [row.id for row in others]
        order.insert(min(max([position - 1, 0, *started]), len(order)), item_id)
        for place, each in enumerate(order, start=1):
            connection.execute(update(queue).where(queue.c.id == each).values(position=place))


def remove(db: Database, *item_ids: int) -> None:
    """Take all these items off the list, or none. Their runs stay."""
    with db.writing() as connection:
        for item_id in dict.fromkeys(item_ids):
            if _row(connection, item_id).state == "running" and is_running(db):
                raise InputError(f"item {item_id} is running. Stop it first.")
            connection.execute(delete(queue).where(queue.c.id == item_id))


def _row(connection: Connection, item_id: int) -> Any:
    query = select(queue).where(queue.c.id == item_id)
    if found := 0 < item_id < 2**31 and connection.execute(query).first():
        return found
    raise InputError(f"there is no item {item_id} in the queue. `calrun queue list` shows them.")


def _lock_path(db: Database) -> Path:
    path = db.path.resolve()
    return path.with_name(f"{path.name}.queue.lock")


def is_running(db: Database) -> bool:
    """Whether a process is running the queue, or waiting for its start time."""
    return is_held(_lock_path(db))


@contextmanager
def hold_queue(db: Database) -> Iterator[None]:
    # The file stays: were it removed, two latecomers could each lock a file of their own.
    lock = FileLock(_lock_path(db), timeout=1.0, thread_local=False)
    try:
        lock.acquire()
    except Timeout:
        raise CalrunError(
            f"another calrun process is running the queue of {db.name}. "
            "`calrun queue add` gives it more to do."
        ) from None
    except OSError as error:
        raise InputError(f"the folder of {db.name} cannot be written: {error.strerror}.") from error
    try:
        yield
    finally:
        lock.release()
