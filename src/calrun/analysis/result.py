"""A run's result, as `calrun show --json` gives it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from datetime import date
from typing import Any, Protocol

from calrun import __version__, plugins
from calrun.analysis.comparison import Comparison
from calrun.analysis.corrections import revision_of
from calrun.analysis.observations import Observations, ideal, observe, visit_in
from calrun.bench.clock import day_of, iso_time
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.pressure import disagreement
from calrun.results.point import PointResult
from calrun.results.result import Analysis, LogUsed, Result
from calrun.results.table import Form
from calrun.software import versions
from calrun.store.journal import Journal, Visit
from calrun.store.record import StoredReading
from calrun.stored import Json
from calrun.uncertainty.coverage import Coverage, truncated
from calrun.uncertainty.student import below

_OF_A_METER = {"description", "manufacturer", "model", "serial", "standard"}


class Scheme(Protocol):
    def analyse(self, job: Job, seen: Observations) -> Analysis | Json:
        """A dict needs `method` and `results`. Raises `InputError` if the job lacks something."""


def scheme_of(job: Job) -> Scheme:
    with job.file.blame("scheme"):
        scheme: Scheme = plugins.load("scheme", job.heading.scheme)
    return scheme


def form_stated(job: Job) -> Form:
    """Whether its results will be errors or corrections, as far as is known beforehand."""
    scheme = scheme_of(job) if job.heading.scheme in plugins.names("scheme") else None
    return job.heading.form or (scheme.form if isinstance(scheme, Comparison) else "correction")


def check_scheme(job: Job, visits: Sequence[Visit]) -> Analysis | Json:
    """Refuse a job whose results could not be worked out, before a night is spent on it."""
    with job.file.blame():
        for _, own in job.quantities:
            check_scheme(own, _visits_in(own, visits))
        return scheme_of(job).analyse(job, ideal(job, visits))


def _visits_in(job: Job, visits: Iterable[Visit]) -> list[Visit]:
    return [own for visit in visits if (own := visit_in(job, visit))]


def with_coverage(result: Result, job: Job) -> Result:
    """Release 0.1 stored the coverage probability only in words. The job tells it."""
    if all(point.probability for table in result.tables for point in table.points):
        return result
    scheme = scheme_of(job) if job.heading.scheme in plugins.names("scheme") else None

    def told(point: PointResult) -> PointResult:
        if isinstance(scheme, Comparison):
            coverage = scheme.coverage_of(job)
        elif point.dof and point.k != round(point.k):  # a laboratory's own scheme, by Student's t
            coverage = Coverage(probability=round(2 * below(point.k, truncated(point.dof)) - 1, 4))
        else:
            coverage = Coverage(k=point.k)
        is_student = coverage.k is None and coverage.method != "dominant"
        shape = "student" if is_student and (point.dof or math.inf) <= 1000 else "normal"
        return (
            point
            if point.probability
            else point.but(probability=coverage.stated_level, shape=shape)
        )

    tables = (table.but(points=tuple(map(told, table.points))) for table in result.tables)
    return result.but(tables=tuple(tables))


def departures(job: Job, visits: Iterable[Visit]) -> list[str]:
    """Why the certificates do not cover this run. Each needs an override with its reason."""
    found = [text for c in job.meter_certificates().values() if (text := c.expiry(job.date))]
    for visit in visits:
        for sensor in job.standards(visit.function).values():
            if not (certificate := sensor.certificate):
                continue
            found += filter(None, [certificate.expiry(job.date)])
            if sensor.instrument.role != "reference":  # it is not at the point
                continue
            unit, conversion = sensor.unit, sensor.conversion
            try:
                x = certificate.argument(
                    conversion, job.ideal_sample(sensor.instrument, visit.point, unit), unit
                )
            except InputError as error:
                raise job.file.error(
                    ("plan",), f"the reference at {visit.point:g} {unit}: {error}"
                ) from error
            if not certificate.covers(x, 1e-6):
                found.append(f"{visit.point:g} {unit} is outside {certificate.coverage}")
    return list(dict.fromkeys(found))


def check_visits(job: Job, visits: Sequence[Visit]) -> None:
    """Refuse visits whose readings would be misread, or that the certificates do not cover."""
    for _, own in job.quantities:
        check_visits(own, _visits_in(own, visits))
    for instrument in job.instruments:
        if problem := disagreement(instrument, job.pressure):
            raise job.file.error(instrument.place, problem)
    for point, function in dict.fromkeys((visit.point, visit.function) for visit in visits):
        where = f"{point:g} {job.unit_of(function)}"
        if job.pressure == "absolute" and point < 0:
            cause = f'an absolute pressure cannot be {where}. Add pressure = "gauge" at the top'
            raise job.file.error(("plan",), cause)
        for sensor in job.sensors(function).values():
            low, high = sensor.instrument.table.measuring_range or (point, point)
            if not function and not low - 0.05 * (high - low) <= point <= high + 0.05 * (
                high - low
            ):
                raise job.file.error(
                    (*sensor.instrument.place, "measuring_range"),
                    f"the point {where} is beyond this range, and might damage {sensor.name}",
                )
            try:
                sensor.check_point(point)
            except InputError as error:
                raise job.file.error(sensor.instrument.place, f"at {where}, {error}") from error
    if (problems := departures(job, visits)) and not job.override:
        raise job.file.error(
            ("reference", "certificates"),
            f"{'; '.join(problems[:3])}. To go on all the same, give the reason with --override",
        )


def expired_since(job: Job, day: date) -> list[str]:
    """The certificates that were valid when the run began, and are not on `day`."""
    standards = (
        s for function in job.functions or (None,) for s in job.standards(function).values()
    )
    own = (each.certificate for each in standards if each.certificate)
    beside = (c for further in job.further for _, c in further.in_force())
    in_force = (*own, *beside, *job.meter_certificates().values())
    found = (text for c in in_force if not c.expiry(job.date) and (text := c.expiry(day)))
    return list(dict.fromkeys(found))


def _late_departures(job: Job, journal: Journal) -> Iterator[str]:
    if journal.measured:
        day = day_of(max(attempt.time for attempt in journal.measured.values()))
        for text in expired_since(job, day):
            yield f"{text}, and the measurements went on until {day}"


def _room_departures(job: Job, room: dict[str, list[float]]) -> Iterator[str]:
    for quantity, (low, high) in room.items():
        limits, unit = job.room.limits_of(quantity)
        if limits and not limits[0] <= low <= high <= limits[1]:
            yield (
                f"the room was at {low:g} to {high:g} {unit}, "
                f"outside its limits of {limits[0]:g} to {limits[1]:g} {unit}"
            )


def analyse(job: Job, journal: Journal, readings: Iterable[StoredReading]) -> Json:
    """What the readings come to. A pure function of the job and the stored rows."""
    if not (job.further or job.loggers):
        return _analyse(job, journal, readings)
    readings = list(filter(journal.counts, readings))
    found = _analyse(job, journal, readings)
    for table in found["results"] if job.further else ():
        table["measurand"] = table["series"]
    for held, own in job.quantities:
        further = _analyse(own, journal, readings)
        found["results"] += (
            table | {"uuc": held.items[table["uuc"]], "measurand": held.name}
            for table in further["results"]
        )
        found["certificates"] += (
            each | {"instrument": own.reference.name} for each in further["certificates"]
        )
        found["departures"] = list(dict.fromkeys(found["departures"] + further["departures"]))
    order = [uuc.name for uuc in job.uucs]
    found["results"].sort(key=lambda table: order.index(table["uuc"]))
    # A logger that had a column in an imported table waits for no file.
    had = {reading.instrument for reading in readings} - journal.attached.keys()
    logs = {each.name: _log_of(each.name, journal) for each in job.loggers if each.name not in had}
    for table in found["results"]:
        if (log := logs.get(table["uuc"])) and log.problem:
            table["dropped"] = f"There are no readings of {log.instrument}: {log.problem}"
    return found | {"logs": [log.to_json() for log in logs.values()]}


def _log_of(name: str, journal: Journal) -> LogUsed:
    if name not in journal.attached:
        return LogUsed(instrument=name, problem="its file has not been attached")
    return LogUsed.from_json(journal.attached[name].data).without("channels")


def _analyse(job: Job, journal: Journal, readings: Iterable[StoredReading]) -> Json:
    seen = observe(job, journal, readings)
    found = scheme_of(job).analyse(job, seen)
    found = found.to_json() if isinstance(found, Analysis) else found
    for result in found["results"]:
        result["dropped"] = journal.dropped.get(result["uuc"])
    room = _room(seen)
    visits = [measurement.visit for measurement in seen.measurements]
    functions = dict.fromkeys(visit.function for visit in visits) or {None: None}
    standards = [each for function in functions for each in job.standards(function).values()]
    certificates = {id(c): (each.name, c) for each in standards for c in each.certificates}
    in_force = {id(each.certificate) for each in standards}
    return found | {
        "scheme": job.heading.scheme,
        "scheme_revision": revision_of(job.heading.scheme),
        "analysed_by": __version__,
        "analysed_with": dict(versions()),
        "instruments": [_described(instrument, journal) for instrument in job.instruments],
        "certificates": [
            {"in_force": key in in_force, **_dumped(certificate)}
            | ({} if name == job.reference.name else {"instrument": name})
            for key, (name, certificate) in certificates.items()
        ],
        "meters": [
            {
                "name": name,
                **meter.model_dump(include=_OF_A_METER),
                "certificate": _dumped(held)
                if (held := job.meter_certificates().get(name))
                else None,
            }
            for name, meter in job.meters.items()
        ],
        "departures": [
            *(f"{text}; allowed because: {job.override}" for text in departures(job, visits)),
            *_late_departures(job, journal),
            *_room_departures(job, room),
        ],
        "room": room,
    }


def _dumped(certificate: ReferenceCertificate) -> Json:
    dumped = certificate.model_dump(mode="json", exclude_defaults=True, exclude={"interpolation"})
    return dumped | (
        {"interpolation": asdict(certificate.interpolation)} if certificate.interpolation else {}
    )


def _described(instrument: Instrument[Any], journal: Journal) -> Json:
    return {
        "name": instrument.name,
        "role": instrument.role,
        "description": instrument.table.description,
        "manufacturer": instrument.table.manufacturer,
        "model": instrument.table.model,
        "serial": instrument.table.serial,
        "id": getattr(instrument.table, "standard", None) or getattr(instrument.table, "id", None),
        "meter": instrument.table.meter,
        "driver": instrument.driver_name,
        "at": instrument.address.at,
        "identity": journal.identities.get(instrument.name),
    }


def _room(seen: Observations) -> dict[str, list[float]]:
    """The lowest and the highest value of each quantity during the measurements."""
    values: dict[str, list[float]] = {}
    for measurement in seen.measurements:
        for quantity, value in measurement.room.items():
            values.setdefault(quantity, []).append(value)
    return {quantity: [min(found), max(found)] for quantity, found in values.items()}


def events_of(journal: Journal) -> list[Json]:
    return [asdict(event) | {"time": iso_time(event.time)} for event in journal.events]
