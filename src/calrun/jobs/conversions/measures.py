"""Material measures. They show nothing themselves: a comparator is read with each in turn.

The plan's points are their nominal values, so one item may be a whole set.
"""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from calrun.bench import Reading
from calrun.errors import InputError, suggest
from calrun.jobs.conversions.base import Direct, Sample, Wording
from calrun.jobs.fields import Size
from calrun.physics import weighing
from calrun.schema import Line, in_unit
from calrun.units import convert

Density = Annotated[float, Field(ge=1000, le=23_000), in_unit("kg/m³")]


class MaterialMeasure(Direct):
    """Its sensor's values are the comparator's readings, which no certificate corrects."""

    key: ClassVar[str]
    """In a job. Its scheme has the same name, with a hyphen for the underscore."""
    handling: ClassVar[str]
    """What the operator is told, with {} for the piece."""

    def nominal_at(self, point: float, unit: str) -> float:
        """That of the piece that is used at a point."""
        return point

    def sample_for(self, value: float, unit: str) -> Sample:
        return [Reading("", self.nominal_at(value, unit), unit)]

    def check_point(self, value: float, unit: str) -> None:
        if value <= 0:
            raise InputError("a nominal value must be above 0")

    def compared(self, certified: float, of_standard: float, of_item: float) -> float:
        """The item's value, from the standard's and from the readings with each."""
        return certified + (of_item - of_standard)

    def permitted(self, point: float, unit: str) -> float | None:
        """The largest deviation from the nominal value that its class allows."""
        return None

    def specification(self, words: Wording) -> str:
        return ""


class Resistor(MaterialMeasure):
    key = "resistor"
    handling = "Connect {} to the meter"

    nominal: Size | None = None
    """Of a standard, if it is not the item's."""

    def nominal_at(self, point: float, unit: str) -> float:
        return float(f"{self.nominal.to(unit):.12g}") if self.nominal else point

    def compared(self, certified: float, of_standard: float, of_item: float) -> float:
        if not of_standard:
            raise InputError("the standard reads 0, and a ratio needs its whole resistance")
        return certified * (of_item / of_standard)


class Weight(MaterialMeasure):
    key = "weight"
    handling = "Put {} on the balance"

    mass: Literal["conventional", "true"] | None = None
    """Which of the two masses its certificate states."""
    accuracy_class: Literal["E1", "E2", "F1", "F2", "M1", "M2", "M3"] | None = Field(
        None, alias="class"
    )
    """Its class by OIML R 111-1, from 1 mg to 50 kg, in place of a tolerance."""
    material: Line = ""
    """In place of a density: "stainless steel", "brass" or "grey cast iron"."""
    density: Density | None = None
    """The density of the whole set, and its standard uncertainty."""
    density_u: Annotated[float, Field(ge=0, le=2000), in_unit("kg/m³")] | None = None
    """Likewise."""
    calibrated_in: Annotated[float, Field(ge=0.6, le=1.4), in_unit("kg/m³")] = weighing.AIR
    """The density of the air at a standard's own calibration."""

    @model_validator(mode="after")
    def _is_unambiguous(self) -> Self:
        if self.mass is None:
            raise InputError(
                'the kind of mass is ambiguous. Add mass = "conventional", or mass = "true" for '
                "a standard whose certificate gives the true mass"
            )
        if (self.density is None) != (self.density_u is None):
            raise InputError("give the density together with density_u, its standard uncertainty")
        if self.material and not self.known_density:
            advice = suggest(self.material, weighing.MATERIALS)
            raise InputError(f"no density is assumed for {self.material!r}, so give it. {advice}")
        if self.mass == "true" and not self.density:
            raise InputError("a true mass needs the density that its certificate gives")
        return self

    @property
    def known_density(self) -> tuple[float, float] | None:
        """With its standard uncertainty."""
        if self.density is not None and self.density_u is not None:
            return self.density, self.density_u
        return weighing.MATERIALS.get(self.material.casefold())

    def compared(self, certified: float, of_standard: float, of_item: float) -> float:
        if self.mass == "true" and self.density:
            certified = weighing.conventional_mass(certified, self.density)
        return super().compared(certified, of_standard, of_item)

    def permitted(self, point: float, unit: str) -> float | None:
        name = self.accuracy_class
        limit = name and weighing.permissible_error(name, convert(point, unit, "kg"))
        return float(f"{convert(limit, 'kg', unit):.9g}") if limit else None

    def check_point(self, value: float, unit: str) -> None:
        super().check_point(value, unit)
        if self.accuracy_class and not self.permitted(value, unit):
            raise InputError(
                f"class {self.accuracy_class} has no such weight between 1 mg and 50 kg. "
                "Give a tolerance in place of the class"
            )

    def specification(self, words: Wording) -> str:
        return words("weight_class", name=self.accuracy_class) if self.accuracy_class else ""

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        if not of_item:
            return ""
        said = [words("conventional_mass")]
        if known := self.known_density:
            density, expanded = words.amount(known[0]), words.amount(2 * known[1])
            phrase = "density_stated" if self.density else "density_assumed"
            said.append(words(phrase, density=density, U=expanded))
        return " ".join(said)


class GaugeBlock(MaterialMeasure):
    key = "gauge_block"
    handling = "Bring the centre of {} under the probe"

    expansion: Annotated[float, Field(ge=0, le=3e-5), in_unit("1/K")]
    """The coefficient of thermal expansion."""
    expansion_limit: Annotated[float, Field(ge=0, le=1e-5), in_unit("1/K")]
    """The most by which the coefficient may be wrong."""

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        return words("central_length", expansion=words.amount(self.expansion * 1e6)) * of_item
