"""Putting loggers' readings into a run's record, beside those that the reference gave then."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Literal

import numpy as np

from calrun.analysis.observations import visit_in
from calrun.bench import Reading
from calrun.engine.settling import rule_of
from calrun.errors import InputError
from calrun.importing.channels import Wide, map_columns
from calrun.importing.loggers.matching import Logger, column_of, other_serial
from calrun.importing.loggers.steps import Profile, in_order
from calrun.importing.pairing import OtherLog, Pairing
from calrun.importing.plan import PlannedVisit
from calrun.importing.visits import ImportedSample
from calrun.jobs import Job, Settling
from calrun.jobs.clocks import FROM_STEPS, span_of
from calrun.results.result import LogUsed
from calrun.store.journal import Journal
from calrun.store.record import StoredReading
from calrun.store.recorder import Recorder
from calrun.tables.table import ReadingsTable, ReadOptions, table_of
from calrun.tables.times import DAY, Order
from calrun.units import compatible, convert

_AGREED = 120.0
"""A clock agrees with the steps if it is within this, or within its logger's interval."""
_ORDERS: tuple[Order, ...] = ("day", "month", "year")
Curve = tuple[Sequence[float], Sequence[float]]
"""Times and values."""


@dataclass(frozen=True)
class LogOptions:
    reading: ReadOptions = field(default_factory=ReadOptions)
    utc_offset: float | None = None
    """For the loggers whose zone neither the file nor the job states."""
    clocks: Mapping[str, float | Literal["from steps"]] = field(default_factory=dict)
    """By logger. A time given here is used even if the steps speak against it."""
    fit_clocks: bool = False
    """Whether a clock that disagrees with the steps is taken from them."""
    files: Mapping[str, str] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)


def jobs_of(job: Job) -> list[Job]:
    return [job, *(own for _, own in job.quantities)]


def channels_of(job: Job, logger: Logger) -> list[tuple[Job, Logger]]:
    """Each with the job of its quantity."""
    further = (
        (own, uuc) for held, own in job.quantities for uuc in own.uucs
        if held.items[uuc.name] == logger.name
    )  # fmt: skip
    return [(job, logger), *further]


def curve_of(job: Job, readings: Iterable[StoredReading]) -> Curve:
    """All that a run holds of the reference, on the way to the points too."""
    samples: dict[tuple[int, int, float], list[Reading]] = defaultdict(list)
    for row in readings:
        if row.instrument == job.reference.name:
            samples[row.step, row.sample, row.time].append(Reading(*row[5:8]))
    times, values = [], []
    for (_, _, time), sample in samples.items():
        with suppress(InputError):
            values.append(job.value_of(job.reference, sample, None))
            times.append(time)
    return times, values


def _least_step(job: Job) -> float:
    if compatible(job.unit, "K"):
        return convert(2.0, "K", job.unit, difference=True)
    return 5.0 if job.unit == "%rh" else 100 * job.resolution(job.reference.name, job.unit)


