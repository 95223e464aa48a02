"""The job's `[simulation]` table, which sets the truth apart from what the job claims."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Annotated

from pydantic import Field

from calrun.errors import suggest
from calrun.jobs import Job, Seconds, Table
from calrun.jobs.fields import Flag, Inputs, Size, Written
from calrun.schema import Number, in_unit
from calrun.units import compatible


class UucTruth(Table):
    offset: Written | None = None
    gain: Annotated[Number, Field(gt=-0.5, lt=0.5)] | None = None
    hysteresis: Written | None = None
    noise: Size | None = None
    lag: Seconds | None = None
    clock: Annotated[float, in_unit("s")] | None = None
    """This and the next two are a logger's."""
    interval: Annotated[Seconds, Field(ge=1)] | None = None
    missing: Flag = False


class MeterTruth(Table):
    inputs: Inputs = Field(default_factory=dict)
    channel_inputs: Inputs = Field(default_factory=dict)


class Truth(Table):
    inputs: Inputs = Field(default_factory=dict)
    uuc: Mapping[str, UucTruth] = Field(default_factory=dict)
    meters: Mapping[str, MeterTruth] = Field(default_factory=dict)


def read_truth(job: Job) -> Truth:
    """A slip here would answer another question than the one asked, so it is refused."""
    truth = job.file.validate(Truth, job.heading.simulation, ("simulation",), job.unit)
    _refuse_unknown(job, "uuc", truth.uuc, [uuc.name for uuc in job.uucs])
    _refuse_unknown(job, "meters", truth.meters, job.meters)
    claimed = [
        *job.heading.inputs,
        *(name for function in job.functions.values() for name in function.inputs),
        *(name for uuc in job.uucs for name in uuc.table.inputs),
    ]
    _refuse_misspelt(job, ("inputs",), truth.inputs, claimed)
    units = [function.unit for function in job.functions.values()] or [job.unit]
    for name, uuc in truth.uuc.items():
        for key in ("offset", "hysteresis", "noise"):
            amount = getattr(uuc, key)
            if amount and not any(compatible(amount.unit, unit) for unit in units):
                place = ("simulation", "uuc", name, key)
                raise job.file.error(place, f"{amount.unit} does not fit {units[0]}")
    for name, meter in truth.meters.items():
        units = [i.driver.main_unit(i.options) for i in job.instruments if i.table.meter == name]
        for group, inputs in meter:
            _refuse_misspelt(job, ("meters", name, group), inputs, getattr(job.meters[name], group))
            for key, spec in inputs.items():
                for written in spec.written_units()[:1]:
                    if not any(compatible(written, unit) for unit in units):
                        raise job.file.error(
                            ("simulation", "meters", name, group, key),
                            f"no channel of this meter is read in {written}",
                        )
    return truth


def _refuse_misspelt(
    job: Job, place: tuple[str, ...], given: Collection[str], claimed: Collection[str]
) -> None:
    for name in given:
        if name not in claimed and (close := get_close_matches(name, claimed, n=1, cutoff=0.88)):
            raise job.file.error(
                ("simulation", *place, name),
                f"did you mean '{close[0]}'? If this is a further term, give it a clearer name",
            )


def _refuse_unknown(job: Job, table: str, given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise job.file.error(
                ("simulation", table, name),
                f"the job has none of this name. {suggest(name, known)}",
            )
