"""`calrun queue`: a night's jobs, checked before the operator leaves."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli import options
from calrun.cli.options import DEFAULT_DB, Db
from calrun.cli.output import JsonFlag, print_json, warn
from calrun.errors import CalrunError, InputError

if TYPE_CHECKING:
    from calrun.jobs import Job
    from calrun.jobs.orders import Order
    from calrun.runner import RunOptions
    from calrun.runner.notifications import Notifier
    from calrun.runner.queue.checks import Preflight
    from calrun.store.database import Database

app = typer.Typer(no_args_is_help=True, help="Run several jobs in order, unattended.")

Jobs = Annotated[list[Path] | None, typer.Argument(metavar="[JOB]...", help="Job files to add.")]
ItemId = Annotated[int, typer.Argument(metavar="ITEM", help="From `calrun queue list`.")]
At = Annotated[
    str | None, typer.Option(metavar="TIME", help="Not before 17:00, say, or '2031-05-20 17:00'.")
]
Patient = Annotated[
    bool, typer.Option("--patient", help="Accept steps that need a person, and wait for one.")
]
StopOnFailure = Annotated[
    bool, typer.Option("--stop-on-failure", help="If a job fails, start no other.")
]
NotifyFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="Notification URLs, one a line.")
]


@app.command()
@options.with_order
@options.with_run_options
def add(
    jobs: Annotated[list[Path], typer.Argument(metavar="JOB...", help="Job files.")],
    db: Db = DEFAULT_DB,
    at: At = None,
    patient: Patient = False,
    stop_on_failure: StopOnFailure = False,
    *,
    chosen: RunOptions,
    order: Order | None = None,
    as_json: JsonFlag = False,
) -> None:
    """Add jobs, as their files are now."""
    from calrun.cli.queue_views import print_items
    from calrun.runner.queue.checks import start_time, to_queue
    from calrun.runner.queue.night import enqueue
    from calrun.store.database import Database
    from calrun.store.queue import list_queue

    start = None if at is None else start_time(at)
    queued = [
        to_queue(job, chosen, at=start, patient=patient, stop_on_failure=stop_on_failure)
        for job in _jobs_at(jobs, db, order, chosen)
    ]
    database = Database(db, create=True)
    added = enqueue(database, queued)
    items = [item for item in list_queue(database) if item.id in added]
    print_items(items, as_json)
    if any(item.state == "waiting" for item in items):
        warn("Nothing runs until you start the queue with `calrun queue run`.")


def _jobs_at(paths: list[Path], db: str, order: Order | None, chosen: RunOptions) -> list[Job]:
    if order and order.items and len(paths) > 1:
        raise InputError("items go with one job. Add each job by itself, with its own items.")
    jobs = [options.job_at(path, db, order, simulate=chosen.simulate) for path in paths]
    for note in (note for job in jobs for note in job.file.notes):
        warn(note)
    return jobs


@app.command("list")
def list_items(db: Db = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """Show the queue, and how each job ended."""
    from calrun.cli.queue_views import print_items
    from calrun.store.queue import is_running, list_queue

    database = _existing(db)
    print_items(list_queue(database) if database else [], as_json)
    if database and is_running(database):
        warn("A process is running this queue.")


@app.command()
def move(
    item: ItemId,
    place: Annotated[int, typer.Argument(min=1, metavar="PLACE", help="1 is the first.")],
    db: Db = DEFAULT_DB,
) -> None:
    """Move a job that has yet to start."""
    from calrun.store import queue
    from calrun.store.database import Database

    queue.move(Database(db), item, place)
    list_items(db)


@app.command()
def remove(
    items: Annotated[
        list[int] | None, typer.Argument(metavar="[ITEM]...", help="From `calrun queue list`.")
    ] = None,
    finished: Annotated[bool, typer.Option("--finished", help="All that have ended.")] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Take jobs off the queue. Their runs stay in the database."""
    from calrun.store import queue
    from calrun.store.database import Database

    if not (items or finished):
        raise InputError("say what to remove: items from `calrun queue list`, or --finished.")
    database = Database(db)
    ended = [i.id for i in queue.list_queue(database) if i.state not in queue.UNFINISHED]
    queue.remove(database, *(items or ()), *(ended if finished else ()))
    list_items(db)


@app.command()
def check(
    db: Db = DEFAULT_DB,
    at: At = None,
    patient: Patient = False,
    notify_file: NotifyFile = None,
    test_notifications: Annotated[
        bool, typer.Option("--test-notifications", help="Also send a message to every URL.")
    ] = False,
    trust: options.Trust = False,
    as_json: JsonFlag = False,
) -> None:
    """Do the pre-flight of `queue run`, and start nothing."""
    from calrun.cli.queue_views import preflight_json
    from calrun.runner.notifications import open_notifier
    from calrun.runner.queue.checks import on_terms, preflight, start_time
    from calrun.runner.queue.night import unfinished, uses_the_bench
    from calrun.store.queue import is_running

    database, start = _existing(db), None if at is None else start_time(at)
    if database and uses_the_bench(database):
        options.before_the_bench(db)
    is_busy = bool(database and is_running(database))
    if is_busy:
        warn("A process is running this queue, so the instruments are left alone.")
    jobs = [
        (queued if is_busy else on_terms(queued, start, patient, False), run)
        for _, queued, run in (unfinished(database) if database else ())
    ]
    found = preflight(jobs, Path(db), call_roll=not is_busy, trust=trust)
    with open_notifier(warn, notify_file) as notifier:
        if test_notifications:
            notifier.send("info", "a test", "Notifications from this bench reach you.")
        if as_json:
            print_json(preflight_json(found))
        _show(found, notifier, as_json)
    if test_notifications and (notifier.failures or not notifier.count):
        raise CalrunError("the test notification did not reach everyone, or anyone.")


