"""Correcting a typed reading, while the run goes on and afterwards."""

import csv
from pathlib import Path

import pytest

from calrun.certificates import review_run
from calrun.engine.control import Request
from calrun.runner import resume_run
from calrun.runner.results import job_of
from calrun.runner.retyping import request_for, retyping
from calrun.runner.sheet_builder import sheet_of
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.runs import StoredRun
from support.by_hand import GAUGE, Typist, typed_run
from support.runs import calrun, calrun_process, short_job, simulate, template

WITH_A_SLIP = ["0", "0", "1.001", "1.02", "2.001", "2.20", "1.001", "1.04", "0", "0"]


@pytest.fixture
def db(folder):
    return Database("calrun.db", create=True)


def corrections(*options):
    points = calrun("show", 1, "--json", *options).json["results"][0]["points"]
    return [point["correction"] for point in points]


def assert_sound():
    replay = calrun("replay", 1)
    assert replay.status == 0, replay.err
    assert "Wire: identical" in replay.out + replay.err
    assert calrun("verify").status == 0


def test_a_complete_run_is_corrected_and_keeps_the_first_value(db):
    typed_run(db, GAUGE, WITH_A_SLIP)
    assert "gauge at 2 bar, series 1" in calrun("correct", 1).out
    ran = calrun("correct", 1, "--reading", 6, "--to", "2,020", "--why", "a slip", "--by", "Head")
    assert "from 2.2 bar to 2.02 bar, by Head: a slip" in ran.err
    assert corrections() == pytest.approx([0, 1.001 - 1.03, 2.001 - 2.02])
    assert corrections("--analysis", 1)[2] == pytest.approx(2.001 - 2.2)
    assert [r.value for r in StoredRun(db, 1).readings()][5] == 2.2
    assert calrun("correct", 1, "--json").json[5]["corrected"] == [
        {"was": 2.2, "value": 2.02, "who": "Head", "why": "a slip"}
    ]
    assert any("by Head: a slip" in str(finding) for finding in review_run(db, 1))
    assert_sound()

    calrun("pack", 1, "run.calrun")
    assert calrun("replay", "run.calrun").status == 0
    calrun("export", 1, "--readings", "readings.csv")
    with Path("readings.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if row["point"] == "2.0"]
    assert [(row["value"], row["used"]) for row in rows[1:]] == [("2.2", "0"), ("2.02", "1")]
    Path("job.toml").write_text(GAUGE, "utf-8")
    again = calrun("import", "job.toml", "readings.csv", "--json").json["results"][0]["points"]
    assert [point["correction"] for point in again] == pytest.approx(corrections())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["--reading", 6, "--to", "20.2", "--why", "x"], "add --sure"),
        (["--reading", 6, "--to", "2.2", "--why", "x"], "which it has already"),
        (["--reading", 6, "--to", "2 mA", "--why", "x"], "not a unit like bar"),
        (["--reading", 6, "--to", "2.02", "--why", " "], "needs a reason"),
        (["--reading", 11, "--to", "2.02", "--why", "x"], "from 1 to 10"),
        (["--to", "2.02"], "say which"),
    ],
)
def test_a_bad_correction_changes_nothing(db, arguments, said):
    typed_run(db, GAUGE, WITH_A_SLIP)
    last = StoredRun(db, 1).last_seq
    ran = calrun("correct", 1, *arguments)
    assert (ran.status, StoredRun(db, 1).last_seq) == (2, last)
    assert said in ran.err


def correcting(number, value):
    def send(attendance):
        run = attendance.stored()
        cell = sheet_of(run, job_of(run)).typed[number]
        attendance.control.send(request_for(retyping(cell, value, "A technician", "mistyped")))

    return send


def test_a_correction_is_held_to_the_limit_that_the_job_states(db):
    typed_run(db, f'{GAUGE}query_beyond = "0.5 bar"', GOOD)
    assert calrun("correct", 1, "--reading", 6, "--to", "2.4", "--why", "x").status == 0
    assert "--sure" in calrun("correct", 1, "--reading", 6, "--to", "2.6", "--why", "x").err


def test_a_correction_or_a_note_costs_no_reading_of_the_point_in_hand(db):
    def note(attendance):
        attendance.control.send(Request("note", "A technician", "tapped"))

    entries = ["0", "0", "1.201", note, correcting(2, 1.001), "1.02", *WITH_A_SLIP[4:]]
    typist = typed_run(db, GAUGE, entries)
    assert (typist.entries, typist.queried) == ([], ["2.20"])
    assert corrections()[1] == pytest.approx(1.001 - 1.03)
    assert not any("corrected from" in str(finding) for finding in review_run(db, 1))
    assert_sound()


def abort(attendance):
    attendance.control.send(Request("abort", "A technician"))


