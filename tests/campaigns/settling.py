"""Coverage under `settle = "auto"` on benches that do not approach their points as one exponential.

    python tests/campaigns/settling.py [--runs N] [--bench NAME] [--behaviour NAME] [--settle RULE]

Each behaviour is laid over the simulated bench of a template that is cut down to a few visits.
Sizes are shares of the template's U, and times are multiples of the bench's own time constant.
"""

import argparse
import math
import re
import sys
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path
from random import Random
from statistics import median
from unittest.mock import patch

sys.path.insert(0, str(Path(__file__).parents[1]))

from calrun.jobs import load_job
from calrun.rehearsal.trial import check_rehearsal, run_trial
from calrun_simulators.benches import world
from calrun_simulators.benches.medium import Medium
from support.runs import template

BENCHES = {
    "pressure": ("barometer", {"points": "[850, 900, 950, 1000]", "readings": 5}, 0.12),
    "bath": ("thermometer", {"points": "[25, 35, 45]", "return_to": 35, "readings": 10}, 0.045),
    "chamber": ("chamber", {"points": "[30, 55, 80]"}, 0.55),
}
TARGET = 94.0
ITEM = 2
"""Among the medium's sensors, after the source and the reference."""


class Unusual(Medium):
    """Sizes are drawn anew for each run."""

    def __init__(self, behaviour, U, physics, lags, random, start):
        draw, self._tau = Random(repr(lags)).uniform, physics.approach
        self._behaviour, self._lags, self._began, self._way = behaviour, list(lags), start, 0.0
        self._size = U * 10 ** draw(-0.5, 1.0)
        self._slower = draw(4, 15)
        if behaviour == "slow sensor":
            self._lags[ITEM] = 10 * max(*lags, physics.approach)
        if behaviour == "cycling":
            cycle = (U * draw(0.3, 3), physics.approach * draw(2, 8))
            physics = replace(physics, wobble=(*physics.wobble, cycle))
        super().__init__(physics, self._lags, random, start)

    def drive(self, target, now, *, hold=False):
        super().drive(target, now, hold=hold)
        if target is not None:
            gap = target - self._level
            self._way = math.copysign(1.0, gap)
            self._began = now + abs(gap) / self.physics.fastest(self._level, gap > 0)

    def felt(self, sensor, now):
        value, side = super().felt(sensor, now)
        age = max(now - self._began - self._lags[sensor], 0.0) / self._tau
        size = self._way * self._size
        if self._behaviour == "two time constants" and sensor == ITEM:
            value -= size * math.exp(-age / self._slower)
        elif self._behaviour == "overshoot":
            value += 10 * size * math.exp(-age / 4) * math.sin(age * 4 / self._slower)
        elif self._behaviour == "leak":
            value -= self._size * age / 300
        return value, side


BEHAVIOURS = (
    "usual", "two time constants", "overshoot", "cycling", "leak", "coarse display", "slow sensor",
)  # fmt: skip


def job_text(bench, behaviour, rule):
    name, cuts, U = BENCHES[bench]
    text = template(name, **cuts, settle=rule)
    text = re.sub(r'\[\[uuc\]\]\nname = "pt100-[234]"\n(?:.+\n)+', "", text)
    text = re.sub(r'\[\[uuc\]\]\nname = "\w+meter-2"\n(?:.+\n)+', "", text)
    text = re.sub(r"(?m)^(cycles|preload\w*) = .*", "", text).replace('"cycles"', '"in-order"')
    if bench == "pressure":
        text = text.replace('"wmo-pressure"', '"gum"').replace("1000]", "900]", 1)
    if behaviour == "coarse display":
        digit = {"pressure": "0.2 hPa", "bath": "50 mΩ", "chamber": "1 %rh"}[bench]
        head, items = text.split("\n[[uuc]]", 1)
        text = f"{head}\n[[uuc]]" + re.sub(r'resolution = ".*?"', f'resolution = "{digit}"', items)
    return text, U


def rehearsed(bench, behaviour, rule, runs):
    text, U = job_text(bench, behaviour, rule)
    checked = check_rehearsal(load_job(text))
    with patch.object(world, "Medium", partial(Unusual, behaviour, U)):
        return [run_trial(checked, seed) for seed in range(1, runs + 1)]


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--bench", choices=BENCHES, action="append")
    parser.add_argument("--behaviour", choices=BEHAVIOURS, action="append")
    parser.add_argument("--settle", default='"auto"')
    given, missed = parser.parse_args(), False
    for bench in given.bench or BENCHES:
        for behaviour in given.behaviour or BEHAVIOURS:
            trials = rehearsed(bench, behaviour, given.settle, given.runs)
            points = [point for trial in trials for point in trial.points]
            coverage = 100 * sum(point.covered for point in points) / max(len(points), 1)
            minutes = median([t.seconds / 60 for t in trials if t.points] or [0])
            missed |= bool(points) and coverage < TARGET
            why = Counter(re.sub(r"[-+]?\d[\d.e-]*", "#", t.failure) for t in trials if t.failure)
            print(
                f"{bench}, {behaviour}: {coverage:.1f} % of {len(points)} results, "
                f"U {median([p.U for p in points] or [0]):.3g}, {minutes:.1f} min a run",
                *(f"\n    {count} runs {text}" for text, count in why.most_common()),
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
