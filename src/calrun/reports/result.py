"""A run's result for the terminal."""

from collections.abc import Iterable, Iterator, Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from calrun.analysis.observations import ROOM_UNITS
from calrun.reports.budget import budget_table
from calrun.results.columns import Column, columns_of, panels_of, transmission_unit
from calrun.results.enclosure import FIGURES
from calrun.results.point import BudgetLine
from calrun.results.result import Result, RunEvent, in_series
from calrun.results.table import FittedValue, ResultTable
from calrun.text import printable
from calrun.uncertainty import round_to_uncertainty

_VERDICT_STYLES = {"pass": "green", "fail": "bold red"}
_ADVICE = {
    "use": "It may be used uncorrected.",
    "adjust": "It needs adjustment before it is used uncorrected.",
    "replace": "It should be replaced: U is above the requirement.",
}


def _line(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def plain_table(headings: Sequence[str], left: Sequence[str] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    for heading in headings:
        table.add_column(heading, justify="left" if heading in left else "right", overflow="fold")
    return table


def rounded(value: float, expanded: float, sign: str = "") -> str:
    """`value` to the place at which its U is stated."""
    number, _ = round_to_uncertainty(value, expanded)
    return f"{number:{sign if number else ''}f}"


def stated(expanded: float) -> str:
    return f"{round_to_uncertainty(0.0, expanded)[1]:f}"


def duration(seconds: float) -> str:
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{minutes} min" if minutes < 90 else f"{minutes // 60} h {minutes % 60:02d} min"


def result_views(run: Result, *, budgets: str = "range") -> Iterator[RenderableType]:
    """`budgets` is "range", "all", "none", or a point."""
    mark = "  SIMULATED" if run.simulated else ""
    yield _line(f"{f'Run {run.id}' if run.id else 'Run'}: {run.title or run.job}{mark}", "bold")
    yield from run_notes(run)
    waiting = {log.instrument for log in run.logs if log.problem}
    for table in (table for table in run.tables if table.uuc not in waiting):
        yield from _table_views(table, budgets)
    yield from _event_views(run.events)
    if run.logs:
        from calrun.reports.logs import log_views

        yield from log_views(run.logs)


def run_notes(run: Result) -> Iterator[Text]:
    yield _line(
        f"{run.status}; started {run.started[:19]}Z by {run.operator}; {run.readings} readings"
    )
    if run.message:
        yield _line(run.message, "red")
    if run.status != "complete":
        yield _line("The run did not finish. Any figures below rest on the visits so far.", "bold")
    if run.analyses > 1:
        yield _line(f"Analysis {run.analysis} of {run.analyses}. {run.reason}")
    for instrument in run.instruments:
        if identity := instrument.identity:
            yield _line(f"  {instrument.name}: {identity.model} {identity.serial}", "dim")
    for quantity, (low, high) in run.room.items():
        yield _line(f"  room {quantity}: {low:.1f} to {high:.1f} {ROOM_UNITS[quantity]}", "dim")
    for departure in run.departures:
        yield _line(f"Departure: {departure}", "yellow")
    if run.inputs:
        yield _line("\nLines for your jobs:\n", "bold")
        yield _line(run.inputs)


def sign_of(table: ResultTable) -> str:
    if table.form == "value":
        return "deviation = value − nominal"
    order = "indication − reference" if table.form == "error" else "reference − indication"
    return f"{table.form} = {order}" + " + applied" * any(point.applied for point in table.points)


def cells_of(column: Column) -> list[str]:
    if column.key == "point":
        return [f"{float(value or 0):g}" for value in column.values]
    return [
        "" if x is None else f"{x:{'+' if column.signed and x else ''}f}" for x in column.values
    ]


def budget_of(lines: Sequence[BudgetLine]) -> RenderableType:
    return budget_table([line.to_json() for line in lines])


def uuc_spelt_out(lines: Iterable[BudgetLine]) -> list[Text]:
    """A term's name is a key of the job, so the abbreviation stays in it."""
    is_used = any(line.name.startswith("uuc_") for line in lines)
    return [_line("uuc: the item, or unit under calibration", "dim")] * is_used


def _table_views(table: ResultTable, budgets: str) -> Iterator[RenderableType]:
    unit, name = table.unit, ", ".join(filter(None, (table.uuc, table.series)))
    if table.question:
        style = _VERDICT_STYLES.get(table.verdict or "", "yellow")
        yield _line(f"\n{name}: {table.question} Verdict: {table.verdict}", style)
        return
    yield _line(f"\n{name}: {table.form}s in {table.shown[0]} ({sign_of(table)})", "bold")
    for panel, columns in panels_of(columns_of(table)).items() if table.points else ():
        cells: list[Sequence[str | Text]] = [cells_of(column) for column in columns]
        headings = [c.heading + f"\n{c.unit}" * (c.unit not in ("", unit)) for c in columns]
        if panel == "results":
            verdicts = (point.verdict or "" for point in table.points)
            cells.append([Text(each, _VERDICT_STYLES.get(each, "yellow")) for each in verdicts])
            headings.append("Verdict")
        else:
            yield Text()
        drawn = plain_table(headings, ["Verdict"])
        for row in zip(*cells, strict=True):
            drawn.add_row(*row)
        yield drawn
    yield from table_notes(table)
    if budgets == "range" and table.range:
        yield _line(f"\nBudget of {name}, each term at its worst point")
        yield budget_of(table.range.budget)
        yield from uuc_spelt_out(table.range.budget)
    for point in table.points:
        if budgets in ("all", f"{point.point:g}"):
            yield _line(f"\nBudget of {name} at {point.point:g} {unit}")
            yield budget_of(point.budget)
            yield from uuc_spelt_out(point.budget)
            yield from (_line(f"Note: {text}", "yellow") for text in point.warnings)


def table_notes(table: ResultTable) -> Iterator[Text]:
    """What there is to say of a table, beside its figures."""
    unit, best = table.unit, table.best_capability
    if whole := table.range:
        U = max(whole.U, *(point.stated_U for point in table.points))
        shown, factor = table.shown[0], 10.0 ** table.shown[1]
        capability = f"; best capability {stated(best.U * factor)} {shown}" if best else ""
        capability += ", which is computed and is no declared CMC" if best else ""
        yield _line(
            f"For the whole range U = {stated(U * factor)} {shown} (k = {whole.k:.3g}){capability}."
        )
    mapped = [(point, point.enclosure) for point in table.points if point.enclosure]
    for point, mapping in mapped:
        means = (f"{p.number} {p.position} {rounded(p.mean, point.U)}" for p in mapping.positions)
        yield _line(f"Means at {point.point:g} {unit}: {'; '.join(means)}.")
    for key, definition in FIGURES.items() if mapped else ():
        yield _line(f"{key.replace('_', ' ').capitalize()} is {definition}.", "dim")
    if table.zero_deviation is not None:
        yield _line(
            f"Zero deviation {table.zero_deviation:.3g} {unit}. The mean is reduced by the zero "
            "reading; the series are not."
        )
    if any(point.stated_U > point.U for point in table.points):
        yield _line(f"U is raised to the least that sequence {table.sequence} allows.")
    if table.fit:
        parts = [
            f"{name} = {_coefficient(name, c)}" if c.u else f"{name} = {c.value:.6e} (standard)"
            for name, c in table.fit.coefficients.items()
        ]
        yield _line(f"Fitted, with U at k = 2: {'; '.join(parts)}")
    if table.transmission is not None:
        yield _line(
            f"For the whole range S′ = {table.transmission:.7g} {transmission_unit(table)}."
        )
    if own := table.deviation_function:
        listed = ", ".join(f"{a:.6g}" for a in own.coefficients)
        yield _line(f'As a reference: deviation = [{listed}] and interpolation = "{own.u:.2g} K"')
    if table.has_class:
        yield _line(
            f"Best {table.classes_by} class met at these points: {table.best_class or 'none'}."
        )
    if table.advice:
        yield _line(_ADVICE.get(table.advice, table.advice))
    if table.verdict and (unjudged := [f"{p.point:g}" for p in table.points if not p.verdict]):
        yield _line(f"Not judged, for lack of a limit: {', '.join(unjudged)} {unit}.", "yellow")
    if table.dropped:
        yield _line(table.dropped, "red")
    reasons: dict[str, list[str]] = {}
    for gap in table.missing:
        reasons.setdefault(gap.reason, []).append(f"{gap.point:g} (series {gap.pass_number})")
    for reason, visits in reasons.items():
        listed = ", ".join(visits) if len(visits) <= 6 else f"{len(visits)} visits from {visits[0]}"
        yield _line(f"Missing, {listed}: {reason}", "red")
    if checked := [(p, p.monte_carlo) for p in table.points if p.monte_carlo]:
        found = "; ".join(
            f"at {p.point:g} {unit}, ±{stated((run.interval[1] - run.interval[0]) / 2)} for "
            f"U = {stated(p.U)}"
            for p, run in checked
        )
        yield _line(f"Monte Carlo, with {checked[0][1].trials} trials: {found}.")
    yield from (_line(f"Note: {text}", "yellow") for text in table.warnings)
    where: dict[str, list[str]] = {}
    for point in table.points:
        for text in (text for text in point.warnings if text not in table.warnings):
            where.setdefault(text, []).append(f"{point.point:g}")
    for text, points in where.items():
        at = "every point" if len(points) == len(table.points) else f"{', '.join(points)} {unit}"
        yield _line(f"On the budget at {at}: {text}", "dim")


def _coefficient(name: str, coefficient: FittedValue) -> str:
    exponent = {"R0": 0, "A": -3, "B": -7, "C": -12}[name]
    value, expanded = (x / 10**exponent for x in (coefficient.value, 2 * coefficient.u))
    return f"({rounded(value, expanded)} ± {stated(expanded)})" + (
        f"e{exponent}" if exponent else " Ω"
    )


def _event_views(events: Sequence[RunEvent]) -> Iterator[Text]:
    if events:
        yield _line("\nEvents", "bold")
    for event in events:
        yield _line(f"{event.time[11:19]}  {event.kind}: {in_series(event.message)}")
