"""Without --simulate: real links and the real clock, against simulators that the tests serve."""

import signal
import socket
import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from calrun.engine.control import Request
from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, start_run
from calrun.store.database import Database
from calrun_simulators.server import PtyPort, Server, SocketPort
from support.benches import count_readings, quick_job, served, simulator_of, wait_for
from support.runs import CALRUN, calrun, calrun_process, edited

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals or terminals")
HOLD = '{ within = "0.1 hPa", for = "0.3 s", at_least = "10 min", give_up_after = "1 h" }'


@contextmanager
def process(*arguments, **keywords):
    started = subprocess.Popen(
        [*CALRUN, *arguments], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **keywords
    )
    with started:
        try:
            yield started
        finally:
            started.kill()


def settings(bench):
    return {name: simulator_of(bench, name).settings() for name in bench.channels}


@posix
def test_a_run_over_sockets_a_serial_port_and_visa_finds_the_truth_and_replays(folder):
    with served(quick_job(), {"127.0.0.1:49407": PtyPort}) as (text, bench):
        before = settings(bench)
        (folder / "job.toml").write_text(
            text.replace("[reference]", '[reference]\nvisa = "@py"'), "utf-8"
        )
        result = calrun("run", "job.toml", "--json").json
        assert simulator_of(bench, "source").safe
        assert settings(bench) == before
    assert (result["status"], result["simulated"]) == ("complete", False)
    for each in result["results"]:
        for point in each["points"]:
            assert (
                abs(point["correction"] - bench.true_correction(each["uuc"], point["point"]))
                < point["U"]
            )
    assert calrun("replay", 1, "--json").json["results"] == result["results"]


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_leaves_the_bench_safe_and_as_found(folder, name):
    with served(quick_job(settle=HOLD)) as (text, bench):
        before = settings(bench)
        (folder / "job.toml").write_text(text, "utf-8")
        with process("run", "job.toml") as running:
            stored = wait_for(lambda: count_readings(folder / "calrun.db"))
            assert not simulator_of(bench, "source").safe
            if name == "SIGHUP":  # the terminal is gone too
                running.stdout.close()
                running.stderr.close()
            for _ in range(3):
                running.send_signal(getattr(signal, name))
            assert running.wait(60) == 1
            if name != "SIGHUP":
                said = running.stderr.read()
                assert "The source is safe" in said and "`calrun resume 1`" in said
        assert simulator_of(bench, "source").safe
        assert settings(bench) == before
    result = calrun("show", 1, "--json").json
    assert result["status"] == "aborted"
    assert result["readings"] >= stored
    assert calrun("replay", 1).status == 0


@pytest.mark.parametrize(("last_day", "has_expired"), [("2025-06-30", True), ("2999-01-01", False)])
def test_a_certificate_that_expired_before_a_resume_is_a_departure(
    folder, monkeypatch, last_day, has_expired
):
    then, stopped = datetime(2025, 6, 1, tzinfo=UTC), Attendance()
    stopped.control.send(Request("abort", "a test"))
    dated = quick_job().replace("# valid_until = 2026-03-18", f"valid_until = {last_day}")
    with served(dated) as (text, _):
        with monkeypatch.context() as patch:
            patch.setattr("time.time", then.timestamp)
            job = load_job(text, date=then.date())
            start_run(Database("calrun.db", create=True), job, RunOptions(), stopped)
        resumed = calrun("resume", 1, "--json")
    assert calrun("certificate", 1, "-o", "c.html").status == 0
    said = (resumed.err, str(resumed.json["departures"]), (folder / "c.html").read_text("utf-8"))
    assert [f"EXAMPLE-2025 expired on {last_day}" in each for each in said] == [has_expired] * 3


def test_a_second_process_can_look_but_not_take(folder):
    with served(quick_job(settle=HOLD)) as (text, _):
        (folder / "job.toml").write_text(text, "utf-8")
        with process("run", "job.toml"):
            wait_for(lambda: count_readings(folder / "calrun.db"))
            assert calrun("show", 1, "--json").json["status"] == "running"
            assert calrun("export", 1, "--readings", "so-far.csv").status == 0
            for arguments in (
                ("run", "job.toml", "--db", "other.db"),
                ("resume", 1),
                ("safe", "job.toml"),
            ):
                ran = calrun(*arguments)
                assert ran.status == 1
                assert "in use by another calrun process" in ran.err
    assert "Run 1 was interrupted" in calrun("run", "job.toml").err


