"""Putting an order's items in the places that a method has for them.

This works on the bare tables of a job, before they are checked. A place keeps how its item is
read and what kind of item it is. It loses all that told of another item or its customer.
"""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

from calrun.errors import InputError
from calrun.jobs.fields import formula
from calrun.jobs.orders import Item, Order, folded, may_be_one
from calrun.jobs.plans import read_points
from calrun.jobs.ranges import (
    Range,
    likely_resolution,
    plain,
    reachable,
    read_range,
    round_points,
    typed_points,
)
from calrun.jobs.tables import Customer
from calrun.stored import Json
from calrun.units import compatible, parse_amount, parse_number

OF_ONE_ITEM = ("serial", "id", "condition", "received")
_OF_A_NAMED_ITEM = ("manufacturer", "model", "adjusted", "conditions", "clock")
"""A method may state these too, so they go only where the job is about one particular item."""
_AS_TYPED = (*OF_ONE_ITEM, "description", "manufacturer", "model", "display", "at", "channel")
_CLASS = re.compile(r"(?i)\b(?:class|cl\.?|kl\.?)\s*(\d+(?:[.,]\d+)?|[A-Z]{1,2}\d?)(?!\w)")
_OF_SPAN = re.compile(r"([\d.]+) ?% of span")
_NO_LIMIT = "any"
_UNITLESS = ("k", "dof", "n", "probability", "beta", "doubt")


def details_of(table: Mapping[str, Any]) -> Item:
    """What an item's table says, as it would be typed."""
    ends = _range_of(table)
    said = {key: table.get(key) for key in (*_AS_TYPED, "resolution")}
    said |= {"range": ends, "tolerance": _tolerance_of(table)}
    texts: Json = {key: str(value) for key, value in said.items() if value not in (None, "")}
    return Item.model_construct(**texts)


def customer_of(data: Mapping[str, Any]) -> Customer:
    stated = data.get("customer", {})
    texts: Json = {key: str(stated[key]) for key in Customer.known_keys() if key in stated}
    return Customer.model_construct(**texts)


def _range_of(table: Mapping[str, Any]) -> Range | None:
    with suppress(InputError, KeyError, TypeError):
        return read_range(" to ".join(table.get("measuring_range") or table["scale"]["to"]))
    return None


def _tolerance_of(table: Mapping[str, Any]) -> str:
    stated = table.get("tolerance", "")
    if name := table.get("tolerance_class") or _classed(table).get("class"):
        return f"class {name}"
    if isinstance(stated, Mapping):
        return " to ".join(str(stated.get(key, _NO_LIMIT)) for key in ("lower", "upper"))
    share = _OF_SPAN.fullmatch(str(stated))
    return f"class {share[1]}" if share and not _is_thermometer(table) else str(stated)


def _is_thermometer(table: Mapping[str, Any]) -> bool:
    """Its class is a standard's table, and no share of its span. A transmitter's is."""
    ends = _range_of(table)
    return ends is not None and "scale" not in table and compatible(ends.unit, "K")


def _classed(table: Mapping[str, Any]) -> Any:
    """The table of a material measure that states its class."""
    return next((t for t in table.values() if isinstance(t, dict) and "class" in t), {})


def with_order(method: Mapping[str, Any], order: Order) -> tuple[Json, list[str]]:
    """The job's tables for this order, and what had to be assumed."""
    data, notes = deepcopy(dict(method)), list[str]()
    places = method.get("uuc", [])
    if not places and (order.items or order.each.given):
        raise InputError("this job calibrates no item, so it takes no item's details")
    items = [each.over(order.each) for each in order.items or (Item(),) * len(places)]
    before, tables, stays = customer_of(method), list[Json](), True
    for index, item in enumerate(items):
        table = deepcopy(places[min(index, len(places) - 1)])
        is_own = index < len(places) and _is_own(item, details_of(table), order.customer, before)
        if not is_own:
            _vacate(table, data, before, index)
        if index >= len(places):
            _add_place(table, item, [each.get("name") for each in tables])
        stays &= is_own
        tables.append(table)
        notes += _describe(table, item, data)
    if tables:
        data["uuc"] = tables
        _follow_range(data, method, order)
    if order.points:
        if "points" not in data.get("plan", {}):
            raise InputError("this job's points are not in its [plan], so change them in its file")
        data["plan"]["points"] = typed_points(order.points, data.get("unit", ""))
    _set_customer(data, order.customer, before, stays=stays)
    return data, list(dict.fromkeys(notes))


