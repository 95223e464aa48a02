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
    from calrun.jobs import Job
    from calrun.runner import RunOptions
    from calrun.store.database import Database

app = typer.Typer()


@app.command()
def demo(
    db: Db = DEFAULT_DB, seed: Seed = 1, speed: Speed = None, as_json: JsonFlag = False
) -> None:
    """Calibrate two barometers on the simulated bench, and write a certificate."""
    from calrun.jobs import load_job
    from calrun.jobs.templates import template_text
    from calrun.runner import RunOptions

    job = load_job(template_text("barometer"), "demo")
    database, run_id = _run(job, RunOptions(simulate=True, seed=seed, speed=speed), db, as_json)

    from calrun.certificates import write_certificate

    path = database.path.with_name(f"demo-{run_id}-{job.uucs[0].name}.pdf")
    write_certificate(database, run_id, path, budget=True)
    if not as_json:
        print(f"The draft certificate of {job.uucs[0].name} is {path}")
        print("`calrun new barometer job.toml` writes this job, ready for your own bench.")


@app.command()
def new(
    template: Annotated[
        str, typer.Argument(help="Such as barometer or thermometer. A wrong name lists them.")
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
def check(
    job_path: JobPath,
    db: Db = DEFAULT_DB,
    override: options.Override = "",
    as_json: JsonFlag = False,
) -> None:
    """Check a job and show its plan. No instrument is touched."""
    from calrun.reports.plan import plan_json, plan_views
    from calrun.runner import RunOptions
    from calrun.runner.sessions import prepare

    checked = prepare(options.job_at(job_path, db), RunOptions(simulate=True, override=override))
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
@options.with_run_options
def run(
    job_path: JobPath,
    db: Db = DEFAULT_DB,
    *,
    chosen: RunOptions,
    patient: options.Patient = False,
    as_json: JsonFlag = False,
) -> None:
    """Run a job."""
    _run(options.job_at(job_path, db), chosen, db, as_json, patient)


def _run(
    job: Job, chosen: RunOptions, db: str, as_json: bool, patient: bool = False
) -> tuple[Database, int]:
    from calrun.cli.terminal import attended
    from calrun.runner import start_run
    from calrun.runner.notifications import notifying
    from calrun.runner.sessions import prepare
    from calrun.store.database import Database

    for caution in prepare(job, chosen).cautions:  # a bad job leaves no empty database behind
        warn(caution)
    database = Database(db, create=True)
    mention_interrupted(database)
    with attended(patient) as (attendance, _), notifying(attendance, warn):
        run_id, ending = start_run(database, job, chosen, attendance)
    _report(database, run_id, ending, as_json)
    return database, run_id


def mention_interrupted(database: Database) -> None:
    from calrun.store.runs import list_runs

    for found in list_runs(database, status="interrupted")[-3:]:
        bench = (
            ""
            if found.simulated
            else f" Its bench may not be safe: `calrun safe {found.job_name}`."
        )
        warn(f"Run {found.id} was interrupted. `calrun resume {found.id}` goes on with it.{bench}")


def _report(database: Database, run_id: int, ending: Ending, as_json: bool) -> None:
    from contextlib import suppress

    from calrun.cli.review import print_findings
    from calrun.cli.runs import print_result
    from calrun.runner import result_of
    from calrun.store.runs import StoredRun

    if ending.status == "complete":
        print_result(result_of(StoredRun(database, run_id)), as_json)
        print_findings(database, run_id)
        if not as_json:
            print(f"\nStored as run {run_id} in {database.path}")
        return
    if as_json:
        with suppress(CalrunError, OSError):  # what ended the run may stop this too
            print_json(result_of(StoredRun(database, run_id)))
    raise CalrunError(f"run {run_id} {ending.status}: {ending.message}")


@app.command()
def resume(
    run_id: RunId, db: Db = DEFAULT_DB, patient: options.Patient = False, as_json: JsonFlag = False
) -> None:
    """Go on with a run that was interrupted or stopped."""
    from calrun.cli.terminal import attended
    from calrun.runner import resume_run
    from calrun.runner.notifications import notifying
    from calrun.runner.results import expiry_warnings
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    database = Database(db)
    for text in expiry_warnings(StoredRun(database, run_id)):
        warn(text)
    with attended(patient) as (attendance, _), notifying(attendance, warn):
        ending = resume_run(database, run_id, attendance)
    _report(database, run_id, ending, as_json)


@app.command()
def safe(job_path: JobPath, db: options.AnyDb = DEFAULT_DB) -> None:
    """Put a job's source in its safe state, as after a crash."""
    from calrun.cli.terminal import attended
    from calrun.runner.attendance import PromptRouter
    from calrun.runner.bench_checks import make_safe
    from calrun.runner.sessions import real_bench
    from calrun.runner.standards import read_job_with_register

    job = read_job_with_register(job_path, db, to_measure=False)
    with attended() as (attendance, _), real_bench(job, PromptRouter(attendance)) as bench:
        make_safe(job, bench)
    if job.source and not job.source.driver.needs_operator:
        print(f"{job.source} is in its safe state.")
    else:
        print("This job has no source that calrun controls.")
