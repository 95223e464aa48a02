"""What calrun itself costs, beside its peers in the same run.

    python tests/benchmarks/own_cost.py [--peers FOLDER] [--only rate,scale,listing,start,budgets]

The peers are installed in an environment of their own. It needs POSIX, for the peak memory.
"""

import argparse
import json
import resource
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import budget_speed

CALRUN = [sys.executable, "-m", "calrun"]
READINGS = 5000

INSTRUMENT = r"""
import socket
with socket.create_server(("127.0.0.1", 0)) as listener:
    print(listener.getsockname()[1], flush=True)
    while True:
        with listener.accept()[0] as client:
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while asked := client.recv(100):
                client.sendall(b"BENCH,1,2,3\n" if b"IDN" in asked else b"+1.01325E+03\n")
"""

QCODES = """
import sys, time
from qcodes.dataset import Measurement, initialise_or_create_database_at, load_or_create_experiment
from qcodes.instrument import VisaInstrument
port, path, count = sys.argv[1], sys.argv[2], int(sys.argv[3])
initialise_or_create_database_at(path)
meter = VisaInstrument("meter", f"TCPIP::127.0.0.1::{port}::SOCKET", visalib="@py",
                       terminator="\\n", device_clear=False)
pressure = meter.add_parameter("pressure", get_cmd="MEAS?", get_parser=float, unit="hPa")
measurement = Measurement(load_or_create_experiment("bench", "one"))
measurement.register_parameter(pressure)
with measurement.run() as saver:
    start = time.perf_counter()
    for _ in range(count):
        saver.add_result((pressure, pressure()))
        saver.flush_data_to_database(block=True)
    print(count / (time.perf_counter() - start))
"""

LOGGER = f"""
from calrun.engine import Measure, Visit
from calrun.jobs import Table

def procedure(plan: Table):
    yield Measure(Visit(1013.0), {READINGS})
"""


def generic(port):
    return (
        f'driver = "generic"\nat = "127.0.0.1:{port}"\nunit = "hPa"\nread = "MEAS?"\n'
        'identify = { ask = "*IDN?", expect = "BENCH" }\n'
    )


def calrun_rate(port, path):
    from calrun.jobs import load_job
    from calrun.runner import RunOptions, start_run
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    text = f'procedure = "log.py"\nscheme = "stability"\nunit = "hPa"\n[reference]\n{generic(port)}'
    db = Database(path, create=True)
    run_id, ending = start_run(db, load_job(text, fetch=lambda _: LOGGER.encode()), RunOptions())
    run = StoredRun(db, run_id)
    assert (ending.status, run.count_readings()) == ("complete", READINGS)
    times = {entry.kind: entry.time for entry in run.entries}
    return READINGS / (times["outcome"] - times["step"])


def bare_rate(port, path):
    with (
        closing(sqlite3.connect(path)) as db,
        socket.create_connection(("127.0.0.1", port)) as link,
    ):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("CREATE TABLE readings (time REAL, value REAL)")
        start = time.perf_counter()
        for _ in range(READINGS):
            link.sendall(b"MEAS?\n")
            db.execute("INSERT INTO readings VALUES (?, ?)", (time.time(), float(link.recv(100))))
            db.commit()
        return READINGS / (time.perf_counter() - start)


