"""A job's bench outside a run: a roll call of its instruments, and making it safe."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from calrun.bench import Reading
from calrun.bench.access import Bench
from calrun.engine.shutdown import make_source_safe, shut_down
from calrun.engine.station import Fault, Station
from calrun.errors import CalrunError
from calrun.jobs import Job
from calrun.store.journal import Journal
from calrun.store.recorder import Recorder


@dataclass(frozen=True)
class Answer:
    """What one instrument said at a roll call."""

    name: str
    identity: dict[str, str] | None = None
    reading: Reading | None = None
    problem: str = ""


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
    readings: dict[str, Reading] = {}
    with _station(job, bench) as station:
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
                    station.each(
                        unread,
                        lambda u: u.driver.read()[0],
                        lambda u, r: readings.update({u.name: r}),
                    )
                    break
                except Fault as fault:
                    for unit, error in fault.failures:
                        problems[unit.name] = absent[unit.name] = f"{unit.instrument} {error}"
        finally:
            shut_down(station, source_too=False)
        identities = station.journal.identities
    return [
        Answer(i.name, identities.get(i.name), readings.get(i.name), problems.get(i.name, ""))
        for i in job.instruments
    ]


def make_safe(job: Job, bench: Bench) -> None:
    """Put the source in its safe state, and confirm it. The other instruments are left alone."""
    with _station(job, bench) as station:
        if station.source and (problem := make_source_safe(station, station.source)):
            raise CalrunError(problem)
