"""A job's own `model`: the correction as a function of the readings and the stated inputs."""

import re
from collections.abc import Mapping
from contextlib import nullcontext
from functools import lru_cache

from calrun.jobs.measurands import Measurand, StatedInput
from calrun.jobs.tables import JobTable
from calrun.uncertainty import Input, InputSpec
from calrun.uncertainty.expression import Operand, value_of
from calrun.uncertainty.files.budget_schema import check_distinct
from calrun.uncertainty.files.chain import Blame
from calrun.uncertainty.formula import canonical, parse
from calrun.uncertainty.quantities import Calculator, in_unit, quantity_of
from calrun.units import compatible, convert

GIVEN = ("reference", "indication", "point")
_parsed = lru_cache(maxsize=256)(parse)


def unit_in_model(spec: InputSpec, unit: str) -> str:
    """An input is in the unit that it names; if it is a share of the reading, in the job's."""
    is_relative = any(size.needs - {"value"} for size in spec.sizes()) and not spec.estimates()
    return next(iter(spec.written_units()), unit if is_relative else "")


def _is_share_of_own_value(spec: InputSpec) -> bool:
    """Whether it has a value, and sizes that are mere percentages or need nothing."""
    has_value = any(amount.value for amount in spec.estimates())
    return has_value and all(size.is_share or not size.needs for size in spec.sizes())


def resolved_at(
    spec: InputSpec, name: str, unit: str, job_unit: str, **at_point: float | None
) -> Input:
    """The input in `unit`. If that is of the job's kind, "of reading" means the point.

    `at_point` is the `reading`, `range` and `digit`, in the job's unit.
    """
    is_of_its_kind = unit and compatible(unit, job_unit)
    if unit != job_unit and (not is_of_its_kind or _is_share_of_own_value(spec)):
        return spec.resolve(name, unit)
    scale = {k: x and convert(x, job_unit, unit, difference=True) for k, x in at_point.items()}
    return spec.resolve(name, unit, **scale)


def in_full(stated: StatedInput, summed_up: Input) -> Operand:
    """An input from a budget file as that file's expression, in the unit of `summed_up`."""
    if stated.source is None:
        return summed_up
    number, unit = stated.source.number, summed_up.unit
    factor = convert(1.0, stated.source.unit or unit, unit, difference=True)
    if factor == 1 and value_of(number) == summed_up.value:
        return number
    return summed_up.value + (number - value_of(number)) * factor


def work_out(
    model: str,
    unit: str,
    given: tuple[Operand, Operand, float],
    inputs: Mapping[str, tuple[Operand, InputSpec]],
    warnings: list[str],
    definitions: Mapping[str, str] | None = None,
    blame: Blame = lambda *place: nullcontext(),
) -> Operand:
    """The correction in `unit`. `given` is in the order of `GIVEN`."""
    names = {
        n: quantity_of(n, x, unit, difference=False) for n, x in zip(GIVEN, given, strict=True)
    }
    for name, (number, spec) in inputs.items():
        names[canonical(name)] = quantity_of(
            name,
            number,
            unit_in_model(spec, unit),
            stated=bool(spec.estimates()),
            difference=spec.difference,
        )
    calculator = Calculator(names, warnings)
    for name, text in (definitions or {}).items():
        with blame("define", name):
            check_distinct((*names, name))
            names[canonical(name)] = calculator.work_out(_parsed(text))
    return in_unit(calculator.work_out(_parsed(model)), unit, True, warnings)[0]


def with_inputs(heading: JobTable, measurand: Measurand, point: float, difference: float) -> float:
    """The correction that reference − indication gives with the job's model and stated values."""
    unit, model = measurand.unit, heading.model
    written = " ".join((model or "", *heading.define.values()))
    in_model = {canonical(name) for name in re.findall(r"\w+", written)}
    added, inputs = 0.0, {}
    for name, stated in measurand.inputs.items():
        spec, is_in_model = stated.spec, canonical(name) in in_model
        owner = (measurand.indication if stated.of_item else measurand.reference).sensors
        own = unit_in_model(spec, unit) if is_in_model else unit
        sizes = owner[0].sizes if owner else {}
        has_value = bool(spec.estimates())
        value = (
            resolved_at(spec, name, own, unit, reading=point, **sizes).value if has_value else 0.0
        )
        if is_in_model:
            inputs[name] = (value, spec)
        else:
            added += value
    if not model:
        return difference + added
    given = (point, point - difference - added, point)
    return value_of(work_out(model, unit, given, inputs, [], heading.define))
