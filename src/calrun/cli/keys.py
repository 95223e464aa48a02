"""Commands for a signatory's key."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from calrun.cli.output import JsonFlag, print_json, warn
from calrun.errors import InputError
from calrun.text import printable

if TYPE_CHECKING:
    from calrun.signatures.keys import Key

app = typer.Typer()
key = typer.Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(key, name="key", help="Make or look at a key that signs certificates.")

KeyFile = Annotated[Path, typer.Argument(metavar="FILE.p12", help="A PKCS#12 file.")]
_PASSWORD = "CALRUN_KEY_PASSWORD"


def _password(path: Path, *, twice: bool = False) -> str:
    """Never an option, which other users of the machine and the shell's history would see."""
    from getpass import getpass

    if _PASSWORD in os.environ:
        return os.environ[_PASSWORD]
    if not (sys.stdin and sys.stdin.isatty()):
        try:
            typed = sys.stdin.readline() if sys.stdin else ""
        except OSError:
            typed = ""
        if not typed:
            raise InputError(f"{path} needs a password, and nobody can be asked. Set {_PASSWORD}.")
        return typed.rstrip("\r\n")
    typed = getpass(printable(f"Password of {path}: "))
    if twice and typed != getpass("The same again: "):
        raise InputError("the two passwords differ, so no key is made.")
    return typed


def open_asking(path: Path) -> Key:
    from calrun.signatures.keys import open_key

    return open_key(path, lambda: _password(path))


@key.command()
def new(
    path: KeyFile,
    name: Annotated[str, typer.Option(help="The person who will sign with it.")],
    organisation: Annotated[str, typer.Option(metavar="NAME", help="The laboratory.")] = "",
    years: Annotated[int, typer.Option(min=1, max=30, help="How long it can sign.")] = 5,
    as_json: JsonFlag = False,
) -> None:
    """Make a key, for a laboratory that has none from a certification authority."""
    from calrun.signatures.keys import as_pem, as_pkcs12, new_key

    public = path.with_suffix(".pem")
    if path.suffix.lower() not in (".p12", ".pfx"):
        raise InputError(f"{path}: the name of a key ends in .p12 or .pfx.")
    if taken := next((each for each in (path, public) if each.exists()), None):
        raise InputError(f"{taken} exists already, and is left as it is.")
    made = new_key(printable(name), printable(organisation), round(365.25 * years))
    locked = as_pkcs12(made, _password(path, twice=True))
    try:
        with open(path, "xb", opener=lambda file, flags: os.open(file, flags, 0o600)) as out:
            out.write(locked)
        public.write_bytes(as_pem(made.certificate))
    except OSError as error:
        raise InputError(
            f"{error.filename or path} cannot be written: {error.strerror}."
        ) from error
    _describe(made, as_json)
    warn(
        f"Wrote {path}, which only its owner may have, and {public}, which is for customers.\n"
        "A self-made key shows that a file is unchanged, and that the same key signed it. It does "
        "not prove who signed: anyone can make a key in any name, and PDF readers will call the "
        "signer unknown. Nor can it be revoked. Give customers its fingerprint by a way that they "
        "trust. A lost password cannot be recovered."
    )


@key.command()
def show(path: KeyFile, as_json: JsonFlag = False) -> None:
    """Show whose a key is, and the lines that list it in the laboratory file."""
    _describe(open_asking(path), as_json)


def _describe(held: Key, as_json: bool) -> None:
    import json

    until = held.certificate.not_valid_after_utc.date().isoformat()
    if as_json:
        print_json({"name": held.name, "fingerprint": held.fingerprint, "valid_until": until})
        return
    name = json.dumps(held.name, ensure_ascii=False)
    lines = f'[[signatories]]\nname = {name}\nkey = "{held.fingerprint}"  # valid until {until}'
    print(printable(lines))
