"""What a certificate says of its run, and what the laboratory's file does to it."""

import re
from pathlib import Path

import pytest
from lxml import etree

from calrun.engine.control import Control, Request
from certificates.making import (
    JOBS,
    certificate,
    dcc_column,
    found,
    issue,
    laboratory,
    page_text,
    pages,
    quick_job,
    refusal,
    schema,
    sheet,
    simulated,
    store,
)
from support.runs import calrun, edited

GUARDED = quick_job(rule='"guard-band"')


def capability(U, low=500, high=1100):
    return f'[[capability]]\nrange = ["{low} hPa", "{high} hPa"]\nU = "{U}"\n'


def stated():
    certificate(1, "-o", "c.xlsx")
    return [(row["U"].value, row["verdict"].value) for row in sheet("c.xlsx", "Results")]


def test_u_is_raised_to_the_capability_and_the_verdict_decided_again():
    store(simulated(GUARDED))
    before = stated()
    assert {verdict for _, verdict in before} == {"pass"}
    # A guard band of 0.31 hPa leaves nothing of the tolerance of 0.3 hPa.
    laboratory(capability("0.31 hPa", high=800) + capability("1 Pa", 800, 950))
    assert stated() == [(0.31, "fail"), *before[1:]]
    assert issue(1, "-o", "c.html", "-o", "c.xml")["verdict"] == "fail"
    assert "0.31*" in page_text() and "1000†" in page_text()
    assert found("c.xml", "//dcc:conformityXMLList/text()") == ["fail pass pass"]
    schema().assertValid(etree.parse("c.xml"))


def test_rounding_never_takes_u_below_the_capability(barometers):
    laboratory(capability("0.0252 % of reading"))  # 0.2016, 0.2268 and 0.252 hPa
    assert [U for U, _ in stated()] == [0.21, 0.23, 0.26]


def test_a_capability_is_for_its_own_quantity_and_frequency():
    store(simulated(JOBS["multimeter"]))
    ac = '[[capability]]\nquantity = "ac-voltage"\nrange = ["0 V", "10 V"]\n'
    laboratory(
        f'{ac}U = "50 mV"\nfrequency = ["45 Hz", "10 kHz"]\n'
        f'{ac}U = "90 mV"\nfrequency = ["20 kHz", "50 kHz"]\n'
    )
    certificate(1, "-o", "c.xlsx")
    large = {(r["series"].value, r["U"].value) for r in sheet("c.xlsx", "Results")
             if r["unit"].value == "V" and r["U"].value > 0.01}  # fmt: skip
    assert large == {("AC 10 V, 1 kHz", 0.05)}


def test_a_class_met_with_a_smaller_u_is_not_claimed():
    store(simulated(JOBS["thermometer"]))
    certificate(1, "-o", "c.html")
    assert "narrowest class" in page_text()
    laboratory('[[capability]]\nrange = ["-50 °C", "100 °C"]\nU = "200 mK"')
    certificate(1, "-o", "c.html", "-o", "c.xlsx")
    assert "narrowest class" not in page_text()
    assert {row["U"].value for row in sheet("c.xlsx", "Results")} == {0.2}
    assert sheet("c.xlsx", "Coefficients")[0]["U"].value > 0.04  # 0.2 K is 0.078 Ω


def test_as_found_and_as_left():
    store(simulated(JOBS["field-barometer"]))
    certificate(1, "-o", "c.html", "-o", "c.xml")
    assert re.search("The item was adjusted after.*As found.*As left", page_text())
    assert found("c.xml", "//dcc:status/text()") == ["beforeAdjustment", "afterAdjustment"]


def test_a_uuc_that_only_went_round_again_is_not_called_adjusted():
    text = edited(quick_job(), procedure='"found-and-left"', tolerance='"0.0001 hPa"')
    store(simulated(text))
    certificate(1, "-o", "c.html", "-o", "c.xml", "--uuc", "barometer-2")
    assert "was not adjusted" in page_text() and "As left" in page_text()
    assert not found("c.xml", "//dcc:status")


def test_an_adjustment_before_the_run_is_marked():
    store(simulated(quick_job(adjusted="true")))
    certificate(1, "-o", "c.xml")
    assert found("c.xml", "//dcc:status/text()") == ["afterAdjustment"]


def test_requests_and_a_dropped_uuc():
    control = Control()
    control.send(Request("drop", "Technician", "cable broke", "barometer-2"))
    control.send(Request("note", "Technician", "door was open"))
    store(simulated(quick_job(), control))
    laboratory()
    certificate(1, "-o", "c.html")
    assert "door was open" in page_text() and "cable broke" not in page_text()
    certificate(1, "--uuc", "barometer-2", "-o", "c.html", "-o", "c.pdf", "-o", "c.xml")
    for said in ("no results for this item", "cable broke", "Not measured at 800 hPa (series 1)"):
        assert said in page_text()
    assert "results: calibrate" in refusal(1, "--uuc", "barometer-2", "--issue")
    schema().assertValid(etree.parse("c.xml"))


def test_an_item_with_a_skipped_visit_has_not_passed():
    class SkipOnce(Control):
        def take(self, checkpoint):
            return Request("skip", "Technician", "leak") if checkpoint == 15 else None

    store(simulated(quick_job(), SkipOnce()))
    written = certificate(1, "-o", "c.html", "-o", "c.xml", "--json").json[0]
    assert written["verdict"] == "incomplete"
    for said in ("No statement is made", "Not measured at", "skip, by Technician: leak"):
        assert said in page_text()
    assert not found("c.xml", "//dcc:statement/dcc:conformity")


