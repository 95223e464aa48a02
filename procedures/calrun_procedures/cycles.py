"""Rising and falling passes over a list of points."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from calrun.bench.driver import quantity_in
from calrun.engine import Approach, Measure, Outcome, Procedure, Settle, Step, Visit, Wait
from calrun.errors import InputError
from calrun.jobs import Count, Job, Point, Points, Readings, Seconds, Settling, Table


class VisitPlan(Table):
    """What is done at each visit."""

    readings: Readings
    """How many are taken of each instrument at each visit."""
    interval: Seconds = 0.0
    """The time from one reading to the next."""
    settle: Settling
    """When a point counts as settled."""


class PointsPlan(VisitPlan):
    points: Points
    """A list, or `{ from = 700, to = 1050, step = 50 }`, of at most 1,000."""

    @model_validator(mode="after")
    def _each_point_once(self) -> Self:
        for low, high in pairwise(sorted(self.points)):
            if low == high:
                raise InputError(f"the point {low:g} is listed twice")
        return self


class CyclePlan(PointsPlan):
    cycles: Annotated[Count, Field(le=1000)]
    """A cycle is one pass up and one down."""
    preload: Annotated[int, Field(strict=True, ge=0, le=20)] = 0
    """How many times the whole range is run through before anything is measured."""
    preload_hold: Seconds = 0.0
    """The wait at each end of a preload."""


class RisingPlan(PointsPlan):
    return_to: Point | None = None
    """A point to come back to, falling, which shows the hysteresis."""

    @model_validator(mode="after")
    def _returns_to_a_point(self) -> Self:
        lower_points = sorted(self.points)[:-1]
        if self.return_to is not None and self.return_to not in lower_points:
            raise InputError("return_to must be one of the points, and not the highest")
        return self


class InOrderPlan(VisitPlan):
    points: Points
    """In the order in which they are visited. One that stands twice is one row of the result."""


def rising_and_falling(points: Sequence[float], cycles: int, series: str = "") -> Iterator[Visit]:
    """A turning point cannot be approached from outside, so it is visited once a turn."""
    rising = sorted(points)
    yield Visit(rising[0], "up", 1, series)
    for cycle in range(cycles):
        if cycle and len(rising) == 1:
            yield Visit(rising[0], "up", 2 * cycle + 1, series)
        for point in rising[1:]:
            yield Visit(point, "up", 2 * cycle + 1, series)
        for point in reversed(rising[:-1]):
            yield Visit(point, "down", 2 * cycle + 2, series)


def stay(visit: Visit, plan: VisitPlan) -> Generator[Step, Outcome, Outcome]:
    """Go to a point, let it settle, and measure."""
    yield Approach(visit)
    yield Settle(plan.settle)
    return (yield Measure(visit, plan.readings, plan.interval))


def preload(plan: CyclePlan) -> Procedure:
    for _ in range(plan.preload):
        for visit in (Visit(max(plan.points), "up", 0), Visit(min(plan.points), "down", 0)):
            yield Approach(visit)
            yield Settle(plan.settle)
            yield Wait(plan.preload_hold)


def cycles(plan: CyclePlan) -> Procedure:
    """Visit every point rising, then falling, `plan.cycles` times."""
    yield from preload(plan)
    for visit in rising_and_falling(plan.points, plan.cycles):
        yield from stay(visit, plan)


def rising(plan: RisingPlan) -> Procedure:
    """Visit every point once from the lowest up, then perhaps one of them again."""
    for point in sorted(plan.points):
        yield from stay(Visit(point), plan)
    if plan.return_to is not None:
        yield from stay(Visit(plan.return_to, "down", 2), plan)


def in_order(plan: InOrderPlan, job: Job) -> Procedure:
    """Visit the points as they are listed. Each turn, or point taken again, begins a pass."""
    for held, _ in job.quantities:
        if len(held.points) != len(plan.points):
            raise InputError(
                f"there are {len(plan.points)} points, but {len(held.points)} of {held.name}"
            )
    for number, visit in enumerate(_as_listed(plan.points), start=1):
        if job.further:
            visit = replace(visit, condition=number, series=quantity_in(job.unit))
        yield from stay(visit, plan)


def _as_listed(points: Sequence[float]) -> Iterator[Visit]:
    first, *rest = points
    # An end of the range counts as reached rising, as in a cycle.
    falls = bool(rest) and rest[0] < first < max(rest)
    visit = Visit(first, "down" if falls else "up")
    yield visit
    for point in rest:
        is_again = point == visit.point
        way = visit.direction if is_again else "up" if point > visit.point else "down"
        visit = Visit(point, way, visit.pass_number + (is_again or way != visit.direction))
        yield visit
