"""Times keys on a sheet of over 500 cells, through `calrun tui` on a pseudo-terminal of 80×24.

    python tests/benchmarks/sheet_keys.py

The run is a real one with nothing but hands on its bench. Each key is timed until its effect is on
the terminal. The peer is the same screen with a sheet of 10 cells. It needs Linux or macOS.
"""

import os
import statistics
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.screen_load import Screen, report
from calrun.bench.operator import Haste
from calrun.engine.control import Request
from calrun.jobs import load_job
from calrun.runner import check_job
from calrun.store.database import Database
from calrun.tui.logic.launcher import launch_resume
from support.by_hand import GAUGE, typed_run

ROUNDS = 20


def half_done(db, steps, cycles):
    """A run that was stopped at its last visit but one, so that nearly every cell is filled."""
    text = GAUGE.replace(
        "[0, 1, 2], cycles = 1", f"{{ from = 0, to = 10, step = {10 / steps} }}, cycles = {cycles}"
    )
    points = [visit.point for visit in check_job(load_job(text)).outline.visits]

    def stop(attendance):
        attendance.control.send(Request("abort", "the benchmark"))

    typed_run(db, text, [*(f"{point:g}" for point in points[:-1] for _ in range(2)), stop])
    return 2 * len(points)


def timed(screen, key, effect):
    screen.idle(0.2)
    started = time.perf_counter()
    os.write(screen.terminal, key)
    screen.await_text(effect)
    return 1000 * (time.perf_counter() - started)


def measure(steps, cycles):
    with tempfile.TemporaryDirectory() as folder:
        db = Database(Path(folder, "calrun.db"), create=True)
        cells = half_done(db, steps, cycles)
        engine = launch_resume(1, db.name)
        try:
            while engine.run_id() is None:
                time.sleep(0.1)
            with closing(Screen(db.name, (80, 24), b"Then press Enter")) as screen:
                time.sleep(2 * Haste.SECONDS)
                timed(screen, b"\r", b"Read reference")
                os.write(screen.terminal, b"0\r")
                screen.await_text(b"Read gauge")
                keys = []
                for _ in range(ROUNDS):
                    keys += [timed(screen, b"7", b"OUT of"), timed(screen, b"\x7f", b"series")]
                    keys += [timed(screen, b"\x1b[D", b"To correct it")]
                    keys += [timed(screen, b"\x1b[C", b"The arrow keys")]
        finally:
            engine.process.kill()
            engine.has_ended(None)
            engine.log.unlink(missing_ok=True)
    report(f"A key, on a sheet of {cells} cells", keys)
    return statistics.median(keys)


if __name__ == "__main__":
    small, large = measure(2, 1), measure(25, 5)
    print(f"Ratio of the medians: {large / small:.2f}. Load: {os.getloadavg()[0]:.1f}")
