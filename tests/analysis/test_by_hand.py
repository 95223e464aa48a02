"""A small set of readings, worked out on paper."""

import math

import pytest
from GTC import reporting, ureal

from calrun.errors import InputError
from support.runs import template
from support.tables import analysed, terms

JOB = """
procedure = "cycles"
scheme = "wmo-pressure"
unit = "hPa"

[reference]
driver = "paroscientific-digiquartz"
at = "COM1"
resolution = "0.001 hPa"
full_scale = "1000 hPa"
temperature_coefficient = "0.001 %/K"
height = "2 m"

[[reference.certificates]]
number = "old"
date = 2020-01-01
unit = "Pa"
points = [80000, 100000]
errors = [-4, -27]
U = 3
k = 2

[[reference.certificates]]
number = "new"
date = 2021-01-01
unit = "hPa"
points = [800, 1000]
corrections = [0.09, 0.28]
corrections_down = [0.11, 0.32]
U = [0.02, 0.04]
k = 2

[[uuc]]
name = "uuc"
driver = "vaisala-ptb220"
at = "COM2"
resolution = "0.01 hPa"
tolerance = "0.3 hPa"

[room]
temperature = ["19 °C", "21 °C"]

[head]
gas = "nitrogen"
height_limit = "3 cm"

[inputs.generator_stability]
u = "1 Pa"
"""
VISITS = [
    (850, "up", {"reference": [849.99, 850.01], "uuc": [850.10, 850.12]}),
    (850, "down", {"reference": [850.00, 850.00], "uuc": [850.16, 850.16]}),
    (850, "up", {"reference": [849.995, 850.005], "uuc": [850.13, 850.13]}),
    (850, "down", {"reference": [850.00, 850.00], "uuc": [850.17, 850.17]}),
    (1000, "up", {"reference": [999.98, 1000.02], "uuc": [1000.10, 1000.10]}),
    (1000, "up", {"reference": [1000.00, 1000.00], "uuc": [1000.10, 1000.10]}),
]
# Nitrogen at 1000 hPa and 20 °C gives 11.271 Pa a metre. The certificate's mean correction is
# 0.10 hPa at 800 and 0.30 at 1000, so 0.15 at 850.
PER_METRE = 0.11271 * 0.85015
HEAD = 2 * PER_METRE
CORRECTION = 850.15 + HEAD - 850.1425
ROOT_3 = math.sqrt(3)
TERMS = {
    "reference_calibration": 0.025 / 2,
    "reference_drift": 0.06 / ROOT_3,  # from 0.04 to 0.10, at 800 hPa
    "reference_interpolation": math.sqrt(2) * 0.02002,
    "reference_temperature": 1e-5 * 1000 * 2 / math.sqrt(2),
    "reference_resolution": 0.0005 / ROOT_3,
    "reference_repeatability": 0.02002,  # the corrected readings: 0.02 × 1.001
    "reference_hysteresis": 0.02 / ROOT_3,
    "height": math.hypot(PER_METRE * 0.01, HEAD / ROOT_3 / 293.15),
    "generator_stability": 0.01,
    "uuc_resolution": 0.005 / ROOT_3,
    "uuc_repeatability": 0.02 / 1.128,
    "uuc_hysteresis": 0.045 / 2 / ROOT_3,
}


def first_point(text=JOB, visits=VISITS):
    return analysed(text, visits)["points"][0]


def test_correction_and_budget():
    point = first_point()
    assert point["reference"] == pytest.approx(850.15 + HEAD, abs=1e-5)
    assert point["indication"] == pytest.approx(850.1425)
    assert point["correction"] == pytest.approx(CORRECTION, abs=1e-5)
    assert (point["rising"], point["falling"]) == pytest.approx(
        (CORRECTION + 0.0225, CORRECTION - 0.0225), abs=1e-5
    )
    assert terms(point) == pytest.approx(TERMS, rel=5e-4)
    assert point["U"] == pytest.approx(2 * math.hypot(*TERMS.values()), rel=1e-4)
    assert (point["k"], point["dof"], point["verdict"]) == (2, None, "pass")


