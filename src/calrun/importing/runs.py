"""A job and a table make a run. All of it is worked out in memory, before anything is stored."""

import datetime
import hashlib
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from calrun.analysis.result import analyse, check_visits
from calrun.bench.clock import day_of
from calrun.engine.engine import Ending
from calrun.engine.outline import Outline
from calrun.engine.procedures import plan_job
from calrun.engine.steps import Outcome
from calrun.errors import InputError, suggest
from calrun.importing.answers import without_answers
from calrun.importing.at_rest import with_rests
from calrun.importing.channels import further_quantities, map_columns
from calrun.importing.cycle_sheets import by_readings
from calrun.importing.labels import KEYS, key_columns
from calrun.importing.listing import read_listing
from calrun.importing.loggers import beside_a_log
from calrun.importing.loggers.joining import LogOptions
from calrun.importing.loggers.matching import Matches
from calrun.importing.logs import read_log
from calrun.importing.pairing import OtherLog, Pairing, columns_by_table
from calrun.importing.plan import PlannedVisit, planned_visits, review, with_limits
from calrun.importing.recording import outcome_of, record
from calrun.importing.series_sheets import unfolded
from calrun.importing.sheets import is_log, read_sheet
from calrun.importing.visits import FoundVisits, ImportedVisit
from calrun.jobs import Job
from calrun.jobs.loading import job_in, today
from calrun.runner import Checked, RunOptions
from calrun.runner.sessions import new_header
from calrun.store.journal import Journal
from calrun.store.record import MemoryRun, to_text
from calrun.store.recorder import Recorder
from calrun.stored import encoded
from calrun.tables.table import ReadingsTable, ReadOptions, read_table
from calrun.tables.times import DAY, EPOCH

MAX_TABLES = 200
ORIGINAL = "imported:"
"""Among a run's files, the table is kept under this and its own name."""


@dataclass(frozen=True)
class ImportOptions:
    reading: ReadOptions = field(default_factory=ReadOptions)
    date: datetime.date | None = None
    """The day on which a table without dates begins."""
    utc_offset: float | None = None
    """The seconds by which the table's clock is ahead of UTC, if it does not say so itself."""
    columns: Mapping[str, str] = field(default_factory=dict)
    operator: str = ""
    override: str = ""
    logs: LogOptions = field(default_factory=LogOptions)

    @property
    def of_logs(self) -> LogOptions:
        return replace(
            self.logs, reading=self.reading, utc_offset=self.utc_offset, columns=self.columns
        )


