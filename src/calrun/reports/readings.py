"""A run's readings as a table, one a row."""

import csv
from collections.abc import Container, Iterator
from typing import TextIO

from calrun.bench.clock import iso_time
from calrun.jobs import Job
from calrun.jobs.conversions.measures import Weight
from calrun.store.journal import Journal
from calrun.store.record import Run
from calrun.store.typed import ReadingKey
from calrun.text import spreadsheet_text

COLUMNS = (
    "time", "visit", "point", "pass", "direction", "instrument", "role", "value", "unit", "used",
    "quantity", "phase", "sample", "series", "function", "simulated",
)  # fmt: skip
_PHASES = {"Measure": "measure", "Settle": "settle", "LeadIn": "lead-in", "Wait": "wait"}


def reading_rows(run: Run, job: Job, without: Container[str] = ()) -> Iterator[tuple[object, ...]]:
    """`without` names the instruments that are left out."""
    journal = Journal(run.entries)
    roles = {instrument.name: instrument.role for instrument in job.instruments}
    mains = {instrument.name: instrument.quantity for instrument in job.instruments}
    # Of what comes with a main reading, the result rests only on a mirror's air temperature.
    mirrors = {sensor.name for sensor in job.compared if sensor.conversion.either}
    named = {each.conversion.thermometer for each in job.compared}
    room_counts = bool(job.heading.head or (job.room_sensor and job.room_sensor.name in named))
    for reading in (each for each in run.readings() if each.instrument not in without):
        attempt, name = journal.attempts[reading.step], reading.instrument
        visit, role = attempt.visit, roles[name]
        if role == "room":
            matters = reading.quantity == "temperature" and room_counts
            matters |= isinstance(job.reference.conversion, Weight)
        else:
            main = (
                job.functions[visit.function].quantity if visit and visit.function else mains[name]
            )
            matters = role != "source" and (reading.quantity == main or name in mirrors)
        where = (
            (attempt.number, visit.point, visit.pass_number, visit.direction)
            if visit
            else ("",) * 4
        )
        # A reading that was corrected has a row for each value, of which only the last is used.
        values = [
            reading.value,
            *(r.value for r in journal.retyped.get(ReadingKey.of(reading), ())),
        ]
        for count, value in enumerate(values, start=1):
            is_used = matters and journal.counts(reading) and count == len(values)
            yield (
                iso_time(reading.time), *where, name, role, value, reading.unit, int(is_used),
                reading.quantity, _PHASES[attempt.kind], reading.sample + 1,
                visit.series if visit else "", (visit and visit.function) or "",
                int(run.header.simulated),
            )  # fmt: skip


def write_readings(run: Run, job: Job, file: TextIO) -> int:
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    count = 0
    for row in reading_rows(run, job):
        writer.writerow([spreadsheet_text(cell) if isinstance(cell, str) else cell for cell in row])
        count += 1
    return count


def write_wire(run: Run, file: TextIO) -> int:
    writer = csv.writer(file)
    writer.writerow(("time", "link", "kind", "bytes"))
    count = 0
    for row in run.wire():
        writer.writerow((iso_time(row.time), spreadsheet_text(row.link), row.kind, repr(row.data)))
        count += 1
    return count
