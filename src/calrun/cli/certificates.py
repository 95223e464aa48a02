"""Commands for certificates: certificate, review, certificates and laboratory."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.cli.options import DEFAULT_DB, AnyDb, Db, RunId, is_run_number, replacing, run_or_pack
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.certificates.draft import Analysed, Details
    from calrun.certificates.model import Certificate
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

app = typer.Typer()


def _text(help_text: str, metavar: str = "TEXT") -> Any:
    return typer.Option(metavar=metavar, help=help_text, show_default=False)


LaboratoryFile = Annotated[
    Path | None, _text("Else CALRUN_LABORATORY, or laboratory.toml by the database.", "FILE")
]


@app.command()
def certificate(
    context: typer.Context,
    what: Annotated[
        str | None, typer.Argument(metavar="RUN-or-FILE", help="A run's number, or a pack.")
    ] = None,
    output: Annotated[
        list[Path] | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help=".pdf, .html, .xml or .xlsx; repeatable."
        ),
    ] = None,
    uuc: Annotated[str | None, _text("Which UUC; else the first.", "NAME")] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Every UUC, with its name added to the file's.")
    ] = False,
    analysis: Annotated[int | None, _text("An earlier analysis; 1 is the original.", "N")] = None,
    number: Annotated[str, _text("Write this issued certificate, with no RUN.", "NUMBER")] = "",
    draft: Annotated[bool, typer.Option("--draft", help="A draft, even if one is issued.")] = False,
    issue: Annotated[bool, typer.Option("--issue", help="Number it and freeze it.")] = False,
    by: Annotated[str, _text("Who authorises it.", "NAME")] = "",
    role: Annotated[str, _text("That person's function.")] = "",
    replaces: Annotated[str, _text("The certificate that this one corrects.", "NUMBER")] = "",
    reason: Annotated[str, _text("What the replacement changes, and why.")] = "",
    override: Annotated[str, _text("Why it is issued despite its review.", "REASON")] = "",
    technician: Annotated[
        str, _text("Who calibrated it, if the run has only a login.", "NAME")
    ] = "",
    budget: Annotated[
        bool | None, typer.Option("--budget/--no-budget", help="The annex with the budgets.")
    ] = None,
    customer: Annotated[str, _text("The customer's name.", "NAME")] = "",
    customer_address: Annotated[str, _text("The customer's address.")] = "",
    customer_contact: Annotated[str, _text("A person, telephone or e-mail there.")] = "",
    order: Annotated[str, _text("The order's number.")] = "",
    item: Annotated[str, _text("What the item is.")] = "",
    manufacturer: Annotated[str, _text("Who made it.")] = "",
    model: Annotated[str, _text("Its type.")] = "",
    serial: Annotated[str, _text("Its serial number.")] = "",
    id: Annotated[str, _text("Its ID in the register, or the customer's mark.")] = "",
    condition: Annotated[str, _text("Its condition on receipt.")] = "",
    received: Annotated[str, _text("The day it came, like 2026-03-18.", "DATE")] = "",
    conditions: Annotated[str, _text("The ambient conditions, if the run measured none.")] = "",
    place: Annotated[str, _text("Where it was calibrated.")] = "",
    remark: Annotated[str, _text("Anything else that it should say.")] = "",
    laboratory: LaboratoryFile = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Write a run's certificate: the issued one, or else a draft. --issue issues it."""
    from calrun.certificates.draft import Analysed
    from calrun.certificates.laboratory import laboratory_path
    from calrun.store import is_url, only_sync_writes
    from calrun.store.database import Database
    from calrun.store.pack import Pack
    from calrun.store.whole import unpacked

    if issue and is_url(db):
        raise only_sync_writes()
    details, paths = _details(context.params), output or []
    _check_paths(paths, needed=not issue)
    is_packed = what is not None and not is_run_number(what)
    run_id = None if what is None or is_packed else int(what)
    if is_packed and (issue or number or replaces):
        raise InputError(
            "a pack gives only a draft. Issued certificates are in the laboratory's database."
        )
    if number:
        if uuc or every or analysis or draft or issue or details.model_fields_set:
            raise InputError("--number writes a certificate as it was issued, and changes nothing.")
        run, found = _numbered(Database(db), number, run_id, laboratory)
    elif what is None:
        raise InputError("say which certificate: RUN, or --number. `calrun runs` lists the runs.")
    elif (draft and issue) or (every and uuc):
        raise InputError(f"give only one of {'--all and --uuc' if uuc else '--draft and --issue'}.")
    else:
        opened = context.with_resource(run_or_pack(what, db))
        if isinstance(opened, Pack):
            source = Analysed.of(context.with_resource(unpacked(opened)), analysis)
            laboratory = laboratory_path(Path(DEFAULT_DB if is_url(db) else db), laboratory)
        else:
            source = Analysed.of(opened, analysis)
        run, names = source.run, source.uucs if every else [source.choose(uuc)]
        if len(names) > 1 and (serial or id or replaces):
            raise InputError("--serial, --id and --replaces are for one UUC. Name it with --uuc.")
        if issue:
            found = _issue(source, names, details, laboratory)
        else:
            found = _current(source, names, details, laboratory, analysis, draft)
        if isinstance(opened, Pack):
            found = [each.model_copy(update={"digest": opened.digest}) for each in found]
            warn("A pack holds no register, so the review did not look at what is known since.")
        if not (uuc or every) and len(source.uucs) > 1:
            warn(
                f"This is for {names[0]}. The run also has {', '.join(source.uucs[1:])}: "
                "choose with --uuc NAME, or write them all with --all."
            )
    written = _write(found, run, paths, named=every)
    if as_json:
        print_json(written)


