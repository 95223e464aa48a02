"""The loop: an instrument calibrated here is the next job's reference."""

import math
import re

import pytest

from calrun.bench import Reading
from calrun.physics.platinum import CallendarVanDusen
from calrun.runner import check_job
from support.benches import quick_job, served
from support.register import (
    QUICK,
    SHEET,
    ask,
    barometer_job,
    certificate,
    day,
    enter,
    issue,
    job_from,
    measure,
    ok,
    refused,
    term,
    with_reference,
    write,
)
from support.runs import template

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture(autouse=True)
def standards(folder):
    enter("REF", SHEET + certificate("OUT-1", 300))
    enter("WORK", SHEET + "interval_months = 12")


def numbers(found):
    return [(each["certificate"], each["through"]) for each in found["certificates"]]


def field_job(standard, uuc_id, **values):
    text = template(
        "field-barometer", points="[800, 1000]", cycles=1, readings=3, settle=QUICK, **values
    )
    return barometer_job(standard, uuc_id, text)


def test_outside_certificate_working_standard_field_barometer_with_real_runs():
    write("laboratory.toml", 'name = "Laboratory"\naddress = "Street 1"\ncountry = "DE"\n')
    details = (
        "--by", "Head of laboratory", "--customer", "Network", "--customer-contact", "Office",
        "--item", "Barometer", "--condition", "good", "--conditions", "21 °C", "--json",
    )  # fmt: skip
    issued, results = [], []
    for standard, uuc in (("REF", "WORK"), ("WORK", "FIELD")):
        with served(quick_job()) as (text, _):
            address = re.search(r'(?s)\[reference\].*?\nat = "(.*?)"', text)[1]
            text = barometer_job(standard, uuc, text).replace("127.0.0.1:49406", address)
            results.append(ok("run", write("job.toml", text), "--json").json)
        issued.append(ok("certificate", results[-1]["id"], "--issue", *details).json[0])
    working, field = (each["number"] for each in issued)
    assert not results[1]["simulated"]
    first = results[0]["results"][0]["points"][0]
    assert term(results[1], "reference_calibration") == pytest.approx(first["U"] / 2, rel=0.06)
    (link,) = ask("trace", field)
    chain = [link, link["rests_on"][0], link["rests_on"][0]["rests_on"][0]]
    assert [(each["id"], each["certificate"], each["outside"]) for each in chain] == [
        ("FIELD", field, False), ("WORK", working, False), ("REF", "OUT-1", True),
    ]  # fmt: skip
    assert ask("trace", "--run", 2)[0]["rests_on"] == link["rests_on"]
    ask("out-of-tolerance", "REF", "--why", "failed its check")
    assert numbers(ask("impact", "REF")) == [(working, []), (field, [working])]
    assert "REF was found out of tolerance" in ok("register", "trace", "FIELD").out
    assert field in ok("register", "impact", "REF").out
    assert ok("verify", "--digest", issued[1]["digest"], "--json").json["found"]["subject"] == field


def test_an_indication_is_corrected_to_the_reference_value_that_it_was_compared_with():
    result = measure(barometer_job("REF", "WORK"))
    points = result["results"][0]["points"]
    for point, error in zip(points, (8.0, -3.0, -9.0), strict=True):  # far off, and not straight
        point |= {"indication": point["reference"] + error, "correction": -error}
    issue(result, "C-1")
    job = job_from(barometer_job("WORK"))
    for point in points:
        sample = [Reading("pressure", point["indication"], "hPa")]
        assert job.reference_value(sample) == pytest.approx(point["reference"], abs=1e-9)
    check_job(job)  # the points 800 and 1000 lie outside the indications
    wider = write("wider.toml", barometer_job("WORK").replace("[800, 900, 1000]", "[795, 900]"))
    assert "795 hPa is outside" in refused("check", wider)


def test_each_point_keeps_its_standard_uncertainty_where_k_differs():
    result = measure(barometer_job("REF", "WORK"))
    for point, k in zip(result["results"][0]["points"], (2.0, 2.5, 3.0), strict=True):
        point |= {"U": 0.3, "k": k}
    issue(result, "C-1")
    (held,) = job_from(barometer_job("WORK")).certificates()
    assert [U / held.k for U in held.U] == pytest.approx([0.15, 0.12, 0.1])


def test_drift_comes_from_the_calibrations_here_up_to_as_found():
    first = measure(field_job("REF", "WORK", adjust='"never"'), age=200)
    second = measure(field_job("REF", "WORK", adjust='"always"'), age=20, seed=2)
    for result in (first, second):
        issue(result, f"C-{result['id']}")
    before, found, left = (
        [point["correction"] for point in each["points"]]
        for each in (*first["results"], *second["results"])
    )
    drift = max(abs(a - b) for a, b in zip(before, found, strict=True))
    assert abs(drift - max(abs(a - b) for a, b in zip(before, left, strict=True))) > 0.01
    result = measure(
        barometer_job("WORK", text=template("barometer", points="[900]", cycles=1, settle=QUICK))
    )
    assert term(result, "reference_drift") == pytest.approx(drift / math.sqrt(3), abs=3e-4)
    assert result["certificates"][-1]["corrections"] == pytest.approx(left)
    assert "as found" in ok("register", "history", "WORK").out