def _is_own(item: Item, own: Item, customer: Customer, before: Customer) -> bool:
    """Whether it is the very item that the job was written for."""
    if item.given.keys() & {"serial", "id"}:
        return item.may_be(own) and may_be_one(customer, before)
    if not may_be_one(customer, before) and (mark := own.serial or own.id):
        raise InputError(
            f"the job is for {mark} of {before.name}. "
            f"Give the serial number or ID of the item of {customer.name} too"
        )
    return may_be_one(customer, before)


def _vacate(table: Json, data: Json, customer: Customer, index: int) -> None:
    own = details_of(table)
    if own.serial or own.id or own.condition or own.received or customer.name:
        for key in _OF_A_NAMED_ITEM:
            table.pop(key, None)
        probe, wires = table.get("probe"), table.get("thermocouple", {})
        if (isinstance(probe, dict) and probe.keys() - {"r0"}) or "deviation" in wires:
            raise InputError(
                f"the job has the coefficients of {own.serial or own.id or 'one sensor'}, which "
                "hold for no other. Use a job with the standard curve, or with the new item's"
            )
    for key in OF_ONE_ITEM:
        table.pop(key, None)
    marks = [m for m in (own.serial, own.id, customer.name, customer.order) if m]

    def tells(text: object) -> bool:
        found = (rf"(?<![\w.]){re.escape(folded(mark))}(?!\w|\.\d)" for mark in marks)
        return any(re.search(each, folded(str(text))) for each in found)

    for key in ("description", "position", "reference_level"):
        if isinstance(table.get(key), str) and tells(table[key]):
            del table[key]
    if tells(table.get("name", "")):
        table["name"] = f"item-{index + 1}"
    if tells(data.get("title", "")):
        data["title"] = table.get("description", "Calibration")
    for label in [label for label, text in data.get("conditions", {}).items() if tells(text)]:
        del data["conditions"][label]


def wiring_of(table: Mapping[str, Any]) -> list[str]:
    """The details that say where its item is connected. Material measures take turns."""
    has_signal = "meter" in table and table.keys() & {"scale", "probe", "thermocouple"}
    return ["channel"] * bool(has_signal or "channel" in table) + ["at"] * ("at" in table)


def _add_place(table: Json, item: Item, taken: list[Any]) -> None:
    """One more like the last, but not at its address or in its column."""
    stem = re.sub(r"-\d+$", "", str(table.get("name", "uuc")))
    names = (f"{stem}-{number}" for number in range(len(taken) + 1, 2 * len(taken) + 3))
    table["name"] = next(name for name in names if name not in taken)
    table.pop("column", None)
    if (wiring := wiring_of(table)) and not any(getattr(item, key) for key in wiring):
        what = "channel" if wiring[0] == "channel" else "address"
        raise InputError(f"item {len(taken) + 1} needs its own {what}")


def _describe(table: Json, item: Item, data: Json) -> Iterator[str]:
    was, given = details_of(table), item.given
    if item.range:
        yield from _set_range(table, read_range(item.range, data.get("unit", "")), item, data)
    unit = ends.unit if (ends := _range_of(table)) else data.get("unit", "")
    if "tolerance" in given and item.tolerance != was.tolerance:
        _set_tolerance(table, item.tolerance, was.tolerance, unit)
    now = details_of(table)
    yield from _doubts_of_tolerance(was, now, item)
    for holder, key in ((table, "description"), (data, "title")):
        if key in holder:
            holder[key] = restated(holder[key], was, now)
    for key in given.keys() & {*_AS_TYPED, "resolution"}:
        if key == "channel" and given[key].isdecimal():
            table[key] = int(given[key])
        elif given[key]:
            table[key] = given[key]
        else:
            table.pop(key, None)
    if item.resolution:
        usual = parse_amount(now.resolution).unit if now.resolution else unit
        table["resolution"] = _with_unit(item.resolution, usual)


def _doubts_of_tolerance(was: Item, now: Item, item: Item) -> Iterator[str]:
    if re.fullmatch(r"[±\d.,\s]+%", item.tolerance) and "%" not in now.range:
        share = item.tolerance
        yield f"{share} is taken as {share} of reading. If it is not, write {share} of span."
    is_fixed = now.tolerance and not re.search(r"class|%|digit", now.tolerance)
    if is_fixed and was.range and was.range != now.range and not item.tolerance:
        yield f"The tolerance is still {now.tolerance}, as for {was.range}. Check it."


