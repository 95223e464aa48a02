"""Timing two things by turns, and the environments of the peers. A part of `own_cost.py`."""

import json
import os
import statistics
import subprocess
import sys
import time
import venv
from pathlib import Path
from typing import NamedTuple

CALRUN = [sys.executable, "-m", "calrun"]
REPOSITORY = Path(__file__).resolve().parents[2]
RELEASE = "07f8467"  # 0.1.0


class Cost(NamedTuple):
    seconds: float
    processor: float
    """Seconds too. On a busy machine only these mean anything."""
    megabytes: float = 0.0
    output: str = ""


def environment(folder, *requirements):
    """The interpreter of an environment that has the requirements."""
    python = Path(folder, "bin", "python").absolute()
    if not python.exists():
        venv.create(folder, with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "-q", *requirements], check=True)
    return str(python)


def run(command, folder=None):
    start, pipe = time.perf_counter(), subprocess.PIPE
    with subprocess.Popen(
        command, stdout=pipe, stderr=subprocess.DEVNULL, text=True, cwd=folder
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{command} failed")
    seconds = time.perf_counter() - start
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(seconds, usage.ru_utime + usage.ru_stime, peak, output)


def asker(stack, command):
    """Starts a process that answers each line with a cost."""
    pipe = subprocess.PIPE
    process = stack.enter_context(subprocess.Popen(command, stdin=pipe, stdout=pipe, text=True))

    def ask(line):
        print(line, file=process.stdin, flush=True)
        return Cost(*json.loads(process.stdout.readline()))

    return ask


def report(title, pairs, unit="s"):
    """Each pair is the cost of ours and of the peer in one round."""

    def ratio(field):
        ratios = sorted(getattr(ours, field) / getattr(peer, field) for ours, peer in pairs)
        return f"{statistics.median(ratios):.2f} ({ratios[0]:.2f} to {ratios[-1]:.2f})"

    def cost(side):
        seconds = statistics.median(pair[side].seconds for pair in pairs)
        peak = max(pair[side].megabytes for pair in pairs)
        return f"{seconds:.3g} {unit}" + (f", {peak:.0f} MB" if peak else "")

    print(
        f"{title}: {cost(0)} against {cost(1)}; ratio {ratio('seconds')}, "
        f"in processor time {ratio('processor')}",
        flush=True,
    )


def by_turns(ours, peer, repeats):
    """Each goes first in every other round."""
    return [(ours(), peer()) if i % 2 else (peer(), ours())[::-1] for i in range(repeats)]


def compare(title, ours, peer, repeats, folder=None):
    """Two commands, as whole processes. Gives the output of each."""
    # Once before, so that neither pays for a cold disk or for compiling.
    outputs = run(ours, folder).output, run(peer, folder).output
    report(title, by_turns(lambda: run(ours, folder), lambda: run(peer, folder), repeats))
    return outputs
