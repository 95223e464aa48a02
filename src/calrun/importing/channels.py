"""Which column belongs to which of the job's instruments, and what its numbers are in."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from calrun.bench import UNITS, Reading
from calrun.bench.driver import quantity_in
from calrun.errors import InputError, suggest
from calrun.importing.visits import ImportedSample
from calrun.jobs import Instrument, Job
from calrun.jobs.conversions import Direct, Sample
from calrun.jobs.instrument_tables import InstrumentTable
from calrun.tables.cells import repaired
from calrun.tables.columns import units_beside
from calrun.tables.headings import channel_of, split_heading, unit_named
from calrun.tables.table import MEASURED, Column, ReadingsTable
from calrun.units import compatible, convert

AnyInstrument = Instrument[InstrumentTable]
LAYERS = ("dew-point", "frost-point")
_ROOM = ("temperature", "humidity", "pressure")


def own_reading(job: Job, instrument: AnyInstrument, function: str | None) -> tuple[str, str]:
    """The quantity and the unit of an instrument's main reading."""
    if function and instrument.role not in ("room", "sensor"):
        return job.functions[function].quantity, job.functions[function].unit
    return instrument.quantity, instrument.driver.main_unit(instrument.options)


@lru_cache(maxsize=1024)
def unit_for(written: str, wanted: str) -> str | None:
    """A table's unit in our spelling, if it measures the same thing as `wanted`."""
    if written == "F" and compatible(wanted, "F"):  # and so not Fahrenheit
        return written
    if wanted == "Ω" and written in ("?", "O"):  # what Windows-1252 leaves of an omega
        return wanted
    unit = unit_named(written) or repaired(written)
    if unit == "%" and compatible(wanted, "%rh"):
        return "%rh"
    try:
        return unit if unit and compatible(unit, wanted) else None
    except InputError:
        return None


def wrong_unit(instrument: AnyInstrument, written: str, wanted: str) -> str:
    cause = f"{instrument.name} is in {written} here, but the job has it read in {wanted}"
    if isinstance(instrument.conversion, Direct):
        return f"{cause}. Check the column, or state its true unit with column_unit in the job"
    return (
        f"{cause}, for its probe, scale or mirror. If the logger has converted the readings "
        "already, take that conversion out of the job"
    )


def layer_of(instrument: AnyInstrument, celsius: float, heading: str = "") -> str:
    """Whether a mirror's reading is a dew or a frost point: they are 1.1 K apart at −10 °C."""
    stated = instrument.written_options.get("quantity")
    layer = getattr(instrument.options, "layer", None)
    if celsius >= 0:
        return "dew-point"
    if named := re.search("(?i)frost|dew", heading):
        return f"{named[0].lower()}-point"
    if celsius < getattr(instrument.options, "force_frost_below", -math.inf) and not stated:
        return "frost-point"  # as the job has the mirror work
    if stated in LAYERS or layer:
        return str(stated or f"{layer}-point")
    raise InputError(
        f"{celsius:g} °C could be a dew or a frost point. Say which in the job, with "
        f'quantity = "dew-point" or "frost-point" for {instrument.name}'
    )


def as_sample(readings: Sequence[ImportedSample]) -> Sample:
    return [Reading(each.quantity, each.value, each.unit) for each in readings]


@dataclass(frozen=True)
class Channel:
    """One column of one instrument."""

    instrument: AnyInstrument
    column: Column
    values: Sequence[float]
    units: Sequence[str]
    quantity: str | None = None
    """None for the instrument's main reading."""


