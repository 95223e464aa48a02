"""The pieces that most procedures' `[plan]` tables are made of."""

import math
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_serializer, model_validator

from calrun.errors import InputError
from calrun.jobs.fields import Flag, Span, job_unit
from calrun.schema import Count, Seconds, Table, amount_in, refuse_unknown_keys
from calrun.units import compatible, convert

MAX_POINTS = 1000
_OF_AUTO = ("auto", "remaining", "allowed")
_SLOW, _QUICK = (600.0, 8 * 3600.0), (15.0, 900.0)
"""With `auto`, `for` and `give_up_after`: in temperature and humidity, and in anything else."""


def _number(value: Any, unit: str, *, difference: bool = False) -> float:
    """A point may be a bare number, and is then in the job's unit."""
    if isinstance(value, str):
        return float(f"{amount_in(value, unit, difference=difference):.12g}")
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e100:
        raise InputError(f"{value!r} is not a finite number")
    return float(value)


def read_points(value: Any, unit: str) -> list[float]:
    if isinstance(value, list):
        return [_number(point, unit) for point in value[: MAX_POINTS + 1]]
    if not isinstance(value, dict):
        raise InputError("give a list of points, or { from = …, to = …, step = … }")
    keys = ("from", "to", "step")
    refuse_unknown_keys(value, keys)
    if missing := [key for key in keys if key not in value]:
        raise InputError(f"'{missing[0]}' is missing")
    first, last, step = (_number(value[key], unit, difference=key == "step") for key in keys)
    if step <= 0 or last < first:
        raise InputError("'from' must not be above 'to', and 'step' must be above 0")
    count = (last - first) / step
    if count >= MAX_POINTS:
        raise InputError(f"this is more than the limit of {MAX_POINTS} points")
    if not math.isclose(count, round(count), abs_tol=1e-9):
        raise InputError(f"steps of {step:g} from {first:g} miss {last:g}. List the points instead")
    start, stride = Decimal(repr(first)), Decimal(repr(step))  # so that 3 × 0.1 is 0.3
    return [float(start + stride * index) for index in range(round(count) + 1)]


def _points(value: Any, info: ValidationInfo) -> list[float]:
    return read_points(value, job_unit(info))


def _point(value: Any, info: ValidationInfo) -> float:
    return _number(value, job_unit(info))


Point = Annotated[float, BeforeValidator(_point)]
Points = Annotated[
    tuple[float, ...], Field(min_length=1, max_length=MAX_POINTS), BeforeValidator(_points)
]
"""A list of points, or `{ from, to, step }`."""
Readings = Annotated[Count, Field(le=10_000_000)]


def is_slow(unit: str) -> bool:
    """Whether a bench for this unit usually takes minutes to settle, and not seconds."""
    return unit == "%rh" or compatible(unit, "K")


