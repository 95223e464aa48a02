"""Reviews sound runs of each template. None may be blocked, and under 2 % warned by chance.

    python tests/campaigns/review_templates.py [TEMPLATE ...] [--runs N] [--seed S]

The exit status is 1 if that target is missed.
"""

import argparse
import sys
import tempfile
from collections import Counter
from importlib.metadata import entry_points
from pathlib import Path

from calrun.certificates import review_run
from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.rehearsal.trial import check_rehearsal
from calrun.runner import RunOptions
from calrun.runner.sessions import run_in_memory
from calrun.store.database import Database
from calrun.store.whole import store_whole

# These follow from what the job states, whatever the readings.
OF_THE_JOB = {"large-uncertainty", "unidentified-standard"}


def findings(checked, seed):
    run, _ = run_in_memory(checked, RunOptions(simulate=True, seed=seed, operator="A. Technician"))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        db = Database(Path(folder, "calrun.db"), create=True)
        return review_run(db, store_whole(db, run))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("templates", nargs="*")
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--seed", type=int, default=1)
    given, total = parser.parse_args(), Counter()
    for name in given.templates or sorted(entry_points(group="calrun.templates").names):
        try:
            checked = check_rehearsal(load_job(template_text(name), name))
        except InputError:  # a study has no certificate
            continue
        tally = Counter()
        for seed in range(given.seed, given.seed + given.runs):
            found = findings(checked, seed)
            by_chance = [each for each in found if each.blocks or each.check not in OF_THE_JOB]
            tally.update(runs=1, blocked=any(f.blocks for f in found), warned=bool(by_chance))
            for each in by_chance:
                print(f"  {name}, seed {seed}: {each}")
        counts = f"{tally['blocked']:d} blocked, {tally['warned']:d} warned"
        print(f"{name:20} {tally['runs']} runs, {counts}", flush=True)
        total.update(tally)
    return bool(total["blocked"] or total["warned"] >= 0.02 * total["runs"])


if __name__ == "__main__":
    sys.exit(main())
