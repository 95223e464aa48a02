"""Control charts, intervals and proficiency tests."""

import shutil
from contextlib import chdir

import pytest
from pytest import approx

from calrun.register.charts import Check, Value
from calrun.register.checks import enter_check, freeze_limits
from calrun.store.database import Database
from calrun.uncertainty.control import ControlLimits, drift_interval
from support.register import (
    QUICK,
    SHEET,
    TODAY,
    ask,
    barometer_job,
    certificate,
    day,
    enter,
    issue,
    measure,
    ok,
    refused,
)
from support.runs import calrun, short_job

pytestmark = pytest.mark.usefixtures("folder")

# Worked by hand: the mean is 0.1325 and s is 0.016690.
BASELINE = (0.12, 0.15, 0.11, 0.14, 0.13, 0.16, 0.12, 0.13)


def typed(value, age, *more):
    stated = ("--value", f"{value:.2f} hPa", "--date", day(-age), "--json", *more)
    return calrun("register", "check", "REF", *stated)


@pytest.fixture(scope="module")
def _charted(tmp_path_factory):
    with chdir(place := tmp_path_factory.mktemp("charted")):
        enter("REF", f"{SHEET}check_interval_days = 20\n{certificate('N-1', 300)}")
        for age, value in enumerate(BASELINE):
            assert typed(value, 100 + age).json["outcome"] == "baseline"
        return place, ask("freeze", "REF")["charts"][0]["limits"][0]


@pytest.fixture
def charted(folder, _charted):
    place, limits = _charted
    shutil.copytree(place, folder, dirs_exist_ok=True)
    return limits


def two_points(uuc_id=None):
    return barometer_job("REF", uuc_id, short_job(points="[800, 1000]", readings=2, settle=QUICK))


def test_limits_stay_frozen_and_the_next_check_falls_due(charted):
    assert charted["action"] == approx([0.08243, 0.18257], abs=5e-6)
    assert typed(0.16, 30).json["next_due"] == day(-10)
    assert ask("chart", "REF", "--plot", "chart.svg")["charts"][0]["limits"] == [charted]
    assert [(each["is_check"], each["days_left"]) for each in ask("due")] == [(True, -10)]
    assert "--why" in refused("register", "freeze", "REF")
    assert "already" in typed(0.16, 30).err and "--why" in typed(0.15, 30).err
    assert "limits of the chart" in ok("register", "show", "REF").out


def test_a_failure_puts_the_work_since_the_last_good_check_in_doubt(charted):
    for number, age in (("before", 60), ("since", 40)):
        issue(measure(two_points(), age=age), number)
    assert [typed(*c).json["outcome"] for c in ((0.13, 50), (0.17, 30))] == ["pass", "warning"]
    assert typed(5, 20, "--chart", "another").json["outcome"] == "baseline"
    failed = typed(0.19, 10)
    assert (failed.status, failed.json["outcome"], failed.json["doubt_since"]) == (
        1,
        "fail",
        day(-50),
    )
    assert [each["certificate"] for each in ask("impact", "REF")["certificates"]] == ["since"]
    assert ask("list")[0]["status"] == "out of tolerance"
    assert "is out of use" in failed.err and "still out of use" in typed(0.13, 5).err
    enter("REF", certificate("N-2", 3))
    assert "has been calibrated again" in typed(0.20, 4).err


@pytest.mark.parametrize(
    ("values", "outcome", "reach"),
    [
        ([0, -3.1], "fail", 1),
        ([2.1, 0, 2.1], "fail", 3),
        ([-2.1, 2.1], "warning", 1),
        ([2.1, 0, 0, 2.1], "warning", 1),
        ([0.1] * 9, "fail", 9),
        ([-0.1, *[0.1] * 8], "pass", 1),
        ([0] * 9, "pass", 1),
    ],
)
def test_the_rules(values, outcome, reach):
    signal = ControlLimits(0, 1).judge(values, 9)
    assert (signal.outcome, signal.reach) == (outcome, reach)


