"""Entering, correcting and withdrawing, and what a job then gets."""

import json
import math

import pytest

from calrun.register import due
from calrun.register.records import months_after
from calrun.runner.standards import read_job_with_register
from calrun.store import ledger
from calrun.store.database import Database
from support.register import (
    SHEET,
    TODAY,
    ask,
    barometer_job,
    certificate,
    day,
    enter,
    job_from,
    measure,
    ok,
    refused,
    term,
    write,
)
from support.runs import template

pytestmark = pytest.mark.usefixtures("folder")


def rows():
    with Database("calrun.db").reading() as connection:
        return [(row.kind, row.subject, json.loads(row.text)) for row in ledger.rows(connection)]


def in_force(standard="REF"):
    return job_from(barometer_job(standard)).certificates()[-1].number


def test_the_example_serves_a_simulated_run_and_no_real_one():
    ok("register", "new", "standards.toml")
    ok("register", "add", "standards.toml")
    result = measure(barometer_job("REF-1"), simulated=True)
    assert term(result, "reference_drift") == pytest.approx((0.168 - 0.085) / math.sqrt(3))
    assert "--simulate" in refused("run", "job.toml")
    assert "exists already" in refused("register", "new", "standards.toml")


def test_a_change_appends_with_who_why_and_what_it_builds_on():
    enter("REF", SHEET + certificate("A", 30), "--by", "Technician")
    assert {c["outcome"] for c in enter("REF", SHEET + certificate("A", 30))} == {"unchanged"}
    before = rows()
    write("typo.toml", 'id = "REF"\nmodel = "745"\n' + certificate("A", 30, "[0.11, 0.20]"))
    assert "--why" in refused("register", "add", "typo.toml")
    assert rows() == before
    ask("add", "typo.toml", "--why", "mistyped", "--by", "Head of laboratory")
    kind, subject, last = rows()[-1]
    assert rows()[:2] == before
    assert (kind, subject) == ("register.certificate", "REF")
    assert (last["by"], last["why"]) == ("Head of laboratory", "mistyped")
    assert last["parent"] == before[1][2]["uuid"] != last["uuid"]
    assert before[1][2]["parent"] is None
    job = job_from(barometer_job("REF"))
    assert [c.corrections for c in job.certificates()] == [(0.11, 0.20)]
    assert job.reference.table.drift.text == "0.05 hPa"
    ok("verify")


def test_an_empty_text_removes_a_key():
    enter("REF", SHEET)
    enter("REF", 'drift = ""', "--why", "not in the data sheet")
    assert {*ask("show", "REF")["sheet"]} == {"resolution", "full_scale", "temperature_coefficient"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('id = "A"\nresolutoin = "1 Pa"', "line 2: resolutoin: unknown key. Did you mean"),
        ('id = "A"\nresolution = 1', "line 2: resolution: this needs a number and a unit"),
        ('id = "A"\ndriver = "manual"', "belongs in the job"),
        ('id = "A"\noptions = { certificates = 1 }', "no option of a driver"),
        ('id = "A\\nB"', "line break"),
        ('id = "A"' + certificate("N", 1, "[0.1]"), "1 values for 2 points"),
        ('id = "A"' + certificate("N", 1) * 2, "N stands twice"),
        ('[[instruments]]\nid = "A"\n[[instruments]]\nid = "A"', "line 4"),
        ("", "instruments: this is required"),
    ],
)
def test_a_bad_file_is_refused_with_its_place(folder, text, message):
    assert message in refused("register", "add", write("bad.toml", text))
    assert not (folder / "calrun.db").exists()


def test_an_id_that_is_unknown_or_spelled_otherwise():
    enter("REF-1", SHEET)
    assert "Did you mean 'REF-1'" in refused("check", write("j.toml", barometer_job("REF1")))
    assert "no certificate in force" in refused("check", write("j.toml", barometer_job("REF-1")))
    assert "spells" in refused("register", "add", write("e.toml", 'id = "ref-1"'))


def test_the_certificate_of_the_day_is_used_and_an_expired_one_needs_a_reason():
    enter("REF", SHEET + "interval_months = 12" + certificate("A", 400) + certificate("B", -5))
    assert in_force() == "A"
    assert "certificate A expired" in refused("check", "job.toml")
    ok("check", "job.toml", "--override", "the new one is on its way")


def test_a_withdrawn_certificate_stops_counting_until_that_is_cancelled():
    both = SHEET + certificate("A", 300) + certificate("B", 10)
    enter("REF", both)
    ask("withdraw", "REF", "B", "--why", "recalled by its issuer")
    enter("REF", both)
    assert in_force() == "A"
    ask("withdraw", "REF", "B", "--why", "the recall was of another", "--cancel")
    assert in_force() == "B"
    assert "--why" in refused("register", "withdraw", "REF", "B", "--why", " ")


def test_withdrawing_does_not_undo_an_adjustment():
    adjusted = certificate("B", 100, "[0, 0]", "as_found = [0.11, 0.21]")
    enter("REF", SHEET + certificate("A", 300) + adjusted)
    ask("withdraw", "REF", "B", "--why", "recalled")
    assert "was adjusted after" in refused("check", write("job.toml", barometer_job("REF")))
    enter("REF", certificate("C", 1, "[0.01, 0.01]"))
    assert ask("history", "REF")["drift"][0]["largest_change"] is None


