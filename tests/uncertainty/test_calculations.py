import math
from pathlib import Path

import GTC
import numpy as np
import pytest
from pytest import approx
from scipy import stats

from calrun.errors import InputError
from calrun.tables.sheet import read_sheet
from calrun.uncertainty import (
    RULES,
    CertificateTable,
    anova,
    capability,
    decide,
    drift,
    evaluate,
    fit,
    interpolate,
)

EXAMPLES = Path(__file__).parents[2] / "examples/budgets"
# JCGM 100 H.3: a thermometer's readings less 20 °C, and its corrections.
X = [1.521, 2.012, 2.512, 3.003, 3.507, 3.999, 4.513, 5.002, 5.503, 6.010, 6.511]
Y = [-0.171, -0.169, -0.166, -0.159, -0.164, -0.165, -0.156, -0.157, -0.159, -0.161, -0.160]


def figures(number):
    found = evaluate(number)
    return found.value, found.u, found.dof


def test_thermometer_of_jcgm_100_h3():
    assert figures(fit(X, Y).at(10, extrapolate=True)) == approx((-0.1494, 0.0041, 9), abs=5e-5)


def test_the_inverse_agrees_with_gtc():
    curve, peer = fit(X, Y), GTC.type_a.line_fit(X, Y).x_from_y([-0.161, -0.163])
    assert figures(curve.inverse(curve.reading(-0.162, 2))) == approx((peer.x, peer.u, peer.df))


def test_a_weighted_fit_agrees_with_gtc():
    us = [0.001 + 0.0001 * i for i in range(11)]
    curve, peer = fit(X, Y, u_y=us, weighted=True), GTC.type_a.line_fit_wls(X, Y, us)
    for ours, theirs in zip(curve.coefficients, peer.a_b, strict=True):
        assert figures(ours)[:2] == approx((theirs.x, theirs.u))
    assert curve.chi_squared == approx(peer.ssr)
    assert "χ²" in curve.warnings[0]


def test_a_polynomial_agrees_with_numpy():
    coefficients, covariance = np.polyfit(X, Y, 3, cov=True)
    curve = fit(X, Y, 3)
    assert [a.value for a in curve.coefficients] == approx(coefficients[::-1])
    assert np.array(curve.covariance) == approx(covariance[::-1, ::-1], rel=1e-8, abs=0)


def test_a_fit_far_from_zero_keeps_its_digits():
    far = fit([x + 1e7 for x in X], Y, 3).at(1e7 + 4)
    assert figures(far) == approx(figures(fit(X, Y, 3).at(4)), rel=1e-6)


def test_a_common_error_does_not_average_away():
    x = list(range(100))
    y = [2 * v + 0.01 * v * v for v in x]
    assert figures(fit(x, y, 2, common_y=0.3).at(50))[1] == approx(0.3)
    assert figures(fit(x, y, 2, common_x=0.1).inverse(125))[:2] == approx((50, 0.1))
    assert figures(fit(x, y, 2, u_y=0.3).at(50))[1] < 0.05


def test_a_common_gain_error_across_zero(calrun, write):
    path = write("x,y\n-10,-20\n0,0\n10,20\n", "t.csv")
    answer = calrun(
        "calc", "fit", path, "--common-y", "1 % of reading", "--at", 10, "--at", 0, "--json"
    )
    assert [point["u"] for point in answer.json["at"]] == approx([0.2, 0], abs=1e-12)


def test_lack_of_fit_is_queried():
    assert "farther" in fit([0, 1, 2], [[0, 0.01], [1, 1.01], [4, 4.01]]).warnings[0]


@pytest.mark.parametrize(
    ("action", "words"),
    [
        (lambda: fit(X, Y).at(10), "outside the calibrated range"),
        (lambda: fit(X, Y).inverse(5), "does not reach"),
        (lambda: fit([-2, -1, 1, 2], [4, 1, 1, 4], 2).inverse(2), "twice"),
        (lambda: fit([1, 2], [1, 2]), "one more reading"),
        (lambda: fit([1, 1, 1], [1, 2, 3]), "different points"),
        (lambda: fit(X, [math.nan] * 11), "finite"),
        (lambda: interpolate([1, 2], [1, 2], 2.001), "outside the table"),
        (lambda: interpolate([1, 2], [1, 2], math.nan), "outside the table"),
        (lambda: interpolate([1, 1], [1, 2], 1), "twice"),
        (lambda: drift([1, 2], [1, 2]), "at least 3"),
        (lambda: decide(0, 1, lower=None, upper=None), "needs a limit"),
        (lambda: decide(math.nan, 1, upper=1), "finite"),
        (lambda: capability(1, mpe=[1], u_cal=1), "takes the place"),
        (lambda: anova([[[1, 2]], [[1, 2, 3]]]), "same number"),
    ],
)
def test_refusals(action, words):
    with pytest.raises(InputError, match=words):
        action()


