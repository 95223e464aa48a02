"""The calibration sequences of DKD-R 6-1, which its procedure and its scheme both follow."""

from dataclasses import dataclass, replace

from calrun.jobs.job import Job

MOST_SERIES = 6


@dataclass(frozen=True)
class GaugeSequence:
    name: str
    fewest_points: int
    preloads: int
    series: int
    least_U: float
    """As a share of the span."""
    least_error_span: float


SEQUENCES = {
    "A": GaugeSequence("A", 9, 3, 4, 0.0, 0.0),
    "B": GaugeSequence("B", 9, 2, 3, 0.0004, 0.0006),
    "C": GaugeSequence("C", 5, 1, 2, 0.003, 0.006),
}


def sequence_of(job: Job) -> GaugeSequence:
    plan = job.heading.plan
    if (found := SEQUENCES.get(str(plan.get("sequence")))) is None:
        raise job.file.error(
            ("plan",), 'this scheme needs procedure = "dkd-r-6-1", with sequence = "A", "B" or "C"'
        )
    return replace(found, series=MOST_SERIES) if plan.get("remount") else found
