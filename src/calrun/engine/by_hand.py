"""The visits at which the operator types something, as a run's journal keeps their plan."""

from dataclasses import dataclass, replace
from typing import Any

from calrun.bench.operator import JUDGE
from calrun.engine.steps import Approach, Ask, Measure, Settle, Step
from calrun.jobs import Instrument, Job
from calrun.store.journal import Visit
from calrun.stored import Json, decoded, encoded

_SHORT_WAIT = 30.0
"""In seconds. A longer one must count from when the operator says that the point is set."""


@dataclass(frozen=True)
class Stop:
    visit: Visit
    readings: int
    """Of each instrument. 0 for a question that is answered yes or no."""
    needs_enter: bool = True
    """False if the readings there will show that a source was set by hand as it should be."""

    def to_json(self) -> Json:
        return encoded(self) | {"visit": encoded(self.visit)}

    @classmethod
    def from_json(cls, data: Json) -> "Stop":
        return decoded(cls, data | {"visit": decoded(Visit, data["visit"])})


def typed_instruments(job: Job) -> list[Instrument[Any]]:
    """In the order in which they are asked for."""
    further = (each for own in job.further for each in own.compared)
    asked: list[Instrument[Any] | None] = [
        *job.thermometers,
        *job.compared,
        *further,
        job.room_sensor,
    ]
    return [
        each
        for each in asked
        if each and each.is_read and each.driver.needs_operator and not each.conversion.driver
    ]


def has_sheet(job: Job) -> bool:
    return bool(typed_instruments(job)) or any(each.question for each in job.functions.values())


class Stops:
    """Give it a procedure's steps in order."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._found: dict[tuple[int, Visit], Stop] = {}
        self._approaches = 0
        self._next: Stop | None = None
        self._is_plain = False

    @property
    def found(self) -> list[Stop]:
        return list(self._found.values()) if has_sheet(self._job) else []

    def add(self, step: Step) -> None:
        job, ahead = self._job, self._next
        match step:
            case Approach(visit, instruction):
                self._approaches += 1
                self._next = Stop(visit, 0)
                self._is_plain = not (instruction or job.further or job.reference.conversion.driver)
            case Settle(settling) if ahead:
                linked = [e for e in job.compared if e.is_read and not e.driver.needs_operator]
                unit = job.unit_of(ahead.visit.function)
                rule = settling.allowing({"": 0.0}, "", unit) if settling.auto else settling
                is_seen = job.reference in linked and settling.is_judged
                is_soon = not linked and rule.fixed_wait <= _SHORT_WAIT
                is_asked_for = getattr(job.source and job.source.options, "confirm", True)
                needs_enter = is_asked_for or not (self._is_plain and (is_seen or is_soon))
                self._next = replace(ahead, needs_enter=needs_enter)
            case Measure(visit, readings):
                self._keep(replace(ahead or Stop(visit, 0), visit=visit, readings=readings))
            case Ask(action=action) if action == JUDGE and ahead:
                self._keep(replace(ahead, needs_enter=True))
            case _ if ahead:
                self._next = replace(ahead, needs_enter=True)

    def _keep(self, stop: Stop) -> None:
        self._found.setdefault((self._approaches, stop.visit), stop)
