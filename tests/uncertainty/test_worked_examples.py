"""The published examples. `exact` was worked out from their raw figures with GTC and scipy.

The same tests cover 22 examples of fits, tables, rounding, drift and capability. COOMET R/GM/32
prints no numbers, so its five use made-up data. calrun departs from the print in these places:

Source | In print | In calrun
- NABL 141 C.3 | The residual s is given as u of the intercept, with 19 dof and no covariance | u =
  0.00052 MPa for 0.00128 MPa, 18 dof and r = −0.839
- NABL 141 Appendix B | The exponent in the dof of a Type B term lacks its minus sign | dof = 1 / (2
  doubt²)
- NABL 141 Table B.1 | 235.80 at 1 dof and 99.73 % | 235.78; the print is for exactly three sigma
- Booklet 8 Table 6 | The last column is headed 99.9999 % | It matches 99.999942 %
- Booklet 8 C.1 | A covariance is compared once with the variances | It counts twice in u²
- Booklet 8 4.7.2 | 0.422 goes up and 0.4205 down, with no threshold | `up` raises both, and
  `nearest` lowers both
- Booklet 8 J.8.1 | The cubic's coefficients and its residuals come from different fits | One fit of
  the raw readings, within 0.0003 bar of the printed curve
- COOMET R/GM/32 6.3.3 | u of the nonlinearity is divided by a sum of squares | By its root, as the
  dimensions require
- COOMET R/GM/32 6.3.4 | Not legible in the copy used | Reconstructed: a rectangle of the largest
  excess, combined with its u
- COOMET R/GM/32 A.6 | A line through zero keeps the general line's residuals | Its own residuals,
  with one more dof
"""

import json
import math
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from calrun import uncertainty as gum
from calrun.uncertainty import Correlation, Input, InputSpec, evaluate, read_budget
from calrun.uncertainty.readings import abba, grubbs, mean_and_s
from calrun.units import parse_amount
from calrun.validation.worked_examples import EXAMPLES

CASES = Path(__file__).parent / "cases"
BUDGETS = sorted(EXAMPLES.glob("*/*.toml"))


def case(name):
    (path,) = CASES.glob(f"*/{name}.data.json")
    data = json.loads(path.read_text("utf-8"))
    return data["inputs"], data["exact"]


def near(expected):
    return approx(expected, rel=1e-7, abs=1e-13)


def u(number):
    return evaluate(number).u


def test_every_case_is_here_and_has_a_test():
    names = [path.name.removesuffix(".data.json") for path in CASES.glob("*/*.data.json")]
    source = Path(__file__).read_text("utf-8")
    assert (len(BUDGETS), len(names)) == (57, 22)
    assert [name for name in names if f'"{name}"' not in source] == []


@pytest.mark.parametrize("path", BUDGETS, ids=lambda path: path.stem)
def test_budget(calrun, path):
    exact = json.loads(path.with_suffix(".json").read_text("utf-8"))["exact"]
    result = calrun("budget", path, "--json").json
    for key, expected in exact.items():
        assert result[key] == (expected and approx(expected, rel=1e-9, abs=0)), key


@pytest.mark.parametrize("name", ["d1-coverage-factors", "b-student-t-table"])
def test_student_tables(name):
    given, exact = case(name)
    found = [
        [gum.coverage_factor(p, dof or math.inf) for p in given["probability"]]
        for dof in given["dof"]
    ]
    assert np.array(found) == near(np.array(exact["k"]))


def test_dof_from_doubt():
    given, exact = case("d3-type-b-dof")
    inputs = [InputSpec(u=1, doubt=doubt).resolve("x", "") for doubt in given["relative_doubt"]]
    assert [x.dof for x in inputs] == near(exact["dof"])
    assert [evaluate(x).k for x in inputs] == near(exact["k"])
    given, exact = case("b-dof-from-reliability")
    assert list(map(gum.dof_from_doubt, given["relative_uncertainty_of_u"])) == near(exact["dof"])


def test_covariance_bound():
    given, exact = case("c1-covariance-bound")
    for pair, change in zip(given["u_pairs"], exact["change_in_variance_percent"], strict=True):
        a, b = (Input("x", u=size) for size in pair)
        bound = evaluate(a - b, correlations=[Correlation(a, b, None)]).u
        assert 100 * ((bound / u(a - b)) ** 2 - 1) == near(change)


def test_rounding():
    given, exact = case("ch4-7-rounding")
    for rule, key in (("up", "always_up"), ("nearest", "nearest")):
        assert [float(gum.round_to_uncertainty(1, U, rule)[1]) for U in given["U"]] == exact[key]


