"""Exchanges as Lauda's manuals and other drivers give them."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, Reading
from calrun_simulators.channel import Channel
from support.wires import exchange, ready

NAME = "lauda"


def lines(*pairs):
    return [(f"{sent}\r", f"{reply}\r\n") for sent, reply in pairs]


def test_identity_is_not_mistaken_for_a_late_answer():
    script = lines(
        ("TYPE", "OK\r\nERR_3\r\nRP  845"),
        ("STAT", "0000000"),
        ("VERSION_R", "ERR_3"),
        ("VERSION", "V2.45"),
    )
    with exchange(NAME, script) as driver:
        assert driver.identify() == Identity("Lauda RP 845", "", "V2.45")


@pytest.mark.parametrize(("reply", "value"), [("020.00", 20), (" 20.00", 20), ("-005.25", -5.25)])
def test_reading(reply, value):
    with exchange(NAME, lines(*[("IN_PV_00", reply)] * 2, ("STATUS", "0"))) as driver:
        assert driver.read() == [Reading("temperature", value, "°C")]


@pytest.mark.parametrize(("model", "value"), [("proline", 20.123), ("microcool", 20.12)])
def test_the_third_decimal_is_used_where_there_is_one(model, value):
    driver, _ = ready(NAME, {"model": model}, Channel(temperature=20.123))
    assert driver.read()[0].value == value


@pytest.mark.parametrize("replies", [["020.0"], [".00"], ["OK"], ["-020.00", "020.00"]])
def test_a_damaged_number_is_refused(replies):
    script = lines(*(("IN_PV_00", reply) for reply in replies))
    with exchange(NAME, script) as driver, pytest.raises(BadReply):
        driver.read()


def test_an_error_in_place_of_a_reading_is_explained():
    with (
        exchange(NAME, lines(("IN_PV_00", "ERR_2"))) as driver,
        pytest.raises(InstrumentError, match="ERR_2: bad input"),
    ):
        driver.read()


def test_a_set_point_has_two_decimals_and_is_read_back_before_the_start():
    script = lines(
        ("STATUS", "0"),
        ("OUT_SP_00_25.00", "OK"),
        ("IN_SP_00", "025.00"),
        ("IN_MODE_02", "1"),
        ("START", "OK"),
        ("IN_MODE_02", "0"),
    )
    with exchange(NAME, script) as driver:
        driver.set(25.004)


def test_a_refused_set_point_starts_nothing():
    driver, simulator = ready(NAME)
    with pytest.raises(InstrumentError, match="ERR_6"):
        driver.set(500.0)
    assert simulator.safe


def test_a_fault_ends_the_readings_but_not_the_stop():
    driver, simulator = ready(NAME)
    driver.set(30.0)
    simulator.low_level = True
    with pytest.raises(InstrumentError, match="0100100"):
        driver.read()
    driver.make_safe()
    assert simulator.safe


def test_standby_after_a_power_cut_is_noticed():
    driver, simulator = ready(NAME)
    driver.set(30.0)
    simulator.power_cycle(driver.link.time)
    with pytest.raises(InstrumentError, match="standby"):
        driver.read()


def test_a_stop_is_heard_while_another_answer_is_due():
    driver, simulator = ready(NAME)
    driver.set(30.0)
    driver.link.send("IN_PV_00")
    driver.make_safe()
    assert simulator.safe


def test_a_bath_that_will_not_stop_is_reported():
    script = lines(("STOP", "OK"), ("STOP", "OK"), ("IN_MODE_02", "0"))
    with exchange(NAME, script) as driver, pytest.raises(InstrumentError, match="still running"):
        driver.make_safe()


def test_a_microcool_is_started_and_stopped_on_its_word():
    set_it = [("STATUS", "0"), ("OUT_SP_00_15.00", "OK"), ("IN_SP_00", "015.00")]
    unknown, stop = ("IN_MODE_02", "ERR_3"), ("STOP", "OK")
    script = lines(*set_it, unknown, ("START", "OK"), unknown, stop, stop, unknown, stop)
    with exchange(NAME, script) as driver:
        driver.set(15.0)
        driver.make_safe()


def test_a_warning_is_passed_on_and_stops_nothing():
    driver, _ = ready(NAME, {"warning": "yes"})
    driver.set(30.0)
    assert driver.read()[0].value == 30.0
    assert [remark.kind for remark in driver.remarks] == ["warning"]
