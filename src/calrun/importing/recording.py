"""Writing the takes into a run's journal, as the engine would have."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import Any

from calrun.bench.operator import JUDGE
from calrun.engine.steps import Outcome
from calrun.errors import InputError
from calrun.importing.channels import as_sample
from calrun.importing.visits import ImportedSample, ImportedVisit
from calrun.jobs import Job
from calrun.jobs.conversions import temperature_in
from calrun.store.journal import Visit, stored_rests
from calrun.store.recorder import Recorder
from calrun.stored import encoded
from calrun.tables.table import ReadingsTable


def outcome_of(job: Job, table: ReadingsTable, take: ImportedVisit) -> Outcome:
    function = take.visit.function if take.visit else None
    samples: dict[str, dict[int, list[ImportedSample]]] = defaultdict(lambda: defaultdict(list))
    for reading in take.readings:
        samples[reading.instrument][reading.sample].append(reading)
    means, spreads = {}, {}
    beside = {name: as_sample(next(iter(own.values()))) for name, own in samples.items()}
    point = take.visit.point if take.visit else None
    for sensor in job.compared:
        values, named = [], sensor.conversion.thermometer
        if named and named not in beside and sensor.name in beside and take.counts:
            cause = f"this visit has no reading of {named}, which {sensor.name} needs"
            raise table.problem(take.readings[0].row, None, cause)
        for readings in samples[sensor.name].values():
            try:
                values.append(job.value_of(sensor, as_sample(readings), function, beside, point))
            except InputError as error:
                raise table.problem(readings[0].row, None, f"{sensor.name}: {error}") from error
        if values:
            means[sensor.name], spreads[sensor.name] = fmean(values), max(values) - min(values)
    rooms = list(samples[job.room_sensor.name].values()) if job.room_sensor else []
    room = temperature_in(as_sample(rooms[0])) if rooms else None
    corrections = job.corrections(means, take.visit.point if take.visit else 0.0, function, room)
    return Outcome("", means, spreads, corrections)


def _paired(job: Job, readings: list[ImportedSample]) -> list[ImportedSample]:
    """The analysis pairs readings by their order, so samples that a sensor lacks go last."""
    sensors = {sensor.name for sensor in job.compared}
    pairs = {(each.sample, each.instrument) for each in readings if each.instrument in sensors}
    present = Counter(sample for sample, _ in pairs)
    return sorted(readings, key=lambda each: (-present[each.sample], each.sample))


def record(
    recorder: Recorder,
    job: Job,
    times: Sequence[float],
    takes: Sequence[tuple[ImportedVisit, Outcome | None]],
    adjusted: Sequence[str],
    start: float,
    answers: Sequence[tuple[str, Visit, bool]] = (),
) -> float:
    """`times` has the time of each row of the table. Returns the time of the last reading."""
    in_order = sorted(range(len(takes)), key=lambda place: takes[place][0].number)
    indices = {place: index for index, place in enumerate(in_order)}
    now = end = start

    def step(index: int, kind: str, take: ImportedVisit, **more: Any) -> int:
        data = {"index": index, "kind": kind, "visit": take.visit and encoded(take.visit)}
        return recorder.entry(
            now, "step", data | {"number": take.number, "operator": False, **more}
        )

    for place, (take, outcome) in enumerate(takes):
        now = times[take.readings[0].row] if take.readings else now
        samples = len({reading.sample for reading in take.readings})
        seq = step(indices[place], take.kind, take, readings=samples, **stored_rests(take.rests))
        for reading in _paired(job, take.readings) if take.counts else take.readings:
            recorder.reading(times[reading.row], seq, *reading[1:])
        now = max((times[reading.row] for reading in take.readings), default=now)
        end = max(end, now)
        if outcome:
            recorder.entry(now, "outcome", {"step": seq, "outcome": encoded(outcome)})
    for index, name in enumerate(adjusted, start=len(takes)):
        text = f"{name} is taken to have been adjusted between the two series."
        seq = step(
            index, "Ask", ImportedVisit(0, None), text=text, action="adjust", instrument=name
        )
        recorder.entry(now, "outcome", {"step": seq, "outcome": encoded(Outcome())})
    for index, (name, visit, yes) in enumerate(answers, start=len(takes) + len(adjusted)):
        text = job.functions[visit.series].question
        seq = step(index, "Ask", ImportedVisit(0, visit), text=text, action=JUDGE, instrument=name)
        answer = Outcome(means={name: float(yes)})
        recorder.entry(now, "outcome", {"step": seq, "outcome": encoded(answer)})
    return end
