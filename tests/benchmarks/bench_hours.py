"""Bench time, on simulated time: settling against its limit, and 16 UUCs against one.

    python tests/benchmarks/bench_hours.py [--seeds N]

The limit is a bench that begins to measure the moment that every sensor is within U/10 of its rest,
and otherwise takes as long as the run did. U is what the run states at that point: for an item its
own, and for the reference the smallest. The distances are those of a twin of the simulated medium,
with that seed's lags and without the controller's swings, which no wait removes.
"""

import argparse
import re
import sys
from dataclasses import dataclass, replace
from random import Random
from statistics import median

from calrun.analysis.result import analyse
from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.runner import RunOptions, check_job
from calrun.runner.sessions import run_in_memory
from calrun.store.journal import Journal
from calrun_simulators.benches.medium import Medium

SIXTEEN_TARGET = 1.2
BY_HAND = {
    "barometer": '{ within = "0.02 hPa", for = "30 s" }',
    "thermometer": '{ within = "0.02 K", trend = "0.004 K", for = "6 min", give_up_after = "8 h" }',
    "chamber": '{ within = "0.1 %rh", for = "10 min", give_up_after = "4 h" }',
}
"""Rules that were tuned for these benches. In the bath and the chamber, auto must be no slower."""


@dataclass(frozen=True)
class Stay:
    point: float
    wait: float
    """From the new set point to the first reading."""
    measuring: float


def run(text, seed):
    job = load_job(text)
    record, bench = run_in_memory(check_job(job), RunOptions(simulate=True, seed=seed))
    journal = Journal(record.entries)
    assert journal.ending["status"] == "complete", journal.ending
    steps = list(journal.attempts.values())
    times = [step.time for step in steps] + [record.entries[-1].time]
    stays = [
        Stay(step.visit.point, times[i] - times[i - 2], times[i + 1] - times[i])
        for i, step in enumerate(steps)
        if step.kind == "Measure"
    ]
    return stays, bench, analyse(job, journal, record.readings())


class Twin:
    """The job's unit must be that of the physics."""

    def __init__(self, world, result):
        self.names = [sensor.name for sensor in (world.job.reference, *world.job.uucs)]
        lags = [world.flaws[name].lag for name in self.names]
        self.medium = Medium(replace(world.physics, wobble=()), lags, Random(0), 0.0)
        self.U = {(t["uuc"], p["point"]): p["U"] for t in result["results"] for p in t["points"]}

    def left(self, point, now):
        """The distance from rest of the furthest sensor, as a share of its U."""
        sizes = [self.U[name, point] for name in self.names[1:]]
        felt = (self.medium.felt(i, now)[0] for i in range(len(self.names)))
        return max(abs(x - point) / U for x, U in zip(felt, [min(sizes), *sizes], strict=True))


def against_the_limit(text, seed):
    """The run's time over the limit's, and the most that was left as a measurement began."""
    stays, bench, result = run(text, seed)
    twin, now, worst = Twin(bench.world, result), 0.0, 0.0
    for stay in stays:
        twin.medium.drive(stay.point, now)
        worst = max(worst, twin.left(stay.point, now + stay.wait))
        now += stay.wait + stay.measuring
    twin, limit = Twin(bench.world, result), 0.0
    for stay in stays:
        twin.medium.drive(stay.point, limit)
        while twin.left(stay.point, limit) > 0.1:
            limit += twin.medium.physics.step
        limit += stay.measuring
    return now / limit, worst


def settled(name, rule):
    return re.sub(r"(?m)^settle = .*", f"settle = {rule}", template_text(name))


def with_uucs(name, count, table):
    """The template with `count` UUCs like `table`, each on a link of its own."""
    text = re.sub(r"(?m)^\[\[uuc\]\]\n(?:[^\[\n].*\n)+", "", template_text(name))
    for number in range(1, count + 1):
        text += f'\n[[uuc]]\nname = "uuc-{number}"\nat = "127.0.0.1:{50000 + number}"\n{table}\n'
    return text


def sixteen_against_one(name, table, seed):
    one, sixteen = (run(with_uucs(name, n, table), seed)[1].clock.elapsed for n in (1, 16))
    return one, sixteen


def verdict(ratios, target):
    met = "" if target is None else f", {'met' if median(ratios) <= target else 'MISSED'}"
    return f"ratio {median(ratios):.3f} ({min(ratios):.2f} to {max(ratios):.2f}){met}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=9)
    seeds = range(1, parser.parse_args().seeds + 1)
    print(f"Medians over {len(seeds)} seeds, with the range in brackets.")
    lines = []
    for label, name, target in (
        ("pressure", "barometer", 1.3), ("bath", "thermometer", None), ("chamber", "chamber", None)
    ):  # fmt: skip
        (tuned, was), (auto, left) = (
            zip(*(against_the_limit(settled(name, rule), seed) for seed in seeds), strict=True)
            for rule in (BY_HAND[name], '"auto"')
        )
        lines.append(
            f"Settling, {label}: auto {verdict(auto, target or median(tuned))}, leaving at most "
            f"{max(left):.2f} U; tuned {verdict(tuned, None)}, leaving at most {max(was):.2f} U"
        )
        print(lines[-1], flush=True)
    for label, name, table in (
        ("pressure", "barometer", 'driver = "vaisala-ptb220"\nresolution = "0.01 hPa"'),
        ("bath", "thermometer", 'driver = "fluke-1502a"\nresolution = "0.001 K"'),
        ("chamber", "chamber", 'driver = "vaisala-hmp155"\nresolution = "0.01 %rh"'),
    ):
        found = [sixteen_against_one(name, table, seed) for seed in seeds]
        one, sixteen = (median(times) / 60 for times in zip(*found, strict=True))
        lines.append(
            f"Sixteen UUCs, {label}: {sixteen:.0f} min against {one:.0f} min, "
            f"{verdict([b / a for a, b in found], SIXTEEN_TARGET)}"
        )
        print(lines[-1], flush=True)
    return 1 if any("MISSED" in line for line in lines) else 0


if __name__ == "__main__":
    sys.exit(main())
