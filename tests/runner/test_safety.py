"""Safe without a person, in real time: kills, cut cables, a locked database and a moved one."""

import json
import os
import socket
import sqlite3
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest

from calrun.bench import LinkDown, SafeState
from calrun.bench.access import claim
from calrun.bench.address import Address
from calrun.bench.clock import RealClock
from calrun.bench.transport import SerialLine
from calrun.engine.control import Request
from calrun.engine.safe_state import Left
from calrun.errands import Errand
from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, guardian, safety, start_run
from calrun.store import live_sources, location, writer
from calrun.store.database import Database
from calrun.store.record import StoredReading
from calrun.store.runs import StoredRun
from calrun_drivers.mensor import Cpc6000
from support.benches import count_readings, quick_job, served, simulator_of, wait_for
from support.guardians import guardians
from support.overnight import started
from support.runs import calrun, short_job, simulate

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX")
HOLD = '{ within = "0.1 hPa", for = "0.3 s", at_least = "10 min", give_up_after = "1 h" }'


def events(*arguments):
    return [e["message"] for e in calrun("show", 1, "--json", *arguments).json["events"]]


@contextmanager
def in_a_thread(text):
    """A real run in this process, once it has readings: (its attendance, what it will end as)."""
    seen, endings = [], []
    attendance = Attendance(observers=[seen.append])
    db, job = Database("calrun.db", create=True), load_job(text)
    thread = threading.Thread(
        target=lambda: endings.append(start_run(db, job, RunOptions(), attendance)[1])
    )
    thread.start()
    try:
        wait_for(lambda: endings or any(isinstance(row, StoredReading) for row in seen))
        attendance.seen = seen
        yield attendance, endings
    finally:
        attendance.control.send(Request("abort", "the test"))
        thread.join()


def test_after_a_kill_the_guardian_makes_the_source_safe_and_the_run_resumes(folder):
    with served(quick_job()) as (text, bench):
        before = {name: simulator_of(bench, name).settings() for name in bench.channels}
        (folder / "job.toml").write_text(text, "utf-8")
        with started("run", "job.toml") as running:
            wait_for(lambda: count_readings(folder / "calrun.db"))
            assert "owed" not in calrun("runs").err
            running.kill()
        wait_for(lambda: "By the guardian: source is safe" in events())
        assert simulator_of(bench, "source").safe
        wait_for(lambda: calrun("runs", "--json").json[0]["status"] == "interrupted")
        assert calrun("replay", 1).status == 0
        assert calrun("resume", 1, "--json").json["status"] == "complete"
        assert {name: simulator_of(bench, name).settings() for name in before} == before
    assert [calrun(*command).status for command in (("replay", 1), ("verify",))] == [0, 0]
    wait_for(lambda: not guardians(folder))
    assert not list(folder.glob("*.live*"))


WITH_A_WORKER = """
import os, sys
from pathlib import Path
from calrun.jobs import read_job
from calrun.runner import Attendance, RunOptions, start_run
from calrun.store.database import Database
from calrun.store.record import StoredReading

def fork_and_die(row):
    if isinstance(row, StoredReading):
        if os.fork() == 0:
            os.read(0, 1)
        os._exit(0)

db, job = Database("calrun.db", create=True), read_job(Path("job.toml"))
start_run(db, job, RunOptions(), Attendance(observers=[fork_and_die]))
"""


@posix
def test_a_worker_that_outlives_its_program_does_not_keep_the_source_live(folder):
    with served(quick_job(settle=HOLD)) as (text, bench):
        (folder / "job.toml").write_text(text, "utf-8")
        command = [sys.executable, "-c", WITH_A_WORKER]
        with subprocess.Popen(command, stdin=subprocess.PIPE) as program:
            assert program.wait() == 0
            assert count_readings(folder / "calrun.db")
            wait_for(lambda: not list(folder.glob("*.live")))
            assert simulator_of(bench, "source").safe


