"""The terms of the meters that sensors are read through, and those of their conversions."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from calrun.analysis.points import Point, Term
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.jobs.conversions import Sample
from calrun.jobs.fields import Scope
from calrun.jobs.measurands import Sensor
from calrun.uncertainty import Input, InputSpec
from calrun.units import compatible


def readout_terms(point: Point) -> Iterator[Term]:
    for term in _computed(point):
        if (source := term.input).name in point.stated:
            u = abs(term.sensitivity) * source.u
            yield point.term(source.name, source.description, u, of_uuc=term.of_uuc)
        else:
            yield term
    for sensor, whose in ((point.standard, "reference"), (point.sensor, "uuc")):
        meter = point.job.meters.get(sensor.instrument.table.meter or "")
        if sensor.conversion.signal and not (meter and (meter.inputs or meter.channel_inputs)):
            yield point.term(
                f"{whose}_readout", f"The meter that reads {sensor.name}", None,
                of_uuc=whose == "uuc", needs="it a meter that has inputs",
            )  # fmt: skip


def _computed(point: Point) -> Iterator[Term]:
    """A meter's own error is one influence on all the channels that use one range."""
    job = point.job
    shared: dict[tuple[str, str], Term] = {}

    def named(source: Input, name: str, scope: Scope, owner: str) -> Input:
        point.pool.declare(point.site, name, scope, owner)
        return replace(source, name=name)

    for sensor, sign in ((point.standard, 1.0), (point.sensor, -1.0)):
        sample, of_uuc, channel = point.sample(sensor), sign < 0, sensor.instrument
        whose = "uuc" if of_uuc else "reference"
        for own, slope in sensor.conversion.terms(sample, point.unit):
            yield Term(
                named(own, f"{whose}_{own.name}", "instrument", sensor.name), sign * slope, of_uuc
            )
        if (name := channel.table.meter) is None:
            continue
        slope = sign * sensor.conversion.slope(sample, point.unit)
        for key, spec in job.meters[name].channel_inputs.items():
            if each := _on_channel(job, channel, sample, "channel_inputs", key, spec):
                scope = spec.scope_as(key, "instrument")
                yield Term(named(each, f"{name}_{key}_{whose}", scope, sensor.name), slope, of_uuc)
        for key, spec in job.meters[name].inputs.items():
            if not (common := _on_channel(job, channel, sample, "inputs", key, spec)):
                continue
            label, is_one = f"{name}_{key}", spec.scope in ("run", "instrument")
            part = common.unit if is_one else _range_of(sensor, sample)
            if first := shared.get((label, part)):
                size = common.u / first.input.u if first.input.u else 1.0
                shared[label, part] = replace(first, sensitivity=first.sensitivity + slope * size)
            else:
                is_taken = any(label == other for other, _ in shared)
                own = named(
                    common, f"{label}_{whose}" if is_taken else label,
                    spec.scope_as(key, "range"), f"{name} {part}",
                )  # fmt: skip
                shared[label, part] = Term(own, slope, of_uuc)
    yield from shared.values()


def _range_of(sensor: Sensor, sample: Sample) -> str:
    """The range that a channel is read on. Left to itself, a meter takes the lowest that fits."""
    options, raw = sensor.instrument.options, sample[0]
    if not hasattr(options, "range"):
        return raw.unit
    full = options.range or 10.0 ** math.ceil(math.log10(max(abs(raw.value) / 1.2, 1e-12)))
    return f"{full:g} {raw.unit}"


def _on_channel(
    job: Job, sensor: Instrument[Any], sample: Sample, group: str, key: str, spec: InputSpec
) -> Input | None:
    """A meter's term at this reading; None if it is for another function of the meter."""
    meter, raw = sensor.table.meter, sample[0]
    with job.file.blame("meters", meter, group, key):
        if spec.estimates():
            raise InputError("a meter's term has no value: its readings are not corrected")
        if written := spec.written_units():
            channels = [i for i in job.instruments if i.table.meter == meter]
            if not any(compatible(written[0], i.driver.main_unit(i.options)) for i in channels):
                raise InputError(f"no channel of this meter is read in {written[0]}")
            if not compatible(written[0], raw.unit):
                return None
        full = getattr(sensor.options, "range", None)
        is_decade = not full or math.isclose(full, 10 ** round(math.log10(full)))
        if not (is_decade or spec.range) and any("range" in size.needs for size in spec.sizes()):
            raise InputError(
                f"the meter may take a larger range than {full:g} {raw.unit}. "
                'Say which in this table, like range = "10 V"'
            )
        return spec.resolve(key, raw.unit, reading=raw.value, range=full)
