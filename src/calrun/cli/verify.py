"""The command that checks a database, a pack or a signed certificate."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from calrun.cli.options import DEFAULT_DB, AnyDb
from calrun.cli.output import JsonFlag, print_json
from calrun.errors import CalrunError, InputError
from calrun.text import printable

app = typer.Typer()

Trusted = Annotated[
    list[str] | None,
    typer.Option(
        "--trust",
        metavar="FILE-or-FINGERPRINT",
        help="The signer's or an authority's certificate, or its fingerprint; repeatable.",
    ),
]


@app.command()
def verify(
    file: Annotated[
        Path | None, typer.Argument(help="A pack, PDF or DCC to check instead.")
    ] = None,
    trust: Trusted = None,
    digest: Annotated[
        str | None,
        typer.Option(metavar="HEX", help="Also look for a digest printed on a certificate."),
    ] = None,
    db: AnyDb = DEFAULT_DB,
    as_json: JsonFlag = False,
) -> None:
    """Check that a database, a pack or a signed certificate is unchanged."""
    if file and _is_certificate(file):
        if digest:
            raise InputError("--digest is looked for in a database or a pack. Leave out the file.")
        _verify_signed(file, trust or [], as_json)
    elif trust:
        raise InputError("--trust goes with a signed PDF or DCC.")
    else:
        _verify_record(file, db, digest, as_json)


def _is_certificate(path: Path) -> bool:
    head = b""
    with suppress(OSError), path.open("rb") as file:
        head = file.read(8).removeprefix(b"\xef\xbb\xbf")
    return head.startswith((b"%PDF", b"<")) or path.suffix.lower() in (".pdf", ".xml", ".xlsx")


def _verify_signed(path: Path, trust: list[str], as_json: bool) -> None:
    from dataclasses import asdict

    from calrun.signatures.files import verify_file
    from calrun.signatures.trust import Trust

    found = verify_file(path, Trust.named(trust))
    if as_json:
        print_json({"intact": found.intact, "trusted": found.trusted, **asdict(found)})
    else:
        print(printable("\n".join(found.lines())))
    if not found.intact:
        raise CalrunError(f"{path} fails the check: {found.problem}.")
    if trust and not found.trusted:
        raise CalrunError(f"{path} is intact, but its signer is not one that you trust.")


def _verify_record(pack: Path | None, db: str, digest: str | None, as_json: bool) -> None:
    from calrun.store import verify as checking
    from calrun.store.database import Database

    if pack:
        name, verdict = str(pack), checking.verify_pack(pack, digest)
    else:
        name, verdict = (database := Database(db)).name, checking.verify(database, digest)
    if as_json:
        print_json({"ok": not verdict.problems, **vars(verdict)})
    if verdict.problems:
        places = "".join(f"\n  {each['place']}: {each['cause']}" for each in verdict.problems)
        raise CalrunError(f"{name} fails the check.{places}")
    if as_json:
        return
    lines = [
        f"{name} agrees with its hash chain. Runs: {verdict.runs}, "
        f"with {verdict.rows} rows."
        + ("" if pack else f" Rows of the ledger: {verdict.ledger_rows}."),
        *verdict.notes,
    ]
    if row := verdict.found:
        where = f"row {row['row']}" + (f" of {row['bench']}" if "bench" in row else "")
        lines.append(f"The digest is that of {where} ({row['kind']} {row['subject']}).")
    lines += [f"The last digest of {end['bench']}: {end['digest']}" for end in verdict.heads]
    if verdict.head:
        lines.append(f"The last digest, to keep elsewhere: {verdict.head}")
    print(printable("\n".join(lines)))
