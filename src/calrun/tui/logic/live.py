"""The state of a run, kept up row by row in memory that does not grow with the readings."""

import math
from collections import deque
from contextlib import suppress
from statistics import median

from calrun.bench import Reading
from calrun.engine.by_hand import has_sheet
from calrun.engine.resting import watch_of
from calrun.engine.settling import Steadiness, Watch
from calrun.errors import InputError
from calrun.jobs import Job, Settling
from calrun.runner.sheet_builder import SheetBuilder
from calrun.store.journal import Attempt, Journal
from calrun.store.record import Entry, Header, Status, StoredReading
from calrun.tui.logic.live_view import CorrectionsSoFar, View, Waiting, standing_of
from calrun.units import compatible

TRACE_LENGTH = 400
EVENTS_KEPT = 200
_WINDOWS_SHOWN = 3
SETTLING = ("Settle", "LeadIn")


class LiveRun:
    """Give it the entries and the readings in order. Readings may be left out; entries may not."""

    def __init__(self, job: Job, header: Header) -> None:
        self.job, self.header, self.journal = job, header, Journal()
        self.paused = self._safe = self._awaits_room = False
        self._time = header.started
        self._sensors = {sensor.name: sensor for sensor in job.compared}
        self._latest: dict[str, list[Reading]] = {}
        self._function: str | None = None
        self._sample: list[StoredReading] = []
        self._sweep = -1
        self._reference_here: float | None = None
        self._heard: set[str] = set()
        self._values: dict[str, float] = {}
        self._room: dict[str, tuple[float, str]] = {}
        self._trace: deque[tuple[float, float]] = deque(maxlen=TRACE_LENGTH)
        self._rule: Settling | None = None
        self._watch: Watch | None = None
        self._watched: list[str] = []
        self._band: tuple[float, float] | None = None
        self._points: tuple[float, ...] = ()
        self._planned_each = 0.0
        self._visit_ended: float | None = None
        self._visit_lengths: deque[float] = deque(maxlen=50)
        self._standings: dict[str, CorrectionsSoFar] | None = None
        self._fault = ""
        self.sheet = SheetBuilder(job, self.journal) if has_sheet(job) else None

    def add(self, row: Entry | StoredReading) -> None:
        self._time = max(self._time, row.time)
        if isinstance(row, Entry):
            self.end_sweep()
            self.journal.add(row)
            self._note(row)
        if self.sheet:
            self.sheet.add(row)
        if isinstance(row, Entry):
            return
        if self._sample and not same_sample(self._sample[0], row):
            is_same_sweep = self._sample[0].sample == row.sample
            self._end_sample() if is_same_sweep else self.end_sweep()
        self._sample.append(row)

    def end_sweep(self) -> None:
        """Say that every reading of the sweep in hand has been given."""
        self._end_sample()
        if self._watch and self._heard:
            for name in set(self._watched) - self._heard:  # it was not ready, or not asked
                self._watch.forget(name)
        self._heard.clear()

    def _end_sample(self) -> None:
        rows, self._sample = self._sample, []
        if not rows:
            return
        first, job = rows[0], self.job
        name, self._fault = first.instrument, ""
        if job.room_sensor and name == job.room_sensor.name:
            self._room |= {row.quantity: (row.value, row.unit) for row in rows}
        sample = self._latest[name] = [Reading(row.quantity, row.value, row.unit) for row in rows]
        if name not in self._sensors:
            self._watch_beside(first, sample)
            return
        if first.sample < self._sweep:  # settling begins anew after a wait for the room
            self._begin_watch(self.journal.attempts[first.step])
        self._sweep = first.sample
        with suppress(InputError):
            value = job.value_of(self._sensors[name], sample, self._function, self._latest)
            if name == job.reference.name:
                self._trace.append((first.time, value))
                self._reference_here = value
            self._values[name] = value
            self._heard.add(name)
            if self._watch:
                self._watch.add(name, first.time, value)

    def _watch_beside(self, first: StoredReading, sample: list[Reading]) -> None:
        """A further quantity's reference, or a source that stands in for the reference."""
        if self._watch and (name := first.instrument) in self._watched:
            instrument = next(each for each in self.job.instruments if each.name == name)
            with suppress(InputError):
                value = self.job.value_of(instrument, sample, self._function, self._latest)
                self._watch.add(name, first.time, value)
                self._heard.add(name)

    def _note(self, entry: Entry) -> None:
        data = entry.data
        match entry.kind, data.get("kind"):
            case "session", _:
                self.paused = self._safe = False
                self._visit_ended = None
                plan = data.get("outline", {})
                self._points = tuple(plan.get("points", ()))
                self._planned_each = plan.get("seconds", 0.0) / max(len(self._points), 1)
            case "step", _:
                self._begin_step(self.journal.attempts[entry.seq])
            case "outcome", _ if self.journal.attempts[data["step"]].kind in ("Measure", "Discard"):
                self._standings = None
                if self._visit_ended is not None:
                    self._visit_lengths.append(entry.time - self._visit_ended)
                self._visit_ended = entry.time
            case ("retyped", _) | ("request", "retype"):
                self._standings = None
            case "request", "pause" | "safe":
                self.paused = True
            case "request", "go":
                self.paused = self._safe = False
            case "event", "safe" | "by-hand":
                self._safe = True
            case "event", "room":
                self._awaits_room = not self._awaits_room
            case "event", "fault":
                self._fault = data["message"]
            case "event", "dropped" | "frozen":
                self._standings, self._fault = None, ""
            case "end", _:
                self.paused, self._safe = False, data.get("safe", False)
                self._safe &= data.get("source") != "safe-sent"

    def _begin_step(self, attempt: Attempt) -> None:
        self._band = self._band_now()
        self._sweep, self._awaits_room = -1, False
        if attempt.visit and attempt.visit.function != self._function:
            self._function = attempt.visit.function
            self._values.clear()
        if attempt.kind in ("Approach", "LeadIn"):
            self._band = self._reference_here = None
            self._values = {k: v for k, v in self._values.items() if k == self.job.reference.name}
        if not self._values or (attempt.kind == "Approach" and not self._is_judged()):
            self._trace.clear()
        if "settling" in attempt.data:  # an imported run's settling had no rule
            self._rule = Settling.model_construct(**attempt.data["settling"])
        self._begin_watch(attempt)

    def _is_judged(self) -> bool:
        return bool(self._rule and self._rule.within)

    def _begin_watch(self, attempt: Attempt) -> None:
        job = self.job
        watched = [*job.compared, *(own.reference for own in job.further)]
        stands_in = self._rule and self._rule.auto and job.reference.driver.needs_operator
        self._watched = [
            each.name
            for each in (*watched, *([job.source] if job.source and stands_in else []))
            if not (each.driver.needs_operator or each.is_logger)
            and each.name not in self.journal.dropped
        ]
        self._watch = None
        if attempt.kind in SETTLING and self._rule and self._rule.within and self._watched:
            self._watch = watch_of(self.job, self._rule, attempt.visit, self._watched)

    def _band_now(self) -> tuple[float, float] | None:
        rule, watch = self._rule, self._watch
        if not (watch and rule and rule.within and self._trace):
            return self._band
        newest, latest = self._trace[-1]
        visit = self.journal.latest.visit if self.journal.latest else None
        is_on_its_way = visit and abs(latest - visit.point) > rule.near_limit
        if is_on_its_way or self.job.reference.name not in self._watched:
            return None
        values = [value for time, value in self._trace if time >= newest - rule.window]
        is_inside = max(values) - min(values) <= rule.within
        middle = (max(values) + min(values)) / 2 if is_inside else latest
        return middle - rule.within / 2, middle + rule.within / 2

    def view(self, status: Status) -> View:
        job, journal = self.job, self.journal
        states = self._watch.states() if self._watch else {}
        last = max(journal.measured, default=None)
        sheet = self.sheet.sheet() if self.sheet else None
        if self._standings is None:
            for index, corrections in sheet.corrections(journal).items() if sheet else ():
                journal.corrections[index] |= corrections
            names = [] if last is None else [uuc.name for uuc in job.uucs]
            self._standings = {n: standing_of(job, journal, n, last or 0) for n in names}
        done = len(journal.measured) + len(journal.skipped)
        each = median(self._visit_lengths) if self._visit_lengths else self._planned_each
        into_visit = min(self._time - (self._visit_ended or self._time), each)
        shown = _WINDOWS_SHOWN * self._rule.window if self._rule and self._rule.within else math.inf
        newest = self._trace[-1][0] if self._trace else 0.0
        return View(
            job=job,
            header=self.header,
            status=status,
            time=self._time,
            unit=job.unit_of(self._function),
            waiting=self._waiting(states),
            message=(journal.ending or {}).get("message", ""),
            paused=self.paused and status == "running",
            safe=self._safe,
            visit=journal.latest.visit if journal.latest else None,
            last_visit=None if last is None else journal.measured[last].visit,
            values=dict(self._values),
            decimals={name: self._decimals(name) for name in self._sensors},
            trace=tuple(each for each in self._trace if each[0] >= newest - shown),
            band=self._band_now(),
            unsteady={name: state.problem for name, state in states.items()},
            standings=self._standings,
            dropped=dict(journal.dropped),
            room=dict(self._room),
            points=self._points,
            done=done,
            seconds_left=max((len(self._points) - done) * each - into_visit, 0.0),
            events=tuple(journal.events[-EVENTS_KEPT:]),
            reference_here=self._reference_here,
            sheet=sheet,
            step=journal.latest,
        )

    def _decimals(self, name: str) -> int:
        unit = self.job.unit_of(self._function)
        step = self.job.resolution(name, unit)
        if self._function:
            step = self.job.functions[self._function].resolution.to(unit, difference=True)
        if not step and self._rule and self._rule.within:
            step = self._rule.within / 10
        step = step or (0.01 if compatible(unit, "%rh") else 0.001)
        return min(max(math.ceil(-math.log10(step) - 1e-9), 0), 12)

    def _waiting(self, states: dict[str, Steadiness]) -> Waiting:
        attempt = self.journal.latest
        if self._fault:
            return Waiting(f"Trying again: {self._fault}")
        if attempt is None:
            return Waiting("Connecting to the instruments")
        if self._awaits_room:
            return Waiting("Waiting for the room to come within its limits")
        waited, data = self._time - attempt.time, attempt.data
        match attempt.kind:
            case "Settle" | "LeadIn":
                return self._settling(states, waited, attempt.kind == "LeadIn")
            case "Measure":
                count, total = self._sweep + 1, data.get("readings") or self._sweep + 1 or 1
                return Waiting(f"Measuring: reading {count} of {total}", count / total)
            case "Approach":
                return Waiting("Going to the set point")
            case "Wait":
                return Waiting(f"Waiting for {data['seconds']:.0f} s", None, data["seconds"])
            case "Ask":
                return Waiting(data["text"])
        return Waiting("Going to standby" if attempt.kind == "Standby" else "Changing over")

    def _settling(self, states: dict[str, Steadiness], waited: float, leads_in: bool) -> Waiting:
        rule, doing = self._rule, "Leading in" if leads_in else "Settling"
        if rule is None:
            return Waiting(doing)
        if not states:
            return Waiting(
                f"{doing}: a fixed wait of {rule.fixed_wait:.0f} s", None, rule.fixed_wait
            )
        lacking = {name: state for name, state in states.items() if state.problem}
        if not lacking and self._watch and self._watch.unwatched:
            return Waiting(f"{doing}: {self._watch.last_wait()}")
        if not lacking and waited < rule.at_least:
            text = f"{doing}: steady; {waited:.0f} of at least {rule.at_least:.0f} s"
            return Waiting(text, waited / rule.at_least)
        if not lacking:
            return Waiting(f"{doing}: steady", 1.0)
        name, state = next(iter(lacking.items()))
        if state.share is not None:
            return Waiting(f"{doing}, {name}: {state.problem}", state.share)
        seconds = min(state.seconds, rule.window)
        covered = f"{seconds:.0f} of {rule.window:.0f} s"
        share = seconds / rule.window
        if name == self.job.reference.name and rule.within and state.spread > rule.within:
            share *= rule.within / state.spread
        elif abs(state.trend) > rule.trend_limit:
            share *= rule.trend_limit / abs(state.trend)
        parts = dict.fromkeys([state.problem, *([covered] if seconds < rule.window else [])])
        return Waiting(f"{doing}, {name}: {'; '.join(parts)}", share)


def same_sample(one: StoredReading, other: StoredReading) -> bool:
    """Whether they are two quantities of one reading, such as a dew point and a temperature."""
    return one[1:5] == other[1:5]
