"""Commands on readings that were taken elsewhere: inspect and import."""

from __future__ import annotations

import datetime
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli import options
from calrun.cli.options import DEFAULT_DB, Db, JobPath
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.tables.table import ReadOptions
    from calrun.tables.times import Order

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


def _reading(
    day: bool, month: bool, year: bool, decimal: str | None, sheet: str | None
) -> ReadOptions:
    from calrun.tables.table import ReadOptions

    orders: dict[Order, bool] = {"day": day, "month": month, "year": year}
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
    operator: options.Operator = "",
    override: options.Override = "",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show the lines and the results, and store nothing.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Make a run from readings that were taken elsewhere."""
    from calrun.cli.review import print_findings
    from calrun.cli.runs import print_result
    from calrun.importing.runs import ImportOptions, import_run
    from calrun.reports.imports import import_views
    from calrun.runner import result_of
    from calrun.runner.standards import read_job_with_register
    from calrun.store.database import Database
    from calrun.store.whole import store_whole

    reading = _reading(day_first, month_first, year_first, decimal, sheet)
    chosen = ImportOptions(
        reading, _date(date), _offset(utc_offset), _columns(column), operator, override
    )
    run = import_run(read_job_with_register(job_path, db), path, chosen)
    result = result_of(run)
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


def _columns(pairs: list[str] | None) -> dict[str, str]:
    columns = {}
    for pair in pairs or ():
        name, _, heading = map(str.strip, pair.partition("="))
        if not heading:
            raise InputError(f"--column {pair}: write NAME=HEADING, like reference=101.")
        columns[name] = heading
    return columns
