"""`calrun calc`: the questions that are asked of a table of numbers."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from calrun.cli.output import JsonFlag, console, print_json, warn

app = typer.Typer(
    no_args_is_help=True, help="Fits, interpolation, drift, scatter, decisions and capability."
)


class Mark(StrEnum):
    point = "point"
    comma = "comma"


def _column(what: str, *names: str) -> Any:
    return typer.Option(*names, metavar="COLUMN", help=f"The column of {what}.")


def _size(what: str) -> Any:
    return typer.Option(min=0, metavar="NUMBER", help=what)


TablePath = Annotated[
    Path, typer.Argument(metavar="TABLE", help="A CSV file, or a workbook of one sheet.")
]
DecimalMark = Annotated[
    Mark | None, typer.Option("--decimal", help="The decimal mark, where the table leaves doubt.")
]
ColumnOfU = Annotated[str | None, _column("expanded uncertainties", "--expanded")]
Factor = Annotated[float | None, typer.Option("--k", help="Their coverage factor; 2 unless told.")]


def _mark(decimal: Mark | None) -> str | None:
    return decimal and {"point": ".", "comma": ","}[decimal]


def _answer(kind: str, result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print_json(result)
    else:
        from calrun.reports.calculations import SHOW

        out = console()
        for part in SHOW[kind](result):
            out.print(part)
    for warning in result.get("warnings", ()):
        warn(f"Warning: {warning}")


@app.command()
def fit(
    table: TablePath,
    x: Annotated[str | None, _column("x", "--x")] = None,
    y: Annotated[list[str] | None, _column("y; repeat it for repeated readings", "--y")] = None,
    degree: Annotated[int, typer.Option(help="Of the polynomial; 1 is a line.")] = 1,
    through_zero: Annotated[bool, typer.Option("--through-zero", help="No constant term.")] = False,
    weights: Annotated[str | None, _column("each point's whole u(y), to weight it by")] = None,
    u_x: Annotated[float, _size("u of each x, independent from point to point.")] = 0,
    u_y: Annotated[float, _size("u of each y, independent and on top of the scatter.")] = 0,
    common_x: Annotated[
        str | None,
        typer.Option(
            metavar="U", help="u of an error common to all x, like 0.01 or '0.02 % of reading'."
        ),
    ] = None,
    common_y: Annotated[str | None, typer.Option(metavar="U", help="The same for y.")] = None,
    at: Annotated[
        list[float] | None, typer.Option(metavar="X", help="Give the curve at this x.")
    ] = None,
    inverse: Annotated[
        list[float] | None, typer.Option(metavar="Y", help="Give x for one new reading of y.")
    ] = None,
    extrapolate: Annotated[
        bool, typer.Option("--extrapolate", help="Allow x beyond the points.")
    ] = False,
    plot: Annotated[Path | None, typer.Option(help="Write a .png, .svg or .pdf plot.")] = None,
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Fit a calibration function, with its uncertainty."""
    from calrun.uncertainty.files import calculations

    points = calculations.read_points(table, _mark(decimal), x, y or [], weights)
    curve = calculations.fit_points(points, degree, through_zero, (u_x, u_y), (common_x, common_y))
    _answer(
        "fit", calculations.of_fit(points, curve, at or [], inverse or [], extrapolate), as_json
    )
    if plot:
        from calrun.reports.budget_plots import plot_fit

        plot_fit(curve, points.x, points.means, points.names, plot)


