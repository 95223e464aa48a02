"""Which file is which logger's, and which of its columns is which channel."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from calrun.errors import InputError, suggest
from calrun.importing.channels import main_column, own_reading, unit_for
from calrun.jobs import Instrument, Job
from calrun.tables.table import MEASURED, Column, ReadingsTable, ReadOptions, table_of

Logger = Instrument[Any]
GUESSED = "the dates are taken to have the day first"
_SERIAL = re.compile(r"(?i)seri[ae]|\bS/?N\b")
_DERIVED = re.compile(r"(?i)dew|frost|taupunkt|rosée|wet|alarm|limit|\b(min|max|td|dp)\b")
_SHORTEST_INSIDE = 4
"""A shorter serial number could be any number in a file's heading."""


@dataclass
class Matches:
    tables: dict[str, ReadingsTable] = field(default_factory=dict)
    """By logger."""
    unmatched: list[ReadingsTable] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Of the files that fit two loggers, and the loggers that two files fit."""


def read_log(content: bytes, name: str, reading: ReadOptions) -> ReadingsTable:
    """Dates that could be read either way are left in doubt, which the run's date will settle."""
    try:
        return table_of(content, name, reading)
    except InputError:
        if reading.order:
            raise
        with suppress(InputError):
            table = table_of(content, name, replace(reading, order="day"))
            if table.times:
                table.warnings.append(f"{name}: {GUESSED}.")
                return replace(table, times=replace(table.times, doubt=GUESSED))
        raise


def _is_in(mark: str | None, text: str) -> bool:
    """As a whole word, however it is punctuated. Loggers pad a serial number with zeros."""
    parts = [re.escape(part) for part in re.findall(r"[^\W_]+", mark or "")]
    if not parts:
        return False
    parts[0] = f"0*{parts[0].lstrip('0') or '0'}" if parts[0][0].isdigit() else parts[0]
    return bool(re.search(rf"(?i)(?:(?<![^\W_])|(?<=sn)){'[ _-]?'.join(parts)}(?![^\W_])", text))


def _own_words(table: ReadingsTable) -> str:
    """All that is not readings. Some loggers give the serial number a column."""
    serials = (column.cells[0] for column in table.columns if _SERIAL.search(column.heading))
    return "\n".join((table.above, *(column.heading for column in table.columns), *serials))


def _owners(table: ReadingsTable, loggers: Sequence[Logger]) -> list[Logger]:
    stem, inside = Path(table.name).stem, _own_words(table)

    def fits(logger: Logger) -> bool:
        serial = logger.table.serial or ""
        marks = (logger.name, serial)
        return stem in marks or any(
            _is_in(mark, stem if len(mark) < _SHORTEST_INSIDE else f"{stem}\n{inside}")
            for mark in marks
            if len(mark) >= _SHORTEST_INSIDE or not mark.isdigit()
        )

    found = list(filter(fits, loggers))
    # "fridge 2" also has the name "fridge" in it.
    return [a for a in found if not any(a is not b and _is_in(a.name, b.name) for b in found)]


def match(job: Job, tables: Iterable[ReadingsTable], chosen: Mapping[str, str]) -> Matches:
    """`chosen` has, by logger, the name of the file that the user says is its own."""
    found, known = Matches(), [each.name for each in job.loggers]
    loggers = [each for each in job.loggers if each is not job.reference]
    for name in chosen.keys() - set(known):
        raise InputError(f"--file: the job has no logger {name!r}. {suggest(name, known)}")
    fitting: dict[str, dict[bytes, ReadingsTable]] = {}
    for table in tables:
        file = Path(table.name).name
        told = [each for each in loggers if chosen.get(each.name) in (table.name, file)]
        owners = told or [each for each in _owners(table, loggers) if each.name not in chosen]
        if not owners:
            found.unmatched.append(table)
        elif len(owners) > 1 and not all(main_column(table, each, "") for each in owners):
            names = " and ".join(each.name for each in owners)
            found.doubts.append(f"{file} fits {names}, and is not used.")
        else:
            for each in owners:  # a copy is the same file
                fitting.setdefault(each.name, {}).setdefault(table.content, table)
    for name, file in chosen.items():
        if name not in fitting:
            raise InputError(f"--file {name}={file}: this is not among the files that were read.")
    for name, own in fitting.items():
        if len(own) == 1:
            found.tables[name] = own.popitem()[1]
        else:
            files = " and ".join(Path(each.name).name for each in own.values())
            found.doubts.append(f"{files} fit {name}. Choose one with --file {name}=FILE.")
    return found


def other_serial(table: ReadingsTable, logger: Logger) -> str:
    """A sentence, if the file speaks of a serial number, and the logger's is not in it."""
    serial, inside = logger.table.serial, _own_words(table)
    if serial and _SERIAL.search(inside) and not _is_in(serial, inside):
        return f"{Path(table.name).name} states another serial number than {serial}"
    return ""


def column_of(job: Job, table: ReadingsTable, channel: Logger, chosen: str) -> Column:
    """The one that is named for it, or else the only one in its kind of unit."""
    if column := main_column(table, channel, chosen):
        return column
    unit = own_reading(job, channel, None)[1]
    measured = [column for column in table.columns if column.kind == MEASURED]
    fitting = [column for column in measured if unit_for(column.unit or "", unit)]
    fitting = [column for column in fitting if not _DERIVED.search(column.heading)]
    if len(fitting) == 1 and not (chosen or channel.table.column):
        return fitting[0]
    headings = ", ".join(repr(column.heading) for column in measured)[:400]
    raise InputError(
        f"it is not clear which column of {Path(table.name).name} is {channel.name} in {unit}. "
        f'Say which with --column "{channel.name}=HEADING". There are {headings}'
    )
