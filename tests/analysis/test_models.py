"""A job's model speaks the language of a budget file. GTC, or arithmetic, gives the answers."""

import math
import shutil
from pathlib import Path
from statistics import correlation, stdev

import pytest
from GTC import set_correlation, ureal
from lxml import html

from calrun.jobs import read_job
from calrun.jobs.model import with_inputs
from calrun.rehearsal import rehearse
from calrun_simulators.benches.draws import Draws
from calrun_simulators.benches.influences import Influences
from calrun_simulators.benches.truth import Truth
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("folder")

BENCH = """
procedure = "rising"
scheme = "gum"
unit = "mm"
[plan]
points = [50, 100]
readings = 2
settle = { at_least = "1 s" }
[source]
driver = "manual"
limits = ["0 mm", "200 mm"]
[reference]
driver = "manual"
resolution = "0.000001 mm"
drift = "0.00001 mm"
[[reference.certificates]]
number = "R-1"
issuer = "National laboratory"
date = 2026-01-10
unit = "mm"
points = [0, 200]
corrections = [0, 0]
U = 3e-05
k = 2
[[uuc]]
name = "item"
driver = "manual"
resolution = "0.000001 mm"
"""
OF_THE_BENCH = math.hypot(15e-6, 10e-6 / 3**0.5, 1e-6 / 6**0.5)
PRODUCT = 'model = "reference - indication - point * dalpha * theta"'
ZEROS = """
[inputs.dalpha]
half_width = "2e-6 1/K"
[inputs.theta]
half_width = "0.5 K"
difference = true
"""
OF_THE_PRODUCT = 100 * 2e-6 * 0.5 / 3  # EA-4/02 S4.13
PAIR = '[inputs.a]\nu = "40 nm"\n[inputs.b]\nu = "30 nm"\n'
DIFFERENCE = 'model = "reference - indication + a - b"'
CHAINED = """
[inputs.left]
budget = "budgets/left.toml"
[inputs.right]
budget = "budgets\\\\right.toml"
"""


def linked(r, between='["a", "b"]'):
    return f"[[correlations]]\nbetween = {between}\nr = {r}\n"


def write(top, tables):
    Path("job.toml").write_text(f"{top}\n{BENCH}\n{tables}", "utf-8")


def importing(top, tables):
    write(top, tables)
    rows = "Point,Reference (mm),item (mm)\n" + "50,50,50\n" * 2 + "100,100,100\n" * 2
    Path("readings.csv").write_text(rows, "utf-8")
    return calrun("import", "job.toml", "readings.csv", "--date", "2026-06-01", "--json")


def table(top, tables):
    ran = importing(top, tables)
    assert ran.status == 0, ran.err
    return ran.json["results"][0]


def doubts():
    found = calrun("review", 1, "--json").json
    return [each["message"] for each in found if each["check"] == "doubtful-budget"]


def budget_files():
    """Two lengths in µm that owe 0.05 µm to one scale, the first twice over."""
    Path("budgets").mkdir()
    Path("scale.toml").write_text('[measurand]\nunit = "µm"\nmodel = "s"\n[inputs.s]\nu = "50 nm"')
    for name, model, value in (("left", "2 * s + own", 0.3), ("right", "s + own", 0.1)):
        Path(f"budgets/{name}.toml").write_text(
            f'[measurand]\nunit = "µm"\nmodel = "{model}"\n[inputs.s]\nbudget = "../scale.toml"\n'
            f'[inputs.own]\nvalue = "{value} µm"\nu = "{value / 10} µm"\n',
            "utf-8",
        )


def test_a_vanishing_sensitivity_reaches_the_table_the_certificate_and_the_review():
    result = table(PRODUCT, ZEROS)
    (doubt,) = result["points"][1]["doubts"]
    assert "dalpha, theta" in doubt
    assert doubt in result["warnings"]
    assert any(doubt in message for message in doubts())
    assert calrun("certificate", 1, "-o", "c.html").status == 0
    assert doubt in " ".join(" ".join(html.parse("c.html").getroot().itertext()).split())


