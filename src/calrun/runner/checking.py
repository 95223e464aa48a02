"""All that can be known about a job without touching an instrument."""

from dataclasses import dataclass

from calrun.analysis.result import check_scheme, check_visits
from calrun.engine.outline import Outline, outline
from calrun.engine.procedures import Planned, plan_job
from calrun.jobs import Job
from calrun.runner.allowances import ready_to_settle, unwatched_caution
from calrun.schema import Place

_OVERRANGE = 1.2 * (1 + 1e-9)
"""How far beyond a range a usual multimeter still reads."""


@dataclass(frozen=True)
class Checked:
    job: Job
    planned: Planned
    outline: Outline

    @property
    def examples(self) -> list[Place]:
        """Where the job still has a template's made-up figures."""
        job = self.job
        places: list[Place] = [
            (*standard.place, "certificates", i)
            for standard in (
                *job.references,
                *job.thermometers,
                *(q.reference for q in job.further),
            )
            for i, c in enumerate(standard.table.certificates)
            if c.example
        ]
        return places + [
            ("meters", name)
            for name, meter in job.meters.items()
            if meter.example or any(c.example for c in meter.certificates)
        ]

    @property
    def cautions(self) -> list[str]:
        """What is allowed, but will probably spoil the run."""
        job = self.job
        is_guessed = job.pressure == "absolute" and not job.heading.pressure
        found = [
            "The job is taken to be for absolute pressure, so its point 0 is a vacuum. If 0 is the "
            'open air, add pressure = "gauge" at its top.'
        ] * (is_guessed and any(visit.point == 0 for visit in self.outline.visits)) + [
            f"{name}: {worst:g} {each.unit} is far beyond its range, and may overload the meter."
            for name, each in self.job.functions.items()
            if abs(worst := max(each.points, key=abs)) > _OVERRANGE * each.range.to(each.unit)
        ]
        idle = dict.fromkeys(filter(None, (each.address.caution for each in job.instruments)))
        unwatched = filter(None, [unwatched_caution(job, self.outline.rules)])
        return [*job.file.notes, *found, *idle, *unwatched]

    def refuse_examples(self) -> None:
        if places := self.examples:
            raise self.job.file.error(
                (*places[0], "example"),
                "these figures are a made-up example, so this job runs only with --simulate. "
                "Replace them with your own certificates' figures, then "
                "delete each `example = true`",
            )


def check_job(job: Job) -> Checked:
    """Raises `InputError` for anything that would stop the run or its analysis."""
    for own in (job, *job.further):
        if own.reference.is_logger:
            cause = "a bench cannot be steered by a logger. Give the files to `calrun import`"
            raise job.file.error((*own.reference.place, "driver"), cause)
    planned = plan_job(job)
    found = outline(planned)
    check_visits(job, found.visits)
    trial = check_scheme(job, found.visits)
    planned = ready_to_settle(planned, found.rules, found.visits, trial)
    return Checked(job, planned, found)
