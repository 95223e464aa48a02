"""Exchanges as the manuals of the 34401A, Truevolt and 34970A, and logs of them, give them."""

import pytest

from calrun.bench import (
    BadReply,
    Identity,
    InstrumentError,
    InvalidReading,
    Reading,
    WrongInstrument,
)
from support.wires import driver_on, exchange, ready

METER, TRUEVOLT, SCANNER = "keysight-34401a", "keysight-34461a", "keysight-34970a"
CLEAN = ("SYST:ERR?\n", '+0,"No error"\r\n')


def accepted(*commands):
    return [step for text in commands for step in ((f"{text}\n", None), CLEAN)]


def answers(replies):
    return [(f"{query}\n", f"{reply}\r\n") for query, reply in replies.items()]


VOLTS = answers(
    {
        "FUNC?": '"VOLT"',
        "VOLT:DC:RANG:AUTO?": "0",
        "VOLT:DC:RANG?": "+1.00000000E+01",
        "VOLT:DC:NPLC?": "+1.00000000E+01",
        "ZERO:AUTO?": "1",
        "INP:IMP:AUTO?": "1",
        "ROUT:TERM?": "FRON",
    }
)
SET_VOLTS = [
    *accepted("CONF:VOLT:DC", "VOLT:DC:RANG 10", "VOLT:DC:NPLC 10"),
    *accepted("ZERO:AUTO ON", "INP:IMP:AUTO ON"),
    VOLTS[-1],
]
UP_TO_READ = [CLEAN, *accepted("SYST:REM"), *SET_VOLTS, *VOLTS]
FOUR_WIRES = answers(
    {
        "FUNC? (@103)": '"FRES"',
        "FRES:RANG:AUTO? (@103)": "1",
        "FRES:NPLC? (@103)": "+1.00000000E+01",
        "FORM:READ:UNIT?": "1",
        "FORM:READ:CHAN?": "1",
    }
)
UP_TO_SCAN = [
    CLEAN,
    *accepted("ABOR", "CONF:FRES AUTO,(@103)", "FRES:NPLC 10,(@103)"),
    *accepted("FORM:READ:UNIT ON", "FORM:READ:CHAN ON"),
    *FOUR_WIRES,
    *accepted("ROUT:SCAN (@103)"),
]


@pytest.mark.parametrize(
    ("name", "reply", "identity"),
    [
        (METER, "HEWLETT-PACKARD,34401A,0,11-5-2\n", ("Keysight 34401A", "", "11-5-2")),
        (
            TRUEVOLT,
            "Keysight Technologies,34465A,MY54505281,A.03.00-02.40-03.00-00.52-02-01\n",
            ("Keysight 34465A", "MY54505281", "A.03.00-02.40-03.00-00.52-02-01"),
        ),
        (SCANNER, "HEWLETT-PACKARD,34970A,0,13-2-2\r\n", ("Keysight 34970A", "", "13-2-2")),
    ],
)
def test_identity(name, reply, identity):
    with exchange(name, [("*IDN?\n", reply)]) as driver:
        assert driver.identify() == Identity(*identity)


def test_a_sister_model_is_refused():
    with (
        exchange(METER, [("*IDN?\n", "HEWLETT-PACKARD,34970A,0,13-2-2\r\n")]) as driver,
        pytest.raises(WrongInstrument),
    ):
        driver.identify()


def test_a_reading_is_followed_by_proof_of_the_settings():
    script = [*UP_TO_READ, ("READ?\n", "+1.26283000E-04\r\n"), CLEAN, *VOLTS]
    with exchange(METER, script, range=10) as driver:
        assert driver.read() == [Reading("dc-voltage", 1.26283e-4, "V")]


def test_a_function_that_changed_meanwhile_voids_the_reading():
    script = [*UP_TO_READ, ("READ?\n", "+1.26283000E-04\r\n"), CLEAN, ("FUNC?\n", '"FRES"\r\n')]
    with exchange(METER, script, range=10) as driver, pytest.raises(InvalidReading):
        driver.read()


@pytest.mark.parametrize(
    "reply",
    ["1.26283000E-04", "+1.26283000", "+1.26283000E-0", "+1.6283000E-04", "+1.26283000E-04,+1"],
)
def test_a_damaged_number_is_refused(reply):
    script = [*UP_TO_READ, ("READ?\n", f"{reply}\r\n")]
    with exchange(METER, script, range=10) as driver, pytest.raises(BadReply):
        driver.read()


def test_gpib_may_refuse_the_remote_command():
    refusal = ("SYST:ERR?\n", '+514,"Command allowed only with RS-232"\n')
    script = [CLEAN, ("SYST:REM\n", None), refusal, CLEAN, *SET_VOLTS, *VOLTS]
    with exchange(METER, script, range=10) as driver:
        driver.configure()


def test_an_integration_time_that_was_not_taken_is_an_error():
    script = [*UP_TO_READ[:-4], ("VOLT:DC:NPLC?\n", "+1.00000000E+00\r\n")]
    with (
        exchange(METER, script, range=10) as driver,
        pytest.raises(InstrumentError, match="took 1 power-line cycles for 10"),
    ):
        driver.configure()


def test_a_restart_that_lost_only_the_input_resistance_is_noticed():
    driver, simulator = ready(TRUEVOLT)
    simulator.power_cycle(driver.link.time)
    assert not simulator.high_impedance
    driver.read()
    assert simulator.high_impedance


def test_the_other_terminals_are_never_read_in_their_place():
    driver, simulator = ready(METER)
    simulator.terminals = "REAR"
    for call in (driver.read, driver.configure):
        with pytest.raises(InstrumentError, match="front/rear switch"):
            call()
    simulator.terminals = "FRON"
    assert driver.read()[0].value == 1.0


def test_a_scanned_reading_names_its_unit_and_channel():
    script = [*UP_TO_SCAN, ("READ?\n", "+1.08182000E+02 OHM,103\r\n"), CLEAN, *FOUR_WIRES]
    with exchange(SCANNER, script, channel=103, quantity="resistance") as driver:
        assert driver.read() == [Reading("resistance", 108.182, "Ω")]


@pytest.mark.parametrize(
    "reply", ["+1.08182000E+02 OHM,104", "+2.61950000E+01 C,103", "+2.61920000E+01"]
)
def test_another_channel_or_unit_is_refused(reply):
    script = [*UP_TO_SCAN, ("READ?\n", f"{reply}\r\n")]
    with (
        exchange(SCANNER, script, channel=103, quantity="resistance") as driver,
        pytest.raises(BadReply),
    ):
        driver.read()


def test_a_channel_that_cannot_take_four_wires_is_named():
    driver, _ = ready(SCANNER, quantity="resistance")
    with pytest.raises(InstrumentError, match=r"refused CONF:FRES AUTO,\(@115\)"):
        driver_on(driver.link, SCANNER, channel=115, quantity="resistance").configure()
