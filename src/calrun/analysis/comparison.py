"""What every comparison scheme does: a correction, a budget and a verdict at each point."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from calrun.analysis.budgets import budgets_of, worst_case
from calrun.analysis.observations import Observations
from calrun.analysis.points import Point, Term, VisitReadings, refuse
from calrun.analysis.pool import InputPool
from calrun.analysis.sensors import terms_of_all
from calrun.analysis.settling import settling_terms
from calrun.analysis.signals import with_signals
from calrun.analysis.suspects import suspicious_readings
from calrun.jobs import Job
from calrun.jobs.measurands import Measurand
from calrun.results.point import DecisionRule
from calrun.results.result import Analysis
from calrun.results.table import Form, Gap, ResultKey, ResultTable
from calrun.results.verdicts import AS_LEFT, INCOMPLETE, worst
from calrun.uncertainty import RULES, Budget, Coverage
from calrun.uncertainty.decisions import DOBBERT
from calrun.uncertainty.expression import Operand
from calrun.units import compatible


def added_up(point: Point, terms: Sequence[Term]) -> Operand:
    """C = corrected reference − indication, plus the terms, and any others that the job states."""
    names = [term.input.name for term in terms]
    total: Operand = point.reference - point.indication
    for term in terms:
        total = total + term.sensitivity * point.in_full(term.input)
    for name, stated in point.stated.items():
        if name in names:
            continue
        if close := get_close_matches(name, names, n=1, cutoff=0.88):
            raise point.job.file.error(
                stated.place,
                f"did you mean '{close[0]}'? If this is a further term, give it a clearer name",
            )
        total = total + point.in_full(point.resolve(name))
    return total


@dataclass(frozen=True)
class Evaluated:
    """One table's points with their budgets, for a scheme to draw its conclusions from."""

    points: Sequence[Point]
    budgets: Sequence[Budget]
    decision: DecisionRule


