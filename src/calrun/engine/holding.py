"""Holding a measurement against its point and its settling rule, while it is being taken.

Each reading of the reference in a measurement must stay `near` the point, and change by no more
than 3 × `within` and the resolution in `for` seconds. With a fixed wait, the distance is half the
way to the nearest other point, but from 1 to 10 % of the span of the source's `limits`. The change
is then a tenth of that, and the resolution, in 30 s.

If the reference is read by hand, the source's own reading is held to the first limit. A measurement
that breaks one is set aside with the event `strayed`. The point is approached from its proper side,
settled and measured again, up to three times. What a person has set is only settled again. After
that, the point counts as one that did not settle. With a fixed wait the limits are calrun's and not
yours, so the fourth measurement is kept, and the certificate lists it as a departure.
"""

import math
from collections import deque
from collections.abc import Iterable

from calrun.jobs import Job, Settling
from calrun.store.journal import Visit

_ALLOWANCE = 3.0
"""Settling waits for a quiet window, so a sound bench may spread this much more in the next."""
_NEAREST, _FURTHEST = 0.01, 0.1
"""The bounds of the distance that a fixed wait allows, as shares of the source's span."""


class Strayed(Exception):
    """The bench left its point during a measurement."""


class Hold:
    """The limits of one measurement. Amounts are in the job's unit."""

    def __init__(self, job: Job, rule: Settling, visit: Visit, planned: Iterable[Visit]) -> None:
        self._unit = job.unit_of(visit.function)
        self._point = visit.point
        self._window = rule.window
        self._near = rule.near_limit
        if math.isinf(self._near):
            self._near = _half_a_step(job, visit, planned)
        self._spread = _ALLOWANCE * rule.within if rule.within else self._near / 10
        self._spread += job.resolution(job.reference.name, self._unit)
        self.witness = job.reference.name
        if job.reference.driver.needs_operator:
            # The rule is about the reference, so a source that stands in is held to the point only.
            is_read = job.source and not job.source.driver.needs_operator
            self.witness, self._spread = job.source.name if job.source and is_read else "", math.inf
        self._recent: deque[tuple[float, float]] = deque()

    def problem(self, time: float, value: float) -> str:
        """What is wrong with the witness's next reading, if anything."""
        unit, recent = self._unit, self._recent
        if (away := abs(value - self._point)) > self._near:
            return (
                f"{self.witness} read {value:g} {unit}, {away:.3g} from the point, "
                f"and {self._near:.3g} is allowed"
            )
        while len(recent) > 1 and time - recent[0][0] > self._window:
            recent.popleft()
        recent.append((time, value))
        moved = max(abs(value - earlier) for _, earlier in recent)
        limit = self._spread * max(1.0, (time - recent[0][0]) / self._window)
        if moved > limit:
            return f"{self.witness} moved by {moved:.3g} {unit}, and {limit:.3g} is allowed"
        return ""


def _half_a_step(job: Job, visit: Visit, planned: Iterable[Visit]) -> float:
    low, high = job.limits(visit.function)
    others = {each.point for each in planned if each.function == visit.function} - {visit.point}
    half = min((abs(point - visit.point) / 2 for point in others), default=math.inf)
    return min(max(half, _NEAREST * (high - low)), _FURTHEST * (high - low))
