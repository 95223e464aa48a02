"""The tables of a certificate, as the results of a DCC."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

from calrun.certificates.model import Certificate, Row, Series
from calrun.certificates.tables import heading_of
from calrun.certificates.wording import Words
from calrun.dcc.writing import (
    Element,
    Values,
    group,
    node,
    quantity,
    single,
    text,
)
from calrun.results.verdicts import AS_FOUND, AS_LEFT
from calrun.units import compatible

HUMIDITY = "basic_humidityRelative"
CONFORMITY = {
    "pass": "pass",
    "fail": "fail",
    "conditional pass": "conditionalPass",
    "conditional fail": "conditionalFail",
    "undecided": "noPass",
}
_STAGES = {
    AS_FOUND: ("calrun_asFound", "beforeAdjustment"),
    AS_LEFT: ("calrun_asLeft", "afterAdjustment"),
}


def results_of(series: Series, c: Certificate, words: Words) -> Iterator[Element]:
    name = words.term("series", series.name) or words("results")
    stage, status = _STAGES.get(series.name, ("calrun_function" * series.is_function, ""))
    if not (status and c.item.adjusted):
        status = "afterAdjustment" if c.item.adjusted_before else ""
    humidity = HUMIDITY if compatible(series.unit, "%rh") else ""
    adjustment = node(
        "influenceCondition",
        text("name", name),
        node("status", status),
        node("data", text("text", name)),
    )
    table = node(
        "list",
        *_columns(series, words),
        node("influenceConditions", adjustment) if status else None,
        refType="gp_table1",
    )
    yield node(
        "result",
        text("name", name),
        text("description", series.setting, *series.notes),
        node("data", table),
        refType=" ".join(filter(None, ("calrun_corrections", stage, humidity))),
    )
    if series.coefficients:
        yield node(
            "result",
            text("name", words("coefficients")),
            text("description", words("curve")),
            node("data", *_fit(series, words)),
            refType=f"calrun_callendarVanDusen {stage}".strip(),
        )
    if further := list(_further(series, words)):
        yield node(
            "result",
            text("name", f"{name}: {words('further_figures')}"),
            text("description", *(note for _, note in series.panel_notes)),
            node("data", *further),
            refType=f"calrun_furtherFigures {stage}".strip(),
        )


def _columns(series: Series, words: Words) -> Iterator[Element]:
    rows, unit = series.rows, series.unit

    def uncertain(numbers: Sequence[Decimal]) -> Values:
        U, k, probability = zip(*((row.U, row.k, row.probability) for row in rows), strict=True)
        return Values(numbers, unit, True, U, k, probability)

    planned = _at_points("basic_calibrationValue", words("point"), rows, unit)
    raised, outside = [r for r in rows if r.raised], [r for r in rows if r.outside_scope]
    about = (
        _conformity(series, words),
        _at_points("calrun_declaredCapability", words("raised"), raised, unit),
        _at_points("calrun_outsideScope", words("outside_scope"), outside, unit),
    )
    if series.form == "value":
        yield quantity(
            "basic_nominalValue", words("nominal"), Values([r.point for r in rows], unit)
        )
        values = replace(uncertain([row.reference for row in rows]), difference=False)
        yield quantity("basic_measuredValue", words("value"), values)
        deviations = uncertain([row.correction for row in rows])
        more = group("measurementMetaData", about)
        yield quantity("calrun_deviation", words("deviation"), deviations, more)
        return
    yield quantity(
        "basic_referenceValue",
        words("reference"),
        Values([row.reference for row in rows], unit),
        node("measurementMetaData", planned),
    )
    indications = Values([row.indication for row in rows], unit)
    yield quantity("basic_measuredValue", words("indication"), indications)
    yield quantity(
        "basic_measurementError",
        words("error"),
        uncertain([row.correction.copy_negate() or row.correction for row in rows]),
        group("measurementMetaData", about),
    )
    yield quantity(
        "calrun_correction", words("correction"), uncertain([r.correction for r in rows])
    )


def _further(series: Series, words: Words) -> Iterator[Element]:
    """A list cannot have a blank, so each further column has the points of its own."""
    for column in series.columns:
        if column.key.startswith("accepted_"):  # they stand with the tolerance
            continue
        if column.key in ("point", "reference", "indication", series.form, "deviation", "U", "k"):
            continue
        pairs = zip(series.rows, column.values, strict=True)
        points, values = zip(*((row.point, x) for row, x in pairs if x is not None), strict=True)
        own = Values(values, column.unit, difference=column.panel != "passes")
        yield node(
            "list",
            quantity("calrun_point", words("point"), Values(points, series.unit)),
            quantity(f"calrun_{column.key}", heading_of(column, words), own),
        )


def _at_points(ref_type: str, said: str, rows: Sequence[Row], unit: str) -> Element | None:
    if not rows:
        return None
    points = quantity("", "", Values([row.point for row in rows], unit))
    return node("metaData", text("declaration", said), node("data", points), refType=ref_type)


def _conformity(series: Series, words: Words) -> Element | None:
    """A list of verdicts cannot have a blank, so a shorter one names its points."""
    judged = [r.of_deviation if series.form == "value" else r for r in series.rows if r.verdict]
    if not judged:
        return None
    is_whole, data = len(judged) == len(series.rows), []
    if not is_whole:
        points = Values([row.point for row in judged], series.unit)
        data.append(quantity("calrun_judgedPoints", words("point"), points))
    for side in ("lower", "upper"):
        limits = [getattr(row, side) for row in judged]
        if None not in limits:
            values = Values(limits, series.unit, difference=True)
            data.append(quantity(f"basic_toleranceLimit{side.title()}", words("tolerance"), values))
    for side, key in (("Lower", "accepted_from"), ("Upper", "accepted_to")):
        if None not in (limits := [getattr(row, key) for row in judged]):
            values = Values(limits, series.unit, difference=True)
            data.append(quantity(f"basic_acceptanceLimit{side}", words("acceptance_limit"), values))
    return node(
        "metaData",
        text("declaration", words("conformity")),
        node("conformityXMLList", " ".join(CONFORMITY[row.verdict or ""] for row in judged)),
        group("data", data),
        refType="basic_conformity" if is_whole else "calrun_partialConformity",
    )


def _fit(series: Series, words: Words) -> Iterator[Element]:
    for each in series.coefficients:
        U = [each.U] if each.U else []
        values = Values([each.value], each.unit, U=U, k=[Decimal(2)], probability=[Decimal("0.95")])
        yield single(f"calrun_coefficient{each.name}", each.name, values)
    columns = (
        quantity(
            f"calrun_{key}", words(key), Values([getattr(p, key) for p in series.fit_points], unit)
        )
        for key, unit in (("temperature", "°C"), ("resistance", "Ω"), ("residual", "K"))
    )
    yield node("list", *columns, refType="calrun_fitPoints")
