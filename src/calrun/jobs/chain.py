"""A job's inputs that rest on something else: on a budget file, or on another input's value."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from calrun.errors import InputError
from calrun.jobs.fields import JobInput
from calrun.jobs.jobfile import JobFile
from calrun.jobs.measurands import StatedInput
from calrun.schema import Place
from calrun.uncertainty import Correlation, Input, evaluate
from calrun.uncertainty.files.budget import Includer, look_alikes, unit_of
from calrun.uncertainty.files.chain import Fetched, Source, leader_of
from calrun.units import convert


@dataclass(frozen=True)
class Chain:
    """What the budget files that a job names bring with them."""

    sources: Mapping[tuple[str | None, str | None], Source] = field(default_factory=dict)
    """By an input's `budget` and `input`."""
    correlations: tuple[Correlation, ...] = ()
    order: int = 1
    warnings: tuple[str, ...] = ()

    def completed(
        self, inputs: Mapping[str, StatedInput], file: JobFile, *, has_model: bool
    ) -> dict[str, StatedInput]:
        """The inputs, each with a spec that stands alone."""
        found = dict(inputs)
        for name, stated in inputs.items():
            if source := self.sources.get((stated.spec.budget, stated.spec.input)):
                with file.blame(*stated.place):
                    spec = self._summed_up(stated.spec, source)
                found[name] = replace(stated, spec=spec, source=source)
        specs = {name: stated.spec for name, stated in found.items()}
        for name, stated in inputs.items():
            with file.blame(*stated.place):
                if leader := leader_of(stated.spec, specs):
                    spec = _led(stated.spec, specs[leader], has_model=has_model)
                    found[name] = replace(stated, spec=spec, leader=leader)
        return found

    def _summed_up(self, spec: JobInput, source: Source) -> JobInput:
        whole = evaluate(source.number, correlations=self.correlations, order=self.order)
        return JobInput(
            description=spec.description,
            scope=spec.scope,
            unit=source.unit or None,
            difference=source.difference if spec.difference is None else spec.difference,
            value=whole.value if source.stated else None,
            u=whole.u,
            dof=whole.dof if math.isfinite(whole.dof) else None,
        )


def _led(spec: JobInput, leader: JobInput, *, has_model: bool) -> JobInput:
    """With the leader's value as its reading. Only in a model is a bare number without a unit."""
    unit = unit_of(leader)
    amounts = leader.estimates()
    value = math.fsum(convert(x.value, x.unit or unit, unit, difference=True) for x in amounts)
    value = leader.resolve("", unit).value if leader.abba else value / max(len(amounts), 1)
    if unit:
        return spec.model_copy(update={"reading": f"{value!r} {unit}"})
    is_bare = has_model and not spec.written_units()
    return spec.model_copy(update={"reading": value} | ({"unit": "1"} if is_bare else {}))


def read_chain(
    file: JobFile,
    tables: Iterable[tuple[Place, Mapping[str, JobInput]]],
    fetch: Callable[[str], bytes],
) -> Chain:
    """`fetch` is asked for each budget file by its path from the job's folder."""
    includer, sources = Includer(Path(Path(file.name).name or "job"), Fetched(fetch)), {}
    for place, inputs in tables:
        for name, spec in inputs.items():
            if spec.budget:
                with file.blame(*place, "inputs", name):
                    source = includer.include(name, spec.budget, spec.input)
                    if spec.scope == "visit":
                        raise InputError('an input from a budget cannot have scope = "visit"')
                sources[spec.budget, spec.input] = source
    files = includer.included
    every: Iterable[Input] = dict.fromkeys(x for each in files for x in each.inputs)
    return Chain(
        dict(sources.items()),
        tuple(dict.fromkeys(link for each in files for link in each.correlations)),
        max((each.order for each in files), default=1),
        tuple(dict.fromkeys((*includer.warnings, *look_alikes(every)))),
    )
