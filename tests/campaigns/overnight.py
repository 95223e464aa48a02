"""The full kill and fault campaigns: `python tests/campaigns/overnight.py`."""

import argparse
import sys
import tempfile
from collections import Counter
from itertools import count, cycle
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.campaigns import JOBS, fault_trial, kill_trial


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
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


if __name__ == "__main__":
    main()
