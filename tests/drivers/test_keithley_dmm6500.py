"""The DMM6500, with replies as recorded from one meter."""

import pytest

from calrun.bench import Identity, InstrumentError
from calrun.runner.reading import take_reading
from support.wires import exchange, simulated

NAME = "keithley-dmm6500"
IDENTITY = ("*IDN?\n", "KEITHLEY INSTRUMENTS,MODEL DMM6500,04592448,1.7.12b\n")


def test_identity_error_queue_and_reading():
    script = [IDENTITY, ("*LANG?\n", "SCPI\n"), ("SYST:ERR?\n", '0,"No error;0;0 0"\n')]
    with exchange(NAME, [*script, ("READ?\n", "1.200272E-03\n")]) as driver:
        assert driver.identify() == Identity("Keithley DMM6500", "04592448", "1.7.12b")
        assert driver.drain() == []
        assert driver.measure() == "1.200272E-03"


def test_another_command_set_is_explained():
    with (
        exchange(NAME, [IDENTITY, ("*LANG?\n", "TSP\n")]) as driver,
        pytest.raises(InstrumentError, match="Choose SCPI"),
    ):
        driver.identify()


def test_a_null_is_taken_off_for_the_reading_and_put_back():
    driver, simulator = simulated(NAME)
    assert take_reading(driver).readings[0].value == 1.0
    assert simulator.setups["VOLT"].null
