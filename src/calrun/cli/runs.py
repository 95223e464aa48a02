"""Commands on stored runs: runs, show and export."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.cli.options import DEFAULT_DB, AnyDb, RunOrPack, replacing, run_or_pack
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.reports.run_list import Particulars

app = typer.Typer()
_LOOKED_UP = 100


def print_result(result: Mapping[str, Any], as_json: bool, budgets: str = "range") -> None:
    if as_json:
        print_json(result)
        return
    from calrun.reports.result import result_views
    from calrun.results.result import Result

    screen = console()
    for view in result_views(Result.from_json(result), budgets=budgets):
        screen.print(view)


@app.command()
def runs(
    db: AnyDb = DEFAULT_DB,
    last: Annotated[
        int | None,
        typer.Option(
            min=1, max=10**9, metavar="N", help="Only the newest N. The table shows 30 unless told."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """List the runs, each with its customer, serial number and verdict.

    --json lists every run, but looks up those three only for the newest 100, or for --last N. For
    an older run they are null, and so is its `items`.
    """
    from dataclasses import asdict

    from calrun.bench.clock import iso_time
    from calrun.reports.run_list import RunList
    from calrun.store.database import Database
    from calrun.store.runs import list_runs, origins

    found, came_from, about = [], {}, {}
    if Database.is_there(db):
        database = Database(db)
        db, found = database.name, list_runs(database, last=last or (None if as_json else 30))
        came_from = origins(database) if database.is_central else {}
        about = RunList(database).particulars(found[-(last or _LOOKED_UP) :])
    if as_json:
        print_json(
            [
                asdict(run)
                | {"started": iso_time(run.started), "ended": run.ended and iso_time(run.ended)}
                | dict(zip(("bench", "bench_run"), came_from.get(run.id, ()), strict=False))
                | _particulars(about.get(run.id))
                for run in found
            ]
        )
        return
    from calrun.reports.runs import runs_table

    screen = console()
    table = runs_table(found, about, came_from, screen.width)
    screen.print(table if found else f"There are no runs in {db}.")


def _particulars(own: "Particulars | None") -> dict[str, Any]:
    from dataclasses import asdict

    if own is None:
        return dict.fromkeys(("customer", "items", "verdict"))
    items = [asdict(item) for item in own.items]
    return {"customer": own.customer or None, "items": items, "verdict": own.verdict}


@app.command()
def show(
    what: RunOrPack,
    db: AnyDb = DEFAULT_DB,
    budget: Annotated[
        str,
        typer.Option(metavar="WHICH", help="The budgets to show: range, all, none, or a point."),
    ] = "range",
    analysis: Annotated[
        int | None, typer.Option(metavar="N", help="An earlier analysis; 1 is the original.")
    ] = None,
    job: Annotated[
        bool, typer.Option("--job", help="Print the job file as it was, instead.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="With --job, write it here."),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Show a run's results, budgets and events."""
    from calrun.runner import result_of
    from calrun.runner.corrected import correction_notices
    from calrun.store.ledger import is_withheld
    from calrun.store.runs import StoredRun
    from calrun.text import printable

    if output and not job:
        raise InputError("-o goes with --job.")
    with run_or_pack(what, db) as run:
        if output:
            with replacing(output) as partial:
                partial.write_text(run.header.job_text, "utf-8")
            return
        if job:
            print(printable(run.header.job_text), end="")
            return
        result = result_of(run, number=analysis)
        cautions = [] if as_json else correction_notices(run, result["analysis"])
    points = [f"{point['point']:g}" for each in result["results"] for point in each["points"]]
    if budget not in (choices := ["range", "all", "none", *dict.fromkeys(points)]):
        raise InputError(f"--budget is one of {', '.join(choices)}.")
    print_result(result, as_json, budget)
    for caution in cautions:
        warn(caution)
    if isinstance(run, StoredRun) and is_withheld(run.db, run.header.uuid):
        warn(f"A bench has more of run {what} than is here. `calrun verify` says why.")


@app.command()
def export(
    what: RunOrPack,
    readings: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Every reading.")
    ] = None,
    wire: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="Every byte.")] = None,
    db: AnyDb = DEFAULT_DB,
) -> None:
    """Write a run's readings or wire bytes as CSV."""
    from calrun.reports.readings import write_readings, write_wire
    from calrun.runner import job_of

    if not (readings or wire):
        raise InputError("say what to export: --readings FILE.csv, --wire FILE.csv or both.")
    with run_or_pack(what, db) as run:
        for path in filter(None, (readings, wire)):
            with (
                replacing(path) as partial,
                partial.open("w", encoding="utf-8", newline="") as file,
            ):
                count = (
                    write_readings(run, job_of(run), file)
                    if path is readings
                    else write_wire(run, file)
                )
            warn(f"Wrote {count} rows to {path}")
