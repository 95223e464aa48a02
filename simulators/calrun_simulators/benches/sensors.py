"""The sensors of a job, on its physical bench."""

import math
from typing import Any

from calrun.bench import UNITS
from calrun.jobs import Instrument
from calrun.jobs.conversions import Probe
from calrun.units import compatible, convert
from calrun_simulators.benches import nature
from calrun_simulators.benches.world import World
from calrun_simulators.channel import Channel

_USUAL_CURRENT = 1e-3
_LAYERS = ("dew-point", "frost-point")


class BenchChannel(Channel):
    def __init__(self, world: World, instrument: Instrument[Any]) -> None:
        serial = {"serial": instrument.table.serial} if instrument.table.serial else {}
        super().__init__({**instrument.written_options, **serial})
        self.name = instrument.name
        self.other_unit = world.physics.unit
        self.overloaded = self.frozen = False
        self._world = world
        self._instrument = instrument
        self._flaws = world.flaws[instrument.name]
        self._random = world.random(f"{instrument.name}/noise")
        self._last: dict[str, float] = {}
        self._places: dict[tuple[str, float], float] = {}
        self._certificates = {
            function: history[-1]
            for function in (None, *world.job.functions)
            if instrument.role == "reference" and (history := world.job.certificates(function))
        }

    def _is_medium(self, quantity: str) -> bool:
        physics = self._world.physics
        if self._world.job.functions:
            return quantity in UNITS and UNITS[quantity] in ("V", "A", "Ω")
        return (
            quantity not in _LAYERS
            and compatible(UNITS.get(quantity, self.other_unit), physics.unit)
            and (quantity in UNITS or physics.quantity == "other")
        )

    def drive(self, quantity: str, target: float, now: float) -> None:
        world = self._world
        if not self._is_medium(quantity):
            world.air = target
            return
        super().drive(quantity, target, now)
        unit = world.physics.unit
        world.drive(
            quantity,
            target if world.job.functions else convert(target, UNITS.get(quantity, unit), unit),
            now,
        )

    def release(self, now: float, *, hold: bool = False) -> None:
        if self.target is not None or (self._instrument.role == "source" and not hold):
            self._world.medium.drive(None, now, hold=hold)
        self.target = None

    def act(self, action: str) -> None:
        world, flaws = self._world, self._flaws
        if action == "adjust":
            flaws.adjustment = -flaws.offset
        elif action == "swap":
            other = world.flaws[world.job.reference.name]
            flaws.place, other.place = other.place, flaws.place
        elif action in ("withdraw", "immerse"):
            flaws.withdrawn = action == "withdraw"

    def sense(self, quantity: str, now: float, *, excitation: float | None = None) -> float:
        if self.overloaded:
            return math.inf
        if not (self.frozen and quantity in self._last):
            self._last[quantity] = self._output(quantity, now, excitation or _USUAL_CURRENT)
        return self._last[quantity]

    def _output(self, quantity: str, now: float, current: float) -> float:
        world, table = self._world, self._instrument.table
        physics = world.physics
        if self._instrument.role == "room":
            return self._surroundings(quantity, world.room_temperature(now))
        if world.job.functions and self._is_medium(quantity):
            return self._electrical(quantity, now)
        probe = self._probe()
        if probe and quantity == "resistance":
            celsius = convert(self._indication(now), physics.unit, "°C")
            celsius += self.self_heating() * ((current / _USUAL_CURRENT) ** 2 - 1)
            return self._through_meter(nature.resistance(probe, celsius), "Ω")
        scale = getattr(table, "scale", None)
        if scale and compatible(UNITS.get(quantity, ""), scale.signal[0].unit):
            start, end = (amount.to(UNITS[quantity]) for amount in scale.signal)
            share = (convert(self._indication(now), physics.unit, world.job.unit) - scale.to[0]) / (
                scale.to[1] - scale.to[0]
            )
            return self._through_meter(start * (1 - share) + end * share, UNITS[quantity])
        if self._is_medium(quantity) or (quantity in _LAYERS and physics.quantity == "temperature"):
            unit = UNITS.get(quantity, physics.unit)
            return self._through_meter(convert(self._indication(now), physics.unit, unit), unit)
        air = world.room_temperature(now) if world.air is None else world.air
        if quantity in _LAYERS and physics.quantity == "humidity":
            point = nature.condensation_point(
                self._indication(now), air, ice=quantity == "frost-point"
            )
            return self._through_meter(point, "°C")
        if quantity == "temperature" and (mirror := getattr(table, "mirror", None)):
            stated = mirror.air_temperature.resolve("air", "K", reading=air)
            air -= stated.value + stated.u * world.influences.draw(
                f"{self.name}/air", stated.distribution
            )
        return self._surroundings(quantity, air)

    def _surroundings(self, quantity: str, air: float) -> float:
        humidity = sum(self._world.job.room.humidity or (45.0, 45.0)) / 2
        return {"temperature": air, "humidity": humidity}.get(quantity, self.values[quantity])

    def _probe(self) -> Probe | None:
        certificate = self._certificates.get(None)
        return (certificate and certificate.probe) or getattr(self._instrument.table, "probe", None)

    def self_heating(self) -> float:
        """In kelvin, at 1 mA."""
        return 0.004 + 0.001 * self._world.influences.draw(
            f"{self.name}/self-heating", "rectangular"
        )

    def stem_share(self) -> float:
        """How much of the way to room temperature the sensor goes when it is withdrawn."""
        return 1.5e-4 + 5e-5 * self._world.influences.draw(f"{self.name}/stem", "rectangular")

    def place_offset(self, place: str) -> float:
        """How much higher the quantity is at a sensor's place than at the reference's."""
        world = self._world
        if (place, world.point) not in self._places:
            uuc = next((uuc for uuc in world.job.uucs if uuc.name == place), None)
            usual = convert(
                world.physics.gradient, world.physics.unit, world.job.unit, difference=True
            )
            offset = world.influences.place(uuc, world.point, usual) if uuc else 0.0
            self._places[place, world.point] = self._in_physics(offset)
        return self._places[place, world.point]

    def _in_physics(self, difference: float) -> float:
        return convert(difference, self._world.job.unit, self._world.physics.unit, difference=True)

    def _indication(self, now: float) -> float:
        """The quantity as this sensor takes it to be, in the unit of the physics."""
        world, flaws, instrument = self._world, self._flaws, self._instrument
        value, side = world.felt(self.name, now)
        value += self.place_offset(flaws.place)
        if flaws.withdrawn:
            value += (world.physics.ambient - value) * self.stem_share()
        if instrument.role == "uuc":
            value *= self._head(now)
            value += (
                world.error(self.name, value, None) + side * flaws.hysteresis / 2 + flaws.wander
            )
            value += self._in_physics(world.influences.on_uuc(instrument, world.point, None))
        elif instrument.role == "reference":
            value += self._certified_error(value, world.physics.unit, None) + self._room_effect(now)
        else:
            value += flaws.offset
        return value + self._random.gauss(0, flaws.noise)

    def _head(self, now: float) -> float:
        world = self._world
        if (head := world.job.heading.head) is None:
            return 1.0
        below = world.job.reference.table.height - self._instrument.table.height
        if "height" not in world.influences.stated(self._instrument, None):
            below += head.height_limit / 3 * world.influences.draw(f"{self.name}/height")
        return nature.pressure_ratio(below, head.gas, head.gravity, world.room_temperature(now))

    def _room_effect(self, now: float) -> float:
        world, table = self._world, self._instrument.table
        if not (table.temperature_coefficient and table.full_scale):
            return 0.0
        full = table.full_scale.to(world.physics.unit, difference=True)
        return float(table.temperature_coefficient * full * world.room_departure(now))

    def _certified_error(self, value: float, unit: str, function: str | None) -> float:
        certificate = self._certificates.get(function)
        if not (
            certificate
            and certificate.points
            and certificate.unit
            and compatible(certificate.unit, unit)
        ):
            return 0.0
        error = self._world.influences.on_reference(
            certificate, convert(value, unit, certificate.unit)
        )
        return convert(error, certificate.unit, unit, difference=True)

    def _through_meter(self, value: float, unit: str) -> float:
        """The reading of a signal: with the meter's errors, and in steps of the resolution."""
        world, instrument = self._world, self._instrument
        if not compatible(unit, world.physics.unit):
            value += self._certified_error(value, unit, None)
        value += world.influences.on_meter(instrument, float(f"{value:.3g}"), unit)
        size = getattr(instrument.table, "resolution", None)
        return (
            _in_steps(value, size.to(unit, difference=True))
            if size and compatible(size.unit, unit)
            else value
        )

    def _electrical(self, quantity: str, now: float) -> float:
        world = self._world
        function = world.job.functions.get(world.function or "")
        if world.medium.target is None or function is None or function.quantity != quantity:
            return math.inf if quantity == "resistance" else 0.0
        value, _ = world.felt(self.name, now)
        if self._instrument.role != "uuc":
            return value
        # A calibrator shows its setting, so its error is in what the UUC is given.
        reference = world.job.certificates(function.name)[-1:]
        if reference and reference[0].points and (unit := reference[0].unit):
            error = world.influences.on_reference(reference[0], convert(value, function.unit, unit))
            value -= convert(error, unit, function.unit, difference=True)
        value += world.error(self.name, value, function.name)
        value += world.influences.on_uuc(self._instrument, world.point, function.name)
        digit = function.resolution.to(function.unit)
        return _in_steps(value + self._random.gauss(0, 0.7 * digit), digit)


def _in_steps(value: float, step: float) -> float:
    return round(value / step) * step
