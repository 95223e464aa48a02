"""Rehearses each calibration template, and holds its coverage against the target.

    python tests/campaigns/rehearse_templates.py FOLDER [TEMPLATE ...] [--runs N] [--seed S]

The templates go side by side, a process each. Each report is saved as FOLDER/TEMPLATE.json while
it grows, so a campaign that is stopped has figures for all of them. The exit status is 1 if a
target is missed or a run failed.
"""

import argparse
import json
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.rehearsal import Tally, trials

TEMPLATES = (
    "multimeter", "gum", "hygrometer", "chamber", "barometer", "field-barometer", "thermometer",
    "thermocouple", "transmitter", "transducer", "piston-gauge", "pressure-gauge",
    "hand-held-multimeter", "resistor", "weight", "gauge-block",
)  # fmt: skip
SAVE_EVERY = 10


def campaign(name, folder, runs, seed):
    job, tally = load_job(template_text(name), name), Tally()
    for trial in trials(job, runs, seed, cores=1):
        tally.add(trial)
        if tally.runs % SAVE_EVERY == 0 or tally.runs == runs:
            draft = folder / f"{name}.partial"
            draft.write_text(json.dumps(tally.report(), indent=1), encoding="utf-8")
            draft.replace(folder / f"{name}.json")
    report = tally.report()
    coverage, (low, high) = report["coverage"] or 0.0, report["interval"] or (0.0, 0.0)
    most = 0.975 if job.heading.scheme == "gum" else 1.0
    is_met = 0.94 <= coverage <= most and not report["failed"]
    print(
        f"{name:16} {job.heading.scheme:19} {runs} runs, {report['failed']} failed: "
        f"{100 * coverage:.1f} % ({100 * low:.1f} to {100 * high:.1f}), "
        f"{'met' if is_met else 'MISSED'}",
        flush=True,
    )
    return is_met


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("templates", nargs="*", default=TEMPLATES)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    one = partial(campaign, folder=given.folder, runs=given.runs, seed=given.seed)
    with ProcessPoolExecutor(len(given.templates)) as pool:
        met = list(pool.map(one, given.templates))
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
