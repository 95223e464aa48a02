"""Exchanges as the PTB220's guide and captured output give them."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from support.wires import exchange

NAME = "vaisala-ptb220"


def test_identity_with_echo_and_prompt():
    script = [
        ("\r", None),
        *[("VERS\r", "VERS\r\nPTB220 / 2.02\r\n>")] * 2,
        ("SNUM CPU\r", "SNUM CPU\r\nCPU serial no : P1234567\r\n>"),
    ]
    with exchange(NAME, script) as driver:
        assert driver.identify() == Identity("Vaisala PTB220", "P1234567", "2.02")


def test_the_settings_found_are_put_back():
    listing = (
        "Software version          PTB220 / 1.04\r\n"
        "Calibration date          ????-??-??\r\n"
        "Echo                      ON\r\n"
        "Sending mode              STOP\r\n"
        'Output format             4.2 P " " UUUU #r #n\r\n'
        "Pressure unit             mmHg\r\n"
        "Averaging time            1.0 s\r\n"
    )
    script = [
        ("?\r", listing),
        ("SEND\r", " 759.83 mmHg\r\n>"),
        ('FORM "P=" 4.2 P " " UUUU " " ERR #r #n\r', None),
        ("UNIT hPa\r", "Pressure unit : hPa\r\n"),
        ('FORM 4.2 P " " UUUU #r #n\r', None),
        ("UNIT mmHg\r", "Pressure unit : mmHg\r\n"),
        ("?\r", listing),
    ]
    with exchange(NAME, script) as driver:
        found = driver.save()
        driver.configure()
        driver.restore(found)


@pytest.mark.parametrize(
    ("reply", "value"), [("P=1020.30 hPa  000", 1020.30), ("P= 996.87 hPa  0  ", 996.87)]
)
def test_reading(reply, value):
    with exchange(NAME, [("SEND\r", reply + "\r\n")]) as driver:
        assert driver.read() == [Reading("pressure", value, "hPa")]


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ("P=****.** hPa  000", InvalidReading),
        ("P=1020.31 hPa  010", InvalidReading),
        ("P=  30.13 inHg 000", InstrumentError),
        ("20.30 hPa  000", BadReply),
        ("PTB220 / 1.01", BadReply),
    ],
)
def test_what_is_not_a_reading(reply, error):
    with exchange(NAME, [("SEND\r", reply + "\r\n")]) as driver, pytest.raises(error):
        driver.read()
