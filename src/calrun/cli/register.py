"""Commands on the register of instruments."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from calrun.cli import checks
from calrun.cli.options import DEFAULT_DB, AnyDb, Db
from calrun.cli.output import JsonFlag, print_json, warn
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
from calrun.cli.verify import Trusted
from calrun.errors import InputError
from calrun.text import printable

app = typer.Typer()
register = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(register, name="register", help="Instruments, standards and their certificates.")
register.add_typer(checks.app)


@register.command()
def new(
    file: Annotated[Path, typer.Argument(help="The TOML file to write.")], as_json: JsonFlag = False
) -> None:
    """Write a commented file of instruments, to fill in and add."""
    from calrun.register.entries import example_text

    try:
        with file.open("x", encoding="utf-8") as out:
            out.write(example_text())
    except FileExistsError:
        raise InputError(f"{file} exists already, and is left as it is.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}.") from error
    if as_json:
        print_json({"file": str(file)})
    else:
        print(f"Wrote {file}. Enter it with: calrun register add {file}")


@register.command()
def add(
    file: Annotated[
        Path | None,
        typer.Argument(help="TOML, a DCC, a certificate's table or a list of instruments."),
    ] = None,
    issued: Annotated[
        Text, typer.Option(metavar="NUMBER", help="A certificate issued here, instead of a file.")
    ] = None,
    standard: Annotated[Text, typer.Option("--id", metavar="ID", help="Whose it is.")] = None,
    number: Annotated[Text, typer.Option(help="The certificate's number.")] = None,
    day: Annotated[Text, typer.Option("--date", metavar="DATE", help="Of calibration.")] = None,
    valid_until: Annotated[Text, typer.Option(metavar="DATE", help="Its last valid day.")] = None,
    issuer: Annotated[Text, typer.Option(help="The laboratory that issued it.")] = None,
    unit: Annotated[Text, typer.Option(help="Of the columns that state none.")] = None,
    k: Annotated[float | None, typer.Option("--k", help="The coverage factor of U.")] = None,
    function: Annotated[Text, typer.Option(help="The job's function that it is for.")] = None,
    adjusted: Annotated[
        bool, typer.Option("--adjusted", help="It was adjusted since the last certificate.")
    ] = False,
    sign: Annotated[
        Literal["error", "correction"] | None,
        typer.Option(help="What its deviations are, where it does not say."),
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=HEADING", help="Which column is which; repeatable."),
    ] = None,
    table: Annotated[
        Text, typer.Option(metavar="NAME", help="One sheet of a workbook, or table of a DCC.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="A table's decimal mark.")
    ] = None,
    trust: Trusted = None,
    by: By = "",
    why: Why = "",
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Enter instruments or a certificate, or correct them."""
    from calrun.register import changes
    from calrun.register.sources import entries_in
    from calrun.reports.register import change_views
    from calrun.store.database import Database

    until = day_from(valid_until, "--valid-until")
    given = {
        "number": number, "date": day_from(day, "--date"), "valid_until": until, "issuer": issuer,
        "unit": unit, "k": k, "function": function, "adjusted": adjusted or None,
    }  # fmt: skip
    stated = {key: value for key, value in given.items() if value is not None}
    if issued and not file:
        if stated.keys() - {"valid_until"} or sign or column or table or decimal or trust:
            raise InputError("only --id, --valid-until, --by and --why go with --issued.")
        done = changes.add_issued(Database(db), issued, standard, until, by=who(by), why=why)
    elif file and not issued:
        entries, warnings = entries_in(
            file, standard, stated, sign=sign, which=table, trust=trust or (),
            named=dict(pair.partition("=")[::2] for pair in column or ()),
            decimal={"point": ".", "comma": ","}.get(decimal or ""),
        )  # fmt: skip
        for warning in warnings:
            warn(warning)
        source = file.name.encode(errors="replace").decode()
        source += "".join(f", {each.signature}" for each in entries[:1] if each.signature)
        done = changes.add(Database(db, create=True), entries, by=who(by), why=why, source=source)
    else:
        raise InputError("give either a file or --issued NUMBER.")
    show_as(done, change_views, as_json)


