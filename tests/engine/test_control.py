"""An operator's requests, and procedures other than plain cycles."""

import pytest

from calrun import plugins
from calrun.engine.control import Control, Request
from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, start_run
from calrun.runner.replay import Diverged, replay_run
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import Entry
from support.benches import simulator_of
from support.runs import calrun, short_job, simulate, template


def with_requests(*requests, at=("Settle", 3)):
    """Run the short job, and send the requests when that step of that visit begins."""
    control, waiting = Control(), list(requests)

    def watch(row):
        if (
            isinstance(row, Entry)
            and row.kind == "step"
            and (row.data["kind"], row.data["number"]) == at
        ):
            while waiting:
                control.send(waiting.pop(0))

    result, run, bench = simulate(short_job(), control, watch)
    assert replay_run(run)["results"] == result["results"]
    assert simulator_of(bench, "source").safe
    assert len([event for event in result["events"] if event["kind"] == "request"]) == len(requests)
    return result, run


def set_points(run):
    return [float(row.data[6:]) for row in run.wire() if row.data.startswith(b"Setpt ")]


def visits(result, uuc=0):
    return {point["point"]: point["visits"] for point in result["results"][uuc]["points"]}


def test_abort():
    result, _ = with_requests(Request("abort", "the operator", "going home"))
    assert (result["status"], result["message"]) == (
        "aborted",
        "stopped by the operator: going home.",
    )
    assert visits(result) == {800: 1, 900: 1}
    assert result["results"][0]["verdict"] == "incomplete"


def test_a_pause_in_a_measurement_settles_and_measures_again():
    result, run = with_requests(
        Request("pause", "a"),
        Request("note", "a", "door open"),
        Request("go", "a"),
        at=("Measure", 3),
    )
    kinds = [
        attempt.kind for attempt in Journal(run.entries).attempts.values() if attempt.number == 3
    ]
    assert kinds == ["Approach", "Settle", "Measure", "Settle", "Measure"]
    assert result["results"][0]["points"][2]["readings"] == 3


def test_safe_vents_at_once_and_going_on_comes_back_from_the_right_side():
    _, run = with_requests(Request("safe", "a"), Request("go", "a"))
    commands = [row.data for row in run.wire() if row.data.startswith((b"Setpt ", b"Mode Vent"))]
    assert commands[3] == b"Mode Vent\r\n"
    assert set_points(run) == [800, 900, 1000, 900, 1000, 900, 800]


def test_a_retake_replaces_the_last_visit():
    result, run = with_requests(Request("retake", "a", "knocked the hose"))
    assert set_points(run) == [800, 900, 1000, 800, 900, 1000, 900, 800]
    assert visits(result) == {800: 2, 900: 2, 1000: 1}
    journal = Journal(run.entries)
    takes = [a for a in journal.attempts.values() if (a.kind, a.number) == ("Measure", 2)]
    assert [take in journal.measured.values() for take in takes] == [False, True]


def test_skip():
    result, _ = with_requests(Request("skip", "a", "no time"))
    assert visits(result) == {800: 2, 900: 2}
    assert result["results"][0]["missing"][0]["reason"] == "skipped by a: no time"


def test_drop():
    result, _ = with_requests(Request("drop", "a", instrument="barometer-2"))
    assert (visits(result), visits(result, 1)) == ({800: 2, 900: 2, 1000: 1}, {800: 1, 900: 1})


def test_preloading_is_not_measured():
    result, run, _ = simulate(short_job(preload=2))
    assert set_points(run) == [1000, 800, 1000, 800, 800, 900, 1000, 900, 800]
    assert [attempt.number for attempt in Journal(run.entries).measured.values()] == [1, 2, 3, 4, 5]
    assert visits(result) == {800: 2, 900: 2, 1000: 1}


@pytest.mark.parametrize(
    ("offset", "series"), [("0.5 hPa", ["as found", "as left"]), ("0 hPa", ["as found"])]
)
def test_a_field_barometer_is_adjusted_only_if_it_needs_it(offset, series):
    text = template("field-barometer", points="[900, 1000]", readings=3)
    result, _, _ = simulate(
        text + f'[simulation.uuc.field-barometer]\noffset = "{offset}"\ngain = 0.0\n'
    )
    assert [each["series"] for each in result["results"]] == series
    assert [each["advice"] for each in result["results"]] == ["adjust", "use"][-len(series) :]


def test_channels_are_read_forwards_then_backwards():
    _, run, _ = simulate(template("thermometer", points="[20, 25]", return_to=20, readings=4))
    journal = Journal(run.entries)
    probes = [r for r in run.readings() if journal.counts(r) and r.unit == "Ω"][:20]
    forwards = ["reference", "pt100-1", "pt100-2", "pt100-3", "pt100-4"]
    assert [reading.instrument for reading in probes] == (forwards + forwards[::-1]) * 2
    middles = [sum(r.time for r in probes if r.instrument == name) / 4 for name in forwards]
    assert max(middles) - min(middles) < 0.01


def test_a_replay_shows_where_a_driver_now_differs(monkeypatch):
    _, run, _ = simulate(short_job())
    kind = plugins.load("driver", "mensor-cpc6000")
    monkeypatch.setattr(kind, "set", lambda self, value: self.link.send("Setpt 5"))
    with pytest.raises(Diverged, match=r"recording has the command b'Error\?.*now sends b'Setpt 5"):
        replay_run(run)


def test_a_replay_shows_where_the_figures_now_differ(folder, monkeypatch):
    (folder / "job.toml").write_text(short_job(), "utf-8")
    calrun("run", "job.toml", "--simulate")
    monkeypatch.setattr("calrun.analysis.terms.ROOT_3", 1.7)
    ran = calrun("replay", 1)
    assert ran.status == 1
    assert "results[0].points[0].U was" in ran.err


