"""What the database knows of an item or a customer, and an order completed with it."""

import json
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from sqlalchemy import Connection, Row, func, select

from calrun.bench.clock import iso_time
from calrun.errors import InputError
from calrun.files import parse_toml, read_text
from calrun.jobs import Job
from calrun.jobs.assembly import assembled
from calrun.jobs.items import as_class, customer_of, details_of, restated
from calrun.jobs.orders import Item, Order, folded, is_same_mark, may_be_one
from calrun.jobs.ranges import read_range
from calrun.jobs.tables import Customer
from calrun.register.records import read_changes
from calrun.runner.results import job_of_analysis
from calrun.runner.standards import job_with_register
from calrun.store.database import Database
from calrun.store.issues import IssueRow
from calrun.store.ledger import ISSUE, known
from calrun.store.runs import StoredRun
from calrun.store.tables import runs
from calrun.units import compatible

_LASTING = (
    "serial", "id", "description", "manufacturer", "model", "range", "tolerance", "resolution",
    "display",
)  # fmt: skip
"""What an item brings. Its condition, its day of receipt and its order were those of one visit."""
_OF_A_CERTIFICATE = ("serial", "id", "description", "manufacturer", "model")
_MOST_RUNS = 30
"""How many of the newest runs that name a mark are read."""


@dataclass(frozen=True)
class KnownItem:
    item: Item
    customer: Customer
    unit: str = ""
    method: Path | None = None
    """The job file that it was last run with."""
    last: str = "in the register"

    def __str__(self) -> str:
        item = self.item
        said = (item.serial, item.id, f"{item.manufacturer} {item.model}".strip(), item.range)
        return ", ".join(filter(None, (*said, self.customer.name, self.last)))

    def fits(self, unit: str) -> bool:
        return not (self.unit and unit) or compatible(self.unit, unit)

    def may_be(self, item: Item, customer: Customer) -> bool:
        return item.may_be(self.item) and may_be_one(customer, self.customer)

    def doubt(self, customer: Customer) -> str:
        """A customer's mark may by chance be that of one of the laboratory's standards."""
        is_unsure = customer.name and not self.customer.name
        return f"Check that it is the item of {customer.name}." if is_unsure else ""

    def brought_to(self, item: Item) -> Item:
        """What followed from a range or a class is not brought, if that is given anew."""
        was, brought = self.item, self.item.given
        ends, grade = was.range, item.given.get("tolerance", was.tolerance)
        if item.range and ends and (ends := str(read_range(item.range, self.unit))) != was.range:
            brought.pop("resolution", None)
        if was.description:
            now = Item(range=ends, tolerance=as_class(grade, was.tolerance) or grade)
            brought["description"] = restated(was.description, was, now)
        return item.over(Item(**brought))


def method_of(run: Any) -> Path:
    """The file that a run, or its row, was started from."""
    folder = json.loads(run.settings).get("folder", "")
    return Path(folder, Path(run.job_name).name)


@dataclass(frozen=True)
class Records:
    db: Database | None
    simulated: bool = False
    """Whether simulated runs count. Their items must not come into a real order."""

    def items(self, mark: str) -> list[KnownItem]:
        """Those with this serial number or ID, each as it was last seen; the newest first."""
        found: list[KnownItem] = []
        for each in self._sightings(mark) if mark.strip() else ():
            is_named = is_same_mark(mark, each.item.serial) or is_same_mark(mark, each.item.id)
            if is_named and not any(new.may_be(each.item, each.customer) for new in found):
                found.append(each)
        return found

    def customer(self, name: str) -> Customer | None:
        """With the address and contact that the customer of this name last had."""
        for each in self._sightings(name) if name.strip() else ():
            customer = each.customer
            if folded(customer.name) == folded(name) and (customer.address or customer.contact):
                return customer
        return None

    def runs_with(self, words: str) -> set[int]:
        """The complete runs whose job or certificate may have this mark, or this customer."""
        if self.db is None:
            return set()
        with self.db.reading() as connection:
            rows = self._runs_naming(connection, words, _issues(connection, words)[1])
        return {row.id for row in rows if row.status == "complete"}

    def _sightings(self, words: str) -> Iterator[KnownItem]:
        if self.db is None:
            return
        with self.db.reading() as connection:
            issues, issued = _issues(connection, words)
            rows = self._runs_naming(connection, words, issued)[:_MOST_RUNS]
            sheets = {c.id: c.content for c in read_changes(connection) if c.kind == "instrument"}
        for row in rows:
            with suppress(InputError):  # a run that can no longer be read brings nothing
                yield from _items_of(self.db, row, issues.get(row.uuid, []))
        for mark, sheet in sheets.items():
            yield KnownItem(_lasting(details_of({**sheet, "id": mark}).given), Customer())

    def _runs_naming(self, connection: Connection, words: str, issued: set[str]) -> list[Row[Any]]:
        """The newest first. This only narrows the search, so it may give too many."""
        letters = r"\W*".join(re.findall(r"\w", words))
        stated = re.compile(rf"(?:serial|id|name)\W*=\W*(?i:{letters})(?!\w)")
        newest = select(runs).order_by(runs.c.started.desc(), runs.c.id.desc())
        rows = connection.execute(newest if self.simulated else newest.where(~runs.c.simulated))
        return [row for row in rows if row.uuid in issued or stated.search(row.job_text)]


