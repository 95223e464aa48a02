"""One physical bench for a job: the medium, the room, and the truth about every sensor."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from random import Random
from typing import Any

from calrun.jobs import Instrument, Job
from calrun.jobs.conversions.piston_gauge import PistonGauge
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.jobs.instrument_tables import UucTable
from calrun.jobs.tables import Function
from calrun.units import Amount, compatible, convert
from calrun_simulators.benches import gauges
from calrun_simulators.benches.draws import Draws
from calrun_simulators.benches.influences import Influences
from calrun_simulators.benches.medium import Medium
from calrun_simulators.benches.physics import gauge_physics, physics_for
from calrun_simulators.benches.pistons import floating_pressure
from calrun_simulators.benches.reference import ReferenceErrors
from calrun_simulators.benches.truth import UucTruth, read_truth

_DAY = 86400.0
_PLACES = 10.0
"""How much less even an enclosure that is mapped is, than a calibration bath."""


@dataclass
class Flaws:
    """What is wrong with one sensor, in the unit of the bench's physics."""

    lag: float
    noise: float
    offset: float = 0.0
    gain: float = 0.0
    hysteresis: float = 0.0
    adjustment: float = 0.0
    wander: float = 0.0
    place: str = ""
    """The name of the sensor in whose place it stands."""
    withdrawn: bool = False
    element: gauges.Element | None = None
    """That of a dial or digital pressure gauge."""
    given: UucTruth = field(default_factory=UucTruth)
    """What the `[simulation]` table fixes."""


