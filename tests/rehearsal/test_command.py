"""`calrun rehearse`, as a user meets it."""

import json
import os
import signal
import subprocess
import sys

import pytest

from calrun.engine.control import Control, Request
from calrun.jobs import load_job
from calrun.jobs.loading import STANDARD
from calrun.rehearsal import rehearse, trials
from support.rehearsals import changed, cut, rehearsed
from support.runs import CALRUN, calrun, edited, simulate, template

SCRIPT = """
from calrun.engine import Approach, Measure, Settle, Visit
from calrun_procedures.cycles import CyclePlan

def procedure(plan: CyclePlan):
    {first}
    for point in plan.points:
        yield Approach(Visit(point))
        yield Settle(plan.settle)
        if not (yield Measure(Visit(point), plan.readings)).dry:
            {then}
"""


@pytest.fixture
def job(folder):
    (folder / "job.toml").write_text(cut("barometer", cycles=1), encoding="utf-8")
    return folder / "job.toml"


def once(job, *more, runs=2):
    return calrun("rehearse", job, "--runs", runs, "--cores", 1, *more)


def with_script(job, first="", then="pass"):
    job.with_name("own.py").write_text(SCRIPT.format(first=first, then=then), encoding="utf-8")
    job.write_text(edited(job.read_text("utf-8"), procedure='"own.py"'), encoding="utf-8")


def test_the_json_and_the_table_agree_and_nothing_is_stored(job):
    report, shown = once(job, "--json").json, once(job)
    assert [report[key] for key in ("runs", "points", "covered", "coverage")] == [2, 8, 8, 1.0]
    assert shown.status == 0
    assert "at 8 of 8 points: 100.0 %" in shown.out
    assert report["terms"][0]["name"] == "reference_drift"
    assert [path.name for path in job.parent.iterdir()] == ["job.toml"]


def test_the_same_seed_gives_the_same_result_and_another_gives_other_runs(job):
    assert once(job, "--seed", 5, "--json").out == once(job, "--seed", 5, "--json").out
    read = load_job(job.read_text("utf-8"))
    one, two = ({t.points[0].error for t in trials(read, 2, seed, cores=1)} for seed in (1, 2))
    assert len(one | two) == 4


def test_a_trial_is_the_simulated_run_of_its_seed():
    text = cut("thermometer")
    (trial,) = trials(load_job(text), 1, 4, cores=1)
    result, _, bench = simulate(text, seed=trial.seed)
    row = result["results"][0]["points"][0]
    assert (trial.points[0].U, trial.seconds) == (row["U"], bench.clock.elapsed)


def test_workers_give_the_same_result_with_a_script_a_standard_and_a_truth():
    text = edited(cut("barometer"), procedure='"own.py"')
    head, rest = text.split("[[reference.certificates]]", 1)
    text = f'{head}standard = "REF-1"\n{rest[rest.index("[[uuc]]") :]}'
    text += '[simulation.uuc.barometer-1]\noffset = "1 hPa"\n'
    certificate = {"number": "1", "date": "2025-01-01", "unit": "hPa", "U": 0.02, "k": 2}
    certificate |= {"points": [700, 1100], "corrections": [0.1, 0.2]}
    files = {
        "own.py": SCRIPT.format(first="", then="pass"),
        f"{STANDARD}REF-1": json.dumps({"table": {"certificates": [certificate]}}),
    }
    read = load_job(text, fetch=lambda name: files[name].encode())
    alone, shared = (rehearse(read, 5, cores=cores) for cores in (1, 2))
    assert shared == alone
    assert alone["verdicts"]["out_of_tolerance"]["count"] >= 10


