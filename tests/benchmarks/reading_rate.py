"""Readings stored durably, beside the release, QCoDeS and a bare loop. Parts of `own_cost.py`."""

import json
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path

from timing import asker, by_turns, report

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


def calrun_cost(port, path):
    """Microseconds a reading, by the clock and of the processor."""
    from calrun.jobs import load_job
    from calrun.runner import Attendance, RunOptions, start_run
    from calrun.store.database import Database
    from calrun.store.runs import StoredRun

    text = f'procedure = "log.py"\nscheme = "stability"\nunit = "hPa"\n[reference]\n{generic(port)}'
    db, job, marks = (
        Database(path, create=True),
        load_job(text, fetch=lambda _: LOGGER.encode()),
        {},
    )

    def mark(row):
        if kind := getattr(row, "kind", None):
            marks[kind] = time.perf_counter(), time.process_time()

    run_id, ending = start_run(db, job, RunOptions(), Attendance(observers=[mark]))
    assert (ending.status, StoredRun(db, run_id).count_readings()) == ("complete", READINGS)
    ends = zip(marks["step"], marks["outcome"], strict=True)
    return [(end - start) * 1e6 / READINGS for start, end in ends]


def calrun_rate(port, path):
    return 1e6 / calrun_cost(port, path)[0]


def qcodes_rate(python, port, path):
    command = [python, "-c", QCODES, str(port), path, str(READINGS)]
    return float(subprocess.check_output(command).split()[-1])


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


@contextmanager
def instrument():
    """The port of one that answers at once."""
    with subprocess.Popen([sys.executable, "-c", INSTRUMENT], stdout=subprocess.PIPE) as server:
        try:
            yield int(server.stdout.readline())
        finally:
            server.kill()


def storing(bench):
    """In memory too, where no wait for the disk hides what the software costs."""
    places = {"on this disk": bench.folder, "in memory": Path("/dev/shm")}
    with instrument() as port, ExitStack() as stack:
        pythons = sys.executable, bench.release
        sides = [asker(stack, [python, __file__, str(port)]) for python in pythons]
        for name, folder in places.items():
            if folder.is_dir():
                pairs = by_turns(*(partial(ask, folder) for ask in sides), bench.repeats)
                report(f"A stored reading {name}, over the release's", pairs, "µs")


def rate(bench):
    subprocess.run([bench.peers, "-m", "pip", "install", "-q", "qcodes", "pyvisa-py"], check=True)
    contenders, rounds = (calrun_rate, partial(qcodes_rate, bench.peers), bare_rate), []
    with instrument() as port:
        for i in range(bench.repeats):  # each goes first in its turn
            order = [(i + place) % 3 for place in range(3)]
            found = {n: contenders[n](port, bench.folder / f"{n}-{i}.db") for n in order}
            rounds.append([found[n] for n in range(3)])
    ours, qcodes, bare = map(statistics.median, zip(*rounds, strict=True))
    print(f"Readings a second: calrun {ours:.0f}, QCoDeS {qcodes:.0f}, bare loop {bare:.0f}")
    for name, column in (("QCoDeS", 1), ("the bare loop", 2)):
        ratios = sorted(each[0] / each[column] for each in rounds)
        print(
            f"  over {name}: {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )


if __name__ == "__main__":
    for line in sys.stdin:
        with tempfile.TemporaryDirectory(dir=line.strip()) as scratch:
            print(json.dumps(calrun_cost(int(sys.argv[1]), Path(scratch, "runs.db"))), flush=True)
