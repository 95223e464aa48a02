"""Terms that several schemes share: from certificates, resolutions, meters and the head."""

import math
from collections.abc import Iterable
from functools import lru_cache
from itertools import pairwise
from statistics import fmean
from typing import Any

from calrun.analysis.points import HYSTERESIS, Point, Term, deviation
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions import Conversion
from calrun.jobs.measurands import Sensor
from calrun.uncertainty import DataSheet
from calrun.units import compatible, convert

ROOT_3 = math.sqrt(3)
ROOT_12 = math.sqrt(12)
RECTANGULAR: dict[str, Any] = {"distribution": "rectangular"}


USUAL_INTERVAL = 300
"""In days. Certificates this far apart are a calibration interval apart."""


def _current(point: Point) -> ReferenceCertificate | None:
    certificate = point.standard.certificate
    return certificate if certificate and certificate.points else None


def _in_job_unit(point: Point, size: float, unit: str | None) -> float:
    """A difference in the job's unit or in that of the reference's signal."""
    return point.standard.size(size, unit, point.sample(point.standard))


def calibration(point: Point) -> Term:
    certificate, u, dof, note = _current(point), None, math.inf, ""
    if certificate and certificate.k:
        x = certificate.argument(
            point.standard.conversion, point.sample(point.standard), point.unit
        )
        # Interpolating U takes neighbouring points as fully correlated: nothing averages away.
        expanded = certificate.at(certificate.U, x, anywhere=True)
        u = _in_job_unit(point, expanded / certificate.k, certificate.unit)
        dof, note = certificate.dof or math.inf, f"certificate {certificate.number}"
    return point.term(
        "reference_calibration", "Calibration of the reference", u, dof=dof, note=note,
        needs="a [[reference.certificates]] table with points",
    )  # fmt: skip


def largest_change(
    old: ReferenceCertificate, new: ReferenceCertificate, usual: Conversion | None = None
) -> float | None:
    """Between two certificates, in the newer one's unit, wherever both tables reach.

    `usual` is the curve of a certificate that has none of its own.
    """
    if new.adjusted and not new.as_found:
        return None
    if not (old.unit and new.unit and compatible(old.unit, new.unit)):
        return None
    curves = [c.curve(usual) if usual else c.probe for c in (old, new)]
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


_known_change = lru_cache(maxsize=64)(largest_change)  # every point asks for the same


def has_drift(point: Point) -> bool:
    """Whether the job has any figure for the reference's drift."""
    table = point.standard.instrument.table
    return bool(len(point.standard.certificates) > 1 or table.drift or table.drift_in_use)


def is_coarse(point: Point, calibration: Term) -> bool:
    """Whether the reference's resolution matters beside its calibration."""
    return (point.step(point.standard) or 0.0) / ROOT_12 > calibration.input.u / 3


def drift(point: Point, *, otherwise: float | None = None) -> Term:
    """The largest change between successive certificates, else the data sheet, else `otherwise`.

    Taking all the pairs is what keeps the term from falling below the figure used before.
    """
    table = point.standard.instrument.table
    usual = (
        table.conversion if any(c.deviation for c in point.standard.certificates) else table.probe
    )
    changes = [
        (_in_job_unit(point, change, new.unit), (new.date - old.date).days)
        for old, new in pairwise(c for c in point.standard.certificates if c.points)
        if (change := _known_change(old, new, usual)) is not None
    ]
    u = None if "reference_drift" in point.stated else otherwise  # a guess is no floor under it
    note = "no history: taken as equal to the calibration term"
    largest = max((change for change, _ in changes), default=0.0)
    days = max((days for _, days in changes), default=0)
    beyond = (
        _age(point) / max(days, 1) if changes and days < min(_age(point), USUAL_INTERVAL) else 0.0
    )
    if changes:
        u, note = largest / ROOT_3, f"largest change between certificates {largest:.3g}"
    if table.drift and (beyond or not changes):
        with point.job.file.blame("reference", "drift"):
            limit = _data_sheet_drift(point)
        if limit >= largest:
            u, note = limit / ROOT_3, f"data sheet, {table.drift.text}"
    elif beyond and not table.drift_in_use and "reference_drift" not in point.stated:
        u = max(beyond * largest / ROOT_3, calibration(point).input.u)
        note = "the history's rate carried on, or the calibration term if larger"
        point.warnings.append(
            "The reference's certificates are too close together to bound its drift since the "
            "last, and the job gives no drift from a data sheet."
        )
    elif days >= USUAL_INTERVAL and _age(point) > 2 * days:
        point.warnings.append(
            f"The reference's drift is that of {days} days between its certificates, but the last "
            f"is {_age(point)} days old."
        )
    if table.drift_in_use and table.drift_in_use > (u or 0.0):
        u, note = table.drift_in_use, "the figure in use"
    return point.term(
        "reference_drift", "Drift of the reference", u, note=note, **RECTANGULAR,
        needs="a second certificate or the data sheet's drift under [reference]",
    )  # fmt: skip


