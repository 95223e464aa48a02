"""A hidden true value for each input that a job states, drawn from what it says about it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from calrun.jobs import Instrument, Job
from calrun.jobs.model import unit_in_model, work_out
from calrun.jobs.tables import UucTable
from calrun.uncertainty import Input, InputSpec
from calrun.uncertainty.expression import value_of
from calrun.uncertainty.formula import canonical
from calrun.units import compatible
from calrun_simulators.benches.draws import Draws
from calrun_simulators.benches.truth import Truth

Uuc = Instrument[UucTable]
_OF_THE_PLACE = ("homogeneity", "uniformity", "gradient")
_SCATTER = ("noise", "repeatability", "reproducibility", "resolution")
_OF_THE_POINT = ("stability", *_SCATTER)


@dataclass(frozen=True)
class Effect:
    """What the stated inputs truly come to for one UUC at one point, in the job's unit."""

    bias: float
    """What they add to its indication."""
    place: float | None
    """How much higher the quantity is at its place than at the reference's, if that is stated."""
    hysteresis: float | None
    """Its falling minus its rising indication, if that is stated."""


class Influences:
    def __init__(self, job: Job, draws: Draws, truth: Truth) -> None:
        self._job = job
        self._draws = draws
        self._truth = truth
        self._in_model = {canonical(name) for name in re.findall(r"\w+", job.heading.model or "")}
        self.stated = lru_cache(maxsize=None)(self._stated)
        self.on_uuc = lru_cache(maxsize=4096)(self._on_uuc)
        self.on_meter = lru_cache(maxsize=4096)(self._on_meter)

    def _stated(self, uuc: Uuc | None, function: str | None) -> dict[str, InputSpec]:
        """The `[simulation]` table replaces the job's inputs, and adds to them."""
        return {
            **self._job.heading.inputs,
            **(self._job.functions[function].inputs if function else {}),
            **(uuc.table.inputs if uuc else {}),
            **self._truth.inputs,
        }

    def _on_uuc(self, uuc: Uuc, point: float, function: str | None) -> Effect:
        job, unit = self._job, self._job.unit_of(function)
        bias, places, hysteresis, of_model = 0.0, [], None, {}
        for name, spec in self.stated(uuc, function).items():
            is_in_model = canonical(name) in self._in_model
            own_unit = unit_in_model(spec, unit) if is_in_model else unit
            value = self._draws.true_value(
                self._identity(name, uuc, point, function),
                self._resolved(name, uuc, point, function, own_unit),
            )
            if is_in_model:
                of_model[name] = (value, spec)
                if name.endswith(_OF_THE_PLACE):
                    places.append(0.0)  # the model says what it does
            elif name.endswith(_OF_THE_PLACE):
                places.append(value)
            elif name == "uuc_hysteresis":
                hysteresis = 2 * abs(value)
            elif not self._is_rounding(name, uuc):
                bias += value
        if job.heading.model:
            bias += value_of(work_out(job.heading.model, unit, (point,) * 3, of_model, []))
        return Effect(bias, sum(places) if places else None, hysteresis)

    def _is_rounding(self, name: str, uuc: Uuc) -> bool:
        """Whether the bench makes this error itself, by giving readings in whole steps."""
        if name == "uuc_resolution":
            return bool(uuc.table.resolution or self._job.functions)
        return name == "reference_resolution" and bool(self._job.reference.table.resolution)

    def _identity(self, name: str, uuc: Uuc, point: float, function: str | None) -> str:
        """Inputs with the same identity are one influence, and get one draw."""
        is_own = _is_own(name, uuc) or name.endswith(_OF_THE_PLACE)
        of_function = function and name in self._job.functions[function].inputs
        where = f"{uuc.name if is_own else ''}/{function if of_function else None}/{name}"
        return f"{where}/{function}/{point!r}" if name.endswith(_OF_THE_POINT) else where

    def _resolved(
        self, name: str, uuc: Uuc, point: float, function: str | None, unit: str
    ) -> Input:
        job, spec = self._job, self.stated(uuc, function)[name]
        with job.file.blame(
            *(("simulation",) if name in self._truth.inputs else ()), "inputs", name
        ):
            if unit != job.unit_of(function):
                return spec.resolve(name, unit)
            scale = job.scale_of(uuc if _is_own(name, uuc) else job.reference, function)
            return spec.resolve(name, unit, reading=point, **scale)

    def _on_meter(self, sensor: Instrument[Any], reading: float, unit: str, point: float) -> float:
        """What the meter reads too high on this sensor's channel, in `unit`."""
        full, total = getattr(sensor.options, "range", None), 0.0
        for identity, key, spec in self._of_meter(sensor):
            is_rounding = key.endswith("resolution") and sensor.table.resolution
            if not is_rounding and all(compatible(x, unit) for x in spec.written_units()[:1]):
                total += self._draws.true_value(
                    f"{identity}/{point!r}" if key.endswith(_SCATTER) else identity,
                    spec.resolve(key, unit, reading=reading, range=full),
                )
        return total

    def _of_meter(self, sensor: Instrument[Any]) -> Iterator[tuple[str, str, InputSpec]]:
        if (name := sensor.table.meter) is None:
            return
        claimed, true = self._job.meters[name], self._truth.meters.get(name)
        for group, whose in (("inputs", ""), ("channel_inputs", sensor.name)):
            for key, spec in {**getattr(claimed, group), **getattr(true, group, {})}.items():
                yield f"{name}/{whose}/{key}", key, spec


def _is_own(name: str, uuc: Uuc) -> bool:
    return name.startswith("uuc_") or name == "adjustment" or name in uuc.table.inputs
