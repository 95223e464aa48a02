"""The four tables of WMO IOM Report 119, from the figures in its text, through the schemes."""

import json
import math

import pytest

from calrun.validation.worked_examples import EXAMPLES
from support.runs import template
from support.tables import analysed, terms

CASES = EXAMPLES / "wmo-119"
HEAD = 'procedure = "cycles"\nscheme = "{}"\nunit = "{}"\n'
CERTIFICATE = '[[reference.certificates]]\nnumber = "{}"\ndate = {}-01-01\n'


def exact(name):
    return json.loads((CASES / f"{name}.json").read_text("utf-8"))["exact"]


def scattered(mean, u, n):
    """n readings whose mean has the standard uncertainty u."""
    return [mean + sign * u * math.sqrt(n - 1) for sign in (1, -1)] * (n // 2)


def test_table_1_pressure():
    """The template has the report's certificate, drift, data sheet, room, height and generator."""
    reference = [899.99, 900.01] * 5  # a range of 0.02 hPa
    extent = 0.012 * 1.69  # eq. 24
    visits = [
        (900, "up", {"reference": reference, "barometer-1": [900 + x] * 10})
        for x in (0, extent, extent / 2)
    ]
    result = analysed(template("barometer"), visits)
    printed_in_pa = {
        "reference_calibration": 1.2, "reference_drift": 4.8, "reference_interpolation": 2.9,
        "reference_temperature": 2.4, "reference_resolution": 0.03, "reference_repeatability": 2,
        "height": 0.4, "generator_stability": 1.2, "uuc_resolution": 0.3, "uuc_repeatability": 1.2,
        "reference_hysteresis": 0, "uuc_hysteresis": 0,
    }  # fmt: skip
    found = {name: 100 * u for name, u in terms(result["range"]).items()}
    # The report rounds each row up: √2 × 2 Pa is printed as 2.9, and 2.34 as 2.4.
    assert {name: math.ceil(round(u * 10, 1)) / 10 for name, u in found.items()} == pytest.approx(
        printed_in_pa | {"reference_resolution": 0.1}
    )
    assert found["reference_resolution"] == pytest.approx(0.03, abs=0.002)
    assert 100 * result["range"]["U"] == pytest.approx(exact("table1-pressure")["U"], rel=0.015)
    uuc_part = math.hypot(found["uuc_resolution"], found["uuc_repeatability"]) / 100
    assert result["best_capability"]["u"] ** 2 == pytest.approx(
        result["range"]["u"] ** 2 - uuc_part**2
    )


def test_table_1_exactly_when_its_rounded_rows_override():
    rows = {
        "reference_calibration": 1.2, "reference_drift": 4.8, "reference_interpolation": 2.9,
        "reference_temperature": 2.4, "reference_resolution": 0.03, "reference_repeatability": 2,
        "height": 0.4, "uuc_resolution": 0.3, "uuc_repeatability": 1.2,
    }  # fmt: skip
    text = template("barometer") + "".join(
        f'[inputs.{name}]\nu = "{u} Pa"\n' for name, u in rows.items()
    )
    result = analysed(text, [(900, "up", {"reference": [900, 900], "barometer-1": [900, 900]})])
    assert 100 * result["points"][0]["U"] == pytest.approx(exact("table1-pressure")["U"], rel=1e-9)


def thermometer_job(uuc_meter):
    # The report takes dT/dR as 2.5 K/Ω, which is a Pt100 with A = 4e-3.
    probe = 'probe = { r0 = "100 Ω", a = 4e-3, b = 0.0 }\nresolution = "1 mΩ"\n'
    meters = "".join(
        f'[meters.{name}]\ndriver = "keysight-34970a"\nat = "COM{number}"\n'
        'inputs.calibration = { expanded = "20 mΩ", k = 2 }\ninputs.stability = { u = "0.5 mΩ" }\n'
        for number, name in enumerate(("first", "second"), start=1)
        if name in ("first", uuc_meter)
    )
    certificates = "".join(
        CERTIFICATE.format(year, year)
        + f'unit = "°C"\npoints = [-40, 50]\ncorrections = [{c}, {c}]\nU = 0.020\nk = 2\n'
        for year, c in ((2020, 0.010), (2021, 0.0))
    )
    return (
        HEAD.format("wmo-temperature", "°C")
        + f'{meters}[reference]\nmeter = "first"\nchannel = 101\n{probe}{certificates}'
        + f'[[uuc]]\nname = "pt100"\nmeter = "{uuc_meter}"\nchannel = 102\n{probe}'
        + '[inputs]\nreference_stem.half_width = "2 mK"\nuuc_stem.half_width = "2 mK"\n'
        + 'reference_self_heating.omitted = "used at 1 mA"\n'
        + 'bath_homogeneity.u = "18.4 mK"\nbath_stability.u = "3.2 mK"\n'
    )


def thermometer_visits():
    ohms = scattered(108.0, 0.002 / 2.5, 50)
    hysteresis = 0.002 * math.sqrt(12) / 2.5
    return [
        (20, "up", {"reference": ohms, "pt100": ohms}),
        (20, "down", {"reference": ohms, "pt100": [x + hysteresis for x in ohms]}),
    ]


def test_table_2_temperature():
    point = analysed(thermometer_job("second"), thermometer_visits())["points"][0]
    assert 1000 * point["U"] == pytest.approx(exact("table2-temperature")["U"], rel=1e-7)


def test_one_multimeter_for_both_probes_cancels():
    point = analysed(thermometer_job("first"), thermometer_visits())["points"][0]
    both_meters = 2 * (25**2 + 1.25**2)
    assert 1000 * point["u"] == pytest.approx(
        math.sqrt(exact("table2-temperature")["u"] ** 2 - both_meters)
    )


def test_table_4_humidity():
    difference = 0.03 * math.sqrt(12)  # eq. 40
    text = (
        HEAD.format("wmo-humidity", "%rh")
        + f"""
[meters.dmm]
driver = "keysight-34401a"
at = "COM2"
inputs.accuracy.u = "1 mV"
[reference]
driver = "vaisala-hmt330"
at = "COM1"
resolution = "0.1 %rh"
drift = "{0.25 * math.sqrt(3)} %rh"
{CERTIFICATE.format(1, 2021)}
unit = "%rh"
points = [10, 98]
corrections = [0.0, 0.0]
corrections_down = [0.0, {difference}]
U = 1.2
k = 2
[[uuc]]
name = "hygrometer"
meter = "dmm"
scale = {{ from = ["0 V", "1 V"], to = ["0 %rh", "100 %rh"] }}
resolution = "0.1 %rh"
[inputs]
reference_temperature.u = "0.2 %rh"
reference_repeatability.u = "0.1 %rh"
reference_reproducibility.u = "0.1 %rh"
generator_stability.u = "0.3 %rh"
generator_homogeneity.u = "0.35 %rh"
"""
    )
    readings = {"reference": [54.0] * 5, "hygrometer": [0.54] * 4 + [0.54 + difference / 100]}
    result = analysed(text, [(54, "up", readings)])
    assert result["points"][0]["U"] == pytest.approx(exact("table4-humidity")["U"], rel=1e-7)
    eq_41 = 2 * math.hypot(0.6, 0.25, 0.2, 0.1 / math.sqrt(12), 0.03, 0.1, 0.1, 0.3, 0.35)
    assert result["best_capability"]["U"] == pytest.approx(eq_41)


def test_table_5_field_barometer():
    """The annex's dof are those of 56 readings a visit, and of 16 visits that repeat another."""
    text = (
        template("field-barometer", U=0.01828, k=1)
        + '[inputs.uuc_resolution]\nhalf_width = "0.001 hPa"\ndof = 30\n'
    )
    visits = [
        (
            900,
            "up",
            {"reference": [900.0] * 56, "field-barometer": scattered(900.1 + x, 0.020 / 2.021, 56)},
        )
        for x in [0.015] + [0.0] * 16
    ]
    result = analysed(text, visits)
    point, wanted = result["points"][0], exact("table5-field-barometer")
    assert {key: point[key] for key in ("u", "dof", "k", "U")} == pytest.approx(
        {key: wanted[key] for key in ("u", "dof", "k", "U")}, rel=1e-7
    )
    assert result["advice"] == "use"


@pytest.mark.parametrize(
    ("indication", "scatter", "advice"), [(900.2, 0.001, "adjust"), (900.1, 0.1, "replace")]
)
def test_the_annex_adjusts_or_replaces(indication, scatter, advice):
    readings = {"reference": [900.0] * 30, "field-barometer": scattered(indication, scatter, 30)}
    assert analysed(template("field-barometer"), [(900, "up", readings)] * 2)["advice"] == advice
