"""Bench time, on simulated time: judged settling against a fixed wait, and 16 UUCs against one.

    python tests/benchmarks/bench_hours.py [--seeds N]

The residual error of a visit is how far its slowest sensor still is from where it will come to
rest when measuring begins. It is worked out on a twin of the bench's medium without the
controller's oscillation, which no wait removes. The fixed wait is the shortest, the same at every
visit, that leaves no larger a residual error than the judged run left at its worst visit. It is
found for each seed with that seed's lags known, which no laboratory could do better.
"""

import argparse
import re
import sys
from dataclasses import dataclass, replace
from random import Random
from statistics import fmean, median

from calrun.jobs import load_job
from calrun.jobs.templates import template_text
from calrun.runner import RunOptions, check_job
from calrun.runner.sessions import run_in_memory
from calrun.store.journal import Journal
from calrun_simulators.benches.medium import Medium

SETTLING_TARGET, SIXTEEN_TARGET = 0.6, 1.2


@dataclass(frozen=True)
class Stay:
    point: float
    wait: float
    """From the new set point to the first reading."""
    measuring: float


def run(text, seed):
    record, bench = run_in_memory(check_job(load_job(text)), RunOptions(simulate=True, seed=seed))
    journal = Journal(record.entries)
    assert journal.ending["status"] == "complete", journal.ending
    steps = list(journal.attempts.values())
    times = [step.time for step in steps] + [record.entries[-1].time]
    stays = [
        Stay(step.visit.point, times[i] - times[i - 2], times[i + 1] - times[i])
        for i, step in enumerate(steps)
        if step.kind == "Measure"
    ]
    return stays, bench


def residuals(world, stays):
    """Of each visit. The job's unit must be that of the physics."""
    sensors = [world.job.reference, *world.job.uucs]
    lags = [world.flaws[sensor.name].lag for sensor in sensors]
    medium, now, found = Medium(replace(world.physics, wobble=()), lags, Random(0), 0.0), 0.0, []
    for stay in stays:
        medium.drive(stay.point, now)
        now += stay.wait
        found.append(max(abs(medium.felt(i, now)[0] - stay.point) for i in range(len(lags))))
        now += stay.measuring
    return found


def shortest_fixed_wait(world, stays, allowed, first=0):
    """The visits before `first` keep their judged waits."""
    short, long = 0.0, 2 * max(stay.wait for stay in stays[first:])
    while long - short > 0.002 * long:
        wait = (short + long) / 2
        fixed = stays[:first] + [replace(stay, wait=wait) for stay in stays[first:]]
        is_enough = max(residuals(world, fixed)[first:]) <= allowed
        short, long = (short, wait) if is_enough else (wait, long)
    return long


def settling(text, seed, first=0):
    """The mean judged wait, the fixed wait, and the worst residual error."""
    stays, bench = run(text, seed)
    worst = max(residuals(bench.world, stays)[first:])
    fixed = shortest_fixed_wait(bench.world, stays, worst, first)
    return fmean(stay.wait for stay in stays[first:]), fixed, worst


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
    return f"ratio {median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f}){met}"


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=9)
    seeds = range(1, parser.parse_args().seeds + 1)
    print(f"Medians over {len(seeds)} seeds, with the range in brackets.")
    lines = []
    for label, name, first, unit, target in (
        ("bath", "thermometer", 0, "K", SETTLING_TARGET),
        ("bath, without the first cooling", "thermometer", 1, "K", None),
        ("pressure", "barometer", 0, "hPa", None),
    ):
        found = [settling(template_text(name), seed, first) for seed in seeds]
        judged, fixed, worst = map(median, zip(*found, strict=True))
        lines.append(
            f"Settling, {label}: judged {judged:.0f} s, fixed {fixed:.0f} s, residual "
            f"{worst:.2g} {unit}, {verdict([a / b for a, b, _ in found], target)}"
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
