"""What a review looks at, and what it finds."""

import datetime
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from calrun.certificates.draft import Analysed, Details
from calrun.certificates.laboratory import Laboratory
from calrun.certificates.model import Certificate
from calrun.certificates.review.figures import Table
from calrun.register.records import Register

Severity = Literal["blocks", "warns"]
_MOST_NAMED = 6


@dataclass(frozen=True)
class Finding:
    severity: Severity
    uuc: str
    message: str
    check: str
    """A fixed name for the question that was asked. The package's docstring lists them."""
    liftable: bool = False
    """Whether an override lets the certificate be issued although this blocks."""

    @property
    def blocks(self) -> bool:
        return self.severity == "blocks"

    @property
    def heading(self) -> str:
        return "Blocks the issue" if self.blocks else "Warning"

    def __str__(self) -> str:
        return f"{self.heading}: {self.uuc}: {self.message}"


@dataclass(frozen=True)
class Case:
    """One item's certificate as it would be issued today, with all that it rests on."""

    source: Analysed
    uuc: str
    certificate: Certificate
    details: Details
    tables: Sequence[Table]
    laboratory: Laboratory
    register: Register
    today: datetime.date

    @property
    def is_logged(self) -> bool:
        """Whether a machine took the item's readings, and not a person."""
        if imported := (self.source.result.model_extra or {}).get("imported"):
            return bool(imported["layout"] == "log")
        item = next(each for each in self.source.job.uucs if each.name == self.uuc)
        return not item.driver.needs_operator

    def warns(self, check: str, message: str) -> Finding:
        return Finding("warns", self.uuc, message, check)

    def blocks(self, check: str, message: str, *, liftable: bool = True) -> Finding:
        return Finding("blocks", self.uuc, message, check, liftable)


def at_points(table: Table, points: Iterable[float]) -> str:
    """Like "900, 1000 hPa (as found)"."""
    named = [f"{point:g}" for point in dict.fromkeys(points)]
    more = f" and {len(named) - _MOST_NAMED} more" if len(named) > _MOST_NAMED else ""
    series = f" ({table.name})" if table.name else ""
    return f"{', '.join(named[:_MOST_NAMED])} {table.unit}{more}{series}"
