"""Commands for certificates: certificate, certificates and laboratory."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.cli.keys import open_asking
from calrun.cli.options import DEFAULT_DB, AnyDb, Db, is_run_number, replacing, run_or_pack
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.certificates.draft import Analysed, Details
    from calrun.certificates.model import Certificate
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

app = typer.Typer()


def text_option(help_text: str, metavar: str = "TEXT") -> Any:
    return typer.Option(metavar=metavar, help=help_text, show_default=False)


LaboratoryFile = Annotated[
    Path | None, text_option("Else CALRUN_LABORATORY, or laboratory.toml by the database.", "FILE")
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
    uuc: Annotated[
        str | None, text_option("Which item (unit under calibration); else the first.", "NAME")
    ] = None,
    every: Annotated[
        bool, typer.Option("--all", help="Every item, with its name added to the file's.")
    ] = False,
    analysis: Annotated[
        int | None, text_option("An earlier analysis; 1 is the original.", "N")
    ] = None,
    number: Annotated[
        str, text_option("Write this issued certificate, with no RUN.", "NUMBER")
    ] = "",
    draft: Annotated[bool, typer.Option("--draft", help="A draft, even if one is issued.")] = False,
    issue: Annotated[bool, typer.Option("--issue", help="Number it and freeze it.")] = False,
    key: Annotated[
        Path | None, text_option("Sign the PDF and the DCC with this key.", "FILE.p12")
    ] = None,
    cancel: Annotated[
        str, text_option("Cancel this certificate, with no replacement.", "NUMBER")
    ] = "",
    by: Annotated[str, text_option("Who authorises it.", "NAME")] = "",
    role: Annotated[str, text_option("That person's function.")] = "",
    replaces: Annotated[str, text_option("The certificate that this one corrects.", "NUMBER")] = "",
    reason: Annotated[str, text_option("Why it is replaced or cancelled.")] = "",
    override: Annotated[str, text_option("Why it is issued despite its review.", "REASON")] = "",
    technician: Annotated[
        str, text_option("Who calibrated it, if the run has only a login.", "NAME")
    ] = "",
    budget: Annotated[
        bool | None, typer.Option("--budget/--no-budget", help="The annex with the budgets.")
    ] = None,
    customer: Annotated[str, text_option("The customer's name.", "NAME")] = "",
    customer_address: Annotated[str, text_option("The customer's address.")] = "",
    customer_contact: Annotated[str, text_option("A person, telephone or e-mail there.")] = "",
    order: Annotated[str, text_option("The order's number.")] = "",
    item: Annotated[str, text_option("What the item is.")] = "",
    kind: Annotated[str, text_option("Its kind, as the declared capability names it.")] = "",
    manufacturer: Annotated[str, text_option("Who made it.")] = "",
    model: Annotated[str, text_option("Its type.")] = "",
    serial: Annotated[str, text_option("Its serial number.")] = "",
    id: Annotated[str, text_option("Its ID in the register, or the customer's mark.")] = "",
    condition: Annotated[str, text_option("Its condition on receipt.")] = "",
    received: Annotated[str, text_option("The day it came, like 2026-03-18.", "DATE")] = "",
    due: Annotated[
        str, text_option('If agreed, its next calibration: a day, or like "12 months".', "WHEN")
    ] = "",
    conditions: Annotated[
        str, text_option("The ambient conditions, if the run measured none.")
    ] = "",
    place: Annotated[str, text_option("Where it was calibrated.")] = "",
    remark: Annotated[str, text_option("Anything else that it should say.")] = "",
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

    if (issue or cancel) and is_url(db):
        raise only_sync_writes()
    details, paths = given_details(context.params), output or []
    is_packed = what is not None and not is_run_number(what)
    run_id = None if what is None or is_packed else int(what)
    if cancel:
        others = (paths, number, issue, draft, every, uuc, analysis, is_packed)
        if any(others) or details.model_fields_set - {"by", "reason"}:
            raise InputError("only --by, --reason and --key go with --cancel.")
        _cancel(Database(db), cancel, run_id, details, laboratory, key, as_json)
        return
    if key and not issue:
        raise InputError(
            "--key goes with --issue. A draft is not signed, and what was issued stays as it is."
        )
    _check_paths(paths, needed=not issue)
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
            raise InputError("--serial, --id and --replaces are for one item. Name it with --uuc.")
        if issue:
            found = _issue(source, names, details, laboratory, key)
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


def given_details(options: dict[str, Any]) -> "Details":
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
    if "reason" in given and not ("replaces" in given or options.get("cancel")):
        raise InputError(
            "--reason goes with --replaces or --cancel. For any other note, use --remark."
        )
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
    source: "Analysed",
    names: Sequence[str],
    details: "Details",
    path: Path | None,
    key: Path | None,
) -> list["Certificate"]:
    from calrun.certificates.issue import drafts_of, issue
    from calrun.certificates.laboratory import find_laboratory

    found = find_laboratory(source.run.db.path, path)
    drafts = drafts_of(source, dict.fromkeys(names, details), found)
    issued = issue(source, drafts, found.table.number, found, open_asking(key) if key else None)
    for each in issued:
        warn(f"Issued {each.number} for {each.item.name}" + (", signed" if each.signer else ""))
    return issued


def _cancel(
    db: "Database",
    number: str,
    run_id: int | None,
    details: "Details",
    path: Path | None,
    key: Path | None,
    as_json: bool,
) -> None:
    from calrun.certificates.cancelling import cancel
    from calrun.certificates.issue import summary_today
    from calrun.certificates.laboratory import find_laboratory
    from calrun.store.runs import StoredRun

    run = None if run_id is None else StoredRun(db, run_id).header.uuid
    found, signing = find_laboratory(db.path, path), open_asking(key) if key else None
    issued = cancel(db, number, found, reason=details.reason, by=details.by, key=signing, run=run)
    warn(f"Cancelled {issued.number}. Tell the customer, whose copy does not show it.")
    if as_json:
        print_json([summary_today(db, issued.certificate)])


def _current(
    source: "Analysed",
    names: Sequence[str],
    details: "Details",
    path: Path | None,
    analysis: int | None,
    as_draft: bool,
) -> list["Certificate"]:
    from calrun.certificates.choosing import drafted, latest_issued, with_fonts
    from calrun.certificates.laboratory import find_laboratory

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
        drafts = drafted(source, rest, find_laboratory(source.run.db.path, path), details)
        found |= dict(zip(rest, drafts, strict=True))
    return [found[name] for name in names]


def _write(
    found: Sequence["Certificate"], run: "StoredRun", paths: Sequence[Path], *, named: bool
) -> list[dict[str, Any]]:
    from calrun.certificates.choosing import cautions
    from calrun.certificates.formats import render, suffix_of
    from calrun.certificates.issue import summary_today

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
        written.append(summary_today(run.db, each) | {"run": run.id, "files": [*map(str, own)]})
    return written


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
    keys = ["number", "issued", "run", "uuc", "serial", "customer", "verdict", "replaced_by"]
    headings = ["Number", "Issued", "Run", "Item", "Serial", "Customer", "Verdict", "Replaced by"]
    if any(each["cancelled"] for each in found):
        found = [each | {"cancelled": (each["cancelled"] or {}).get("date")} for each in found]
        keys, headings = [*keys, "cancelled"], [*headings, "Cancelled"]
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
