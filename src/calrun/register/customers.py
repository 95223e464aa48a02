"""Customers' items, which may have no ID, and are then known only by their certificates."""

from collections.abc import Hashable

from calrun.jobs.orders import folded
from calrun.register.issues import RegisteredIssue
from calrun.register.records import Register


def item_of(issue: RegisteredIssue) -> Hashable:
    """Makers use the same serial numbers, so it takes the make and the owner to tell an item."""
    item, owner = issue.data["item"], issue.data["customer"].get("name", "")
    serial, *make = (
        folded(item.get(key, "")).replace(" ", "") for key in ("serial", "manufacturer", "model")
    )
    mark = (serial, *make) if serial else issue.id or issue.digest
    return mark, folded(owner), issue.data["simulated"]


def newest_issues(register: Register) -> dict[Hashable, RegisteredIssue]:
    """For each item, the valid certificate of its last calibration here."""
    valid = (issue for issue in register.issued if not issue.void)
    return {item_of(x): x for x in sorted(valid, key=lambda each: each.origin["started"])}
