import datetime
import shutil
import signal
import socket
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from calrun.bench.clock import SimulatedClock
from calrun.engine.control import Request
from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.runner import Attendance
from calrun.runner.notifications import Notifier
from calrun.runner.queue.checks import start_time
from calrun.runner.queue.night import run_queue
from calrun.store import queue
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun_simulators.bench import SimulatedBench
from calrun_simulators.server import Server, SocketPort
from support.overnight import as_real, scripted_job, started, tiny_job, wait_for, write_job
from support.register import SHEET, ask, barometer_job, certificate, enter
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("folder")
DEAD_REFERENCE = ("--simulate", "--fault", "silence:reference@20s+forever")
DEAD_SOURCE = ("--simulate", "--fault", "silence:source@20s+forever")


def listed(key="state"):
    return [item[key] for item in calrun("queue", "list", "--json").json]


def in_days(days):
    return (datetime.datetime.now(datetime.UTC) + datetime.timedelta(days)).isoformat()


def test_jobs_run_in_the_order_they_were_moved_to_and_as_they_were_added():
    calrun("queue", "add", write_job("a"), write_job("b"), write_job("c"), "--simulate")
    assert calrun("queue", "move", 3, 1).status == calrun("queue", "remove", 2).status == 0
    write_job("c", title='"edited"')
    Path("a").unlink()
    ran = calrun("queue", "run", "--json")
    assert ran.status == 0
    assert "Expected finish" in ran.err
    assert "has changed since it was added" in ran.err
    assert [(i["title"], i["run_id"]) for i in ran.json] == [("c", 1), ("a", 2)]
    assert [run["title"] for run in calrun("runs", "--json").json] == ["c", "a"]
    assert calrun("queue", "move", 3, 2).status == 2
    assert calrun("queue", "remove", 1, 99).status == 2
    assert listed() == ["complete", "complete"]
    calrun("queue", "remove", "--finished")
    assert listed() == []


def test_one_bad_file_adds_nothing_and_makes_no_database():
    ran = calrun("queue", "run", write_job("a"), write_job("b", "title ="), "--simulate")
    assert (ran.status, "b is not valid TOML" in ran.err) == (2, True)
    assert calrun("queue", "add", "a", "--simulate", "--fault", "nonsense").status == 2
    assert calrun("queue", "resume", "--json").json == []
    assert calrun("queue", "run").status == 2
    assert not Path("calrun.db").exists()


@pytest.mark.parametrize(
    ("options", "states", "said"),
    [
        (DEAD_REFERENCE, ["failed", "complete"], "1 of 2 jobs failed"),
        ((*DEAD_REFERENCE, "--stop-on-failure"), ["failed", "waiting"], "--stop-on-failure"),
        (DEAD_SOURCE, ["failed", "waiting"], "MAY NOT BE SAFE"),
    ],
)
def test_what_follows_a_failure(options, states, said):
    calrun("queue", "add", write_job("a"), *options)
    ran = calrun("queue", "run", "a", "--simulate")
    assert (ran.status, said in ran.err, listed()) == (1, True, states)
    assert calrun("queue", "resume").status == 0
    assert listed() == states


def test_an_unsafe_end_just_before_a_crash_still_stops_the_queue(monkeypatch):
    calrun("queue", "add", write_job("a"), *DEAD_SOURCE)
    with monkeypatch.context() as patch:
        patch.setattr(queue, "finish", lambda *_, **__: sys.exit(9))
        assert calrun("queue", "run", "a", "--simulate").status == 9
    assert listed() == ["interrupted", "ready"]
    assert "MAY NOT BE SAFE" in calrun("queue", "resume").err
    assert listed() == ["failed", "waiting"]


def has_readings():
    items = Database.is_there("calrun.db") and calrun("queue", "list", "--json")
    run_id = items and not items.status and items.json and items.json[0]["run_id"]
    return run_id and StoredRun(Database("calrun.db"), run_id).count_readings()


def test_a_killed_queue_resumes_its_run_and_then_the_rest():
    calrun("queue", "add", write_job("a"), "--simulate", "--speed", 50)
    calrun("queue", "add", "a", "--simulate")
    with started("queue", "run"):
        wait_for(has_readings)
    assert listed() == ["interrupted", "ready"]
    assert calrun("queue", "resume").status == 0
    assert (listed(), listed("run_id")) == (["complete", "complete"], [1, 2])
    assert "resumed" in [event["kind"] for event in calrun("show", 1, "--json").json["events"]]


@pytest.mark.parametrize(
    ("who", "stopped", "resumed"),
    [
        ("Ctrl-C", ["aborted", "waiting"], ["aborted", "waiting"]),
        ("SIGTERM", ["interrupted", "ready"], ["complete", "complete"]),
    ],
)
def test_a_shutdown_is_resumed_but_a_persons_stop_is_not(who, stopped, resumed):
    calrun("queue", "add", write_job("a"), "a", "--simulate")
    db = Database("calrun.db")
    queue.release(db, {n: queue.queued_job(db, n) for n in (1, 2)}, [])
    attendance = Attendance(on_start=lambda *_: attendance.control.send(Request("abort", who)))
    with queue.hold_queue(db):
        night = run_queue(db, attendance, Notifier({}, print), print)
    assert (who in night.stopped, listed()) == (True, stopped)
    calrun("queue", "resume")
    assert listed() == resumed