def test_the_range_takes_the_worst_of_each_term():
    result = analysed(JOB, VISITS)
    worst = terms(result["range"])
    assert worst["reference_calibration"] == pytest.approx(0.02)
    assert worst["reference_repeatability"] == pytest.approx(0.04, rel=1e-3)
    assert worst["uuc_hysteresis"] == pytest.approx(TERMS["uuc_hysteresis"])
    assert not [name for name in terms(result["best_capability"]) if name.startswith("uuc")]
    # 1000.30 + 0.225 − 1000.10 is outside ± 0.3.
    assert (result["points"][1]["verdict"], result["verdict"]) == ("fail", "fail")


def test_the_results_are_the_same_in_another_unit():
    point = first_point(
        JOB.replace('unit = "hPa"', 'unit = "kPa"', 1), [(p / 10, *rest) for p, *rest in VISITS]
    )
    assert point["correction"] == pytest.approx(CORRECTION / 10, abs=1e-6)
    assert point["U"] == pytest.approx(0.2 * math.hypot(*TERMS.values()), rel=1e-4)


def test_a_room_sensor_gives_the_density():
    text = JOB.replace("[room]", '[room]\ndriver = "manual"')
    point = first_point(
        text, [(p, way, readings | {"room": [40.0]}) for p, way, readings in VISITS]
    )
    assert point["head"] == pytest.approx(HEAD * 293.15 / 313.15, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "u"),
    [
        ("errors = [-4, -27]", "errors = [-10, -30]", 0.0),
        ('height = "2 m"', 'drift_in_use = "0.05 hPa"', 0.05),
        ('height = "2 m"', 'drift_in_use = "0.01 hPa"\ndrift = "1 hPa"', 0.06 / ROOT_3),
        ("date = 2020-01-01", "date = 2999-01-01", None),
    ],
)
def test_drift(old, new, u):
    if u is None:  # a certificate of the future does not count, which leaves the data sheet
        with pytest.raises(InputError, match="reference_drift"):
            first_point(JOB.replace(old, new))
        new, u = new, 0.1 / ROOT_3
        text = JOB.replace(old, new).replace('height = "2 m"', 'drift = "0.01 % of full scale"')
    else:
        text = JOB.replace(old, new)
    assert terms(first_point(text))["reference_drift"] == pytest.approx(u, abs=1e-12)


def test_an_adjustment_adds_its_term():
    point = first_point(JOB.replace('name = "uuc"', 'name = "uuc"\nadjusted = true'))
    assert terms(point)["adjustment"] == pytest.approx(math.sqrt(2) * TERMS["uuc_resolution"])


def test_extra_and_overriding_terms():
    text = (
        JOB
        + '[inputs.reference_repeatability]\nu = "0.01 hPa"\n'
        + '[inputs.leak]\nvalue = "2 Pa"\nhalf_width = "0.01 % of reading"\n'
    )
    result = analysed(text, VISITS)
    found = terms(result["points"][0])
    assert found["reference_interpolation"] == pytest.approx(math.sqrt(2) * 0.01)
    assert found["leak"] == pytest.approx(0.08503 / ROOT_3, rel=1e-4)
    assert result["points"][0]["correction"] == pytest.approx(CORRECTION + 0.02, abs=1e-5)
    assert "less than this run" in result["warnings"][0]


@pytest.mark.parametrize(
    ("rule", "verdict"),
    [
        ("simple", "pass"),
        ("guard-band", "fail"),
        ("iso-14253-1", "undecided"),
        ("four-outcomes", "conditional pass"),
    ],
)
def test_decision_rules(rule, verdict):
    """The error is −0.199 hPa, and U is 0.118."""
    assert first_point(JOB + f'[decision]\nrule = "{rule}"\n')["verdict"] == verdict


