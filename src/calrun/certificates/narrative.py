"""What a certificate says in sentences about its run: the method, departures and remarks."""

import datetime
from collections import Counter
from collections.abc import Iterator, Sequence

from calrun.bench.clock import day_of
from calrun.certificates.wording import Words
from calrun.jobs import Instrument, Job
from calrun.jobs.clocks import span_of
from calrun.jobs.conversions.measures import MaterialMeasure
from calrun.jobs.instrument_tables import UucTable
from calrun.results.result import Result, RunEvent, in_series
from calrun.results.rounding import exact
from calrun.results.table import ResultTable
from calrun.results.verdicts import AS_FOUND, AS_LEFT
from calrun.store.journal import Journal
from calrun.store.record import Run
from calrun.stored import Json
from calrun.uncertainty import DataSheet
from calrun.units import convert

# Retries that succeeded, and what the bench did after the last reading, bear on no result.
_DEPARTING_EVENTS = (
    "request",
    "resumed",
    "discarded",
    "frozen",
    "room",
    "clock",
    "strayed",
    "lacking",
    "own-correction",
)
_MOST_EVENTS_OF_A_KIND = 12


def days(run: Run, result: Result) -> tuple[datetime.date, datetime.date]:
    """The first and the last day of the run, in UTC."""
    began = datetime.date.fromisoformat(result.started[:10])
    times = (entry.time for entry in run.entries if entry.kind == "outcome")
    return began, max(began, day_of(max(times, default=run.header.started)))


def import_notes(run: Run, result: Result, uuc: str, words: Words) -> Iterator[str]:
    """Another logger's file is no source of this one's results, and may name its owner."""
    if imported := run.header.options.get("imported"):
        own = {log.digest for log in result.logs if log.instrument == uuc}
        foreign = {log.digest for log in result.logs} - own
        further = (each for each in imported.get("others", ()) if each["digest"] not in foreign)
        yield words("imported", file=_origin(imported, *further))


def method_notes(
    run: Run, job: Job, uuc: Instrument[UucTable], own: Sequence[ResultTable], words: Words
) -> Iterator[str]:
    points, table = [point for result in own for point in result.points], uuc.table
    if sequence := next((result.sequence for result in own if result.sequence), None):
        count = max(len(point.indications) for point in points)
        yield words("sequence", sequence=sequence, count=count)
    elif job.is_of_measures and points:
        counts = sorted({point.visits or 0 for point in points})
        yield words("cycles", count=" / ".join(map(str, counts)))
    elif points and all(point.visits for point in points):
        visits: Counter[str] = Counter()
        for result in own:  # One visit serves a temperature and its humidity alike.
            visits[result.unit if job.further else ""] += sum(p.visits or 0 for p in result.points)
        readings = sum(point.readings or 0 for point in points)
        yield words("means", readings=readings, visits=max(visits.values()))
    if job.heading.model and any(point.applied for point in points):
        yield words("model_applied", model=" ".join(job.heading.model.split()))
    yield from filter(None, [uuc.conversion.described(words, job.unit, of_item=True)])
    if job.heading.head:
        yield words("head")
    yield from filter(None, [job.reference.conversion.described(words, job.unit, of_item=False)])
    if job.further_references and not job.is_mapping:
        yield words("mean_of_references", count=len(job.references))
    if within := job.heading.references_within:
        yield words("references_agreed", limit=words.amount(within.value, within.unit))
    if job.unit == "%rh":
        of_source = job.source.written_options.get("temperature") if job.source else None
        if temperature := of_source or job.heading.plan.get("temperature"):
            yield words("air_temperature", temperature=words.digits(str(temperature)))
    if table.adjusted:
        yield words("adjusted_before")
    if was_adjusted(run, uuc.name):
        yield words("adjusted")
    elif any(result.series in (AS_FOUND, AS_LEFT) for result in own):
        yield words("not_adjusted")


def log_notes(result: Result, uuc: str, words: Words) -> Iterator[str]:
    def offset(seconds: float) -> str:
        return words("clock_ahead" if seconds >= 0 else "clock_behind", time=span_of(seconds))

    for log in (log for log in result.logs if log.instrument == uuc and not log.problem):
        yield words("logged", file=_origin({"file": log.file, "digest": log.digest}))
        if log.applied or log.clock == "estimated":
            key = "clock_estimated" if log.clock == "estimated" else "clock_stated"
            yield words(key, offset=offset(log.applied))
        if log.clock in ("insisted", "unchecked"):
            yield words(f"clock_{log.clock}", offset=offset(log.estimated or 0.0))


def particulars(
    job: Job, uuc: Instrument[UucTable], own: Sequence[ResultTable], words: Words
) -> Iterator[tuple[str, str]]:
    """Those that the job states. A gauge's certificate shows the gaps too."""
    table, heading = uuc.table, job.heading
    ends = [words.amount(end, job.unit) for end in table.measuring_range or ()]
    channels = (
        each
        for held, its in job.quantities
        for each in its.uucs
        if held.items[each.name] == uuc.name
    )
    sizes = () if job.functions else (each.table.resolution for each in (uuc, *channels))
    number, revision = heading.procedure_number, heading.procedure_revision
    found = {
        "procedure": words("revision", number=number, revision=revision).lstrip(", ")
        if revision
        else number,
        "measuring_range": words("from_to", low=ends[0], high=ends[1]) if ends else "",
        "resolution": "; ".join(words.amount(size.value, size.unit) for size in sizes if size),
        "kind_of_pressure": words(f"pressure_{job.pressure}") if heading.pressure else "",
        "medium": heading.medium
        or (
            heading.head.gas
            if heading.pressure and heading.head and not heading.head.density
            else ""
        ),
        "position": table.position,
        "reference_level": table.reference_level,
    }
    wanted = ("medium", "position", "reference_level") if any(t.sequence for t in own) else ()
    return ((key, said) for key, said in found.items() if said or key in wanted)


