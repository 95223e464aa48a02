"""Analysing readings that a test writes down, with no run behind them."""

from datetime import timedelta

from calrun.analysis.result import analyse
from calrun.jobs import load_job
from calrun.store.journal import Journal
from calrun.store.record import Header, MemoryRun
from calrun.store.recorder import Recorder


def analysed(text, visits):
    """Each visit is (point, direction, {instrument: [readings]}), in the instruments' own units."""
    job = load_job(text)
    if history := job.certificates():  # while its certificate was fresh
        job = load_job(text, date=history[-1].date + timedelta(days=100))
    run = MemoryRun(Header("", 0.0, "", "", text, "", "", False), {})
    recorder = Recorder.into(run)
    instruments = {instrument.name: instrument for instrument in job.instruments}
    for index, (point, direction, readings) in enumerate(visits):
        visit = {"point": point, "direction": direction}
        data = {"index": index, "kind": "Measure", "number": index + 1, "visit": visit}
        step = recorder.entry(0.0, "step", data)
        for name, values in readings.items():
            instrument = instruments[name]
            unit = instrument.driver.main_unit(instrument.options)
            for sample, value in enumerate(values):
                recorder.reading(0.0, step, sample, name, instrument.quantity, value, unit)
        recorder.entry(
            0.0, "outcome", {"step": step, "outcome": {"skipped": "", "corrections": {}}}
        )
    return analyse(job, Journal(run.entries), run.readings())["results"][0]


def terms(budget):
    """The size of each term's contribution, by name."""
    return {row["name"]: abs(row["contribution"]) for row in budget["budget"]}
