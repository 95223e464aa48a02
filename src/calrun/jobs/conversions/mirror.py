"""A dew-point mirror."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import Field

from calrun.bench import Options, Reading
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError
from calrun.jobs.conversions.base import Conversion, Sample, Wording, temperature_in
from calrun.physics.humidity import humidity_slopes, relative_humidity
from calrun.schema import in_unit
from calrun.uncertainty import Input, InputSpec
from calrun.units import compatible


class Mirror(Conversion):
    """Relative humidity from a dew or frost point and the air temperature that came with it."""

    further = ("temperature",)
    either = frozenset({"dew-point", "frost-point"})

    over: Literal["water", "ice"] = "water"
    """What saturation means below 0 °C."""
    pressure: Annotated[float, Field(gt=0), in_unit("Pa")] = 101325.0
    """Of the air."""
    air_temperature: InputSpec
    """The air thermometer's correction, as `value`, and its uncertainty."""

    @cached_property
    def _air_correction(self) -> float:
        return self.air_temperature.resolve("air_temperature", "K", reading=0.0).value

    def _state(self, sample: Sample) -> "_Air":
        air = temperature_in(sample)
        if air is None:
            raise InputError("the air temperature did not come with the dew point")
        layer = "frost" if sample[0].quantity == "frost-point" else "dew"
        return _Air(sample[0].value, air + self._air_correction, layer)

    def value(self, sample: Sample, unit: str) -> float:
        state = self._state(sample)
        return relative_humidity(
            state.point, state.air, layer=state.layer, pressure=self.pressure, over=self.over
        )

    def slopes(self, sample: Sample) -> tuple[float, float]:
        """In %rh per kelvin, for the dew or frost point and for the air temperature."""
        state = self._state(sample)
        return humidity_slopes(
            state.point, state.air, layer=state.layer, pressure=self.pressure, over=self.over
        )

    def slope(self, sample: Sample, unit: str) -> float:
        return self.slopes(sample)[0]

    def sample_for(self, value: float, unit: str, air: float = 23.0) -> Sample:
        def at(point: float) -> Sample:
            return [Reading.of("dew-point", point), Reading.of("temperature", air)]

        low, high = -49.0, air + 1
        for _ in range(50):
            middle = (low + high) / 2
            low, high = (middle, high) if self.value(at(middle), unit) < value else (low, middle)
        return at(low)

    def check(self, driver: type[AnyDriver], options: Options, unit: str) -> None:
        if driver.main_quantity(options) not in self.either or not compatible(unit, "%rh"):
            raise InputError("mirror turns a dew or frost point into %rh, and nothing else")
        if driver.quantities == ("any",) or not getattr(options, "external_thermometer", True):
            raise InputError("mirror needs an instrument that gives the air temperature too")
        _ = self._air_correction

    def terms(self, sample: Sample, unit: str) -> Iterable[tuple[Input, float]]:
        air = self.air_temperature.resolve("air_temperature", "K", reading=sample[1].value)
        return [(replace(air, value=0.0), self.slopes(sample)[1])]

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        return "" if of_item else words(f"over_{self.over}")


@dataclass(frozen=True)
class _Air:
    point: float
    air: float
    layer: str
