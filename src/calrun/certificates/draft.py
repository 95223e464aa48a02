"""A draft certificate from a stored run."""

import datetime
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from pydantic import AfterValidator

from calrun import __version__
from calrun.analysis.observations import ROOM_UNITS
from calrun.analysis.result import with_coverage
from calrun.certificates import narrative
from calrun.certificates.figures import stated_series
from calrun.certificates.laboratory import Laboratory, Paragraph
from calrun.certificates.ledger import latest_seal
from calrun.certificates.model import Certificate, Condition, Item, Party, Series, Standard
from calrun.certificates.wording import Words
from calrun.errors import InputError, suggest
from calrun.jobs import Instrument, Job
from calrun.jobs.conversions import Probe
from calrun.jobs.fields import Date, Name
from calrun.jobs.instrument_tables import UucTable
from calrun.jobs.orders import is_same_customer, is_slip, same_serial
from calrun.jobs.tables import Customer
from calrun.register.records import months_after
from calrun.results.point import DecisionRule
from calrun.results.result import (
    CertificateUsed,
    Equipment,
    InstrumentUsed,
    ReportedIdentity,
    Result,
)
from calrun.results.rounding import exact, to_place
from calrun.results.table import ResultTable
from calrun.results.verdicts import AS_FOUND, AS_LEFT, verdict_of
from calrun.runner import job_of
from calrun.runner.corrected import Notice, notices_of
from calrun.runner.known_items import Records
from calrun.runner.results import job_of_analysis, read_result
from calrun.schema import Line, Table
from calrun.store.runs import StoredRun

_IMPLIED_KINDS = {
    "probe": "resistance thermometer",
    "thermocouple": "thermocouple",
    "scale": "transmitter",
    "resistor": "resistor",
    "weight": "weight",
    "gauge_block": "gauge block",
}


_MONTHS = re.compile(r"([1-9][0-9]{0,2}) *(month|year)s?", re.IGNORECASE)


def _due(text: str, calibrated: datetime.date) -> datetime.date | None:
    if interval := _MONTHS.fullmatch(text.strip()):
        months = int(interval[1]) * (12 if interval[2].lower() == "year" else 1)
        return months_after(calibrated, months)
    try:
        return datetime.date.fromisoformat(text.strip()) if text else None
    except ValueError:
        raise InputError("write a day like 2027-03-18, or an interval like 12 months") from None


def _day_or_months(text: str) -> str:
    _due(text, datetime.date.min)
    return text


class Details(Table):
    """What is supplied when the certificate is made. It goes before the job's and the file's."""

    customer: Line = ""
    customer_address: Paragraph = ""
    customer_contact: Line = ""
    order: Line = ""
    item: Line = ""
    kind: Line = ""
    manufacturer: Line = ""
    model: Line = ""
    serial: Line = ""
    id: Name | None = None
    condition: Line = ""
    received: Date | None = None
    due: Annotated[Line, AfterValidator(_day_or_months)] = ""
    """When the item is to be calibrated again, if the customer has agreed to that."""
    conditions: Paragraph = ""
    place: Line = ""
    remark: Paragraph = ""
    technician: Line = ""
    by: Line = ""
    role: Line = ""
    replaces: Line = ""
    reason: Paragraph = ""
    override: Paragraph = ""
    budget: bool | None = None


@dataclass(frozen=True)
class Analysed:
    """A run with one of its stored analyses."""

    run: StoredRun
    result: Result

    @classmethod
    def of(cls, run: StoredRun, analysis: int | None = None) -> "Analysed":
        result = read_result(run, analysis)
        if not result.tables:
            raise InputError(
                f"run {run.id} is a study, and calibrated nothing. "
                f"`calrun show {run.id}` gives its findings."
            )
        return cls(run, result)

    @cached_property
    def job(self) -> Job:
        number = self.result.analysis
        return job_of_analysis(self.run, number) if number else job_of(self.run)

    @cached_property
    def notices(self) -> list[Notice]:
        """Of the corrections that have been made since."""
        return notices_of(self.run, self.result.analysis)

    @property
    def uucs(self) -> list[str]:
        return self.result.items

    def choose(self, uuc: str | None) -> str:
        if uuc is not None and uuc not in self.uucs:
            raise InputError(f"run {self.run.id} has no item '{uuc}'. {suggest(uuc, self.uucs)}")
        return uuc or self.uucs[0]


