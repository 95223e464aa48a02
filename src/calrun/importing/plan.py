"""What the job's procedure asks for, and what it would have done on seeing these readings."""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from calrun.engine.allowances import fitted_rule
from calrun.engine.outline import MAX_STEPS, check_step
from calrun.engine.procedures import Planned
from calrun.engine.steps import Approach, Ask, Discard, Measure, Outcome, Settle, Step
from calrun.errors import InputError
from calrun.jobs import Settling
from calrun.results.verdicts import AS_LEFT
from calrun.runner.allowances import ready_to_settle
from calrun.store.journal import Visit


@dataclass(frozen=True)
class PlannedVisit:
    """One of the outline's visits, with what a log needs besides: how it settles and is read."""

    visit: Visit
    settling: Settling
    readings: int
    """0 for a visit that only exercises the instruments."""
    interval: float = 0.0
    moves: bool = True
    """False for a further measurement at the same stay, after some change."""


def _walk(planned: Planned, answer: Callable[[Step], Outcome]) -> Iterator[Step]:
    advance, outcome = planned.start(), None
    with planned.job.file.blame("plan"):
        for _ in range(MAX_STEPS):
            if (step := advance(outcome)) is None:
                return
            if isinstance(step, Measure):  # no source is set, so none need be in the job
                check_step(planned.job, step)
            yield step
            outcome = answer(step)
        raise InputError(f"the procedure has more than the limit of {MAX_STEPS} steps")


def planned_visits(planned: Planned) -> list[PlannedVisit]:
    names = [sensor.name for sensor in planned.job.compared]

    def ideal(step: Step) -> Outcome:
        if not isinstance(step, Measure):
            return Outcome(dry=True)
        zeros = dict.fromkeys(names, 0.0)
        means = dict.fromkeys(names, step.visit.point)
        return Outcome("", means, zeros, dict.fromkeys(names[1:], 0.0), dry=True)

    found, rule, moved = [], Settling.model_validate({}), True
    approached: Visit | None = None
    for step in _walk(planned, ideal):
        match step:
            case Approach(visit):
                approached, moved = visit, True
            case Settle(settling):
                rule = settling
                if approached and not approached.pass_number:
                    found.append(PlannedVisit(approached, rule, 0))
            case Measure(visit, readings, interval):
                found.append(PlannedVisit(visit, rule, readings, interval, moved))
                moved = planned.job.is_of_measures  # each cycle stands by itself
    if not any(each.readings for each in found):
        raise planned.job.file.error(("plan",), "the procedure measures nothing")
    return found


def with_limits(planned: Planned, plan: Sequence[PlannedVisit]) -> list[PlannedVisit]:
    """Each automatic rule fitted to its visit, from the budget of the job as it stood."""
    visits = [each.visit for each in plan if each.readings]
    planned = ready_to_settle(planned, [each.settling for each in plan], visits)

    def fitted(each: PlannedVisit) -> PlannedVisit:
        points = (visit.point for visit in visits if visit.function == each.visit.function)
        rule = fitted_rule(planned.job, each.settling, each.visit, points, planned.allowances)
        return replace(each, settling=rule)

    return [fitted(each) if each.settling.auto else each for each in plan]


def review(
    planned: Planned, measured: Sequence[tuple[Visit, Outcome]]
) -> tuple[list[str], list[str]]:
    """The UUCs that were adjusted before the "as left" visits, and the procedure's objections.

    A table does not say who was adjusted, but the procedure decides that from the same readings.
    """
    waiting: dict[Visit, deque[Outcome]] = defaultdict(deque)
    for visit, outcome in measured:
        waiting[visit].append(outcome)

    def answer(step: Step) -> Outcome:
        if not isinstance(step, Measure):
            return Outcome()
        return waiting[step.visit].popleft() if waiting[step.visit] else Outcome("not in the table")

    adjusted, objections = [], []
    for step in _walk(planned, answer):
        if isinstance(step, Ask) and step.action == "adjust":
            adjusted.append(step.instrument)
        elif isinstance(step, Discard):
            objections.append(f"The procedure would have measured again, as {step.reason}.")
    if not any(visit.series == AS_LEFT for visit, _ in measured):
        return [], objections
    return adjusted or [uuc.name for uuc in planned.job.uucs], objections
