"""The texts and the D-SI quantities inside a DCC."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from lxml import etree

from calrun.dcc.units import from_dsi
from calrun.errors import InputError
from calrun.units import convert

NAMESPACES = {"dcc": "https://ptb.de/dcc", "si": "https://ptb.de/si"}
_DOUBLE = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
MAX_VALUES = 4000
Element = Any
HAS_UNCERTAINTY = "si:*//si:*[starts-with(local-name(), 'expanded')]"


@dataclass(frozen=True)
class Values:
    values: tuple[float, ...]
    unit: str
    U: tuple[float, ...] = ()
    k: tuple[float, ...] = ()

    def to(self, unit: str, *, difference: bool = False) -> "Values":
        return Values(
            tuple(convert(x, self.unit, unit, difference=difference) for x in self.values),
            unit,
            tuple(convert(x, self.unit, unit, difference=True) for x in self.U),
            self.k,
        )


@lru_cache(maxsize=256)
def _compiled(path: str) -> Any:
    return etree.XPath(path, namespaces=NAMESPACES)


def find_all(element: Element, path: str) -> list[Element]:
    return list(_compiled(path)(element))


def text_at(element: Element, path: str) -> str:
    """On one line. A comment inside the element is passed over."""
    return " ".join(str(_compiled(f"string({path})")(element)).split())


def wording(element: Element, path: str) -> str:
    """Of a text in several languages, the English one, or else the first."""
    english = text_at(element, f"{path}/dcc:content[@lang='en']")
    return english or text_at(element, f"{path}/dcc:content")


def kinds(element: Element) -> set[str]:
    """Its refTypes, without the prefix of whoever defined them."""
    return {word.partition("_")[2] or word for word in element.get("refType", "").split()}


def called(quantity: Element) -> str:
    """For a message: its name or label, or else its refType."""
    name = wording(quantity, "dcc:name") or text_at(quantity, "si:*//si:label")
    return (name or quantity.get("refType") or "a quantity with no name")[:80]


def problem(element: Element, cause: object) -> InputError:
    return InputError(f"line {element.sourceline}: {cause}")


def values_of(quantity: Element) -> Values | None:
    """Of a hybrid, the form in the customary unit, with the uncertainty of whichever has one."""
    holders = "*[self::si:real or self::si:realList or self::si:realListXMLList]"
    elements = find_all(quantity, f"{holders} | si:hybrid/{holders}")
    forms, failures = [], []
    for element in elements:
        try:
            forms.append(_form(element))
        except _UnknownUnit as error:
            failures.append(problem(element, error))
        except InputError as error:
            raise problem(element, error) from None
    if not forms:
        if failures:
            raise failures[0]
        return None
    chosen = forms[-1]
    other = next((form for form in forms if form.U), None)
    if any(len(form.values) != len(chosen.values) for form in forms):
        raise problem(quantity, "the forms of this quantity differ in length")
    if other and not chosen.U:
        try:
            return replace(chosen, U=other.to(chosen.unit).U, k=other.k)
        except InputError as error:
            raise problem(quantity, error) from None
    return chosen


class _UnknownUnit(InputError):
    """Another form of the same quantity may still be read."""


def _numbers(element: Element, path: str) -> tuple[float, ...]:
    words = text_at(element, path).split()
    if len(words) > MAX_VALUES:
        raise InputError(f"a list has more than the limit of {MAX_VALUES} values")
    for word in words:
        if not _DOUBLE.fullmatch(word) or not math.isfinite(float(word)):
            raise InputError(f"{word[:40]!r} is not a finite number with a decimal point")
    return tuple(map(float, words))


def _for_each(stated: tuple[Any, ...], count: int, what: str) -> tuple[Any, ...]:
    if len(stated) not in (0, 1, count):
        raise InputError(f"there are {len(stated)} {what} for {count} values")
    return stated * count if len(stated) == 1 else stated


def _form(element: Element, shared: Element = None) -> Values:
    if element.tag.endswith("}realList"):
        return _joined([_form(real, element) for real in find_all(element, "si:real")])
    end = "XMLList" if element.tag.endswith("XMLList") else ""
    values = _numbers(element, f"si:value{end}")
    units = text_at(element, f"si:unit{end}")
    if not units and shared is not None:
        units = text_at(shared, "si:listUnit")
    if not values or not units:
        raise InputError("a quantity lacks its value or its unit")
    newer = f"si:measurementUncertaintyUnivariate{end}"  # since D-SI 2.2
    doubt = find_all(element, f"si:expandedUnc{end} | {newer}/si:expandedMU{end}")
    if not doubt and shared is not None:
        doubt = find_all(shared, "si:listUnivariateUnc/si:expandedUnc")
    count = len(values)
    expanded = _numbers(doubt[0], f"si:uncertainty{end} | si:valueExpandedMU{end}") if doubt else ()
    k = _numbers(doubt[0], f"si:coverageFactor{end}") if doubt else ()
    if not doubt:
        standard = f"si:coverageInterval{end}/si:standardUnc{end}"
        expanded = _numbers(element, f"{standard} | {newer}/*/si:valueStandardMU{end}")
        k = (1.0,) if expanded else ()
    if expanded and not (k and min(k) > 0):
        raise InputError("an uncertainty needs a coverage factor above 0")
    expanded, k = _for_each(expanded, count, "uncertainties"), _for_each(k, count, "factors k")
    try:
        symbols = {name: from_dsi(name) for name in set(units.split())}
    except InputError as error:
        raise _UnknownUnit(str(error)) from None
    if len(symbols) == 1:
        _for_each(tuple(units.split()), count, "units")
        return Values(values, symbols.popitem()[1], expanded, k)
    names = _for_each(tuple(units.split()), count, "units")
    return _joined(
        [
            Values(values[i : i + 1], symbols[name], expanded[i : i + 1], k[i : i + 1])
            for i, name in enumerate(names)
        ]
    )


def _joined(parts: list[Values]) -> Values:
    if not parts:
        raise InputError("a list holds no values")
    unit = parts[0].unit
    if any(convert(0.0, part.unit, unit) for part in parts):
        raise InputError("one list mixes temperature scales")
    parts = [part.to(unit) for part in parts]
    if len({bool(part.U) for part in parts}) > 1:
        raise InputError("only some of a list's values have an uncertainty")
    values, expanded, k = (
        tuple(x for part in parts for x in getattr(part, key)) for key in ("values", "U", "k")
    )
    return Values(values, unit, expanded, k)
