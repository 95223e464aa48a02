"""An order: one customer's items, apart from the method and the bench. See docs/orders.md."""

import datetime
import re
import unicodedata
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator

from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.jobs.fields import Flag
from calrun.jobs.jobfile import ORDER, JobFile
from calrun.jobs.ranges import read_range
from calrun.jobs.tables import MAX_UUCS, Customer
from calrun.schema import Line, Table


def folded(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def is_same_mark(first: str, second: str) -> bool:
    """A plate may group its serial number with spaces, and a scanner may send capitals."""
    return folded(first).replace(" ", "") == folded(second).replace(" ", "")


def same_serial(first: str, second: str) -> bool:
    """Instruments pad theirs with zeros, and labels group theirs with spaces or dashes."""
    one, other = ("".join(filter(str.isalnum, s)).lstrip("0").casefold() for s in (first, second))
    return one == other


def is_same_customer(first: str, second: str) -> bool:
    """A name may be written more fully, or with other punctuation. No name fits any."""
    one, other = (re.findall(r"\w+", folded(name)) for name in (first, second))
    return {*one} <= {*other} or {*other} <= {*one} or "".join(one) == "".join(other)


def is_slip(first: str, second: str) -> bool:
    """Whether one wrong, missing or swapped key turns the one into the other."""
    one, other = ("".join(filter(str.isalnum, folded(text))) for text in (first, second))
    while one and one[0] == other[:1]:
        one, other = one[1:], other[1:]
    while one and one[-1] == other[-1:]:
        one, other = one[:-1], other[:-1]
    return max(len(one), len(other)) <= 1 or (len(one) == 2 and one == other[::-1])


class Item(Table):
    """Its details, as they are typed. One that is not given is left to the method."""

    serial: Line = ""
    id: Line = ""
    description: Line = ""
    manufacturer: Line = ""
    model: Line = ""
    condition: Line = ""
    received: Line = ""
    range: Line = ""
    tolerance: Line = ""
    """A limit as a job writes it, two limits, or a class."""
    resolution: Line = ""
    display: Line = ""
    at: Line = ""
    channel: Line = ""

    @field_validator("*", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        return str(value) if type(value) in (int, datetime.date) else value

    @field_validator("range")
    @classmethod
    def _is_a_range(cls, text: str) -> str:
        if text:
            read_range(text)
        return text

    @field_validator("received")
    @classmethod
    def _is_a_day(cls, text: str) -> str:
        try:
            return text and datetime.date.fromisoformat(text).isoformat()
        except ValueError:
            raise InputError("write a date as year-month-day, like 2025-03-14") from None

    @field_validator("display")
    @classmethod
    def _is_a_display(cls, text: str) -> str:
        if text.casefold() not in ("", "dial", "digital"):
            raise InputError("write dial or digital")
        return text.casefold()

    @property
    def given(self) -> dict[str, str]:
        return self.model_dump(exclude_unset=True)

    def over(self, usual: "Item") -> Self:
        return type(self)(**usual.given | self.given)

    def may_be(self, other: "Item") -> bool:
        """Whether they share a serial number or an ID, and differ in nothing that tells apart."""
        alike = {
            key: is_same_mark(own, theirs)
            for key in ("serial", "id", "manufacturer", "model")
            if (own := getattr(self, key)) and (theirs := getattr(other, key))
        }
        return bool(alike.keys() & {"serial", "id"}) and all(alike.values())


def may_be_one(first: Customer, second: Customer) -> bool:
    return not (first.name and second.name) or folded(first.name) == folded(second.name)


class Order(Table):
    customer: Customer = Customer()
    items: Annotated[tuple[Item, ...], Field(max_length=MAX_UUCS, alias="item")] = ()
    """With none, the job keeps its own."""
    each: Item = Item()
    """What holds for every item that does not say otherwise."""
    points: Line = ""
    bench: Line = ""
    """A bench file to use in place of the job's."""
    look_up: Flag = True
    """Whether a known item or customer brings the details that are not given."""

    @property
    def given(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_unset=True, by_alias=True)

    def but(self, **changes: Any) -> Self:
        return self.model_copy(update=changes)


def order_of(data: dict[str, Any], name: str = ORDER, text: str = "") -> Order:
    return JobFile(name, text).validate(Order, data, ())


def read_order(path: Path) -> Order:
    """A bench file that it names is sought from the order's own folder."""
    text = read_text(path)
    order = order_of(parse_toml(text, str(path)), str(path), text)
    if not order.given:
        raise InputError(f"{path} is empty. Give each item under [[item]].")
    return order.but(bench=str(path.parent / order.bench)) if order.bench else order