@dataclass(frozen=True)
class Draft:
    certificate: Certificate
    uuc: str
    results: list[ResultTable]
    """The UUC's results, with U and the verdicts as they are stated."""
    details: Details


def draft(source: Analysed, name: str, laboratory: Laboratory, details: Details) -> Draft:
    job, table, look = source.job, laboratory.table, laboratory.look
    result = with_coverage(source.result, job)
    words = Words(look.wording, look.decimal_comma)
    uuc = next(each for each in job.uucs if each.name == name)
    own = result.tables_of(name)
    decision = result.decision or DecisionRule(**job.heading.decision.model_dump())
    kind = kind_of(uuc.table, details)
    tables = [stated_series(each, decision, job, laboratory, words, kind) for each in own]
    customer = job.heading.customer
    if is_another_customer(source, details.customer, customer.name):
        customer = Customer()
    began, ended = narrative.days(source.run, result)
    if (due := _due(details.due, began)) and due <= ended:
        raise InputError(f"the due date, {due}, must be after the calibration, on {ended}.")
    results = [stated for _, stated in tables]
    adjusted = narrative.was_adjusted(source.run, name)
    certificate = Certificate(
        by=details.by,
        role=details.role,
        replaces=details.replaces,
        reason=details.reason,
        digest=latest_seal(source.run).digest.hex(),
        simulated=result.simulated,
        run=result.uuid,
        run_id=source.run.id,
        analysis=result.analysis,
        software=__version__,
        laboratory=Party(name=table.name, address=table.address, contact=table.contact),
        country=table.country.upper(),
        accreditation=table.accreditation,
        place=details.place or table.place,
        customer=Party(
            name=details.customer or customer.name,
            address=details.customer_address or customer.address,
            contact=details.customer_contact or customer.contact,
        ),
        order=details.order or customer.order,
        item=_item(source, uuc, _own_identity(result.instrument(name), job), details, adjusted),
        operator=details.technician or result.operator,
        began=began,
        ended=ended,
        due=due,
        method=result.method,
        method_notes=(
            *narrative.import_notes(source.run, result, name, words),
            *narrative.method_notes(source.run, job, uuc, own, words),
            *narrative.log_notes(result, name, words),
        ),
        conditions=tuple(_conditions(result.room)),
        stated_conditions=details.conditions
        or ("" if result.room else job.room.conditions or table.conditions),
        standards=tuple(dict.fromkeys(_standards(result, job, uuc, words))),
        series=_to_print([series for series, _ in tables]),
        verdict=verdict_of([each.judged for each in results], adjusted, result.status),
        rule=decision.rule,
        guard=exact(decision.guard),
        specification=narrative.specification(job, uuc, words),
        departures=tuple(dict.fromkeys(narrative.departures(result, name, words))),
        remarks=tuple(filter(None, (*narrative.remarks(result, own, words), details.remark))),
        particulars=tuple(narrative.particulars(job, uuc, own, words)),
        stated_particulars=tuple(narrative.stated_particulars(job, uuc)),
        unjudged=narrative.unjudged(results, words),
        tests=tuple(narrative.tests(job, own, words)),
        states_class=any(each.has_class for each in results),
        look=look if details.budget is None else look.model_copy(update={"budget": details.budget}),
    )
    return Draft(certificate, name, results, details)


def kind_of(item: UucTable, details: Details) -> str:
    """As a scope of accreditation would list it. A conversion tells, where nobody has."""
    implied = (kind for key, kind in _IMPLIED_KINDS.items() if getattr(item, key, None))
    return details.kind or item.kind or next(implied, "")


def _to_print(every: list[Series]) -> tuple[Series, ...]:
    """Those that have points. Advice on the item as found is overtaken by a series as left."""
    has_left = any(series.name == AS_LEFT for series in every)
    return tuple(
        series.model_copy(update={"notes": ()}) if has_left and series.name == AS_FOUND else series
        for series in every
        if series.rows
    )


