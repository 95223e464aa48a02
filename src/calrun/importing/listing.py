"""A table with one reading a row, as `calrun export` writes it. Its own visits rule."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache

from calrun.bench import UNITS
from calrun.errors import InputError, suggest
from calrun.importing import channels
from calrun.importing.channels import LAYERS, AnyInstrument, own_reading, unit_for
from calrun.importing.labels import Label, Visits, key_columns, plain, read_labels
from calrun.importing.plan import PlannedVisit
from calrun.importing.visits import FoundVisits, ImportedSample, ImportedVisit
from calrun.jobs import Job
from calrun.jobs.conversions import Direct
from calrun.store.journal import Visit
from calrun.tables.headings import unit_named
from calrun.tables.table import ReadingsTable
from calrun.units import convert

_KINDS = {"measure": "Measure", "settle": "Settle", "lead-in": "LeadIn", "wait": "Wait"}
_FLAGS = dict.fromkeys(("1", "1.0", "1,0", "true", "yes", "y", "x", "wahr", "vrai"), True)
_FLAGS |= dict.fromkeys(("0", "0.0", "0,0", "false", "no", "n", "", "falsch", "faux"), False)
_SENSORS = ("reference", "uuc", "sensor")
_NONE_USED = "the table has no reading of the reference there that is used"


@dataclass
class _Block:
    """The rows of one try at one step."""

    label: Label | None
    kind: str
    rows: list[int] = field(default_factory=list)
    used: set[tuple[str, str, str]] = field(default_factory=set)
    """The instrument, quantity and sample of its readings that are used."""


def _texts(table: ReadingsTable, label: str) -> Sequence[str]:
    column = table.named(label)
    return column.cells if column else [""] * len(table.lines)


def _flags(table: ReadingsTable, label: str, otherwise: bool) -> list[bool]:
    if not (column := table.named(label)):
        return [otherwise] * len(table.lines)
    known = {text: _FLAGS.get(text.casefold()) for text in dict.fromkeys(column.cells)}
    for text, flag in known.items():
        if flag is None:
            raise table.problem(column.cells.index(text), column, f"{text[:40]!r} is not 1 or 0")
    return [bool(known[text]) for text in column.cells]


def _instruments(
    job: Job, table: ReadingsTable, chosen: Mapping[str, str], is_example: bool
) -> dict[str, AnyInstrument]:
    """The job's instrument for each name in the table."""
    roles = dict(zip(_texts(table, "instrument"), _texts(table, "role"), strict=True))
    known = {
        str(chosen.get(i.name) or i.table.column or i.name).casefold(): i for i in job.instruments
    }
    known = {i.name.casefold(): i for i in job.instruments if i.name not in chosen} | known
    found = {name: known[key] for name in roles if (key := plain(name).casefold()) in known}
    for name, instrument in found.items():
        if roles[name].casefold() not in ("", instrument.role):
            raise InputError(
                f"{table.name}: {name} has the role {roles[name]} here, "
                f"but {instrument.role} in the job."
            )
    for role in (*_SENSORS, "source", "room", ""):
        names = [n for n in roles if n not in found and roles[n].casefold() == role]
        free = [i for i in job.instruments if i.role == role and i not in found.values()]
        # Pairing several UUCs by their order could put a result under the wrong serial number.
        if len(names) == len(free) == 1 or (is_example and len(names) <= len(free)):
            found |= zip(names, free, strict=False)
            table.warnings.extend(f"{n} in the table is taken as {found[n].name}." for n in names)
        elif names and (free or role in ("reference", "")):
            advice = suggest(names[0], (instrument.name for instrument in free or job.instruments))
            raise InputError(
                f"{table.name}: the job has no instrument {names[0]!r}. {advice} "
                f"Say which it is with --column NAME={names[0]}."
            )
    if strangers := [name for name in roles if name not in found]:
        table.warnings.append(f"The job does not have {', '.join(strangers[:20])}: left out.")
    if job.reference not in found.values():
        raise InputError(f"{table.name} has no readings of the reference, {job.reference.name}.")
    return found


