"""A hidden true value for each input that a job states, drawn from what it says about it."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from calrun.jobs import Instrument, Job
from calrun.jobs.conversions.piston_gauge import PistonGauge
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.jobs.instrument_tables import UucTable
from calrun.jobs.measurands import StatedInput
from calrun.jobs.model import in_full, resolved_at, unit_in_model, work_out
from calrun.uncertainty import Input, InputSpec
from calrun.uncertainty.correlation import groups
from calrun.uncertainty.expression import Operand, value_of, walk
from calrun.uncertainty.files.chain import correlations_of
from calrun.uncertainty.formula import canonical
from calrun.units import Amount, compatible
from calrun_simulators.benches.draws import Draws
from calrun_simulators.benches.truth import Truth

Uuc = Instrument[UucTable]
_OF_THE_PLACE = ("homogeneity", "uniformity", "gradient")
_SCATTER = ("noise", "repeatability", "reproducibility", "resolution")
_PHYSICAL: dict[type, dict[str, str]] = {
    Thermocouple: {"junction": "K"},
    PistonGauge: {
        "piston_temperature": "K", "gravity": "m/s²", "air_density": "kg/m³", "distortion": "1/Pa",
    },
}  # fmt: skip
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
        written = " ".join((job.heading.model or "", *job.heading.define.values()))
        self._in_model = {canonical(name) for name in re.findall(r"\w+", written)}
        self.stated = lru_cache(maxsize=None)(self._stated)
        self.on_uuc = lru_cache(maxsize=4096)(self._on_uuc)
        self.of_conversion = lru_cache(maxsize=None)(self._of_conversion)
        self.on_meter = lru_cache(maxsize=4096)(self._on_meter)

    def _stated(self, uuc: Uuc | None, function: str | None) -> dict[str, InputSpec]:
        """The `[simulation]` table replaces the job's inputs, and adds to them."""
        claimed = {name: stated.spec for name, stated in self._claimed(uuc, function).items()}
        true = self._truth.inputs
        specs = claimed | {name: _with_value(true[name], claimed.get(name)) for name in true}
        return {name: spec for name, spec in specs.items() if not self._is_physical(name, spec)}

    def _is_physical(self, name: str, spec: InputSpec) -> bool:
        """Whether it acts through a sensor's own physics, and is not simply added."""
        job, whose = self._job, ("", "uuc_", "reference_")
        written = next(iter(spec.written_units()), job.unit)
        return any(
            name in (prefix + key for prefix in whose) and compatible(written, unit)
            for each in job.compared
            for key, unit in _PHYSICAL.get(type(each.conversion), {}).items()
        )

    def _of_conversion(self, sensor: Instrument[Any], key: str, unit: str) -> float:
        """The hidden error of such a figure. A measured junction is one for all that name it."""
        specs = {
            **self._job.heading.inputs,
            **getattr(sensor.table, "inputs", {}),
            **self._truth.inputs,
        }
        shared = sensor.conversion.thermometer
        names = [f"{sensor.role}_{key}", key]
        if shared:
            names = [key, f"uuc_{key}", f"reference_{key}"]
        for name in names:
            if name in specs and self._is_physical(name, specs[name]):
                owner = shared or ("" if name == key else sensor.name)
                return self._draws.true_value(f"{owner}/{key}", specs[name].resolve(name, unit))
        return 0.0

    def _claimed(self, uuc: Uuc | None, function: str | None) -> Mapping[str, StatedInput]:
        job = self._job
        written = {
            **job.heading.inputs,
            **(job.functions[function].inputs if function else {}),
            **(uuc.table.inputs if uuc else {}),
        }
        inputs = {name: StatedInput(x, ("inputs", name), False) for name, x in written.items()}
        return job.chain.completed(inputs, job.file, has_model=bool(job.heading.model))

    def _true_values(self, uuc: Uuc, point: float, function: str | None) -> dict[str, float]:
        """By name. One that is from a budget file follows from the draws of that file's inputs."""
        job, unit = self._job, self._job.unit_of(function)
        specs, claimed = self.stated(uuc, function), self._claimed(uuc, function)
        numbers: dict[str, Operand] = {}
        identities: dict[Input, str] = {}
        for name, spec in specs.items():
            own_unit = unit_in_model(spec, unit) if canonical(name) in self._in_model else unit
            found = _beyond_rounding(
                self._resolved(name, uuc, point, function, own_unit),
                self._step(name, uuc, point, function),
            )
            identity = self._identity(name, uuc, point, function)
            numbers[name] = found if name in self._truth.inputs else in_full(claimed[name], found)
            for x in (x for x in walk(numbers[name]) if isinstance(x, Input)):
                identities.setdefault(x, identity if x is found else f"{identity}/{x.name}")
        plain = {x.name: x for x in identities} | {
            name: x for name, x in numbers.items() if isinstance(x, Input)
        }
        # The scheme's own terms are made by the bench, each by itself.
        others = dict.fromkeys(name for each in job.heading.correlations for name in each.between)
        links = correlations_of(job.heading.correlations, others | plain, specs, job.file.blame)
        linked = groups(dict.fromkeys(identities, 1.0), (*job.chain.correlations, *links))
        values = self._draws.true_values(identities, linked)
        return {name: _worked_out(number, values) for name, number in numbers.items()}

    def _on_uuc(self, uuc: Uuc, point: float, function: str | None) -> Effect:
        job, unit = self._job, self._job.unit_of(function)
        bias, places, hysteresis, of_model = 0.0, [], None, {}
        for name, value in self._true_values(uuc, point, function).items():
            spec, is_in_model = self.stated(uuc, function)[name], canonical(name) in self._in_model
            if is_in_model:
                of_model[name] = (value, spec)
                if _is_of_the_place(name):
                    places.append(0.0)  # the model says what it does
            elif _is_of_the_place(name):
                places.append(value)
            elif name == "uuc_hysteresis":
                hysteresis = 2 * abs(value)
            else:
                bias += value
        if model := job.heading.model:
            at = partial(work_out, model, unit, inputs=of_model, definitions=job.heading.define)
            bias += _root(lambda x: value_of(at((point, point + x, point), warnings=[])))
        return Effect(bias, sum(places) if places else None, hysteresis)

    def _step(self, name: str, uuc: Uuc, point: float, function: str | None) -> float:
        """The steps in which the bench gives readings, if this input is about those."""
        job, unit = self._job, self._job.unit_of(function)
        if name == "uuc_resolution" and function:
            return job.functions[function].resolution.to(unit, difference=True)
        sensor: Instrument[Any] = uuc if name == "uuc_resolution" else job.reference
        size: Amount | None = sensor.table.resolution
        if name not in ("uuc_resolution", "reference_resolution") or not size or function:
            return 0.0
        if compatible(size.unit, unit):
            return size.to(unit, difference=True)
        sample = job.ideal_sample(sensor, point, unit)
        return size.to(sample[0].unit, difference=True) * sensor.conversion.slope(sample, unit)

    def _identity(self, name: str, uuc: Uuc, point: float, function: str | None) -> str:
        """Inputs with the same identity are one influence, and get one draw."""
        is_own = _is_own(name, uuc) or _is_of_the_place(name)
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
            owner = job.sensors(function)[(uuc if _is_own(name, uuc) else job.reference).name]

            def resolve(each: InputSpec) -> Input:
                if unit == owner.unit and owner.conversion.signal:
                    sample = job.ideal_sample(owner.instrument, point, unit)
                    if found := owner.of_signal(each, name, sample):
                        return found
                return resolved_at(each, name, unit, owner.unit, reading=point, **owner.sizes)

            return _as_it_is(spec, resolve)

    def is_stated(self, sensor: Instrument[Any], name: str) -> bool:
        """Whether the job has an input in place of this term of a sensor's."""
        return name in self.stated(sensor if sensor.role == "uuc" else None, None)

    def _on_meter(self, sensor: Instrument[Any], reading: float, unit: str, point: float) -> float:
        """What the meter reads too high on this sensor's channel, in `unit`."""
        full, total = getattr(sensor.options, "range", None), 0.0
        is_compared = sensor.role in ("reference", "uuc")
        step = self._job.resolution(sensor.name, unit) if is_compared else 0.0
        for identity, key, spec in self._of_meter(sensor):
            if all(compatible(x, unit) for x in spec.written_units()[:1]):
                resolve = partial(
                    InputSpec.resolve, name=key, unit=unit, reading=reading, range=full
                )
                total += self._draws.true_value(
                    f"{identity}/{point!r}" if key.endswith(_SCATTER) else identity,
                    _beyond_rounding(_as_it_is(spec, resolve), step * key.endswith("resolution")),
                )
        return total

    def _of_meter(self, sensor: Instrument[Any]) -> Iterator[tuple[str, str, InputSpec]]:
        if (name := sensor.table.meter) is None:
            return
        claimed, true = self._job.meters[name], self._truth.meters.get(name)
        for group, whose in (("inputs", ""), ("channel_inputs", sensor.name)):
            for key, spec in {**getattr(claimed, group), **getattr(true, group, {})}.items():
                in_budget = f"{name}_{key}_{sensor.role}" if whose else f"{name}_{key}"
                if not self.is_stated(sensor, in_budget):
                    yield f"{name}/{whose}/{key}", key, spec