@app.command()
@options.with_order
@options.with_run_options
def run(
    jobs: Jobs = None,
    db: Db = DEFAULT_DB,
    at: At = None,
    patient: Patient = False,
    stop_on_failure: StopOnFailure = False,
    notify_file: NotifyFile = None,
    *,
    chosen: RunOptions,
    order: Order | None = None,
    trust: options.Trust = False,
    as_json: JsonFlag = False,
) -> None:
    """Add any jobs named, check everything, and run the queue."""
    from calrun.cli.jobs import mention_interrupted
    from calrun.runner import RunOptions
    from calrun.runner.notifications import open_notifier
    from calrun.runner.queue.checks import on_terms, options_of, preflight, start_time, to_queue
    from calrun.runner.queue.night import unfinished
    from calrun.store import queue
    from calrun.store.database import Database
    from calrun.store.location import caution_about

    (options.mention_owed if chosen.simulate else options.before_the_bench)(db)
    if not jobs and (order or chosen not in (RunOptions(), RunOptions(simulate=True))):
        raise InputError("a queued job keeps the run options that it was added with.")
    terms = (None if at is None else start_time(at), patient, stop_on_failure)
    new = [on_terms(to_queue(j, chosen), *terms) for j in _jobs_at(jobs or [], db, order, chosen)]
    database = Database(db, create=True) if new else _existing(db)
    if database is None or not (new or unfinished(database)):
        raise InputError("the queue has nothing to run. Name the jobs: calrun queue run JOB...")
    with open_notifier(warn, notify_file) as notifier, queue.hold_queue(database):
        old = {i.id: (on_terms(job, *terms), begun) for i, job, begun in unfinished(database)}
        real = [n for n, (job, _) in old.items() if not options_of(job).simulate]
        if chosen.simulate and real:
            raise InputError(
                f"--simulate was given, but item {real[0]} of the queue is for the real bench. "
                "Remove it, or try things out in another database with --db."
            )
        mention_interrupted(database)
        if caution := caution_about(database.path):
            warn(caution)
        jobs_ahead = [*old.values(), *((job, None) for job in new)]
        _show(preflight(jobs_ahead, Path(db), trust=trust), notifier, as_json)
        queue.release(database, {number: job for number, (job, _) in old.items()}, new)
        _work(database, notifier, notify_file, as_json)


@app.command()
def resume(db: Db = DEFAULT_DB, notify_file: NotifyFile = None, as_json: JsonFlag = False) -> None:
    """After a crash or a reboot, go on with what had been started, if anything."""
    from calrun.runner.notifications import open_notifier
    from calrun.runner.queue.night import next_item
    from calrun.runner.safety import settle_owed
    from calrun.store.queue import hold_queue

    with open_notifier(warn, notify_file) as notifier:

        def say(text: str) -> None:  # after a reboot, nobody reads the terminal
            warn(text)
            notifier.send("warning", "a run was cut off", text)

        settle_owed(db, say)
        database = _existing(db)
        if database is None or next_item(database) is None:
            if as_json:
                print_json([])
            warn(f"There is nothing to resume in {db}. `calrun queue run` starts jobs that wait.")
            return
        with hold_queue(database):
            _work(database, notifier, notify_file, as_json)


def _existing(db: str) -> Database | None:
    from calrun.store.database import Database

    return Database(db) if Database.is_there(db) else None


def _show(found: Preflight, notifier: Notifier, as_json: bool) -> None:
    """Print the pre-flight, and refuse to go past a problem."""
    from calrun.cli.queue_views import preflight_lines
    from calrun.text import printable

    text = "\n".join(preflight_lines(found, notifier.count))
    if as_json:
        warn(text)
    else:
        print(printable(text), flush=True)
    found.refuse_problems()


def _work(database: Database, notifier: Notifier, notify_file: str | None, as_json: bool) -> None:
    from contextlib import suppress

    from calrun.cli.queue_views import print_items
    from calrun.cli.terminal import attended, review_of
    from calrun.runner.queue.night import run_queue

    with attended() as (attendance, terminal):
        attendance.notify_file = notify_file
        night = run_queue(database, attendance, notifier, terminal.say, review_of(database))
    with suppress(OSError):  # the terminal may be gone
        print_items(night.items, as_json)
    states = [item.state for item in night.items]
    if night.stopped:
        command = "resume" if {"interrupted", "ready"} & {*states} else "run"
        is_left = command == "resume" or "waiting" in states
        advice = f" `calrun queue {command}` goes on with the rest." if is_left else ""
        raise CalrunError(f"the queue did not reach its end. {night.stopped}{advice}")
    if not night.went_well:
        raise CalrunError(f"{states.count('failed')} of {len(states)} jobs failed.")