def test_a_sensitivity_that_is_truly_zero_is_no_doubt():
    result = table('model = "reference - indication + a - a + b"', PAIR)
    assert "sensitivity to a" in result["points"][0]["warnings"][0]
    assert not result["warnings"]
    assert not doubts()


def test_the_second_order_with_a_definition():
    top = 'model = "reference - indication - growth"\norder = 2'
    result = table(top, ZEROS + '[define]\ngrowth = "point * dalpha * theta"')
    expected = 2 * math.hypot(OF_THE_BENCH, OF_THE_PRODUCT)
    assert expected == pytest.approx(74e-6, rel=0.01)
    assert result["points"][1]["U"] == pytest.approx(expected)
    assert result["range"]["U"] == pytest.approx(expected)
    assert result["best_capability"]["U"] == pytest.approx(expected, rel=1e-3)
    assert not doubts()


@pytest.mark.parametrize(("top", "sign"), [(DIFFERENCE, -1), ("", 1)])
def test_correlations_count_at_the_points_and_over_the_range(top, sign):
    a, b = (ureal(0, u, independent=False) for u in (40e-6, 30e-6))
    set_correlation(0.8, a, b)
    expected = (a + sign * b + ureal(0, OF_THE_BENCH)).u
    result = table(top, PAIR + linked(0.8))
    assert [result["points"][0]["u"], result["range"]["u"]] == pytest.approx([expected] * 2)


def test_an_input_may_be_correlated_with_a_term_of_the_scheme():
    result = table("", '[inputs.a]\nu = "40 nm"\n' + linked(1, '["a", "reference_calibration"]'))
    expected = math.sqrt(OF_THE_BENCH**2 + 40e-6**2 + 2 * 40e-6 * 15e-6)
    assert result["points"][0]["u"] == pytest.approx(expected)


def test_one_direction_loses_the_hysteresis_with_its_covariance():
    tables = PAIR.replace("inputs.b", "inputs.uuc_hysteresis")
    result = table("", tables + linked(0.9, '["a", "uuc_hysteresis"]'))
    assert result["points"][0]["u_one_way"] == pytest.approx(math.hypot(OF_THE_BENCH, 40e-6))


def test_an_unknown_correlation_is_bounded_and_said():
    result = table(DIFFERENCE, PAIR + linked('"unknown"'))
    assert result["points"][0]["u"] == pytest.approx(math.hypot(OF_THE_BENCH, 70e-6))
    assert "upper bound" in doubts()[0]


@pytest.mark.parametrize(
    ("top", "value", "of_scale"),
    [('model = "reference - indication + left - right"', 0.2e-3, 50e-6), ("", 0.4e-3, 150e-6)],
)
def test_chained_budgets_share_an_influence_and_are_kept_with_the_run(top, value, of_scale):
    budget_files()
    point = table(top, CHAINED)["points"][0]
    assert point["correction"] == pytest.approx(value)
    assert point["u"] == pytest.approx(math.hypot(OF_THE_BENCH, of_scale, 30e-6, 10e-6))
    shutil.rmtree("budgets")
    Path("scale.toml").unlink()
    for command in (("replay", 1), ("certificate", 1, "-o", "c.html"), ("verify",)):
        assert calrun(*command).status == 0, command


def test_a_term_of_the_scheme_may_come_from_a_budget():
    budget_files()
    tables = '[inputs.reference_drift]\nbudget = "scale.toml"\ninput = "s"\n'
    tables += '[inputs.more]\nbudget = "scale.toml"\n'
    point = table("", tables)["points"][0]
    assert point["u"] == pytest.approx(math.hypot(15e-6, 100e-6, 1e-6 / 6**0.5))


