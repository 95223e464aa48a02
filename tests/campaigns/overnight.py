"""The full kill and fault campaigns: `python tests/campaigns/overnight.py`."""

import argparse
import sys
import tempfile
from collections import Counter
from itertools import count, cycle
from pathlib import Path
from statistics import median

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.campaigns import JOBS, fault_trial, kill_trial, real_kill_trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--real-kills", type=int, default=200)
    parser.add_argument("--fault-runs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()

    totals = Counter()
    for seed, name in zip(range(asked.seed, asked.seed + asked.fault_runs), cycle(JOBS)):
        totals += fault_trial(name, seed)
    print(f"{asked.fault_runs} runs with 4 random faults each:", dict(totals), flush=True)

    kills = runs = 0
    with tempfile.TemporaryDirectory() as folder:
        for seed, name in zip(count(asked.seed), cycle(JOBS)):
            if kills >= asked.kills:
                break
            kills += kill_trial(Path(folder), name, seed, min(5, asked.kills - kills))
            runs += 1
    print(f"{kills} kills in {runs} runs: all completed, with every reported reading stored once")

    delays, runs = [], 0
    with tempfile.TemporaryDirectory() as folder:
        while (left := asked.real_kills - len(delays)) > 0:
            delays += real_kill_trial(Path(folder), asked.seed + runs, min(10, left))
            runs += 1
            live = [delay for delay in delays if delay is not None] or [0.0]
            print(
                f"{len(delays)} kills in {runs} runs in real time, {len(live)} with the source "
                f"live: safe after {median(live):.1f} s (median), {max(live):.1f} s at most, "
                f"{sum(delay > 15 for delay in live)} over 15 s",
                flush=True,
            )


if __name__ == "__main__":
    main()
