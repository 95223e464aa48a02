"""The gas head, and the conventional pressure units."""

from math import nan

import pytest
from pytest import approx

from calrun.errors import InputError
from calrun.physics.gas import STANDARD_GRAVITY, density, head
from calrun.units import convert

PASCALS = {
    "hPa": 100, "mbar": 100, "bar": 1e5, "atm": 101325, "Torr": 101325 / 760,
    "mmHg": 133.322387415, "inHg": 3386.388640, "psi": 6894.757293, "kgf/cm²": 98066.5,
    "mmH2O": 9.80665, "inH2O": 249.08891,
}  # fmt: skip


def test_an_item_below_the_reference_has_the_higher_pressure():
    nitrogen = density(100_000, 20, "nitrogen")
    assert nitrogen == approx(1.14932, abs=5e-6)
    assert head(nitrogen, STANDARD_GRAVITY, 1.0) == approx(11.271, abs=5e-4)
    assert head(nitrogen, STANDARD_GRAVITY, -1.0) == approx(-11.271, abs=5e-4)


def test_air_has_the_density_of_the_standard_atmosphere():
    assert density(101_325, 15, "air") == approx(1.2250, abs=5e-5)


@pytest.mark.parametrize(("unit", "pascals"), PASCALS.items())
def test_pressure_units(unit, pascals):
    assert convert(1.0, unit, "Pa") == approx(pascals, rel=2e-10)


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: density(-1, 20, "air"),
        lambda: density(1e5, -273.15, "air"),
        lambda: density(1e5, 20, "helium"),
        lambda: head(1.2, 0, 1),
        lambda: head(1.2, 9.8, nan),
    ],
)
def test_mistakes_are_refused(mistake):
    with pytest.raises(InputError):
        mistake()
