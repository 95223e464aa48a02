"""One `[inputs.x]` table of a budget or job file, and the ways in which it can state u."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, StrictBool, field_validator, model_validator

from calrun.errors import InputError, suggest
from calrun.schema import Count, Line, Number, Table
from calrun.uncertainty import readings as statistics
from calrun.uncertainty.coverage import check_probability, coverage_factor, dof_from_doubt
from calrun.uncertainty.datasheet import DataSheet
from calrun.uncertainty.expression import DISTRIBUTIONS, Input
from calrun.units import Amount, convert, parse_amount

MAX_READINGS = 100_000

_DIVISORS = {"rectangular": 3.0, "triangular": 6.0, "arcsine": 2.0, "two-point": 1.0}
_FORMS = (
    "u", "expanded", "half_width", "resolution", "lower", "readings", "abba", "s", "larger_of",
    "budget",
)  # fmt: skip
_SCATTER = ("readings", "abba", "s", "pooled")
# A key that qualifies a form, and the forms that it can qualify.
_BELONGS = {
    "k": ("expanded", "lower"),
    "probability": ("expanded", "lower"),
    "pooled_s": ("readings", "abba", "pooled"),
    "pooled_series": ("readings", "abba", "pooled"),
    "input": ("budget",),
    "n": ("s", "pooled"),
    "single": _SCATTER,
    "small_sample": ("readings", "abba", "s"),
}
_EXCLUSIVE = (
    ("k", "probability"),
    ("dof", "doubt"),
    ("pooled_s", "pooled_series", "small_sample"),
    ("small_sample", "dof"),
    ("small_sample", "doubt"),
    ("value", "readings", "abba", "lower"),
)


def _written(given: Any) -> float | str:
    if isinstance(given, str):
        return given.strip()
    if isinstance(given, bool) or not isinstance(given, int | float):
        raise InputError('should be a number, or an amount in quotes like "0.02 hPa"')
    if not abs(given) < 1e300:
        raise InputError("should be a finite number")
    return float(given)


def _quantity(given: Any) -> float | str:
    written = _written(given)
    if isinstance(written, str):
        parse_amount(written)
    return written


def _size(given: Any) -> float | str:
    written = _written(given)
    if isinstance(written, str):
        DataSheet.parse(written)
    elif written < 0:
        raise InputError("must not be negative")
    return written


def _quantity_or_name(given: Any) -> float | str:
    return given if isinstance(given, str) and given.isidentifier() else _quantity(given)


_Quantity = Annotated[float | str, PlainValidator(_quantity)]
_Size = Annotated[float | str, PlainValidator(_size)]
_Series = Annotated[tuple[_Quantity, ...], Field(min_length=1, max_length=MAX_READINGS)]


class InputSpec(Table):
    """An input as a user states it. docs/budgets.md describes every key."""

    description: Annotated[str, Field(max_length=2000)] = ""
    unit: Line | None = None
    difference: StrictBool | None = None
    value: _Quantity | None = None
    u: _Size | None = None
    expanded: _Size | None = None
    k: Annotated[Number, Field(gt=0)] | None = None
    probability: Number | None = None
    half_width: _Size | None = None
    lower: _Quantity | None = None
    upper: _Quantity | None = None
    distribution: Line | None = None
    beta: Annotated[Number, Field(ge=0, le=1)] | None = None
    resolution: _Size | None = None
    readings: _Series | None = None
    abba: Annotated[tuple[_Series, ...], Field(min_length=1)] | None = None
    s: _Size | None = None
    n: Annotated[Count, Field(le=10**12)] | None = None
    pooled_s: _Size | None = None
    pooled_series: tuple[_Series, ...] | None = None
    single: StrictBool = False
    small_sample: StrictBool = False
    larger_of: tuple[InputSpec, ...] | None = None
    uncorrected: _Quantity | None = None
    omitted: Annotated[Line, Field(min_length=1)] | None = None
    budget: Line | None = None
    input: Line | None = None
    dof: Annotated[float, Field(strict=True, gt=0, allow_inf_nan=True)] | None = None
    doubt: _Quantity | None = None
    type: Literal["A", "B"] | None = None
    reading: Annotated[float | str, PlainValidator(_quantity_or_name)] | None = None
    range: _Quantity | None = None
    digit: _Quantity | None = None

    @field_validator("distribution")
    @classmethod
    def _known_distribution(cls, name: str | None) -> str | None:
        known = (*DISTRIBUTIONS, "u-shaped")
        if name is not None and name.lower() not in known:
            raise InputError(f"unknown distribution {name!r}. {suggest(name, known)}")
        return name and name.lower().replace("u-shaped", "arcsine")

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = {key for key, value in self if value is not None and value is not False}
        if ("lower" in given) != ("upper" in given):
            raise InputError("lower and upper go together")
        for keys in (_FORMS, *_EXCLUSIVE):
            if len(clash := [key for key in keys if key in given]) > 1:
                raise InputError(f"{' and '.join(clash)} are given at once. Keep one of them")
        form = self.form
        for key, forms in _BELONGS.items():
            if key in given and form not in forms:
                names = (
                    (name.replace("pooled", "n") for name in forms)
                    if key != "n"
                    else ("s", "pooled_s")
                )
                raise InputError(f"{key} goes with {' or '.join(names)}")
        extra = sorted(given - {"budget", "input", "description", "difference", "scope"})
        if form == "budget" and extra:
            raise InputError(f"{extra[0]} does not go with budget, which gives the whole input")
        if not form and not given & {"uncorrected", "omitted"}:
            for key in sorted(given & {"distribution", "dof", "doubt"}):
                raise InputError(f"{key} is given, but no uncertainty. Add u or half_width")
        self._check_shape(form, stated_level=bool(given & {"k", "probability"}))
        self._check_scatter(form)
        return self

    def _check_shape(self, form: str, *, stated_level: bool) -> None:
        if form == "expanded" and not stated_level:
            raise InputError("expanded needs its k or its probability")
        if self.probability is not None:
            check_probability(self.probability)
            if self.distribution not in (None, "normal"):
                raise InputError("probability assumes a normal distribution. Give k instead")
        if (self.beta is None) == (self.distribution == "trapezoidal"):
            raise InputError('beta and distribution = "trapezoidal" go together')
        if form in ("half_width", "lower") and self.distribution == "normal" and not stated_level:
            raise InputError("a normal distribution has no limits. Use expanded with its k")
        if form == "resolution" and self.distribution not in (None, "rectangular"):
            raise InputError("a resolution is rectangular. For another shape use half_width")
        if self.larger_of is not None and len(self.larger_of) < 2:
            raise InputError("larger_of needs at least 2 entries")
        for choice in self.larger_of or ():
            if choice.form in ("", "budget", "larger_of") or choice.value is not None:
                raise InputError("each entry of larger_of states one uncertainty, and no value")

    def _check_scatter(self, form: str) -> None:
        if form not in _SCATTER:
            return
        if form in ("s", "pooled") and self.n is None:
            raise InputError("n, the number of readings, is missing")
        n = self.n or len(self.readings or self.abba or ())
        if n < 2 and self.pooled_s is None and self.pooled_series is None:
            raise InputError("one reading shows no scatter. Give more, or give pooled_s")
        if self.small_sample and n < 4:
            raise InputError("the small-sample factor needs at least 4 readings")

    @property
    def form(self) -> str:
        """The key that states the uncertainty, or "" for a constant."""
        pooled = self.pooled_s is not None or self.pooled_series is not None
        keys = (key for key in _FORMS if getattr(self, key) is not None)
        return next(keys, "pooled" if pooled else "")

    def estimates(self) -> list[Amount]:
        """The amounts that its value comes from, as written."""
        cycles = (x for cycle in self.abba or () for x in cycle)
        written = (self.value, self.lower, self.upper, *(self.readings or ()), *cycles)
        return [_amount(x) for x in written if x is not None]

    def sizes(self) -> list[DataSheet]:
        """Those of its uncertainties that are written as text."""
        own = (self.u, self.expanded, self.half_width, self.resolution, self.s, self.pooled_s)
        inner = [size for choice in self.larger_of or () for size in choice.sizes()]
        return [DataSheet.parse(x) for x in own if isinstance(x, str)] + inner

    def written_units(self) -> list[str]:
        """Every unit that it names, the one that suits it best first."""
        pooled = (x for series in self.pooled_series or () for x in series)
        others = (self.uncorrected, self.range, self.digit, *pooled)
        units = [
            self.unit,
            *(amount.unit for amount in self.estimates()),
            *(unit for size in self.sizes() for unit in size.units),
            *(_amount(x).unit for x in others if x is not None),
            *(unit for choice in self.larger_of or () for unit in choice.written_units()),
        ]
        if isinstance(self.reading, str) and not self.reading.isidentifier():
            units.append(_amount(self.reading).unit)
        return list(dict.fromkeys(unit for unit in units if unit))

    def resolve(
        self,
        name: str,
        unit: str,
        *,
        reading: float | None = None,
        range: float | None = None,
        digit: float | None = None,
        span: float | None = None,
    ) -> Input:
        """The Input in `unit`, which the arguments are in too. The table's own keys override them.

        A temperature is converted as a difference, unless the table says `difference = false`.
        """
        try:
            found = _resolve(self, _Scale(unit, self.unit or unit, reading, range, digit, span))
        except InputError as error:
            raise InputError(f"input {name}: {str(error).removeprefix('input : ')}") from error
        return replace(found, name=name, description=self.description, unit=unit)


def _amount(written: float | str) -> Amount:
    return parse_amount(written) if isinstance(written, str) else Amount(written, "")


@dataclass(frozen=True)
class _Scale:
    """Turns what was written into numbers in `unit`."""

    unit: str
    bare: str  # the unit of a number written without one
    reading: float | None
    range: float | None
    digit: float | None
    span: float | None
    value: float | None = None

    def number(self, written: float | str, *, difference: bool = True) -> float:
        amount = _amount(written)
        return convert(amount.value, amount.unit or self.bare, self.unit, difference=difference)

    def size(self, written: float | str) -> float:
        if not isinstance(written, str):
            return self.number(written)
        sheet = DataSheet.parse(written)
        if not sheet.units and not sheet.needs:
            return self.number(written)
        own = (self.value or None) if sheet.is_share else self.value  # EA-4/02 2.6: not of zero
        reading = own if self.reading is None else self.reading
        return sheet.at(
            self.unit,
            reading=reading,
            range=self.range,
            digit=self.digit,
            value=self.value,
            span=self.span,
        )


def _resolve(spec: InputSpec, scale: _Scale) -> Input:
    if spec.budget is not None:
        raise InputError("only the [inputs] of a budget file or a job can come from another budget")
    if isinstance(spec.reading, str) and spec.reading.isidentifier():
        raise InputError("only in the [inputs] of a budget file or a job can reading be a name")
    if spec.reading is not None:  # 0.2 % of a reading of 50 °C is 0.1 K, so no offset
        scale = replace(scale, reading=scale.number(spec.reading))
    if spec.range is not None:
        scale = replace(scale, range=scale.number(spec.range), span=None)
    if spec.digit is not None:
        scale = replace(scale, digit=scale.number(spec.digit))

    difference = spec.difference is not False
    series = [scale.number(x, difference=difference) for x in spec.readings or ()]
    if spec.abba:
        series = statistics.abba([[scale.number(x) for x in cycle] for cycle in spec.abba])
    limits = [x for x in (spec.lower, spec.upper, spec.value) if x is not None]
    estimates = series or [scale.number(x, difference=difference) for x in limits]
    if estimates:
        scale = replace(scale, value=statistics.mean_and_s(estimates)[0])
    value = scale.value if estimates and scale.value else 0.0
    if spec.omitted is not None:
        return Input("", value, note=f"left out: {spec.omitted}")

    dof = spec.dof
    if spec.doubt is not None:
        dof = dof_from_doubt(_amount(spec.doubt).to(""))
    if spec.form in _SCATTER:
        found = _scatter(spec, scale, series)
    elif spec.larger_of:
        choices = (_resolve(c, replace(scale, bare=c.unit or scale.bare)) for c in spec.larger_of)
        found = max(choices, key=lambda choice: choice.u)
        found = replace(found, note=f"the larger of {len(spec.larger_of)}: {found.note}")
    else:
        found = _type_b(spec, scale, estimates, dof or math.inf)
    found = replace(
        found,
        value=value,
        dof=dof or found.dof,
        type=spec.type or found.type,
        distribution=spec.distribution or found.distribution,
        beta=found.beta if spec.beta is None else spec.beta,
    )
    if spec.uncorrected is not None:
        found = _with_uncorrected(found, scale.number(spec.uncorrected))
    return found


def _type_b(spec: InputSpec, scale: _Scale, limits: list[float], dof: float) -> Input:
    if spec.u is not None:
        return Input("", u=scale.size(spec.u), note="u as stated")
    if spec.resolution is not None:
        step = scale.size(spec.resolution)
        note = f"resolution {step:.6g}"
        return Input("", u=step / math.sqrt(12), distribution="rectangular", note=note)
    written = spec.half_width if spec.expanded is None else spec.expanded
    if written is not None:
        half = scale.size(written)
    elif spec.lower is not None:
        half = (limits[1] - limits[0]) / 2
        if half < 0:
            raise InputError("lower is above upper")
    else:
        return Input("")
    shown = f"±{half:.6g}"
    if isinstance(written, str) and DataSheet.parse(written).needs:
        shown += f" ({written})"
    k = coverage_factor(spec.probability, dof) if spec.probability else spec.k
    if k:
        return Input("", u=half / k, note=f"{shown} at k = {k:.3g}")
    shape = spec.distribution or "rectangular"
    divisor = _DIVISORS[shape] if spec.beta is None else 6 / (1 + spec.beta**2)
    return Input("", u=half / math.sqrt(divisor), distribution=shape, note=f"limits {shown}")


def _scatter(spec: InputSpec, scale: _Scale, series: list[float]) -> Input:
    n = spec.n or len(series)
    dof: float = n - 1
    kind = "pooled s"
    if spec.pooled_s is not None:
        s, dof = scale.size(spec.pooled_s), math.inf
    elif spec.pooled_series is not None:
        s, dof = statistics.pooled([scale.number(x) for x in one] for one in spec.pooled_series)
    else:
        s, kind = statistics.mean_and_s(series)[1] if spec.s is None else scale.size(spec.s), "s"
    u, note = s / math.sqrt(n), f"{kind} = {s:.3g}, n = {n}"
    if spec.single:
        u, note = s, f"{note}, for a single reading"
    if spec.small_sample:  # COOMET R/GM/32 5.3.3. It takes the place of Student's t
        u, dof, note = u * math.sqrt((n - 1) / (n - 3)), math.inf, f"{note}, small-sample factor"
    return Input("", u=u, dof=dof, type="A", note=note, readings=tuple(series))


def _with_uncorrected(found: Input, correction: float) -> Input:
    """COOMET R/GM/32 6.5.7: the correction counts whole, and being known adds no doubt about u."""
    u = math.hypot(found.u, correction)
    dof = found.dof * (u / found.u) ** 4 if found.u > u * 1e-30 else math.inf
    note = f"{found.note}; correction {correction:.6g} not applied".removeprefix("; ")
    shape = "normal" if correction else found.distribution
    return replace(found, u=u, dof=dof, distribution=shape, note=note)
