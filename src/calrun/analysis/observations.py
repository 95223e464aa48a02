"""The readings that count, visit by visit, in the job's unit."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import groupby
from statistics import fmean

from calrun.bench import Reading
from calrun.bench.operator import JUDGE
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.conversions import Sample
from calrun.jobs.measurands import Sensor
from calrun.store.journal import Journal, Rest, Visit
from calrun.store.record import StoredReading
from calrun.store.typed import ANSWER, ReadingKey
from calrun.units import convert


@dataclass(frozen=True)
class Trace:
    """One instrument in one visit."""

    values: Sequence[float]
    """In the job's unit, and for the reference corrected by its certificate."""
    sample: Sample
    """The mean of what it read, in its own units."""
    interval: float = 0.0
    """The mean time between its values, if that is known."""
    sweeps: Sequence[int] = ()
    """Of each value, in a job with loggers. A slow one has no value in some sweeps."""

    def beside(self, other: "Trace") -> "Trace":
        """Its values in the sweeps that `other` has."""
        by_sweep = dict(zip(self.sweeps, self.values, strict=False))
        values = [by_sweep[sweep] for sweep in other.sweeps if sweep in by_sweep]
        return replace(self, values=values, sweeps=other.sweeps) if values else self

    @cached_property
    def mean(self) -> float:
        return fmean(self.values)

    @cached_property
    def span(self) -> float:
        return max(self.values) - min(self.values)


@dataclass(frozen=True)
class Measurement:
    number: int
    visit: Visit
    traces: Mapping[str, Trace]
    room: Mapping[str, float] = field(default_factory=dict)
    """By quantity, in °C, %rh or hPa."""
    rests: Mapping[str, Rest] = field(default_factory=dict)
    """By sensor, if the visit settled automatically."""


@dataclass(frozen=True)
class Observations:
    measurements: Sequence[Measurement]
    missing: Sequence[tuple[Visit, str]] = ()
    """Visits that were given up, and why."""
    adjusted: frozenset[str] = frozenset()
    """The UUCs that the operator was asked to adjust."""
    is_finished: bool = True
    is_trial: bool = False
    is_imported: bool = False
    answers: Sequence[tuple[str, Visit, bool]] = ()
    """To questions that are answered yes or no, each with its item."""


ROOM_UNITS = {"temperature": "°C", "humidity": "%rh", "pressure": "hPa"}


def visit_in(job: Job, visit: Visit) -> Visit | None:
    """A visit as the job of a further quantity sees it; None if that was not held."""
    if not job.held:
        return visit
    if (point := job.held.at(visit.condition)) is None:
        return None
    before = [x for x in job.held.points[: visit.condition] if x is not None and x != point]
    return replace(
        visit, point=point, direction="down" if before and before[-1] > point else "up",
        series=f"{job.held.name} at {visit.point:g} {job.held.beside}",
    )  # fmt: skip


def observe(job: Job, journal: Journal, readings: Iterable[StoredReading]) -> Observations:
    found: dict[int, Measurement] = {}
    missing = [(attempt.visit, why) for attempt, why in journal.skipped.values() if attempt.visit]
    missing += [(visit, why) for (_, visit), why in journal.discarded.items() if visit]
    missing = [(own, why) for visit, why in missing if (own := visit_in(job, visit))]
    counting: Iterable[StoredReading] = journal.counting(readings)
    if journal.attached:  # these readings stand after all the others
        counting = sorted(counting, key=lambda reading: reading.step)
    for step, rows in groupby(counting, lambda reading: reading.step):
        attempt = journal.attempts[step]
        assert attempt.visit
        if not (visit := visit_in(job, attempt.visit)):
            continue
        try:
            taken = _measurement(job, attempt.number, visit, rows)
            found[attempt.index] = replace(taken, rests=attempt.rests)
        except InputError as error:  # a reference was outside its certificate, or the like
            missing.append((visit, str(error)))
    adjusted = frozenset(name for action, name in journal.actions if action == "adjust")
    is_imported = not journal.sessions and journal.ending is not None
    is_finished = not journal.sessions or (journal.ending or {}).get("status") == "complete"
    return Observations(
        [found[index] for index in sorted(found)],
        missing,
        adjusted,
        is_finished,
        is_imported=is_imported,
        answers=[
            (name, asked.visit, bool(journal.value_at(ReadingKey(asked.seq, 0, name, ANSWER), yes)))
            for index, asked in journal.finished.items()
            if asked.visit and asked.data.get("action") == JUDGE
            for name, yes in journal.outcomes[index]["means"].items()
        ],
    )


