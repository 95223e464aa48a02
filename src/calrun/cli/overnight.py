"""Commands that keep a night's work: the queue, pack, replay, reanalyse and backup."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from calrun.cli import options, queue
from calrun.cli.exchanges import replay_exchange_file
from calrun.cli.options import DEFAULT_DB, AnyDb, Db, JobPath, RunId, Speed
from calrun.cli.output import JsonFlag, print_json, warn
from calrun.cli.runs import print_result
from calrun.errors import CalrunError, InputError
from calrun.text import printable

app = typer.Typer()
app.add_typer(queue.app, name="queue")


@app.command()
def pack(
    run_id: RunId,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The pack to write.")],
    db: AnyDb = DEFAULT_DB,
) -> None:
    """Write a run as one file that replays anywhere."""
    from calrun.store.database import Database
    from calrun.store.pack import write_pack
    from calrun.store.runs import StoredRun

    run = StoredRun(Database(db), run_id)
    if file.exists() and not file.is_file():
        raise InputError(f"{file} is not an ordinary file. Name the pack to write.")
    with options.replacing(file) as partial:
        digest = write_pack(run, partial)
    print(printable(f"Wrote run {run_id} ({run.status}) to {file}. Its digest is {digest}"))


@app.command()
def replay(
    what: Annotated[
        str,
        typer.Argument(metavar="RUN-or-FILE", help="A run's number, a pack, or a saved exchange."),
    ],
    db: AnyDb = DEFAULT_DB,
    trust: options.Trust = False,
    speed: Speed = None,
    simulators: Annotated[
        bool,
        typer.Option(
            "--simulators", help="Instead, compare the recorded replies with the simulators'."
        ),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Work a run out again from its recorded bytes. No instrument is touched."""
    import math

    from calrun import plugins
    from calrun.runner import job_of
    from calrun.runner import replay as replaying
    from calrun.runner.exchanges import is_exchange
    from calrun.runner.results import script_of
    from calrun.runner.trust import require_own, untrusted
    from calrun.store import is_url
    from calrun.store.pack import Pack

    if speed is not None and (simulators or not 0 < speed < math.inf):
        raise InputError("--speed must be above 0, and does not go with --simulators.")
    if not what.isdecimal() and is_exchange(Path(what)):
        if simulators or speed:
            raise InputError("--simulators and --speed are for a run, not for a saved exchange.")
        replay_exchange_file(Path(what), as_json)
        return
    with options.run_or_pack(what, db) as run:
        if simulators:
            if "imported" in run.header.options:
                raise InputError("the run was imported from a table, and has no commands to send.")
            _report_forms(plugins.load("bench", "compared")(run, job_of(run)), as_json)
            return
        if (script := script_of(run)) and not trust:
            if isinstance(run, Pack) or is_url(db):
                raise untrusted(what if isinstance(run, Pack) else f"run {what}", script)
            require_own(job_of(run), run.header.options.get("folder", ""), db, f"run {what}")
        found = replaying.replay(run, speed=speed)
        if isinstance(run, Pack):
            warn(f"The pack is whole. Its digest is {run.digest}")
    print_result(found.result | {"replay": found.to_json()}, as_json)
    for line in found.lines():
        warn(line)
    if not found.agrees:
        raise CalrunError(found.verdict)
    warn(found.verdict)


def _report_forms(found: dict[str, Any], as_json: bool) -> None:
    differences = found["differences"]
    if as_json:
        print_json(found)
    else:
        for each in differences:
            who = f"{', '.join(each['instruments'])} ({', '.join(each['drivers'])})"
            command = repr(each["command"]) if each["command"] else "before any command"
            lines = (
                f"{who}, {command}: {each['differing']} of {each['sent']} differ",
                f"  recorded:  {each['recorded']!r} (row {each['row']})",
                f"  simulated: {each['simulated']!r}",
            )
            print(printable("\n".join(lines)))
    if differences:
        count = sum(each["differing"] for each in differences)
        raise CalrunError(f"{count} of {found['exchanges']} exchanges differ in form.")
    warn(f"All {found['exchanges']} exchanges have the same form on the simulators.")


@app.command()
def reanalyse(
    run_id: RunId,
    job_path: JobPath,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What was corrected, and why.")],
    db: Db = DEFAULT_DB,
    operator: Annotated[
        str, typer.Option(metavar="NAME", help="Who does it; else your login.")
    ] = "",
    override: options.Override = "",
    as_json: JsonFlag = False,
) -> None:
    """Apply a corrected job to a run's readings. The earlier results are kept."""
    from calrun.files import read_text
    from calrun.jobs.assembly import order_to_keep
    from calrun.runner import reanalysis, result_of
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    database = Database(db)
    run = StoredRun(database, run_id)
    later = (entry.data.get("job_text") for entry in run.entries if entry.kind == "result")
    order = order_to_keep([run.header.job_text, *filter(None, later)], read_text(job_path))
    if order and (own := {key for item in order.items for key in item.given}):
        warn(
            f"The run's order gives the {', '.join(sorted(own))}, whatever {job_path} says. "
            f"To correct those, start from `calrun show {run_id} --job`."
        )
    number = reanalysis.reanalyse(
        database, run_id, options.job_at(job_path, db, order), reason=reason, by=operator,
        override=override,
    )  # fmt: skip
    print_result(result_of(StoredRun(database, run_id), number=number), as_json)
    warn(f"Stored as analysis {number}. `calrun show {run_id} --analysis 1` shows the original.")


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The copy to write.")],
    db: Db = DEFAULT_DB,
) -> None:
    """Copy the database, also while a run is writing to it."""
    from calrun.store.database import Database

    database = Database(db)
    if not file.absolute().parent.is_dir():
        raise InputError(f"{file} cannot be written: there is no folder {file.parent}.")
    database.backup(file)
    print(printable(f"Copied {db} to {file}"))
