"""The law of propagation of uncertainty (JCGM 100), from a model to its budget."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Literal

from calrun.errors import InputError
from calrun.uncertainty import review
from calrun.uncertainty.budget import Budget, Row
from calrun.uncertainty.correlation import Correlation, Group, groups
from calrun.uncertainty.coverage import (
    TWO_SIGMA,
    Coverage,
    coverage_factor,
    dominant_factor,
    truncated,
)
from calrun.uncertainty.expression import Input, Operand, sensitivities, value_of

Trials = int | Literal["adaptive"]
DEFAULT_TRIALS = 1_000_000
_STUDENT = Coverage()


def evaluate(
    expression: Operand,
    *,
    name: str = "y",
    unit: str = "",
    coverage: Coverage = _STUDENT,
    correlations: Iterable[Correlation] = (),
    order: int = 1,
    inputs: Iterable[Input] = (),
    trials: Trials | None = None,
    seed: int = 0,
) -> Budget:
    """The budget of `expression`. `inputs` come first in it, in their order, even if unused.

    `order=2` adds the terms of the note to JCGM 100 5.1.2, and `trials` a Monte Carlo run.
    """
    if order not in (1, 2):
        raise InputError(f"the order is 1 or 2, not {order}")
    by_trials = coverage.method == "monte-carlo"
    if by_trials and trials is None:
        trials = DEFAULT_TRIALS
    slopes = sensitivities(expression, inputs)
    rows = tuple(Row(x, c, c * x.u if x.u else 0.0) for x, c in slopes.items())
    links = tuple(c for c in correlations if c.first in slopes and c.second in slopes)
    linked = groups(slopes, links)
    kinks = ", ".join(row.input.name for row in rows if not math.isfinite(row.contribution))
    if kinks and trials is None:
        raise InputError(
            f"the model has no derivative in {kinks} at the estimates, so the law of propagation "
            "does not apply. Use Monte Carlo"
        )
    u, dof, higher = 0.0, math.inf, 0.0
    if not kinks:
        u, dof, higher = _combine(expression, rows, linked, order)
    k, shape, warnings = _factor(coverage, rows, linked, u, dof)
    budget = Budget(
        name, unit, value_of(expression), u, dof, k, rows, (), coverage, shape, links, higher,
        expression,
    )  # fmt: skip
    if trials is not None:
        from calrun.uncertainty.montecarlo import simulate

        run = simulate(budget, linked, trials, seed)
        budget = replace(budget, monte_carlo=run)
        if run.u and (kinks or (by_trials and not u)):
            budget = replace(budget, u=run.u)
            warnings.append("The law of propagation gives no u here, so u is from Monte Carlo.")
        if budget.u and (by_trials or kinks) and coverage.k is None:
            k = (run.interval[1] - run.interval[0]) / 2 / budget.u
            budget = replace(budget, k=k, shape="monte-carlo")
    if not math.isfinite(budget.U):
        raise InputError("the uncertainty is too large to be worked out")
    return replace(budget, warnings=(*warnings, *review.warnings(budget, linked, order)))


def _combine(
    expression: Operand, rows: Sequence[Row], linked: Sequence[Group], order: int
) -> tuple[float, float, float]:
    """u, the effective dof, and the variance that the second order adds."""
    # In units of the largest term, so that fourth powers hold at any scale.
    scale = max((abs(row.contribution) for row in rows), default=0.0) or 1.0
    alone = {row.input: row.contribution / scale for row in rows if row.contribution}
    variances, terms = [], []
    for group in linked:
        parts = [alone.pop(member, 0.0) for member in group.members]
        variances.append(group.variance(parts))
        if group.shares_dof:
            terms.append((variances[-1], min(member.dof for member in group.members)))
        else:
            terms += _correlated_terms(group, parts)
    variances += [c * c for c in alone.values()]
    terms += [(c * c, source.dof) for source, c in alone.items()]
    u, higher = scale * math.sqrt(math.fsum(variances)), 0.0
    if order == 2:
        from calrun.uncertainty.second_order import added_variance

        higher = added_variance(expression, linked)
        if not u * u + higher >= 0:
            raise InputError("the model is too far from linear for order 2. Use Monte Carlo")
        u = math.sqrt(u * u + higher) if higher else u
    weight = math.fsum(variance**2 / dof for variance, dof in terms)
    if not weight or not u or u / scale > 1e70:
        return u, math.inf, higher
    # Welch-Satterthwaite never falls below its weakest term, unless correlated terms cancel.
    weakest = min(dof for variance, dof in terms if variance)
    return u, max((u / scale) ** 4 / weight, float(weakest)), higher


def _correlated_terms(group: Group, parts: Sequence[float]) -> list[tuple[float, float]]:
    """The group as one term of the Welch-Satterthwaite sum, with the dof of its weakest member.

    Two estimates of variance are correlated by r², so at r = 1 they share their dof, and at r = 0
    this is the usual sum.
    """
    weakest = min(member.dof for member in group.members)
    doubts = [
        c * math.fsum(r * other for r, other in zip(row, parts, strict=True)) / math.sqrt(x.dof)
        for c, row, x in zip(parts, group.r, group.members, strict=True)
    ]
    weight = replace(group, r=tuple(tuple(r * r for r in row) for row in group.r)).variance(doubts)
    return [(math.sqrt(weight * weakest), weakest)] if weight else []


def _factor(
    coverage: Coverage, rows: Sequence[Row], linked: Sequence[Group], u: float, dof: float
) -> tuple[float, str, list[str]]:
    if coverage.k is not None:
        return float(coverage.k), "normal", []
    if coverage.method == "dominant":
        largest = sorted((r for r in rows if r.contribution), key=lambda r: -abs(r.contribution))
        terms = [(r.input.name, r.input.distribution, abs(r.contribution)) for r in largest]
        k, shape, warnings = dominant_factor(terms, u, coverage.level)
        for row in largest[: 1 if shape == "rectangular" else 2]:
            if any(row.input in group.members for group in linked):
                raise InputError(
                    f"the method 'dominant' needs independent terms, but {row.input.name} is "
                    "correlated. Use the method 'monte-carlo'"
                )
        return k, shape, warnings
    if math.isinf(dof):
        return 2.0 if coverage.level == TWO_SIGMA else coverage_factor(coverage.level), "normal", []
    return coverage_factor(coverage.level, truncated(dof)), "student", []


def correlation_between(
    first: Operand, second: Operand, correlations: Iterable[Correlation] = ()
) -> float:
    """The correlation coefficient of two results, which comes from the inputs that they share."""
    links = tuple(correlations)
    u_first, u_second = (evaluate(x, correlations=links).u for x in (first, second))
    if not u_first or not u_second:
        return 0.0
    u_sum = evaluate(first / u_first + second / u_second, correlations=links).u
    return max(-1.0, min(1.0, u_sum**2 / 2 - 1))
