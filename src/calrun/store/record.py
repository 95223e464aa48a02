"""What is kept of a run. Every result is a pure function of these rows.

The kinds of journal entry:

- `session`: a process began or resumed the run, with the versions and revisions of its software
- `identity`, `found`, `restored`: an instrument's identity; its settings as found; they were put
  back
- `step`, `outcome`: an attempt at a step; what it came to. One with no outcome does not count
- `event`, `request`: a fault, a guard or the safe state; what an operator asked for, who and why
- `queued`: the queue started the run
- `stopping`, `end`: the shutdown began; the status, and how the `source` was left
- `attached`: what was made of a logger's file and its clock. Only its readings after the latest
  such entry count
- `original`: such a file: its SHA-256 `digest`, and its `content`, compressed by zlib and in base64
- `result`: an analysis, of the rows before it
"""

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Literal, NamedTuple, Protocol

from calrun.stored import stored_with

Status = Literal["running", "interrupted", "aborted", "failed", "complete"]


@stored_with(
    "uuid",
    "started",
    "title",
    "job_name",
    "job_text",
    "operator",
    "software",
    "simulated",
    "settings",
)
@dataclass(frozen=True)
class Header:
    """What a run was started with. It never changes."""

    uuid: str
    started: float
    title: str
    job_name: str
    job_text: str
    operator: str
    software: str
    simulated: bool
    settings: str = "{}"
    """JSON: the seed, speed and faults of a simulated run, and any override with its reason."""

    @property
    def options(self) -> dict[str, Any]:
        options: dict[str, Any] = json.loads(self.settings)
        return options

    @classmethod
    def of_row(cls, row: Any) -> "Header":
        """From a row of the table of runs, which has other columns too."""
        return cls(**{f.name: getattr(row, f.name) for f in fields(cls) if hasattr(row, f.name)})


# The three kinds of row share one count, `seq`, which is the order in which things happened.
class Entry(NamedTuple):
    """A line of the journal."""

    seq: int
    time: float
    kind: str
    text: str
    digest: bytes = b""

    @property
    def data(self) -> dict[str, Any]:
        data: dict[str, Any] = json.loads(self.text)
        return data


class StoredReading(NamedTuple):
    seq: int
    time: float
    step: int
    """The `seq` of the journal entry of the step that took it."""
    sample: int
    instrument: str
    quantity: str
    value: float
    unit: str
    digest: bytes = b""


class WireRow(NamedTuple):
    seq: int
    time: float
    link: str
    kind: str
    data: bytes


Row = Entry | StoredReading | WireRow


class Run(Protocol):
    """A stored run, in a database, a pack or memory. Rows come in order."""

    @property
    def header(self) -> Header: ...

    @property
    def files(self) -> Mapping[str, bytes]: ...

    @property
    def entries(self) -> list[Entry]: ...

    def readings(self) -> Iterable[StoredReading]: ...

    def count_readings(self) -> int: ...

    def wire(self) -> Iterable[WireRow]: ...


@dataclass
class MemoryRun:
    """A run that is in no database."""

    header: Header
    files: Mapping[str, bytes]
    entries: list[Entry] = field(default_factory=list)
    reading_rows: list[StoredReading] = field(default_factory=list)
    wire_rows: list[WireRow] = field(default_factory=list)

    def readings(self) -> list[StoredReading]:
        return self.reading_rows

    def count_readings(self) -> int:
        return len(self.reading_rows)

    def wire(self) -> list[WireRow]:
        return self.wire_rows

    def append(self, rows: Iterable[Row]) -> None:
        for row in rows:
            if isinstance(row, WireRow):
                self.wire_rows.append(row)
            elif isinstance(row, StoredReading):
                self.reading_rows.append(row)
            else:
                self.entries.append(row)


def to_text(data: Mapping[str, Any]) -> str:
    return json.dumps(data, separators=(",", ":"), allow_nan=False)
