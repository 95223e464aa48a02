"""The certificate as a workbook: its text, and its results, budgets and readings as numbers."""

import datetime
import io
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from typing import Any

from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter

from calrun.certificates import ledger, tables
from calrun.certificates.document import document, words_of
from calrun.certificates.model import Certificate, plain
from calrun.reports.readings import COLUMNS, reading_rows
from calrun.runner import job_of
from calrun.runner.results import job_of_analysis
from calrun.store.runs import StoredRun

Cells = Sequence[object]
_ROWS_IN_A_SHEET = 1_000_000
_plain = lru_cache(maxsize=4096)(plain)  # readings repeat a few names a million times
_BOLD, _WRAPPED = Font(bold=True), Alignment(wrap_text=True, vertical="top")
# These headings are the keys of `calrun show --json`, and no wording changes them.
_RESULTS = (
    "series", "unit", "point", "reference", "indication", "correction", "U", "k", "dof",
    "lower error limit", "upper error limit", "verdict", "note",
)  # fmt: skip
_TERM = (
    "name", "description", "type", "distribution", "u", "unit", "dof", "sensitivity",
    "contribution", "note",
)  # fmt: skip
_WIDTHS = {"series": 18, "name": 28, "description": 44, "note": 40, "time": 24, "instrument": 18}


def to_workbook(certificate: Certificate, run: StoredRun) -> bytes:
    c, book = certificate, Workbook(write_only=True)
    if c.number:  # the readings are the one thing that is not in the frozen model
        ledger.check_record(run, c.digest)
    book.properties.creator = c.laboratory.name or "calrun"
    book.properties.title = title = " ".join([*c.marks, words_of(c)("title"), c.identifier])
    _sheet(book, "Certificate", title, (), _text(c))
    _sheet(book, "Results", title, _RESULTS, _results(c))
    if further := [
        (series.name, row.point, column.key, value, column.unit)
        for series in c.series
        for column in series.columns
        if column.key not in _RESULTS
        for row, value in zip(series.rows, column.values, strict=True)
        if value is not None
    ]:
        _sheet(
            book, "Further figures", title, ("series", "point", "name", "value", "unit"), further
        )
    if coefficients := [
        (series.name, each.name, each.value, each.U, each.U and 2, each.unit)
        for series in c.series
        for each in series.coefficients
    ]:
        headings = ("series", "coefficient", "value", "U", "k", "unit")
        _sheet(book, "Coefficients", title, headings, coefficients)
        points = (
            (series.name, point.temperature, point.resistance, point.residual)
            for series in c.series
            for point in series.fit_points
        )
        headings_of_fit = ("series", "temperature / °C", "resistance / Ω", "residual / K")
        _sheet(book, "Fit", title, headings_of_fit, points)
    terms = (
        (series.name, row.point, series.unit, *(getattr(term, key) for key in _TERM))
        for series in c.series
        for row in series.rows
        for term in row.budget
    )
    _sheet(book, "Budgets", title, ("series", "point", "unit of result", *_TERM), terms)
    readings = _readings(c, run)
    for number, first in enumerate(readings, start=1):
        rows = chain([first], islice(readings, _ROWS_IN_A_SHEET - 1))
        _sheet(book, "Readings" + (f" {number}" if number > 1 else ""), title, COLUMNS, rows)
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def _sheet(
    book: Workbook, name: str, title: str, headings: Sequence[str], rows: Iterable[Cells]
) -> None:
    sheet = book.create_sheet(name)
    widths = [_WIDTHS.get(heading, max(14, len(heading) + 3)) for heading in headings] or [28, 100]
    for number, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    sheet.freeze_panes = "A3" if headings else "A2"
    sheet.oddFooter.left.text = title[:120].replace("&", "&&")
    sheet.oddFooter.right.text = "&P / &N"
    for row in filter(None, ([title], headings)):
        sheet.append([_cell(sheet, value, bold=True) for value in row])
    for cells in rows:
        sheet.append([_cell(sheet, value, wrapped=not headings) for value in cells])


def _cell(sheet: Any, value: object, *, bold: bool = False, wrapped: bool = False) -> object:
    if isinstance(value, Decimal):
        cell = WriteOnlyCell(sheet, float(value))
        places = len(f"{value:f}".partition(".")[2])
        cell.number_format = "0." + "0" * places if places else "0"
        return cell
    if not isinstance(value, str) or not (bold or wrapped or not value[:1].isalnum()):
        return value
    if not value:
        return None
    cell = WriteOnlyCell(sheet, value)
    cell.data_type = "s"  # openpyxl would take =SUM(…) for a formula, and #N/A for an error
    cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # and so would Excel, on editing
    if bold:
        cell.font = _BOLD
    if wrapped:
        cell.alignment = _WRAPPED
    return cell


def _text(c: Certificate) -> Iterator[Cells]:
    doc, words = document(c), words_of(c)
    yield words("number"), doc["number"]
    yield words("laboratory"), "\n".join(filter(None, doc["laboratory"].values()))
    yield from (("", notice) for notice in doc["notices"])
    yield from ((field["label"], field["value"]) for field in doc["cover"] + doc["authorisation"])
    yield "", words("scope")
    for section in doc["sections"]:
        if section["key"] == "annex":
            continue
        yield ()
        heading = section["heading"]
        for block in section["blocks"]:
            for line in _lines(block, has_sheet=section["key"] == "results"):
                yield heading, line
                heading = ""
    yield ()
    yield "", words("end")


def _lines(block: tables.Block, *, has_sheet: bool) -> list[str]:
    match block["kind"]:
        case "text" | "note" | "digest":
            return [block["text"]]
        case "list":
            return list(block["entries"])
        case "fields":
            return [f"{field['label']}: {field['value']}" for field in block["fields"]]
        case "table" if not has_sheet:
            headings = [column["heading"] for column in block["columns"]]
            return [
                "; ".join(f"{h}: {cell}" for h, cell in zip(headings, row, strict=True))
                for row in block["rows"]
            ]
    return []


def _results(c: Certificate) -> Iterator[Cells]:
    words = words_of(c)
    for series in c.series:
        for row in series.rows:
            notes = [words("raised")] * row.raised + [words("outside_scope")] * row.outside_scope
            yield (
                series.name, series.unit, row.point, row.reference, row.indication, row.correction,
                row.U, row.k, row.dof, row.lower, row.upper, row.verdict, " ".join(notes),
            )  # fmt: skip


def _readings(c: Certificate, run: StoredRun) -> Iterator[Cells]:
    """Those of other UUCs, which may be other customers', are left out."""
    job = job_of_analysis(run, c.analysis) if c.analysis else job_of(run)
    others = {uuc.name for uuc in job.uucs if plain(uuc.name) != c.item.name}
    for time, *cells in reading_rows(run, job, without=others):
        when = datetime.datetime.fromisoformat(str(time)).replace(tzinfo=None)
        yield when, *(_plain(cell) if isinstance(cell, str) else cell for cell in cells)
