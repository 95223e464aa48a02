"""The whole chain against the hidden truth, and mistakes that the same check must catch."""

import math
from statistics import fmean

import pytest

from calrun.jobs.certificates import ReferenceCertificate
from calrun.jobs.pressure import Column
from support.rehearsals import CALIBRATIONS, changed, cut, rehearsed
from support.runs import edited, simulate


def holds(report):
    """Twenty runs can show only that 95 % is plausible, and that most points are covered."""
    return report["interval"][1] >= 0.95 and report["coverage"] >= 0.85


@pytest.mark.parametrize("name", CALIBRATIONS)
def test_the_truth_lies_within_u_as_often_as_it_should(name):
    report = rehearsed(cut(name))
    assert holds(report)
    assert report["missing_visits"] == 0
    assert abs(report["bias_over_U"]["mean"]) < 3 * 0.5 / math.sqrt(20)
    if name == "barometer":
        assert report["covered"] == report["points"] == 20 * 2 * 2


def test_measuring_before_the_probes_have_settled_fails():
    early = cut("thermometer", points="[30, 40]", return_to=30, settle='{ at_least = "8 min" }')
    assert rehearsed(early, 8)["interval"][1] < 0.95


def test_leaving_out_a_real_term_drops_the_coverage():
    text = changed(cut("thermometer"), 'half_width = "0.032 K"', 'omitted = "forgotten"')
    report = rehearsed(text + '[simulation.inputs.bath_homogeneity]\nhalf_width = "0.032 K"\n')
    assert report["interval"][1] < 0.95


def test_the_wrong_sign_of_the_references_correction_fails(monkeypatch):
    flipped = property(lambda self: tuple(-x for x in self.corrections))
    monkeypatch.setattr(ReferenceCertificate, "mean_corrections", flipped)
    assert rehearsed(cut("barometer"), 4)["covered"] == 0


def test_a_head_of_two_metres_is_corrected_and_its_wrong_sign_fails(monkeypatch):
    text = edited(cut("barometer"), height='"2 m"')
    assert rehearsed(text, 4)["coverage"] == 1
    right = Column.per_metre
    monkeypatch.setattr(Column, "per_metre", lambda *given: -right(*given))
    assert rehearsed(text, 4)["covered"] == 0


def test_the_ends_of_a_range_allow_for_hysteresis():
    """Only the end points are off by half of it, since they are reached from one side."""
    text = cut("chamber") + '[simulation.uuc.hygrometer-1]\nhysteresis = "2 %rh"\n'
    lowest, middle, highest = rehearsed(text, 3)["results"][0]["points"]
    assert (lowest["bias"], middle["bias"], highest["bias"]) == pytest.approx((-1, 0, 1), abs=0.45)
    assert lowest["coverage"] == highest["coverage"] == 1


def test_the_gum_scheme_counts_the_rooms_effect_on_the_reference():
    sheet = 'full_scale = "1000 hPa"\ntemperature_coefficient = "0.01 %/K"\ndrift ='
    text = changed(cut("gum"), "drift =", sheet) + '[room]\ntemperature = ["18 °C", "24 °C"]\n'
    report = rehearsed(text, 8)
    assert report["terms"][0]["name"] == "reference_temperature"
    assert report["coverage"] == 1
    assert report["results"][0]["points"][0]["rms_error"] > 0.1


def test_the_gum_scheme_takes_a_height_as_anywhere_within_its_limit():
    result = simulate(cut("gum", cycles=1) + '[head]\nheight_limit = "3 m"\n')[0]["results"][0]
    height = next(term for term in result["points"][0]["budget"] if term["name"] == "height")
    density = 1.204 * 950 / 1013.25  # of air at 20 °C
    assert height["u"] == pytest.approx(density * 9.807 * 3 / 100 / math.sqrt(3), rel=0.01)


@pytest.mark.parametrize(
    ("name", "values", "factor"),
    [
        ("barometer", {"unit": '"kPa"', "points": "[90, 100]"}, 0.1),
        ("thermometer", {"unit": '"°F"', "points": "[68, 95]", "return_to": 68}, 1.8),
    ],
)
def test_the_jobs_unit_changes_only_the_numbers(name, values, factor):
    usual, other = (rehearsed(text, 1) for text in (cut(name), cut(name, **values)))
    for one, two in zip(usual["results"], other["results"], strict=True):
        assert two["U"] == pytest.approx(factor * one["U"], rel=0.05)
        # What is drawn anew at each point is drawn apart: the stability, 0.012 hPa or 0.003 K.
        assert two["bias"]["mean"] == pytest.approx(factor * one["bias"]["mean"], abs=two["U"] / 4)


@pytest.mark.parametrize("table", ["inputs.cable", "inputs.uuc_stem", "inputs.reference_stem"])
def test_a_stated_value_is_a_true_correction(table):
    text = cut("thermometer")
    if table in text:
        text = changed(text, f"[{table}]\n", f'[{table}]\nvalue = "1 K"\n')
    else:
        text += f'[{table}]\nvalue = "1 K"\n'
    assert abs(rehearsed(text, 1)["results"][0]["bias"]["mean"]) < 0.1


def test_the_fitted_coefficients_agree_with_the_truth():
    """IEC 60751's curve, seen through an offset and a gain, is another quadratic."""
    a, b, offset, gain, middle = 3.9083e-3, -5.775e-7, 0.2, 0.004, 9.0
    t0, slope = offset - gain * middle, 1 + gain
    r0 = 100 * (1 + a * t0 + b * t0**2)
    truth = {"R0": r0, "A": 100 * slope * (a + 2 * b * t0) / r0, "B": 100 * b * slope**2 / r0}
    text = cut("thermometer", points="[10, 20, 35, 50]", return_to=35)
    for name in ("pt100-1", "pt100-2"):
        text += f'[simulation.uuc.{name}]\noffset = "{offset} K"\ngain = {gain}\n'
    fits = [
        result["fit"]["coefficients"]
        for seed in range(1, 7)
        for result in simulate(text, seed=seed)[0]["results"]
    ]
    for name, true in truth.items():
        distances = [abs(fit[name]["value"] - true) / fit[name]["u"] for fit in fits]
        assert sum(distance > 2 for distance in distances) <= 1
    assert abs(fmean(fit["A"]["value"] for fit in fits) - truth["A"]) < abs(truth["A"] - a) / 4
