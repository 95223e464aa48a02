"""The distance to rest, on traces whose truth is a formula. Amounts are in allowances."""

import ast
import inspect
import math
from random import Random

import pytest

from calrun.engine import approach
from calrun.engine.approach import distance_to_rest, on_grid

LAG, USUAL = 10.0, 40.0


def step(time, lag=LAG):
    return 3000 * math.exp(-time / lag)


def waited(truth, noise=0.1, digit=0.0, seed=1, longest=1500):
    """The time at which it first counts as at rest, or None; and what was found last."""
    random, times, values = Random(seed), [], []
    offset, time = random.random(), 0.0
    while (time := time + max(1.0, time / 40)) < longest:
        value = truth(time) + random.gauss(0, noise)
        times.append(time)
        values.append(on_grid(round(value / digit + offset) * digit if digit else value, 1.0))
        if not (found := distance_to_rest(times, values, USUAL)).cause:
            return time, found
    return None, found


@pytest.mark.parametrize("seed", range(5))
def test_one_exponential_is_left_within_the_allowance_and_soon_after(seed):
    limit = LAG * math.log(3000)
    assert limit <= waited(step, seed=seed)[0] <= limit + 3 * LAG


@pytest.mark.parametrize(
    ("truth", "more"),
    [
        (lambda t: step(t) + 100 * math.exp(-t / 100), {}),
        (lambda t: step(t) - 100 * math.exp(-t / 40), {}),
        (lambda t: step(t, 40) * math.cos(t / 15), {}),
        (lambda t: step(t, 10 * LAG), {}),
        (step, {"digit": 15}),
        (lambda t: step(t, 5 * LAG), {"digit": 15}),
        (step, {"noise": 8}),
        (lambda t: 6 * math.exp(-t / 60), {}),
        (lambda t: step(t // 35 * 35, 30), {}),
    ],
    ids=["two lags", "overshoot", "ringing", "slow", "coarse", "both", "noisy", "late", "held"],
)
@pytest.mark.parametrize("seed", range(3))
def test_other_approaches_are_waited_out(truth, more, seed):
    time, _ = waited(truth, seed=seed, **more)
    assert max(abs(truth(time + later)) for later in range(300)) <= 1.5


@pytest.mark.parametrize(("slower", "most"), [(10, 10), (30, 20)])
@pytest.mark.parametrize("size", [-25, 10, 15, 25])
def test_a_hidden_creep_leaves_no_more_than_the_manual_says(slower, most, size):
    def truth(time):
        return step(time) + size * math.exp(-time / (slower * LAG))

    assert round(abs(truth(waited(truth, longest=3000)[0]))) <= most


@pytest.mark.parametrize("seed", range(3))
def test_scatter_far_beyond_the_allowance_enlarges_it(seed):
    time, found = waited(step, noise=300, seed=seed)
    assert step(time) <= 10 <= found.allowed <= 60


def test_a_reference_that_stood_until_the_source_set_off_is_not_taken_for_seldom_renewed():
    times, values = range(300), [900.0] * 200 + [0.0] * 100
    assert distance_to_rest(times, values, USUAL).cause == "held"
    assert not distance_to_rest(times, values, USUAL, leads=True).cause


def test_a_leak_never_comes_to_rest():
    time, found = waited(lambda t: step(t) - 0.05 * t)
    assert (time, found.cause) == (None, "drifting")
    assert found.rate == pytest.approx(-0.05, rel=0.1)


def test_a_lasting_cycle_is_measured_over_whole_cycles():
    time, found = waited(lambda t: step(t) + 20 * math.sin(t / 12))
    assert time > 4 * math.tau * 12  # two whole cycles in the later half
    assert found.swing == pytest.approx(20, rel=0.15)


def test_a_sensor_that_was_never_seen_to_move_is_watched_for_the_usual_time():
    assert USUAL <= waited(lambda t: 0.0)[0] <= USUAL + 3


def test_one_garbled_reading_is_no_approach():
    assert waited(lambda t: 500.0 * (t == 5))[0] >= USUAL


def test_it_uses_only_arithmetic_that_is_the_same_on_every_computer():
    nodes = list(ast.walk(ast.parse(inspect.getsource(approach))))
    of_math = {
        n.attr for n in nodes if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "math"
    }
    assert of_math <= {"inf", "sqrt", "fsum"}
    assert not {n.id for n in nodes if isinstance(n, ast.Name)} & {"sum", "pow", "np", "statistics"}
    assert not any(isinstance(n, ast.Pow) for n in nodes)
    assert on_grid(math.nextafter(1013.25, 0), 0.011) == on_grid(1013.25, 0.011)
