import pytest

from calrun.dcc.units import dsi_unit_for, from_dsi, to_dsi
from calrun.errors import InputError


@pytest.mark.parametrize(
    ("unit", "written"),
    [
        ("hPa", r"\hecto\pascal"),
        ("°C", r"\degreecelsius"),
        ("mK", r"\milli\kelvin"),
        ("kΩ", r"\kilo\ohm"),
        ("µV", r"\micro\volt"),
        ("kg", r"\kilogram"),
        ("min", r"\minute"),
        ("m/s", r"\metre\second\tothe{-1}"),
        ("1/K^2", r"\kelvin\tothe{-2}"),
        ("%", r"\percent"),
        ("1", r"\one"),
    ],
)
def test_both_ways(unit, written):
    assert (to_dsi(unit), from_dsi(written)) == (written, unit)


def test_other_spellings():
    units = ("degC", "%RH", "kohm", "uA", "m/s²")
    assert [from_dsi(to_dsi(unit)) for unit in units] == ["°C", "%", "kΩ", "µA", "m/s^2"]
    assert from_dsi(r"\metre\per\second") == "m/s"


@pytest.mark.parametrize("written", [r"\furlong", r"\milli", "hPa", "", r"\kelvin x"])
def test_an_unknown_name_is_refused(written):
    with pytest.raises(InputError, match="not a known unit"):
        from_dsi(written)


def test_a_unit_without_a_name():
    with pytest.raises(InputError, match="no name"):
        to_dsi("psi")
    assert [dsi_unit_for(unit) for unit in ("psi", "°F", "hPa")] == ["Pa", "K", "hPa"]
