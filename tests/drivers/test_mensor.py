"""Exchanges as the CPC6000's manual and other drivers give them."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, Reading, WrongInstrument
from support.wires import exchange, ready

NAME = "mensor-cpc6000"
CLEAN = ("Error?\r\n", " NO ERRORS\r\n")
IN_MBAR = [("Chan?\r\n", " A\r\n"), ("Units?\r\n", " mbar\r\n")]
ABSOLUTE = ("Ptype?\r\n", " ABSOLUTE\r\n")


def command(text):
    return [(f"{text}\r\n", None), CLEAN]


def test_identity():
    with exchange(NAME, [("*IDN?\r\n", " MENSOR, 600,610189,0.1.5\r\n")]) as driver:
        assert driver.identify() == Identity("Mensor CPC6000", "610189", "0.1.5")


def test_another_instrument_is_named():
    with (
        exchange(NAME, [("*IDN?\r\n", "HEWLETT-PACKARD,34401A,0,11-5-2\r\n")]) as driver,
        pytest.raises(WrongInstrument, match="34401A"),
    ):
        driver.identify()


def test_old_errors_are_drained_before_the_unit_is_set():
    old = ("Error?\r\n", "ESyntax error\r\n")
    script = [old, old, CLEAN, *command("Chan A"), *command("Units 15"), *IN_MBAR]
    with exchange(NAME, script) as driver:
        driver.configure()


@pytest.mark.parametrize("reply", [" +1.01325E+03\r\n", "E+1.01325E+03\r\n", " +1.013250E+03\n"])
def test_exactly_one_flag_byte_is_dropped(reply):
    with exchange(NAME, [("A?\r\n", reply), *IN_MBAR, ABSOLUTE]) as driver:
        assert driver.read() == [Reading("pressure", 1013.25, "hPa")]


@pytest.mark.parametrize(
    "reply", ["+1.01325E+03\r\n", "EE+1.0E+03\r\n", " +1.01325\r\n", "325E+03\r\n"]
)
def test_a_damaged_number_is_refused(reply):
    with exchange(NAME, [("A?\r\n", reply)]) as driver, pytest.raises(BadReply):
        driver.read()


def test_a_reading_in_another_unit_is_refused():
    script = [("A?\r\n", " +1.46959E+01\r\n"), ("Chan?\r\n", " A\r\n"), ("Units?\r\n", " PSI\r\n")]
    with exchange(NAME, script) as driver, pytest.raises(InstrumentError, match="PSI"):
        driver.read()


def test_gauge_pressure_is_called_so():
    script = [("A?\r\n", " +1.00000E+01\r\n"), *IN_MBAR, ("Ptype?\r\n", " GAUGE EMULATION\r\n")]
    with exchange(NAME, script) as driver:
        assert driver.read() == [Reading("gauge-pressure", 10.0, "hPa")]


def test_a_set_point_is_read_back_before_control_starts():
    start = [CLEAN, *IN_MBAR, *command("Keylock Yes"), ABSOLUTE, *command("Setpt 1000.0000")]
    accepted = [*start, ("Setpt?\r\n", " +1.00000E+03\r\n"), *command("Mode Control")]
    with exchange(NAME, accepted) as driver:
        driver.set(1000.0)
    with (
        exchange(NAME, [*start, ("Setpt?\r\n", " +7.00000E+02\r\n")]) as driver,
        pytest.raises(InstrumentError, match="700 hPa instead of 1000"),
    ):
        driver.set(1000.0)


@pytest.mark.parametrize(("option", "mode"), [("vent", "Mode Vent"), ("measure", "Mode Measure")])
def test_safe_state(option, mode):
    script = [("Chan B\r\n", None), (f"{mode}\r\n", None), *command("Keylock No")]
    script.append(("Chan?\r\n", " B\r\n"))
    script.append(("Vent?\r\n", " YES\r\n") if option == "vent" else ("Control?\r\n", " NO\r\n"))
    with exchange(NAME, script, channel="B", safe_state=option) as driver:
        driver.make_safe()


def test_a_lost_vent_is_not_called_safe():
    script = [("Chan A\r\n", None), ("Mode Vent\r\n", None), *command("Keylock No"), IN_MBAR[0]]
    with (
        exchange(NAME, [*script, ("Vent?\r\n", " NO\r\n")]) as driver,
        pytest.raises(InstrumentError, match="did not go to vent"),
    ):
        driver.make_safe()


def test_a_refused_set_point_does_not_start_control():
    driver, simulator = ready(NAME)
    with pytest.raises(InstrumentError, match="refused Setpt"):
        driver.set(5000.0)
    assert simulator.channels[0].target is None
