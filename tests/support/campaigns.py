"""One trial of the kill campaign and one of the fault campaign. Each asserts what must hold."""

import bisect
import os
import subprocess
import sys
import time
from collections import Counter, defaultdict
from random import Random

from calrun.engine.control import Control
from calrun.engine.engine import Engine
from calrun.jobs import load_job
from calrun.runner import RunOptions, check_job, result_of
from calrun.runner.replay import replay_run
from calrun.runner.sessions import new_header, simulated_bench
from calrun.store.chain import first_break
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.record import MemoryRun
from calrun.store.recorder import Recorder
from calrun.store.runs import StoredRun, list_runs
from calrun_simulators.server import PtyPort
from support.benches import quick_job, served, simulator_of, wait_for
from support.guardians import guardians
from support.runs import short_job, template

JOBS = {
    "barometer": short_job(),
    "field-barometer": template(
        "field-barometer", points="[900, 1000]", cycles=1, readings=4, adjust='"always"'
    ),
    "thermometer": template("thermometer", points="[20, 24]", return_to=20, readings=4),
    "hygrometer": template("hygrometer", salts='["MgCl2", "NaCl"]'),
    "chamber": template("chamber", points="[40, 60]", readings=4),
    "multimeter": template("multimeter", readings=4),
    "gum": template("gum", points="[850, 950, 1050]", cycles=1, readings=4),
}

# The victim reports each row as an observer is told of it, which is after its commit.
VICTIM = """
import os, sys
from calrun.jobs import load_job
from calrun.runner import Attendance, RunOptions, resume_run, start_run
from calrun.store.database import Database
from calrun.store.record import StoredReading
from calrun.store.runs import list_runs

def report(row):
    what = (row.seq, row.instrument, row.value) if isinstance(row, StoredReading) else row.kind
    os.write(1, f"{what!r}\\n".encode())

path, seed = sys.argv[1:]
attendance, text = Attendance(observers=[report]), sys.stdin.buffer.read().decode()
db = Database(path, create=True)
if list_runs(db):
    resume_run(db, 1, attendance)
else:
    options = RunOptions() if seed == "real" else RunOptions(simulate=True, seed=int(seed))
    start_run(db, load_job(text), options, attendance)
"""