@register.command("list")
def list_(db: AnyDb = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """List the instruments, each with its certificate in force."""
    from calrun.register.queries import summary
    from calrun.reports.register import list_views

    show_as([summary(instrument) for instrument in read(db)], list_views, as_json)


@register.command()
def show(standard: Id, db: AnyDb = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """Show an instrument's data sheet, its certificates and every change."""
    from calrun.register.queries import details
    from calrun.reports.register import instrument_views

    show_as(details(read(db)[standard]), instrument_views, as_json)


@register.command()
def withdraw(
    standard: Id,
    number: Annotated[str, typer.Argument(metavar="CERTIFICATE", help="Its number.")],
    why: Why,
    by: By = "",
    cancel: Cancel = False,
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Withdraw a certificate, so that no job uses it."""
    from calrun.register import changes
    from calrun.reports.register import change_views
    from calrun.store.database import Database

    done = changes.withdraw(Database(db), standard, number, by=who(by), why=why, cancel=cancel)
    show_as(done, change_views, as_json)


@register.command()
def out_of_tolerance(
    standard: Id,
    why: Why,
    found: Annotated[Text, typer.Option(metavar="DATE", help="When; else today.")] = None,
    since: Annotated[
        Text, typer.Option(metavar="DATE", help="When it was last known to be right; else never.")
    ] = None,
    by: By = "",
    cancel: Cancel = False,
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Mark a standard as found out of tolerance, until it has a newer certificate."""
    from calrun.register import changes
    from calrun.reports.register import change_views
    from calrun.store.database import Database

    done = changes.mark_out_of_tolerance(
        Database(db), standard, by=who(by), why=why, cancel=cancel,
        found=day_from(found, "--found"), since=day_from(since, "--since"),
    )  # fmt: skip
    show_as(done, change_views, as_json)
    if not (as_json or cancel):
        warn(f"`calrun register impact {standard}` lists the certificates that are in doubt.")


@register.command()
def conflicts(db: AnyDb = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """Show the records that two benches changed differently."""
    from calrun.register import queries

    show_as(queries.conflicts(read(db)), _conflict_views, as_json)


def _conflict_views(found: list[dict[str, Any]]) -> Iterator[str]:
    for conflict in found:
        yield printable(f"Two versions of {conflict['subject']}:")
        for side in conflict["sides"]:
            made = f"{side['time'][:16]}, {side['by']} on {side['bench'] or 'this bench'}"
            yield printable(f"  {side['uuid'][:8]}  {made}: {side['why']}")
            for key, value in side["differs"].items():
                shown = "not stated" if value is None else json.dumps(value, ensure_ascii=False)
                yield printable(f"    {key}: {shown}")
    advice = "Keep one with: calrun register settle CHANGE --why REASON"
    yield advice if found else "No change is in conflict."


@register.command()
def settle(
    keep: Annotated[
        str, typer.Argument(metavar="CHANGE", help="The one to keep, from `register conflicts`.")
    ],
    why: Why,
    by: By = "",
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """End a conflict between benches by keeping one side. Both stay in the history."""
    from calrun.register import changes
    from calrun.reports.register import change_views
    from calrun.store.database import Database

    show_as(changes.settle(Database(db), keep, by=who(by), why=why), change_views, as_json)


@register.command()
def due(
    within: Annotated[int, typer.Option(min=0, metavar="DAYS", help="How far to look.")] = 60,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """List the standards and customers' items that are overdue or fall due."""
    from calrun.register import queries
    from calrun.reports.register import due_views

    found = queries.due_in(read(db), within)
    rows = [vars(each) | {"valid_until": each.valid_until.isoformat()} for each in found]
    show_as(rows, due_views, as_json)


@register.command()
def trace(
    name: Annotated[Text, typer.Argument(metavar="[CERTIFICATE-or-ID]")] = None,
    run: Annotated[int | None, typer.Option(metavar="N", help="A run's number instead.")] = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Show the chain from a result up to the outside certificates."""
    from calrun.register import chain
    from calrun.reports.register import trace_views
    from calrun.runner import result_of
    from calrun.store.runs import StoredRun

    if (name is None) == (run is None):
        raise InputError("give a certificate's number, an instrument's ID, or --run N.")
    held = read(db)
    if name is None:
        links = chain.trace_result(held, result_of(StoredRun(held.db, run or 0)))
    else:
        links = chain.trace(held, name)
    show_as(links, trace_views, as_json)


@register.command()
def history(
    standard: Id,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the drift: .png, .svg or .pdf.")
    ] = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Show an instrument's calibrations and its drift."""
    from calrun.register import queries
    from calrun.reports.register import history_views

    found = queries.history(read(db)[standard])
    if plot:
        from calrun.reports.drift_plot import plot_drift

        write_plot(plot, plot_drift, found)
    show_as(found, history_views, as_json)


@register.command()
def impact(standard: Id, db: AnyDb = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """List the certificates that rest on a standard, through every level."""
    from calrun.register import chain
    from calrun.reports.register import impact_views

    show_as(chain.impact(read(db), standard), impact_views, as_json)
