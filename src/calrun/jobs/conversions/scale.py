"""A transmitter's straight line."""

from dataclasses import replace
from typing import Self

from pydantic import Field, model_validator

from calrun.bench import Reading
from calrun.errors import InputError
from calrun.jobs.conversions.base import Conversion, Sample, Wording
from calrun.jobs.fields import Level, Written
from calrun.units import Amount, compatible

_SIGNALS = {"V": "dc-voltage", "A": "dc-current", "Ω": "resistance", "mV/V": "other"}


class Scale(Conversion):
    """A transmitter's straight line, such as 4 to 20 mA for 0 to 100 %rh."""

    outputs: tuple[Written, Written] = Field(alias="from")
    """The two ends of the signal, like `["4 mA", "20 mA"]`, and the values that they stand for."""
    to: tuple[Level, Level]
    """Likewise."""

    @model_validator(mode="after")
    def _is_a_line(self) -> Self:
        unit = self.signal_unit
        if self.outputs[0].to(unit) == self.outputs[1].to(unit) or self.to[0] == self.to[1]:
            raise InputError("the two ends of a scale must differ")
        return self

    @property
    def signal_unit(self) -> str:
        for unit in _SIGNALS:
            if compatible(self.outputs[0].unit, unit):
                return unit
        raise InputError("a scale goes from a voltage, a current, a resistance or a ratio in mV/V")

    def value(self, sample: Sample, unit: str) -> float:
        above_start = sample[0].value - self.outputs[0].to(sample[0].unit)
        return self.to[0] + above_start * self.slope(sample, unit)

    def slope(self, sample: Sample, unit: str) -> float:
        start, end = (amount.to(sample[0].unit) for amount in self.outputs)
        return (self.to[1] - self.to[0]) / (end - start)

    def sample_for(self, value: float, unit: str) -> Sample:
        start = Reading("", self.outputs[0].to(self.signal_unit), self.signal_unit)
        return [
            replace(start, value=start.value + (value - self.to[0]) / self.slope([start], unit))
        ]

    @property
    def signal(self) -> str:
        return _SIGNALS[self.signal_unit]

    def signal_at(self, value: float, unit: str) -> Amount:
        (reading,), written = self.sample_for(value, unit), self.outputs[1].unit
        return Amount(Amount(reading.value, reading.unit).to(written), written)

    def ends(self, unit: str) -> tuple[float, float] | None:
        """A divider's two pairs of figures give its ratio, and not its range."""
        return None if compatible(self.signal_unit, unit) else (min(self.to), max(self.to))

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        if not of_item:
            return ""
        low, high = (words.amount(end.value, end.unit) for end in self.outputs)
        first, last = (words.amount(end, unit) for end in self.to)
        return words(
            "scale",
            signal=words("from_to", low=low, high=high),
            values=words("from_to", low=first, high=last),
        )
