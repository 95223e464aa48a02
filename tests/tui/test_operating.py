"""Whole runs by keyboard and mouse, judged by what is stored."""

import tomllib
from pathlib import Path

from calrun.engine.control import Request
from calrun.runner import result_of
from calrun.store.journal import Journal
from calrun.store.queue import list_queue
from calrun.store.runs import StoredRun
from calrun.tui.logic.follower import send
from support.runs import calrun, short_job, template

LONG_WAIT = {"settle": '{ at_least = "1000 h" }'}
TWO_SALTS = template("hygrometer", salts='["LiCl", "NaCl"]')


def requests(db):
    sent = (entry.data for entry in StoredRun(db, 1).entries if entry.kind == "request")
    return [(each["kind"], each["who"], each["why"]) for each in sent]


def test_a_whole_calibration_by_keyboard(operate, db):
    Path("job.toml").write_text(short_job(), "utf-8")

    async def script(op):
        await op.sees("job.toml", "SIMULATED")
        await op.press("enter", then="Item 1 of 2")
        await op.press("enter", "enter")
        await op.type("[b]Met Office", "enter", "enter")
        await op.type("Technician", "enter")
        await op.press("enter", then=("Ready.", "Vaisala PTB220", "EXAMPLE-2025", "5 visits"))
        await op.press("enter", then=("COMPLETE", "SIMULATED", "5/5"))
        await op.press("v", then=("Budget at 800 hPa", "reference_drift"))
        await op.press("right", "down", then="Budget at 900 hPa")
        point = result_of(StoredRun(db, 1))["results"][1]["points"][1]
        assert f"{point['indication']:.2f}" in op.screen
        await op.press("c", then=("draft-run-1-barometer-2.pdf", "is not valid"))
        await op.type("out.html", "enter", then="Wrote out.html, a DRAFT")

    operate(script, simulate=True, seed=7, speed=1e6)
    run = StoredRun(db, 1)
    assert (run.status, run.header.operator) == ("complete", "Technician")
    assert run.header.options["seed"] == 7
    assert tomllib.loads(run.header.job_text)["customer"] == {"name": "[b]Met Office"}
    certificate = Path("out.html").read_text("utf-8")
    assert "barometer-2" in certificate
    assert "[b]Met Office" in certificate


def test_the_salt_run_with_its_prompts_and_a_retake(operate, db):
    Path("salts.toml").write_text(TWO_SALTS, "utf-8")

    async def answer(op, salt):
        await op.sees("The run needs you", f"over {salt}")
        asked = op.app.screen
        await op.press("enter")
        await op.until(lambda: op.app.screen is not asked)

    async def script(op):
        await op.sees("Serial number")
        await op.press("f5", then=("Ready.", "by hand"))
        await op.press("enter")
        await answer(op, "LiCl")
        await op.sees("The run needs you", "over NaCl")
        await op.press("escape", then="Enter Answer")
        await op.press("r", then="Measure 11.3 %rh, series 1 again")
        await op.press("enter", then="Fill in “Why”")
        await op.type("the lid was ajar", "enter")
        await answer(op, "LiCl")
        await answer(op, "NaCl")
        await op.sees("Make the bench safe", "Close all the salt chambers.")
        await op.press("enter", then=("COMPLETE", "Close all the salt chambers."))
        assert op.bells >= 4

    operate(script, Path("salts.toml"), simulate=True, speed=1e6, who="Technician")
    journal = Journal(StoredRun(db, 1).entries)
    takes = [a for a in journal.attempts.values() if a.kind == "Measure" and a.visit.point == 11.3]
    assert requests(db) == [("retake", "Technician", "the lid was ajar")]
    assert len(takes) >= 2
    assert [a for a in takes if a in journal.measured.values()] == takes[-1:]
    assert Path("salts.toml").read_text("utf-8") == TWO_SALTS
    assert calrun("replay", 1).status == 0


