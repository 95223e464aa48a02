"""A platinum resistance thermometer."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from calrun.bench import Options, Reading
from calrun.bench.driver import AnyDriver
from calrun.errors import InputError
from calrun.jobs.conversions.base import Conversion, Sample, Wording
from calrun.physics.its90 import Deviation, Its90
from calrun.physics.platinum import CallendarVanDusen
from calrun.schema import Line, Number, Table, in_unit
from calrun.units import compatible, convert

C_SHOWS_BELOW = -10.0
"""In °C. Nearer to 0, the C term is at most 0.12 mK, and no comparison can see it."""
Ohms = Annotated[float, Field(gt=0), in_unit("Ω")]


class DeviationTable(Table):
    range: Line
    a: Number
    b: Number = 0.0


class Probe(Conversion):
    """A platinum thermometer: Callendar-Van Dusen from `r0`, or ITS-90 from `r_tpw`."""

    r0: Ohms | None = None
    """The Callendar-Van Dusen coefficients. A point below −10 °C needs `c`."""
    a: Number | None = None
    """Likewise."""
    b: Number | None = None
    """Likewise."""
    c: Number | None = None
    """Likewise."""
    r_tpw: Ohms | None = None
    """For ITS-90, the resistance at the triple point of water."""
    deviations: tuple[DeviationTable, ...] = ()
    """Like `[{ range = "Ar-H2O", a = -1.5e-4, b = 2e-5 }]`. Where two ranges overlap, the first is
    used."""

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

    @property
    def signal(self) -> str:
        return "resistance"

    def check(self, driver: type[AnyDriver], options: Options, unit: str) -> None:
        super().check(driver, options, unit)
        if not compatible(unit, "°C"):
            raise InputError(f"a probe gives a temperature, but the job's unit is {unit}")

    def check_point(self, value: float, unit: str) -> None:
        if self.a is not None and self.c is None and convert(value, unit, "°C") < C_SHOWS_BELOW:
            raise InputError(
                "the probe has a and b but no c, which counts below 0 °C. Give the certificate's "
                "c. Write c = 0 only if the certificate says so; IEC 60751 has c = -4.183e-12"
            )

    def described(self, words: Wording, unit: str, *, of_item: bool) -> str:
        if not of_item:
            return ""
        if self.model_fields_set == {"r0"}:
            return words("standard_probe", r0=words.amount(self.r0 or 0.0))
        values = {"R₀/Ω": self.r0, "A": self.a, "B": self.b, "C": self.c, "R(tpw)/Ω": self.r_tpw}
        for each in self.deviations:
            values |= {f"a({each.range})": each.a, f"b({each.range})": each.b}
        listed = (f"{name} = {words.digits(f'{x:.12g}')}" for name, x in values.items() if x)
        return words("own_probe", coefficients="; ".join(listed))
