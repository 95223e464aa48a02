"""One physical bench for a job: the medium, the room, and the truth about every sensor."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from random import Random
from typing import Annotated, Any

from pydantic import Field

from calrun.bench.driver import quantity_in
from calrun.errors import suggest
from calrun.jobs import Job, Seconds, Table
from calrun.jobs.fields import Inputs, Written
from calrun.schema import Number
from calrun.units import compatible, convert
from calrun_simulators.benches.influences import Influences
from calrun_simulators.benches.medium import Medium
from calrun_simulators.benches.physics import BATH, HUMIDITY, PRESSURE, Physics, quick


class SensorTruth(Table):
    offset: Written | None = None
    gain: Annotated[Number, Field(gt=-0.5, lt=0.5)] | None = None
    hysteresis: Written | None = None
    noise: Written | None = None
    lag: Seconds | None = None


class Truth(Table):
    """The job's `[simulation]` table, which sets the truth apart from what the job claims."""

    inputs: Inputs = Field(default_factory=dict)
    uuc: Mapping[str, SensorTruth] = Field(default_factory=dict)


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


class World:
    def __init__(self, job: Job, seed: int, start: float = 0.0) -> None:
        self.job = job
        self.seed = seed
        self._truth = job.file.validate(Truth, job.heading.simulation, ("simulation",), job.unit)
        names = [uuc.name for uuc in job.uucs]
        for name in self._truth.uuc:
            if name not in names:
                raise job.file.error(
                    ("simulation", "uuc", name), f"there is no such UUC. {suggest(name, names)}"
                )
        self.influences = Influences(job, seed, self._truth.inputs)
        low, high = job.limits(next(iter(job.functions), None)) if job.source else (0.0, 1.0)
        known = (
            physics for physics in (PRESSURE, BATH, HUMIDITY) if compatible(physics.unit, job.unit)
        )
        self.physics: Physics = next(known, None) or quick(
            quantity_in(job.unit), job.unit, high - low
        )
        self.middle = convert((low + high) / 2, job.unit, self.physics.unit)
        self.flaws = {instrument.name: self._flaws(instrument) for instrument in job.instruments}
        self.medium = Medium(
            self.physics, [f.lag for f in self.flaws.values()], self.random("medium"), start
        )
        self._index = {name: index for index, name in enumerate(self.flaws)}
        coldest, warmest = job.room.temperature or (20.0, 22.0)
        self._room = (coldest + warmest) / 2, (warmest - coldest) / 2
        self._room_phase = self.random("room").uniform(0, math.tau)
        self._wander = self.random(f"wander/{start}")
        self.room_excess = 0.0
        self.air: float | None = None
        """The temperature inside a chamber, while it is controlled."""
        self.point = convert(self.physics.ambient, self.physics.unit, job.unit)
        """The last set point, in the job's unit. What the job states is evaluated there."""
        self.function: str | None = None

    def random(self, purpose: str) -> Random:
        """Each purpose has its own stream, so that adding an instrument changes no other."""
        return Random(f"{self.seed}/{purpose}")

    def _flaws(self, instrument: Any) -> Flaws:
        physics, random = self.physics, self.random(f"{instrument.name}/flaws")
        if instrument.role != "uuc":
            offset = random.gauss(0, physics.source_error) if instrument.role == "source" else 0.0
            return Flaws(
                physics.reference_lag, physics.reference_noise, offset, place=instrument.name
            )
        flaws = Flaws(
            lag=random.uniform(*physics.uuc_lag),
            noise=physics.uuc_noise,
            offset=random.gauss(0, physics.uuc_offset),
            gain=random.gauss(0, physics.uuc_gain),
            hysteresis=random.uniform(0, physics.uuc_hysteresis),
            place=instrument.name,
        )
        with self.job.file.blame("simulation", "uuc", instrument.name):
            for key, given in self._truth.uuc.get(instrument.name, SensorTruth()):
                if given is not None:
                    is_number = isinstance(given, float)
                    setattr(
                        flaws, key, given if is_number else given.to(physics.unit, difference=True)
                    )
        return flaws

    def room_temperature(self, now: float) -> float:
        middle, half = self._room
        return (
            middle
            + 0.8 * half * math.sin(math.tau * now / 86400 + self._room_phase)
            + self.room_excess
        )

    def room_departure(self, now: float) -> float:
        return self.room_temperature(now) - self._room[0]

    def felt(self, name: str, now: float) -> tuple[float, float]:
        return self.medium.felt(self._index[name], now)

    def drive(self, quantity: str, target: float, now: float) -> None:
        """`target` is in the unit of the physics, or of `quantity` if the job has functions."""
        if functions := [f for f in self.job.functions.values() if f.quantity == quantity]:
            listed = (
                f
                for f in functions
                if any(math.isclose(target, x, abs_tol=1e-15) for x in f.points)
            )
            self.function, self.point = next(listed, functions[0]).name, target
        else:
            self.point = float(f"{convert(target, self.physics.unit, self.job.unit):.6g}")
        for uuc in self.job.uucs:
            self.flaws[uuc.name].wander = self._wander.gauss(0, self.physics.uuc_wander)
        source = self.flaws[self.job.source.name].offset if self.job.source else 0.0
        self.medium.drive(target - source, now)

    def error(
        self, name: str, value: float, function: str | None, *, as_found: bool = False
    ) -> float:
        """What a UUC indicates too high, midway between rising and falling."""
        if function:
            return self._meter_error(name, value, function)
        flaws = self.flaws[name]
        return (
            flaws.offset
            + flaws.gain * (value - self.middle)
            + (0.0 if as_found else flaws.adjustment)
        )

    def _meter_error(self, name: str, value: float, function: str) -> float:
        """A gain error and an offset for each quantity, some ten digits in its finest range."""
        quantity, draw = self.job.functions[function].quantity, self.influences.draw
        finest = min(
            f.resolution.to(f.unit) for f in self.job.functions.values() if f.quantity == quantity
        )
        gain = 1.5e-5 if quantity in ("dc-voltage", "resistance") else 2e-4
        return gain * draw(f"{name}/{quantity}/gain") * value + 8 * finest * draw(
            f"{name}/{quantity}/offset"
        )

    def true_correction(self, uuc: str, point: float, series: str = "") -> float:
        """The hidden truth that a result should agree with, in the result's unit."""
        if series in self.job.functions:
            return -self.error(uuc, point, series)
        unit = self.physics.unit
        error = self.error(
            uuc, convert(point, self.job.unit, unit), None, as_found=series == "as found"
        )
        return -convert(error, unit, self.job.unit, difference=True)
