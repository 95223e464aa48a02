"""Exchanges as the calibrator's manual and a log of one give them, and its safety."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from calrun.errors import InputError
from support.wires import driver_on, exchange, ready, simulated

NAME = "fluke-5522a"
CLEAN = ("ERR?\r\n", '0,"No Error"\r\n')
SETTLED = ("*OPC?\r\n", "1\r\n", 8.0)
ON, OFF = ("OPER?\r\n", "1\r\n"), ("OPER?\r\n", "0\r\n")
STANDBY = ("STBY\r\n", None)
RESET = [CLEAN, STANDBY, CLEAN, ("*RST\r\n", None), SETTLED]
OPERATE = [("OPER\r\n", None), CLEAN, SETTLED]


def output(amplitude, unit, hertz="0.00E+00"):
    return ("OUT?\r\n", f"{amplitude},{unit},0E+00,0,{hertz}\r\n")


def test_identity():
    with exchange(NAME, [("*IDN?\r\n", "FLUKE,5522A,1972905,1.1+1.3+1.8\r\n"), OFF]) as driver:
        assert driver.identify() == Identity("Fluke 5522A", "1972905", "1.1+1.3+1.8")


@pytest.mark.parametrize(
    ("options", "value", "commands", "reply"),
    [
        ({}, 10, ["OUT 10 V, 0 HZ"], ("1.0000000E+01", "V")),
        (
            {"quantity": "ac-voltage", "frequency": "60 Hz"},
            1,
            ["OUT 1 V, 60 HZ"],
            ("1.0000000E+00", "V", "6.00E+01"),
        ),
        ({"quantity": "resistance"}, 100, ["OUT 100 OHM", "ZCOMP WIRE4"], ("1.0000000E+02", "OHM")),
        ({"quantity": "resistance"}, 110e3, ["OUT 110000 OHM"], ("1.1000000E+05", "OHM")),
        (
            {"quantity": "dc-current", "current_terminal": "20A", "frequency": "1 kHz"},
            -10,
            ["CUR_POST A20", "OUT -10 A, 0 HZ"],
            ("-1.0000000E+01", "A"),
        ),
    ],
)
def test_the_output_is_read_back_before_it_is_connected(options, value, commands, reply):
    sent = [step for text in commands for step in ((f"{text}\r\n", None), CLEAN)]
    with exchange(NAME, [*RESET, *sent, output(*reply), *OPERATE, ON], **options) as driver:
        driver.set(value)


@pytest.mark.parametrize(
    ("rest", "message"),
    [
        ([output("1.0000000E+02", "V")], "100 V at 0 Hz instead of 10 V"),
        ([output("1.0000000E+01", "V", "6.00E+01")], "at 60 Hz instead"),
        ([output("1.0000000E+01", "V"), *OPERATE, OFF, CLEAN], "back to standby"),
    ],
)
def test_a_failed_set_ends_in_standby(rest, message):
    script = [*RESET, ("OUT 10 V, 0 HZ\r\n", None), CLEAN, *rest, STANDBY]
    with exchange(NAME, script) as driver, pytest.raises(InstrumentError, match=message):
        driver.set(10)


@pytest.mark.parametrize(
    ("options", "value", "message"),
    [
        ({}, 33.001, "allow_hazardous_voltage"),
        ({}, -100, "allow_hazardous_voltage"),
        ({"quantity": "ac-voltage", "frequency": "50 Hz"}, 230, "allow_hazardous_voltage"),
        ({"quantity": "ac-current"}, 0.1, "needs a frequency"),
        ({"quantity": "resistance"}, -1, "negative"),
    ],
)
def test_a_forbidden_set_point_sends_nothing(options, value, message):
    with exchange(NAME, [], **options) as driver:
        with pytest.raises(InputError, match=message):
            driver.check_set_point(driver.options, value)
        with pytest.raises(InputError, match=message):
            driver.set(value)


@pytest.mark.parametrize("behaviour", ["standby", "stays_on"])
def test_with_consent_it_rises_past_33_volts(behaviour):
    driver, simulator = ready(NAME, {"on_a_big_change": behaviour}, allow_hazardous_voltage=True)
    for volts in (33, 100, -1000, 1e-5):
        driver.set(volts)
        assert simulator.channels[0].target == ("dc-voltage", volts)


def test_in_standby_there_is_no_reading():
    with (
        exchange(NAME, [SETTLED, output("0.0000000E+00", "V"), OFF]) as driver,
        pytest.raises(InvalidReading, match="standby"),
    ):
        driver.read()


@pytest.mark.parametrize(
    "reply", [output("1.0000000E+00", "A"), ("OUT?\r\n", "1.0000000E+00,V,1E+00,A,0.00E+00\r\n")]
)
def test_another_function_is_no_reading(reply):
    with exchange(NAME, [SETTLED, reply, ON, CLEAN]) as driver, pytest.raises(InvalidReading):
        driver.read()


def test_a_headless_amplitude_is_refused():
    with exchange(NAME, [SETTLED, output("0E+01", "V")]) as driver, pytest.raises(BadReply):
        driver.read()


def test_the_reference_leaves_the_output_of_the_source_alone():
    source, simulator = ready(NAME)
    source.set(2.5)
    reference = driver_on(source.link, NAME)
    reference.identify()
    found = reference.save()
    reference.configure()
    assert reference.read() == [Reading("dc-voltage", 2.5, "V")]
    reference.restore(found)
    assert simulator.channels[0].target == ("dc-voltage", 2.5)


def test_standby_is_confirmed_and_tried_twice():
    with exchange(NAME, [STANDBY, ON, STANDBY, OFF]) as driver:
        driver.make_safe()
    with exchange(NAME, [STANDBY, ON] * 2) as driver, pytest.raises(InstrumentError, match="STBY"):
        driver.make_safe()


def test_the_factory_setting_of_the_port_is_explained():
    driver, simulator = simulated(NAME)
    simulator.terminal_mode = True
    with pytest.raises(InstrumentError, match="REMOTE I/F to comp"):
        driver.identify()
