"""The columns of a table of results, rounded once, for the terminal, screen and certificate."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from typing import Literal

from pydantic import BaseModel, ConfigDict

from calrun.results.enclosure import FIGURES
from calrun.results.point import PointResult
from calrun.results.rounding import exact, in_decades, to_place
from calrun.results.table import ResultTable
from calrun.uncertainty import round_to_uncertainty

Panel = Literal[
    "results", "enclosure", "passes", "details", "emf", "relative", "transmission", "decision"
]
"""Columns that stand together. Each panel begins with the points."""


class Column(BaseModel):
    """An issued certificate stores these."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    key: str
    """A certificate's wording may have its own heading under this key."""
    heading: str
    values: tuple[Decimal | None, ...]
    unit: str = ""
    signed: bool = False
    panel: Panel = "results"


def columns_of(table: ResultTable, stated: Sequence[Decimal] | None = None) -> list[Column]:
    """Each figure is given to the last digit of its point's U, which `stated` may supply."""
    points, form, sign = table.points, table.form, table.sign
    Us = stated or [round_to_uncertainty(0.0, point.stated_U)[1] for point in points]

    def given(
        key: str, heading: str, values: Iterable[Decimal | None], signed: bool = False
    ) -> Column:
        unit, places = table.shown
        moved = tuple(None if x is None else x.scaleb(places) for x in values)
        return Column(key=key, heading=heading, values=moved, unit=unit, signed=signed)

    def further(
        key: str, heading: str, values: Sequence[float | None], panel: Panel, signed: bool = False
    ) -> Iterator[Column]:
        if any(value is not None for value in values):
            placed = (
                None if x is None else to_place(x, U) for x, U in zip(values, Us, strict=True)
            )
            yield given(key, heading, placed, signed).model_copy(update={"panel": panel})

    def scaled(
        key: str, heading: str, values: Sequence[float | None], unit: str, factor: float | None,
        panel: Panel = "results", signed: bool = False,
    ) -> Iterator[Column]:  # fmt: skip
        """In another unit, of which `factor` make one of the table's."""
        if factor and any(value is not None for value in values):
            placed = _placed(values, [_short(float(U) * abs(factor)) for U in Us])
            yield Column(
                key=key, heading=heading, values=placed, unit=unit, signed=signed, panel=panel
            )

    def each(field: str, factor: float = 1.0) -> list[float | None]:
        return [None if (x := getattr(point, field)) is None else factor * x for point in points]

    percent = 100 / table.span if table.span else None
    sums = [adding_up(point, U) for point, U in zip(points, Us, strict=True)]
    reference, indication, applied, correction = ([row[i] for row in sums] for i in range(4))
    if form == "error":
        applied, correction = ([-x or abs(x) for x in column] for column in (applied, correction))
    found = [
        given("point", "Point", [exact(point.point) for point in points]),
        given("reference", "Reference", reference),
        *scaled("signal", "Signal", each("signal"), table.signal_unit, table.signal_slope),
        given("indication", "Indication", indication),
        *[given("applied", "Applied", applied, True)] * any(applied),
        given(form, form.capitalize(), correction, True),
        *scaled("of_span", "Of span", each("error_of_span", -sign), "%", percent, signed=True),
        given("U", "U", Us),
        Column(key="k", heading="k", values=tuple(to_place(p.k, Decimal("0.01")) for p in points)),
        *further("error_span", "Error span", each("error_span_stated"), "results"),
    ]
    if form == "value":
        found = list(_of_measures(table, found))
    for number in range(max((len(point.indications) for point in points), default=0)):
        values = [(*point.indications[number:], None)[0] for point in points]
        found += further(f"M{number + 1}", f"M{number + 1}", values, "passes")
    for key in (*FIGURES, "u_radiation", "u_loading"):
        values = [getattr(point.enclosure, key, None) for point in points]
        heading = f"u({key[2:]})" if key[:2] == "u_" else key.replace("_", " ").capitalize()
        found += further(key, heading, values, "enclosure")
    if any(point.rising is not None and point.falling is not None for point in points):
        for way in ("rising", "falling"):
            found += further(f"{form}_{way}", way.capitalize(), each(way, sign), "details", True)
    for field in ("hysteresis", "repeatability", "reproducibility"):
        found += further(field, field.capitalize(), each(field), "details")
    found += (*_of_emf(table), *_of_transmission(table))
    return [*found, *_of_decision(table, Us)] if table.with_ratios else found


def _in_small_unit(table: ResultTable, column: Column) -> Column:
    unit, places = in_decades(column.unit, table.deviation_in)
    moved = tuple(None if x is None else x.scaleb(places) for x in column.values)
    return column.model_copy(update={"values": moved, "unit": unit})


def _of_measures(table: ResultTable, usual: Sequence[Column]) -> Iterator[Column]:
    """A material measure has no indication but its nominal value."""
    by_key = {column.key: column for column in usual}
    yield by_key["point"].model_copy(update={"heading": "Nominal"})
    yield by_key["reference"].model_copy(update={"key": "value", "heading": "Value"})
    named = {"key": "deviation", "heading": "Deviation"}
    yield _in_small_unit(table, by_key["value"].model_copy(update=named))
    yield _in_small_unit(table, by_key["U"])
    yield by_key["k"]