@dataclass(frozen=True)
class Wide:
    """A table with a column for each instrument."""

    job: Job
    table: ReadingsTable
    channels: Mapping[str, Sequence[Channel]]

    @property
    def headings(self) -> dict[str, str]:
        return {
            f"{name} {channel.quantity or ''}".strip(): channel.column.heading
            for name, channels in self.channels.items()
            for channel in channels
        }

    def has(self, name: str, row: int) -> bool:
        return not any(math.isnan(channel.values[row]) for channel in self.channels[name])

    def readings(
        self, name: str, row: int, sample: int, function: str | None
    ) -> list[ImportedSample]:
        """One instrument's readings in one row; none if a cell of them is missing."""
        if not self.has(name, row):
            return []
        found = []
        for channel in self.channels[name]:
            instrument, written = channel.instrument, channel.units[row]
            quantity, wanted = own_reading(self.job, instrument, function)
            if channel.quantity:
                quantity, wanted = channel.quantity, UNITS[channel.quantity]
            try:
                if not (unit := unit_for(written, wanted)):
                    raise InputError(wrong_unit(instrument, written or "no unit", wanted))
                value = convert(channel.values[row], unit, wanted)
                if quantity in LAYERS and instrument.conversion.either:
                    celsius = convert(value, wanted, "°C")
                    quantity = layer_of(instrument, celsius, channel.column.heading)
            except InputError as error:
                raise self.table.problem(row, channel.column, error) from error
            found.append(ImportedSample(row, sample, name, quantity, value, wanted))
        return found

    def value(self, name: str, row: int, function: str | None) -> float:
        """NaN where there is no reading, or none that a curve reaches, as of an open probe."""
        if not (readings := self.readings(name, row, 0, function)):
            return math.nan
        try:
            instrument = self.channels[name][0].instrument
            beside = {n: as_sample(self.readings(n, row, 0, None)) for n in self._beside(name)}
            beside = {other: sample for other, sample in beside.items() if sample}
            return self.job.value_of(instrument, as_sample(readings), function, beside)
        except InputError:
            return math.nan

    def values(self, name: str, function: str | None) -> list[float]:
        """`value` for every row. A log repeats its numbers, so each is worked out once."""
        known: dict[tuple[float, ...], float] = {}
        columns = [c.values for each in (name, *self._beside(name)) for c in self.channels[each]]
        return [
            known[key] if key in known else known.setdefault(key, self.value(name, row, function))
            for row, key in enumerate(zip(*columns, strict=True))
        ]

    def _beside(self, name: str) -> list[str]:
        """The thermometer that its conversion names, if that is in this table."""
        named = self.channels[name][0].instrument.conversion.thermometer
        return [named] if named and named in self.channels else []

    def taken(self, rows: Sequence[int], function: str | None) -> list[ImportedSample]:
        return [
            reading
            for sample, row in enumerate(rows)
            for name in self.channels
            for reading in self.readings(name, row, sample, function)
        ]


def _folded(text: str) -> str:
    return re.sub(r"[\s_-]+", " ", text).strip().casefold()


def find_column(table: ReadingsTable, wanted: str | int) -> Column | None:
    """By its heading, with or without the unit; by a logger's channel or label; or by number."""
    text = " ".join(str(wanted).split())
    measured = [column for column in table.columns if column.kind == MEASURED]
    by_number = [column for column in table.columns if str(column.number) == text]
    for matches in (
        by_number if isinstance(wanted, int) else [],
        [c for c in table.columns if c.heading == text],
        [c for c in table.columns if _folded(text) in (_folded(c.heading), _folded(c.label))],
        [c for c in measured if _folded(text) in map(_folded, c.names)],
        [c for c in measured if c.unit and (c.label, c.unit) == split_heading(text)],
        [c for c in measured if f"<{_folded(text)}>" in _folded(c.heading)],
        [c for c in measured if channel_of(c.heading) == text],
        by_number,
    ):
        if len(matches) > 1:
            numbers = " and ".join(str(column.number) for column in matches[:5])
            raise InputError(
                f"{table.name}: {text!r} fits the columns {numbers}. Give the column's number."
            )
        if matches:
            return matches[0]
    return None


def required_column(table: ReadingsTable, wanted: str | int, owner: str) -> Column:
    if column := find_column(table, wanted):
        return column
    advice = suggest(str(wanted), [c.heading for c in table.columns if c.kind == MEASURED][:30])
    raise InputError(f"{table.name} has no column {wanted!r} for {owner}. {advice}")


def main_column(table: ReadingsTable, instrument: AnyInstrument, chosen: str) -> Column | None:
    name = instrument.name
    if wanted := chosen or instrument.table.column:
        return find_column(table, wanted)
    # The number of a scanner's channel, such as 101, is also how its logger heads the column.
    channel = str(instrument.written_options.get("channel", ""))
    quantities = LAYERS if instrument.quantity in LAYERS else (instrument.quantity,)
    names = [name, *(f"{name} {quantity}" for quantity in quantities)]
    names += [channel] * (len(channel) > 2) + ["reference"] * (instrument.role == "reference")
    return next(filter(None, (find_column(table, each) for each in names)), None)