def test_the_finding_names_the_point_that_failed():
    enter("REF", SHEET)
    db, who = Database("calrun.db"), {"by": "Head", "why": ""}

    def check(time, low, high):
        values = {"low": Value(low, "hPa"), "high": Value(high, "hPa")}
        enter_check(db, "REF", Check(str(time), TODAY, time, "chart", values), **who)

    for time, value in enumerate(BASELINE):
        check(time, value, value)
    freeze_limits(db, "REF", **who)
    check(9, 0.17, 0.19)
    assert "failed its check (high: 3.4 s" in ok("register", "impact", "REF").out


def test_a_run_as_a_check():
    enter("REF", SHEET + certificate("N-1", 300)), enter("OTHER", SHEET)
    result = measure(two_points("CHECK-1"), age=3)
    entered = ask("check", "REF", "--run", 1)
    assert (entered["chart"], entered["date"]) == ("CHECK-1 against REF (N-1)", day(-3))
    corrections = [point["correction"] for point in result["results"][0]["points"]]
    assert [value["value"] for value in entered["values"]] == corrections
    assert "neither" in refused("register", "check", "OTHER", "--run", 1)
    assert "at least 7" in refused("register", "freeze", "REF")
    ask("check", "REF", "--run", 1, "--cancel", "--why", "The wrong run")
    assert ask("chart", "REF")["charts"] == []


@pytest.mark.parametrize(("limits", "days"), [((9, 11), 140.1), ((None, 11), 171.75)])
def test_the_drift_interval_of_nasa_hdbk_8739_19_5(limits, days):
    lengths, changes = [70, 86, 104, 135, 167, 173], [0.1, 0.11, 0.251, 0.299, 0.403, 0.615]
    found = drift_interval(
        lengths, changes, limits, start=10.03, u_start=0.28, confidence=0.9, degree=2, longest=400
    )
    assert found == approx(days, abs=0.01)


@pytest.mark.parametrize(
    ("corrections", "more", "months", "method"),
    [
        ([0], (), None, None),
        ([0, 0.01], (), 15, "staircase"),
        ([0, 0.045], (), 12, "staircase"),
        ([0, 0.08], (), 6, "staircase"),
        ([0, 0.001, 0.002, 0.003], (), 24, "drift"),
        ([0, 0.04, 0.08, 0.12], (), 15, "drift"),  # 0.05 hPa at 0.04 hPa a year
        ([0.2, 0.28], ("--tolerance", "0.3 hPa"), 3, "staircase"),
        ([0.2, 0.31], ("--tolerance", "0.3 hPa"), 0, "staircase"),
    ],
)
def test_an_interval_is_recommended_and_not_changed(corrections, more, months, method):
    ages = range(365 * len(corrections), 0, -365)
    held = (certificate(f"N-{a}", a, f"[0, {c}]") for a, c in zip(ages, corrections, strict=True))
    enter("REF", f"{SHEET}interval_months = 12\n{''.join(held)}")
    found = ask("interval", "REF", *more)
    assert (found["months"], found["method"]) == (months, method), found["reason"]
    assert ask("show", "REF")["sheet"]["interval_months"] == found["current_months"] == 12


def test_a_proficiency_test():
    given = ("proficiency", "Round 1", "--assigned", "373.15 K", "30 mK", "--ours")
    (first,) = ask(*given, "100.06 °C", "0.04 K")
    assert (first["E_n"], first["satisfactory"]) == (approx(1.2), False)
    assert "--why" in refused("register", *given, "99.96 °C", "0.04 K")
    ask(*given, "99.96 °C", "0.04 K", "--why", "Mistyped")
    assert [each["E_n"] for each in ask("proficiency")] == [approx(-0.8)]
    assert "-0.80" in ok("register", "proficiency").out
    assert "+1.004" in ok("register", *given, "100.0502 °C", "0.04 K", "--point", "close").out
