"""Reading the instruments: through a wait, until they are settled, or for a measurement."""

import itertools
from array import array
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce
from operator import add

from calrun.bench import InstrumentError
from calrun.bench.operator import Prompt, ask
from calrun.engine.guards import GuardTripped, room_problem
from calrun.engine.resting import watch_of
from calrun.engine.settling import Watch
from calrun.engine.station import ConnectedInstrument, Station
from calrun.engine.steps import Measure, Outcome
from calrun.engine.sweeps import Sweeper, Taken
from calrun.errors import CalrunError, InputError
from calrun.jobs import Settling
from calrun.jobs.conversions import Sample, temperature_in
from calrun.store.journal import Visit

_ROOM_INTERVAL = 60.0
_GUARD_INTERVAL = 5.0
_GUARD_INTERVAL_OF_HOURS = 30.0
"""A wait of over ten minutes is for a slow bench, and its readings are spread out up to this."""


class Sampler(Sweeper):
    def __init__(self, station: Station, wait_until: Callable[[float], None]) -> None:
        super().__init__(station, wait_until)
        self.waits_for: Callable[[str], None] = lambda what: None
        self.watch: Watch | None = None
        """That of the last settling at this point, if it was judged and came to an end."""

    def wait(self, seconds: float, step: int = 0, visit: Visit | None = None) -> None:
        """With a `visit` the source is live, so the guards go on reading."""
        station = self.station
        self.guards.check_time(station.time + seconds)
        began = station.clock.now()
        end = began + seconds
        guarded = self._automatic("source", "reference")
        if visit and guarded and seconds > 2 * _GUARD_INTERVAL:
            first, every = None, min(max(seconds / 120, _GUARD_INTERVAL), _GUARD_INTERVAL_OF_HOURS)
            for count in itertools.count():
                self.sweep(guarded, step, count, visit, not_ready={})
                first = first or station.time
                if station.time - first + 2 * every > seconds:
                    break
                self._wait_until(began + every)
                began = station.clock.now()
        self._wait_until(end)

    def _watched(self, controlling: bool) -> list[ConnectedInstrument]:
        return self._automatic("source") if controlling else []

    def settle(self, rule: Settling, step: int, visit: Visit | None, controlling: bool) -> str:
        """Wait until all is steady and the room is right. Returns why not, if it gives up."""
        sensors = self._automatic("reference", "uuc")
        if rule.auto and self.job.reference.driver.needs_operator:
            sensors += self._watched(controlling)
        self.watch = None
        self.waits_for("")
        if not (rule.is_judged and sensors):
            self.wait(rule.fixed_wait, step, visit)
            self._await_room(step, visit)
            self.watch = watch_of(self.job, rule, visit, ()) if rule.auto else None
            return ""
        while not (problem := self._until_steady(rule, sensors, step, visit, controlling)):
            if not self._await_room(step, visit):
                break
        return problem

    def _until_steady(
        self,
        rule: Settling,
        sensors: list[ConnectedInstrument],
        step: int,
        visit: Visit | None,
        controlling: bool,
    ) -> str:
        watch = watch_of(
            self.job, rule, visit if controlling else None, [unit.name for unit in sensors]
        )
        source = [unit for unit in self._watched(controlling) if unit not in sensors]
        start, count, steady_since = None, 0, None
        while True:
            began = self.station.clock.now()
            not_ready: dict[str, str] = {}
            wanted = [unit for unit in sensors if watch.needs(unit.name)]
            taken = self.sweep([*source, *wanted], step, count, visit, not_ready)
            start, count = start or self.station.time, count + 1
            for name, each in taken.items():
                watch.add(name, each.time, each.value)
            for name in not_ready:
                watch.forget(name)
            problem, is_apart = watch.first_problem(), False
            self.waits_for(problem or watch.last_wait())
            if (
                source
                and (own := taken.get(source[0].name))
                and (seen := taken.get(self.job.reference.name))
            ):
                is_apart = self.guards.are_apart(own.value, seen.value)
                self.guards.check_agreement(
                    own.value, seen.value, steady=is_apart and watch.reference_is_steady()
                )
            waited, is_steady = self.station.time - start, not (problem or is_apart)
            if is_steady and steady_since is None:
                steady_since = waited
            if is_steady and waited >= watch.earliest(steady_since or 0.0):
                self.watch = watch
                return ""
            if not is_steady and waited >= rule.give_up_after:
                problems = [
                    not_ready.get(name) or f"{name}: {state.problem}"
                    for name, state in watch.states().items()
                    if state.problem
                ]
                problems += ["the source and the reference disagree"] * is_apart
                problems += filter(None, [self._miswired(visit).rstrip(".")])
                return f"not settled after {waited:.0f} s ({'; '.join(problems)})"
            self._wait_until(began + watch.interval(waited))

    def _await_room(self, step: int, visit: Visit | None) -> bool:
        """Wait for the room to be within its limits. True if it had to."""
        sensors = self._automatic("room")
        start = None
        while sensors and (problem := self._room_problem(sensors, step)):
            if start is None:
                start = self.station.time
                self.station.event("room", f"Waiting, because {problem}")
            if self.station.time - start >= self.job.room.wait_up_to:
                raise GuardTripped(f"{problem}, and has not come back.")
            self.wait(_ROOM_INTERVAL, step, visit)
        if start is not None:
            self.station.event("room", "The room is within its limits again")
        return start is not None

    def _room_problem(self, sensors: list[ConnectedInstrument], step: int) -> str:
        not_ready: dict[str, str] = {}
        if not (taken := self.sweep(sensors, step, 0, None, not_ready)):
            return not_ready[sensors[0].name].rstrip(".")
        return room_problem(self.job, taken[sensors[0].name].sample)

    def measure(
        self,
        order: Measure,
        step: int,
        controlling: bool,
        hold: Callable[[Mapping[str, Taken]], None] = lambda taken: None,
    ) -> Outcome:
        """`hold` sees each sweep, and raises if the bench has left its point."""
        job, visit = self.job, order.visit
        watched = [*self._watched(controlling), *self.station.units("reference", "uuc")]
        watched = self._in_use(watched, visit)
        values = {unit.name: array("d") for unit in watched}
        typed: list[dict[str, Taken]] = []
        room = None
        for count in range(order.readings):
            began = self.station.clock.now()
            first = [*self.station.units("sensor"), *watched, *self.station.units("room")]
            units = watched if count else first
            if order.exchange or order.wait:
                taken = self._in_turn(units, order, step, count)
            else:
                taken = self.sweep(units, step, count, visit)
            hold(taken)
            if not count:
                if job.room_sensor and job.room_sensor.name in taken:
                    room = self._note_room(taken[job.room_sensor.name].sample)
                if problem := self._beyond_certificate(visit):
                    return Outcome(skipped=problem)
            for name, own in values.items():
                own.append(taken[name].value)
            if by_hand := {u.name: taken[u.name] for u in watched if u.driver.needs_operator}:
                typed.append(by_hand)
            # The last is a checkpoint too, in case the computer slept in the middle of it.
            self._wait_until(began + order.interval * (count + 1 < order.readings))
        for count, taken in enumerate(typed if self.station.journal.retyped else ()):
            self._correct(taken, step, count, visit)
            for name, each in taken.items():
                values[name][count] = each.value
        means = {name: reduce(add, own) / order.readings for name, own in values.items()}
        reference = means[job.reference.name]
        if job.source and job.source.name in means:
            self.guards.check_agreement(means.pop(job.source.name), reference, steady=True, times=1)
        return Outcome(
            means=means,
            spreads={name: max(values[name]) - min(values[name]) for name in means},
            corrections=job.corrections(means, visit.point, visit.function, room),
        )

    def _in_turn(
        self, units: Sequence[ConnectedInstrument], order: Measure, step: int, sample: int
    ) -> dict[str, Taken]:
        """A sweep in which each piece is first brought to the comparator. The room is read before
        them, so that the readings of a cycle are evenly spaced."""
        visit, unit = order.visit, self.job.unit
        rooms = [each for each in units if each.instrument.role == "room"]
        taken = self.sweep(rooms, step, sample, visit) if rooms else {}
        pieces = [each for each in units if each not in rooms]
        for each in pieces[::-1] if sample % 2 else pieces:
            if order.exchange:
                nominal = each.instrument.conversion.sample_for(visit.point, unit)[0].value
                text = order.exchange.format(f"{each.name} ({nominal:.12g} {unit})")
                text = f"Cycle {visit.pass_number}. {text}."
                self.ask(Prompt(text, "confirm", "set", each.name, visit.point, unit))
            self._wait_until(self.station.clock.now() + order.wait)
            taken |= self.sweep([each], step, sample, visit)
        return taken

    def ask(self, prompt: Prompt) -> str:
        try:
            return self._through_notes(partial(ask, self.station.operator_link(), prompt))
        except InstrumentError as error:
            raise CalrunError(f"the operator {error}") from error

    def _note_room(self, sample: Sample) -> float | None:
        """The room's temperature, if the sample has it."""
        if problem := room_problem(self.job, sample):
            self.station.event("room", f"Measured although {problem}")
        return temperature_in(sample)

    def _beyond_certificate(self, visit: Visit) -> str:
        job, latest = self.job, self._latest
        try:
            for name, sensor in job.standards(visit.function).items():
                if sensor.instrument.is_read:
                    sample = job.completed(sensor.instrument, latest[name], latest)
                    sensor.value(sample, anywhere=bool(job.override))
        except InputError as error:
            self.station.event("skipped", f"A visit is given up: {error}")
            return str(error)
        return ""
