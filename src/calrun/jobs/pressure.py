"""Gauge or absolute pressure, and the column of gas or liquid between two heights."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from calrun.jobs.instruments import Instrument
from calrun.jobs.plans import read_points
from calrun.jobs.tables import PRESSURES, Head, JobTable, Pressure
from calrun.physics.gas import density, head
from calrun.units import compatible, convert

_AMBIENT = 101325.0


@dataclass(frozen=True)
class Column:
    table: Head
    unit: str
    is_gauge: bool
    usual_temperature: float

    def per_metre(self, pressure: float, room_temperature: float | None = None) -> float:
        """ρ·g, in `unit` for each metre of height."""
        celsius = self.usual_temperature if room_temperature is None else room_temperature
        pascals = convert(pressure, self.unit, "Pa") + _AMBIENT * self.is_gauge
        rho = self.table.density or density(max(pascals, 1e-9), celsius, self.table.gas)
        if self.is_gauge:  # the air outside has a head too
            rho -= self.table.air_density or density(_AMBIENT, celsius, "air")
        return convert(head(rho, self.table.gravity, 1.0), "Pa", self.unit)


def pressure_of(
    heading: JobTable, unit: str, tables: Iterable[Mapping[str, Any]]
) -> Pressure | None:
    """As the job states it; else gauge if an instrument is, or if a point is below zero."""
    if not compatible(unit, "Pa"):
        return None
    if heading.pressure:
        return heading.pressure
    if any(table.get("quantity") == PRESSURES["gauge"] for table in tables):
        return "gauge"
    with suppress(ValueError):  # the procedure says what is wrong with its plan
        if min(read_points(heading.plan.get("points"), unit), default=0.0) < 0:
            return "gauge"
    return "absolute"


def disagreement(instrument: Instrument[Any], pressure: Pressure | None) -> str:
    """Why the instrument cannot work in a job for this kind of pressure, if it cannot."""
    quantity = instrument.quantity
    if pressure is None or instrument.role == "room" or quantity not in PRESSURES.values():
        return ""
    is_told = instrument.driver.quantities != ("any",) or instrument.options.quantity
    if quantity == PRESSURES[pressure] or not is_told:
        return ""
    other = "absolute" if pressure == "gauge" else "gauge"
    return (
        f"{instrument.name} works in {other} pressure, but this job is for {pressure} pressure. "
        'Say pressure = "gauge" or "absolute" at the top of the job, and use only instruments '
        "of that kind"
    )
