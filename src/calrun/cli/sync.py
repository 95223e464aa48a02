"""The command that joins a bench to the laboratory's central database."""

from pathlib import Path
from typing import Annotated

import typer

from calrun.cli.options import DEFAULT_DB, Db
from calrun.cli.output import JsonFlag, print_json, warn
from calrun.errors import CalrunError, InputError
from calrun.text import printable

app = typer.Typer()


@app.command(context_settings={"allow_extra_args": True})
def sync(
    context: typer.Context,
    url: Annotated[
        str, typer.Argument(metavar="URL", help="Like postgresql://USER@HOST:PORT/DATABASE.")
    ],
    bench: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="This bench's name, which is remembered; else the computer's."
        ),
    ] = "",
    wait: Annotated[
        int,
        typer.Option(
            min=1, max=86400, metavar="SECONDS", help="The longest wait for another sync."
        ),
    ] = 120,
    db: Db = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Send finished runs to the central database, and bring back the register."""
    from calrun import sync as syncing
    from calrun.certificates.laboratory import find_laboratory

    if context.args:  # the usual complaint would quote them, perhaps with a password
        raise InputError("sync takes one URL. Name the bench's file with --db.")
    try:
        pattern = find_laboratory(Path(db).absolute()).table.number
    except InputError as error:
        pattern = None
        warn(f"The certificate numbers are not compared with other benches': {error}")
    done = syncing.sync(
        db,
        url,
        bench=bench,
        pattern=pattern,
        on_run=lambda number: warn(f"Sending run {number}"),
        wait=wait,
        on_wait=warn,
    )
    if as_json:
        print_json({"ok": not done.problems, **vars(done)})
    else:
        lines = [
            *(f"Run {run['bench_run']} is run {run['id']} there." for run in done.runs),
            f"Synced {done.bench} with {done.central}. Runs sent: {len(done.runs)}. "
            f"Rows of the ledger sent: {done.sent}, received: {done.received}.",
            *done.notes,
        ]
        print(printable("\n".join(lines)))
    if done.problems:
        listed = "".join(f"\n  {each['message']}" for each in done.problems)
        raise CalrunError(f"the sync is done, but this needs your attention:{listed}")
