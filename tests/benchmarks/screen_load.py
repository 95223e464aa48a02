"""Watches a simulated run of 10⁶ readings with 16 UUCs through `calrun tui`, on a pseudo-terminal.

    python tests/benchmarks/screen_load.py [--readings N]

The engine runs as fast as it can. The script presses ↓ and ↑ all the while, and times each key
until the plot's new title is on the terminal. Its peer is the same screen with the run paused.
It reads memory from /proc, and so needs Linux.
"""

import argparse
import fcntl
import os
import pty
import re
import select
import statistics
import struct
import subprocess
import sys
import tempfile
import termios
import time
from contextlib import closing, contextmanager
from pathlib import Path

from calrun.engine.control import Request
from calrun.jobs.templates import template_text
from calrun.runner import RunOptions
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.tui.logic.follower import send
from calrun.tui.logic.launcher import launch_run

UUCS = 16
UUC = """
[[uuc]]
name = "unit-{0:02d}"
driver = "vaisala-ptb220"
at = "127.0.0.1:{1}"
resolution = "0.01 hPa"
tolerance = "0.3 hPa"
"""


def job_text(readings):
    """Its 43 visits hold a fifth more than is needed, so that it is still running at the end."""
    text = template_text("barometer")
    text = text[: text.index("[[uuc]]")] + text[text.index("[room]") :]
    each = round(1.2 * readings / 43 / (UUCS + 2))
    text = re.sub(r"(?m)^readings = \d+", f"readings = {each}", text)
    return text + "".join(UUC.format(n, 49500 + n) for n in range(1, UUCS + 1))


class Screen:
    def __init__(self, db, size=(160, 50), first=b"unit-16"):
        self.terminal, far_end = pty.openpty()
        fcntl.ioctl(far_end, termios.TIOCSWINSZ, struct.pack("HHHH", *size[::-1], 0, 0))
        sizes = {"COLUMNS": str(size[0]), "LINES": str(size[1])}
        started = time.perf_counter()
        self.process = subprocess.Popen(
            [sys.executable, "-m", "calrun", "tui", "--db", db],
            stdin=far_end, stdout=far_end, stderr=far_end, start_new_session=True,
            env=os.environ | {"TERM": "xterm-256color", **sizes},
        )  # fmt: skip
        os.close(far_end)
        self.await_text(first)
        self.opened_in = time.perf_counter() - started
        self.row = 1

    def await_text(self, text):
        seen = b""
        while text not in seen:
            assert select.select([self.terminal], [], [], 120)[0], f"{text} never came"
            seen = seen[-100:] + os.read(self.terminal, 1 << 16)

    def idle(self, seconds):
        end = time.perf_counter() + seconds
        while (left := end - time.perf_counter()) > 0:
            if select.select([self.terminal], [], [], left)[0]:
                os.read(self.terminal, 1 << 16)

    def key(self):
        """Milliseconds from a key to its effect."""
        self.idle(0.23)
        self.row = 3 - self.row
        started = time.perf_counter()
        os.write(self.terminal, b"\x1b[B" if self.row == 2 else b"\x1b[A")
        self.await_text(f"Corrections of unit-{self.row:02d}".encode())
        return 1000 * (time.perf_counter() - started)

    @property
    def megabytes(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) / 1024

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self.terminal)


@contextmanager
def paused(db, screen):
    send(db, 1, Request("pause", "the benchmark"))
    screen.await_text(b"PAUSED")
    yield
    send(db, 1, Request("go", "the benchmark"))


def seconds_to_attach(db):
    with closing(Screen(db.name)) as second:
        return second.opened_in


def report(name, keys):
    ninety_fifth = statistics.quantiles(keys, n=20)[-1]
    print(f"{name}: median {statistics.median(keys):.0f} ms, 95 % within {ninety_fifth:.0f} ms")


def measure(db, screen, readings):
    screen.await_text(b"2/43")
    with paused(db, screen):
        early, still = seconds_to_attach(db), [screen.key() for _ in range(40)]
    first = count = StoredRun(db, 1).count_readings()
    busy, started, tenths = [], time.perf_counter(), 0
    while count < readings:
        busy += [screen.key() for _ in range(10)]
        count = StoredRun(db, 1).count_readings()
        if 10 * count // readings > tenths:
            tenths = 10 * count // readings
            print(f"{count:>9} readings: {screen.megabytes:.1f} MB", flush=True)
    rate = (count - first) / (time.perf_counter() - started)
    with paused(db, screen):
        late = seconds_to_attach(db)
        still += [screen.key() for _ in range(40)]
    report("A key, with the run paused", still)
    report(f"A key, at {rate:.0f} readings a second", busy)
    print(f"Ratio of the medians: {statistics.median(busy) / statistics.median(still):.2f}")
    print(f"From the command to the run view: {early:.1f} s at {first} readings,")
    print(f"{late:.1f} s at {count}; ratio {late / early:.2f}. Load: {os.getloadavg()[1]:.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readings", type=int, default=1_000_000)
    readings = parser.parse_args().readings
    with tempfile.TemporaryDirectory() as folder:
        job, db = Path(folder, "job.toml"), Database(Path(folder, "calrun.db"), create=True)
        job.write_text(job_text(readings), "utf-8")
        engine = launch_run(job, db.name, RunOptions(simulate=True))
        try:
            while engine.run_id() is None:
                time.sleep(0.1)
            with closing(Screen(db.name)) as screen:
                measure(db, screen, readings)
        finally:
            engine.process.kill()
            engine.has_ended(None)
            engine.log.unlink(missing_ok=True)


if __name__ == "__main__":
    main()
