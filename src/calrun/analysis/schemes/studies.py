"""Schemes that measure a term which a job otherwise types in, and give the lines to paste."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from decimal import ROUND_UP, Context
from statistics import fmean

from calrun.analysis.observations import Measurement, Observations
from calrun.analysis.points import refuse
from calrun.jobs import Job
from calrun.results.result import Analysis, MeasuredTerm
from calrun.units import compatible

BASELINE = ""
"""The series of a measurement with everything as usual. A changed one is named for its probe."""
SWAPPED = "swapped"


@dataclass(frozen=True)
class Finding:
    name: str
    description: str
    half_width: float
    point: float
    instrument: str = ""
    """The UUC in whose own table the term belongs."""


@dataclass(frozen=True)
class Characterisation:
    method: str
    findings: Callable[[Job, Observations], Iterator[Finding]]
    fewest_probes: int = 1

    def analyse(self, job: Job, seen: Observations) -> Analysis:
        if 1 + len(job.uucs) < self.fewest_probes:
            raise refuse(job, "this needs a second probe to compare with. Add a [[uuc]] table")
        worst: dict[tuple[str, str], Finding] = {}
        every = list(self.findings(job, seen))
        for found in every:
            held = worst.setdefault((found.name, found.instrument), found)
            if found.half_width > held.half_width:
                worst[found.name, found.instrument] = found
        terms = (
            MeasuredTerm(
                name=f.name, uuc=f.instrument or None, point=f.point, half_width=f.half_width,
                unit=job.unit,
            )
            for f in every
        )  # fmt: skip
        lines = "\n".join(_lines(found, job.unit) for found in worst.values())
        return Analysis(method=self.method, results=(), findings=tuple(terms), inputs=lines)


def _lines(found: Finding, unit: str) -> str:
    rounded = Context(prec=2, rounding=ROUND_UP).create_decimal(f"{found.half_width:.9g}")
    table = (
        f"# under the [[uuc]] of {found.instrument}\n[uuc.inputs" if found.instrument else "[inputs"
    )
    return (
        f"{table}.{found.name}]\n"
        f'description = "{found.description}, worst at {found.point:g} {unit}"\n'
        f'half_width = "{rounded:f} {unit}"\n'
    )


def _medium(job: Job) -> str:
    return "bath" if compatible(job.unit, "°C") else "generator"


def _stability(job: Job, seen: Observations) -> Iterator[Finding]:
    for measurement in seen.measurements:
        span = measurement.traces[job.reference.name].span
        yield Finding(
            f"{_medium(job)}_stability",
            "Half the range of the reference",
            span / 2,
            measurement.visit.point,
        )


def _changes(seen: Observations) -> Iterator[tuple[Measurement, list[Measurement]]]:
    """Each changed measurement, with the usual ones just before and after it at that point."""
    for index, changed in enumerate(seen.measurements):
        if changed.visit.series != BASELINE:
            around = seen.measurements[max(index - 1, 0) : index + 2]
            usual = [
                m
                for m in around
                if (m.visit.series, m.visit.point) == (BASELINE, changed.visit.point)
            ]
            if usual:
                yield changed, usual


def _shift(
    changed: Measurement, usual: list[Measurement], probe: str, others: list[str]
) -> float | None:
    """How far `probe` moved against the others, which take out the source's wandering."""
    both = [changed, *usual]
    others = [name for name in others if all(name in m.traces for m in both)]
    if not others or not all(probe in m.traces for m in both):
        return None
    gaps = [m.traces[probe].mean - fmean(m.traces[name].mean for name in others) for m in both]
    return gaps[0] - fmean(gaps[1:])


def _homogeneity(job: Job, seen: Observations) -> Iterator[Finding]:
    """Swapping two probes reverses the gradient between their places, and not their own errors."""
    for changed, usual in _changes(seen):
        name = changed.visit.series.removeprefix(f"{SWAPPED} ")
        if (shift := _shift(changed, usual, name, [job.reference.name])) is not None:
            description = "Largest difference between places, with swapped probes"
            yield Finding(
                f"{_medium(job)}_homogeneity", description, abs(shift) / 2, changed.visit.point
            )


def _of_each_probe(term: str, description: str) -> Callable[[Job, Observations], Iterator[Finding]]:
    def findings(job: Job, seen: Observations) -> Iterator[Finding]:
        for changed, usual in _changes(seen):
            probe = changed.visit.series
            shift = _shift(
                changed, usual, probe, [name for name in changed.traces if name != probe]
            )
            if shift is not None:
                is_reference = probe == job.reference.name
                name = f"{'reference' if is_reference else 'uuc'}_{term}"
                yield Finding(
                    name,
                    description,
                    abs(shift),
                    changed.visit.point,
                    "" if is_reference else probe,
                )

    return findings


STABILITY = Characterisation("The range of the reference at a steady set point", _stability)
HOMOGENEITY = Characterisation("Double substitution of probes", _homogeneity, 2)
# √2 times the current doubles the power, so the change is the heating at the usual current.
SELF_HEATING = Characterisation(
    "Two currents, extrapolated to zero", _of_each_probe("self_heating", "Self-heating"), 2
)
IMMERSION = Characterisation(
    "Withdrawal of each probe", _of_each_probe("stem", "Change on withdrawal"), 2
)
