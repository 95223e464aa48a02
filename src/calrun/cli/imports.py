"""Commands on readings that were taken elsewhere: inspect, import and attach."""

from __future__ import annotations

import datetime
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli import options
from calrun.cli.options import DEFAULT_DB, Db, JobPath, RunId
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.importing.loggers.joining import LogOptions
    from calrun.jobs.orders import Order
    from calrun.store.record import Run
    from calrun.tables.table import ReadOptions
    from calrun.tables.times import Order as DateOrder

app = typer.Typer()

TablePath = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A logger's file or a spreadsheet.")
]
DayFirst = Annotated[bool, typer.Option("--day-first", help="6/03/2023 is 6 March.")]
MonthFirst = Annotated[bool, typer.Option("--month-first", help="6/03/2023 is 3 June.")]
YearFirst = Annotated[bool, typer.Option("--year-first", help="23.03.06 is 6 March 2023.")]
Decimal = Annotated[
    str | None, typer.Option(metavar="comma|point", help="The decimal mark, if it is not clear.")
]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")]
Clocks = Annotated[
    list[str] | None,
    typer.Option("--clock", metavar="NAME=TIME", help="How far a logger's clock is ahead."),
]
FitClocks = Annotated[
    bool, typer.Option("--fit-clocks", help="Take a clock from the steps, where they disagree.")
]
Files = Annotated[
    list[str] | None, typer.Option("--file", metavar="NAME=FILE", help="A logger's own file.")
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Draw the loggers' whole logs, and the stretches used."),
]


def _reading(
    day: bool, month: bool, year: bool, decimal: str | None, sheet: str | None
) -> ReadOptions:
    from calrun.tables.table import ReadOptions

    orders: dict[DateOrder, bool] = {"day": day, "month": month, "year": year}
    if sum(orders.values()) > 1:
        raise InputError("give only one of --day-first, --month-first and --year-first.")
    marks = {None: None, "comma": ",", "point": "."}
    if decimal not in marks:
        raise InputError("--decimal is comma or point.")
    return ReadOptions(next((key for key in orders if orders[key]), None), marks[decimal], sheet)


