"""The register's commands for the time between calibrations."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from calrun.cli.options import DEFAULT_DB, AnyDb, Db
from calrun.cli.output import JsonFlag, warn
from calrun.cli.register_options import (
    By,
    Cancel,
    Id,
    Text,
    Why,
    day_from,
    read,
    show_as,
    who,
    write_plot,
)
from calrun.errors import CalrunError, InputError

app = typer.Typer()


@app.command()
def check(
    standard: Id,
    run: Annotated[int | None, typer.Option(metavar="N", help="The run that is the check.")] = None,
    uuc: Annotated[Text, typer.Option(metavar="NAME", help="Which item of the run.")] = None,
    value: Annotated[
        Text, typer.Option(metavar="AMOUNT", help='Or one reading, like "100.012 Ω".')
    ] = None,
    chart: Annotated[Text, typer.Option(metavar="NAME", help="What that reading is of.")] = None,
    day: Annotated[Text, typer.Option("--date", metavar="DATE", help="Of that reading.")] = None,
    cancel: Cancel = False,
    by: By = "",
    why: Why = "",
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Enter a check of a standard, and judge it by its control chart."""
    from calrun.register import checks
    from calrun.register.queries import iso
    from calrun.reports.register import change_views, check_views
    from calrun.runner.results import read_result
    from calrun.store.runs import StoredRun

    if (run is None) == (value is None) or (uuc if value else chart or day):
        raise InputError("give either --run, with --uuc; or --value, with --chart and --date.")
    held = read(db)
    if value is None:
        made = checks.check_of_run(held[standard], read_result(StoredRun(held.db, run or 0)), uuc)
    else:
        made = checks.typed_check(value, chart or "check", day_from(day, "--date"))
    if cancel:
        done = checks.cancel_check(held.db, standard, made.key, by=who(by), why=why)
        show_as(done, change_views, as_json)
        warn("If it had failed, its finding stands until `register out-of-tolerance --cancel`.")
        return
    entered = checks.enter_check(held.db, standard, made, by=who(by), why=why)
    dates = {"doubt_since": iso(entered.doubt_since), "next_due": iso(entered.next_due)}
    show_as({"id": standard} | checks.described(entered.check) | dates, check_views, as_json)
    if entered.check.outcome == "fail":
        since = f"since {entered.doubt_since}" if entered.doubt_since else "so far"
        state = "is out of use" if entered.is_out_of_use else "has been calibrated again"
        until = "" if entered.is_out_of_use else ", up to that calibration"
        raise CalrunError(
            f"{standard} failed its check, and {state}. Its work {since} is in doubt{until}: "
            f"`calrun register impact {standard}` lists the certificates."
        )
    if entered.is_out_of_use:
        warn(
            f"{standard} is still out of use. That takes a new certificate, or "
            "`register out-of-tolerance --cancel` if the finding was a mistake."
        )


@app.command()
def freeze(
    standard: Id,
    chart: Annotated[
        Text, typer.Option(metavar="NAME", help="Else that of the last check.")
    ] = None,
    point: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Judge only this point; repeatable.")
    ] = None,
    since: Annotated[Text, typer.Option(metavar="DATE", help="Leave out earlier checks.")] = None,
    in_a_row: Annotated[
        int,
        typer.Option(min=7, max=1000, metavar="N", help="So many on one side of the mean fail."),
    ] = 9,
    by: By = "",
    why: Why = "",
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Set a control chart's limits from the checks so far. They then stay as they are."""
    from calrun.register import checks
    from calrun.reports.register import chart_views
    from calrun.store.database import Database
    from calrun.uncertainty.control import ADVISED_FOR_LIMITS

    baseline = checks.freeze_limits(
        Database(db), standard, by=who(by), why=why, chart=chart, points=point or (),
        since=day_from(since, "--since"), run_length=in_a_row,
    )  # fmt: skip
    show_as(checks.charts_of(read(db)[standard]), chart_views, as_json)
    if (days := len({each.date for each in baseline})) < ADVISED_FOR_LIMITS:
        warn(
            f"Days in the baseline: {days}. Limits from fewer than {ADVISED_FOR_LIMITS} may be "
            "too narrow or too wide, so freeze them again when there are more."
        )


@app.command()
def chart(
    standard: Id,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")
    ] = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Show a standard's checks with their limits, and when the next is due."""
    from calrun.register.checks import charts_of
    from calrun.reports.register import chart_views

    found = charts_of(read(db)[standard])
    if plot:
        from calrun.reports.control_chart import plot_charts

        write_plot(plot, plot_charts, found)
    show_as(found, chart_views, as_json)


@app.command()
def interval(
    standard: Id,
    tolerance: Annotated[
        Text, typer.Option(metavar="LIMIT", help='Of its error, like "0.3 hPa".')
    ] = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Recommend an interval from an instrument's history. Nothing is changed."""
    from calrun.register.intervals import recommend
    from calrun.reports.register import interval_views

    found = recommend(read(db)[standard], tolerance)
    show_as({"id": standard, **asdict(found)}, interval_views, as_json)


_Pair = tuple[str, str] | None


@app.command()
def proficiency(
    test: Annotated[Text, typer.Argument(metavar="[TEST]", help="Its provider and round.")] = None,
    ours: Annotated[_Pair, typer.Option(metavar="VALUE U", help="Your result, with units.")] = None,
    assigned: Annotated[_Pair, typer.Option(metavar="VALUE U", help="The provider's.")] = None,
    point: Annotated[str, typer.Option(metavar="NAME", help="If the test has several.")] = "",
    day: Annotated[Text, typer.Option("--date", metavar="DATE", help="Else today.")] = None,
    by: By = "",
    why: Why = "",
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Record a result of a proficiency test with its E_n, or list those recorded."""
    from calrun.register.proficiency import proficiency_results, record_proficiency
    from calrun.reports.register import proficiency_views
    from calrun.store.database import Database

    if test and ours and assigned:
        when, database = day_from(day, "--date"), Database(db, create=True)
        found = [
            record_proficiency(database, test, point, ours, assigned, day=when, by=who(by), why=why)
        ]
    elif ours or assigned or point or day:
        raise InputError("to record a result, give the test's name, --ours and --assigned.")
    else:
        found = [each for each in proficiency_results(Database(db)) if test in (None, each.test)]
    rows = [asdict(each) | {"satisfactory": each.is_satisfactory} for each in found]
    show_as(rows, proficiency_views, as_json)