def _either_mark(number: float | str) -> str:
    """A pattern for it with a decimal point or a comma, and perhaps with more zeros."""
    whole, _, decimals = plain(float(number)).partition(".")
    return whole.replace("-", "[-−]") + (rf"[.,]{decimals}0*" if decimals else r"(?:[.,]0+)?")


def restated(text: str, was: Item, now: Item) -> str:
    """A description that names the method's range or class must not name them for another."""
    if was.range and was.range != now.range:
        old = read_range(was.range)
        low, high, unit = _either_mark(old.low), _either_mark(old.high), re.escape(old.unit)
        start = rf"({low}\s*(?:{unit}\s*)?(?:to|bis|\.+|…|–|-|/)\s*\+?)?"
        new = read_range(now.range)
        top = new.written[1] if new.low == 0 else now.range
        whole = rf"(?<![\d.])(?<!\d,){start}{high}\s*{unit}\b"
        text = re.sub(whole, lambda found: now.range if found[1] else top, text)
    if was.tolerance != now.tolerance:
        if share := re.fullmatch(r"class ([\d.]+)", was.tolerance):  # as in "accuracy ±1.6 % FS"
            said = rf"(?i:accuracy:?\s*)?±?\s*?(?<![\d.,]){_either_mark(share[1])} ?%(?!\s?(?i:rh))"
            whose = r"(?i:\s*(?:of )?(?:F\.?S\.?D?|span|full scale)(?!\w))?"
            text = re.sub(rf"(^|[\s(]){said}{whose}", rf"\g<1>{was.tolerance}", text)
        if _CLASS.fullmatch(now.tolerance):
            return _CLASS.sub(now.tolerance, text)
        return re.sub(r",? *\(?\0\)?", "", _CLASS.sub("\0", text)).strip()
    return text


def _set_range(table: Json, new: Range, item: Item, data: Json) -> Iterator[str]:
    old, unit = _range_of(table), data.get("unit")
    if not (unit and compatible(new.unit, unit)):
        what = f"works in {unit}" if unit else "has its ranges under [[functions]]"
        raise InputError(f"the range {new} does not fit this job, which {what}")
    if new == old:
        return
    table["measuring_range"] = new.written
    shows = table.get("unit", unit)
    is_read_by_eye = table.get("driver") == "manual" and "scale" not in table
    if is_read_by_eye and compatible(shows, unit) and new.unit != (old.unit if old else unit):
        table["unit"] = new.unit  # a bare number is typed in the unit of the dial
    if "scale" in table:
        first, last = (parse_amount(end).to(new.unit) for end in table["scale"]["to"])
        way = 1 if first < last else -1
        if old and _range_of({"measuring_range": table["scale"]["to"][::way]}) != old:
            raise InputError("the item's scale is not over its range, so set both in the job")
        table["scale"]["to"] = new.written[::way]
    if old is None:
        return
    ratio = new.span / old.to(new.unit).span
    if "full_scale" in table:
        size = parse_amount(table["full_scale"]).to(old.unit, difference=True)
        is_span = plain(size) == plain(old.span) != plain(old.high)
        full = new.span if is_span else max(new.high, -new.low)
        table["full_scale"] = f"{plain(full)} {new.unit}"
    step = parse_amount(table.get("resolution", "0"))
    if step.unit and compatible(step.unit, new.unit):
        is_dial = (item.display or table.get("display")) == "dial"
        size = likely_resolution(step.to(new.unit, difference=True) * ratio, is_dial=is_dial)
        table["resolution"] = f"{plain(size)} {new.unit}"
        if not item.resolution:
            yield f"The resolution is taken as {table['resolution']}, from the range. Check it."


def as_class(text: str, before: str) -> str:
    """A typed tolerance, if it is a class. A bare number is one where there was one `before`."""
    forms = (text, f"class {text}") if _CLASS.match(before) else (text,)
    return next(filter(_CLASS.fullmatch, forms), "")


