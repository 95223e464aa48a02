"""The plots: the reference, corrections so far, corrections with U, the plan, and a budget."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

from rich.text import Text

from calrun.jobs.measurands import Limits
from calrun.reports.budget import figure, shares
from calrun.results.point import BudgetLine
from calrun.results.table import ResultTable
from calrun.tui.chart import Chart, span_of
from calrun.tui.logic.live_view import View, correction_limits
from calrun.tui.look import BAD, BLUE, FAINT, GOOD, INK, VIOLET, WARN, line, shortened


def reference_plot(view: View, width: int, height: int) -> Text:
    if not view.trace:
        return Text("No reading yet", FAINT)
    newest = view.trace[-1][0]
    seconds = max(newest - view.trace[0][0], 10.0)
    scale, unit = (60.0, "min") if seconds > 300 else (1.0, "s")
    points = [((time - newest) / scale, value) for time, value in view.trace]
    values = [value for _, value in points]
    if view.band:  # close up: the way here is of no more interest
        low, high = view.band
        reach = 1.5 * (high - low)
        values = [low - reach / 3, high + reach / 3]
        values += [value for _, value in points if low - reach <= value <= high + reach]
    chart = Chart(width, height, (-seconds / scale, 0.0), span_of(values))
    for edge in view.band or ():
        chart.curve([(-seconds / scale, edge), (0.0, edge)], GOOD, every=2)
    chart.curve(points, BLUE)
    return chart.text(lambda value, text: f"{text} {unit}" if value else "now")


def _with_limits(
    width: int, height: int, limits: Mapping[float, Limits], values: Sequence[float]
) -> Chart:
    sides = [
        [(x, y) for x in sorted(limits) if (y := limits[x][side]) is not None] for side in (0, 1)
    ]
    across = span_of(limits, 0.04)
    heights = [0.0, *values, *(y for side in sides for _, y in side)]
    chart = Chart(width, height, across, span_of(heights))
    chart.level(0.0, "#3b4456")
    for side in sides:
        drawn = [(x, side[0][1]) for x in across] if len(side) == len(limits) == 1 else side
        chart.curve(drawn, BAD, every=2)
    return chart


def corrections_plot(view: View, name: str, width: int, height: int) -> Text:
    marks = view.standings[name].marks if name in view.standings else ()
    if not (marks and view.last_visit):
        return Text("No visit is finished yet", FAINT)
    function = view.last_visit.function
    planned = view.job.functions[function].points if function else view.points
    points = {*planned, *(mark.point for mark in marks)}
    sign, limits = view.sign, dict[float, Limits]()
    for point in points:
        one, other = (x and sign * x for x in correction_limits(view.job, name, point, function))
        limits[point] = (one, other)
    chart = _with_limits(width, height, limits, [sign * mark.correction for mark in marks])
    for mark in marks:  # side by side, so that neither hides the other
        symbol, style, shift = ("▲", BLUE, 0) if mark.direction == "up" else ("▼", WARN, 1)
        chart.mark(mark.point, sign * mark.correction, symbol, style, shift)
    return chart.text()


def result_plot(table: ResultTable, chosen: int, width: int, height: int) -> Text:
    if not table.points:
        return Text("No point was measured", FAINT)
    limits: dict[float, Limits] = {}
    for point in table.points:
        lower, upper = (x and -table.sign * x for x in point.error_limits or (None, None))
        limits[point.point] = (upper, lower)
    bars = [(p.point, table.sign * p.correction, p.stated_U) for p in table.points]
    chart = _with_limits(
        width, height, limits, [y + side * U for _, y, U in bars for side in (-1, 1)]
    )
    for index, (x, y, U) in enumerate(bars):
        symbol, style = ("◆", WARN) if index == chosen else ("●", BLUE)
        chart.whisker(x, y - U, y + U, style)
        chart.mark(x, y, symbol, style)
    return chart.text()


def staircase(points: Sequence[float], width: int, height: int, done: int = 0) -> Text:
    if not points:
        return Text()
    chart = Chart(width, height, (0.5, len(points) + 0.5), span_of(points))
    steps = [(n + side, y) for n, y in enumerate(points, start=1) for side in (-0.5, 0.5)]
    chart.curve(steps[2 * done :], FAINT if done else VIOLET)
    chart.curve(steps[: 2 * done], VIOLET)
    if 0 < done < len(points):
        chart.mark(done + 1, points[done], "●", INK)
    return chart.text(lambda value, text: f"{value:.0f}" if value == round(value) else "")


def _bar(share: float, width: int) -> str:
    return "▇" * round(share * width) or "▏" * (share > 0)


def pareto(budget: Sequence[BudgetLine], width: int) -> Text:
    """The terms by size, each with its share of the variance, and where it fits the running sum."""
    rows = sorted(budget, key=lambda row: -abs(row.contribution or 0.0))
    parts = shares([row.to_json() for row in rows])
    is_wide = width >= 64
    figures = 8 + 6 + 6 * is_wide
    names = min(max((len(row.name) for row in rows), default=4), width - figures - 6)
    bars = width - names - figures - 1
    heading = f"{'Term':<{names}}{'c·u':>8}{'Share':>6}" + f"{'Sum':>6}" * is_wide
    lines = [Text(heading, f"bold {FAINT}")]
    for row, part, total in zip(rows, parts, accumulate(parts), strict=True):
        name = shortened(line(row.name), names)
        name.align("left", names)
        said = f"{figure(abs(row.contribution or 0.0), 2):>8}{100 * part:>4.0f} %"
        said += f"{100 * total:>4.0f} %" * is_wide
        lines.append(
            Text.assemble(name, said, " ", Text(_bar(part / (parts[0] or 1.0), bars), BLUE))
        )
    return Text("\n", no_wrap=True).join(lines)