ADJUSTED = GAUGE.replace('"cycles"', '"found-and-left"')
GOOD = [*WITH_A_SLIP[:5], "2.02", *WITH_A_SLIP[6:]]


def adjustments(typist):
    return [prompt.text for prompt in typist.asked if prompt.action == "adjust"]


@pytest.mark.parametrize(("at", "asked"), [(6, 0), (10, 1)])
def test_a_corrected_slip_does_not_have_a_good_item_adjusted(db, at, asked):
    entries = [*WITH_A_SLIP[:at], correcting(5, 2.02), *WITH_A_SLIP[at:]]
    typist = typed_run(db, ADJUSTED, entries)
    assert (typist.ending.status, len(adjustments(typist))) == ("complete", asked)
    assert Journal(StoredRun(db, 1).entries).actions == []
    assert [table["series"] for table in calrun("show", 1, "--json").json["results"]] == [
        "as found"
    ]
    assert_sound()


def test_an_adjustment_is_by_the_corrected_readings_and_is_not_decided_twice(db):
    typist = typed_run(db, ADJUSTED, [*GOOD[:6], correcting(5, 2.301), *GOOD[6:], "0", abort])
    assert "-0.3 at 2." in adjustments(typist)[0]
    assert calrun("correct", 1, "--reading", 6, "--to", "2.02", "--why", "a slip").status == 0
    typist = Typist(GOOD)
    assert resume_run(db, 1, typist.attendance).status == "complete"
    assert (typist.entries, adjustments(typist)) == ([], [])
    assert_sound()


def test_a_slip_in_an_earlier_reading_of_the_same_point_is_out_of_the_mean(db):
    text = ADJUSTED.replace("[0, 1, 2]", "[2]").replace("readings = 1", "readings = 2")
    typist = typed_run(db, text, ["2", "2.6", "2.02", correcting(1, 2.02), "2"])
    assert (typist.ending.status, adjustments(typist)) == ("complete", [])


def test_a_corrected_slip_does_not_make_an_item_look_frozen(db):
    entries = [*GOOD[:3], "2.02", "2.001", correcting(3, 1.02), *GOOD[5:]]
    assert typed_run(db, GAUGE, entries).ending.status == "complete"
    assert corrections() == pytest.approx([0, 1.001 - 1.03, 2.001 - 2.02])


def test_a_stopped_run_is_corrected_and_resumed(db):
    typed_run(db, GAUGE, [*WITH_A_SLIP[:7], abort])
    assert calrun("correct", 1, "--reading", 6, "--to", "2.02", "--why", "a slip").status == 0
    run = StoredRun(db, 1)
    half_done = sheet_of(run, job_of(run)).typed[6]
    assert 1.001 in (half_done.value, half_done.earlier)
    assert resume_run(db, 1, Typist(WITH_A_SLIP[6:]).attendance).status == "complete"
    assert corrections() == pytest.approx([0, 1.001 - 1.03, 2.001 - 2.02])
    assert_sound()


def test_the_way_back_at_a_terminal(folder):
    Path("job.toml").write_text(GAUGE, "utf-8")
    lines = ["", "0", "0", "", "1.001", "1.10", "", "2.001"]
    lines += ["back 9", "back", "", "back 2", "one", "1.02", "", "2.02"]
    lines += ["", "1.001", "1.04", "", "0", "0"]
    ran = calrun_process("run", "job.toml", input="\n".join(lines) + "\n")
    assert "gauge at 1 bar, series 1 is 1.1 bar" in ran.err
    assert "from 1.1 bar to 1.02 bar, by A technician: mistyped" in ran.err
    assert corrections() == pytest.approx([0, 1.001 - 1.03, 2.001 - 2.02])


def test_an_answer_can_be_corrected(folder):
    Path("job.toml").write_text(template("hand-held-multimeter"), "utf-8")
    calrun("run", "job.toml", "--simulate")
    listed = calrun("correct", 1, "--json").json
    number = next(each["reading"] for each in listed if each["quantity"] == "answer")
    ran = calrun("correct", 1, "--reading", number, "--to", "no", "--why", "it did not beep")
    assert "from yes to no" in ran.err
    tables = calrun("show", 1, "--json").json["results"]
    assert [t["verdict"] for t in tables if t["series"] == "Continuity"] == ["fail"]


def test_what_has_a_link_is_read_after_the_operator_has_looked():
    text = short_job(points="[800, 900]", readings=2).replace(
        'driver = "vaisala-ptb220"\nat = "127.0.0.1:49408"', 'driver = "manual"'
    )
    run = simulate(text)[1]
    typed = {(r.step, r.sample): r.time for r in run.readings() if r.instrument == "barometer-2"}
    beside = [
        r for r in run.readings() if r.instrument == "reference" and (r.step, r.sample) in typed
    ]
    assert len(beside) == len(typed) == 6
    assert all(0 < r.time - typed[r.step, r.sample] < 3 for r in beside)
