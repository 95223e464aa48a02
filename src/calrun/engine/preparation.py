"""Before the first set point: can the source reach them all, and who corrects on its own?"""

from collections.abc import Sequence

from calrun.bench.driver import OwnCorrection
from calrun.engine.station import ConnectedInstrument, Station
from calrun.errors import CalrunError
from calrun.units import convert


def prepare(station: Station, set_points: Sequence[float]) -> None:
    """`set_points` are in the job's unit. The instruments must be ready."""
    job = station.job
    if set_points and not job.functions:
        ends = min(set_points), max(set_points)
        station.command_source(
            lambda source: source.prepare(
                *(convert(end, job.unit, source.main_unit(source.options)) for end in ends)
            )
        )
    found: dict[ConnectedInstrument, Sequence[OwnCorrection]] = {}
    station.each(station.units(), lambda unit: unit.driver.own_corrections(), found.__setitem__)
    for unit, corrections in found.items():
        for correction in corrections:
            _record(station, unit, correction)


def _record(station: Station, unit: ConnectedInstrument, correction: OwnCorrection) -> None:
    name, kind, job = unit.name, correction.kind, station.job
    detail = f" ({correction.detail})" if correction.detail else ""
    if correction.active is False:
        station.event("setting", f"{name} applies no {kind}", instrument=name)
        return
    message = (
        f"{name} applies a {kind} of its own{detail}, which is included in its readings"
        if correction.active
        else f"It is unknown whether {name} applies a {kind} of its own{detail}"
    )
    station.event("own-correction", message, instrument=name)
    is_doubled = (
        correction.active
        and kind == "head correction"
        and unit.instrument.role == "reference"
        and any(uuc.table.height != job.reference.table.height for uuc in job.uucs)
    )
    if is_doubled:
        raise CalrunError(
            f"{unit.instrument} corrects for a head itself{detail}, and the job's heights would "
            "do so again. Switch that off on its panel, or take the heights out of the job."
        )
