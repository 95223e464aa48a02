"""Finding an instrument that is stuck on one value.

It looks perfectly settled, and shows only when it fails to follow to the next point. By then a
visit may have been measured with it, so that visit is voided too.
"""

from math import isclose

from calrun.engine.recovery import Recovery
from calrun.engine.station import Station
from calrun.engine.steps import Outcome
from calrun.errors import CalrunError
from calrun.store.journal import Journal, Visit
from calrun.stored import decoded


def _last_elsewhere(
    journal: Journal, visit: Visit | None, before: float
) -> tuple[int, Outcome] | None:
    """The measurement before step `before`, if it was at another point of the same function."""
    index = max((i for i in journal.measured if i < before), default=None)
    then = None if index is None else journal.measured[index].visit
    if index is None or not (then and visit):
        return None
    if any(each.step == journal.measured[index].seq for each in journal.afterthoughts):
        return None  # its outcome holds a slip
    is_elsewhere = then.function == visit.function and then.point != visit.point
    return (index, decoded(Outcome, journal.outcomes[index])) if is_elsewhere else None


def _is_stuck(then: Outcome, name: str, value: float) -> bool:
    return not then.spreads[name] and isclose(then.means[name], value, rel_tol=1e-13)


def drop_frozen_uucs(station: Station, recovery: Recovery, index: int, now: Outcome) -> None:
    job, visit = station.job, station.journal.measured[index].visit
    if job.is_of_measures:  # a comparator may well read the same with every piece
        return
    if not (visit and (earlier := _last_elsewhere(station.journal, visit, index))):
        return
    before, then = earlier
    unit = job.unit_of(visit.function)
    moved = abs(now.means[job.reference.name] - then.means[job.reference.name])
    for uuc in station.units("uuc"):
        name = uuc.name
        if now.spreads[name] or name not in then.means:
            continue
        scatter = then.spreads[name] + 2 * job.resolution(name, unit) + 1e-13 * abs(now.means[name])
        if abs(now.means[name] - then.means[name]) <= scatter < moved / 3:
            why = f"{uuc.instrument} is frozen: it did not follow a change of {moved:g} {unit}."
            was_already = _is_stuck(then, name, now.means[name])
            station.event("frozen", why, instrument=name, voids=before if was_already else None)
            recovery.drop(name, why, voids=index)


def refuse_frozen_reference(station: Station, visit: Visit | None, value: float | None) -> None:
    """When `visit` did not settle, and the reference last read `value`."""
    reference = station.job.reference
    if value is None or not (earlier := _last_elsewhere(station.journal, visit, float("inf"))):
        return
    before, then = earlier
    if _is_stuck(then, reference.name, value):
        why = (
            f"{reference} reads exactly as at the last point. It is frozen, or the source does "
            "not reach it."
        )
        station.event("frozen", why, instrument=reference.name, discards=before)
        raise CalrunError(why)
