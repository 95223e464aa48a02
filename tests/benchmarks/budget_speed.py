"""Times `calrun budget` against GTC and MetroloPy, as whole processes and side by side.

    python tests/benchmarks/budget_speed.py [--peers FOLDER] [--repeats N]

The peers are installed in an environment of their own. Peak memory is not reported on Windows.
"""

import argparse
import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

PEERS = ("GTC>=1.5,<2", "metrolopy")
TRIALS = 10_000_000
MODEL = "(a + b + c) * d * e / f + g - h + i + j"
# name: (value, u, dof, distribution)
INPUTS = {
    "a": (100.0, 0.010, None, "normal"),
    "b": (0.02, 0.006, None, "rectangular"),
    "c": (0.0, 0.004, None, "rectangular"),
    "d": (1.0, 5e-5, None, "triangular"),
    "e": (1.00001, 8e-5, 9, "normal"),
    "f": (1.0, 3e-5, None, "normal"),
    "g": (0.0, 0.003, None, "rectangular"),
    "h": (0.0, 0.005, None, "rectangular"),
    "i": (0.0, 0.002, None, "normal"),
    "j": (0.0, 0.003, None, "rectangular"),
}

GTC_SCRIPT = f"""
import json, math
from GTC import ureal, reporting
{"; ".join(f"{n} = ureal({x}, {u}, {dof or 'math.inf'})" for n, (x, u, dof, _) in INPUTS.items())}
y = {MODEL}
print(json.dumps({{"u": y.u, "U": y.u * reporting.k_factor(math.floor(y.df), 95.45)}}))
"""

METROLOPY_SCRIPT = f"""
import json, math
import metrolopy as uc
def make(x, u, dof, shape):
    if shape == "rectangular":
        return uc.gummy(uc.UniformDist(center=x, half_width=u * math.sqrt(3)))
    if shape == "triangular":
        return uc.gummy(uc.TriangularDist(mode=x, half_width=u * math.sqrt(6)))
    return uc.gummy(x, u, dof=dof or math.inf)
{"; ".join(f"{name} = make{figures}" for name, figures in INPUTS.items())}
y = {MODEL}
y.p = 0.9545
y.sim({TRIALS})
print(json.dumps({{"u": float(y.usim), "shortest": [float(end) for end in y.cisim]}}))
"""


def budget_file(*, units: bool) -> str:
    lines = ["[measurand]", 'name = "y"', 'unit = "V"', f'model = "{MODEL}"']
    for name, (value, u, dof, shape) in INPUTS.items():
        lines += [f"[inputs.{name}]", f"value = {value}", f"u = {u}", f'distribution = "{shape}"']
        lines += [f"dof = {dof}"] if dof else []
        lines += ['unit = "V"'] if units and name not in "def" else []
    return "\n".join(lines)


def install_peers(folder: Path) -> str:
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "-q", *PEERS], check=True)
    listed = subprocess.check_output([python, "-m", "pip", "freeze"], text=True).split()
    print(*(x for x in listed if x.lower().startswith(("gtc", "metrolopy", "numpy", "scipy"))))
    return str(python)


def run(command: list[str]) -> tuple[float, float, str]:
    """Seconds, peak megabytes and the output."""
    start, peak = time.perf_counter(), math.nan
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        if hasattr(os, "wait4"):
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = os.waitstatus_to_exitcode(status)
            peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    if process.returncode:
        sys.exit(f"{command} failed")
    return time.perf_counter() - start, peak, output


def compare(title: str, ours: list[str], peer: list[str], repeats: int) -> tuple[str, str]:
    run(ours), run(peer)  # so that neither pays for a cold disk or for compiling
    pairs = [(run(ours), run(peer)) for _ in range(repeats)]
    ratios = sorted(mine[0] / theirs[0] for mine, theirs in pairs)
    times = [statistics.median(pair[side][0] for pair in pairs) for side in (0, 1)]
    peaks = [max(pair[side][1] for pair in pairs) for side in (0, 1)]
    print(
        f"{title}: {times[0]:.2f} s and {peaks[0]:.0f} MB against {times[1]:.2f} s and "
        f"{peaks[1]:.0f} MB; ratio {statistics.median(ratios):.2f} "
        f"({ratios[0]:.2f} to {ratios[-1]:.2f})"
    )
    return pairs[0][0][2], pairs[0][1][2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peers", type=Path, help="keep the peers' environment in this folder")
    parser.add_argument("--repeats", type=int, default=7)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        python = install_peers(options.peers or Path(scratch, "peers"))
        plain, with_units = Path(scratch, "plain.toml"), Path(scratch, "units.toml")
        plain.write_text(budget_file(units=False))
        with_units.write_text(budget_file(units=True))
        calrun = [sys.executable, "-m", "calrun", "budget"]
        gtc, metrolopy = [python, "-c", GTC_SCRIPT], [python, "-c", METROLOPY_SCRIPT]

        outputs = compare("JSON, GTC", [*calrun, str(plain), "--json"], gtc, options.repeats)
        mine, theirs = map(json.loads, outputs)
        assert math.isclose(mine["U"], theirs["U"], rel_tol=1e-6), (mine["U"], theirs["U"])
        compare("Table with units, GTC", [*calrun, str(with_units)], gtc, options.repeats)

        trials = [*calrun, str(plain), "--json", "--monte-carlo", str(TRIALS)]
        outputs = compare("1e7 trials, MetroloPy", trials, metrolopy, options.repeats)
        mine, theirs = json.loads(outputs[0])["monte_carlo"], json.loads(outputs[1])
        assert math.isclose(mine["u"], theirs["u"], rel_tol=3e-3), (mine["u"], theirs["u"])


if __name__ == "__main__":
    main()
