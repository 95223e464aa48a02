"""Counts the wrong Passes that awkward runs get past the review, and its false alarms.

    python tests/campaigns/awkward.py [--runs 1000] [--first 0] [--seed 1]
    python tests/campaigns/awkward.py --sound [TEMPLATE ...] [--runs 50]

docs/review.md gives the method. The exit status is 1 if a wrong Pass that could have been seen has
no finding, or if sound runs are blocked or too often warned.
"""

import argparse
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.awkward.trials import KINDS, SOUND, is_missed, sound_trial, trial

TEMPLATES = (
    "pressure-gauge", "multimeter", "gum", "hygrometer", "chamber", "barometer", "field-barometer",
    "thermometer",
)  # fmt: skip
FATES = ("refused", "right", "blocked", "warned", "unseen")
OF_THE_JOB = {"login", "unidentified-standard"}
"""A template names no technician, and gives its example standards no serial number."""


def awkward(pool, folder, given):
    numbers = range(given.first, given.first + (given.runs or 1000))
    outcomes = []
    for found in pool.map(partial(trial, seed=given.seed, folder=folder), numbers):
        outcomes += found
        for each in found:
            if given.verbose or is_missed(each):
                print(each, flush=True)
    print(f"{'':36}" + "".join(f"{fate:>9}" for fate in FATES))
    for kind in (*KINDS, "all"):
        fates = Counter(each.fate for each in outcomes if kind in (each.kind, "all"))
        print(f"{kind:36}" + "".join(f"{fates[fate]:9}" for fate in FATES))
    for key in ("way", "scheme"):
        print(dict(Counter({each.number: getattr(each, key) for each in outcomes}.values())))
    alarms = [each for each in outcomes if each.kind == SOUND and each.checks]
    missed = [each for each in outcomes if is_missed(each)]
    print(f"{len(missed)} wrong Passes were missed; {len(alarms)} sound items had a finding.")
    return not missed


def sound(pool, folder, given):
    runs = given.runs or 50
    tasks = [(name, given.seed + i) for i in range(runs) for name in given.sound or TEMPLATES]
    found = defaultdict(list)
    each_run = pool.map(partial(sound_trial, folder=folder), *zip(*tasks, strict=True))
    for (name, seed), findings in zip(tasks, each_run, strict=True):
        found[name].append({(each.check, each.blocks) for each in findings})
        if given.verbose:
            print(name, seed, [str(x) for x in findings if x.check not in OF_THE_JOB], flush=True)
    blocked = warned = 0
    for name, own in found.items():
        counts = Counter(check for run in own for check, _ in run)
        # What every run has is the job's doing, such as a tolerance too narrow for its bench.
        of_the_job = OF_THE_JOB | {check for check, count in counts.items() if count == runs > 9}
        blocked += sum(any(blocks for _, blocks in run) for run in own)
        warned += sum(any(check not in of_the_job for check, _ in run) for run in own)
        print(f"{name:16} {runs} runs: {dict(counts)}")
    print(f"Of {len(tasks)} runs, {blocked} were blocked and {warned} warned by chance.")
    return not blocked and warned < 0.02 * len(tasks)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--sound", nargs="*", metavar="TEMPLATE")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="a line for each certificate")
    given = parser.parse_args()
    with TemporaryDirectory() as folder, ProcessPoolExecutor(given.cores) as pool:
        return 0 if (awkward if given.sound is None else sound)(pool, folder, given) else 1


if __name__ == "__main__":
    sys.exit(main())
