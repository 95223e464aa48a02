"""Making a source safe when its own run could not, and recording that in the run."""

import glob
import hashlib
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from calrun.bench.access import RealBench, claim
from calrun.bench.clock import day_of
from calrun.bench.transport import Transport
from calrun.engine.safe_state import Left, secure
from calrun.engine.station import Station
from calrun.errors import CalrunError
from calrun.jobs import Job, load_job
from calrun.runner.attendance import Attendance, PromptRouter
from calrun.runner.results import job_of
from calrun.runner.trust import require_own_libraries
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.live_sources import LiveSource, owed
from calrun.store.record import Row, WireRow
from calrun.store.recorder import Recorder
from calrun.store.runs import StoredRun, hold_run

Say = Callable[[str], None]
_LONGEST_TURN = 600.0
_JUST_TRIED = 60.0
_tried: dict[Path, float] = {}


@dataclass(frozen=True)
class Secured:
    """How an attempt left the source, and what went over its wire."""

    left: Left
    wire: Sequence[WireRow] = ()

    @property
    def is_done(self) -> bool:
        return self.left.state != "unsafe"


def secure_job(
    job: Job, identity: Mapping[str, str] | None = None, operator: Transport | None = None
) -> Secured | None:
    """Command the safe state of a job's source, if it has one. Nothing else is touched."""
    if not job.source:
        return None
    rows: list[Row] = []
    journal, recorder = Journal(), Recorder(rows.extend, 0, b"")
    journal.identities |= {job.source.name: dict(identity)} if identity else {}
    with claim([job.source.address]):
        bench = RealBench(operator or PromptRouter(Attendance()).transport())
        station = Station(job, bench, recorder, journal)
        try:
            left = secure(station, station[job.source.name])
        finally:
            station.close()
    recorder.entry(time.time(), "event", left.event)
    return Secured(left, [row for row in rows if isinstance(row, WireRow)])


def pay(note: LiveSource) -> Secured:
    """Make a note's source safe, and remove the note if that succeeds."""
    try:
        job = load_job(note.job_text, note.job_name, day_of(note.started), note.files.__getitem__)
        secured = secure_job(job, note.identity)
        assert secured
    except Exception as error:  # a driver may have been removed since
        return Secured(Left("unsafe", "", f"THE SOURCE MAY NOT BE SAFE: {error}"))
    if secured.is_done:
        note.remove()
    return secured


def record(database: Path | str, run_id: int, run_uuid: str, secured: Secured, by: str) -> None:
    """Add to the run's journal how its source was left. A failure to do so is passed over."""
    with suppress(CalrunError), hold_run(Database(database), run_id) as (held, run):
        if run.header.uuid != run_uuid:
            return
        recorder, left = held.recorder, secured.left
        if Journal(run.entries).ending is None:  # a replay ends here
            last = run.last_row.time if run.last_row else run.header.started
            recorder.entry_later(last, "stopping", {"replayable": False})
        for row in secured.wire:
            recorder.wire((row.time, row.link, row.kind, row.data))
        recorder.entry(time.time(), "event", left.event | {"message": f"{by}: {left.message}"})
        if run.status != "running":
            held.set_status(run.status, run.ended)


def turn_of(database: Path, device: str) -> Path:
    """Each source has its own turn, so that one that is slow or away holds up no other."""
    name = hashlib.sha256(device.encode(errors="replace")).hexdigest()[:8]
    return database.with_name(f"{database.name}.{name}.safe.lock")


@contextmanager
def turn_at_safety(turn: Path, say: Say) -> Iterator[None]:
    """One process at a time sees to a source. No lock may keep it from that."""
    lock = FileLock(turn, thread_local=False)
    with suppress(OSError):
        try:
            lock.acquire(timeout=0.2)
        except Timeout:
            say("Waiting for another calrun process, which is making the bench safe.")
            lock.acquire(timeout=_LONGEST_TURN)
    try:
        yield
    finally:
        lock.release()


def settle_owed(database: Path | str, say: Say) -> list[Left]:
    """Command every safe state that a killed run or a power cut has left owed."""
    path, paid = Path(database).resolve(), []
    turns = {turn_of(path, note.device) for note in owed(path)}
    with suppress(OSError):  # a guardian may still be recording its work
        turns.update(path.parent.glob(f"{glob.escape(path.name)}.????????.safe.lock"))
    for turn in sorted(turns):
        with turn_at_safety(turn, say):
            for note in owed(path):
                is_due = time.monotonic() >= _tried.get(note.path, 0.0)
                if is_due and turn_of(path, note.device) == turn:
                    paid.append((note, _pay_and_say(note, say)))
    for note, secured in paid:  # only now, since the database may be locked
        if secured.is_done:
            record(path, note.run_id, note.run_uuid, secured, "At the next start")
    return [secured.left for _, secured in paid]


def _pay_and_say(note: LiveSource, say: Say) -> Secured:
    secured = pay(note)
    _tried[note.path] = time.monotonic() + _JUST_TRIED
    advice = f" If you have seen to it, say so: `calrun safe {note.run_id} --by-hand`."
    say(
        f"Run {note.run_id} had left its source live: {secured.left.message}"
        + ("." if secured.is_done else advice)
    )
    return secured


def secure_run(
    db: Database, run_id: int, say: Say, *, by_hand: str = "", trust: bool = False
) -> Left | None:
    """Make a run's source safe; or, with a name in `by_hand`, record that that person has."""
    run = StoredRun(db, run_id)
    job, journal = job_of(run), Journal(run.entries)
    if run.header.simulated or "imported" in run.header.options or not job.source:
        return None
    if job.source.address.visa and not (trust or by_hand):
        require_own_libraries(job, run.header.options["folder"], db.path, f"run {run_id}")
    with turn_at_safety(turn_of(db.path.resolve(), job.source.address.device), say):
        if StoredRun(db, run_id).status == "running":
            raise CalrunError(f"run {run_id} is in use by another calrun process. Stop it there.")
        name, was_in_doubt = job.source.name, is_in_doubt(journal)
        if by_hand:
            secured: Secured | None = Secured(
                Left("by-hand", name, f"{name} was made safe by {by_hand}")
            )
        else:
            secured = secure_job(job, journal.identities.get(name))
        assert secured
        if secured.is_done:
            for note in owed(db.path):
                if note.run_uuid == run.header.uuid:
                    note.remove()
            if was_in_doubt and not db.is_central:
                record(db.path, run_id, run.header.uuid, secured, "By `calrun safe`")
    return secured.left


def is_in_doubt(journal: Journal) -> bool:
    """Whether the journal's last word leaves it open that the source is live."""
    if journal.ending and journal.ending["safe"]:
        return False
    last = journal.events[-1] if journal.events else None
    is_since = last and not (journal.latest and journal.latest.time > last.time)
    return not (last and is_since and last.kind in ("safe", "safe-sent", "by-hand"))
