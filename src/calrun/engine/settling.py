"""Judging from the readings whether a point has settled."""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

from calrun.jobs import Job, Settling
from calrun.jobs.job import Held
from calrun.store.journal import Rest, Visit

_FEWEST_READINGS = 4


@dataclass(frozen=True)
class Steadiness:
    """How one instrument stands against the criteria. Amounts are in the job's unit."""

    seconds: float
    """How much of the window its readings cover."""
    spread: float
    trend: float
    """The change of the fitted line over the window."""
    problem: str
    """What it is still waiting for; empty once it is steady."""
    share: float | None = None
    """How much of the way it has come, if that is estimated."""


class Window:
    """One instrument's latest readings, reaching just far enough back to cover the window."""

    def __init__(self, settling: Settling, unit: str, resolution: float = 0.0) -> None:
        self._settling = settling
        self._unit = unit
        self._resolution = resolution
        self._readings: deque[tuple[float, float]] = deque()

    def add(self, time: float, value: float) -> None:
        readings = self._readings
        readings.append((time, value))
        while len(readings) > _FEWEST_READINGS and time - readings[1][0] >= self._settling.window:
            readings.popleft()

    def __bool__(self) -> bool:
        return bool(self._readings)

    def clear(self) -> None:
        self._readings.clear()

    def distance(self, set_point: float | None) -> float:
        return 0.0 if set_point is None else abs(self._readings[-1][1] - set_point)

    def as_reference(self, set_point: float | None) -> Steadiness:
        """The reference must be near the set point, within the spread, and without a trend."""
        rule, unit = self._settling, self._unit
        seconds, spread, trend, _ = self._statistics()
        problem = self._too_few(seconds)
        if too_far := self._too_far(set_point):
            problem = too_far
        elif spread > (rule.within or math.inf) * (1 + 1e-9):
            problem = f"spread {spread:.3g}, needs {rule.within:.3g} {unit}"
        return Steadiness(seconds, spread, trend, problem or self._trending(trend, 0.0))

    def as_follower(self) -> Steadiness:
        """A UUC may be noisier and coarser than the reference, so only a sure trend counts."""
        seconds, spread, trend, doubt = self._statistics()
        problem = self._too_few(seconds) or self._trending(trend, 2 * doubt + self._resolution)
        return Steadiness(seconds, spread, trend, problem)

    def _too_far(self, set_point: float | None) -> str:
        away, near = self.distance(set_point), self._settling.near_limit
        if away <= near:
            return ""
        return f"{away:.3g} {self._unit} from the set point, needs {near:.3g}"

    def _too_few(self, seconds: float) -> str:
        window = self._settling.window
        enough = seconds >= window and len(self._readings) >= _FEWEST_READINGS
        return "" if enough else f"{min(seconds, window):.0f} of {window:.0f} s"

    def _trending(self, trend: float, allowance: float) -> str:
        limit = self._settling.trend_limit + allowance
        return f"trend {trend:+.3g}, needs {limit:.3g} {self._unit}" if abs(trend) > limit else ""

    def _statistics(self) -> tuple[float, float, float, float]:
        """Seconds covered, spread, trend, and the trend's standard error."""
        readings, count = self._readings, len(self._readings)
        times, values = zip(*readings, strict=True)
        start, spread = times[0], max(values) - min(values)
        seconds = times[-1] - start
        mean_time, mean_value = sum([t - start for t in times]) / count, sum(values) / count
        leverage = product = 0.0
        for time, value in readings:
            apart = time - start - mean_time
            leverage += apart * apart
            product += apart * (value - mean_value)
        if count < 3 or not leverage:
            return seconds, spread, 0.0, 0.0
        # Noise from second differences: the bend of a slow approach must not pass for it.
        bends, a, b = 0.0, values[0], values[1]
        for c in values[2:]:
            bend = a - 2 * b + c
            bends, a, b = bends + bend * bend, b, c
        slope, noise = product / leverage, math.sqrt(bends / (6 * (count - 2)))
        window = self._settling.window
        return seconds, spread, slope * window, noise / math.sqrt(leverage) * window