def import_run(
    job: Job, path: Path | Sequence[Path], options: ImportOptions | None = None
) -> MemoryRun:
    """The finished and analysed run of one table or several, which `store_whole` can store."""
    options = options or ImportOptions()
    _check_names(job, options.columns)
    planned = plan_job(job)
    plan, is_example = planned_visits(planned), bool(Checked(job, planned, Outline()).examples)
    tables, loggers = _read(job, [path] if isinstance(path, Path) else path, options)
    tables[0], answers = without_answers(
        job, by_readings(job, unfolded(job, tables[0], options.columns, plan))
    )
    table, *others = tables
    clocks = _clocks(tables, options)
    first, times = min(clocks[0]), [time for clock in clocks for time in clock]
    job, started = _as_it_stood(job, table, first, is_example)
    job = replace(job, override=options.override)
    planned = replace(planned, job=job)  # the day changes its certificates, and not its steps
    plan = with_limits(planned, plan)
    beside_a_log.check_conditions(job, plan)
    logs: list[OtherLog] = []
    if others or loggers:
        apart = beside_a_log.apart(job)
        found, logs = _find_in_all(job, tables, clocks, plan, options.columns, apart)
    else:
        found = _find(job, table, plan, options.columns, is_example)
    found = beside_a_log.with_conditions(job, found, plan)
    found = with_rests(job, found, plan, times) if table.is_long else found
    takes = [(take, _outcome(job, table, take)) for take in found.takes]
    measured = [(t.visit, outcome) for t, outcome in takes if t.counts and t.visit and outcome]
    if not any(outcome.corrections or loggers or not job.uucs for _, outcome in measured):
        why = "".join(f" {text}" for each in others for text in each.warnings[-2:])[:1000]
        raise InputError(
            f"{table.name} has no visit with readings of both reference and item.{why}"
        )
    check_visits(job, [visit for visit, _ in measured])
    adjusted, objections = review(planned, measured)
    table.warnings.extend([*objections, *_doubts(job, plan, found, takes)])
    lacking = _lacking(job, plan, takes)
    table.warnings.extend(f"{event['message']}." for event in lacking)
    if adjusted:
        table.warnings.append(f"Taken as adjusted before 'as left': {', '.join(adjusted)}.")
    why = _why_simulated(found, is_example)
    files = _originals([*tables, *dict.fromkeys(loggers.tables.values() if loggers else ())])
    described: list[dict[str, Any]] = [
        {"file": name, "digest": hashlib.sha256(each.content).hexdigest()}
        for name, each in files.items()
    ]
    origin, *further = described
    origin, name = origin | ({"others": further} if further else {}), ", ".join(files)
    header = new_header(job, RunOptions(operator=options.operator, override=options.override))
    settings = header.options | {"imported": origin | {"options": _stated(options)}}
    header = replace(header, started=started, simulated=bool(why), settings=to_text(settings))

    run = MemoryRun(header, {**job.files, **{ORIGINAL + n: t.content for n, t in files.items()}})
    recorder = Recorder.into(run)
    ended = record(recorder, job, times, takes, adjusted, first, answers)
    warnings = list(
        dict.fromkeys(filter(None, [*(w for each in tables for w in each.warnings), why]))
    )
    events = [
        {"kind": "imported", "message": f"The readings were taken elsewhere, and are from {name}"}
    ]
    for event in (*events, *lacking, *_dropped(job, takes, bool(loggers))):
        recorder.entry(ended, "event", event)
    recorder.entry(ended, "end", encoded(Ending("complete", why)))
    if loggers:
        beside_a_log.join_all(recorder, run, job, loggers, logs, plan, options.of_logs)
    with job.file.blame():
        analysis = analyse(job, Journal(run.entries), run.readings())
    report = origin | {
        "sheet": table.sheet,
        "layout": found.layout,
        "columns": found.columns,
        "visits": [_described(job, files, take) for take, outcome in _by_number(takes) if outcome],
        "warnings": warnings,
    }
    recorder.entry(ended, "result", analysis | {"imported": report})
    return run


Takes = Sequence[tuple[ImportedVisit, Outcome | None]]


def _by_number(takes: Takes) -> Takes:
    return sorted(takes, key=lambda pair: pair[0].number)


def _check_names(job: Job, chosen: Mapping[str, str]) -> None:
    known = [*KEYS, *(instrument.name for instrument in job.instruments)]
    known += [f"{i.name} {quantity}" for i in job.instruments for quantity in further_quantities(i)]
    for name in chosen:
        if name not in known:
            raise InputError(f"--column: the job has no {name!r}. {suggest(name, known)}")


def _read(
    job: Job, paths: Sequence[Path], options: ImportOptions
) -> tuple[list[ReadingsTable], Matches | None]:
    """The reference's table first, and those of loggers apart."""
    if len(paths) > MAX_TABLES:
        raise InputError(f"there are more tables than the limit of {MAX_TABLES}.")
    paths = list(dict.fromkeys(paths))
    loggers = beside_a_log.set_apart(job, paths, options.of_logs)
    tables = loggers.unmatched if loggers else [read_table(p, options.reading) for p in paths]
    if len(paths) == 1:
        return tables, None
    for table in tables:
        if table.is_long or not (table.times and table.times.has_clock):
            raise InputError(
                table.unread_time
                or f"{table.name} is no log with times, and several tables are paired by time."
            )
    own = next(iter(columns_by_table(job, tables, options.columns, beside_a_log.apart(job))))
    return sorted(tables, key=lambda table: table is not own), loggers


def _originals(tables: Sequence[ReadingsTable]) -> dict[str, ReadingsTable]:
    """By the name under which each is kept."""
    files: dict[str, ReadingsTable] = {}
    for number, table in enumerate(tables, start=1):
        name = Path(table.name).name.encode(errors="replace").decode()
        files[f"{name} ({number})" if name in files else name] = table
    return files


def _clocks(tables: Sequence[ReadingsTable], options: ImportOptions) -> list[list[float]]:
    """--date and --utc-offset are for those of the tables that state none."""
    undated = [table for table in tables if not (table.times and table.times.dated)]
    zoneless = [table for table in tables if not table.times or table.times.offset is None]
    if options.utc_offset is None and 0 < len(zoneless) < len(tables):
        zoneless[0].warnings.append(
            f"{zoneless[0].name} states no time zone, as another table does, and is taken to be in "
            "UTC. If it is not, give --utc-offset."
        )
    clocks = []
    for table in tables:
        date = options.date if table in undated or not undated else None
        offset = options.utc_offset if table in zoneless or not zoneless else None
        clocks.append(_times(table, replace(options, date=date, utc_offset=offset)))
    return clocks


