"""The four formats, by extension. Each loads its libraries only when it is asked for."""

import re
from contextlib import suppress
from pathlib import Path

from calrun.certificates.ledger import signed_file
from calrun.certificates.model import Certificate
from calrun.errors import InputError
from calrun.store.runs import StoredRun

SUFFIXES = (".pdf", ".html", ".xml", ".xlsx")


def suffix_of(path: Path) -> str:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"{path}: the name of a certificate ends in {', '.join(SUFFIXES)}.")
    return path.suffix.lower()


def refuse_template(path: Path) -> None:
    """The laboratory's template has a name that is also a likely one for a certificate."""
    with suppress(OSError):
        is_page = path.suffix.lower() == ".html" and path.is_file()
        if is_page and re.search(rb"\{[{%][^}]{0,200}\bdoc\b", path.read_bytes()):
            raise InputError(f"{path} is a template, and is not overwritten. Choose another name.")


def render(certificate: Certificate, suffix: str, run: StoredRun) -> bytes:
    """The workbook takes its readings from `run`, and a signed file is in the run's database."""
    if certificate.signer and certificate.number and suffix in (".pdf", ".xml"):
        return signed_file(run.db, certificate, suffix)
    if suffix == ".pdf":
        from calrun.certificates.formats.pdf import to_pdf

        return to_pdf(certificate)
    if suffix == ".html":
        from calrun.certificates.formats.html import to_html

        return to_html(certificate)
    if suffix == ".xml":
        from calrun.certificates.formats.dcc import to_dcc

        return to_dcc(certificate)
    from calrun.certificates.formats.workbook import to_workbook

    return to_workbook(certificate, run)
