"""Thermocouples, from sheets and on the simulated bench. Expected figures are NIST's and EA's."""

import pytest

from calrun.analysis.corrected_jobs import readout_is_a_share
from calrun.bench import Reading
from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.jobs.conversions.thermocouple import Thermocouple
from calrun.physics.thermocouples import EmfCurve, class_tolerance
from calrun.runner import check_job
from calrun_simulators.benches.thermocouples import microvolts
from support.register import issue, job_from
from support.runs import calrun, simulate, template
from support.sheets import case, certified, imported

pytestmark = pytest.mark.usefixtures("folder")
JOB = """
procedure = "rising"
scheme = "gum"
unit = "°C"
[plan]
points = {points}
readings = 1
settle = {{ at_least = "1 min" }}
[source]
driver = "manual"
limits = ["-250 °C", "1800 °C"]
[reference]
driver = "manual"
resolution = "0.001 K"
{reference}
[[uuc]]
name = "tc"
driver = "manual"
resolution = "0.01 µV"
thermocouple = {{ type = "{kind}", junction = {junction} }}
{more}
[inputs]
reference_calibration = {{ u = "0.05 K" }}
uuc_readout = {{ u = "1 µV" }}
uuc_junction = {{ u = "0.1 K" }}
uuc_inhomogeneity = {{ u = "0.2 K" }}
{inputs}
"""
SHEET = "point,reference (°C),tc (µV)\n"


def job(**keys):
    usual = dict.fromkeys(("more", "reference", "inputs"), "")
    return JOB.format(**usual | {"points": [100], "kind": "K", "junction": '"0 °C"'} | keys)


def contributions(point):
    return {line["name"]: abs(line["contribution"]) for line in point["budget"]}


@pytest.mark.parametrize("kind", "BEJKNRST")
def test_the_reference_functions_give_nists_table_and_so_does_the_bench(kind):
    found, curve = case("its90-thermocouple-table"), EmfCurve(kind)
    wires = Thermocouple.model_validate({"type": kind, "junction": "0 °C"})
    for t, printed in zip(
        found["inputs"]["t_C"][kind], found["printed"]["emf_mV"][kind], strict=True
    ):
        assert curve.emf(t) == pytest.approx(1000 * printed, abs=0.5)
    low, high = curve.span
    for t in (low + (high - low) * i / 97 for i in range(98)):
        assert curve.temperature(curve.emf(t)) == pytest.approx(t, abs=1e-5)
        if low + 70 < t < high - 110:
            assert microvolts(wires, t, 0) == pytest.approx(curve.emf(t), abs=0.02 * curve.slope(t))


def test_voltages_are_added_at_the_junction_and_never_temperatures():
    fixed = job(points=[125], junction='"25 °C"')
    measured = job(
        points=[125], junction='"block"', more='[[sensor]]\nname="block"\ndriver="manual"'
    )
    for text in (fixed, measured):
        result = imported(text, "point,reference (°C),tc (mV),block (°C)\n125,125,4.096,25")
        (point,) = result["results"][0]["points"]
        assert point["indication"] == pytest.approx(124.310, abs=5e-4)
        # NIST's Seebeck coefficients at 25 and 124 °C are 40.5 and 40.8 µV/K.
        assert contributions(point)["uuc_junction"] == pytest.approx(0.1 * 40.5 / 40.8, rel=3e-3)
        assert contributions(point)["uuc_readout"] == pytest.approx(1 / 40.8, rel=3e-3)


def test_a_shared_junction_cancels_between_like_thermocouples():
    text = job(
        reference='thermocouple = { type = "K", junction = "block" }',
        junction='"block"',
        more='[[sensor]]\nname="block"\ndriver="manual"',
        inputs='reference_readout = { u = "1 µV" }\nreference_inhomogeneity = { u = "0.1 K" }',
    )
    result = imported(text, "point,reference (mV),tc (mV),block (°C)\n100,3.096,3.096,25")
    terms = contributions(result["results"][0]["points"][0])
    assert {name: u for name, u in terms.items() if "junction" in name} == {"uuc_junction": 0}


