"""Ordinary jobs that once gave a plausible wrong figure. Each right answer is worked by hand."""

import math
import shutil
from pathlib import Path

import pytest
from GTC import multiple_ureal, set_correlation
from lxml import etree, html

from calrun.uncertainty import Correlation, Input, evaluate
from support.runs import calrun

CASES = Path(__file__).parent / "cases/verdicts"
DCC = {"dcc": "https://ptb.de/dcc"}
pytestmark = pytest.mark.usefixtures("folder")


def importing(case, *changes, readings=None):
    text = (CASES / case / "job.toml").read_text("utf-8")
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    Path("job.toml").write_text(text, "utf-8")
    shutil.copy(CASES / case / "readings.csv", "readings.csv")
    if readings:
        Path("readings.csv").write_text(readings, "utf-8")
    options = ("--date", "2026-06-01", "--decimal", "point", "--json")
    return calrun("import", "job.toml", "readings.csv", *options)


def table(case, *changes, **more):
    ran = importing(case, *changes, **more)
    assert ran.status == 0, ran.err
    return ran.json["results"][0]


def at(result, point):
    return next(each for each in result["points"] if each["point"] == point)


def term(point, name):
    return math.hypot(*(x["contribution"] for x in point["budget"] if x["name"].startswith(name)))


def certificate():
    assert calrun("certificate", 1, "-o", "c.html", "-o", "c.xml").status == 0
    return " ".join(" ".join(html.parse("c.html").getroot().body.itertext()).split())


def test_each_direction_is_judged_and_printed():
    result = table("hysteresis-hidden")
    assert [point["verdict"] for point in result["points"]] == ["pass", "fail", "pass"]
    assert at(result, 5)["hysteresis"] == pytest.approx(0.30)
    assert "+0.15 −0.15 0.30" in certificate()
    assert "+0.15 -0.15 0.30" in " ".join(calrun("show", 1).out.split())


def test_a_guard_band_counts_the_hysteresis_once():
    """The mean is 0 ± 0.17 bar, and each direction is 0.15 ± 0.007 bar."""
    wider = ('"0.1 bar"', '"0.18 bar"\n[decision]\nrule = "guard-band"')
    assert at(table("hysteresis-hidden", wider), 5)["verdict"] == "pass"


def test_one_point_keeps_its_own_scatter():
    result = table("pooled-repeatability")
    top = at(result, 100)
    assert term(top, "uuc_repeatability") == pytest.approx(0.3 / math.sqrt(3))
    assert (top["U"], top["verdict"]) == (pytest.approx(0.78, abs=0.01), "fail")
    assert term(at(result, 50), "uuc_repeatability") == 0


def test_scatters_that_agree_are_pooled():
    rows = [(0, 0)]
    for cycle in (-1, 0, 1):
        rows += [(x, x + cycle * (0.1 + x / 1000)) for x in (50, 100, 50, 0)]
    sheet = "Point,Reference (bar),item (bar)\n" + "".join(f"{x},{x},{y}\n" for x, y in rows)
    points = ("0, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100", "0, 50, 100")
    top = at(table("pooled-repeatability", points, readings=sheet), 100)
    pooled = math.sqrt((0.1**2 + 2 * 0.15**2 + 0.2**2) / 4)
    assert term(top, "uuc_repeatability") == pytest.approx(pooled / math.sqrt(3))


@pytest.mark.parametrize(
    ("tolerance", "limit"), [("0.1 % of span", 0.3), ("0.1 % of full scale", 1.1)]
)
def test_the_span_is_that_of_the_scale(tolerance, limit):
    result = table("span-is-full-scale", ("0.1 % of span", tolerance))
    assert at(result, 950)["error_limits"] == pytest.approx([-limit, limit])


def test_a_weeks_history_does_not_replace_the_data_sheet():
    assert at(table("drift-zero"), 900)["U"] == pytest.approx(0.117, abs=0.0005)


def test_a_weeks_history_with_no_data_sheet_is_warned_of():
    result = table("drift-zero", ('drift = "0.10 hPa"', ""))
    assert term(at(result, 900), "reference_drift") == pytest.approx(0.01)
    assert any("too close together" in text for text in result["warnings"])


