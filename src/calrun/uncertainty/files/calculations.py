"""From a table of numbers to the answer of a `calrun calc` command, as JSON values."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from calrun.errors import InputError
from calrun.tables.sheet import Sheet, read_sheet
from calrun.tables.times import day_number
from calrun.uncertainty.budget import finite
from calrun.uncertainty.datasheet import DataSheet
from calrun.uncertainty.decisions import RULES, decide, normalised_error
from calrun.uncertainty.expression import Operand
from calrun.uncertainty.files.study import read_study
from calrun.uncertainty.fitting import Fit, fit, nonlinearity
from calrun.uncertainty.history import drift, in_use
from calrun.uncertainty.interpolation import CertificateTable
from calrun.uncertainty.propagation import evaluate
from calrun.uncertainty.readings import doubts, mean_and_s, repeatability
from calrun.units import convert, parse_number

Answer = dict[str, Any]
Columns = Sequence[str | None]

DAYS_A_YEAR = 365.25


@contextmanager
def _about(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {str(error).removesuffix('.')}.") from error


def _result(number: Operand) -> Answer:
    whole = evaluate(number).to_json()
    return {key: whole[key] for key in ("value", "u", "dof", "k", "U", "statement")}


def _pick(
    sheet: Sheet, options: Sequence[str], columns: Columns, *, has_points: bool = False
) -> tuple[list[str], list[list[float]], list[str]]:
    """The columns' headings, numbers and units. Only a first one of points may differ in unit."""
    chosen = sheet.choose(dict(zip(options, columns, strict=True)))
    sheet.require_one_unit(*(chosen[1:] if has_points else chosen))
    names, units = [sheet.headings[i] for i in chosen], [sheet.unit(i) for i in chosen]
    return names, [sheet.numbers(i) for i in chosen], units


def _formula_at(text: str, readings: Sequence[float]) -> list[float]:
    formula = DataSheet.parse(text)
    if formula.units:
        raise InputError(f"write {text!r} without units, in those of the table")
    if formula.is_share:
        raise InputError(f"write '{text} of reading', or a bare number in the table's unit")
    return [formula.at("", reading=reading) for reading in readings]


def _standard(expanded: Sequence[float], k: float | None, heading: str) -> list[float]:
    if k is None and re.search(r"^u(\b|_)|[Ss]tandard|\bk *= *+(?!2(?![.,]?0*[1-9]))", heading):
        raise InputError(f"the column {heading!r} may not be for k = 2. Give its factor with --k")
    k = 2.0 if k is None else k
    if not 0 < k < math.inf:
        raise InputError("k must be above 0")
    return [U / k for U in expanded]


@dataclass(frozen=True)
class Points:
    path: Path
    names: tuple[str, str]
    x: list[float]
    y: list[tuple[float, ...]]
    u: list[float] | None
    warnings: list[str]

    @property
    def means(self) -> list[float]:
        return [mean_and_s(row)[0] for row in self.y]


def read_points(
    path: Path, decimal: str | None, x: str | None, y: Sequence[str], weights: str | None
) -> Points:
    sheet = read_sheet(path, decimal)
    more, weighting = [sheet.column(n) for n in y[1:]], [sheet.column(weights)] if weights else []
    across, first = sheet.choose({"--x": x, "--y": y[0] if y else None}, more + weighting)
    sheet.require_one_unit(first, *more, *weighting)
    return Points(
        path,
        (sheet.headings[across], ", ".join(sheet.headings[i] for i in (first, *more))),
        sheet.numbers(across),
        list(zip(*map(sheet.numbers, (first, *more)), strict=True)),
        sheet.numbers(weighting[0]) if weighting else None,
        sheet.warnings,
    )


def fit_points(
    points: Points, degree: int, through_zero: bool, own: tuple[float, float], common: Columns
) -> Fit:
    with _about(points.path):
        if points.u and own[1]:
            raise InputError("--weights is the whole uncertainty of y, so leave out --u-y")
        return fit(
            points.x,
            points.y,
            degree,
            through_zero=through_zero,
            u_x=own[0],
            u_y=points.u or own[1],
            common_x=_common(common[0], points.x),
            common_y=_common(common[1], points.means),
            weighted=bool(points.u),
        )