def test_a_replaced_certificate_stops_counting_but_what_rests_on_it_is_still_found():
    result = measure(barometer_job("REF", "WORK"), age=9)
    issue(result, "C-1")
    issue(measure(barometer_job("WORK", "FIELD"), age=5), "C-2")
    issue(result, "C-3", replaces="C-1")
    assert [c.number for c in job_from(barometer_job("WORK")).certificates()] == ["C-3"]
    assert ask("trace", "C-2")[0]["rests_on"][0]["notes"] == ["replaced by C-3"]
    assert numbers(ask("impact", "REF")) == [("C-1", []), ("C-3", []), ("C-2", ["C-1"])]


def test_a_simulated_run_never_enters_a_real_chain():
    tried = measure(barometer_job("REF", "WORK"), simulated=True)
    issue(tried, "SIM-1")
    assert measure(barometer_job("WORK"), simulated=True)["certificates"][0]["number"] == "SIM-1"
    assert "--simulate" in refused("run", "job.toml")
    issue(measure(barometer_job("REF", "WORK"), age=9), "C-1")
    issue(measure(barometer_job("REF", "WORK"), simulated=True), "SIM-2", replaces="C-1")
    assert [c.number for c in job_from(barometer_job("WORK")).certificates()] == ["C-1"]
    assert ask("history", "WORK")["drift"][0]["largest_change"] is None


def test_impact_is_between_the_last_good_day_and_the_newer_certificate():
    for number, age in (("early", 200), ("doubtful", 100)):
        issue(measure(barometer_job("REF", "WORK"), age=age), number)
        issue(measure(barometer_job("WORK"), age=age - 10), f"on-{number}")
    ask("out-of-tolerance", "REF", "--why", "drifted", "--found", day(-50))
    enter("REF", certificate("OUT-2", 40))
    issue(measure(barometer_job("REF"), age=30), "later")
    assert len(ask("impact", "REF")["certificates"]) == 4
    ask("out-of-tolerance", "REF", "--why", "checked", "--found", day(-50), "--since", day(-150))
    assert numbers(ask("impact", "REF")) == [("doubtful", []), ("on-doubtful", ["doubtful"])]


def test_impact_finds_a_job_that_has_the_certificate_typed_into_it():
    typed = certificate("OUT-1", 300).replace("[[certificates]]", "[[reference.certificates]]")
    table = f'driver = "paroscientific-digiquartz"\nat = "127.0.0.1:49406"\n{SHEET}{typed}'
    issue(measure(with_reference(barometer_job("REF"), table)), "C-1")
    assert numbers(ask("impact", "REF")) == [("C-1", [])]
    assert ask("impact", "WORK")["certificates"] == []


def test_a_certificate_without_an_id_is_given_to_an_instrument_and_its_replacement_follows():
    result = measure(barometer_job("REF"))
    issue(result, "C-1")
    assert "--id" in refused("register", "add", "--issued", "C-1")
    ask("add", "--issued", "C-1", "--id", "WORK", "--valid-until", day(7))
    assert [(d["id"], d["certificate"], d["days_left"]) for d in ask("due")] == [("WORK", "C-1", 7)]
    issue(result, "C-2", replaces="C-1")
    shown = ask("show", "WORK")
    assert (shown["certificate"], shown["valid_until"]) == ("C-2", day(7))


def test_a_customers_instrument_with_the_same_mark_is_not_our_standard():
    enter("REF", 'serial = "111"')
    result = measure(barometer_job("REF", "REF"))
    issue(result, "C-1", model={"item": {"serial": "222"}})
    assert ask("show", "REF")["certificate"] == "OUT-1"


def probe_result():
    text = template(
        "thermometer", points="[-20, 0, 20, 35, 50]", readings=3, settle="{ at_least = '3 h' }"
    )
    text = text.replace("example = true", "").replace('"pt100-1"', '"pt100-1"\nid = "PRT"')
    text = re.sub(r'(?s)\[\[uuc\]\]\nname = "pt100-[234]".*?\n\n', "", text)
    return measure(text), with_reference(text, 'standard = "PRT"\nmeter = "scanner"\nchannel = 101')


@pytest.mark.parametrize("fits", [True, False])
def test_a_platinum_probe_is_used_by_its_curve_or_its_table_and_never_both(fits):
    result, next_job = probe_result()
    own = result["results"][0]
    if not fits:
        own["fit"]["residuals"][2] = 0.2
    issue(result, "C-1")
    job = job_from(next_job)
    check_job(job)
    (held,) = job.certificates()
    assert (held.probe.a is not None, bool(held.corrections)) == (fits, not fits)
    for point, residual in zip(own["points"], own["fit"]["residuals"], strict=True):
        ohms = CallendarVanDusen(100.0).resistance(point["indication"])
        expected = point["reference"] + residual * fits
        assert job.reference_value([Reading.of("resistance", ohms)]) == pytest.approx(
            expected, abs=1e-5
        )


def test_a_transmitter_brings_the_scale_that_its_corrections_are_for():
    text = template("gum", cycles=1, readings=2, settle=QUICK).replace("example = true", "")
    result = measure(text.replace("[[uuc]]", '[[uuc]]\nid = "TX"'))
    issue(result, "C-1")
    text = with_reference(
        template("barometer", points="[900]"),
        'standard = "TX"\ndriver = "keithley-2000"\nat = "COM9"',
    )
    point = result["results"][0]["points"][2]
    amperes = 0.004 + 0.016 * (point["indication"] - 800) / 300
    value = job_from(text).reference_value([Reading.of("dc-current", amperes)])
    assert value == pytest.approx(point["reference"], abs=1e-8)
