"""The sheet for readings by hand, at 80×24."""

from pathlib import Path

import pytest
from textual.events import Key

from calrun.bench.operator import Haste
from calrun.jobs import load_job
from calrun.runner import RunOptions, result_of
from calrun.runner.sessions import new_header
from calrun.store.journal import Journal
from calrun.store.runs import StoredRun, new_run
from calrun.tui.logic.launcher import launch_run
from support.by_hand import GAUGE
from support.runs import calrun, short_job


def test_a_typed_reading_is_checked_and_queried(operate, db, running):
    text = short_job(points="[800, 900]", readings=1).replace(
        'driver = "vaisala-ptb220"\nat = "127.0.0.1:49408"', 'driver = "manual"'
    )

    async def script(op):
        first, second = (f"Read barometer-2 at {point} hPa, series 1" for point in (800, 900))
        await op.enter("eight", first, then="'eight' is not a number")
        await op.enter("80.02", first, then="80.02 hPa is far from the reference's")
        await op.press("n", then=first)
        await op.enter("800.2 hPa", first)
        await op.enter("911", second, then="911.0 hPa is far from the reference's")
        await op.press("y", then=("Read barometer-2 at 800 hPa, series 2", "!"))
        await op.press("t", then=("Progress", "2/3", "The run needs you"))

    with running(text, ask=True):
        operate(script)
    typed = [r.value for r in StoredRun(db, 1).readings() if r.instrument == "barometer-2"]
    assert typed == [800.2, 911.0]


def test_nothing_typed_is_lost_when_the_screen_and_the_run_are_killed(operate, db, launched, until):
    Path("job.toml").write_text(GAUGE, "utf-8")
    until(launch_run(Path("job.toml"), db.name, RunOptions(operator="A technician")).run_id)

    async def begin(op):
        await op.sees("Vent source to the room, and leave it open. Then press Enter.")
        await op.press("enter")
        await op.enter("0", "Read reference at 0 bar")
        await op.enter("0.02", "gauge at 0 bar")
        await op.enter("1.04", "Read reference at 1 bar", then="Set source to 1 bar.")
        await op.sees("Read gauge at 1 bar")
        await op.press(*"1.4", then=("error +0.360 bar", "OUT of ±0.1"))
        await op.press("backspace", "1", then=("error +0.060 bar", "within ±0.1"))
        await op.press("enter")
        await op.enter("2,001", "Read reference at 2 bar", then="Read gauge at 2 bar")
        launched[0].process.kill()

    async def go_on(op):
        await op.sees("Run 1 was interrupted")
        op.app.open_run(1)
        await op.sees("INTERRUPTED", "1.040", "1.10", "2.001")
        await op.press("u", then="Go on with run 1?")
        await op.press("y", then="Set source to 2 bar. Then press Enter.")
        await op.press("enter", then=("Read reference at 2 bar", "2.001 bar was typed here before"))
        await op.press("enter", "=", "enter", then="Read gauge at 2 bar")
        await op.press("up", *"1.06", "enter", then="from 1.1 bar to 1.06 bar")
        await op.press("enter", then="*1.06")
        await op.enter("2020 mbar", "Read gauge at 2 bar")
        for point, reference, gauge in ((1, "1.000", "1.04"), (0, "0", "0.02")):
            await op.enter(reference, f"Read reference at {point} bar, series 2")
            await op.enter(gauge, f"Read gauge at {point} bar, series 2")
        await op.sees("Make the bench safe", "Open the vent.")
        await op.press("enter", then="Budget at")

    operate(begin)
    assert launched[0].has_ended(60)
    operate(go_on)
    run = StoredRun(db, 1)
    points = result_of(run)["results"][0]["points"]
    assert [p["correction"] for p in points] == pytest.approx([-0.02, -0.03, -0.019])
    ((retyped,),) = Journal(run.entries).retyped.values()
    assert (retyped.was, retyped.who, retyped.why) == (1.1, "A technician", "mistyped")
    assert calrun("replay", 1).status == 0


