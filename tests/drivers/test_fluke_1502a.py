"""Exchanges as the 1504's manual and another driver give them."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, NoReply, Reading
from calrun_simulators.channel import Channel
from support.wires import exchange, ready, simulated

NAME = "fluke-1502a"


def test_identity_is_found_behind_the_echo_and_a_sample():
    reply = "*idn?\r\nt:   25.012 C\r\nHART,1502A,A12345,1.10\r\n"
    with exchange(NAME, [("*idn?\r", reply)]) as driver:
        assert driver.identify() == Identity("Fluke 1502A", "A12345", "1.10")


@pytest.mark.parametrize(("quantity", "unit"), [("temperature", "u=c"), ("resistance", "u=o")])
def test_only_the_samples_and_the_unit_are_set(quantity, unit):
    with exchange(NAME, [("sa=0\r", "sa=0\r\n"), (f"{unit}\r", None)], quantity=quantity) as driver:
        driver.configure()


@pytest.mark.parametrize(
    "reply",
    [
        "t:   25.012 C\r\n",
        "t\r\nt:   25.012 C\r\n",
        "t:   25.012 C\r",
        "t:   25.012 C 14:05:33\r\n",
    ],
)
def test_reading(reply):
    with exchange(NAME, [("t\r", reply)]) as driver:
        assert driver.read() == [Reading("temperature", 25.012, "°C")]


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ("5.012 C\r\n", BadReply),
        ("t:   25.01", NoReply),
        ("t:   25.0\r\n", InvalidReading),
        ("t:   ...... C\r\n", InvalidReading),
        ("t: -273.150 C\r\n", InvalidReading),
        ("t:   77.022 F\r\n", InstrumentError),
        ("t:  109.740 O\r\n", InstrumentError),
    ],
)
def test_what_is_not_a_temperature_is_refused(reply, error):
    with exchange(NAME, [("t\r", reply)]) as driver, pytest.raises(error):
        driver.read()


def test_resistance():
    driver, _ = ready(NAME, channel=Channel(resistance=138.505), quantity="resistance")
    assert driver.read() == [Reading("resistance", 138.505, "Ω")]


def test_no_measurement_is_read_twice():
    channel = Channel()
    channel.sense = lambda quantity, now: now
    driver, _ = ready(NAME, channel=channel)
    assert len({driver.read()[0].value for _ in range(20)}) == 20


def test_an_unknown_sample_period_is_not_guessed():
    driver, _ = simulated(NAME, {"sample_query": "silent", "sample_period": "60"})
    driver.identify()
    assert driver.save() == {"u": "f"}
    assert "does not tell its sample period" in driver.remarks[0].text


def test_a_period_in_hours_minutes_and_seconds_is_put_back():
    script = [("t\r", "t:  298.162 K\r\n"), ("sa\r", "sa: 00:10:00\r\n")]
    back = [("u=k\r", None), script[0], ("sa=00:10:00\r", None), script[1]]
    with exchange(NAME, [*script, ("sa=0\r", None), ("u=c\r", None), *back]) as driver:
        found = driver.save()
        driver.configure()
        driver.restore(found)


def test_settings_that_suit_already_are_not_written():
    with exchange(NAME, [("t\r", "t:   25.012 C\r\n"), ("sa\r", "sa: 0\r\n")]) as driver:
        found = driver.save()
        driver.configure()
        driver.restore(found)
