"""Counts the wrong Passes that awkward runs get past the review.

    python tests/campaigns/awkward.py [--runs 1000] [--first 0] [--seed 1]

docs/review.md gives the counts. The exit status is 1 if a wrong Pass that could have been seen has
no finding.
"""

import argparse
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.awkward.trials import KINDS, SOUND, is_missed, trial

FATES = ("refused", "right", "blocked", "warned", "unseen")


def awkward(pool, folder, given):
    numbers = range(given.first, given.first + given.runs)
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


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--verbose", action="store_true", help="a line for each certificate")
    given = parser.parse_args()
    with TemporaryDirectory() as folder, ProcessPoolExecutor(given.cores) as pool:
        return 0 if awkward(pool, folder, given) else 1


if __name__ == "__main__":
    sys.exit(main())
