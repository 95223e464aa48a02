"""An instrument that the job alone describes."""

import math

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading, SafeState
from calrun.errors import InputError
from support.wires import exchange, ready

SCPI = {"unit": "kPa", "read": "MEAS?", "identify": {"ask": "*IDN?", "expect": "ACME,P1"}}
SOURCE = SCPI | {"set": ["SETP {value}", "OUTP ON"], "safe": ["OUTP OFF"]}


def test_a_scpi_identity_is_split_into_its_fields():
    with exchange("generic", [("*IDN?\n", "ACME,P100,4711,1.2\n")], **SCPI) as driver:
        assert driver.identify() == Identity("ACME P100", "4711", "1.2")


@pytest.mark.parametrize(
    ("pattern", "reply", "value"),
    [
        ("{value}", "+1.01325E+02", 101.325),
        ("P={value} kPa", "P=  99.5   kPa", 99.5),
        ("* T={value}*", "RH=45.1 T=-3.25 'C", -3.25),
        ("*,{value}", "12.5,-101.3", -101.3),
        ("*{value}", "ch 101.3", 101.3),
        ("(a+){value}", "(a+)7", 7.0),
    ],
)
def test_reply_patterns(pattern, reply, value):
    with exchange("generic", [("MEAS?\n", reply + "\r\n")], **SCPI, reply=pattern) as driver:
        assert driver.read() == [Reading("pressure", value, "kPa")]


@pytest.mark.parametrize(
    ("pattern", "reply"),
    [
        ("{value}", "101,3"),
        ("{value}*", "101,3 kPa"),
        ("*{value}", "101,3"),
        ("{value}", "nan"),
        ("{value} kPa", "14.7 psi"),
    ],
)
def test_part_of_a_number_is_no_number(pattern, reply):
    with (
        exchange("generic", [("MEAS?\n", reply + "\n")], **SCPI, reply=pattern) as driver,
        pytest.raises(BadReply),
    ):
        driver.read()


@pytest.mark.parametrize("reply", ["+9.9E+37", "-9.90000000E+37", "9.91E37", "-999"])
def test_overloads_and_stand_ins(reply):
    with (
        exchange("generic", [("MEAS?\n", reply + "\n")], **SCPI, invalid=[-999]) as driver,
        pytest.raises(InvalidReading),
    ):
        driver.read()


def test_checks_follow_each_reading():
    script = [("MEAS?\r", "14.7\r"), ("UNIT?\r", "PSI\r")]
    options = SCPI | {
        "checks": [{"ask": "UNIT?", "expect": "KPA"}],
        "command_end": "CR",
        "reply_end": "CR",
    }
    with exchange("generic", script, **options) as driver, pytest.raises(BadReply, match="PSI"):
        driver.read()


def test_a_source_that_acknowledges():
    script = [("SETP 95.50\n", "OK\n"), ("OUTP ON\n", "OK\n"), ("OUTP OFF\n", "OK\n")]
    with exchange("generic", script, **SOURCE, decimals=2, acknowledge="OK") as driver:
        driver.set(95.5)
        driver.make_safe()


def test_a_source_needs_its_safe_commands():
    driver, _ = ready("generic", **SCPI, set=["SETP {value}"])
    with pytest.raises(InputError, match="safe"):
        driver.check_set_point(driver.options, 1.0)


def test_a_source_against_its_simulator():
    driver, simulator = ready("generic", **SOURCE)
    driver.set(95.5)
    assert simulator.channels[0].target == ("pressure", 955.0)
    assert driver.read()[0].value == 95.5
    driver.make_safe()
    assert simulator.safe


def test_a_stream_is_read_afresh():
    driver, simulator = ready("generic", unit="°C", read="", reply="T={value}")
    driver.link.pause(60)
    assert driver.read()[0].value == 21.0
    driver.link.pause(60)
    simulator.next_output(driver.link.time + 60)  # old lines are waiting
    simulator.channels[0].values["temperature"] = 25.0
    assert driver.read()[0].value == 25.0
    simulator.channels[0].values["temperature"] = math.inf
    with pytest.raises(InvalidReading):
        driver.read()


@pytest.mark.parametrize(
    ("pattern", "reply", "value"),
    [
        ("*{value} kPa", "N     -    12.34 kPa", -12.34),  # Sartorius's long form
        ("N {value} kPa", "N     -    12.34 kPa", -12.34),
        ("* {value} kPa", "N     +    12.34 kPa", 12.34),
        ("* {value}", "2024-03-01 12.5", 12.5),
        ("* {value} *", "--- 12.5 -3", 12.5),
        ("{P|p_abs }={value}{ kPa|}", "p_abs =7", 7.0),
        ("* P={value}", "CH-A Pt-100 P=7", 7.0),
        ("* {value}", "-   5.0  7", 7.0),
        ("P - * {value}", "P - N 7", 7.0),
        ("{value} kPa *", "7 kPa - stable", 7.0),
        ("a|b {value} {unit}", "a|b 7 KPA", 7.0),
    ],
)
def test_signs_and_choices(pattern, reply, value):
    with exchange("generic", [("MEAS?\n", reply + "\r\n")], **SCPI, reply=pattern) as driver:
        assert driver.read()[0].value == value


