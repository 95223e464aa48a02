"""Reading a Digital Calibration Certificate of version 3. What its numbers mean is left open."""

import datetime
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from lxml import etree

from calrun.dcc.reading_tables import DccTable, tables_in
from calrun.dcc.reading_values import (
    NAMESPACES,
    Element,
    find_all,
    kinds,
    problem,
    text_at,
    wording,
)
from calrun.errors import InputError
from calrun.files import read_bytes

MAX_DCC_BYTES = 30_000_000
"""A DCC may carry its PDF inside."""

MAX_ELEMENTS = 100_000
MAX_QUANTITIES = 5000
_SIMULATED = "//text()[contains(., 'SIMULATED')][not(ancestor::dcc:dataBase64)]"


@dataclass(frozen=True)
class Dcc:
    number: str
    issuer: str
    date: datetime.date
    """The last day of the calibration."""
    valid_until: datetime.date | None
    replaces: str
    simulated: bool
    draft: bool
    item: Mapping[str, str]
    """Its description, manufacturer and model, as far as they are stated."""
    tables: Sequence[DccTable]
    unread: Sequence[str] = ()
    """The quantities among the results that belong to no table, each with its line."""


def read_dcc(path: Path) -> Dcc:
    data = read_bytes(path, MAX_DCC_BYTES)
    try:
        return _certificate(_parse(data))
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{str(error).rstrip('.')}.") from None


def _parse(data: bytes) -> Element:
    if data.count(b"<") > 2 * MAX_ELEMENTS:
        raise InputError(f"it has more than the limit of {MAX_ELEMENTS} elements")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        root: Element = etree.fromstring(
            data.lstrip(b" \t\r\n") if data[1:2] != b"\0" else data, parser
        )
    except etree.XMLSyntaxError as error:
        raise InputError(f"this is not well-formed XML: {error.msg[:200]}") from None
    if root.getroottree().docinfo.doctype:
        raise InputError("a DCC has no DOCTYPE, and one is not read")
    if root.tag != f"{{{NAMESPACES['dcc']}}}digitalCalibrationCertificate":
        raise InputError("this XML is not a Digital Calibration Certificate")
    if not (version := root.get("schemaVersion", "")).startswith("3."):
        raise InputError(f"its schemaVersion is {version[:20]!r}, and only version 3 is read")
    counted = ("{*}quantity", "{*}list", "{*}result", "{*}influenceCondition")
    if sum(1 for _ in root.iter(*counted)) > MAX_QUANTITIES:
        raise InputError(f"it has more than the limit of {MAX_QUANTITIES} quantities and lists")
    return root


def _date(element: Element, path: str) -> datetime.date | None:
    if not (found := find_all(element, path)):
        return None
    text = text_at(found[0], ".")
    try:
        return datetime.date.fromisoformat(re.sub(r"(Z|[+-]\d\d:\d\d)$", "", text))
    except ValueError:
        raise problem(found[0], f"{text[:40]!r} is not a date like 2025-03-18") from None


def _certificate(root: Element) -> Dcc:
    admin = "dcc:administrativeData"
    core, statements = f"{admin}/dcc:coreData", f"{admin}/dcc:statements/dcc:statement"
    number = text_at(root, f"{core}/dcc:uniqueIdentifier")
    date = _date(root, f"{core}/dcc:endPerformanceDate")
    if not (number and date):
        raise InputError("its coreData lacks the uniqueIdentifier or the endPerformanceDate")
    stated = find_all(root, statements)
    dues = [_date(each, "dcc:date") for each in stated if "recalibration" in kinds(each)]
    items = f"{admin}/dcc:items"
    item = {
        "description": wording(root, f"{items}/dcc:name")
        or wording(root, f"{items}/dcc:item/dcc:name"),
        "manufacturer": wording(root, f"{items}/dcc:item[1]/dcc:manufacturer/dcc:name"),
        "model": text_at(root, f"{items}/dcc:item[1]/dcc:model"),
    }
    marks = {kind.casefold() for each in stated for kind in kinds(each)}
    texts = [number, *(text_at(each, ".") for each in stated)]
    tables, unread = tables_in(root)
    return Dcc(
        number=number,
        issuer=wording(root, f"{admin}/dcc:calibrationLaboratory/dcc:contact/dcc:name"),
        date=date,
        valid_until=min(filter(None, dues), default=None),
        replaces=text_at(
            root,
            f"{core}/dcc:reportAmendedSubstituted[dcc:typeOfChange='substituted']"
            "/dcc:replacedUniqueIdentifier",
        ),
        simulated="simulated" in marks or bool(find_all(root, _SIMULATED)),
        draft="draft" in marks or any(re.search(r"\bDRAFT\b", text) for text in texts),
        item={key: value for key, value in item.items() if value},
        tables=tables,
        unread=unread,
    )
