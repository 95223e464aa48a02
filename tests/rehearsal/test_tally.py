"""The figures of a report, from trials whose answers are known."""

import numpy as np
import pytest
from scipy import stats

from calrun.rehearsal.tally import Tally, interval
from calrun.rehearsal.trial import Found, Trial


def exact(hits, number):
    return pytest.approx(tuple(stats.binomtest(hits, number).proportion_ci()), abs=0.002)


def test_points_that_miss_together_count_as_one():
    assert interval([(16, 16)] * 190 + [(0, 16)] * 10) == exact(190, 200)
    assert interval([(16, 16)] * 200) == exact(200, 200)
    assert interval([(1, 1)] * 30 + [(0, 1)] * 10) == exact(30, 40)
    assert interval([]) is None


@pytest.mark.parametrize("shared", [0.0, 0.5, 0.99])
def test_the_interval_holds_the_true_share_however_the_points_are_correlated(shared):
    random, true, held = np.random.default_rng(1), 2 * stats.norm.cdf(2) - 1, 0
    for _ in range(300):
        common, own = random.normal(size=(100, 1)), random.normal(size=(100, 12))
        hits = (abs(shared**0.5 * common + (1 - shared) ** 0.5 * own) <= 2).sum(axis=1)
        low, high = interval([(int(count), 12) for count in hits])
        held += low <= true <= high
        assert high - low < 0.15
    assert held >= 0.93 * 300


def found(point, error, verdict, conforms):
    return Found("a", "", "K", point, error, 2.0, verdict, conforms, {"big": 0.8, "small": 0.2})


def test_a_report():
    tally = Tally()
    tally.add(Trial(1, 100.0, (found(0, 1, "pass", True), found(9, 3, "conditional pass", False))))
    tally.add(Trial(2, 300.0, (found(0, -1, "fail", True), found(9, 1, "undecided", False)), 3))
    tally.add(Trial(3, 5.0, failure="failed: a leak."))
    report = tally.report()
    assert [report[key] for key in ("runs", "failed", "points", "covered")] == [3, 1, 4, 3]
    assert report["failures"] == [{"seed": 3, "message": "failed: a leak."}]
    assert (report["coverage"], report["worst_seed"], report["missing_visits"]) == (0.75, 1, 3)
    assert report["bench_seconds"] == {"mean": 200.0, "longest": 300.0}
    assert report["bias_over_U"]["interval"] == pytest.approx([0.5 - 6.353, 0.5 + 6.353], abs=1e-3)
    kinds = ("false_accept", "false_reject", "undecided", "out_of_tolerance")
    assert [report["verdicts"][kind]["count"] for kind in kinds] == [1, 1, 1, 2]
    assert report["terms"][0] == pytest.approx({"name": "big", "share": 0.8, "gain": 1 - 0.4**0.5})
    assert report["results"][0]["points"][1] == pytest.approx(
        {"point": 9, "runs": 2, "coverage": 0.5, "bias": 2.0, "rms_error": 5**0.5, "U": 2.0}
    )
