"""Dates and times as loggers write them. A date that can be read two ways is never guessed."""

import datetime
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Literal

from calrun.errors import InputError
from calrun.tables.sheet import MONTHS

Order = Literal["day", "month", "year"]
DAY = 86400.0
EPOCH = datetime.date(1970, 1, 1)

_NAMES = {name: number for number, name in enumerate(MONTHS, start=1)} | {
    "mär": 3, "mrz": 3, "mrt": 3, "mai": 5, "mei": 5, "okt": 10, "dez": 12,
}  # fmt: skip
_MONTH = rf"(?:{'|'.join(_NAMES)})[a-z]*\.?"
_DATE = (
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?(?:/\d\d?/|-\d\d?-|\. ?\d\d?\. ?)(?:\d{4}|\d\d)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?(?:\d{{4}}|\d\d)"
    rf"|{_MONTH} \d\d?,? \d{{4}}|\d{{4}}-{_MONTH}-\d\d?"
)
_COLON = r"(?(1)[:.]|:)"  # after a date, some countries write 14.37.10
_CLOCK = (
    rf"(\d{{1,4}}){_COLON}(\d\d?)(?:{_COLON}(\d\d?)(?:([.,:])(\d{{1,9}}))?)?"
    r"\s*(?:([ap])\.? ?m\.?)?"
)
_OFFSET = r"[+\-−]\d\d?(?::?\d\d)?"
STAMP = re.compile(
    rf"(?i)(?=.)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?(?:({_DATE})(?!\d)\.?[\sT,_-]*)?"
    rf"(?:{_CLOCK}\s*(Z|(?:UTC|GMT)(?:{_OFFSET})?|{_OFFSET})?)?"
)
_DATE_WITHIN = re.compile(rf"(?i)(?<![\d./-])(?:{_DATE})(?![\d./])")


@dataclass(frozen=True)
class Times:
    seconds: list[float]
    """For each row, as its clock showed: since 1970 if `dated`, else since some midnight."""
    dated: bool
    offset: float | None = None
    """The seconds by which that clock is ahead of UTC, if the table says so."""
    has_clock: bool = True

    def text(self, seconds: float) -> str | None:
        if not self.dated:
            return None
        moment = datetime.datetime.fromtimestamp(round(seconds, 3), datetime.UTC)
        return moment.replace(tzinfo=None).isoformat(timespec="milliseconds")