@app.command()
def inspect(
    path: TablePath,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    year_first: YearFirst = False,
    decimal: Decimal = None,
    sheet: Sheet = None,
    db: Annotated[str, typer.Option("--db", hidden=True)] = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Show what a logger's file or a spreadsheet holds."""
    from calrun.importing.inspection import describe
    from calrun.tables.table import read_table

    found = describe(read_table(path, _reading(day_first, month_first, year_first, decimal, sheet)))
    if as_json:
        print_json(found)
    else:
        from calrun.reports.imports import table_views

        screen = console()
        for view in table_views(found):
            screen.print(view)
    for warning in found["warnings"]:
        warn(warning)


@app.command("import")
@options.with_order
def import_(
    job_path: JobPath,
    path: Annotated[
        list[Path], typer.Argument(metavar="TABLE...", help="Loggers' files or a spreadsheet.")
    ],
    db: Db = DEFAULT_DB,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=HEADING", help="An instrument's column, or the point's; repeatable."
        ),
    ] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The day, for a table without dates.")
    ] = None,
    utc_offset: Annotated[
        str | None, typer.Option(metavar="+HH:MM", help="The zone of the table's times; else UTC.")
    ] = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    year_first: YearFirst = False,
    decimal: Decimal = None,
    sheet: Sheet = None,
    clock: Clocks = None,
    fit_clocks: FitClocks = False,
    file: Files = None,
    plot: Plot = None,
    operator: options.Operator = "",
    override: options.Override = "",
    order: Order | None = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the lines and the results, and store nothing.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a run from readings that were taken elsewhere."""
    from calrun.cli.review import print_findings
    from calrun.cli.runs import print_result
    from calrun.importing.loggers.attaching import files_in
    from calrun.importing.runs import ImportOptions, import_run
    from calrun.reports.imports import import_views
    from calrun.runner import result_of
    from calrun.runner.known_items import job_for
    from calrun.store.database import Database
    from calrun.store.whole import store_whole

    reading = _reading(day_first, month_first, year_first, decimal, sheet)
    logs = _log_options(reading, utc_offset, column, clock, fit_clocks, file)
    chosen = ImportOptions(
        reading, _date(date), logs.utc_offset, logs.columns, operator, override, logs
    )
    path = files_in(path) if any(each.is_dir() for each in path) else path
    job = job_for(job_path, db, order)
    for note in job.file.notes:
        warn(note)
    run = import_run(job, path, chosen)
    result = result_of(run)
    if plot:
        _plot(run, plot)
    if not dry_run:
        result["id"] = store_whole(Database(db, create=True), run)
    if not as_json:
        screen = console()
        for view in import_views(result["imported"]):
            screen.print(view)
    print_result(result, as_json)
    for warning in result["imported"]["warnings"]:
        warn(warning)
    if not dry_run:
        print_findings(Database(db), result["id"])
    if not as_json:
        stored = f"Stored as run {result['id']} in {Path(db).absolute()}"
        print("\nNothing was stored." if dry_run else f"\n{stored}")


@app.command()
def attach(
    run_id: RunId,
    path: Annotated[
        list[Path] | None, typer.Argument(metavar="[FOLDER]...", help="Or the files themselves.")
    ] = None,
    db: Db = DEFAULT_DB,
    clock: Clocks = None,
    fit_clocks: FitClocks = False,
    utc_offset: Annotated[
        str | None, typer.Option(metavar="+HH:MM", help="The loggers' zone, if nothing states it.")
    ] = None,
    file: Files = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADING", help="A logger's column.")
    ] = None,
    day_first: DayFirst = False,
    month_first: MonthFirst = False,
    year_first: YearFirst = False,
    decimal: Decimal = None,
    sheet: Sheet = None,
    plot: Plot = None,
    save: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the attached files out again.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the matches and the clocks, and store nothing.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Attach loggers' files to a run. Without files, show those that it has."""
    from calrun.cli.review import print_findings
    from calrun.cli.runs import print_result
    from calrun.importing.loggers import attaching
    from calrun.reports.logs import log_views
    from calrun.runner.results import read_result, result_of
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    reading = _reading(day_first, month_first, year_first, decimal, sheet)
    chosen, database = (
        _log_options(reading, utc_offset, column, clock, fit_clocks, file),
        Database(db),
    )
    if plot and dry_run:
        raise InputError("--plot draws what is stored, so it does not go with --dry-run.")
    found = attaching.attach(database, run_id, path, chosen, dry=dry_run) if path else None
    for note in found.notes if found else ():
        warn(note)
    if found and not found.logs:
        raise InputError("none of the files is that of a logger in this run.")
    run = StoredRun(database, run_id)
    if found and not dry_run:
        print_result(result_of(run) | {"files_not_used": list(found.notes)}, as_json)
        print_findings(database, run_id)
    elif as_json:
        print_json([log.to_json() for log in (found or read_result(run)).logs])
    elif not (logs := (found or read_result(run)).logs):
        raise InputError(f"run {run_id} has no loggers.")
    else:
        screen = console()
        for view in log_views(logs):
            screen.print(view)
    if plot:
        _plot(run, plot)
    if save:
        warn(f"Wrote {attaching.save_originals(run, read_result(run).logs, save)} files in {save}")


def _log_options(
    reading: ReadOptions,
    utc_offset: str | None,
    columns: list[str] | None,
    clocks: list[str] | None,
    fit_clocks: bool,
    files: list[str] | None,
) -> LogOptions:
    from calrun.importing.loggers.joining import LogOptions
    from calrun.jobs.clocks import clock_in

    ahead = _pairs(clocks, "--clock", 'NAME=TIME, like "logger-1=-3 min"')
    return LogOptions(
        reading,
        _offset(utc_offset),
        {name: clock_in(text) for name, text in ahead.items()},
        fit_clocks,
        _pairs(files, "--file", "NAME=FILE"),
        _pairs(columns, "--column", "NAME=HEADING, like reference=101"),
    )


def _plot(run: Run, path: Path) -> None:
    from calrun.importing.loggers.plot import plot_logs
    from calrun.reports.plot_files import plot_format
    from calrun.runner.results import read_result

    kind = plot_format(path)
    with options.replacing(path) as partial:
        plot_logs(run, read_result(run).logs, partial, kind)
    warn(f"Wrote {path}")


def _date(text: str | None) -> datetime.date | None:
    if text is None:
        return None
    try:
        if 1971 <= (date := datetime.date.fromisoformat(text)).year <= 2200:
            return date
    except ValueError:
        pass
    raise InputError(f"--date {text}: write a day from 1971 to 2200, like 2026-03-31.")


def _offset(text: str | None) -> float | None:
    from calrun.tables.times import offset_in

    if text is None:
        return None
    offset = offset_in(text) if re.fullmatch(r"[+-]\d\d?(:\d\d)?", text) else None
    if offset is None:
        raise InputError(f"--utc-offset {text}: write it like +01:00 or -05:00.")
    return offset


def _pairs(pairs: list[str] | None, option: str, form: str) -> dict[str, str]:
    columns = {}
    for pair in pairs or ():
        name, _, heading = map(str.strip, pair.partition("="))
        if not heading:
            raise InputError(f"{option} {pair}: write {form}.")
        columns[name] = heading
    return columns
