"""The tables of results inside a DCC, and the quantities that belong to none."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from calrun.dcc.reading_values import (
    HAS_UNCERTAINTY,
    Element,
    Values,
    called,
    find_all,
    kinds,
    problem,
    text_at,
    values_of,
    wording,
)
from calrun.errors import InputError
from calrun.units import compatible

MAX_TABLES = 200
ENTER_IN_TOML = "Enter its coefficients in TOML; `calrun register new FILE` writes an example"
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
_VALUES = {"measurementValue", "conventionalMass", "conventionalValue"}
"""What certificates of weights call the measured value."""
_PLAIN_RESULT = re.compile(
    r"(?i)(?:[ _]?(?:measured|measurement|actual|true|conventional|result|value|mass"
    r"|resistance|length))*"
)
"""Words that can only mean the result. "previousMass" or "massInAir" is another quantity."""
_MEASURES = re.compile(
    r"(?i)\b(?:weights?|mass|gewichts?(?:stück|satz)\w*|massenormal\w*|resistors?|gauge blocks?"
    r"|(?:normal|mess)widerstand|\w*endmaß\w*)\b|conventional ?mass|mass_"
)
_INSTRUMENTS = re.compile(r"(?i)balance|weighing|waage|scale\b|meter\b|comparator|flow|sensor")
_COEFFICIENT = re.compile(r"(?i)(?:coefficient|koeffizient|cvd)?[ _]?(R[_ ]?[0₀]|[ABC])")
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
    is_measure: bool = False
    """Of a weight, a resistor or the like, whose measured value is the true one."""
    names: Mapping[str, str] = field(default_factory=dict)
    """By role, what the DCC calls the quantity."""
    may_be_the_value: bool = False
    """Whether the refType of the `deviation`, or for want of one its name, allows that."""


_Quantities = dict[str, Element]
"""By role."""


def tables_in(root: Element) -> tuple[list[DccTable], list[str]]:
    """With the quantities among the results that none of them uses."""
    tables: list[DccTable] = []
    used, count = set[Element](), 0
    for section in find_all(root, "dcc:measurementResults/*"):
        # A table from before an adjustment often stands among the influence conditions.
        conditions = [c for c in find_all(section, ".//dcc:influenceCondition") if _told(c)]
        aside = {c: found for c in conditions if (found := [*_holders(c, conditions)])}
        results = find_all(section, "dcc:results/dcc:result")
        own = {result: [*_holders(result, conditions)] for result in results}
        if (count := count + sum(map(len, (aside | own).values()))) > MAX_TABLES:
            raise InputError(f"it has more than the limit of {MAX_TABLES} tables")
        for owner, holders in (aside | own).items():
            for holder, quantities, columns in holders:
                stage, adjusted = _stage(holder, aside)
                if stage != "as found" and not any(column.U for column in columns.values()):
                    continue
                coefficients = _coefficients(owner, section, columns)
                used |= {*coefficients.values(), *(q for row in quantities for q in row.values())}
                tables.append(
                    DccTable(
                        name=wording(holder, "dcc:name") or wording(owner, "dcc:name"),
                        line=holder.sourceline,
                        stage=stage,
                        adjusted=adjusted,
                        is_function="function" in kinds(owner),
                        coefficients={k: v for k, q in coefficients.items() if (v := values_of(q))},
                        columns=columns,
                        is_humidity=any(c.unit in ("%", "1") for c in columns.values())
                        and _speaks_of_humidity(owner),
                        is_measure="nominal" in columns and _is_a_measure(owner, quantities[0]),
                        names={role: called(each) for role, each in quantities[0].items()},
                        may_be_the_value=all(_is_plain(row.get("deviation")) for row in quantities),
                    )
                )
    stated = (
        "dcc:measurementResults/*/dcc:results//dcc:quantity[si:*]"
        "[not(ancestor::dcc:measurementMetaData or ancestor::dcc:influenceConditions)]"
        "[not(starts-with(@refType, 'calrun_'))]"
    )
    unread = [each for each in find_all(root, stated) if each not in used]
    return tables, [f"{called(each)} (line {each.sourceline})" for each in unread]


def _holders(
    owner: Element, conditions: Sequence[Element]
) -> Iterator[tuple[Element, list[_Quantities], dict[str, Values]]]:
    """Each table of a result or a condition: where it is, its quantities by row, its columns."""
    for holder in find_all(owner, "dcc:data | dcc:data/dcc:list | dcc:data/dcc:list//dcc:list"):
        inside = next(holder.iterancestors("{*}influenceCondition"), owner)
        if (inside is not owner and inside in conditions) or _is_a_row(holder):
            continue
        rows = find_all(holder, "dcc:list")
        rows = rows if rows and all(map(_is_a_row, rows)) else [holder]
        quantities = [_quantities(row) for row in rows]
        columns = _stacked([(r, _columns(r, q)) for r, q in zip(rows, quantities, strict=True)])
        if columns.keys() - {"deviation"} and (len(columns) > 1 or owner not in conditions):
            yield holder, quantities, columns


def _is_a_measure(result: Element, quantities: _Quantities) -> bool:
    items = "/*/dcc:administrativeData/dcc:items"
    item = " ".join(
        text_at(result, path) for path in (f"{items}/dcc:name", f"{items}/dcc:item/dcc:name")
    )
    kinds_stated = (each.get("refType", "") for each in (result, *quantities.values()))
    words = " ".join([item, text_at(result, "dcc:name"), *kinds_stated])
    return bool(_MEASURES.search(words)) and not _INSTRUMENTS.search(item)


def _is_plain(quantity: Element | None) -> bool:
    said = () if quantity is None else kinds(quantity) or [wording(quantity, "dcc:name")]
    return all(_PLAIN_RESULT.fullmatch(words[:200]) for words in said)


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


def _quantities(holder: Element) -> _Quantities:
    found: _Quantities = {}
    unnamed = []
    for quantity in find_all(holder, "dcc:quantity[si:*]"):
        role = next((_ROLES[kind] for kind in sorted(kinds(quantity)) if kind in _ROLES), None)
        if role is None:
            unnamed.append(quantity)
        elif found.setdefault(role, quantity) is not quantity:
            raise problem(quantity, f"one table has two quantities that give the {role}")
    if len(values := [each for each in unnamed if kinds(each) & _VALUES]) == 1:
        found.setdefault("indication", values[0])
    doubted = [q for q in unnamed if q not in values and find_all(q, HAS_UNCERTAINTY)]
    if found and len(doubted) == 1 and not found.keys() & {"error", "correction"}:
        found["deviation"] = doubted[0]
    return found


def _columns(holder: Element, quantities: _Quantities) -> dict[str, Values]:
    columns: dict[str, Values] = {}
    for role, quantity in quantities.items():
        if values := values_of(quantity):
            columns[role] = values
        for extra in find_all(quantity, "dcc:measurementMetaData/dcc:metaData"):
            if role == "reference" and "calibrationValue" in kinds(extra):
                for inner in find_all(extra, "dcc:data/dcc:quantity[1]"):
                    columns |= {"set point": points} if (points := values_of(inner)) else {}
    if len({len(column.values) for column in columns.values()}) > 1:
        counts = ", ".join(f"{len(c.values)} of the {role}" for role, c in columns.items())
        raise problem(holder, f"the lists of one table differ in length: {counts}")
    return columns


def _stacked(rows: Sequence[tuple[Element, dict[str, Values]]]) -> dict[str, Values]:
    rows = [(element, row) for element, row in rows if row]
    if len(rows) == 1:
        return rows[0][1]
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


def _said(words: str) -> tuple[Stage, bool] | None:
    if told := re.search(r"(?i)\b(before|after) ?(adjustment|repair)", words):
        return _STAGES[told[1].lower()], told[1].lower() == "after"
    if told := re.search(r"(?i)\bas[ -]?(found|left)\b", words):
        return "as found" if told[1].lower() == "found" else "as left", False
    return None


def _told(element: Element) -> tuple[Stage, bool] | None:
    status = text_at(element, "dcc:status")
    return _said(" ".join([status, *kinds(element), wording(element, "dcc:name")]))


def _stage(holder: Element, aside: Mapping[Element, object]) -> tuple[Stage, bool]:
    """With whether it follows an adjustment: by the nearest status, refType or name.

    A condition that has a table of its own (`aside`), or a certificate, speaks of that. What
    stands beside it is then of the other stage.
    """
    for element in (holder, *holder.iterancestors()):
        for condition in find_all(element, "dcc:influenceConditions/*")[:50]:
            told = _told(condition)
            if told and (condition in aside or find_all(condition, "dcc:certificate")):
                if told[0] == "as found":
                    return "as left", "before" in text_at(condition, "dcc:status")
                if condition in aside:
                    return "as found", False
            if said := _said(text_at(condition, "dcc:status")):
                return said
        if told := _told(element):
            return told
    return "", False


def _coefficients(result: Element, section: Element, columns: Mapping[str, Values]) -> _Quantities:
    """calrun writes them in the result after the table. Others' are known by their labels."""
    path = "following-sibling::dcc:result[1][contains(@refType, 'calrun_callendarVanDusen')]"
    found = {
        kind.removeprefix("coefficient"): quantity
        for quantity in find_all(result, f"{path}//dcc:quantity")
        for kind in kinds(quantity) & {"residual", *(f"coefficient{x}" for x in ("R0", *"ABC"))}
    }
    if found or not is_of_a_probe(columns):
        return found
    for quantity in find_all(section, "dcc:results//dcc:quantity[.//si:real]"):
        names = (text_at(quantity, "si:*//si:label"), called(quantity), *kinds(quantity))
        if match := next(filter(None, map(_COEFFICIENT.fullmatch, names)), None):
            name = "R0" if len(match[1]) > 1 else match[1].upper()
            if found.setdefault(name, quantity) is not quantity:
                raise problem(quantity, f"the probe has two coefficients {name}. {ENTER_IN_TOML}")
    return found


def is_of_a_probe(columns: Mapping[str, Values]) -> bool:
    """Whether the table gives resistances against temperatures."""
    units = [columns[role].unit for role in ("reference", "indication") if role in columns]
    return len(units) == 2 and compatible(units[0], "K") and compatible(units[1], "Ω")
