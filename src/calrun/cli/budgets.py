"""`calrun budget`."""

from __future__ import annotations

from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from calrun.cli import calculations
from calrun.cli.output import JsonFlag, console, print_json, warn
from calrun.errors import CalrunError, InputError

if TYPE_CHECKING:
    from calrun.uncertainty import Budget, BudgetFile

MAX_POINTS = 200

app = typer.Typer()
app.add_typer(calculations.app, name="calc")


class Rounding(StrEnum):
    nearest = "nearest"
    up = "up"


@app.command()
def budget(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The budget, in TOML.")],
    as_json: JsonFlag = False,
    monte_carlo: Annotated[
        str | None,
        typer.Option(metavar="N", help="Check it with N trials (like 1e6), or 'adaptive'."),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The seed for Monte Carlo.")] = 0,
    output: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help="Also write a .md, .csv, .png, .svg or .pdf file."),
    ] = None,
    rounding: Annotated[
        Rounding | None, typer.Option(help="How U is rounded, if not as the file says.")
    ] = None,
    values: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Give an input another value."),
    ] = None,
    sweep: Annotated[
        str | None,
        typer.Option(metavar="NAME=A;B;C", help="Evaluate it at several values of an input."),
    ] = None,
) -> None:
    """Evaluate an uncertainty budget."""
    from calrun.uncertainty import read_budget

    trials, outputs = _trials(monte_carlo), output or []
    changes = dict(map(_assignment, values or ()))
    forms = (".csv",) if sweep else (".md", ".csv", ".png", ".svg", ".pdf")
    for path in outputs:
        if path.suffix.lower() not in forms:
            raise InputError(f"{path}: the output's name must end in {', '.join(forms)}.")

    def evaluated(point: dict[str, str]) -> tuple[BudgetFile, Budget]:
        read = read_budget(file, changes | point)
        read = replace(read, rounding=rounding.value) if rounding else read
        return read, read.evaluate(trials=trials, seed=seed)

    if sweep:
        name, listed = _assignment(sweep)
        points = [point.strip() for point in listed.split(";") if point.strip()]
        if not 1 <= len(points) <= MAX_POINTS:
            raise InputError(f"--sweep takes from 1 to {MAX_POINTS} values.")
        _show_sweep(name, points, [evaluated({name: point}) for point in points], outputs, as_json)
    else:
        _show(*evaluated({}), outputs, as_json)


def _assignment(text: str) -> tuple[str, str]:
    name, sign, value = text.partition("=")
    if not sign:
        raise InputError(f"{text!r} should be an input's name, = and a value.")
    return name.strip(), value.strip()


def _trials(text: str | None) -> int | Literal["adaptive"] | None:
    if text is None:
        return None
    if text == "adaptive":
        return "adaptive"
    try:
        if float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise InputError(f"--monte-carlo takes a whole number of trials or 'adaptive', not {text!r}.")


def _write(path: Path, text: str) -> None:
    try:
        # Excel needs the byte-order mark to read UTF-8.
        path.write_text(text, "utf-8-sig" if path.suffix.lower() == ".csv" else "utf-8")
    except OSError as error:
        raise CalrunError(f"{path} cannot be written: {error.strerror}.") from error


def _show(file: BudgetFile, result: Budget, outputs: list[Path], as_json: bool) -> None:
    if as_json:
        print_json({"title": file.title} | result.to_json(file.rounding, file.digits))
    else:
        from calrun.reports.budget_forms import terminal

        console().print(terminal(file, result))
    for warning in result.warnings:
        warn(f"Warning: {warning}")
    for path in outputs:
        from calrun.reports.budget_forms import comma_separated, markdown

        if form := {".md": markdown, ".csv": comma_separated}.get(path.suffix.lower()):
            _write(path, form(file, result))
        else:
            from calrun.reports.budget_plots import plot_budget

            stated = f"{result.name} = {result.statement(file.rounding, file.digits)}"
            plot_budget(result, file.title, f"{stated}, k = {result.k:.3g}", path)


def _show_sweep(
    name: str,
    points: list[str],
    budgets: list[tuple[BudgetFile, Budget]],
    outputs: list[Path],
    as_json: bool,
) -> None:
    from calrun.reports.budget import figure, plain_table
    from calrun.reports.budget_forms import sweep_csv

    results: list[dict[str, Any]] = [
        {"point": point} | result.to_json(file.rounding, file.digits)
        for point, (file, result) in zip(points, budgets, strict=True)
    ]
    if as_json:
        print_json(results)
    else:
        rows = ([r["point"], r["statement"], figure(r["u"]), f"{r['k']:.2f}"] for r in results)
        console().print(plain_table([name, budgets[0][1].name, "u", "k"], rows))
    places: dict[str, list[str]] = {}
    for result in results:
        for warning in result["warnings"]:
            places.setdefault(warning, []).append(result["point"])
    for warning, at in places.items():
        warn(f"Warning at {'; '.join(at)}: {warning}")
    for path in outputs:
        _write(path, sweep_csv(name, points, results))
