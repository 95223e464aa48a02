"""How long reading loggers' files takes, beside a pandas script that reads them and their dates.

    python tests/benchmarks/table_speed.py --pandas PYTHON

PYTHON is an interpreter that has pandas, which calrun does not need. Each figure is the processor
time of a whole process, as the median of several. The exit status is 1 if a target is missed.
"""

import argparse
import datetime
import os
import random
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

WEEK = 7 * 24 * 60
FORMS = {
    "ISO dates": (",", ".", "%Y-%m-%d %H:%M:%S"),
    "continental": (";", ",", "%d.%m.%Y %H:%M:%S"),
    "AM and PM": (",", ".", "%m/%d/%y %I:%M:%S %p"),
}
OURS = """
import pathlib, sys
from calrun.tables.table import MEASURED, read_table
tables = [read_table(path) for path in pathlib.Path(sys.argv[1]).iterdir()]
values = [[t.numbers(c) for c in t.columns if c.kind == MEASURED] for t in tables]
print(sum(len(t.times.seconds) for t in tables), round(sum(sum(v[0]) for v in values)))
"""
PEER = """
import pathlib, sys, pandas
folder, sep, decimal, form = sys.argv[1:]
tables = [pandas.read_csv(p, sep=sep, decimal=decimal, skiprows=2) for p in pathlib.Path(folder).iterdir()]
times = [pandas.to_datetime(t["Time"], format=form) for t in tables]
print(sum(map(len, times)), round(sum(t.iloc[:, 2].sum() for t in tables)))
"""  # noqa: E501


def write_logs(folder, files, rows, sep, mark, form):
    rng = random.Random(1)
    for number in range(files):
        start = datetime.datetime(2026, 3, 9, 8, tzinfo=datetime.UTC)
        lines = [f"Logger{sep}{number}", "", sep.join(["No.", "Time", "T (°C)", "RH (%RH)"])]
        for row in range(rows):
            time = start + datetime.timedelta(seconds=60 * row + number)
            values = f"{rng.gauss(23, 5):.3f}{sep}{rng.gauss(50, 9):.2f}".replace(".", mark)
            lines.append(f"{row + 1}{sep}{time:{form}}{sep}{values}")
        (folder / f"{number}.csv").write_text("\r\n".join([*lines, ""]), "utf-8")


def measured(command, repeats):
    """Processor seconds, the peak in MB, and what it printed."""
    runs = []
    for _ in range(repeats):
        with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
            said, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        assert status == 0
        runs.append((usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024))
    return statistics.median(run[0] for run in runs), max(run[1] for run in runs), said


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pandas", required=True, metavar="PYTHON")
    parser.add_argument("--files", type=int, default=50)
    parser.add_argument("--repeats", type=int, default=3)
    given, is_met = parser.parse_args(), True
    for name, form in FORMS.items():
        with tempfile.TemporaryDirectory() as folder:
            write_logs(Path(folder), given.files, WEEK, *form)
            ours, peak, said = measured([sys.executable, "-c", OURS, folder], given.repeats)
            peer, _, expected = measured([given.pandas, "-c", PEER, folder, *form], given.repeats)
        assert said == expected, (said, expected)
        print(f"{name}: {ours:.2f} s, {ours / peer:.2f} times pandas, {peak:.0f} MB", flush=True)
        is_met &= ours <= 5 * peer and peak < 500
    costs = []
    for rows in (WEEK, 10 * WEEK):
        with tempfile.TemporaryDirectory() as folder:
            write_logs(Path(folder), max(given.files // 5, 1), rows, *FORMS["ISO dates"])
            costs.append(measured([sys.executable, "-c", OURS, folder], given.repeats)[0])
    print(f"Ten times the rows, in a fifth of the files: {costs[1] / costs[0]:.1f} times as long")
    return 0 if is_met and costs[1] <= 11 * costs[0] else 1


if __name__ == "__main__":
    sys.exit(main())
