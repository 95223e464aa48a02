"""The certificate's tables, as text."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from calrun.certificates.model import Certificate, Row, Series
from calrun.certificates.wording import Words, default_wording
from calrun.results.columns import Column, panels_of
from calrun.results.rounding import in_decades

Block = dict[str, Any]
RAISED, OUTSIDE = "*", "†"
_NOTHING = "–"
_FIGURE_SPACE = "\u2007"
_PANELS_IN_A_PLOT = 6
_POINTS_ACROSS = 4
_SHOWN_UNITS = {"1/K": "°C⁻¹", "1/K^2": "°C⁻²", "1/K^4": "°C⁻⁴"}


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: Sequence[str]
    unit: str = ""
    align: str = "right"


def text(content: str, kind: str = "text") -> Block:
    return {"kind": kind, "text": content}


def _table(*columns: _Column | None, totals: int = 0) -> Block:
    kept = [column for column in columns if column]
    return {
        "kind": "table",
        "columns": [{"heading": c.heading, "unit": c.unit, "align": c.align} for c in kept],
        "rows": [list(cells) for cells in zip(*(c.cells for c in kept), strict=True)],
        "totals": totals,
    }


def _numbers(values: Sequence[Decimal | None], words: Words, *, signed: bool = False) -> list[str]:
    """Padded behind with spaces as wide as digits, so that the decimal marks line up."""
    places = [0 if x is None else len(f"{x:f}".partition(".")[2]) for x in values]
    return [
        _NOTHING
        if value is None
        else words.number(value, signed=signed) + _FIGURE_SPACE * (max(places) - own)
        for value, own in zip(values, places, strict=True)
    ]


def _marked(cells: Sequence[str], marked: Sequence[bool], mark: str) -> list[str]:
    if not any(marked):
        return list(cells)
    return [
        (cell + _FIGURE_SPACE).replace(_FIGURE_SPACE, mark, int(on))
        for cell, on in zip(cells, marked, strict=True)
    ]


def _tolerance(row: Row, words: Words, places: int = 0) -> str:
    moved = {side: (x := getattr(row, side)) and x.scaleb(places) for side in ("lower", "upper")}
    row = row.model_copy(update=moved)
    if row.lower is None:
        return _NOTHING if row.upper is None else f"≤ {words.number(row.upper, signed=True)}"
    if row.upper is None:
        return f"≥ {words.number(row.lower, signed=True)}"
    if row.lower == -row.upper:
        return f"±{words.number(row.upper)}"
    low, high = (words.number(limit, signed=True) for limit in (row.lower, row.upper))
    return words("from_to", low=low, high=high)


def heading_of(column: Column, words: Words) -> str:
    return words(column.key) if column.key in default_wording() else column.heading


def results(series: Series, words: Words) -> Iterator[Block]:
    """The results with their verdicts, and then a table for each further panel."""
    rows, panels = series.rows, panels_of(series.shown)

    def drawn(column: Column) -> _Column:
        cells = _numbers(column.values, words, signed=column.signed)
        if column.key == "point":
            places = max(len(f"{row.point:f}".partition(".")[2]) for row in rows)
            nominal = [words.digits(f"{row.point:.{places}f}") for row in rows]
            cells = _marked(nominal, [row.outside_scope for row in rows], OUTSIDE)
        elif column.key == "U":
            cells = _marked(cells, [row.raised for row in rows], RAISED)
        is_nominal = column.key == "point" and series.form == "value"
        heading = words("nominal") if is_nominal else heading_of(column, words)
        return _Column(heading, cells, column.unit)

    dofs = [str(row.dof or _NOTHING) for row in rows]
    verdicts = [words.term("verdict", row.verdict) if row.verdict else _NOTHING for row in rows]
    unit = next(column.unit for column in series.shown if column.key == "U")
    places = in_decades(series.unit, unit)[1]
    judged = [row.of_deviation for row in rows] if series.form == "value" else rows
    limits = [_tolerance(row, words, places) for row in judged]
    permitted = words("permitted_deviation" if series.form == "value" else "tolerance")
    yield _table(
        *map(drawn, panels.pop("results")),
        _Column("ν", dofs) if any(row.dof for row in rows) else None,
        _Column(permitted, limits, unit) if series.verdict else None,
        _Column(words("verdict"), verdicts, align="center") if series.verdict else None,
    )
    yield from (text(note) for note in series.notes)
    for panel, columns in panels.items():
        if panel != "decision":  # its headings say what it is
            yield text(words(f"panel_{panel}"), "heading")
        yield _table(*map(drawn, columns))
        yield from (text(note) for own, note in series.panel_notes if own == panel)


def positions(series: Series, words: Words) -> Iterator[Block]:
    """A few points to a table, which is as many as a page takes."""
    every = series.positions
    for start in range(0, len(series.rows), _POINTS_ACROSS):
        yield _table(
            _Column(words("position_number"), [str(each.number) for each in every], align="center"),
            _Column(words("mapped_position"), [each.position for each in every], align="left"),
            _Column(words("mapped_sensor"), [each.sensor for each in every], align="left"),
            *(
                _Column(
                    words("mean_at", point=f"{words.number(row.point)} {series.unit}"),
                    _numbers([each.means[index] for each in every], words),
                    series.unit,
                )
                for index, row in enumerate(series.rows[start : start + _POINTS_ACROSS], start)
            ),
        )


def standards(certificate: Certificate, words: Words) -> Block:
    names, marks, numbers = [], [], []
    found = certificate.standards
    for each in found:
        what = each.description or ("" if each.name == each.role else each.name)
        names.append(": ".join(filter(None, (words.term("role", each.role), what))))
        marks.append("\n".join(filter(None, (each.serial, each.id))) or _NOTHING)
        numbers.append("\n".join(filter(None, (each.number, each.issuer))) or words("not_stated"))
    until = [str(each.valid_until or _NOTHING) for each in found]
    return _table(
        _Column(words("standard"), names, align="left"),
        _Column(words("id"), marks, align="left"),
        _Column(words("its_certificate"), numbers, align="left"),
        _Column(words("its_date"), [str(each.date or _NOTHING) for each in found]),
        _Column(words("valid_until"), until) if any(each.valid_until for each in found) else None,
    )


def fit(series: Series, words: Words) -> Iterator[Block]:
    of_series = f" ({words.term('series', series.name)})" if series.name else ""
    yield text(words("coefficients") + of_series, "heading")
    yield text(words("curve"))
    values, expanded = [], []
    for each in series.coefficients:
        exponent = 0 if each.name == "R0" else max(abs(each.value), each.U or Decimal(0)).adjusted()
        values.append(words.power(each.value, exponent))
        expanded.append(words.power(each.U, exponent) if each.U else words("from_standard"))
    names = [each.name.replace("0", "₀") for each in series.coefficients]
    units = [_SHOWN_UNITS.get(each.unit, each.unit) for each in series.coefficients]
    yield _table(
        _Column(words("coefficient"), names, align="center"),
        _Column(words("value"), values),
        _Column("U (k = 2)", expanded),
        _Column(words("unit"), units, align="center"),
    )
    yield _table(
        *(
            _Column(
                words(key),
                _numbers([getattr(p, key) for p in series.fit_points], words, signed=unit == "K"),
                unit,
            )
            for key, unit in (("temperature", "°C"), ("resistance", "Ω"), ("residual", "K"))
        )
    )


def budgets(certificate: Certificate, words: Words) -> Iterator[Block]:
    def figure(value: float | None) -> str:
        if value is None:
            return _NOTHING
        return words.number(Decimal(f"{value:.2e}") if value else Decimal(0))

    yield text(words("budget_note"))
    for series in certificate.series:
        row = max(series.rows, key=lambda row: (row.U, row.u))
        at = words("budget_at", point=f"{words.number(row.point)} {series.unit}")
        yield text(f"{words.term('series', series.name)}. {at}" if series.name else at, "heading")
        terms = row.budget
        sources = [
            (term.description or term.name.replace("_", " ").capitalize())
            + (f" ({term.note})" if term.note and not term.u else "")
            for term in terms
        ]
        shapes = [words.term("distribution", t.distribution) if t.u else "" for t in terms]
        slopes = [
            _NOTHING if t.sensitivity is None else words.digits(f"{t.sensitivity:.3g}")
            for t in terms
        ]
        sizes = [figure(term.contribution and abs(term.contribution)) for term in terms]
        U = words.number(row.U) + RAISED * row.raised
        yield _table(
            _Column(
                words("source"), [*sources, words("combined"), words("expanded", k=row.k)],
                align="left",
            ),
            _Column(words("type"), [*(t.type if t.u else "" for t in terms), "", ""], "", "center"),
            _Column(words("distribution"), [*shapes, "", ""], align="center"),
            _Column("u", [*(f"{figure(t.u)}\u00a0{t.unit}".strip() for t in terms), "", ""]),
            _Column(words("sensitivity"), [*slopes, "", ""]),
            _Column(words("contribution"), [*sizes, figure(row.u), U], series.unit),
            totals=2,
        )  # fmt: skip
        if row.raised:
            yield text(f"{RAISED} {words('raised')}", "note")


def plotted(all_series: Sequence[Series]) -> list[list[list[Series]]]:
    """Plots, of panels, of series. A function has its own panel; as found and as left share one."""
    panels: dict[tuple[str, str], list[Series]] = {}
    for series in (each for each in all_series if each.form != "value"):  # pieces make no curve
        key = (series.name if series.is_function else "", series.unit)
        panels.setdefault(key, []).append(series)
    every = list(panels.values())
    return [every[i : i + _PANELS_IN_A_PLOT] for i in range(0, len(every), _PANELS_IN_A_PLOT)]
