"""From what an instrument reads (ohms, volts, a dew point) to the job's quantity."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import Field, model_validator

from calrun.bench import Reading
from calrun.errors import InputError
from calrun.jobs.fields import Level, Written
from calrun.physics.humidity import humidity_slopes, relative_humidity
from calrun.physics.its90 import Deviation, Its90
from calrun.physics.platinum import CallendarVanDusen
from calrun.schema import Line, Number, Table, in_unit
from calrun.uncertainty import InputSpec
from calrun.units import compatible, convert

Sample = Sequence[Reading]
"""What one `read` gave: the main reading, and any that came with it."""
Ohms = Annotated[float, Field(gt=0), in_unit("Ω")]


def temperature_in(sample: Sample) -> float | None:
    """In °C, if the sample has one."""
    found = (convert(r.value, r.unit, "°C") for r in sample if r.quantity == "temperature")
    return next(found, None)


class Conversion(Protocol):
    def value(self, sample: Sample, unit: str) -> float: ...

    def slope(self, sample: Sample, unit: str) -> float:
        """The change of the value for a unit change of the main reading."""

    def sample_for(self, value: float, unit: str) -> Sample:
        """What a perfect instrument would read at `value`."""


class Direct:
    """The instrument reads the quantity itself."""

    def value(self, sample: Sample, unit: str) -> float:
        return convert(sample[0].value, sample[0].unit, unit)

    def slope(self, sample: Sample, unit: str) -> float:
        return convert(1.0, sample[0].unit, unit, difference=True)

    def sample_for(self, value: float, unit: str) -> Sample:
        return [Reading("", value, unit)]


class DeviationTable(Table):
    range: Line
    a: Number
    b: Number = 0.0


class Probe(Table):
    """A platinum thermometer: Callendar-Van Dusen from `r0`, or ITS-90 from `r_tpw`."""

    r0: Ohms | None = None
    a: Number | None = None
    b: Number | None = None
    c: Number | None = None
    r_tpw: Ohms | None = None
    deviations: tuple[DeviationTable, ...] = ()

    @model_validator(mode="before")
    @classmethod
    def _by_name(cls, data: Any) -> Any:
        if not isinstance(data, str):
            return data
        if data.lower() not in ("pt100", "pt500", "pt1000"):
            raise InputError('write "Pt100", "Pt500", "Pt1000", or a table of coefficients')
        return {"r0": f"{data[2:]} Ω"}

    @model_validator(mode="after")
    def _one_curve(self) -> Self:
        given = self.model_fields_set
        if given not in ({"r0"}, {"r0", "a", "b"}, {"r0", "a", "b", "c"}, {"r_tpw", "deviations"}):
            raise InputError("give r0 alone, r0 with a and b (and c), or r_tpw with deviations")
        _ = self.curve
        return self

    @property
    def is_standard(self) -> bool:
        """Whether this is the curve of IEC 60751 with a nominal R0."""
        return self.model_fields_set == {"r0"} and self.r0 in (10, 25, 50, 100, 200, 500, 1000)

    @cached_property
    def curve(self) -> CallendarVanDusen | Its90:
        if self.r_tpw is not None:
            return Its90(self.r_tpw, tuple(Deviation(d.range, d.a, d.b) for d in self.deviations))
        # A probe with its own a and b but no c was calibrated without one.
        own = {} if self.a is None else {"a": self.a, "b": self.b or 0.0, "c": self.c or 0.0}
        return CallendarVanDusen(r0=self.r0 or 0.0, **own)

    def value(self, sample: Sample, unit: str) -> float:
        return convert(self._celsius(sample), "°C", unit)

    def slope(self, sample: Sample, unit: str) -> float:
        ohms = convert(1.0, sample[0].unit, "Ω")
        return convert(ohms / self.curve.slope(self._celsius(sample)), "°C", unit, difference=True)

    def _celsius(self, sample: Sample) -> float:
        return self.curve.temperature(convert(sample[0].value, sample[0].unit, "Ω"))

    def sample_for(self, value: float, unit: str) -> Sample:
        return [Reading.of("resistance", self.curve.resistance(convert(value, unit, "°C")))]


class Scale(Table):
    """A transmitter's straight line, such as 4 to 20 mA for 0 to 100 %rh."""

    signal: tuple[Written, Written] = Field(alias="from")
    to: tuple[Level, Level]

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        unit = self.signal_unit
        if self.signal[0].to(unit) == self.signal[1].to(unit) or self.to[0] == self.to[1]:
            raise InputError("the two ends of a scale must differ")
        return self

    @property
    def signal_unit(self) -> str:
        for unit in ("V", "A", "Ω"):
            if compatible(self.signal[0].unit, unit):
                return unit
        raise InputError("a scale goes from a voltage, a current or a resistance")

    def value(self, sample: Sample, unit: str) -> float:
        above_start = sample[0].value - self.signal[0].to(sample[0].unit)
        return self.to[0] + above_start * self.slope(sample, unit)

    def slope(self, sample: Sample, unit: str) -> float:
        start, end = (amount.to(sample[0].unit) for amount in self.signal)
        return (self.to[1] - self.to[0]) / (end - start)

    def sample_for(self, value: float, unit: str) -> Sample:
        start = Reading("", self.signal[0].to(self.signal_unit), self.signal_unit)
        return [
            replace(start, value=start.value + (value - self.to[0]) / self.slope([start], unit))
        ]


class Mirror(Table):
    """Relative humidity from a dew or frost point and the air temperature that came with it."""

    over: Literal["water", "ice"] = "water"
    """What saturation means below 0 °C."""
    pressure: Annotated[float, Field(gt=0), in_unit("Pa")] = 101325.0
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


@dataclass(frozen=True)
class _Air:
    point: float
    air: float
    layer: str
