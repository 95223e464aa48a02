"""A pressure balance. Its reading is the point that it was loaded for."""

import math
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from calrun.bench import Options, Reading
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError, suggest
from calrun.jobs.conversions.base import Conversion, Influence, Sample, Wording
from calrun.jobs.fields import Name, Temperature
from calrun.physics import piston
from calrun.schema import Table, in_unit
from calrun.units import compatible, convert

_Density = Annotated[float, Field(ge=1000, le=23_000), in_unit("kg/m³")]
_Pascals = Annotated[float, Field(gt=0, le=5e9), in_unit("Pa")]
_KINDS = ("true", "conventional", "effective")
_FURTHEST = 0.02
"""A load that gives more than this share beside its point is a slip in the job."""
_MOST_SUMS = 200_000


class Weight(Table):
    name: Name = "piston"
    mass: Annotated[float, Field(gt=0, le=1000), in_unit("kg")]
    density: _Density | None = None
    marked: _Pascals | None = None
    """The nominal pressure that it adds."""


class Load(Table):
    point: _Pascals
    weights: tuple[Name, ...]


class PistonGauge(Conversion):
    driver = "piston-gauge"

    area: Annotated[float, Field(gt=0, le=0.01), in_unit("m²")]
    """From the certificate: the effective area, its temperature, and λ."""
    area_at: Annotated[float, Field(ge=15, le=30), in_unit("°C")]
    """Likewise."""
    expansion: Annotated[float, Field(ge=0, le=1e-4), in_unit("1/K")]
    """Of the piston and the cylinder together."""
    distortion: Annotated[float, Field(ge=-1e-11, le=1e-9), in_unit("1/Pa")]
    """From the certificate: the effective area, its temperature, and λ."""
    temperature: Temperature
    """Of the piston, or the name of a `[[sensor]]` that measures it."""
    gravity: Annotated[float, Field(ge=9.7, le=9.9), in_unit("m/s²")]
    """At your bench. It serves for the head too."""
    air_density: Annotated[float, Field(ge=0.6, le=1.4), in_unit("kg/m³")] | None = None
    """For a gauge pressure, and the second only for oil."""
    surface_tension: Annotated[float, Field(ge=0, le=0.1), in_unit("N/m")] = 0.0
    """Likewise."""
    residual: Annotated[float, Field(ge=0, le=1000), in_unit("Pa")] | None = None
    """Under the bell jar, for an absolute pressure."""
    masses: str = Field("", validate_default=True)
    """Either "true", "conventional", or "effective" if they allow for buoyancy and surface tension
    already."""
    density: _Density | None = None
    """Of every weight that states none."""
    piston: Weight
    """With all that always floats on it."""
    weights: Annotated[tuple[Weight, ...], Field(max_length=100)] = ()
    """Each has a `name`, a `mass`, the pressure `marked` on it and perhaps a `density`."""
    loads: Annotated[tuple[Load, ...], Field(max_length=1000)] = ()
    """Like `{ point = "100 bar", weights = ["4", "5"] }`. Otherwise the largest weights are taken
    first."""

    @field_validator("masses", mode="before")
    @classmethod
    def _kind_is_said(cls, value: Any) -> Any:
        if value not in _KINDS:
            raise InputError(
                'say which kind of mass the certificate states: masses = "true", "conventional", '
                'or "effective" if they allow for buoyancy already. They differ by up to 0.04 %'
            )
        return value

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.masses == "effective" and (self.surface_tension or self.residual is not None):
            raise InputError(
                "effective masses allow for the air and for surface tension already, so they go "
                "with neither surface_tension nor a vacuum"
            )
        if self._is_buoyed and self.air_density is None:
            raise InputError(
                'the buoyancy needs the density of the air, like air_density = "1.19 kg/m³"'
            )
        needs_density = self._is_buoyed or self.masses == "conventional"
        for each in (self.piston, *self.weights) if needs_density and not self.density else ():
            if not each.density:
                raise InputError(
                    f"the density of {each.name!r} is missing, which a {self.masses} mass needs. "
                    'Give its own, or one for all, like density = "7920 kg/m³"'
                )
        names = [each.name for each in self.weights]
        if "piston" in names or len({*names}) < len(names):
            raise InputError("each weight needs a name of its own")
        for load in self.loads:
            for name in load.weights:
                if name not in names:
                    raise InputError(f"there is no weight {name!r}. {suggest(name, names)}")
            if len({*load.weights}) < len(load.weights):
                raise InputError("a load has the same weight twice")
        if len({load.point for load in self.loads}) < len(self.loads):
            raise InputError("two loads are for the same point")
        return self

    @property
    def _is_buoyed(self) -> bool:
        return self.residual is None and self.masses != "effective"

    @property
    def thermometer(self) -> str | None:
        return self.temperature if isinstance(self.temperature, str) else None

    @property
    def site(self) -> Mapping[str, float]:
        return {"gravity": self.gravity} | ({"air_density": a} if (a := self.air_density) else {})

    @cached_property
    def _chosen(self) -> dict[int, Sequence[Weight]]:
        """By the point in mPa: the job's own loads, and then those that have been looked for."""
        by_name = {each.name: each for each in self.weights}
        return {
            round(1000 * load.point): [self.piston, *map(by_name.__getitem__, load.weights)]
            for load in self.loads
        }

    def load_for(self, point: float, unit: str) -> Sequence[Weight]:
        """All that floats. At a gauge pressure of 0 nothing does."""
        wanted = round(1000 * convert(point, unit, "Pa"))
        if wanted == 0 and self.residual is None:
            return ()
        if wanted not in self._chosen:
            own = self.piston.marked
            found = None if own is None else _adding_up_to(wanted / 1000 - own, self.weights)
            if found is None:
                raise InputError(
                    f"no set of the marked weights, with the piston, makes {point:g} {unit}. "
                    "Choose another point, or list its weights under loads"
                )
            self._chosen[wanted] = [self.piston, *found]
        return self._chosen[wanted]

    def _true_mass(self, weight: Weight) -> float:
        density = weight.density or self.density or math.inf
        return (
            piston.true_mass(weight.mass, density) if self.masses == "conventional" else weight.mass
        )

    def _volume(self, load: Sequence[Weight]) -> float:
        """Of the air that must be allowed for."""
        buoyed = load if self._is_buoyed else ()
        return sum(self._true_mass(w) / (w.density or self.density or math.inf) for w in buoyed)

    def _celsius(self, sample: Sample) -> float:
        if not isinstance(self.temperature, str):
            return self.temperature
        celsius = sample[-1].value if len(sample) > 1 else self.area_at
        if not -10 <= celsius <= 60:
            raise InputError(f"the piston cannot be at {celsius:g} °C")
        return celsius

    def _pascals(self, sample: Sample) -> float:
        """Without the residual pressure."""
        if not (load := self.load_for(sample[0].value, sample[0].unit)):
            return 0.0
        mass = sum(map(self._true_mass, load)) - (self.air_density or 0.0) * self._volume(load)
        force = self.gravity * mass + piston.meniscus_force(self.surface_tension, self.area)
        area = self.area * (1 + self.expansion * (self._celsius(sample) - self.area_at))
        return piston.pressure(force, area, self.distortion)

    def value(self, sample: Sample, unit: str) -> float:
        return convert(self._pascals(sample) + (self.residual or 0.0), "Pa", unit)

    def slope(self, sample: Sample, unit: str) -> float:
        return convert(1.0, sample[0].unit, unit)

    def sample_for(self, value: float, unit: str) -> Sample:
        return [Reading("", value, unit)]

    def instruction(self, point: float, unit: str) -> str:
        if not (load := self.load_for(point, unit)):
            return "Vent the piston gauge to the room, and leave it open."
        names = ", ".join(each.name for each in load[1:])
        what = f"exactly these weights on the piston: {names}" if names else "the piston alone"
        total = sum(each.mass for each in load)
        return f"For {point:g} {unit}, float {what} ({total:.3f} kg in all). Do not overshoot."

    def check(self, driver: type[AnyDriver], options: Options, unit: str) -> None:
        if not compatible(unit, "Pa"):
            raise InputError(f"a piston gauge gives a pressure, but the job's unit is {unit}")
        if not getattr(driver, "reads_the_point", False):
            raise InputError("a piston gauge is loaded, and not read. Leave out its driver")
        if (driver.main_quantity(options) == "gauge-pressure") != (self.residual is None):
            raise InputError(
                'a piston gauge needs either pressure = "gauge" at the top of the job, or '
                'pressure = "absolute" and the pressure under the bell jar, like residual = "2 Pa"'
            )

    def check_point(self, value: float, unit: str) -> None:
        given = convert(self._pascals(self.sample_for(value, unit)), "Pa", unit)
        if abs(given - value) > _FURTHEST * abs(value):
            raise InputError(
                f"the load gives {given:.6g} {unit}. Check the area, the masses and their marks"
            )

    def influences(self, sample: Sample, unit: str) -> Iterable[Influence]:
        pascals, load = self._pascals(sample), self.load_for(sample[0].value, sample[0].unit)
        p = convert(pascals, "Pa", unit)
        yield Influence("masses", "Masses")
        yield Influence("distortion", "Distortion coefficient", "1/Pa", -p * pascals)
        yield Influence("piston_temperature", "Piston temperature", "K", -p * self.expansion)
        yield Influence("gravity", "Gravity at the place", "m/s²", p / self.gravity)
        yield Influence("tilt", "Tilt")
        if self.residual is not None:
            yield Influence("residual", "Residual pressure")
        else:  # effective masses hold for one density of the air, and are taken to be of steel
            mass = sum(each.mass for each in load)
            share = self._volume(load) / mass if self._is_buoyed and load else 1 / 8000
            yield Influence("air_density", "Air density at the weights", "kg/m³", -p * share)

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        return words("piston_gauge", gravity=words.amount(self.gravity, "m/s²"))


def _adding_up_to(pascals: float, weights: Sequence[Weight]) -> list[Weight] | None:
    """The largest first, and of like ones those listed first. Stored runs rely on this rule."""
    marked = sorted((each for each in weights if each.marked), key=lambda w: -(w.marked or 0.0))
    marks, failed = [each.marked or 0.0 for each in marked], set[tuple[int, int]]()

    def search(start: int, left: float) -> list[Weight] | None:
        if abs(left) < 1e-3:
            return []
        key = start, round(1000 * left)
        if (
            left < 0
            or left > sum(marks[start:]) + 1e-3
            or key in failed
            or len(failed) > _MOST_SUMS
        ):
            return None
        if (rest := search(start + 1, left - marks[start])) is not None:
            return [marked[start], *rest]
        failed.add(key)
        return search(start + 1, left)

    return search(0, pascals)
