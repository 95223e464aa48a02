"""What every layout comes to: for each visit, the readings and the rows that they are from."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from calrun.store.journal import Rest, Visit


class ImportedSample(NamedTuple):
    """A reading, in the unit in which the job's instrument gives it."""

    row: int
    sample: int
    instrument: str
    quantity: str
    value: float
    unit: str


@dataclass(frozen=True)
class ImportedVisit:
    number: int
    visit: Visit | None
    readings: list[ImportedSample] = field(default_factory=list)
    kind: str = "Measure"
    counts: bool = True
    """Whether the result rests on it."""
    missing: str = ""
    """Why the visit has no readings that count."""
    rests: Mapping[str, Rest] = field(default_factory=dict)
    """By sensor, if `settle = "auto"` chose the readings."""


@dataclass(frozen=True)
class FoundVisits:
    layout: str
    takes: list[ImportedVisit]
    columns: dict[str, str] = field(default_factory=dict)
    """By instrument, the heading or the name that it has in the table."""
    simulated: bool = False
