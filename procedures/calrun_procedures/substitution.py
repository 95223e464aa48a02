"""A material measure against a standard: standard, item, item, standard (ABBA), several times."""

from typing import Annotated

from pydantic import Field

from calrun.engine import Measure, Procedure, Visit
from calrun.errors import InputError
from calrun.jobs import Count, Job, Points, Seconds, Table
from calrun.jobs.conversions.measures import MaterialMeasure


class SubstitutionPlan(Table):
    points: Points
    """The nominal values."""
    cycles: Annotated[Count, Field(le=1000)]
    """How many ABBA cycles each piece gets."""
    wait: Seconds = 0.0
    """Before each reading."""


def substitution(plan: SubstitutionPlan, job: Job) -> Procedure:
    """A cycle is one measurement, so one that is interrupted is taken again whole."""
    measure = job.reference.conversion
    if not isinstance(measure, MaterialMeasure):
        raise InputError("this procedure needs a resistor, weight or gauge_block under [reference]")
    if len(set(plan.points)) < len(plan.points):
        raise InputError("a nominal value is listed twice. A second such piece is another [[uuc]]")
    channels = {str(each.written_options.get("channel")) for each in (job.reference, *job.uucs)}
    is_scanned = len(channels) > len(job.uucs) and len(plan.points) == 1
    exchange = "" if is_scanned else measure.handling
    for point in plan.points:
        for cycle in range(1, plan.cycles + 1):
            # The second sweep of a measurement runs backwards.
            yield Measure(Visit(point, "up", cycle), 2, exchange=exchange, wait=plan.wait)
