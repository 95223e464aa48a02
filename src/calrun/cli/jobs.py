"""Commands on a job: demo, new, check, run, resume and safe."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli import options
from calrun.cli.options import DEFAULT_DB, Db, JobPath, RunId, Seed, Speed
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import CalrunError, InputError

if TYPE_CHECKING:
    from calrun.engine.engine import Ending
    from calrun.engine.safe_state import Left
    from calrun.jobs import Job
    from calrun.jobs.orders import Order
    from calrun.runner import RunOptions
    from calrun.store.database import Database

app = typer.Typer()


@app.command()
def demo(
    db: Db = DEFAULT_DB, seed: Seed = 1, speed: Speed = None, as_json: JsonFlag = False
) -> None:
    """Calibrate and certify two simulated barometers."""
    from calrun.jobs import load_job
    from calrun.jobs.templates import template_text
    from calrun.runner import RunOptions

    job = load_job(template_text("barometer"), "demo")
    chosen = RunOptions(simulate=True, seed=seed, speed=speed, operator="Example Technician")
    database, run_id = _run(job, chosen, db, as_json)

    from calrun.certificates.example import issue_examples
    from calrun.store.runs import StoredRun

    written = issue_examples(StoredRun(database, run_id))
    (warn if as_json else print)(
        f"\nThe demo's files are in {written[0].parent}\n"
        f"  {', '.join(path.name for path in written)}: the certificates, marked SIMULATED\n"
        "  job.toml, laboratory.toml, calrun.db: the example laboratory that issued them\n"
        "For a job of your own, begin with `calrun new`."
    )


@app.command()
def new(
    template: Annotated[
        str,
        typer.Argument(
            help="Such as pressure-gauge or thermocouple. A wrong name lists them.",
            autocompletion=options.names_of("template"),
        ),
    ],
    file: Annotated[Path, typer.Argument(help="The job file to write.")],
) -> None:
    """Write a commented job file from a template."""
    from calrun.jobs.templates import template_text

    text = template_text(template)
    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(text)
    except FileExistsError:
        raise InputError(
            f"{file} exists already, and is left as it is. Choose another name."
        ) from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}.") from error
    print(f"Wrote {file}. Try it with: calrun run {file} --simulate")


@app.command()
@options.with_order
def check(
    job_path: JobPath,
    db: Db = DEFAULT_DB,
    override: options.Override = "",
    order: Order | None = None,
    as_json: JsonFlag = False,
) -> None:
    """Check a job and show its plan. No instrument is touched."""
    from dataclasses import replace

    from calrun.reports.plan import plan_json, plan_views
    from calrun.runner import check_job

    checked = check_job(replace(options.job_at(job_path, db, order), override=override))
    for caution in checked.cautions:
        warn(caution)
    if as_json:
        print_json(
            plan_json(checked.job, checked.outline) | {"has_examples": bool(checked.examples)}
        )
        return
    screen = console()
    for view in plan_views(checked.job, checked.outline):
        screen.print(view)
    if checked.examples:
        screen.print(
            "It still has example figures (`example = true`), so it runs only with --simulate."
        )


@app.command()
@options.with_order
@options.with_run_options
def run(
    job_path: JobPath,
    db: Db = DEFAULT_DB,
    *,
    chosen: RunOptions,
    order: Order | None = None,
    patient: options.Patient = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a job."""
    (options.mention_owed if chosen.simulate else options.before_the_bench)(db)
    job = options.job_at(job_path, db, order, simulate=chosen.simulate)
    _run(job, chosen, db, as_json, patient)


def _run(
    job: Job, chosen: RunOptions, db: str, as_json: bool, patient: bool = False
) -> tuple[Database, int]:
    from calrun.cli.terminal import attended, notified
    from calrun.runner import start_run
    from calrun.runner.sessions import prepare
    from calrun.store.database import Database

    for caution in prepare(job, chosen).cautions:  # a bad job leaves no empty database behind
        warn(caution)
    database = Database(db, create=True)
    mention_interrupted(database)
    with attended(patient) as (attendance, _), notified(attendance, database):
        run_id, ending = start_run(database, job, chosen, attendance)
    _report(database, run_id, ending, as_json)
    return database, run_id