def _common(text: str | None, readings: Sequence[float]) -> list[float]:
    """An error common to all points. A share of the reading is a gain, and follows its sign."""
    if text is None:
        return [0.0]
    sizes, floor = _formula_at(text, readings), _formula_at(text, [0.0])[0]
    if min(readings) < 0 < max(readings) and "reading" in DataSheet.parse(text).needs:
        if floor:
            raise InputError(f"across zero, {text!r} is not one error. Give one of its terms")
        return [math.copysign(size, x) for size, x in zip(sizes, readings, strict=True)]
    return sizes


def of_fit(
    points: Points, curve: Fit, at: Sequence[float], inverse: Sequence[float], extrapolate: bool
) -> Answer:
    with _about(points.path):
        forward = [{"x": x} | _result(curve.at(x, extrapolate=extrapolate)) for x in at]
        backward = [
            {"y": y} | _result(curve.inverse(curve.reading(y), extrapolate=extrapolate))
            for y in inverse
        ]
        bow = nonlinearity(points.x, points.means, 0.0) if len(set(points.x)) > 2 else None
        return {
            "x": points.names[0],
            "y": points.names[1],
            "coefficients": [_result(a) for a in curve.coefficients],
            "covariance": curve.covariance,
            "s": finite(curve.s),
            "dof": curve.dof,
            "chi_squared": curve.chi_squared,
            "nonlinearity": bow and bow.largest,
            "points": [
                {"x": x, "y": y, "residual": residual, "u_curve": evaluate(curve.at(x)).u}
                for x, y, residual in zip(points.x, points.means, curve.residuals, strict=True)
            ],
            "at": forward,
            "inverse": backward,
            "warnings": [*points.warnings, *curve.warnings],
        }


def of_certificate(
    path: Path,
    decimal: str | None,
    columns: Columns,
    k: float | None,
    correlation: tuple[float | None, float | None],
    at: Sequence[float],
    use: Mapping[str, float],
    applied: bool,
) -> Answer:
    sheet = read_sheet(path, decimal)
    names, (xs, ys, Us), _ = _pick(sheet, ("--x", "--y", "--expanded"), columns, has_points=True)
    with _about(path):
        table = CertificateTable(xs, ys, _standard(Us, k, names[2]), *correlation)
        corrections = [table.at(x) for x in at]
    points = []
    for x, correction in zip(at, corrections, strict=True):
        points.append({"x": x} | _result(correction))
        if any(use.values()) or not applied:
            points[-1]["in_use"] = _result(in_use(correction, applied=applied, **use))
    return {"columns": names, "points": points, "warnings": sheet.warnings}


def of_history(
    path: Path,
    decimal: str | None,
    date: str | None,
    value: str | None,
    assigned: str | None,
    on: str | None,
) -> Answer:
    sheet = read_sheet(path, decimal)
    extra = [sheet.column(assigned)] if assigned else []
    when, found = sheet.choose({"--date": date, "--value": value}, extra)
    sheet.require_one_unit(found, *extra)
    (days, dated), values = sheet.days(when), sheet.numbers(found)
    left = sheet.numbers(extra[0]) if extra else values
    with _about(path):
        history = drift(days, values, left)
        answer: Answer = {
            "columns": [sheet.headings[when], sheet.headings[found]],
            "rates_per_day": history.rates,
            "per_day": _result(history.rate),
            "per_year": _result(history.after(DAYS_A_YEAR)),
            "largest_change": history.largest_change,
            "warnings": sheet.warnings,
        }
        if on is not None:
            last, start = max(zip(days, left, strict=True))
            elapsed = (day_number(on) if dated else parse_number(on)) - last
            change = history.after(elapsed)
            answer["prediction"] = {
                "days": elapsed,
                "change": _result(change),
                "value": start + change.value,
            }
    return answer