class Joiner:
    def __init__(
        self,
        job: Job,
        journal: Journal,
        readings: Sequence[StoredReading],
        options: LogOptions,
        curves: Mapping[str, Curve] | None = None,
        rule: Settling | None = None,
    ) -> None:
        """An imported run holds only the readings that count, and no settling. So it gives the
        whole `curves` of its references, by name, and its `rule`."""
        self._job, self._journal, self._options = job, journal, options
        self._rule = rule or Settling.model_validate({})
        self._profiles = {
            own: Profile(
                *(curves or {}).get(own.reference.name) or curve_of(own, readings), _least_step(own)
            )
            for own in jobs_of(job)
        }
        names = {own.reference.name for own in self._profiles}
        self._sweeps: dict[tuple[str, int], dict[int, float]] = defaultdict(dict)
        for row in readings:
            if row.instrument in names and journal.counts(row):
                self._sweeps[row.instrument, row.step][row.sample] = row.time

    def join(self, recorder: Recorder, now: float, logger: Logger, table: ReadingsTable) -> LogUsed:
        """Record what is made of the file, and then the readings, if it can be used."""
        channels, digest = channels_of(self._job, logger), hashlib.sha256(table.content).hexdigest()
        file = Path(table.name).name.encode(errors="replace").decode()
        log, rows = LogUsed(instrument=logger.name, file=file, digest=digest), []
        try:
            if (problem := other_serial(table, logger)) and logger.name not in self._options.files:
                raise InputError(f"{problem}. If it is the right file, name it with --file")
            table, reading = self._dated(table)
            table = replace(table, warnings=list(table.warnings))
            wides = [self._wide(own, table, channel) for own, channel in channels]
            numbers = {
                name: each[0].column.number for w in wides for name, each in w.channels.items()
            }
            log = log.but(columns=numbers, reading=asdict(reading))
            log = self._timed(log, logger, wides)
            if not log.problem:
                rows = [row for wide in wides for row in self._paired(wide, log)]
            if not (rows or log.problem):
                raise InputError(f"{file} has no settled reading from the time of any visit")
        except InputError as error:
            log = log.but(problem=str(error).replace(table.name, file).rstrip("."))
        said = (text.replace(table.name, file) for text in table.warnings)
        log = log.but(warnings=tuple(dict.fromkeys(said)))
        names = [channel.name for _, channel in channels]
        recorder.entry_later(now, "attached", log.to_json() | {"channels": names})
        for time, step, row in rows:
            recorder.reading(time, step, *row[1:])
        return log

    def _dated(self, table: ReadingsTable) -> tuple[ReadingsTable, ReadOptions]:
        """Where a file leaves open which is the day and which the month, the run's date tells."""
        reading, during = self._options.reading, self._profiles[self._job].times

        def is_then(each: ReadingsTable) -> bool:
            seconds = each.times.seconds if each.times else [0.0]
            return bool(min(seconds) - DAY < during[-1] and max(seconds) + DAY > during[0])

        if table.is_long or not (table.times and table.times.dated and table.times.has_clock):
            raise InputError(table.unread_time or f"{table.name} has no dates and times")
        if reading.order is None and (table.times.doubt or not is_then(table)):
            for stated in (replace(reading, order=order) for order in _ORDERS):
                with suppress(InputError):
                    if is_then(again := table_of(table.content, table.name, stated)):
                        return again, stated
        return table, reading

    def _wide(self, job: Job, table: ReadingsTable, channel: Logger) -> Wide:
        column = column_of(job, table, channel, self._options.columns.get(channel.name, ""))
        return map_columns(job, table, {}, {channel.name: column})

    def _timed(self, log: LogUsed, logger: Logger, wides: Sequence[Wide]) -> LogUsed:
        options, times = self._options, wides[0].table.times
        assert times
        zones = (times.offset, getattr(logger.options, "utc_offset", None), options.utc_offset)
        zone = next((each for each in zones if each is not None), 0.0)
        clock = options.clocks.get(logger.name, getattr(logger.options, "clock", 0.0))
        stated = zone + (0.0 if isinstance(clock, str) else clock)
        estimates = (
            self._profiles[wide.job].offset_of(
                *in_order(times.seconds, wide.values(name, None)), stated
            )
            for wide in wides
            for name in wide.channels
        )
        found = next((each for each in estimates if each is not None), None)
        log = log.but(stated=stated, estimated=found, applied=stated)
        is_told = logger.name in options.clocks and clock != FROM_STEPS
        if found is None:
            has_steps = any(self._profiles[wide.job].has_steps for wide in wides)
            if clock == FROM_STEPS or (has_steps and not is_told):
                return log.but(
                    problem=f"the steps of the run do not show in {log.file}. If it is the right "
                    f'file, say how far its clock is ahead, like --clock "{logger.name}=0 s"'
                )
            return log.but(clock="unchecked")
        agrees = abs(found - stated) <= max(_AGREED, _interval(times.seconds))
        if clock == FROM_STEPS or (options.fit_clocks and not (agrees or is_told)):
            return log.but(clock="estimated", applied=found)
        if agrees or is_told:
            return log.but(clock="agrees" if agrees else "insisted")
        return log.but(
            problem=f"by the steps of the run, its clock is {span_of(found - stated)} "
            f"{'ahead of' if found > stated else 'behind'} what is stated. Check its time zone, "
            "or accept this with --fit-clocks"
        )

    def _paired(self, wide: Wide, log: LogUsed) -> Iterator[tuple[float, int, ImportedSample]]:
        job, journal = wide.job, self._journal
        assert wide.table.times
        other = OtherLog(wide, [each - log.applied for each in wide.table.times.seconds], 0)
        visits = {a.seq: a.visit and visit_in(job, a.visit) for a in journal.measured.values()}
        points = sorted({visit.point for visit in visits.values() if visit})
        # By so much the clock may still be wrong, and the chamber already on its way.
        doubt = _interval(other.times) / 2 + (_AGREED / 2 if log.clock != "insisted" else 0.0)
        for step, visit in visits.items():
            sweeps = sorted(self._sweeps[job.reference.name, step].items())
            if not (visit and sweeps):
                continue
            rule = self._rule_before(step)
            rule = rule_of(job.held, rule, visit.point, job.unit) if job.held else rule
            times = [time for _, time in sweeps]
            first, last = min(times), max(times)
            ends = [first - rule.window * bool(rule.within), last - min(doubt, (last - first) / 4)]
            count = len(times)
            for row in Pairing([*times, *ends], [other], points).readings(
                range(count), (count, count + 1), PlannedVisit(visit, rule, count)
            ):
                yield other.times[row.row], step, row._replace(sample=sweeps[row.sample][0])

    def _rule_before(self, step: int) -> Settling:
        settles = (a for a in self._journal.attempts.values() if a.seq < step)
        stated = [each.data["settling"] for each in settles if "settling" in each.data]
        return Settling.model_construct(**stated[-1]) if stated else self._rule


def _interval(times: Sequence[float]) -> float:
    return float(np.median(np.abs(np.diff(times[:1000])))) if len(times) > 1 else 0.0
