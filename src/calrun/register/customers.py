"""Customers' items, which may have no ID, and are then known only by their certificates."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

from calrun.jobs.orders import folded, is_same_customer, is_same_mark, same_serial
from calrun.register.issues import RegisteredIssue
from calrun.register.records import Register


@dataclass(frozen=True)
class Identity:
    """What a certificate says of which item it is for."""

    id: str
    serial: str
    make: tuple[str, str]
    owner: str

    @classmethod
    def stated(cls, item: Mapping[str, Any], owner: str) -> Self:
        make = item.get("manufacturer", ""), item.get("model", "")
        return cls(item.get("id") or "", item.get("serial") or "", make, owner)

    @classmethod
    def of(cls, issue: RegisteredIssue) -> Self:
        data = issue.data
        return cls.stated({**data["item"], "id": issue.id}, data["customer"].get("name", ""))

    def is_also(self, other: Self) -> bool:
        """Makers use the same serial numbers, and customers the same IDs. Both together tell an
        item even when it has been sold. A make that one of them leaves out tells nothing."""
        has_id = bool(self.id) and self.id == other.id
        has_owner = is_same_customer(self.owner, other.owner)
        if not (self.serial and other.serial):
            return has_id and has_owner
        makes = zip(self.make, other.make, strict=True)
        has_make = all(is_same_mark(own, theirs) for own, theirs in makes if own and theirs)
        return same_serial(self.serial, other.serial) and (has_id or (has_owner and has_make))


def overtaken(register: Register) -> dict[RegisteredIssue, RegisteredIssue]:
    """Each valid certificate whose item was calibrated here again, with the newest of that item."""
    valid = (issue for issue in register.issued if not issue.void)
    newest: dict[tuple[bool, str], list[tuple[Identity, RegisteredIssue]]] = defaultdict(list)
    found: dict[RegisteredIssue, RegisteredIssue] = {}
    for issue in sorted(valid, key=lambda each: each.origin["started"])[::-1]:
        own = Identity.of(issue)
        peers = [newest[issue.data["simulated"], mark] for mark in _marks(own)]
        later = (each for group in peers for other, each in group if own.is_also(other))
        if last := next((each for each in later if each.data["run"] != issue.data["run"]), None):
            found[issue] = found.get(last, last)
        for group in peers:
            group.append((own, issue))
    return found


def _marks(item: Identity) -> Iterator[str]:
    """Two certificates of one item share at least one of these."""
    for mark in filter(None, (item.id, item.serial)):
        yield "".join(filter(str.isalnum, folded(mark))).lstrip("0")
