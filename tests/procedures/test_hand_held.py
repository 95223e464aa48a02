"""A multimeter that is set and read by hand, against the calibrator."""

import json

import pytest

from calrun.bench.operator import Prompt
from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.runner import check_job
from support.runs import calrun, edited, simulate, template

JOB = template("hand-held-multimeter")


@pytest.fixture(scope="module")
def ran():
    return simulate(JOB)


def walk(run):
    """Each prompt with whether the output was live, and each output as it goes live."""
    live, output = False, ""
    for row in run.wire():
        text = row.data.decode(errors="replace").strip() if row.kind == "write" else ""
        if text.startswith("{"):
            yield json.loads(text) | {"live": live}
        elif text.startswith("OUT "):
            output = text
            if live:
                yield {"action": "live", "text": output}
        elif text in ("OPER", "STBY"):
            if text == "OPER" and not live:
                yield {"action": "live", "text": output}
            live = text == "OPER"


def test_each_function_is_set_up_in_standby_before_it_goes_live(ran):
    steps = list(walk(ran[1]))
    asked = [step for step in steps if step["action"].startswith("select ")]
    assert [step["action"][7:] for step in asked] == list(load_job(JOB).functions)
    assert steps[0] is asked[0] and not any(step["live"] for step in asked)
    assert "AC voltage, range 600 V" in asked[3]["text"]


def test_every_hazardous_output_follows_a_warning_given_in_standby(ran):
    steps = list(walk(ran[1]))
    high = [
        i for i, step in enumerate(steps) if step["action"] == "live" and "30 V" in step["text"]
    ]
    assert [steps[i - 1]["text"].split(" comes")[0] for i in high] == [
        "DANGER: 330 V", "DANGER: -330 V", "DANGER: 230 V AC",
    ]  # fmt: skip
    assert not any(steps[i - 1]["live"] for i in high)


def test_readings_are_asked_for_in_the_unit_of_the_range(ran):
    units = {step["unit"] for step in walk(ran[1]) if step["action"] == "read"}
    assert units == {"mV", "V", "kHz", "kΩ", "nF", "°C", "mA", "A"}


def test_results_cover_the_simulated_truth(ran):
    result, _, bench = ran
    for table in result["results"]:
        assert table["verdict"] == "pass"
        for point in table["points"]:
            truth = bench.true_correction("meter", point["point"], table["series"])
            assert abs(point["correction"] - truth) < 1.5 * point["U"]


def test_an_unattended_bench_is_warned_of_but_does_not_wait():
    text = template("multimeter", allow_hazardous_voltage="true", ask_for_leads="false", readings=2)
    text = text.replace('"30 V"]', '"100 V"]').replace("[-10, 5, 10]", "[100]")
    text = text.replace('range = "10 V"', 'range = "100 V"', 1)
    assert not check_job(load_job(text)).outline.prompts
    assert [e["kind"] for e in simulate(text)[0]["events"]].count("hazard") == 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"50 Hz"', '"20 Hz"', "cannot source 230 V at 20 Hz"),
        ('"by-range"', '"aux"', "cannot source 9 A on its AUX"),
        ('thermocouple = "K"', 'thermocouple = "B"', "for type B it reaches from 600"),
        ('thermocouple = "K"', "", "needs the type to simulate"),
        ('amplitude = "5 V"', "", "needs an amplitude"),
        ("allow_hazardous_voltage = true", "", "330 V is hazardous"),
    ],
)
def test_check_refuses_what_the_calibrator_cannot_source(old, new, cause):
    with pytest.raises(InputError, match=cause):
        check_job(load_job(JOB.replace(old, new)))


def test_a_question_takes_yes_or_no_and_never_a_bare_enter():
    prompt = Prompt("Does it beep?", "number", "judge")
    assert (prompt.accept("Yes"), prompt.accept(" n")) == ("1.0", "0.0")
    with pytest.raises(InputError, match="yes or no"):
        prompt.accept("")


def test_a_sheet_in_display_units_with_a_failed_beep_fails_the_meter(tmp_path):
    (job := tmp_path / "job.toml").write_text(JOB, "utf-8")
    (sheet := tmp_path / "sheet.csv").write_text(
        "function,point,reference,meter,unit\nDC 600 mV,30,30,30.1,mV\nContinuity,20,,no,Ω\n"
        "6 kΩ,5,5,4.998,kΩ\n1000 nF,900,900,903,nF\n",
        "utf-8",
    )
    db = tmp_path / "a.db"
    ran = calrun("import", job, sheet, "--date", "2025-06-02", "--db", db, "--json")
    assert ran.status == 0, ran.err
    tables = {table["series"]: table for table in ran.json["results"]}
    assert tables["DC 600 mV"]["points"][0]["error"] == pytest.approx(1e-4)
    assert tables["Continuity"]["verdict"] == "fail"
    assert calrun("certificate", 1, "--db", db, "-o", tmp_path / "c.html").status == 0
    assert calrun("certificate", 1, "--db", db, "-o", tmp_path / "c.pdf").status == 0
    page = (tmp_path / "c.html").read_text("utf-8")
    assert "30.100" in page and "Does it beep?" in page and "Fail, at the points" in page


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('"-300 mV"', "-300", "-300 V on a range of 600 mV"), ('"50 mA"', '"2 A"', "2 A on a range")],
)
def test_check_refuses_an_output_far_beyond_the_range(old, new, cause):
    with pytest.raises(InputError, match=cause):
        check_job(load_job(JOB.replace(old, new)))


def test_a_display_in_fahrenheit_is_judged_and_stated_in_fahrenheit():
    head, *tables = JOB.split("[[functions]]")
    own = next(table for table in tables if "thermocouple" in table)
    own = edited(own, range='"750 °F"', points='["212 °F"]', resolution='"0.1 °F"')
    result, run, _ = simulate(f"{head}[[functions]]{own}")
    (table,) = result["results"]
    assert (table["unit"], table["verdict"]) == ("°F", "pass")
    assert table["points"][0]["reference"] == pytest.approx(212)
    assert table["points"][0]["error_limits"] == pytest.approx([-3.12, 3.12])  # 1 % + 10 digits
    (output,) = (step["text"] for step in walk(run) if step["action"] == "live")
    assert float(output.split()[1]) == pytest.approx(100) and "CEL" in output
