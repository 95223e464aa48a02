"""The laboratory's own model at each point, by JCGM 100, with no worst cases built in."""

import math
from collections.abc import Iterator, Sequence
from statistics import fmean

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison, added_up
from calrun.analysis.platinum import describe_probe
from calrun.analysis.points import Point, Term, deviation
from calrun.analysis.readouts import readout_terms
from calrun.errors import InputError
from calrun.jobs.model import GIVEN, unit_in_model, work_out
from calrun.uncertainty import Coverage
from calrun.uncertainty.expression import Operand, walk
from calrun.units import compatible


def _terms(point: Point) -> Iterator[Term]:
    job = point.job
    if job.functions and not any(c.points for c in job.certificates(point.visit.function)):
        # A calibrator is used to its specification, which holds its drift and its resolution.
        yield point.term("reference_specification", "Specification of the calibrator", None)
        table = job.reference.table
        fits = table.drift and all(compatible(unit, point.unit) for unit in table.drift.units)
        if fits or table.drift_in_use:  # unless the job knows of more
            yield terms.drift(point, otherwise=0.0)
    else:
        calibration = terms.calibration(point)
        yield calibration
        yield terms.drift(point, otherwise=calibration.input.u)
        optional = (terms.curve_interpolation(point), terms.reference_hysteresis(point))
        yield from (term for term in optional if term.input.u or term.input.name in point.stated)
        if not job.functions:
            yield terms.resolution(point, of_uuc=False)
    yield from _room_temperature(point)
    if job.heading.head:
        yield terms.height(point, divisor=terms.ROOT_3)
    yield from readout_terms(point)
    yield _repeatability(point)
    yield terms.resolution(point, of_uuc=True)
    if "uuc_hysteresis" in point.stated or any(p.hysteresis is not None for p in point.series):
        yield terms.hysteresis_here(point)


def _room_temperature(point: Point) -> Iterator[Term]:
    """The room may be anywhere within its limits, and the certificate holds for their middle."""
    job = point.job
    coefficient = job.reference.table.temperature_coefficient
    full_scale = job.scale_of(job.reference, point.visit.function)["range"]
    if coefficient and full_scale and job.room.temperature:
        low, high = job.room.temperature
        yield point.term(
            "reference_temperature", "Temperature effect on the reference",
            coefficient * full_scale * (high - low) / terms.ROOT_12, **terms.RECTANGULAR,
        )  # fmt: skip


def _repeatability(point: Point) -> Term:
    """The larger of the scatter within the visits and, pooled over the range, between them."""
    stays = point.stays
    within = math.hypot(*(deviation(s.differences) / math.sqrt(len(s.differences)) for s in stays))
    choices = [(within / len(stays), sum(len(s.differences) - 1 for s in stays), "within visits")]
    groups = [other.corrections(way) for other in point.series for way in ("up", "down")]
    if dof := sum(len(group) - 1 for group in groups if group):
        squares = sum((x - fmean(group)) ** 2 for group in groups for x in group)
        choices.append((math.sqrt(squares / dof / len(stays)), dof, "between visits, pooled"))
    u, dof, note = max(choices)
    if not dof and "uuc_repeatability" not in point.stated:
        point.warnings.append("A single reading shows no scatter, so U lacks the repeatability.")
    return point.term(
        "uuc_repeatability", "Scatter of the mean correction", u, of_uuc=True, type="A",
        dof=max(dof, 1), note=note,
    )  # fmt: skip


def _by_model(point: Point, found: Sequence[Term]) -> Operand:
    job, text = point.job, point.job.heading.model
    if text is None:
        return added_up(point, found)
    reference: Operand = point.reference
    indication: Operand = point.indication
    for term in found:
        if term.of_uuc:
            indication = indication - term.sensitivity * term.input
        else:
            reference = reference + term.sensitivity * term.input
    built_in = {term.input.name for term in found}
    own = {}
    for name, (spec, place) in point.stated.items():
        if name in GIVEN:
            raise job.file.error(place, f"'{name}' comes from the readings. Choose another name")
        if name not in built_in:
            own[name] = (point.resolve(name, unit_in_model(spec, point.unit)), spec)
    with job.file.blame("model"):
        given = (reference, indication, point.visit.point)
        correction = work_out(text, point.unit, given, own, point.warnings)
        used = set(walk(correction))
        needed = {name: number for name, (number, _) in own.items()}
        for name, number in {"reference": reference, "indication": indication, **needed}.items():
            if number not in used:
                raise InputError(f"the model does not use {name}")
    return correction


SCHEME = Comparison(
    "Comparison with a reference, evaluated by JCGM 100 and EA-4/02",
    None,
    _terms,
    Coverage(),
    combine=_by_model,
    conclude=describe_probe,
)