@pytest.fixture
def after_a_power_cut(folder, monkeypatch):
    """Run 1 has died with its source live, and so has its guardian."""

    def no_shutdown(station):
        station.close()
        raise SystemError

    def no_process(*_, **__):
        raise OSError("no power")

    with served(quick_job(settle=HOLD)) as (text, bench):
        with monkeypatch.context() as patch:
            patch.setattr(guardian, "detached", no_process)
            patch.setattr("calrun.engine.engine.shut_down", no_shutdown)
            attendance = Attendance()
            attendance.observers.append(
                lambda row: (
                    isinstance(row, StoredReading)
                    and attendance.control.send(Request("abort", "the power"))
                )
            )
            db = Database("calrun.db", create=True)
            with pytest.raises(SystemError):
                start_run(db, load_job(text), RunOptions(), attendance)
        assert not simulator_of(bench, "source").safe
        yield bench


@pytest.mark.parametrize("command", [("queue", "resume"), ("safe", 1), ("run", "missing.toml")])
def test_after_a_power_cut_reading_says_what_is_owed_and_the_next_use_pays_it(
    after_a_power_cut, command
):
    source = simulator_of(after_a_power_cut, "source")
    assert "`calrun safe 1`" in calrun("runs").err
    assert calrun("backup", "copy.db").status == calrun("safe", "--db", "copy.db").status == 0
    assert not source.safe
    calrun(*command)
    assert source.safe
    assert events()[-1].endswith("source is safe")
    assert not calrun("runs").err


@pytest.mark.parametrize("command", ["safe", "resume"])
def test_what_is_owed_is_paid_even_if_the_run_cannot_be_read(after_a_power_cut, command):
    assert calrun(command, 9).status == 2
    assert simulator_of(after_a_power_cut, "source").safe


