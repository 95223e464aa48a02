"""Starting and resuming a run: the bench, the database and the engine, brought together."""

import getpass
import math
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calrun import __version__, plugins
from calrun.analysis.result import analyse
from calrun.bench.access import Bench, RealBench, claim
from calrun.bench.clock import SimulatedClock
from calrun.engine.control import Control
from calrun.engine.engine import Ending, Engine
from calrun.engine.safe_state import left_as
from calrun.errors import CalrunError, InputError
from calrun.files import read_text
from calrun.jobs import Job
from calrun.runner.attendance import Attendance, AttendedSimulation, PromptRouter
from calrun.runner.awake import kept_awake
from calrun.runner.checking import Checked, check_job
from calrun.runner.guardian import Watch, keeps_trying
from calrun.runner.results import job_of
from calrun.runner.safety import settle_owed
from calrun.runner.trust import adopt, require_own, require_own_libraries
from calrun.store import mailbox
from calrun.store.database import Database, StoreError
from calrun.store.journal import Journal
from calrun.store.location import caution_about
from calrun.store.record import Header, MemoryRun, to_text
from calrun.store.recorder import Observer, Recorder
from calrun.store.runs import HeldRun, StoredRun, hold_run, new_run
from calrun.store.writer import once_stored
from calrun.stored import encoded, stored_with


@stored_with("simulate", "seed", "speed", "faults", "random_faults", "operator", "override", "ask")
@dataclass(frozen=True)
class RunOptions:
    simulate: bool = False
    seed: int = 1
    speed: float | None = None
    faults: Sequence[str] = ()
    random_faults: int = 0
    operator: str = ""
    override: str = ""
    ask: bool = False
    """In a simulated run, put the prompts to a person instead of answering them."""

    def __post_init__(self) -> None:
        if not self.simulate and (
            self.speed or self.faults or self.random_faults or self.seed != 1
        ):
            raise InputError("--seed, --speed and faults go with --simulate.")
        if self.speed is not None and not 0 < self.speed < math.inf:
            raise InputError("--speed must be above 0.")


def current_user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):  # a service may have no name
        return "unknown"


def new_header(job: Job, options: RunOptions, run_uuid: str = "") -> Header:
    settings: dict[str, Any] = (
        encoded(options) if options.simulate else {"override": options.override}
    )
    settings["folder"] = str(Path(job.file.name).absolute().parent)
    return Header(
        uuid=run_uuid or str(uuid.uuid4()),
        # From a whole second, simulated times round alike, and so a seed gives the same result.
        started=float(int(time.time())) if options.simulate else time.time(),
        title=job.heading.title,
        job_name=job.file.name.encode(errors="replace").decode(),
        job_text=job.file.text,
        operator=(options.operator or job.heading.operator or current_user())
        .encode(errors="replace")
        .decode(),
        software=__version__,
        simulated=options.simulate,
        settings=to_text(settings),
    )


def simulated_bench(
    checked: Checked, header: Header, journal: Journal, *, since: float = 0.0, sockets: bool = True
) -> Any:
    options = header.options
    clock = SimulatedClock(header.started, options["speed"], elapsed=since)
    return plugins.load("bench", "simulated")(
        checked.job, clock, options["seed"], faults=options["faults"],
        random_count=options["random_faults"], expected_seconds=checked.outline.seconds,
        actions=journal.actions, sockets=sockets,
    )  # fmt: skip


@contextmanager
def real_bench(job: Job, reception: PromptRouter) -> Iterator[Bench]:
    with claim(instrument.address for instrument in job.instruments):
        yield RealBench(reception.transport())


@contextmanager
def bench_for(
    checked: Checked, header: Header, journal: Journal, reception: PromptRouter, since: float = 0.0
) -> Iterator[Bench]:
    if header.simulated:
        bench = simulated_bench(checked, header, journal, since=since)
        yield AttendedSimulation(bench, reception.transport()) if header.options["ask"] else bench
    else:
        with real_bench(checked.job, reception) as bench:
            yield bench


def prepare(job: Job, options: RunOptions) -> Checked:
    checked = check_job(replace(job, override=options.override))
    if not options.simulate:
        checked.refuse_examples()
    return checked


def start_run(
    db: Database,
    job: Job,
    options: RunOptions,
    attendance: Attendance | None = None,
    *,
    run_uuid: str = "",
) -> tuple[int, Ending]:
    """Run a job to its end, and give the run's number. Bad input is refused before it has one.

    The queue chooses `run_uuid` beforehand.
    """
    attendance = attendance or Attendance()
    if not options.simulate:
        settle_owed(db.path, attendance.say)
    adopt(job, db.path)
    checked, header, journal = prepare(job, options), new_header(job, options, run_uuid), Journal()
    reception = PromptRouter(attendance)
    with (
        bench_for(checked, header, journal, reception) as bench,
        new_run(db, header, job.files) as held,
        reception.open(db, held.id),
    ):
        if run_uuid:
            held.recorder.entry_later(header.started, "queued", {})
        return held.id, _attend(held, header, checked, bench, journal, attendance)