@pytest.mark.parametrize(
    "changes",
    [
        (),
        (('range = "1 kΩ"\n', ""), ('range = "10 kΩ"\n', ""), (" + 0.001 % of range", " + 0.01 Ω")),
    ],
)
def test_a_meters_term_does_not_cancel_between_ranges(changes):
    point = at(table("meter-ranges-cancel", *changes), 100)
    on_item = (0.01385 + (0.001 if changes else 0.01)) / math.sqrt(3) / 0.3793
    assert term(point, "dmm_accuracy") == pytest.approx(math.hypot(0.0363, on_item), rel=2e-3)


def test_a_term_of_the_whole_meter_cancels_and_a_class_has_its_rule():
    whole = ("[reference]", 'scope = "instrument"\n[reference]')
    assert term(at(table("meter-ranges-cancel", whole), 100), "dmm_accuracy") < 1e-9
    text = certificate()
    assert "class of IEC 60751" in text
    assert "Simple acceptance" in text


def test_fully_correlated_inputs_share_their_degrees_of_freedom():
    x, z = Input("x", 2, 0.1, dof=4), Input("z", 2, 0.1, dof=4)
    first, second = multiple_ureal([2, 2], [0.1, 0.1], 4)
    set_correlation(1.0, first, second)
    found = evaluate(x + z, correlations=[Correlation(x, z, 1.0)])
    assert (found.u, found.dof) == pytest.approx(((first + second).u, (first + second).df))
    assert evaluate(x + z, correlations=[Correlation(x, z, 1e-6)]).dof == pytest.approx(8, rel=1e-4)


def test_a_probe_needs_its_c_below_zero():
    ran = importing("cvd-without-c")
    assert (ran.status, "no c" in ran.err, "-80" in ran.err) == (2, True, True)
    whole = table("cvd-without-c", ("b = -5.775e-7", "b = -5.775e-7, c = -4.183e-12"))
    assert at(whole, -80)["reference"] == pytest.approx(-80, abs=0.001)


def test_a_model_leaves_the_reference_as_it_read():
    result = table("model-falsifies-reference")
    for point in result["points"]:
        assert point["reference"] == pytest.approx(point["point"], abs=0.01)
        total = point["reference"] - point["indication"] + point["applied"]
        assert point["correction"] == pytest.approx(total)
    assert "measurement model was applied" in certificate()


def test_a_pass_names_what_it_does_not_cover():
    assert table("pass-with-unjudged-point")["verdict"] == "pass"
    assert "no limit at −40 °C" in certificate().partition("Method")[0]
    assert not etree.parse("c.xml").xpath("//dcc:statement/dcc:conformity", namespaces=DCC)


def test_rows_that_print_alike_and_differ_in_verdict_say_why():
    table("old-reference-and-rounding")
    text = certificate()
    assert "before rounding" in text
    assert "0.304" in text


def test_a_negative_point_is_a_gauge_pressure():
    """(0.130 − 1.204) kg/m³ × g × 1 m."""
    assert at(table("negative-gauge-head"), -90)["head"] == pytest.approx(-0.0105, abs=1e-4)


def test_an_absolute_job_refuses_a_negative_point():
    ran = importing(
        "negative-gauge-head", ('unit = "kPa"\n\n', 'unit = "kPa"\npressure = "absolute"\n')
    )
    assert (ran.status, "cannot be -90 kPa" in ran.err) == (2, True)


def test_a_liquid_has_its_own_head():
    oil = ('gas = "nitrogen"', 'density = "860 kg/m³"')
    head = (860 - 1.204) * 9.80665 / 1000
    assert at(table("negative-gauge-head", oil), 100)["head"] == pytest.approx(head, rel=1e-5)


def test_an_input_of_each_visit_averages_out():
    own = ("[decision]", '[inputs.draught]\nu = "0.3 bar"\nscope = "visit"\n[decision]')
    point = at(table("pooled-repeatability", own), 50)
    assert term(point, "draught") == pytest.approx(0.3 / math.sqrt(6))
