"""Cycles as found, an adjustment by the operator where it is needed, and cycles as left."""

from collections import defaultdict
from collections.abc import Generator
from statistics import fmean
from typing import Literal

from calrun.engine import Ask, Outcome, Procedure, Standby, Step
from calrun.jobs import Job
from calrun.jobs.measurands import is_outside
from calrun_procedures.cycles import CyclePlan, preload, rising_and_falling, stay

Corrections = dict[str, dict[tuple[float, str], list[float]]]


class AdjustmentPlan(CyclePlan):
    adjust: Literal["if needed", "always", "never"] = "if needed"
    """When you are asked to adjust an item between the two sets of cycles."""


def found_and_left(plan: AdjustmentPlan, job: Job) -> Procedure:
    """An adjustment is needed when any point, in either direction, is outside the tolerance."""
    found, is_dry = yield from _series(plan, "as found")
    prompts = []
    for uuc in job.uucs:
        by_way = found.get(uuc.name, {})
        is_out = any(
            is_outside(-fmean(values), job.error_limits(uuc, point))
            for (point, _), values in by_way.items()
        )
        means = {
            point: fmean(x for (at, _), values in by_way.items() if at == point for x in values)
            for point, _ in by_way
        }
        if means and plan.adjust != "never" and (is_out or is_dry or plan.adjust == "always"):
            listed = ", ".join(f"{mean:+.3g} at {point:g}" for point, mean in sorted(means.items()))
            text = f"Adjust {uuc.name}" + (
                ", if it needs it." if is_dry else f". Its corrections in {job.unit}: {listed}."
            )
            prompts.append(Ask(text, action="adjust", instrument=uuc.name))
    if prompts:
        yield Standby()
        for prompt in prompts:  # `yield from` would need a generator to send the outcomes to
            _ = yield prompt
        yield from _series(plan, "as left")


def _series(plan: CyclePlan, name: str) -> Generator[Step, Outcome, tuple[Corrections, bool]]:
    corrections: Corrections = defaultdict(lambda: defaultdict(list))
    is_dry = False
    present: list[str] = []
    yield from preload(plan)
    for visit in rising_and_falling(plan.points, plan.cycles, name):
        outcome = yield from stay(visit, plan)
        is_dry = outcome.dry
        present = list(outcome.corrections) or present  # not those that were dropped on the way
        for uuc, correction in outcome.corrections.items():
            corrections[uuc][visit.point, visit.direction].append(correction)
    return {uuc: corrections[uuc] for uuc in present}, is_dry
