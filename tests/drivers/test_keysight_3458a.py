"""The 3458A, with replies in the forms of its guide and of logs of real meters."""

import pytest
from pydantic import ValidationError

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading
from calrun.runner.reading import take_reading
from support.wires import exchange, ready, simulated

NAME = "keysight-3458a"


def test_a_meter_that_sends_no_eoi_is_told_to_and_gets_that_setting_back():
    script = [("ID?\r\n", None), ("END ALWAYS\r\n", None), ("ID?\r\n", "HP3458A\r\n")]
    with exchange(NAME, [*script, ("REV?\r\n", "9,1\r\n"), ("END OFF\r\n", None)]) as driver:
        assert driver.identify() == Identity("Keysight 3458A", "", "9,1")
        driver.leave()


def read(reply):
    driver, simulator = ready(NAME)
    simulator._reading = lambda: reply
    return driver.read()[0].value


def test_a_reading_has_fifteen_or_sixteen_characters():
    assert read(" 9.999987654E+00") == 9.999987654
    assert read("-1.23456789E-03") == -1.23456789e-3


@pytest.mark.parametrize(
    ("reply", "error"),
    [("9.999987654E+00", BadReply), ("1", BadReply), ("-1.000000000E+38", InvalidReading)],
)
def test_a_lost_sign_or_an_overload_is_no_reading(reply, error):
    with pytest.raises(error):
        read(reply)


def test_the_slowest_reading_is_waited_for():
    options = {"quantity": "resistance", "offset_compensation": True, "delay": "1 s"}
    driver, _ = simulated(NAME, nplc=1000, **options)
    assert take_reading(driver).readings[0].value == pytest.approx(108.182)
    assert driver.link.time > 280


def test_the_other_terminals_are_never_read_in_their_place():
    driver, simulator = ready(NAME)
    simulator.terminals = 2
    for call in (driver.read, driver.configure):
        with pytest.raises(InstrumentError):
            call()


@pytest.mark.parametrize("nplc", [1.5, 25, 2000])
def test_an_integration_time_that_it_lacks_is_refused_in_the_job(nplc):
    with pytest.raises(ValidationError):
        simulated(NAME, nplc=nplc)
