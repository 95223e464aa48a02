"""A pressure gauge through sequence A, B or C of DKD-R 6-1."""

from typing import Literal, Self

from pydantic import model_validator

from calrun.engine import Approach, Ask, Measure, Procedure, Settle, Standby, Visit, Wait
from calrun.errors import InputError
from calrun.jobs import Job, Seconds
from calrun.jobs.fields import Flag
from calrun.jobs.sequences import sequence_of
from calrun.store.journal import Direction
from calrun.units import convert
from calrun_procedures.cycles import PointsPlan

_LEAST_WAIT = 30.0
"""In seconds: after each step, after venting, and at each end of a preload."""
_HOLDS = {"dial": 300.0, "digital": 120.0}
_HIGHEST_BAR_WITHOUT_A = 2500


class GaugePlan(PointsPlan):
    sequence: Literal["A", "B", "C"]
    """Which sequence of DKD-R 6-1."""
    remount: Flag = False
    """Whether M5 and M6 follow, after the gauge has been taken off and mounted again."""
    hold: Seconds | None = None
    """The wait at the top. Unless given, it is 5 min if any gauge is a dial, and otherwise 2
    min."""

    @model_validator(mode="after")
    def _only_a_remounts(self) -> Self:
        if self.remount and self.sequence != "A":
            raise InputError("only sequence A has a second mounting")
        return self


def dkd_r_6_1(plan: GaugePlan, job: Job) -> Procedure:
    """Every series has its own reading at both ends. A vacuum gauge goes out downwards."""
    sequence = sequence_of(job)
    points = sorted(plan.points, reverse=max(plan.points) <= 0)
    if plan.sequence != "A" and convert(points[-1], job.unit, "bar") > _HIGHEST_BAR_WITHOUT_A:
        raise InputError(f"above {_HIGHEST_BAR_WITHOUT_A} bar, the sequence must be A")
    ways: tuple[Direction, Direction] = ("down", "up") if points[-1] < points[0] else ("up", "down")
    settle = Settle(
        plan.settle.model_copy(update={"at_least": max(plan.settle.at_least, _LEAST_WAIT)})
    )
    usual = max((_HOLDS[uuc.table.display or "digital"] for uuc in job.uucs), default=0.0)

    def preload() -> Procedure:
        for visit in (Visit(points[-1], ways[0], 0), Visit(points[0], ways[1], 0)):
            yield Approach(visit)
            yield Settle(plan.settle)
            yield Wait(_LEAST_WAIT)  # a fixed wait for settling includes the way there

    for _ in range(sequence.preloads):
        yield from preload()
    for number in range(1, sequence.series + 1):
        if number == 5:
            yield Standby()
            for uuc in job.uucs:
                text = f"With the pressure released, take {uuc.name} off and mount it again."
                yield Ask(text, action="remount", instrument=uuc.name)
            yield from preload()
        is_back = number % 2 == 0
        if is_back:
            yield Wait(usual if plan.hold is None else plan.hold)
        for point in reversed(points) if is_back else points:
            visit = Visit(point, ways[is_back], number)
            yield Approach(visit)
            yield settle
            yield Measure(visit, plan.readings, plan.interval)
