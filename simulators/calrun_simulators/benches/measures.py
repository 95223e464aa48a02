"""Material measures and their comparator. A balance here weighs forces, and knows no convention."""

import math
from itertools import pairwise
from typing import Any

from calrun.jobs import Instrument, Job
from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.conversions.measures import GaugeBlock, Resistor, Weight
from calrun.jobs.plans import read_points
from calrun.uncertainty import Input
from calrun.units import compatible, convert
from calrun_simulators.benches.sensors import BenchChannel
from calrun_simulators.benches.world import World, amount_or

_AIR = {"temperature": ("°C", 20.5), "pressure": ("hPa", 955.0), "humidity": ("%rh", 45.0)}
_MADE_BY_THE_BENCH = ("repeatability", "resolution", "temperature", "temperature_difference")
_DRIFT_SECONDS = 120.0
"""The time in which the comparator drifts by its own scatter."""


class Comparator:
    """The truth about each piece, in the job's unit, and what is on the comparator."""

    def __init__(self, world: World) -> None:
        self._world, self._draws = world, world.draws
        self.job: Job = world.job
        self.points = read_points(self.job.heading.plan.get("points"), self.job.unit)
        self.point = self.points[0]
        self.loaded: Instrument[Any] | None = None
        self._noise = world.random("comparator/noise")

    def _stated(self, name: str, unit: str, point: float, owner: Any = None) -> Input | None:
        spec = self._world.influences.stated(owner or self.job.uucs[0], None).get(name)
        scale = {"reading": point} if unit == self.job.unit else {}
        return spec.resolve(name, unit, **scale) if spec else None

    def _true(self, name: str, unit: str, point: float = 0.0) -> float:
        stated = self._stated(name, unit, point)
        return self._draws.true_value(name, stated) if stated else 0.0

    def air(self, quantity: str, *, shown: bool) -> float:
        """The laboratory is some 500 m above the sea, where buoyancy matters."""
        unit, value = _AIR[quantity]
        stated = self._stated(f"air_{quantity}", unit, 0.0)
        value = (stated and stated.value) or value
        error = self._true(f"air_{quantity}", unit) - stated.value if stated else 0.0
        return value if shown else value + error

    def _air_density(self) -> float:
        """Two ideal gases, with Magnus's vapour pressure and a fixed compressibility."""
        if stated := self._true("air_density", "kg/m³"):
            return stated
        celsius, hpa, percent = (self.air(quantity, shown=False) for quantity in _AIR)
        vapour = percent / 100 * 611.2 * math.exp(17.62 * celsius / (243.12 + celsius))
        return ((100 * hpa - vapour) / 287.05 + vapour / 461.5) / (celsius + 273.15) / 0.9996

    def deviation(self, name: str, point: float) -> float:
        """An item's true value less its nominal one. For a weight, of conventional mass."""
        uuc = next(each for each in self.job.uucs if each.name == name)
        point = min(self.points, key=lambda nominal: abs(nominal - point))
        limits = [abs(x) for x in self.job.error_limits(uuc, point) or () if x]
        usual = min(limits, default=2e-5 * point) / 4 * self._draws.standard(f"{name}/{point!r}")
        return -amount_or(-usual, self._world.flaws[name].given.offset, self.job.unit)

    def _row(self, certificate: ReferenceCertificate, nominal: float) -> tuple[float, float] | None:
        """The piece's deviation and U."""
        c, size = certificate, convert(1.0, certificate.unit or self.job.unit, self.job.unit)
        for i, listed in enumerate(c.points):
            if math.isclose(listed * size, nominal):
                return size * (c.corrections[i] if c.corrections else -c.errors[i]), size * c.U[i]
        return None

    def _standard(self, point: float) -> float:
        job, table = self.job, self.job.reference.table
        nominal = job.reference.conversion.sample_for(point, job.unit)[0].value
        history, stated = job.certificates(), self._world.influences.stated(None, None)
        rows = [row for each in history if (row := self._row(each, nominal))]
        value, last = nominal + rows[-1][0], history[-1]
        if "reference_calibration" not in stated:
            error = self._draws.standard(f"standard/{nominal!r}", dof=last.dof or math.inf)
            value += rows[-1][1] / (last.k or 2) * error
        if "reference_drift" not in stated:
            sheet = table.drift.at(job.unit, reading=nominal) if table.drift else 0.0
            limit = max((abs(b[0] - a[0]) for a, b in pairwise(rows)), default=sheet)
            value += self._draws.within(f"drift/{nominal!r}", limit)
        own = (name for name in stated if name.startswith("reference_"))
        return value + sum(self._true(name, job.unit, nominal) for name in own)

    def _disturbance(self, uuc: Instrument[Any], point: float) -> float:
        """What the job's other inputs truly add to the item's value as it is read."""
        total = 0.0
        for name in self._world.influences.stated(uuc, None):
            if not (name.startswith(("reference_", "air_")) or name in _MADE_BY_THE_BENCH):
                stated = self._stated(name, self.job.unit, point, uuc)
                total -= self._draws.true_value(f"{uuc.name}/{name}", stated) if stated else 0.0
        return total

    def _felt(self, piece: Instrument[Any], value: float) -> float:
        """What the comparator is given by a piece of this value."""
        kind, is_item = piece.conversion, piece.role == "uuc"
        if isinstance(kind, GaugeBlock):
            off = self._draws.within(f"{piece.name}/expansion", kind.expansion_limit)
            mean = self._true("temperature", "°C")
            warmer = mean - 20 if mean > 10 else mean
            warmer += self._true("temperature_difference", "K") * (0.5 if is_item else -0.5)
            return value * (1 + (kind.expansion + off) * warmer)
        if isinstance(kind, Weight) and not self._stated("buoyancy", self.job.unit, value):
            usual, u = kind.known_density or (8000.0, 0.0)
            density = usual + u * self._draws.standard(f"{piece.name}/density")
            # In air of 1.2 kg/m³ it balances `value` of 8000 kg/m³, unless that is its true mass.
            volume = value * (8000 - 1.2) / 8000 / (density - 1.2)
            volume = value / density if kind.mass == "true" else volume
            air = self._air_density()
            return volume * (density - air) / (1 - air / 8000)  # adjusted with steel, in this air
        return value

    def reading(self, piece: Instrument[Any], now: float) -> float:
        job, point, meter = self.job, self.point, self.job.meters[piece.table.meter]
        if piece.role == "uuc":
            value = point + self.deviation(piece.name, point) + self._disturbance(piece, point)
        else:
            value = self._standard(point)
        step = amount_or(0.0, meter.resolution, job.unit)
        scatter = amount_or(step or 1e-7 * point, meter.pooled_s, job.unit)
        shown = self._felt(piece, value) + self._noise.gauss(0, scatter)
        shown += scatter * now / _DRIFT_SECONDS * self._draws.within("comparator/drift", 1.0)
        if isinstance(piece.conversion, Resistor):
            shown *= 1 + self._draws.within("comparator/gain", 3e-5)
        else:  # it was set to zero with about this load
            shown -= point + self._draws.within(f"comparator/zero/{point!r}", 20 * scatter)
        return round(shown / step) * step if step else shown


class ComparatorChannel(BenchChannel):
    """Each piece's, and the room's. Through a scanner, each piece stays on its own channel."""

    def __init__(self, world: World, instrument: Instrument[Any], comparator: Comparator) -> None:
        super().__init__(world, instrument)
        self._comparator = comparator

    def command(self, target: float, unit: str, now: float) -> None:
        self._comparator.loaded = self._instrument
        self._comparator.point = convert(target, unit, self._world.job.unit)

    def _quantity_in(self, unit: str) -> str:
        if self._instrument.role == "room":
            return next(name for name, (own, _) in _AIR.items() if compatible(own, unit))
        return "resistance" if compatible(unit, "Ω") else "other"

    def _output(self, quantity: str, now: float, current: float) -> float:
        comparator, unit = self._comparator, self._world.job.unit
        if self._instrument.role == "room":
            return comparator.air(quantity, shown=True) if quantity in _AIR else 0.0
        value = comparator.reading(comparator.loaded or self._instrument, now)
        return convert(value, unit, "Ω") if quantity == "resistance" else value