class World:
    def __init__(self, job: Job, seed: int, start: float = 0.0) -> None:
        self.job = job
        self.draws = Draws(seed)
        self.random = self.draws.stream
        self._truth = read_truth(job)
        self.influences = Influences(job, self.draws, self._truth)
        self.reference = {
            function: ReferenceErrors(
                job, function, self.draws, self.influences.stated(None, function)
            )
            for function in (None, *job.functions)
        }
        self.standards = {job.reference.name: self.reference[None]} | {
            each.name: ReferenceErrors(
                job, None, self.draws, self.influences.stated(None, None), each
            )
            for each in job.further_references
        }
        limits = job.limits(next(iter(job.functions), None)) if job.source else None
        self.is_gauge = job.pressure == "gauge"
        self.reach = None
        """The source's limits in hPa, if the job is about pressure."""
        if limits and compatible(job.unit, "hPa"):
            self.reach = convert(limits[0], job.unit, "hPa"), convert(limits[1], job.unit, "hPa")
        self.physics = (
            gauge_physics(*self.reach or (0.0, 1000.0))
            if self.is_gauge
            else physics_for(job.unit, limits, is_electrical=bool(job.functions))
        )
        if isinstance(job.reference.conversion, PistonGauge):  # weights do not hunt
            self.physics = replace(self.physics, wobble=(), source_error=0.0)
        self.point = convert(self.physics.ambient, self.physics.unit, job.unit)
        """The last set point, in the job's unit. What the job states is evaluated there."""
        self.function: str | None = None
        self.selected: Function | None = None
        """The function that the operator last set up."""
        self._points_set: set[float] = set()
        middle = sum(limits) / 2 if limits else self.point
        self.middle = convert(middle, job.unit, self.physics.unit)
        self.flaws = {instrument.name: self._flaws(instrument) for instrument in job.instruments}
        for uuc in job.uucs:
            if uuc.driver.readings_from == "source" and job.source:
                if self.flaws[uuc.name].given.offset:
                    self.flaws[job.source.name].offset = self.flaws[uuc.name].offset
                self.flaws[uuc.name] = self.flaws[job.source.name]
        self.medium = Medium(
            self.physics, [f.lag for f in self.flaws.values()], self.random("medium"), start
        )
        self._index = {name: index for index, name in enumerate(self.flaws)}
        coldest, warmest = job.room.temperature or (20.0, 22.0)
        self._room = (coldest + warmest) / 2, (warmest - coldest) / 2
        self._room_phase = self.random("room").uniform(0, math.tau)
        self.room_excess = 0.0
        self._wires = {
            uuc.name: self.temperature_at(uuc.conversion.junction, 0.0)
            for uuc in job.uucs
            if isinstance(uuc.conversion, Thermocouple)
        }
        self.air: float | None = None
        """The temperature inside a chamber, while it is controlled."""
        self._wanderers = {
            uuc.name: self.random(f"{uuc.name}/wander/{start}")
            for uuc in job.uucs
            if not {"uuc_repeatability", "uuc_reproducibility"}
            & self.influences.stated(uuc, None).keys()
        }
        for uuc in job.uucs if self._truth.inputs and not job.is_of_measures else ():
            # to refuse a wrong unit before the run
            for function in job.functions or (None,):
                point = job.functions[function].points[0] if function else middle
                self.influences.on_uuc(uuc, point, function)

    def _flaws(self, instrument: Instrument[Any]) -> Flaws:
        physics, name = self.physics, instrument.name
        random = self.random(f"{name}/flaws")
        if instrument.role != "uuc":
            offset = random.gauss(0, physics.source_error) if instrument.role == "source" else 0.0
            return Flaws(physics.reference_lag, physics.reference_noise, offset, place=name)
        given = self._truth.uuc.get(name, UucTruth())
        if element := self._element(instrument, random):
            physics = replace(
                physics,
                uuc_lag=(0.1, 0.5),
                uuc_noise=gauges.SCATTER * element.limit,
                uuc_offset=gauges.OFFSET * element.limit,
                uuc_gain=gauges.SPAN_ERROR * element.limit / element.span,
            )
        if isinstance(instrument.conversion, Thermocouple):  # most are within class 1
            physics = replace(physics, uuc_offset=0.0, uuc_gain=1.5e-3, uuc_hysteresis=0.0)
        lag, offset = random.uniform(*physics.uuc_lag), random.gauss(0, physics.uuc_offset)
        gain, width = random.gauss(0, physics.uuc_gain), random.uniform(0, physics.uuc_hysteresis)
        if element:
            width = random.uniform(*gauges.HYSTERESIS) * element.limit
        return Flaws(
            lag=lag if given.lag is None else given.lag,
            noise=amount_or(physics.uuc_noise, given.noise, physics.unit),
            offset=amount_or(offset, given.offset, physics.unit),
            gain=gain if given.gain is None else given.gain,
            hysteresis=amount_or(width, given.hysteresis, physics.unit),
            place=name,
            element=element,
            given=given,
        )

    def _element(self, uuc: Instrument[UucTable], random: Random) -> gauges.Element | None:
        """Without a tolerance, a dial is of class 1 and a digital gauge of class 0.1."""
        job, table = self.job, uuc.table
        if not (table.display and compatible(job.unit, "hPa")):
            return None
        low, high = self.reach or (0.0, 1000.0)
        if table.measuring_range:
            low, high = (convert(end, job.unit, "hPa") for end in table.measuring_range)
        limits = job.error_limits(uuc, convert(max(low, high, key=abs), "hPa", job.unit)) or ()
        stated = [convert(abs(x), job.unit, "hPa", difference=True) for x in limits if x]
        usual = (high - low) * (0.01 if table.display == "dial" else 0.001)
        return gauges.Element((low, high), min(stated, default=usual), random)

    def in_enclosure(self, sensor: Instrument[Any], now: float) -> float:
        """What a mapping's sensor feels beyond the medium. Corners differ, and swing more."""
        job, name = self.job, sensor.name
        if not (sensor.table.position and job.uucs):
            return 0.0
        size = _PLACES * self.physics.gradient * (1.0 if sensor is job.reference else 2.0)
        place = 0.0 if sensor is job.reference else self.draws.within(f"{name}/place", size)
        swing = size / 8 * math.sin(now / 40 + self.draws.within(f"{name}/swing", math.pi))
        stated = self.influences.on_uuc(job.uucs[0], self.point, None).bias  # such as radiation
        return place + swing - convert(stated, job.unit, self.physics.unit, difference=True)

    def room_temperature(self, now: float) -> float:
        return self._room[0] + self.room_departure(now)

    def temperature_at(self, stated: float | str, now: float) -> float:
        """Of a junction or a piston, but for its hidden error. A measured one is the room's."""
        return self.room_temperature(now) if isinstance(stated, str) else stated

    def room_departure(self, now: float) -> float:
        """From the middle of the room's limits, four fifths of which it uses in a day."""
        swing = 0.8 * self._room[1] * math.sin(math.tau * now / _DAY + self._room_phase)
        return swing + self.room_excess

    def felt(self, name: str, now: float) -> tuple[float, float]:
        return self.medium.felt(self._index[name], now)

    def drive(self, quantity: str, target: float, now: float) -> None:
        """`target` is in the unit of the physics, or of `quantity` if the job has functions."""
        if self.job.functions:
            self._choose_function(quantity, target)
            self.point = target
        else:
            self.point = float(f"{convert(target, self.physics.unit, self.job.unit):.6g}")
        for name, random in self._wanderers.items():
            self.flaws[name].wander = random.gauss(0, self.physics.uuc_wander)
        for name, flaws in self.flaws.items():
            if flaws.element:  # this may be a turning point
                flaws.element.load(self.felt(name, now)[0], now)
        source = self.flaws[self.job.source.name].offset if self.job.source else 0.0
        if isinstance(gauge := self.job.reference.conversion, PistonGauge):
            celsius = self.temperature_at(gauge.temperature, now)
            off_by = partial(self.influences.of_conversion, self.job.reference)
            nominal = convert(target, self.physics.unit, "Pa")
            pascals = floating_pressure(gauge, nominal, celsius, off_by)
            target = convert(pascals, "Pa", self.physics.unit)
            if target:  # it has no reading, so its drift is in the pressure that it gives
                target -= self.reference[None].error(target, self.physics.unit, self.point, 0.0)
        is_vented = self.is_gauge and abs(target) < 1e-9
        self.medium.drive(None if is_vented else target - source, now)

    def _choose_function(self, quantity: str, target: float) -> None:
        """A calibrator is not told the range, and two ranges may share a point.

        So the functions are taken in the job's order, each until all its points have been set.
        """
        functions = list(self.job.functions.values())
        present = self.job.functions.get(self.function or "")
        if present:
            is_over = self.medium.target is None and len(self._points_set) >= len({*present.points})
            start = functions.index(present) + is_over
            functions = functions[start:] + functions[:start]
        fitting = [function for function in functions if function.quantity == quantity]
        listing = (f for f in fitting if any(math.isclose(target, x) for x in f.points))
        chosen = next(listing, fitting[0] if fitting else None)
        if (
            (told := self.selected) in fitting
            and told
            and any(math.isclose(target, x) for x in told.points)
        ):
            chosen = told
        if chosen is not present:
            self._points_set.clear()
        self._points_set.add(target)
        self.function = chosen.name if chosen else None

    def error(
        self, name: str, value: float, function: str | None, *, as_found: bool = False
    ) -> float:
        """What a UUC indicates too high, midway between rising and falling."""
        if function:
            return self._meter_error(name, value, function)
        flaws = self.flaws[name]
        adjustment = 0.0 if as_found else flaws.adjustment
        if element := flaws.element:  # its offset is that at the low end of its range
            bent = flaws.gain * (value - element.low) + element.bow(value)
            return flaws.offset + bent + adjustment
        if name in self._wires:  # with both junctions alike there is no emf, and so no error
            return flaws.offset + flaws.gain * (value - self._wires[name]) + adjustment
        return flaws.offset + flaws.gain * (value - self.middle) + adjustment

    def _meter_error(self, name: str, value: float, function: str) -> float:
        """A gain error and an offset for each quantity, some ten digits in its finest range."""
        functions, given = self.job.functions, self.flaws[name].given
        quantity, unit = functions[function].quantity, functions[function].unit
        alike = (f for f in functions.values() if f.quantity == quantity)
        finest = min(f.resolution.to(unit, difference=True) for f in alike)
        usual = 1.5e-5 if quantity in ("dc-voltage", "resistance") else 2e-4
        digits = 8.0
        if any(uuc.name == name and uuc.driver.needs_operator for uuc in self.job.uucs):
            usual, digits = 3e-4, 0.5  # a hand-held meter
        gain = usual * self.draws.standard(f"{name}/{quantity}/gain")
        offset = digits * finest * self.draws.standard(f"{name}/{quantity}/offset")
        gain = gain if given.gain is None else given.gain
        return gain * value + amount_or(offset, given.offset, unit)

    def true_correction(self, uuc: str, point: float, series: str = "") -> float:
        """The hidden truth that a result should agree with, in the result's unit.

        `series` is a function's name, or "as found" for the UUC before any adjustment.
        """
        if series in self.job.functions:
            return -self.error(uuc, point, series)
        unit = self.physics.unit
        error = self.error(
            uuc, convert(point, self.job.unit, unit), None, as_found=series == "as found"
        )
        return -convert(error, unit, self.job.unit, difference=True)


def amount_or(usual: float, given: Amount | None, unit: str) -> float:
    """`given` as a difference in `unit`, if there is one and it is of that kind."""
    return given.to(unit, difference=True) if given and compatible(given.unit, unit) else usual
