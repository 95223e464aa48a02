"""What holds for every driver against its simulator, in each of the simulator's variants."""

import math

import pytest

from calrun import plugins
from calrun.bench import InstrumentError, Source
from calrun_simulators.channel import Channel
from support.wires import driver_on, link_to, ready, simulated

# Those that know no instrument of their own are tested apart.
NAMES = [n for n in plugins.names("driver") if plugins.load("driver", n).quantities != ("any",)]
SOURCES = [name for name in NAMES if issubclass(plugins.load("driver", name), Source)]
VARIANTS = [
    pytest.param(name, variant, id=f"{name}-{variant}")
    for name in NAMES
    for variant in [{}]
    + [
        {key: choice}
        for key, choices in plugins.load("simulator", name).variants.items()
        for choice in choices[1:]
        if choice not in plugins.load("simulator", name).in_use_when.get(key, ())
    ]
]
SET_POINTS = {"pressure": 850.0, "temperature": 60.0, "humidity": 60.0, "dc-voltage": 2.5}


def started(name, variant=None):
    """A driver that can be read: a source that only reads back its output is switched on."""
    driver, simulator = ready(name, variant)
    if isinstance(driver, Source):
        driver.set(SET_POINTS[driver.quantity])
    return driver, simulator


@pytest.mark.parametrize(("name", "variant"), VARIANTS)
def test_reads_what_the_bench_holds_and_puts_the_settings_back(name, variant):
    driver, simulator = simulated(name, variant)
    channel = simulator.channels[0]
    before, target = simulator.settings(), channel.target
    assert driver.identify().model
    assert not driver.in_use()
    found = driver.save()
    driver.configure()
    expected = channel.values[driver.quantity]
    if isinstance(driver, Source):
        assert channel.target == target
        expected = SET_POINTS[driver.quantity]
        driver.set(expected)
        assert channel.target == (driver.quantity, pytest.approx(expected))
    reading = driver.read()[0]
    assert (reading.quantity, reading.value) == (driver.quantity, pytest.approx(expected, abs=0.01))
    if isinstance(driver, Source):
        driver.make_safe()
        assert simulator.safe
    driver.restore(found)
    assert simulator.settings() == before


# A calibrator reads back its setting, and has no sensor to overload.
@pytest.mark.parametrize("name", [name for name in NAMES if name != "fluke-5522a"])
def test_an_overload_is_never_a_number(name):
    driver, simulator = started(name)
    simulator.channels[0].sense = lambda *arguments, **keywords: math.inf
    with pytest.raises(InstrumentError):
        driver.read()


# An XP2i loses its zero, which only the operator can bring back.
@pytest.mark.parametrize("name", [name for name in NAMES if name != "crystal-xp2i"])
def test_after_a_power_cut_it_reads_right_or_not_at_all_and_recovers(name):
    driver, simulator = started(name)
    simulator.power_cycle(driver.link.time)
    driver.link.pause(5)
    channel = simulator.channels[0]
    try:
        reading = driver.read()[0]
    except InstrumentError:
        driver.identify()
        driver.configure()
        if isinstance(driver, Source):
            driver.set(SET_POINTS[driver.quantity])
        reading = driver.read()[0]
    assert reading.quantity == driver.quantity
    assert reading.value == pytest.approx(channel.sense(driver.quantity, 0), abs=0.01)


@pytest.mark.parametrize("name", SOURCES)
def test_a_source_is_sent_to_safety_even_on_a_spoiled_link(name):
    driver, simulator = started(name)
    driver.link.spoiled = True
    with pytest.raises(InstrumentError):  # it cannot be confirmed
        driver.make_safe()
    assert simulator.safe


@pytest.mark.parametrize("name", NAMES)
def test_refuses_an_instrument_of_another_make(name):
    other = "vaisala-ptb220" if name.startswith("mensor") else "mensor-cpc6000"
    driver = driver_on(link_to(plugins.load("simulator", other)([Channel()])), name)
    with pytest.raises(InstrumentError):
        driver.identify()


@pytest.mark.parametrize("name", ["paroscientific-digiquartz", "rotronic-hc2"])
@pytest.mark.parametrize("serial", ["AB1234", "DQ-12/3.4", "SN 1234"])
def test_a_serial_number_may_have_letters(name, serial):
    simulator = plugins.load("simulator", name)([Channel()], serial)
    driver = driver_on(link_to(simulator), name)
    assert driver.identify().serial == serial
    driver.configure()
    assert driver.read()[0].value == pytest.approx(
        simulator.channels[0].values[driver.quantity], abs=0.01
    )
