"""What calrun itself costs, beside its peers in the same run.

    python tests/benchmarks/own_cost.py [--only PARTS] [--repeats N] [--keep FOLDER]

The peers, and release 0.1.0 from this repository's history, are installed in environments of their
own. It needs POSIX.
"""

import argparse
import compileall
import json
import re
import resource
import subprocess
import sys
import tempfile
import time
import uuid
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from statistics import median

from budget_speed import budgets
from reading_rate import generic, rate, storing
from timing import CALRUN, RELEASE, REPOSITORY, compare, environment
from waits import certificates, check, formats, rehearsal


class Bench:
    """What the parts share. An environment is made when a part first asks for it."""

    def __init__(self, folder, asked):
        self.folder, self.repeats = folder, asked.repeats
        self._kept, self._release = asked.keep or folder, asked.release

    @cached_property
    def peers(self):
        python = environment(self._kept / "peers", "GTC>=1.5,<2", "metrolopy")
        listed = subprocess.check_output([python, "-m", "pip", "freeze"], text=True).split()
        print(*(x for x in listed if x.lower().startswith(("gtc", "metrolopy", "numpy", "scipy"))))
        return python

    @cached_property
    def release(self):
        source = f"git+{REPOSITORY.as_uri()}@{RELEASE}"
        return self._release or environment(self._kept / "release", source)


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


def peak_megabytes():
    """On Linux, `getrusage` would start from the parent's peak, and hide any growth below that."""
    if sys.platform == "linux":
        return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1e3
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def acquire(path, readings):
    """In a process of its own, so that the peak memory is that of the acquisition."""
    from calrun.jobs import load_job
    from calrun.runner import Attendance, RunOptions, start_run
    from calrun.store.database import Database
    from calrun.store.record import Entry

    marks = {}

    def mark(row):
        if isinstance(row, Entry):
            marks[row.kind] = time.perf_counter(), peak_megabytes()

    db, job = Database(path, create=True), load_job(large_job(readings))
    start_run(db, job, RunOptions(simulate=True), Attendance(observers=[mark]))
    print(json.dumps([marks["end"][0] - marks["session"][0], marks["end"][1]]))


def scale(bench):
    """Each large figure is taken between two small ones, since a machine's speed drifts."""
    from calrun.analysis.result import analyse
    from calrun.reports.readings import write_readings
    from calrun.runner import job_of
    from calrun.runner.replay import replay_run
    from calrun.store.database import Database
    from calrun.store.journal import Journal
    from calrun.store.runs import StoredRun
    from calrun.store.verify import verify

    def report(name, figures):
        """They are small and large by turns."""
        small, large = figures[::2], figures[1::2]
        ratios = [2 * x / (a + b) for x, a, b in zip(large, small, small[1:], strict=False)]
        print(
            f"{name}: {median(small):.2f} at 10^5, {median(large):.2f} at 10^6; "
            f"ratio {median(ratios):.1f} ({min(ratios):.1f} to {max(ratios):.1f})",
            flush=True,
        )

    def export(run):
        with (bench.folder / "readings.csv").open("w", newline="", encoding="utf-8") as file:
            write_readings(run, job_of(run), file)

    def seconds(action, path):
        start = time.perf_counter()
        action(StoredRun(Database(path), 1))
        return time.perf_counter() - start

    counts = [10**5, *[10**6, 10**5] * min(bench.repeats, 3)]
    sizes = {bench.folder / f"{i}.db": count for i, count in enumerate(counts)}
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


def listing(bench):
    from calrun.store.database import Database
    from calrun.store.whole import store_whole

    sys.path.insert(0, str(Path(__file__).parents[1]))
    from support.runs import short_job, simulate

    folder = bench.folder
    _, run, _ = simulate(short_job(points="[1000]", readings=2, settle='{ at_least = "30 s" }'))
    run.wire_rows.clear()
    for count in (100, 10_000):
        db = Database(folder / f"{count}.db", create=True)
        for _ in range(count):
            header = replace(run.header, uuid=str(uuid.uuid4()))
            store_whole(db, replace(run, header=header))
    for words in (["runs"], ["runs", "--json"], ["show", "50", "--json"]):
        few, many = ([*CALRUN, *words, "--db", str(folder / f"{n}.db")] for n in (100, 10_000))
        compare(f"calrun {' '.join(words)}, 10,000 runs over 100", many, few, bench.repeats)


def main():
    every = rehearsal, check, certificates, storing, budgets, formats, rate, listing, scale
    parts = {part.__name__: part for part in every}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default=",".join(parts), help="some of: %(default)s")
    parser.add_argument("--keep", type=Path, help="keep the environments in this folder")
    parser.add_argument("--release", metavar="PYTHON", help="an interpreter that has the release")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--acquire", nargs=2, help=argparse.SUPPRESS)
    asked = parser.parse_args()
    if asked.acquire:
        acquire(Path(asked.acquire[0]), int(asked.acquire[1]))
        return
    if unknown := set(asked.only.split(",")) - parts.keys():
        parser.error(f"there is no part {min(unknown)}. Choose from {', '.join(parts)}.")
    for package in ("src", "drivers", "procedures", "simulators"):  # as an installation does
        compileall.compile_dir(REPOSITORY / package, quiet=1)
    # In the current folder: a temporary one may be in memory, where a commit costs nothing.
    with tempfile.TemporaryDirectory(dir=".") as scratch:
        bench = Bench(Path(scratch).absolute(), asked)
        for name in asked.only.split(","):
            parts[name](bench)
            sys.stdout.flush()


if __name__ == "__main__":
    main()
