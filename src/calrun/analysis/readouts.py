"""The terms of the meters that sensors are read through, and of a mirror's air thermometer."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from calrun.analysis.points import Point, Term
from calrun.analysis.terms import sample_of
from calrun.errors import InputError
from calrun.jobs import Instrument, Job
from calrun.jobs.conversions import Probe, Sample, Scale
from calrun.uncertainty import Input, InputSpec
from calrun.units import compatible


def readout_terms(point: Point) -> Iterator[Term]:
    for term in _computed(point):
        if (source := term.input).name in point.stated:
            u = abs(term.sensitivity) * source.u
            yield point.term(source.name, source.description, u, of_uuc=term.of_uuc)
        else:
            yield term
    for sensor, whose in ((point.job.reference, "reference"), (point.uuc, "uuc")):
        meter = point.job.meters.get(sensor.table.meter or "")
        is_signal = isinstance(sensor.conversion, Probe | Scale)
        if is_signal and not (meter and (meter.inputs or meter.channel_inputs)):
            yield point.term(
                f"{whose}_readout", f"The meter that reads {sensor.name}", None,
                of_uuc=sensor is point.uuc, needs="it a meter that has inputs",
            )  # fmt: skip


def _computed(point: Point) -> Iterator[Term]:
    """A meter's own error is one influence, wherever it appears."""
    job = point.job
    shared: dict[tuple[str, str], Term] = {}
    for sensor, sign in ((job.reference, 1.0), (point.uuc, -1.0)):
        sample, of_uuc = sample_of(point, sensor), sensor is point.uuc
        whose = "uuc" if of_uuc else "reference"
        for own, slope in sensor.conversion.terms(sample, point.unit):
            yield Term(replace(own, name=f"{whose}_{own.name}"), sign * slope, of_uuc)
        if (name := sensor.table.meter) is None:
            continue
        slope = sign * sensor.conversion.slope(sample, point.unit)
        for key, spec in job.meters[name].channel_inputs.items():
            if each := _on_channel(job, sensor, sample, "channel_inputs", key, spec):
                yield Term(replace(each, name=f"{name}_{key}_{whose}"), slope, of_uuc)
        for key, spec in job.meters[name].inputs.items():
            if not (common := _on_channel(job, sensor, sample, "inputs", key, spec)):
                continue
            label = f"{name}_{key}"
            if first := shared.get((label, common.unit)):
                size = common.u / first.input.u if first.input.u else 1.0
                shared[label, common.unit] = replace(
                    first, sensitivity=first.sensitivity + slope * size
                )
            else:
                is_taken = any(label == other for other, _ in shared)
                named = replace(common, name=f"{label}_{whose}" if is_taken else label)
                shared[label, common.unit] = Term(named, slope, of_uuc)
    yield from shared.values()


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
