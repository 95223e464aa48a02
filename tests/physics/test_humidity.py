"""Check values of Hardy's and Greenspan's formulas."""

from math import nan

import pytest
from pytest import approx

from calrun.errors import InputError
from calrun.physics.humidity import (
    enhancement_factor,
    humidity_slopes,
    relative_humidity,
    salt_humidity,
    saturation_pressure,
)

CASES = [
    (10, 20, "dew", "water", 52.494),
    (-10, 20, "dew", "water", 12.248),
    (-10, 20, "frost", "water", 11.109),
    (-20, -10, "frost", "water", 36.039),
    (-20, -10, "frost", "ice", 39.733),
]


@pytest.mark.parametrize(
    ("t", "over", "pressure", "decimals"),
    [
        (-20, "water", 125.584, 3),
        (0.01, "water", 611.657, 3),
        (20, "water", 2339.262, 3),
        (50, "water", 12352.69, 2),
        (-20, "ice", 103.2323, 4),
        (-40, "ice", 12.8368, 4),
    ],
)
def test_saturation_pressure(t, over, pressure, decimals):
    assert round(saturation_pressure(t, over), decimals) == pressure


def test_enhancement_factor():
    assert enhancement_factor(20) == approx(1.003991, abs=5e-7)
    assert enhancement_factor(-20, over="ice") == approx(1.004230, abs=5e-7)
    assert enhancement_factor(20, saturation_pressure(20)) == 1  # no air, no enhancement


@pytest.mark.parametrize(("point", "air", "layer", "over", "humidity"), CASES)
def test_relative_humidity(point, air, layer, over, humidity):
    assert relative_humidity(point, air, layer=layer, over=over) == approx(humidity, abs=5e-4)


@pytest.mark.parametrize(("point", "air", "layer", "over"), [case[:4] for case in CASES])
def test_slopes_are_the_derivatives(point, air, layer, over):
    keywords = {"layer": layer, "over": over, "pressure": 80000.0}

    def quotient(of_point, of_air):
        above = relative_humidity(point + of_point, air + of_air, **keywords)
        return (above - relative_humidity(point - of_point, air - of_air, **keywords)) / 2e-3

    expected = (quotient(1e-3, 0), quotient(0, 1e-3))
    assert humidity_slopes(point, air, **keywords) == approx(expected, rel=1e-7)


def test_the_slope_is_smooth_where_two_fits_meet():
    slopes = [humidity_slopes(point, 20, layer="dew")[0] for point in (-1e-6, 0, 1e-6)]
    assert slopes == approx([slopes[1]] * 3, rel=1e-3)


@pytest.mark.parametrize(
    ("salt", "at_20", "at_25"),
    [
        ("LiCl", 11.31, 11.30),
        ("MgCl2", 33.07, 32.79),
        ("Mg(NO3)2", 54.39, 52.90),
        ("NaCl", 75.48, 75.30),
        ("KCl", 85.11, 84.35),
        ("K2SO4", 97.60, 97.30),
    ],
)
def test_salts(salt, at_20, at_25):
    assert [salt_humidity(salt, t) for t in (20, 25)] == approx([at_20, at_25], abs=0.005)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: saturation_pressure(101),
        lambda: saturation_pressure(nan),
        lambda: relative_humidity(5, 20, layer="frost"),
        lambda: relative_humidity(-55, 20, layer="dew"),
        lambda: relative_humidity(-5, 20, layer="frost", over="ice"),
        lambda: relative_humidity(5, 20, layer="ice"),
        lambda: relative_humidity(5, 20, layer="dew", pressure=1013.25),
        lambda: relative_humidity(5, 20, layer="dew", pressure=0.0),
        lambda: relative_humidity(5, 20, layer="dew", pressure=1e7),
        lambda: salt_humidity("NaCl", 4),
        lambda: salt_humidity("sugar", 20),
    ],
)
def test_mistakes_are_refused(mistake):
    with pytest.raises(InputError):
        mistake()