def test_interpolation():
    assert [interpolate([30, 10, 20], [5, 1, 2], x) for x in (10, 15, 25, 30)] == [1, 1.5, 3.5, 5]
    assert interpolate([10], [1], 10) == 1
    assert figures(CertificateTable([0, 1], [0, 0], [1, 3]).at(0.5))[1] == approx(2)
    assert figures(CertificateTable([0, 1], [0, 0], [6, 8], r=0).at(0.5))[1] == approx(5)


def test_drift_allows_for_adjustments():
    assert drift([0, 10, 30], [0, 1, 4], [0, 0, 0]).rates == approx((0.1, 0.2))


@pytest.mark.parametrize(
    ("rule", "verdicts"),
    [
        ("simple", "pass,pass,pass,pass,fail,fail,fail"),
        ("guard-band", "pass,pass,fail,fail,fail,fail,fail"),
        ("iso-14253-1", "pass,pass,undecided,undecided,undecided,undecided,fail"),
        (
            "four-outcomes",
            "pass,pass,conditional pass,conditional pass,conditional fail,conditional fail,fail",
        ),
    ],
)
def test_zones_and_their_edges(rule, verdicts):
    errors = [x - 1000 for x in (1000, 1000.2, 1000.21, 1000.3, 1000.31, 1000.4, 1000.41)]
    for sign, limits in (
        (1, {"lower": -0.3, "upper": 0.3}),
        (1, {"upper": 0.3}),
        (-1, {"lower": -0.3}),
    ):
        found = [decide(sign * error, 0.1, rule=rule, **limits).verdict for error in errors]
        assert found == verdicts.split(",")
    assert rule in RULES


def test_conformance_probability():
    normal = stats.norm(0.2, 0.1)
    assert decide(0.2, 0.2, lower=-0.1, upper=0.3).probability == approx(
        normal.cdf(0.3) - normal.cdf(-0.1)
    )
    assert decide(0.2, 0.2, lower=1.2).probability == approx(normal.sf(1.2), rel=1e-9, abs=0)
    assert decide(0, 3, u=1, upper=2, dof=4).probability == approx(stats.t(4).cdf(2))
    assert decide(0, 0.4, lower=-0.3, upper=0.3, rule="guard-band").verdict == "fail"
    assert decide(0, 0.4, lower=-0.3, upper=0.3, rule="guard-band", guard=0.5).verdict == "pass"


@pytest.mark.parametrize("interaction", [0, 3])
def test_anova_agrees_with_nested_regressions(interaction):
    rng = np.random.default_rng(3)
    effects = ((5, (6, 1, 1)), (4, (1, 3, 1)), (interaction, (6, 3, 1)), (1, (6, 3, 2)))
    data = sum(rng.normal(0, s, shape) for s, shape in effects)
    part, operator, _ = (index.ravel() for index in np.indices(data.shape))

    def left(*factors):
        design = np.hstack([np.eye(18)[factor] for factor in factors])
        return np.sum((data.ravel() - design @ np.linalg.lstsq(design, data.ravel())[0]) ** 2)

    full, additive = left(3 * part + operator), left(part, operator)
    error, mixed = (full / 18, (additive - full) / 10) if interaction else (additive / 28,) * 2
    expected = (error, ((left(part) - additive) / 2 - mixed) / 12, (mixed - error) / 2)
    found = anova(data.tolist())
    assert (found.u_evo**2, found.u_av**2, found.u_ia**2) == approx(expected)
    assert found.interaction_p == approx(stats.f.sf((additive - full) / 10 / (full / 18), 10, 18))


