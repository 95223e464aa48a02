"""Loggers in the simulated chamber, each with its own clock, interval and form of file.

The forms are modelled on common makers' exports. None is claimed to be one to the byte.
"""

import datetime
import math
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from calrun.jobs import Instrument, Job
from calrun_simulators.benches.chambers import channels_of, worlds_beside
from calrun_simulators.benches.world import World

_INTERVALS = (60.0, 30.0, 120.0, 60.0)
_LEFT_RUNNING = 1200.0
_TO_SET = 8.0
"""The seconds that a source takes to be told its point."""


@dataclass
class _Log:
    name: str
    serial: str
    zone: float
    ahead: float
    """Of UTC, with its zone."""
    interval: float
    channels: list[Instrument[Any]]
    rows: list[tuple[datetime.datetime, list[str]]] = field(default_factory=list)

    @property
    def labels(self) -> list[tuple[str, str]]:
        units = (each.driver.main_unit(each.options) for each in self.channels)
        pairs = zip(self.channels, units, strict=True)
        return [(each.quantity.capitalize(), unit.replace("%rh", "%RH")) for each, unit in pairs]


def _american(log: _Log) -> tuple[str, Iterator[str], str]:
    """The zone and the serial number are in the headings."""
    hours, minutes = divmod(round(abs(log.zone) / 60), 60)
    zone = f"GMT{'-' if log.zone < 0 else '+'}{hours:02d}:{minutes:02d}"
    heads = "".join(f',"{q}, {unit} (LGR S/N: {log.serial})"' for q, unit in log.labels)
    top = (f'"Plot Title: {log.name}"', f'"#","Date Time, {zone}"{heads}')
    rows = (f"{n},{t:%m/%d/%y %I:%M:%S %p},{','.join(x)}" for n, (t, x) in enumerate(log.rows, 1))
    return f"{log.serial}_0.csv", iter((*top, *rows)), "utf-8-sig"


def _continental(log: _Log) -> tuple[str, Iterator[str], str]:
    """The serial number is above the table, and the file's name says nothing."""
    heads = "".join(f";{q} [{unit}]" for q, unit in log.labels)
    top = ("Messprotokoll", f"Seriennummer:;{log.serial}", "", f"Datum;Uhrzeit{heads}")
    rows = (f"{t:%d.%m.%Y;%H:%M:%S};{';'.join(x).replace('.', ',')}" for t, x in log.rows)
    return f"Export {sum(log.name.encode())}{log.serial[::-1]}.csv", iter((*top, *rows)), "cp1252"


def _british(log: _Log) -> tuple[str, Iterator[str], str]:
    """The serial number has a column, which only the first row fills."""
    heads = "".join(f",{q}({unit})" for q, unit in log.labels)
    rows = (
        f"{n},{t:%d/%m/%Y %H:%M:%S},{','.join(x)}" + f",{log.serial}" * (n == 1)
        for n, (t, x) in enumerate(log.rows, 1)
    )
    return f"USB{log.serial}x.txt", iter((f"No.,Time{heads},Serial Number", *rows)), "cp1252"


def _tabbed(log: _Log) -> tuple[str, Iterator[str], str]:
    """Only the file's name tells the logger."""
    top = ("\t".join(("Time", *(f"{q} ({unit})" for q, unit in log.labels))),)
    rows = ("\t".join((f"{t:%Y-%m-%d %H:%M:%S}", *x)) for t, x in log.rows)
    return f"{log.name}.txt", iter((*top, *rows)), "utf-16"


_FORMS: Sequence[Callable[[_Log], tuple[str, Iterator[str], str]]] = (
    _american, _continental, _british, _tabbed,
)  # fmt: skip


def _log(world: World, logger: Instrument[Any], number: int) -> _Log:
    """A clock is as the job says, to some seconds. One that is left to the steps is far out."""
    random, given = world.random(f"{logger.name}/clock"), world.flaws[logger.name].given
    zone, clock = getattr(logger.options, "utc_offset", 0) or 0, getattr(logger.options, "clock", 0)
    if isinstance(clock, str):
        clock = random.choice((-3600, 0, 3600)) + random.uniform(-900, 900)
    clock = clock + random.uniform(-15, 15) if given.clock is None else given.clock
    further = (own.uucs for _, own in world.job.quantities)
    names = [f"{logger.name} {held.name}" for held, _ in world.job.quantities]
    return _Log(
        logger.name, logger.table.serial or str(random.randrange(10**7, 10**8)), zone, zone + clock,
        given.interval or _INTERVALS[number % len(_INTERVALS)],
        [logger, *(each for uucs in further for each in uucs if each.name in names)],
    )  # fmt: skip


def download(
    job: Job, seed: int, started: float, moves: Sequence[tuple[float, float, int]], ended: float
) -> dict[str, bytes]:
    """By name, the loggers' files. Each of `moves` is a time, a point and its condition."""
    world = World(job, seed)
    channels = channels_of(world, worlds_beside(job, seed, 0.0))
    source = channels[job.source.name] if job.source else None
    logs = {
        number: _log(world, each, number)
        for number, each in enumerate(job.loggers)
        if not world.flaws[each.name].given.missing
    }
    due = sorted(
        (row * log.interval + number, number)
        for number, log in logs.items()
        for row in range(math.ceil((ended + _LEFT_RUNNING) / log.interval))
    )
    waiting = [(time + _TO_SET, point, condition) for time, point, condition in moves]
    for now, number in due:
        while source and waiting and waiting[0][0] <= now:
            time, point, condition = waiting.pop(0)
            source.command(point, job.unit, time)
            for held, _ in job.quantities:
                if (value := held.at(condition)) is not None:
                    source.drive(held.name, value, time)
        if source and now > ended:
            source.release(now)
            source = None
        log = logs[number]
        shown = datetime.datetime.fromtimestamp(round(started + now + log.ahead), datetime.UTC)
        values = (
            channels[each.name].measure(each.driver.main_unit(each.options), now)
            for each in log.channels
        )
        log.rows.append((shown, [repr(round(value, 6)) for value in values]))
    files = {}
    for number, log in logs.items():
        has_serial = len(job.loggers[number].table.serial or "") > 3
        name, lines, encoding = (_FORMS[number % len(_FORMS)] if has_serial else _tabbed)(log)
        text = "\r\n".join((*lines, ""))
        files[re.sub(r"[/\\:]", "_", name)] = text.encode(encoding, errors="replace")
    return files
