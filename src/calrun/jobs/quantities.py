"""A further quantity that the source holds at each point, such as a chamber's humidity.

It is read as a job of its own, with its own reference and with a channel of each item. So it has
all that any job has: certificates, inputs, measurands and a simulated truth.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from calrun.bench import UNITS
from calrun.errors import suggest
from calrun.jobs.fields import Inputs, Span
from calrun.jobs.instrument_tables import ReferenceTable, UucTable
from calrun.jobs.instruments import Instrument, read_instrument
from calrun.jobs.job import Held, Job
from calrun.jobs.plans import Point
from calrun.schema import Table

OFF = "off"
_OF_THE_ITEM = ("driver", "serial", "clock", "utc_offset")
_NOT_SHARED: Mapping[str, Any] = {
    "model": None, "define": {}, "correlations": (), "head": None, "references_within": None,
    "quantities": {}, "simulation": {},
}  # fmt: skip
_Raw = Mapping[str, Any]


class QuantityTable(Table):
    points: tuple[Annotated[Point | None, BeforeValidator(lambda x: None if x == OFF else x)], ...]
    """One for each of the plan's points. "off" leaves it uncontrolled and unread."""
    within: Span | None = None
    """The largest spread of its reference over the plan's settling window, unless that is auto."""
    reference: _Raw
    """As the job's own tables of these names."""
    inputs: Inputs = Field(default_factory=dict)
    """Likewise."""


@dataclass(frozen=True)
class QuantityReader:
    job: Job
    meters: Mapping[str, _Raw]
    completed: Callable[..., _Raw]
    """Gives a reference's table with what the register and a description add."""

    def read(self, name: str) -> Job:
        job, place = self.job, ("quantities", name)
        if name not in UNITS or job.functions or UNITS[name] == job.unit:
            raise job.file.error(
                place, f"this cannot be a further quantity. {suggest(name, UNITS)}"
            )
        unit = UNITS[name]
        table = job.file.validate(QuantityTable, job.heading.quantities[name], place, unit)
        at = (*place, "reference")
        reference = read_instrument(
            job.file, "reference", ReferenceTable, self.completed(table.reference, *at), at,
            default_name=f"{name} reference", meters=self.meters, unit=unit, quantity=name,
        )  # fmt: skip
        items = {
            uuc.name: self._channel(uuc, name) for uuc in job.uucs if name in uuc.table.quantities
        }
        if not items:
            raise job.file.error(place, f"no [[uuc]] has a line quantities.{name} = {{ … }}")
        owners = {channel.name: item for item, channel in items.items()}
        changes = {**_NOT_SHARED, "unit": unit, "inputs": table.inputs}
        return replace(
            job, heading=job.heading.model_copy(update=changes), unit=unit, reference=reference,
            further_references=(), thermometers=(), uucs=tuple(items.values()), room_sensor=None,
            pressure=None,
            held=Held(name, table.points, table.within, job.unit, owners, reference.name),
        )  # fmt: skip

    def _channel(self, uuc: Instrument[UucTable], name: str) -> Instrument[UucTable]:
        place = (*uuc.place, "quantities", name)
        if not uuc.is_logger:
            raise self.job.file.error(place, 'a further quantity needs driver = "logger"')
        written = self.job.heading.uuc[int(uuc.place[1])]
        data = {key: written[key] for key in _OF_THE_ITEM if key in written}
        return read_instrument(
            self.job.file, "uuc", UucTable,
            {**uuc.table.quantities[name], **data, "name": f"{uuc.name} {name}"}, place,
            default_name="", meters={}, unit=UNITS[name],
        )  # fmt: skip


def with_quantities(job: Job, further: tuple[Job, ...]) -> Job:
    """The source's driver is told each one, since it saves what it is going to change."""
    for uuc in job.uucs:
        for name in uuc.table.quantities.keys() - job.heading.quantities.keys():
            raise job.file.error(
                (*uuc.place, "quantities"), f"the job has no table [quantities.{name}]"
            )
    source = job.source
    for name in job.heading.quantities if source and not source.driver.needs_operator else ():
        assert source
        if name not in source.driver.options_table.known_keys():
            cause = f"{source.driver_name} cannot hold a {name} beside its {source.quantity}"
            raise job.file.error(("quantities", name), cause)
        written = {**source.written_options, name: OFF}
        source = replace(source, written_options=written, options=source.options_with(written))
    return replace(job, source=source, further=further) if further else job
