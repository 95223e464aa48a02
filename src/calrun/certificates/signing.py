"""Who may issue, and the signed files of a certificate."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import replace
from typing import TYPE_CHECKING

from calrun.certificates.draft import Draft
from calrun.certificates.laboratory import Laboratory, Signatory
from calrun.certificates.model import Certificate, Signer, plain
from calrun.certificates.review.paperwork import is_login
from calrun.errors import CalrunError, InputError

if TYPE_CHECKING:
    from calrun.signatures.keys import Key

_TITLES = {"dr", "prof", "dipl", "eng", "mr", "mrs", "ms", "phd", "msc", "bsc", "ing"}


def signatory(laboratory: Laboratory, key: Key | None, by: str) -> Signatory | None:
    """The one of the laboratory's list who acts; None if it keeps no list. Others are refused."""
    if key:
        key.check_usable()
    listed = laboratory.table.signatories
    if not listed:
        return None
    if key is None:
        raise InputError("the laboratory file lists its signatories. Sign with --key FILE.p12.")
    found = next((each for each in listed if each.key == key.fingerprint), None)
    if found is None:
        raise InputError(
            f"the key of {key.name} is not among the laboratory file's signatories. "
            f"Its fingerprint is {key.fingerprint}."
        )
    if by and _person(by) != _person(found.name):
        raise InputError(f"this key is that of {found.name}, who cannot sign for {by}.")
    return found


def authorised(draft: Draft, operator: str, laboratory: Laboratory, key: Key | None) -> Draft:
    """The draft with its signatory. `operator` is whom the run itself names."""
    c = draft.certificate
    listed = signatory(laboratory, key, c.by)
    if listed and listed.role and c.role and _folded(c.role) != _folded(listed.role):
        raise InputError(f"{listed.name} is listed as {listed.role}, and cannot sign as {c.role}.")
    if key:
        stated = {
            "by": plain(listed.name if listed else c.by or key.name),
            "role": plain((listed.role if listed else "") or c.role),
            "signer": Signer(name=key.name, fingerprint=key.fingerprint),
        }
        c = c.model_copy(update=stated)
    if laboratory.table.independent_signatory and c.by:
        if is_login(c.operator):
            raise InputError(
                "the laboratory requires that the signatory is not the technician, and "
                f"'{c.operator}' does not say who that was. Add --technician NAME."
            )
        names = {c.by, *([key.name] if key else ()), *(listed.also_known_as if listed else ())}
        if {*map(_person, names)} & {_person(operator), _person(c.operator)}:
            raise InputError(
                f"{c.by} did this calibration, and the laboratory requires another signatory."
            )
    return replace(draft, certificate=c)


def _folded(name: str) -> tuple[str, ...]:
    """The same for "Zoë Lee", "LEE, Zoe" and "zoe.lee"."""
    letters = unicodedata.normalize("NFKD", plain(name).casefold())
    bare = re.sub("[\u0300-\u036f]", "", letters)
    return tuple(sorted("".join(c if c.isalnum() else " " for c in bare).split()))


def _person(name: str) -> tuple[str, ...]:
    """A key often has a title that a job leaves out."""
    return tuple(word for word in _folded(name) if word not in _TITLES) or _folded(name)


def signed_files(certificate: Certificate, key: Key, time_stamp_server: str) -> dict[str, bytes]:
    """By extension. The DCC inside the PDF is the signed one."""
    from lxml import etree

    from calrun.certificates.formats.dcc import to_dcc
    from calrun.certificates.formats.pdf import to_pdf
    from calrun.signatures.pdf import pdf_signatures, sign_pdf
    from calrun.signatures.trust import Trust
    from calrun.signatures.xml import sign_xml, xml_signatures

    dcc = sign_xml(to_dcc(certificate), key)
    pdf = sign_pdf(to_pdf(certificate, dcc), key, time_stamp_server)
    made = (*xml_signatures(etree.fromstring(dcc), Trust()), *pdf_signatures(pdf, Trust()))
    for each in made:  # what is stored now is written for ever
        if not each.intact:
            raise CalrunError(
                f"a signed file fails its check, so nothing is issued: {each.problem}."
            )
    return {".pdf": pdf, ".xml": dcc}