@pytest.mark.skipif(sys.platform == "win32", reason="Ctrl-C cannot be sent to one process")
def test_a_waiting_queue_is_held_takes_more_jobs_and_stops_on_ctrl_c():
    calrun("queue", "add", write_job("a"), "--simulate")
    with started("queue", "run", "--at", in_days(1)) as process:
        next(line for line in process.stderr if "waits until" in line)
        assert "another calrun process" in calrun("queue", "resume").err
        assert calrun("queue", "add", scripted_job("b"), "--simulate", "--ask").status == 2
        calrun("queue", "add", "a", "--simulate")
        assert (listed(), len(set(listed("not_before")))) == (["ready", "ready"], 1)
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 1
    assert (listed(), listed("run_id")) == (["waiting", "waiting"], [None, None])


def test_no_job_starts_before_its_time():
    calrun("queue", "add", write_job("a"), "--simulate")
    db, start = Database("calrun.db"), int(time.time()) + 2
    queue.release(db, {1: replace(queue.queued_job(db, 1), not_before=start)}, [])
    assert calrun("queue", "resume").status == 0
    assert StoredRun(db, 1).header.started >= start


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("17:00", "2031-05-20 17:00"),
        ("16:30", "2031-05-20 16:30"),
        ("6:15", "2031-05-21 06:15"),
        ("2031-05-23 08:00", "2031-05-23 08:00"),
    ],
)
def test_start_times_are_local(text, expected):
    now = datetime.datetime.fromisoformat("2031-05-20 16:30:40")
    assert start_time(text, now) == datetime.datetime.fromisoformat(expected).timestamp()


@pytest.mark.parametrize(
    "text", ["25:00", "5pm", "", "2031-05-23", "2001-01-01 10:00", "9999-01-01 10:00"]
)
def test_bad_start_times(text):
    with pytest.raises(InputError, match="--at"):
        start_time(text)


def test_a_certificate_must_be_in_date_on_the_day_of_the_run():
    text = tiny_job().replace("# valid_until = 2026-03-18", f"valid_until = {in_days(1)[:10]}")
    calrun("queue", "add", write_job("a", text), "--simulate")
    assert calrun("queue", "check").status == 0
    ran = calrun("queue", "run", "--at", in_days(3))
    assert (ran.status, "EXAMPLE-2025 expired" in ran.err, listed()) == (2, True, ["waiting"])


def test_a_full_disk_is_found_and_the_refused_line_can_be_typed_again(monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1_000_000))
    ran = calrun("queue", "run", write_job("a"), "--simulate")
    assert (ran.status, "1 MB free" in ran.err, listed()) == (2, True, [])


@contextmanager
def served_bench():
    bench = SimulatedBench(load_job(tiny_job()), SimulatedClock(0.0), 1)
    ports = [SocketPort() for _ in range(3)]
    with Server(list(zip(bench.lines.values(), ports, strict=False)), speed=20):
        yield [port.resource.split("::")[2] for port in ports]


def test_the_roll_call_names_the_instrument_that_does_not_answer():
    with served_bench() as ports, socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        calrun(
            "queue", "add", write_job("a", as_real(tiny_job(), [*ports[:2], deaf.getsockname()[1]]))
        )
        ran = calrun("queue", "check", "--json")
    assert ran.status == 2
    assert ["barometer-1" in problem for problem in ran.json["problems"]] == [True]
    assert "Digiquartz" in ran.json["jobs"][0]["instruments"][1]["identity"]["model"]


def test_simulate_never_starts_a_real_job():
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(3)]
        calrun(
            "queue",
            "add",
            write_job("a", as_real(tiny_job(), [s.getsockname()[1] for s in sockets])),
        )
        ran = calrun("queue", "run", "a", "--simulate")
    assert (ran.status, "is for the real bench" in ran.err, listed()) == (2, True, ["waiting"])


def test_a_step_that_needs_a_person_must_be_accepted():
    calrun("queue", "add", scripted_job("a"), "--simulate", "--ask")
    ran = calrun("queue", "run")
    assert (ran.status, "Open the valve" in ran.err, "--patient" in ran.err) == (2, True, True)
    assert calrun("queue", "check", "--patient").status == 0


def test_a_standard_found_unfit_after_the_pre_flight_is_not_used():
    enter("REF", SHEET + certificate("OUT-1", 30))
    calrun("queue", "add", write_job("a", barometer_job("REF")), "--simulate")
    assert calrun("queue", "check").status == 0
    db = Database("calrun.db")
    queue.release(db, {1: queue.queued_job(db, 1)}, [])
    ask("out-of-tolerance", "REF", "--why", "failed its check")
    assert "out of tolerance" in calrun("queue", "resume").err
    assert (listed(), listed("run_id")) == (["failed"], [None])


def test_an_outage_at_the_start_of_a_queued_job_is_survived(folder):
    fault = ("--simulate", "--fault", "unplug:reference@0s+10s")
    assert calrun("run", write_job("a"), *fault).status == 1
    assert calrun("queue", "run", "a", *fault).status == 0
    assert calrun("replay", 2).status == 0
