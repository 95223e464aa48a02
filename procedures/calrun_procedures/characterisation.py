"""Procedures that measure what a job otherwise types in. Each goes with the scheme of its name."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from calrun.engine import Ask, Change, Measure, Procedure, Settle, Step, Visit
from calrun.jobs import Job
from calrun.schema import in_unit
from calrun_procedures.cycles import PointsPlan, stay

_Changes = Callable[[str], tuple[Step, Step]]
"""For a probe's name, the step that makes a change and the step that undoes it."""


class SelfHeatingPlan(PointsPlan):
    current: Annotated[float, Field(gt=0, le=20), in_unit("mA")]
    """The current that the probes are used at. The other is √2 times as much."""


class ImmersionPlan(PointsPlan):
    withdraw: Annotated[float, Field(gt=0), in_unit("mm")]
    """How far each probe is pulled out."""


def stability(plan: PointsPlan) -> Procedure:
    for point in sorted(plan.points):
        yield from stay(Visit(point), plan)


def homogeneity(plan: PointsPlan, job: Job) -> Procedure:
    def swap(name: str) -> tuple[Step, Step]:
        text = f"Swap the places of {job.reference.name} and {name}"
        return Ask(f"{text}.", "swap", name), Ask(f"{text} back.", "swap", name)

    yield from _each_changed(plan, [uuc.name for uuc in job.uucs], swap, "swapped ")


def self_heating(plan: SelfHeatingPlan, job: Job) -> Procedure:
    def at(name: str, factor: float) -> Step:
        return Change(name, {"current": f"{plan.current * factor:.4g} mA"})

    names = [probe.name for probe in (job.reference, *job.uucs)]
    for name in names:
        yield at(name, 1.0)
    yield from _each_changed(plan, names, lambda name: (at(name, math.sqrt(2)), at(name, 1.0)))


def immersion(plan: ImmersionPlan, job: Job) -> Procedure:
    def withdraw(name: str) -> tuple[Step, Step]:
        out = Ask(f"Pull {name} out by {plan.withdraw:g} mm.", "withdraw", name)
        return out, Ask(f"Put {name} back to its full depth.", "immerse", name)

    yield from _each_changed(plan, [probe.name for probe in (job.reference, *job.uucs)], withdraw)


def _each_changed(
    plan: PointsPlan, names: list[str], changes: _Changes, prefix: str = ""
) -> Procedure:
    """Usual, changed, usual again, for one probe after another: a steady drift cancels."""
    for point in sorted(plan.points):
        usual = Visit(point)
        if (yield from stay(usual, plan)).skipped:
            continue
        for name in names:
            for step, visit in zip(
                changes(name), (replace(usual, series=prefix + name), usual), strict=True
            ):
                yield step
                yield Settle(plan.settle)
                yield Measure(visit, plan.readings, plan.interval)