def rate(folder, python, repeats):
    subprocess.run([python, "-m", "pip", "install", "-q", "qcodes", "pyvisa-py"], check=True)
    with subprocess.Popen([sys.executable, "-c", INSTRUMENT], stdout=subprocess.PIPE) as server:
        try:
            port, rounds = int(server.stdout.readline()), []
            for i in range(repeats):
                peer = [python, "-c", QCODES, str(port), folder / f"qcodes{i}.db", str(READINGS)]
                qcodes = float(subprocess.check_output(peer).split()[-1])
                rounds.append(
                    (
                        calrun_rate(port, folder / f"ours{i}.db"),
                        qcodes,
                        bare_rate(port, folder / f"bare{i}.db"),
                    )
                )
        finally:
            server.kill()
    ours, qcodes, bare = map(statistics.median, zip(*rounds, strict=True))
    print(f"Readings a second: calrun {ours:.0f}, QCoDeS {qcodes:.0f}, bare loop {bare:.0f}")
    for name, column in (("QCoDeS", 1), ("the bare loop", 2)):
        ratios = sorted(each[0] / each[column] for each in rounds)
        print(
            f"  over {name}: {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )


def large_job(readings):
    """Ten instruments at ten points."""
    sensor = 'resolution = "0.001 hPa"\n'
    return (
        'procedure = "rising"\nscheme = "gum"\nunit = "hPa"\n'
        'inputs.reference_calibration.u = "1 Pa"\n'
        f"[plan]\npoints = {{ from = 910, to = 1000, step = 10 }}\nreadings = {readings // 100}\n"
        'settle.at_least = "60 s"\n'
        f'[source]\n{generic(1)}limits = ["900 hPa", "1020 hPa"]\n'
        f'set = ["P {{value}}"]\nsafe = ["OFF"]\n'
        f"[reference]\n{generic(2)}{sensor}"
    ) + "".join(f"[[uuc]]\n{generic(port)}{sensor}" for port in range(3, 11))


def acquire(path, readings):
    """In a process of its own, so that the peak memory is that of the acquisition."""
    from calrun.jobs import load_job
    from calrun.runner import Attendance, RunOptions, start_run
    from calrun.store.database import Database
    from calrun.store.record import Entry

    marks = {}

    def mark(row):
        if isinstance(row, Entry):
            marks[row.kind] = (
                time.perf_counter(),
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss,
            )

    db, job = Database(path, create=True), load_job(large_job(readings))
    start_run(db, job, RunOptions(simulate=True), Attendance(observers=[mark]))
    megabytes = marks["end"][1] / (1e6 if sys.platform == "darwin" else 1e3)
    print(json.dumps([marks["end"][0] - marks["session"][0], megabytes]))


def scale(folder, python, repeats):
    """Each large figure is taken between two small ones, since a machine's speed drifts."""
    from calrun.analysis.result import analyse
    from calrun.reports.readings import write_readings
    from calrun.runner import job_of
    from calrun.runner.replaying import replay_run
    from calrun.store.database import Database
    from calrun.store.journal import Journal
    from calrun.store.runs import StoredRun
    from calrun.store.verify import verify

    def report(name, figures):
        small, large = (figures[0] + figures[2]) / 2, figures[1]
        print(
            f"{name}: {small:.2f} at 10^5, {large:.2f} at 10^6; ratio {large / small:.1f}",
            flush=True,
        )

    def export(run):
        with (folder / "readings.csv").open("w", newline="", encoding="utf-8") as file:
            write_readings(run, job_of(run), file)

    def seconds(action, path):
        start = time.perf_counter()
        action(StoredRun(Database(path), 1))
        return time.perf_counter() - start

    sizes = {folder / f"{i}.db": count for i, count in enumerate((10**5, 10**6, 10**5))}
    command = [sys.executable, __file__, "--acquire"]
    taken = [json.loads(subprocess.check_output([*command, p, str(n)])) for p, n in sizes.items()]
    report("Seconds to acquire", [each[0] for each in taken])
    report("Peak MB while acquiring", [each[1] for each in taken])
    for name, action in {
        "analyse": lambda run: analyse(job_of(run), Journal(run.entries), run.readings()),
        "export": export,
        "verify": lambda run: verify(run.db),
        "replay": replay_run,
    }.items():
        seconds(action, next(iter(sizes)))  # for what it imports
        report(f"Seconds to {name}", [seconds(action, path) for path in sizes])


def listing(folder, python, repeats):
    from calrun.importing.storing import store_whole
    from calrun.store.database import Database

    sys.path.insert(0, str(Path(__file__).parents[1]))
    from support.runs import short_job, simulate

    _, run, _ = simulate(short_job(points="[1000]", readings=2, settle='{ at_least = "30 s" }'))
    run.wire_rows.clear()
    for count in (100, 10_000):
        db = Database(folder / f"{count}.db", create=True)
        for _ in range(count):
            header = replace(run.header, uuid=str(uuid.uuid4()))
            store_whole(db, replace(run, header=header))
    for words in (["runs"], ["runs", "--json"], ["show", "50", "--json"]):
        few, many = ([*CALRUN, *words, "--db", str(folder / f"{n}.db")] for n in (100, 10_000))
        budget_speed.compare(f"calrun {' '.join(words)}, 10,000 runs and 100", many, few, repeats)


def start(folder, python, repeats):
    budget_speed.compare(
        "--help, import GTC", [*CALRUN, "--help"], [python, "-c", "import GTC"], repeats
    )


def budgets(folder, python, repeats):
    peers = Path(python).parents[1]
    subprocess.run(
        [sys.executable, budget_speed.__file__, "--peers", peers, "--repeats", str(repeats)],
        check=True,
    )


def main():
    parts = {part.__name__: part for part in (rate, start, budgets, listing, scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="keep the peers' environment in this folder")
    parser.add_argument("--only", default=",".join(parts))
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--acquire", nargs=2, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.acquire:
        acquire(Path(asked.acquire[0]), int(asked.acquire[1]))
        return
    # In the current folder: a temporary one may be in memory, where a commit costs nothing.
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        python = budget_speed.install_peers(asked.peers or Path(scratch, "peers"))
        for name in asked.only.split(","):
            parts[name](Path(scratch), python, asked.repeats)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
