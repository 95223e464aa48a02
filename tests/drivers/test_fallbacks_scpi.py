"""Meters and readouts that lack what no source confirms."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from support.wires import exchange, ready

HP = "HEWLETT-PACKARD,34401A,0,11-5-2"
TRUEVOLT = "Keysight Technologies,34465A,MY54505281,A.03.00"
SCANNER = "HEWLETT-PACKARD,34970A,0,13-2-2"
KEITHLEY = "KEITHLEY INSTRUMENTS INC.,MODEL 2700,1150720,B09  /A02  "
CLEAN, UNDEFINED = ("SYST:ERR?", '+0,"No error"'), ("SYST:ERR?", '-113,"Undefined header"')


def wire(steps, end="\n"):
    return [(sent + end, reply and reply + "\r\n", *delay) for sent, reply, *delay in steps]


def accepted(*commands, times=1):
    return [step for text in commands for step in [(text, None), CLEAN] * times]


def refused(command):
    return [(command, None), UNDEFINED, CLEAN]


def unknown(identity, *queries):
    return [s for query in queries for s in ((query, None), ("*IDN?", identity), UNDEFINED, CLEAN)]


def unanswered(identity, query):
    return [(query, None), ("*IDN?", identity)] * 2


def test_a_34401a_that_is_mute_in_local_is_put_in_remote():
    script = [("*IDN?\n", None), ("\x03\nSYST:REM\n", None), *wire([("*IDN?", HP)])]
    with exchange("keysight-34401a", script) as driver:
        assert driver.identify().model == "Keysight 34401A"


ON_GPIB = [("SYST:REM", None), ("SYST:ERR?", '+514,"Command allowed only with RS-232"'), CLEAN]


@pytest.mark.parametrize(
    ("remote", "local"), [(accepted("SYST:REM"), [("SYST:LOC", None)]), (ON_GPIB, [])]
)
def test_nothing_is_asked_of_a_34401a_in_local(remote, local):
    with exchange("keysight-34401a", wire([*remote, CLEAN, *local])) as driver:
        driver.restore({})
        driver.leave()


def test_only_what_can_be_asked_for_is_saved_and_no_range_without_its_autorange():
    script = [
        *accepted("SYST:REM"),
        CLEAN,
        ("VOLT:DC:RANG?", "+1.00000000E+01"),
        *unknown(HP, "VOLT:DC:RANG:AUTO?"),
        ("VOLT:DC:NPLC?", "+1.00000000E+00"),
        *unknown(HP, "CURR:DC:NPLC?"),
        ("TRIG:DEL?", "+1.50000000E-03"),
        *unknown(HP, "TRIG:DEL:AUTO?", "DET:BAND?", "CALC:STAT?"),
        ("FUNC?", '"VOLT"'),
        *unknown(HP, "TRIG:SOUR?", "TRIG:COUN?", "SAMP:COUN?", "ZERO:AUTO?", "INP:IMP:AUTO?"),
    ]
    with exchange("keysight-34401a", wire(script)) as driver:
        assert driver.save() == {"VOLT:DC:NPLC": "+1.00000000E+00", "FUNC": '"VOLT"'}
    assert "does not tell its VOLT:DC:RANG:AUTO" in driver.remarks[0].text


def test_a_meter_without_queries_is_set_up_twice_over_for_each_reading():
    commands = "CONF:FRES", "FRES:NPLC 10"
    queries = "ROUT:TERM?", "FUNC?", "FRES:RANG:AUTO?", "FRES:NPLC?"
    reading = [CLEAN, *accepted(*commands, times=2), ("READ?", "+1.08182000E+02"), CLEAN]
    script = [CLEAN, *accepted(*commands), *unknown(TRUEVOLT, *queries), *reading * 2]
    with exchange("keysight-34461a", wire(script), quantity="resistance") as driver:
        driver.configure()
        assert [*driver.read(), *driver.read()] == [Reading("resistance", 108.182, "Ω")] * 2


def test_a_truevolt_may_spell_its_input_resistance_as_the_34401a_does():
    script = [
        CLEAN,
        *accepted("CONF:VOLT:DC", "VOLT:DC:NPLC 10", "VOLT:DC:ZERO:AUTO ON"),
        *refused("VOLT:IMP:AUTO ON"),
        *accepted("INP:IMP:AUTO ON"),
        ("ROUT:TERM?", "FRON"),
        ("FUNC?", '"VOLT"'),
        ("VOLT:DC:RANG:AUTO?", "ON"),
        ("VOLT:DC:NPLC?", "+1.00000000E+01"),
        ("VOLT:DC:ZERO:AUTO?", "1"),
        ("INP:IMP:AUTO?", "1"),
        ("ROUT:TERM?", "FRON"),
    ]
    with exchange("keysight-34461a", wire(script)) as driver:
        driver.configure()


def test_another_function_is_not_taken_for_an_unknown_query():
    script = [CLEAN, *accepted("CONF:FRES", "FRES:NPLC 10"), ("ROUT:TERM?", "FRON")]
    with (
        exchange(
            "keysight-34461a", wire([*script, ("FUNC?", '"VOLT"')]), quantity="resistance"
        ) as driver,
        pytest.raises(BadReply, match="VOLT"),
    ):
        driver.configure()


def test_the_error_of_a_slow_reply_is_no_refusal():
    interrupted = ("SYST:ERR?", '-410,"Query INTERRUPTED"')
    script = [("FUNC?", None), ("*IDN?", HP), interrupted, CLEAN, ("FUNC?", '"VOLT"', 0.8)]
    with exchange("keysight-34401a", wire(script)) as driver:
        assert driver.settings(["FUNC"]) == {"FUNC": '"VOLT"'}


def test_a_garbled_probe_does_not_hide_the_terminals_for_good():
    driver, simulator = ready("keysight-34401a")
    driver = type(driver)(driver.link, driver.options)
    hear = simulator.receive
    simulator.receive = lambda data, now: hear(data.replace(b"TERM?", b"TXRM?"), now)
    driver.configure()
    simulator.receive = hear
    driver.link.pause(61)
    assert driver.read()[0].value == 1.0
    simulator.terminals = "REAR"
    with pytest.raises(InstrumentError, match="front/rear switch"):
        driver.read()


def test_a_scanner_without_queries_gets_its_scan_list_back():
    fields = (f"FORM:READ:{field}?" for field in ("UNIT", "TIME", "CHAN", "ALAR"))
    script = [
        ("SYST:ERR?", '+0,""'),
        *unknown(SCANNER, "CONF? (@101)"),
        ("ROUT:SCAN?", "#214(@101,102,103)"),
        *unknown(SCANNER, "TRIG:SOUR?", "TRIG:COUN?", "TRIG:TIM?", "FORM:READ:TIME:TYPE?", *fields),
        CLEAN,
        *accepted("ROUT:SCAN (@101,102,103)"),
    ]
    with exchange("keysight-34970a", wire(script)) as driver:
        driver.restore(driver.save())
    assert "loses the set-up of channel 101" in driver.remarks[0].text


@pytest.mark.parametrize("cards", [[("*OPT?", "MUX20,NONE")], unknown(KEITHLEY, "*OPT?")])
def test_a_card_need_not_be_named_as_recalled(cards):
    script = [*refused("ROUT:SCAN:LSEL NONE"), *cards, *accepted("ROUT:OPEN:ALL")]
    with exchange("keithley-2700", wire(script, "\r\n")) as driver:
        driver.open_channels()


@pytest.mark.parametrize(
    ("name", "reply", "identity"),
    [
        ("fluke-1529", "HART,1529", Identity("Fluke 1529")),
        ("fluke-1594a", "Fluke Corporation, 1595A, B1", Identity("Fluke 1595A", "B1")),
    ],
)
def test_a_readout_may_give_a_shorter_identity(name, reply, identity):
    with exchange(name, wire([("*IDN?", reply)], "\r")) as driver:
        assert driver.identify() == identity


def test_a_1529_is_read_with_only_what_its_manual_gives():
    script = [
        *unanswered("HART,1529", "SYST:ERR?"),
        *unanswered("HART,1529", "UNIT:TEMP?"),
        ("FORM:STAM?", "0"),
        *[("UNIT:TEMP C", None), ("FORM:STAM ON", None)],
        *unanswered("HART,1529", "TRIG:TIM?"),
        *[("FETC? 1", f"1,1,{value},C,14,5,35,2000,9,5") for value in ("20.0000", "25.0127")],
        *[("FORM:STAM 0", None), ("FORM:STAM?", "0")],
    ]
    with exchange("fluke-1529", wire(script, "\r")) as driver:
        found = driver.save()
        driver.configure()
        assert driver.read() == [Reading("temperature", 25.0127, "°C")]
        driver.restore(found)


SUPER = "FLUKE,1595A,B1,1.0"
CLEAR, MEASURING, IDLE = ("*CLS", None), ("STAT:OPER:COND?", "16"), ("STAT:OPER:COND?", "0")
BLIND_TYPE = [("CALC4:TYPE TEMP", None), CLEAR]


@pytest.mark.parametrize("unit", ["C", "F"])
def test_a_1594a_without_queries_proves_its_unit_by_the_reading(unit):
    measurement = f"231.92811,{unit},4,2009-03-23 14:33:20"
    script = [
        *unanswered(SUPER, "SYST:ERR?"),
        CLEAR,
        *[("CALC4:TYPE?", None), ("*IDN?", SUPER), CLEAR] * 2,
        *[*BLIND_TYPE, ("UNIT:TEMP C", None), CLEAR, MEASURING],
        *[*BLIND_TYPE, MEASURING, ("STAT:QUES?", "0"), ("STAT:OPER?", "0"), ("STAT:OPER?", "16")],
        *[("FETC?", measurement), ("STAT:QUES?", "0"), ("STAT:QUES:COND?", "0")],
        *[("FETC? 4", measurement), CLEAR, CLEAR, MEASURING],
    ]
    with exchange("fluke-1594a", wire(script, "\r"), channel=4) as driver:
        driver.configure()
        if unit == "C":
            assert driver.read() == [Reading("temperature", 231.92811, "°C")]
        else:
            with pytest.raises(InvalidReading, match="'F'"):
                driver.read()
        driver.restore({"INIT:CONT": "1"})


def test_a_1594a_that_cannot_be_started_asks_for_the_operator():
    script = [CLEAN, ("CALC1:TYPE?", "TEMP"), *refused("UNIT:TEMP C"), IDLE]
    with (
        exchange("fluke-1594a", wire([*script, *refused("INIT:CONT 1"), IDLE], "\r")) as driver,
        pytest.raises(InstrumentError, match="front panel"),
    ):
        driver.configure()


def test_a_read_leaves_the_control_range_of_a_pace_alone():
    clean = (":SYST:ERR?", ":SYST:ERR 0, No error")
    same = (":SOUR1:PRES:RANG?", ':SOUR:PRES:RANG "4.50bara"')
    held = (":UNIT1:PRES?", ":UNIT:PRES BAR")
    script = [clean, same, (":UNIT1:PRES BAR", None), clean, held, (":LOC", None)]
    with exchange("druck-pace5000", wire(script)) as driver:
        driver.restore({":SOUR1:PRES:RANG": '"4.50bara"', ":UNIT1:PRES": "BAR"})
