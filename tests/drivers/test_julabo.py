"""Exchanges as Julabo's manuals and other drivers give them."""

import pytest

from calrun.bench import BadReply, InstrumentError, InvalidReading, Reading, SerialLine
from support.wires import exchange, ready

NAME = "julabo"
VERSION = "JULABO HIGHTECH FL HL/SL VERSION 4.0"
CELSIUS = ("in_sp_06\r", "0\r\n")
STOPPED = ("status\r", "02 REMOTE STOP\r\n")
UNKNOWN = ("status\r", "-08 INVALID COMMAND\r\n")
BEFORE_SET = [CELSIUS, ("in_mode_01\r", "0\r\n"), STOPPED, ("out_sp_00 55.50\r", None)]


def test_a_lost_first_query_is_repeated():
    script = [("version\r", None), ("version\r", f"{VERSION}\r\n"), STOPPED]
    with exchange(NAME, script) as driver:
        assert driver.identify().firmware == VERSION
        assert driver.line == SerialLine(4800, "7E1", "rtscts")


@pytest.mark.parametrize("reply", ["20.03\r\n", "20.03\n", "\x1320.\x1103\r\n"])
def test_reading(reply):
    with exchange(NAME, [*[("in_pv_00\r", reply)] * 2, CELSIUS, STOPPED]) as driver:
        assert driver.read() == [Reading("temperature", 20.03, "°C")]


@pytest.mark.parametrize(
    ("replies", "error"),
    [
        (["---.--"], InvalidReading),
        (["03"], BadReply),
        (["20.03", "0.03"], BadReply),
        (["20.03", "-20.03"], BadReply),
    ],
)
def test_dashes_and_a_number_that_lost_its_head_are_refused(replies, error):
    script = [("in_pv_00\r", f"{reply}\r\n") for reply in replies]
    with exchange(NAME, script) as driver, pytest.raises(error):
        driver.read()


def test_a_set_point_is_read_back_before_the_start():
    start = [("out_mode_05 1\r", None), ("status\r", "03 REMOTE START\r\n")]
    script = [*BEFORE_SET, STOPPED, ("in_sp_00\r", "55.5\r\n"), *start, ("in_mode_05\r", "1\r\n")]
    with exchange(NAME, script) as driver:
        driver.set(55.5)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ([("status\r", "-13 VALUE EXCEEDS TEMPERATURE LIMITS\r\n")], "refused out_sp_00"),
        ([STOPPED, ("in_sp_00\r", "55.4\r\n")], "55.4 °C instead of 55.5"),
    ],
)
def test_a_refused_set_point_starts_nothing(rest, message):
    with exchange(NAME, BEFORE_SET + rest) as driver, pytest.raises(InstrumentError, match=message):
        driver.set(55.5)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("remote", False, "manual mode"),
        ("fahrenheit", True, "°F"),
        ("chosen", "1", "second or third"),
        ("alarm", "-01 LOW LEVEL ALARM", "LOW LEVEL"),
    ],
)
def test_a_bath_that_is_not_ready_is_not_set(attribute, value, message):
    driver, simulator = ready(NAME)
    setattr(simulator, attribute, value)
    with pytest.raises(InstrumentError, match=message):
        driver.set(30.0)
    assert (simulator.set_point, simulator.running) == (20.0, False)


@pytest.mark.parametrize(
    ("attribute", "value", "message"),
    [
        ("fahrenheit", True, "°F"),
        ("running", False, "has stopped"),
        ("alarm", "-06 SENSOR DIFFERENCE ALARM", "SENSOR"),
    ],
)
def test_a_change_during_the_run_ends_the_readings(attribute, value, message):
    driver, simulator = ready(NAME)
    driver.set(30.0)
    setattr(simulator, attribute, value)
    with pytest.raises(InstrumentError, match=message):
        driver.read()


@pytest.mark.parametrize("reply", [None, "0.00\r\n", "14.55\r\n"])
def test_a_model_that_does_not_tell_its_unit_needs_the_users_word(reply):
    script = [("in_sp_06\r", reply), *([] if reply else [UNKNOWN])]
    with (
        exchange(NAME, script) as driver,
        pytest.raises(InstrumentError, match="assume_celsius"),
    ):
        driver.configure()


def test_with_the_users_word_the_unit_is_not_asked():
    script = [*[("in_pv_00\r", "20.03\r\n")] * 2, STOPPED]
    with exchange(NAME, script, assume_celsius=True) as driver:
        assert driver.read()[0].value == 20.03


def test_a_stop_is_heard_right_after_another_command():
    driver, simulator = ready(NAME)
    driver.set(30.0)
    driver.link.pause(1)
    driver.link.send("out_sp_00 40.00")
    driver.make_safe()
    assert (simulator.set_point, simulator.safe) == (40.0, True)


def test_a_bath_that_will_not_stop_is_reported():
    script = [*[("out_mode_05 0\r", None)] * 2, ("in_mode_05\r", "1\r\n")]
    with exchange(NAME, script) as driver, pytest.raises(InstrumentError, match="still running"):
        driver.make_safe()


def test_a_warning_is_passed_on_and_stops_nothing():
    driver, _ = ready(NAME, {"warning": "yes"})
    driver.set(30.0)
    assert driver.read()[0].value == 30.0
    assert [remark.text for remark in driver.remarks] == [
        "reports '-03 EXCESS TEMPERATURE WARNING'."
    ]
