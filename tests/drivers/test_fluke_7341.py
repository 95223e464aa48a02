"""Exchanges as the manuals of Hart's baths give them, and our simulator under PyMeasure."""

import pytest
from pymeasure.instruments.fluke import Fluke7341 as TheirDriver

from calrun import plugins
from calrun.bench import Identity, InstrumentError, Reading, WrongInstrument
from calrun_simulators.channel import Channel
from calrun_simulators.server import Server, SocketPort
from support.wires import exchange, ready, simulated

NAME = "fluke-7341"
CUTOUT = ("cu\r", "cu: 120 C, in\r\n")
BEFORE_SET = [("s\r", "set: 150.00 C\r\n"), CUTOUT, ("v\r", "v: 0.00000\r\n")]


def test_identity():
    with exchange(NAME, [("*ver\r", "*ver\r\nver.7341,1.08\r\n")]) as driver:
        assert driver.identify() == Identity("Fluke 7341", "", "1.08")


def test_a_readout_of_the_same_make_is_not_a_bath():
    with (
        exchange(NAME, [("*ver\r", "ver.1502A,1.10\r\n")]) as driver,
        pytest.raises(WrongInstrument),
    ):
        driver.identify()


@pytest.mark.parametrize("reply", ["t: 55.69 C\r\n", "t\r\nt:   55.69 C\r\n", "t:55.69 C\r"])
def test_reading(reply):
    with exchange(NAME, [("t\r", reply), CUTOUT]) as driver:
        assert driver.read() == [Reading("temperature", 55.69, "°C")]


def test_a_set_point_is_read_back_and_given_time_to_show():
    late = [("s\r", "set: 150.00 C\r\n"), ("s\r", "set:    0.01 C\r\n")]
    with exchange(NAME, [*BEFORE_SET, ("s=0.01\r", None), *late]) as driver:
        driver.set(0.01)


def test_no_number_is_sent_to_a_bath_in_fahrenheit():
    with (
        exchange(NAME, [("s\r", "set: 77.00 F\r\n")]) as driver,
        pytest.raises(InstrumentError, match="°F"),
    ):
        driver.set(25.0)


def test_a_set_point_that_is_ignored_is_noticed():
    driver, _ = ready(NAME)
    with pytest.raises(InstrumentError, match="23 °C instead of"):
        driver.set(200.0)


def test_the_vernier_is_allowed_for_and_left_alone():
    script = [*BEFORE_SET[:2], ("v\r", "v: -0.30000\r\n"), ("s=25.30\r", None)]
    with exchange(NAME, [*script, ("s\r", "set: 25.30 C\r\n")]) as driver:
        driver.set(25.0)


@pytest.mark.parametrize("query", ["c", "cu"])
def test_a_tripped_cutout_is_reported_and_not_reset(query):
    driver, simulator = ready(NAME, {"cutout_query": query})
    simulator.tripped = True
    for call in (driver.read, lambda: driver.set(30.0)):
        with pytest.raises(InstrumentError, match="cutout"):
            call()
    driver.make_safe()
    assert simulator.tripped


def test_safe_state():
    script = [("u=c\r", None), ("s=20.00\r", None), ("s\r", "set: 20.00 C\r\n")]
    with exchange(NAME, script, safe_temperature="68 °F") as driver:
        driver.make_safe()


def test_a_bath_that_streams_in_fahrenheit_is_made_safe():
    driver, simulator = simulated(NAME, {"vernier": "0"}, safe_temperature="30 °C")
    driver.identify()
    assert not simulator.safe
    driver.make_safe()
    assert simulator.safe
    assert simulator.channels[0].target == ("temperature", 30.0)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_pymeasure_drives_the_simulator():
    # PyMeasure skips neither echoes nor samples.
    variant = {"duplex": "half", "sample_period": "0", "vernier": "0"}
    channel, port = Channel(temperature=20.0), SocketPort()
    with Server([(plugins.load("simulator", NAME)([channel], variant=variant), port)], speed=20):
        bath = TheirDriver(port.resource, visa_library="@py", read_termination="\r\n")
        try:
            assert bath.id == "Fluke,7341,NA,1.08"
            assert (bath.unit.strip(), bath.temperature) == ("f", 68.0)
            bath.unit = "c"
            bath.set_point = -12.5
            assert (bath.set_point, bath.temperature) == (-12.5, -12.5)
        finally:
            bath.adapter.connection.close()
    assert channel.target == ("temperature", -12.5)
