"""The live state of a run, and following it through the database."""

import os
import sys
import threading
import tracemalloc
from itertools import pairwise
from pathlib import Path

import pytest

from calrun.certificates.formats.offline import no_downloads
from calrun.engine.settling import Watch
from calrun.errors import CalrunError
from calrun.jobs import load_job
from calrun.runner import RunOptions, job_of, start_run
from calrun.store.chain import rows_of
from calrun.store.record import Entry
from calrun.store.runs import StoredRun
from calrun.tui.logic import follower as follower_module
from calrun.tui.logic import launcher
from calrun.tui.logic.choices import search_runs
from calrun.tui.logic.follower import Follower, Replayer
from calrun.tui.logic.launcher import launch_run, watchable_speed
from calrun.tui.logic.live import LiveRun
from calrun.tui.logic.live_view import correction_limits
from support.runs import calrun, short_job, simulate, template


def followed(run, rows=None):
    live = LiveRun(job_of(run), run.header)
    for row in rows_of(run, wire=False) if rows is None else rows:
        live.add(row)
    live.end_sweep()
    return live


@pytest.mark.parametrize(
    "text",
    [
        short_job(settle='{ within = "0.02 hPa" }'),
        template("hygrometer", salts='["LiCl", "KCl"]', settle='"auto"'),
    ],
    ids=["hPa", "salts"],
)
def test_it_waits_for_just_what_the_engine_waits_for(text, monkeypatch):
    engine_saw, first_problem = [], Watch.first_problem

    def spy(watch):
        engine_saw.append({name: state.problem for name, state in watch.states().items()})
        return first_problem(watch)

    with monkeypatch.context() as patch:
        patch.setattr(Watch, "first_problem", spy)
        _, run, _ = simulate(text)
    rows = list(rows_of(run, wire=False))
    live, screen_saw = LiveRun(job_of(run), run.header), []
    for row, after in pairwise(rows):
        live.add(row)
        if isinstance(row, Entry) or live.journal.latest.kind != "Settle":
            continue
        if isinstance(after, Entry) or after.sample != row.sample:
            live.end_sweep()
            screen_saw.append(live.view("running").unsteady)
    assert len(engine_saw) > 30
    assert screen_saw == engine_saw


@pytest.mark.parametrize("name", ["thermometer", "chamber", "multimeter", "gum"])
def test_the_figures_are_those_of_the_engine(name):
    text = template(name, readings=2, **({"points": "[0, 10]"} if name == "thermometer" else {}))
    _, run, _ = simulate(text)
    live = followed(run)
    view, last = live.view("complete"), live.journal.outcomes[max(live.journal.measured)]
    assert (view.done, view.seconds_left) == (len(view.points), 0)
    for sensor, mean in last["means"].items():
        assert abs(view.values[sensor] - mean) <= last["spreads"][sensor] + 1e-12
    assert {name: each.correction for name, each in view.standings.items()} == last["corrections"]
    assert bool(view.room) == bool(view.job.room_sensor)


def test_the_standing_agrees_with_the_analysis_of_a_one_sided_tolerance():
    text = short_job().replace('tolerance = "0.3 hPa"', 'tolerance = { lower = "-0.15 hPa" }')
    result, run, _ = simulate(text)
    view = followed(run).view("complete")
    assert correction_limits(view.job, "barometer-1", 800, None) == (None, pytest.approx(0.15))
    failed = {
        each["uuc"]: [f"{p['point']:g} hPa" for p in each["points"] if p["verdict"] == "fail"]
        for each in result["results"]
    }
    assert sorted(map(bool, failed.values())) == [False, True]
    assert {name: list(each.outside) for name, each in view.standings.items()} == failed
    marks = {(m.point, m.direction): m.correction for m in view.standings["barometer-1"].marks}
    point = result["results"][0]["points"][0]
    assert marks[800, "up"] == pytest.approx(point["rising"], abs=1e-6)
    assert marks[800, "down"] == pytest.approx(point["falling"], abs=1e-6)


def test_memory_does_not_grow_with_the_readings():
    _, run, _ = simulate(short_job())
    last = run.reading_rows[-1]
    live = followed(run, [row for row in rows_of(run, wire=False) if row.seq <= last.seq])
    sweep = [r for r in run.reading_rows if (r.step, r.sample) == (last.step, last.sample)]
    sizes = []
    tracemalloc.start()
    try:
        for count in range(1, 2001):
            for row in sweep:
                live.add(row._replace(sample=last.sample + count, time=last.time + count))
            if count % 1000 == 0:
                sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < 1000 * len(sweep), "less than a byte a reading"


