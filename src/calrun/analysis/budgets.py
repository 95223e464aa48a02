"""Evaluating the budgets of a table: each point's, and one for the whole range."""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

from calrun.analysis.points import Point
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.results.point import BudgetLine, RangeBudget
from calrun.uncertainty import Budget, Correlation, Coverage, Input, Row, evaluate
from calrun.uncertainty.budget import Doubt, finite
from calrun.uncertainty.expression import Operand, walk
from calrun.uncertainty.files.chain import correlations_of

TRIALS = 200_000
"""They give U to about 0.3 %, and a table in a second or two."""
_TO_CHECK_A_JOB = 20_000
_ROUNDING = 0.05  # of U: EA-4/02 lets a stated U be that much below the true one


def trials_of(job: Job, coverage: Coverage, *, is_trial: bool) -> int | None:
    asked = job.heading.monte_carlo
    if not asked and coverage.method != "monte-carlo":
        return None
    trials = TRIALS if isinstance(asked, bool) else asked
    return min(trials, _TO_CHECK_A_JOB) if is_trial else trials


def budgets_of(
    points: Sequence[Point], expressions: Sequence[Operand], coverage: Coverage
) -> list[Budget]:
    """Whatever casts doubt on a budget is also added to its point's warnings."""
    budgets = []
    for point, expression, links in zip(
        points, expressions, _correlations(points, expressions), strict=True
    ):
        job = point.job
        budget = evaluate(
            expression, name="C", unit=point.unit, coverage=coverage, correlations=links,
            order=max(job.heading.order, job.chain.order),
            trials=trials_of(job, coverage, is_trial=point.is_trial),
        )  # fmt: skip
        said = (*job.chain.warnings, *budget.warnings, *_against_monte_carlo(budget))
        budgets.append(replace(budget, warnings=said))
        point.warnings += (text for text in said if isinstance(text, Doubt))
    return budgets


def _correlations(
    points: Sequence[Point], expressions: Sequence[Operand]
) -> list[list[Correlation]]:
    """A correlation may name an input that only another point, function or item has."""
    if not points or not points[0].job.heading.correlations:
        return [list(point.job.chain.correlations) for point in points]
    job, stated = points[0].job, points[0].stated
    named = [{x.name: x for x in walk(each) if isinstance(x, Input)} for each in expressions]
    elsewhere = dict.fromkeys((
        *(name for each in named for name in each),
        *(name for m in job.measurands for name, x in m.inputs.items() if x.is_plain),
    ))  # fmt: skip
    borrowed = {
        name: x.source.number
        for name, x in stated.items()
        if x.source and isinstance(x.source.number, Input)
    }
    specs = {name: x.spec for name, x in stated.items()}
    return [
        [
            *job.chain.correlations,
            *correlations_of(
                job.heading.correlations, elsewhere | own | borrowed, specs, job.file.blame
            ),
        ]
        for own in named
    ]


def _against_monte_carlo(budget: Budget) -> list[str]:
    run = budget.monte_carlo
    if run is None or run.validates_gum or budget.shape == "monte-carlo":
        return []
    below, above = budget.value - run.interval[0], run.interval[1] - budget.value
    if max(below, above) > (1 + _ROUNDING) * budget.U:
        return [Doubt("Monte Carlo gives an interval that reaches more than 5 % beyond ±U.")]
    if min(below, above) < (1 - _ROUNDING) * budget.U:
        return [Doubt("Monte Carlo gives an interval that ends more than 5 % short of ±U.")]
    return []


def worst_case(
    budgets: Sequence[Budget], coverage: Coverage, without: Collection[str] = ()
) -> RangeBudget | None:
    """Each term at the point where it is largest, correlated as it is at the points."""
    rows = [row for budget in budgets for row in budget.rows if row.input.name not in without]
    largest: dict[str, Row] = {}
    for row in (row for row in rows if math.isfinite(row.contribution)):
        held = largest.setdefault(row.input.name, row)
        if abs(row.contribution) > abs(held.contribution):
            largest[row.input.name] = row
    if not largest:
        return None
    inputs = {name: replace(row.input, value=0.0) for name, row in largest.items()}
    total: Operand = sum((row.sensitivity * inputs[name] for name, row in largest.items()), 0.0)
    if beyond := max(map(_beyond_first_order, budgets)):
        total = total + Input(
            "higher_order", 0.0, math.sqrt(beyond), unit=budgets[0].unit,
            description="What the model adds beyond the first order",
        )  # fmt: skip
    links = {
        names: replace(link, first=inputs[names[0]], second=inputs[names[1]])
        for budget in budgets
        for link in budget.correlations
        if set(names := (link.first.name, link.second.name)) <= inputs.keys()
    }
    run = budgets[0].monte_carlo if coverage.method == "monte-carlo" else None
    whole = evaluate(
        total, unit=budgets[0].unit, coverage=coverage, correlations=links.values(),
        trials=run.trials if run else None,
    )  # fmt: skip
    # With fewer terms' dof in play, or terms that cancel, one point's U can exceed the worst case.
    expanded = max(whole.U, 0.0 if without else max(budget.U for budget in budgets))
    return RangeBudget(
        u=whole.u,
        dof=finite(whole.dof),
        k=expanded / whole.u if expanded > whole.U > 0 else whole.k,
        U=expanded,
        budget=tuple(BudgetLine.from_json(row.to_json()) for row in whole.rows),
    )


def _beyond_first_order(budget: Budget) -> float:
    """The variance that U has allowed for and the rows do not show."""
    if not all(math.isfinite(row.contribution) for row in budget.rows):
        return budget.u**2  # it is all from Monte Carlo
    if budget.shape == "monte-carlo" and not budget.higher_order:
        from calrun.uncertainty.second_order import added_variance

        with suppress(InputError):
            return max(added_variance(budget.expression, budget.linked), 0.0)
    return max(budget.higher_order, 0.0)