def test_ea_4_02_s5_from_its_readings_to_a_certificate():
    found = case("ea-s5-thermocouple-readings")
    given, exact = found["inputs"], found["exact"]
    # The references' certificates are not published, only the temperatures that they give.
    certificates = ""
    means = (exact["mean_uV"][0], exact["mean_uV"][2])
    for number, (emf, t) in enumerate(zip(means, given["reference_temperatures_C"], strict=True)):
        certificates += f"""
        [[reference]]
        driver = "manual"
        thermocouple = {{ type = "R", junction = "0 °C", either_polarity = true }}
        resolution = "1 µV"
        drift = "0.3 K"
        [[reference.certificates]]
        number = "R-{number}"
        date = 2025-01-10
        unit = "°C"
        points = [900, 1100]
        deviation = [{emf - EmfCurve("R").emf(t)}]
        U = 0.3
        k = 2
        """
    text = f"""
        procedure = "rising"
        scheme = "gum"
        unit = "°C"
        form = "error"
        references_within = "0.3 K"
        coverage = {{ k = 2 }}
        plan = {{ points = [1000], readings = 4, settle = {{ at_least = "1 min" }} }}
        source = {{ driver = "manual", limits = ["20 °C", "1100 °C"] }}
        {certificates}
        [[uuc]]
        name = "tc"
        driver = "manual"
        thermocouple = {{ type = "N", junction = "0 °C", either_polarity = true }}
        resolution = "1 µV"
        tolerance_class = 1
        [inputs]
        reference_repeatability = {{ u = "0.1 K" }}
        reference_readout = {{ expanded = "2 µV", k = 2 }}
        reference_parasitic = {{ half_width = "2 µV" }}
        reference_junction = {{ half_width = "0.1 K" }}
        reference_inhomogeneity = {{ omitted = "as in S5" }}
        furnace_gradient = {{ half_width = "1 K" }}
        uuc_repeatability = {{ u = "1.6 µV" }}
        uuc_readout = {{ expanded = "2 µV", k = 2 }}
        uuc_parasitic = {{ half_width = "2 µV" }}
        uuc_cable = {{ half_width = "5 µV" }}
        uuc_junction = {{ half_width = "0.1 K" }}
        uuc_inhomogeneity = {{ omitted = "as in S5" }}
    """
    rows = [f"1000,{a},{b},{c}" for a, b, c in zip(*given["readings_uV"].values(), strict=True)]
    sheet = "\n".join(["point,reference-1 (µV),tc (µV),reference-2 (µV)", *rows])
    (point,) = imported(text, sheet)["results"][0]["points"]
    wanted = exact["with_reference_function"]
    assert point["reference"] == pytest.approx(exact["t_furnace_C"], abs=1e-5)
    assert point["emf"]["at_point"] == pytest.approx(wanted["emf_uV"], abs=1e-3)
    assert point["error"] == pytest.approx(wanted["deviation_K"], abs=1e-4)
    assert point["error_limits"] == [-4, 4]
    # S5 rounds the Seebeck coefficient to 1/0.026, which is 0.4 % below NIST's.
    assert point["emf"]["U"] == pytest.approx(exact["U_emf_uV"], rel=5e-3)
    said, dcc = certified()
    assert all(words in said for words in ("36229", "R-0", "R-1", "IEC 60584-1, class 1"))
    assert "calrun_emf" in dcc

    apart = imported(text, sheet.replace("10505", "10515"))["results"][0]
    assert not apart["points"]
    assert "the references disagree: reference-2 is 0.5" in apart["missing"][0]["reason"]


def test_a_deviation_function_serves_as_the_next_reference():
    def emf(t):
        return EmfCurve("K").emf(t) + 0.08 * t - 5e-5 * t * t

    points = [100, 300, 500, 700, 900]
    sheet = SHEET + "\n".join(f"{t},{t},{emf(t) - emf(30)}" for t in points)
    table = imported(job(points=points, junction='"30 °C"'), sheet)["results"][0]
    coefficients = table["deviation_function"]["coefficients"]
    assert coefficients == pytest.approx([0, 0.08, -5e-5], rel=1e-6)
    referred = emf(500) - emf(30) + EmfCurve("K").emf(30)
    assert table["points"][2]["emf"]["at_point"] == pytest.approx(referred, abs=1e-3)
    reference = f"""thermocouple = {{ type = "K", junction = "21 °C" }}
        [[reference.certificates]]
        number = "1"
        date = 2025-01-10
        unit = "°C"
        points = [100, 900]
        U = 0.5
        k = 2
        deviation = {coefficients}"""
    inputs = "\n".join(
        f'reference_{name} = {{ u = "0.1 K" }}' for name in ("readout", "junction", "inhomogeneity")
    )
    sheet = f"point,reference (µV),tc (µV)\n400,{emf(400.25) - emf(21)},16397"
    result = imported(job(points=[400], reference=reference, inputs=inputs), sheet)
    assert result["results"][0]["points"][0]["reference"] == pytest.approx(400.25, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "name", "t", "limit"),
    [("K", "1", 100, 1.5), ("K", "2", 1000, 7.5), ("S", "1", 1400, 1.9), ("T", "3", -100, 1.5),
     ("K", "1", 1100, None)],
)  # fmt: skip
def test_the_classes(kind, name, t, limit):
    assert class_tolerance(kind, name, t) == pytest.approx(limit)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (job(kind="T", points=[450]), "450 °C is outside the range of type T, -270 to 400 °C"),
        (job(kind="B", points=[200]), "outside the range of type B, 250 to 1820"),
        (job(junction='"block"'), "'block' is no temperature"),
        (job(junction="22"), "needs a unit"),
        (job(more='tolerance_class = "A"'), "no type K class 'A'"),
        (job(kind="J", more="tolerance_class = 3"), "no type J class '3'"),
        (job().replace("uuc_inhomogeneity", "uuc_wire"), "needs the term uuc_inhomogeneity"),
        (job().replace("uuc_junction", "junction"), "share, and they do not"),
    ],
    ids=range(8),
)
def test_slips_in_the_job_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        check_job(load_job(text))