class Mute:
    def receive(self, data, now):
        pass

    def next_output(self, until):
        return None


@pytest.mark.parametrize(
    "trouble", ["refused", "missing port", "wrong instrument", "silent", "other unit"]
)
def test_a_bench_that_is_wired_wrong_gets_one_message_and_nothing_moves(folder, trouble):
    mute = SocketPort()
    with served(quick_job()) as (text, bench), socket.socket() as closed, Server([(Mute(), mute)]):
        closed.bind(("127.0.0.1", 0))
        first = next(
            line for line in text.partition("[[uuc]]")[2].splitlines() if line.startswith("at =")
        )
        old, new, words = {
            "refused": (first, f'at = "127.0.0.1:{closed.getsockname()[1]}"', "cannot be reached"),
            "missing port": (first, 'at = "/dev/calrun-no-such-port"', "cannot be opened"),
            "silent": (first, f'at = "{mute.resource}"', "gave no reply to *0100SN in 3 s"),
            "other unit": (first, f'{first}\nserial = "X1"', "the job says X1"),
            "wrong instrument": ("mensor-cpc6000", "druck-pace5000", "not the instrument"),
        }[trouble]
        (folder / "job.toml").write_text(text.replace(old, new, 1), "utf-8")
        before = settings(bench)
        ran = calrun("run", "job.toml")
        assert bench.world.medium.target is None
        assert settings(bench) == before
    assert ran.status == 1
    assert ran.err.count(words) == 1
    assert calrun("runs", "--json").json[0]["status"] == "failed"


@pytest.mark.parametrize("how", [["--port", "0"], pytest.param(["--pty"], marks=posix)])
def test_read_from_simulate(how):
    with process(
        "simulate", "paroscientific-digiquartz", "--set", "pressure=987.654", *how
    ) as server:
        resource = server.stdout.readline().strip()
        reading = calrun("read", "paroscientific-digiquartz", resource, "--json").json
    assert (reading["value"], reading["unit"]) == (987.654, "hPa")


def test_read_is_exit_1_without_a_valid_reading():
    with process("simulate", "keysight-34461a", "--fault", "overload+forever") as server:
        ran = calrun("read", "keysight-34461a", server.stdout.readline().strip(), "--json")
    assert (ran.status, ran.out) == (1, "")
    assert "overloaded" in ran.err


BY_HAND = """
procedure = "rising"
scheme = "gum"
unit = "hPa"
plan = { points = [900], readings = 2, settle = { at_least = "0 s" } }
source = { driver = "manual", limits = ["800 hPa", "1000 hPa"] }
reference = { driver = "manual", resolution = "0.01 hPa" }
uuc = [{ name = "mercury", driver = "manual", resolution = "0.1 hPa" }]
inputs.reference_calibration.u = "0.02 hPa"
"""


def test_readings_typed_by_hand(folder):
    (folder / "job.toml").write_text(BY_HAND, "utf-8")
    typed = ["", "900,02", "9OO.3", "9003", "n", "900.3 hPa", "900.5", "900.04"]
    ran = calrun_process("run", "job.toml", "--json", input="\n".join(typed) + "\n")
    assert "'9OO.3' is not a number" in ran.err
    assert "9003.0 hPa is far from the reference's 900.02 hPa" in ran.err
    assert ran.json["results"][0]["points"][0]["correction"] == pytest.approx(900.03 - 900.4)
    assert calrun("replay", 1, "--json").json["results"] == ran.json["results"]


def test_a_prompt_with_no_keyboard_fails_the_run(folder):
    (folder / "job.toml").write_text(BY_HAND, "utf-8")
    ran = calrun_process("run", "job.toml", stdin=subprocess.DEVNULL)
    assert ran.status == 1
    assert "needs a person" in ran.err


@posix
def test_a_full_disk_leaves_the_bench_safe_and_the_run_resumable(folder):
    import resource

    def small_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    with served(quick_job(cycles=2)) as (text, bench):
        (folder / "job.toml").write_text(edited(text, readings=5), "utf-8")
        ran = calrun_process("run", "job.toml", preexec_fn=small_disk)
        assert ran.status == 1
        assert "free space" in ran.err
        assert "Traceback" not in ran.err
        assert count_readings(folder / "calrun.db")
        assert simulator_of(bench, "source").safe
        assert calrun("resume", 1, "--json").json["status"] == "complete"
    assert calrun("replay", 1).status == 0
