"""What the reference truly reads too high, drawn from its certificates and its data sheet."""

import math
from collections.abc import Collection
from functools import lru_cache
from itertools import pairwise

from calrun.jobs import Instrument, Job
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.jobs.instrument_tables import ReferenceTable
from calrun.units import compatible, convert
from calrun_simulators.benches.draws import Draws
from calrun_simulators.benches.nature import between, resistance
from calrun_simulators.benches.thermocouples import kelvin_between


class ReferenceErrors:
    """For one function. A term that the job states as an input is drawn there, and not here."""

    def __init__(
        self,
        job: Job,
        function: str | None,
        draws: Draws,
        stated: Collection[str],
        standard: Instrument[ReferenceTable] | None = None,
    ) -> None:
        self._standard = standard or job.reference
        self._key = f"{standard.name}/{function}" if standard else function
        self._job = job
        self._function = function
        self._draws = draws
        self._stated = stated
        history = job.standards(function)[self._standard.name].certificates
        self.certificate = history[-1] if history else None
        self._table = self.certificate if history and history[-1].points else None
        tables = [certificate for certificate in history if certificate.points]
        changes = [self._change(old, new) for old, new in pairwise(tables)]
        self._largest_change = max((x for x in changes if x is not None), default=None)
        self._left = lru_cache(maxsize=4096)(self._uncorrected)

    def error(self, value: float, unit: str, point: float, side: float) -> float:
        """In `unit`, which is the job's or that of the raw reading. `side` is +1 when falling.

        Each error is given for the one of the two in which the job states it.
        """
        own = self._job.unit_of(self._function)
        near = convert(point, own, unit) if compatible(own, unit) else float(f"{value:.3g}")
        error, table = self._left(near, unit, point), self._table
        if not (table and table.unit and compatible(table.unit, unit)):
            return error
        side = 0.0 if "reference_hysteresis" in self._stated else side
        true = convert(value + error, unit, table.unit)
        shown = true
        for _ in range(2):  # a certificate lists its corrections by what is shown
            shown = true - _correction(table, shown, side)
        return error + convert(shown - true, table.unit, unit, difference=True)

    def _uncorrected(self, value: float, unit: str, point: float) -> float:
        """What is left after the certificate's correction."""
        draws, table, function = self._draws, self._table, self._key
        drift = self._drift_limit(value, unit, point)
        terms = {"drift": draws.within(f"{function}/drift", drift)}
        if table and table.unit and table.k and compatible(table.unit, unit):
            u = between(table.points, table.U, convert(value, unit, table.unit)) / table.k
            error = u * draws.standard(f"{function}/calibration", dof=table.dof or math.inf)
            terms["calibration"] = convert(error, table.unit, unit, difference=True)
        if table and table.interpolation and compatible(table.interpolation.unit, unit):
            u = table.interpolation.to(unit, difference=True)
            terms["interpolation"] = u * draws.standard(f"{function}/interpolation/{point!r}")
        return sum(x for name, x in terms.items() if f"reference_{name}" not in self._stated)

    def _drift_limit(self, value: float, unit: str, point: float) -> float:
        """The figure in use, if that is the larger: a standard uncertainty, in the job's unit."""
        job, own = self._job, self._job.unit_of(self._function)
        if in_use := (self._standard.table.drift_in_use or 0.0) * math.sqrt(3):
            sample = job.ideal_sample(self._standard, point, own)
            slope = abs(self._standard.conversion.slope(sample, own))
            of_signal = slope * self._known_drift(sample[0].value, sample[0].unit)
            if in_use > (self._known_drift(point, own) or of_signal):
                return _if_it_fits(in_use, own, unit)
        return self._known_drift(value, unit)

    def _known_drift(self, value: float, unit: str) -> float:
        """The largest change between certificates, else the data sheet's; 0 in another unit."""
        job, sheet = self._job, self._standard.table.drift
        own = job.unit_of(self._function)
        if self._largest_change is not None and self._table and self._table.unit:
            return _if_it_fits(self._largest_change, self._table.unit, unit)
        if not sheet:
            return 0.0
        if not all(compatible(x, own) for x in sheet.units):
            fits = all(compatible(x, unit) for x in sheet.units)
            return sheet.at(unit, reading=value) if fits else 0.0
        if not compatible(own, unit):
            return 0.0
        scale = job.scale_of(self._standard, self._function)
        return _if_it_fits(sheet.at(own, reading=convert(value, unit, own), **scale), own, unit)

    def _change(self, old: ReferenceCertificate, new: ReferenceCertificate) -> float | None:
        """The largest, in the unit of the certificate in force, where both tables reach."""
        unit = self._table.unit if self._table else None
        if not (unit and old.unit and new.unit):
            return None
        if not (compatible(old.unit, unit) and compatible(new.unit, unit)):
            return None
        found = new.as_found
        if new.adjusted and not found:
            return None
        changes = []
        for x in (*new.points, *(convert(x, old.unit, new.unit) for x in old.points)):
            then = convert(x, new.unit, old.unit)
            if new.covers(x) and old.covers(then):
                now = between(new.points, found, x) if found else _correction(new, x)
                changes.append(
                    convert(now + self._moved(old, new, x), new.unit, unit, difference=True)
                    - convert(_correction(old, then), old.unit, unit, difference=True)
                )
        return max(map(abs, changes), default=None)

    def _moved(self, old: ReferenceCertificate, new: ReferenceCertificate, x: float) -> float:
        """How much warmer the newer coefficients make the same resistance."""
        older, newer = (each.curve(self._standard.conversion) for each in (old, new))
        if isinstance(older, Thermocouple) and isinstance(newer, Thermocouple) and new.unit:
            kelvin = kelvin_between(older, newer, convert(x, new.unit, "°C"))
            return convert(kelvin, "K", new.unit, difference=True)
        before, after = (each.probe or self._standard.table.probe for each in (old, new))
        if not (before and after and new.unit and compatible(new.unit, "°C")):
            return 0.0
        t = convert(x, new.unit, "°C")
        per_kelvin = (resistance(after, t + 0.01) - resistance(after, t - 0.01)) / 0.02
        kelvin = (resistance(before, t) - resistance(after, t)) / per_kelvin
        return convert(kelvin, "K", new.unit, difference=True)


def _if_it_fits(size: float, unit: str, wanted: str) -> float:
    return convert(size, unit, wanted, difference=True) if compatible(unit, wanted) else 0.0


def _correction(certificate: ReferenceCertificate, shown: float, side: float = 0.0) -> float:
    points = certificate.points
    if certificate.errors:
        return -between(points, certificate.errors, shown)
    rising = between(points, certificate.corrections, shown) if certificate.corrections else 0.0
    if not certificate.corrections_down:
        return rising
    falling = between(points, certificate.corrections_down, shown)
    return (rising * (1 - side) + falling * (1 + side)) / 2
