"""What holds for all SCPI multimeters and scanners."""

import pytest
from pydantic import ValidationError

from calrun import plugins
from calrun.bench import InvalidReading, Reading
from calrun_simulators.channel import Channel
from support.wires import driver_on, link_to, ready, simulated

METERS = ["keysight-34401a", "keysight-34461a", "keithley-2000", "keithley-dmm6500"]
SCANNERS = ["keysight-34970a", "keithley-2700"]
BENCH = {
    "dc-voltage": -2.5,
    "ac-voltage": 0.75,
    "dc-current": 0.004,
    "ac-current": 0.5,
    "resistance": 138.5055,
}


def options_of(name, **options):
    return plugins.load("driver", name).options_table.model_validate(options)


@pytest.mark.parametrize("name", [*METERS, "keysight-3458a"])
def test_every_function_in_one_run_and_then_all_is_put_back(name):
    driver, simulator = simulated(name, channel=Channel(**BENCH))
    before = simulator.settings()
    driver.identify()
    found = driver.save()
    for quantity, value in BENCH.items():
        for more in ({}, {"range": 2 * abs(value), "nplc": 1, "wires": 2}):
            driver.options = options_of(name, quantity=quantity, **more)
            driver.configure()
            assert driver.read() == [Reading.of(quantity, value)]
    driver.restore(found)
    assert simulator.settings() == before
    assert not simulator.errors


@pytest.mark.parametrize("name", SCANNERS)
def test_channels_that_share_a_link_each_read_their_own(name):
    wiring = [
        ({"channel": 102, "quantity": "resistance", "range": "1 kohm"}, 100.5),
        ({"channel": 101, "quantity": "resistance", "nplc": 1}, 119.4),
        ({"channel": 103, "quantity": "dc-voltage"}, 0.453),
        ({"channel": 121, "quantity": "dc-current"}, 0.0112),
        ({"channel": 204, "quantity": "ac-voltage"}, 3.0),
    ]
    channels = [Channel(options, **{options["quantity"]: value}) for options, value in wiring]
    simulator = plugins.load("simulator", name)(channels)
    before, link = simulator.settings(), link_to(simulator)
    drivers = [driver_on(link, name, **options) for options, _ in wiring]
    drivers[0].identify()
    found = [driver.save() for driver in drivers]
    for driver in drivers:
        driver.configure()
    for index in (0, 1, 2, 3, 4, 4, 2, 0, 3, 1, 0):
        options, value = wiring[index]
        assert drivers[index].read() == [Reading.of(options["quantity"], value)]
    for driver, settings in zip(drivers, found, strict=True):
        driver.restore(settings)
    assert simulator.settings() == before


@pytest.mark.parametrize("name", METERS + SCANNERS)
@pytest.mark.parametrize("volts", [0.13, -0.13])
def test_beyond_a_fixed_range_is_an_overload_of_either_sign(name, volts):
    driver, _ = ready(name, channel=Channel(dc_voltage=volts), range="100 mV")
    with pytest.raises(InvalidReading, match="overloaded"):
        driver.read()


@pytest.mark.parametrize("name", METERS + SCANNERS)
@pytest.mark.parametrize(("size", "amperes"), [(1000, 1e-3), (10_000, 1e-4)])
def test_the_bench_is_told_the_test_current(name, size, amperes):
    driver, simulator = ready(name, quantity="resistance", range=size)
    currents = []
    simulator.channels[0].sense = lambda *_, excitation: currents.append(excitation) or 100.0
    driver.read()
    assert currents == [amperes]


@pytest.mark.parametrize(("name", "nplc"), [("keysight-34401a", 100), ("keysight-34970a", 200)])
def test_the_longest_integration_is_waited_for(name, nplc):
    driver, _ = ready(name, nplc=nplc)
    start = driver.link.time
    assert driver.read()[0].value == 1.0
    assert driver.link.time - start > 2 * nplc / 50


def test_a_range_is_a_number_or_an_amount_of_the_quantity():
    name = "keysight-34401a"
    assert options_of(name, range="100 mV").range == pytest.approx(0.1)
    assert options_of(name, quantity="dc-current", range="10 mA").range == pytest.approx(0.01)
    assert options_of(name, range=10).range == 10
    assert options_of(name, range="auto").range is None


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("keysight-34401a", {"range": "10 mA"}),
        ("keysight-34401a", {"range": 0}),
        ("keysight-34401a", {"nplc": 5}),
        ("keysight-34401a", {"quantity": "pressure", "range": "1 V"}),
        ("keysight-34970a", {"channel": 1}),
        ("keithley-2000", {"nplc": 100}),
        ("keithley-2700", {"channel": 5}),
    ],
)
def test_what_the_meter_cannot_do_is_refused_in_the_job(name, options):
    with pytest.raises(ValidationError):
        options_of(name, **options)
