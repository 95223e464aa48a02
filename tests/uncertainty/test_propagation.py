import doctest
import math
import random
import subprocess
import sys
from pathlib import Path

import GTC
import numpy as np
import pytest
from pytest import approx
from scipy.special import stdtr, stdtrit

from calrun.errors import InputError
from calrun.uncertainty import (
    Correlation,
    Coverage,
    Input,
    coverage_factor,
    d2,
    evaluate,
    functions,
    read_budget,
    student,
    through,
)

# Each keeps its argument, which may be any number, inside the function's domain.
UNARY = (
    "sqrt(1 + ({})**2)", "log(2 + sin({}))", "log10(2 + cos({}))", "exp(atan({}))", "tan(sin({}))",
    "asin(0.9 * tanh({}))", "acos(0.9 * sin({}))", "sinh(cos({}))", "cosh(sin({}))",
    "abs({} - 7.77)", "-({})", "({})**3",
)  # fmt: skip
BINARY = (
    "({} + {})", "({} - {})", "({} * {})", "({} / (2 + sin({})))", "(2 + cos({}))**sin({})",
    "atan2({}, 0.3 + {})",
)  # fmt: skip


def random_model(rng, depth):
    if depth == 0:
        return rng.choice("abcd")
    form = rng.choice(BINARY if rng.random() < 0.6 else UNARY)
    return form.format(*(random_model(rng, depth - 1) for _ in range(form.count("{}"))))


def in_python(model, library, names):
    # abs() of a GTC number is a plain float; magnitude() keeps the uncertainty.
    names = names | {"abs": getattr(library, "magnitude", abs)}
    return eval(model, {**{f: getattr(library, f) for f in functions.__all__}, **names})


