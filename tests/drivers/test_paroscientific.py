"""Exchanges as the Digiquartz programming manual and captured output give them."""

import pytest

from calrun.bench import BadReply, InstrumentError, InvalidReading, Reading
from calrun.runner.reading import take_reading
from support.wires import exchange, ready, simulated

NAME = "paroscientific-digiquartz"
IN_HPA = ("*0100UN\r\n", "*0001UN=2\r\n")
QUICK = ("*0100PI\r\n", "*0001PI=666\r\n")
NO_TARE = ("*0100ZS\r\n", "*0001ZS=0\r\n")


def test_the_first_query_only_stops_a_stream():
    script = [
        ("*0100SN\r\n", "*000114.6959\r\n"),
        ("*0100SN\r\n", "*0001SN=123456\r\n"),
        ("*0100VR\r\n", "*0001VR=R5.20\r\n"),
    ]
    with exchange(NAME, script) as driver:
        identity = driver.identify()
    assert (identity.serial, identity.firmware) == ("123456", "R5.20")


@pytest.mark.parametrize("echo", ["", "*0100P3\r\n"])
def test_the_value_follows_the_address_with_no_separator(echo):
    with exchange(NAME, [("*0100P3\r\n", echo + "*00011028.645\r\n", 2.2), IN_HPA]) as driver:
        assert driver.read() == [Reading("pressure", 1028.645, "hPa")]


@pytest.mark.parametrize(
    "reply",
    ["*00021028.645", "1028.645", "*00011028.645T", "*0001V,12:00,1028.645", "*000114.9psia"],
)
def test_other_addresses_and_marks_are_refused(reply):
    with exchange(NAME, [("*0100P3\r\n", reply + "\r\n")]) as driver, pytest.raises(BadReply):
        driver.read()


def test_the_unit_is_checked_with_every_reading():
    script = [("*0700P3\r\n", "*000714.6959\r\n"), ("*0700UN\r\n", "*0007UN=1\r\n")]
    with (
        exchange(NAME, script, address=7) as driver,
        pytest.raises(InstrumentError, match="unit 1"),
    ):
        driver.read()


def test_the_unit_is_written_only_on_a_difference():
    with exchange(NAME, [NO_TARE, QUICK, IN_HPA]) as driver:
        driver.configure()
    write = ("*0100EW*0100UN=2\r\n", "*0001UN=2\r\n")
    with exchange(NAME, [NO_TARE, QUICK, ("*0100UN\r\n", "*0001UN=1\r\n"), write]) as driver:
        driver.configure()


def test_a_tare_is_refused():
    with (
        exchange(NAME, [("*0100ZS\r\n", "*0001ZS=2\r\n")]) as driver,
        pytest.raises(InvalidReading, match="tare"),
    ):
        driver.configure()


def test_configuring_again_does_not_wear_the_memory():
    driver, simulator = ready(NAME)
    driver.configure()
    assert simulator.writes == 1


def test_a_long_integration_is_waited_for():
    driver, simulator = simulated(NAME, {"found": "idle"})
    simulator.parameters["01"]["PI"] = "30000"
    assert take_reading(driver).readings[0].value == 1013.25


def test_a_stream_that_a_command_started_goes_on_afterwards():
    driver, simulator = simulated(NAME, {"found": "idle"})
    simulator.handle("*0100P4")
    take_reading(driver)
    assert simulator.streaming


def test_a_stream_of_something_else_is_named_and_not_replaced():
    driver, simulator = simulated(NAME)
    simulator.stream_line = lambda: "*000121.125\r\n"
    take_reading(driver)
    assert not simulator.streaming
    assert "loses its stream" in driver.remarks[0].text
