"""Correcting a reading that was typed by hand: `calrun correct`, and `back` at a prompt."""

from collections.abc import Callable, Generator
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli.options import DEFAULT_DB, Db, RunId
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.engine.control import Request
    from calrun.runner.sheet import Cell, Sheet

app = typer.Typer()


@app.command()
def correct(
    run_id: RunId,
    reading: Annotated[
        int | None, typer.Option(metavar="N", help="Its number in the list.")
    ] = None,
    to: Annotated[str, typer.Option(metavar="VALUE", help="What the display showed.")] = "",
    why: Annotated[str, typer.Option(metavar="TEXT", help="The reason, for the record.")] = "",
    by: Annotated[str, typer.Option(metavar="NAME", help="Who corrects it.")] = "",
    sure: Annotated[
        bool, typer.Option("--sure", help="Take a value that looks like a slip.")
    ] = False,
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """List the readings that were typed by hand, or correct one. The first value is kept."""
    from calrun.runner.results import job_of_analysis
    from calrun.runner.retyping import after_retyping, retype, retyping
    from calrun.runner.sessions import current_user
    from calrun.runner.sheet_builder import sheet_of
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    database = Database(db)
    run = StoredRun(database, run_id)
    job = job_of_analysis(run)
    sheet = sheet_of(run, job)
    if not any(cell.key for cell in sheet.typed):
        advice = " Mend its table, and import that again." * ("imported" in run.header.options)
        raise InputError(f"run {run_id} has no readings that were typed at its bench.{advice}")
    if reading is None:
        if to or why:
            raise InputError(f"say which with --reading. `calrun correct {run_id}` lists them.")
        _list(sheet, as_json)
        return
    if not 1 <= reading <= len(sheet.typed):
        raise InputError(f"--reading is a number from 1 to {len(sheet.typed)}.")
    if not (to and why):
        raise InputError("give the right value with --to, and the reason with --why.")
    cell = sheet.typed[reading - 1]
    prompt = sheet.prompt_for(cell)
    answer = prompt.accept(to)
    retyped = retyping(cell, float(answer), by or current_user(), why)
    if not sure and (question := prompt.doubt(answer)):
        raise InputError(f"{question} If so, add --sure.")
    retype(database, run_id, retyped)
    warn(f"{retyped.told(sheet.where(cell))}.")
    for caution in after_retyping(database, run_id):
        warn(caution)
    if as_json:
        _list(sheet_of(StoredRun(database, run_id), job), as_json)


def _list(sheet: "Sheet", as_json: bool) -> None:
    from calrun.reports.result import plain_table
    from calrun.store.typed import as_typed
    from calrun.text import printable

    cells = [(number, cell) for number, cell in enumerate(sheet.typed, start=1) if cell.key]
    if as_json:
        print_json([_as_json(number, cell) for number, cell in cells])
        return
    table = plain_table(("Reading", "Of", "Value", "Error", "First typed"), ("Of",))
    for number, cell in cells:
        quantity, error = cell.address.quantity, cell.error
        row = (
            str(number),
            sheet.where(cell),
            as_typed(cell.value or 0.0, quantity, cell.unit),
            f"{round(error.value, 12):+z.4g} {error.unit}" if error else "",
            as_typed(cell.retyped[0].was, quantity, cell.unit) if cell.retyped else "",
        )
        table.add_row(*map(printable, row))
    console().print(table)


def _as_json(number: int, cell: "Cell") -> dict[str, object]:
    visit = cell.visit
    return {
        "reading": number,
        "instrument": cell.address.instrument,
        "quantity": cell.address.quantity,
        "point": visit.point,
        "pass": visit.pass_number,
        "series": visit.series,
        "sample": cell.address.sample + 1,
        "value": cell.value,
        "unit": cell.unit,
        "corrected": [
            {"was": each.was, "value": each.value, "who": each.who, "why": each.why}
            for each in cell.retyped
        ],
    }


def way_back(
    sheet: "Sheet", count: int, who: str, send: Callable[["Request"], None]
) -> Generator[str, str, str]:
    """Correct the `count`th reading from the last. It yields questions, and returns the outcome."""
    from calrun.runner.retyping import request_for, retyping
    from calrun.store.typed import as_typed

    stored = sorted(
        (cell for cell in sheet.typed if cell.key),
        key=lambda cell: (cell.key and cell.key.step) or 0,
    )
    if not 1 <= count <= len(stored):
        return f"There are {len(stored)} readings to go back to."
    cell = stored[-count]
    prompt = sheet.prompt_for(cell)
    held = as_typed(cell.value or 0.0, cell.address.quantity, cell.unit)
    asked = question = (
        f"{sheet.where(cell)} is {held}. Type the right value, or nothing to keep it."
    )
    while typed := (yield question):
        try:
            answer = prompt.accept(typed)
            doubt = prompt.doubt(answer)
            if doubt and (yield f"{doubt} Type y or n.").lower() not in ("y", "yes"):
                question = asked
                continue
            why = yield "Why? Enter alone says that it was mistyped."
            retyped = retyping(cell, float(answer), who, why or "mistyped")
        except InputError as error:
            question = f"{str(error).rstrip('.')}. {asked}"
            continue
        send(request_for(retyped))
        return ""
    return "It is kept."