_Plain = tuple[tuple[str, float, str], ...]
"""A sample as bare tuples. These, and arrays, the garbage collector does not walk again and again,
which would make the time grow faster than the number of readings."""


def _measurement(job: Job, number: int, visit: Visit, rows: Iterable[StoredReading]) -> Measurement:
    taken: dict[str, dict[int, _Plain]] = defaultdict(dict)
    began: dict[str, float] = {}
    ended: dict[str, float] = {}
    for row in rows:
        began.setdefault(row.instrument, row.time)
        ended[row.instrument] = row.time
        samples = taken[row.instrument]
        samples[row.sample] = (*samples.get(row.sample, ()), (row.quantity, row.value, row.unit))

    for uuc in job.uucs:
        if uuc.driver.readings_from == "source" and job.source and job.source.name in taken:
            taken.setdefault(uuc.name, taken[job.source.name])
    has_loggers = bool(job.loggers)

    def trace(sensor: Sensor) -> Trace:
        plain: Collection[_Plain] = taken[sensor.name].values()
        if sensor.conversion.signal or sensor.conversion.thermometer:
            plain = _completed(job, sensor, taken)
        value_of = partial(sensor.value, anywhere=bool(job.override))
        values = (value_of([Reading(*fields) for fields in sample]) for sample in plain)
        seconds = abs(ended.get(sensor.name, 0.0) - began.get(sensor.name, 0.0))
        sweeps = array("q", taken[sensor.name] if has_loggers else ())
        return Trace(array("d", values), _mean(plain), seconds / max(len(plain) - 1, 1), sweeps)

    traces = {name: trace(s) for name, s in job.sensors(visit.function).items() if name in taken}
    if why := job.discord({name: each.mean for name, each in traces.items()}, visit.function):
        raise InputError(why)
    room = taken.get(job.room_sensor.name) if job.room_sensor else None
    conditions = {
        reading.quantity: convert(reading.value, reading.unit, ROOM_UNITS[reading.quantity])
        for reading in (_mean(room.values()) if room else ())
        if reading.quantity in ROOM_UNITS
    }
    return Measurement(number, visit, traces, conditions)


def _completed(job: Job, sensor: Sensor, taken: Mapping[str, dict[int, _Plain]]) -> list[_Plain]:
    """With the visit's mean of the thermometer that its conversion names."""
    name = sensor.conversion.thermometer
    if name and name not in taken:
        raise InputError(f"there is no reading of {name}, which {sensor.name} needs")
    beside = {name: _mean(taken[name].values())} if name else {}
    samples = ([Reading(*fields) for fields in each] for each in taken[sensor.name].values())
    whole = (job.completed(sensor.instrument, sample, beside) for sample in samples)
    return [tuple((r.quantity, r.value, r.unit) for r in sample) for sample in whole]


def _mean(samples: Iterable[_Plain]) -> Sample:
    return [
        Reading(column[0][0], fmean(value for _, value, _ in column), column[0][2])
        for column in zip(*samples, strict=False)
    ]


def ideal(job: Job, visits: Iterable[Visit]) -> Observations:
    """What perfect instruments would show. Analysing it finds a job's gaps before the run."""
    measurements = []
    for number, visit in enumerate(visits, start=1):
        traces = {
            name: Trace([visit.point] * 2, job.ideal_sample(s.instrument, visit.point, s.unit))
            for name, s in job.sensors(visit.function).items()
        }
        measurements.append(Measurement(number, visit, traces))
    return Observations(
        measurements, adjusted=frozenset(uuc.name for uuc in job.uucs), is_trial=True
    )
