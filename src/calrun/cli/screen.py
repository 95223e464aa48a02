"""The command that opens the operator's screen."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from calrun.cli.options import DEFAULT_DB, Db, Seed, Simulate, Speed, before_the_bench
from calrun.errors import InputError, Mistake

app = typer.Typer()


@app.command()
def tui(
    job: Annotated[Path | None, typer.Argument(metavar="[JOB]", help="A job file.")] = None,
    db: Db = DEFAULT_DB,
    simulate: Simulate = False,
    seed: Seed = 1,
    speed: Speed = None,
) -> None:
    """Open the operator's screen, onto a run if one is going on."""
    import signal

    from calrun.runner import RunOptions
    from calrun.tui.app import Calrun
    from calrun.tui.logic.order_form import method_in
    from calrun.tui.page import Choices

    RunOptions(simulate, seed, speed)  # it refuses what does not go together
    if job:
        with suppress(Mistake):  # the screen offers the editor for it
            method_in(job)
    screen = Calrun(Choices(db, simulate, seed, speed), job)
    screen.database()
    if not (sys.stdin and sys.stdin.isatty()):
        raise InputError("the screen needs a terminal. Over SSH use `ssh -t`; or use `calrun run`.")
    if not simulate:
        before_the_bench(db)
    for name in {"SIGTERM", "SIGHUP"} & set(dir(signal)):  # so that a roll call is waited for
        signal.signal(getattr(signal, name), signal.default_int_handler)
    screen.run()
    for run_id in screen.running_runs():
        print(f"Run {run_id} goes on. `calrun tui` opens onto it again.")
    raise typer.Exit(screen.return_code or 0)
