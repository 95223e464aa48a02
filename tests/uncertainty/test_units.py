import math
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from calrun import units
from calrun.errors import InputError
from calrun.units import compatible, convert, parse_amount, parse_number, scale_of


def test_the_everyday_units_agree_with_pint():
    for name in (*units._EVERYDAY, "1/K", "/°C", "µV/°C", "%/K", "mV/V", "hPa/min", "ppm/h"):
        scale, unit = scale_of(name), units.parse_unit(name)
        peer = units.registry().Quantity(2.0, unit).to_base_units()
        assert 2 * scale.factor + scale.zero == approx(peer.magnitude, rel=1e-14, abs=0), name
        assert {f"[{base}]": power for base, power in scale.dimension} == dict(unit.dimensionality)


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("20 °C", "K", 293.15),
        ("212 °F", "℃", 100),
        ("1 psi", "Pa", 6894.757293168),  # NIST SP 811
        ("760 Torr", "hPa", 1013.25),
        ("1,5 k\u2126", "\u03a9", 1500),
        ("3 \u00b5m", "\u03bcm", 3),
        ("−2 mOhm", "ohm", -0.002),
        ("50 ppm", "%", 0.005),
        ("5 ppb", "1", 5e-9),
        ("45 %RH", "%rh", 45),
        ("180 °", "rad", math.pi),
        ("2 N m", "mJ", 2000),
        ("1 g/cm³", "kg/m^3", 1000),
        ("9.81 m/s2", "cm/s²", 981),
        ("860 kg/m3", "g/cm3", 0.86),
        ("1 kgf/cm2", "Pa", 98066.5),  # NIST SP 811
        ("1e-6 /°C", "ppm/K", 1),
    ],
)
def test_conversions(text, unit, value):
    assert parse_amount(text).to(unit) == approx(value, rel=1e-12)


def test_differences_and_exact_factors():
    assert convert(9, "°F", "°C", difference=True) == approx(5)
    assert convert(1, "°C", "mK", difference=True) == 1000
    assert (convert(1, "mV", "µV"), convert(1, "mbar", "hPa")) == (1000, 1)


@pytest.mark.parametrize(
    ("source", "target"),
    [("%rh", "%"), ("K", "Pa"), ("dB", "%"), ("dBm", "mW"), ("hpa", "Pa"), ("m^9^9^9", "m")],
)
def test_what_cannot_be_converted(source, target):
    with pytest.raises(InputError):
        convert(1, source, target)


def test_compatible():
    assert compatible("psi", "hPa")
    assert not compatible("V", "A")


@pytest.mark.parametrize("text", ["1,013", "nan", "1e999", "1_000", "", "١٢"])
def test_doubtful_numbers_are_refused(text):
    with pytest.raises(InputError):
        parse_number(text)


PIECES = "m k V °C % ( ) / * ** ^ - 1 2 9 ² ⁻ · dB dBm Ω pi e inf nan _"


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from([*PIECES.split(), " "])).map("".join) | st.text())
def test_any_text_gives_an_amount_or_a_message(text):
    with suppress(InputError):
        assert 0 < scale_of(parse_amount(f"1 {text}").unit).factor < math.inf
