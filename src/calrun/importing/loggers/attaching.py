"""Attaching loggers' files to a stored run. The files and a new analysis join its record."""

import base64
import hashlib
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PureWindowsPath

from calrun import plugins
from calrun.errors import CalrunError, InputError, suggest
from calrun.files import read_bytes
from calrun.importing.loggers.joining import Joiner, LogOptions, channels_of
from calrun.importing.loggers.matching import match, read_log
from calrun.jobs import Job
from calrun.results.result import LogUsed
from calrun.runner.reanalysis import analysed_again
from calrun.runner.results import job_of_analysis
from calrun.store.chain import first_break
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import Entry, Row, Run, StoredReading
from calrun.store.recorder import Recorder
from calrun.store.runs import StoredRun, hold_run
from calrun.tables import limits
from calrun.tables.table import ReadingsTable

MAX_FILES = 500
_MOST_KEPT, _MOST_OF_ONE = 200_000_000, 40_000_000
"""In bytes as they are stored. A pack can hold this much."""


@dataclass(frozen=True)
class Attachment:
    logs: Sequence[LogUsed]
    """Of the loggers whose file was found this time."""
    notes: Sequence[str]
    """On the files that were not used."""


def files_in(paths: Iterable[Path]) -> list[Path]:
    """A folder stands for the files in it and in its folders."""
    found: dict[Path, None] = {}
    for path in paths:
        inside = (p for p in path.rglob("*") if p.is_file() and p.name[0] not in ".~")
        for each in inside if path.is_dir() else [path]:
            found[each] = None
            if len(found) > MAX_FILES:
                raise InputError(f"{path} has more files than the limit of {MAX_FILES}.")
        if not path.exists():
            raise InputError(f"there is no file or folder {path}.")
    return sorted(found)


def attach(
    db: Database, run_id: int, paths: Sequence[Path], options: LogOptions, *, dry: bool = False
) -> Attachment:
    """A logger that has a file already gets the new one in its place. Nothing is deleted."""
    return attach_files(db, run_id, dict.fromkeys(map(str, files_in(paths))), options, dry=dry)


def attach_files(
    db: Database,
    run_id: int,
    files: Mapping[str, bytes | None],
    options: LogOptions,
    *,
    dry: bool = False,
) -> Attachment:
    """By name, the content of each file, or None to have it read."""
    with hold_run(db, run_id) as (held, run):
        if run.status != "complete":
            raise InputError(f"run {run_id} is not complete. `calrun resume {run_id}` finishes it.")
        if not (job := job_of_analysis(run)).loggers:
            raise InputError(f'the job of run {run_id} has no instrument with driver = "logger".')
        if "imported" in run.header.options:
            raise InputError(f"run {run_id} was imported. Import it again, with all its files.")
        if problem := first_break(run):
            raise CalrunError(f"the record of run {run_id} was altered: {problem}.")
        rows: list[Row] = []
        recorder, now = Recorder(rows.extend, *held.recorder.head), time.time()
        journal, readings = Journal(run.entries), list(run.readings())
        found, used = join_files(recorder, now, job, journal, readings, files, options)
        if dry or not found.logs:
            return found
        _keep(recorder, now, run, used)
        recorder.commit()
        journal = Journal([*run.entries, *(row for row in rows if isinstance(row, Entry))])
        readings += (row for row in rows if isinstance(row, StoredReading))
        recorder.entry(now, "result", analysed_again(job, journal, readings))
        held.writer(rows)  # all or none
        replace(held, recorder=recorder).set_status(run.status, run.ended)
    return found


