"""A checked job's plan, for the terminal and as JSON."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

from rich.console import RenderableType
from rich.text import Text

from calrun.engine.outline import Outline
from calrun.jobs import Job
from calrun.reports.result import duration, plain_table
from calrun.units import convert

_PASSES_SHOWN = 12


def plan_json(job: Job, outline: Outline) -> dict[str, Any]:
    instruments = [
        {"name": i.name, "role": i.role, "driver": i.driver_name, "at": i.address.at}
        for i in job.instruments
    ]
    return {
        "title": job.heading.title,
        "unit": job.unit,
        "instruments": instruments,
        **outline.to_json(),
    }


def plan_views(job: Job, outline: Outline) -> Iterator[RenderableType]:
    heading = job.heading
    yield Text(heading.title or job.file.name, "bold")
    yield Text(f"Procedure {heading.procedure}, scheme {heading.scheme}\n")
    columns = ("Instrument", "Role", "Driver", "Address")
    table = plain_table(columns, columns)
    for i in job.instruments:
        role = "item" if i.role == "uuc" else i.role
        table.add_row(*map(Text, (i.name, role, i.driver_name, i.address.at)))
    yield table
    yield Text()
    for _, certificate in job.in_force():
        until = f", valid until {certificate.valid_until}" if certificate.valid_until else ""
        yield Text(f"Certificate {certificate.number} of {certificate.date}{until}")
    passes = [
        list(group) for _, group in groupby(outline.visits, lambda v: (v.series, v.pass_number))
    ]
    for visits in passes[:_PASSES_SHOWN]:
        first = visits[0]
        name = first.function or ", ".join(
            filter(None, (first.series, f"series {first.pass_number}, {first.direction}"))
        )
        unit = job.unit_of(first.function)
        shown = job.functions[first.function].range.unit if first.function else unit
        points = ", ".join(f"{convert(visit.point, unit, shown):g}" for visit in visits)
        yield Text(f"  {name}: {points} {shown}")
    if len(passes) > _PASSES_SHOWN:
        yield Text(f"  and {len(passes) - _PASSES_SHOWN} more")
    counts = " to ".join(map(str, dict.fromkeys((min(outline.readings), max(outline.readings)))))
    yield Text(
        f"{len(outline.visits)} visits of {counts} reading{'s' * (counts != '1')}. "
        f"Estimated duration: about {duration(outline.seconds)}."
    )
    for prompt in dict.fromkeys(outline.prompts):
        yield Text(f"Needs a person: {prompt}")