def test_units_and_full_scale(budget_path):
    given, exact = case("ch4-units-and-full-scale")
    for name, model, unit, key in (
        ("series_resistance", "R_A + R_i", "Ω", "series_resistance_ohm"),
        ("ohms_law", "U / I", "Ω", "ohms_law_ohm"),
        ("speed", "s / t", "m/s", "speed_m_per_s"),
    ):
        inputs = {symbol: f"value = '{amount}'" for symbol, amount in given[name].items()}
        assert read_budget(budget_path(model, unit, **inputs)).evaluate().value == near(exact[key])
    assert parse_amount(given["speedometer"]).to("m/s") == near(exact["speedometer_m_per_s"])
    limit = gum.DataSheet.parse("0.5 % FS").at("bar", reading=0.4, range=10)
    assert limit == near(exact["full_scale_absolute_bar"])


@pytest.mark.parametrize("name", ["ch6-5-shaft-capability", "j6-shaft-tactile-procedure"])
def test_stability_chart(name):
    given, exact = case(name)
    found = gum.chart_capability(
        given.get("tolerance"),
        u_cal=given["U_CAL"] / given["k_CAL"],
        ev=max(given.get("EV_type2", 0), given["EV_type3"]),
        **{key: given[key] for key in ("reference", "chart_mean", "chart_s", "s_type1")},
    )
    for term in ("CAL", "BI", "PRO", "PAR"):
        assert found.terms[f"u_{term.lower()}"] == near(exact[f"u_{term}"])
    figures = {"u": found.u, "U": found.U, "Q_MP_percent": found.Q, "C_MP": found.C}
    for key, figure in figures.items():
        assert figure == (near(exact[key]) if key in exact else None)
    assert found.capable is exact.get("capable")


def test_insignificant_bias():
    given, exact = case("e2-bias-significance")
    s = 0.2 * 100 / (6 * given["C_g"])
    found = [gum.insignificant_bias(s, n) for n in given["sample_sizes"]]
    assert found == near(exact["limit_percent"])


@pytest.mark.parametrize("state", ["uncorrected", "corrected"])
def test_suitability(state):
    given, exact = case("j2-dial-gauge-suitability")
    found = gum.Capability({"u": given[f"U_{state}"] / 2}, given["tolerance"])
    assert near(exact[f"U_over_T_{state}"]) == found.Q / 200
    assert found.suitability == ("good" if exact[f"suitable_{state}"] else "unsuitable")


def test_microscope_capability(calrun):
    _, exact = case("j5-microscope-capability")
    study = CASES.parents[2] / "examples/budgets/capability.toml"
    answer = calrun("calc", "capability", study, "--json").json
    for kind, mark in (("system", "MS"), ("process", "MP")):
        found = [answer[kind][key] for key in "uUQC"]
        keys = (f"u_{mark}", f"U_{mark}", f"Q_{mark}_percent", f"C_{mark}")
        assert found == near([exact[key] for key in keys])
        assert answer[kind]["terms"]["u_ev"] == exact[f"u_EV_{mark}"]
        assert answer[kind]["capable"] is exact[f"{kind}_capable"]


def test_injection_adjustment():
    given, exact = case("j7-1-injection-adjustment")
    means = {
        name: InputSpec(readings=given[key], single=True).resolve(name, "")
        for name, key in (("balance", "balance_g"), ("indication", "indication_g"))
    }
    for name, mean in means.items():
        assert {"mean": mean.value, "s": mean.u} == near(exact[name])
    ratio = gum.functions.sqrt(means["balance"] / means["indication"])
    assert ((ratio - 1) * given["piston_diameter_cm"]).value == near(exact["k_f_cm"])
    density = gum.interpolate(*zip(*given["density_points"], strict=True), 67.376)
    assert density == near(exact["density"])
    budget = read_budget(EXAMPLES / "bosch-8" / given["budget"]).evaluate()
    rows = [row for row in budget.rows if row.input.u]
    assert {r.input.name: r.sensitivity for r in rows} == near(exact["sensitivity"])
    shares = {r.input.name: 100 * (r.contribution / budget.u) ** 2 for r in rows}
    assert shares == near(exact["share_percent"])


def test_injection_comparison():
    given, exact = case("j7-2-injection-comparison")
    pairs = list(zip(given["indication"], given["balance"], strict=True))
    for r, key in ((0, "E_n"), (-1, "overlap_ratio")):
        found = [
            gum.normalised_error(a, given["U_indication"], b, given["U_balance"], r)
            for a, b in pairs
        ]
        assert max(map(abs, found)) == near(exact[key])
    a, b = (
        InputSpec(readings=given[k], single=True).resolve(k, "") for k in ("indication", "balance")
    )
    difference = evaluate(a - b, correlations=[Correlation.paired(a, b)])
    assert (difference.u, difference.dof) == near((exact["difference"]["s"], 4))


