"""The declared capability, in the forms of a scope. Each expected value is worked out by hand."""

from pathlib import Path

import pytest
from pytest import approx

from calrun.certificates.laboratory import load_laboratory
from calrun.errors import InputError
from certificates.making import certificate, dcc_column, laboratory
from support.runs import calrun


def scope(*tables):
    return load_laboratory("".join(f"[[capability]]\n{t}\n" for t in tables), Path("lab.toml"))


@pytest.mark.parametrize(
    ("U", "mbar"),
    [
        ('"0.3 mbar + 8e-5·p"', 0.46),
        ('"8,0 · 10⁻⁵ · pe + 30 Pa"', 0.46),
        ('"8*10^-5*|p| + 0.3 mbar"', 0.46),
        ('"0.01 % × p"', 0.2),
        ('"1e-4·p, but not less than 0.012 mbar"', 0.2),
        ('"1e-6·p; at least 0.012 mbar"', 0.012),
        ('"Q[0.3 mbar, 2e-4·p]"', 0.5),
        ('"rss(0,3 mbar; 200 ppm of reading)"', 0.5),
        ('"Q[0.3 mbar,2e-4·p]"', 0.5),
        ('"0.3·10⁻³·bar + 8e-5·p"', 0.46),
        ('["0.1 mbar", "0.8 mbar"]', 0.3),
    ],
)
def test_the_forms_of_u(U, mbar):
    declared = scope(f'range = "1.2 to 4 bar"\nU = {U}')
    assert declared.capability(200, "kPa", None) == approx(mbar / 10)


@pytest.mark.parametrize("U", ['"8e-5·p²"', '"Q[]"', '["1 mbar"]', '"0.1 K"', '"1e-4·p·p"', "0.3"])
def test_what_is_not_understood_is_refused(U):
    with pytest.raises(InputError, match=r"lab\.toml"):
        scope(f'range = "1.2 to 4 bar"\nU = {U}')


@pytest.mark.parametrize("upper", ['"above 1.2 to 4 bar"', '["> 1200 mbar", "4 bar"]'])
def test_a_range_above_another(upper):
    declared = scope('range = "-1 bar to 1.2 bar"\nU = "1 mbar"', f'range = {upper}\nU = "2 mbar"')
    assert [declared.capability(p, "mbar", None) for p in (1200, 1201, 4001)] == [1, 2, None]


def test_a_share_of_a_temperature_is_of_the_scopes_own_scale():
    declared = scope('range = "0 °C to 200 °C"\nU = "1e-3·t"')
    assert declared.capability(373.15, "K", None) == approx(0.1)


def test_the_most_particular_table_holds():
    tables = ('U = "0.3 K"', 'U = "0.1 K"\nmethod = "gum"', 'U = "0.02 K"\nkind = ["SPRT", "PRT"]')
    declared = scope(*(f'range = "0 to 50 °C"\n{table}' for table in tables))
    asked = ((["other"], ""), (["gum"], "dial"), (["gum"], "prt"))
    assert [declared.capability(20, "°C", None, *each) for each in asked] == approx(
        [0.3, 0.1, 0.02]
    )


def test_an_item_gets_the_capability_of_its_kind(barometers):
    table = '[[capability]]\nrange = "500 to 1100 hPa"\nkind = "{}"\nU = "{} hPa"\n'
    laboratory(table.format("aneroid", 0.9) + table.format("digital barometer", 0.25))
    assert "unknown-kind" in {each["check"] for each in calrun("review", 1, "--json").json}
    ran = certificate(1, "--kind", "Digital barometer", "-o", "c.xml")
    assert "as its kind" not in ran.err
    assert set(dcc_column("c.xml", "calrun_correction", "uncertaintyXMLList")) == {"0.25"}
