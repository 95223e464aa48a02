"""The pre-flight: all that can be found out about a night's jobs before the operator leaves."""

import re
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from calrun.analysis.result import departures
from calrun.bench.clock import day_of
from calrun.errors import CalrunError, InputError
from calrun.files import read_text
from calrun.jobs import Job, load_job
from calrun.jobs.loading import STANDARD
from calrun.reports.result import duration
from calrun.runner.attendance import Attendance, PromptRouter
from calrun.runner.bench_checks import Answer, roll_call
from calrun.runner.checking import Checked
from calrun.runner.results import expiry_warnings, job_of
from calrun.runner.sessions import RunOptions, new_header, prepare, real_bench, simulated_bench
from calrun.runner.standards import standards_for
from calrun.runner.trust import adopt, require_own, require_own_libraries
from calrun.store.journal import Journal
from calrun.store.queue import QueuedJob
from calrun.store.runs import StoredRun
from calrun.stored import decoded, encoded

_BYTES_AN_INSTRUMENT_SECOND = 500
"""Readings and wire bytes together, with room for a run that takes twice its estimate."""
_RESERVE = 50_000_000


@dataclass
class Prospect:
    """What is expected of one job."""

    title: str
    job_name: str
    simulated: bool
    start: float
    finish: float
    disk_bytes: int = 0
    answers: list[Answer] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Preflight:
    jobs: list[Prospect]
    free_bytes: int

    @property
    def needed_bytes(self) -> int:
        return _RESERVE + sum(job.disk_bytes for job in self.jobs)

    @property
    def problems(self) -> list[str]:
        found = [
            text if text.startswith(job.job_name) else f"{job.job_name}: {text}"
            for job in self.jobs
            for text in job.problems
        ]
        if self.jobs and self.free_bytes < self.needed_bytes:
            found.append(
                f"the database's disk has {self.free_bytes / 1e6:.0f} MB free, and the queue may "
                f"need {self.needed_bytes / 1e6:.0f} MB. Make room."
            )
        return found

    def refuse_problems(self) -> None:
        if self.problems:
            raise InputError("\n  ".join(["the pre-flight found:", *self.problems]))


def start_time(text: str, now: datetime | None = None) -> float:
    """`17:00` is the next time that the local clock shows it. A date may stand before it."""
    minute = (now or datetime.now(UTC).astimezone()).replace(second=0, microsecond=0, tzinfo=None)
    try:
        if match := re.fullmatch(r"(\d\d?):(\d\d)(?::(\d\d))?", text.strip()):
            hours, minutes, seconds = (int(part or 0) for part in match.groups())
            chosen = minute.replace(hour=hours, minute=minutes, second=seconds)
            return (chosen + timedelta(days=chosen < minute)).timestamp()
        if not re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d", text.strip()):
            raise ValueError(text)
        moment = datetime.fromisoformat(text.strip()).timestamp()
    except (ValueError, OverflowError, OSError):
        raise InputError(
            f"--at {text}: write a time like 17:00, or a date and time like '2031-05-20 17:00'."
        ) from None
    if moment < minute.timestamp():
        raise InputError(f"--at {text} has passed. Leave it out to start now.")
    if moment > minute.timestamp() + 366 * 86400:
        raise InputError(f"--at {text} is more than a year away.")
    return moment


def local_time(moment: float) -> str:
    return time.strftime("%a %Y-%m-%d %H:%M", time.localtime(moment))


def to_queue(
    job: Job,
    options: RunOptions,
    *,
    at: float | None = None,
    patient: bool = False,
    stop_on_failure: bool = False,
) -> QueuedJob:
    """A job as the queue keeps it, if its files are sound. A service starts in another folder."""
    checked = prepare(job, options)
    if options.simulate:  # which refuses a misspelt fault
        simulated_bench(checked, new_header(job, options), Journal(), sockets=False)
    name = str(Path(job.file.name).absolute()).encode(errors="replace").decode()
    settings = {
        "title": job.heading.title or Path(name).name,
        "options": encoded(options),
        "patient": patient,
        "at": at,
    }
    if job.file.parts:
        settings["parts"] = {str(Path(p.name).absolute()): p.text for p in job.file.parts}
    operator = new_header(job, options).operator
    return QueuedJob(name, job.file.text, job.files, operator, settings, at, stop_on_failure)


