"""Terms that several schemes share: from certificates, resolutions, meters and the head."""

import math
from collections.abc import Iterable
from itertools import pairwise
from statistics import fmean
from typing import Any

from calrun.analysis.points import Point, Term, deviation
from calrun.jobs import Instrument
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions import Probe, Sample
from calrun.units import compatible, convert

ROOT_3 = math.sqrt(3)
ROOT_12 = math.sqrt(12)
RECTANGULAR: dict[str, Any] = {"distribution": "rectangular"}


def _history(point: Point) -> list[ReferenceCertificate]:
    return [c for c in point.job.certificates(point.visit.function) if c.points]


def _current(point: Point) -> ReferenceCertificate | None:
    history = point.job.certificates(point.visit.function)
    return history[-1] if history and history[-1].points else None


def _in_job_unit(
    point: Point, size: float, unit: str | None, sensor: Instrument[Any] | None = None
) -> float:
    """A difference in the job's unit or in a sensor's own (by default the reference's)."""
    if unit is None or compatible(unit, point.unit):
        return convert(size, unit or point.unit, point.unit, difference=True)
    sensor = sensor or point.job.reference
    sample = sample_of(point, sensor)
    return convert(size, unit, sample[0].unit, difference=True) * abs(
        sensor.conversion.slope(sample, point.unit)
    )


def sample_of(point: Point, sensor: Instrument[Any]) -> Sample:
    stay = point.stays[0]
    return (stay.uuc if sensor is point.uuc else stay.reference).sample


def calibration(point: Point) -> Term:
    certificate, u, dof, note = _current(point), None, math.inf, ""
    if certificate and certificate.k:
        reference = point.job.reference
        x = certificate.argument(reference.conversion, sample_of(point, reference), point.unit)
        # Interpolating U takes neighbouring points as fully correlated: nothing averages away.
        expanded = certificate.at(certificate.U, x, anywhere=True)
        u = _in_job_unit(point, expanded / certificate.k, certificate.unit)
        dof, note = certificate.dof or math.inf, f"certificate {certificate.number}"
    return point.term(
        "reference_calibration", "Calibration of the reference", u, dof=dof, note=note,
        needs="a [[reference.certificates]] table with points",
    )  # fmt: skip


def largest_change(
    old: ReferenceCertificate, new: ReferenceCertificate, usual: Probe | None = None
) -> float | None:
    """Between two certificates, in the newer one's unit, wherever both tables reach.

    `usual` is the curve of a certificate that has none of its own.
    """
    if new.adjusted and not new.as_found:
        return None
    if not (old.unit and new.unit and compatible(old.unit, new.unit)):
        return None
    curves = [c.probe or usual for c in (old, new)]
    changes = []
    for x in (*new.points, *(convert(x, old.unit, new.unit) for x in old.points)):
        then = convert(x, new.unit, old.unit)
        if not (new.covers(x) and old.covers(then)):
            continue
        if (
            curves[0] and curves[1] and compatible(new.unit, "°C")
        ):  # the same resistance, by the older curve
            then = curves[0].value(curves[1].sample_for(x, new.unit), old.unit)
        before = then + old.at(old.mean_corrections, then, anywhere=True)
        changes.append(
            abs(
                x
                + new.at(new.as_found or new.mean_corrections, x)
                - convert(before, old.unit, new.unit)
            )
        )
    return max(changes, default=None)


def drift(point: Point, *, otherwise: float | None = None) -> Term:
    """The largest change between successive certificates, else the data sheet, else `otherwise`.

    Taking all the pairs is what keeps the term from falling below the figure used before.
    """
    job, table = point.job, point.job.reference.table
    changes = [
        _in_job_unit(point, change, new.unit)
        for old, new in pairwise(_history(point))
        if (change := largest_change(old, new, table.probe)) is not None
    ]
    u, note = otherwise, "no history: taken as equal to the calibration term"
    if changes:
        u, note = max(changes) / ROOT_3, f"largest change between certificates {max(changes):.3g}"
    elif table.drift:
        with job.file.blame("reference", "drift"):
            limit = _data_sheet_drift(point)
        u, note = limit / ROOT_3, f"data sheet, {table.drift.text}"
    if table.drift_in_use and table.drift_in_use > (u or 0.0):
        u, note = table.drift_in_use, "the figure in use"
    return point.term(
        "reference_drift", "Drift of the reference", u, note=note, **RECTANGULAR,
        needs="a second certificate or the data sheet's drift under [reference]",
    )  # fmt: skip


