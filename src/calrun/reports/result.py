"""A run's result for the terminal, drawn from its JSON."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from calrun.analysis.observations import ROOM_UNITS
from calrun.reports.budget import budget_table
from calrun.text import printable
from calrun.uncertainty import round_to_uncertainty

Json = Mapping[str, Any]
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


def result_views(run: Json, *, budgets: str = "range") -> Iterator[RenderableType]:
    """`budgets` is "range", "all", "none", or a point."""
    mark = "  SIMULATED" if run["simulated"] else ""
    number = f"Run {run['id']}" if run["id"] else "Run"
    yield _line(f"{number}: {run['title'] or run['job']}{mark}", "bold")
    yield _line(
        f"{run['status']}; started {run['started'][:19]}Z by {run['operator']}; "
        f"{run['readings']} readings"
    )
    if run["message"]:
        yield _line(run["message"], "red")
    if run["status"] != "complete":
        yield _line("The run did not finish. Any figures below rest on the visits so far.", "bold")
    if run["analyses"] > 1:
        yield _line(f"Analysis {run['analysis']} of {run['analyses']}. {run.get('reason', '')}")
    for instrument in run["instruments"]:
        if identity := instrument["identity"]:
            yield _line(f"  {instrument['name']}: {identity['model']} {identity['serial']}", "dim")
    for quantity, (low, high) in run["room"].items():
        yield _line(f"  room {quantity}: {low:.1f} to {high:.1f} {ROOM_UNITS[quantity]}", "dim")
    for departure in run["departures"]:
        yield _line(f"Departure: {departure}", "yellow")
    for result in run["results"]:
        yield from _uuc_views(result, budgets)
    if run.get("inputs"):
        yield _line("\nLines for your jobs:\n", "bold")
        yield _line(run["inputs"])
    yield from _event_views(run["events"])


def _uuc_views(result: Json, budgets: str) -> Iterator[RenderableType]:
    unit, points = result["unit"], result["points"]
    name = ", ".join(filter(None, (result["uuc"], result["series"])))
    yield _line(f"\n{name}: corrections in {unit} (correction = reference − indication)", "bold")
    if points:
        yield corrections_table(points)
        whole, best = result["range"], result["best_capability"]
        capability = f"; best capability {stated(best['U'])} {unit}" if best else ""
        yield _line(
            f"For the whole range U = {stated(whole['U'])} {unit} "
            f"(k = {whole['k']:.3g}){capability}."
        )
    yield from _conclusions(result)
    if budgets == "range" and points:
        yield _line(f"\nBudget of {name}, each term at its worst point")
        yield budget_table(result["range"]["budget"])
    for point in points:
        if budgets in ("all", f"{point['point']:g}"):
            yield _line(f"\nBudget of {name} at {point['point']:g} {unit}")
            yield budget_table(point["budget"])
            yield from (_line(f"Note: {text}", "yellow") for text in point["warnings"])


def corrections_table(points: Sequence[Json]) -> Table:
    table = plain_table(
        ("Point", "Reference", "Indication", "Correction", "U", "k", "Verdict"), ["Verdict"]
    )
    for point in points:
        expanded, verdict = point["U"], point["verdict"] or ""
        table.add_row(
            f"{point['point']:g}",
            rounded(point["reference"], expanded),
            rounded(point["indication"], expanded),
            rounded(point["correction"], expanded, "+"),
            stated(expanded),
            f"{point['k']:.2f}",
            Text(verdict, _VERDICT_STYLES.get(verdict, "yellow")),
        )
    return table


def _conclusions(result: Json) -> Iterator[Text]:
    if fit := result.get("fit"):
        parts = [
            f"{name} = {c['value']:.6e} (standard)"
            if not c["u"]
            else f"{name} = {_coefficient(name, c)}"
            for name, c in fit["coefficients"].items()
        ]
        yield _line(f"Fitted, with U at k = 2: {'; '.join(parts)}")
    if "best_class" in result:
        yield _line(f"Best IEC 60751 class met at these points: {result['best_class'] or 'none'}.")
    if advice := result.get("advice"):
        yield _line(_ADVICE[advice])
    if result["dropped"]:
        yield _line(result["dropped"], "red")
    reasons: dict[str, list[str]] = {}
    for gap in result["missing"]:
        reasons.setdefault(gap["reason"], []).append(f"{gap['point']:g} (pass {gap['pass']})")
    for reason, visits in reasons.items():
        listed = ", ".join(visits) if len(visits) <= 6 else f"{len(visits)} visits from {visits[0]}"
        yield _line(f"Missing, {listed}: {reason}", "red")
    yield from (_line(f"Note: {text}", "yellow") for text in result["warnings"])


def _coefficient(name: str, coefficient: Json) -> str:
    exponent = {"R0": 0, "A": -3, "B": -7, "C": -12}[name]
    value, expanded = (x / 10**exponent for x in (coefficient["value"], 2 * coefficient["u"]))
    return f"({rounded(value, expanded)} ± {stated(expanded)})" + (
        f"e{exponent}" if exponent else " Ω"
    )


def _event_views(events: Sequence[Json]) -> Iterator[Text]:
    if events:
        yield _line("\nEvents", "bold")
    for event in events:
        yield _line(f"{event['time'][11:19]}  {event['kind']}: {event['message']}")