def resume_run(
    db: Database, run_id: int, attendance: Attendance | None = None, *, trust: bool = False
) -> Ending:
    """Go on with a run that was interrupted, stopped or failed, with the job as it was stored.

    `trust` lets a script run that is not known to be the user's own.
    """
    attendance = attendance or Attendance()
    if not StoredRun(db, run_id).header.simulated:
        settle_owed(db.path, attendance.say)
    with hold_run(db, run_id) as (held, run):
        if "imported" in run.header.options:
            raise InputError(
                f"run {run_id} was imported from a table, and has no bench to go on with."
            )
        if run.status == "complete":
            raise InputError(f"run {run_id} is complete already.")
        job, journal = job_of(run), Journal(run.entries)
        _refuse_changed_script(job, run)
        if trust:
            adopt(job, db.path)
        else:
            require_own(job, run.header.options["folder"], db.path, f"run {run_id}")
        if not (trust or run.header.simulated):
            require_own_libraries(job, run.header.options["folder"], db.path, f"run {run_id}")
        checked = check_job(job)
        since = run.last_row.time - run.header.started if run.last_row else 0.0
        reception = PromptRouter(attendance)
        with (
            bench_for(checked, run.header, journal, reception, math.ceil(since) + 1.0) as bench,
            reception.open(db, run_id),
        ):
            held.set_status("running")
            return _attend(held, run.header, checked, bench, journal, attendance)


def _refuse_changed_script(job: Job, run: StoredRun) -> None:
    name = job.heading.procedure
    path = Path(run.header.options["folder"], name)
    if name in job.files and path.is_file() and read_text(path).encode() != job.files[name]:
        raise InputError(
            f"{path} has changed since run {run.id} began, so the run cannot go on. "
            "Put the script back as it was, or start a new run."
        )


def _attend(
    held: HeldRun,
    header: Header,
    checked: Checked,
    bench: Bench,
    journal: Journal,
    attendance: Attendance,
) -> Ending:
    attendance.stored = lambda: StoredRun(held.db, held.id)
    with suppress(Exception):
        attendance.on_start(held.id, checked.job, journal)
    observers = [_harmless(observer) for observer in attendance.observers]

    def tell(row: Any) -> None:
        for observer in observers:
            observer(row)

    told = once_stored(held.writer, tell)
    held.recorder.observers += [journal.add, told]
    engine = Engine(checked.planned, bench, held.recorder, journal, attendance.control)
    if header.simulated and not header.options["speed"]:  # nobody has time to get in its way
        ending = engine.run()
    else:
        ending = _run_in_real_time(engine, held, header, checked.job, journal, attendance)
    try:
        _store_the_end(held, checked.job, bench, journal, ending)
    except StoreError as error:
        before = "" if str(error) in ending.message else str(error)
        where = f' --db "{held.writer.moved_to}"' if held.writer.moved_to else ""
        advice = (
            f"The readings stored so far are kept: `calrun resume {held.id}{where}` goes on "
            "from them."
        )
        message = "\n".join(filter(None, (before, ending.message, advice)))
        return replace(ending, status="failed", message=message)
    return ending


def _run_in_real_time(
    engine: Engine,
    held: HeldRun,
    header: Header,
    job: Job,
    journal: Journal,
    attendance: Attendance,
) -> Ending:
    """Nothing here waits for the disk until the source has been seen to."""
    say = _harmless(attendance.say)
    watch = Watch(held.db.path, held.id, header, job, journal, attendance.notify_file, say)
    with ExitStack() as stack:
        if not header.simulated:
            if caution := caution_about(held.db.path):
                say(caution)
            stack.enter_context(kept_awake(say))
            held.recorder.observers.append(watch)
        with held.writer.behind():
            with watch.until_the_end():
                ending = engine.run()
                watch.is_safe = ending.safe
            if held.writer.is_late:
                how = left_as(ending.source, "The source").message if ending.source else ""
                say(f"The run has ended, and waits for its database. {how}".strip())
    if watch.guardian and not ending.safe:
        return replace(ending, message=f"{ending.message}\n{keeps_trying()}")
    return ending


def _store_the_end(held: HeldRun, job: Job, bench: Bench, journal: Journal, ending: Ending) -> None:
    try:
        held.recorder.commit()
    except StoreError:
        if not held.writer.moved_to:
            raise
        held.recorder.commit()  # it has followed the file now
    if held.writer.moved_to:
        raise StoreError(f"{held.db.name} is now {held.writer.moved_to}.")
    try:
        if ending.status == "complete":
            result = analyse(job, journal, StoredRun(held.db, held.id).readings())
            held.recorder.entry(bench.clock.now(), "result", result)
            mailbox.clear(held.db, held.id)
    except InputError as error:
        raise CalrunError(
            f"run {held.id} is stored whole, but cannot be analysed: {error}"
        ) from error
    finally:
        held.set_status(ending.status, bench.clock.now())


def _harmless(observer: Callable[[Any], None]) -> Callable[[Any], None]:
    def tell(row: Any) -> None:
        with suppress(Exception):  # a lost terminal or a broken screen must not cost the run
            observer(row)

    return tell


def run_in_memory(
    checked: Checked,
    options: RunOptions,
    control: Control | None = None,
    *,
    observer: Observer | None = None,
) -> tuple[MemoryRun, Any]:
    """A simulated run that touches no database and no socket, with its bench and so its truth."""
    header, journal = new_header(checked.job, options), Journal()
    run = MemoryRun(header, checked.job.files)
    recorder = Recorder.into(run)
    recorder.observers += [journal.add, *([observer] if observer else [])]
    bench = simulated_bench(checked, header, journal, sockets=False)
    Engine(checked.planned, bench, recorder, journal, control or Control()).run()
    recorder.commit()
    return run, bench