@app.command()
def interpolate(
    table: TablePath,
    at: Annotated[list[float], typer.Option(metavar="X", help="Where; repeat it for more points.")],
    x: Annotated[str | None, _column("calibrated points", "--x")] = None,
    y: Annotated[str | None, _column("corrections", "--y")] = None,
    expanded: ColumnOfU = None,
    k: Factor = None,
    r: Annotated[
        float | None, typer.Option("--r", help="The correlation of the points; 1 unless told.")
    ] = None,
    shared: Annotated[float | None, _size("Or the standard uncertainty that they share.")] = None,
    resolution: Annotated[float, _size("In use: the display step.")] = 0,
    repeatability: Annotated[float, _size("In use: s of one reading.")] = 0,
    instability: Annotated[float, _size("In use: the limit of drift.")] = 0,
    uncorrected: Annotated[
        bool, typer.Option("--uncorrected", help="In use: the correction is not applied.")
    ] = False,
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Interpolate in a certificate's table."""
    from calrun.uncertainty.files import calculations

    use = {"resolution": resolution, "repeatability": repeatability, "instability": instability}
    columns, applied = (x, y, expanded), not uncorrected
    result = calculations.of_certificate(
        table, _mark(decimal), columns, k, (r, shared), at, use, applied
    )
    _answer("interpolate", result, as_json)


@app.command()
def drift(
    table: TablePath,
    date: Annotated[str | None, _column("dates, or of day numbers")] = None,
    value: Annotated[str | None, _column("values found")] = None,
    assigned: Annotated[str | None, _column("values assigned after an adjustment")] = None,
    on: Annotated[
        str | None, typer.Option(metavar="DATE", help="Predict the value on this date or day.")
    ] = None,
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Work out a standard's drift from its calibration history."""
    from calrun.uncertainty.files import calculations

    _answer(
        "drift", calculations.of_history(table, _mark(decimal), date, value, assigned, on), as_json
    )


@app.command()
def readings(
    table: TablePath,
    value: Annotated[str | None, _column("readings")] = None,
    drop_outliers: Annotated[
        bool, typer.Option("--drop-outliers", help="Leave out what Grubbs's test rejects.")
    ] = False,
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the mean, scatter and outliers of readings."""
    from calrun.uncertainty.files import calculations

    _answer(
        "readings", calculations.of_readings(table, _mark(decimal), value, drop_outliers), as_json
    )


@app.command()
def decide(
    table: TablePath,
    point: Annotated[str | None, _column("points or readings")] = None,
    error: Annotated[str | None, _column("errors")] = None,
    expanded: ColumnOfU = None,
    k: Factor = None,
    tolerance: Annotated[
        str | None,
        typer.Option(
            metavar="LIMIT", help="± a number, or a formula like '0.1 % of reading + 0.02'."
        ),
    ] = None,
    lower: Annotated[float | None, typer.Option(help="Or the lower limit,")] = None,
    upper: Annotated[float | None, typer.Option(help="the upper limit, or both.")] = None,
    rule: Annotated[
        str, typer.Option(metavar="NAME", help="simple, guard-band, iso-14253-1 or four-outcomes.")
    ] = "simple",
    guard: Annotated[float, _size("The guard band, as a multiple of U.")] = 1,
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge errors against a tolerance."""
    from calrun.uncertainty.files import calculations

    limits = calculations.Limits(tolerance, lower, upper)
    result = calculations.of_errors(
        table, _mark(decimal), (point, error, expanded), k, limits, rule, guard
    )
    _answer("decide", result, as_json)


@app.command()
def compare(
    table: TablePath,
    value: Annotated[str | None, _column("results")] = None,
    expanded: ColumnOfU = None,
    reference: Annotated[str | None, _column("reference values")] = None,
    reference_expanded: Annotated[str | None, _column("their expanded uncertainties")] = None,
    r: Annotated[float, typer.Option("--r", help="The correlation of the two results.")] = 0,
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Compare results with reference values by E_n."""
    from calrun.uncertainty.files import calculations

    columns = (value, expanded, reference, reference_expanded)
    _answer("compare", calculations.of_comparison(table, _mark(decimal), columns, r), as_json)


@app.command()
def capability(
    study: Annotated[Path, typer.Argument(metavar="STUDY", help="The study, in TOML.")],
    decimal: DecimalMark = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge capability by ISO 22514-7 or a stability chart."""
    from calrun.uncertainty.files import calculations

    _answer("capability", calculations.of_study(study, _mark(decimal)), as_json)