def kill_trial(folder, name, seed, kills):
    """Kill one run up to `kills` times, resuming it each time. Returns how many kills hit it."""
    random, path, reported, hits = Random(seed), folder / f"{name}-{seed}.db", [], 0
    length = len(_in_memory(name, seed, 0)[0].reading_rows) + 60
    while not (Database.is_there(path) and list_runs(Database(path), status="complete")):
        command = [sys.executable, "-c", VICTIM, str(path), str(seed)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as victim:
            victim.stdin.write(JOBS[name].encode())
            victim.stdin.close()
            lines = []
            if hits < kills:
                lines = [victim.stdout.readline() for _ in range(random.randint(1, length))]
                time.sleep(random.uniform(0, 0.003))
                victim.kill()
            lines += victim.stdout.readlines()
        reported += [line.decode().strip() for line in lines if line.startswith(b"(")]
        status = list_runs(Database(path))[0].status
        assert status in (("interrupted", "complete") if hits < kills else ("complete",))
        hits += status == "interrupted"
    run = StoredRun(Database(path), 1)
    _assert_stored_once(run, reported)
    result, whole = result_of(run), result_of(_in_memory(name, seed, 0)[0])
    assert _shape(result) == _shape(whole)
    for each, other in zip(result["results"], whole["results"], strict=True):
        for point, same in zip(each["points"], other["points"], strict=True):
            assert abs(point["correction"] - same["correction"]) < same["U"]
    assert first_break(run) is None
    assert replay_run(run)["results"] == result["results"]
    return hits


def real_kill_trial(folder, seed, kills):
    """As `kill_trial`, in real time, with the source on a pseudo-terminal for every other seed.

    Returns, for each kill, the seconds until the source had its safe command; None if it was safe.
    """
    random, path, reported, delays = Random(seed), folder / f"real-{seed}.db", [], []
    job = quick_job(points="[900, 950, 1000]")
    first, second = (i.address.name for i in load_job(job).instruments[:2])
    with served(
        job, {first if seed % 2 else second: PtyPort} if os.name == "posix" else {}
    ) as both:
        text, bench = both
        source = simulator_of(bench, "source")
        while not (Database.is_there(path) and list_runs(Database(path), status="complete")):
            command = [sys.executable, "-c", VICTIM, str(path), "real"]
            with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as victim:
                victim.stdin.write(text.encode())
                victim.stdin.close()
                lines = []
                if len(delays) < kills:
                    lines = [victim.stdout.readline() for _ in range(random.randint(1, 150))]
                    time.sleep(random.uniform(0, 0.05))
                    victim.kill()
                killed = time.perf_counter()
                lines += victim.stdout.readlines()
            reported += [line.decode().strip() for line in lines if line.startswith(b"(")]
            if victim.returncode:
                assert len(delays) < kills, "the run failed"
                was_live = not source.safe
                wait_for(lambda: source.safe, seconds=600)
                delays.append(time.perf_counter() - killed if was_live else None)
            else:
                assert list_runs(Database(path), status="complete"), result_of(
                    StoredRun(Database(path), 1)
                )["message"]
        assert source.safe
    wait_for(lambda: not guardians(folder))
    run = StoredRun(Database(path), 1)
    _assert_stored_once(run, reported)
    result = result_of(run)
    assert _shape(result) == [[(900, 2, 6), (950, 2, 6), (1000, 1, 3)]] * 2
    for each in result["results"]:
        for point in each["points"]:
            truth = bench.true_correction(each["uuc"], point["point"])
            assert abs(point["correction"] - truth) < 2 * point["U"]
    assert first_break(run) is None
    assert replay_run(run)["results"] == result["results"]
    return delays


def _assert_stored_once(run, reported):
    stored = [repr((row.seq, row.instrument, row.value)) for row in run.readings()]
    assert len(set(reported)) == len(reported)
    assert set(reported) <= set(stored)
    assert len(
        {(r.step, r.sample, r.instrument, r.quantity, r.time) for r in run.readings()}
    ) == len(stored)


def _shape(result):
    return [
        [(p["point"], p["visits"], p["readings"]) for p in each["points"]]
        for each in result["results"]
    ]


def _in_memory(name, seed, faults):
    """The run, its bench, and all that each sensor truly put out: {instrument: [(time, value)]}."""
    checked = check_job(load_job(JOBS[name]))
    header = new_header(checked.job, RunOptions(simulate=True, seed=seed, random_faults=faults))
    run, journal, witnessed = MemoryRun(header, {}), Journal(), defaultdict(list)
    bench = simulated_bench(checked, header, journal, sockets=False)
    for channel in bench.channels.values():

        def sense(quantity, now, *, own=channel.sense, who=channel.name, **more):
            value = own(quantity, now, **more)
            witnessed[who, quantity].append((now, value))
            return value

        channel.sense = sense
    recorder = Recorder.into(run)
    recorder.observers.append(journal.add)
    Engine(checked.planned, bench, recorder, journal, Control()).run()
    recorder.commit()
    return run, bench, witnessed


# Half the last digit on the wire, for the coarsest instrument of each quantity.
_LAST_DIGIT = {"pressure": 0.0051, "temperature": 0.051, "humidity": 0.051, "dew-point": 0.0006}
_LONGEST_QUERY = 6.0
"""A late reply is held back at least this long, so it could not pass for a fresh one."""


def fault_trial(name, seed, faults=4):
    """One run with random faults. Returns a count of how it ended and of what it met."""
    run, bench, witnessed = _in_memory(name, seed, faults)
    result, job = result_of(run), bench.job
    for said in witnessed.values():
        said.sort()
    asked = (row for row in run.wire() if row.kind == "write" and b"READ?" in row.data)
    triggers = [row.time - run.header.started for row in asked]
    for reading in run.readings():
        if job.functions and reading.instrument not in [uuc.name for uuc in job.uucs]:
            continue  # a calibrator reads back its setting, which no sensor puts out
        said, now = (
            witnessed[reading.instrument, reading.quantity],
            reading.time - run.header.started,
        )
        chamber_gap = 5.0 * (name == "chamber")
        earliest = now - _LONGEST_QUERY - chamber_gap
        if reading.quantity.startswith("ac-"):  # it may take longer, but not predate its query
            earliest = triggers[bisect.bisect_right(triggers, now) - 1] - 1e-6
        start = bisect.bisect_left(said, (earliest,))
        value = reading.value * (10 if reading.unit == "kPa" else 1)
        slack = _LAST_DIGIT.get(reading.quantity, 0.0) + 1e-8 * abs(value)
        fresh = (truth for when, truth in said[start : start + 200] if when <= now + 1e-6)
        assert any(abs(value - truth) <= slack for truth in fresh), (name, seed, reading)
    source = bench.lines[job.source.address.name].simulators[0]
    is_warned = "MAY NOT BE SAFE" in result["message"]
    assert source.safe or is_warned or not Journal(run.entries).attempts, (name, seed)
    assert "a fault in calrun" not in result["message"], (name, seed, result["message"])
    assert result["status"] in ("complete", "failed")
    assert replay_run(run)["results"] == result["results"]
    kinds = Counter(event["kind"] for event in result["events"])
    ending = "source unreachable, and said so" if is_warned else "stopped safely"
    misses = [
        abs(p["correction"] - bench.true_correction(each["uuc"], p["point"], each["series"]))
        / p["U"]
        for each in result["results"]
        for p in each["points"]
    ]
    return Counter(
        {
            "complete" if result["status"] == "complete" else ending: 1,
            "faults met": kinds["fault"],
            "measurements that strayed": kinds["strayed"],
            "sleeps noticed": kinds["clock"],
            "UUCs or room sensors dropped": kinds["dropped"],
            "readings checked": len(run.reading_rows),
            "corrections": len(misses),
            "corrections further than 2 U from the truth": sum(miss > 2 for miss in misses),
        }
    )
