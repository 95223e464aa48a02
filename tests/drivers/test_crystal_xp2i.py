"""Exchanges as the XP2i's programming manual gives them."""

import pytest

from calrun.bench import BadReply, InstrumentError, InvalidReading
from calrun.bench.decoding import Exchange
from calrun_simulators.channel import Channel
from support.wires import exchange, ready

NAME = "crystal-xp2i"


def read(reply):
    with exchange(NAME, [("?P,U\r", reply)]) as driver:
        (reading,) = driver.read()
    assert list(driver.decode(driver.options, Exchange(b"?P,U\r", reply.encode()))) == [reading]
    return reading


@pytest.mark.parametrize(
    ("value", "unit", "hectopascals"),
    [("2478.", "mbar", 2478), ("-0.125", "bar", -125), ("100.00", "PSI", 6894.757)],
)
def test_reading(value, unit, hectopascals):
    reading = read(f"{value:>10}\r\n{unit:>10}\r\n")
    assert (reading.quantity, reading.value) == ("gauge-pressure", pytest.approx(hectopascals))


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ("      BATT\r\n      mbar\r\n", InvalidReading),
        ("     ERR 1\r\n      mbar\r\n", InvalidReading),
        ("     2478.\r\n     inH2O\r\n", InvalidReading),
        ("478.\r\n      mbar\r\n", BadReply),
        ("     2478.\r\n      bar\r\n", BadReply),
        ("N,4       \r\n", BadReply),
    ],
)
def test_what_is_not_a_reading(reply, error):
    with pytest.raises(error):
        read(reply)


def test_a_change_of_unit_on_its_keys_is_followed():
    driver, simulator = ready(NAME, channel=Channel(gauge_pressure=2500.0))
    for simulator.unit in ("kPa", "PSI", "mbar"):
        assert driver.read()[0].value == pytest.approx(2500.0, abs=0.001)


@pytest.mark.parametrize("seconds", [0.0, 0.9, 5.0])
def test_no_reading_follows_a_restart_since_the_zero_is_lost(seconds):
    driver, simulator = ready(NAME)
    simulator.power_cycle(driver.link.time)
    driver.link.pause(seconds)
    with pytest.raises(InstrumentError):
        driver.read()
    driver.identify()
    with pytest.raises(InstrumentError, match="lost its zero"):
        driver.read()