def _worked_out(number: Operand, values: Mapping[Input, float]) -> float:
    if isinstance(number, Input):
        return values[number]
    from calrun.uncertainty.montecarlo import one_trial

    return one_trial(number, values)


def _with_value(true: InputSpec, claimed: InputSpec | None) -> InputSpec:
    """To ask about an input's uncertainty is not to deny its value."""
    if true.estimates() or claimed is None or claimed.value is None:
        return true
    (amount,) = claimed.estimates()
    value = f"{amount.value!r} {amount.unit or claimed.unit or ''}".strip()
    return true.model_copy(update={"value": value, "difference": claimed.difference})


def _as_it_is(spec: InputSpec, resolve: Callable[[InputSpec], Input]) -> Input:
    """A correction that is not applied is a known error, though a budget counts it as a doubt."""
    if spec.uncorrected is None:
        return resolve(spec)
    found = resolve(spec.model_copy(update={"uncorrected": None}))
    known = resolve(InputSpec(value=spec.uncorrected, unit=spec.unit))
    return replace(found, value=found.value + known.value)


def _beyond_rounding(stated: Input, step: float) -> Input:
    """What is left to draw, since the bench makes a part itself by giving whole steps."""
    if not step:
        return stated
    excess = stated.u**2 - step**2 / 12
    return replace(stated, u=math.sqrt(excess) if excess > 1e-9 * step**2 else 0.0)


def _root(correction: Callable[[float], float]) -> float:
    """The error of indication that a model takes for none. Most fall by just that error."""
    x, y, slope = 0.0, correction(0.0), -1.0
    first = abs(y)
    for _ in range(20):
        step = -y / slope
        x, before, y = x + step, y, correction(x + step)
        if abs(y) <= 1e-6 * first or y == before:
            break
        slope = (y - before) / step
    return x


def _is_of_the_place(name: str) -> bool:
    return any(word.endswith(_OF_THE_PLACE) for word in name.split("_"))


def _is_own(name: str, uuc: Uuc) -> bool:
    return name.startswith("uuc_") or name == "adjustment" or name in uuc.table.inputs