def _of_decision(table: ResultTable, Us: Sequence[Decimal]) -> Iterator[Column]:
    """A share is rounded up and a ratio down, so that neither looks better than it is."""
    points, (unit, places) = table.points, table.shown
    for key, heading, own, step, way in (
        ("tolerance_share", "Of tolerance", "%", "1", ROUND_CEILING),
        ("tur", "TUR", "", "0.1", ROUND_FLOOR),
    ):
        figures = (getattr(point, key) for point in points)
        values = tuple(
            x if x is None else exact(x, 6).quantize(Decimal(step), way) for x in figures
        )
        if any(value is not None for value in values):
            yield Column(key=key, heading=heading, values=values, unit=own, panel="decision")
    if all(point.acceptance_limits in (None, point.error_limits) for point in points):
        return
    for side, name in enumerate(("from", "to")):
        index, sign = (1 - side, -1) if table.form == "value" else (side, 1)
        limits = ((point.acceptance_limits or (None, None))[index] for point in points)
        values = tuple(
            None if x is None else to_place(sign * x, U).scaleb(places)
            for x, U in zip(limits, Us, strict=True)
        )
        if any(value is not None for value in values):
            column = Column(
                key=f"accepted_{name}", heading=f"Accepted {name}", values=values, unit=unit,
                signed=True, panel="decision",
            )  # fmt: skip
            yield _in_small_unit(table, column)


def _placed(
    values: Sequence[float | None], places: Sequence[Decimal]
) -> tuple[Decimal | None, ...]:
    return tuple(None if x is None else to_place(x, U) for x, U in zip(values, places, strict=True))


def _short(value: float) -> Decimal:
    return round_to_uncertainty(0.0, value)[1]


def _of_emf(table: ResultTable) -> Iterator[Column]:
    """Its U follows the one that is stated for the temperature."""
    if not (emfs := [point.emf for point in table.points if point.emf]):
        return
    places = [
        _short(emf.U * (point.stated_U / point.U if point.U else 1.0))
        for emf, point in zip(emfs, table.points, strict=True)
    ]
    for key, heading, values, signed in (
        ("emf", "Emf", [emf.at_point for emf in emfs], False),
        ("emf_deviation", "Deviation", [emf.deviation for emf in emfs], True),
        ("emf_U", "U", [float(U) for U in places], False),
        ("emf_residual", "Residual", [emf.residual for emf in emfs], True),
    ):
        if None not in values:
            placed = _placed(values, places)
            yield Column(
                key=key, heading=heading, values=placed, unit="µV", signed=signed, panel="emf"
            )


def transmission_unit(table: ResultTable) -> str:
    return f"{table.signal_unit}/{table.unit}"


def _of_transmission(table: ResultTable) -> Iterator[Column]:
    """There is none at zero. A floor under the point's U holds here too."""
    if table.transmission is None:
        return
    found: list[dict[str, float | None]] = []
    for point in table.points:
        own = point.transmission.model_dump() if point.transmission else {}
        if own:
            own["W"] = max(own["W"], point.U_floor / abs(point.reference))
            own["U"] = own["W"] * abs(own["S"])
            own["error_span"] = own["U"] + abs(own["delta_S"])
        found.append(own)
    for key in ("zero_deviation", "repeatability", "reproducibility", "hysteresis", "W"):
        values = tuple(None if (x := own.get(key)) is None else _short(100 * x) for own in found)
        if any(x is not None for x in values):
            heading = key.replace("_", " ").capitalize()
            yield Column(
                key=f"relative_{key}", heading=heading, values=values, unit="%", panel="relative"
            )
    places = [_short(own.get("U") or 0.0) for own in found]
    for key, heading in (("S", "S"), ("delta_S", "ΔS"), ("U", "U(S)"), ("error_span", "U′(S)")):
        yield Column(
            key=f"transmission_{key}", heading=heading, unit=transmission_unit(table),
            values=_placed([own.get(key) for own in found], places), signed=key == "delta_S",
            panel="transmission",
        )  # fmt: skip


def panels_of(columns: Sequence[Column]) -> dict[Panel, list[Column]]:
    panels: dict[Panel, list[Column]] = {}
    for column in columns[1:]:
        panels.setdefault(column.panel, [columns[0]]).append(column)
    return panels


def adding_up(point: PointResult, U: Decimal) -> tuple[Decimal, Decimal, Decimal, Decimal]:
    """Reference, indication, what was applied, and the correction, such that they add up.

    The correction is the result, and is rounded as usual. Where the others then miss it by a last
    digit, the one that was nearest to rounding the other way does so.
    """
    correction = to_place(point.correction, U)
    true = (point.reference, -point.indication, point.applied)
    parts = [to_place(value, U) for value in true]
    if U and (gap := correction - sum(parts)):
        movable = range(2 + bool(point.applied))
        parts[min(movable, key=lambda i: abs(float(parts[i] + gap) - true[i]))] += gap
    return parts[0], -parts[1] or abs(parts[1]), parts[2], correction
