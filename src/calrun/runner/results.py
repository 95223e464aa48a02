"""A stored run's job and result."""

from collections.abc import Mapping
from dataclasses import replace

from calrun.analysis.result import analyse, events_of, expired_since
from calrun.bench.clock import day_of, iso_time
from calrun.errors import InputError
from calrun.jobs import Job, load_job
from calrun.jobs.loading import today
from calrun.results.result import Result
from calrun.store.journal import Journal
from calrun.store.record import MemoryRun, Run, Status
from calrun.stored import Json


def job_of(run: Run, text: str | None = None, name: str | None = None) -> Job:
    """The job as it was on the day of the run; or another `text`, as it would have been."""
    header = run.header

    def fetch(name: str) -> bytes:
        if name not in run.files:
            raise InputError(f"the run did not keep a file {name}")
        return run.files[name]

    day = day_of(header.started)
    job = load_job(header.job_text if text is None else text, name or header.job_name, day, fetch)
    return replace(job, override=header.options.get("override", ""))


def job_of_analysis(run: Run, number: int | None = None) -> Job:
    """The job that a stored analysis rests on: 1 is the original, and None the latest."""
    results = [entry for entry in run.entries if entry.kind == "result"]
    if number is not None and not 1 <= number <= len(results):
        raise InputError(f"the run has {len(results)} stored analyses, and no number {number}.")
    data = results[(number or 0) - 1].data if results else {}
    if "job_text" not in data:
        return job_of(run)
    files = {name: text.encode() for name, text in data["files"].items()}
    return job_on_the_day(run, data["job_name"], data["job_text"], files, data["override"])


def job_on_the_day(
    run: Run, name: str, text: str, files: Mapping[str, bytes], override: str
) -> Job:
    """The day of the run still decides which certificate is in force."""
    return replace(job_of(MemoryRun(run.header, files), text, name), override=override)


def script_of(run: Run) -> str | None:
    """The name of the procedure script that a replay would execute. Loading a job runs none."""
    try:
        job = job_of(run)
    except InputError:
        return None
    return job.heading.procedure if job.heading.procedure in job.files else None


def expiry_warnings(run: Run) -> list[str]:
    """What someone who resumes the run today should know of its certificates."""
    if run.header.simulated:  # it goes on in its own time
        return []
    return [
        f"Since the run began, {text}. Measuring on is a departure, which the result will list."
        for text in expired_since(job_of(run), today())
    ]


def result_of(run: Run, *, number: int | None = None, analysis: Json | None = None) -> Json:
    """The latest stored analysis, or that of `number`; for an unfinished run, one made now."""
    header, journal = run.header, Journal(run.entries)
    stored = len(journal.results)
    if number is not None and not 1 <= number <= stored:
        raise InputError(f"the run has {stored} stored analyses, and no number {number}.")
    if analysis is None and stored:
        analysis = journal.results[(number or stored) - 1].data
    ending = journal.ending or {}
    status: Status = getattr(run, "status", None) or ending.get("status", "interrupted")
    ended = next((entry.time for entry in reversed(run.entries) if entry.kind == "end"), None)
    return {
        "id": getattr(run, "id", None),
        "uuid": header.uuid,
        "status": status,
        "message": ending.get("message", ""),
        "simulated": header.simulated,
        "seed": header.options.get("seed"),
        "title": header.title,
        "job": header.job_name,
        "operator": header.operator,
        "software": header.software,
        "sessions": [
            {"started": iso_time(entry.time)}
            | {key: entry.data.get(key) for key in ("software", "versions", "revisions")}
            for entry in journal.sessions
        ],
        "started": iso_time(header.started),
        "ended": iso_time(ended) if ended and ending else None,
        "readings": run.count_readings(),
        "analysis": number or stored or None,
        "analyses": stored,
        **(analysis or analyse(job_of(run), journal, run.readings())),
        "events": events_of(journal),
    }


def read_result(run: Run, number: int | None = None) -> Result:
    """`result_of`, as a type."""
    return Result.from_json(result_of(run, number=number))