def test_passing_over_old_readings_changes_no_figure(db, monkeypatch):
    text = template("chamber", readings=12, points="[30, 60]")
    start_run(db, load_job(text), RunOptions(simulate=True))
    whole = followed(StoredRun(db, 1)).view("complete")
    for wanted in range(100, 108):  # some cut a sample of two quantities in half
        monkeypatch.setattr(follower_module, "_ROWS_WANTED", wanted)
        view = Follower(db, 1).view
        assert (view.values, view.standings, view.room) == (
            whole.values,
            whole.standings,
            whole.room,
        )
        assert 0 < len(view.trace) < len(whole.trace)
        assert view.trace == whole.trace[-len(view.trace) :]
    assert [run.id for run in search_runs(db, "MIRROR simulated")] == [1]
    assert not search_runs(db, "EXAMPLE"), "the job's comments are not searched"


def test_an_imported_run_can_be_shown(db):
    Path("job.toml").write_text(short_job(points="[800, 900]"), "utf-8")
    start_run(db, load_job(short_job(points="[800, 900]")), RunOptions(simulate=True))
    assert calrun("export", 1, "--readings", "readings.csv").status == 0
    assert calrun("import", "job.toml", "readings.csv").status == 0
    measured, imported = (Follower(db, run_id).view for run_id in (1, 2))
    assert (imported.status, imported.done, imported.had_bench) == ("complete", 3, False)
    assert imported.values == pytest.approx(measured.values)
    with pytest.raises(CalrunError, match="nothing to play"):
        Replayer(db, 2, 1.0)


def test_a_replay_says_when_it_differs(db, until):
    start_run(db, load_job(short_job(points="[800, 900]")), RunOptions(simulate=True))
    with db.writing() as connection:
        for (name,) in connection.exec_driver_sql(
            "SELECT name FROM sqlite_master WHERE type = 'trigger'"
        ).all():
            connection.exec_driver_sql(f"DROP TRIGGER {name}")
        connection.exec_driver_sql("UPDATE readings SET value = value + 1 WHERE sample = 2")
    feed = Replayer(db, 1, 1e9)
    feed.start()
    assert "the record was altered" in until(lambda: feed.verdict)
    assert not feed.agrees


def test_a_database_that_cannot_be_read_is_not_taken_for_a_quiet_run(db, until, monkeypatch):
    start_run(db, load_job(short_job(points="[800, 900]")), RunOptions(simulate=True))
    feed = Follower(db, 1)
    feed.start()
    with monkeypatch.context() as patch:
        patch.setattr(db, "path", Path("gone", "calrun.db").absolute())
        assert "cannot be used" in until(lambda: feed.view.trouble)
    until(lambda: not feed.view.trouble)
    feed.stop()


def test_a_refusal_comes_back_from_a_process_in_a_session_of_its_own(launched, until):
    Path("-job.toml").write_text(short_job(), "utf-8")
    Path("calrun.py").write_text("raise SystemExit('not the program')", "utf-8")
    run = launch_run(Path("-job.toml"), "calrun.db", RunOptions())
    if sys.platform != "win32":
        assert os.getsid(run.process.pid) != os.getsid(0)
    with pytest.raises(CalrunError, match=r"^-job.toml, line \d+: .*made-up example"):
        until(run.run_id)
    assert not run.log.exists()


def test_the_usual_speed_brings_a_run_within_three_minutes():
    assert [watchable_speed(seconds) for seconds in (60, 3600, 8 * 3600)] == [1, 20, 200]


def test_a_run_is_not_started_with_the_proxy_that_keeps_typst_offline(launched, monkeypatch):
    given, start = [], launcher.detached
    monkeypatch.setenv("https_proxy", "http://127.0.0.1:1")
    monkeypatch.setattr(
        launcher, "detached", lambda *a, **k: given.append(k["env"]) or start(*a, **k)
    )
    thread = threading.Thread(target=launcher.Launched, args=(["--version"],))
    with no_downloads():
        thread.start()
        thread.join(0.2)
    thread.join()
    assert given[0]["https_proxy"] == "http://127.0.0.1:1"
