"""Plot files: the Pareto chart of a budget, and a fitted curve with its residuals."""

from collections.abc import Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from calrun.errors import CalrunError
from calrun.reports.budget import figure, shares
from calrun.reports.plot_files import plain_text, plot_format
from calrun.text import printable
from calrun.uncertainty import Budget, Fit, evaluate

MOST_BARS = 25

_BLUE, _ORANGE = "#2b6ca3", "#d9822b"


def _label(text: str, length: int = 80) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    text = printable(text if len(text) <= length else f"{text[: length - 1]}…")
    return text.replace("$", r"\$")


def _save(drawing: Figure, path: Path) -> None:
    kind = plot_format(path)
    try:
        with plain_text():
            drawing.savefig(path, format=kind, dpi=150)
    except OSError as error:
        raise CalrunError(f"{path} cannot be written: {error.strerror}.") from error


def plot_budget(budget: Budget, title: str, result: str, path: Path) -> None:
    rows = [row.to_json() for row in budget.rows if row.input.u]
    ranked = sorted(zip(shares(rows), rows, strict=True), key=lambda pair: -pair[0])
    unit = "" if budget.unit in ("", "1") else f" {budget.unit}"
    bars = [
        (row["name"], 100 * share, f"{figure(row['contribution'])}{unit}")
        for share, row in ranked[:MOST_BARS]
    ]
    if rest := ranked[MOST_BARS:]:
        bars.append((f"{len(rest)} others", 100 * sum(share for share, _ in rest), ""))
    drawing = Figure(figsize=(8, 2 + 0.32 * len(bars)), layout="constrained")
    axes = drawing.subplots()
    places, sizes = range(len(bars)), [bar[1] for bar in bars]
    axes.barh(places, sizes, color=_BLUE, label="Share")
    axes.plot(list(accumulate(sizes)), places, "o-", color=_ORANGE, label="Running total")
    axes.set_yticks(places, [_label(bar[0], 30) for bar in bars])
    right = axes.secondary_yaxis("right")
    right.set_yticks(places, [_label(bar[2], 30) for bar in bars])
    right.set_ylabel("Contribution")
    axes.set(xlim=(0, 103), xlabel="Share of the sum of squared contributions, %")
    axes.invert_yaxis()
    if budget.higher_order or budget.correlations:
        axes.set_title("u also holds correlation or second-order terms, not shown", size="small")
    drawing.suptitle("\n".join(_label(line) for line in (title, result) if line))
    drawing.legend(loc="outside lower center", ncols=2, frameon=False)
    _save(drawing, path)


def plot_fit(
    curve: Fit, x: Sequence[float], y: Sequence[float], names: tuple[str, str], path: Path
) -> None:
    grid = np.linspace(*curve.span, 101)
    budgets = [evaluate(curve.at(float(point))) for point in grid]
    band = np.array([budget.U for budget in budgets])
    drawing = Figure(figsize=(8, 6), layout="constrained")
    top, bottom = drawing.subplots(2, sharex=True)
    top.plot(grid, [budget.value for budget in budgets], color=_BLUE, label="Curve")
    top.plot(x, y, "o", color=_ORANGE, label="Points")
    top.set_ylabel(_label(names[1], 35))
    bottom.fill_between(grid, -band, band, color=_BLUE, alpha=0.2, label="U of the curve")
    bottom.axhline(0, color=_BLUE)
    bottom.plot(x, curve.residuals, "o", color=_ORANGE)
    bottom.set(xlabel=_label(names[0]), ylabel="Residual")
    drawing.legend(loc="outside lower center", ncols=3, frameon=False)
    _save(drawing, path)
