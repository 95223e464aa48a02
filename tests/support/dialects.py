"""A known log, written as a logger or a spreadsheet in some country might have saved it."""

import datetime
import io
import random
from dataclasses import dataclass

import openpyxl

DATES = (
    "{t:%Y-%m-%d}", "{t:%Y/%m/%d}", "{t:%d.%m.%Y}", "{t:%d/%m/%Y}", "{t:%m/%d/%Y}", "{t:%m/%d/%y}",
    "{t.month}/{t.day}/{t.year}", "{t.day}.{t.month}.{t.year}", "{t:%d-%b-%Y}", "{t:%d/%b/%Y}",
    "{t:%d %B %Y}", "{t:%d-%m-%Y}", "{t:%d.%m.%y}", "{t:%m.%d.%y}", "{t:%y/%m/%d}", "{t:%d/%m/%y}",
    "{t.year}年{t.month}月{t.day}日", "{t.year}. {t.month}. {t.day}.",
)  # fmt: skip
CLOCKS = (
    "{t:%H:%M:%S}", "{t.hour}:{t:%M:%S}", "{t:%H:%M:%S}.000", "{t:%H:%M:%S}:000",
    "{t:%I:%M:%S} {half}", "{half} {t:%I:%M:%S}",
)  # fmt: skip
HALVES = (
    ("AM", "PM"), ("a. m.", "p. m."), ("dop.", "odp."), ("de.", "du."), ("vorm.", "nachm."),
    ("上午", "下午"), ("午前", "午後"), ("오전", "오후"),
)  # fmt: skip
KINDS = (
    ("Temperature", "°C", ("°C", "C", "degC"), 20.0),
    ("Humidity", "%rh", ("%RH", "%rh", "%rF"), 50.0),
    ("Pressure", "hPa", ("hPa", "HPA"), 990.0),
    ("Signal", "V", ("V", "VDC", "Volt DC"), -0.5),
)
PREAMBLES = (
    [], [["Bath 7"]], [["Model:", "X-12"], ["Serial:", "004711"], []],
    [["Channel", "Gain", "Offset"], ["1", "1", "0"], ["2", "1", "0"], []], [["[Data]"]],
)  # fmt: skip


@dataclass
class Written:
    content: bytes
    times: list[datetime.datetime]
    units: list[str]
    values: list[list[float | None]]
    """By column."""


def written(seed, rows=None):
    rng = random.Random(seed)
    pick = rng.choice
    start = datetime.datetime.fromisoformat("2026-01-01") + datetime.timedelta(
        seconds=rng.randrange(365 * 86400)
    )
    step = datetime.timedelta(seconds=pick([1, 10, 60, 900, 3600]))
    times = [start + row * step for row in range(rows or rng.randint(4, 30))]
    kinds, digits = rng.sample(KINDS, rng.randint(1, 3)), rng.randint(1, 5)
    values = [[round(rng.gauss(kind[3], 9), digits) for _ in times] for kind in kinds]
    if len(kinds) > 1 and rng.random() < 0.3:
        values[0][rng.randrange(len(times))] = None
    delimiter = pick([",", ";", "\t", "|", "xlsx"])
    mark, is_quoted = pick(".,"), rng.random() < 0.2
    style, gap = pick([f".{digits}f", f"+.{digits}f", ".8E"]), pick(["", "NaN", "---", "9.9E+37"])
    date, clock, halves = pick(DATES), pick(CLOCKS), pick(HALVES)
    stamps, titles = pick([
        ([f"{date} {clock}"], ["Time"]), ([f"{date} {clock}"], ["Date Time"]),
        ([date, clock], ["Date", "Time"]), ([clock, date], ["Time", "Date"]),
        ([f"{clock} {date}"], ["Time"]),
    ])  # fmt: skip
    counter = ["No."] if rng.random() < 0.5 else []
    place = pick(["{} ({})", "{} [{}]", "{} / {}", "under", "before", "after", "cells"])
    spelt = [pick(kind[2]) for kind in kinds]

    def around(text, unit):
        return {"before": [unit, text], "after": [text, unit]}.get(place, [text])

    def cell(value, unit):
        if value is None:
            return gap
        if delimiter == "xlsx" and place != "cells":
            return value
        return format(value, style).replace(".", mark) + f" {unit}" * (place == "cells")

    names = [
        place.format(k[0], u) if "{" in place else k[0] for k, u in zip(kinds, spelt, strict=True)
    ]
    rows = [*pick(PREAMBLES), [*counter, *titles, *(c for n in names for c in around(n, "Unit"))]]
    if place == "under":
        rows.append([""] * len(counter + titles) + spelt)
    for row, t in enumerate(times):
        cells = [str(row + 1)] * len(counter)
        cells += [stamp.format(t=t, half=halves[t.hour >= 12]) for stamp in stamps]
        for column, unit in zip(values, spelt, strict=True):
            cells += around(cell(column[row], unit), unit)
        rows.append(cells)
    rows += pick([[], [[], ["End of data"]]])
    content = workbook(Data=rows) if delimiter == "xlsx" else _text(rng, rows, delimiter, is_quoted)
    return Written(content, times, [kind[1] for kind in kinds], values)


def _text(rng, rows, delimiter, is_quoted):
    end, padding = rng.choice(["\n", "\r\n", "\r"]), rng.choice(["", delimiter])
    lines = (
        delimiter.join(f'"{c}"' if is_quoted or delimiter in c else c for c in row) for row in rows
    )
    text = "".join(line + padding + end for line in lines)
    try:
        return text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252", "cp932", "gbk"]))
    except UnicodeEncodeError:
        return text.encode()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()