class BadTime(InputError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


@lru_cache(maxsize=64)
def offset_in(text: str) -> float | None:
    """From Z, +01:00, or a heading like "Date Time, GMT-05:00"."""
    match = re.search(r"(?i)(?:^z$|^(?=[+\-−])|\b(?:UTC|GMT) ?)(?:([+\-−])(\d\d?):?(\d\d)?)?", text)
    if not match or int(match[2] or 0) > 14 or int(match[3] or 0) > 59:
        return None
    return (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)


def _day(text: str, order: Order) -> float | None:
    """Seconds since 1970, if `text` is a date in that order or can be read one way only."""
    fields = re.findall(r"\d+", text)
    if name := re.search(r"[^\W\d]{3}", text):
        day, year = fields[::-1] if len(fields[0]) == 4 else fields
        month = str(_NAMES.get(name[0].lower(), 0))
    elif len(fields[0]) == 4 or order == "year":
        year, month, day = fields
    else:
        day, month, year = fields if order == "day" else (fields[1], fields[0], fields[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        date = datetime.date(century + int(year), int(month), int(day))
    except ValueError:
        return None
    return (date - EPOCH).days * DAY if 1971 <= date.year <= 2200 else None


def _order_of(dates: Sequence[str], clocks: Sequence[float], above: Iterable[str]) -> Order:
    """The order of day and month, from the column itself or else from the dates above it."""
    distinct = list(dict.fromkeys(dates))
    orders: tuple[Order, Order] = ("day", "month")
    days = {order: {date: _day(date, order) for date in distinct} for order in orders}
    valid = {order: sum(day is not None for day in days[order].values()) for order in orders}
    differing = [date for date in distinct if days["day"][date] != days["month"][date]]
    if valid["day"] != valid["month"] or not differing:
        return max(orders, key=valid.__getitem__)
    if "." in differing[0]:  # no country writes the month first with dots
        return "day"
    # A log that runs through midnight goes on with the next day, and not with the next month.
    turns = [i for i, (one, other) in enumerate(pairwise(dates)) if one != other]
    fitting = [
        order
        for order in orders
        if turns
        and all(
            abs(
                (days[order][dates[i + 1]] or 0)
                + clocks[i + 1]
                - (days[order][dates[i]] or 0)
                - clocks[i]
            )
            < DAY / 4
            for i in turns
        )
    ]
    stated = [date for text in above for date in _DATE_WITHIN.findall(text)]
    if len(fitting) != 1:
        mark = "/" if "/" in differing[0] else "-"
        alike = [date for date in stated if mark in date]
        fitting = [order for order in orders if all(_day(date, order) for date in alike)]
    if len(fitting) != 1:
        sure = {day for date in stated if (day := _day(date, "day")) == _day(date, "month")}
        fitting = [order for order in orders if days[order][distinct[0]] in sure - {None}]
    if len(fitting) != 1:
        raise BadTime(
            dates.index(differing[0]),
            f"the date {differing[0]} is ambiguous: it could have the day or the month first, and "
            "nothing in the file settles it. Say which, with --day-first or --month-first",
        )
    return fitting[0]


def _clock(parts: tuple[str | None, ...]) -> float | None:
    hours, minutes, seconds, mark, fraction, half = parts
    hour, minute, second = int(hours or 0), int(minutes or 0), int(seconds or 0)
    if minute > 59 or second > 60 or (half and hour > 12):
        return None
    if half:
        hour = hour % 12 + (12 if half in "pP" else 0)
    # After a colon stands a count of milliseconds, which need not be padded.
    scale = 10 ** max(len(fraction or ""), 3 if mark == ":" else 0)
    return float(hour * 3600 + minute * 60 + second + int(fraction or 0) / scale)


def read_times(
    texts: Sequence[str], heading: str, order: Order | None, above: Iterable[str] = ()
) -> Times:
    """Each text is a date, a time of day, or both. An empty one repeats the one before."""
    dates: list[str] = []
    clocks: list[float] = []
    offsets: list[float | None] = []
    date, has_clock, before = "", False, None
    clock, offset, since_date = 0.0, None, 0.0
    for row, text in enumerate(texts):
        if text and text != before:
            match = STAMP.fullmatch(text)
            parts = match.groups() if match else ()
            found = _clock(parts[1:7]) if parts else None
            if found is None or (parts[0] and found > DAY):
                raise BadTime(row, f"{text[:40]!r} is not a date or a time")
            date = date if parts[0] in (None, date) else parts[0]
            if parts[0]:
                since_date = 0.0
            elif date:  # a date that is given only once holds until midnight
                since_date += DAY * (found + since_date < clock - DAY / 2)
                found += since_date
            clock, offset, before = found, offset_in(parts[7]) if parts[7] else None, text
            has_clock |= parts[1] is not None
        dates.append(date)
        clocks.append(clock)
        offsets.append(offset)
    first_offset = next((each for each in offsets if each is not None), offset_in(heading))
    if not date:
        return Times(_past_midnight(clocks), False, first_offset)
    if not dates[0]:
        raise BadTime(0, "the date is missing")
    chosen = order or _order_of(dates, clocks, above)
    days = {date: _day(date, chosen) for date in dict.fromkeys(dates)}
    for date, day in days.items():
        if day is None:
            how = f" with the {chosen} first" if re.match(r"\d\d?\D", date) else ""
            raise BadTime(dates.index(date), f"{date} is not a date{how}, from 1971 to 2200")
    seconds = [
        (days[date] or 0.0) + clock + (0.0 if offset is None else (first_offset or 0.0) - offset)
        for date, clock, offset in zip(dates, clocks, offsets, strict=True)
    ]
    return Times(seconds, True, first_offset, has_clock)


def _past_midnight(clocks: Sequence[float]) -> list[float]:
    seconds, days = list(clocks[:1]), 0
    for before, now in pairwise(clocks):
        days += now < before - DAY / 2
        seconds.append(now + days * DAY)
    return seconds


def counted_times(values: Sequence[float], unit: str | None, heading: str) -> Times | None:
    """Times that are bare numbers: Unix seconds, a spreadsheet's days, or time since the start."""
    low, high = min(values), max(values)
    if low > 5e8 and high < 5e9:
        return Times(list(values), True, 0.0)
    if low > 32_000 and high < 80_000 and high - low < 400 and unit in (None, "s"):
        fractional = any(value % 1 for value in values)
        if fractional if unit is None else 0 < high - low < len(values) / 100:
            days = [round((value - 25569) * DAY, 3) for value in values]
            return Times(days, True, offset_in(heading))
    size = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}.get(unit or "")
    if size and low >= 0 and high * size < 1e8:
        return Times([value * size for value in values], False)
    return None