def _own_identity(instrument: InstrumentUsed, job: Job) -> ReportedIdentity:
    """What an instrument said of itself. Through a meter, it was the meter that answered."""
    by_hand = any(i.name == instrument.name and i.driver.needs_operator for i in job.instruments)
    return (None if instrument.meter or by_hand else instrument.identity) or ReportedIdentity()


def _is_mended(source: Analysed, given: str, stated: str) -> bool:
    """Whether what was stated is a typing slip. It is not if another run has it too."""
    records = Records(source.run.db, source.result.simulated)
    return is_slip(given, stated) and not records.runs_with(stated) - {source.run.id}


def is_another_customer(source: Analysed, given: str, stated: str) -> bool:
    """Then the address and the order that were stated are not theirs."""
    return not (is_same_customer(given, stated) or _is_mended(source, given, stated))


def _is_another_item(source: Analysed, table: UucTable, details: Details) -> bool:
    if not (details.serial and table.serial) or same_serial(details.serial, table.serial):
        return False
    if is_another_customer(source, details.customer, source.job.heading.customer.name):
        return True
    if details.id and table.id:
        return details.id != table.id
    return not _is_mended(source, details.serial, table.serial)


def _item(
    source: Analysed,
    uuc: Instrument[UucTable],
    reported: ReportedIdentity,
    details: Details,
    adjusted: bool,
) -> Item:
    table = uuc.table
    if _is_another_item(source, table, details):
        table = table.model_copy(update={"id": None, "condition": "", "received": None})
    return Item(
        name=uuc.name,
        description=details.item or table.description,
        manufacturer=details.manufacturer or table.manufacturer,
        model=details.model or table.model or reported.model,
        serial=details.serial or table.serial or reported.serial,
        id=details.id or table.id or "",
        firmware=reported.firmware,
        condition=details.condition or table.condition,
        received=details.received or table.received,
        adjusted_before=table.adjusted,
        adjusted=adjusted,
    )


def _conditions(room: Mapping[str, tuple[float, float]]) -> Iterator[Condition]:
    for quantity, unit in ROOM_UNITS.items():
        if quantity in room:
            low, high = (to_place(value, exact(0.1)) for value in room[quantity])
            yield Condition(quantity=quantity, low=low, high=high, unit=unit)


def _standards(
    result: Result, job: Job, uuc: Instrument[UucTable], words: Words
) -> Iterator[Standard]:
    beside = (own.reference for held, own in job.quantities if held.name in uuc.table.quantities)
    standards = (*job.references, *job.thermometers, *beside)
    for standard in standards:
        used = result.instrument(standard.name)
        if not used.description and isinstance(standard.conversion, Probe):
            used = used.but(description=words("reference_probe"))
        in_force: list[CertificateUsed | None] = [
            c
            for c in result.certificates
            if c.in_force and (c.instrument or job.reference.name) == standard.name
        ]
        for each in in_force or [None]:
            yield _standard(standard.role, used, _own_identity(used, job), used.id, each)
    for meter in result.meters:
        if through := [i for i in (*standards, uuc) if i.table.meter == meter.name]:
            is_read = not through[0].driver.needs_operator
            answered = result.instrument(through[0].name).identity if is_read else None
            reported = answered or ReportedIdentity()
            yield _standard("meter", meter, reported, meter.standard, meter.certificate)


def _standard(
    role: str,
    table: Equipment,
    reported: ReportedIdentity,
    mark: str | None,
    certificate: CertificateUsed | None,
) -> Standard:
    make = " ".join(filter(None, (table.manufacturer, table.model or reported.model)))
    fields = {
        "role": role,
        "name": table.name,
        "description": ", ".join(filter(None, (table.description, make))),
        "serial": table.serial or reported.serial,
        "id": mark,
    }
    kept = {"number", "issuer", "date", "valid_until", "example"}
    return Standard.model_validate(
        fields | (certificate.model_dump(include=kept) if certificate else {})
    )
