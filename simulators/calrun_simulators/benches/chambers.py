"""A source that holds several quantities at once. Each has a world of its own."""

from collections.abc import Mapping
from typing import Any

from calrun.jobs import Instrument, Job
from calrun_simulators.benches.sensors import BenchChannel
from calrun_simulators.benches.world import World

_SEEDS_APART = 1_000_003


def worlds_beside(job: Job, seed: int, start: float) -> dict[str, World]:
    """By quantity. Their draws have nothing in common with those of the job's own."""
    return {
        held.name: World(own, seed + number * _SEEDS_APART, start)
        for number, (held, own) in enumerate(job.quantities, start=1)
    }


def channels_of(world: World, beside: Mapping[str, World]) -> dict[str, BenchChannel]:
    job = world.job
    worlds = {each.name: own for own in beside.values() for each in own.job.compared}
    channels = {i.name: BenchChannel(worlds.get(i.name, world), i) for i in job.instruments}
    if source := job.source:
        channels[source.name].beside = {q: BenchChannel(own, source) for q, own in beside.items()}
    for quantity, own in beside.items():
        if is_twin(job, own.job.reference):
            channels[job.reference.name].beside[quantity] = channels[own.job.reference.name]
    return channels


def is_twin(job: Job, instrument: Instrument[Any]) -> bool:
    """Whether it is the job's own reference again, read for a further quantity."""
    first = job.reference
    places = [
        (each.address.name, *map(each.written_options.get, ("address", "channel")))
        for each in (first, instrument)
    ]
    is_further = any(own.reference is instrument for own in job.further)
    return is_further and places[0] == places[1] and not first.driver.needs_operator
