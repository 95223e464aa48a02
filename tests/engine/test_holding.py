"""A measurement is held against its point, and the guards read during a fixed wait."""

import pytest

from calrun.runner.replay import replay_run
from calrun.store.journal import Journal
from support.benches import simulator_of
from support.runs import short_job, simulate

FIXED = '{ at_least = "90 s" }'


def kinds(result):
    return [event["kind"] for event in result["events"]]


def middle_of_the_measurement_at_900(text):
    _, run, _ = simulate(text)
    step = next(a.seq for a in Journal(run.entries).measured.values() if a.visit.point == 900)
    times = [
        reading.time - run.header.started for reading in run.readings() if reading.step == step
    ]
    return times[len(times) // 2]


def assert_true(result, run, bench):
    assert result["status"] == "complete", result["message"]
    for each in result["results"]:
        for point in each["points"]:
            assert point["reference"] == pytest.approx(point["point"], abs=0.5)
            truth = bench.true_correction(each["uuc"], point["point"])
            assert abs(point["correction"] - truth) < point["U"] < 0.2
    assert replay_run(run)["results"] == result["results"]


@pytest.mark.parametrize("settle", [{}, {"settle": FIXED}])
def test_a_controller_that_vents_in_a_measurement_costs_a_retake_from_the_same_side(settle):
    text = short_job(readings=10, **settle)
    when = middle_of_the_measurement_at_900(text)
    result, run, bench = simulate(text, faults=[f"vent@{when:.2f}s"])
    assert kinds(result) == ["strayed", "safe"]
    assert "900 hPa" in result["events"][0]["message"]
    set_points = [float(row.data[6:]) for row in run.wire() if row.data.startswith(b"Setpt ")]
    assert set_points == [800, 900, 800, 900, 1000, 900, 800]
    assert_true(result, run, bench)


def test_a_point_that_strays_every_time_is_given_up():
    text, faults = short_job(points="[900]", readings=10), []
    for _ in range(4):
        _, run, _ = simulate(text, faults=faults)
        last = [a for a in Journal(run.entries).attempts.values() if a.kind == "Measure"][-1]
        faults.append(f"vent@{last.time - run.header.started + 2:.2f}s")
    result, _, bench = simulate(text, faults=faults)
    assert kinds(result) == ["strayed"] * 3 + ["unsettled", "safe"]
    assert result["status"] == "failed"
    assert "strayed in 4 measurements" in result["message"]
    assert simulator_of(bench, "source").safe


def test_a_fixed_wait_that_is_too_short_keeps_its_last_measurement_and_says_so():
    text = short_job(points="[700]", settle='{ at_least = "0 s" }', readings=2)
    result, _, _ = simulate(text)
    assert result["status"] == "complete"
    assert kinds(result) == ["strayed"] * 4 + ["safe"]
    assert "measured although" in result["events"][3]["message"]


def test_the_limits_are_guarded_during_a_fixed_wait():
    text = short_job(points="[800, 900]", settle='{ at_least = "2 h" }')
    text = text.replace('"1100 hPa"]', '"950 hPa"]', 1)
    result, run, _ = simulate(text, faults=["vent@10min"])
    assert "outside the limits" in result["message"]
    assert run.entries[-1].time - run.header.started < 12 * 60


def test_a_sleep_in_a_measurement_is_recorded_and_the_point_is_settled_and_taken_again():
    text = short_job(readings=10)
    when = middle_of_the_measurement_at_900(text)
    result, run, bench = simulate(text, faults=[f"sleep@{when:.2f}s+14h"])
    assert kinds(result) == ["clock", "safe"]
    assert "14.0 h passed unseen" in result["events"][0]["message"]
    journal = Journal(run.entries)
    assert [a.kind for a in journal.attempts.values() if a.number == 2] == [
        *("Approach", "Settle", "Measure") * 2
    ]
    assert_true(result, run, bench)
