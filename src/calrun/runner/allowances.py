"""What may remain of each sensor's approach: a tenth of the U that the job gives by itself."""

from collections.abc import Sequence
from dataclasses import replace
from decimal import ROUND_DOWN, Context
from itertools import product

from calrun.analysis.comparison import Comparison
from calrun.analysis.observations import ideal, visit_in
from calrun.analysis.result import scheme_of
from calrun.engine.allowances import Allowance, fitted_rule
from calrun.engine.procedures import Planned
from calrun.engine.resting import unwatched_in
from calrun.jobs import Job, Settling
from calrun.jobs.plans import is_slow
from calrun.results.result import Analysis
from calrun.store.journal import Visit

SHARE_OF_U = 0.1
_TWO_DIGITS = Context(prec=2, rounding=ROUND_DOWN)


def ready_to_settle(
    planned: Planned, rules: Sequence[Settling], visits: Sequence[Visit], trial: object = None
) -> Planned:
    """With the allowances, if any of its `rules` is automatic.

    `trial` is the job's analysis of perfect readings, if that has been made already.
    """
    job = planned.job
    for held, _ in job.quantities:
        if not (held.within or all(rule.auto for rule in rules)):
            cause = 'this is required, unless the plan has settle = "auto"'
            raise job.file.error(("quantities", held.name, "within"), cause)
    if not (automatic := [rule for rule in rules if rule.auto]):
        return planned
    allowances = _allowances(job, visits, trial)
    for rule, visit in product(automatic, {(v.point, v.function): v for v in visits}.values()):
        fitted_rule(job, rule, visit, (), allowances)
    return replace(planned, allowances=allowances)


def unwatched_caution(job: Job, rules: Sequence[Settling]) -> str:
    unseen = unwatched_in(job)
    if not unseen or not any(rule.auto for rule in rules) or any(r.at_least for r in rules):
        return ""
    wait = "30 min" if is_slow(job.unit) else "1 min"
    return (
        f"calrun cannot see {', '.join(unseen)} settle, and the result will say so. State a wait "
        f'that is surely long enough, like settle = {{ auto = true, at_least = "{wait}" }}.'
    )


def _allowances(job: Job, visits: Sequence[Visit], trial: object) -> tuple[Allowance, ...]:
    """Perfect readings show no scatter or hysteresis, so the U of a real run is no smaller."""
    budgets = [(own, _expanded(own, visits, None)) for _, own in job.quantities]
    budgets.insert(0, (job, _expanded(job, visits, trial)))
    found = []
    for visit in {(each.point, each.function, each.condition): each for each in visits}.values():
        allowed: dict[str, float] = {}
        for own, expanded in budgets:
            at = visit_in(own, visit)
            if items := at and expanded.get((at.series, at.point)):
                sizes = {name: _share(size) for name, size in items.items()}
                allowed |= dict.fromkeys(own.sensors(visit.function), min(sizes.values())) | sizes
        found.append(Allowance(visit.point, visit.function, visit.condition, allowed))
    return tuple(found)


def _share(expanded: float) -> float:
    return float(_TWO_DIGITS.create_decimal(f"{SHARE_OF_U * expanded:.6g}"))


def _expanded(
    job: Job, visits: Sequence[Visit], trial: object
) -> dict[tuple[str, float], dict[str, float]]:
    """By series and point, each item's U. Only a `Comparison` takes what remains as a term."""
    scheme, found = scheme_of(job), dict[tuple[str, float], dict[str, float]]()
    if not isinstance(scheme, Comparison):
        return found
    if not isinstance(trial, Analysis):
        with job.file.blame():
            own = [at for visit in visits if (at := visit_in(job, visit))]
            trial = scheme.analyse(job, ideal(job, own))
    for table in trial.tables:
        for row in (row for row in table.points if row.U > 0):
            found.setdefault((table.series, row.point), {})[table.uuc] = row.U
    return found
