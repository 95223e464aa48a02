"""A rehearsal's report for the terminal, drawn from its JSON."""

import json
from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from calrun.reports.result import duration, plain_table, rounded, stated
from calrun.stored import Json
from calrun.text import printable

_TERMS_SHOWN = 5
_FAILURES_SHOWN = 3
_RISKS = {
    "false_accept": "passed, but truly outside the tolerance",
    "false_reject": "failed, but truly within it",
    "undecided": "left undecided",
}


def _say(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _percent(share: float, interval: list[float]) -> str:
    low, high = (f"{100 * end:.1f}" for end in interval)
    return f"{100 * share:.1f} % ({low} to {high} %)"


def failure_lines(report: Json) -> Iterator[str]:
    if report["failed"]:
        yield f"{report['failed']} of {report['runs']} runs failed, and count in no other figure."
    for failure in report["failures"][:_FAILURES_SHOWN]:
        yield f"  Seed {failure['seed']}: {failure['message']}"
    if report["missing_visits"]:
        yield f"{report['missing_visits']} visits of an item were given up in runs that went on."


def rehearsal_views(report: Json) -> Iterator[RenderableType]:
    yield _say(f"Rehearsal: {report['title'] or report['job']}  SIMULATED", "bold")
    yield _say(f"{report['runs']} runs, seed {report['seed']}. In brackets: 95 % intervals.")
    if report["simulation"]:
        yield _say(f"The truth set apart: {json.dumps(report['simulation'], ensure_ascii=False)}")
    yield from (_say(line, "red") for line in failure_lines(report))
    if not report["points"]:
        return
    yield _say(
        f"\nThe true correction lay within ±U at {report['covered']} of {report['points']} points: "
        f"{_percent(report['coverage'], report['interval'])}.",
        "bold",
    )
    if report["interval"][1] < (aim := report["aim"]):
        yield _say(
            f"That is short of {100 * aim:g} %: U is too small for this bench. "
            f"The run with the most misses has the seed {report['worst_seed']}.",
            "bold red",
        )
    bias, seconds = report["bias_over_U"], report["bench_seconds"]
    ends = " ({:+.2f} to {:+.2f})".format(*bias["interval"]) if bias["interval"] else ""
    yield _say(f"The corrections are off by {bias['mean']:+.2f}{ends} × U on average.")
    yield _say(
        f"Bench time: {duration(seconds['mean'])} on average, "
        f"{duration(seconds['longest'])} at most.\n"
    )
    yield _results(report["results"])
    if verdicts := report["verdicts"]:
        yield from _verdicts(verdicts)
    yield _say("\nTerms worth improving", "bold")
    table = plain_table(("Term", "Share of u²", "If halved, U falls by"), ["Term"])
    for term in report["terms"][:_TERMS_SHOWN]:
        table.add_row(_say(term["name"]), *(f"{100 * term[x]:.0f} %" for x in ("share", "gain")))
    yield table
    yield _say("\nA rehearsal takes the job's Type B figures on trust. It cannot show them true.")


def _results(results: list[Json]) -> RenderableType:
    table = plain_table(("Item", "Within ±U", "Bias", "Expected U", "Unit"), ["Item", "Unit"])
    for result in results:
        sizes = [point["U"] for point in result["points"]]
        table.add_row(
            _say(", ".join(filter(None, (result["uuc"], result["series"])))),
            _percent(result["coverage"], result["interval"]),
            rounded(result["bias"]["mean"], result["U"], "+"),
            " to ".join(dict.fromkeys((stated(min(sizes)), stated(max(sizes))))),
            _say(result["unit"]),
        )
    return table


def _verdicts(verdicts: Json) -> Iterator[Text]:
    outside = 100 * verdicts["out_of_tolerance"]["share"]
    yield _say("\nWrong verdicts", "bold")
    yield _say(
        f"The simulated items were outside their tolerance at {outside:.1f} % of the points."
    )
    for kind, meaning in _RISKS.items():
        if (risk := verdicts[kind])["count"] or kind != "undecided":
            yield _say(f"  {_percent(risk['share'], risk['interval'])} {meaning}")
