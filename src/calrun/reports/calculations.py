"""The answers of `calrun calc`, for the terminal."""

import math
from collections.abc import Callable, Iterator
from typing import Any

from rich.console import RenderableType

from calrun.reports.budget import budget_table, estimate, figure, plain_table
from calrun.text import printable

Answer = dict[str, Any]
Parts = Iterator[RenderableType]


def _stated(result: Answer) -> str:
    return f"{result['statement']}, k = {result['k']:.2f}"


def _given(number: float | None) -> str:
    return figure(number, 12)


def _fit(answer: Answer) -> Parts:
    terms = [(f"a{n}", a) for n, a in enumerate(answer["coefficients"])]
    powers = ["a0", "a1 x", *(f"a{n} x^{n}" for n in range(2, len(terms)))]
    yield printable(f"y = {' + '.join(powers)}, where x is {answer['x']} and y is {answer['y']}\n")
    rows = []
    for (name, a), row in zip(terms, answer["covariance"], strict=True):
        scales = (a["u"] * b["u"] for _, b in terms)
        links = (f"{c / s:.6f}" if s else "" for c, s in zip(row, scales, strict=True))
        # Strongly correlated coefficients need far more digits than their u suggests.
        rows.append([name, _given(a["value"]), figure(a["u"]), *links])
    yield plain_table(["", "Coefficient", "u", *(f"r with {name}" for name, _ in terms)], rows)
    yield ""
    yield plain_table(
        ["x", "y", "Residual", "u of the curve"],
        (
            [
                _given(p["x"]),
                estimate(p["y"], p["u_curve"]),
                figure(p["residual"]),
                figure(p["u_curve"]),
            ]
            for p in answer["points"]
        ),
    )
    yield f"\nScatter about the curve: s = {figure(answer['s'])}, dof = {answer['dof']}"
    if answer["chi_squared"] is not None:
        yield f"χ² = {figure(answer['chi_squared'])}"
    if answer["nonlinearity"] is not None:
        yield f"Nonlinearity (best parabola less best line): {figure(answer['nonlinearity'])}"
    for result in answer["at"]:
        yield f"At x = {_given(result['x'])}: y = {_stated(result)}"
    for result in answer["inverse"]:
        yield f"For one reading y = {_given(result['y'])}: x = {_stated(result)}"


def _interpolate(answer: Answer) -> Parts:
    x, y, _ = answer["columns"]
    for point in answer["points"]:
        yield printable(f"At {x} = {_given(point['x'])}: {y} = {_stated(point)}")
        if "in_use" in point:
            yield f"  in use, add to the indication: {_stated(point['in_use'])}"


def _drift(answer: Answer) -> Parts:
    yield printable(f"Drift of {answer['columns'][1]} per year: {_stated(answer['per_year'])}")
    intervals = len(answer["rates_per_day"])
    yield f"Largest change in {intervals} intervals: {figure(answer['largest_change'])}"
    if ahead := answer.get("prediction"):
        change = ahead["change"]
        yield f"Change {_given(ahead['days'])} days after the last calibration: {_stated(change)}"
        value = estimate(ahead["value"], change["u"])
        yield f"Predicted value: {value}. The certificate's uncertainty adds to that of the change."


def _readings(answer: Answer) -> Parts:
    u = answer["u_mean"]
    yield printable(f"{answer['column']}: {answer['n']} readings")
    yield f"Mean {estimate(answer['mean'], u)}, u = s / √n = {figure(u)}, dof = {answer['n'] - 1}"
    yield f"s = {figure(answer['s'])}, itself known to ±{100 * answer['U_relative']:.0f} % (95 %)"


def _decide(answer: Answer) -> Parts:
    def row(point: Answer) -> list[str]:
        figures = (_given(point[key]) for key in ("point", "error", "U", "lower", "upper"))
        # Rounded down, so that 99.96 % does not read as certainty.
        chance = min(math.floor(1000 * point["probability"] + 1e-9), 999 if point["U"] else 1000)
        return [*figures, f"{chance / 10:.1f} %", point["verdict"]]

    headings = [*answer["columns"], "Lower", "Upper", "Conforms", "Verdict"]
    yield plain_table(headings, map(row, answer["points"]))
    yield f"\n{answer['sentence']}"


def _compare(answer: Answer) -> Parts:
    def row(point: Answer) -> list[str]:
        figures = (_given(point[key]) for key in ("value", "U", "reference", "U_reference"))
        return [*figures, f"{point['E_n']:.2f}", "agree" if point["agrees"] else "differ"]

    yield plain_table([*answer["columns"], "E_n", "Results"], map(row, answer["points"]))


def _capability(answer: Answer) -> Parts:
    unit = f" {answer['unit']}".rstrip()
    yield answer["title"] or "Capability"
    for kind, mark, limit in (("system", "MS", 15), ("process", "MP", 30)):
        if not (found := answer.get(kind)):
            continue
        yield f"\nMeasuring {kind}"
        terms = ((name, u) for name, u in found["terms"].items() if u)
        yield budget_table(
            [{"name": n, "u": u, "sensitivity": 1, "contribution": u} for n, u in terms]
        )
        u, U = (figure(found[key]) + unit for key in ("u", "U"))
        yield f"u_{mark} = {u}, U_{mark} = {U} (k = {found['k']:g})"
        if found["tolerance"]:
            yield (
                f"Q_{mark} = {figure(found['Q'])} % (at most {limit} %), "
                f"C_{mark} = {found['C']:.2f} (at least 1.33): "
                f"{'capable' if found['capable'] else 'NOT capable'}"
            )


SHOW: dict[str, Callable[[Answer], Parts]] = {
    "fit": _fit,
    "interpolate": _interpolate,
    "drift": _drift,
    "readings": _readings,
    "decide": _decide,
    "compare": _compare,
    "capability": _capability,
}
