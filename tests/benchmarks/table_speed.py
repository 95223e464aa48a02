"""How long loggers' files take to read and import, beside pandas reading them and their dates.

    python tests/benchmarks/table_speed.py --pandas PYTHON

PYTHON is an interpreter that has pandas, which calrun does not need. Each figure is the processor
time of a whole process, as the median of several. The exit status is 1 if a target is missed.
"""

import argparse
import datetime
import json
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
JOB = """
procedure = "in-order"
scheme = "gum"
unit = "°C"
[plan]
points = [5, 15, 25, 35, 25, 15, 5]
readings = 10
settle = { within = "0.5 K", for = "30 min" }
[reference]
driver = "manual"
resolution = "0.001 K"
serial = "0"
[[reference.certificates]]
number = "R-1"
date = 2026-01-12
unit = "°C"
points = [0, 50]
corrections = [0, 0]
U = 0.02
k = 2
"""
UUC = '[[uuc]]\nname = "logger-{0}"\nserial = "{0}"\ndriver = "manual"\nresolution = "0.001 K"\n'
LOGGER = UUC.replace('"manual"', '"logger"')


def write_logs(folder, files, rows, sep, mark, form):
    rng = random.Random(1)
    for number in range(files):
        start = datetime.datetime(2026, 3, 9, 8, tzinfo=datetime.UTC)
        lines = [f"Logger{sep}{number}", "", sep.join(["No.", "Time", "T (°C)", "RH (%RH)"])]
        for row in range(rows):
            time = start + datetime.timedelta(seconds=60 * row + number)
            level = 35 - 10 * abs(7 * row // rows - 3)
            values = f"{rng.gauss(level, 0.05):.3f}{sep}{rng.gauss(50, 9):.2f}".replace(".", mark)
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


def importing(folder, item=UUC):
    """The command that makes a run of all the files, the first being the reference's."""
    files = sorted(Path(folder).iterdir())
    job = Path(folder) / "job.toml"
    files = [path for path in files if path != job]
    job.write_text(JOB + "".join(map(item.format, range(1, len(files)))), "utf-8")
    return [sys.executable, "-m", "calrun", "import", job, *files, "--dry-run", "--json"]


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
            whole, most, _ = measured(importing(folder), given.repeats)
            timed, held, result = measured(importing(folder, LOGGER), given.repeats)
        clocks = [log.get("clock") for log in json.loads(result)["logs"]]
        assert clocks == ["agrees"] * (given.files - 1), clocks
        assert said == expected, (said, expected)
        print(
            f"{name}: pandas {peer:.2f} s; reading {ours / peer:.1f} times that, in {peak:.0f} MB; "
            f"importing {whole / peer:.1f} times, in {most:.0f} MB; "
            f"as loggers, with their clocks, {timed / peer:.1f} times, in {held:.0f} MB",
            flush=True,
        )
        is_met &= max(whole, timed) <= 5 * peer and max(most, held) < 500
    costs = []
    for rows in (WEEK, 10 * WEEK):
        with tempfile.TemporaryDirectory() as folder:
            write_logs(Path(folder), max(given.files // 5, 2), rows, *FORMS["ISO dates"])
            reading = measured([sys.executable, "-c", OURS, folder], given.repeats)[0]
            whole = (measured(importing(folder, x), given.repeats)[0] for x in (UUC, LOGGER))
            costs.append((reading, *whole))
    ratios = [more / less for less, more in zip(*costs, strict=True)]
    said = ", ".join(f"{ratio:.1f}" for ratio in ratios)
    print(f"Ten times the rows, in a fifth of the files: {said} times")
    return 0 if is_met and max(ratios) <= 11 else 1


if __name__ == "__main__":
    sys.exit(main())