class Settling(Table):
    """When a point counts as settled. Without `within` or `auto`, it is after `at_least`."""

    within: Span | None = None
    """The largest spread of the reference over the window."""
    window: Seconds = Field(30.0, alias="for", gt=0)
    """The length of the window. With `auto`, how long a sensor is watched whose approach was not
    seen: 10 min in temperature and humidity, and otherwise 15 s."""
    trend: Span | None = None
    """The largest change over the window of the line fitted to any instrument's readings.
    It is half of `within` unless given."""
    near: Span | None = None
    """How close to the set point the reference must be."""
    at_least: Seconds = 0.0
    """The shortest wait."""
    give_up_after: Seconds = 3600.0
    """The longest wait, after which the point counts as unsettled. With `auto` it is 8 h in
    temperature and humidity, and otherwise 15 min."""
    every: Seconds | None = None
    """The time between readings, which is a fifteenth of the window unless given. With `auto`
    it grows with the wait."""
    auto: Flag = False
    """Wait until every sensor is within a tenth of U of its rest. `settle = "auto"` is short."""
    remaining: Span | None = None
    """With `auto`, how far from its rest a sensor may be left, in place of a tenth of U."""
    allowed: Mapping[str, float] = Field(default_factory=dict)
    """That amount by sensor, once the rule has been fitted to a visit. It is no key of a job."""

    @classmethod
    def known_keys(cls) -> list[str]:
        return [key for key in super().known_keys() if key != "allowed"]

    @model_validator(mode="before")
    @classmethod
    def _from_a_word(cls, data: Any) -> Any:
        if isinstance(data, str) and data.strip().lower() != "auto":
            raise InputError('write "auto", or a table such as { at_least = "30 s" }')
        return {"auto": True} if isinstance(data, str) else data

    @model_serializer(mode="wrap")
    def _as_released(self, dump: Callable[[Self], dict[str, Any]]) -> dict[str, Any]:
        """Any other rule is stored with the keys that it has always had."""
        return {key: x for key, x in dump(self).items() if self.auto or key not in _OF_AUTO}

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if self.auto:
            return self._suits_auto()
        if self.remaining:
            raise InputError("'remaining' needs auto = true")
        if self.within is None and self.model_fields_set - {"at_least", "auto"}:
            raise InputError("'within' is missing. For a fixed wait, give 'at_least' alone")
        if self.within and self.give_up_after <= max(self.window, self.at_least):
            raise InputError("'give_up_after' must be longer than 'for' and 'at_least'")
        if self.every is not None and not 0 < self.every <= self.window / 3:
            raise InputError("'every' must be above 0, and at most a third of 'for'")
        return self

    def _suits_auto(self) -> Self:
        stated = self.model_fields_set
        if not self.allowed and (self.within or self.trend):
            raise InputError("auto has its limits from the budget. Leave out 'within' and 'trend'")
        least = max(self.at_least, self.window * ("window" in stated))
        if "give_up_after" in stated and self.give_up_after <= least:
            raise InputError("'give_up_after' must be longer than 'for' and 'at_least'")
        if self.every == 0:
            raise InputError("'every' must be above 0")
        return self

    def allowing(self, allowed: Mapping[str, float], reference: str, unit: str) -> Self:
        """An automatic rule with its limits, and with the times that the job leaves open."""
        window, (_, patience) = self.window_in(unit), _SLOW if is_slow(unit) else _QUICK
        if "give_up_after" in self.model_fields_set:
            patience = self.give_up_after
        else:
            patience = max(patience, 10 * window) + self.at_least
        limits = {"allowed": allowed, "within": 2 * allowed[reference]}
        return self.model_copy(update=limits | {"window": window, "give_up_after": patience})

    @property
    def is_judged(self) -> bool:
        """Whether the readings decide, and not the clock alone."""
        return bool(self.auto or self.within)

    def window_in(self, unit: str) -> float:
        """The `for` of an automatic rule."""
        usual, _ = _SLOW if is_slow(unit) else _QUICK
        return self.window if "window" in self.model_fields_set else usual

    @property
    def fixed_wait(self) -> float:
        """In seconds, where no readings decide."""
        return max(self.at_least, self.window if self.is_judged else 0.0)

    @property
    def interval(self) -> float:
        return self.every or self.window / 15

    @property
    def trend_limit(self) -> float:
        return self.trend or (self.within or math.inf) / 2

    @property
    def near_limit(self) -> float:
        return self.near or (50 * self.within if self.within and not self.auto else math.inf)

    def at_point(self, point: float, points: Iterable[float], unit: str) -> Self:
        """With a `near` that suits the plan's `points`, unless the job states one.

        That is a quarter of the step, or a twentieth of the span if less. It leaves room for what
        a sound source may be off, and is never more than 50 × a stated `within`.
        """
        if self.near or not self.within:
            return self
        planned = {point, *points}
        step = min((abs(other - point) for other in planned - {point}), default=0.0)
        if compatible(unit, "K"):
            usual = convert(2.0, "K", unit, difference=True)
        elif unit == "%rh":
            usual = 5.0
        else:
            usual = (0.02 if step else 0.1) * max(map(abs, planned)) or math.inf
        room = max(min(usual, step / 2), usual / 4) if step else 1.5 * usual
        near = max(min(step / 4, (max(planned) - min(planned)) / 20), room, 3 * self.within)
        near = 50 * self.within if math.isinf(near) else near
        return self if near >= self.near_limit else self.model_copy(update={"near": near})
