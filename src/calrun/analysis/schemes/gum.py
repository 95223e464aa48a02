"""The laboratory's own model at each point, by JCGM 100, with no worst cases built in."""

import math
from collections.abc import Iterator, Sequence

from calrun.analysis import terms
from calrun.analysis.comparison import Comparison, added_up
from calrun.analysis.platinum import describe_probe
from calrun.analysis.points import Point, Term, deviation
from calrun.analysis.readouts import readout_terms
from calrun.analysis.thermocouples import describe_thermocouple
from calrun.errors import InputError
from calrun.jobs.model import GIVEN, unit_in_model, work_out
from calrun.uncertainty import Coverage
from calrun.uncertainty.expression import Operand, Uncertain, walk
from calrun.uncertainty.readings import agreeing_scatters
from calrun.units import compatible


def _terms(point: Point) -> Iterator[Term]:
    job = point.job
    if point.measurand.function and not any(c.points for c in point.standard.certificates):
        # A calibrator is used to its specification, which holds its drift and its resolution.
        yield point.term("reference_specification", "Specification of the calibrator", None)
        table = point.standard.instrument.table
        fits = table.drift and all(compatible(unit, point.unit) for unit in table.drift.units)
        if fits or table.drift_in_use:  # unless the job knows of more
            yield terms.drift(point, otherwise=0.0)
    else:
        calibration = terms.calibration(point)
        yield calibration
        yield terms.drift(point, otherwise=calibration.input.u)
        optional = (terms.curve_interpolation(point), terms.reference_hysteresis(point))
        yield from (term for term in optional if term.input.u or term.input.name in point.stated)
        if not point.measurand.function:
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
    coefficient = point.standard.instrument.table.temperature_coefficient
    full_scale = point.standard.sizes["range"]
    if coefficient and full_scale and job.room.temperature:
        low, high = job.room.temperature
        yield point.term(
            "reference_temperature", "Temperature effect on the reference",
            coefficient * full_scale * (high - low) / terms.ROOT_12, **terms.RECTANGULAR,
        )  # fmt: skip


def _repeatability(point: Point) -> Term:
    """The larger of the scatter within the visits and that between them."""
    stays = point.stays
    within = math.hypot(*(deviation(s.differences) / math.sqrt(len(s.differences)) for s in stays))
    choices = [(within / len(stays), sum(len(s.differences) - 1 for s in stays), "within visits")]
    if between := _between_visits(point):
        choices.append(between)
    u, dof, note = max(choices)
    if not dof and "uuc_repeatability" not in point.stated:
        point.warnings.append("A single reading shows no scatter, so U lacks the repeatability.")
    return point.term(
        "uuc_repeatability", "Scatter of the mean correction", u, of_uuc=True, type="A",
        dof=max(dof, 1), note=note, scope="point",
    )  # fmt: skip


def _between_visits(point: Point) -> tuple[float, int, str] | None:
    """Pooled over the points whose scatters agree (EA-4/02 3.2.2). One that was not repeated in
    the same direction takes the largest."""
    scatters = tuple(other.scatter for other in point.series)
    rounding = math.hypot(*(point.step(s) or 0.0 for s in (point.standard, point.sensor)))
    sets = agreeing_scatters(scatters, max(rounding, 1e-9 * abs(point.reference)) ** 2 / 12)
    if not sets:
        return None
    index = point.series.index(point)
    chosen = next((places for places in sets if index in places), sets[0])
    squares, dof = (sum(scatters[i][part] for i in chosen) for part in (0, 1))
    note = "between visits, pooled" if len(chosen) > 1 or len(sets) == 1 else "between visits"
    return math.sqrt(squares / dof / len(point.stays)), int(dof), note


def _by_model(point: Point, found: Sequence[Term]) -> Operand:
    job, text = point.job, point.job.heading.model
    if text is None:
        return added_up(point, found)
    reference: Operand = point.reference
    indication: Operand = point.indication
    for term in found:
        if term.of_uuc:
            indication = indication - term.sensitivity * point.in_full(term.input)
        else:
            reference = reference + term.sensitivity * point.in_full(term.input)
    built_in = {term.input.name for term in found}
    own = {}
    for name, stated in point.stated.items():
        if name in GIVEN:
            raise job.file.error(
                stated.place, f"'{name}' comes from the readings. Choose another name"
            )
        if name not in built_in:
            resolved = point.resolve(name, unit_in_model(stated.spec, point.unit))
            own[name] = (point.in_full(resolved), stated.spec)
    with job.file.blame("model"):
        given = (reference, indication, point.visit.point)
        correction = work_out(
            text, point.unit, given, own, point.warnings, job.heading.define, job.file.blame
        )
        used = set(walk(correction))
        leaders = {stated.leader for stated in point.stated.values()}
        needed = {
            name: number
            for name, (number, spec) in own.items()
            if isinstance(number, Uncertain) and (spec.form or name not in leaders)
        }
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
    conclude=lambda found, table: describe_thermocouple(found, describe_probe(found, table)),
)