def test_a_study_from_mpe_and_one_from_a_table(calrun, write):
    assert capability(100, mpe=[3, 4], u_av=1)[1].u == approx(math.sqrt(25 / 3 + 1))
    write("part;operator;value\n1;A;1\n1;A;3\n2;A;11\n2;A;13\n", "study.csv")
    study = write("tolerance = 20\n[system]\nu_cal = 1\n[process]\nanova = 'study.csv'")
    answer = calrun("calc", "capability", study, "--json").json
    assert answer["process"]["u"] == approx(math.sqrt(3))
    assert "NOT capable" in calrun("calc", "capability", study).out


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("x,y\n1,0.5\n2,1200.25\n", "utf-8-sig"),
        ("x;y °C\r\n1;0,5\r\n2;1200,25\r\n", "cp1252"),
        ("x\ty\r\n1\t0,5\r\n2\t1.200,25\r\n", "utf-16"),
        ('x,y\n1,"0,5"\n2,"1 200,25"\n', "utf-8"),
        ('x,y\n1,0.5\n2,"1,200.25"\n', "utf-8"),
        ("sep=;\nBath 7, March 2024;;\n;;\n;x;y\n;1;0,5\n;;\n;2;1200,25\n\n", "utf-8"),
        ("# logged by hand\nx,y\n(V),(K)\n1,0.5\nx,y\n2,1200.25\n", "utf-8"),
        ("x   y\n1   0.5\n2   1200.25\n", "utf-8"),
        ("2024 calibration\n1,0.5\n2,1200.25\n", "utf-8"),
    ],
)
def test_tables_as_they_are_saved(write, text, encoding):
    sheet = read_sheet(write(text, "t.csv", encoding))
    assert [sheet.numbers(i) for i in range(len(sheet.headings))] == [[1, 2], [0.5, 1200.25]]


def test_one_column_with_decimal_commas(write):
    assert read_sheet(write("mass\n10,003\n9,9985\n", "t.csv")).numbers(0) == [10.003, 9.9985]
    assert read_sheet(write("mass\n10.003\n9.998\n", "t.csv")).numbers(0) == [10.003, 9.998]
    assert read_sheet(write("x;y\n1,013;2\n", "t.csv"), ",").numbers(0) == [1.013]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("x;y\n1;1,013\n2;2,026\n3;3,039", "--decimal comma"),
        ("x;y\n1;1.013\n2;2.026\n3;3.039", "--decimal comma"),
        ("x;y\n1;0,5\n2;2.026\n3;3", "line 3, y"),
        ("x,y\n1,0,5\n2,1,5\n3,2,5", "more cells"),
        ("x,y\n1,n/a\n2,1\n3,2\n4,3", "line 2, y"),
        ("x,y\n1,\n2,1\n3,2\n4,3", "line 2, y: the cell is empty"),
        ("x,y\nn/a,\n2,1\n3,2\n4,3", "line 2"),
        ("x,y\n1,1\n#N/A,1\n3,2\n4,3", "line 3, x"),
        ("x,y\n1,9.9e37\n2,1\n3,2", "overload"),
        ("n,x,y\na,1,1\nb,2,2\nc,3,4\nTotal,6,7", "remove the row"),
        ("a,b,c\n1,1,1\n2,2,2\n3,3,4", "Say which to use"),
        ("x,y\n", "no rows"),
    ],
)
def test_a_doubtful_table_is_refused(calrun, write, text, words):
    outcome = calrun("calc", "fit", write(text, "t.csv"))
    assert outcome.status == 2
    assert "t.csv" in outcome.err
    assert words in outcome.err


def test_columns_are_found_by_heading_or_else_reported(calrun, write):
    named = calrun("calc", "fit", write("y,x\n2,1\n4,2\n6,3\n", "t.csv"), "--json").json
    assert (named["coefficients"][1]["value"], named["warnings"]) == (approx(2), [])
    assert '--x "b" --y "a"' in calrun("calc", "fit", write("b,a\n2,1\n4,2\n6,3\n", "t.csv")).err


@pytest.mark.parametrize("heading", ["u", "U (k = 3)", "standard uncertainty"])
def test_k_is_not_assumed_against_the_heading(calrun, write, heading):
    arguments = ("calc", "interpolate", write(f"x,y,{heading}\n0,0,3\n1,1,3\n", "t.csv"), "--at", 1)
    assert "--k" in calrun(*arguments).err
    assert calrun(*arguments, "--k", 3, "--json").json["points"][0]["u"] == approx(1)


