"""What every comparison scheme does: a correction, a budget and a verdict at each point."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from statistics import fmean
from typing import Any

from calrun.analysis.observations import Observations
from calrun.analysis.points import Point, Term, VisitReadings, refuse
from calrun.analysis.suspects import suspicious_readings
from calrun.analysis.terms import with_reference_terms
from calrun.jobs import Instrument, Job
from calrun.jobs.tables import UucTable
from calrun.uncertainty import RULES, Budget, Coverage, decide, evaluate
from calrun.uncertainty.expression import Operand
from calrun.units import compatible

Json = dict[str, Any]
AS_FOUND, AS_LEFT = "as found", "as left"
_WORST_FIRST = ("fail", "conditional fail", "incomplete", "undecided", "conditional pass", "pass")


def added_up(point: Point, terms: Sequence[Term]) -> Operand:
    """C = corrected reference − indication, plus the terms, and any others that the job states."""
    names = [term.input.name for term in terms]
    total: Operand = point.reference - point.indication
    for term in terms:
        total = total + term.sensitivity * term.input
    for name in point.stated:
        if name in names:
            continue
        if close := get_close_matches(name, names, n=1, cutoff=0.88):
            raise point.job.file.error(
                point.stated[name][1],
                f"did you mean '{close[0]}'? If this is a further term, give it a clearer name",
            )
        total = total + point.resolve(name)
    return total


@dataclass(frozen=True)
class Comparison:
    """A scheme that compares UUCs with the reference."""

    method: str
    unit: str | None
    """The job's unit must measure the same thing."""
    terms: Callable[[Point], Iterable[Term]]
    coverage: Coverage
    combine: Callable[[Point, Sequence[Term]], Operand] = added_up
    conclude: Callable[[Sequence[Point], Json], Json] = lambda points, result: {}
    """What else the scheme says of one UUC's result."""

    def analyse(self, job: Job, seen: Observations) -> Json:
        if self.unit and not compatible(self.unit, job.unit):
            raise refuse(job, f"this scheme is for {self.unit} and the like, not for {job.unit}")
        if job.heading.model and self.combine is added_up:
            raise job.file.error(("model",), 'only scheme = "gum" takes a model')
        if not job.uucs:
            raise refuse(job, "there is nothing to calibrate. Add a [[uuc]] table")
        with job.file.blame("coverage"):
            stated = job.heading.coverage
            coverage = Coverage(**stated.model_dump()) if stated else self.coverage
        visits = [*(m.visit for m in seen.measurements), *(visit for visit, _ in seen.missing)]
        all_series = dict.fromkeys(visit.series for visit in visits) or {"": None}
        results = [
            self._result(job, uuc, series, seen, coverage)
            for uuc in job.uucs
            for series in all_series
        ]
        rule = job.heading.decision.rule
        decision = {"rule": rule, "guard": job.heading.decision.guard, "statement": RULES[rule]}
        return {"method": self.method, "decision": decision, "results": results}

    def _result(
        self,
        job: Job,
        uuc: Instrument[UucTable],
        series: str,
        seen: Observations,
        coverage: Coverage,
    ) -> Json:
        points = _points(job, uuc, series, seen)
        budgets, own_terms = [], set()
        for point in points:
            terms = with_reference_terms(point, self.terms(point))
            own_terms |= {term.input.name for term in terms if term.of_uuc}
            own_terms |= set(filter(point.is_of_uuc, point.stated))
            model = self.combine(point, terms)
            budgets.append(evaluate(model, name="C", unit=point.unit, coverage=coverage))
            point.warnings += suspicious_readings(point)
            if (required := uuc.table.required_uncertainty) and required < budgets[-1].U:
                point.warnings.append(f"U exceeds the required {required:g} {point.unit}.")
        rows = [_row(point, budget) for point, budget in zip(points, budgets, strict=True)]
        missing, verdicts = _missing(uuc, series, seen), {row["verdict"] for row in rows}
        if (verdicts - {None} or not rows) and (missing or not seen.is_finished):
            verdicts.add("incomplete")  # what was not measured has not passed
        result = {
            "uuc": uuc.name,
            "series": series,
            "unit": points[0].unit
            if points
            else job.unit_of(series if series in job.functions else None),
            "points": rows,
            "range": _worst_case(budgets, coverage, set()),
            "best_capability": _worst_case(budgets, coverage, own_terms),
            "verdict": next((verdict for verdict in _WORST_FIRST if verdict in verdicts), None),
            "missing": missing,
            "warnings": list(dict.fromkeys(text for point in points for text in point.warnings)),
        }
        return result | (self.conclude(points, result) if points else {})


