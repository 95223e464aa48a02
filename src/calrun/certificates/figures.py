"""From a stored result to the figures as they are stated: the floor on U, and the one rounding."""

import math
import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from calrun.certificates.laboratory import Laboratory
from calrun.certificates.model import INCOMPLETE, Coefficient, FitPoint, Row, Series, Term, worst
from calrun.certificates.wording import Words
from calrun.jobs import Job
from calrun.jobs.tables import Function
from calrun.results.rounding import exact, to_place
from calrun.uncertainty import decide, round_to_uncertainty
from calrun.uncertainty.coverage import truncated
from calrun.units import convert

Json = Mapping[str, Any]
_COEFFICIENT_UNITS = {"R0": "Ω", "A": "1/K", "B": "1/K^2", "C": "1/K^4"}


def stated_series(
    result: Json, decision: Json, job: Job, laboratory: Laboratory, words: Words
) -> tuple[Series, Json]:
    """The table for the certificate, and `result` with U and the verdicts as they stand there."""
    function, table = job.functions.get(result["series"]), laboratory.table
    rows, points = [], []
    for evaluated in result["points"]:
        floor = laboratory.capability(evaluated["point"], result["unit"], function)
        outside = floor is None and bool(table.capability)
        point = _not_below(evaluated, floor or 0.0, decision)
        _, U = round_to_uncertainty(0.0, point["U"], table.rounding)
        if floor and exact(floor) > U:  # ILAC P14: nor may rounding take U below the capability
            _, U = round_to_uncertainty(0.0, point["U"], "up")
        rows.append(_row(point, evaluated, U, outside))
        points.append({**point, "U": float(U)})

    verdicts = {row.verdict for row in rows}
    if verdicts - {None} and (result.get("missing") or result["verdict"] == INCOMPLETE):
        verdicts.add(INCOMPLETE)
    stated = {**result, "points": points, "verdict": worst(verdicts)}
    pairs = zip(points, result["points"], rows, strict=True)
    widening = max((p["u"] / e["u"] for p, e, row in pairs if row.raised and e["u"]), default=1.0)
    if any(row.raised for row in rows):  # these were concluded from the smaller U
        stated.pop("best_class", None)
        stated.pop("advice", None)
    if whole := result.get("range"):
        U_range = max(whole["U"], *(point["U"] for point in points))
        stated["range"] = {**whole, "U": U_range, "u": U_range / whole["k"]}
    fit = result.get("fit")
    series = Series(
        name=result["series"],
        unit=result["unit"],
        is_function=function is not None,
        setting=_setting(function, words) if function else "",
        rows=tuple(rows),
        coefficients=_coefficients(fit, widening, table.rounding) if fit else (),
        fit_points=_fit_points(fit, rows, result["unit"]) if fit else (),
        notes=_conclusions(stated, words),
    )
    return series, stated


def _setting(function: Function, words: Words) -> str:
    size = f"{words.number(exact(function.range.value))} {function.range.unit}"
    parts = [words.term("quantity", function.quantity), words("range", range=size)]
    if function.frequency:
        parts.append(f"{words.number(exact(function.frequency))} Hz")
    return "; ".join(parts)


def _not_below(point: Json, floor: float, decision: Json) -> Json:
    if _probability(point) > Decimal("0.96"):  # a capability is declared for about 95 %
        floor *= point["k"] / 2
    if point["U"] >= floor:
        return point
    raised = {**point, "U": floor, "u": floor / point["k"]}
    if limits := point.get("error_limits"):
        again = decide(
            -point["correction"], floor, lower=limits[0], upper=limits[1], u=raised["u"],
            dof=point["dof"] or math.inf, rule=decision["rule"], guard=decision["guard"],
        )  # fmt: skip
        raised |= {"verdict": again.verdict, "conformance": again.probability}
    return raised


def _probability(point: Json) -> Decimal:
    """A result gives it only in its sentence about k."""
    said = re.search(r"probability of (?:about )?([0-9.]+) %", point.get("sentence", ""))
    percent = Decimal(said[1]) if said else exact(100 * math.erf(point["k"] / math.sqrt(2)), 3)
    return percent.scaleb(-2)


def _row(point: Json, evaluated: Json, U: Decimal, outside_scope: bool) -> Row:
    lower, upper = (_limit(limit, U) for limit in point.get("error_limits") or (None, None))
    k = to_place(point["k"], Decimal("0.01"))
    return Row(
        point=exact(point["point"]),
        reference=to_place(point["reference"], U),
        indication=to_place(point["indication"], U),
        correction=to_place(point["correction"], U),
        U=U,
        k=k,
        probability=_probability(point),
        dof=int(truncated(point["dof"])) if "t-distribution" in point.get("sentence", "") else None,
        lower=lower,
        upper=upper,
        verdict=point["verdict"],
        raised=point is not evaluated,
        outside_scope=outside_scope,
        u=evaluated["u"],
        budget=tuple(Term.model_validate(term) for term in point["budget"]),
    )


def _limit(limit: float | None, U: Decimal) -> Decimal | None:
    """To the place of U, unless that would turn a limit of 0.25 into 0.3."""
    if limit is None:
        return None
    placed, short = to_place(limit, U), exact(limit, 3)
    return short if abs(float(short) - limit) < abs(float(placed) - limit) else placed


def _coefficients(fit: Json, widening: float, rounding: str) -> tuple[Coefficient, ...]:
    found = []
    for name, coefficient in fit["coefficients"].items():
        _, U = round_to_uncertainty(0.0, 2 * coefficient["u"] * widening, rounding)
        # Their errors largely cancel in the curve, and errors of rounding would not.
        value = to_place(coefficient["value"], U.scaleb(-2))
        found.append(
            Coefficient(name=name, value=value, U=U or None, unit=_COEFFICIENT_UNITS[name])
        )
    return tuple(found)


def _fit_points(fit: Json, rows: list[Row], unit: str) -> tuple[FitPoint, ...]:
    per_kelvin = fit["coefficients"]["R0"]["value"] * fit["coefficients"]["A"]["value"]
    found = []
    columns = (fit["temperatures"], fit["resistances"], fit["residuals"])
    for row, celsius, ohms, residual in zip(rows, *columns, strict=True):
        kelvin = convert(float(row.U), unit, "K", difference=True)
        temperature, U = round_to_uncertainty(celsius, kelvin)
        found.append(
            FitPoint(
                temperature=temperature,
                resistance=round_to_uncertainty(ohms, abs(kelvin * per_kelvin), digits=3)[0],
                residual=to_place(residual, U),
            )
        )
    return tuple(found)


def _conclusions(result: Json, words: Words) -> tuple[str, ...]:
    notes = []
    if "best_class" in result:
        best = result["best_class"]
        notes.append(words("best_class", name=best) if best else words("no_class"))
    if advice := result.get("advice"):
        notes.append(words.term("advice", advice))
    return tuple(notes)
