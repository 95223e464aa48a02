"""Starting and resuming a run: the bench, the database and the engine, brought together."""

import getpass
import math
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from calrun import __version__, plugins
from calrun.analysis.result import analyse
from calrun.bench.access import Bench, RealBench, claim
from calrun.bench.clock import SimulatedClock
from calrun.engine.control import Control
from calrun.engine.engine import Ending, Engine
from calrun.errors import CalrunError, InputError
from calrun.files import read_text
from calrun.jobs import Job
from calrun.runner.attendance import Attendance, AttendedSimulation, PromptRouter
from calrun.runner.checking import Checked, check_job
from calrun.runner.results import job_of
from calrun.store.database import Database, StoreError
from calrun.store.journal import Journal
from calrun.store.record import Header, MemoryRun, to_text
from calrun.store.recorder import Observer, Recorder
from calrun.store.runs import HeldRun, StoredRun, hold_run, new_run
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
    """Run a job to its end, and give the run's number. Bad input is refused before it has one."""
    attendance = attendance or Attendance()
    checked, header, journal = prepare(job, options), new_header(job, options, run_uuid), Journal()
    reception = PromptRouter(attendance)
    with (
        bench_for(checked, header, journal, reception) as bench,
        new_run(db, header, job.files) as held,
        reception.open(db, held.id),
    ):
        return held.id, _attend(held, checked, bench, journal, attendance)


def resume_run(db: Database, run_id: int, attendance: Attendance | None = None) -> Ending:
    """Go on with a run that was interrupted, stopped or failed, with the job as it was stored."""
    attendance = attendance or Attendance()
    with hold_run(db, run_id) as (held, run):
        if "imported" in run.header.options:
            raise InputError(
                f"run {run_id} was imported from a table, and has no bench to go on with."
            )
        if run.status == "complete":
            raise InputError(f"run {run_id} is complete already.")
        job, journal = job_of(run), Journal(run.entries)
        _refuse_changed_script(job, run)
        checked = check_job(job)
        since = run.last_row.time - run.header.started if run.last_row else 0.0
        reception = PromptRouter(attendance)
        with (
            bench_for(checked, run.header, journal, reception, math.ceil(since) + 1.0) as bench,
            reception.open(db, run_id),
        ):
            held.set_status("running")
            return _attend(held, checked, bench, journal, attendance)


def _refuse_changed_script(job: Job, run: StoredRun) -> None:
    name = job.heading.procedure
    path = Path(run.header.options["folder"], name)
    if name in job.files and path.is_file() and read_text(path).encode() != job.files[name]:
        raise InputError(
            f"{path} has changed since run {run.id} began, so the run cannot go on. "
            "Put the script back as it was, or start a new run."
        )


def _attend(
    held: HeldRun, checked: Checked, bench: Bench, journal: Journal, attendance: Attendance
) -> Ending:
    recorder = held.recorder
    with suppress(Exception):
        attendance.on_start(held.id, checked.job, journal)
    recorder.observers += [journal.add, *map(_harmless, attendance.observers)]
    ending = Engine(checked.planned, bench, recorder, journal, attendance.control).run()
    try:
        recorder.commit()
        try:
            if ending.status == "complete":
                result = analyse(checked.job, journal, StoredRun(held.db, held.id).readings())
                recorder.entry(bench.clock.now(), "result", result)
        except InputError as error:
            raise CalrunError(
                f"run {held.id} is stored whole, but cannot be analysed: {error}"
            ) from error
        finally:
            held.set_status(ending.status, bench.clock.now())
    except StoreError as error:
        before = "" if str(error) in ending.message else f"{error}\n"
        advice = (
            f"The readings stored so far are kept: `calrun resume {held.id}` goes on from them."
        )
        return replace(
            ending, status="failed", message=f"{before}{ending.message}\n{advice}".strip()
        )
    return ending


def _harmless(observer: Observer) -> Observer:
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
