"""For each entry in the list of corrections, whether it concerns a job and its stored analysis."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Any

from calrun.analysis.points import HYSTERESIS
from calrun.analysis.terms import USUAL_INTERVAL
from calrun.errors import InputError
from calrun.jobs import Instrument, Job, Settling
from calrun.results.point import PointResult
from calrun.results.result import Analysis
from calrun.results.table import ResultTable

Stored = Mapping[str, Any]
"""A stored analysis, as `result_of` gives it. It may be of any earlier release."""


def _points(stored: Stored) -> Iterator[tuple[ResultTable, PointResult]]:
    return ((table, point) for table in Analysis.from_json(stored).tables for point in table.points)


def _hysteresis(point: PointResult) -> float:
    return max((line.u for line in point.budget if line.name == HYSTERESIS), default=0.0)


def one_sided_point_lacks_hysteresis(job: Job, stored: Stored) -> bool:
    """Told from the budgets, since 0.1.0 names no revision and its early builds had the fault."""
    for table, point in _points(stored):
        own = (name for uuc in job.uucs if uuc.name == table.uuc for name in uuc.table.inputs)
        is_end = point is table.points[0] or point is table.points[-1]
        if (
            HYSTERESIS not in (*job.heading.inputs, *own)
            and (is_end or None in (point.rising, point.falling))
            and _hysteresis(point) < max(map(_hysteresis, table.points))
        ):
            return True
    return False


def a_direction_is_worse(job: Job, stored: Stored) -> bool:
    decision = Analysis.from_json(stored).decision
    for table, point in _points(stored):
        if decision is None or None in (point.rising, point.falling):
            continue
        one_way = math.sqrt(max(point.u**2 - _hysteresis(point) ** 2, 0.0))
        if (
            table.best_class
            or point.but(u_one_way=one_way).judged(decision).verdict != point.verdict
        ):
            return True
    return False


def pools_scatter(job: Job, stored: Stored) -> bool:
    return any((point.visits or 0) > 1 for _, point in _points(stored))


def has_span_of_its_own(job: Job, stored: Stored) -> bool:
    sizes = (sensor.sizes for sensor in job.sensors().values())
    return "span" in job.file.text and any(s["span"] not in (None, s["range"]) for s in sizes)


def has_short_history(job: Job, stored: Stored) -> bool:
    return any(
        (newer.date - older.date).days < USUAL_INTERVAL
        for function in job.functions or (None,)
        for older, newer in pairwise(job.certificates(function))
    )


def shares_a_meter(job: Job, stored: Stored) -> bool:
    meter, own = job.reference.table.meter, getattr(job.reference.options, "range", None)
    return bool(meter and job.meters[meter].inputs) and any(
        uuc.table.meter == meter and (own is None or own != getattr(uuc.options, "range", None))
        for uuc in job.uucs
    )


def lacks_c(job: Job, stored: Stored) -> bool:
    try:
        for table, point in _points(stored):
            for name in (job.reference.name, table.uuc):
                job.sensors()[name].check_point(point.point)
    except InputError:
        return True
    return False


def moves_the_reference(job: Job, stored: Stored) -> bool:
    of_items = (each for m in job.measurands for each in m.inputs.values() if each.of_item)
    return bool(job.heading.model) or any(each.spec.estimates() for each in of_items)


def takes_gauge_for_absolute(job: Job, stored: Stored) -> bool:
    is_told = job.reference.quantity == "gauge-pressure"
    return job.pressure == "gauge" and job.heading.head is not None and not is_told


def passes_with_unjudged_point(job: Job, stored: Stored) -> bool:
    is_old = stored.get("analysed_by") == "0.1.0"
    return is_old and any(t.verdict == "pass" and not point.verdict for t, point in _points(stored))


def star_beside_a_generic_value(job: Job, stored: Stored) -> bool:
    replies = (
        i.written_options.get("reply") for i in job.instruments if i.driver_name == "generic"
    )
    patterns = ("".join(reply.split()) for reply in replies if isinstance(reply, str))
    return str(stored.get("software")).startswith("0.1.") and any(
        "*{value}" in pattern or "{value}*" in pattern for pattern in patterns
    )


def may_hide_a_distant_minus(job: Job, stored: Stored) -> bool:
    """A lost sign shows as a reading above zero at a point that is not."""
    drivers = {
        f"driver {i.driver_name}"
        for i in job.instruments
        for line in getattr(i.options, "reply", ())
        if "{value}" in line and {*line} & {*"*|"}
    } - {"driver additel-681"}  # whose * takes only an address
    revisions = [each.get("revisions") or {} for each in stored.get("sessions", ())]
    return (
        any(then.get(driver, 1) < 3 for driver in drivers for then in revisions)
        and not stored.get("imported")
        and any(point.point <= 0 for _, point in _points(stored))
    )


def _measured_by_first_release(job: Job, stored: Stored, *drivers: str) -> list[Instrument[Any]]:
    """The instruments with such a driver, if release 0.1.0 took the readings."""
    is_concerned = stored["software"] == "0.1.0" and not stored.get("imported")
    return [i for i in job.instruments if is_concerned and i.driver_name.startswith(drivers)]


def stream_through_visa(job: Job, stored: Stored) -> bool:
    described = _measured_by_first_release(job, stored, "generic")
    return any(i.address.visa and i.written_options.get("read") == "" for i in described)


def ac_below_200_hz(job: Job, stored: Stored) -> bool:
    meters = _measured_by_first_release(job, stored, "keysight-", "keithley-")
    if job.functions:
        return bool(meters) and any((f.frequency or 200) < 200 for f in job.functions.values())
    stated = (getattr(i.options, "frequency", None) or 0 for i in job.instruments)
    return max(stated) < 200 and any(meter.quantity.startswith("ac-") for meter in meters)


def volts_through_a_34970a(job: Job, stored: Stored) -> bool:
    scanners = _measured_by_first_release(job, stored, "keysight-34970a")
    quantities = [f.quantity for f in job.functions.values()] or [i.quantity for i in scanners]
    return bool(scanners) and "dc-voltage" in quantities


def controls_a_gauge_in_absolute(job: Job, stored: Stored) -> bool:
    controllers = _measured_by_first_release(job, stored, "mensor-", "druck-pace")
    return job.pressure == "gauge" and any(each.role == "source" for each in controllers)


def channels_of_a_keithley(job: Job, stored: Stored) -> bool:
    meters = _measured_by_first_release(job, stored, "keithley-")
    return any(getattr(meter.options, "channel", 0) for meter in meters)


def far_from_a_point(job: Job, stored: Stored) -> bool:
    stated = job.heading.plan.get("settle")
    if stored["software"] != "0.1.0" or job.functions or not isinstance(stated, dict):
        return False
    try:
        rule = job.file.validate(Settling, stated, ("plan", "settle"), job.unit)
    except InputError:  # a laboratory's own procedure may mean something else by it
        return False
    for table in stored["results"] if rule.within and not rule.near else ():
        points = [each["point"] for each in table["points"]]
        for each in table["points"]:
            near = rule.at_point(each["point"], points, job.unit).near
            if near and abs(each["reference"] - each["point"]) > near:
                return True
    return False


def hides_a_doubt(job: Job, stored: Stored) -> bool:
    """Such an analysis has the doubt only in words, which are those of its release."""
    return bool(job.heading.model) and any(
        text.startswith(("The sensitivity to", "The model is not linear"))
        for table in stored["results"]
        for point in table["points"]
        for text in point.get("warnings", ())
        if text not in table["warnings"]
    )


def readout_is_a_share(job: Job, stored: Stored) -> bool:
    return any(
        sensor.reads_a_share(stated.spec, name)
        for measurand in job.measurands
        for name, stated in measurand.inputs.items()
        for sensor in job.sensors().values()
        if sensor.instrument.role == name.removesuffix("_readout")
    )


def _was_pumped_before_0_3(job: Job, stored: Stored) -> bool:
    revisions = (each.get("revisions") or {} for each in stored.get("sessions", ()))
    is_pumped = job.pressure and job.source and job.source.driver.needs_operator
    is_old = any(then.get("engine", 1) < 3 for then in revisions)
    return bool(is_pumped and is_old and not stored.get("simulated"))


def was_read_at_two_moments(job: Job, stored: Stored) -> bool:
    ways = {each.driver.needs_operator for each in job.compared if each.is_read}
    return len(ways) > 1 and _was_pumped_before_0_3(job, stored)


def was_interrupted_by_hand(job: Job, stored: Stored) -> bool:
    requests = {event.get("request") for event in stored.get("events", ())}
    was_stopped = len(stored.get("sessions", ())) > 1 or not requests.isdisjoint({"safe", "retake"})
    return was_stopped and _was_pumped_before_0_3(job, stored)
