import pytest

from calrun.bench.typed import read_display
from calrun.errors import InputError


@pytest.mark.parametrize(
    ("typed", "unit", "near", "value"),
    [
        ("330.1 mV", "mV", 330, 330.1),
        ("330.1mV", "V", 0.33, 0.3301),
        ("0.3301 V", "mV", 330, 330.1),
        ("330,1 mv", "mV", 330, 330.1),
        ("330.1 mV DC", "mV", 330, 330.1),
        ("229.8VAC", "V", 230, 229.8),
        ("330.1 m", "V", 0.33, 0.3301),
        ("−0.2", "mV", 0, -0.2),
        ("- .2", "mV", 0, -0.2),
        ("4.998k", "Ω", 5000, 4998),
        ("4.998 KOHM", "kΩ", 5, 4.998),
        ("1.002 Mohm", "kΩ", 1000, 1002),
        ("1.002 mohm", "Ω", 0.001, 0.001002),
        ("99.8 uF", "µF", 100, 99.8),
        ("99.8 UA", "mA", 0.1, 0.0998),
        ("2,001", "bar", 2, 2.001),
        ("2,001", "mbar", 2000, 2001),
        ("2,001 mbar", "bar", 2, 2.001),
        ("2.001", "mbar", 2000, 2.001),
        ("1,013.25", "hPa", None, 1013.25),
        ("1.013,25", "hPa", None, 1013.25),
        ("1 013,25 hpa", "hPa", None, 1013.25),
        ("0,998", "bar", None, 0.998),
        ("2.02 barg", "bar", 2, 2.02),
        ("30.5 PSIG", "psi", 30, 30.5),
        ("21.5 C", "°C", 21, 21.5),
        ("212 F", "°C", 100, 100),
        ("45.2 %", "%rh", 45, 45.2),
        ("1.5e-3", "V", 0, 0.0015),
        ("9.81 m/s²", "m/s²", None, 9.81),
        ("12.", "V", 12, 12),
        ("-,5", "bar", 0, -0.5),
        ("21.5 deg C", "°C", 21, 21.5),
        ("29.9 inhg", "inHg", 30, 29.9),
        ("2 kg/cm2", "bar", 2, 1.96133),
    ],
)
def test_it_reads_what_a_display_shows(typed, unit, near, value):
    assert read_display(typed, unit, near) == pytest.approx(value, rel=1e-11)


@pytest.mark.parametrize(
    ("typed", "unit", "said"),
    [
        ("", "V", "not a number"),
        ("9OO.3", "hPa", "not a number"),
        ("2.0.1", "bar", "not a number"),
        ("2 02", "bar", "not a number"),
        ("2.02 2.04", "bar", "not a number"),
        ("1e999", "V", "too large"),
        ("nan", "V", "not a number"),
        ("1,013", "hPa", "thousands or decimals"),
        ("3 mA", "mV", "not a unit like mV"),
        ("3 mv", "V", "more than one unit"),
        ("O.L", "MΩ", "overload"),
        ("1" * 10_000, "V", "not a number"),
    ],
)
def test_what_is_no_reading_is_refused(typed, unit, said):
    with pytest.raises(InputError, match=said):
        read_display(typed, unit)
