"""From a stored result to the figures as they are stated: the floor on U, and the one rounding."""

import math
from collections.abc import Iterator, Sequence
from decimal import Decimal

from calrun.certificates.enclosures import positions_of
from calrun.certificates.laboratory import Laboratory
from calrun.certificates.model import Coefficient, FitPoint, Row, Series, Term
from calrun.certificates.wording import Words
from calrun.jobs import Job
from calrun.jobs.conversions.thermocouple import polynomial_text
from calrun.jobs.tables import Function
from calrun.results.columns import adding_up, columns_of, transmission_unit
from calrun.results.point import DecisionRule, PointResult
from calrun.results.rounding import exact, to_place
from calrun.results.table import ProbeFit, ResultTable
from calrun.results.verdicts import INCOMPLETE, worst
from calrun.uncertainty import round_to_uncertainty
from calrun.uncertainty.coverage import truncated
from calrun.units import convert

_COEFFICIENT_UNITS = {"R0": "Ω", "A": "1/K", "B": "1/K^2", "C": "1/K^4"}


def stated_series(
    table: ResultTable,
    decision: DecisionRule,
    job: Job,
    laboratory: Laboratory,
    words: Words,
    kind: str = "",
) -> tuple[Series, ResultTable]:
    """The table for the certificate, and `table` with U and the verdicts as they stand there."""
    function, rounding = job.functions.get(table.series), laboratory.table.rounding
    if laboratory.table.form and not job.heading.form and table.form != "value":
        table = table.but(form=laboratory.table.form)
    if laboratory.table.ratios:
        table = table.but(with_ratios=True)
    rows, points, methods = [], [], (job.heading.scheme, job.heading.procedure)
    for evaluated in table.points:
        floor = laboratory.capability(evaluated.point, table.unit, function, methods, kind)
        outside = floor is None and bool(laboratory.table.capability)
        point = _not_below(evaluated, floor or 0.0, decision)
        _, U = round_to_uncertainty(0.0, point.stated_U, rounding)
        if exact(max(floor or 0.0, point.U_floor)) > U:  # ILAC P14: nor may rounding go below it
            _, U = round_to_uncertainty(0.0, point.stated_U, "up")
        rows.append(_row(point, U, raised=point is not evaluated, outside_scope=outside))
        points.append(point)

    verdicts = {row.verdict for row in rows}
    verdicts |= {table.verdict} if table.question else set()
    if verdicts - {None} and (table.missing or table.verdict == INCOMPLETE):
        verdicts.add(INCOMPLETE)
    table = table.but(points=tuple(points), verdict=worst(verdicts))
    raised = [point for point, row in zip(points, rows, strict=True) if row.raised]
    widening = max((point.stated_U / point.U for point in raised if point.U), default=1.0)
    if raised:  # these were concluded from the smaller U
        table = table.without("best_class", "advice")
    series = Series(
        name=table.series,
        unit=table.shown[0],
        is_function=function is not None,
        setting=_setting(function, words) if function else "",
        rows=tuple(_moved(row, table.shown[1]) for row in rows),
        coefficients=_coefficients(table.fit, widening, rounding) if table.fit else (),
        fit_points=_fit_points(table.fit, rows, table.unit) if table.fit else (),
        notes=(*_conclusions(table, rows, words), *_close_calls(table, rows, decision, words)),
        panel_notes=tuple(_panel_notes(table, words)),
        positions=tuple(positions_of(table, rows, job)),
        form=table.form,
        columns=tuple(columns_of(table, [row.U for row in rows])) if rows else (),
    )
    return series, _as_stated(table, rows)


def _moved(row: Row, places: int) -> Row:
    """In a unit that is `places` powers of ten smaller."""
    if not places:
        return row
    factor = 10.0**places
    kept = ("k", "probability")
    moved = {k: x.scaleb(places) for k, x in row if isinstance(x, Decimal) and k not in kept}
    budget = tuple(
        term.model_copy(
            update={k: x * factor for k, x in term if x and k in ("sensitivity", "contribution")}
        )
        for term in row.budget
    )
    further = {"point": moved["point"].normalize(), "u": row.u * factor, "budget": budget}
    return row.model_copy(update=moved | further)


def _as_stated(table: ResultTable, rows: Sequence[Row]) -> ResultTable:
    points = tuple(
        point.but(U=float(row.U), u=point.stated_U / point.k)
        for point, row in zip(table.points, rows, strict=True)
    )
    if whole := table.range:
        U = max(whole.U, *(point.U for point in points))
        table = table.but(range=whole.but(U=U, u=U / whole.k))
    return table.but(points=points)


def _setting(function: Function, words: Words) -> str:
    size = words.amount(function.range.value, function.range.unit)
    parts = [words.term("quantity", function.quantity), words("range", range=size)]
    step = words.amount(function.resolution.value, function.resolution.unit)
    parts.append(words("step", resolution=step))
    if function.frequency:
        parts.append(words.amount(function.frequency, "Hz"))
    if function.amplitude:
        parts.append(words.amount(function.amplitude, "V"))
    if function.thermocouple:
        parts.append(words("simulated_thermocouple", type=function.thermocouple))
    if function.wires:
        parts.append(words("wires", count=function.wires))
    return "; ".join(parts)


