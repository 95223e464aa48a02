"""Settling, judged from the readings, on the bath bench."""

import re

import pytest

from calrun.engine.settling import Window
from calrun.jobs import Settling
from support.rehearsals import cut, rehearsed
from support.runs import edited, short_job, simulate

RULE = Settling.model_validate({"within": "0.02 K", "for": "60 s"}, context={"unit": "°C"})


def window(value, seconds=60, resolution=0.0):
    found = Window(RULE, "°C", resolution)
    for time in range(0, seconds + 1, 4):
        found.add(time, value(time))
    return found


@pytest.mark.parametrize(
    ("value", "seconds", "problem"),
    [
        (lambda t: 20.0, 60, ""),
        (lambda t: 20.0, 40, "40 of 60 s"),
        (lambda t: 22.0, 60, "2 °C from the set point"),
        (lambda t: 20 + 0.03 * (t == 32), 60, "spread 0.03"),
        (lambda t: 20 + 0.015 * t / 60, 60, "trend +0.015"),
        (lambda t: 20 + max(0, 50 - t), 120, ""),
    ],
)
def test_the_reference(value, seconds, problem):
    found = window(value, seconds).as_reference(20.0).problem
    assert found.startswith(problem) if problem else not found


def test_a_uuc_may_be_noisy_or_coarse_but_may_not_drift():
    assert not window(lambda t: 0.5 * (t % 8 == 0)).as_follower().problem
    assert not window(lambda t: 0.1 * (t > 56), resolution=0.1).as_follower().problem
    assert window(lambda t: 0.02 * t / 60).as_follower().problem


def test_it_waits_for_the_slowest_uuc():
    quick, slow = (
        cut("thermometer") + f'[simulation.uuc.pt100-2]\nlag = "{lag}"\n'
        for lag in ("20 s", "10 min")
    )
    usual, waited = rehearsed(quick, 1), rehearsed(slow, 1)
    assert waited["bench_seconds"]["mean"] > 2 * usual["bench_seconds"]["mean"]
    for one, two in zip(
        *(report["results"][1]["points"] for report in (usual, waited)), strict=True
    ):
        assert two["bias"] == pytest.approx(one["bias"], abs=0.01)


def test_uucs_on_their_own_links_cost_almost_no_time():
    text = cut("barometer", cycles=1)
    many = text + "".join(
        f'[[uuc]]\ndriver = "vaisala-ptb220"\nat = "127.0.0.1:{50000 + n}"\nresolution = "1 Pa"\n'
        for n in range(14)
    )
    two, sixteen = (simulate(job)[2].clock.elapsed for job in (text, many))
    assert sixteen <= 1.2 * two


@pytest.mark.parametrize(
    ("stated", "points", "unit", "near"),
    [
        ({"within": "0.1 K"}, [20, 10, 0], "°C", 2),
        ({"within": "0.1 K"}, [150, 50, -40], "°C", 5),
        ({"within": "0.1 K"}, [37, 36, 35], "°C", 0.5),
        ({"within": "0.1 K"}, [23], "°C", 3),
        ({"within": "0.02 K"}, [20, 10, 0], "°C", 1),
        ({"within": "0.1 K", "near": "4 K"}, [20, 10, 0], "°C", 4),
        ({"within": "0.5 %rh"}, [50, 30, 80], "%rh", 5),
        ({"within": "0.05 bar"}, [4, 0, 2, 10], "bar", 0.5),
    ],
)
def test_near_follows_the_steps(stated, points, unit, near):
    rule = Settling.model_validate(stated, context={"unit": unit})
    assert rule.at_point(points[0], points, unit).near_limit == pytest.approx(near)


def test_a_run_in_order_settles_by_the_steps():
    job = short_job(points="[900, 910, 900, 890]", settle='{ within = "1 hPa", for = "3 s" }')
    job = edited(job, procedure='"in-order"', scheme='"gum"')
    _, run, _ = simulate(re.sub(r"(?m)^(cycles|preload\w*) = .*", "", job))
    steps = [entry.data for entry in run.entries if entry.kind == "step"]
    assert [s["visit"]["point"] for s in steps if s["kind"] == "Measure"] == [900, 910, 900, 890]
    assert {s["settling"]["near"] for s in steps if s["kind"] == "Settle"} == {5}
