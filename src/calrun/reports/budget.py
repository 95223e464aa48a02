"""The table of a budget (EA-4/02 4.8), drawn from its JSON rows."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType, RenderResult
from rich.table import Table
from rich.text import Text

from calrun.text import printable

Rows = Sequence[Mapping[str, Any]]

_SHORT = {
    "normal": "norm", "rectangular": "rect", "triangular": "tri", "arcsine": "U",
    "trapezoidal": "trap", "two-point": "2-pt",
}  # fmt: skip
_LEFT = ("Quantity", "Unit", "Type", "Distribution")


def figure(number: float | None, digits: int = 3) -> str:
    """A number to read, not to calculate with."""
    if number is None:
        return "none"
    if 10**digits <= abs(number) < 1e6:
        return f"{number:.0f}"
    return f"{number + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("+", "")


def estimate(value: float, u: float) -> str:
    """A value with the digits that reach the third digit of its uncertainty."""
    if not value or not u:
        return figure(value, 12)
    return figure(
        value, min(17, max(3, math.floor(math.log10(abs(value))) - math.floor(math.log10(u)) + 3))
    )


def shares(rows: Rows) -> list[float]:
    """Each term's square over the sum of the squares."""
    sizes = [row["contribution"] or 0.0 for row in rows]
    total = math.hypot(*sizes)
    return [(size / total) ** 2 if total else 0.0 for size in sizes]


def columns(rows: Rows) -> dict[str, list[str]]:
    """The table as text, by heading. A column that no row fills is left out."""

    def if_uncertain(key: str) -> list[str]:
        return [row.get(key, "") if row["u"] else "" for row in rows]

    def dof(row: Mapping[str, Any]) -> str:
        if not row["u"] or "dof" not in row:
            return ""
        return "∞" if row["dof"] is None else figure(row["dof"])

    table = {
        "Quantity": [row["name"] for row in rows],
        "Estimate": [estimate(row["value"], row["u"]) if "value" in row else "" for row in rows],
        "u": [figure(row["u"]) for row in rows],
        "Unit": [row.get("unit") or "" for row in rows],
        "Type": if_uncertain("type"),
        "Distribution": if_uncertain("distribution"),
        "dof": [dof(row) for row in rows],
        "Sensitivity": [figure(row["sensitivity"]) for row in rows],
        "Contribution": [figure(row["contribution"]) for row in rows],
        "Share": [f"{100 * share:.1f} %" for share in shares(rows)],
    }
    return {heading: list(map(printable, cells)) for heading, cells in table.items() if any(cells)}


def _bar(share: float, width: int, *, ascii_only: bool) -> str:
    if ascii_only:
        return "#" * round(share * width)
    whole, eighths = divmod(round(share * width * 8), 8)
    return "█" * whole + " ▏▎▍▌▋▊▉"[eighths].strip()


def _width(table: Mapping[str, list[str]], gap: int) -> int:
    return sum(max(map(len, (heading, *cells))) + gap for heading, cells in table.items())


def _narrow(table: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """The same with short headings, and the distribution beside the type."""
    table = dict(table)
    if "Type" in table and "Distribution" in table:
        pairs = zip(table["Type"], table.pop("Distribution"), strict=True)
        table["Type"] = [f"{kind} {_SHORT.get(shape, shape)}" for kind, shape in pairs]
    short = {"Sensitivity": "c", "Contribution": "c·u", "Estimate": "Value"}
    return {short.get(heading, heading): cells for heading, cells in table.items()}


@dataclass(frozen=True)
class _BudgetTable:
    rows: Rows

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        table, gap = columns(self.rows), 2
        if _width(table, gap) + 6 > options.max_width:
            table = _narrow(table)
        if _width(table, gap) + 8 > options.max_width:
            gap = 1
        room = min(20, options.max_width - _width(table, gap))
        parts = shares(self.rows)
        if room >= 3 and any(parts):
            table[""] = [_bar(x / max(parts), room, ascii_only=options.ascii_only) for x in parts]
        drawn = Table(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0)
        )
        for heading in table:
            # Only a name may fold. A number cut short would be another number.
            drawn.add_column(
                heading,
                justify="left" if heading in (*_LEFT, "") else "right",
                overflow="fold",
                no_wrap=heading != "Quantity" and _width(table, gap) - 30 < options.max_width,
                style="" if heading else "cyan",
            )
        for cells in zip(*table.values(), strict=True):
            drawn.add_row(*map(Text, cells))
        yield drawn


def budget_table(rows: Rows) -> RenderableType:
    """Rows with name, u, sensitivity and contribution, and optionally value, unit, type,
    distribution and dof, as a table with a bar for each term's share."""
    return _BudgetTable(rows)


def plain_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> RenderableType:
    """A table of figures in the same style."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        table.add_column(Text(printable(heading)), justify="right", overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
