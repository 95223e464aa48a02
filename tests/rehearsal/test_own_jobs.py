"""Jobs unlike the templates. One term dominates each, so its true size must show in the errors."""

import math

import pytest
from pytest import approx

from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.rehearsal import rehearse
from calrun.rehearsal.views import rehearsal_views
from support.rehearsals import changed, rehearsed
from support.runs import seldom_guarded, simulate

R3 = math.sqrt(3)
CERTIFICATE = '[[reference.certificates]]\nnumber = "A"\ndate = 2020-03-18\n'

PRESSURE = f"""procedure = "cycles"
scheme = "gum"
unit = "hPa"
plan = {{ points = [900, 1000], cycles = 1, readings = 2, settle.at_least = "60 s" }}
[source]
driver = "mensor-cpc6000"
at = "127.0.0.1:49405"
limits = ["500 hPa", "1100 hPa"]
[reference]
driver = "paroscientific-digiquartz"
at = "127.0.0.1:49406"
resolution = "0.001 hPa"
drift = "0.0001 hPa"
{CERTIFICATE}unit = "hPa"
points = [700, 1100]
corrections = [0.1, 0.3]
U = 0.002
k = 2
[[uuc]]
name = "u"
driver = "paroscientific-digiquartz"
at = "127.0.0.1:49407"
resolution = "0.0010 hPa"
"""
BATH = f"""procedure = "rising"
scheme = "gum"
unit = "°C"
plan = {{ points = [25, 35], readings = 2, settle.at_least = "45 min" }}
source = {{ driver = "fluke-7341", at = "127.0.0.1:49425", limits = ["-42 °C", "60 °C"] }}
[meters.m]
driver = "keysight-34970a"
at = "127.0.0.1:49426"
inputs.calibration.u = "0.01 mΩ"
[reference]
meter = "m"
channel = 101
resolution = "0.1 mΩ"
drift = "0.0001 K"
{CERTIFICATE}unit = "°C"
points = [0, 50]
U = 0.001
k = 2
probe = "Pt100"
[[uuc]]
name = "u"
meter = "m"
channel = 102
probe = "Pt100"
resolution = "0.10 mΩ"
[inputs.bath_homogeneity]
u = "1 mK"
"""
CHAMBER = f"""procedure = "rising"
scheme = "gum"
unit = "%rh"
plan = {{ points = [50, 70], readings = 2, settle.at_least = "50 min" }}
inputs.chamber_homogeneity.u = "0.02 %rh"
simulation.uuc.u.hysteresis = "0 %rh"
[source]
driver = "weiss-votsch"
at = "127.0.0.1:49445"
limits = ["8 %rh", "95 %rh"]
temperature = "23 °C"
[reference]
driver = "mbw-473"
at = "127.0.0.1:49446"
external_thermometer = true
resolution = "0.001 K"
drift = "0.0001 K"
mirror.air_temperature.u = "0.03 K"
{CERTIFICATE}unit = "°C"
points = [-40, 25]
corrections = [0.06, 0.02]
U = 0.002
k = 2
[[uuc]]
name = "u"
driver = "rotronic-hc2"
at = "127.0.0.1:49447"
resolution = "0.01 %rh"
"""
METER = f"""procedure = "functions"
scheme = "gum"
plan = {{ readings = 2, settle.at_least = "5 s", ask_for_leads = false }}
source = {{ driver = "fluke-5522a", at = "127.0.0.1:49455", limits = [["-30 V", "30 V"]] }}
[reference]
driver = "fluke-5522a"
at = "127.0.0.1:49455"
{CERTIFICATE}[[uuc]]
name = "u"
driver = "keysight-34461a"
at = "127.0.0.1:49456"
[[functions]]
name = "DC 10 V"
quantity = "dc-voltage"
range = "10 V"
points = [5, 10]
resolution = "10 µV"
inputs.reference_specification.u = "10 µV"
"""
SCRIPT = """
from calrun.engine import Approach, Ask, Measure, Settle, Visit
from calrun.jobs import Settling, Table

class Plan(Table):
    points: list[float] = [5.0]
    settle: Settling

def procedure(plan: Plan, job):
    for series in ("before", "after"):
        for point in plan.points:
            visit = Visit(point, series=series, function=next(iter(job.functions), None))
            yield Approach(visit)
            yield Settle(plan.settle)
            yield Measure(visit, 2)
        yield Ask("Adjust it.", action="adjust", instrument="u")
"""


@pytest.fixture(autouse=True)
def _quick_waits():
    with seldom_guarded():
        yield


def of_reference(text, line):
    return changed(text, "[reference]\n", f"[reference]\n{line}\n")


def with_model(text, model, inputs):
    return f'model = "{model}"\n{text}[inputs.x]\n{inputs}\n'


def last_point(text, runs=30):
    return rehearsed(text, runs)["results"][0]["points"][-1]