def _times(table: ReadingsTable, options: ImportOptions) -> list[float]:
    """Each row's time in UTC."""
    times = table.times
    stated = times.offset if times else None
    if options.utc_offset is not None and stated not in (None, options.utc_offset):
        raise InputError(f"{table.name} states another time zone itself. Leave out --utc-offset.")
    offset = (options.utc_offset or 0.0) if stated is None else stated
    if times and times.dated:
        if options.date:
            raise InputError(f"{table.name} has dates of its own. Leave out --date.")
        return [seconds - (offset if times.has_clock else 0.0) for seconds in times.seconds]
    if options.date is None:
        raise InputError(
            f"{table.unread_time} {table.name} has no dates, and the day decides which certificate "
            f"was in force. Give it with --date, like --date {today()}.".lstrip()
        )
    midnight = (options.date - EPOCH).days * DAY
    if times is None:
        return [midnight] * len(table.lines)
    return [midnight + seconds - offset for seconds in times.seconds]


def _as_it_stood(
    job: Job, table: ReadingsTable, first: float, is_example: bool
) -> tuple[Job, float]:
    """The job on the day of the first reading, and the run's start."""
    day = day_of(first)
    try:
        return job_in(job.file, day, job.files.__getitem__), first
    except InputError as error:
        if not is_example:
            raise InputError(f"{error} That is the day of the readings in {table.name}.") from error
    table.warnings.append(
        f"The example certificates were not in force on {day}, so the run is dated today."
    )
    return job, (job.date - EPOCH).days * DAY


def _find(
    job: Job,
    table: ReadingsTable,
    plan: Sequence[PlannedVisit],
    chosen: Mapping[str, str],
    is_example: bool,
) -> FoundVisits:
    if table.is_long:
        return read_listing(job, table, plan, chosen, is_example)
    wide, keys = map_columns(job, table, chosen), key_columns(table, chosen)
    return read_log(wide, plan) if is_log(wide, plan, keys) else read_sheet(wide, plan, keys)


def _find_in_all(
    job: Job,
    tables: Sequence[ReadingsTable],
    clocks: Sequence[Sequence[float]],
    plan: Sequence[PlannedVisit],
    chosen: Mapping[str, str],
    apart: set[str],
) -> tuple[FoundVisits, list[OtherLog]]:
    mains, logs, headings = columns_by_table(job, tables, chosen, apart), [], dict[str, str]()
    starts = accumulate(map(len, clocks), initial=0)
    for table, times, start in zip(tables, clocks, starts, strict=False):
        if table not in mains:
            table.warnings.append(f"{table.name} has no column of any of the job's instruments.")
            continue
        logs.append(OtherLog(map_columns(job, table, chosen, mains[table]), times, start))
        file = Path(table.name).name
        headings |= {name: f"{file}:{text}" for name, text in logs[-1].wide.headings.items()}
    own, *others = logs
    pairing = Pairing(own.times, others, sorted({each.visit.point for each in plan}))
    return replace(read_log(own.wide, plan, pairing), columns=headings), logs


def _outcome(job: Job, table: ReadingsTable, take: ImportedVisit) -> Outcome | None:
    if take.missing:
        return Outcome(take.missing)
    return outcome_of(job, table, take) if take.counts else None


def _doubts(job: Job, plan: Sequence[PlannedVisit], found: FoundVisits, takes: Takes) -> list[str]:
    """What a bench would not have let pass, where the table and not the rule chose the rows."""
    rule, away, points = plan[-1].settling, [], defaultdict(set)
    for each in plan:
        points[each.visit.function].add(each.visit.point)
    measured = [(take, outcome) for take, outcome in takes if take.counts and outcome]
    for take, outcome in measured:
        mean = outcome.means[job.reference.name]
        if not (visit := take.visit):
            continue
        unit = job.unit_of(visit.function)
        if (
            abs(mean - visit.point)
            > rule.at_point(visit.point, points[visit.function], unit).near_limit
        ):
            away.append(f"{mean:g} for {visit.point:g} {unit} in visit {take.number}")
    doubts = [f"The reference is far from the point: {'; '.join(away[:5])}."] if away else []
    series = {take.visit.series for take, _ in measured if take.visit}
    expected = sum(bool(each.readings) and each.visit.series in series for each in plan)
    if (count := sum(outcome is not None for _, outcome in takes)) < expected:
        doubts.append(f"The table has {count} visits, where the job plans {expected}.")
    if missing := sum(bool(take.missing) for take in found.takes):
        doubts.append(f"Of {count} visits, {missing} {'is' if missing == 1 else 'are'} missing.")
    return doubts