def on_terms(
    queued: QueuedJob, start: float | None, patient: bool, stop_on_failure: bool
) -> QueuedJob:
    """The job with what was asked of the whole queue. Its own start time still holds."""
    settings = queued.settings
    return replace(
        queued,
        settings={**settings, "patient": patient or settings["patient"], "queue_at": start},
        not_before=max(filter(None, (start, settings["at"])), default=None),
        stop_on_failure=stop_on_failure or queued.stop_on_failure,
    )


def options_of(queued: QueuedJob) -> RunOptions:
    return decoded(RunOptions, queued.settings["options"] | {"operator": queued.operator})


def job_on(queued: QueuedJob, moment: float, db_path: Path) -> Job:
    """Standards are looked up afresh: one may have been corrected, or found unfit, meanwhile."""
    standards = standards_for(queued.job_text, db_path)

    def fetch(name: str) -> bytes:
        is_standard = name.startswith(STANDARD)
        return standards(name.removeprefix(STANDARD)) if is_standard else queued.files[name]

    return load_job(queued.job_text, queued.job_name, day_of(moment), fetch)


def preflight(
    jobs: Sequence[tuple[QueuedJob, StoredRun | None]],
    db_path: Path,
    *,
    call_roll: bool = True,
    trust: bool = False,
) -> Preflight:
    """Each job comes with its run, if that has begun. No output of a source is changed.

    With `trust`, the jobs' scripts count as the user's own from now on.
    """
    prospects, moment = [], time.time()
    for queued, run in jobs:
        moment = max(moment, queued.not_before or 0.0)
        simulated = options_of(queued).simulate
        prospect = Prospect(queued.settings["title"], queued.job_name, simulated, moment, moment)
        try:
            job = job_of(run) if run else job_on(queued, moment, db_path)
            if trust:
                adopt(job, db_path)
            else:
                require_own(job, Path(queued.job_name).parent, db_path, "it")
            if not (trust or simulated):
                require_own_libraries(job, Path(queued.job_name).parent, db_path, "it")
            _examine(prospect, queued, prepare(job, options_of(queued)), run, call_roll)
        except CalrunError as error:
            prospect.problems.append(str(error))
        prospects.append(prospect)
        moment = prospect.finish
    folder = next(parent for parent in db_path.absolute().parents if parent.is_dir())
    return Preflight(prospects, shutil.disk_usage(folder).free)


def _examine(
    prospect: Prospect, queued: QueuedJob, checked: Checked, run: StoredRun | None, call_roll: bool
) -> None:
    options = options_of(queued)
    job, outline = checked.job, checked.outline
    done = len(Journal(run.entries).measured) if run else 0
    seconds = outline.seconds * max(1 - done / len(outline.visits), 0.0)
    prospect.finish += seconds / (options.speed or float("inf")) if options.simulate else seconds
    prospect.disk_bytes = round(seconds * len(job.instruments) * _BYTES_AN_INSTRUMENT_SECOND)
    prospect.notes += checked.cautions
    if options.simulate:
        prospect.notes.append(f"On a real bench it would take about {duration(seconds)}.")
    if run:
        prospect.notes += [f"It goes on with run {run.id}.", *expiry_warnings(run)]
    elif not job.override:
        later = departures(replace(job, date=day_of(prospect.finish)), outline.visits)
        prospect.notes += [f"By its end, {text}. A later start is refused." for text in later]
    with suppress(InputError):
        parts = queued.settings.get("parts", {queued.job_name: queued.job_text})
        if any(read_text(Path(name)) != text for name, text in parts.items()):
            prospect.notes.append("Its file has changed since it was added. The queued copy runs.")
    if outline.prompts and (options.ask or not options.simulate):
        need = f"needs a person ({'; '.join(list(dict.fromkeys(outline.prompts))[:3])})"
        if queued.settings["patient"]:
            prospect.notes.append(f"It {need}, and will wait for one.")
        else:
            prospect.problems.append(f"it {need}. To let it wait for one, give --patient.")
    if call_roll:
        prospect.answers = _roll_call(checked, options)
        prospect.problems += [answer.problem for answer in prospect.answers if answer.problem]
        prospect.notes += [text for answer in prospect.answers for text in answer.remarks]


def _roll_call(checked: Checked, options: RunOptions) -> list[Answer]:
    if options.simulate:  # the faults are meant for the run
        header = new_header(checked.job, RunOptions(simulate=True, seed=options.seed))
        return roll_call(checked.job, simulated_bench(checked, header, Journal(), sockets=False))
    with real_bench(checked.job, PromptRouter(Attendance())) as bench:
        return roll_call(checked.job, bench)
