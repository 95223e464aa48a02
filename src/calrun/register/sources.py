"""Entries from a file of any kind that the register reads."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from calrun.errors import InputError
from calrun.register.columns import Sign
from calrun.register.entries import Entry, checked_id, read_entries
from calrun.register.from_dcc import entry_from_dcc
from calrun.register.from_list import entries_from_list
from calrun.register.from_table import entry_from_table
from calrun.stored import Json


def entries_in(
    path: Path,
    standard: str | None,
    stated: Json,
    *,
    sign: Sign | None,
    which: str | None,
    named: Mapping[str, str],
    decimal: str | None,
    trust: Sequence[str] = (),
) -> tuple[list[Entry], list[str]]:
    """With warnings. `stated` holds keys of the certificate that the user gave as options."""
    try:
        with path.open("rb") as file:
            head = file.read(4000).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from error
    if head.startswith(b"%PDF"):
        raise InputError(f"{path} is a PDF. Enter its DCC, or its table saved as CSV.")
    is_dcc = head.startswith(b"<") or path.suffix.lower() == ".xml"
    if trust and not is_dcc:
        raise InputError(f"{path} is no DCC, so it has no signature for --trust to check.")
    if path.suffix.lower() == ".toml" or re.search(rb'(?m)^(\[\[instruments\]\]|id *= *")', head):
        if standard or stated or sign or which or named or decimal:
            raise InputError(f"{path} states everything itself: only --by and --why go with it.")
        return read_entries(path), []
    is_dcc = head.startswith(b"<") or path.suffix.lower() == ".xml"
    if standard is None:
        if is_dcc or stated or sign or decimal:
            raise InputError(f"say which instrument {path} is the certificate of, with --id.")
        return entries_from_list(path, which, named)
    standard = checked_id(standard)
    if is_dcc:
        if named or decimal or "k" in stated:
            raise InputError(f"{path} is a DCC: --column, --decimal and --k are for a table.")
        entry = entry_from_dcc(path, standard, stated, sign=sign, which=which)
        signature, said = _signature_of(path, trust)
        return [replace(entry, signature=signature)], [*entry.warnings, *said]
    entry, unused = entry_from_table(
        path, standard, stated, sign=sign, which=which, named=named, decimal=decimal
    )
    return [entry], [f"{path}: the column {name!r} was not used." for name in unused]


def _signature_of(path: Path, trust: Sequence[str]) -> tuple[str, list[str]]:
    """For the record, and for the user. A DCC that was changed after signing is refused."""
    from calrun.signatures.files import verify_file
    from calrun.signatures.trust import Trust

    found = verify_file(path, Trust.named(trust))
    if any(each.intact is False for each in found.signatures) or (trust and not found.intact):
        raise InputError(f"{path} is not entered: {found.problem}.")
    if trust and not found.trusted:
        raise InputError(f"{path} is not entered: its signer is not one that you trust.")
    if not found.intact:
        return "", [f"{path}: {found.problem}."] if found.signatures else []
    first = found.signatures[0]
    whose = "trusted" if found.trusted else "not checked against one that you trust"
    said = f"signed by {first.signer} (key {first.fingerprint}, {whose})"
    return said, [f"{path} is intact, and {said}."]
