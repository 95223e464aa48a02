"""Readings stored durably in a second, beside QCoDeS and a bare loop. A part of `own_cost.py`."""

import socket
import sqlite3
import statistics
import subprocess
import sys
import time
from collections import Counter
from contextlib import closing
from functools import partial
from unittest.mock import patch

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


def qcodes_rate(python, port, path):
    command = [python, "-c", QCODES, str(port), path, str(READINGS)]
    return float(subprocess.check_output(command).split()[-1])


def bare_rate(port, path, timed=lambda part, function: function):
    with (
        closing(sqlite3.connect(path)) as db,
        socket.create_connection(("127.0.0.1", port)) as link,
    ):
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("PRAGMA synchronous = FULL")
        db.execute("CREATE TABLE readings (time REAL, value REAL)")
        send, receive = timed("socket", link.sendall), timed("socket", link.recv)
        execute, commit = timed("SQLite", db.execute), timed("SQLite", db.commit)
        start = time.perf_counter()
        for _ in range(READINGS):
            send(b"MEAS?\n")
            execute("INSERT INTO readings VALUES (?, ?)", (time.time(), float(receive(100))))
            commit()
        return READINGS / (time.perf_counter() - start)


def calrun_timed(port, path, timed):
    from calrun.bench.transport import TcpTransport
    from calrun.engine.sampling import Sampler

    measure = Sampler.measure

    def measure_timed(sampler, *arguments):
        recorder = sampler.station.recorder
        with (
            patch.object(TcpTransport, "write", timed("socket", TcpTransport.write)),
            patch.object(TcpTransport, "read", timed("socket", TcpTransport.read)),
            patch.object(recorder, "_write", timed("SQLite", recorder._write)),
        ):
            return measure(sampler, *arguments)

    with patch.object(Sampler, "measure", measure_timed):
        return calrun_rate(port, path)


def parts_of(loop, port, path):
    """Microseconds a reading in the socket, in SQLite, and in all else."""
    spent = Counter()

    def timed(part, function):
        def call(*arguments):
            start = time.perf_counter()
            result = function(*arguments)
            spent[part] += (time.perf_counter() - start) * 1e6 / READINGS
            return result

        return call

    whole = 1e6 / loop(port, path, timed)
    return spent["socket"], spent["SQLite"], whole - spent.total()


def rate(folder, python, repeats):
    subprocess.run([python, "-m", "pip", "install", "-q", "qcodes", "pyvisa-py"], check=True)
    with subprocess.Popen([sys.executable, "-c", INSTRUMENT], stdout=subprocess.PIPE) as server:
        try:
            port, rounds = int(server.stdout.readline()), []
            contenders = calrun_rate, partial(qcodes_rate, python), bare_rate
            for i in range(repeats):  # each goes first in its turn
                order = [(i + place) % 3 for place in range(3)]
                found = {n: contenders[n](port, folder / f"{n}-{i}.db") for n in order}
                rounds.append([found[n] for n in range(3)])
            loops = {"calrun": calrun_timed, "bare loop": bare_rate}
            profiles = [
                [parts_of(loop, port, folder / f"{name} {i}.db") for name, loop in loops.items()]
                for i in range(repeats)
            ]
        finally:
            server.kill()
    ours, qcodes, bare = map(statistics.median, zip(*rounds, strict=True))
    print(f"Readings a second: calrun {ours:.0f}, QCoDeS {qcodes:.0f}, bare loop {bare:.0f}")
    for name, column in (("QCoDeS", 1), ("the bare loop", 2)):
        ratios = sorted(each[0] / each[column] for each in rounds)
        print(
            f"  over {name}: {statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )
    for name, own in zip(loops, zip(*profiles, strict=True), strict=True):
        parts = map(statistics.median, zip(*own, strict=True))
        print(
            "  {}, µs a reading: socket {:.0f}, SQLite {:.0f}, the rest {:.0f}".format(name, *parts)
        )
