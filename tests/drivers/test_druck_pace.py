"""Exchanges as the PACE's SCPI manual and the logs of one give them."""

import pytest

from calrun import plugins
from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from calrun_simulators.channel import Channel
from support.wires import driver_on, exchange, link_to, ready

NAME = "druck-pace5000"
CLEAN = (":SYST:ERR?\n", ":SYST:ERR 0, No error\r\n")
IDENTITY = ("*IDN?\n", "*IDN GE Druck,Pace5000 User Interface,58784,01.05.04\r\n")
IN_HPA = (":UNIT1:PRES?\n", ":UNIT:PRES HPA\r\n")
PRESSURE = (":SENS1:PRES?\n", ":SENS:PRES 1099.9993896\r\n")


def in_range(node, name="4.50bara"):
    return (f":{node}1:PRES:RANG?\n", f':{node}:PRES:RANG "{name}"\r\n')


def done(text):
    return [(f"{text}\n", None), CLEAN]


def test_identity():
    with exchange(NAME, [IDENTITY, CLEAN]) as driver:
        assert driver.identify() == Identity("Druck PACE5000", "58784", "01.05.04")


@pytest.mark.parametrize(
    ("name", "quantity"), [("4.50bara", "pressure"), ("3.50barg", "gauge-pressure")]
)
def test_the_range_says_which_pressure_it_is(name, quantity):
    script = [PRESSURE, IN_HPA, in_range("SENS", name), in_range("SOUR", name), CLEAN]
    with exchange(NAME, script) as driver:
        assert driver.read() == [Reading(quantity, 1099.9993896, "hPa")]


@pytest.mark.parametrize("name", ["3.50barg", "BAROMETER"])
def test_a_reading_range_that_is_not_the_control_range_is_refused(name):
    script = [PRESSURE, IN_HPA, in_range("SENS", name), in_range("SOUR", "2.00bara")]
    with exchange(NAME, script) as driver, pytest.raises(InvalidReading, match=name):
        driver.read()


@pytest.mark.parametrize(
    "reply",
    ["99.9993896", ":SENS:PRES 1099.99", ":SENS2:PRES 1099.9993896", ":SENS:PRES:BAR 990.0527344"],
)
def test_a_headless_cut_or_foreign_reply_is_refused(reply):
    with exchange(NAME, [IDENTITY, CLEAN, (PRESSURE[0], f"{reply}\r\n")]) as driver:
        driver.identify()
        with pytest.raises(BadReply):
            driver.read()


def test_a_service_request_is_passed_over_and_the_unit_is_checked():
    script = [(PRESSURE[0], f":SRQ 192\r\n{PRESSURE[1]}"), (IN_HPA[0], ":UNIT:PRES PSI\r")]
    with exchange(NAME, script) as driver, pytest.raises(InstrumentError, match="set to PSI"):
        driver.read()


def test_a_set_point_is_read_back_and_a_finished_vent_is_not_aborted():
    start = [
        *(CLEAN, IN_HPA, in_range("SOUR")),
        *done(':SENS1:PRES:RANG "4.50bara"'),
        *done(":SOUR1:PRES:SLEW:OVER 0"),
        (":SOUR1:PRES:LEV:IMM:AMPL:VENT?\n", ":SOUR:PRES:LEV:IMM:AMPL:VENT 2\r\n"),
        *done(":SOUR1:PRES 1100.0000"),
    ]
    held = (":SOUR1:PRES?\n", ":SOUR:PRES:LEV:IMM:AMPL 1100.0000000\r\n")
    control = [*done(":OUTP1:STAT 1"), (":OUTP1:STAT?\n", ":OUTP:STAT 1\r\n")]
    with exchange(NAME, [*start, held, *control]) as driver:
        driver.set(1100)
    with (
        exchange(NAME, [*start, (held[0], ":SOUR:PRES:LEV:IMM:AMPL 0.0\r\n")]) as driver,
        pytest.raises(InstrumentError, match="0 hPa instead of 1100"),
    ):
        driver.set(1100)


def test_a_refused_set_point_does_not_start_control():
    driver, simulator = ready(NAME)
    with pytest.raises(InstrumentError, match="Data out of range; Parameter 1"):
        driver.set(9000)
    assert simulator.safe


def test_measure_as_the_safe_state_does_not_vent():
    stopped = (":OUTP2:STAT?\n", ":OUTP2:STAT 0\r\n")
    script = [*done(":OUTP2:STAT 0"), stopped, (":LOC\n", None)]
    with exchange(NAME, script, channel=2, safe_state="measure") as driver:
        driver.make_safe()


def test_a_vent_that_is_called_done_with_pressure_left_is_an_error():
    driver, simulator = ready(NAME)
    driver.set(1283)
    simulator.channels[0].sense = lambda *_: 1283.0
    with pytest.raises(InstrumentError, match="reads 1283 hPa"):
        driver.make_safe()
    assert (simulator.modules[1].vent, simulator.locked) == (2, False)


def test_without_a_barometer_a_lost_vent_is_not_taken_for_done():
    vent = ":SOUR1:PRES:LEV:IMM:AMPL:VENT"
    script = [
        (":OUTP1:STAT 0\n", None),
        *done(f"{vent} 1"),
        (":OUTP1:STAT?\n", ":OUTP:STAT 0\r\n"),
        *(IN_HPA, *done(":UNIT1:PRES HPA"), in_range("SOUR")),
        (":INST:CAT:ALL?\n", ':INST:CAT:ALL "4.50bara"\r\n'),
        (f"{vent}?\n", ":SOUR:PRES:LEV:IMM:AMPL:VENT 0\r\n"),
        *done(f"{vent} 1"),
        (f"{vent}?\n", ":SOUR:PRES:LEV:IMM:AMPL:VENT 2\r\n"),
        (":SENS1:PRES:INL?\n", ":SENS:PRES:INL 990.0527344, 0\r\n"),
        *(*done(":UNIT1:PRES HPA"), IN_HPA, (":LOC\n", None)),
    ]
    with exchange(NAME, script) as driver:
        driver.make_safe()


def test_it_vents_after_a_power_cut_whatever_the_unit():
    driver, simulator = ready(NAME)
    driver.set(700)
    simulator.power_cycle(driver.link.time)
    driver.make_safe()
    assert simulator.channels[0].sense("pressure", 0) == 1013.25
    assert simulator.modules[1].unit == "PSI"


def test_the_two_modules_of_a_6000_are_apart():
    channels = [Channel({"channel": 1}), Channel({"channel": 2})]
    link = link_to(plugins.load("simulator", NAME)(channels, variant={"model": "PACE6000"}))
    first, second = (driver_on(link, NAME, channel=number) for number in (1, 2))
    first.identify()
    first.configure()
    second.configure()
    second.set(900)
    assert [driver.read()[0].value for driver in (first, second)] == [1013.25, 900]