def _details(options: dict[str, Any]) -> "Details":
    from calrun.certificates.draft import Details
    from calrun.schema import validate

    given = {
        key: options[key] for key in Details.model_fields if options.get(key) not in ("", None)
    }
    for key, value in given.items():
        try:
            validate(Details, {key: value}, name="")
        except InputError as error:
            cause = str(error).removeprefix(key)
            raise InputError(f"--{key.replace('_', '-')}{cause}") from None
    if "reason" in given and "replaces" not in given:
        raise InputError("--reason goes with --replaces. For any other note, use --remark.")
    return Details.model_validate(given)


def _check_paths(paths: Sequence[Path], *, needed: bool) -> None:
    from calrun.certificates.formats import refuse_template, suffix_of

    if needed and not paths:
        raise InputError("say where to write it, like -o certificate.pdf.")
    for path in paths:
        suffix_of(path)
        refuse_template(path)
        if not path.absolute().parent.is_dir():
            raise InputError(f"{path} cannot be written: there is no folder {path.parent}.")


def _numbered(
    db: "Database", number: str, run_id: int | None, laboratory: Path | None
) -> tuple["StoredRun", list["Certificate"]]:
    from calrun.certificates.choosing import with_fonts
    from calrun.certificates.issue import find_issue
    from calrun.store.runs import StoredRun, find_run

    uuid = None if run_id is None else StoredRun(db, run_id).header.uuid
    with db.reading() as connection:
        issued = find_issue(connection, number, uuid)
    found = issued.certificate
    if (own := find_run(db, found.run)) is None and issued.bench:
        there = "that bench" if db.is_central else "the central database, with --db URL"
        raise InputError(f"the run of {number} is on {issued.bench}. Write it from {there}.")
    run = StoredRun(db, own or 0)
    if run_id not in (None, run.id):
        raise InputError(f"{number} is a certificate of run {run.id}, not of run {run_id}.")
    return run, [with_fonts(found, db, laboratory)]


def _issue(
    source: "Analysed", names: Sequence[str], details: "Details", path: Path | None
) -> list["Certificate"]:
    from calrun.certificates.draft import draft
    from calrun.certificates.issue import inherited, issue
    from calrun.certificates.laboratory import find_laboratory

    found = find_laboratory(source.run.db.path, path)
    drafts = [draft(source, name, found, inherited(source, name, details)) for name in names]
    issued = issue(source, drafts, found.table.number, found)
    for each in issued:
        warn(f"Issued {each.number} for {each.item.name}")
    return issued


