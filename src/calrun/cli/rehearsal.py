"""The command that rehearses a job."""

from typing import Annotated, Any

import typer

from calrun.cli import options
from calrun.cli.options import DEFAULT_DB, JobPath, Seed
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import CalrunError, InputError

app = typer.Typer()


@app.command()
def rehearse(
    job_path: JobPath,
    runs: Annotated[int, typer.Option(metavar="N", help="How many simulated runs.")] = 200,
    seed: Seed = 1,
    truth: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="A key of the job's [simulation] table, like "
            '"inputs.bath_homogeneity.half_width=0.1 K"; repeatable.',
        ),
    ] = None,
    cores: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="How many cores to use; else all.")
    ] = None,
    override: options.Override = "",
    db: options.Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Run a job many times on the simulated bench, and see how often ±U holds the truth."""
    from dataclasses import replace

    from rich.progress import MofNCompleteColumn, Progress

    from calrun import rehearsal
    from calrun.engine.control import Control
    from calrun.rehearsal.views import failure_lines, rehearsal_views
    from calrun.runner.signals import stop_on_signals

    job = replace(options.job_at(job_path, db), override=override)
    job = rehearsal.with_truth(job, _tables(truth or []))
    stop, screen = Control(), console(stderr=True)
    bar = Progress(
        *Progress.get_default_columns(), MofNCompleteColumn(), console=screen,
        transient=True, disable=not screen.is_terminal,
    )  # fmt: skip
    with stop_on_signals(stop), bar:
        task = bar.add_task("Rehearsing", total=runs)
        report = rehearsal.rehearse(
            job, runs, seed, cores=cores, stop=stop, on_trial=lambda trial: bar.advance(task)
        )
    if as_json:
        print_json(report)
        for line in failure_lines(report):
            warn(line)
    else:
        for view in rehearsal_views(report):
            console().print(view)
    if report["status"] != "complete":
        raise CalrunError(f"the rehearsal was stopped after {report['runs']} of {runs} runs.")
    if not report["points"]:
        raise CalrunError("every run of the rehearsal failed.")


def _tables(pairs: list[str]) -> dict[str, Any]:
    """Dotted keys, as in TOML, as the tables that they stand for."""
    import tomllib

    tables: dict[str, Any] = {}
    for pair in pairs:
        wrong = InputError(f'--truth {pair}: write KEY=VALUE, like "uuc.probe-1.lag=10 min".')
        if "=" not in pair:
            raise wrong
        ((key, value),) = options.parse_settings([pair]).items()
        try:
            path: Any = tomllib.loads(f"{key} = 0")
        except (ValueError, RecursionError):
            raise wrong from None
        names = []
        while isinstance(path, dict) and path:
            name, path = path.popitem()
            names.append(name)
        table: Any = tables
        for name in names[:-1]:
            table = table.setdefault(name, {}) if isinstance(table, dict) else None
        if not (names and isinstance(table, dict)):
            raise wrong
        table[names[-1]] = value
    return tables