def mention_interrupted(database: Database) -> None:
    from calrun.runner.safety import is_in_doubt
    from calrun.store.journal import Journal
    from calrun.store.runs import StoredRun, list_runs

    for run in list_runs(database, status="interrupted")[-3:]:
        text = f"Run {run.id} was interrupted. `calrun resume {run.id}` goes on with it."
        if not run.simulated and is_in_doubt(Journal(StoredRun(database, run.id).entries)):
            text += f" Its bench may not be safe: `calrun safe {run.id}`."
        warn(text)


def _report(database: Database, run_id: int, ending: Ending, as_json: bool) -> None:
    from contextlib import suppress

    from calrun.cli.review import print_findings
    from calrun.cli.runs import print_result
    from calrun.engine.safe_state import left_as
    from calrun.runner import result_of
    from calrun.store.runs import StoredRun

    if ending.status == "complete":
        result = result_of(StoredRun(database, run_id))
        if result["simulated"] and "logs" in result:
            from calrun.importing.loggers.attaching import attach_simulated

            attach_simulated(database, run_id)
            result = result_of(StoredRun(database, run_id))
        print_result(result, as_json)
        print_findings(database, run_id)
        if not as_json:
            print(f"\nStored as run {run_id} in {database.path}")
        return
    if as_json:
        with suppress(CalrunError, OSError):  # what ended the run may stop this too
            print_json(result_of(StoredRun(database, run_id)))
    lines = [f"run {run_id} {ending.status}: {ending.message}"]
    if ending.safe:
        left = ending.source and left_as(ending.source, "The source").message
        lines += [f"{left}."] if left else []
    can_go_on = ending.source or ending.status == "aborted"
    if can_go_on and "calrun resume" not in ending.message:
        lines.append(f"The readings are kept, and `calrun resume {run_id}` goes on from them.")
    raise CalrunError("\n".join(lines))


@app.command()
def resume(
    run_id: RunId,
    db: Db = DEFAULT_DB,
    patient: options.Patient = False,
    trust: options.Trust = False,
    as_json: JsonFlag = False,
) -> None:
    """Go on with a run that was interrupted or stopped."""
    from calrun.cli.terminal import attended, notified
    from calrun.runner import resume_run
    from calrun.runner.results import expiry_warnings
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    try:
        database = Database(db)
        stored = StoredRun(database, run_id)
    except CalrunError:  # a power cut may have damaged the database too
        options.before_the_bench(db)
        raise
    (options.mention_owed if stored.header.simulated else options.before_the_bench)(db)
    for text in expiry_warnings(stored):
        warn(text)
    with attended(patient) as (attendance, _), notified(attendance, database):
        ending = resume_run(database, run_id, attendance, trust=trust)
    _report(database, run_id, ending, as_json)


@app.command()
def safe(
    job_path: Annotated[
        Path | None,
        typer.Argument(
            metavar="[RUN-or-JOB]", help="A run's number or a job file; else whatever is owed."
        ),
    ] = None,
    db: options.AnyDb = DEFAULT_DB,
    by_hand: Annotated[
        bool, typer.Option("--by-hand", help="Only record that you have made a run's source safe.")
    ] = False,
    trust: options.Trust = False,
) -> None:
    """Put a source in its safe state, as after a crash."""
    from calrun.cli.terminal import attended
    from calrun.runner import safety
    from calrun.runner.attendance import PromptRouter
    from calrun.runner.sessions import current_user
    from calrun.runner.standards import read_job_with_register
    from calrun.store import is_url
    from calrun.store.database import Database

    is_run = job_path and str(job_path).isdecimal() and not job_path.is_file()
    if by_hand and not is_run:
        raise InputError("--by-hand goes with a run's number.")
    with attended() as (attendance, _):
        found: list[Left | None] = [
            *([] if is_url(db) or by_hand else safety.settle_owed(db, warn))
        ]
        if is_run:
            who = current_user() if by_hand else ""
            run_id = int(str(job_path)[:20])
            found = [safety.secure_run(Database(db), run_id, warn, by_hand=who, trust=trust)]
        elif job_path:
            job = read_job_with_register(job_path, db, to_measure=False)
            secured = safety.secure_job(job, operator=PromptRouter(attendance).transport())
            found = [secured.left if secured else None]
    for left in found:
        if left and left.state == "unsafe":
            raise CalrunError(left.message)
        if left and left.state == "safe":
            print(f"{left.instrument} is in its safe state.")
        elif left and (left.state == "safe-sent" or by_hand):
            print(f"{left.message}.")
        else:
            print("This job has no source that calrun controls.")
    if not found:
        print(f"No safe state is owed in {db}. Name a run or a job to command it all the same.")
