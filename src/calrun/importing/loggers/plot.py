"""The whole of every log beside the reference, with the stretches that the results rest on."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from calrun.bench.clock import iso_time
from calrun.importing.channels import map_columns
from calrun.importing.loggers.attaching import originals
from calrun.importing.loggers.joining import channels_of, curve_of, jobs_of
from calrun.importing.loggers.steps import in_order
from calrun.reports.plot_files import plain_text
from calrun.results.result import LogUsed
from calrun.runner.results import job_of_analysis
from calrun.store.journal import Journal
from calrun.store.record import Run
from calrun.tables.table import ReadOptions, table_of
from calrun.text import printable

_MOST_NAMED = 24


def plot_logs(run: Run, logs: Sequence[LogUsed], path: Path, kind: str) -> None:
    """A log that is not used is dashed, and stands where its stated clock puts it."""
    job, journal, kept = job_of_analysis(run), Journal(run.entries), originals(run)
    readings, start = list(run.readings()), run.header.started
    used: dict[str, list[float]] = defaultdict(list)
    stretches: dict[int, list[float]] = defaultdict(list)
    for row in filter(journal.counts, readings):
        used[row.instrument].append((row.time - start) / 3600)
        if row.instrument == job.reference.name:
            stretches[row.step].append((row.time - start) / 3600)
    with plain_text():
        drawing = Figure(figsize=(11, 1 + 3 * len(jobs_of(job))), layout="constrained")
        every = drawing.subplots(len(jobs_of(job)), sharex=True, squeeze=False)[:, 0]
        panels = dict(zip(jobs_of(job), every, strict=True))
        for own, axes in panels.items():
            times, values = in_order(*curve_of(own, readings))
            axes.plot((times - start) / 3600, values, "k.", markersize=1.5, zorder=3)
            for band in stretches.values():
                axes.axvspan(min(band), max(band), color="#dcebd8", zorder=0)
            axes.set_ylabel(own.unit)
        loggers = {each.name: each for each in job.loggers}
        for number, log in enumerate(log for log in logs if log.columns and log.digest in kept):
            stated: Any = log.reading
            table = table_of(kept[log.digest], log.file, ReadOptions(**stated))
            seconds = table.times.seconds if table.times else []
            for own, channel in channels_of(job, loggers[log.instrument]):
                column = next(c for c in table.columns if c.number == log.columns[channel.name])
                wide = map_columns(own, table, {}, {channel.name: column})
                times, values = in_order(seconds, wide.values(channel.name, None))
                hours, colour = (times - log.applied - start) / 3600, f"C{number % 10}"
                label = printable(log.instrument) + " (not used)" * bool(log.problem)
                style = "--" if log.problem else "-"
                panels[own].plot(hours, values, style, color=colour, linewidth=0.8, label=label)
                places = hours.searchsorted([each - 1e-6 for each in used[channel.name]])
                panels[own].plot(hours[places], values[places], ".", color=colour, markersize=4)
        if 0 < len(every[0].get_legend_handles_labels()[1]) <= _MOST_NAMED:
            drawing.legend(*every[0].get_legend_handles_labels(), loc="outside right upper")
        every[-1].set_xlabel(f"Hours from {iso_time(start)[:16].replace('T', ' ')} UTC")
        every[0].set_title(
            "The reference is black. Bands are the measurements, and dots the readings used.",
            loc="left", fontsize=10,
        )  # fmt: skip
        drawing.savefig(path, format=kind, dpi=130)