def test_the_truth_can_be_set_on_the_command_line(job):
    with job.open("a", encoding="utf-8") as file:
        file.write('[simulation.inputs.generator_stability]\nhalf_width = "1 Pa"\n')
    worse = ("inputs.generator_stability.u=5 hPa", 'uuc."barometer-1".gain=0.001')
    ran = once(job, "--truth", worse[0], "--truth", worse[1], "--json", runs=3)
    assert ran.json["coverage"] < 0.5
    assert ran.json["simulation"] == {
        "inputs": {"generator_stability": {"u": "5 hPa"}},
        "uuc": {"barometer-1": {"gain": 0.001}},
    }
    assert "short of 95 %" in once(job, "--truth", worse[0], runs=3).out


def test_the_risk_of_a_wrong_verdict_shows_for_a_uuc_near_its_limit():
    text = cut("barometer", cycles=1, readings=2)
    for name, offset in (("barometer-1", 0.301), ("barometer-2", 0.299)):
        text += f'[simulation.uuc.{name}]\noffset = "{offset} hPa"\ngain = 0\n'
    simple = rehearsed(text, 10)["verdicts"]
    assert simple["out_of_tolerance"]["share"] == 0.5
    assert simple["false_accept"]["count"] and simple["false_reject"]["count"]
    guarded = rehearsed(changed(text, '"simple"', '"guard-band"'), 4)["verdicts"]
    assert (guarded["false_accept"]["share"], guarded["false_reject"]["share"]) == (0, 0.5)


def test_runs_that_fail_are_reported(job):
    ran = once(job, "--truth", "uuc.barometer-1.lag=1 h", "--json")
    assert (ran.status, ran.json["failed"], ran.json["coverage"]) == (1, 2, None)
    assert "Seed 1: failed" in ran.err and "not settled" in ran.err


def test_some_runs_fail_and_the_rest_count(job):
    with_script(job, then='assert (yield Measure(Visit(point), 1)).corrections["barometer-1"] > 0')
    ran = once(job, "--json", runs=6)
    assert ran.status == 0
    assert 0 < ran.json["failed"] < 6
    assert ran.json["points"] == 4 * (6 - ran.json["failed"])
    assert f"{ran.json['failed']} of 6 runs failed" in ran.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--runs", 0), "from 1 to"),
        (("--runs", 10**9), "from 1 to"),
        (("--truth", "lag"), "KEY=VALUE"),
        (("--truth", "=1"), "KEY=VALUE"),
        (("--truth", "uuc=1", "--truth", "uuc.a.lag=1 s"), "KEY=VALUE"),
        (("--truth", "uuc.barometer-1.lag=3"), "needs a unit"),
        (("--truth", "uuc.barometer.lag=3 s"), "Did you mean"),
    ],
)
def test_bad_input_is_refused(job, arguments, words):
    ran = calrun("rehearse", job, "--json", *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert words in ran.err


def test_a_study_is_refused(job):
    job.write_text(template("stability"), encoding="utf-8")
    ran = once(job)
    assert ran.status == 2
    assert "no U to rehearse" in ran.err


def test_a_stopped_rehearsal_keeps_its_finished_runs():
    stop = Control()
    report = rehearse(
        load_job(cut("multimeter")), 50, cores=1, stop=stop,
        on_trial=lambda trial: trial.seed == 2 and stop.send(Request("abort", "a test")),
    )  # fmt: skip
    assert (report["status"], report["runs"], report["failed"]) == ("aborted", 2, 0)


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C goes to a POSIX process group")
def test_ctrl_c_stops_the_workers_too(job):
    with_script(job, first="import sys", then='print("measuring", file=sys.stderr, flush=True)')
    command = [*CALRUN, "rehearse", job, "--runs", "50000", "--cores", "2", "--json"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            assert process.stderr.readline().startswith("measuring")
            os.killpg(process.pid, signal.SIGINT)
            out, err = process.communicate(timeout=120)  # ends when no worker holds the pipes
        finally:
            process.kill()
    assert (process.returncode, json.loads(out)["status"]) == (1, "aborted")
    assert "was stopped after" in err and "Traceback" not in err
