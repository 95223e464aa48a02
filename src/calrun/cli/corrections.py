"""The command that lists the corrected results, and what in a database they touch."""

from collections.abc import Iterator
from textwrap import fill, indent
from typing import Any

import typer

from calrun.cli.options import DEFAULT_DB, AnyDb
from calrun.cli.output import JsonFlag, print_json, warn
from calrun.text import printable

app = typer.Typer()


@app.command()
def corrections(db: AnyDb = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """List the results that calrun has corrected, and the runs and certificates they touch."""
    from dataclasses import asdict

    from calrun.analysis.corrections import CORRECTIONS
    from calrun.runner.corrected import Survey, survey
    from calrun.store.database import Database

    has_database = db != DEFAULT_DB or Database.is_there(db)
    found = survey(Database(db)) if has_database else Survey()
    listed = [
        {key: getattr(each, key) for key in ("name", "release", "schemes", "wrong", "jobs")}
        | {"runs": [*map(asdict, found.runs.get(each.name, ()))]}
        | {"certificates": [*map(asdict, found.certificates.get(each.name, ()))]}
        for each in CORRECTIONS
    ]
    if as_json:
        print_json({"corrections": listed, "unchecked": found.unchecked})
        return
    print(printable("\n\n".join("\n".join(_lines(each)) for each in listed)))
    for text in found.unchecked:
        warn(f"Not checked: {text}")
    if not has_database:
        warn(f"There is no database at {db}, so no run was checked. Name yours with --db.")
    elif any(run.figures_change for runs in found.runs.values() for run in runs):
        warn("`calrun replay RUN` shows both figures, and `calrun reanalyse` stores today's.")
    elif not found.runs:
        warn("No correction touches a run that was checked.")


def _lines(correction: dict[str, Any]) -> Iterator[str]:
    yield f"{correction['name']} (corrected in {correction['release']})"
    for text in (correction["wrong"], f"It concerns: {correction['jobs']}"):
        yield indent(fill(text, 98, break_on_hyphens=False), "  ")
    for run in correction["runs"]:
        uucs = f" ({', '.join(run['uucs'])})" if run["uucs"] else ""
        since = "; analysed again since" if run["superseded"] else ""
        since = since if run["figures_change"] else "; may be concerned"
        yield f"  * Run {run['run']}, analysis {run['analysis']}: {run['title']}{uucs}{since}"
    for issued in correction["certificates"]:
        since = f"; replaced by {issued['replaced_by']}" if issued["replaced_by"] else ""
        yield f"  * Certificate {issued['number']}: {issued['uuc']} of run {issued['run']}{since}"