SCRIPT = """
from calrun.engine import Approach, Measure, Settle, Visit
from calrun.jobs import Points, Settling, Table

class Plan(Table):
    points: Points
    settle: Settling

def procedure(plan: Plan):
    for point in plan.points:
        yield Approach(Visit(point))
        yield Settle(plan.settle)
        outcome = yield Measure(Visit(point), 4)
        if not outcome.dry and point == 1000:
            yield Approach(Visit(TOO_HIGH))
TOO_HIGH = 1000
"""


def script_job(folder, script):
    (folder / "lab").mkdir(exist_ok=True)
    (folder / "lab/mine.py").write_text(script, "utf-8")
    lines = short_job(procedure='"mine.py"').splitlines()
    kept = [line for line in lines if not line.startswith(("cycles", "readings", "preload"))]
    (folder / "lab/job.toml").write_text("\n".join(kept), "utf-8")
    return "lab/job.toml"


def test_a_laboratorys_own_script_needs_no_install(folder):
    result = calrun("run", script_job(folder, SCRIPT), "--simulate", "--json").json
    assert [point["readings"] for point in result["results"][0]["points"]] == [4, 4, 4]


def test_a_set_point_that_a_script_finds_only_later_is_refused_too(folder):
    ran = calrun("run", script_job(folder, SCRIPT + "TOO_HIGH = 5000"), "--simulate", "--json")
    assert ran.status == 1
    assert "5000 hPa is outside the source's limits" in ran.json["message"]
    assert ran.json["events"][-1]["kind"] == "safe"


def test_a_changed_script_is_not_resumed(folder):
    job = script_job(folder, SCRIPT)
    assert calrun("run", job, "--simulate", "--fault", "unplug:reference@100s+forever").status == 1
    script_job(folder, SCRIPT.replace("4)", "5)"))
    ran = calrun("resume", 1)
    assert ran.status == 2
    assert "mine.py has changed" in ran.err
    script_job(folder, SCRIPT)
    assert calrun("resume", 1, "--json").json["status"] == "complete"
    assert calrun("resume", 1).status == 2


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Measure(Visit(point), 4)", "Mesure(Visit(point), 4)", "line 13: NameError"),
        ("yield Settle(plan.settle)", "yield 5", "not a step"),
        ("def procedure", "def other", "needs a function"),
        ("(plan: Plan)", "(plan)", "annotate"),
        ("for point in plan.points:", "while point := 900:", "limit of"),
        ("class Plan", "clas Plan", "SyntaxError"),
    ],
)
def test_a_slip_in_a_script_is_found_by_check(folder, monkeypatch, old, new, words):
    monkeypatch.setattr("calrun.engine.outline.MAX_STEPS", 100)
    ran = calrun("check", script_job(folder, SCRIPT.replace(old, new)))
    assert ran.status == 2
    assert words in ran.err


def test_no_retake_makes_the_output_live_while_the_leads_are_moved():
    control = Control()

    def watch(row):
        if isinstance(row, Entry) and row.kind == "step" and row.data["kind"] == "Standby":
            control.send(Request("retake", "a"))

    result, run, _ = simulate(template("multimeter", readings=2), control, watch)
    live, prompts = False, 0
    for row in (row for row in run.wire() if row.kind == "write"):
        live = b"OPER" in row.data.replace(b"OPER?", b"") or (live and b"STBY" not in row.data)
        prompts += row.link == "operator"
        assert not (live and row.link == "operator")
    assert prompts == len([event for event in result["events"] if event["kind"] == "refused"]) == 2


def test_a_function_that_was_skipped_whole_is_still_in_the_result():
    control = Control()

    def watch(row):
        data = row.data if isinstance(row, Entry) and row.kind == "step" else {}
        if data.get("kind") == "Approach" and data["visit"]["function"] == "10 kΩ":
            control.send(Request("skip", "a"))

    skipped = simulate(template("multimeter", readings=2), control, watch)[0]["results"][-1]
    assert (skipped["series"], skipped["unit"], skipped["verdict"]) == ("10 kΩ", "Ω", "incomplete")


def test_a_retake_that_was_interrupted_is_taken_on_resume(folder):
    attendance, db = Attendance(), Database("calrun.db", create=True)
    waiting = {"Settle": Request("retake", "a"), "LeadIn": Request("abort", "a")}

    def watch(row):
        if isinstance(row, Entry) and row.kind == "step" and row.data["number"] in (0, 3):
            attendance.control.send(waiting.pop(row.data["kind"]))

    attendance.observers.append(watch)
    start_run(db, load_job(short_job()), RunOptions(simulate=True), attendance)
    assert visits(calrun("show", 1, "--json").json) == {800: 1}
    result = calrun("resume", 1, "--json").json
    assert (visits(result), result["results"][0]["missing"]) == ({800: 2, 900: 2, 1000: 1}, [])
    assert calrun("replay", 1).status == 0


@pytest.mark.parametrize(
    "faults",
    [
        ["unplug:barometer-1@100s+forever", "unplug:barometer-2@100s+forever"],
        ["freeze:reference@34s"],
    ],
    ids=["every UUC dropped", "frozen reference"],
)
def test_a_resume_makes_good_what_a_fault_cost(folder, faults):
    (folder / "job.toml").write_text(short_job(), "utf-8")
    assert calrun("run", "job.toml", "--simulate", *(f"--fault={f}" for f in faults)).status == 1
    result = calrun("resume", 1, "--json").json
    assert visits(result) == visits(result, 1) == {800: 2, 900: 2, 1000: 1}
    assert calrun("replay", 1).status == 0