def _lacking(job: Job, plan: Sequence[PlannedVisit], takes: Takes) -> list[dict[str, str]]:
    """The planned points and directions that the table lacks. A later series may not be due."""
    visits = [take.visit for take, outcome in takes if take.visit and outcome]
    present = {(visit.function or visit.series, f"{visit.point:.9g}") for visit in visits}
    series = {visit.series for visit in visits}
    ways = {(visit.series, f"{visit.point:.9g}", visit.direction) for visit in visits}
    planned = [each.visit for each in plan if each.readings]
    ends = {min(visit.point for visit in planned), max(visit.point for visit in planned)}
    ups, downs = ({x.point for x in planned if x.direction == way} for way in ("up", "down"))
    both_ways = (ups & downs) - ends  # an end is reached from inside, whatever its pass is called
    absent: dict[str, None] = {}
    for visit in (each for each in planned if each.function or each.series in series):
        point, where = f"{visit.point:.9g}", f"{visit.point:g} {job.unit_of(visit.function)}"
        of_series = f" ({visit.series})" * bool(visit.series)
        has_sides = not visit.function and visit.point in both_ways
        if (visit.function or visit.series, point) not in present:
            absent[where + of_series] = None
        elif has_sides and (visit.series, point, visit.direction) not in ways:
            absent[f"{where} {'rising' if visit.direction == 'up' else 'falling'}{of_series}"] = (
                None
            )
    message = f"Planned, but not in the table of readings: {', '.join(absent)}"
    return [{"kind": "lacking", "message": message}] if absent else []


def _dropped(job: Job, takes: Takes, has_files: bool) -> list[dict[str, str]]:
    """A UUC whose readings stop before the last visit."""
    measured = [(take, outcome) for take, outcome in _by_number(takes) if take.counts and outcome]
    events = []
    for uuc in job.uucs:
        if uuc.name not in measured[-1][1].means and not (has_files and uuc.is_logger):
            numbers = [take.number for take, outcome in measured if uuc.name in outcome.means]
            message = f"The table has no readings of {uuc.name}"
            message += f" after visit {numbers[-1]}" if numbers else ""
            events.append({"kind": "dropped", "message": message, "instrument": uuc.name})
    return events


def _why_simulated(found: FoundVisits, is_example: bool) -> str:
    if found.simulated:
        return "The run is marked as simulated, because the table is from a simulated run."
    if is_example:
        return (
            "The run is marked as simulated, because the job's certificates are made-up examples. "
            "Put in your own, and delete each `example = true`."
        )
    return ""


def _stated(options: ImportOptions) -> dict[str, Any]:
    everything = asdict(options.reading) | {
        "date": options.date and options.date.isoformat(),
        "utc_offset": options.utc_offset,
        "columns": dict(options.columns) or None,
    }
    return {key: value for key, value in everything.items() if value is not None}


def _spans(lines: Iterable[int]) -> list[list[int]]:
    spans: list[list[int]] = []
    for line in sorted(lines):
        if spans and spans[-1][1] == line - 1:
            spans[-1][1] = line
        else:
            spans.append([line, line])
    return spans


def _described(job: Job, files: Mapping[str, ReadingsTable], take: ImportedVisit) -> dict[str, Any]:
    assert take.visit
    sensors = {sensor.name for sensor in (job.reference, *job.uucs)}
    rows, start, used = {r.row for r in take.readings if r.instrument in sensors}, 0, {}
    for name, table in files.items():
        own = range(start, start := start + len(table.lines))
        used[name] = _spans({table.lines[row - own.start] for row in rows if row in own})
    spans = used.pop(next(iter(used)))
    return {
        "visit": take.number,
        "point": take.visit.point,
        "unit": job.unit_of(take.visit.function),
        "pass": take.visit.pass_number,
        "direction": take.visit.direction,
        "series": take.visit.series,
        "readings": len({r.sample for r in take.readings if r.instrument == job.reference.name}),
        "lines": spans,
        **({"other_lines": {name: own for name, own in used.items() if own}} if used else {}),
        "missing": take.missing or None,
    }
