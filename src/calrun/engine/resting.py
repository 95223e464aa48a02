"""Watching the sensors of one visit under `settle = "auto"`."""

from collections.abc import Iterable

from calrun.engine.approach import FEWEST_READINGS, Distance, distance_to_rest, on_grid
from calrun.engine.settling import Steadiness, Watch, Window
from calrun.jobs import Job, Settling
from calrun.store.journal import Rest, Visit

_KEPT = 1000
_SHORTEST_INTERVAL, _LONGEST_INTERVAL, _INTERVAL_ON_THE_WAY = 1.0, 20.0, 30.0


class Course(Window):
    """One sensor's readings since it set off, judged by how far it still has to go."""

    def __init__(
        self, settling: Settling, unit: str, allowance: float, *, leads: bool = False
    ) -> None:
        super().__init__(settling, unit)
        self.allowance, self._leads = allowance, leads
        self._times: list[float] = []
        self._values: list[float] = []
        self._found: Distance | None = None

    def add(self, time: float, value: float) -> None:
        self._readings.clear()
        self._readings.append((time, value))
        self._times.append(time)
        self._values.append(on_grid(value, self.allowance))
        del self._times[:-_KEPT], self._values[:-_KEPT]
        self._found = None

    def clear(self) -> None:
        super().clear()
        self._times, self._values = [], []

    @property
    def found(self) -> Distance:
        if self._found is None:
            usual = self._settling.window
            self._found = distance_to_rest(self._times, self._values, usual, leads=self._leads)
        return self._found

    def as_reference(self, set_point: float | None) -> Steadiness:
        if problem := self._too_far(set_point):
            return Steadiness(0.0, 0.0, 0.0, problem, 0.0)
        return self.as_follower()

    def as_follower(self) -> Steadiness:
        found, size, unit = self.found, self.allowance, self._unit
        allowed, window = f"{found.allowed * size:.2g} is allowed", self._settling.window
        match found.cause:
            case "unseen" if len(self._times) < FEWEST_READINGS:
                problem = f"{len(self._times)} of {FEWEST_READINGS} readings"
            case "unseen":
                problem = f"its approach was not seen, so it is watched for {window:.0f} s"
            case "confirming":
                problem = "it seems to be at rest, and is watched for a slower drift"
            case "held":
                problem = "its reading is seldom renewed, so the next one is waited for"
            case "moving":
                problem = f"about {found.left * size:.2g} {unit} to go, and {allowed}"
            case "drifting":
                rate = f"{60 * found.rate * size:+.2g} {unit} a minute"
                problem = f"it moves by {rate}, and is not slowing down"
            case "noisy":
                scatter = f"{found.scatter * size:.2g} {unit}"
                problem = f"a scatter of {scatter} hides whether it moves, where {allowed}"
            case "swinging":
                swing = f"±{found.swing * size:.2g} {unit}"
                problem = f"it swings by {swing}, and not yet evenly about one level"
            case _:
                problem = ""
        share = min(1 / max(found.left, 1.0), found.quiet / window if problem else 1.0)
        return Steadiness(found.quiet, self.spread, 0.0, problem, share)

    @property
    def rest(self) -> Rest:
        """A swing of up to a fifth of U is part of any bench's noise."""
        found, size = self.found, self.allowance
        allowed = max(float(f"{found.allowed * size:.2g}"), size) if found.allowed > 1 else size
        return Rest(allowed, float(f"{found.swing * size:.2g}") if found.swing > 2 else 0.0)

    @property
    def spread(self) -> float:
        """What its readings may differ by while it is at rest."""
        found = self.found
        return self.allowance * max(2.0, 2 * found.swing + 4 * found.scatter, found.digit)


def pace(rule: Settling, waited: float, *, is_near: bool = True) -> float:
    """The time to the next reading. It grows with the wait, and so suits any bench."""
    if rule.every or not rule.auto:
        return rule.interval
    shortest = max(rule.window / 40, _SHORTEST_INTERVAL)
    if is_near:
        return max(min(waited / 30, _LONGEST_INTERVAL), shortest)
    return max(min(waited / 4, _INTERVAL_ON_THE_WAY), shortest)


def unwatched_in(job: Job) -> list[str]:
    """The sensors that give no readings while they settle: loggers, and those read by hand."""
    sensors = (each for own in (job, *job.further) for each in own.compared)
    return [i.name for i in sensors if i.is_logger or (i.driver.needs_operator and i.is_read)]


def rests_of(job: Job, rule: Settling) -> dict[str, Rest]:
    """What a fitted rule leaves of each sensor that does not swing."""
    unseen = unwatched_in(job)
    return {
        name: Rest(size, 0.0, name not in unseen, name in unseen and rule.at_least > 0)
        for name, size in rule.allowed.items()
    }


def watch_of(job: Job, rule: Settling, visit: Visit | None, names: Iterable[str]) -> Watch:
    return (RestWatch if rule.auto else Watch)(job, rule, visit, names)


class RestWatch(Watch):
    def __init__(self, job: Job, rule: Settling, visit: Visit | None, names: Iterable[str]) -> None:
        """A source among the `names` stands in for a reference that is read by hand."""
        names, self._own = list(names), job.reference.name
        self._rests = rests_of(job, rule)
        super().__init__(job, rule, visit, [name for name in names if name in rule.allowed])
        if job.source and job.source.name in names:
            self._reference = job.source.name
            self._windows[self._reference] = self._window(rule, self._own, self.unit, 0.0)

    def _window(self, rule: Settling, name: str, unit: str, resolution: float) -> Window:
        return Course(rule, unit, rule.allowed[name], leads=name == self._own)

    def interval(self, waited: float) -> float:
        return pace(self._rule, waited, is_near=self.needs(""))

    @property
    def unwatched(self) -> list[str]:
        return [name for name, rest in self._rests.items() if not rest.is_watched]

    def rests(self) -> dict[str, Rest]:
        """Once all is steady."""
        found = dict(self._rests)
        for name, each in self._windows.items():
            if isinstance(each, Course) and each and name in found:
                found[name] = each.rest
        return found

    def holding(self) -> Settling:
        """The rule for the measurement that follows, with the spread that the bench has shown."""
        own = self._windows.get(self._own)
        if not (isinstance(own, Course) and own):
            return self._rule
        return self._rule.model_copy(update={"within": own.spread})