@pytest.mark.parametrize(("t", "emf"), [(100, -4096), (500, -20644)])
def test_reversed_leads_are_named(t, emf):
    with pytest.raises(InputError, match="leads seem to be reversed"):
        imported(job(points=[t]), f"{SHEET}{t},{t},{emf}")


def test_an_issued_thermocouple_is_a_standard_by_its_deviation_function():
    points = [100, 300, 500, 700]
    sheet = SHEET + "\n".join(f"{t},{t},{EmfCurve('K').emf(t) + 0.05 * t}" for t in points)
    issue(imported(job(points=points, more='id = "TC-1"'), sheet), "C-1")
    assert "deviation" in calrun("register", "show", "TC-1").out
    with pytest.raises(InputError, match="junction: this is required"):
        job_from(job(reference='standard = "TC-1"'))
    wires = 'standard = "TC-1"\nthermocouple = { type = "K", junction = "0 °C" }'
    volts = (EmfCurve("K").emf(400) + 20) * 1e-6
    value = job_from(job(reference=wires)).reference_value([Reading.of("dc-voltage", volts)])
    assert value == pytest.approx(400, abs=1e-4)


def test_references_that_disagree_on_the_bench_are_read_again_and_then_stop_the_run():
    result, _, _ = simulate(template("thermocouple", points="[100]", references_within='"1 mK"'))
    assert "the references disagree" in result["message"]
    assert [event["kind"] for event in result["events"]].count("strayed") == 3


def test_the_template_finds_the_hidden_error():
    """With every stated influence truly nil, only the references' own errors are left."""
    text = template("thermocouple", points="[100, 500]").replace("U = 0.3", "U = 0.002")
    text = text.replace('drift = "0.1 K"', 'drift = "0.001 K"')
    names = (
        "junction",
        "uuc_inhomogeneity",
        "reference_inhomogeneity",
        "block_homogeneity",
        "uuc_cable",
    )
    text += "\n[simulation.inputs]\n" + "\n".join(f'{n} = {{ u = "0 K" }}' for n in names)
    text += '\n[simulation.meters.scanner]\ninputs.calibration.u = "0 V"'
    text += '\nchannel_inputs.parasitic.u = "0 V"'
    result, _, bench = simulate(text, seed=3)
    assert result["status"] == "complete"
    for point in result["results"][0]["points"]:
        truth = bench.true_correction("type-k", point["reference"])
        assert point["correction"] == pytest.approx(truth, abs=0.03)


def test_a_perfect_thermocouple_beyond_every_class_is_not_said_to_meet_none():
    text = job(points=[-100, 700], kind="J", more="tolerance_class = 2")
    imported(text, SHEET + "-100,-100,-4633\n700,700,39132\n")
    said = certified()[0]
    assert "IEC 60584-1, class 2" in said and "No class" not in said


def test_a_stated_drift_is_not_held_against_a_history_that_there_is_not():
    text = job(inputs='reference_drift = { u = "0.01 K" }')
    (table,) = imported(text, SHEET + "100,100,4096\n")["results"]
    assert contributions(table["points"][0])["reference_drift"] == pytest.approx(0.01)
    assert not any("reference_drift" in warning for warning in table["warnings"])


def test_a_share_of_the_meters_reading_is_one_of_the_signal():
    text = job(points=[0], junction='"25 °C"').replace('"1 µV"', '"0.1 % of reading"')
    result = imported(text, SHEET + "0,0,-1000\n")
    point = result["results"][0]["points"][0]
    assert contributions(point)["uuc_readout"] == pytest.approx(1 / 39.45, rel=1e-3)  # µV/K at 0 °C
    assert readout_is_a_share(load_job(text), result)
    assert not readout_is_a_share(load_job(job()), result)