@pytest.mark.parametrize("seed", range(120))
def test_random_models_agree_with_gtc(budget_path, seed):
    rng = random.Random(seed)
    model, r = f"a + {random_model(rng, 3)}", rng.uniform(-1, 1)
    figures = {
        name: (rng.uniform(-2, 2), 10 ** rng.uniform(-6, -2), dof)
        for name, dof in zip(
            "abcd", (rng.randint(2, 30), rng.uniform(1, 9), math.inf, math.inf), strict=True
        )
    }
    peers = {n: GTC.ureal(*x, independent=n in "ab") for n, x in figures.items()}
    GTC.set_correlation(r, peers["c"], peers["d"])
    expected = in_python(model, GTC, peers)
    inputs = {name: f"value = {x}, u = {u}, dof = {dof}" for name, (x, u, dof) in figures.items()}
    more = f"[[correlations]]\nbetween = ['c', 'd']\nr = {r}"
    found = read_budget(budget_path(model, more=more, **inputs)).evaluate()
    assert (found.value, found.u) == approx((expected.x, expected.u), rel=1e-9, abs=1e-15)
    assert 1 / found.dof == approx(1 / expected.df, rel=1e-8, abs=1e-5)  # GTC's infinity is 1e5
    slopes = [GTC.reporting.sensitivity(expected, peer) for peer in peers.values()]
    assert [row.sensitivity for row in found.rows] == approx(slopes, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize("seed", range(30))
def test_second_order_terms_agree_with_differences_of_gtc_gradients(seed):
    rng = random.Random(seed)
    model, step = random_model(rng, 2), 2e-4
    x, us = (np.array([rng.uniform(*span) for _ in "abcd"]) for span in ((-2, 2), (0.01, 0.05)))

    def gradient(at):
        peers = {name: GTC.ureal(value, 1) for name, value in zip("abcd", at, strict=True)}
        y = in_python(model, GTC, peers)
        return us * [GTC.reporting.sensitivity(y, peer) for peer in peers.values()]

    expected, middle = 0, gradient(x)
    for move, size in zip(step * np.eye(4), us, strict=True):
        up, down = gradient(x + move), gradient(x - move)
        expected += np.sum(((up - down) / (2 * step) * size) ** 2) / 2
        expected += middle @ (up - 2 * middle + down) * (size / step) ** 2
    inputs = {name: Input(name, *pair) for name, *pair in zip("abcd", x, us, strict=True)}
    found = evaluate(in_python(model, functions, inputs), order=2)
    assert found.higher_order == approx(expected, rel=1e-4, abs=1e-13)


def test_second_order_with_correlation():
    # The variance of the product of two zero-mean normal variables is u²u²(1 + r²).
    a, b = Input("a", u=2), Input("b", u=3)
    found = evaluate(a * b, order=2, correlations=[Correlation(a, b, 0.5)])
    assert found.u == approx(6 * math.sqrt(1.25))


def test_paired_readings_of_jcgm_100_h2(budget_path):
    path = budget_path(
        "V / I * cos(phi)",
        "Ω",
        V="unit = 'V', readings = [5.007, 4.994, 5.005, 4.990, 4.999]",
        I="unit = 'mA', readings = [19.663, 19.639, 19.640, 19.685, 19.678]",
        phi="unit = 'rad', readings = [1.0456, 1.0438, 1.0468, 1.0428, 1.0433]",
        more="[[correlations]]\nbetween = ['V', 'I', 'phi']\nfrom_readings = true",
    )
    found = read_budget(path).evaluate()
    assert (found.value, found.u, found.dof) == approx((127.732, 0.071, 4), abs=5e-4)


@pytest.mark.parametrize("scale", [1e-140, 1e-15, 1, 1e15, 1e140])
def test_any_scale(scale):
    a, b = Input("a", 3 * scale, 0.3 * scale, 4), Input("b", 0, 0.4 * scale)
    found = evaluate(a + b)
    assert (found.u / scale, found.dof) == approx((0.5, 4 * 0.5**4 / 0.3**4))
    assert evaluate(functions.log(a)).u == approx(0.1)


def test_an_influence_has_an_identity():
    meter, twin = Input("meter", 1, 0.1), Input("meter", 1, 0.1)
    assert evaluate(meter - meter).u == 0
    assert evaluate(meter + meter).u == approx(0.2)
    assert evaluate(meter - twin).u == approx(0.1 * math.sqrt(2))


def test_a_long_sum_numpy_numbers_and_a_constant():
    assert evaluate(sum(Input("x", u=1) for _ in range(2500))).u == approx(50)
    assert evaluate(np.float64(3) * Input("x", u=1)).u == 3
    assert evaluate(2.5).statement() == "(2.5 ± 0)"


def test_an_outside_function():
    x = Input("x", 100, 0.01)
    found = evaluate(through(x, 25.0, 2.5), trials=20_000)
    assert (found.value, found.u) == approx((25, 0.025))
    assert (found.monte_carlo.value, found.monte_carlo.u) == approx((25, 0.025), abs=1e-3)


def test_a_constant_may_sit_where_there_is_no_derivative():
    x, n = Input("x", -2, 0.1), Input("n", 2)
    found = evaluate(x**n + functions.sqrt(Input("zero")))
    assert found.u == approx(0.4)
    assert [row["sensitivity"] for row in found.to_json()["inputs"]] == [-4, None, None]


def test_whole_dof_is_not_truncated_by_binary_noise():
    for n in range(2, 30):
        total = sum(Input("x", u=0.1, dof=1) for _ in range(n))
        assert evaluate(total).k == approx(stdtrit(n, 0.97725))


def test_student_quantiles_agree_with_scipy():
    for p in (0.01, 0.5, 0.6827, 0.91, 0.95, 0.9973, 1 - 1e-9):
        for dof in (0.4, 1, 2, 2.5, 7, 99, 2999, 3000, 1e6):
            assert coverage_factor(p, dof) == approx(-stdtrit(dof, (1 - p) / 2), rel=1e-10)


def test_student_probabilities_agree_with_scipy():
    for t in (-math.inf, -30, -3, -1.7, -0.01, 0, 0.5, 1.7, 10, math.inf):
        for dof in (0.4, 1, 2.5, 7, 99, 2999, 1e6, math.inf):
            assert student.below(t, dof) == approx(stdtr(dof, t), rel=1e-10, abs=0)


@pytest.mark.parametrize(("second", "k"), [(1, 1.902), (0.5, 1.834), (0.4, 1.797), (0, 1.645)])
def test_dominant_rectangles_of_ea_4_02(second, k):
    a, b = (Input("x", u=size, distribution="rectangular") for size in (1, second))
    assert evaluate(a + b, coverage=Coverage(method="dominant")).k == approx(k, abs=5e-4)


def test_d2_as_tabulated():
    table = {2: 1.128, 3: 1.693, 4: 2.059, 5: 2.326, 10: 3.078, 25: 3.931}
    assert {n: d2(n) for n in table} == approx(table, abs=5e-4)
    assert d2(2) == approx(2 / math.sqrt(math.pi), rel=1e-12)


def series(*readings):
    return Input("x", u=1, dof=len(readings) - 1, type="A", readings=readings)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (Input("x", u=1) ** 2, "sensitivity to x is zero"),
        (functions.sin(Input("x", math.pi / 2, 0.01)), "not linear"),
        (Input("x", 0.1, 1) * Input("z", 0.1, 1), "not linear"),
        (Input("x", u=1, distribution="rectangular") + Input("z", u=0.2), "dominates"),
        (series(1, 3, 2), "only 3 readings"),
        (series(1, 3, 2), "Student's t gives k = 4.53"),
        (series(1, 2, 2, 3, 5, 5, 6, 8, 8, 9), "drift (upwards)"),
        (series(*(math.cos(i / 3) for i in range(39))), "autocorrelated"),
        (series(1, 2, 1, 2, 30, 1, 2, 1, 2, 1), "reading 5 (30) is an outlier"),
        (Input("x", type="A", readings=(1, 1, 1)), "no scatter"),
    ],
)
def test_warnings(model, words):
    assert words in " ".join(evaluate(model, coverage=Coverage(k=2)).warnings)


def test_sound_readings_are_seldom_queried():
    rng = random.Random(1)
    queried = [evaluate(series(*(rng.gauss(0, 1) for _ in range(30)))).warnings for _ in range(500)]
    assert sum(map(bool, queried)) < 0.06 * 500  # three tests at 1 % each


def test_correlated_inputs_with_finite_dof_are_queried():
    a, b = Input("a", u=1, dof=20), Input("b", u=1)
    assert "Welch" in evaluate(a + b, correlations=[Correlation(a, b, 0.5)]).warnings[0]


@pytest.mark.parametrize(
    "wrong", [{"u": -1}, {"u": math.nan}, {"value": math.inf}, {"dof": 0}, {"distribution": "flat"}]
)
def test_a_wrong_input_is_named(wrong):
    with pytest.raises(InputError, match="input drift"):
        Input("drift", **wrong)


def test_an_everyday_budget_loads_nothing_heavy(budget_path):
    path = budget_path("a + b", "V", a="unit = 'mV', readings = [1, 3, 2, 4]", b="u = '1 µV'")
    script = (
        "import sys, calrun.uncertainty as gum; assert 'pydantic' not in sys.modules;"
        "gum.read_budget(sys.argv[1]).evaluate();"
        "print(sorted({'numpy', 'scipy', 'pint', 'rich'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script, path], text=True).strip() == "[]"


def test_the_examples_in_the_manual():
    page = Path(__file__).parents[2] / "docs/uncertainty-api.md"
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted
    assert not outcome.failed
