"""What there is to show of a run at one moment. It never changes, so any thread may read it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean

from calrun.analysis.result import form_stated
from calrun.bench.operator import Prompt
from calrun.errors import InputError
from calrun.jobs import Job
from calrun.jobs.measurands import Limits, is_outside
from calrun.jobs.model import with_inputs
from calrun.runner.sheet import Sheet
from calrun.store.journal import Attempt, Event, Journal, Visit
from calrun.store.record import Header, Status


@dataclass(frozen=True)
class Mark:
    """A UUC's mean correction at one point, in one direction."""

    point: float
    direction: str
    correction: float


@dataclass(frozen=True)
class CorrectionsSoFar:
    """How one UUC stands after the visits so far. No uncertainty goes into this."""

    correction: float | None = None
    """At the last visit."""
    marks: tuple[Mark, ...] = ()
    """Those of the last visit's series."""
    is_judged: bool = False
    outside: tuple[str, ...] = ()
    """Where its mean in either direction is out of tolerance."""


@dataclass(frozen=True)
class Waiting:
    """What the run is doing or waiting for."""

    text: str
    share: float | None = None
    """How near it is, from 0 to 1, if that can be told."""
    seconds: float = 0.0
    """The length of a fixed wait."""


@dataclass(frozen=True)
class View:
    """Amounts are in `unit`, and times are those of the bench's clock."""

    job: Job
    header: Header
    status: Status
    time: float
    unit: str
    waiting: Waiting
    message: str = ""
    paused: bool = False
    safe: bool = False
    """Whether the engine has confirmed the safe state, and has not left it since."""
    visit: Visit | None = None
    last_visit: Visit | None = None
    """The one that a retake would repeat."""
    values: Mapping[str, float] = field(default_factory=dict)
    """The latest of this visit: the corrected reference, and each UUC's indication."""
    decimals: Mapping[str, int] = field(default_factory=dict)
    trace: tuple[tuple[float, float], ...] = ()
    """The reference's recent times and values."""
    band: tuple[float, float] | None = None
    """The allowed spread, laid around the reference's readings in the settling window."""
    unsteady: Mapping[str, str] = field(default_factory=dict)
    """What each sensor that is being judged still lacks; empty once it is steady."""
    standings: Mapping[str, CorrectionsSoFar] = field(default_factory=dict)
    dropped: Mapping[str, str] = field(default_factory=dict)
    room: Mapping[str, tuple[float, str]] = field(default_factory=dict)
    points: tuple[float, ...] = ()
    """The plan: one for each visit."""
    done: int = 0
    seconds_left: float = 0.0
    events: tuple[Event, ...] = ()
    """The newest ones."""
    prompt: tuple[int, Prompt] | None = None
    """The open prompt, with its number in the mailbox."""
    reference_here: float | None = None
    """The reference's value, unless it was last read at another point."""
    sheet: Sheet | None = None
    """If anything is typed by hand."""
    step: Attempt | None = None
    """The one in hand."""
    next_run: int | None = None
    """The run that the queue has gone on to."""
    queue_goes_on: bool = False
    trouble: str = ""
    """Why this may be out of date."""

    @property
    def figure(self) -> str:
        """The run is shown as its results will be: in errors, or in corrections."""
        return "error" if form_stated(self.job) == "error" else "correction"

    @property
    def sign(self) -> float:
        """What turns a correction into that figure."""
        return -1.0 if self.figure == "error" else 1.0

    @property
    def had_bench(self) -> bool:
        """Whether the run drove real instruments."""
        return not (self.header.simulated or "imported" in self.header.options)


def place_of(job: Job, visit: Visit) -> str:
    return f"{visit.point:g} {job.unit_of(visit.function)}, series {visit.pass_number}"


def correction_limits(job: Job, name: str, point: float, function: str | None) -> Limits:
    """The tolerance as it applies to a correction, which is the error with its sign changed."""
    uuc = next(uuc for uuc in job.uucs if uuc.name == name)
    lower, upper = job.error_limits(uuc, point, function) or (None, None)
    return None if upper is None else -upper, None if lower is None else -lower


def _as_judged(job: Job, name: str, visit: Visit, difference: float) -> float:
    """With what the job's model and inputs add, as in the result."""
    for measurand in job.measurands_in(visit.function):
        if measurand.item.name == name:
            with suppress(InputError):  # the analysis will say what is wrong
                return with_inputs(job.heading, measurand, visit.point, difference)
    return difference


def standing_of(job: Job, journal: Journal, name: str, last: int) -> CorrectionsSoFar:
    """`last` is the index of the step that was measured last."""
    latest = journal.measured[last].visit
    assert latest
    taken: dict[Visit, list[float]] = {}
    correction = None
    for index, attempt in journal.measured.items():
        value, visit = journal.corrections[index].get(name), attempt.visit
        if value is None or visit is None or (attempt.seq, name) in journal.void:
            continue
        correction = value if index == last else correction
        # "As left" starts afresh, but a multimeter is judged on all its functions.
        if visit.series == latest.series or visit.function:
            key = Visit(visit.point, visit.direction, 0, visit.series, visit.function)
            taken.setdefault(key, []).append(value)
    is_judged, outside = False, {}
    for visit, values in taken.items():
        limits = correction_limits(job, name, visit.point, visit.function)
        is_judged |= limits != (None, None)
        if is_outside(_as_judged(job, name, visit, fmean(values)), limits):
            outside[visit.point, visit.function] = f"{visit.point:g} {job.unit_of(visit.function)}"
    marks = tuple(
        Mark(visit.point, visit.direction, fmean(values))
        for visit, values in taken.items()
        if visit.series == latest.series
    )
    return CorrectionsSoFar(correction, marks, is_judged, tuple(outside.values()))
