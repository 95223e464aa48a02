"""Exchanges as the PTB330's guide and other drivers give them. Checksums are from od and awk."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from support.wires import exchange, ready, simulated

NAME = "vaisala-ptb330"
OUR_FORMAT = ('FORM "P=" 4.3 P " " U " " ERR " " CS2 #r #n\r', "OK\r\n")
IN_HPA = ("UNIT P hPa\r", "P              : hPa\r\nP3h            : inHg\r\n")
SUMMED = ("SEND\r", "P=1013.021 hPa 000 1C\r\n")


def look(form):
    return [("FORM ?\r", f"Output format  : {form}\r\n"), ("\r", None), ("\r", None)]


def test_identity_with_echo_and_prompt():
    script = [
        ("\r", None),
        *[("VERS\r", "VERS\r\nPTB330 / 1.01\r\n>")] * 2,
        ("?\r", "?\r\nPTB330 / 1.01\r\nSerial number  : A1234567\r\nModule 4       : EMPTY\r\n>"),
    ]
    with exchange(NAME, script) as driver:
        assert driver.identify() == Identity("Vaisala PTB330", "A1234567", "1.01")


def test_the_settings_found_are_put_back():
    shown = look(r"P \T P1 \T P2 \T DP12 \T QFE \RN")
    put_back = ("FORM P #T P1 #T P2 #T DP12 #T QFE #RN\r", "OK\r\n")
    script = [
        *shown * 2,
        ('FORM "N=" P " " U ";" #r #n\r', "OK\r\n"),
        ("SEND\r", "N= 759.83 mmHg;\r\n"),
        put_back,
        *shown,
        OUR_FORMAT,
        IN_HPA,
        SUMMED,
        ("ERRS\r", "PASS\r\nNo errors\r\n"),
        put_back,
        ("UNIT P mmHg\r", "P              : mmHg\r\nP3h            : inHg\r\n"),
        *shown,
    ]
    with exchange(NAME, script) as driver:
        found = driver.save()
        driver.configure()
        driver.restore(found)


def test_a_format_that_lost_its_head_is_not_saved():
    script = look('4.2 P " " U #RN') + look('P " " U #RN')
    with exchange(NAME, script) as driver, pytest.raises(BadReply):
        driver.save()


def test_a_format_that_is_not_taken_back_is_named():
    driver, simulator = simulated(NAME)
    driver.identify()
    found = driver.save()
    driver.configure()
    simulator.longest_format = 0
    with pytest.raises(InstrumentError, match="FORM P #T P1 #RN"):
        driver.restore(found)


def test_an_error_that_stays_is_reported():
    script = [OUR_FORMAT, IN_HPA, SUMMED, *[("ERRS\r", "FAIL\r\nPressure out of range\r\n")] * 2]
    with exchange(NAME, script) as driver, pytest.raises(InvalidReading, match="out of range"):
        driver.configure()


@pytest.mark.parametrize(
    ("reply", "value"), [("P=1013.021 hPa 000 1C", 1013.021), ("P= 996.870 hPa 0   0B", 996.87)]
)
def test_reading(reply, value):
    with exchange(NAME, [("SEND\r", reply + "\r\n")]) as driver:
        assert driver.read() == [Reading("pressure", value, "hPa")]


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        ("P=****.*** hPa 100 EB", InvalidReading, "no valid pressure"),
        ("P=1020.310 hPa 010 1C", InvalidReading, "flags 010"),
        ("P=  29.915 inHg 000 7B", InstrumentError, "changed to inHg"),
        ("P=1013.621 hPa 000 1C", BadReply, "checksum"),
        ("13.021 hPa 000 1C", BadReply, "not valid"),
        ("PTB330 / 2.02", BadReply, "not valid"),
    ],
)
def test_what_is_not_a_reading(reply, error, message):
    script = [("SEND\r", reply + "\r\n")]
    with exchange(NAME, script) as driver, pytest.raises(error, match=message):
        driver.read()


def test_a_unit_that_lost_its_settings_unheard_gives_no_number():
    driver, simulator = ready(NAME, {"after_power_cut": "settings lost"})
    simulator.power_cycle(driver.link.time)
    driver.link.discard()
    with pytest.raises(BadReply):
        driver.read()
