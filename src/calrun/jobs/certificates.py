"""A reference's calibration certificates, as a job states them."""

import datetime
from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, model_validator

from calrun.bench import Reading
from calrun.errors import InputError
from calrun.jobs.conversions import Conversion, Probe, Sample
from calrun.jobs.conversions.thermocouple import Deviation, Thermocouple
from calrun.jobs.fields import Date, Flag, Name, Unit, Written
from calrun.jobs.plans import MAX_POINTS
from calrun.schema import Line, Number, Table
from calrun.uncertainty import interpolate
from calrun.units import compatible, convert

END_MARGIN = 0.02
"""A source settles a little off its set point. This far beyond an end of the table, as a share of
its span, the correction at that end still holds."""

_Column = Annotated[tuple[Number, ...], Field(max_length=MAX_POINTS)]


_deviating = lru_cache(maxsize=256)(Thermocouple.with_deviation)


class ReferenceCertificate(Table):
    number: Name
    """As on the certificate."""
    issuer: Line = ""
    """Likewise."""
    date: Date
    """Likewise."""
    valid_until: Date | None = None
    """After this day a run is refused, unless it is given `--override REASON`."""
    example: Flag = False
    """Made-up figures, which only a simulated run may use."""
    function: Name | None = None
    """Which of the job's functions the table is for, if the instrument has several."""
    unit: Unit | None = None
    """The unit of every bare number below."""
    points: _Column = ()
    """The reference's indications, rising."""
    corrections: _Column = ()
    """One for each point. A correction is added to the reading, and an error is subtracted."""
    errors: _Column = ()
    """Likewise."""
    corrections_down: _Column = ()
    """For falling values. The mean of both directions is applied."""
    as_found: _Column = ()
    """The corrections before an adjustment, from which the drift is then taken."""
    adjusted: Flag = False
    """Adjusted since the certificate before. Without `as_found`, the drift since is unknown."""
    range: tuple[Number, Number] | None = None
    """What was calibrated, where that reaches a little beyond the points."""
    U: _Column = ()
    """The expanded uncertainty (one number, or one for each point), its coverage factor and its
    degrees of freedom."""
    k: Annotated[Number, Field(gt=0)] | None = None
    """Likewise."""
    dof: Annotated[Number, Field(gt=0)] | None = None
    """Likewise."""
    probe: Probe | None = None
    """A platinum thermometer's coefficients."""
    deviation: Deviation = ()
    """A thermocouple's deviation polynomial, in µV from °C, beginning with the constant."""
    interpolation: Written | None = None
    """The standard uncertainty of the curve between the points."""

    @model_validator(mode="before")
    @classmethod
    def _one_u_for_all(cls, data: object) -> object:
        if isinstance(data, dict) and isinstance(stated := data.get("U"), str | int | float):
            if isinstance(stated, str):
                raise InputError("U is a bare number, or a list of them, in the certificate's unit")
            points = data.get("points")
            return data | {"U": [stated] * (len(points) if isinstance(points, list) else 1)}
        return data

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.valid_until and self.valid_until < self.date:
            raise InputError("valid_until is before the certificate's date")
        if (self.corrections or self.as_found) and self.errors:
            raise InputError("give corrections or errors, not both")
        if self.corrections_down and not self.corrections:
            raise InputError(
                "corrections_down goes with corrections, which are then the rising ones"
            )
        for key in ("corrections", "errors", "corrections_down", "as_found", "U"):
            if (column := getattr(self, key)) and len(column) != len(self.points):
                raise InputError(f"{key} has {len(column)} values for {len(self.points)} points")
        if self.deviation and (self.corrections or self.errors or not self.points):
            raise InputError("a deviation takes the place of corrections, and needs points and U")
        if not self.points:
            return self
        if not (self.unit and self.U and self.k):
            raise InputError("a table of points needs its unit, U and k")
        if not (self.corrections or self.errors or self.probe or self.deviation):
            raise InputError("give corrections, errors, the probe's coefficients or a deviation")
        if min(self.U) <= 0:
            raise InputError("U must be above 0")
        if any(low >= high for low, high in pairwise(self.points)):
            raise InputError("the points must rise, and each stand once")
        return self

    def curve(self, conversion: Conversion) -> Conversion:
        """The standard's conversion, with this certificate's coefficients if it has any."""
        if not self.deviation:
            return self.probe or conversion
        if not isinstance(conversion, Thermocouple):
            raise InputError("a deviation needs the standard's thermocouple table")
        return _deviating(conversion, self.deviation)

    @cached_property
    def mean_corrections(self) -> tuple[float, ...]:
        if self.corrections_down:
            pairs = zip(self.corrections, self.corrections_down, strict=True)
            return tuple((up + down) / 2 for up, down in pairs)
        return (
            self.corrections or tuple(-error for error in self.errors) or (0.0,) * len(self.points)
        )

    @property
    def ends(self) -> tuple[float, float]:
        reach = (self.points[0], self.points[-1], *(self.range or ()))
        return min(reach), max(reach)

    @property
    def coverage(self) -> str:
        low, high = self.ends
        return f"certificate {self.number}, which covers {low:g} to {high:g} {self.unit}"

    def expiry(self, day: datetime.date) -> str:
        """A sentence if it has expired by `day`, else nothing."""
        is_out = self.valid_until and self.valid_until < day
        return f"certificate {self.number} expired on {self.valid_until}" if is_out else ""

    def covers(self, x: float, margin: float = 1e-9) -> bool:
        """Whether `x`, in the certificate's unit, is within its table."""
        if not self.points:
            return True
        low, high = self.ends
        slack = margin * ((self.points[-1] - self.points[0]) or abs(high) or 1.0)
        return low - slack <= x <= high + slack

    def at(self, column: Sequence[float], x: float, *, anywhere: bool = False) -> float:
        """A column of the table at `x`, interpolated linearly."""
        if not (anywhere or self.covers(x, END_MARGIN)):
            raise InputError(f"{x:g} {self.unit} is outside {self.coverage}")
        points = self.points
        low, high = points[0], points[-1]
        return interpolate(points, column, low if x < low else high if x > high else x)

    def is_of_reading(self, unit: str) -> bool:
        """Whether the table corrects the raw reading (a dew point) and not the job's quantity."""
        return self.unit is not None and not compatible(self.unit, unit)

    def argument(self, conversion: Conversion, sample: Sample, unit: str) -> float:
        """Where in the table this sample falls."""
        if self.is_of_reading(unit):
            return convert(sample[0].value, sample[0].unit, self.unit or unit)
        return convert(self.curve(conversion).value(sample, unit), unit, self.unit or unit)

    def corrected(
        self, conversion: Conversion, sample: Sample, unit: str, *, anywhere: bool = False
    ) -> float:
        """The value in `unit` that a sample stands for by this certificate."""
        curve = self.curve(conversion)
        if not (self.points and self.unit):
            return curve.value(sample, unit)
        is_of_value, raw = compatible(self.unit, unit), sample[0]
        value, given = (curve.value(sample, unit), unit) if is_of_value else (raw.value, raw.unit)
        x = convert(value, given, self.unit)
        value = convert(x + self.at(self.mean_corrections, x, anywhere=anywhere), self.unit, given)
        if is_of_value:
            return value
        return curve.value([Reading(raw.quantity, value, given), *sample[1:]], unit)