def _issues(connection: Connection, words: str) -> tuple[dict[str, list[bytes]], set[str]]:
    """By run, the digests of its certificates; and the runs whose certificate has these words."""
    paths = ("$.run", "$.model.item.serial", "$.model.item.id", "$.model.customer.name")
    query = select(known.c.digest, func.json_extract(known.c.text, *paths))
    digests, naming = defaultdict(list), set()
    for digest, extract in connection.execute(query.where(known.c.kind == ISSUE)):
        run, *marks = json.loads(extract)
        digests[run].append(digest)
        if any(is_same_mark(words, mark) for mark in marks if mark):
            naming.add(run)
    return digests, naming


def _lasting(details: dict[str, Any]) -> Item:
    return Item(**{key: details[key] for key in _LASTING if details.get(key)})


def _items_of(db: Database, row: Row[Any], digests: list[bytes]) -> Iterator[KnownItem]:
    """By the run's latest analysis. A certificate goes first, for it may have corrected them."""
    job = job_of_analysis(StoredRun(db, row.id))
    data = parse_toml(job.file.text, job.file.name)
    with db.reading() as connection:
        issues = IssueRow.read(connection, known.c.digest.in_(digests)) if digests else []
    models = {each.data["uuc"]: each.data.get("model") for each in issues}
    last = f"run {row.id} of {iso_time(row.started)[:10]}"
    for uuc, table in zip(job.uucs, data.get("uuc", ()), strict=True):
        details, customer = details_of(table).given, customer_of(data).model_dump()
        if model := models.get(uuc.name):
            details |= {key: model["item"].get(key) for key in _OF_A_CERTIFICATE}
            customer = model["customer"]
        party = Customer(**{key: customer.get(key, "") for key in ("name", "address", "contact")})
        unit = "" if job.functions else job.unit
        yield KnownItem(_lasting(details), party, unit, method_of(row), last)


def job_for(path: Path, db: str, order: Order | None, *, simulated: bool = False) -> Job:
    """The method at `path` for an order, with what the database knows of its items."""
    text, notes = read_text(path), list[str]()
    if order and Database.is_there(db):
        unit = parse_toml(text, str(path)).get("unit")
        records = Records(Database(db), simulated)
        order, notes = completed(order, records, unit if isinstance(unit, str) else "", path)
    file = assembled(text, path, order)
    return job_with_register(replace(file, notes=(*notes, *file.notes)), db)


def completed(order: Order, records: Records, unit: str, method: Path) -> tuple[Order, list[str]]:
    """The order with what its known items and customer bring, and a sentence on each."""
    if not order.look_up:
        return order, []
    items, notes, owners = [], [], []
    for item in (each.over(order.each) for each in order.items):
        named = [*records.items(item.serial), *records.items(item.id)]
        named = list({str(each): each for each in named}.values())
        fitting = [each for each in named if each.may_be(item, order.customer) and each.fits(unit)]
        if len(fitting) > 1:
            listed = "".join(f"\n  {each}" for each in fitting)
            raise InputError(
                f"{item.serial or item.id} may be any of these. Say which by its --id, "
                f"--manufacturer or --customer, or give --new-item:{listed}"
            )
        notes += [f"The item is known: {x}. {x.doubt(order.customer)}".strip() for x in fitting]
        others = (x.method for x in fitting if x.method and x.method.resolve() != method.resolve())
        notes += [f"It was last run by another method, {each}." for each in others]
        notes += [f"It is taken as another item than {each}." for each in named if not fitting]
        items += [fitting[0].brought_to(item) if fitting else item]
        owners += [each.customer for each in fitting]
    customer = order.customer
    if not customer.name and len(owners) == len(items) and (name := owner_among(owners)):
        customer = customer.model_copy(update={"name": name})
    if usual := records.customer(customer.name):
        stated = usual.model_dump(include={"address", "contact"})
        customer = Customer(**stated | customer.model_dump(exclude_unset=True))
    changes = {"items": tuple(items), "customer": customer}
    return order.but(**{k: v for k, v in changes.items() if v != getattr(order, k)}), notes


def owner_among(owners: Sequence[Customer]) -> str:
    names = {folded(each.name): each.name for each in owners}
    if len(names.keys() - {""}) > 1:
        listed = " and ".join(filter(None, names.values()))
        raise InputError(f"the items are those of {listed}, and a run has one customer.")
    return next(iter(names.values())) if len(names) == 1 else ""
