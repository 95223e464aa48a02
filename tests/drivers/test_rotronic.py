"""Exchanges built on a reply captured from a real HygroClip 2."""

import pytest

from calrun.bench import BadReply, Identity, InvalidReading, Reading, WrongInstrument
from support.wires import exchange, ready

NAME = "rotronic-hc2"
REQUEST = "{F99RDD}\r"
CAPTURED = (
    "{F00rdd 001; 41.18;%rh;000;-; 21.83;\xb0C;000;=;nc;---.- ;\xb0C;000; ;001;V2.0-2;"
    "0061114634;HC2         ;000;4\r"
)
HUMIDITY, TEMPERATURE = Reading("humidity", 41.18, "%rh"), Reading("temperature", 21.83, "°C")


def altered(old, new):
    """The captured reply with one change, and its checksum moved by as much as the bytes moved."""
    shift = sum(new.encode("latin-1")) - sum(old.encode("latin-1"))
    return CAPTURED[:-2].replace(old, new, 1) + chr(32 + (ord("4") - 32 + shift) % 64) + "\r"


def read(reply, **options):
    with exchange(NAME, [(REQUEST, reply)], **options) as driver:
        return driver.read()


def test_identity_and_reading():
    with exchange(NAME, [("{F00RDD}\r", CAPTURED)] * 3, address=0) as driver:
        assert driver.identify() == Identity("Rotronic HygroClip 2", "0061114634", "V2.0-2")
        assert driver.read() == [HUMIDITY, TEMPERATURE]


def test_temperature_can_come_first():
    assert read(CAPTURED, quantity="temperature") == [TEMPERATURE, HUMIDITY]


@pytest.mark.parametrize(("name", "checksum"), [("HC2L", " "), ("HC2'", ";")])
def test_the_checksum_may_be_a_space_or_a_separator(name, checksum):
    reply = altered("HC2 ", name)
    assert reply[-2] == checksum
    assert read(reply) == [HUMIDITY, TEMPERATURE]


def test_fahrenheit_is_converted():
    assert read(altered(" 21.83;\xb0C", "-40.00;\xb0F"))[1].value == pytest.approx(-40.0)
    assert read(altered(" 21.83;\xb0C", "212.00;\xb0F"))[1].value == pytest.approx(100.0)


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        (CAPTURED.replace("41.18", "47.18"), BadReply),
        (CAPTURED[13:], BadReply),
        (altered("%rh", "g/kg"), BadReply),
        (altered(" 41.18", "---.--"), InvalidReading),
        (altered(" 21.83", "---.- "), InvalidReading),
        (altered("%rh;000", "%rh;001"), InvalidReading),
        (altered("C;000", "C;001"), InvalidReading),
        (altered("  ;000", "  ;064"), InvalidReading),
    ],
)
def test_what_is_not_a_reading(reply, error):
    with pytest.raises(error):
        read(reply)


def test_bits_of_the_alarm_byte_that_mean_nothing_are_passed_over():
    assert read(altered("  ;000", "  ;006")) == [HUMIDITY, TEMPERATURE]


def test_a_reply_from_another_address_is_refused():
    with exchange(NAME, [("{F01RDD}\r", CAPTURED)], address=1) as driver, pytest.raises(BadReply):
        driver.read()


def test_a_probe_that_was_changed_is_noticed():
    script = [(REQUEST, CAPTURED)] * 2 + [(REQUEST, altered("0061114634", "0061114635"))]
    with exchange(NAME, script) as driver:
        driver.identify()
        with pytest.raises(WrongInstrument, match="0061114635"):
            driver.read()


def test_a_late_reply_does_not_leave_the_readings_one_behind():
    driver, simulator = ready(NAME)
    simulator.now = driver.link.time
    simulator.say(CAPTURED)
    simulator.reply_delay = 0.44
    driver.identify()
    simulator.channels[0].values["humidity"] = 75.0
    assert driver.read()[0].value == 75.0


def test_it_has_no_values_just_after_power_up():
    driver, simulator = ready(NAME)
    simulator.power_cycle(driver.link.time)
    with pytest.raises(InvalidReading):
        driver.read()
    driver.link.pause(1.5)
    assert driver.read()[0].value == 45.0