def join_files(
    recorder: Recorder,
    now: float,
    job: Job,
    journal: Journal,
    readings: Sequence[StoredReading],
    files: Mapping[str, bytes | None],
    options: LogOptions,
) -> tuple[Attachment, list[ReadingsTable]]:
    """With the tables that were matched."""
    known = [channel.name for each in job.loggers for _, channel in channels_of(job, each)]
    for name in {*options.clocks, *options.columns} - {*known}:
        raise InputError(f"the job has no logger {name!r}. {suggest(name, known)}")
    notes: list[str] = []
    found = match(job, _tables(files, options, notes), options.files)
    notes += found.doubts
    notes += (
        f"{Path(each.name).name} has the serial number or name of no logger."
        for each in found.unmatched
    )
    joiner = Joiner(job, journal, readings, options)
    logs = [
        joiner.join(recorder, now, each, found.tables[each.name])
        for each in job.loggers
        if each.name in found.tables
    ]
    return Attachment(logs, notes), list(found.tables.values())


def _tables(
    files: Mapping[str, bytes | None], options: LogOptions, notes: list[str]
) -> Iterator[ReadingsTable]:
    """One that cannot be read does not stop the others."""
    for name, content in files.items():
        try:
            content = read_bytes(Path(name), limits.MAX_BYTES) if content is None else content
            yield read_log(content, name, options.reading)
        except InputError as error:
            notes.append(f"Not read: {error}")


def _keep(recorder: Recorder, now: float, run: Run, tables: Iterable[ReadingsTable]) -> None:
    kept = [entry for entry in run.entries if entry.kind == "original"]
    digests, size = {entry.data["digest"] for entry in kept}, sum(len(e.text) for e in kept)
    for table in tables:
        if (digest := hashlib.sha256(table.content).hexdigest()) not in digests:
            digests.add(digest)
            packed = base64.b64encode(zlib.compress(table.content, 3)).decode()
            if (size := size + len(packed)) > _MOST_KEPT or len(packed) > _MOST_OF_ONE:
                raise InputError(f"{table.name} is more than a run can keep. Export a part of it.")
            recorder.entry_later(now, "original", {"digest": digest, "content": packed})


def originals(run: Run) -> dict[str, bytes]:
    """The files that a run keeps, by their SHA-256."""
    found = list(run.files.values())
    for entry in (entry for entry in run.entries if entry.kind == "original"):
        try:
            packed = base64.b64decode(entry.data["content"])
            found.append(zlib.decompressobj().decompress(packed, limits.MAX_BYTES))
        except (ValueError, zlib.error) as error:
            raise CalrunError(f"the file in row {entry.seq} of the run is damaged.") from error
    return {hashlib.sha256(content).hexdigest(): content for content in found}


def simulated_files(
    job: Job, journal: Journal, seed: int, started: float, ended: float
) -> dict[str, bytes]:
    """What the loggers on a simulated bench have recorded."""
    moves = [
        (each.time - started, each.visit.point, each.visit.condition)
        for each in journal.attempts.values()
        if each.kind in ("Approach", "LeadIn") and each.visit
    ]
    download = plugins.load("bench", "loggers")
    files: dict[str, bytes] = download(job, seed, started, moves, ended - started)
    return files


def attach_simulated(db: Database, run_id: int) -> Attachment | None:
    """Download the loggers of a simulated run that has just ended, as a technician would."""
    run = StoredRun(db, run_id)
    header, job = run.header, job_of_analysis(run)
    if not (header.simulated and job.loggers and run.ended):
        return None
    files = simulated_files(
        job, Journal(run.entries), header.options["seed"], header.started, run.ended
    )
    return attach_files(db, run_id, files, LogOptions())


def save_originals(run: Run, logs: Iterable[LogUsed], folder: Path) -> int:
    """Write the files again, byte for byte, and give their number. None is overwritten."""
    kept = originals(run)
    files = {log.digest: PureWindowsPath(log.file).name for log in logs if log.digest in kept}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for digest, name in files.items():
            is_shared = list(files.values()).count(name) > 1
            with (folder / (f"{digest[:8]}-{name}" if is_shared else name)).open("xb") as out:
                out.write(kept[digest])
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from error
    return len(files)
