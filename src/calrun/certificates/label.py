"""The label that is stuck on an item. It is read without its certificate, so it must be true."""

import datetime
import io
import json
from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import quote

import segno

from calrun.certificates.choosing import latest_issued
from calrun.certificates.draft import Analysed
from calrun.certificates.formats.pdf import typeset
from calrun.certificates.laboratory import Laboratory
from calrun.certificates.model import Certificate
from calrun.certificates.review import as_stated
from calrun.certificates.wording import PLACEHOLDER, Words, packaged
from calrun.errors import InputError
from calrun.register.customers import overtaken
from calrun.register.issues import RegisteredIssue
from calrun.register.records import Register, calibration_of, read_register
from calrun.store.database import Database
from calrun.store.runs import StoredRun, find_run

SMALLEST_MODULE = 0.25
"""In mm: two dots of a label printer with 203 to the inch."""
_QUIET_ZONE = 4
_TOO_SMALL = "Set a larger label_size in the laboratory file"


@dataclass(frozen=True)
class Label:
    certificate: Certificate
    id: str
    due: datetime.date | None
    is_simulated: bool


def issued_in(source: Analysed, names: Sequence[str]) -> list[Certificate]:
    found = []
    for name in names:
        if (certificate := latest_issued(source, name, None)) is None:
            raise InputError(
                f"{name} of run {source.run.id} has no certificate, and a draft gets no label. "
                "Issue it first."
            )
        found.append(certificate)
    return found


def label_of(register: Register, certificate: Certificate, laboratory: Laboratory) -> Label:
    """Only the valid certificate of an item's last calibration gets one."""
    issue = next(each for each in register.issued if each.digest == certificate.digest)
    own = calibration_of(issue)
    why = f"it was {issue.void}" if issue.void else _overturned(issue, certificate, laboratory)
    if later := overtaken(register).get(issue):
        why = f"the item has a later one, {later.number}"
    if issue.id:
        instrument = register[issue.id]
        own = next((each for each in instrument.calibrations if each.issue is issue), own)
        if own.is_withdrawn:
            why = why or f"it was {own.void}"
        elif not own.void and instrument.changes and (last := instrument.counting[-1]) is not own:
            why = why or f"the item has a later one, {last.number}"
        elif not own.void and (finding := instrument.finding_against(own)):
            why = why or f"the item {finding}"
    if why:
        raise InputError(f"certificate {issue.number} gets no label: {why}.")
    due = None if certificate.verdict == "fail" else own.valid_until
    return Label(certificate, issue.id or "", due, issue.simulated)


def _overturned(issue: RegisteredIssue, certificate: Certificate, laboratory: Laboratory) -> str:
    """A corrected reading or job leaves the certificate valid until it is replaced."""
    if (run_id := find_run(issue.db, issue.data["run"])) is None:
        return ""
    source = Analysed.of(StoredRun(issue.db, run_id))
    if source.result.analysis == issue.data["analysis"]:
        return ""
    verdict = as_stated(source, issue.data["uuc"], laboratory).certificate.verdict
    if verdict == certificate.verdict:
        return ""
    return (
        f"run {run_id} has been analysed again, and its verdict is now {verdict or 'none'}. "
        "Replace the certificate first"
    )


def _heading(label: Label, words: Words) -> tuple[str, bool]:
    """And whether it is a warning. No wording changes SIMULATED."""
    c = label.certificate
    if label.is_simulated:
        return "SIMULATED", True
    if c.verdict == "fail":
        return words("label_failed"), True
    if c.verdict not in (None, "pass") or (c.verdict and c.unjudged):
        return words("label_limited"), True
    return words("label_calibrated"), False


def code_of(label: Label, pattern: str) -> str:
    """An item with no ID goes by its serial number. In a web address, values are escaped."""
    c = label.certificate
    values = {
        "id": label.id or c.item.serial,
        "serial": c.item.serial,
        "number": c.number,
        "date": str(c.ended),
    }
    if "://" in pattern:
        values = {key: quote(value, safe="") for key, value in values.items()}
    return PLACEHOLDER.sub(lambda match: values[match[1]], pattern)


def _qr(text: str, side: float) -> bytes:
    """The best error correction whose modules can still be printed in `side` mm."""
    for level in "ml":
        try:
            code = segno.make_qr(text, error=level, encoding="utf-8", eci=not text.isascii())
        except segno.DataOverflowError:
            continue
        if side / code.symbol_size(border=_QUIET_ZONE)[0] >= SMALLEST_MODULE:
            picture = io.BytesIO()
            code.save(picture, kind="svg", border=_QUIET_ZONE, xmldecl=False, omitsize=True)
            return picture.getvalue()
    raise InputError(
        f"a QR code of {len(text)} characters is too fine to print in {side:.0f} mm. "
        f'{_TOO_SMALL}, or a shorter label_code; label_code = "" leaves the code out.'
    )


def labels_pdf(db: Database, certificates: Sequence[Certificate], laboratory: Laboratory) -> bytes:
    """A page for each, of the laboratory's size."""
    register, look = read_register(db), laboratory.look
    words, (width, height) = Words(look.wording, look.decimal_comma), laboratory.table.label_size
    side = min(width, height, 0.4 * max(width, height))
    pages, files = [], {"main.typ": packaged("label.typ").encode()}
    for number, certificate in enumerate(certificates):
        label, picture = label_of(register, certificate, laboratory), None
        if code := code_of(label, laboratory.table.label_code):
            files[picture := f"code-{number}.svg"] = _qr(code, side)
        mark = ("label_id", label.id) if label.id else ("label_serial", certificate.item.serial)
        rows = (
            mark,
            ("label_date", certificate.ended),
            ("label_number", certificate.number),
            ("label_due", label.due),
        )
        heading, warns = _heading(label, words)
        pages.append(
            {
                "heading": heading,
                "warns": warns,
                "rows": [(words(key), str(value)) for key, value in rows if value],
                "issuer": certificate.laboratory.name,
                "code": picture,
            }
        )
    data = {"width": width, "height": height, "side": side, "pages": pages}
    set_in = {"fonts": ["DejaVu Sans"], "language": look.language}
    files["label.json"] = json.dumps(data | set_in).encode()
    day = certificates[0].issued or certificates[0].ended
    made = datetime.datetime.combine(day, datetime.time(), datetime.UTC)
    try:
        return typeset(files, made, font_files=look.font_files)
    except InputError as error:
        if "does-not-fit" not in str(error):
            raise
        raise InputError(
            f"on {width:g} × {height:g} mm, the text would be too small to read. {_TOO_SMALL}."
        ) from None
