"""A multi-function instrument against a calibrator, one function and range after another."""

from collections.abc import Iterator
from itertools import pairwise

from calrun.engine import Ask, Procedure, Standby, Visit
from calrun.engine.outline import options_for
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.fields import Flag
from calrun_procedures.cycles import VisitPlan, stay

_LEADS = {"V": "voltage", "A": "current", "Ω": "resistance"}


class FunctionsPlan(VisitPlan):
    ask_for_leads: Flag = True
    """Whether to stop for the leads between voltage, current and resistance."""


def functions(plan: FunctionsPlan, job: Job) -> Procedure:
    if not job.functions:
        raise InputError("this procedure needs a [[functions]] table for each function and range")
    leads = None
    for function in job.functions.values():
        usual = _LEADS[function.unit]
        wanted = usual + "".join(_special_terminals(job, function.name))
        if wanted != (leads or usual) and plan.ask_for_leads:
            yield Standby()
            yield Ask(f"The output is in standby. Connect the leads for {wanted}.")
        leads = wanted
        for before, point in pairwise((function.points[0], *function.points)):
            name = function.name
            yield from stay(Visit(point, "down" if point < before else "up", 1, name, name), plan)


def _special_terminals(job: Job, function: str) -> Iterator[str]:
    """A high current would blow the fuse behind the usual ones."""
    for each in job.instruments:
        if terminals := each.driver.terminals(options_for(job, each.name, function)):
            yield f", on the {terminals} terminals of {each.name}"