def _main_column(table: ReadingsTable, instrument: AnyInstrument, chosen: str) -> Column | None:
    name = instrument.name
    if wanted := chosen or instrument.table.column:
        return required_column(table, wanted, name)
    column = main_column(table, instrument, "")
    if column is None and instrument.conversion.driver:
        return _points_as_readings(table, instrument)
    if column is None and instrument.role in ("reference", "uuc", "sensor"):
        known = ", ".join(repr(c.heading) for c in table.columns if c.kind == MEASURED)
        raise InputError(
            f'{table.name} has no column headed {name}. Add column = "HEADING" to its table in '
            f"the job, or give --column {name}=HEADING. The columns are {known[:600]}."
        )
    return column


def _points_as_readings(table: ReadingsTable, instrument: AnyInstrument) -> Column:
    """For a standard that is set and not read. A sheet need not repeat a point in each row."""
    points = table.named("point") or required_column(table, "point", instrument.name)
    cells: list[str] = []
    for cell in points.cells:
        cells.append(cell or (cells[-1] if cells else ""))
    unit = points.unit or instrument.driver.main_unit(instrument.options)
    return replace(points, cells=cells, unit=unit)


def _units(
    job: Job, table: ReadingsTable, column: Column, instrument: AnyInstrument | None
) -> list[str]:
    """The unit in each row: the job's word for it, the column's own, or a unit column's."""
    stated = instrument.table.column_unit if instrument else None
    written = stated and column.unit and unit_for(column.unit, stated)
    if stated and written and convert(1.0, written, stated) != 1.0:
        raise InputError(
            f"{table.name}: {column.heading} is in {column.unit}, but {job.file.name} says "
            f'column_unit = "{stated}". Correct one of them.'
        )
    if unit := stated or column.unit:
        return [unit] * len(table.lines)
    if units := units_beside(table.columns).get(column) or table.named("unit"):
        return list(units.cells)
    cure = f' or with column_unit = "…" for {instrument.name} in the job' if instrument else ""
    raise InputError(
        f"{table.name}: the column {column.heading!r} has no unit. "
        f'Give it in the heading, like "{column.label} ({job.unit})",{cure}'.rstrip(",")
        + "."
    )


def map_columns(
    job: Job,
    table: ReadingsTable,
    chosen: Mapping[str, str],
    mains: Mapping[str, Column] | None = None,
) -> Wide:
    """`chosen` has columns by the instrument's name, or by its name and a further quantity.

    Of one table among several, `mains` has the instruments, each with its main column.
    """
    channels: dict[str, list[Channel]] = {}
    for instrument in job.instruments:
        name, own = instrument.name, []
        if mains and name not in mains:
            continue
        if main := mains[name] if mains else _main_column(table, instrument, chosen.get(name, "")):
            units = _units(job, table, main, instrument)
            wanted = own_reading(job, instrument, None)[1]
            # A room's column may hold any of its quantities.
            is_other = instrument.role == "room" and not unit_for(units[0], wanted)
            quantity = next((q for q in _ROOM if is_other and unit_for(units[0], UNITS[q])), None)
            own.append(Channel(instrument, main, table.numbers(main), units, quantity))
        for quantity in further_quantities(instrument):
            key = f"{name} {quantity}"
            column = (
                required_column(table, chosen[key], key)
                if key in chosen
                else find_column(table, key)
            )
            if column and column is not main:
                units = _units(job, table, column, None)
                own.append(Channel(instrument, column, table.numbers(column), units, quantity))
            elif instrument.role != "room":
                raise InputError(
                    f"{table.name}: the mirror {name} needs the air temperature too. Head its "
                    f'column "{key}", or give --column "{key}=HEADING".'
                )
        if own:
            channels[name] = own
    _refuse_shared(table, [each.name for each in job.compared], channels)
    return Wide(job, table, channels)


def further_quantities(instrument: AnyInstrument) -> tuple[str, ...]:
    if instrument.role == "room":
        return _ROOM
    return instrument.conversion.further


def quantity_of(unit: str) -> str:
    try:
        return quantity_in(unit)
    except InputError:
        return "other"


def _refuse_shared(
    table: ReadingsTable, names: list[str], channels: Mapping[str, list[Channel]]
) -> None:
    owners: dict[Column, str] = {}
    for name in filter(channels.__contains__, names):
        channel = channels[name][0]
        if (other := owners.setdefault(channel.column, name)) != name:
            raise InputError(
                f"{table.name}: {other} and {name} both have the column {channel.column.heading!r}."
            )
        if all(map(math.isnan, channel.values)) and name == names[0]:
            raise InputError(
                f"{table.name}: {channel.column.heading!r} holds no readings of {name}."
            )
