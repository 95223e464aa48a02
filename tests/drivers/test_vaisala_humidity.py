"""Exchanges from the HMP155's and HMT330's guides and logs. Checksums are from od and awk."""

import pytest

from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, Reading
from support.wires import exchange, ready, simulated

HMP155, HMT330 = "vaisala-hmp155", "vaisala-hmt330"
GOOD = "RH= 33.012%RH T= 22.104'C 0000 N     0 7D"
both = pytest.mark.parametrize("name", [HMP155, HMT330])


def read(name, reply, **options):
    with exchange(name, [("SEND\r", reply + "\r\n")], **options) as driver:
        return driver.read()


def test_identity_of_an_hmp155():
    script = [
        ("\r", None),
        *[("VERS\r", "HMP155 1.20\r\n")] * 2,
        ("?\r", "HMP155 1.20\r\nSerial number  : E4820017\r\nSerial mode    :     STOP    \r\n"),
    ]
    with exchange(HMP155, script) as driver:
        assert driver.identify() == Identity("Vaisala HMP155", "E4820017", "1.20")


def test_identity_of_an_hmt330():
    script = [
        ("\r", None),
        *[("VERS\r", "VERS\r\nHMT330 / 5.16\r\n>")] * 2,
        ("?\r", "?\r\nHMT330 / 5.16\r\nSerial number  : D1140055\r\n>"),
    ]
    with exchange(HMT330, script) as driver:
        assert driver.identify() == Identity("Vaisala HMT330", "D1140055", "5.16")


def test_the_format_is_shown_with_backslashes_and_put_back_with_hashes():
    form = '3.1 "RH=" RH " " U4 3.1 "Ta=" Ta " " U3'
    shown = [("FORM\r", form + " \\r \\n\r\n"), ("\r", None), ("\r", None)]
    script = [
        *shown * 2,
        ('FORM "RH=" 3.3 RH U3 " T=" T U2 " " ERR " " STAT " " CS2 #r #n\r', "OK\r\n"),
        ("SEND\r", GOOD + "\r\n"),
        (f"FORM {form} #r #n\r", "OK\r\n"),
        *shown,
    ]
    with exchange(HMP155, script) as driver:
        found = driver.save()
        driver.configure()
        driver.restore(found)


def test_a_format_too_long_to_type_again_is_left_alone():
    driver, simulator = simulated(HMP155)
    simulator.units[0].form = '"' + "x" * 70 + '" RH #r #n'
    driver.identify()
    with pytest.raises(InstrumentError, match="73 characters"):
        driver.save()


def test_the_longest_format_that_it_sends_fits_an_hmp155():
    driver, _ = ready(HMP155, address=99, temperature_sensor="Ta")
    assert [reading.value for reading in driver.read()] == pytest.approx([45.0, 21.0])


@both
@pytest.mark.parametrize(
    ("reply", "humidity", "temperature"),
    [
        (GOOD, 33.012, 22.104),
        ("RH=100.000%RH T=-40.125'C 0000 N 0     95", 100.0, -40.125),
        ("RH= 16.030%RH T= 77.000'F 0000 N     0 86", 16.03, 25.0),
    ],
)
def test_reading(name, reply, humidity, temperature):
    pair = [Reading("humidity", humidity, "%rh"), Reading("temperature", temperature, "°C")]
    assert read(name, reply) == pair
    assert read(name, reply, quantity="temperature") == pair[::-1]


@pytest.mark.parametrize(
    ("reply", "error", "message"),
    [
        ("RH=***.***%RH T= 22.104'C 0001 N     0 61", InvalidReading, "no valid reading"),
        ("RH= 33.012%RH T= 22.104'C 0100 N     0 7E", InvalidReading, "flags 0100"),
        ("RH= 33.012%RH T= 22.104'C 0000 H 159.0 C4", InvalidReading, "purging"),
        ("RH= 33.012%RH T= 22.104'C 0000 S 115.0 C7", InvalidReading, "cooling"),
        ("RH= 33.012%RH T= 22.104'C 0000 X  95.0 C3", InvalidReading, "heating"),
        ("RH= 33.012%RH T= 22.104'C 0000 h   115 BE", InvalidReading, "warms"),
        (GOOD.replace("33.", "38."), BadReply, "checksum"),
        (GOOD[5:], BadReply, "not valid"),
        ("RH= 98.4 %RH T= 31.1 'C", BadReply, "not valid"),
    ],
)
def test_what_is_not_a_reading(reply, error, message):
    with pytest.raises(error, match=message):
        read(HMT330, reply)


@both
def test_nothing_is_read_until_a_purge_is_over(name):
    driver, simulator = ready(name)
    for status in "HS":
        simulator.heat(status)
        simulator.channels[0].values["humidity"] = 75.0
        with pytest.raises(InvalidReading):
            driver.read()
    simulator.heat("N")
    assert driver.read()[0].value == 75.0


@both
def test_a_warmed_probe_gives_the_air_temperature_from_its_additional_probe(name):
    driver, simulator = ready(name, temperature_sensor="Ta")
    simulator.heat("h")
    assert driver.read()[1].value == pytest.approx(21.0)


def test_an_additional_probe_that_is_not_fitted_gives_no_number():
    driver, _ = ready(HMP155, {"additional_probe": "none"}, temperature_sensor="Ta")
    with pytest.raises(InvalidReading, match=r"Ta=\*"):
        driver.read()


@pytest.mark.parametrize(("name", "other"), [(HMP155, HMT330), (HMT330, HMP155)])
def test_refuses_the_other_model(name, other):
    version = {HMP155: "HMP155 1.20", HMT330: "HMT330 / 5.16"}[other]
    script = [("\r", None), *[("VERS\r", version + "\r\n")] * 2, ("?\r", version + "\r\n")]
    with exchange(name, script) as driver, pytest.raises(InstrumentError, match=version):
        driver.identify()
