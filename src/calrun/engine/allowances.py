"""How far from rest `settle = "auto"` may leave each sensor, at each point of a job."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from calrun.jobs import Job, Settling
from calrun.store.journal import Visit
from calrun.stored import stored_with


@stored_with("point", "function", "condition", "by_sensor")
@dataclass(frozen=True)
class Allowance:
    """A session's journal keeps these, so that a later change to a budget spoils no replay."""

    point: float
    function: str | None = None
    condition: int = 0
    by_sensor: Mapping[str, float] = field(default_factory=dict)
    """Each in the unit of its own quantity."""


def fitted_rule(
    job: Job,
    rule: Settling,
    visit: Visit | None,
    points: Iterable[float],
    allowances: Sequence[Allowance],
) -> Settling:
    """With the limits that suit a visit. One that was not planned takes the nearest that was."""
    unit = job.unit_of(visit.function if visit else None)
    if rule.auto:
        at = visit or Visit(0.0)
        nearest = min(
            allowances,
            key=lambda a: (
                a.function != at.function, a.condition != at.condition, abs(a.point - at.point)
            ),
            default=Allowance(0.0),
        )  # fmt: skip
        allowed = dict(nearest.by_sensor)
        if rule.remaining:
            allowed |= dict.fromkeys(job.sensors(at.function), rule.remaining)
        if job.reference.name not in allowed:
            raise job.file.error(
                ("plan", "settle"),
                "this job has no U from which to take what may remain. Say it yourself, like "
                f'{{ auto = true, remaining = "0.01 {unit}" }}',
            )
        rule = rule.allowing(allowed, job.reference.name, unit)
    return rule.at_point(visit.point, points, unit) if visit else rule
