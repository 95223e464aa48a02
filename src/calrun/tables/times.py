"""Dates and times as loggers write them. A date that can be read two ways is never guessed."""

import datetime
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from calrun.errors import InputError
from calrun.tables.cells import forms_of

Order = Literal["day", "month", "year"]
DAY = 86400.0
EPOCH = datetime.date(1970, 1, 1)
_Floats = NDArray[np.float64]
_Places = NDArray[np.intp]

_MONTHS = (
    "jan ene gen sty янв", "feb fév fev lut фев", "mar mär mrz mrt maa мар", "apr avr abr kwi апр",
    "may mai mei mag maj май мая", "jun juin giu cze июн", "jul juil lug lip июл",
    "aug aoû aou ago sie авг", "sep set wrz сен", "oct okt ott out paź окт", "nov lis ноя",
    "dec dez déc dic des gru дек",
)  # fmt: skip
_NAMES = {name: number for number, names in enumerate(_MONTHS, 1) for name in names.split()}
_NAME = re.compile("|".join(_NAMES))
_MONTH = rf"(?:{_NAME.pattern})[a-zà-ÿа-я]{{0,9}}\.?"
_DATE = (
    r"\d{4}(?:[-/]|\. ?)\d\d?(?:[-/]|\. ?)\d\d?"
    r"|\d\d?(?:/\d\d?/|-\d\d?-|\. ?\d\d?\. ?)(?:\d{4}|\d\d)"
    rf"|\d\d?\.?[-/ ]?{_MONTH}[-/ ]?(?:\d{{4}}|\d\d)|{_MONTH}[-/ ] ?\d\d?,?[-/ ]\d{{4}}"
    rf"|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?|\d{{4}} ?[年년] ?\d\d? ?[月월] ?\d\d? ?[日일]"
)
_BEFORE_NOON = r"a\.? ?m\.?|dop\.?|de\.|v(?:or)?m\.?|f\.?m\.?|ap\.|π\.?μ\.?|öö|上午|午前|오전|ص"
_AFTER_NOON = r"p\.? ?m\.?|odp\.?|du\.|n(?:ach)?m\.?|e\.?m\.?|ip\.|μ\.?μ\.?|ös|下午|午後|오후|م"
_HALF = f"{_BEFORE_NOON}|{_AFTER_NOON}".replace(" ?", r"\s?")
_OFFSET = r"[+\-−]\d\d?(?::?\d\d)?"
_ZONES = {
    "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9,
    "KST": 9, "EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_ZONE = rf"Z|(?:UTC|GMT) ?(?:{_OFFSET})?|{_OFFSET}|{'|'.join(_ZONES)}|[BCI]ST"
"""BST, CST and IST each name several zones, so they are read and tell nothing."""
_COLON = r"(?(date)[:.]|:)"  # after a date, some countries write 14.37.10
STAMP = re.compile(
    (
        rf"(?i)(?=.)(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]{{0,6}},? )?"
        rf"(?:(?P<date>{_DATE})(?!\d)\.?[\sT,_-]{{0,5}}|(?P<month_day>{_MONTH}  ?\d\d?) )?"
        rf"(?:(?:(?P<lead>{_HALF}) ?)?(?P<hour>\d{{1,4}})(?:{_COLON}|[时時시h] ?)(?P<minute>\d\d?)"
        rf"(?:(?:{_COLON}|[分분] ?)(?P<second>\d\d?)(?:(?P<mark>[.,:])(?P<fraction>\d{{1,24}}))?"
        rf"[秒초]?|[分분])?\s{{0,3}}(?P<half>{_HALF})?\s{{0,3}}(?P<zone>{_ZONE})?"
        rf"(?(date)|(?(month_day)| ?(?:[ ,] ?(?P<late>{_DATE})\.?)?)))?"
        r"(?(month_day) ?(?P<year>(?<= )\d{4}))"
    ).replace(r"\d", "[0-9]")
)
LIKE_TIME = re.compile(r"\d[:时時]\d\d|\d[-/.]\w{1,9}[-/.]\d")
_DATE_WITHIN = re.compile(rf"(?i)(?<![\d./-])({_DATE})(?![\d./])( \d\d?:)?")


@dataclass(frozen=True)
class Times:
    seconds: list[float]
    """For each row, as its clock showed: since 1970 if `dated`, else since some midnight."""
    dated: bool
    offset: float | None = None
    """The seconds by which that clock is ahead of UTC, if the table says so."""
    has_clock: bool = True
    doubt: str = ""
    """How the dates were read, where custom and not the file decided it."""

    def text(self, seconds: float) -> str | None:
        if not self.dated:
            return None
        moment = datetime.datetime.fromtimestamp(round(seconds, 3), datetime.UTC)
        return moment.replace(tzinfo=None).isoformat(timespec="milliseconds")


class BadTime(InputError):
    def __init__(self, row: int, cause: str) -> None:
        super().__init__(cause)
        self.row = row


def has_date(stamp: re.Match[str]) -> bool:
    return bool(stamp["date"] or stamp["late"] or stamp["year"])


@lru_cache(maxsize=64)
def offset_in(text: str) -> float | None:
    """From Z, CET, +01:00, or a heading like "Date Time, GMT-05:00"."""
    if text.upper() in _ZONES:
        return _ZONES[text.upper()] * 3600.0
    match = re.search(r"(?i)(?:^z$|^(?=[+\-−])|\b(?:UTC|GMT) ?)(?:([+\-−])(\d\d?):?(\d\d)?)?", text)
    if not match or int(match[2] or 0) > 14 or int(match[3] or 0) > 59:
        return None
    return (int(match[2] or 0) * 3600 + int(match[3] or 0) * 60) * (1 if match[1] == "+" else -1)


def _day(text: str, order: Order) -> float | None:
    """Seconds since 1970, if `text` is a date in that order or can be read one way only."""
    fields = re.findall(r"\d+", text)
    if name := _NAME.search(text.lower()):
        if len(fields) != 2:  # as in 170326, with no mark between them
            return None
        day, year = fields[::-1] if len(fields[0]) == 4 else fields
        month = str(_NAMES[name[0]])
    elif len(fields) != 3:
        return None
    elif len(fields[0]) == 4 or order == "year":
        year, month, day = fields
    else:
        day, month, year = fields if order == "day" else (fields[1], fields[0], fields[2])
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    try:
        return (datetime.date(century + int(year), int(month), int(day)) - EPOCH).days * DAY
    except ValueError:
        return None


def _order_of(
    dates: Sequence[str], turns: Sequence[tuple[str, str, float]], above: Iterable[str]
) -> tuple[Order | None, str]:
    """The order of day, month and year, by all that the file shows; and what doubt is left.

    `turns` has each change of date, with the change of the clock across it. With no order, the
    text is the first date that is in doubt.
    """
    orders: list[Order] = ["day", "month", "year"]
    days = {order: {date: _day(date, order) for date in dates} for order in orders}
    valid = {order: sum(day is not None for day in days[order].values()) for order in orders}
    usual = max(valid["day"], valid["month"])
    valid["year"] = min(valid["year"], usual or len(dates)) * bool(re.match(r"\d\d\D", dates[0]))
    stated = [pair for text in above for pair in _DATE_WITHIN.findall(text[:300])][:200]
    mark = re.sub(r"\w", "", dates[0])[:1]
    # Firmware is numbered like 1.20.10, so a dotted date above must show that it is one.
    alike = [d for d, clock in stated if mark in d and (mark != "." or clock or d[-4:].isdigit())]
    alike = [date for date in alike if _day(date, "day") or _day(date, "month")]
    sure = {day for date, _ in stated if (day := _day(date, "day")) == _day(date, "month")} - {None}

    def steps(order: Order) -> list[float]:
        own = days[order]
        return [abs((own[b] or 0) - (own[a] or 0) + clock) for a, b, clock in turns]

    evidence: tuple[Callable[[Order], float], ...] = (
        valid.__getitem__,
        # A log that runs through midnight goes on with the next day, not with the next month.
        lambda order: sum(step < DAY / 4 for step in steps(order)),
        lambda order: all(_day(date, order) for date in alike),
        lambda order: days[order][dates[0]] in sure and bool(re.search(r"\d\d$", dates[0])),
    )
    for weigh in evidence:
        weights = [weigh(order) for order in orders]
        orders = [o for o, weight in zip(orders, weights, strict=True) if weight == max(weights)]
    chosen = orders[0]
    rivals = [order for order in orders if days[order] != days[chosen]]
    if "month" in rivals:
        doubtful = next(date for date in dates if days["day"][date] != days["month"][date])
        if "." not in doubtful:
            return None, doubtful
        # With dots the day comes first, but for programs that keep their own order.
        if len(dates[0].split(".")[-1].strip()) == 4 and sum(steps("month")) >= sum(steps("day")):
            rivals.remove("month")
    if not (rivals and (first := days[chosen][dates[0]])):
        return chosen, ""
    cures = " or ".join(f"--{order}-first" for order in rivals)
    read = EPOCH + datetime.timedelta(seconds=first)
    return chosen, f"{dates[0]} is read as {read}. If that is wrong, give {cures}"


def day_numbers(texts: Sequence[str]) -> list[float]:
    """Dates with whole years as day numbers. A time of day after one is ignored.

    One date such as 15/01/2024 settles the order of day and month for all.
    """
    found = [re.fullmatch(rf"(?i)({_DATE})(?:[ T]\d.*)?", text) for text in texts]
    dates = [match[1] if match and re.search(r"\d{4}", match[1]) else "" for match in found]
    undotted = [date for date in dict.fromkeys(dates) if date and "." not in date]
    order = _order_of(undotted, (), ())[0] if undotted else None
    numbers = []
    for row, date in enumerate(dates):
        own = "day" if "." in date else order
        day = _day(date, own or "day")
        if day is None or (own is None and day != _day(date, "month")):
            cause = "is not a date that can be read one way only. Write it like 2024-03-31"
            raise BadTime(row, f"{texts[row][:40]!r} {cause}")
        numbers.append(day / DAY + EPOCH.toordinal())
    return numbers


def day_number(text: str) -> float:
    return day_numbers([text])[0]


def _clocks(digits: NDArray[np.uint32], stamp: re.Match[str]) -> _Floats:
    """Seconds since midnight, or NaN, of texts that all have their digits where `stamp` has."""

    def field(name: str) -> _Floats:
        start, stop = stamp.span(name)
        return (digits[:, start:stop] - 48.0) @ 10.0 ** np.arange(stop - start)[::-1]

    hour, minute, second = field("hour"), field("minute"), field("second")
    is_bad = (minute > 59) | (second > 60)
    if half := stamp["lead"] or stamp["half"]:
        is_bad |= hour > 12
        is_after = re.fullmatch(_AFTER_NOON, "".join(half.lower().split()))
        hour = hour % 12 + (12 if is_after else 0)
    # After a colon stands a count of milliseconds, which need not be padded.
    scale = 10.0 ** max(len(stamp["fraction"] or ""), 3 if stamp["mark"] == ":" else 0)
    clocks = hour * 3600 + minute * 60 + second + field("fraction") / scale
    return np.where(is_bad | (has_date(stamp) & (clocks > DAY)), np.nan, clocks)


def _groups(texts: Sequence[str]) -> Iterator[tuple[Sequence[str], _Places]]:
    """The texts of each form, with their rows."""
    forms = forms_of(texts)
    if forms.count(forms[0]) == len(forms):
        yield texts, np.arange(len(texts))
        return
    groups: dict[bytes, list[int]] = defaultdict(list)
    for row, form in enumerate(forms):
        groups[form].append(row)
    for rows in groups.values():
        yield list(map(texts.__getitem__, rows)), np.array(rows)


def _parts(texts: Sequence[str]) -> tuple[list[str], _Places, _Floats, _Floats, bool]:
    """The dates; each text's place among them, clock and zone; and whether any has a clock."""
    dates, places = {"": 0}, np.zeros(len(texts), dtype=np.intp)
    clocks, offsets, has_clock = np.full(len(texts), np.nan), np.full(len(texts), np.nan), False
    for own, rows in _groups(texts):
        if not (stamp := STAMP.fullmatch(own[0])):
            break
        digits = np.frombuffer("".join(own).encode("utf-32-le"), "<u4").reshape(len(own), -1)
        clocks[rows] = _clocks(digits, stamp)
        has_clock |= bool(stamp["hour"])
        spans = [stamp.span(name) for name in ("date", "late", "month_day", "year") if stamp[name]]
        if spans:
            day = np.hstack([digits[:, start:stop] for start, stop in spans])
            firsts = [0, *(np.flatnonzero((day[1:] != day[:-1]).any(axis=1)) + 1).tolist()]
            written = (" ".join(own[i][start:stop] for start, stop in spans) for i in firsts)
            numbers = [dates.setdefault(date, len(dates)) for date in written]
            places[rows] = np.repeat(numbers, np.diff([*firsts, len(own)]))
        if stamp["zone"]:
            zone = slice(*stamp.span("zone"))
            offsets[rows] = np.array([offset_in(text[zone]) for text in own], dtype=float)
    if (bad := np.flatnonzero(np.isnan(clocks))).size:
        raise BadTime(int(bad[0]), f"{texts[bad[0]][:40]!r} is not a date or a time")
    return list(dates), places, clocks, offsets, has_clock


def _repeated(texts: Sequence[str]) -> list[str]:
    """An empty text repeats the one before it, or at the start the first that there is."""
    last = next(filter(None, texts), "")
    return [last := text or last for text in texts]


def read_times(
    texts: Sequence[str], heading: str, order: Order | None, above: Iterable[str] = ()
) -> Times:
    """Each text is a date, a time of day, or both. An empty one repeats the one before."""
    dates, places, clocks, offsets, has_clock = _parts(texts if all(texts) else _repeated(texts))
    stated = offsets[~np.isnan(offsets)]
    offset = float(stated[0]) if stated.size else offset_in(heading)
    if len(dates) > 1 and not (places[0] and texts[0]):
        raise BadTime(0, "the date is missing")
    if not (is_given := places > 0).all():  # a date given only once, or never, holds until midnight
        passed = np.cumsum((np.diff(clocks, prepend=0.0) < -DAY / 2) & ~is_given)
        clocks = clocks + DAY * (passed - np.maximum.accumulate(passed * is_given))
        places = places[np.maximum.accumulate(np.arange(len(places)) * is_given)]
    if len(dates) == 1:
        return Times(clocks.tolist(), False, offset)
    doubt = ""
    if order is None:
        changes = np.flatnonzero(np.diff(places))[:1000].tolist()
        turns = [
            (dates[places[i]], dates[places[i + 1]], clocks[i + 1] - clocks[i]) for i in changes
        ]
        order, doubt = _order_of(dates[1:], turns, above)
    if order is None:
        raise BadTime(
            int(np.argmax(places == dates.index(doubt))),
            f"the date {doubt} is ambiguous: it could have the day or the month first, and "
            "nothing in the file settles it. Say which, with --day-first or --month-first",
        )
    days = np.array([_day(date, order) or 0.0 for date in dates])[places]
    if (bad := np.flatnonzero((days < 365 * DAY) | (days >= 84371 * DAY))).size:
        date = dates[places[bad[0]]]
        how = f" with the {order} first" if re.match(r"\d\d?\D", date) else ""
        raise BadTime(int(bad[0]), f"{date} is not a date{how}, from 1971 to 2200")
    seconds = days + clocks
    seconds += np.nan_to_num((offset or 0.0) - offsets)
    return Times(seconds.tolist(), True, offset, has_clock, doubt)


def counted_times(values: Sequence[float], unit: str | None, heading: str) -> Times | None:
    """Times that are bare numbers: Unix time, a spreadsheet's days, or time since the start."""
    low, high = min(values), max(values)
    for size in (1, 1000):
        if low > 5e8 * size and high < 5e9 * size:
            return Times([value / size for value in values], True, 0.0)
    if low > 32_000 and high < 80_000 and high - low < 400 and unit in (None, "s"):
        fractional = any(value % 1 for value in values)
        if fractional if unit is None else 0 < high - low < len(values) / 100:
            days = [round((value - 25569) * DAY, 3) for value in values]
            return Times(days, True, offset_in(heading))
    step = {"ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}.get(unit or "")
    if step and low >= 0 and high * step < 1e8:
        return Times([value * step for value in values], False)
    return None