class _Listing:
    def __init__(
        self, job: Job, table: ReadingsTable, chosen: Mapping[str, str], is_example: bool
    ) -> None:
        self.job, self.table = job, table
        self.instruments = _instruments(job, table, chosen, is_example)
        self.value_column = channels.required_column(table, "value", "the readings")
        self.values = table.numbers(self.value_column)
        self.names, self.units, self.quantities, self.samples, self.phases = (
            _texts(table, label) for label in ("instrument", "unit", "quantity", "sample", "phase")
        )
        self.used = _flags(table, "used", True)
        self.labels = read_labels(table, key_columns(table, {}), fill=False)
        self.meaning = cache(self._meaning)

    def blocks(self) -> list[_Block]:
        """Rows that follow one another, joined with others of their visit if they were sorted."""
        runs: list[_Block] = []
        gaps: list[int] = []
        seen: set[tuple[str, str, str]] = set()
        for row, (name, label) in enumerate(zip(self.names, self.labels, strict=True)):
            if name not in self.instruments or math.isnan(self.values[row]):
                gaps += [row] * (name in self.instruments and self.used[row])
                continue
            role = self.instruments[name].role
            kind = _KINDS.get(self.phases[row], "Measure") if label else "Settle"
            is_used = self.used[row] and role in _SENSORS and kind == "Measure"
            if self.used[row] and not label and role in _SENSORS:
                raise self.table.problem(row, None, "a reading that is used needs its point")
            key = (name, self.quantities[row] or self.units[row], self.samples[row] or str(row))
            if not runs or key in seen or (runs[-1].label, runs[-1].kind) != (label, kind):
                runs.append(_Block(label, kind))
                seen = set()
            runs[-1].rows.append(row)
            if kind == "Measure" and self.samples[row] and self.quantities[row]:
                seen.add(key)
            if is_used:
                runs[-1].used.add(key)
        if gaps:
            cause = f"the value is missing, and such rows are left out ({len(gaps)} in all)"
            self.table.warnings.append(str(self.table.problem(gaps[0], None, cause)))
        joined: list[_Block] = []
        by_label: dict[Label | None, list[_Block]] = defaultdict(list)
        for block in runs:
            is_part = block.used and block.label and block.label.number is not None
            others = by_label[block.label] if is_part else []
            if first := next((b for b in others[-8:] if b.used.isdisjoint(block.used)), None):
                first.rows += block.rows
                first.used |= block.used
            else:
                others.append(block)
                joined.append(block)
        return joined

    def unit_at(self, row: int) -> str:
        instrument = self.instruments[self.names[row]]
        return self.units[row] or instrument.table.column_unit or self.value_column.unit or ""

    def _meaning(
        self, name: str, quantity: str, written: str, function: str | None
    ) -> tuple[bool, str, str, str]:
        """Whether it is the main reading; its quantity; the unit it is in, and is to be in."""
        instrument = self.instruments[name]
        own, wanted = own_reading(self.job, instrument, function)
        is_own = quantity in ("", own) or {quantity, own} <= {*LAYERS}
        if is_own and (unit := unit_for(written, wanted)):
            return True, quantity or own, unit, wanted
        unit = unit_named(written) or written
        quantity = quantity or channels.quantity_of("%rh" if unit == "%" else unit)
        usual = UNITS.get(quantity, unit)
        return (False, quantity, *((u, usual) if (u := unit_for(written, usual)) else (unit, unit)))

    def readings(
        self, block: _Block, function: str | None
    ) -> tuple[list[ImportedSample], list[ImportedSample]]:
        """Those that count, and the others."""
        counted: list[ImportedSample] = []
        others: list[ImportedSample] = []
        counts: Counter[str] = Counter()
        beside: list[ImportedSample] = []
        for row in block.rows:
            name, written, stated = self.names[row], self.unit_at(row), self.quantities[row]
            instrument = self.instruments[name]
            is_main, quantity, unit, wanted = self.meaning(name, stated, written, function)
            value = convert(self.values[row], unit, wanted)
            is_used = self.used[row] and bool(block.used) and instrument.role in _SENSORS
            is_mirror = bool(instrument.conversion.either)
            if is_main and (is_used or counts[name] or instrument.role not in _SENSORS):
                counts[name] += 1
            sample = max(counts[name] - 1, 0)
            try:
                if is_mirror and is_main and is_used and not stated:
                    # A mirror's two readings are both in °C: the dew point, and then the air.
                    sample, is_air = divmod(sample, 2)
                    is_main = not is_air
                    quantity = "temperature" if is_air else channels.layer_of(instrument, value)
                if is_used and not is_main and not (is_mirror and quantity == "temperature"):
                    raise InputError(self._misfit(instrument, stated, written, function))
                if self.samples[row]:
                    sample = _sample(self.samples[row])
            except InputError as error:
                raise self.table.problem(row, None, error) from error
            reading = ImportedSample(row, sample, instrument.name, quantity, value, wanted)
            if block.used and (instrument.role not in _SENSORS or (is_used and is_main)):
                counted.append(reading)
            elif block.used and not is_main and (is_used or self.samples[row]):
                beside.append(reading)
            else:
                others.append(reading)
        mains = {(reading.instrument, reading.sample) for reading in counted}
        for reading in beside:
            (counted if (reading.instrument, reading.sample) in mains else others).append(reading)
        return counted, others

    def _misfit(
        self, instrument: AnyInstrument, stated: str, written: str, function: str | None
    ) -> str:
        own, wanted = own_reading(self.job, instrument, function)
        if not written:
            return (
                f"the reading of {instrument.name} has no unit. Add a column headed unit, "
                "or column_unit to its table in the job"
            )
        if unit_for(written, wanted):
            return f"{instrument.name} gives {stated} here, but {own} in the job"
        return channels.wrong_unit(instrument, written, wanted)

    def point_unit(self, block: _Block) -> str | None:
        """A point is in the job's unit, unless the reference shows it to be in its own."""
        job, row = self.job, self.reference_row(block)
        if block.label is None or row is None or not isinstance(job.reference.conversion, Direct):
            return None
        if job.is_of_measures:  # a comparator's reading need not be near the point
            return None
        written, point, value = self.unit_at(row), block.label.point, self.values[row]
        units = {job.unit, *(function.unit for function in job.functions.values())}
        for wanted in units & {written} or units:  # F may be farads
            if unit := unit_for(written, wanted):
                is_own = abs(point - value) < abs(point - convert(value, unit, wanted))
                return unit if is_own else wanted
        return None

    def reference_row(self, block: _Block) -> int | None:
        own = (r for r in block.rows if self.instruments[self.names[r]] is self.job.reference)
        return next((row for row in own if self.used[row] or not block.used), None)


