"""Every template's certificate, in every format."""

import re
from decimal import Decimal
from pathlib import Path

import matplotlib
import pytest
from fontTools.ttLib import TTFont
from lxml import etree, html
from openpyxl import load_workbook
from pypdf import PdfReader

from calrun.certificates import write_certificate
from calrun.dcc.reading import read_dcc
from calrun.store.database import Database
from certificates.making import (
    JOBS,
    SPACES,
    certificate,
    dcc_column,
    found,
    issue,
    laboratory,
    number,
    page_text,
    pages,
    quick_job,
    refusal,
    schema,
    sheet,
    simulated,
    store,
)
from support.runs import calrun, edited, template

EVERY_FORMAT = ("-o", "c.pdf", "-o", "c.html", "-o", "c.xml", "-o", "c.xlsx")
# From the SI brochure, for the quantities that the templates have.
UNITS = {
    r"\hecto\pascal", r"\degreecelsius", r"\kelvin", r"\one", r"\percent", r"\volt", r"\ampere",
    r"\milli\ampere", r"\ohm", r"\kelvin\tothe{-1}", r"\kelvin\tothe{-2}", r"\kelvin\tothe{-4}",
}  # fmt: skip


def first_points():
    results = calrun("show", 1, "--json").json["results"]
    return [p for each in results if each["uuc"] == results[0]["uuc"] for p in each["points"]]


@pytest.mark.parametrize("name", JOBS)
def test_the_four_formats_agree_to_the_digit_and_with_the_stored_result(name):
    store(simulated(JOBS[name]))
    certificate(1, *EVERY_FORMAT, "--budget")
    points, cells = first_points(), sheet("c.xlsx", "Results")
    tables = html.parse("c.html").xpath("//section[@id='results']//table[contains(., 'Verdict')]")
    shown = [[td.text for td in tr] for table in tables for tr in table.find("tbody")]
    printed = "".join("".join(pages()).split())
    columns = [
        dcc_column("c.xml", "basic_referenceValue"),
        dcc_column("c.xml", "basic_measuredValue"),
        dcc_column("c.xml", "calrun_correction"),
        dcc_column("c.xml", "calrun_correction", "uncertaintyXMLList"),
        dcc_column("c.xml", "calrun_correction", "coverageFactorXMLList"),
    ]
    keys = ("reference", "indication", "correction", "U", "k")
    applied = [Decimal(x) for x in dcc_column("c.xml", "calrun_applied")] or [0] * len(points)
    headings = [next(th.itertext()).strip() for th in tables[0].iter("th")]
    places = [headings.index(h) for h in ("Reference value", "Indication", "Correction", "U", "k")]
    for reference, indication, correction, extra in zip(*columns[:3], applied, strict=True):
        assert Decimal(reference) - Decimal(indication) + extra == Decimal(correction)
    assert points
    for point, row, texts, *digital in zip(points, cells, shown, *columns, strict=True):
        assert "".join("".join(texts).split()) in printed
        place = Decimal(digital[3]).as_tuple().exponent
        assert len(Decimal(digital[3]).as_tuple().digits) == 2
        for key, text, written in zip(keys, (texts[i] for i in places), digital, strict=True):
            assert number(text).as_tuple() == Decimal(written).as_tuple()
            assert row[key].value == float(written)
            assert len(row[key].number_format.partition(".")[2]) == len(written.partition(".")[2])
            digits = 1 if key in ("reference", "indication") else 0.5000001  # so that they add up
            assert abs(point[key] - float(written)) <= digits * 10 ** (place, -2)[key == "k"]
        assert texts[-1] == row["verdict"].value == point["verdict"]
    errors = dcc_column("c.xml", "basic_measurementError")
    assert [-Decimal(x) for x in errors] == [Decimal(x) for x in columns[2]]

    for count, page in enumerate(everything := pages(), start=1):
        assert f"Page {count} of {len(everything)}" in page
        assert all(mark in page for mark in ("SIMULATED", "DRAFT-"))
    assert "End of the certificate" in everything[-1]
    assert "Combined standard uncertainty" in " ".join(everything)
    assert PdfReader("c.pdf").attachments["dcc.xml"] == [Path("c.xml").read_bytes()]
    assert len(sheet("c.xlsx", "Budgets")) == sum(len(point["budget"]) for point in points)