@pytest.mark.parametrize(
    ("pattern", "reply"),
    [
        ("* {value}", "N-   12.34"),
        ("*{value}", "- kPa 12.34"),
        ("{value}*", "12.34- kPa"),
        ("{+|-} {value} kPa", "-    12.34 kPa"),
        ("N {+|-|}{value} kPa", "N -  12.34 kPa"),
        ("*{kPa|bar} {value}", "- kPa 12.34"),
        ("{value}{+|-} kPa", "12.34- kPa"),
        ("* kPa {value}", "- kPa 12.34"),
        ("{+|-} N {value} kPa", "- N 12.34 kPa"),
        ("*{value}", "ST,-kPa 12.34"),
        ("* {value}", "N- CH1 12.34"),
        ("{value} kPa*", "12.34 kPa -"),
        ("{value} kPa{+|-}", "12.34 kPa-"),
        ("*{value}", "N −12.34".encode().decode("latin-1")),
    ],
)
def test_a_star_or_a_choice_never_swallows_a_minus(pattern, reply):
    with (
        exchange("generic", [("MEAS?\n", reply + "\n")], **SCPI, reply=pattern) as driver,
        pytest.raises(InvalidReading, match="minus"),
    ):
        driver.read()


def test_a_check_may_hold_several_numbers():
    script = [("MEAS?\n", "14.7\n"), ("LIM?\n", "0,200\n")]
    checks = [{"ask": "LIM?", "expect": "{value},{value}"}]
    with exchange("generic", script, **SCPI, checks=checks) as driver:
        assert driver.read()[0].value == 14.7


def test_a_reply_of_two_lines():
    options = {"unit": "mbar", "read": "?P,U", "reply": ["{value}", "{unit}"], "command_end": "CR"}
    good, other = (("?P,U\r", f"     2478.\r\n{unit:>10}\r\n") for unit in ("mbar", "PSI"))
    with exchange("generic", [good, good, other], **options) as driver:
        assert [driver.read()[0].value for _ in range(2)] == [2478, 2478]
        with pytest.raises(BadReply, match="PSI"):
            driver.read()


WHO = ("*IDN?\n", "ACME,P100,4711,1.2\n")
VENT = SCPI | {"safe": ["VENT=1"]}
ASKED_AGAIN = {"safe_check": {"ask": "VENT", "expect": "VENT=1", "within": "1 s"}}


@pytest.mark.parametrize(
    ("options", "script", "state"),
    [
        ({"acknowledge": "*"}, [("VENT=1\n", "VENT=1\n")], SafeState.SENT),
        ({"acknowledge": "*"}, [("VENT=1\n", "ERR# 9\n")], SafeState.SENT),
        ({"acknowledge": "VENT=1"}, [("VENT=1\n", "VENT=1\n")], SafeState.CONFIRMED),
        ({}, [("VENT=1\n", None), WHO], SafeState.SENT),
        (
            {"safe": [{"ask": "VENT=1", "expect": "VENT={0|1}"}], **ASKED_AGAIN},
            [("VENT=1\n", "VENT=0\n"), ("VENT\n", "VENT=0\n"), ("VENT\n", "VENT=1\n")],
            SafeState.CONFIRMED,
        ),
    ],
)
def test_safe_only_on_an_answer_that_shows_it(options, script, state):
    with exchange("generic", [WHO, *script], **VENT | options) as driver:
        driver.identify()
        assert driver.make_safe() == state


def test_a_source_that_stays_unsafe_is_an_error():
    script = [("VENT=1\n", "VENT=0\n"), *[("VENT\n", "VENT=0\n")] * 2]
    with (
        exchange("generic", script, **VENT, **ASKED_AGAIN, acknowledge="*") as driver,
        pytest.raises(InstrumentError, match="'VENT=0', which is not its safe state"),
    ):
        driver.make_safe()


def test_an_adapters_echo_is_no_acknowledgement():
    echoed, alone = (WHO[0], WHO[0] + WHO[1]), ("VENT=1\n", "VENT=1\n")
    with exchange("generic", [echoed, alone, alone], **VENT, acknowledge="VENT=1") as driver:
        driver.identify()
        with pytest.raises(InstrumentError, match="no reply"):
            driver.make_safe()
    with exchange("generic", [alone], **VENT, acknowledge="VENT=1") as driver:
        assert driver.make_safe() == SafeState.SENT  # nothing has shown whether the line echoes


def test_a_refused_safe_command_holds_back_no_other():
    safe = [{"ask": "A", "expect": "OK"}, {"ask": "B", "expect": []}]
    script = [("A\n", "ERR\n"), ("A\n", None), ("B\n", None)]
    with exchange("generic", script, **SCPI, safe=safe) as driver, pytest.raises(BadReply):
        driver.make_safe()