def _sample(text: str) -> int:
    whole = text.removesuffix(".0").removesuffix(",0")
    if not (whole.isascii() and whole.isdigit() and len(whole) < 10):
        raise InputError(f"the sample {text[:40]!r} should be a whole number")
    return int(whole) - 1


def read_listing(
    job: Job,
    table: ReadingsTable,
    plan: Sequence[PlannedVisit],
    chosen: Mapping[str, str],
    is_example: bool,
) -> FoundVisits:
    listing = _Listing(job, table, chosen, is_example)
    blocks, visits = listing.blocks(), Visits(job, table, plan)
    # Only readings that are used can tell a unit: the others may be from the way to the point.
    told = Counter(listing.point_unit(block) for block in blocks if block.used)
    common = told.most_common(1)[0][0] if told and not job.functions else None
    known: dict[Label | int, tuple[int, Visit]] = {}

    def key(block: _Block) -> Label | int:
        return block.label if block.label and block.label.number is not None else id(block)

    for block in sorted(blocks, key=lambda b: ((b.label and b.label.number) or 0, not b.used)):
        label, row = block.label, listing.reference_row(block)
        if label and key(block) not in known:
            row = block.rows[0] if row is None else row
            unit = listing.point_unit(block) if job.functions and block.used else common
            if label.number == 0:  # on the way to a visit, and so none itself
                known[key(block)] = Visits(job, table, plan).complete(
                    label, row, listing.unit_at(row), unit
                )
            else:
                known[key(block)] = visits.complete(label, row, listing.unit_at(row), unit)
    takes = []
    for block in blocks:
        number, visit = known.get(key(block), (0, None))
        counted, others = listing.readings(block, visit.function if visit else None)
        if not any(reading.instrument == job.reference.name for reading in counted):
            counted, others = [], sorted([*counted, *others])
        if others:
            takes.append(ImportedVisit(number, visit, others, block.kind, counts=False))
        if counted:
            takes.append(ImportedVisit(number, visit, counted))
    measured = {take.number for take in takes if take.counts}
    given_up = {
        take.number: replace(take, readings=[], kind="Measure", missing=_NONE_USED)
        for take in takes
        if take.visit and take.visit.pass_number and take.number and take.number not in measured
    }
    if table.named("phase"):
        given_up |= _never_reached(plan, takes)
    return FoundVisits(
        "export",
        [*takes, *given_up.values()],
        {instrument.name: name for name, instrument in listing.instruments.items()},
        any(_flags(table, "simulated", False)),
    )


def _never_reached(
    plan: Sequence[PlannedVisit], takes: Sequence[ImportedVisit]
) -> dict[int, ImportedVisit]:
    """In a whole export that follows this very plan, the visits that left no row at all."""
    planned = dict(enumerate((each.visit for each in plan if each.readings), start=1))
    seen = {take.number: take.visit for take in takes if take.number}
    if not all(each.moves for each in plan) or any(planned.get(n) != v for n, v in seen.items()):
        return {}
    series = {planned[number].series for number in seen}
    return {
        number: ImportedVisit(
            number, visit, counts=False, missing="the table has no rows of this visit"
        )
        for number, visit in planned.items()
        if number not in seen and (visit.series in series or visit.function)
    }
