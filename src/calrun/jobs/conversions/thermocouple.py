"""A thermocouple with its reference junction."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from calrun.bench import Options, Reading
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError
from calrun.jobs.conversions.base import Conversion, Influence, Sample, Wording
from calrun.jobs.fields import Flag, Temperature
from calrun.physics import thermocouples
from calrun.physics.numerics import require_within
from calrun.physics.thermocouples import EmfCurve
from calrun.schema import Count, Line, Number
from calrun.units import Amount, compatible, convert

Deviation = Annotated[tuple[Number, ...], Field(max_length=6)]
"""A polynomial in °C that gives µV, from the constant on."""
_USUAL_JUNCTION = 23.0
"""In °C. It serves to plan and to steer until a junction's sensor is read, and never a result."""
_CLEARLY = 10.0
"""In K. So far from the junction's temperature, the sign of the emf is certain."""


class Thermocouple(Conversion):
    """A meter sees E(t) − E(junction), so voltages are added, and never temperatures."""

    classes_by = "IEC 60584-1"

    kind: Literal["B", "E", "J", "K", "N", "R", "S", "T"] = Field(alias="type")
    """The letter of its type."""
    junction: Temperature
    """The temperature of the reference junction, or the name of a `[[sensor]]` that measures it."""
    deviation: Deviation = ()
    """Its deviation polynomial, as on a certificate."""
    either_polarity: Flag = False
    """Whether some readings are taken with the leads reversed on purpose (EA-4/02 S5)."""
    degree: Annotated[Count, Field(le=4)] | None = None
    """Of the deviation function that is fitted to an item."""
    immersion: Line = ""
    """The depth, for the certificate."""

    @field_validator("kind", mode="before")
    @classmethod
    def _any_case(cls, value: Any) -> Any:
        return value.strip().upper() if isinstance(value, str) else value

    @model_validator(mode="after")
    def _junction_is_in_range(self) -> Self:
        self.curve.emf(self.junction_at(()))
        return self

    @cached_property
    def curve(self) -> EmfCurve:
        return EmfCurve(self.kind, self.deviation)

    def with_deviation(self, deviation: tuple[float, ...]) -> "Thermocouple":
        fields = {key: getattr(self, key) for key in self.model_fields_set}
        return Thermocouple.model_construct(None, **fields | {"deviation": deviation})

    @property
    def signal(self) -> str:
        return "dc-voltage"

    @property
    def thermometer(self) -> str | None:
        return self.junction if isinstance(self.junction, str) else None

    def junction_at(self, sample: Sample) -> float:
        if not isinstance(self.junction, str):
            return self.junction
        return sample[-1].value if len(sample) > 1 else _USUAL_JUNCTION

    def junction_emf(self, celsius: float) -> float:
        """A certificate's constant term holds with the junction at 0 °C, and must not cancel."""
        return self.curve.emf(celsius) - self.curve.emf(0.0)

    def completed(self, sample: Sample, celsius: float | None) -> Sample:
        main = replace(sample[0], value=abs(sample[0].value)) if self.either_polarity else sample[0]
        return super().completed([main], celsius)

    def _celsius(self, sample: Sample) -> float:
        measured = convert(sample[0].value, sample[0].unit, "µV")
        try:
            return self.curve.temperature(measured + self.junction_emf(self.junction_at(sample)))
        except InputError as error:
            raise InputError(f"{error}{'. The leads may be reversed' * (measured < 0)}") from None

    def value(self, sample: Sample, unit: str) -> float:
        return convert(self._celsius(sample), "°C", unit)

    def slope(self, sample: Sample, unit: str) -> float:
        kelvin = convert(1.0, sample[0].unit, "µV") / self.curve.slope(self._celsius(sample))
        return convert(kelvin, "K", unit, difference=True)

    def sample_for(self, value: float, unit: str) -> Sample:
        emf = self.curve.emf(convert(value, unit, "°C")) - self.junction_emf(self.junction_at(()))
        return [Reading.of("dc-voltage", emf * 1e-6)]

    def signal_at(self, value: float, unit: str) -> Amount:
        return Amount(self.curve.emf(convert(value, unit, "°C")), "µV")

    def class_tolerance(self, name: str, celsius: float) -> float | None:
        if self.deviation:
            raise InputError("a class is about the reference function, so leave out deviation")
        return thermocouples.class_tolerance(self.kind, name, celsius)

    def check(self, driver: type[AnyDriver], options: Options, unit: str) -> None:
        super().check(driver, options, unit)
        if not compatible(unit, "°C"):
            raise InputError(f"a thermocouple gives a temperature, but the job's unit is {unit}")

    def check_point(self, value: float, unit: str) -> None:
        celsius = convert(value, unit, "°C")
        require_within(celsius, self.curve.span, f"type {self.kind}", 1e-9)
        if self.either_polarity and celsius < self.junction_at(()) + _CLEARLY:
            raise InputError("the sign of the emf counts, so either_polarity cannot be used")

    def check_reading(self, sample: Sample, point: float, unit: str) -> None:
        junction, celsius = self.junction_at(sample), convert(point, unit, "°C")
        if abs(celsius - junction) < _CLEARLY:
            return
        self.check_point(point, unit)
        expected = self.curve.emf(celsius) - self.junction_emf(junction)
        measured = convert(sample[0].value, sample[0].unit, "µV")
        if measured / expected < -0.5:
            raise InputError(
                f"the leads seem to be reversed: it gives {measured:.0f} µV, where type "
                f"{self.kind} at {point:g} {unit} gives {expected:.0f} µV"
            )

    def influences(self, sample: Sample, unit: str) -> Iterable[Influence]:
        ratio = self.curve.slope(self.junction_at(sample)) / self.curve.slope(self._celsius(sample))
        yield Influence("junction", "Junction temperature", unit, ratio, self.junction)
        yield Influence("inhomogeneity", "Inhomogeneity")

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        if not of_item:
            return ""
        said = [words("thermocouple_own" if self.deviation else "thermocouple", type=self.kind)]
        if isinstance(self.junction, str):
            said.append(words("junction_measured"))
        else:
            said.append(words("junction_fixed", temperature=words.amount(self.junction, "°C")))
        if self.deviation:
            said.append(words("its_deviation", terms=polynomial_text(self.deviation, words)))
        if self.immersion:
            said.append(words("immersion", depth=words.digits(self.immersion)))
        return " ".join(said)


def polynomial_text(coefficients: Iterable[float], words: Wording) -> str:
    numbered = enumerate(coefficients)
    return "; ".join(f"a{'₀₁₂₃₄₅'[i]} = {words.digits(f'{a:.6g}')}" for i, a in numbered)
