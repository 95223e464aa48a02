"""Letting a procedure decide by the corrected readings, and not by those first typed."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from calrun.bench import Reading
from calrun.engine.steps import Outcome
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.store.journal import Attempt, Journal
from calrun.store.typed import Retyped

_ROOM = [Reading("temperature", 23.0, "°C")]
"""For a cold junction. It has next to no effect on the difference between two readings."""


class Hindsight:
    """Keeps the `corrections` of the outcomes that a procedure holds up to date.

    A correction counts from the end of the step in which it was made. The journal has that order,
    so a run that is resumed or replayed decides as it did before.
    """

    def __init__(self, job: Job, journal: Journal) -> None:
        self._job, self._journal = job, journal
        self._told: dict[int, dict[str, float]] = {}
        self._shifts: dict[int, dict[str, float]] = defaultdict(lambda: defaultdict(float))
        """By attempt and sensor, how far the corrections have moved its mean."""
        self._heeded = 0

    @property
    def is_behind(self) -> bool:
        """Whether a reading has been corrected since the procedure gave the step in hand."""
        return self._heeded < len(self._journal.afterthoughts)

    def told(self, index: int, outcome: Outcome) -> Outcome:
        """What the procedure is to be sent for a finished step."""
        journal = self._journal
        self._told[index] = own = dict(outcome.corrections)
        known = journal.afterthoughts_at[index]
        for retyped in journal.afterthoughts[self._heeded : known]:
            with suppress(InputError):  # the analysis says what is wrong with it
                self._heed(journal.attempts[retyped.step], retyped)
        self._heeded = max(self._heeded, known)
        return replace(outcome, corrections=own)

    def _heed(self, attempt: Attempt, retyped: Retyped) -> None:
        job, visit, first = self._job, attempt.visit, self._journal.outcome_of[attempt.seq]
        sensor = job.sensors(visit.function).get(retyped.instrument) if visit else None
        if not (visit and sensor and attempt.kind == "Measure" and first["corrections"]):
            return
        beside = {name: _ROOM} if (name := sensor.conversion.thermometer) else {}
        was, now = (
            sensor.value(job.completed(sensor.instrument, [reading], beside), anywhere=True)
            for reading in (
                Reading(retyped.quantity, x, retyped.unit) for x in (retyped.was, retyped.value)
            )
        )
        shifts = self._shifts[attempt.seq]
        shifts[sensor.name] += (now - was) / attempt.data["readings"]
        means = {name: mean + shifts[name] for name, mean in first["means"].items()}
        before, after = (
            job.corrections(each, visit.point, visit.function, None)
            for each in (first["means"], means)
        )
        told = self._told.get(attempt.index, {})
        for item in told.keys() & after.keys() & first["corrections"].keys():
            told[item] = first["corrections"][item] + after[item] - before[item]