@dataclass(frozen=True)
class Comparison:
    """A scheme that compares items with the reference."""

    method: str
    unit: str | None
    """The job's unit must measure the same thing."""
    terms: Callable[[Point], Iterable[Term]]
    coverage: Coverage
    combine: Callable[[Point, Sequence[Term]], Operand] = added_up
    conclude: Callable[[Evaluated, ResultTable], ResultTable] = lambda evaluated, table: table
    """What else the scheme says of one table."""
    point: type[Point] = Point
    """A subclass may take the mean otherwise, and state further figures."""
    check: Callable[[Job, Measurand, Sequence[Point], Observations], None] = lambda *_: None
    """Refuses visits that are not those of the method."""
    form: Form = "correction"
    rule: str = "simple"
    """The job's own `form` and decision rule go before these."""

    def coverage_of(self, job: Job) -> Coverage:
        with job.file.blame("coverage"):
            stated = job.heading.coverage
            return Coverage(**stated.model_dump()) if stated else self.coverage

    def analyse(self, job: Job, seen: Observations) -> Analysis:
        if self.unit and not compatible(self.unit, job.unit):
            raise refuse(job, f"this scheme is for {self.unit} and the like, not for {job.unit}")
        if job.heading.model and self.combine is added_up:
            raise job.file.error(("model",), 'only scheme = "gum" takes a model')
        if job.heading.define and not job.heading.model:
            raise job.file.error(("define",), "definitions are for a model, and the job has none")
        if not job.uucs:
            raise refuse(
                job,
                "there is nothing to calibrate. Add a [[uuc]] table for the item",
            )
        stated = job.heading.decision
        rule = stated.rule if "rule" in stated.model_fields_set else self.rule
        decision = DecisionRule(rule=rule, guard=stated.guard, statement=RULES[rule])
        visits = [*(m.visit for m in seen.measurements), *(visit for visit, _ in seen.missing)]
        functions = {visit.series: visit.function for visit in visits}
        if any(functions[visit.series] != visit.function for visit in visits):
            raise refuse(job, "the procedure must give each function a series of its own")
        pool = InputPool()
        tables = [
            self._table(job, measurand, series, seen, decision, pool)
            for uuc in job.uucs
            for series, function in (functions or {"": None}).items()
            for measurand in job.measurands_in(function) or job.measurands_of(uuc)[:1]
            if measurand.item is uuc
        ]
        tables += (_answered(m, seen) for m in job.measurands if m.function and m.function.question)
        return Analysis(method=self.method, decision=decision, results=tuple(tables))

    def _table(
        self,
        job: Job,
        measurand: Measurand,
        series: str,
        seen: Observations,
        decision: DecisionRule,
        pool: InputPool,
    ) -> ResultTable:
        item, coverage = measurand.item, self.coverage_of(job)
        points = self._points(job, measurand, series, seen, pool)
        self.check(job, measurand, points, seen)
        expressions, own_terms = [], set()
        for point in points:
            terms = [*terms_of_all(point, self.terms), *settling_terms(point)]
            own_terms |= {term.input.name for term in terms if term.of_uuc}
            own_terms |= {name for name, stated in point.stated.items() if stated.of_item}
            expressions.append(self.combine(point, terms))
        own_terms = {row for point in points[:1] for x in own_terms for row in point.names_of(x)}
        budgets = budgets_of(points, expressions, coverage)
        for point, budget in zip(points, budgets, strict=True):
            point.warnings += suspicious_readings(point)
            if (required := item.table.required_uncertainty) and required < budget.U:
                point.warnings.append(f"U exceeds the required {required:g} {point.unit}.")
        rows = [p.result(b).judged(decision) for p, b in zip(points, budgets, strict=True)]
        missing, verdicts = _gaps(measurand, series, seen), {row.verdict for row in rows}
        if (verdicts - {None} or not rows) and (missing or not seen.is_finished):
            verdicts.add(INCOMPLETE)  # what was not measured has not passed
        table = ResultTable(
            uuc=item.name,
            series=series,
            unit=measurand.unit,
            points=tuple(rows),
            range=worst_case(budgets, coverage),
            best_capability=worst_case(budgets, coverage, own_terms),
            verdict=worst(verdicts),
            missing=missing,
            warnings=tuple(dict.fromkeys(text for point in points for text in point.warnings)),
            measurand=measurand.name,
            form=job.heading.form or self.form,
        )
        if job.heading.decision.ratios or decision.rule == DOBBERT:
            table = table.but(with_ratios=True)
        if measurand.function and item.driver.needs_operator:
            table = table.but(shown_in=measurand.function.range.unit)
        table = with_signals(table, measurand.indication.sensors[0])
        return self.conclude(Evaluated(points, budgets, decision), table) if points else table

    def _points(
        self, job: Job, measurand: Measurand, series: str, seen: Observations, pool: InputPool
    ) -> list[Point]:
        by_point: dict[float, list[VisitReadings]] = {}
        for each in seen.measurements:
            if each.visit.series == series and measurand.is_in(each.traces):
                by_point.setdefault(each.visit.point, []).append(VisitReadings.of(measurand, each))
        item = measurand.item
        adjusted = item.table.adjusted or (series == AS_LEFT and item.name in seen.adjusted)
        key = ResultKey.of(item.name, measurand.name, series)
        points: list[Point] = []
        points += [
            self.point(job, measurand, key, by_point[value], points, pool, adjusted, seen.is_trial)
            for value in sorted(by_point)
        ]
        return points


def _answered(measurand: Measurand, seen: Observations) -> ResultTable:
    """A function that is a question, such as whether a meter beeps, has a verdict and no points."""
    item, function = measurand.item.name, measurand.function
    assert function
    own = [yes for who, at, yes in seen.answers if (who, at.function) == (item, function.name)]
    verdict = "fail" if not all(own) else INCOMPLETE if len(own) < len(function.points) else "pass"
    return ResultTable(
        uuc=item, series=function.name, unit=measurand.unit, points=(), verdict=verdict,
        missing=(), warnings=(), measurand=function.name, question=function.question,
    )  # fmt: skip


def _gaps(measurand: Measurand, series: str, seen: Observations) -> tuple[Gap, ...]:
    absent = [
        (m.visit, "no readings of this instrument")
        for m in seen.measurements
        if not measurand.is_in(m.traces)
    ]
    return tuple(
        Gap.from_json(
            {
                "point": visit.point,
                "pass": visit.pass_number,
                "direction": visit.direction,
                "reason": why,
            }
        )
        for visit, why in (*seen.missing, *absent)
        if visit.series == series
    )
