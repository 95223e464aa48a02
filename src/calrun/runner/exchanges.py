"""The whole exchange of one `read` or `probe`, as a small text file that replays."""

import json
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

import tomlkit
from pydantic import Field, StrictBool

from calrun import __version__, plugins
from calrun.bench.access import Bench
from calrun.bench.clock import SimulatedClock, iso_time
from calrun.bench.link import WireEvent, WireKind
from calrun.errors import CalrunError, InputError
from calrun.files import decode, parse_toml, read_text
from calrun.jobs.descriptions import described_alone
from calrun.runner.probe import Findings, probe
from calrun.runner.reading import read_once
from calrun.schema import Line, Number, Table, validate
from calrun.store.record import WireRow

_LIMIT = 20_000_000
_MARK = re.compile(r"""(?m)^\s*["']?calrun_exchange["']?\s*=""")
_HEADING = "# Every byte between calrun and one instrument. `calrun replay FILE` plays it again.\n"
_Bytes = Annotated[str, Field(pattern=r"^[\x00-\xff]*$")]


class Request(Table):
    command: Literal["read", "probe"]
    at: Line
    driver: Line | None = None
    settings: dict[str, Any] = Field(default_factory=dict)

    def self_contained(self) -> "Request":
        """With the keys of a description in place of its name, since its file stays behind."""
        if not self.driver:
            return self
        return self.model_copy(update={"settings": described_alone(self.settings, self.driver)})

    def carry_out(
        self,
        say: Callable[[str], None] = lambda text: None,
        record: Callable[[WireEvent], None] = lambda event: None,
        bench: Bench | None = None,
    ) -> dict[str, Any] | Findings:
        if self.command == "probe":
            return probe(self.at, self.driver, self.settings, say=say, record=record, bench=bench)
        driver = self.driver or ""
        return read_once(driver, self.at, self.settings, warn=say, record=record, bench=bench)


class Outcome(Table):
    """A reading, an instrument that was found, or a failure."""

    value: Number | None = None
    unit: str | None = None
    model: str | None = None
    serial: str | None = None
    failure: str | None = None
    """The class of the error, or the kind of a probe's likeliest cause."""
    message: str | None = None
    is_right: StrictBool = False
    """Added by hand to a failure that is no fault of calrun's, such as a refused overload."""

    @classmethod
    def of(cls, ending: dict[str, Any] | Findings | BaseException) -> "Outcome":
        if isinstance(ending, BaseException):
            return cls(failure=type(ending.__cause__ or ending).__name__, message=str(ending))
        if isinstance(ending, dict):
            who = {key: ending["identity"][key] for key in ("model", "serial")}
            return cls(value=ending["value"], unit=ending["unit"], **who)
        if ending.found:
            return cls(model=ending.found.identity.model, serial=ending.found.identity.serial)
        return cls(failure=ending.causes[0].kind, message=ending.causes[0].text)

    def __str__(self) -> str:
        if self.failure:
            return self.message or self.failure
        who = f"{self.model or ''} {self.serial or ''}".strip()
        return who if self.value is None else f"{self.value:.10g} {self.unit} from {who}"


class SavedExchange(Table):
    calrun_exchange: Literal[1]
    version: Line = ""
    time: Line = ""
    wire: list[tuple[Annotated[float, Field(ge=0, le=1e7)], WireKind, _Bytes]]
    """Seconds from the start, what happened, and its bytes with one character for each."""
    request: Request
    outcome: Outcome


def exchange_text(request: Request, events: Sequence[WireEvent], outcome: Outcome) -> str:
    start = events[0].time
    rows = "".join(
        f'  [{max(e.time - start, 0):.6f}, "{e.kind}", {_quoted(e.data)}],\n' for e in events
    )
    tables = {
        "request": request.model_dump(exclude_defaults=True),
        "outcome": outcome.model_dump(exclude_defaults=True),
    }
    return (
        f'{_HEADING}calrun_exchange = 1\nversion = "{__version__}"\ntime = "{iso_time(start)}"\n'
        f"wire = [\n{rows}]\n\n{tomlkit.dumps(tables)}"
    )


def _quoted(data: bytes) -> str:
    return json.dumps(data.decode("latin-1"))  # JSON's escapes are TOML's too


def is_exchange(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            head = file.read(4096)
        return bool(_MARK.search(decode(head, path.name)))
    except (OSError, InputError):
        return False


def read_exchange(path: Path) -> SavedExchange:
    text = read_text(path, _LIMIT)
    return validate(SavedExchange, parse_toml(text, str(path)), name=str(path), text=text)


@dataclass(frozen=True)
class Replayed:
    then: Outcome
    now: Outcome
    difference: str | None
    """Where today's commands first depart from the recorded ones."""

    @property
    def agrees(self) -> bool:
        """A failure agrees if it is of the same kind, and comes by the same way or words."""
        then, now = self.then, self.now
        if then.failure or now.failure:
            is_same_way = self.difference is None or then.message == now.message
            return then.failure == now.failure and is_same_way
        stated = then.model_dump(exclude_defaults=True, exclude={"is_right"})
        return stated.items() <= now.model_dump().items()


class _Departure(BaseException):
    """No driver may catch it."""


def replay_exchange(saved: SavedExchange) -> Replayed:
    """Byte for byte if today's driver sends the same; else each command gets its recorded reply."""

    def departure(doing: str, row: WireRow | None) -> _Departure:
        had = f"has {row.kind} {row.data!r}" if row else "has ended"
        return _Departure(f"calrun now {doing}, where the recording {had}")

    def outcome(*, loosely: bool) -> Outcome:
        rows = [
            WireRow(number, time, "", kind, data.encode("latin-1"))
            for number, (time, kind, data) in enumerate(saved.wire)
        ]
        bench = plugins.load("bench", "exchange")(
            rows, SimulatedClock(0.0), None if loosely else departure
        )
        try:
            return Outcome.of(saved.request.carry_out(bench=bench))
        except InputError:
            raise
        except CalrunError as error:
            return Outcome.of(error)

    try:
        return Replayed(saved.outcome, outcome(loosely=False), None)
    except _Departure as first:
        while isinstance(first.__context__, _Departure):  # putting back departs once more
            first = first.__context__
        return Replayed(saved.outcome, outcome(loosely=True), str(first))
