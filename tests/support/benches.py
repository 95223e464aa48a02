"""A job's simulated bench served in real time, to be run as a real one; and watching a run."""

import sqlite3
import time
from contextlib import closing, contextmanager

from calrun.bench.address import OPERATOR
from calrun.bench.clock import SimulatedClock
from calrun.jobs import load_job
from calrun_simulators.bench import SimulatedBench
from calrun_simulators.server import Server, SocketPort
from support.runs import short_job


def quick_job(**values):
    """A job that takes a few real seconds when its bench is served at speed 100."""
    settle = '{ within = "0.1 hPa", for = "0.1 s", give_up_after = "60 s" }'
    text = short_job(**{"points": "[900, 1000]", "settle": settle} | values)
    return text.replace("vaisala-ptb220", "paroscientific-digiquartz").replace("example = true", "")


@contextmanager
def served(text, ports=None, faults=()):
    """The job text with the addresses that are served, and the bench with its hidden truth."""
    bench = SimulatedBench(load_job(text), SimulatedClock(0.0), 1, faults=faults)
    pairs = []
    for address, line in bench.lines.items():
        if address != OPERATOR:
            pairs.append((line, (ports or {}).get(address, SocketPort)()))
            text = text.replace(f'"{address}"', f'"{pairs[-1][1].resource}"')
    with Server(pairs, speed=100):
        yield text, bench


def simulator_of(bench, name):
    instrument = next(i for i in bench.job.instruments if i.name == name)
    return bench.lines[instrument.address.name].simulators[0]


def count_readings(path):
    if not path.exists():
        return 0
    with closing(sqlite3.connect(path, timeout=30)) as connection:
        try:
            return connection.execute("SELECT count(*) FROM readings").fetchone()[0]
        except sqlite3.OperationalError:  # the tables are not there yet
            return 0


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return found