def _current(
    source: "Analysed",
    names: Sequence[str],
    details: "Details",
    path: Path | None,
    analysis: int | None,
    as_draft: bool,
) -> list["Certificate"]:
    from calrun.certificates.choosing import latest_issued, with_fonts
    from calrun.certificates.draft import draft
    from calrun.certificates.issue import inherited
    from calrun.certificates.laboratory import find_laboratory
    from calrun.certificates.review import reviewed

    found = {}
    for name in () if as_draft or details.replaces else names:
        if (issued := latest_issued(source, name, analysis)) is None:
            continue
        if details.model_fields_set:
            raise InputError(
                f"{issued.number} is issued, and no option changes it. "
                f"Add --replaces {issued.number} to correct it, or --draft to try something."
            )
        found[name] = with_fonts(issued, source.run.db, path)
    if rest := [name for name in names if name not in found]:
        own = find_laboratory(source.run.db.path, path)
        drafts = [draft(source, name, own, inherited(source, name, details)) for name in rest]
        found |= {each.uuc: each.certificate for each, _ in reviewed(source, drafts, own)}
    return [found[name] for name in names]


def _write(
    found: Sequence["Certificate"], run: "StoredRun", paths: Sequence[Path], *, named: bool
) -> list[dict[str, Any]]:
    from calrun.certificates.choosing import cautions
    from calrun.certificates.formats import render, suffix_of
    from calrun.certificates.issue import summary
    from calrun.certificates.ledger import replacement_of

    endings = [re.sub(r"[^\w.-]+", "_", each.item.name)[:60] for each in found]
    if len({ending.casefold() for ending in endings}) < len(endings):
        endings = [f"{place}-{ending}" for place, ending in enumerate(endings, start=1)]
    written = []
    for each, ending in zip(found, endings, strict=True):
        own = [path.with_stem(f"{path.stem}-{ending}") if named else path for path in paths]
        for path in own:
            content = render(each, suffix_of(path), run)
            with replacing(path) as partial:
                partial.write_bytes(content)
            warn(f"Wrote {path} ({', '.join(filter(None, (each.number, *each.marks)))})")
        for caution in cautions(each, run):
            warn(caution)
        with run.db.reading() as connection:
            later = replacement_of(connection, each.number, each.digest) if each.number else None
        stated = summary(each, later.number if later else None)
        written.append(stated | {"run": run.id, "files": [*map(str, own)]})
    return written


@app.command()
def review(
    context: typer.Context,
    run_id: RunId,
    uuc: Annotated[str | None, _text("Only this UUC.", "NAME")] = None,
    analysis: Annotated[int | None, _text("An earlier analysis; 1 is the original.", "N")] = None,
    serial: Annotated[str, _text("The serial number that the certificate is to show.")] = "",
    id: Annotated[str, _text("The ID that it is to show.")] = "",
    received: Annotated[str, _text("The day of receipt that it is to show.", "DATE")] = "",
    laboratory: LaboratoryFile = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Ask of a run what a technical manager would, before its certificate is issued."""
    from dataclasses import asdict

    from calrun.certificates import review_run
    from calrun.store.database import Database
    from calrun.text import printable

    given = _details(context.params)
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


@app.command()
def certificates(db: AnyDb = DEFAULT_DB, as_json: JsonFlag = False) -> None:
    """List the issued certificates."""
    from calrun.certificates import list_certificates
    from calrun.reports.result import plain_table
    from calrun.store.database import Database

    found = []
    if Database.is_there(db):
        database = Database(db)
        db, found = database.name, list_certificates(database)
    if as_json:
        print_json(found)
        return
    keys = ("number", "issued", "run", "uuc", "serial", "customer", "verdict", "replaced_by")
    headings = ("Number", "Issued", "Run", "UUC", "Serial", "Customer", "Verdict", "Replaced by")
    table = plain_table(headings, headings)
    for each in found:
        table.add_row(*(str(each[key] or "") for key in keys))
    console().print(table if found else f"No certificate has been issued from {db}.")


@app.command()
def laboratory(
    templates: Annotated[
        bool, typer.Option("--templates", help="Also the PDF and HTML templates, to change.")
    ] = False,
    db: Db = DEFAULT_DB,
) -> None:
    """Write a laboratory file to fill in, beside the database. Nothing is overwritten."""
    from calrun.certificates.laboratory import starting_files

    for name, text in starting_files(templates=templates).items():
        path = Path(db).parent / name
        if path.exists():
            warn(f"{path} is there already, and is left as it is.")
            continue
        with replacing(path) as partial:
            partial.write_text(text, encoding="utf-8")
        warn(f"Wrote {path}")