def budget_of(text):
    result = simulate(text)[0]["results"][0]
    return {term["name"]: term["contribution"] for term in result["points"][-1]["budget"]}, result


@pytest.mark.parametrize(
    ("text", "value", "point"),
    [
        (PRESSURE, "0.03 hPa", 1000),
        (PRESSURE, "3 Pa", 1000),
        (BATH.partition("[inputs")[0], "0.01 K", 35),
    ],
    ids=["hPa", "Pa", "K"],
)
def test_of_reading_means_the_point_in_any_unit_of_a_models_input(text, value, point):
    inputs = f'value = "{value}"\nhalf_width = "0.5 % of reading"'
    terms, _ = budget_of(with_model(text, "reference - indication + x", inputs))
    assert terms["x"] == approx(0.005 * point / R3, rel=0.01)


@pytest.mark.parametrize(
    ("size", "u", "is_told"),
    [("0.01 %", 1.0, False), ("0.01 % of value", 1.0, False), ("0.01 % of reading", 0.1, True)],
)
def test_a_share_of_a_models_large_input(size, u, is_told):
    inputs = f'value = "10 bar"\nu = "{size}"'
    terms, result = budget_of(with_model(PRESSURE, "reference - indication + x", inputs))
    assert (terms["x"], "of value" in str(result["warnings"])) == (approx(u, rel=0.01), is_told)


@pytest.mark.parametrize(
    ("text", "term", "u"),
    [
        (of_reference(METER, 'drift = "1 mV"'), "reference_drift", 1e-3 / R3),
        (of_reference(METER, 'drift_in_use = "1 mV"'), "reference_drift", 1e-3),
    ],
    ids=["drift", "drift in use"],
)
def test_a_figure_of_the_reference_is_never_passed_over(text, term, u):
    assert budget_of(text)[0][term] == approx(u)


@pytest.mark.parametrize(("step", "is_told"), [("0.001 hPa", False), ("0.1 hPa", True)])
def test_the_field_scheme_tells_of_a_coarse_reference(step, is_told):
    text = changed(PRESSURE, '"gum"', '"wmo-field-pressure"\ninputs.uuc_drift.u = 0')
    _, result = budget_of(changed(text, "0.001 hPa", step))
    assert ("lacks the reference's resolution" in str(result["warnings"])) == is_told


HYSTERETIC = PRESSURE + '[simulation.uuc.u]\nhysteresis = "0.4 hPa"\n'


@pytest.mark.parametrize("scheme", ["gum", "wmo-pressure"])
def test_the_ends_of_the_range_allow_for_the_hysteresis_between_them(scheme):
    text = changed(HYSTERETIC, "[900, 1000]", "[800, 900, 1000]")
    omitted = ("generator_stability", "height", "reference_temperature")
    text = "".join(f'inputs.{name}.omitted = "none"\n' for name in omitted) + text
    assert rehearsed(changed(text, '"gum"', f'"{scheme}"'), 5)["coverage"] == 1


def test_two_points_show_no_hysteresis_and_the_result_says_so():
    assert "U may lack the item's hysteresis" in str(budget_of(HYSTERETIC)[1]["warnings"])


def test_a_dividers_resolution_is_that_of_its_value_and_the_result_says_so():
    uuc = """[[uuc]]
name = "u"
meter = "m"
scale = { from = ["0 V", "1 V"], to = ["0 V", "1000 V"] }
resolution = "0.1 V"
[meters.m]
driver = "keysight-34401a"
at = "127.0.0.1:49438"
inputs.accuracy.u = "1 µV"
"""
    generic = 'driver = "generic"\nunit = "V"\nread = "V?"'
    text = PRESSURE[: PRESSURE.index("[[uuc]]")].replace("hPa", "V") + uuc
    text = changed(text, 'driver = "paroscientific-digiquartz"', generic)
    text = changed(
        text, 'driver = "mensor-cpc6000"', f'{generic}\nset = ["V {{value}}"]\nsafe = ["0"]'
    )
    terms, result = budget_of(text)
    assert abs(terms["uuc_resolution"]) == approx(0.1 / (2 * R3))
    assert "not of its signal" in str(result["warnings"])
    assert last_point(text, 10)["rms_error"] < 0.1


