"""For the terminal: what a table holds, and which of its lines an import used."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich.console import RenderableType

from calrun.reports.result import plain_table
from calrun.text import printable

Json = Mapping[str, Any]
_LAYOUTS = {"export": "one reading a row", "sheet": "a sheet of visits", "log": "a continuous log"}


def table_views(found: Json) -> Iterator[RenderableType]:
    sheet = f", sheet {found['sheet']}" if found["sheet"] else ""
    lines = f"lines {found['first_line']} to {found['last_line']}"
    yield printable(f"{found['file']}{sheet}: {found['rows']} rows, in {lines}")
    if found["start"]:
        start, end = (found[key].replace("T", " ").removesuffix(".000") for key in ("start", "end"))
        yield f"From {start} to {end}" + (
            f", every {found['interval']:g} s" if found["interval"] else ""
        )
    table = plain_table(
        ("Column", "Heading", "Unit", "Count", "Mean", "Least", "Most"), ("Heading", "Unit")
    )
    for column in found["columns"]:
        table.add_row(
            str(column["number"]),
            printable(column["name"]),
            printable(column["unit"] or "?"),
            str(column["count"]),
            *(
                "" if column[key] is None else f"{column[key]:.7g}"
                for key in ("mean", "min", "max")
            ),
        )
    yield ""
    yield table
    others: dict[str, list[str]] = {}
    for column in found["other_columns"]:
        others.setdefault(column["kind"], []).append(column["name"])
    if others:
        listed = "; ".join(f"{', '.join(names)} ({kind})" for kind, names in others.items())
        yield printable(f"\nNot measured: {listed}")


def import_views(report: Json) -> Iterator[RenderableType]:
    yield printable(f"{report['file']}, read as {_LAYOUTS[report['layout']]}")
    for other in report.get("others", ()):
        yield printable(f"{other['file']}, paired with it by time")
    for name, heading in report["columns"].items():
        if heading != name:
            yield printable(f"  {name}: {heading}")
    series = ["Stage"] * any(visit["series"] for visit in report["visits"])
    headings = ("Visit", *series, "Point", "Series", "Direction", "Readings", "Lines used")
    table = plain_table(headings, ("Stage", "Direction", "Lines used"))
    for visit in report["visits"]:
        table.add_row(
            str(visit["visit"]),
            *[printable(visit["series"])] * len(series),
            f"{visit['point']:.10g} {visit['unit']}",
            str(visit["pass"]),
            visit["direction"],
            str(visit["readings"]),
            printable(f"MISSING: {visit['missing']}") if visit["missing"] else _lines(visit),
        )
    yield ""
    yield table
    yield ""


def _lines(visit: Json) -> str:
    others = [*visit.get("other_lines", {}).items()]
    named = [printable(f"{file} {_spans(spans)}") for file, spans in others[:3]]
    return "; ".join([_spans(visit["lines"]), *named, *["…"] * (len(others) > 3)])


def _spans(spans: Sequence[Sequence[int]]) -> str:
    if len(spans) > 4:
        return f"{sum(b - a + 1 for a, b in spans)} of {spans[0][0]}-{spans[-1][1]}"
    return ", ".join(f"{a}-{b}" if b > a else str(a) for a, b in spans)
