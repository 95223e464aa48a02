"""A whole budget for the terminal, as Markdown and as CSV."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

from rich.console import Group, RenderableType
from rich.text import Text

from calrun.reports.budget import budget_table, columns, estimate, figure, shares
from calrun.text import printable, spreadsheet_text
from calrun.uncertainty import Budget, BudgetFile
from calrun.uncertainty.rounding import round_to_uncertainty
from calrun.units import parse_amount


def _rows(budget: Budget) -> list[dict[str, Any]]:
    return [row.to_json() for row in budget.rows]


def _model(file: BudgetFile) -> list[str]:
    equations = [(file.name, file.model), *file.definitions.items()]
    return [f"{name} = {' '.join(text.split())}" for name, text in equations]


def _basis(row: dict[str, Any]) -> str:
    return "; ".join(" ".join(row[key].split()) for key in ("description", "note") if row[key])


def _summary(file: BudgetFile, budget: Budget) -> Iterator[str]:
    unit = "" if budget.unit in ("", "1") else f" {budget.unit}"
    for link in budget.correlations:
        r = "unknown, taken at its worst" if link.r is None else f"{link.r:.3f}"
        yield f"r({link.first.name}, {link.second.name}) = {r}"
    if budget.u:
        first_order = math.hypot(*(row.contribution for row in budget.rows)) / budget.u
        higher = budget.higher_order / budget.u / budget.u
        if abs(covariance := 1 - higher - first_order**2) > 5e-4 and budget.correlations:
            yield f"Correlations make up {100 * covariance:.1f} % of u², outside the shares."
        if higher:
            yield f"Second-order terms make up {100 * higher:.1f} % of u², outside the shares."
    dof = "∞" if math.isinf(budget.dof) else f"{math.floor(10 * budget.dof + 1e-9) / 10:.7g}"
    yield (
        f"Estimate {estimate(budget.value, budget.u)}{unit}, u = {figure(budget.u)}{unit}, "
        f"dof = {dof}, k = {budget.k:.2f}"
    )
    yield f"{budget.name} = {budget.statement(file.rounding, file.digits)}"
    yield budget.sentence()


def _monte_carlo(budget: Budget) -> Iterator[str]:
    if not (run := budget.monte_carlo):
        return
    unit = "" if budget.unit in ("", "1") else f" {budget.unit}"
    # The interval sets the digits, because a heavy tail can leave u meaningless.
    size = min(run.u, (run.interval[1] - run.interval[0]) / 2 or run.u)

    def shown(number: float) -> str:
        return f"{round_to_uncertainty(number, size, digits=3)[0]:f}"

    yield f"Monte Carlo, {run.trials} trials, seed {run.seed}"
    yield f"Mean {shown(run.value)}{unit}, u = {figure(run.u)}{unit}"
    for kind, (low, high) in (("Symmetric", run.interval), ("Shortest", run.shortest)):
        yield f"{kind} {100 * run.probability:.4g} % interval: {shown(low)} to {shown(high)}{unit}"
    verdict = "is validated" if run.validates_gum else "is NOT validated; use the interval above"
    test = f"JCGM 101 section 8, tolerance {figure(run.tolerance, 2)}{unit}"
    yield f"The law of propagation {verdict} ({test})."


def terminal(file: BudgetFile, budget: Budget) -> RenderableType:
    def text(lines: Sequence[str] | Iterator[str], style: str = "") -> list[Text]:
        return [Text(printable(line), style) for line in lines]

    rows = _rows(budget)
    notes = [
        f"{row['name']}: {_basis(row)}" for row in rows if _basis(row) not in ("", "u as stated")
    ]
    *figures, result, sentence = _summary(file, budget)
    blocks: list[Sequence[RenderableType]] = [
        text([file.title] if file.title else [], "bold") + text(_model(file)),
        [budget_table(rows)],
        text(notes, "dim"),
        text(figures) + text([result], "bold") + text([sentence]),
        text(_monte_carlo(budget)),
    ]
    return Group(*[part for block in blocks if block for part in (Text(), *block)][1:])


def _escaped(text: str) -> str:
    """Text that Markdown shows as it is."""
    text = re.sub(r"([\\`*_\[\]<>|#~&$!@])", r"\\\1", printable(" ".join(text.split())))
    return re.sub(r"(?<=:)(?=//)|(?<=www)(?=\.)", r"\\", text)


def markdown(file: BudgetFile, budget: Budget) -> str:
    rows = _rows(budget)
    table = columns(rows) | {"Basis": [_basis(row) for row in rows]}
    lines = [f"# {_escaped(file.title or budget.name)}", ""]
    lines += [*(f"    {printable(equation)}" for equation in _model(file)), ""]
    for cells in (table, ["---"] * len(table), *zip(*table.values(), strict=True)):
        lines.append(f"| {' | '.join(map(_escaped, cells))} |")
    warnings = (f"Warning: {warning}" for warning in budget.warnings)
    for paragraph in (*_summary(file, budget), *_monte_carlo(budget), *warnings):
        lines += ["", re.sub(r"^([0-9]*)([-+.)])", r"\1\\\2", _escaped(paragraph))]
    return "\n".join(lines) + "\n"


def _csv(rows: Sequence[Sequence[object]]) -> str:
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(
        [spreadsheet_text(printable(x)) if isinstance(x, str) else x for x in row] for row in rows
    )
    return out.getvalue()


def comma_separated(file: BudgetFile, budget: Budget) -> str:
    """Unrounded. The last row is the result; an empty dof is infinite."""
    keys = (
        "name",
        "value",
        "u",
        "unit",
        "type",
        "distribution",
        "dof",
        "sensitivity",
        "contribution",
    )
    rows, result = _rows(budget), budget.to_json(file.rounding, file.digits)
    result |= {"name": budget.name}
    return _csv(
        [
            [*keys, "share", "k", "U", "note"],
            *(
                [*(row[key] for key in keys), share, None, None, _basis(row)]
                for row, share in zip(rows, shares(rows), strict=True)
            ),
            [*map(result.get, keys), None, budget.k, budget.U, result["statement"]],
        ]
    )


def sweep_csv(name: str, points: Sequence[str], results: Sequence[dict[str, Any]]) -> str:
    keys = ("value", "u", "dof", "k", "U", "statement")
    amounts = map(parse_amount, points)
    body = ([x.value, x.unit, *map(y.get, keys)] for x, y in zip(amounts, results, strict=True))
    return _csv([[name, "unit", *keys], *body])