def _not_below(point: PointResult, floor: float, decision: DecisionRule) -> PointResult:
    if _probability(point) > 0.96:  # a capability is declared for about 95 %
        floor *= point.k / 2
    return point if point.stated_U >= floor else point.not_below(floor).judged(decision)


def _probability(point: PointResult) -> float:
    return point.probability or float(f"{math.erf(point.k / math.sqrt(2)):.3g}")


def _row(point: PointResult, U: Decimal, *, raised: bool, outside_scope: bool) -> Row:
    lower, upper = (_limit(limit, U) for limit in point.error_limits or (None, None))
    accepted = [_limit(limit, U) for limit in point.acceptance_limits or (None, None)]
    reference, indication, _, correction = adding_up(point, U)
    return Row(
        point=exact(point.point),
        reference=reference,
        indication=indication,
        correction=correction,
        U=U,
        k=to_place(point.k, Decimal("0.01")),
        probability=exact(100 * _probability(point), 6).scaleb(-2),
        dof=int(truncated(point.dof)) if point.shape == "student" and point.dof else None,
        lower=lower,
        upper=upper,
        accepted_from=accepted[0],
        accepted_to=accepted[1],
        verdict=point.verdict,
        raised=raised,
        outside_scope=outside_scope,
        u=point.u,
        budget=tuple(Term.model_validate(line.to_json()) for line in point.budget),
    )


def _limit(limit: float | None, U: Decimal) -> Decimal | None:
    """To the place of U, unless that would turn a limit of 0.25 into 0.3."""
    if limit is None:
        return None
    placed, short = to_place(limit, U), exact(limit, 3)
    return short if abs(float(short) - limit) < abs(float(placed) - limit) else placed


def _coefficients(fit: ProbeFit, widening: float, rounding: str) -> tuple[Coefficient, ...]:
    found = []
    for name, coefficient in fit.coefficients.items():
        _, U = round_to_uncertainty(0.0, 2 * coefficient.u * widening, rounding)
        # Their errors largely cancel in the curve, and errors of rounding would not.
        value = to_place(coefficient.value, U.scaleb(-2))
        found.append(
            Coefficient(name=name, value=value, U=U or None, unit=_COEFFICIENT_UNITS[name])
        )
    return tuple(found)


def _fit_points(fit: ProbeFit, rows: list[Row], unit: str) -> tuple[FitPoint, ...]:
    per_kelvin = fit.coefficients["R0"].value * fit.coefficients["A"].value
    found = []
    columns = (fit.temperatures, fit.resistances, fit.residuals)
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


def _conclusions(table: ResultTable, rows: Sequence[Row], words: Words) -> Iterator[str]:
    if table.has_class:
        key = "best_class" if table.best_class else "no_class"
        yield words(key, name=table.best_class, standard=table.classes_by)
    if table.advice:
        yield words.term("advice", table.advice)
    if table.zero_deviation is not None:
        size = to_place(table.zero_deviation, min(row.U for row in rows))
        yield words("zero_deviation", size=f"{words.number(size)} {table.unit}")
    if any(
        point.U_floor > point.U and not row.raised
        for point, row in zip(table.points, rows, strict=True)
    ):
        yield words("sequence_floor", sequence=table.sequence)


def _panel_notes(table: ResultTable, words: Words) -> Iterator[tuple[str, str]]:
    if junctions := [round(point.emf.junction, 1) for point in table.points if point.emf]:
        low, high = (words.amount(end, "°C") for end in (min(junctions), max(junctions)))
        at = low if low == high else words("from_to", low=low, high=high)
        yield "emf", words("junction_was", temperature=at)
    if own := table.deviation_function:
        low, high = (words.amount(table.points[i].point, table.unit) for i in (0, -1))
        yield (
            "emf",
            words(
                "deviation_function",
                terms=polynomial_text(own.coefficients, words),
                range=words("from_to", low=low, high=high),
                u=f"{words.number(round_to_uncertainty(0.0, own.u)[1])} K",
            ),
        )
    if table.transmission is not None:
        least = min(point.transmission.U for point in table.points if point.transmission)
        value = words.number(round_to_uncertainty(table.transmission, least)[0])
        yield "transmission", words("transmission", value=f"{value} {transmission_unit(table)}")


def _close_calls(
    table: ResultTable, rows: Sequence[Row], decision: DecisionRule, words: Words
) -> Iterator[str]:
    """Where a reader who judged the printed figures would come to another verdict."""
    for point, row in zip(table.points, rows, strict=True):
        if not point.verdict:
            continue
        placed = {
            field: float(to_place(value, row.U))
            for field in ("error", "rising", "falling", "error_span_stated")
            if (value := getattr(point, field)) is not None
        }
        limits = tuple(None if x is None else float(x) for x in (row.lower, row.upper))
        printed = point.but(**placed, U_stated=float(row.U), error_limits=limits)
        if printed.judged(decision).verdict != point.verdict:
            finer = row.U.scaleb(-2)
            errors = {point.error, *(-x for x in (point.rising, point.falling) if x is not None)}
            listed = dict.fromkeys(
                words.number(to_place(x, finer), signed=True) for x in sorted(errors)
            )
            yield words(
                "close_call",
                point=words.amount(point.point, table.unit),
                errors=f"{'; '.join(listed)} {table.unit}",
                U=f"{words.number(to_place(point.stated_U, finer))} {table.unit}",
            )
