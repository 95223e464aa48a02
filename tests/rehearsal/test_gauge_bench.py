"""Gauge pressure on the simulated bench, judged by the bench's hidden truth."""

from random import Random

import pytest
from pytest import approx

from calrun_simulators.benches.gauges import Element
from calrun_simulators.instruments.druck_pace import Pace
from calrun_simulators.instruments.mensor import Cpc6000
from support.runs import simulate

MENSOR, PACE = 'driver = "mensor-cpc6000"\nat = "COM1"', 'driver = "druck-pace5000"\nat = "COM1"'
BY_HAND = 'driver = "manual"'


def job(source, low, high, unit="bar", *, reference=None, kind="gauge", top=None, item=""):
    span = high - low
    return f"""
procedure = "cycles"
scheme = "gum"
unit = "{unit}"
pressure = "{kind}"
[plan]
points = [{low}, {low + span / 2}, {top or high}]
cycles = 1
readings = 2
settle = {{ within = "{span * 1e-4} {unit}", for = "6 s", at_least = "30 s" }}
[source]
{source}
limits = ["{low} {unit}", "{top or high} {unit}"]
[reference]
{reference or source}
resolution = "{span * 1e-5} {unit}"
[[uuc]]
name = "gauge"
driver = "manual"
display = "dial"
resolution = "{span * 1e-4} {unit}"
measuring_range = ["{low} {unit}", "{high} {unit}"]
tolerance = "{span / 100} {unit}"
{item}
[inputs.reference_calibration]
u = "{span * 1e-5} {unit}"
"""


def events(result, kind):
    return [event["message"] for event in result["events"] if event["kind"] == kind]


@pytest.mark.parametrize(
    ("source", "ends", "more"),
    [
        (MENSOR, (0, 10), {}),
        (MENSOR, (0, 25, "mbar"), {"reference": BY_HAND}),
        (MENSOR, (-0.9, 0), {}),
        (MENSOR, (1, 10), {"kind": "absolute"}),
        (PACE, (0, 600), {}),
        (PACE, (0, 25, "mbar"), {}),
        (PACE, (-0.9, 0), {"reference": BY_HAND}),
        (PACE, (1, 10), {"kind": "absolute"}),
        (BY_HAND, (-1, 9), {}),
    ],
)
def test_a_controller_has_the_range_that_the_job_needs(source, ends, more):
    result, _, bench = simulate(job(source, *ends, **more))
    assert result["status"] == "complete", result["message"]
    span = ends[1] - ends[0]
    for point in result["results"][0]["points"]:
        assert point["reference"] == approx(point["point"], abs=3e-4 * span)
        truth = bench.true_correction("gauge", point["point"])
        assert point["correction"] == approx(truth, abs=1e-3 * span)


def test_a_gauge_job_pulls_no_vacuum():
    _, run, _ = simulate(job(MENSOR, 0, 100, "hPa"))
    sent = [row.data.decode().strip() for row in run.wire() if row.kind == "write"]
    assert [x for x in sent if x.startswith("Setpt ")] == [f"Setpt {p}.0000" for p in (50, 100, 50)]
    assert [x for x in sent if x.startswith("Ptype ")] == ["Ptype Gauge", "Ptype Absolute"]
    assert "Mode Control" not in sent[sent.index("Ptype Absolute") :]


def test_a_range_that_is_too_small_ends_the_run_before_any_set_point():
    result, run, _ = simulate(job(f'{PACE}\nrange = "3.50barg"', 0, 10))
    assert "cannot reach 10000 hPa" in result["message"]
    assert not any(row.data.startswith(b":SOUR1:PRES ") for row in run.wire())


def test_a_tare_and_silence_are_both_stated(monkeypatch):
    monkeypatch.setitem(Pace.variants, "tare", ("on",))
    monkeypatch.setitem(Cpc6000.variants, "gauge_queries", ("unknown",))
    result, _, _ = simulate(job(MENSOR, 0, 10, reference=PACE.replace("COM1", "COM2")))
    assert events(result, "setting") == ["reference applies no head correction"]
    assert [text.split(",")[0] for text in events(result, "own-correction")] == [
        "It is unknown whether source applies a tare of its own",
        "It is unknown whether source applies a head correction of its own",
        "reference applies a tare of its own (1.5 hPa)",
    ]


def test_a_head_is_not_corrected_twice(monkeypatch):
    monkeypatch.setitem(Pace.variants, "head", ("on",))
    result, _, _ = simulate(job(PACE, 0, 10, item='height = "1 m"\n[head]\nheight_limit = "1 mm"'))
    assert (result["status"], "would do so again" in result["message"]) == ("failed", True)


def loop_width(top):
    """In the middle of a cycle from 0 to `top`, of a gauge for 0 to 10 whose hysteresis is 1."""
    element, seen = Element((0, 10), 0.0, Random(1)), []
    for pressure in (top, 0, top / 2, top, top / 2):
        element.load(pressure, 0.0)
        seen.append(element.memory(1.0))
    return seen[-1] - seen[-3]


def test_hysteresis_depends_on_the_turning_points():
    # Rayleigh's law: a loop's width goes with the square of its length.
    assert [loop_width(10), loop_width(5)] == approx([1, 0.25], rel=0.01)


def test_zero_moves_under_load_and_comes_back():
    element, zeros = Element((0, 10), 1.0, Random(1)), []
    for pressure, now in ((0, 0), (10, 1), (10, 600), (0, 601), (0, 9000)):
        element.load(pressure, now)
        zeros += [element.memory(0.0)] * (pressure == 0)
    assert zeros[0] == 0 and zeros[1] > 1000 * zeros[2] > 0
