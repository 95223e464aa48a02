import math

import pytest
from pytest import approx
from scipy import stats

from calrun.errors import InputError
from calrun.uncertainty import Correlation, Coverage, Input, evaluate, functions, montecarlo
from calrun.validation.worked_examples import EXAMPLES

P95 = Coverage(probability=0.95)
SHAPES = {
    "normal": stats.norm(),
    "rectangular": stats.uniform(),
    "triangular": stats.triang(0.5),
    "arcsine": stats.arcsine(),
    "trapezoidal": stats.trapezoid(0.3, 0.7),
}


def run(model, trials=300_000, **options):
    return evaluate(model, coverage=P95, trials=trials, seed=1, **options).monte_carlo


def test_coaxiality_of_ea_4_02(calrun):
    path = EXAMPLES / "ea-4-02/s13-ring-coaxiality.toml"
    found = calrun("budget", path, "--json", "--monte-carlo", "1e6", "--seed", 7).json[
        "monte_carlo"
    ]
    assert (found["value"], found["u"]) == approx((-3.7037e-6, 6.5252e-6), rel=6e-3)
    assert (found["trials"], found["validates_gum"]) == (1_000_000, False)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_agrees_with_scipy(shape, correlated):
    x, other = Input("x", 5, 2, distribution=shape, beta=0.4), Input("z", u=1, dof=9)
    found = run(x + 0 * other, correlations=[Correlation(x, other, 0.5)] * correlated)
    peer = SHAPES[shape]
    ends = [5 + 2 * (end - peer.mean()) / peer.std() for end in peer.interval(0.95)]
    assert (found.value, found.u, *found.interval) == approx((5, 2, *ends), abs=0.03)


def test_two_points_and_student():
    assert run(Input("x", 5, 2, distribution="two-point")).interval == (3, 7)
    assert run(Input("x", u=1, dof=5)).interval == approx(stats.t(5).interval(0.95), abs=0.03)
    assert "no variance" in run(Input("x", u=1, dof=2)).warnings[0]


def test_four_rectangles_of_jcgm_101_9_2_3():
    total = sum(Input("x", u=1, distribution="rectangular") for _ in range(4))
    assert run(total, 1_000_000).interval == approx((-3.88, 3.88), abs=0.015)


def test_comparison_loss_of_jcgm_101_9_4():
    # The sum of two squares is exponential, so the shortest interval starts at 0.
    found = run(Input("a", u=0.005) ** 2 + Input("b", u=0.005) ** 2)
    assert (found.value, found.u) == approx((50e-6, 50e-6), rel=0.01)
    assert found.shortest == approx((0, -50e-6 * math.log(0.05)), abs=1.5e-6)
    assert found.interval == approx(stats.expon(scale=50e-6).interval(0.95), rel=0.04)


@pytest.mark.parametrize("r", [-0.6, 0.7])
@pytest.mark.parametrize(
    "shapes",
    [
        ("normal", "normal"),
        ("rectangular", "rectangular"),
        ("arcsine", "triangular"),
        ("two-point", "normal"),
        ("two-point", "two-point"),
    ],
)
def test_the_draws_have_the_stated_correlation(shapes, r):
    a, b = (Input("x", u=1, distribution=shape) for shape in shapes)
    assert run(a * b, correlations=[Correlation(a, b, r)]).value == approx(r, abs=0.007)


def test_full_and_unreachable_correlation():
    a, b = (Input("x", u=1, distribution="rectangular") for _ in "ab")
    assert run(a - b, correlations=[Correlation(a, b, 1)]).u == approx(0, abs=1e-12)
    assert run(a - b, correlations=[Correlation(a, b, None)]).u == approx(2, rel=0.01)
    c = Input("c", u=1, distribution="two-point")
    assert "cannot have" in run(a - c, correlations=[Correlation(a, c, 1)]).warnings[0]


def test_paired_readings_share_one_t():
    a, b = Input("a", u=1, dof=4), Input("b", u=1, dof=4)
    found = run(a + b, correlations=[Correlation(a, b, 0.5, from_readings=True)])
    assert found.interval == approx(stats.t(4, scale=math.sqrt(3)).interval(0.95), rel=0.015)


@pytest.mark.parametrize("trials", [100_001, "adaptive"])
def test_the_result_does_not_depend_on_the_cores(monkeypatch, trials):
    a, b = Input("a", 1, 0.1), Input("b", 1, 0.1, distribution="arcsine")
    results = []
    for cores in (1, 5):
        monkeypatch.setattr(montecarlo, "usable_cores", lambda cores=cores: cores)
        results.append(run(a / b, trials, correlations=[Correlation(a, b, 0.1)]))
    assert results[0] == results[1]
    assert evaluate(a, trials=1000, seed=1).monte_carlo.u != evaluate(a, trials=1000).monte_carlo.u


def test_adaptive_trials_reach_the_tolerance_and_validate():
    found = run(Input("a", u=2) + Input("b", u=1), "adaptive")
    assert found.tolerance == approx(0.05)
    assert found.interval == approx(stats.norm(scale=math.sqrt(5)).interval(0.95), abs=0.02)
    assert found.validates_gum
    assert found.trials < 5_000_000
    assert not run(Input("a", u=2, distribution="rectangular")).validates_gum


def test_too_few_trials_for_the_verdict_are_reported():
    assert "Use more trials" in run(Input("a", u=1), 1000).warnings[0]


def test_k_from_monte_carlo():
    method = Coverage(method="monte-carlo")
    found = evaluate(Input("a", u=1, distribution="rectangular"), coverage=method)
    assert (found.u, found.k) == approx((1, 0.95 * math.sqrt(3)), abs=2e-3)
    skewed = evaluate(Input("a", u=1) ** 2, coverage=method)
    assert skewed.u == approx(math.sqrt(2), rel=0.01)
    assert "not centred" in " ".join(skewed.warnings)


def test_a_kink_needs_monte_carlo():
    size = abs(Input("a", u=1))
    with pytest.raises(InputError, match="no derivative in a"):
        evaluate(size)
    assert evaluate(size, trials=300_000).u == approx(stats.halfnorm().std(), rel=0.01)


def test_trials_outside_the_domain_are_not_dropped():
    with pytest.raises(InputError, match="undefined"):
        run(functions.sqrt(Input("a", 1, 0.5)))
