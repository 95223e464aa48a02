"""Exchanges as the manuals of the 2000 and 2700, and logs of them, give them."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from calrun_simulators.channel import Channel
from calrun_simulators.instruments.keithley import Keithley2000
from support.wires import driver_on, exchange, link_to, ready, simulated

METER, SCANNER = "keithley-2000", "keithley-2700"
EMPTY = (("SYST:ERR?", '0,"No error"'),)


def lines(*steps, end="\r"):
    """A bare string is a command that is accepted; a pair is a query and its reply."""
    pairs = [p for s in steps for p in (((s, None), *EMPTY) if isinstance(s, str) else (s,))]
    return [(sent + end, reply and f"{reply}\r") for sent, reply in pairs]


def state(function, front):
    return [
        ("FUNC?", f'"{function}"'),
        (f"{function}:RANG:AUTO?", "1"),
        (f"{function}:NPLC?", "10.00"),
        ("SYST:FRSW?", front),
        ("INIT:CONT?", "0"),
        ("TRIG:DEL:AUTO?", "1"),
    ]


def set_up(function, front, *cards):
    commands = f"CONF:{function}", f"{function}:NPLC 10", "FORM:ELEM READ,CHAN,UNIT"
    checks = ("SYST:FRSW?", front), "TRIG:DEL:AUTO ON", *state(function, front)
    return [*EMPTY, "INIT:CONT OFF", "ROUT:SCAN:LSEL NONE", *cards, *commands, *checks]


VOLTS = set_up("VOLT:DC", "1", ("*OPT?", "0,0"))
OHMS = set_up("FRES", "0", ("*OPT?", "7700,NONE"), "ROUT:OPEN:ALL")


def ready_on(number):
    options = {"channel": number, "quantity": "resistance"}
    driver = driver_on(link_to(Keithley2000([Channel(options)])), METER, **options)
    driver.identify()
    return driver


def test_identity():
    reply = "KEITHLEY INSTRUMENTS INC.,MODEL 2000,0944865,A17  /A02  "
    with exchange(METER, lines(("*IDN?", reply))) as driver:
        assert driver.identify() == Identity("Keithley 2000", "0944865", "A17 /A02")


def test_a_reading_on_the_front_terminals():
    reading = ("READ?", "+2.52742641E+01VDC,00INTCHAN")
    with exchange(METER, lines(*VOLTS, reading, *EMPTY, *state("VOLT:DC", "1"))) as driver:
        assert driver.read() == [Reading("dc-voltage", 25.2742641, "V")]


def test_the_digit_in_the_four_wire_suffix_is_not_part_of_the_exponent():
    reading = ("READ?", "+1.08182000E+02OHM4W, 101")
    script = lines(*OHMS, "ROUT:CLOS (@101)", reading, *EMPTY, *state("FRES", "0"), end="\r\n")
    with exchange(SCANNER, script, quantity="resistance") as driver:
        assert driver.read() == [Reading("resistance", 108.182, "Ω")]


@pytest.mark.parametrize(
    "reply",
    ["+1.08182000E+02OHM4W,000", "+1.08182000E+02VDC,101", "8182000E+02OHM4W,101", "+9.9E3,101"],
)
def test_another_channel_or_unit_or_a_cut_number_is_refused(reply):
    script = lines(*OHMS, "ROUT:CLOS (@101)", ("READ?", reply), end="\r\n")
    with exchange(SCANNER, script, quantity="resistance") as driver, pytest.raises(BadReply):
        driver.read()


@pytest.mark.parametrize("number", ["+9.9E37", "+9.9E37VDC"])
def test_the_short_overflow(number):
    script = lines(*VOLTS, ("READ?", f"{number},00INTCHAN"), *EMPTY, *state("VOLT:DC", "1"))
    with exchange(METER, script) as driver, pytest.raises(InvalidReading, match="overloaded"):
        driver.read()


def test_a_reading_that_was_not_newly_triggered_is_refused():
    stale = ("READ?", "+2.52742641E+01VDC,00INTCHAN"), ("SYST:ERR?", '-213,"Init ignored"')
    with (
        exchange(METER, lines(*VOLTS, *stale, *EMPTY)) as driver,
        pytest.raises(InvalidReading, match="Init ignored"),
    ):
        driver.read()


def test_a_meter_that_an_earlier_program_left_blocked_is_freed():
    driver, simulator = simulated(METER)
    simulator.receive(b":INIT:CONT OFF;:TRIG:SOUR BUS;:INIT;:FETC?\r", 0)
    assert simulator.blocked
    assert driver.identify().model == "Keithley 2000"


def test_the_card_of_a_2000_has_five_four_wire_channels():
    driver, _ = ready(METER, quantity="resistance")
    driver.options = driver.options.model_copy(update={"channel": 2})
    with pytest.raises(InstrumentError, match="no scanner card"):
        driver.configure()
    assert ready_on(5).read() == [Reading("resistance", 108.182, "Ω")]
    with pytest.raises(InstrumentError, match="-222"):
        ready_on(7).read()


def test_a_scanner_with_its_switch_at_front_gives_no_reading():
    driver, simulator = ready(SCANNER)
    simulator.front = True
    with pytest.raises(InstrumentError, match="needs rear"):
        driver.read()
