"""The curve and the classes against the tables of IEC 60751."""

from math import inf, nan

import pytest
from pytest import approx

from calrun.errors import InputError
from calrun.physics.platinum import CallendarVanDusen, class_range, class_tolerance

PT100 = CallendarVanDusen()
TABLE = {
    -200: 18.52008, -100: 60.25584, -40: 84.27065, 0: 100, 20: 107.79350, 100: 138.50550,
    420: 253.96150,
}  # fmt: skip


@pytest.mark.parametrize(("t", "r"), TABLE.items())
def test_table(t, r):
    assert PT100.resistance(t) == approx(r, abs=5e-6)
    assert PT100.temperature(r) == approx(t, abs=2e-5)
    assert CallendarVanDusen(1000.0).resistance(t) == approx(10 * r, abs=5e-5)


@pytest.mark.parametrize("t", [-200, -77.7, -1e-3, 0, 1e-3, 36.6, 850])
def test_a_calibrated_probe_has_an_exact_inverse_and_slope(t):
    probe = CallendarVanDusen(99.97, 3.91e-3, -6e-7, -5e-12)
    assert probe.temperature(probe.resistance(t)) == approx(t, abs=1e-10)
    rise = probe.resistance(t + 1e-3) - probe.resistance(t - 1e-3)
    assert probe.slope(t) == approx(rise / 2e-3, rel=1e-8)


def test_a_curve_that_turns_far_from_where_it_was_fitted_is_still_inverted():
    probe = CallendarVanDusen(100.0, 4e-3, -5e-6, 0.0)
    assert probe.temperature(118.75) == approx(50)


@pytest.mark.parametrize("r", [0.0, -5.0, 18.0, 391.0, 1000.0, 9.9e37, 1e308, inf, nan])
def test_an_open_or_shorted_probe_has_no_temperature(r):
    with pytest.raises(InputError):
        PT100.temperature(r)


@pytest.mark.parametrize("t", [-201, 851, nan])
@pytest.mark.parametrize("function", [PT100.resistance, PT100.slope])
def test_the_curve_ends(function, t):
    with pytest.raises(InputError, match="-200 to 850"):
        function(t)


@pytest.mark.parametrize(
    ("name", "at_0", "at_100", "wire", "film"),
    [
        ("AA", 0.1, 0.27, (-50, 250), (0, 150)),
        ("A", 0.15, 0.35, (-100, 450), (-30, 300)),
        ("B", 0.3, 0.8, (-196, 600), (-50, 500)),
        ("C", 0.6, 1.6, (-196, 600), (-50, 600)),
    ],
)
def test_classes(name, at_0, at_100, wire, film):
    assert [class_tolerance(name, t) for t in (-100, 0, 100)] == approx([at_100, at_0, at_100])
    assert (class_range(name, "wire-wound"), class_range(name, "film")) == (wire, film)


def test_unknown_names_get_a_suggestion():
    with pytest.raises(InputError, match="A, AA, B, C"):
        class_tolerance("D", 0)
    with pytest.raises(InputError, match="'wire-wound'"):
        class_range("A", "wirewound")
