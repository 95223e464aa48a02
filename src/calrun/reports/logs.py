"""Loggers' files and clocks, for the terminal."""

from collections.abc import Iterator, Sequence

from rich.console import RenderableType
from rich.text import Text

from calrun.jobs.clocks import span_of
from calrun.reports.result import plain_table
from calrun.results.result import LogUsed
from calrun.text import printable

_USED = {
    "agrees": "as stated",
    "estimated": "SHIFTED by the steps",
    "insisted": "as stated, AGAINST the steps",
    "unchecked": "as stated, unchecked",
}


def _offset(seconds: float | None) -> str:
    return "" if seconds is None else f"{'−' if seconds < 0 else '+'}{span_of(seconds)}"


def log_views(logs: Sequence[LogUsed]) -> Iterator[RenderableType]:
    if found := [log for log in logs if log.file]:
        headings = ("Logger", "File", "Stated", "By the steps", "Times")
        table = plain_table(headings, ("Logger", "File", "Times"))
        for log in found:
            offsets = (log.stated if log.columns else None, log.estimated)
            used = "NOT USED" if log.problem else _USED[log.clock]
            cells = (log.instrument, log.file, *map(_offset, offsets), used)
            table.add_row(*(Text(printable(cell)) for cell in cells))
        yield Text("\nLoggers, and how far each clock is ahead of UTC", "bold")
        yield table
    for log in logs:
        if log.problem:
            yield Text(printable(f"{log.instrument}: {log.problem}."), "red")
        yield from (Text(printable(f"Note: {text}"), "yellow") for text in log.warnings)
    if any(not log.file for log in logs):
        yield Text("`calrun attach RUN FOLDER` takes the loggers' files.")
