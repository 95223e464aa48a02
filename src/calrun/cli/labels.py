"""The command that writes an item's label."""

from pathlib import Path
from typing import Annotated

import typer

from calrun.cli.certificates import LaboratoryFile, text_option
from calrun.cli.options import DEFAULT_DB, AnyDb, replacing
from calrun.cli.output import warn
from calrun.errors import InputError

app = typer.Typer()


@app.command()
def label(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.pdf", help="The PDF.")],
    run: Annotated[int | None, typer.Argument(metavar="RUN", help="A run's number.")] = None,
    uuc: Annotated[
        str | None, text_option("Only this item (unit under calibration).", "NAME")
    ] = None,
    number: Annotated[str, text_option("That of this certificate, with no RUN.", "NUMBER")] = "",
    laboratory: LaboratoryFile = None,
    db: AnyDb = DEFAULT_DB,
) -> None:
    """Write the labels of a run's issued certificates, a page for each item."""
    from calrun.certificates.choosing import latest_issued
    from calrun.certificates.draft import Analysed
    from calrun.certificates.issue import find_issue
    from calrun.certificates.label import issued_in, labels_pdf
    from calrun.certificates.laboratory import find_laboratory
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    if output.suffix.lower() != ".pdf":
        raise InputError(f"{output}: the name of a label ends in .pdf.")
    if run is None and not number:
        raise InputError("say whose label: RUN, or --number. `calrun certificates` lists them.")
    database = Database(db)
    if number:
        uuid = None if run is None else StoredRun(database, run).header.uuid
        with database.reading() as connection:
            found = [find_issue(connection, number, uuid, uuc).certificate]
    else:
        source = Analysed.of(StoredRun(database, run or 0))
        asked = [source.choose(uuc)] if uuc else source.uucs
        names = [name for name in asked if latest_issued(source, name, None)] or asked
        found = issued_in(source, names)
        if left_out := [name for name in asked if name not in names]:
            warn(f"No certificate is issued, so there is no label, for {', '.join(left_out)}.")
    content = labels_pdf(database, found, find_laboratory(database.path, laboratory))
    with replacing(output) as partial:
        partial.write_bytes(content)
    warn(f"Wrote {output} ({', '.join(each.number for each in found)})")
