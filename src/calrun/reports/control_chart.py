"""A standard's control charts, as a plot file."""

import datetime
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from calrun.errors import InputError
from calrun.reports.plot_files import plain_text
from calrun.text import printable
from calrun.units import convert

_MOST_PANELS = 12
_MARKS = {"baseline": ("o", "grey"), "pass": ("o", "#1b3a5c"), "warning": ("s", "#c77700")}
_FAILED = ("X", "#b3261e")


def plot_charts(found: Mapping[str, Any], path: Path, kind: str) -> None:
    """A panel for each point of each chart, the newest chart first."""
    panels = [
        (chart, value)
        for chart in reversed(found["charts"])
        for value in chart["limits"] or chart["checks"][-1]["values"]
    ][:_MOST_PANELS]
    if not panels:
        raise InputError(f"{found['id']} has no checks to plot.")
    with plain_text():
        drawing = Figure(figsize=(9, 0.8 + 2.6 * len(panels)), layout="constrained")
        every = drawing.subplots(len(panels), squeeze=False)[:, 0]
        for axes, panel in zip(every, panels, strict=True):
            _draw(axes, *panel)
        drawing.suptitle(printable(f"Checks of {found['id']}"))
        drawing.savefig(path, format=kind, dpi=150)


def _draw(axes: Any, chart: Mapping[str, Any], point: Mapping[str, Any]) -> None:
    shown = [
        (
            datetime.date.fromisoformat(c["date"]),
            convert(v["value"], v["unit"], point["unit"]),
            c["outcome"],
        )
        for c in chart["checks"]
        for v in c["values"]
        if v["point"] == point["point"]
    ]
    axes.plot([day for day, _, _ in shown], [value for _, value, _ in shown], color="lightgrey")
    for outcome in dict.fromkeys(outcome for _, _, outcome in shown):
        marker, colour = _MARKS.get(outcome, _FAILED)
        days, values = zip(*(each[:2] for each in shown if each[2] == outcome), strict=True)
        axes.plot(days, values, marker, color=colour, label=outcome)
    if "mean" in point:
        axes.axhline(point["mean"], color="grey", linewidth=0.8)
        for name, style, colour in (("warning", ":", "#c77700"), ("action", "--", "#b3261e")):
            for limit, label in zip(point[name], (f"{name} limits", None), strict=True):
                axes.axhline(limit, color=colour, linestyle=style, label=label)
    title = ": ".join(dict.fromkeys((chart["chart"], point["point"])))
    axes.set(ylabel=printable(point["unit"]), title=printable(title[-90:]))
    axes.tick_params("x", rotation=20)
    axes.legend(loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
