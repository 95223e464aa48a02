"""The ITS-90 against its fixed points and its own approximate inverse functions."""

from math import nan

import pytest
from pytest import approx

from calrun.errors import InputError
from calrun.physics.its90 import RANGES, Deviation, Its90, reference_ratio, reference_temperature

FIXED_POINTS = {
    -189.3442: 0.21585975, -38.8344: 0.84414211, 0.01: 1.0, 29.7646: 1.11813889,
    156.5985: 1.60980185, 231.928: 1.89279768, 419.527: 2.56891730,
}  # fmt: skip
B = (
    0.183324722, 0.240975303, 0.209108771, 0.190439972, 0.142648498, 0.077993465, 0.012475611,
    -0.032267127, -0.075291522, -0.056470670, 0.076201285, 0.123893204, -0.029201193, -0.091173542,
    0.001317696, 0.026025526,
)  # fmt: skip
D = (
    439.932854, 472.418020, 37.684494, 7.472018, 2.920828, 0.005184, -0.963864, -0.188732,
    0.191203, 0.049025,
)  # fmt: skip
SPRT = Its90(25.5, (Deviation("Ar-H2O", -1.5e-4, 2e-5), Deviation("H2O-Zn", -1.5e-4, 2e-5)))


@pytest.mark.parametrize(("t", "ratio"), FIXED_POINTS.items())
def test_fixed_points(t, ratio):
    assert reference_ratio(t) == approx(ratio, abs=1e-8)
    assert reference_temperature(ratio) == approx(t, abs=3e-6)


def test_the_inverse_agrees_with_the_scales_polynomials():
    for w in (n / 100 for n in range(22, 257)):
        if w < 1:
            x = (w ** (1 / 6) - 0.65) / 0.35
            t = 273.16 * sum(b * x**i for i, b in enumerate(B)) - 273.15
        else:
            t = sum(d * ((w - 2.64) / 1.64) ** i for i, d in enumerate(D))
        assert reference_temperature(w) == approx(t, abs=1e-4)


@pytest.mark.parametrize(("r", "t"), [(20.0, -53.62730), (35.0, 94.78964)])
def test_worked_examples(r, t):
    assert SPRT.temperature(r) == approx(t, abs=5e-6)
    assert SPRT.resistance(t) == approx(r, abs=1e-6)


@pytest.mark.parametrize("name", RANGES)
def test_each_range_has_an_exact_inverse_and_slope_and_ends_after_its_margin(name):
    probe = Its90(100.0, (Deviation(name, -0.02, 0.0 if name in ("H2O-Ga", "H2O-In") else 1e-3),))
    low, high = RANGES[name]
    for t in (low - 0.4, low, (low + high) / 2, high - 0.005, high + 0.4):
        assert probe.temperature(probe.resistance(t)) == approx(t, abs=1e-9)
        rise = probe.resistance(t + 1e-3) - probe.resistance(t - 1e-3)
        assert probe.slope(t) == approx(rise / 2e-3, rel=1e-7)
    for end, beyond in ((low, -0.6), (high, 0.6)):
        with pytest.raises(InputError, match=name):
            probe.resistance(end + beyond)
        with pytest.raises(InputError, match=name):
            probe.temperature(probe.resistance(end) + beyond * probe.slope(end))


@pytest.mark.parametrize(("t", "used"), [(-0.3, 1), (10.0, 0), (30.0, 2)])
def test_a_range_that_holds_the_temperature_beats_a_margin_and_the_first_wins(t, used):
    ranges = (Deviation("H2O-Ga", 1e-3), Deviation("Hg-Ga", 2e-3), Deviation("H2O-In", 3e-3))
    r = Its90(25.5, (ranges[used],)).resistance(t)
    assert Its90(25.5, ranges).resistance(t) == r
    assert Its90(25.5, ranges).temperature(r) == approx(t, abs=1e-9)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: Deviation("H2O-Al", 0.0),
        lambda: Deviation("H2O-In", 1e-4, 1e-5),
        lambda: Deviation("H2O-Zn", -1.5),
        lambda: Deviation("H2O-Zn", 0.0, nan),
        lambda: Its90(25.5, ()),
        lambda: Its90(25.5, SPRT.ranges * 2),
        lambda: Its90(0.0, SPRT.ranges),
        lambda: SPRT.temperature(0.0),
        lambda: SPRT.temperature(9.9e37),
        lambda: SPRT.resistance(nan),
        lambda: reference_ratio(500.0),
        lambda: reference_temperature(0.1),
    ],
)
def test_mistakes_are_refused(mistake):
    with pytest.raises(InputError):
        mistake()