def test_pressure_curve():
    given, exact = case("j8-1-pressure-curve")
    x = [
        mean_and_s(up + down)[0] for up, down in zip(given["rising"], given["falling"], strict=True)
    ]
    curve = gum.fit(x, [p - mean for p, mean in zip(exact["generated"], x, strict=True)], 3)
    assert [a.value for a in curve.coefficients] == near(exact["coefficients"])
    assert curve.residuals == near(exact["residuals"])
    assert curve.s == near(exact["residual_s"])
    assert curve.at(72).value == near(exact["correction_at_72"])
    assert curve.at(exact["extreme_at"]).value == near(exact["extreme"])
    along = [u(curve.at(x / 2, extrapolate=True)) for x in range(201)]
    assert (min(along), max(along)) == approx((exact["u_fit_min"], exact["u_fit_max"]), rel=1e-4)


def test_drift():
    given, exact = case("constructed-drift")
    found = gum.drift(given["day"], given["value"])
    change = evaluate(found.after(given["days_since_last"]))
    assert found.rates == approx(exact["rates"], rel=1e-9, abs=0)
    expected = [exact[key] for key in ("correction", "u_correction", "dof")]
    assert [change.value, change.u, change.dof] == near(expected)


def test_linear_function():
    given, exact = case("constructed-linear-function")
    line, zero = exact["line"], exact["through_zero"]

    def fitted(error_of_x, **options):
        options |= {error_of_x: given["u_B_x"], "u_y": given["u_B_y"]}
        return gum.fit(given["x"], given["readings"], **options)

    curve = fitted("u_x")
    assert (curve.s / math.sqrt(3), curve.dof) == near((line["u_A_y"], line["dof"]))
    for number, key in ((curve.at(line["x_mean"]), "D0"), (curve.coefficients[1], "K")):
        assert (number.value, u(number)) == near((line[key], line[f"u_{key}"]))
    assert curve.at(given["at"]).value == near(line["y_at"])
    for option, key in (("u_x", "independent_x"), ("common_x", "common_x")):
        assert u(fitted(option).at(given["at"])) == near(line[f"u_at_{key}"])
        origin = fitted(option, through_zero=True)
        slope = origin.coefficients[1]
        assert (slope.value, u(slope), origin.dof) == near((zero["K"], zero[f"u_K_{key}"], 17))


def test_nonlinearity():
    given, exact = case("constructed-nonlinearity")
    found = gum.nonlinearity(given["x"], given["y"], given["u_y"])
    excess = found.at(given["at"])
    assert (found.curvature.value, found.curvature.u) == near((exact["c"], exact["u_c"]))
    assert (excess.value, u(excess)) == near((exact["theta_at"], exact["u_theta_at"]))
    assert found.largest == near(exact["c"] * exact["P2_max"])
    assert found.u_uncorrected == near(exact["u_uncorrected"])


def test_repeatability():
    given, exact = case("constructed-repeatability")
    first, expected = grubbs(given["readings"]), exact["passes"][0]
    assert (first.high, first.low, first.critical) == near(
        [expected[f"G_{key}"] for key in ("high", "low", "critical")]
    )
    found = gum.repeatability(given["readings"], drop_outliers=True)
    assert list(found.outliers) == exact["rejected"]
    assert (found.mean, found.s, found.u_relative, found.U_relative) == near(
        [exact[key] for key in ("mean", "S_r", "u_rel", "U_rel")]
    )
    assert gum.repeatability(given["readings"]).n == 21


def test_table_interpolation():
    given, exact = case("constructed-table-interpolation")
    for link in ({"shared": given["u_B_shared"]}, {"r": exact["r"]}):
        table = gum.CertificateTable(given["x"], given["correction"], given["u"], **link)
        correction = table.at(given["at"])
        assert gum.correlation_between(*map(table.at, given["x"])) == near(exact["r"])
        assert (correction.value, u(correction)) == near((exact["correction_at"], exact["u_at"]))
        left = gum.in_use(correction, applied=False)
        assert (left.value, u(left)) == near((0, exact["u_if_not_corrected"]))


def test_abba_cycles():
    given, exact = case("c2-abba-cycles")
    assert abba(given["cycles"]) == near(exact["differences"])
    found = InputSpec(abba=given["cycles"]).resolve("dm", "g")
    assert (found.value, found.u, found.dof) == near((exact["mean"], exact["s"] / math.sqrt(5), 4))


def test_pressure_fit():
    given, exact = case("c3-pressure-fit")
    x = [mean_and_s(row)[0] for row in given["readings"]]
    curve = gum.fit(x, [p - mean for p, mean in zip(given["nominal"], x, strict=True)])
    at = curve.at(given["at"], extrapolate=True)
    for number, key in zip((*curve.coefficients, at), ("intercept", "slope", "y_at"), strict=True):
        found = evaluate(number)
        assert (found.value, found.u, found.dof) == near((exact[key], exact[f"u_{key}"], 18))
    assert gum.correlation_between(*curve.coefficients) == near(exact["correlation"])
    assert u(at + curve.reading(0)) == near(exact["u_new_observation_at"])