def rule_of(held: Held, rule: Settling, point: float, unit: str) -> Settling:
    """The plan's times, with the limits of a further quantity."""
    within = held.within or 2 * rule.allowed[held.reference]
    own = rule.model_copy(update={"within": within, "trend": None, "near": None})
    return own.at_point(point, (each for each in held.points if each is not None), unit)


class Watch:
    """All the sensors of one settling. A screen can feed it the stored readings to see the same."""

    def __init__(self, job: Job, rule: Settling, visit: Visit | None, names: Iterable[str]) -> None:
        self.unit = job.unit_of(visit.function if visit else None)
        self._rule = rule
        self._set_point = visit.point if visit else None
        self._reference = job.reference.name
        self._slowest: str | None = None
        names = list(names)
        self._windows = {
            name: self._window(rule, name, self.unit, job.resolution(name, self.unit))
            for name in names
            if job.job_of(name) is job
        }
        self._beside: dict[str, float] = {}
        """The set point of each further quantity, by the name of its reference."""
        for held, own in job.quantities:
            point = held.at(visit.condition) if visit else None
            if point is not None and (name := own.reference.name) in names:
                self._beside[name] = point
                own_rule = rule_of(held, rule, point, own.unit)
                self._windows[name] = self._window(own_rule, name, own.unit, 0.0)

    def _window(self, rule: Settling, name: str, unit: str, resolution: float) -> Window:
        return Window(rule, unit, resolution)

    def interval(self, waited: float) -> float:
        """The time to the next sweep."""
        return self._rule.interval

    @property
    def unwatched(self) -> list[str]:
        """The sensors that get a further wait, since their readings cannot be seen."""
        return []

    def earliest(self, steady_since: float) -> float:
        """How long the wait must be, if all that is watched was first steady after so long."""
        further = steady_since + self._rule.window if self.unwatched else 0.0
        return max(self._rule.at_least, further)

    def last_wait(self) -> str:
        """What is still waited for once all that is watched is steady."""
        if names := self.unwatched:
            further = f"{self._rule.window:.0f} s more"
            who = ", ".join(names[:2]) + " and others" * (len(names) > 2)
            return f"steady; {further} for {who}, which cannot be watched"
        return f"steady; the wait is at least {self._rule.at_least:.0f} s"

    def rests(self) -> dict[str, Rest]:
        """What goes into the budget, once all is steady."""
        return {}

    def holding(self) -> Settling:
        """The rule for the measurement that follows."""
        return self._rule

    def add(self, name: str, time: float, value: float) -> None:
        if name in self._windows:
            self._windows[name].add(time, value)

    def forget(self, name: str) -> None:
        if name in self._windows:
            self._windows[name].clear()

    def needs(self, name: str) -> bool:
        """The UUCs are left alone while the reference is on its way, which spares relays."""
        reference = self._windows.get(self._reference)
        if name == self._reference or not reference:
            return name == self._reference or reference is None
        return reference.distance(self._set_point) <= self._rule.near_limit

    def reference_is_steady(self) -> bool:
        """Wherever it is."""
        return not self._windows[self._reference].as_reference(None).problem

    def states(self) -> dict[str, Steadiness]:
        return {name: self._state(name) for name in self._in_view()}

    def first_problem(self) -> str:
        """The sensor that held things up the last time is asked first, and mostly alone."""
        for name in sorted(self._in_view(), key=lambda name: name != self._slowest):
            if problem := self._state(name).problem:
                self._slowest = name
                return f"{name}: {problem}"
        return ""

    def _in_view(self) -> list[str]:
        names = [name for name in self._windows if self.needs(name)]
        for name in self._windows.keys() - names:
            self._windows[name].clear()
        return names

    def _state(self, name: str) -> Steadiness:
        if not (window := self._windows[name]):
            return Steadiness(0.0, 0.0, 0.0, "no reading yet")
        if name == self._reference:
            return window.as_reference(self._set_point)
        if name in self._beside:
            return window.as_reference(self._beside[name])
        return window.as_follower()