def test_keys_that_were_meant_for_something_else_answer_nothing(operate, db, running, monkeypatch):
    text = GAUGE.replace("[0, 1, 2]", "[1, 2]").replace('"cycles"', '"found-and-left"')
    text = text.replace("cycles = 1", 'cycles = 1, adjust = "always"')

    async def twice(op, when, then):
        await op.sees(when)
        monkeypatch.setattr(Haste, "SECONDS", 3600.0)
        await op.press("enter", then=(when, "That Enter came too soon"))
        monkeypatch.setattr(Haste, "SECONDS", 0.0)
        await op.press("enter", then=then)

    async def script(op):
        await twice(op, "Set source to 1 bar. Then press Enter.", "Read reference at 1 bar")
        assert "too soon" not in op.screen
        for key in (*"1.9", "enter", *"1.02", "enter"):  # in one burst, past the query
            op.app.focused.post_message(Key(key, "\r" if key == "enter" else key))
        await op.sees("1.9 bar is far from 1 bar")
        await op.press("n", then="Read reference at 1 bar")
        await op.press(*"1.0")
        page = op.app.screen  # another screen answers meanwhile
        page.feed.answer(page.view.prompt[0], "1.001")
        await op.sees("Read gauge at 1 bar")
        await op.press("enter", then="The run has moved on since you began to type 1.0")
        await op.enter("1.02", "Read gauge at 1 bar")
        for point, series in ((2, 1), (1, 2)):
            for name in ("reference", "gauge"):
                await op.enter(str(point), f"Read {name} at {point} bar, as found, series {series}")
        await op.sees("The run needs you")
        await twice(op, "Adjust gauge.", "Set source to 1 bar.")

    with running(text, ask=True):
        operate(script)
    typed = [r.value for r in StoredRun(db, 1).readings()]
    assert typed == [1.001, 1.02, 2, 2, 1, 1]


def test_the_sheet_says_why_readings_are_set_aside_and_what_an_error_is_in(operate, running):
    scale = 'unit = "mA"\nscale = { from = ["4 mA", "20 mA"], to = ["0 bar", "10 bar"] }'
    two = 'references_within = "0.01 bar"\ninputs.uuc_readout.u = "0.001 bar"\nreference = ['
    two += "".join(f'{{ name = "{n}", driver = "manual", resolution = "1 mbar" }},' for n in "ab")
    text = GAUGE.replace('"0.02 bar"', f'"0.001 mA"\n{scale}').replace("[0, 1, 2]", "[3, 6]")
    text = text.replace('reference = { driver = "manual", resolution = "0.001 bar" }', two + "]")

    async def script(op):
        await op.sees("Then press Enter.", "error, bar")
        await op.press("enter")
        await op.enter("3", "Read a at")
        await op.enter("3.1", "Read b at")
        await op.enter("8.8", "Read gauge at", then=("?3.1", "3 bar, series 1: ", "retaken"))
        await op.enter("3", "Read a at")
        await op.enter("3", "Read b at")
        await op.enter("8.8", "Read gauge at", then=("Read a at 6 bar", " +0│"))

    with running(text, ask=True):
        operate(script)


def test_a_run_that_has_no_plan_yet_has_an_empty_sheet(operate, db):
    job = load_job(GAUGE)

    async def script(op):
        await op.sees("Connecting to the instruments", "0 of 0 readings")
        await op.press("1", "down", "enter", "=", then="0 of 0 readings")

    with new_run(db, new_header(job, RunOptions()), {}):
        operate(script)


def test_enter_again_while_the_run_starts_does_not_start_another(operate, db, launched):
    Path("job.toml").write_text(GAUGE, "utf-8")

    async def script(op):
        await op.sees("Serial number")
        await op.press("f5", then="Ready.")
        opened, op.app.open_run = [], lambda run_id: opened.append(run_id)  # on a slow computer
        await op.press("enter")
        await op.until(lambda: opened)
        await op.press("enter", "enter", then="Starting the run")
        await op.press("escape", then="Serial number")

    operate(script, Path("job.toml"))
    assert len(launched) == 1
