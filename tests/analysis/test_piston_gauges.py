"""A piston gauge as the reference. The cases' `exact` figures were worked out without calrun."""

import pytest

from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.jobs.conversions.piston_gauge import PistonGauge
from calrun.runner import check_job
from calrun_simulators.benches.pistons import floating_pressure
from support.runs import simulate, template
from support.sheets import case, certified, imported

pytestmark = pytest.mark.usefixtures("folder")
CASE = case("cg-3-generated-pressure")
TERMS = ("calibration", "drift", "masses", "distortion", "piston_temperature", "gravity", "tilt")


def job(point, pressure, table, head, height, inputs=None, resolution="1 Pa"):
    last = "residual" if pressure == "absolute" else "air_density"
    stated = {f"reference_{name}": 'omitted = "a test"' for name in (*TERMS, last)} | (inputs or {})
    listed = "\n".join(f"{name} = {{ {spec} }}" for name, spec in stated.items())
    return f"""
        procedure = "rising"
        scheme = "gum"
        unit = "Pa"
        pressure = "{pressure}"
        coverage = {{ k = 2 }}
        plan = {{ points = [{point}], readings = 1, settle = {{ at_least = "30 s" }} }}
        source = {{ driver = "manual", limits = ["0 bar", "500 bar"] }}
        sensor = [{{ name = "piston", driver = "manual" }}]
        uuc = [{{ name = "gauge", driver = "manual", resolution = "{resolution}" }}]
        room = {{ temperature = ["21.2 °C", "21.4 °C"] }}
        head = {{ {head}, height_limit = "1 mm" }}
        [reference]
        height = "{height} m"
        [reference.piston_gauge]
        area_at = "20 °C"
        temperature = "piston"
        gravity = "9.81253 m/s²"
        {table}
        [inputs]
        {listed}
    """


def oil(kind="true"):
    given = CASE["inputs"]["oil_gauge"]
    conventional = CASE["exact"]["oil_gauge"]["conventional_masses_kg"]
    first, *rest = given["masses_true_kg"] if kind == "true" else conventional
    weights = ", ".join(f'{{ name = "{i}", mass = "{m} kg" }}' for i, m in enumerate(rest))
    table = f"""
        area = "4.90312 mm²"
        expansion = "9.1e-6 /K"
        distortion = "8.2e-13 /Pa"
        air_density = "1.185 kg/m³"
        surface_tension = "0.031 N/m"
        masses = "{kind}"
        density = "7920 kg/m³"
        piston = {{ mass = "{first} kg", density = "7800 kg/m³" }}
        weights = [{weights}]
        loads = [{{ point = "400 bar", weights = ["0", "1", "2", "3"] }}]
    """
    return job(4e7, "gauge", table, 'density = "915 kg/m³"', 0.12)


GAS = job(146000, "absolute", """
    area = "3.35712 cm²"
    expansion = "9.1e-6 /K"
    distortion = "0 /Pa"
    residual = "1.8 Pa"
    masses = "true"
    piston = { mass = "0.500004 kg", marked = "14.6 kPa" }
    weights = [{ name = "A", mass = "4.500021 kg", marked = "131.4 kPa" }]
""", 'gas = "nitrogen"', -0.25)  # fmt: skip


@pytest.mark.parametrize(
    ("text", "name", "point"),
    [
        (oil(), "oil_gauge", 4e7),
        (oil("conventional"), "oil_gauge", 4e7),
        (GAS, "gas_absolute", 146000),
    ],
    ids=("true", "conventional", "absolute"),
)
def test_the_generated_pressure_in_the_analysis_and_on_the_bench(text, name, point):
    celsius, exact = CASE["inputs"][name]["t_C"], CASE["exact"][name]
    result = imported(text, f"point,piston (°C),gauge (Pa)\n{point},{celsius},{point}")
    (found,) = result["results"][0]["points"]
    assert found["reference"] == pytest.approx(exact["p_at_item_Pa"], rel=1e-10)
    assert found["head"] == pytest.approx(exact["head_Pa"], rel=1e-7)
    gauge = load_job(text).reference.conversion
    assert isinstance(gauge, PistonGauge)
    generated = floating_pressure(gauge, point, celsius, lambda name, unit: 0.0)
    assert generated == pytest.approx(exact["p_at_reference_level_Pa"], rel=1e-10)


