"""The command that reviews a run before its certificate is issued."""

from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli.certificates import LaboratoryFile, given_details, text_option
from calrun.cli.options import DEFAULT_DB, AnyDb, RunId
from calrun.cli.output import JsonFlag, print_json, warn

if TYPE_CHECKING:
    from calrun.store.database import Database

app = typer.Typer()


@app.command()
def review(
    context: typer.Context,
    run_id: RunId,
    uuc: Annotated[
        str | None, text_option("Only this item (unit under calibration).", "NAME")
    ] = None,
    analysis: Annotated[
        int | None, text_option("An earlier analysis; 1 is the original.", "N")
    ] = None,
    serial: Annotated[str, text_option("The serial number that the certificate is to show.")] = "",
    id: Annotated[str, text_option("The ID that it is to show.")] = "",
    received: Annotated[str, text_option("The day of receipt that it is to show.", "DATE")] = "",
    laboratory: LaboratoryFile = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Ask of a run what a technical manager would, before its certificate is issued."""
    from dataclasses import asdict

    from calrun.certificates import review_run
    from calrun.store.database import Database
    from calrun.text import printable

    given = given_details(context.params)
    found = review_run(
        Database(db), run_id, uuc=uuc, analysis=analysis, laboratory=laboratory, details=given
    )
    if as_json:
        print_json([asdict(finding) for finding in found])
    else:
        print(printable("\n".join(map(str, found))) or f"The review of run {run_id} finds nothing.")


def print_findings(db: "Database", run_id: int) -> None:
    """At the end of a run."""
    from calrun.certificates.review import review_lines

    for line in review_lines(db, run_id):
        warn(line)
