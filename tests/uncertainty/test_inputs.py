"""Each way to state an input. Expected values are the formulas of the standards."""

import math
import statistics
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from calrun.errors import InputError
from calrun.files import parse_toml
from calrun.schema import validate
from calrun.uncertainty import DataSheet, InputSpec

INF, ROOT3 = math.inf, math.sqrt(3)
S = statistics.stdev([1, 2, 4, 5])


def resolve(keys, unit="", **point):
    table = parse_toml(f"x = {{ {keys} }}", "job")["x"]
    return validate(InputSpec, table, name="job").resolve("x", unit, **point)


@pytest.mark.parametrize(
    ("keys", "value", "u", "dof"),
    [
        ("value = 3", 3, 0, INF),
        ("expanded = 2.228, probability = 0.95, dof = 10", 0, 0.99994, 10),
        ("half_width = 1, distribution = 'trapezoidal', beta = 0.5", 0, math.sqrt(1.25 / 6), INF),
        ("half_width = 1, distribution = 'two-point'", 0, 1, INF),
        ("lower = 1, upper = 5", 3, 2 / ROOT3, INF),
        ("lower = -1, upper = 5, k = 3", 2, 1, INF),
        ("value = -200, u = '0.5 %'", -200, 1, INF),
        ("u = '50 ppm'", 0, 5e-5, INF),
        ("value = 1, s = 0.6, n = 9", 1, 0.2, 8),
        ("value = 1, pooled_s = 0.6, n = 4, dof = 40", 1, 0.3, 40),
        ("readings = [7, 9], pooled_series = [[1, 3], [0, 3, 6]]", 8, math.sqrt(20 / 3 / 2), 3),
        ("readings = [1, 2, 4, 5], single = true", 3, S, 3),
        ("readings = [1, 2, 4, 5], small_sample = true", 3, ROOT3 * S / 2, INF),
        ("abba = [[0, 3, 2], [2, 7, 4]]", 3, 1, 1),
        ("u = 1, doubt = '25 %'", 0, 1, 8),
        ("uncorrected = -4", 0, 4, INF),
        ("uncorrected = 4, u = 3, dof = 81", 0, 5, 625),
        ("larger_of = [{ resolution = 1 }, { s = 1, n = 4 }]", 0, 0.5, 3),
        ("larger_of = [{ resolution = 2 }, { s = 1, n = 4 }]", 0, 1 / ROOT3, INF),
        ("u = 1, omitted = 'in the scatter'", 0, 0, INF),
    ],
)
def test_forms(keys, value, u, dof):
    found = resolve(keys)
    assert (found.value, found.u, found.dof) == approx((value, u, dof), rel=1e-5)


@pytest.mark.parametrize(
    ("keys", "unit", "point", "value", "u"),
    [
        ("u = '0.012 hPa'", "Pa", {}, 0, 1.2),
        ("unit = 'Pa', value = 5, u = 2", "hPa", {}, 0.05, 0.02),
        ("value = '20 mK', u = '0.9 °F'", "°C", {}, 0.02, 0.5),
        ("value = '300 K', u = '1 K', difference = false", "°C", {}, 26.85, 1),
        ("u = '0.15 K + 0.2 % of reading'", "°C", {"reading": -50}, 0, 0.25),
        ("u = '0.2 % of reading', reading = '50 °C'", "mK", {}, 0, 100),
        ("u = '0.01 %'", "hPa", {"reading": 900}, 0, 0.09),
        ("value = 2, u = '10 % of value'", "hPa", {"reading": 900}, 2, 0.2),
        ("u = '0.01 % FS', range = '110 kPa'", "hPa", {"range": 1}, 0, 0.11),
        ("u = '1 %rh + 1 % of reading'", "%rh", {"reading": 50}, 0, 1.5),
        ("value = 50, u = '1 %'", "%", {}, 50, 1),
        ("value = 2, u = '0.001 mV/V'", "mV/V", {}, 2, 0.001),
    ],
)
def test_units_and_points(keys, unit, point, value, u):
    found = resolve(keys, unit, **point)
    assert (found.value, found.u, found.unit) == (approx(value), approx(u), unit)


@pytest.mark.parametrize(
    ("keys", "unit", "words"),
    [
        ("u = '1 K'", "hPa", "input x: K cannot be converted"),
        ("u = '1 %'", "hPa", "depends on the reading"),
        ("value = 0, u = '1 %'", "hPa", "depends on the reading"),
        ("u = '2 digits'", "V", "depends on the digit"),
        ("value = 50, u = '2 %'", "%rh", "either %rh or % of reading"),
        ("value = 400, u = '2 %'", "ppm", "write ppm or % of reading"),
        ("u = '-1 hPa'", "hPa", "negative"),
        ("budget = 'other.toml'", "V", "a budget file or a job"),
        ("lower = 2, upper = 1", "", "lower is above upper"),
        ("lower = 2", "", "go together"),
        ("expanded = 1", "", "needs its k"),
        ("u = 1, k = 2", "", "k goes with expanded"),
        ("value = 1, readings = [1, 2]", "", "value and readings"),
        ("readings = [1]", "", "no scatter"),
        ("readings = [1, 2, 3], small_sample = true", "", "at least 4"),
        ("half_width = 1, distribution = 'normal'", "", "no limits"),
        ("half_width = 1, distribution = 'trapezoidal'", "", "beta"),
        ("distribution = 'triangular'", "", "no uncertainty"),
        ("expanded = 1, probability = 95", "", "like 0.95"),
        ("u = 1, doubt = 25", "", "like 0.25"),
        ("u = true", "", "should be a number"),
    ],
)
def test_refusals(keys, unit, words):
    with pytest.raises(InputError, match=words):
        resolve(keys, unit)


def test_the_reason_for_leaving_out_is_kept():
    assert resolve("omitted = 'in the scatter'").note == "left out: in the scatter"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("0.0035 % of reading + 0.0005 % of range + 2 digits", 175e-6 + 50e-6 + 20e-6),
        ("±(0,05% rdg + 3 counts)", 2.5e-3 + 30e-6),
        ("+/- 11 ppm of output + 20 µV", 75e-6),
        ("4 µV/V + 1e+1 uV", 30e-6),
        ("0.1 % of full scale", 0.01),
        ("0.1 % of reading or 8 mV, whichever is greater", 0.008),
        ("±(0.2 % of reading or 8 mV) whichever is greater", 0.01),
        ("0.3", 0.3),
    ],
)
def test_data_sheets(text, limit):
    assert DataSheet.parse(text).at("V", reading=-5, range=10, digit=1e-5) == approx(limit)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "1 +",
        "1 % of redaing",
        "1 % - 2 mV",
        "1 % of reading/K",
        "1 mV or 2 mV",
        "nan",
        "1,000 ppm",
    ],
)
def test_a_data_sheet_is_never_half_understood(text):
    with pytest.raises(InputError):
        DataSheet.parse(text).at("V", reading=1)


PIECES = "1 0.5 1e400 , . + - ± ( ) % ppm of reading range digits or V mV/V °C K / ^ ** 9 µ dBm %rh"


@settings(derandomize=True, database=None, deadline=None, max_examples=400)
@given(st.lists(st.sampled_from([*PIECES.split(), " "])).map("".join) | st.text())
def test_any_text_gives_a_limit_or_a_message(text):
    for written in (text, f"1 {text}"):
        with suppress(InputError):
            assert 0 <= DataSheet.parse(written).at("V", reading=1, range=2, digit=3) < math.inf
