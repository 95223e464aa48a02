"""The elements of a DCC 3.2.1, with their children in the order that the schema asks for."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from lxml import etree

from calrun.dcc.units import dsi_unit_for, to_dsi
from calrun.units import convert

DCC, SI = "https://ptb.de/dcc", "https://ptb.de/si"
_XSI = "http://www.w3.org/2001/XMLSchema-instance"
_SPACES = {"dcc": DCC, "si": SI}
VERSION = "3.2.1"

Element = etree._Element
Child = Element | str | None


def node(name: str, *children: Child, **attributes: str) -> Element:
    """`name` is in the DCC's namespace unless it begins with `si:`. None is left out."""
    space, _, local = name.rpartition(":")
    element = etree.Element(f"{{{_SPACES[space or 'dcc']}}}{local}", nsmap=_SPACES)
    for key, value in attributes.items():
        if value:
            element.set(key, value)
    for child in children:
        if isinstance(child, str):
            element.text = child
        elif child is not None:
            element.append(child)
    return element


def optional(name: str, value: object) -> Element | None:
    """The schema allows no empty text."""
    return node(name, str(value)) if value else None


def text(name: str, *contents: str) -> Element | None:
    found = [node("content", content) for content in contents if content]
    return node(name, *found) if found else None


def identification(issuer: str, value: str, name: str, ref_type: str) -> Element | None:
    if not value:
        return None
    parts = (node("issuer", issuer), node("value", value), text("name", name))
    return node("identification", *parts, refType=ref_type)


def group(name: str, children: Iterable[Element | None]) -> Element | None:
    """The schema allows no empty list."""
    found = [child for child in children if child is not None]
    return node(name, *found) if found else None


@dataclass(frozen=True)
class Values:
    """Numbers of one unit, each with its U, k and coverage probability, or all without."""

    numbers: Sequence[Decimal]
    unit: str
    difference: bool = False
    U: Sequence[Decimal] = ()
    k: Sequence[Decimal] = ()
    probability: Sequence[Decimal] = ()


def quantity(ref_type: str, name: str, values: Values, *more: Element | None) -> Element:
    """A column of a table."""
    return _quantity(ref_type, name, values, "XMLList", more)


def single(ref_type: str, name: str, values: Values) -> Element:
    return _quantity(ref_type, name, values, "", ())


def _quantity(
    ref_type: str, name: str, values: Values, ending: str, more: Sequence[Element | None]
) -> Element:
    if values.U and not len(values.numbers) == len(values.U) == len(values.k):
        raise ValueError("the lists of a quantity differ in length")
    forms = [_real(values, unit, written, ending) for unit, written in _units(values)]
    content = forms[0] if len(forms) == 1 else node("si:hybrid", *forms)
    return node("quantity", text("name", name), content, *more, refType=ref_type)


def _units(values: Values) -> list[tuple[str, str]]:
    """(unit, its name in the file). A unit outside the SI comes second, after the SI's own."""
    named = dsi_unit_for(values.unit)
    if named != values.unit:
        return [(named, to_dsi(named)), (values.unit, "|" + "".join(values.unit.split()))]
    written = to_dsi(named)
    if written == "\\percent":
        return [("1", "\\one"), (named, written)]
    # Nobody can add 273.15 by mistake to a difference that is in kelvin.
    return [(named, "\\kelvin" if values.difference and written == "\\degreecelsius" else written)]


def _real(values: Values, unit: str, written: str, ending: str) -> Element:
    def listed(numbers: Iterable[Decimal]) -> str:
        return " ".join(f"{number:f}" for number in numbers)

    def converted(number: Decimal, *, difference: bool) -> Decimal:
        if unit == values.unit:
            return number
        if unit == "1" and values.unit.startswith("%"):
            return number.scaleb(-2)
        return Decimal(f"{convert(float(number), values.unit, unit, difference=difference):.12g}")

    expanded = None
    if values.U:
        sizes = listed(converted(U, difference=True) for U in values.U)
        expanded = node(
            f"si:expandedUnc{ending}",
            node(f"si:uncertainty{ending}", sizes),
            node(f"si:coverageFactor{ending}", listed(values.k)),
            node(f"si:coverageProbability{ending}", listed(values.probability)),
        )
    numbers = listed(converted(number, difference=values.difference) for number in values.numbers)
    return node(
        "si:realListXMLList" if ending else "si:real",
        node(f"si:value{ending}", numbers),
        node(f"si:unit{ending}", written),
        expanded,
    )


def serialised(administrative: Element, measurement: Element, language: str) -> bytes:
    root = etree.Element(f"{{{DCC}}}digitalCalibrationCertificate", nsmap=_SPACES | {"xsi": _XSI})
    root.set(f"{{{_XSI}}}schemaLocation", f"{DCC} {DCC}/v{VERSION}/dcc.xsd")
    root.set("schemaVersion", VERSION)
    root.extend([administrative, node("measurementResults", measurement)])
    for content in root.iter(f"{{{DCC}}}content"):
        content.set("lang", language)
    return etree.tostring(root, xml_declaration=True, encoding="utf-8", pretty_print=True)
