"""An instrument's corrections over the years, as a plot file."""

import datetime
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from calrun.errors import InputError
from calrun.reports.plot_files import plain_text
from calrun.text import printable

_MOST_LINES = 9
_MOST_PANELS = 12


def plot_drift(history: Mapping[str, Any], path: Path, kind: str) -> None:
    """A panel for each function, and a line for each point."""
    panels = history["drift"][:_MOST_PANELS]
    if not panels:
        raise InputError(f"{history['id']} has no certificate with a table to plot.")
    with plain_text():
        drawing = Figure(figsize=(9, 1.2 + 3.6 * len(panels)), layout="constrained")
        for axes, drift in zip(
            drawing.subplots(len(panels), squeeze=False)[:, 0], panels, strict=True
        ):
            _draw(axes, drift, [_day(finding["found"]) for finding in history["findings"]])
        counting = [each for each in history["certificates"] if not each["void"]]
        mark = "SIMULATED: " if any(each["simulated"] for each in counting) else ""
        title = f"{mark}Drift of {history['id']}  {history['description']}"
        drawing.suptitle(printable(title[:90].strip()))
        drawing.savefig(path, format=kind, dpi=150)


def _day(text: str) -> datetime.date:
    return datetime.date.fromisoformat(text)


def _draw(axes: Any, drift: Mapping[str, Any], findings: list[datetime.date]) -> None:
    count, unit = len(drift["points"]), printable(drift["unit"])
    lines = min(count, _MOST_LINES)
    for n in range(lines):
        index = round(n * (count - 1) / max(lines - 1, 1))
        colour = colormaps["viridis"](0.9 * n / max(lines - 1, 1))
        days: list[datetime.date] = []
        values: list[float] = []
        for each in drift["calibrations"]:
            day, left = _day(each["date"]), each["corrections"][index]
            found = each["as_found"][index] if each["as_found"] else None
            if left is None:
                continue
            if found is not None:
                axes.plot([day, day], [found, left], ":", color=colour)
            if each["adjusted"]:  # no line crosses an adjustment
                days += [day, day]
                values += [math.nan if found is None else found, math.nan]
            days.append(day)
            values.append(left)
            axes.errorbar(day, left, each["U"], color=colour, capsize=3, alpha=0.45)
        axes.plot(days, values, "o-", color=colour, label=f"{drift['points'][index]:.6g} {unit}")
    if any(each["as_found"] for each in drift["calibrations"]):
        axes.plot([], [], ":", color="grey", label="Adjustment")
    for n, day in enumerate(findings):
        axes.axvline(day, color="#b3261e", linestyle="--", label=None if n else "Out of tolerance")
    dates = [*findings, *(_day(each["date"]) for each in drift["calibrations"])]
    margin = max((max(dates) - min(dates)) / 15, datetime.timedelta(days=4))
    axes.set_xlim(min(dates) - margin, max(dates) + margin)
    locator = AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(ylabel=f"Correction ± largest U, {unit}", title=printable(drift["function"] or ""))
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
