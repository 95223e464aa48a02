"""Transmitters and transducers. The cases are recalled or constructed, and not the guideline's."""

import pytest

from support.runs import simulate, template
from support.sheets import case, certified, imported

pytestmark = pytest.mark.usefixtures("folder")


def by_the_product_model(given, line, more, plan=""):
    unit, points = given["signal_unit"], given["p_standard"]
    least = given["standard_U"]["at_least"]
    job = f"""
        procedure = "dkd-r-6-1"
        scheme = "dkd-r-6-1-product"
        unit = "bar"
        pressure = "gauge"
        [plan]
        sequence = "A"
        points = {points}
        readings = 1
        settle = {{ at_least = "30 s" }}
        {plan}
        [reference]
        driver = "manual"
        [inputs.reference_calibration]
        expanded = "0.01 % of reading or {least} bar, whichever is greater"
        k = 2
        [[uuc]]
        name = "item"
        driver = "manual"
        scale = {line}
        {more}
    """
    series = ",".join(f"M{n + 1} ({unit})" for n in range(len(given["series"])))
    rows = (",".join(map(str, row)) for row in zip(points, points, *given["series"], strict=True))
    return imported(job, "\n".join([f"point,reference (bar),{series}", *rows]))["results"][0]


def test_a_transducer_by_the_product_model():
    found = case("dkd-6-1-transducer-a")
    table, exact = (
        by_the_product_model(
            found["inputs"],
            '{ from = ["0 mV/V", "2 mV/V"], to = ["0 bar", "200 bar"] }',
            'inputs.uuc_readout = { expanded = "0.00005 mV/V", k = 2 }\n'
            'inputs.uuc_resolution = { omitted = "it is in the readout" }',
            "remount = true",
        ),
        found["exact"],
    )
    zero, *points = table["points"]
    assert "transmission" not in zero
    assert table["transmission"] == pytest.approx(exact["S_fit"], rel=1e-9)
    assert [point["signal"] for point in points] == pytest.approx(exact["mean"], rel=1e-9)
    keys = {
        "S": "S", "delta_S": "delta_S", "W": "W", "U": "U_S", "error_span": "error_span_S",
        "zero_deviation": "f0_rel", "repeatability": "b_prime_rel", "reproducibility": "b_rel",
        "hysteresis": "h_rel",
    }  # fmt: skip
    for ours, theirs in keys.items():
        assert [p["transmission"][ours] for p in points] == pytest.approx(exact[theirs], rel=1e-6)
    said, dcc = certified()
    assert "S′ = 0.0100015 mV/V/bar" in said
    assert "calrun_transmission_S" in dcc


def test_a_loop_transmitter_gives_signal_value_and_share_of_span():
    found = case("dkd-6-1-transmitter-a")
    table, exact = (
        by_the_product_model(
            found["inputs"],
            '{ from = ["4 mA", "20 mA"], to = ["0 bar", "10 bar"] }',
            'resolution = "0.0001 mA"\n'
            'inputs.uuc_readout = { expanded = "0.005 % of reading + 0.0002 mA", k = 2 }',
        ),
        found["exact"],
    )
    errors = exact["deviation_zero_corrected_bar"]

    def each(key):
        return [point[key] for point in table["points"]]

    assert each("error") == pytest.approx(errors, abs=1e-9)
    assert each("error_of_span") == pytest.approx([10 * x for x in errors], abs=1e-8)
    assert each("signal") == pytest.approx([4 + x for x in exact["mean"]], abs=1e-9)
    assert each("U") == pytest.approx(exact["U_bar"], rel=1e-4)
    assert table["transmission"] == pytest.approx(exact["S_fit_mA_per_bar"], rel=1e-9)


@pytest.mark.parametrize("name", ["transmitter", "transducer"])
def test_the_templates_find_the_hidden_error(name):
    text = template(name) + f'\n[simulation.uuc.{name}]\ngain = 0.004\noffset = "0 bar"'
    result, _, _ = simulate(text.replace("cycles = 2", "cycles = 1"), seed=1)
    low, *_, high = result["results"][0]["points"]
    assert high["error_of_span"] - low["error_of_span"] == pytest.approx(0.4, abs=0.02)
