"""What an assessor would query in a budget."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from calrun.errors import InputError
from calrun.uncertainty.budget import Budget, Doubt
from calrun.uncertainty.correlation import Group
from calrun.uncertainty.coverage import DOMINANCE, coverage_factor, truncated
from calrun.uncertainty.expression import Input, Operand, Step, value_of, walk
from calrun.uncertainty.functions import BY_NAME
from calrun.uncertainty.readings import doubts

ENOUGH_READINGS = 10  # EA-4/02 5.3


def warnings(budget: Budget, linked: Sequence[Group], order: int) -> Iterator[str]:
    if order == 1:
        yield from list(_vanishing(budget, linked)) or _curved(budget, linked)
    for row in budget.rows:
        yield from _scatter(row.input, budget.coverage.k is not None)
    yield from _coverage(budget)
    yield from _correlated(linked)
    if budget.monte_carlo:
        yield from budget.monte_carlo.warnings
        low, high = budget.monte_carlo.interval
        if budget.shape == "monte-carlo" and abs((low + high) / 2 - budget.value) > budget.U / 10:
            yield Doubt(
                f"The Monte Carlo interval, {low:.9g} to {high:.9g}, is not centred on the "
                "estimate. State that interval, and not y ± U."
            )


def _vanishing(budget: Budget, linked: Sequence[Group]) -> Iterator[str]:
    flat = [row.input for row in budget.rows if row.input.u and row.sensitivity == 0]
    used = set(walk(budget.expression)) if flat else set()
    if names := ", ".join(source.name for source in flat if source in used):
        # It does no harm where the input cancels, or where what it adds is known to be small.
        is_counted = budget.shape == "monte-carlo" or not _bends(budget.expression)
        is_harmless = is_counted or 0 < _left_out(budget, linked) <= 0.1 * budget.u * budget.u
        yield (str if is_harmless else Doubt)(
            f"The sensitivity to {names} is zero at the estimates, so its uncertainty is not "
            "counted. Unless it truly cancels, use order = 2 or Monte Carlo."
        )


def _bends(expression: Operand) -> bool:
    """Whether the slope of some step changes by a tenth over the spread of its operands."""
    spread: dict[Operand, float] = {}
    for node in walk(expression):
        if not isinstance(node, Step):
            spread[node] = node.u if isinstance(node, Input) else 0.0
            continue
        reach = [spread.get(x, 0.0) for x in node.operands]
        spread[node] = sum(abs(c) * b for c, b in zip(node.slopes, reach, strict=True) if b)
        if node.operation in ("+", "-", "tangent"):
            continue
        wide = [10 * b > abs(value_of(x)) for x, b in zip(node.operands, reach, strict=True)]
        if function := BY_NAME.get(node.operation):
            change = function.slope(value_of(node.operands[0]), 2) * reach[0]
            wide.append(10 * abs(change) > abs(node.slopes[0]))
        if all(wide) if node.operation == "*" else any(wide[node.operation == "/" :]):
            return True
    return False


def _left_out(budget: Budget, linked: Sequence[Group]) -> float:
    """The size of the variance that the second order would add."""
    from calrun.uncertainty.second_order import added_variance

    with suppress(InputError):  # too large a model, or one with no higher derivatives
        return abs(added_variance(budget.expression, linked))
    return math.inf


def _curved(budget: Budget, linked: Sequence[Group]) -> Iterator[str]:
    if budget.monte_carlo or not _bends(budget.expression):
        return
    if _left_out(budget, linked) <= 0.1 * budget.u * budget.u:
        return
    yield Doubt(
        "The model is not linear over the uncertainties of its inputs, so the first-order u may "
        "be off by more than 5 %. Use order = 2 or Monte Carlo."
    )


def _scatter(source: Input, fixed_k: bool) -> Iterator[str]:
    n = len(source.readings)
    if source.type == "A" and source.u and source.dof < ENOUGH_READINGS - 1:
        freedom = f"{source.dof:g} degree{'s' * (source.dof != 1)} of freedom"
        basis = f"{n} readings" if n == source.dof + 1 else freedom
        yield (
            f"{source.name} rests on only {basis}. With fewer than {ENOUGH_READINGS} readings, "
            "its u is unreliable. Take more, or use a pooled s"
            + (", or take k from Student's t." if fixed_k else ".")
        )
    if n > 1 and not source.u:
        yield f"{source.name}: the readings show no scatter. Be sure to count the resolution."
    yield from doubts(source.name, source.readings)


def _coverage(budget: Budget) -> Iterator[str]:
    if not budget.u or budget.shape not in ("normal", "student"):
        return
    largest = max(budget.rows, key=lambda row: abs(row.contribution))
    shape = largest.input.distribution
    if shape != "normal" and budget.u <= abs(largest.contribution) * math.hypot(1, DOMINANCE):
        method = "'dominant' or 'monte-carlo'" if shape == "rectangular" else "'monte-carlo'"
        yield (
            f"{largest.input.name} is {shape} and dominates, so the result is not normal and "
            f"k = {budget.k:.3g} does not give the stated coverage. Use the method {method}."
        )
    # At 30 dof Student's t for k = 2 is within the 5 % that EA-4/02 allows for rounding.
    if budget.coverage.k is not None and budget.dof < 30 and budget.k <= 6:
        needed = coverage_factor(budget.coverage.level, truncated(budget.dof))
        if needed > 1.05 * budget.k:
            yield (
                f"With {budget.dof:.1f} effective degrees of freedom, k = {budget.k:g} covers "
                f"less than it claims. Student's t gives k = {needed:.2f}."
            )


def _correlated(linked: Sequence[Group]) -> Iterator[str]:
    for group in linked:
        names = ", ".join(member.name for member in group.members)
        if group.bounded:
            yield Doubt(f"The correlation of {names} is unknown, so u is an upper bound.")
        if not group.shares_dof and any(math.isfinite(member.dof) for member in group.members):
            yield (
                f"{names} are correlated and not all have infinite degrees of freedom, so the "
                "Welch-Satterthwaite formula does not hold and the effective dof is approximate."
            )