def test_dates(calrun, write):
    path = write("date;value\n01.03.2023;1,0\n2023-03-11;1,5\n31.3.2023 08:00;3,5\n", "t.csv")
    answer = calrun("calc", "drift", path, "--on", "2023-04-10", "--json").json
    assert answer["rates_per_day"] == approx([0.05, 0.1])
    assert answer["prediction"]["value"] == approx(4.25)
    for dates in (
        "1/3/2023;11/3/2023;31/3/2023",
        "3/1/2023;3/11/2023;3/31/2023",
        "1 Mar 2023;11-Mar-2023;31 March 2023",
    ):
        rows = (
            f"{day},{value},ok" for day, value in zip(dates.split(";"), (1, 1.5, 3.5), strict=True)
        )
        path = write("\n".join(("when,mass,remark", ",g,", *rows)), "t.csv")
        assert calrun("calc", "drift", path, "--json").json["rates_per_day"] == approx([0.05, 0.1])
    doubtful = write("date,value\n01/02/2021,1\n01/02/2022,2\n01/02/2023,3\n", "t.csv")
    assert "one way only" in calrun("calc", "drift", doubtful).err


def test_the_commands_print_their_answers(calrun, write, tmp_path):
    readings = write("m\n" + "1\n2\n" * 6 + "30\n", "r.csv")
    results = write("value,U,reference,U_ref\n10.6,0.3,10,0.4\n", "c.csv")
    plot = tmp_path / "fit.svg"
    for arguments, words in (
        (("fit", EXAMPLES / "curve.csv", "--inverse", 100, "--plot", plot), "y = 100: x = (49.8"),
        (
            ("interpolate", EXAMPLES / "certificate.csv", "--at", 130, "--repeatability", 0.048),
            "(0.14 ± 0.12)",
        ),
        (("drift", EXAMPLES / "history.csv", "--on", "2024-08-11"), "(0.000033 ± 0.000018)"),
        (
            (
                "decide",
                EXAMPLES / "errors.csv",
                "--tolerance",
                "0.03 % of reading",
                "--rule",
                "iso-14253-1",
            ),
            "undecided",
        ),
        (("readings", readings), "13 readings"),
        (("readings", readings, "--drop-outliers"), "Mean 1.5,"),
        (("compare", results), "1.20    differ"),
    ):
        assert words in calrun("calc", *arguments).out
    assert "Residual" in plot.read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("point (Pa),error (hPa),U (hPa)\n70000,0.1,0.02\n", 0.21),
        ("point / hPa,error / Pa,U / Pa\n700,10,2\n", 21),
        ("point,error,U\nhPa,Pa,Pa\n700,10,2\n", 21),
        ("point [°C],error [mK],U (k=2) [mK]\n100,10,2\n", 30),
        ("POINT (PA),ERROR (HPA),U (HPA)\n70000,0.1,0.02\n", 0.21),
        ("point Pa,error hPa,U hPa\n70000,0.1,0.02\n", 0.21),
        ("point (%rh),error (%),U (%rh)\n70,0.01,0.002\n", 0.021),
        ("point,error (Pa),U\n700,0.1,0.02\n", 0.21),
    ],
)
def test_a_share_of_the_reading_is_in_the_errors_unit(calrun, write, text, limit):
    table = write(text, "t.csv")
    found = calrun("calc", "decide", table, "--tolerance", "0.03 % of reading", "--json").json
    assert found["points"][0]["upper"] == approx(limit)


@pytest.mark.parametrize(
    ("command", "text"),
    [
        ("interpolate --at 5", "x (°C),correction (K),U (mK)\n0,0.05,40\n9,0.12,60\n"),
        ("decide --upper 1", "point,error in hPa,U in Pa\n700,0.1,2\n"),
        ("decide --upper 1", 'point,error (K),"U (mK, k = 2)"\n70,0.1,2\n'),
        ("decide --upper 1", "point,error (mV/V),U (µV/V)\n70,0.1,2\n"),
        ("compare", "value (V),U (V),reference (V),U_ref (µV)\n1,0.1,1,5\n"),
    ],
)
def test_columns_that_are_compared_must_be_in_one_unit(calrun, write, command, text):
    outcome = calrun("calc", *command.split(), write(text, "t.csv"))
    assert (outcome.status, "Put them in one unit" in outcome.err) == (2, True)


def test_celsius_and_kelvin_go_together_and_another_kind_is_pointed_out(calrun, write):
    def warnings(units):
        table = write("x,y ({}),U ({})\n0,0.05,0.04\n9,0.12,0.06\n".format(*units), "t.csv")
        return calrun("calc", "interpolate", table, "--at", 5, "--json").json["warnings"]

    assert warnings(("°C", "K")) == []
    assert "used as they stand" in warnings(("V", "%"))[0]