def _data_sheet_drift(point: Point) -> float:
    job, sheet = point.job, point.job.reference.table.drift
    assert sheet
    if all(compatible(unit, point.unit) for unit in sheet.units):
        scale = job.scale_of(job.reference, point.visit.function)
        return sheet.at(point.unit, reading=point.reference, **scale)
    raw = sample_of(point, job.reference)[0]
    return _in_job_unit(point, sheet.at(raw.unit, reading=raw.value), raw.unit)


def reference_hysteresis(point: Point) -> Term:
    certificate, u, note = _current(point), 0.0, "the certificate gives one direction"
    if certificate and certificate.corrections_down:
        pairs = zip(certificate.corrections, certificate.corrections_down, strict=True)
        largest = _in_job_unit(point, max(abs(up - down) for up, down in pairs), certificate.unit)
        u, note = largest / ROOT_12, f"largest difference {largest:.3g}"  # WMO IOM 119 eq. 40
    return point.term(
        "reference_hysteresis", "Hysteresis of the reference", u, note=note, **RECTANGULAR
    )


def stated_interpolation(point: Point) -> float:
    certificate = _current(point)
    stated = certificate.interpolation if certificate else None
    with point.job.file.blame("reference", "certificates"):
        return abs(_in_job_unit(point, stated.value, stated.unit)) if stated else 0.0


def curve_interpolation(point: Point) -> Term:
    u = stated_interpolation(point)
    note = "" if u else "the certificate states none"
    return point.term("reference_interpolation", "Interpolation in the certificate", u, note=note)


def step_of(point: Point, sensor: Instrument[Any]) -> float | None:
    """A sensor's resolution, in the job's unit."""
    function = point.visit.function
    is_tested = function and sensor is point.uuc
    size = (
        point.job.functions[function].resolution
        if function and is_tested
        else sensor.table.resolution
    )
    if size is None or (function and not compatible(size.unit, point.unit)):
        return None
    return _in_job_unit(point, size.value, size.unit, sensor)


def resolution(point: Point, *, of_uuc: bool) -> Term:
    sensor: Instrument[Any] = point.uuc if of_uuc else point.job.reference
    step = step_of(point, sensor)
    name, whose = ("uuc_resolution", "UUC") if of_uuc else ("reference_resolution", "reference")
    if step and name not in point.stated and _could_be_the_signals(point, sensor):
        point.warnings.append(
            f"The resolution of {sensor.name} is taken as that of its value, and not of its signal."
        )
    return point.term(
        name, f"Resolution of the {whose}", None if step is None else step / ROOT_12,
        needs=f"the resolution of {sensor.name}", of_uuc=of_uuc, **RECTANGULAR,
    )  # fmt: skip


def _could_be_the_signals(point: Point, sensor: Instrument[Any]) -> bool:
    """Whether a scale, such as a divider's, turns one kind of unit into more of the same."""
    if not (sensor.table.scale and compatible(sensor.table.scale.signal_unit, point.unit)):
        return False
    sample = sample_of(point, sensor)
    direct = convert(1.0, sample[0].unit, point.unit)
    return not math.isclose(abs(sensor.conversion.slope(sample, point.unit)), direct)


def warn_of_single_readings(point: Point) -> None:
    if any(len(stay.reference.values) < 2 for stay in point.stays):
        point.warnings.append("One reading a visit shows no scatter, so U lacks the repeatability.")


