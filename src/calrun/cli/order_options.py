"""The options that give a job today's items and their customer."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from calrun.errors import InputError

if TYPE_CHECKING:
    from calrun.jobs.orders import Order

_PANEL = "The items and their customer"
_Each = list[str] | None
_OF_ONE_ALONE = {"serial": "--serial", "id": "--id", "at": "--address", "channel": "--channel"}


def _option(flag: str, metavar: str | None, text: str) -> Any:
    return typer.Option(flag, metavar=metavar, help=text, rich_help_panel=_PANEL)


def order_options(
    serial: Annotated[_Each, _option("--serial", "TEXT", "Once for each item.")] = None,
    mark: Annotated[_Each, _option("--id", "TEXT", "Its ID, or the customer's mark.")] = None,
    description: Annotated[_Each, _option("--item", "TEXT", "Its description.")] = None,
    manufacturer: Annotated[_Each, _option("--manufacturer", "TEXT", "Its maker.")] = None,
    model: Annotated[_Each, _option("--model", "TEXT", "Its model.")] = None,
    condition: Annotated[_Each, _option("--condition", "TEXT", "As it was received.")] = None,
    received: Annotated[_Each, _option("--received", "YYYY-MM-DD", "The day it came.")] = None,
    ends: Annotated[_Each, _option("--range", "RANGE", "Like '0 to 60 bar'.")] = None,
    grade: Annotated[_Each, _option("--class", "CLASS", "Like 1.6, or A.")] = None,
    tolerance: Annotated[_Each, _option("--tolerance", "LIMIT", "Like '0.1 bar'.")] = None,
    resolution: Annotated[_Each, _option("--resolution", "STEP", "What can be read.")] = None,
    display: Annotated[_Each, _option("--display", "dial|digital", "How it shows.")] = None,
    address: Annotated[_Each, _option("--address", "PORT", "Where it is connected.")] = None,
    channel: Annotated[_Each, _option("--channel", "N", "Its channel of a meter.")] = None,
    points: Annotated[str, _option("--points", "LIST", "Like '0 2 4', or '0 to 9 step 1'.")] = "",
    customer: Annotated[str | None, _option("--customer", "NAME", "Whose they are.")] = None,
    customer_address: Annotated[
        str | None, _option("--customer-address", "TEXT", "A | begins a new line.")
    ] = None,
    customer_contact: Annotated[
        str | None, _option("--customer-contact", "TEXT", "A name, telephone or e-mail.")
    ] = None,
    order_number: Annotated[str | None, _option("--order", "TEXT", "The order's number.")] = None,
    new_item: Annotated[bool, _option("--new-item", None, "Take nothing from past runs.")] = False,
    order_file: Annotated[Path | None, _option("--items", "FILE", "All this, in a file.")] = None,
    bench: Annotated[str, _option("--bench", "FILE", "Use this bench file.")] = "",
) -> "Order | None":
    if grade and tolerance:
        raise InputError("give --class or --tolerance, not both.")
    details = {
        "serial": serial, "id": mark, "description": description, "manufacturer": manufacturer,
        "model": model, "condition": condition, "received": received, "range": ends,
        "tolerance": tolerance or [f"class {each}" for each in grade or ()],
        "resolution": resolution, "display": display, "at": address, "channel": channel,
    }  # fmt: skip
    party = {
        "name": customer,
        "address": customer_address and "\n".join(map(str.strip, customer_address.split("|"))),
        "contact": customer_contact,
        "order": order_number,
    }
    given: dict[str, Any] = {
        **_items({key: values for key, values in details.items() if values}),
        "customer": {key: value for key, value in party.items() if value is not None},
        "points": points,
        "bench": bench,
    }
    given = {key: value for key, value in given.items() if value}
    if not (given or order_file):
        return None
    from calrun.jobs.orders import order_of, read_order

    stated = read_order(order_file).given if order_file else {}
    if both := sorted(stated.keys() & given.keys()):
        raise InputError(f"{order_file} gives the {both[0]} already, so leave that option out.")
    return order_of(stated | given | ({"look_up": False} if new_item else {}))


def _items(details: dict[str, list[str]]) -> dict[str, Any]:
    """An option that is given once holds for every item, unless no two items can share it."""
    count = max(map(len, details.values()), default=0)
    alone = details.keys() & _OF_ONE_ALONE.keys()
    for key, values in details.items():
        if len(values) != count and (key in alone or len(values) > 1):
            how = "for each" if key in alone else "for each, or once for all"
            flag = _OF_ONE_ALONE.get(key, f"the {key}")
            raise InputError(f"there are {count} items, so give {flag} once {how}.")
    if count == 1 and not alone:
        return {"each": {key: values[0] for key, values in details.items()}}
    items = [
        {key: values[n % len(values)] for key, values in details.items()} for n in range(count)
    ]
    return {"item": items}