def _age(point: Point) -> int:
    """Days since the last certificate. A made-up one does not grow old."""
    last = point.standard.certificates[-1]
    age = (point.job.date - last.date).days
    return min(age, 365) if last.example else age


def _data_sheet_drift(point: Point) -> float:
    sheet: DataSheet = point.standard.instrument.table.drift
    if all(compatible(unit, point.unit) for unit in sheet.units):
        return sheet.at(point.unit, reading=point.reference, **point.standard.sizes)
    raw = point.sample(point.standard)[0]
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


def resolution(point: Point, *, of_uuc: bool) -> Term:
    sensor = point.sensor if of_uuc else point.standard
    step = point.step(sensor)
    name, whose = ("uuc_resolution", "item") if of_uuc else ("reference_resolution", "reference")
    if step and name not in point.stated and _could_be_the_signals(point, sensor):
        point.warnings.append(
            f"The resolution of {sensor.name} is taken as that of its value, and not of its signal."
        )
    return point.term(
        name, f"Resolution of the {whose}", None if step is None else step / ROOT_12,
        needs=f"the resolution of {sensor.name}", of_uuc=of_uuc, scope="point", **RECTANGULAR,
    )  # fmt: skip


def _could_be_the_signals(point: Point, sensor: Sensor) -> bool:
    """Whether a scale, such as a divider's, turns one kind of unit into more of the same."""
    if not (
        sensor.conversion.signal_unit and compatible(sensor.conversion.signal_unit, point.unit)
    ):
        return False
    sample = point.sample(sensor)
    direct = convert(1.0, sample[0].unit, point.unit)
    return not math.isclose(abs(sensor.conversion.slope(sample, point.unit)), direct)


def warn_of_single_readings(point: Point) -> None:
    if any(len(stay.reference.values) < 2 for stay in point.stays):
        point.warnings.append("One reading a visit shows no scatter, so U lacks the repeatability.")


def room_temperature(point: Point) -> Term:
    """WMO IOM 119 eq. 15."""
    job, u = point.job, None
    coefficient = point.standard.instrument.table.temperature_coefficient
    full_scale = point.standard.sizes["range"]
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
            point.standard.instrument.table.temperature_coefficient,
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
        ("uuc_repeatability", "item") if of_uuc else ("reference_repeatability", "reference")
    )
    return point.term(
        name, f"Scatter of the {whose}'s mean", u, of_uuc=of_uuc, type="A", dof=max(count - 1, 1),
        note=f"n = {count}", scope="point",
    )  # fmt: skip


def uuc_hysteresis(point: Point, difference: float | None, note: str = "") -> Term:
    u = None if difference is None else difference / ROOT_12
    return point.term(
        HYSTERESIS, "Hysteresis of the item", u, of_uuc=True, note=note, **RECTANGULAR,
        needs="a point that is visited rising and falling",
    )  # fmt: skip


def hysteresis_here(point: Point) -> Term:
    """An end of the range can only be reached from inside, whatever its pass is called."""
    seen = [other for other in point.series if other.hysteresis is not None]
    if point.hysteresis is not None and not _is_end(point):
        return uuc_hysteresis(point, point.hysteresis)
    if not seen:
        return uuc_hysteresis(point, 0.0, "visited one way only")
    if all(map(_is_end, seen)) and HYSTERESIS not in point.stated:
        point.warnings.append(
            "Only the ends of the range were visited both ways, "
            "so U may lack the item's hysteresis."
        )
    largest = max(other.hysteresis or 0.0 for other in seen)
    return uuc_hysteresis(point, largest, "reached from one side: the largest of the range")


def _is_end(point: Point) -> bool:
    return point is point.series[0] or point is point.series[-1]


def height(point: Point, divisor: float = 3.0) -> Term:
    """WMO IOM 119 eq. 19: the doubt about the height, and about the density over a real head."""
    job, u = point.job, None
    if stated := job.heading.head:
        column = point.measurand.column
        measured = [s.room_temperature for s in point.stays if s.room_temperature is not None]
        room = fmean(measured) if measured else None
        per_metre = column.per_metre(point.reference, room) if column else 0.0
        low, high = job.room.temperature or (15.0, 25.0)
        density_doubt = (high - low) / ROOT_12 / (273.15 + (low + high) / 2)
        u = math.hypot(
            per_metre * stated.height_limit / divisor, point.stays[0].head * density_doubt
        )
    return point.term("height", "Height difference", u, needs="a [head] table", **RECTANGULAR)