def _set_tolerance(table: Json, text: str, before: str, unit: str) -> None:
    named = _CLASS.fullmatch(as_class(text, before))
    by_letter = table.pop("tolerance_class", None) or table.keys() & {"probe", "thermocouple"}
    table.pop("tolerance", None)
    measure = _classed(table) or table.get("weight", {})
    measure.pop("class", None)
    if named and "weight" in table:
        measure["class"] = named[1].upper()
    elif named and by_letter:
        table["tolerance_class"] = named[1].upper()
    elif named and (_is_thermometer(table) or not named[1][0].isdigit()):
        raise InputError(
            f"calrun has no table of {named[0]} for this item. "
            f"Give its limit as the tolerance, with a unit such as {unit}"
        )
    elif named and not _range_of(table):
        raise InputError(f"{text} is a share of the span, so give the item's range too")
    elif named:
        table["tolerance"] = f"{plain(parse_number(named[1]))} % of span"
    elif len(limits := text.split(" to ")) == 2:
        pairs = zip(("lower", "upper"), limits, strict=True)
        table["tolerance"] = {key: _with_unit(x, unit) for key, x in pairs if x != _NO_LIMIT}
    elif text:
        table["tolerance"] = _with_unit(text, unit)
        formula(table["tolerance"])


def _with_unit(text: str, unit: str) -> str:
    return f"{text} {unit}" if re.fullmatch(r"[-+±\d.,]+", text) else text


def _follow_range(data: Json, method: Mapping[str, Any], order: Order) -> None:
    """Points that went over the range of the method's item go over that of the order's."""
    old, unit = _range_of(method["uuc"][0]), method.get("unit", "")
    ranges = [each for table in data["uuc"] if (each := _range_of(table))]
    usual = [_range_of(table) for table in method["uuc"]]
    if not (old and "points" in data.get("plan", {})) or all(each in usual for each in ranges):
        return
    points, new, old = read_points(data["plan"]["points"], unit), ranges[0], old.to(unit)
    if max(points) - min(points) < 0.8 * old.span:
        return
    if any(each.to(new.unit) != new for each in ranges) and not order.points:
        raise InputError(
            "items of different ranges cannot share their points. Run them one after the other"
        )
    if new.unit != unit:
        _set_unit(data, unit, new.unit)
    ends = reachable(new, is_gauge=data.get("pressure") != "absolute")
    if data.get("pressure") == "absolute" and new.low == 0 < min(points):
        ends = Range(min(points) / old.span * new.span, new.high, new.unit).to(new.unit)
    if "scale" in data["uuc"][0] and new.low >= 0 and ends == new:  # a signal has no dial
        points = [float(plain(new.low + (x - old.low) / old.span * new.span)) for x in points]
    else:
        points = round_points(ends, len(set(points)))[:: 1 if points[0] < points[-1] else -1]
    data["plan"]["points"] = points


def _set_unit(data: Json, old: str, new: str) -> None:
    """The results are in the item's unit. A standard that is read by eye keeps its own."""
    inputs = [each.get("inputs", {}) for each in (data, *data["uuc"])]
    others = {key: value for key, value in data["plan"].items() if key != "points"}
    if "model" in data or "return_to" in others or _has_bare_number(inputs):
        raise InputError(
            f"this job has a model or bare numbers in {old}, so give the range in {old} too"
        )
    data["unit"] = new
    references = data.get("reference", [])
    for table in references if isinstance(references, list) else [references]:
        if table.get("driver") == "manual" and not table.keys() & {"scale", "probe"}:
            table.setdefault("unit", old)


def _has_bare_number(value: Any) -> bool:
    if isinstance(value, dict):
        return any(_has_bare_number(each) for key, each in value.items() if key not in _UNITLESS)
    if isinstance(value, list):
        return any(map(_has_bare_number, value))
    terms = re.split(r"\s\+\s|\sor\s", str(value))
    return any(re.fullmatch(r"[-+±\s]*[\d.,]+(e[-+]?\d+)?\s*", term) for term in terms)


def _set_customer(data: Json, new: Customer, before: Customer, *, stays: bool) -> None:
    kept = dict(data.pop("customer", {}))
    if not (stays and may_be_one(new, before)):
        is_same = new.name and folded(new.name) == folded(before.name)
        kept = {key: kept[key] for key in ("address", "contact") if is_same and key in kept}
    stated = kept | new.model_dump(exclude_unset=True)
    if stated := {key: value for key, value in stated.items() if value}:
        data["customer"] = stated
