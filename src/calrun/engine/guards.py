"""What the job forbids: a reference beyond the limits or at odds with the source, a room out of
range, and a run that goes on too long."""

from functools import cache

from calrun.errors import CalrunError
from calrun.jobs import Job
from calrun.jobs.conversions import Sample
from calrun.units import convert

_LIMIT_MARGIN = 0.02
"""A point may be at a limit itself, so the reference may be past it by this share of the span."""


class GuardTripped(CalrunError):
    """The bench is in a state that the job forbids."""


class Guards:
    """One odd reading may be a garbled digit, so it takes several running to trip a guard."""

    def __init__(self, job: Job, started: float) -> None:
        self._job = job
        self._limits = cache(job.limits)
        self.started = started
        self._was_inside = False
        self._times_outside = self._times_apart = 0

    def check_time(self, time: float) -> None:
        longest = self._job.heading.recovery.longest_run
        if longest and time - self.started > longest:
            raise GuardTripped(f"the run would take longer than its limit of {longest / 3600:g} h.")

    def check_limits(self, reference: float, function: str | None) -> None:
        """Armed once the reference has been inside, since a bench may be found outside."""
        if not self._job.source:
            return
        low, high = self._limits(function)
        margin = _LIMIT_MARGIN * (high - low)
        inside = low - margin <= reference <= high + margin
        self._was_inside |= inside
        self._times_outside = 0 if inside else self._times_outside + 1
        if self._was_inside and self._times_outside >= 2:
            shown = f"{reference:g} {self._job.unit_of(function)}"
            raise GuardTripped(
                f"the reference reads {shown}, outside the limits {low:g} to {high:g}."
            )

    def disarm(self) -> None:
        """The source has let go, and the quantity may drift anywhere."""
        self._was_inside = False

    def are_apart(self, source: float, reference: float) -> bool:
        limit = self._job.source and self._job.source.table.agree_within
        return bool(limit and abs(source - reference) > limit)

    def check_agreement(
        self, source: float, reference: float, *, steady: bool, times: int = 3
    ) -> None:
        """In motion the two differ by their lags, so only a steady reference is compared."""
        self._times_apart = (
            self._times_apart + 1 if steady and self.are_apart(source, reference) else 0
        )
        if self._times_apart >= times:
            unit = self._job.unit
            raise GuardTripped(
                f"the source reads {source:g} {unit} and the reference {reference:g} {unit}. "
                "Check the connections, and both instruments."
            )


def room_problem(job: Job, sample: Sample) -> str:
    """What is wrong with the room by this sample, if anything."""
    for reading in sample:
        limits, unit = job.room.limits_of(reading.quantity)
        if (
            limits
            and not limits[0] <= (value := convert(reading.value, reading.unit, unit)) <= limits[1]
        ):
            return f"the room is at {value:g} {unit}, outside {limits[0]:g} to {limits[1]:g} {unit}"
    return ""