@pytest.mark.parametrize(
    ("tolerance", "verdict"),
    [
        ('"0.02 % of reading + 2 digits"', "fail"),
        ('"0.02 % of reading + 5 digits"', "fail"),  # rising, the error is −0.2216 hPa
        ('"0.02 % of reading + 6 digits"', "pass"),
        ('{ upper = "0.1 hPa" }', "pass"),
        ('{ lower = "-0.1 hPa" }', "fail"),
    ],
)
def test_tolerances(tolerance, verdict):
    assert first_point(JOB.replace('"0.3 hPa"', tolerance))["verdict"] == verdict


def test_no_tolerance_no_verdict():
    assert first_point(JOB.replace('tolerance = "0.3 hPa"', ""))["verdict"] is None


def test_a_visit_beyond_the_certificate_is_left_out_and_said_so():
    result = analysed(
        JOB, [*VISITS, (1050, "up", {"reference": [1050, 1050], "uuc": [1050, 1050]})]
    )
    assert [point["point"] for point in result["points"]] == [850, 1000]
    assert "outside certificate new" in result["missing"][0]["reason"]


def test_an_outlier_is_flagged_and_kept():
    readings = {"reference": [850.0] * 10, "uuc": [850.10, 850.11] * 4 + [850.10, 851.11]}
    result = analysed(JOB, [(850, "up", readings)] * 2)
    assert "outlier, 1 hPa" in result["warnings"][0]
    assert result["points"][0]["indication"] == pytest.approx(850.205)


def test_a_laboratorys_own_model_agrees_with_gtc():
    model_line = 'model = "reference * gain - indication / sqrt(ratio) + generator_stability"'
    text = (
        JOB.replace(
            '"wmo-pressure"',
            f'"gum"\n{model_line}',
        )
        .replace('height = "2 m"', "")
        .partition("[head]")[0]
        + '[inputs]\ngenerator_stability.u = "1 Pa"\ngain = { value = 1.0001, u = 2e-5, dof = 7 }\n'
        + "ratio = { value = 1.0, half_width = 1e-4 }\n"
    )
    readings = {"reference": [850.0] * 4, "uuc": [850.10, 850.14, 850.18, 850.14]}
    point = first_point(text, [(850, "up", readings)])
    fixed = (
        "reference_calibration",
        "reference_drift",
        "reference_resolution",
        "reference_hysteresis",
    )
    reference = 850.15 + sum(ureal(0, TERMS[name]) for name in fixed)
    reference += ureal(0, 1e-5 * 1000 * 1 / ROOT_3)  # the room is within ± 1 K
    indication = ureal(850.14, math.sqrt(0.0032 / 3) / 2, 3) + ureal(0, TERMS["uuc_resolution"])
    model = (
        reference * ureal(1.0001, 2e-5, 7)
        - indication / ureal(1, 1e-4 / ROOT_3) ** 0.5
        + ureal(0, 0.01)
    )
    assert (point["correction"], point["u"], point["dof"]) == pytest.approx(
        (model.x, model.u, model.df), rel=1e-7
    )
    assert point["k"] == pytest.approx(reporting.k_factor(math.floor(model.df), 95.45))


def test_a_stated_term_replaces_a_meters():
    text = template("hygrometer") + '[inputs.multimeter_accuracy]\nu = "5 %rh"\n'
    readings = {"reference": [54.0, 54.0], "hygrometer-2": [0.54, 0.54]}
    text = text[: text.index("[[uuc]]")] + text[text.rindex("[[uuc]]") :]
    assert terms(first_point(text, [(54, "up", readings)]))["multimeter_accuracy"] == 5


def test_the_head_of_a_gauge_pressure_allows_for_the_air_outside():
    """At 0 hPa it is 2 m of nitrogen less 2 m of air, by their molar masses."""
    text = JOB.replace(
        'driver = "paroscientific-digiquartz"\nat = "COM1"',
        'driver = "manual"\nquantity = "gauge-pressure"',
    )
    text = text.replace("[800, 1000]", "[-100, 1000]").replace(
        "[80000, 100000]", "[-10000, 100000]"
    )
    point = first_point(text, [(0, "up", {"reference": [-0.2, -0.2], "uuc": [0.0, 0.0]})])
    assert point["head"] == pytest.approx(2 * 0.11271 * 1.01325 * (1 - 28.965 / 28.0134), rel=5e-3)
