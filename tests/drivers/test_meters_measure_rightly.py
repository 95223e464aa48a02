"""Filters, delays, offsets, loading and terminals, against what the simulated input truly holds."""

import pytest
from pydantic import ValidationError

from calrun.bench import InstrumentError
from calrun.runner.reading import take_reading
from calrun_simulators.channel import Channel
from support.runs import simulate, template
from support.wires import ready, simulated

METERS = ["keysight-34401a", "keysight-34410a", "keysight-34461a", "keysight-34970a"]
METERS += ["keithley-2000", "keithley-2700", "keithley-dmm6500", "keysight-3458a"]


def reading(name, variant=None, *, signal=None, values=None, **options):
    channel = Channel(options, **values or {})
    vars(channel).update(signal or {})
    driver, simulator = simulated(name, variant, channel, **options)
    before = simulator.settings()
    value = take_reading(driver).readings[0].value
    assert simulator.settings() == before
    return value, " ".join(remark.text for remark in driver.remarks)


def job_with(*functions):
    head = template("multimeter", readings=2).partition("[[functions]]\nname")[0]
    rest = 'inputs.reference_specification = { u = "10 ppm of output" }\n'
    return head + "".join(f"[[functions]]\n{text}\n{rest}" for text in functions)


@pytest.mark.parametrize("name", METERS)
@pytest.mark.parametrize("hertz", [3, 10, 50, 199, 200, 1000])
def test_the_ac_filter_follows_the_frequency(name, hertz):
    value, _ = reading(name, signal={"hertz": hertz}, quantity="ac-voltage", frequency=hertz)
    assert value == pytest.approx(1.0, abs=1e-7)


@pytest.mark.parametrize("name", METERS)
def test_an_unknown_frequency_may_be_a_low_one(name):
    assert reading(name, signal={"hertz": 10}, quantity="ac-voltage")[0] == 1.0


def test_the_usual_filter_reads_low_at_10_hz_and_none_reaches_2_hz():
    told_wrongly = {"quantity": "ac-voltage", "frequency": "1 kHz"}
    assert reading(METERS[0], signal={"hertz": 10}, **told_wrongly)[0] == pytest.approx(0.9926)
    with pytest.raises(ValidationError):
        simulated(METERS[0], frequency="2 Hz")


def test_a_job_at_10_hz_finds_the_meters_true_error():
    function = """name = "AC"
        quantity = "ac-voltage"
        range = "10 V"
        frequency = "10 Hz"
        points = [10]
        resolution = "10 µV"
        tolerance = "0.06 % of reading + 0.03 % of range"
    """
    result, _, bench = simulate(job_with(function))
    point = result["results"][0]["points"][0]
    assert point["correction"] == pytest.approx(
        bench.true_correction("multimeter", 10, "AC"), abs=1e-3
    )


@pytest.mark.parametrize("name", ["keithley-2700", "keysight-34970a", "keysight-34401a"])
def test_a_delay_is_waited_out_however_long(name):
    driver, _ = ready(name, delay="30 s")
    start = driver.link.time
    assert driver.read()[0].value == 1.0
    assert driver.link.time - start > 30


def test_a_keithley_waits_after_its_relay_unless_told_not_to():
    assert reading("keithley-2700")[0] == 1.0
    assert reading("keithley-2700", delay="0 s")[0] < 1.0


@pytest.mark.parametrize(
    ("name", "variant"),
    [
        ("keysight-34970a", None),
        ("keysight-34410a", None),
        ("keysight-34461a", {"model": "34465A"}),
        ("keithley-2700", None),
        ("keithley-dmm6500", None),
        ("keysight-3458a", None),
        ("keithley-2000", {"model": "2010"}),
    ],
)
def test_offset_compensation_takes_out_a_thermal_voltage(name, variant):
    options = {"signal": {"thermal_volts": 1e-5}, "quantity": "resistance", "range": 1000}
    assert reading(name, variant, **options)[0] == pytest.approx(108.192)  # 10 µV over 1 mA
    assert reading(name, variant, offset_compensation=True, **options)[0] == pytest.approx(108.182)


def test_offset_compensation_is_never_left_out_in_silence():
    wanted = {"quantity": "resistance", "offset_compensation": True}
    with pytest.raises(ValidationError, match="no offset compensation"):
        simulated("keysight-34401a", **wanted)
    for name, more in (("keysight-34461a", {}), ("keithley-2700", {"wires": 2})):
        with pytest.raises(InstrumentError, match="no offset compensation"):
            reading(name, **wanted, **more)
    for more in ({"range": 1e5}, {}):
        _, told = reading("keithley-2700", values={"resistance": 5e4}, **wanted, **more)
        assert "without offset compensation above its 10 kΩ range" in told


@pytest.mark.parametrize(
    ("name", "variant"), [*((name, None) for name in METERS), (METERS[3], {"model": "DAQ970A"})]
)
def test_a_source_of_10_kilohms_is_not_loaded(name, variant):
    assert reading(name, variant, signal={"source_ohms": 1e4})[0] == pytest.approx(1.0, abs=2e-6)


@pytest.mark.parametrize("quantity", ["dc-current", "ac-current"])
def test_the_10_a_terminal_is_reached_where_there_is_one(quantity):
    options = {"values": {quantity: 8.5}, "quantity": quantity, "range": "10 A"}
    assert reading("keysight-34461a", **options)[0] == 8.5
    with pytest.raises(InstrumentError, match="end at 3 A"):
        reading("keysight-34461a", {"model": "34460A"}, **options)


def test_a_job_stops_for_the_leads_before_it_moves_to_the_high_current_terminals():
    functions = [
        f'name = "{size} A"\nquantity = "dc-current"\nrange = "{size} A"\npoints = [{size}]\n'
        'resolution = "10 µA"'
        for size in (1, 10)
    ]
    text = job_with(*functions).replace('["-1 A", "1 A"]', '["-1 A", "10 A"]')
    text = text.replace("allow_hazardous_voltage = false", 'current_terminal = "by-range"')
    result, run, _ = simulate(text)
    assert result["status"] == "complete", result["message"]
    (asked,) = [e.data["text"] for e in run.entries if e.kind == "step" and e.data["kind"] == "Ask"]
    assert "20 A terminals of source" in asked
    assert "10 A terminals of multimeter" in asked