def test_every_control_acts_during_a_long_wait_and_replays(operate, db, running):
    async def script(op):
        await op.sees("RUNNING", "a fixed wait")
        await op.press("s", then="SAFE, PAUSED")
        await op.press("g", then="RUNNING")
        await op.press("p", then=("Why", "Night shift"))
        await op.type("lunch", "tab")
        await op.type("Deputy", "enter", then=("PAUSED", "g Go on"))
        await op.click("Go on", then="RUNNING")
        await op.press("k", then="Leave out 800 hPa, series 1")
        await op.type("a leak", "enter", then=("1/5", "a fixed wait"))
        await op.press("down", "d", then="Take barometer-2 out")
        await op.type("smoke", "enter", then="dropped")
        await op.press("n", then="Note")
        await op.type("[red]door[/] \x1b[2J", "enter", then=("Events", "[red]door[/]"))
        assert "\x1b" not in op.screen
        await op.press("n", then="Note")
        await op.press("f9", then=("SAFE, PAUSED", "The bench is safe."))
        await op.press("a", then="Why")
        await op.press("enter", then="Really abort run 1?")
        await op.press("enter", "n", then="g Go on")
        assert StoredRun(db, 1).status == "running"
        await op.press("a", then="Why")
        await op.type("enough", "enter", then="Really abort")
        await op.press("y", then=("ABORTED", "u Resume"))

    with running(short_job(**LONG_WAIT), speed=1000, operator="Night shift"):
        operate(script)
    assert requests(db) == [
        ("safe", "Night shift", "the safe key"),
        ("go", "Night shift", ""),
        ("pause", "Deputy", "lunch"),
        ("go", "Deputy", ""),
        ("skip", "Deputy", "a leak"),
        ("drop", "Deputy", "smoke"),
        ("note", "Deputy", "[red]door[/] \\x1b[2J"),
        ("safe", "Deputy", "the safe key"),
        ("abort", "Deputy", "enough"),
    ]
    journal = Journal(StoredRun(db, 1).entries)
    assert list(journal.dropped) == ["barometer-2"]
    assert [attempt.visit.point for attempt, _ in journal.skipped.values()] == [800]
    assert journal.ending["safe"]
    assert calrun("replay", 1).status == 0


def test_a_skip_is_asked_again_if_the_run_has_moved_on(operate, db, running):
    async def script(op):
        await op.sees("a fixed wait")
        feed = op.app.screen.feed
        await op.press("k", then="Leave out 800 hPa")
        send(db, 1, Request("skip", "another screen"))
        await op.until(lambda: feed.view.visit.point == 900)
        await op.type("a leak", "enter", then=("has moved on", "Leave out 900 hPa", "a leak"))
        await op.press("escape", "escape", then="RUN 1 IS RUNNING")
        await op.press("f9", then="SAFE, PAUSED")

    with running(short_job(**LONG_WAIT), speed=1000):
        operate(script, who="Technician")
        assert [each[:2] for each in requests(db)] == [
            ("skip", "another screen"),
            ("safe", "Technician"),
        ]


def test_a_run_outlives_its_screen_and_is_resumed_after_a_kill(operate, db, launched):
    Path("salts.toml").write_text(TWO_SALTS, "utf-8")

    async def start(op):
        await op.sees("Serial number")
        await op.press("f5", then="Ready.")
        await op.press("enter", then=("The run needs you", "over LiCl"))

    async def attach(op):
        await op.sees("The run needs you", "over LiCl")
        await op.press("enter", then=("The run needs you", "over NaCl"))
        launched[0].process.kill()
        await op.sees("INTERRUPTED", "u Resume")
        await op.press("s", then="simulated bench ended")
        await op.press("enter", "u", then="Go on with run 1?")
        await op.press("y", then=("The run needs you", "over NaCl"))
        await op.press("enter", then="Make the bench safe")
        await op.press("enter", then=("COMPLETE", "2/2"))

    operate(start, Path("salts.toml"), simulate=True, speed=1e6)
    assert StoredRun(db, 1).status == "running"
    operate(attach, size=(160, 50))
    run = StoredRun(db, 1)
    assert (run.status, len(Journal(run.entries).sessions)) == ("complete", 2)
    assert len(launched) == 2, "a simulated run's addresses are never opened to make them safe"


def test_the_queue_is_ordered_started_and_followed(operate, db):
    for name in ("first", "second", "third"):
        text = template("hygrometer", salts='["LiCl", "NaCl"]', title=f'"The {name} job"')
        Path(f"{name}.toml").write_text(text, "utf-8")
    jobs = ("first.toml", "second.toml", "third.toml")
    assert calrun("queue", "add", *jobs, "--simulate", "--ask", "--patient").status == 0

    def titles():
        return [item.title for item in list_queue(db)]

    async def script(op):
        await op.sees("first.toml")
        await op.press("3", then="The queue is not running")
        await op.press("x", then="Take “The first job” off")
        await op.press("y")
        await op.until(lambda: "The first job" not in op.screen and "d Down" in op.screen)
        await op.press("d")
        await op.until(lambda: titles() == ["The third job", "The second job"])
        await op.press("g", then="Start?")
        await op.press("y", then=("The run needs you", "over LiCl"))
        await op.press("enter", then=("The run needs you", "over NaCl"))
        await op.press("enter", then="Make the bench safe")
        await op.press("enter", then=("The run needs you", "over LiCl"))
        await op.press("escape", then="Run 2: The second job")

    operate(script)
    runs = [StoredRun(db, run_id) for run_id in (1, 2)]
    assert [(run.header.title, run.status, run.header.simulated) for run in runs] == [
        ("The third job", "complete", True),
        ("The second job", "running", True),
    ]
