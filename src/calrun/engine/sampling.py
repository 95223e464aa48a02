"""Reading the instruments: one sweep at a time, until settled, or for a measurement."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from calrun.bench import InvalidReading, NotReady
from calrun.engine.settling import Watch
from calrun.engine.station import Station, Unit
from calrun.engine.steps import Measure, Outcome
from calrun.errors import CalrunError, InputError
from calrun.jobs import Job, Settling
from calrun.jobs.conversions import Sample
from calrun.store.journal import Visit
from calrun.units import compatible, convert

_LIMIT_MARGIN = 0.02
"""A point may be at a limit itself, so the reference may be past it by this share of the span."""
_ROOM_INTERVAL = 60.0
_LAYERS = {"dew-point", "frost-point"}


class GuardTripped(CalrunError):
    """The bench is in a state that the job forbids."""


@dataclass(frozen=True)
class Taken:
    time: float
    sample: Sample
    value: float
    """In the job's unit, and for the reference corrected."""


class Sampler:
    def __init__(self, station: Station, wait_until: Callable[[float], None]) -> None:
        self.station = station
        self.job: Job = station.job
        self.heard_from: Callable[[Unit], None] = lambda unit: None
        self._wait_until = wait_until
        self.started = station.clock.now()
        self.last_reference: float | None = None
        self._was_inside = False
        self._times_outside = self._times_apart = 0

    def sweep(
        self,
        units: Sequence[Unit],
        step: int,
        sample: int,
        visit: Visit | None,
        not_ready: dict[str, str] | None = None,
    ) -> dict[str, Taken]:
        """One reading of each unit, committed before it is returned.

        With `not_ready`, a unit that will have a reading later is noted there, and is no fault.
        """
        function = visit.function if visit else None
        taken: dict[str, Taken] = {}

        def take(unit: Unit) -> Taken | None:
            try:
                return self._take(unit, visit)
            except NotReady as error:
                if not_ready is None:
                    raise
                not_ready[unit.name] = f"{unit.name} {error}"
                return None

        def keep(unit: Unit, result: Taken | None) -> None:
            self.heard_from(unit)
            if result:
                taken[unit.name] = result

        try:
            # Every other sweep runs backwards, which cancels a linear drift between channels.
            self.station.each(units[::-1] if sample % 2 else units, take, keep)
        finally:
            recorder = self.station.recorder
            for name, each in sorted(taken.items(), key=lambda item: item[1].time):
                for r in each.sample:
                    recorder.reading(each.time, step, sample, name, r.quantity, r.value, r.unit)
            recorder.commit()
        if reference := taken.get(self.job.reference.name):
            self.last_reference = reference.value
            self._guard_limits(reference.value, function)
        longest = self.job.heading.recovery.longest_run
        if longest and self.station.time - self.started > longest:
            raise GuardTripped(f"the run has taken longer than its limit of {longest / 3600:g} h.")
        return taken

    def _take(self, unit: Unit, visit: Visit | None) -> Taken:
        driver, role = unit.driver, unit.instrument.role
        function = visit.function if visit else None
        wanted = self.job.unit_of(function)
        if driver.needs_operator:
            raw = driver.main_unit(driver.options)
            is_at_point = visit and role != "room" and compatible(raw, wanted)
            driver.expected = convert(visit.point, wanted, raw) if visit and is_at_point else None
        sample = driver.read()
        time, quantities = driver.link.time, {sample[0].quantity, driver.quantity}
        is_mirror = quantities <= _LAYERS and getattr(unit.instrument.table, "mirror", None)
        if len(quantities) > 1 and not is_mirror:
            raise InvalidReading(f"gives {sample[0].quantity} where {driver.quantity} is wanted.")
        try:
            if role == "room":
                return Taken(time, sample, sample[0].value)
            if role == "reference":
                return Taken(
                    time, sample, self.job.reference_value(sample, function, anywhere=True)
                )
            return Taken(time, sample, unit.instrument.conversion.value(sample, wanted))
        except InputError as error:
            raise InvalidReading(f"read {sample[0].value:g} {sample[0].unit}: {error}.") from error

    def _guard_limits(self, value: float, function: str | None) -> None:
        """Armed once the reference has been inside, since a bench may be found outside."""
        if not self.job.source:
            return
        low, high = self.job.limits(function)
        margin = _LIMIT_MARGIN * (high - low)
        inside = low - margin <= value <= high + margin
        self._was_inside |= inside
        self._times_outside = 0 if inside else self._times_outside + 1
        if self._was_inside and self._times_outside >= 2:  # once may be a garbled digit
            unit = self.job.unit_of(function)
            raise GuardTripped(
                f"the reference reads {value:g} {unit}, outside the limits {low:g} to {high:g}."
            )

    def disarm(self) -> None:
        """The source has let go, and the quantity may drift anywhere."""
        self._was_inside = False

    def _automatic(self, *roles: str) -> list[Unit]:
        return [unit for unit in self.station.units(*roles) if not unit.driver.needs_operator]

    def _watched(self, controlling: bool) -> list[Unit]:
        return self._automatic("source") if controlling else []

    def settle(self, rule: Settling, step: int, visit: Visit | None, controlling: bool) -> str:
        """Wait until all is steady and the room is right. Returns why not, if it gives up."""
        sensors = self._automatic("reference", "uuc")
        if rule.within is None or not sensors:
            unjudged = rule.window if rule.within else 0.0
            self._wait_until(self.station.clock.now() + max(rule.at_least, unjudged))
            self._await_room(step)
            return ""
        while not (problem := self._until_steady(rule, sensors, step, visit, controlling)):
            if not self._await_room(step):
                break
        return problem

    def _until_steady(
        self, rule: Settling, sensors: list[Unit], step: int, visit: Visit | None, controlling: bool
    ) -> str:
        watch = Watch(
            self.job, rule, visit if controlling else None, [unit.name for unit in sensors]
        )
        source = self._watched(controlling)
        start, count = None, 0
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
            problems = [
                not_ready.get(name) or f"{name}: {state.problem}"
                for name, state in watch.states().items()
                if state.problem
            ]
            self._guard_agreement(taken, watch)
            waited = self.station.time - start
            if not problems and waited >= rule.at_least:
                return ""
            if problems and waited >= rule.give_up_after:
                return f"not settled after {waited:.0f} s ({'; '.join(problems)})"
            self._wait_until(began + rule.interval)

    def _guard_agreement(self, taken: dict[str, Taken], watch: Watch) -> None:
        source, reference = self.job.source, self.job.reference.name
        if not (
            source and source.table.agree_within and source.name in taken and reference in taken
        ):
            return
        own, seen = taken[source.name].value, taken[reference].value
        apart = abs(own - seen) > source.table.agree_within
        # In motion they differ by their lags, so only a steady reference is compared.
        is_sure = apart and watch.reference_is_steady()
        self._times_apart = self._times_apart + 1 if is_sure else 0
        if self._times_apart >= 3:
            raise GuardTripped(
                f"the source reads {own:g} {watch.unit} and the reference {seen:g} {watch.unit}. "
                "Check the connections, and both instruments."
            )

    def _await_room(self, step: int) -> bool:
        """Wait for the room to be within its limits. True if it had to."""
        sensors = self._automatic("room")
        start = None
        while sensors and (problem := self._room_problem(sensors, step)):
            if start is None:
                start = self.station.time
                self.station.event("room", f"Waiting, because {problem}")
            if self.station.time - start >= self.job.room.wait_up_to:
                raise GuardTripped(f"{problem}, and has not come back.")
            self._wait_until(self.station.clock.now() + _ROOM_INTERVAL)
        if start is not None:
            self.station.event("room", "The room is within its limits again")
        return start is not None

    def _room_problem(self, sensors: list[Unit], step: int) -> str:
        room = self.job.room
        not_ready: dict[str, str] = {}
        if not (taken := self.sweep(sensors, step, 0, None, not_ready)):
            return not_ready[sensors[0].name].rstrip(".")
        limits = {"temperature": (room.temperature, "°C"), "humidity": (room.humidity, "%rh")}
        for reading in next(iter(taken.values())).sample:
            span, unit = limits.get(reading.quantity, (None, ""))
            if (
                span
                and not span[0] <= (value := convert(reading.value, reading.unit, unit)) <= span[1]
            ):
                return f"the room is at {value:g} {unit}, outside {span[0]:g} to {span[1]:g} {unit}"
        return ""

    def measure(self, order: Measure, step: int, controlling: bool) -> Outcome:
        sensors = self.station.units("reference", "uuc")
        watched = [*self._watched(controlling), *sensors]
        totals = {unit.name: 0.0 for unit in sensors}
        lows, highs = dict.fromkeys(totals, math.inf), dict.fromkeys(totals, -math.inf)
        room = None
        for count in range(order.readings):
            began = self.station.clock.now()
            units = watched if count else [*watched, *self.station.units("room")]
            taken = self.sweep(units, step, count, order.visit)
            if not count and self.job.room_sensor and self.job.room_sensor.name in taken:
                room = temperature_in(taken[self.job.room_sensor.name].sample)
            for name in totals:
                value = taken[name].value
                totals[name] += value
                lows[name], highs[name] = min(lows[name], value), max(highs[name], value)
            if count + 1 < order.readings:
                self._wait_until(began + order.interval)
        means = {name: total / order.readings for name, total in totals.items()}
        reference = means[self.job.reference.name]
        return Outcome(
            means=means,
            spreads={name: highs[name] - lows[name] for name in totals},
            corrections={
                uuc.name: self.job.at_uuc(uuc, reference, room) - means[uuc.name]
                for uuc in self.job.uucs
                if uuc.name in means
            },
        )


def temperature_in(sample: Sample) -> float | None:
    return next(
        (convert(r.value, r.unit, "°C") for r in sample if r.quantity == "temperature"), None
    )
