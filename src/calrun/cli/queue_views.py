"""The queue and its pre-flight, for the terminal and as JSON."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

from calrun.bench.clock import iso_time
from calrun.cli.output import console, print_json
from calrun.reports.result import duration, plain_table
from calrun.runner.queue.checks import Preflight, local_time
from calrun.store.queue import QueueItem
from calrun.text import printable


def print_items(items: Sequence[QueueItem], as_json: bool) -> None:
    if as_json:
        print_json(
            [asdict(i) | {"not_before": i.not_before and iso_time(i.not_before)} for i in items]
        )
        return
    columns = ("Place", "Item", "State", "Not before", "Run", "Title")
    table = plain_table(columns, ("State", "Not before", "Title"))
    for item in items:
        start = local_time(item.not_before) if item.not_before else ""
        cells = (item.position, item.id, item.state, start, item.run_id or "", item.title)
        table.add_row(*(printable(str(cell)) for cell in cells))
    screen = console()
    screen.print(table if items else "The queue is empty.")
    for item in items:
        if item.message:
            screen.print(printable(f"Item {item.id}: {item.message}"), soft_wrap=True)


def preflight_json(found: Preflight) -> dict[str, Any]:
    return {
        "finish": iso_time(found.jobs[-1].finish) if found.jobs else None,
        "needed_bytes": found.needed_bytes,
        "free_bytes": found.free_bytes,
        "problems": found.problems,
        "jobs": [
            {
                "title": job.title,
                "job_name": job.job_name,
                "simulated": job.simulated,
                "start": iso_time(job.start),
                "finish": iso_time(job.finish),
                "instruments": [asdict(answer) for answer in job.answers],
                "notes": job.notes,
            }
            for job in found.jobs
        ],
    }


def preflight_lines(found: Preflight, urls: int) -> Iterator[str]:
    if not found.jobs:
        yield "The queue has nothing to run."
        return
    for job in found.jobs:
        yield f"{job.title}{'  SIMULATED' if job.simulated else ''}"
        yield f"  from {local_time(job.start)}, for about {duration(job.finish - job.start)}"
        for answer in job.answers:
            if answer.identity and not answer.problem:
                identity = f"{answer.identity['model']} {answer.identity['serial']}".strip()
                reads = answer.reading and f", {answer.reading.value:.8g} {answer.reading.unit}"
                yield f"  {answer.name}: {identity}{reads or ''}"
        yield from (f"  {note}" for note in job.notes)
    yield f"Disk: up to {found.needed_bytes / 1e6:.0f} MB of {found.free_bytes / 1e6:.0f} MB free."
    yield f"Notifications: {urls} URL{'s' * (urls > 1)}." if urls else "Nobody will be notified."
    if not found.problems:
        if (wait := found.jobs[0].start - time.time()) > 1:
            yield f"The first job starts in {duration(wait)}."
        yield f"Expected finish: {local_time(found.jobs[-1].finish)}, local time."
