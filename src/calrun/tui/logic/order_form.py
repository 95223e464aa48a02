"""The order that is being typed: what the operator gave, and what is known of its items."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.jobs.items import customer_of, details_of, with_order
from calrun.jobs.orders import Item, Order, folded, is_same_mark, order_of
from calrun.jobs.plans import read_points
from calrun.jobs.ranges import plain
from calrun.jobs.tables import MAX_UUCS, Customer
from calrun.runner.known_items import KnownItem, Records, owner_among
from calrun.stored import Json

USUAL_CONDITION = "no visible damage"
_WIRING = ("at", "channel")
_MARKS = ("serial", "id")


def method_in(path: Path) -> Json:
    data = parse_toml(read_text(path), str(path))
    if "procedure" not in data:
        raise InputError(f"{path} is not a job file: it names no procedure.")
    return data


@dataclass
class _Entry:
    typed: dict[str, str]
    candidates: list[KnownItem] = field(default_factory=list)
    """The known items that have its serial number or ID."""
    chosen: KnownItem | None = None


@dataclass(frozen=True)
class Shown:
    """The job as it would be run."""

    items: list[Item]
    customer: Customer
    points: str | None
    """None if the job has no plain list of them."""
    unit: str
    notes: list[str]
    problem: str = ""


class OrderForm:
    """Only what was typed is held. All else is worked out afresh, so nothing stale can stay."""

    def __init__(self, path: Path, records: Records, *, is_next: bool = False) -> None:
        """With `is_next`, even a job that names an item begins without it."""
        self.path, self.records, self.method = path, records, method_in(path)
        self._entries = [_Entry({"serial": ""} if is_next else {}) for _ in self.places]
        self._customer: dict[str, str] = {}
        self._usual: dict[str, Customer | None] = {}
        self.points = ""

    @property
    def places(self) -> list[Json]:
        listed = self.method.get("uuc")
        return [each for each in listed if isinstance(each, dict)] if type(listed) is list else []

    @property
    def count(self) -> int:
        return len(self._entries)

    def set_count(self, text: str) -> None:
        if not (text.isdecimal() and 1 <= int(text[:9]) <= MAX_UUCS):
            raise InputError(f"the number of items is from 1 to {MAX_UUCS}")
        more = [_Entry({"serial": ""}) for _ in range(int(text) - self.count)]
        self._entries = [*self._entries, *more][: int(text)]

    def set_item(self, index: int, key: str, text: str) -> None:
        entry, was = self._entries[index], self.shown().items[index]
        is_replaced = {
            "serial": was.serial or entry.chosen,
            "id": was.id and not entry.typed.get("serial"),
        }
        if is_replaced.get(key):  # it is another item now
            entry.typed = {key: entry.typed[key] for key in _WIRING if key in entry.typed}
            if self.count == 1:
                self._customer = {}
        elif key == "id" and was.serial:
            entry.typed["serial"] = was.serial
        entry.typed[key] = text
        if key not in _MARKS or (key == "id" and self.known(index)):
            return
        entry.candidates, entry.chosen = self.records.items(text), None
        fitting = self.candidates(index)
        if len(fitting) == 1 and fitting[0].fits(self.unit):
            self.choose(index, fitting[0])

    @property
    def unit(self) -> str:
        return str(self.method.get("unit", ""))

    def candidates(self, index: int) -> list[KnownItem]:
        """Those that the item may be, by all that has been typed."""
        entry, customer = self._entries[index], Customer.model_construct(None, **self._customer)
        return [
            each for each in entry.candidates if each.may_be(_item(_as_for(entry, each)), customer)
        ]

    def choose(self, index: int, known: KnownItem | None) -> None:
        entry = self._entries[index]
        entry.typed, entry.chosen = _as_for(entry, known) if known else entry.typed, known

    def begin_with(self, known: KnownItem) -> None:
        marks = {key: text for key, text in known.item.given.items() if key in _MARKS}
        self._entries = [_Entry(marks, [known], known)]

    def known(self, index: int) -> KnownItem | None:
        chosen = self._entries[index].chosen
        return chosen if chosen in self.candidates(index) else None

    def namesake(self, index: int) -> KnownItem | None:
        """A known item with the same mark, which this one is not."""
        others = self._entries[index].candidates
        return others[0] if others and not self.known(index) else None

    def set_customer(self, key: str, text: str) -> None:
        before = self.shown().customer.name
        if key == "name" and before and folded(before) != folded(text):
            self._customer = {}
            for entry in self._entries:  # the job's own item is not the new customer's
                if not entry.typed.keys() & _MARKS:
                    entry.typed["serial"] = ""
        self._customer[key] = text

    def _whole_customer(self) -> dict[str, str]:
        owners = [known.customer for n in range(self.count) if (known := self.known(n))]
        name = self._customer["name"] if "name" in self._customer else owner_among(owners)
        if name not in self._usual:
            self._usual[name] = self.records.customer(name)
        usual = self._usual[name]
        brought = usual.model_dump(include={"name", "address", "contact"}) if usual else {}
        return ({"name": name} if name else {}) | brought | self._customer

    def order(self) -> Order:
        """It holds all that was looked up, so the run has just what the screen showed."""
        items = []
        for index, entry in enumerate(self._entries):
            item, known = _item(entry.typed), self.known(index)
            items.append((known.brought_to(item) if known else item).given)
        is_untouched = not any(items) and self.count == len(self.places)
        given = {"item": [] if is_untouched else items, "customer": self._whole_customer()}
        stated: Json = {key: value for key, value in given.items() if value}
        stated |= {"look_up": False} | ({"points": self.points} if self.points else {})
        tables = with_order(self.method, order_of(stated))[0].get("uuc", ())
        for item_given, table in zip(items, tables, strict=False):
            if any(item_given.get(key) for key in _MARKS) and "condition" not in table:
                item_given.setdefault("condition", USUAL_CONDITION)
        return order_of(stated)

    def shown(self) -> Shown:
        try:
            data, notes = with_order(self.method, self.order())
            items = [details_of(table) for table in data.get("uuc", ())]
            return Shown(items, customer_of(data), _points(data), data.get("unit", ""), notes)
        except InputError as error:
            problem = str(error)
        except (TypeError, KeyError, AttributeError):
            problem = f"{self.path} has a mistake. Go on, to see it"
        items = [self._as_typed(index) for index in range(self.count)]
        customer = Customer.model_construct(None, **self._customer)
        points = self.points or _points(self.method)
        return Shown(items, customer, points, self.unit, [], problem)

    def _as_typed(self, index: int) -> Item:
        """While the order cannot be put together: what is certain, and no other item's marks."""
        place = self.places[min(index, len(self.places) - 1)] if self.places else {}
        kept = (
            "range",
            "tolerance",
            "resolution",
            "display",
            *_WIRING * (index < len(self.places)),
        )
        usual = {key: text for key, text in details_of(place).given.items() if key in kept}
        known = self.known(index)
        return _item(usual | (known.item.given if known else {}) | self._entries[index].typed)


def _item(details: dict[str, str]) -> Item:
    return Item.model_construct(None, **details)


def _as_for(entry: _Entry, known: KnownItem) -> dict[str, str]:
    """A label's ID may have been scanned in the place of the serial number."""
    typed = dict(entry.typed)
    mark = typed.get("serial")
    if mark and is_same_mark(mark, known.item.id) and not is_same_mark(mark, known.item.serial):
        typed |= {"id": known.item.id, "serial": ""}
    if typed.get("id") and not typed.get("serial"):  # then it is the known item that gives one
        typed.pop("serial", None)
    return typed


def _points(data: Json) -> str | None:
    plan = data.get("plan")
    if not isinstance(plan, dict) or "points" not in plan:
        return None
    with suppress(InputError):
        return " ".join(map(plain, read_points(plan["points"], str(data.get("unit", "")))))
    return ""