def test_the_budget_of_m3003_k8():
    found = case("m3003-k8-deadweight")
    ppm = {name: size for name, (_, size) in found["inputs"]["terms_ppm"].items()}
    pascals = found["inputs"]["generated_MPa"] * 1e6
    table = f"""
        area = "10 mm²"
        expansion = "23e-6 /K"
        distortion = "0 /Pa"
        masses = "effective"
        piston = {{ mass = "{pascals * 1e-5 / 9.81253} kg", marked = "2 MPa" }}
    """
    limits = {
        "reference_drift": "area_drift", "mass_drift": "mass_drift", "height": "head",
        "fluid": "other_fluid_effects", "reference_tilt": "tilt",
        "uuc_resolution": "indicator_rounding",
    }  # fmt: skip
    inputs = {name: f'half_width = "{ppm[key]} ppm of reading"' for name, key in limits.items()} | {
        "reference_calibration": f'expanded = "{ppm["area"]} ppm of reading", k = 2',
        "reference_masses": f'expanded = "{ppm["mass"]} ppm of reading", k = 2',
        "reference_distortion": 'expanded = "0.5e-6 /MPa", k = 2',
        "reference_piston_temperature": 'half_width = "0.5 K"',
        "reference_gravity": f'expanded = "{3e-6 * 9.81253} m/s²", k = 2',
        "reference_air_density": f'half_width = "{13e-6 * 8000} kg/m³"',
        "uuc_repeatability": 'u = "16 ppm of reading"',
    }
    text = job(2e6, "gauge", table, 'density = "915 kg/m³"', 0, inputs)
    result = imported(text, "point,piston (°C),gauge (MPa)\n2000000,20,2.00084")
    (point,) = result["results"][0]["points"]
    assert 1e6 * point["error"] / pascals == pytest.approx(found["exact"]["error_ppm"], rel=1e-6)
    assert 1e6 * point["U"] / pascals == pytest.approx(found["exact"]["U_ppm"], rel=1e-6)
    assert "computed from the load on a pressure balance" in certified()[0]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('masses = "true"', "", "say which kind of mass"),
        ('masses = "true"', 'masses = "effective"', "allow for the air and for surface tension"),
        ('density = "7920 kg/m³"', "", "the density of '1' is missing"),
        ('air_density = "1.185 kg/m³"', "", "density of the air"),
        ('density = "915 kg/m³"', "", "liquid's density"),
        ('gravity = "9.81253 m/s²"', "", "gravity"),
        ("4.90312 mm²", "4.90312 cm²", "Check the area"),
        ("{ from = 0, to = 400, step = 50 }", "[0, 55, 400]", "no set of the marked weights"),
        ('pressure = "gauge"', 'pressure = "absolute"', "under the bell jar"),
        ("[inputs.reference_tilt]", "[inputs.other]", "needs the term reference_tilt"),
    ],
)
def test_slips_in_the_job_are_named(old, new, cause):
    text = template("piston-gauge")
    assert old in text
    with pytest.raises(InputError, match=cause):
        check_job(load_job(text.replace(old, new, 1)))


def test_the_operator_is_told_the_weights_and_the_hidden_error_is_found():
    result, run, bench = simulate(template("piston-gauge"), seed=2)
    load = "For 150 bar, float exactly these weights on the piston: 1, 5, 6"
    assert any(load.encode() in getattr(row, "data", b"") for row in run.wire())
    zero = bench.true_correction("gauge", 0)
    for point in result["results"][0]["points"]:
        truth = bench.true_correction("gauge", point["reference"]) - zero
        assert point["correction"] == pytest.approx(truth, abs=point["U"])