def test_a_share_of_another_inputs_value():
    tables = '[inputs.force]\nvalue = "2 N"\n[inputs.give]\nvalue = "0.001 mm/N"\n'
    tables += '[inputs.error]\nu = "3 % of reading"\nreading = "force"\n'
    point = table('model = "reference - indication + give * (force + error)"', tables)["points"][0]
    assert point["u"] == pytest.approx(math.hypot(OF_THE_BENCH, 0.001 * 0.06))


def test_monte_carlo_as_the_method():
    tables = '[inputs.a]\nhalf_width = "0.01 mm"\n[coverage]\nmethod = "monte-carlo"\n'
    result = table("", tables)
    assert [result["points"][0]["U"], result["range"]["U"]] == pytest.approx([0.0095] * 2, rel=0.01)
    assert calrun("replay", 1).status == 0


@pytest.mark.parametrize(("top", "tables", "agrees"), [(PRODUCT, ZEROS, False), ("", PAIR, True)])
def test_monte_carlo_as_a_check(top, tables, agrees):
    result = table(f"{top}\nmonte_carlo = 50000", tables)
    assert result["points"][1]["monte_carlo"]["validates_gum"] is agrees
    assert "Monte Carlo, with 50000 trials" in calrun("show", 1).out
    assert any("beyond ±U" in message for message in doubts()) is not agrees


@pytest.mark.parametrize(
    ("top", "tables", "said"),
    [
        (DIFFERENCE, PAIR + linked(0.5, '["a", "bb"]'), "'bb' is not a plain input"),
        (DIFFERENCE, PAIR + '[define]\na = "b"', "used twice"),
        (DIFFERENCE, PAIR + '[define]\nc = "a +"', "define.c"),
        ("", '[define]\nc = "2"', "the job has none"),
        ("", '[inputs.a]\nbudget = "absent.toml"', "absent.toml"),
        ("", '[inputs.a]\nbudget = "job.toml"', "include each other"),
        ("", '[inputs.a]\nu = "1 %"\nreading = "b"', "reading cannot be 'b'"),
        ("monte_carlo = 12", "", "from 10000"),
        ("order = 3", "", "order"),
    ],
)
def test_mistakes_are_named_before_the_run(top, tables, said):
    write(top, tables)
    ran = calrun("check", "job.toml")
    assert ran.status == 2
    assert said in " ".join(ran.err.split())


def test_the_simulator_draws_as_the_job_says():
    budget_files()
    model = 'model = "reference - indication + both + left - right"'
    write(model, PAIR + linked(0.8) + CHAINED + '[define]\nboth = "a - b"')
    job = read_job(Path("job.toml"))
    benches = [Influences(job, Draws(seed), Truth()) for seed in range(400)]
    drawn = [bench._true_values(job.uucs[0], 50.0, None) for bench in benches]
    assert correlation(*([x[name] for x in drawn] for name in "ab")) == pytest.approx(0.8, abs=0.06)
    biases = [bench.on_uuc(job.uucs[0], 50.0, None).bias for bench in benches]
    expected = math.sqrt(40**2 + 30**2 - 1.6 * 40 * 30 + 50**2 + 30**2 + 10**2) * 1e-6
    assert stdev(biases) == pytest.approx(expected, rel=0.12)
    report = rehearse(job, 20, 1, cores=1)
    assert not report["failures"]
    assert report["coverage"] >= 0.8


@pytest.mark.parametrize(
    ("top", "tables", "expected"),
    [
        ("", '[inputs.a]\nvalue = "3 µm"\nu = "1 µm"', 0.013),
        ('model = "reference * g - indication"', "[inputs.g]\nvalue = 1.001\nu = 1e-6", 0.06),
    ],
)
def test_the_correction_so_far_has_what_the_job_applies(top, tables, expected):
    write(top, tables)
    job = read_job(Path("job.toml"))
    assert with_inputs(job.heading, job.measurands[0], 50.0, 0.01) == pytest.approx(expected)
