"""A multi-function instrument against a calibrator, one function and range after another."""

from itertools import pairwise

from calrun.bench.operator import JUDGE
from calrun.engine import Approach, Ask, Procedure, Settle, Standby, Visit
from calrun.engine.outline import special_terminals
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.fields import Flag
from calrun.jobs.tables import Function
from calrun_procedures.cycles import VisitPlan, stay


class FunctionsPlan(VisitPlan):
    ask_for_leads: Flag = True
    """Whether to stop for the leads between voltage, current and resistance."""


def _refuse_overload(function: Function) -> None:
    """Some meters show up to twice their range. More is a slip that may harm the item."""
    point, size = max(function.points, key=abs), function.range
    if abs(point) > 2 * size.to(function.unit):
        raise InputError(
            f"{function.name} would put {point:g} {function.unit} on a range of {size.value:g} "
            f"{size.unit}. Check the range, and write each point with its unit"
        )


def functions(plan: FunctionsPlan, job: Job) -> Procedure:
    if not job.functions:
        raise InputError("this procedure needs a [[functions]] table for each function and range")
    leads = None
    for function in job.functions.values():
        usual = function.quantity.split("-")[-1]
        # A bench meter protects its input, and `check` only warns of it.
        if usual in ("voltage", "current") and any(u.driver.needs_operator for u in job.uucs):
            _refuse_overload(function)
        wanted = usual + special_terminals(job, function.name)
        # The engine itself stops for a function that says how it is connected.
        if wanted != (leads or usual) and plan.ask_for_leads and not function.needs_hands:
            yield Standby()
            yield Ask(f"The output is in standby. Connect the leads for {wanted}.")
        leads = wanted
        for before, point in pairwise((function.points[0], *function.points)):
            name = function.name
            visit = Visit(point, "down" if point < before else "up", 1, name, name)
            if not function.question:
                yield from stay(visit, plan)
                continue
            yield Approach(visit)
            yield Settle(plan.settle)
            for uuc in job.uucs:
                text = f"{uuc.name}: {function.question} Answer yes or no."
                yield Ask(text, JUDGE, uuc.name)
