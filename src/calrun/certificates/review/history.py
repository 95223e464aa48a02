"""Is the item as its last certificate left it?"""

import math
from collections.abc import Iterator

from calrun.certificates.review.case import Case, Finding, at_points, same_serial
from calrun.jobs.certificates import END_MARGIN
from calrun.register.records import Calibration, calibration_of
from calrun.results.verdicts import AS_FOUND, AS_LEFT
from calrun.units import compatible, convert


def _last_calibration(case: Case) -> Calibration | None:
    new, item = case.certificate, case.certificate.item
    if item.id in case.register.ids:
        held = case.register[item.id].counting
    else:
        held = [
            calibration_of(issue)
            for issue in case.register.issued
            if item.serial
            and not issue.void
            and same_serial(issue.data["serial"] or "", item.serial)
            and issue.origin["sheet"].get("model", item.model) == item.model
        ]
    earlier = [
        each
        for each in held
        if each.date <= new.began
        and each.simulated == new.simulated
        and each.number != new.replaces
        and not (each.issue and each.time >= case.source.run.header.started)
    ]
    return max(earlier, key=lambda each: (each.date, each.time), default=None)


def change(case: Case) -> Iterator[Finding]:
    """Large is more than both uncertainties explain, and more than half the tolerance."""
    last = None if case.certificate.item.adjusted_before else _last_calibration(case)
    if last is None:
        return
    before = last.by_function
    for table in case.tables:
        old = before.get(None if table.name in ("", AS_FOUND) else table.name)
        if table.name == AS_LEFT or not (old and old.unit):
            continue
        if old.probe and not old.probe.is_standard:  # its corrections are to another curve
            continue
        changes = {}
        for point in table.points if compatible(old.unit, table.unit) else ():
            if not old.covers(x := convert(point.indication, table.unit, old.unit), END_MARGIN):
                continue
            correction, U = (
                convert(old.at(column, x), old.unit, table.unit, difference=True)
                for column in (old.mean_corrections, old.U)
            )
            explained = math.hypot(U, point.U)
            large = max(explained, point.tolerance / 2) if point.tolerance else 2 * explained
            if abs(step := point.error + correction) > large:
                changes[point.point] = step
        if changes:
            yield case.warns(
                "large-change",
                f"At {at_points(table, changes)} the error has changed by up to "
                f"{max(changes.values(), key=abs):+.2g} {table.unit} since certificate "
                f"{last.number} of {last.date}.",
            )