def room_temperature(point: Point) -> Term:
    """WMO IOM 119 eq. 15."""
    job, u = point.job, None
    coefficient = job.reference.table.temperature_coefficient
    full_scale = job.scale_of(job.reference, point.visit.function)["range"]
    if coefficient is not None and full_scale and job.room.temperature:
        measured = [s.room_temperature for s in point.stays if s.room_temperature is not None]
        room = [*job.room.temperature, *measured]
        u = coefficient * full_scale * (max(room) - min(room)) / math.sqrt(2)
    return point.term(
        "reference_temperature", "Temperature effect on the reference", u, distribution="arcsine",
        needs="the reference's temperature_coefficient and full_scale, and the room's temperature",
    )  # fmt: skip


def with_reference_terms(point: Point, found: Iterable[Term]) -> list[Term]:
    """A scheme's terms, and one for each figure of the reference that the scheme has none for."""
    terms, certificate = list(found), _current(point)
    names = {term.input.name for term in terms}
    further = (
        (
            "reference_temperature",
            point.job.reference.table.temperature_coefficient,
            room_temperature,
        ),
        (
            "reference_hysteresis",
            certificate and certificate.corrections_down,
            reference_hysteresis,
        ),
        ("reference_interpolation", certificate and certificate.interpolation, curve_interpolation),
    )
    return terms + [term(point) for name, figure, term in further if figure and name not in names]


def scatter_of_mean(point: Point, *, of_uuc: bool) -> Term:
    """s / √n, of the visit in which it is largest."""
    traces = [stay.uuc if of_uuc else stay.reference for stay in point.stays]
    warn_of_single_readings(point)
    u, count = max((deviation(t.values) / math.sqrt(len(t.values)), len(t.values)) for t in traces)
    name, whose = (
        ("uuc_repeatability", "UUC") if of_uuc else ("reference_repeatability", "reference")
    )
    return point.term(
        name, f"Scatter of the {whose}'s mean", u, of_uuc=of_uuc, type="A", dof=max(count - 1, 1),
        note=f"n = {count}",
    )  # fmt: skip


def uuc_hysteresis(point: Point, difference: float | None, note: str = "") -> Term:
    u = None if difference is None else difference / ROOT_12
    return point.term(
        "uuc_hysteresis", "Hysteresis of the UUC", u, of_uuc=True, note=note, **RECTANGULAR,
        needs="a point that is visited rising and falling",
    )  # fmt: skip


def hysteresis_here(point: Point) -> Term:
    """An end of the range can only be reached from inside, whatever its pass is called."""
    seen = [other for other in point.series if other.hysteresis is not None]
    if point.hysteresis is not None and not _is_end(point):
        return uuc_hysteresis(point, point.hysteresis)
    if not seen:
        return uuc_hysteresis(point, 0.0, "visited one way only")
    if all(map(_is_end, seen)) and "uuc_hysteresis" not in point.stated:
        point.warnings.append(
            "Only the ends of the range were visited both ways, so U may lack the UUC's hysteresis."
        )
    largest = max(other.hysteresis or 0.0 for other in seen)
    return uuc_hysteresis(point, largest, "reached from one side: the largest of the range")


def _is_end(point: Point) -> bool:
    return point is point.series[0] or point is point.series[-1]


def height(point: Point, divisor: float = 3.0) -> Term:
    """WMO IOM 119 eq. 19: the doubt about the height, and about the density over a real head."""
    job, u = point.job, None
    if stated := job.heading.head:
        measured = [s.room_temperature for s in point.stays if s.room_temperature is not None]
        per_metre = job.head_per_metre(point.reference, fmean(measured) if measured else None)
        low, high = job.room.temperature or (15.0, 25.0)
        density_doubt = (high - low) / ROOT_12 / (273.15 + (low + high) / 2)
        u = math.hypot(
            per_metre * stated.height_limit / divisor, point.stays[0].head * density_doubt
        )
    return point.term("height", "Height difference", u, needs="a [head] table", **RECTANGULAR)
