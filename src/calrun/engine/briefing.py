"""What the operator is told, with the output in standby, before a source goes live."""

from collections.abc import Iterator

from calrun.bench.operator import Prompt
from calrun.jobs import Job
from calrun.store.journal import Visit
from calrun.units import compatible, convert

HAZARDOUS_VOLTS = 33.0
"""IEC 61010-1's limit for the r.m.s. value, taken for DC too, as calibrators do."""


def is_attended(job: Job) -> bool:
    """Whether a person works at the terminals between one point and the next."""
    by_hand = any(each.driver.needs_operator for each in job.instruments if each.role != "room")
    return by_hand or any(function.needs_hands for function in job.functions.values())


def setting_up(job: Job, name: str | None, terminals: str) -> Prompt | None:
    """For a function, if it takes a person. `terminals` are those that the drivers name."""
    function = job.functions.get(name or "")
    by_hand = [uuc.name for uuc in job.uucs if uuc.driver.needs_operator]
    if not (function and job.source and (by_hand or function.needs_hands)):
        return None
    size = f"{function.range.value:g} {function.range.unit}"
    what = function.quantity.replace("dc-", "DC ").replace("ac-", "AC ")
    what += f", type {function.thermocouple}" * bool(function.thermocouple)
    terminals = terminals.replace(", on the", ", and to the") if function.terminals else terminals
    leads = f"{function.wires} wires" if function.wires else "the leads"
    said = (
        _standby(job),
        f"Next: {function.name}.",
        f"Set {' and '.join(by_hand)} to {what}, range {size}." * bool(by_hand),
        f"Connect {leads} to {function.terminals}{terminals}."
        if function.terminals
        else f"Connect {leads} for {what}{terminals}.",
        function.instruction,
    )
    action = f"select {function.name}"
    return Prompt(" ".join(filter(None, said)), "confirm", action, job.source.name)


def hazard(job: Job, visit: Visit) -> str:
    """The output, if it is a hazardous one."""
    unit, function = job.unit_of(visit.function), job.functions.get(visit.function or "")
    volts = convert(visit.point, unit, "V") if compatible(unit, "V") else 0.0
    if function and function.amplitude:
        volts = function.amplitude
    is_ac = function and (function.frequency or function.amplitude)
    return f"{volts:g} V{' AC' if is_ac else ''}" if abs(volts) > HAZARDOUS_VOLTS else ""


def warning(job: Job, output: str) -> Prompt:
    return Prompt(
        f"DANGER: {output} comes next, and can kill. {_standby(job)} Check the range and the "
        "leads, take your hands away, and only then go on.",
        action="hazard",
    )


def _standby(job: Job) -> str:
    if job.source and job.source.driver.needs_operator:
        return f"First put {job.source.name} in standby."
    return "The output is in standby."


def briefings(job: Job, before: Visit | None, visit: Visit, terminals: str) -> Iterator[Prompt]:
    """All that must be confirmed on the way from `before` to `visit`."""
    is_new = before is None or before.function != visit.function
    if is_new and (prompt := setting_up(job, visit.function, terminals)):
        yield prompt
    if (output := hazard(job, visit)) and is_attended(job):
        yield warning(job, output)
