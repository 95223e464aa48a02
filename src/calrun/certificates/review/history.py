"""Is the item as its last certificate left it?"""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass

from calrun.certificates.review.case import Case, Finding, at_points
from calrun.jobs.certificates import END_MARGIN
from calrun.jobs.orders import same_serial
from calrun.register.customers import Identity
from calrun.register.records import Calibration, calibration_of
from calrun.results.verdicts import AS_FOUND, AS_LEFT
from calrun.units import compatible, convert


@dataclass(frozen=True)
class Step:
    table: str
    point: float
    error: float
    """Today's error less that of the last certificate, in the table's unit."""
    is_large: bool


@dataclass(frozen=True)
class Change:
    """Since the item's last certificate."""

    number: str
    date: datetime.date
    steps: tuple[Step, ...]
    """At those of today's points that can be compared with it."""


def _last_calibration(case: Case) -> Calibration | None:
    new, item = case.certificate, case.certificate.item
    is_registered = item.id in case.register.ids
    own = Identity.stated(item.model_dump(), new.customer.name)
    held = []
    if is_registered and (instrument := case.register[item.id]).changes:
        serial = instrument.stated_serial  # the laboratory has said which item has this ID
        if not (serial and item.serial) or same_serial(serial, item.serial):
            held = instrument.counting
    entered = case.register[item.id].calibrations if is_registered else ()
    withdrawn = {each.issue for each in entered if each.void and not each.of_another}
    held += (  # it may have had no ID the last time, or one that another customer uses too
        calibration_of(issue)
        for issue in case.register.issued
        if not (issue.void or issue in withdrawn) and own.is_also(Identity.of(issue))
    )
    earlier = [
        each
        for each in held
        if each.date <= new.began
        and each.simulated == new.simulated
        and each.number != new.replaces
        and not (each.issue and each.time >= case.source.run.header.started)
    ]
    return max(earlier, key=lambda each: (each.date, each.time), default=None)


def change_of(case: Case) -> Change | None:
    """Large is more than both uncertainties explain, and more than half the tolerance."""
    if (last := _last_calibration(case)) is None:
        return None
    before, steps = last.by_function, []
    for table in () if case.certificate.item.adjusted_before else case.tables:
        old = before.get(None if table.name in ("", AS_FOUND) else table.name)
        if table.name == AS_LEFT or not (old and old.unit):
            continue
        if old.probe and not old.probe.is_standard:  # its corrections are to another curve
            continue
        for point in table.points if compatible(old.unit, table.unit) else ():
            if not old.covers(x := convert(point.indication, table.unit, old.unit), END_MARGIN):
                continue
            correction, U = (
                convert(old.at(column, x), old.unit, table.unit, difference=True)
                for column in (old.mean_corrections, old.U)
            )
            explained = math.hypot(U, point.U)
            large = max(explained, point.tolerance / 2) if point.tolerance else 2 * explained
            step = point.error + correction
            steps.append(Step(table.name, point.point, step, abs(step) > large))
    return Change(last.number, last.date, tuple(steps))


def change(case: Case) -> Iterator[Finding]:
    if (since := change_of(case)) is None:
        return
    for table in case.tables:
        large = {x.point: x.error for x in since.steps if x.table == table.name and x.is_large}
        if large:
            yield case.warns(
                "large-change",
                f"At {at_points(table, large)} the error has changed by up to "
                f"{max(large.values(), key=abs):+.2g} {table.unit} since certificate "
                f"{since.number} of {since.date}.",
            )
