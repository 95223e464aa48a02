"""The pre-flight on a served bench, refusals, and the history."""

import datetime
from pathlib import Path

import pytest

from calrun.importing.loggers.attaching import simulated_files
from calrun.jobs import load_job
from calrun.jobs.loading import today
from calrun.runner import RunOptions, start_run
from calrun.runner.results import read_result
from calrun.store.journal import Journal
from calrun.store.runs import StoredRun
from calrun.tui.chart import Chart, span_of
from calrun.tui.panels import large
from support.benches import quick_job, served, simulator_of
from support.runs import calrun, short_job, template


def test_the_safe_key_vents_the_bench_of_a_dead_run(operate, launched):
    with served(quick_job(settle='{ at_least = "10 h" }')) as (text, bench):
        Path("job.toml").write_text(text, "utf-8")
        source = simulator_of(bench, "source")

        def modes():
            return {side.mode for side in source.sides.values()}

        async def script(op):
            await op.sees("Serial number")
            await op.press("f5", then=("Ready.", "REAL BENCH", source.serial))
            assert "CONTROL" not in modes()
            await op.press("enter", then=("RUNNING", "a fixed wait"))
            assert "SIMULATED" not in op.screen
            launched[0].process.kill()
            Path("job.toml").unlink()
            await op.sees("INTERRUPTED", "may NOT be safe")
            assert "CONTROL" in modes()
            await op.press("s", then="is in its safe state")
            assert "VENT" in modes()
            assert "CONTROL" not in modes()
            await op.press("enter", then="The bench is safe.")

        operate(script, Path("job.toml"))


def test_refusals_say_what_to_do(operate, launched):
    text = short_job().replace("# valid_until = 2026-03-18", "valid_until = 2025-04-01")
    Path("job.toml").write_text(text, "utf-8")

    async def script(op):
        await op.sees("Serial number")
        await op.press("f4", then="Driver")
        await op.press("tab", "tab")
        await op.type("nowhere", "f5", then=("job.toml, line", "'nowhere' is not"))
        await op.press("enter", "escape", then="is not saved")
        await op.press("y", then="Order for job.toml")
        await op.press("f5", then=("expired on 2025-04-01", "o Override"))
        await op.press("o", then="Why")
        await op.type("it is at the institute", "enter", then="Press m to try it")
        await op.press("m", then=("Ready.", "SIMULATED", "EXPIRED", "Override"))

    operate(script, Path("job.toml"))
    assert Path("job.toml").read_text("utf-8") == text
    assert not launched
    assert not Path("calrun.db").exists()


def test_runs_are_searched_opened_and_replayed(operate, db):
    for title in ("[b]Old", "New"):
        customer = f'\n[customer]\nname = "Customer of-{len(title)}"\n'
        text = short_job(points="[800, 900]", title=f'"{title}"') + customer
        start_run(db, load_job(text), RunOptions(simulate=True))
    before = StoredRun(db, 1).last_seq

    async def script(op):
        await op.sees("Try it", "demo", "pressure-gauge")
        await op.click("2 Runs", then=("[b]Old", "New"))
        await op.press("slash")
        await op.type("customer of-6", "enter")
        await op.until(lambda: "New" not in op.screen and "p Replay" in op.screen)
        await op.press("enter", then="Results of run 1: [b]Old")
        await op.sees("Warning: ", "Not issued yet")
        await op.press("question_mark", then=("Help", "Write the certificate"))
        await op.press("escape", "z")
        await op.until(lambda: "Budget" not in op.screen)
        await op.press("escape", "escape", "p", then="Speed")
        await op.type("0.01", "enter", then="REPLAY ×0.01")
        feed = op.app.screen.feed
        await op.press("plus", then="REPLAY ×1 ")
        await op.press("space", then="REPLAY HELD")
        await op.press("escape", then="p Replay")
        await op.until(lambda: not feed._thread.is_alive())
        await op.press("p", then="Speed")
        await op.type("1e6", "enter", then=("REPLAY AGREES", "3/3"))

    operate(script)
    assert StoredRun(db, 1).last_seq == before