def test_a_reissued_certificate_still_shows_the_drift_before_its_adjustment():
    both = (certificate(n, 100, "[0, 0]", "as_found = [0.1, 0.5]") for n in ("B", "B-again"))
    enter("REF", SHEET + certificate("A", 300) + "".join(both))
    ask("withdraw", "REF", "B", "--why", "reissued")
    assert ask("history", "REF")["drift"][0]["largest_change"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("second", "limit"),
    [
        (certificate("B", 10, "[0.13, 0.21]"), 0.03),
        (certificate("B", 10, "[0.0, 0.0]", "as_found = [0.12, 0.21]"), 0.02),
        (certificate("B", 10, "[0.1, 0.2]", "as_found = [0.10, 0.60]"), 0.40),
        (certificate("B", 10, "[0.0, 0.0]", "adjusted = true"), None),
    ],
)
def test_an_adjustment_is_no_drift_and_hides_none(second, limit):
    enter("REF", SHEET + certificate("A", 300) + second)
    drift = term(measure(barometer_job("REF")), "reference_drift")
    assert drift == pytest.approx((limit or 0.05) / math.sqrt(3))
    assert ask("history", "REF")["drift"][0]["largest_change"] == pytest.approx(limit)


def test_out_of_tolerance_needs_a_newer_certificate_whatever_the_reason():
    enter("REF", SHEET + certificate("A", 300))
    job = write("job.toml", barometer_job("REF"))
    ask("out-of-tolerance", "REF", "--why", "dropped", "--found", day(-5))
    assert "dropped" in refused("run", job, "--simulate", "--override", "urgent")
    assert ask("list")[0]["status"] == "out of tolerance"
    assert [each["days_left"] for each in ask("due")] == [-6]
    assert "out of tolerance" in ok("register", "due").out
    assert read_job_with_register(job, "calrun.db", to_measure=False).source  # to make it safe
    enter("REF", certificate("older", 6) + certificate("future", -3))
    assert "out of tolerance" in refused("check", job)
    enter("REF", certificate("newer", 4))
    assert in_force() == "newer"
    ask("withdraw", "REF", "newer", "--why", "recalled")
    assert "out of tolerance" in refused("check", job)
    ask("out-of-tolerance", "REF", "--cancel", "--why", "it was the other one")
    assert in_force() == "older"


def test_within_one_day_the_order_of_events_decides():
    enter("REF", SHEET + certificate("A", 0))
    job = write("job.toml", barometer_job("REF"))
    for number in "BC":
        ask("out-of-tolerance", "REF", "--why", "failed its check")
        assert "out of tolerance" in refused("check", job)
        enter("REF", certificate(number, 0))
        assert in_force() == number


def test_what_falls_due():
    for standard, left in (("late", -2), ("soon", 60), ("far", 61), ("today", 0)):
        enter(standard, certificate(f"C-{standard}", 300, more=f"valid_until = {day(left)}"))
    enter("renewed", certificate("1", 400, more=f"valid_until = {day(-35)}") + certificate("2", 9))
    enter("example", certificate("E", 300, more=f"example = true\nvalid_until = {day(1)}"))
    found = due(Database("calrun.db"))
    assert [(d.id, d.days_left) for d in found] == [("late", -2), ("today", 0), ("soon", 60)]
    assert (found[1].certificate, found[1].valid_until) == ("C-today", TODAY)
    assert len(ask("due", "--within", 61)) == 4


def test_an_interval_ends_on_the_last_day_of_a_shorter_month():
    assert months_after(TODAY.replace(2023, 8, 31), 6).isoformat() == "2024-02-29"


def test_a_meter_takes_its_terms_and_options_from_the_register():
    ok("register", "new", "standards.toml")
    ok("register", "add", "standards.toml")
    own = template("hygrometer")
    start, end = own.index("[meters.multimeter]"), own.index("# Terms from your own")
    table = 'standard = "DMM-1"\ndriver = "keysight-34401a"\nat = "127.0.0.1:49438"\n'
    text = f"{own[:start]}[meters.multimeter]\n{table}example = false\n{own[end:]}"
    job, expected = job_from(text), job_from(own)
    assert job.meters["multimeter"].inputs == expected.meters["multimeter"].inputs
    assert job.uucs[1].options == expected.uucs[1].options
    assert "meters.multimeter" in refused(
        "run", write("j.toml", text.replace("example = true", ""))
    )


def test_what_was_typed_stays_text_in_the_terminal_and_the_plot(folder):
    name = "[bold]$\\\\frac$ <b>&"
    enter("REF", f'description = "{name}"' + certificate("A", 300) + certificate("B", 9))
    for command in (["list"], ["show", "REF"], ["trace", "REF"], ["history", "REF"]):
        assert "[bold]$\\frac$ <b>&" in ok("register", *command).out
    ok("register", "history", "REF", "--plot", "drift.svg")
    assert "$\\frac$ &lt;b&gt;&amp;" in (folder / "drift.svg").read_text(encoding="utf-8")
    assert ".png" in refused("register", "history", "REF", "--plot", "drift.txt")