def test_a_person_can_answer_for_a_source_and_another_computer_leaves_it_alone(
    after_a_power_cut, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr(socket, "gethostname", lambda: "elsewhere")
        assert not live_sources.owed("calrun.db")
    assert calrun("safe", 1, "--by-hand").status == 0
    assert not live_sources.owed("calrun.db")
    assert "was made safe by" in events()[-1]
    assert not simulator_of(after_a_power_cut, "source").safe


def test_the_guardian_keeps_trying_a_source_that_cannot_be_reached(after_a_power_cut, monkeypatch):
    identify, refusals = Cpc6000.identify, [LinkDown("is unplugged.")] * 5

    def comes_back(driver):
        if refusals:
            driver.link.close()
            raise refusals.pop()
        return identify(driver)

    monkeypatch.setattr(Cpc6000, "identify", comes_back)
    monkeypatch.setattr(RealClock, "sleep", lambda *_: None)
    monkeypatch.setattr(guardian, "_BETWEEN_TRIES", 0.0)
    guardian.take_over(str(live_sources.owed("calrun.db")[0].path), "", was_killed=True)
    assert ["MAY NOT BE SAFE" in text for text in events()[-2:]] == [True, False]
    assert simulator_of(after_a_power_cut, "source").safe


def another_note(note, device):
    other = replace(note, path=live_sources.new_path(note.database), device=device)
    with live_sources.noted(other):
        return other


def test_a_guardian_does_not_wait_for_the_guardian_of_another_source(
    after_a_power_cut, monkeypatch
):
    (note,) = live_sources.owed("calrun.db")
    other, is_trying, may_end = another_note(note, "slow"), threading.Event(), threading.Event()

    def pay(owed):
        if owed == note:
            return safety.pay(owed)
        is_trying.set()
        may_end.wait()
        return safety.Secured(Left("safe", "slow", "slow is safe"))

    monkeypatch.setattr(guardian, "pay", pay)
    monkeypatch.setattr(guardian.signal, "signal", lambda *_: None)
    with ThreadPoolExecutor(2) as pool:
        try:
            pool.submit(guardian.take_over, str(other.path), "", was_killed=True)
            wait_for(is_trying.is_set)
            pool.submit(guardian.take_over, str(note.path), "", was_killed=True)
            wait_for(lambda: simulator_of(after_a_power_cut, "source").safe)
        finally:
            may_end.set()


def test_every_owed_source_is_commanded_before_the_database_is_written(
    after_a_power_cut, monkeypatch
):
    another_note(live_sources.owed("calrun.db")[0], "second")
    still_owed = []
    monkeypatch.setattr(safety, "record", lambda db, *_: still_owed.append(live_sources.owed(db)))
    assert calrun("safe").status == 0
    assert still_owed == [[], []]


@pytest.mark.parametrize("returned", [None, SafeState.SENT])
def test_safe_is_said_only_on_an_answer(monkeypatch, returned):
    def only_sends(driver):
        driver.link.send("Mode Vent")
        return returned

    monkeypatch.setattr(Cpc6000, "make_safe", only_sends)
    text = short_job(points="[900]")
    last = simulate(text)[0]["events"][-1]
    assert (last["kind"], "sent, not confirmed" in last["message"]) == ("safe-sent", True)
    result = simulate(text, faults=["silence:source@20s+forever"])[0]
    assert "MAY NOT BE SAFE" in result["message"]
    assert "safe" not in [event["kind"] for event in result["events"]]


def test_neither_the_guards_nor_a_stop_wait_for_a_locked_database(folder, monkeypatch):
    monkeypatch.setattr(writer, "_PATIENCE", 0.05)
    with served(quick_job(settle=HOLD)) as (text, bench), in_a_thread(text) as (attendance, ends):
        reference, reads = bench.channels["reference"], []
        sense = reference.sense
        with closing(sqlite3.connect("calrun.db", timeout=30, isolation_level=None)) as other:
            other.execute("BEGIN IMMEDIATE")
            reference.sense = lambda *a, **k: reads.append(1) or sense(*a, **k)
            wait_for(lambda: len(reads) > 10)
            told = [row for row in attendance.seen if isinstance(row, StoredReading)]
            assert len(told) <= count_readings(folder / "calrun.db")
            attendance.control.send(Request("abort", "Ctrl-C"))
            wait_for(lambda: simulator_of(bench, "source").safe, seconds=50)
            assert not ends
    assert (ends[0].status, ends[0].source) == ("aborted", "safe")
    assert count_readings(folder / "calrun.db") >= len(told) + 10
    assert calrun("replay", 1).status == calrun("verify").status == 0


def test_ctrl_c_in_a_program_while_it_waits_for_the_disk_stores_each_row_once(folder, monkeypatch):
    wait, interrupts = Errand.wait, [KeyboardInterrupt()]

    def interrupted(*arguments):
        has_ended = wait(*arguments)
        if interrupts and count_readings(folder / "calrun.db"):
            raise interrupts.pop()
        return has_ended

    monkeypatch.setattr(writer, "Errand", type("Interrupted", (Errand,), {"wait": interrupted}))
    with served(quick_job(settle=HOLD)) as (text, _):
        ending = start_run(Database("calrun.db", create=True), load_job(text), RunOptions())[1]
    assert (ending.status, ending.source) == ("aborted", "safe")
    assert calrun("runs", "--json").json[0]["status"] == "aborted"
    assert calrun("verify").status == 0


def test_a_stop_does_not_wait_for_another_instruments_exchange(folder, monkeypatch):
    from calrun_drivers.paroscientific import Digiquartz

    is_stuck, released, read = threading.Event(), threading.Event(), Digiquartz.read
    with served(quick_job(settle=HOLD)) as (text, bench), in_a_thread(text) as (attendance, ends):
        try:
            monkeypatch.setattr(
                Digiquartz, "read", lambda d: (is_stuck.set(), released.wait(), read(d))[-1]
            )
            is_stuck.wait()
            attendance.control.send(Request("abort", "Ctrl-C"))
            wait_for(lambda: simulator_of(bench, "source").safe)
        finally:
            released.set()
    assert (ends[0].status, ends[0].message) == ("aborted", "stopped by Ctrl-C.")
    monkeypatch.setattr(Digiquartz, "read", read)
    assert calrun("replay", 1).status == 0


@posix
@pytest.mark.parametrize("how", ["renamed", "deleted"])
def test_a_database_that_goes_away_in_a_run_keeps_every_reading(folder, how):
    with served(quick_job(settle=HOLD)) as (text, bench), in_a_thread(text) as (attendance, ends):
        path = folder / "calrun.db"
        path.rename("other.db") if how == "renamed" else path.unlink()
        wait_for(lambda: ends)
        assert simulator_of(bench, "source").safe
    (kept,) = folder.glob("*.db")
    assert f'--db "{kept}"' in ends[0].message
    told = [row for row in attendance.seen if isinstance(row, StoredReading)]
    assert list(StoredRun(Database(kept), 1).readings()) == told != []
    assert calrun("verify", "--db", kept).status == 0


def test_a_backup_gets_its_log_when_it_is_first_written_to(folder):
    def mode():
        with closing(sqlite3.connect("copy.db")) as connection:
            return connection.execute("PRAGMA journal_mode").fetchone()[0]

    Database("calrun.db", create=True).backup(folder / "copy.db")
    copy = Database("copy.db")
    assert mode() == "delete"
    with copy.writing():
        assert mode() == "wal"


@posix
def test_network_and_synced_folders_are_warned_of(tmp_path, monkeypatch):
    monkeypatch.setattr(location, "mounts", lambda: {"/": "ext4", "/mnt/lab share": "cifs"})
    assert "on a network" in location.caution_about(tmp_path / "/mnt/lab share/a/calrun.db")
    assert "synced" in location.caution_about(tmp_path / "OneDrive - Acme" / "calrun.db")
    assert not location.caution_about(tmp_path / "Dropboxes" / "calrun.db")


def test_an_instrument_is_locked_for_the_whole_machine(tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        at = f"127.0.0.1:{ours.getsockname()[1]}"
        script = (
            "from calrun.bench.access import claim; from calrun.bench.address import *\n"
            f"with claim([Address({at!r}, SerialLine())]): pass"
        )
        elsewhere = os.environ | dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(tmp_path))
        with claim([Address(at, SerialLine())]):
            other = subprocess.run(
                [sys.executable, "-c", script], env=elsewhere, capture_output=True
            )
        with claim([Address(at, SerialLine())]):
            assert b"in use by another calrun process" in other.stderr


def test_a_babbling_instrument_is_dropped_and_little_of_it_is_kept():
    result, run, _ = simulate(short_job(), faults=["babble:barometer-1@130s+forever"])
    assert (result["status"], bool(result["results"][0]["dropped"])) == ("complete", True)
    kept = sum(len(row.data) for row in run.wire())
    seconds = run.entries[-1].time - run.header.started - 130
    assert kept < 2_500_000 + 12_000 * seconds + 8 * 300_000  # a try may end on a full buffer


@pytest.mark.parametrize(("wall", "monotonic"), [(50400, 0), (50400, 50400), (-3600, 0)])
def test_the_real_clock_notices_a_sleep_or_a_step(monkeypatch, wall, monotonic):
    times = {"time": 1.9e9, "perf_counter": 100.0}
    fake = type("Time", (), {name: staticmethod(lambda n=name: times[n]) for name in times})
    monkeypatch.setattr("calrun.bench.clock.time", fake)
    clock = RealClock()
    with clock.watching(lambda: False):
        assert clock.lapse() is None
        times.update(time=1.9e9 + wall, perf_counter=100.0 + monotonic)
        assert (clock.lapse().seconds, clock.lapse()) == (wall, None)
    assert clock.now() == 1.9e9 + max(wall, 0)


def test_a_paused_run_is_listed_as_paused(folder):
    with served(quick_job(settle=HOLD)) as (text, _), in_a_thread(text) as (attendance, _):
        for kind in ("pause", "go"):
            attendance.control.send(Request(kind, "a"))
            wait_for(lambda: ("paused" in calrun("runs").out) == (kind == "pause"))  # noqa: B023
            (listed,) = json.loads(calrun("runs", "--json").out)
            assert (listed["status"], listed["paused"]) == ("running", kind == "pause")