# A Pt100 has 0.387 Ω/K at 35 °C. At 70 %rh and 23 °C, the dew point is 17.2 °C, with 4.43 %rh/K.
@pytest.mark.parametrize(
    ("text", "u"),
    [
        (with_model(PRESSURE, "reference - indication * x", "value = 1.02\nu = 1e-4"), 0.1),
        (PRESSURE + '[inputs.uuc_resolution]\nresolution = "1 hPa"\n', 1 / (2 * R3)),
        (PRESSURE + '[inputs.x]\nuncorrected = "0.5 hPa"\n', 0.5),
        (
            PRESSURE + '[inputs.x]\nvalue = "2 hPa"\nu = 0\n[simulation.inputs.x]\nu = "0.1 hPa"\n',
            0.1,
        ),
        (changed(BATH, '"0.10 mΩ"', '"0.1 K"'), 0.1 / (2 * R3)),
        (BATH + '[simulation.meters.m.channel_inputs.resolution]\nu = "0.1 Ω"\n', 0.141 / 0.387),
        (
            changed(BATH, "[reference]", 'channel_inputs.linearity.u = "0.1 Ω"\n[reference]')
            + '[inputs.m_linearity_uuc]\nu = "1 mK"\n[inputs.m_linearity_reference]\nu = "30 mK"\n',
            0.03,
        ),
        (changed(BATH, '"0.0001 K"', '"30 mΩ"\ndrift_in_use = "1 mK"'), 0.03 / R3 / 0.387),
        (changed(CHAMBER, '"0.0001 K"', '"0.5 K + 1 % of reading"'), 0.672 / R3 * 4.43),
        (CHAMBER + '[inputs.reference_air_temperature]\nu = "0.05 %rh"\n', math.hypot(0.05, 0.02)),
        (
            of_reference(METER, 'temperature_coefficient = "0.01 %/K"')
            + '[room]\ntemperature = ["21 °C", "25 °C"]\n',
            1e-3 * 0.8 * 2 / math.sqrt(2),  # a sine through four fifths of ±2 K
        ),
    ],
    ids=[
        "a factor on the indication", "a resolution beyond the steps", "a known error",
        "a truth without its value", "a probe's steps in kelvin", "a meter's resolution",
        "a meter's term restated", "drift in ohms", "drift of a dew point",
        "an air thermometer restated", "the room on a calibrator",
    ],
)  # fmt: skip
def test_the_errors_have_the_size_that_the_job_states(text, u):
    assert last_point(text)["rms_error"] == approx(u, rel=0.35)  # 30 runs leave ±13 %


def test_a_correction_that_is_not_applied_is_a_bias():
    text = PRESSURE + '[inputs.x]\nuncorrected = "0.5 hPa"\n'
    assert last_point(text, 3)["bias"] == approx(-0.5, abs=0.03)


def test_humidity_over_ice_has_no_bias():
    text = changed(of_reference(CHAMBER, 'mirror.over = "ice"'), '"23 °C"', '"-10 °C"')
    assert abs(last_point(text, 10)["bias"]) < 0.3  # over water it would be 7 %rh


def test_a_gauge_pressures_head_is_against_the_air_outside():
    generic = 'driver = "generic"\nquantity = "gauge-pressure"\nunit = "hPa"\nread = "P?"'
    text = PRESSURE.replace('driver = "paroscientific-digiquartz"', generic) + 'height = "1 m"\n'
    text = changed(
        text, 'driver = "mensor-cpc6000"', f'{generic}\nset = ["P {{value}}"]\nsafe = ["0"]'
    )
    text = changed(text, '["500 hPa", "1100 hPa"]', '["0 hPa", "20 hPa"]')
    text = changed(changed(text, "[900, 1000]", "[5, 10]"), "[700, 1100]", "[0, 20]")
    text += '[head]\ngas = "nitrogen"\ngravity = "9.81 m/s^2"\nheight_limit = "1 mm"\n'
    assert abs(last_point(text, 10)["bias"]) < 0.001  # 1 m of nitrogen in air is 0.004 hPa


@pytest.mark.parametrize("text", [PRESSURE, METER], ids=["adjusted", "function"])
def test_a_script_may_name_its_series_as_it_likes(text):
    lines = [x for x in text.splitlines() if not x.startswith(("procedure", "plan"))]
    points = "points = [900, 1000], " if text is PRESSURE else ""
    head = f'procedure = "own.py"\nplan = {{ {points}settle.at_least = "60 s" }}\n'
    job = load_job(head + "\n".join(lines), fetch=lambda _: SCRIPT.encode())
    limit = 0.03 if text is PRESSURE else 3e-5  # the UUCs' own errors are 0.08 hPa and 0.1 mV
    for result in rehearse(job, 10, cores=1)["results"]:
        assert result["points"][0]["rms_error"] < limit


def test_a_misspelt_term_of_a_meter_is_refused():
    with pytest.raises(InputError, match="did you mean 'calibration'"):
        rehearsed(BATH + '[simulation.meters.m.inputs.calibraton]\nu = "1 Ω"\n')


@pytest.mark.parametrize(("stated", "aim"), [("probability = 0.5", 0.5), ("k = 1", 0.682)])
def test_the_coverage_is_held_against_what_the_job_claims(stated, aim):
    report = rehearsed(f'{PRESSURE}[inputs.x]\nu = "1 hPa"\n[coverage]\n{stated}\n')
    assert (report["aim"], report["interval"][1] < 0.95) == (aim, True)
    assert "too small" not in "".join(map(str, rehearsal_views(report)))