def test_standards_that_fall_due_are_listed(operate):
    soon = today() + datetime.timedelta(days=17)
    Path("register.toml").write_text(
        '[[instruments]]\nid = "REF-9"\ndescription = "Quartz barometer"\n'
        '[[instruments.certificates]]\nnumber = "C-1"\nissuer = "Institute"\n'
        f"date = 2025-01-01\nvalid_until = {soon}\n",
        "utf-8",
    )
    assert calrun("register", "add", "register.toml").status == 0

    async def script(op):
        await op.sees("Try it")
        await op.press("4", then=("REF-9", str(soon), "Quartz barometer"))

    operate(script)


def test_a_study_shows_its_lines_for_the_job(operate, db):
    start_run(db, load_job(template("stability")), RunOptions(simulate=True))

    async def script(op):
        await op.sees("Try it")
        await op.press("2", then="p Replay")
        await op.press("enter", then="[inputs.bath_stability]")
        await op.press("l", then="COMPLETE")
        await op.sees("Set point")

    operate(script)


@pytest.mark.parametrize(
    ("name", "said", "row"),
    [("hand-held-multimeter", "Errors, mV", " range "), ("weight", "U, mg", "┃     200 ")],
)
def test_results_name_the_unit_that_their_figures_are_in(operate, db, name, said, row):
    start_run(db, load_job(template(name)), RunOptions(simulate=True))
    table = read_result(StoredRun(db, 1)).tables[0]

    async def script(op):
        op.app.open_results(1)
        await op.sees(said, row)
        cells = next(line for line in op.screen.split("\n") if row in line).split()
        shown, U = cells[cells.index("2.00") - 1], (table.range or table.points[0]).U
        assert float(shown) == pytest.approx(1000 * U, rel=0.06)

    operate(script)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["absent.toml"], "absent.toml cannot be read"),
        (["--speed", "5"], "go with --simulate"),
        (["--db", "junk"], "junk"),
        ([], "needs a terminal"),
    ],
)
def test_bad_input_is_refused_before_the_screen_opens(folder, arguments, said):
    Path("junk").write_text("no database " * 100, "utf-8")
    ran = calrun("tui", *arguments)
    assert (ran.status, ran.out) == (2, "")
    assert said in ran.err


@pytest.mark.parametrize("height", [4, 6, 9, 20])
@pytest.mark.parametrize("span", [(-0.3, 0.3), (1000.01, 1000.05), (-4.7e-5, 4.7e-5), (5.0, 5.0)])
def test_a_mark_stands_in_the_row_that_bears_its_value(span, height):
    def rows(value=None):
        chart = Chart(40, height, (0.0, 1.0), span_of(span))
        if value is not None:
            chart.mark(0.5, value, "●", "")
        return chart.text().plain.split("\n")[:-1]

    labels = {y: float(row.split("┤")[0]) for y, row in enumerate(rows()) if "┤" in row}
    assert len(labels) >= 2
    for y, value in labels.items():
        assert "●" in rows(value)[y]
    assert all("●" in "".join(rows(end)) for end in span)


def test_a_number_too_wide_for_large_digits_is_shown_whole():
    assert "100000.0123" in large("100000.0123", "", 20, 3).plain


def test_loggers_files_are_attached_from_the_list_of_runs(operate, db, folder):
    job = load_job(
        template("loggers", points="[23]", readings=5).replace('20, 50, 80, 50, "off"', "60")
    )
    start_run(db, job, RunOptions(simulate=True))
    run = StoredRun(db, 1)
    (folder / "files").mkdir()
    files = simulated_files(job, Journal(run.entries), 1, run.header.started, run.ended)
    (folder / "files" / "logger-4.txt").write_bytes(files["logger-4.txt"])

    async def script(operator):
        await operator.press("2", then="complete")
        await operator.press("a", then="Attach to run 1")
        await operator.type("files", "enter", then="Files used: 1.")

    operate(script)
    assert [log.instrument for log in read_result(StoredRun(db, 1)).logs if log.file] == [
        "logger-4"
    ]