def test_an_override_is_printed_with_its_reason():
    Path("job.toml").write_text(quick_job(points="[600, 900]"), encoding="utf-8")
    ran = calrun("run", "job.toml", "--simulate", "--override", "agreed with the customer")
    assert ran.status == 0
    certificate(1, "-o", "c.html")
    assert re.search("600 hPa is outside .* agreed with the customer", page_text())


def test_limits_on_one_side_and_no_limits():
    one_sided = edited(quick_job(), tolerance='{ upper = "0.125 hPa" }')
    store(simulated(re.sub('(?m)^tolerance = "0.3 hPa".*', "", one_sided)))
    certificate(1, "--all", "-o", "c.html", "-o", "c.xml")
    assert "≤ +0.125" in page_text("c-barometer-1.html")
    assert "onformity" not in page_text("c-barometer-2.html")
    for name in ("c-barometer-1.xml", "c-barometer-2.xml"):
        schema().assertValid(etree.parse(name))


def test_imported_readings_are_said_to_be(barometers):
    Path("job.toml").write_text(JOBS["barometer"], encoding="utf-8")
    assert calrun("export", 1, "--readings", "logger.csv").status == 0
    assert calrun("import", "job.toml", "logger.csv").status == 0
    issue(2, "--serial", "1", "--model", "PTB220", "-o", "c.html", "-o", "c.xlsx")
    assert "imported from logger.csv" in page_text()


def test_decimal_comma_and_wording(barometers):
    laboratory(
        'decimal_comma = true\nlanguage = "de"\n'
        '[wording]\ntitle = "Kalibrierschein"\npage = "Seite {page} von {pages}"'
    )
    certificate(1, "-o", "c.pdf", "-o", "c.xml")
    text = " ".join(pages())
    assert "Kalibrierschein" in text and "Seite 1 von" in text
    for value in dcc_column("c.xml", "basic_measuredValue"):
        assert value.replace(".", ",") in text and value not in text


def test_own_templates_cannot_drop_the_marks_or_the_dcc(barometers):
    Path("own.typ").write_text('#json("document.json").title #pagebreak() second')
    Path("own.html").write_text("<body>{{ doc.title }}</body>")
    laboratory('typst_template = "own.typ"\nhtml_template = "own.html"')
    certificate(1, "-o", "c.pdf", "-o", "c.html")
    assert ["SIMULATED" in page for page in pages()] == [True, True]
    assert b"dcc.xml" in Path("c.pdf").read_bytes()
    assert "SIMULATED" in page_text()


@pytest.mark.parametrize(
    ("key", "text", "output", "cause"),
    [
        ("typst_template", "\n#nothing", "c.pdf", "line 2 of the Typst template"),
        ("typst_template", '#import "@local/x:0.1.0"', "c.pdf", "imports a package"),
        ("html_template", "{% if %}", "c.html", "HTML template, line 1"),
        ("html_template", "{{ doc.nothing }}", "c.html", "nothing"),
        ("logo", "no picture", "c.html", "not a PNG, JPEG or SVG"),
        ("logo", "<svg", "c.pdf", "the logo cannot be used"),
    ],
)
def test_a_bad_file_of_the_laboratory(barometers, key, text, output, cause):
    Path("own").write_text(text)
    laboratory(f'{key} = "own"')
    assert cause in refusal(1, "-o", output)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('adress = "x"', "line 4: adress: unknown key. Did you mean 'address'?"),
        ('number = "{year}"', "{count}"),
        ('number = "{count}{mark.__class__}"', "nothing else in braces"),
        ('number = "SIM-{count}"', "simulated"),
        ('logo = "gone.png"', "there is no file"),
        ('font = "Nonesuch"', "there is no font"),
        ('[wording]\ntitel = "x"', "Did you mean 'title'?"),
        ('[wording]\npage = "Seite {page}"', "{page} and {pages}"),
        (capability("0.1 V"), "capability[1]"),
        (capability("0.1 hPa", 900, 800), "lower end"),
    ],
)
def test_a_bad_laboratory_file(barometers, line, cause):
    laboratory(line)
    assert cause in refusal(1, "-o", "c.pdf")


def test_the_starting_file_works_with_every_line_switched_on(barometers):
    assert "left as it is" in calrun("laboratory").err
    Path("laboratory.toml").unlink()
    assert calrun("laboratory", "--templates").status == 0
    text = Path("laboratory.toml").read_text(encoding="utf-8")
    switched = re.sub(r"(?m)^# (?=\[\[|(?!logo|font|accreditation_symbol)\w+ = )", "", text)
    switched = switched.replace("the 64 digits of the key's SHA-256 fingerprint", "ab" * 32)
    Path("laboratory.toml").write_text(switched, encoding="utf-8")
    certificate(1, "-o", "c.html")
    assert "from the room's own log" in page_text()


def test_where_the_laboratory_file_is_looked_for(barometers, monkeypatch):
    for name in ("by-environment", "by-option"):
        Path(name).write_text(f'name = "{name}"')
    monkeypatch.setenv("CALRUN_LABORATORY", "by-environment")
    certificate(1, "-o", "c.html")
    assert "by-environment" in page_text()
    certificate(1, "-o", "c.html", "--laboratory", "by-option")
    assert "by-option" in page_text()
    assert "gone.toml cannot be read" in refusal(1, "-o", "c.html", "--laboratory", "gone.toml")
