"""Cycles as found, an adjustment by the operator where it is needed, and cycles as left."""

from collections import defaultdict
from collections.abc import Generator
from statistics import fmean
from typing import Any, Literal

from calrun.engine import Ask, Outcome, Procedure, Standby, Step, Visit
from calrun.jobs import Instrument, Job
from calrun.jobs.measurands import is_outside
from calrun_procedures.cycles import CyclePlan, preload, rising_and_falling, stay

Series = list[tuple[Visit, Outcome]]


class AdjustmentPlan(CyclePlan):
    adjust: Literal["if needed", "always", "never"] = "if needed"
    """When you are asked to adjust an item between the two sets of cycles."""


def found_and_left(plan: AdjustmentPlan, job: Job) -> Procedure:
    """An adjustment is needed when any point, in either direction, is outside the tolerance."""
    found = yield from _series(plan, "as found")
    adjusted: set[str] = set()

    def next_prompt() -> Ask | None:
        prompts = (_prompt(plan, job, found, uuc) for uuc in job.uucs if uuc.name not in adjusted)
        return next(filter(None, prompts), None)

    if next_prompt():
        yield Standby()
    while prompt := next_prompt():  # anew each time, since a reading may be corrected meanwhile
        if not (yield prompt).skipped:
            adjusted.add(prompt.instrument)
    if adjusted:
        yield from _series(plan, "as left")


def _prompt(plan: AdjustmentPlan, job: Job, found: Series, uuc: Instrument[Any]) -> Ask | None:
    last = next((each for _, each in reversed(found) if each.corrections), Outcome())
    if plan.adjust == "never" or uuc.name not in last.corrections:  # it was dropped on the way
        return None
    by_way: dict[tuple[float, str], list[float]] = defaultdict(list)
    for visit, outcome in found:
        if uuc.name in outcome.corrections:
            by_way[visit.point, visit.direction].append(outcome.corrections[uuc.name])
    if found[-1][1].dry:
        return Ask(f"Adjust {uuc.name}, if it needs it.", "adjust", uuc.name)
    if plan.adjust != "always" and not any(
        is_outside(-fmean(values), job.error_limits(uuc, point))
        for (point, _), values in by_way.items()
    ):
        return None
    means = {
        point: fmean(x for (at, _), values in by_way.items() if at == point for x in values)
        for point, _ in by_way
    }
    listed = ", ".join(f"{mean:+.3g} at {point:g}" for point, mean in sorted(means.items()))
    text = f"Adjust {uuc.name}. Its corrections in {job.unit}: {listed}."
    return Ask(text, "adjust", uuc.name, rests_on_readings=True)


def _series(plan: CyclePlan, name: str) -> Generator[Step, Outcome, Series]:
    found = []
    yield from preload(plan)
    for visit in rising_and_falling(plan.points, plan.cycles, name):
        found.append((visit, (yield from stay(visit, plan))))
    return found
