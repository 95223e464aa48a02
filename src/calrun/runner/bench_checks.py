"""A job's bench outside a run: a roll call of its instruments, and making it safe."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from calrun.bench import Idle, Reading
from calrun.bench.access import Bench
from calrun.bench.address import Address
from calrun.bench.clock import Clock
from calrun.bench.transport import Transport
from calrun.engine.shutdown import shut_down
from calrun.engine.station import ConnectedInstrument, Fault, Station
from calrun.jobs import Job
from calrun.runner.held_signals import signals_held
from calrun.store.journal import Journal
from calrun.store.recorder import Recorder


@dataclass(frozen=True)
class Answer:
    """What one instrument said at a roll call."""

    name: str
    identity: dict[str, str] | None = None
    reading: Reading | None = None
    problem: str = ""
    remarks: tuple[str, ...] = ()
    """What stops no run, such as a warning, or something that could not be put back."""


@dataclass(frozen=True)
class _WithClock:
    clock: Clock
    transport: Callable[[Address], Transport]


@contextmanager
def _station(job: Job, bench: Bench) -> Iterator[Station]:
    journal, recorder = Journal(), Recorder(lambda rows: None, 0, b"")
    recorder.observers.append(journal.add)
    station = Station(job, bench, recorder, journal)
    try:
        yield station
    finally:
        station.close()


def roll_call(job: Job, bench: Bench) -> list[Answer]:
    """Identify every instrument and read those that can be read, leaving all as it was found."""
    problems: dict[str, str] = {}
    readings: dict[str, Reading | None] = {}
    with (
        signals_held(bench.clock) as clock,
        _station(job, _WithClock(clock, bench.transport)) as station,
    ):
        absent = station.journal.dropped
        absent |= {unit.name: "" for unit in station.everything if unit.driver.needs_operator}
        try:
            while True:
                try:
                    station.identify_all()
                    if job.functions:  # there is nothing to read, and the output may be live
                        break
                    station.get_ready()
                    unread = [unit for unit in station.units() if unit.name not in readings]
                    station.each(unread, _reading, lambda u, r: readings.update({u.name: r}))
                    break
                except Fault as fault:
                    for unit, error in fault.failures:
                        problems[unit.name] = absent[unit.name] = f"{unit.instrument} {error}"
        finally:
            clock.is_putting_back = True
            shut_down(station, source_too=False)
            station.recorder.commit()
            clock.last_words = [event.message for event in station.journal.events]
    journal = station.journal
    return [
        Answer(
            i.name,
            journal.identities.get(i.name),
            readings.get(i.name),
            problems.get(i.name, ""),
            tuple(event.message for event in journal.events if event.instrument == i.name),
        )
        for i in job.instruments
    ]


def _reading(unit: ConnectedInstrument) -> Reading | None:
    try:
        return unit.driver.read()[0]
    except Idle:
        return None
