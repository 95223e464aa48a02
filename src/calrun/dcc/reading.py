"""Reading a Digital Calibration Certificate of version 3. What its numbers mean is left open."""

import datetime
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lxml import etree

from calrun.dcc.reading_values import (
    NAMESPACES,
    Element,
    Values,
    find_all,
    kinds,
    problem,
    text_at,
    values_of,
    wording,
)
from calrun.errors import InputError
from calrun.files import read_bytes

MAX_DCC_BYTES = 30_000_000
"""A DCC may carry its PDF inside."""

Stage = Literal["as found", "as left", ""]
_ROLES = {
    "referenceValue": "reference",
    "measuredValue": "indication",
    "indicationValue": "indication",
    "nominalValue": "nominal",
    "calibrationValue": "nominal",
    "measurementError": "error",
    "correction": "correction",
    "correctionValue": "correction",
}
_SIMULATED = "//text()[contains(., 'SIMULATED')][not(ancestor::dcc:dataBase64)]"
_STAGES: dict[str, Stage] = {"before": "as found", "after": "as left"}


@dataclass(frozen=True)
class DccTable:
    name: str
    line: int
    stage: Stage
    columns: Mapping[str, Values]
    """By role: reference, indication, nominal, error, correction; and `deviation` for the one
    quantity with an uncertainty whose kind the DCC does not state."""
    is_humidity: bool
    is_function: bool
    """Whether its name is that of one function of the instrument."""
    adjusted: bool
    coefficients: Mapping[str, Values]
    """A platinum probe's R0, A, B and C, and the `residual` of the curve at each point."""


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


def read_dcc(path: Path) -> Dcc:
    data = read_bytes(path, MAX_DCC_BYTES)
    try:
        return _certificate(_parse(data))
    except InputError as error:
        joint = ", " if str(error).startswith("line ") else ": "
        raise InputError(f"{path}{joint}{str(error).rstrip('.')}.") from None


def _parse(data: bytes) -> Element:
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
        tables=[*_tables(root)],
    )


def _tables(root: Element) -> Iterator[DccTable]:
    for result in find_all(root, "dcc:measurementResults/*/dcc:results/dcc:result"):
        for holder in find_all(
            result, "dcc:data | dcc:data/dcc:list | dcc:data/dcc:list//dcc:list"
        ):
            rows = find_all(holder, "dcc:list")
            if _is_a_row(holder):
                continue
            if rows and all(map(_is_a_row, rows)):
                columns = _stacked([(row, _columns(row)) for row in rows])
            else:
                columns = _columns(holder)
            if not any(column.U for column in columns.values()) or columns.keys() <= {"deviation"}:
                continue
            stage, adjusted = _stage(holder)
            yield DccTable(
                name=wording(holder, "dcc:name") or wording(result, "dcc:name"),
                line=holder.sourceline,
                stage=stage,
                adjusted=adjusted,
                is_function="function" in kinds(result),
                coefficients=_coefficients(result),
                columns=columns,
                is_humidity=_speaks_of_humidity(result),
            )


def _speaks_of_humidity(result: Element) -> bool:
    """D-SI has no %rh. The room's humidity, among the conditions, says nothing of the result."""
    places = (
        "@refType | dcc:name | .//dcc:quantity[not(ancestor::dcc:influenceConditions)]/@refType",
        ".//dcc:quantity[not(ancestor::dcc:influenceConditions)]/dcc:name",
        "../../dcc:usedMethods/*/dcc:name",
        "/*/dcc:administrativeData/dcc:statements/*[@refType='basic_conformity']/dcc:declaration",
    )
    found = find_all(result, " | ".join(places))
    texts = (each if isinstance(each, str) else text_at(each, ".") for each in found)
    return any(re.search(r"(?i)humid|hygrom|feuchte|%\s*r\.?h", text) for text in texts)


def _is_a_row(element: Element) -> bool:
    """Some laboratories write a list for each point, of single values."""
    test = "self::dcc:list[dcc:quantity//si:real][not(.//si:realListXMLList or .//si:realList)]"
    return bool(find_all(element, f"{test}[not(dcc:list)]"))


def _columns(holder: Element) -> dict[str, Values]:
    columns: dict[str, Values] = {}
    unnamed = []
    for quantity in find_all(holder, "dcc:quantity"):
        role = next((_ROLES[kind] for kind in sorted(kinds(quantity)) if kind in _ROLES), None)
        if role is None:
            if find_all(quantity, "si:*//si:expandedUnc | si:*//si:expandedUncXMLList"):
                unnamed.append(quantity)
            continue
        if role in columns:
            raise problem(quantity, f"one table has two quantities that give the {role}")
        if values := values_of(quantity):
            columns[role] = values
        for extra in find_all(quantity, "dcc:measurementMetaData/dcc:metaData"):
            if role == "reference" and "calibrationValue" in kinds(extra):
                for inner in find_all(extra, "dcc:data/dcc:quantity[1]"):
                    columns |= {"set point": points} if (points := values_of(inner)) else {}
    if columns and len(unnamed) == 1 and not columns.keys() & {"error", "correction"}:
        columns |= {"deviation": values} if (values := values_of(unnamed[0])) else {}
    if len({len(column.values) for column in columns.values()}) > 1:
        counts = ", ".join(f"{len(c.values)} of the {role}" for role, c in columns.items())
        raise problem(holder, f"the lists of one table differ in length: {counts}")
    return columns


def _stacked(rows: Sequence[tuple[Element, dict[str, Values]]]) -> dict[str, Values]:
    rows = [(element, row) for element, row in rows if row]
    stacked: dict[str, Values] = {}
    for element, row in rows:
        if row.keys() != rows[0][1].keys():
            raise problem(element, "this row has other quantities than the first")
        for role, stated in row.items():
            held = stacked.get(role, Values((), stated.unit))
            try:
                more = stated.to(held.unit, difference=role in ("error", "correction", "deviation"))
            except InputError as error:
                raise problem(element, error) from None
            if held.values and bool(held.U) != bool(more.U):
                raise problem(element, "only some of the rows have an uncertainty")
            stacked[role] = Values(
                held.values + more.values, held.unit, held.U + more.U, held.k + more.k
            )
    return stacked


def _stage(holder: Element) -> tuple[Stage, bool]:
    """With whether it follows an adjustment: by the nearest status, refType or name."""
    for element in (holder, *holder.iterancestors()):
        status = text_at(element, "dcc:influenceConditions/dcc:influenceCondition/dcc:status")
        words = " ".join([status, *kinds(element), wording(element, "dcc:name")])
        if told := re.search(r"(?i)\b(before|after) ?(adjustment|repair)", words):
            return _STAGES[told[1].lower()], told[1].lower() == "after"
        if told := re.search(r"(?i)\bas[ -]?(found|left)\b", words):
            return "as found" if told[1].lower() == "found" else "as left", False
    return "", False


def _coefficients(result: Element) -> dict[str, Values]:
    """As calrun writes them: in the result after the table."""
    path = "following-sibling::dcc:result[1][contains(@refType, 'calrun_callendarVanDusen')]"
    return {
        kind.removeprefix("coefficient"): values
        for quantity in find_all(result, f"{path}//dcc:quantity")
        for kind in kinds(quantity) & {"residual", *(f"coefficient{x}" for x in ("R0", *"ABC"))}
        if (values := values_of(quantity))
    }
