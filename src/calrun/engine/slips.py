"""What a reading by hand should be near, so that a slip is queried and a good reading is not."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from calrun.bench.operator import Likely
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.jobs.measurands import Measurand
from calrun.store.journal import Journal, Visit
from calrun.units import compatible, convert

_ROOM = Likely(22.0, 15.0)
"""In °C."""


def likely_reading(
    job: Job,
    instrument: Instrument[Any],
    unit: str,
    visit: Visit,
    planned: Iterable[Visit],
    reference: float | None = None,
    journal: Journal | None = None,
) -> Likely | None:
    """In `unit`, that of its display. `reference` is the value there, if it has been read."""
    if instrument.role in ("room", "sensor"):
        is_room = instrument.role == "room" and compatible(unit, "°C")
        return _in_unit(_ROOM, "°C", unit) if is_room else None
    if job.is_of_measures or job.job_of(instrument.name) is not job:  # a comparator may be at zero
        return None
    own = job.unit_of(visit.function)
    measurands = job.measurands_in(visit.function)
    leeway = _leeway(job, visit, planned, [_allowed(each, visit.point) for each in measurands])
    found = Likely(visit.point, leeway)
    if item := next((each for each in measurands if each.item is instrument), None):
        allowed = _allowed(item, visit.point)
        if reference is None:
            is_there = allowed and _stands_at_the_point(job, visit)
            found = Likely(visit.point, allowed if is_there else leeway + allowed)
        else:
            there = reference + item.head(reference)
            also = [there + error for error in _as_before(item, visit, journal)]
            # A reference with a link is read again afterwards, perhaps trimmed to the point.
            also += [visit.point] * (not job.reference.driver.needs_operator)
            found = Likely(visit.point, allowed or leeway, there, tuple(also))
    if compatible(unit, own):
        return _in_unit(found, own, unit)
    with suppress(InputError):
        return _as_signal(job, instrument, found, own, unit)
    return None


def _stands_at_the_point(job: Job, visit: Visit) -> bool:
    """A calibrator or a pressure controller does. A bath, a chamber or a hand pump need not."""
    is_climate = not visit.function and (compatible(job.unit, "K") or job.unit == "%rh")
    return bool(job.source and not job.source.driver.needs_operator and not is_climate)


def _allowed(item: Measurand, point: float) -> float:
    """Its tolerance and one step of its display. 0 if it has no tolerance."""
    limits = [abs(limit) for limit in item.error_limits(point) or () if limit is not None]
    return max(limits) + (item.indication.sensors[0].sizes["digit"] or 0.0) if limits else 0.0


def _leeway(job: Job, visit: Visit, planned: Iterable[Visit], allowed: list[float]) -> float:
    """How far from its point a sound bench may stand, also where the pointer is set on the mark."""
    unit, point = job.unit_of(visit.function), visit.point
    others = {each.point for each in planned if each.function == visit.function} - {point}
    if compatible(unit, "K"):
        kelvin = max(2.0, abs(convert(point, unit, "°C")) / 100)
        usual = convert(kelvin, "K", unit, difference=True)
    elif unit == "%rh":
        usual = 10.0
    elif visit.function:
        size = job.functions[visit.function].range.to(unit, difference=True)
        usual = 0.0 if any(allowed) else max(abs(point) / 10, size / 100)
    else:
        usual = min((abs(other - point) / 4 for other in others), default=abs(point) / 10)
    return max([usual, *(2 * each for each in allowed)])


def _as_before(item: Measurand, visit: Visit, journal: Journal | None) -> list[float]:
    """An item that was out of tolerance at the last point is not queried for being so again."""
    name = item.item.name
    for index in sorted(journal.measured, reverse=True) if journal else ():
        assert journal
        attempt, correction = journal.measured[index], journal.corrections[index].get(name)
        if correction is None or not attempt.visit or attempt.visit.function != visit.function:
            continue
        if any(key.step == attempt.seq for key in journal.retyped):
            continue
        if abs(correction) <= _allowed(item, point := attempt.visit.point):
            return []
        return [-correction, *([-correction * visit.point / point] if point else [])]
    return []


def _rounded(value: float) -> float:
    """A prompt is replayed byte for byte, so it must not hold a float's last digits."""
    return float(f"{value:.9g}")


def _in_unit(likely: Likely, source: str, unit: str) -> Likely:
    def at(value: float) -> float:
        return _rounded(convert(value, source, unit))

    return Likely(
        at(likely.value),
        _rounded(convert(likely.within, source, unit, difference=True)),
        None if likely.reference is None else at(likely.reference),
        tuple(map(at, likely.also)),
    )


def _as_signal(job: Job, sensor: Instrument[Any], likely: Likely, own: str, unit: str) -> Likely:
    def at(value: float) -> float:
        signal = job.ideal_sample(sensor, value, own)[0]
        return _rounded(convert(signal.value, signal.unit, unit))

    step = likely.within / 1000
    return Likely(
        at(likely.value),
        float(f"{1000 * abs(at(likely.value + step) - at(likely.value)):.3g}"),
        None if likely.reference is None else at(likely.reference),
        tuple(map(at, likely.also)),
    )