@pytest.mark.parametrize("name", JOBS)
def test_the_dcc_is_valid_with_si_units_and_lists_of_one_length(name):
    store(simulated(JOBS[name]))
    certificate(1, "-o", "c.xml")
    assert set(found("c.xml", "//si:unit/text() | //si:unitXMLList/text()")) <= UNITS
    lists = found("c.xml", "//dcc:list")
    assert lists
    for table in lists:
        query = ".//*[contains(name(), 'XMLList') and not(*) and name() != 'si:unitXMLList']/text()"
        assert len({len(text.split()) for text in table.xpath(query, namespaces=SPACES)}) == 1
    marks = found("c.xml", "//dcc:statement/@refType")
    assert {"calrun_simulated", "calrun_draft", "calrun_signConvention"} <= set(marks)
    assert found("c.xml", "//dcc:measuringEquipment//dcc:referralID/text()") == ["EXAMPLE-2025"]
    assert read_dcc(Path("c.xml")).tables
    schema().assertValid(etree.parse("c.xml"))


def test_an_issued_replacement_is_a_valid_dcc(barometers):
    first = issue()["number"]
    issue(1, "--replaces", first, "--reason", "Order", "--order", "7", "--received", "2020-01-02",
          "--place", "On site", "--role", "Head", "--manufacturer", "M", "-o", "c.xml")  # fmt: skip
    assert found("c.xml", "//dcc:replacedUniqueIdentifier/text()") == [first]
    assert not found("c.xml", "//*[@refType='calrun_draft']")
    schema().assertValid(etree.parse("c.xml"))


def test_a_unit_outside_the_si_comes_after_pascals():
    text = edited(quick_job(), unit='"psi"', points="[12, 14]")
    store(simulated(text))
    certificate(1, "-o", "c.xml")
    hybrid = "//*[@refType='basic_referenceValue']/si:hybrid//si:"
    assert found("c.xml", f"{hybrid}unitXMLList/text()") == [r"\pascal", "|psi"]
    pascals, psi = (text.split() for text in found("c.xml", f"{hybrid}valueXMLList/text()"))
    assert [float(x) for x in pascals] == pytest.approx([float(x) * 6894.757293 for x in psi])
    schema().assertValid(etree.parse("c.xml"))


def test_the_pdf_is_pdf_a_3_and_the_page_needs_nothing_else(barometers):
    certificate(1, "-o", "c.pdf", "-o", "c.html")
    metadata = PdfReader("c.pdf").trailer["/Root"]["/Metadata"].get_data().decode()
    assert re.search(r"pdfaid:part\W+3", metadata)
    addresses = html.parse("c.html").xpath("//@src | //@href")
    assert addresses and all(address.startswith("data:") for address in addresses)


def test_printed_coefficients_give_the_printed_resistances():
    store(simulated(JOBS["thermometer"]))
    certificate(1, "-o", "c.xlsx")
    c = {row["coefficient"].value: row["value"].value for row in sheet("c.xlsx", "Coefficients")}
    rows = sheet("c.xlsx", "Fit")
    assert len(rows) == 4
    for row in rows:
        _, t, ohms, residual = (cell.value for cell in row.values())
        curve = c["R0"] * (1 + c["A"] * t + c["B"] * t**2 + (t < 0) * c["C"] * (t - 100) * t**3)
        assert (ohms - curve) / 0.39 == pytest.approx(residual, abs=0.0015)


def test_a_probe_is_not_given_the_identity_of_its_meter():
    store(simulated(JOBS["thermometer"]))
    certificate(1, "-o", "c.xml")
    assert not found("c.xml", "//dcc:item/dcc:model | //dcc:item//*[@refType='calrun_serial']")
    meter = "//dcc:measuringEquipment[contains(@refType, 'calrun_meter')]"
    assert "34970A" in found("c.xml", f"string({meter}/dcc:name)")


def test_the_workbook_has_this_uucs_readings_as_numbers(barometers):
    certificate(1, "-o", "c.xlsx", "--uuc", "barometer-2")
    rows = sheet("c.xlsx", "Readings")
    assert "barometer-1" not in {row["instrument"].value for row in rows}
    used = [
        row["value"].value
        for row in rows
        if (row["role"].value, row["used"].value, row["point"].value) == ("uuc", 1, 1000)
    ]
    point = calrun("show", 1, "--json").json["results"][1]["points"][-1]
    assert sum(used) / len(used) == pytest.approx(point["indication"], abs=1e-9)