def _points(job: Job, uuc: Instrument[UucTable], series: str, seen: Observations) -> list[Point]:
    by_point: dict[float, list[VisitReadings]] = {}
    for measurement in seen.measurements:
        if measurement.visit.series == series and uuc.name in measurement.traces:
            by_point.setdefault(measurement.visit.point, []).append(
                VisitReadings.of(job, uuc, measurement)
            )
    if len({stay.visit.function for stays in by_point.values() for stay in stays}) > 1:
        raise refuse(job, "the procedure must give each function a series of its own")
    adjusted = uuc.table.adjusted or (series == AS_LEFT and uuc.name in seen.adjusted)
    points: list[Point] = []
    points += [
        Point(job, uuc, by_point[value], points, adjusted, seen.is_trial)
        for value in sorted(by_point)
    ]
    return points


def _missing(uuc: Instrument[UucTable], series: str, seen: Observations) -> list[Json]:
    absent = [
        (m.visit, "no readings of this instrument")
        for m in seen.measurements
        if uuc.name not in m.traces
    ]
    return [
        {
            "point": visit.point,
            "pass": visit.pass_number,
            "direction": visit.direction,
            "reason": why,
        }
        for visit, why in (*seen.missing, *absent)
        if visit.series == series
    ]


def _row(point: Point, budget: Budget) -> Json:
    job, figures = point.job, budget.to_json()
    limits = job.error_limits(point.uuc, point.visit.point, point.visit.function)
    decision = limits and decide(
        -budget.value, budget.U, lower=limits[0], upper=limits[1], u=budget.u, dof=budget.dof,
        rule=job.heading.decision.rule, guard=job.heading.decision.guard,
    )  # fmt: skip
    shift = budget.value - (point.reference - point.indication)  # what the job's inputs correct
    up, down = (point.corrections(direction) for direction in ("up", "down"))
    return {
        "point": point.visit.point,
        "reference": point.reference + shift,
        "indication": point.indication,
        "correction": budget.value,
        **{key: figures[key] for key in ("u", "dof", "k", "U")},
        "verdict": decision.verdict if decision else None,
        "conformance": decision.probability if decision else None,
        "error_limits": list(limits) if limits else None,
        "rising": fmean(up) + shift if up else None,
        "falling": fmean(down) + shift if down else None,
        "head": fmean(stay.head for stay in point.stays),
        "visits": len(point.stays),
        "readings": sum(len(stay.uuc.values) for stay in point.stays),
        "sentence": figures["sentence"],
        "budget": figures["inputs"],
        "warnings": figures["warnings"],
    }


def _worst_case(budgets: Sequence[Budget], coverage: Coverage, without: set[str]) -> Json | None:
    """One budget for the whole range, from each term at the point where it is largest."""
    worst: dict[str, Any] = {}
    for row in (row for budget in budgets for row in budget.rows if row.input.name not in without):
        held = worst.setdefault(row.input.name, row)
        if abs(row.contribution) > abs(held.contribution):
            worst[row.input.name] = row
    if not worst:
        return None
    total = sum((row.sensitivity * replace(row.input, value=0.0) for row in worst.values()), 0.0)
    figures = evaluate(total, unit=budgets[0].unit, coverage=coverage).to_json()
    # With fewer terms' dof in play, one point's k can exceed that of the worst case.
    floor = 0.0 if without else max(budget.U for budget in budgets)
    expanded = max(figures["U"], floor)
    k = expanded / figures["u"] if expanded > figures["U"] else figures["k"]
    return {
        "u": figures["u"],
        "dof": figures["dof"],
        "k": k,
        "U": expanded,
        "budget": figures["inputs"],
    }
