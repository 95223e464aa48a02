"""A whole analysis, what it rests on, and the run that it is of."""

import datetime
import re

from pydantic import Field

from calrun.results.point import DecisionRule, Record
from calrun.results.table import ResultTable


class MeasuredTerm(Record):
    """What a study found at one point."""

    name: str
    uuc: str | None = None
    point: float
    half_width: float
    unit: str


class Analysis(Record):
    """What a scheme makes of the readings."""

    method: str
    decision: DecisionRule | None = None
    tables: tuple[ResultTable, ...] = Field(alias="results")
    findings: tuple[MeasuredTerm, ...] = ()
    inputs: str = ""
    """A study's lines, to paste into a job."""

    @property
    def items(self) -> list[str]:
        return list(dict.fromkeys(table.uuc for table in self.tables))

    def tables_of(self, item: str) -> list[ResultTable]:
        return [table for table in self.tables if table.uuc == item]


class ReportedIdentity(Record):
    model: str = ""
    serial: str = ""
    firmware: str = ""


class CertificateUsed(Record):
    in_force: bool = True
    number: str
    issuer: str = ""
    date: datetime.date
    valid_until: datetime.date | None = None
    example: bool = False
    instrument: str | None = None
    """Whose it is, if not the first reference's."""


class Equipment(Record):
    name: str
    description: str = ""
    manufacturer: str = ""
    model: str = ""
    serial: str | None = None


class InstrumentUsed(Equipment):
    role: str
    id: str | None = None
    meter: str | None = None
    driver: str = ""
    at: str = ""
    identity: ReportedIdentity | None = None
    """What answered at its address. Through a meter, that is the meter."""


class MeterUsed(Equipment):
    standard: str | None = None
    certificate: CertificateUsed | None = None


class LogUsed(Record):
    """A logger's file, and what was made of its clock. Offsets are in seconds, ahead of UTC."""

    instrument: str
    file: str = ""
    digest: str = ""
    problem: str = ""
    """Why none of its readings is used."""
    stated: float = 0.0
    estimated: float | None = None
    """From the steps of the run, if they show."""
    applied: float = 0.0
    clock: str = ""
    """One of "agrees", "estimated", "insisted" and "unchecked"."""
    columns: dict[str, int] = Field(default_factory=dict)
    """By channel."""
    reading: dict[str, str | None] = Field(default_factory=dict)
    """The options with which the file was read."""
    warnings: tuple[str, ...] = ()


def in_series(message: str) -> str:
    """The journal calls a series a pass, which beside a verdict would read as one."""
    return re.sub(r", pass (?=\d+: )", ", series ", message, count=1)


class RunEvent(Record):
    time: str
    kind: str
    message: str
    instrument: str = ""
    request: str = ""
    """The kind of request, if it is one."""
    about: str = ""
    """The instrument that it or its request is about."""


class Result(Analysis):
    """A run with one of its analyses. docs/database.md describes its JSON."""

    id: int | None
    uuid: str
    status: str
    message: str
    simulated: bool
    title: str
    job: str
    operator: str
    started: str
    readings: int
    analysis: int | None
    """Its number, or None if the run is unfinished and it was worked out just now."""
    analyses: int
    reason: str = ""
    """Why the run was analysed again."""
    scheme: str
    instruments: tuple[InstrumentUsed, ...]
    certificates: tuple[CertificateUsed, ...]
    meters: tuple[MeterUsed, ...]
    departures: tuple[str, ...]
    room: dict[str, tuple[float, float]]
    events: tuple[RunEvent, ...]
    logs: tuple[LogUsed, ...] = ()

    def instrument(self, name: str) -> InstrumentUsed:
        return next(each for each in self.instruments if each.name == name)
