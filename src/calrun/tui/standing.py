"""The lines above a table of results: the verdict, the certificate, the review and the drift."""

from typing import TYPE_CHECKING

from rich.text import Text

from calrun.reports.result import rounded
from calrun.results.result import Result
from calrun.results.table import ResultTable
from calrun.tui.look import BAD, FAINT, GOOD, WARN, number, verdict_mark, words

if TYPE_CHECKING:
    from calrun.certificates.standing import Standing


def _steps(table: ResultTable, standing: "Standing | None") -> dict[float, tuple[float, str, bool]]:
    """By point: the change of the table's own figure, as it is shown, and whether it is large."""
    since, factor = standing.change if standing else None, 10.0 ** table.shown[1]
    Us = {point.point: point.stated_U * factor for point in table.points}
    found = {}
    for step in since.steps if since else ():
        if step.table == table.series and step.point in Us:
            size = -table.sign * step.error * factor
            found[step.point] = size, rounded(size, Us[step.point], "+"), step.is_large
    return found


def changes_in(table: ResultTable, standing: "Standing | None") -> dict[float, Text]:
    steps = _steps(table, standing).items()
    return {point: number(text, WARN if is_large else "") for point, (_, text, is_large) in steps}


def headline(run: Result, table: ResultTable, standing: "Standing") -> Text:
    verdict = verdict_mark(standing.verdict) if standing.verdict else words("No verdict", FAINT)
    parts = (verdict, _certificate(run, standing), _review(standing))
    return Text("\n").join([Text(" · ").join(parts), _drift(table, standing)])


def _certificate(run: Result, standing: "Standing") -> Text:
    if not standing.number:
        why = "Not issued yet" if run.status == "complete" else "Unfinished, so only a draft"
        return words(why, WARN)
    if standing.void:
        return words(f"{standing.number} was {standing.void}", BAD)
    if standing.is_outdated:
        return words(f"Issued as {standing.number}, from an earlier analysis", WARN)
    return words(f"Issued as {standing.number}", GOOD)


def _review(standing: "Standing") -> Text:
    blocking = sum(each.blocks for each in standing.findings)
    warnings = len(standing.findings) - blocking
    said = [f"{blocking} blocking"] * bool(blocking)
    said += [f"{warnings} warning{'s' * (warnings > 1)}"] * bool(warnings)
    style = BAD if blocking else WARN if warnings else FAINT
    return words(f"Review: {', '.join(said) or 'nothing found'}", style)


def _drift(table: ResultTable, standing: "Standing") -> Text:
    if (since := standing.change) is None:
        return words("No earlier certificate of this item is known.", FAINT)
    last = f"{since.number} of {since.date}"
    if not (steps := _steps(table, standing)):
        return words(f"This table cannot be compared with {last}.", FAINT)
    point = max(steps, key=lambda each: abs(steps[each][0]))
    said = (
        f"Change since {last}: up to {steps[point][1]} {table.shown[0]}, at {point:g} {table.unit}."
    )
    return words(said, WARN if any(is_large for *_, is_large in steps.values()) else "")
