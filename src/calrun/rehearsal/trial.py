"""One rehearsed run: the real drivers, engine and analysis, and then a look at the truth."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from calrun.analysis.result import analyse, check_scheme
from calrun.engine.control import Control
from calrun.engine.engine import Engine
from calrun.errors import CalrunError
from calrun.importing.loggers.attaching import join_files, simulated_files
from calrun.importing.loggers.joining import LogOptions
from calrun.jobs import Job
from calrun.results.point import PointResult
from calrun.results.result import Analysis
from calrun.results.table import ResultTable
from calrun.results.verdicts import AS_FOUND
from calrun.runner import Checked, RunOptions, check_job
from calrun.runner.sessions import new_header, simulated_bench
from calrun.store.journal import Journal
from calrun.store.record import Entry, StoredReading, to_text
from calrun.store.recorder import Recorder


@dataclass(frozen=True)
class Found:
    """One UUC's result at one point, beside the truth."""

    uuc: str
    series: str
    unit: str
    point: float
    error: float
    """The stated correction minus the true one."""
    U: float
    verdict: str | None
    conforms: bool
    """Whether the UUC's true error is within its tolerance."""
    shares: Mapping[str, float]
    """Each term's share of u²."""

    @property
    def covered(self) -> bool:
        return abs(self.error) <= self.U


@dataclass(frozen=True)
class Trial:
    seed: int
    seconds: float
    """Of simulated bench time."""
    points: tuple[Found, ...] = ()
    missing: int = 0
    """Visits of a UUC that gave no readings, although the run went on."""
    failure: str = ""


def with_truth(job: Job, truth: Mapping[str, Any]) -> Job:
    """The job with `truth` laid over its `[simulation]` table. An input there is replaced."""
    simulation = _laid_over(job.heading.simulation, truth)
    return replace(job, heading=job.heading.model_copy(update={"simulation": simulation}))


def _laid_over(under: Any, over: Any, *, are_inputs: bool = False) -> Any:
    if not (isinstance(under, Mapping) and isinstance(over, Mapping)):
        return over
    if are_inputs:
        return {**under, **over}
    return {
        **under,
        **{
            key: _laid_over(under.get(key), value, are_inputs=key.endswith("inputs"))
            for key, value in over.items()
        },
    }


def check_rehearsal(job: Job) -> Checked:
    """Raises `InputError` for anything that would be wrong with every run."""
    checked = check_job(job)
    found = check_scheme(job, checked.outline.visits)
    if not (found.tables if isinstance(found, Analysis) else found["results"]):
        raise job.file.error(
            ("scheme",),
            "this scheme gives no corrections, so there is no U to rehearse. "
            "Try the job with `calrun run --simulate`",
        )
    _bench(checked, 1, Journal())
    return checked


def run_trial(checked: Checked, seed: int, control: Control | None = None) -> Trial:
    """The run that `calrun run --simulate --seed` gives, less its record."""
    journal = Journal()
    recorder, bench = _Notebook(journal, bool(checked.job.loggers)), _bench(checked, seed, journal)
    ending = Engine(checked.planned, bench, recorder, journal, control or Control()).run()
    seconds = bench.clock.elapsed
    if ending.status != "complete":
        return Trial(seed, seconds, failure=f"{ending.status}: {ending.message}")
    try:
        if checked.job.loggers:
            _attach(checked.job, seed, bench, recorder, journal)
        tables = Analysis.from_json(analyse(checked.job, journal, recorder.readings)).tables
    except (CalrunError, ArithmeticError) as error:
        return Trial(seed, seconds, failure=f"cannot be analysed: {error}")
    points: tuple[Found, ...] = ()
    for table in tables:
        if table.points:
            is_further = table.measurand in checked.job.heading.quantities
            state = table.measurand if is_further else _state(journal, table.uuc, table.series)
            points += tuple(_found(table, row, bench, state) for row in table.points)
    missing = sum(len(table.missing) for table in tables)
    return Trial(seed, seconds, points, missing, "" if points else "no point has a result.")


def _attach(job: Job, seed: int, bench: Any, notebook: "_Notebook", journal: Journal) -> None:
    now = bench.clock.now()
    files = simulated_files(job, journal, seed, now - bench.clock.elapsed, now)
    join_files(notebook, now, job, journal, list(notebook.readings), files, LogOptions())


def _bench(checked: Checked, seed: int, journal: Journal) -> Any:
    header = new_header(checked.job, RunOptions(simulate=True, seed=seed))
    return simulated_bench(checked, header, journal, sockets=False)


def _state(journal: Journal, uuc: str, series: str) -> str:
    """What the bench calls the UUC's state in a series, which a procedure may name as it likes."""
    first = next(a for a in journal.measured.values() if a.visit and a.visit.series == series)
    if first.visit and first.visit.function:
        return first.visit.function
    asked = (a.data for a in journal.finished.values() if a.kind == "Ask" and a.seq < first.seq)
    is_adjusted = any((data["action"], data["instrument"]) == ("adjust", uuc) for data in asked)
    return "" if is_adjusted else AS_FOUND


def _found(table: ResultTable, row: PointResult, bench: Any, state: str) -> Found:
    truth = bench.true_correction(table.uuc, row.reference, state)
    # Results that are reduced by the zero reading say nothing of the error there.
    zero = 0.0 if table.zero_deviation is None else bench.true_correction(table.uuc, 0.0, state)
    lower, upper = row.error_limits or (None, None)
    shares: dict[str, float] = {}
    for term in row.budget if row.u else ():
        shares[term.name] = shares.get(term.name, 0.0) + ((term.contribution or 0.0) / row.u) ** 2
    return Found(
        uuc=table.uuc,
        series=table.series,
        unit=table.unit,
        point=row.point,
        error=row.correction - (truth - zero),
        U=row.stated_U,
        verdict=row.verdict,
        conforms=(lower is None or -truth >= lower) and (upper is None or -truth <= upper),
        shares=shares,
    )


class _Notebook(Recorder):
    """Keeps only what the analysis reads: no wire log, no hash chain, no settling readings."""

    keeps_wire = False

    def __init__(self, journal: Journal, keeps_all: bool = False) -> None:
        """Loggers' clocks are found from the readings on the way, and so it `keeps_all`."""
        self._keeps_all = keeps_all
        super().__init__(lambda rows: None, 0, b"")
        self.readings: list[StoredReading] = []
        self._journal = journal
        self._entries = 0

    def reading(
        self,
        time: float,
        step: int,
        sample: int,
        instrument: str,
        quantity: str,
        value: float,
        unit: str,
    ) -> None:
        if self._keeps_all or self._journal.attempts[step].kind == "Measure":
            row = StoredReading(
                self._entries, time, step, sample, instrument, quantity, value, unit
            )
            self.readings.append(row)

    def entry_later(self, time: float, kind: str, data: Mapping[str, Any]) -> None:
        self.entry(time, kind, data)

    def entry(self, time: float, kind: str, data: Mapping[str, Any]) -> int:
        self._entries += 1
        self._journal.add(Entry(self._entries, time, kind, to_text(data)))
        return self._entries

    def commit(self) -> None:
        pass