def stated_particulars(job: Job, uuc: Instrument[UucTable]) -> Iterator[tuple[str, str]]:
    """The job's `[conditions]`, and then the item's. A key such as immersion_depth is spelt out."""
    for key, said in {**job.heading.conditions, **uuc.table.conditions}.items():
        yield key.replace("_", " ").capitalize() if key.islower() else key, said


def tests(job: Job, own: Sequence[ResultTable], words: Words) -> Iterator[tuple[str, str]]:
    for table in own:
        if table.question and table.verdict:
            function = job.functions[table.measurand]
            unit = function.range.unit
            at = "; ".join(
                words.amount(convert(x, table.unit, unit), unit) for x in function.points
            )
            said = words("function_test", name=function.name, points=at, question=table.question)
            yield said, table.verdict


def unjudged(own: Sequence[ResultTable], words: Words) -> str:
    """The points without a verdict, where the item has one."""
    points = (
        words.amount(point.point, table.unit) + f" ({table.measurand})" * bool(table.measurand)
        for table in own
        for point in table.points
        if point.verdict is None
    )
    return "; ".join(dict.fromkeys(points)) if any(table.verdict for table in own) else ""


def was_adjusted(run: Run, uuc: str) -> bool:
    """A UUC also goes round "as left" when it was only another one that needed adjusting."""
    return ("adjust", uuc) in Journal(run.entries).actions


def specification(job: Job, uuc: Instrument[UucTable], words: Words) -> str:
    table = uuc.table
    if isinstance(measure := uuc.conversion, MaterialMeasure) and measure.specification(words):
        return measure.specification(words)
    if table.quantities:  # each has its own
        return words("tabled_limits")
    if table.tolerance_class:
        return words(
            "tolerance_class", name=table.tolerance_class, standard=uuc.conversion.classes_by
        )
    if isinstance(table.tolerance, DataSheet):
        return words("limit", limit=_either_way(table.tolerance, words))
    by_function = [
        f"{name}: {_either_way(function.tolerance, words)}"
        for name, function in job.functions.items()
        if isinstance(function.tolerance, DataSheet) and not table.tolerance
    ]
    return "\n".join([words("tabled_limits"), *by_function])


def _either_way(tolerance: DataSheet, words: Words) -> str:
    limit = words.digits(tolerance.text.strip().removeprefix("±").strip())
    return f"±({limit})" if "+" in limit and not limit.startswith("(") else f"±{limit}"


def _origin(*files: Json) -> str:
    return ", ".join(f"{each['file']} (SHA-256 {each['digest'][:16]}…)" for each in files)


def departures(result: Result, uuc: str, words: Words) -> Iterator[str]:
    if result.status != "complete":
        yield words("unfinished", status=result.status)
    yield from map(_sentence, result.departures)
    for each in result.tables:
        if each.uuc == uuc:
            yield from map(_sentence, filter(None, [each.dropped]))
            yield from _missing(each, words)
    others = {each.uuc for each in result.tables} - {uuc}
    for kind in _DEPARTING_EVENTS:
        events = [e for e in result.events if e.kind == kind and not _is_of(e, others)]
        events = [e for e in events if not _is_note(e)]
        # Requests are all listed, since a person chose them. A room may drift out a hundred times.
        shown = events if kind == "request" else events[:_MOST_EVENTS_OF_A_KIND]
        yield from (_at(event, words) for event in shown)
        if more := len(events) - len(shown):
            yield words("more_events", count=more)


def _is_of(event: RunEvent, others: set[str]) -> bool:
    """Another UUC may be another customer's, and has no place on this certificate."""
    return event.about in others


def _is_note(event: RunEvent) -> bool:
    return bool(event.request == "note")


def _at(event: RunEvent, words: Words) -> str:
    phrase = "request" if event.kind == "request" and not _is_note(event) else "event"
    when = event.time[:19].replace("T", " ")
    return _sentence(words(phrase, time=when, message=in_series(event.message)))


def _missing(result: ResultTable, words: Words) -> Iterator[str]:
    by_reason: dict[str, list[str]] = {}
    for gap in result.missing:
        point = f"{words.number(exact(gap.point))} {result.unit}"
        visit = words("visit", point=point, number=gap.pass_number)
        by_reason.setdefault(gap.reason, []).append(visit)
    series = f"{words.term('series', result.series)}. " if result.series else ""
    for reason, visits in by_reason.items():
        listed = "; ".join(dict.fromkeys(visits))
        yield series + _sentence(words("missing", visits=listed, reason=reason))


def remarks(result: Result, own: Sequence[ResultTable], words: Words) -> Iterator[str]:
    if (result.analysis or 1) > 1 and result.reason:  # attaching files has none
        reason = _sentence(result.reason)
        yield words("reanalysed", number=result.analysis, reason=reason)
    yield from (_at(event, words) for event in result.events if _is_note(event))
    yield from dict.fromkeys(text for each in own for text in each.warnings)


def _sentence(text: str) -> str:
    text = text.strip()
    text = f"C{text[1:]}" if text.startswith("certificate ") else text
    return text if not text or text.endswith((".", "?", "!")) else f"{text}."
