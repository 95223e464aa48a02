"""Hidden true errors, one for each influence, drawn from what the job states about it."""

import math
from collections.abc import Mapping
from functools import lru_cache
from random import Random
from typing import Any

from calrun.jobs import Instrument, Job
from calrun.jobs.certificates import Certificate
from calrun.jobs.model import unit_in_model, work_out
from calrun.jobs.tables import UucTable
from calrun.uncertainty import Input, InputSpec
from calrun.uncertainty.expression import value_of
from calrun.units import compatible, convert
from calrun_simulators.benches.nature import between, resistance

# The bench makes these itself, or they lie in the future.
_NOT_A_BIAS = ("repeatability", "resolution", "uuc_hysteresis", "uuc_drift", "adjustment")
_SCHEME_TERMS = ("reference_", "height")


def _unit_draw(random: Random, shape: str, beta: float = 0.0) -> float:
    """A draw of mean 0 and standard deviation 1."""
    match shape:
        case "rectangular":
            return random.uniform(-1, 1) * math.sqrt(3)
        case "triangular" | "trapezoidal":
            wide = random.uniform(-1, 1) * (1 + beta) + random.uniform(-1, 1) * (1 - beta)
            return wide / math.sqrt(2 * (1 + beta**2) / 3)
        case "arcsine":
            return math.sin(random.uniform(0, math.tau)) * math.sqrt(2)
        case "two-point":
            return random.choice((-1.0, 1.0))
    return random.gauss(0, 1)


def correction_by(certificate: Certificate, x: float) -> float:
    if certificate.corrections_down:
        both = (certificate.corrections, certificate.corrections_down)
        return sum(between(certificate.points, column, x) for column in both) / 2
    if certificate.errors:
        return -between(certificate.points, certificate.errors, x)
    return (
        between(certificate.points, certificate.corrections, x) if certificate.corrections else 0.0
    )


