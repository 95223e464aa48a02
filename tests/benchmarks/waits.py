"""Rehearsing, checking and writing certificates. Parts of `own_cost.py`."""

import re
import sys
from contextlib import ExitStack
from functools import partial

from timing import CALRUN, REPOSITORY, Cost, asker, by_turns, compare, report, run

RELEASED_TEMPLATES = REPOSITORY / "tests/compatibility/0.1.0/templates"
TEMPLATES = REPOSITORY / "procedures/calrun_procedures/templates"
# The release's others are studies, which have no U to rehearse.
REHEARSED = (
    "barometer", "chamber", "field-barometer", "gum", "hygrometer", "multimeter", "thermometer",
)  # fmt: skip

REHEARSER = """
import json, sys, time
from pathlib import Path
from calrun.jobs import read_job
from calrun.rehearsal import rehearse
for line in sys.stdin:
    job = read_job(Path(line.strip()))
    start = time.perf_counter(), time.process_time()
    assert rehearse(job, 1, cores=1)["points"]
    print(json.dumps([time.perf_counter() - start[0], time.process_time() - start[1]]), flush=True)
"""


def rehearsal(bench):
    """A rehearsal has hundreds of runs, so its start is left out."""
    with ExitStack() as stack:
        sides = [asker(stack, [each, "-c", REHEARSER]) for each in (sys.executable, bench.release)]
        rounds = []
        for name in REHEARSED:
            ours, theirs = (partial(ask, RELEASED_TEMPLATES / f"{name}.toml") for ask in sides)
            rounds.append(by_turns(ours, theirs, bench.repeats + 1)[1:])  # the first one imports
            report(f"  A rehearsed run of {name}, over the release's", rounds[-1])
    totals = [
        [Cost(sum(c.seconds for c in side), sum(c.processor for c in side)) for side in sides]
        for sides in (zip(*pairs, strict=True) for pairs in zip(*rounds, strict=True))
    ]
    report("A rehearsed run of each, over the release's", totals)


def check(bench):
    """The peer is timed anew before every third template."""
    peer, paths = [bench.peers, "-c", "import GTC"], sorted(TEMPLATES.glob("*.toml"))
    run(peer), run([*CALRUN, "check", paths[0]], bench.folder)
    pairs = {path.stem: [] for path in paths}
    for _ in range(bench.repeats):
        for place, path in enumerate(paths):
            if place % 3 == 0:
                theirs = run(peer)
            pairs[path.stem].append((run([*CALRUN, "check", path], bench.folder), theirs))
    for name, own in pairs.items():
        report(f"  calrun check {name}, over import GTC", own)
    report("calrun check, over import GTC", [pair for own in pairs.values() for pair in own])
    compare("calrun --help, over import GTC", [*CALRUN, "--help"], peer, bench.repeats)


def barometers(count):
    head, item, *_, tail = re.split(
        r"(?m)^(?=\[\[uuc\]\]|\[room\])", (RELEASED_TEMPLATES / "barometer.toml").read_text("utf-8")
    )
    items = (
        item.replace("barometer-1", f"barometer-{n}").replace(":49407", f":{49410 + n}")
        for n in range(1, count + 1)
    )
    return head + "".join(items) + tail


def certificates(bench, suffixes=("pdf",)):
    """All those of a run with twelve items, over that of a run with one."""
    folder = bench.folder / "certificates"
    if not folder.exists():
        folder.mkdir()
        for count in (1, 12):
            (folder / "job.toml").write_text(barometers(count), encoding="utf-8")
            run([*CALRUN, "run", "job.toml", "--simulate"], folder)
    for suffix in suffixes:
        one, twelve = ([*CALRUN, "certificate", n, "--all", "-o", f"c.{suffix}"] for n in "12")
        compare(f"Twelve certificates as {suffix}, over one", twelve, one, bench.repeats, folder)
        assert len(list(folder.glob(f"c-*.{suffix}"))) == 12


def formats(bench):
    certificates(bench, ("html", "xml", "xlsx"))
