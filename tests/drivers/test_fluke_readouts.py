"""Exchanges as the manuals of the 1529 and the 1594A give them."""

from itertools import count

import pytest

from calrun import plugins
from calrun.bench import BadReply, InvalidReading, Reading
from calrun_simulators.channel import Channel
from support.wires import driver_on, exchange, link_to, ready

CHUB, SUPER = "fluke-1529", "fluke-1594a"
CLEAN = ("SYST:ERR?\r", '0,"No error"\r\n')
PERIOD = ("TRIG:TIM?\r", "1\r\n")
MEASUREMENT = "231.92811,C,4,2009-03-23 14:33:20"


def stamped(new, value, before=""):
    return ("FETC? 2\r", f"{before}{new},2,{value},14,5,35,2000,9,5\r\n")


def status(register, value):
    return (f"STAT:{register}?\r", f"{value}\r")


def news(reply, doubt=0):
    fetch = ("FETC?\r", f"{reply}\r")
    return [status("OPER", 16), fetch, status("QUES", 0), status("QUES:COND", doubt)]


START = [("CALC4:TYPE?\r", "TEMP\r"), status("OPER:COND", 16), status("QUES", 16)]
START += [status("OPER", 16)]


def test_the_1529_passes_over_old_and_printed_readings():
    printed = "4  ........ C  05:18:01 09-05-13\r\n"
    polls = [stamped(1, "20.0000,C"), stamped(0, "20.0000,C"), stamped(1, "25.0127,C", printed)]
    with exchange(CHUB, [PERIOD, *polls, CLEAN], channel=2) as driver:
        assert driver.read() == [Reading("temperature", 25.0127, "°C")]


@pytest.mark.parametrize("value", ["0.0011,mV", "77.0000,F", "298.1500,K", "........,C"])
def test_the_1529_gives_no_temperature_in_another_unit_or_as_dots(value):
    script = [PERIOD, stamped(0, value), stamped(1, value), CLEAN]
    with exchange(CHUB, script, channel=2) as driver, pytest.raises(InvalidReading):
        driver.read()


@pytest.mark.parametrize("reply", ["0.0127", "1,3,25.0127,C,14,5,35,2000,9,5", "1,2,25.01"])
def test_the_short_reply_after_a_power_cut_or_another_channel_is_refused(reply):
    script = [PERIOD, ("FETC? 2\r", f"{reply}\r\n")]
    with exchange(CHUB, script, channel=2) as driver, pytest.raises(BadReply):
        driver.read()


@pytest.mark.parametrize("spelling", ["O", "Ohms", "KO"])
def test_the_1529_gives_ohms_however_it_writes_them(spelling):
    driver, _ = ready(CHUB, {"ohms": spelling}, quantity="resistance")
    assert driver.read()[0].value == pytest.approx(108.182, abs=1e-9)


def test_a_1529_that_has_stopped_measuring_gives_no_reading():
    driver, simulator = ready(CHUB)
    simulator.handle = lambda line: simulator.say(
        "1\r" if line == "TRIG:TIM?" else "0,1,21.0000,C,14,5,35,2000,9,5\r"
    )
    with pytest.raises(InvalidReading, match="no new measurement on channel 1"):
        driver.read()


def test_the_1594a_waits_for_its_own_channel():
    other = news("0,C,3,2009-03-23 14:33:18", doubt=16)
    again = ("FETC? 4\r", f"{MEASUREMENT}\r")
    script = [*START, status("OPER", 0), *other, *news(MEASUREMENT), again, CLEAN]
    with exchange(SUPER, script, channel=4) as driver:
        assert driver.read() == [Reading("temperature", 231.92811, "°C")]


def test_a_headless_number_is_found_out_by_asking_again():
    script = [*START, *news(MEASUREMENT[1:]), ("FETC? 4\r", f"{MEASUREMENT}\r")]
    with exchange(SUPER, script, channel=4) as driver, pytest.raises(BadReply):
        driver.read()


def test_a_questionable_measurement_is_refused():
    with (
        exchange(SUPER, [*START, *news(MEASUREMENT, doubt=16)], channel=4) as driver,
        pytest.raises(InvalidReading, match="not valid"),
    ):
        driver.read()


def test_a_channel_that_fell_back_to_ohms_is_no_temperature():
    ohms = "65.449411,O,4,2009-03-23 14:33:20"
    script = [*START, *news(ohms), ("FETC? 4\r", f"{ohms}\r"), CLEAN]
    with exchange(SUPER, script, channel=4) as driver, pytest.raises(InvalidReading, match="'O'"):
        driver.read()


def test_a_channel_that_is_not_enabled_is_given_up_on():
    driver, _ = ready(SUPER, fresh_within="10 s")
    driver.options = driver.options.model_copy(update={"channel": 2})
    with pytest.raises(InvalidReading, match="channel 2 in 10 s"):
        driver.read()


@pytest.mark.parametrize("name", [CHUB, SUPER])
def test_shared_channels_give_their_own_readings_and_never_one_twice(name):
    wiring = [{"channel": 3}, {"channel": 1, "quantity": "resistance"}]
    channels = [Channel(options) for options in wiring]
    for channel, values in zip(channels, (count(0.0), count(1000.0)), strict=True):
        channel.sense = lambda *_, values=values, **__: next(values)
    simulator = plugins.load("simulator", name)(channels)
    before, link = simulator.settings(), link_to(simulator)
    warm, ohms = drivers = [driver_on(link, name, **options) for options in wiring]
    warm.identify()
    found = [driver.save() for driver in drivers]
    warm.configure()
    ohms.configure()
    values = [driver.read()[0].value for driver in (warm, warm, ohms, warm, ohms, ohms)]
    assert values[0] < values[1] < values[3] < 1000 <= values[2] < values[4] < values[5]
    for driver, settings in zip(drivers, found, strict=True):
        driver.restore(settings)
    assert simulator.settings() == before