def of_readings(path: Path, decimal: str | None, column: str | None, drop: bool) -> Answer:
    (name,), (values,), _ = _pick(read_sheet(path, decimal), ["--value"], [column])
    with _about(path):
        found = repeatability(values, drop_outliers=drop)
    warnings = []
    if drop and found.outliers:
        warnings.append(f"Left out as outliers: {', '.join(f'{x:.12g}' for x in found.outliers)}.")
        values = [x for x in values if x not in found.outliers]
    u = found.s / math.sqrt(found.n)
    return {
        "column": name,
        **asdict(found),
        "u_mean": u,
        "warnings": warnings + doubts(name, values),
    }


@dataclass(frozen=True)
class Limits:
    tolerance: str | None
    lower: float | None
    upper: float | None

    def at(self, points: Sequence[float]) -> list[tuple[float | None, float | None]]:
        if (self.tolerance is None) == (self.lower is None and self.upper is None):
            raise InputError("give either --tolerance, or --lower, --upper or both")
        if not all(math.isfinite(limit or 0) for limit in (self.lower, self.upper)):
            raise InputError("a limit must be a finite number")
        if self.tolerance is None:
            return [(self.lower, self.upper)] * len(points)
        return [(-limit, limit) for limit in _formula_at(self.tolerance, points)]


def of_errors(
    path: Path,
    decimal: str | None,
    columns: Columns,
    k: float | None,
    limits: Limits,
    rule: str,
    guard: float,
) -> Answer:
    sheet = read_sheet(path, decimal)
    names, (points, errors, Us), units = _pick(
        sheet, ("--point", "--error", "--expanded"), columns, has_points=True
    )
    readings = points
    if any(units[:2]) and limits.tolerance and DataSheet.parse(limits.tolerance).needs:
        if not all(units[:2]) or units[:2] == ["%rh", "%"]:
            sheet.warnings.append(f"{names[0]!r} and {names[1]!r} are taken to be in one unit.")
        else:
            with _about(f"{path}: a share of {names[0]!r} is no limit for {names[1]!r}"):
                readings = [convert(x, units[0], units[1], difference=True) for x in points]
    rows = []
    for line, point, error, U, u, (lower, upper) in zip(
        sheet.table.lines,
        points,
        errors,
        Us,
        _standard(Us, k, names[2]),
        limits.at(readings),
        strict=True,
    ):
        with _about(f"{path}, line {line}"):
            found = decide(error, U, lower=lower, upper=upper, rule=rule, u=u, guard=guard)
        given = {"point": point, "error": error, "U": U, "lower": lower, "upper": upper}
        rows.append(given | {"verdict": found.verdict, "probability": found.probability})
    band = "" if rule == "simple" else f" The guard band is {guard:g} × U."
    return {
        "columns": names,
        "rule": rule,
        "sentence": RULES[rule] + band,
        "points": rows,
        "warnings": sheet.warnings,
    }


def of_comparison(path: Path, decimal: str | None, columns: Columns, r: float) -> Answer:
    sheet = read_sheet(path, decimal)
    options = ("--value", "--expanded", "--reference", "--reference-expanded")
    names, numbers, _ = _pick(sheet, options, columns)
    rows = []
    for line, (value, U, reference, U_reference) in zip(
        sheet.table.lines, zip(*numbers, strict=True), strict=True
    ):
        with _about(f"{path}, line {line}"):
            E_n = normalised_error(value, U, reference, U_reference, r)
        given = {"value": value, "U": U, "reference": reference, "U_reference": U_reference}
        rows.append(given | {"E_n": E_n, "agrees": abs(E_n) <= 1 + 1e-9})
    return {"columns": names, "points": rows, "warnings": sheet.warnings}


def of_study(path: Path, decimal: str | None) -> Answer:
    title, unit, results = read_study(path, decimal)
    keys = ("terms", "tolerance", "u", "k", "U", "Q", "C", "capable", "suitability")
    answer: Answer = {"title": title, "unit": unit}
    answer |= {kind: {key: getattr(found, key) for key in keys} for kind, found in results.items()}
    if "process" in results and "system" in results and results["system"].capable is False:
        answer["process"]["capable"] = False
        answer["warnings"] = ["The system is not capable, so the process cannot be."]
    return answer