class Influences:
    def __init__(self, job: Job, seed: int, truth: Mapping[str, InputSpec]) -> None:
        """`truth` replaces or adds to the job's `[inputs]`, for the bench alone."""
        self._job = job
        self._seed = seed
        self._truth = truth
        self.draw = lru_cache(maxsize=None)(self._draw)
        self.on_uuc = lru_cache(maxsize=4096)(self._on_uuc)
        self.on_meter = lru_cache(maxsize=4096)(self._on_meter)
        self._drift_limit = lru_cache(maxsize=None)(self._largest_change)

    def _draw(
        self, name: str, shape: str = "normal", beta: float = 0.0, dof: float = math.inf
    ) -> float:
        random = Random(f"{self._seed}/{name}")
        # A u that is itself uncertain makes the error Student's t (JCGM 101, 6.4.9).
        wider = shape == "normal" and math.isfinite(dof)
        widening = math.sqrt(dof / random.gammavariate(dof / 2, 2)) if wider else 1.0
        return _unit_draw(random, shape, beta) * widening

    def _true(self, key: str, stated: Input) -> float:
        return stated.value + stated.u * self.draw(
            key, stated.distribution, stated.beta, stated.dof
        )

    def stated(
        self, uuc: Instrument[UucTable] | None, function: str | None
    ) -> dict[str, InputSpec]:
        own = self._job.functions[function].inputs if function else {}
        return {
            **self._job.heading.inputs,
            **own,
            **(uuc.table.inputs if uuc else {}),
            **self._truth,
        }

    def _resolved(
        self,
        name: str,
        spec: InputSpec,
        uuc: Instrument[UucTable],
        point: float,
        function: str | None,
        unit: str,
    ) -> float:
        job = self._job
        is_own = name.startswith("uuc_") or name in uuc.table.inputs
        scale = job.scale_of(uuc if is_own else job.reference, function)
        context: dict[str, Any] = (
            {"reading": point, **scale} if unit == job.unit_of(function) else {}
        )
        whose = uuc.name if is_own or name.endswith("homogeneity") else ""
        return self._true(f"{whose}/{function}/{name}", spec.resolve(name, unit, **context))

    def place(self, uuc: Instrument[UucTable], point: float, usual: float) -> float:
        """How much higher the quantity is at this UUC's place than at the reference's."""
        for name, spec in self.stated(uuc, None).items():
            if name.endswith("homogeneity") and not self._job.heading.model:
                return self._resolved(name, spec, uuc, point, None, self._job.unit)
        return usual * self.draw(f"{uuc.name}/place", "rectangular") / math.sqrt(3)

    def _on_uuc(self, uuc: Instrument[UucTable], point: float, function: str | None) -> float:
        """What the stated inputs truly come to: the part of C that the readings do not show."""
        job, unit = self._job, self._job.unit_of(function)
        model, total, in_model = job.heading.model, 0.0, {}
        for name, spec in self.stated(uuc, function).items():
            if name.endswith(_NOT_A_BIAS) or (name.endswith("homogeneity") and not model):
                continue
            if model and name in model and not name.startswith(_SCHEME_TERMS):
                value = self._resolved(name, spec, uuc, point, function, unit_in_model(spec, unit))
                in_model[name] = (value, spec)
            else:
                total += self._resolved(name, spec, uuc, point, function, unit)
        return total + (
            value_of(work_out(model, unit, (point,) * 3, in_model, [])) if model else 0.0
        )

    def _on_meter(self, sensor: Instrument[Any], reading: float, unit: str) -> float:
        name = sensor.table.meter
        if name is None:
            return 0.0
        meter, full = self._job.meters[name], getattr(sensor.options, "range", None)
        return sum(
            self._true(
                f"{name}/{whose}/{key}", spec.resolve(key, unit, reading=reading, range=full)
            )
            for whose, inputs in (("", meter.inputs), (sensor.name, meter.channel_inputs))
            for key, spec in inputs.items()
            if not key.endswith(_NOT_A_BIAS)
            and all(compatible(x, unit) for x in spec.written_units()[:1])
        )

    def on_reference(self, certificate: Certificate, x: float) -> float:
        """What the reference reads too high at `x`, both in the certificate's unit."""
        stated, function = self.stated(None, certificate.function), certificate.function
        calibration = between(certificate.points, certificate.U, x) / (certificate.k or 2.0)
        error = -correction_by(certificate, x)
        if "reference_calibration" not in stated:
            error += calibration * self.draw(
                f"{function}/calibration", dof=certificate.dof or math.inf
            )
        if "reference_drift" not in stated:
            limit = self._drift_limit(function)
            error += limit * self.draw(f"{function}/drift", "rectangular") / math.sqrt(3)
        return error

    def _largest_change(self, function: str | None) -> float:
        job = self._job
        *_, old, new = [None, *(c for c in job.certificates(function) if c.points)]
        if not (new and new.unit):
            return 0.0
        if old and old.unit == new.unit:
            return max(
                abs(correction_by(new, x) - correction_by(old, x) + _moved(old, new, x))
                for x in new.points
            )
        sheet = job.reference.table.drift
        if sheet and all(compatible(unit, new.unit) for unit in sheet.units):
            sizes = job.scale_of(job.reference, function).items()
            scale = {
                k: x and convert(x, job.unit_of(function), new.unit, difference=True)
                for k, x in sizes
                if not new.is_of_reading(job.unit_of(function))
            }
            return sheet.at(new.unit, reading=max(map(abs, new.points)), **scale)
        return 0.0


def _moved(old: Certificate, new: Certificate, x: float) -> float:
    """How much warmer the newer coefficients make the same resistance."""
    if not (old.probe and new.probe and new.unit):
        return 0.0
    t = convert(x, new.unit, "°C")
    per_kelvin = (resistance(new.probe, t + 0.01) - resistance(new.probe, t - 0.01)) / 0.02
    kelvin = (resistance(old.probe, t) - resistance(new.probe, t)) / per_kelvin
    return convert(kelvin, "K", new.unit, difference=True)
