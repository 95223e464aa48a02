"""The sensors of a job, on its physical bench."""

import math
from functools import cache, cached_property, lru_cache, partial
from typing import Any

from calrun.bench import UNITS
from calrun.jobs import Instrument
from calrun.jobs.conversions import Probe
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.jobs.tables import Function
from calrun.units import compatible, convert
from calrun_simulators.benches import nature
from calrun_simulators.benches.thermocouples import microvolts
from calrun_simulators.benches.world import World, amount_or
from calrun_simulators.channel import Channel

_USUAL_CURRENT = 1e-3
_AMBIENT_HPA = 1013.25
_LAYERS = ("dew-point", "frost-point")


class BenchChannel(Channel):
    def __init__(self, world: World, instrument: Instrument[Any]) -> None:
        serial = {"serial": instrument.table.serial} if instrument.table.serial else {}
        super().__init__({**instrument.written_options, **serial})
        self.name = instrument.name
        self.other_unit = instrument.conversion.signal_unit or world.physics.unit
        self.reach = world.reach
        self.barometer = _AMBIENT_HPA if world.is_gauge and instrument.role != "room" else None
        self.overloaded = self.frozen = False
        self._world = world
        self._instrument = instrument
        self._flaws = world.flaws[instrument.name]
        self._random = world.random(f"{instrument.name}/noise")
        self._last: dict[str, float] = {}
        self._is_reference = instrument.role == "reference"
        certificate = self._certificate = next(
            (s.certificate for name, s in world.job.standards().items() if name == self.name), None
        )
        own: Probe | None = getattr(instrument.table, "probe", None)
        self._probe = (certificate and certificate.probe) or own
        self._wires = (
            certificate.curve(instrument.conversion) if certificate else instrument.conversion
        )
        self._resolution = getattr(instrument.table, "resolution", None)
        self.beside: dict[str, BenchChannel] = {}
        """A source's channels in the worlds of the further quantities."""
        self._uucs = {uuc.name: uuc for uuc in world.job.uucs}
        self._meter = instrument.table.meter
        self._scale = getattr(instrument.table, "scale", None)
        self._mirror = getattr(instrument.table, "mirror", None)
        head = world.job.heading.head
        self._head = head and head.model_copy(update=world.job.reference.conversion.site)
        self._is_medium = cache(self._is_of_the_medium)
        self._stated_effects = lru_cache(maxsize=16)(self._effects_at)
        self._step_in = cache(partial(amount_or, 0.0, self._resolution))
        self._air_temperature = lru_cache(maxsize=16)(self._air_temperature_read)

    def _is_of_the_medium(self, quantity: str) -> bool:
        physics = self._world.physics
        if self._world.job.functions:
            own = (function.quantity for function in self._world.job.functions.values())
            return UNITS.get(quantity) in ("V", "A", "Ω") or quantity in own
        return (
            quantity not in _LAYERS
            and compatible(UNITS.get(quantity, self.other_unit), physics.unit)
            and (quantity in UNITS or physics.quantity == "other")
        )

    def _room_pressure(self, quantity: str) -> float:
        """What an absolute sensor has more than the medium, which may be a gauge pressure."""
        return (self.barometer or 0.0) if quantity == "pressure" else 0.0

    def drive(self, quantity: str, target: float, now: float) -> None:
        world = self._world
        for channel in self.beside.values():
            channel.drive(quantity, target, now)
        if quantity in self.beside:
            return
        if not self._is_medium(quantity):
            world.air = target
            return
        super().drive(quantity, target, now)
        target -= self._room_pressure(quantity)
        unit = world.physics.unit
        world.drive(
            quantity,
            target if world.job.functions else convert(target, UNITS.get(quantity, unit), unit),
            now,
        )

    def release(self, now: float, *, hold: bool = False) -> None:
        for channel in self.beside.values():
            channel.release(now, hold=hold)
        if self._world.is_gauge and not hold:
            self._world.drive("gauge-pressure", 0.0, now)
        elif self.target is not None or (self._instrument.role == "source" and not hold):
            self._world.medium.drive(None, now, hold=hold)
        self.target = None

    def act(self, action: str) -> None:
        world, flaws = self._world, self._flaws
        if action.startswith("select "):
            world.selected = world.job.functions[action.removeprefix("select ")]
        elif action == "adjust":
            flaws.adjustment = -flaws.offset
        elif action == "zero" and self._instrument.role == "uuc":
            flaws.adjustment -= world.error(self.name, 0.0, None)
        elif action == "remount" and flaws.element:
            flaws.element.remount()
        elif action == "swap":
            other = world.flaws[world.job.reference.name]
            flaws.place, other.place = other.place, flaws.place
        elif action in ("withdraw", "immerse"):
            flaws.withdrawn = action == "withdraw"

    def counts_cycles(self) -> bool:
        return bool(self._world.selected and self._world.selected.quantity == "frequency")

    def _quantity_in(self, unit: str) -> str:
        """A display's unit does not tell AC from DC. The dial does."""
        world = self._world
        function = world.selected or world.job.functions.get(world.function or "")
        if function and self._instrument.role != "room" and compatible(unit, function.unit):
            return function.quantity
        return super()._quantity_in(unit)

    def sense(self, quantity: str, now: float, *, excitation: float | None = None) -> float:
        if quantity in self.beside:
            return self.beside[quantity].sense(quantity, now)
        if self.overloaded:
            return math.inf
        if self.frozen and quantity in self._last:
            return self._last[quantity]
        self._last[quantity] = value = self._output(quantity, now, excitation or _USUAL_CURRENT)
        return value

    def _output(self, quantity: str, now: float, current: float) -> float:
        """The signal that the sensor gives for `quantity`."""
        world, physics = self._world, self._world.physics
        if self._instrument.role == "room":
            return self._surroundings(quantity, world.room_temperature(now))
        if self._instrument.role == "sensor":
            return self._beside_the_bench(quantity, now)
        if world.job.functions and self._is_medium(quantity):
            return self._electrical(quantity, now)
        if self._probe and quantity == "resistance":
            celsius = self._stepped(self._indication(now), "°C")
            celsius += self._heating * ((current / _USUAL_CURRENT) ** 2 - 1)
            return self._through_meter(nature.resistance(self._probe, celsius), "Ω", now)
        if quantity == "dc-voltage" and isinstance(wires := self._wires, Thermocouple):
            cold = world.temperature_at(wires.junction, now)
            cold += world.influences.of_conversion(self._instrument, "junction", "K")
            emf = microvolts(wires, self._stepped(self._indication(now), "°C"), cold)
            return self._through_meter(emf * 1e-6, "V", now)
        scale = self._scale
        if scale and compatible(signal := UNITS.get(quantity, self.other_unit), scale.signal_unit):
            start, end = (amount.to(signal) for amount in scale.outputs)
            value = self._stepped(self._indication(now), world.job.unit)
            share = (value - scale.to[0]) / (scale.to[1] - scale.to[0])
            return self._through_meter(start * (1 - share) + end * share, signal, now)
        if self._is_medium(quantity) or (quantity in _LAYERS and physics.quantity == "temperature"):
            unit = UNITS.get(quantity, physics.unit)
            value = convert(self._indication(now), physics.unit, unit)
            return self._through_meter(value, unit, now) + self._room_pressure(quantity)
        air = world.room_temperature(now) if world.air is None else world.air
        mirror = self._mirror
        if quantity in _LAYERS and physics.quantity == "humidity":
            ice, over_ice = quantity == "frost-point", bool(mirror and mirror.over == "ice")
            point = nature.condensation_point(
                self._indication(now), air, ice=ice, over_ice=over_ice
            )
            return self._through_meter(point, "°C", now)
        if quantity == "temperature" and mirror:
            air = self._air_temperature(air)
        return self._surroundings(quantity, air)

    def _air_temperature_read(self, air: float) -> float:
        """By a mirror's own thermometer."""
        world = self._world
        assert self._mirror
        correction = self._mirror.air_temperature.resolve("air", "K", reading=air)
        term = f"{self._instrument.role}_air_temperature"
        if world.influences.is_stated(self._instrument, term):
            return float(air - correction.value)
        return air - world.draws.true_value(f"{self.name}/air", correction)

    def _beside_the_bench(self, quantity: str, now: float) -> float:
        """A `[[sensor]]` is at the room's temperature. Its errors are in the job's term for it."""
        celsius = self._world.room_temperature(now)
        if (certificate := self._certificate) and certificate.points and certificate.unit:
            true = convert(celsius, "°C", certificate.unit)
            shown = true - nature.between(certificate.points, certificate.mean_corrections, true)
            celsius = convert(shown, certificate.unit, "°C")
        if self._probe and quantity == "resistance":
            return nature.resistance(self._probe, celsius)
        return _in_steps(celsius, amount_or(1e-4, self._resolution, "K"))

    def _stepped(self, indication: float, unit: str) -> float:
        """What a probe or scale puts out, in `unit`, and in steps if those are given for it."""
        value = convert(indication, self._world.physics.unit, unit)
        step = self._step_in(unit)
        return _in_steps(value, step) if step else value

    def _surroundings(self, quantity: str, air: float) -> float:
        if quantity == "humidity":
            return sum(self._world.job.room.humidity or (45.0, 45.0)) / 2
        return air if quantity == "temperature" else self.values[quantity]

    @cached_property
    def _heating(self) -> float:
        return self.self_heating()

    def self_heating(self) -> float:
        """In kelvin, at 1 mA."""
        return 0.004 + self._world.draws.within(f"{self.name}/self-heating", 0.0017)

    def stem_share(self) -> float:
        """How much of the way to room temperature the sensor goes when it is withdrawn."""
        return 1.5e-4 + self._world.draws.within(f"{self.name}/stem", 8.7e-5)

    def place_offset(self, place: str) -> float:
        """How much higher the quantity is at a sensor's place than at the reference's."""
        world = self._world
        if place not in self._uucs:
            return 0.0
        stated = world.influences.on_uuc(self._uucs[place], world.point, None).place
        if stated is None:
            return world.draws.within(f"{place}/place", world.physics.gradient)
        return self._in_physics(stated)

    def _in_physics(self, difference: float) -> float:
        return convert(difference, self._world.job.unit, self._world.physics.unit, difference=True)

    def _effects_at(self, place: str, point: float) -> tuple[float, float, float]:
        """The offset of its place, and a UUC's hysteresis and bias, in the unit of the physics."""
        flaws = self._flaws
        if self._instrument.role != "uuc":
            return self.place_offset(place), 0.0, 0.0
        effect = self._world.influences.on_uuc(self._instrument, point, None)
        is_drawn = effect.hysteresis is not None and flaws.given.hysteresis is None
        width = self._in_physics(effect.hysteresis or 0.0) if is_drawn else flaws.hysteresis
        return self.place_offset(place), width, self._in_physics(effect.bias)

    def _indication(self, now: float) -> float:
        """The quantity as this sensor takes it to be, in the unit of the physics."""
        world, flaws = self._world, self._flaws
        value, side = world.felt(self.name, now)
        offset, width, bias = self._stated_effects(flaws.place, world.point)
        value += offset
        if flaws.withdrawn:
            value += (world.physics.ambient - value) * self.stem_share()
        if self._instrument.role == "uuc":
            value = self._at_its_height(value, now)
            if flaws.element:
                flaws.element.load(value, now)
            memory = flaws.element.memory(width) if flaws.element else side * width / 2
            value += world.error(self.name, value, None) + memory + flaws.wander
            value += bias
        elif self._is_reference:
            value += world.standards[self.name].error(value, world.physics.unit, world.point, side)
            value += self._room_effect(now) + world.in_enclosure(self._instrument, now)
        else:
            value += flaws.offset
        return value + self._random.gauss(0, flaws.noise)

    @cached_property
    def _below_reference(self) -> float:
        world = self._world
        below: float = world.job.reference.table.height - self._instrument.table.height
        if self._head and "height" not in world.influences.stated(self._instrument, None):
            below += world.draws.within(f"{self.name}/height", self._head.height_limit)
        return below

    def _at_its_height(self, pressure: float, now: float) -> float:
        """The pressure at this UUC's true height, from that at the reference's."""
        world = self._world
        if (head := self._head) is None:
            return pressure
        below, room = self._below_reference, world.room_temperature(now)
        if head.density:
            outside = (head.air_density or 1.2) * world.is_gauge
            pascals = (head.density - outside) * head.gravity * below
            return pressure + convert(pascals, "Pa", world.physics.unit)
        inside = nature.pressure_ratio(below, head.gas, head.gravity, room)
        if not world.is_gauge:
            return pressure * inside
        outside = nature.pressure_ratio(below, "air", head.gravity, room)
        ambient = convert(_AMBIENT_HPA, "hPa", world.physics.unit)
        return (pressure + ambient) * inside - ambient * outside

    def _room_effect(self, now: float, function: Function | None = None) -> float:
        """On the reference."""
        world, table = self._world, self._world.job.reference.table
        if not table.temperature_coefficient:
            return 0.0
        if "reference_temperature" in world.influences.stated(None, function and function.name):
            return 0.0
        full = (
            function.range.to(function.unit)
            if function
            else amount_or(0.0, table.full_scale, world.physics.unit)
        )
        return float(table.temperature_coefficient * full * world.room_departure(now))

    def _through_meter(self, value: float, unit: str, now: float) -> float:
        """The reading of a signal: with the meter's errors, and in steps of the resolution."""
        world = self._world
        if self._is_reference and not compatible(unit, world.physics.unit):
            _, side = world.felt(self.name, now)
            value += world.standards[self.name].error(value, unit, world.point, side)
        value += self._meter_error(value, unit)
        is_of_value = self._scale and compatible(unit, world.job.unit)  # and is in steps already
        step = 0.0 if is_of_value else self._step_in(unit)
        return _in_steps(value, step) if step else value

    def _meter_error(self, value: float, unit: str) -> float:
        if self._meter is None:
            return 0.0
        roughly = float(f"{value:.3g}")  # near enough for a data sheet's "of reading"
        return self._world.influences.on_meter(self._instrument, roughly, unit, self._world.point)

    def _electrical(self, quantity: str, now: float) -> float:
        world, given = self._world, self._flaws.given
        function = world.job.functions.get(world.function or "")
        if world.medium.target is None or function is None or function.quantity != quantity:
            return math.inf if quantity == "resistance" else 0.0
        unit, self.hertz = function.unit, function.frequency or self.hertz
        value, side = world.felt(self.name, now)
        if self._instrument.role != "uuc":
            return value + self._meter_error(value, unit)
        # A calibrator shows its setting, so its error is in what the UUC is given.
        value -= world.reference[function.name].error(world.point, unit, world.point, 0.0)
        value -= self._room_effect(now, function)
        effect = world.influences.on_uuc(self._instrument, world.point, function.name)
        value += world.error(self.name, value, function.name) + effect.bias + (effect.place or 0.0)
        value += side * amount_or(effect.hysteresis or 0.0, given.hysteresis, unit) / 2
        digit = function.resolution.to(unit, difference=True)
        flicker = (
            0.1 if self._instrument.driver.needs_operator else 0.7
        )  # a coarse display is steady
        noise = self._random.gauss(0, amount_or(flicker * digit, given.noise, unit))
        return _in_steps(value + self._meter_error(value, unit) + noise, digit)


def _in_steps(value: float, step: float) -> float:
    return round(value / step) * step
