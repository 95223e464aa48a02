"""Exchanges in the form of the SDI-12 specification, with its own examples of the CRC."""

import pytest

from calrun import plugins
from calrun.bench import BadReply, Identity, InstrumentError, InvalidReading, NoReply
from calrun.errors import InputError
from calrun.jobs.jobfile import JobFile
from calrun_drivers.sdi12 import Sdi12Options
from calrun_simulators.channel import Channel
from support.wires import driver_on, exchange, link_to, ready

NAME = "sdi-12"
THREE = "0+3.14+2.718+1.414Ipz\r\n"
BEGUN = ("0MC!", "00053\r\n0\r\n")


def read(script, **options):
    with exchange(NAME, script, unit="°C", **options) as driver:
        return driver.read()[0].value


def test_the_identity_is_cut_by_position_after_a_banner_and_a_garbled_try():
    script = [("0I!", "Adapter v2\r\n0\xff3AC\r\n"), ("0I!", "013ACME    TH0001100S12345\r\n")]
    with exchange(NAME, script, unit="°C") as driver:
        assert driver.identify() == Identity("ACME TH0001", "S12345", "100")


@pytest.mark.parametrize(
    ("script", "options", "value"),
    [
        ([BEGUN, ("0D0!", THREE)], {"position": 2}, 2.718),
        ([("0MC!", "00001\r\n"), ("0D0!", "0+21.06C\x7fu\r\n")], {}, 21.06),
        ([("0MC!", "00053\r\n"), ("0D0!", f"0\r\n{THREE}")], {}, 3.14),
        ([BEGUN, ("0D0!", THREE.replace("z", "")), ("0D0!", THREE)], {}, 3.14),
        ([("0MC!", None), BEGUN, ("0D0!", f"0D0!{THREE}")], {}, 3.14),
        ([("0CC!", "000103\r\n"), ("0D0!", THREE)], {"command": "CC", "position": 3}, 1.414),
        ([("0RC0!", "0+3.14OqZ\r\n")], {"command": "RC0"}, 3.14),
        (
            [("bM1!\r", "b0013\r\n"), ("bD0!\r", "b\r\nb+1-2.\r\n"), ("bD1!\r", "b-.5\r\n")],
            {"command": "M1", "address": "b", "position": 3, "command_end": "CR"},
            -0.5,
        ),
    ],
    ids=["usual", "DEL", "late request", "cut CRC", "asleep", "concurrent", "R", "two parts"],
)
def test_a_measurement(script, options, value):
    assert read(script, **options) == value


@pytest.mark.parametrize(
    ("script", "options", "error"),
    [
        ([("0MC!", None)] * 3, {}, NoReply),  # and the old data are not fetched
        ([BEGUN, ("0D0!", "0AP@\r\n")], {}, BadReply),
        ([BEGUN, *[("0D0!", THREE.replace("3.14", "3.15"))] * 3], {}, BadReply),
        ([BEGUN, ("0D0!", None)], {}, NoReply),
        ([BEGUN, ("0D0!", THREE)], {"position": 4}, InvalidReading),
        ([BEGUN, ("0D0!", THREE)], {"plausible": [5, 40]}, InvalidReading),
        ([("0M!", "00001\r\n"), ("0D0!", "0-9999\r\n")], {"command": "M"}, InvalidReading),
        ([("0M!", "00001\r\n"), ("0D0!", "0\r\n")], {"command": "M"}, BadReply),
        ([("0M!", "00001\r\n"), ("0D0!", "0+2+1.5\r\n")], {"command": "M"}, BadReply),
    ],
)
def test_no_number(script, options, error):
    with exchange(NAME, script, unit="°C", **options) as driver, pytest.raises(error):
        driver.read()


@pytest.mark.parametrize("command", ["MC", "M", "CC1", "RC0"])
@pytest.mark.parametrize("variant", [{}, {"service_request": "late"}, {"service_request": "lost"}])
def test_against_its_simulator(command, variant):
    driver, simulator = ready(NAME, variant, unit="°C", command=command, position=6)
    for celsius in (21.0, -3.25):
        simulator.channels[0].values["temperature"] = celsius
        assert driver.read()[0].value == celsius
    simulator.channels[0].values["temperature"] = float("inf")
    with pytest.raises(InstrumentError):
        driver.read()


def test_sensors_and_values_on_one_bus():
    tables = [
        {"unit": "°C"},
        {"unit": "%rh", "position": 2},
        {"unit": "hPa", "address": 1},
    ]
    link = link_to(plugins.load("simulator", NAME)([Channel(table) for table in tables]))
    drivers = [driver_on(link, NAME, **table) for table in tables]
    assert len({driver.identify().serial for driver in drivers}) == 2
    assert [driver.read()[0].value for driver in drivers] == [21, 45, 1013.25]


@pytest.mark.parametrize("option", [{"command": "A1"}, {"command": "XCAL"}, {"address": "?"}])
def test_nothing_is_sent_that_could_change_a_sensor(option):
    with pytest.raises(InputError):
        JobFile("job", "").validate(Sdi12Options, {"unit": "°C"} | option, ())