def test_several_uucs(barometers):
    assert "--uuc NAME" in certificate(1, "-o", "c.html").err
    assert "barometer-1" in page_text() and "barometer-2" not in page_text()
    written = certificate(1, "-o", "c.xml", "--all", "--json").json
    assert [each["files"] for each in written] == [["c-barometer-1.xml"], ["c-barometer-2.xml"]]
    assert "Did you mean 'barometer-2'" in refusal(1, "-o", "c.xml", "--uuc", "barometer2")


def test_the_function_writes_a_draft_and_then_the_issued_one(barometers):
    db = Database("calrun.db")
    assert write_certificate(db, 1, "c.html") == Path("c.html")
    assert "DRAFT" in page_text()
    issued = issue()["number"]
    write_certificate(db, 1, Path("c.html"))
    assert issued in page_text() and "DRAFT" not in page_text()


def test_a_hundred_points_run_over_pages_with_their_headings():
    points = "{ from = 703, to = 1000, step = 3 }"
    text = quick_job(points=points, readings=2, procedure='"rising"')
    store(simulated(re.sub(r"(?m)^(cycles|preload\w*) *=.*", "", text)))
    certificate(1, "-o", "c.pdf")
    with_rows = [page for page in pages() if "±0.30" in page]
    assert len(with_rows) > 1 and all("Reference value" in page for page in with_rows)
    assert sum(page.count("±0.30") for page in with_rows) == 100


HOSTILE = (
    '#panic("x") #read("/etc/passwd") $x$ *b* _i_ @ref <l> // \\ ] `',
    "<script>alert(1)</script></style>{{ 7*7 }}",
    "=SUM(A1:A9)",
    "R&D &amp; ]]> {number}",
    "Åéñüřł Ελλάδα Метеослужба",
)


def test_what_users_typed_stays_text(barometers):
    options = ("--item", "--customer", "--serial", "--condition", "--manufacturer")
    laboratory('number = "</style>#{count}"')
    typed = [part for pair in zip(options, HOSTILE, strict=True) for part in pair]
    typed += ["--override", "not the serial number that it reported"]
    issue(1, *typed, "--remark", "bell\a \uffff", "--model", "#N/A", *EVERY_FORMAT)
    xml = " ".join(found("c.xml", "//text()"))
    cells = [cell for row in load_workbook("c.xlsx")["Certificate"].rows for cell in row]
    for text in HOSTILE:
        assert text in pages()[0] and text in page_text() and text in xml
        assert any(text in str(cell.value) for cell in cells)
    assert {cell.data_type for cell in cells if cell.value} == {"s"}
    assert not html.parse("c.html").xpath("//script")
    assert Path("c.html").read_text(encoding="utf-8").count("</style>") == 1
    assert "bell\\x07" in xml


def test_a_missing_glyph_says_how_to_add_a_font_and_uses_no_number(barometers):
    message = refusal(1, "--issue", "--by", "H", "--customer", "気象", "--customer-address", "A",
                      "--condition", "good", "--conditions", "23 °C")  # fmt: skip
    assert "U+6C17" in message and "font_files" in message
    assert calrun("certificates", "--json").json == []


def test_a_font_file_supplies_a_missing_glyph(barometers):
    font = TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", "STIXSizOneSymReg.ttf"))
    for table in font["cmap"].tables:
        if table.isUnicode():
            table.cmap[ord("気")] = table.cmap[ord("(")]
    font.save("own.ttf")
    laboratory('font_files = ["own.ttf"]')
    certificate(1, "-o", "c.pdf", "--item", "気")
    assert "気" in pages()[0]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((1, "-o", "c.docx"), ".pdf, .html, .xml, .xlsx"),
        ((1,), "-o certificate.pdf"),
        (("-o", "c.pdf"), "RUN, or --number"),
        ((9, "-o", "c.pdf"), "no run 9"),
        ((1, "-o", "nowhere/c.pdf", "--issue"), "no folder nowhere"),
        ((1, "-o", "c.pdf", "--analysis", 2), "no number 2"),
        ((1, "-o", "c.pdf", "--received", "soon"), "--received"),
        ((1, "-o", "c.pdf", "--serial", "a\nb"), "--serial: a line break"),
        ((1, "-o", "c.pdf", "--all", "--serial", "1"), "for one item"),
        (("-o", "c.pdf", "--number", "7"), "no certificate 7"),
    ],
)
def test_bad_usage(barometers, arguments, cause):
    assert cause in refusal(*arguments)
    assert not Path("c.pdf").exists()


def test_a_study_has_no_certificate():
    store(simulated(template("stability", points="[20]", readings=5)))
    assert "is a study" in refusal(1, "-o", "c.pdf")
