"""Exchanges as another driver of the milliK gives them."""

import pytest
from pydantic import ValidationError

from calrun.bench import Identity, InstrumentError, InvalidReading, Reading
from calrun_drivers.isotech_millik import MilliKOptions
from calrun_simulators.channel import Channel
from calrun_simulators.instruments.isotech_millik import MilliK
from support.wires import driver_on, exchange, link_to

NAME = "isotech-millik"
MILLIK = "Isothermal Technology,milliK,21-P2460,4.0.0\r"
SCANNER = "Isothermal Technology,millisKanner,21-P2593,2.01\r"
REMOTE = ("MILLIK:REMOTE\r", None)
START = [REMOTE, ("MILL:LIST?\r", MILLIK)]
READ = (
    "SENSE:CHANNEL 1;SENSE:FUNCTION RESISTANCE;SENSE:RESISTANCE:RANGE 115;"
    "SENSE:RESISTANCE:WIRES 4;SENSE:CURRENT NORMAL;READ?\r"
)


def test_identity_and_leaving():
    with exchange(NAME, [("*IDN?\r", MILLIK), ("MILLIK:LOCAL\r", None)]) as driver:
        assert driver.identify() == Identity("Isotech milliK", "21-P2460", "4.0.0")
        driver.restore(driver.save())


def test_a_reading_may_take_five_seconds():
    with exchange(NAME, [*START, (READ, "1.08182000E+02\r", 5.0)], range="110 ohm") as driver:
        assert driver.read() == [Reading("resistance", 108.182, "Ω")]


@pytest.mark.parametrize("reply", ["Over Range", "9.9E+37", "1.15200000E+02", "82000E+02", "E+02"])
def test_text_a_number_beyond_the_range_or_a_headless_one_is_refused(reply):
    with (
        exchange(NAME, [*START, (READ, f"{reply}\r")], range=115) as driver,
        pytest.raises(InstrumentError),
    ):
        driver.read()


@pytest.mark.parametrize("part", ["8.182000", "1.08182000"])
def test_a_plain_number_must_agree_with_a_second_one(part):
    script = [*START, (READ, f"{part}\r"), (READ, "108.182000\r")]
    with exchange(NAME, script, range=115) as driver, pytest.raises(InvalidReading):
        driver.read()


@pytest.mark.parametrize(("scanners", "number"), [(0, 10), (0, 3), (1, 2), (1, 18), (1, 20)])
def test_a_channel_that_it_would_ignore_is_refused(scanners, number):
    script = [REMOTE, ("MILL:LIST?\r", SCANNER * scanners + MILLIK)]
    with (
        exchange(NAME, script, channel=number) as driver,
        pytest.raises(InstrumentError, match=f"no channel {number}"),
    ):
        driver.read()


def test_each_channel_is_read_with_its_own_current():
    channels = [Channel({"channel": number}) for number in (1, 21)]
    for channel, ohms in zip(channels, (25.0, 100.0), strict=True):
        channel.sense = lambda *_, excitation, ohms=ohms: ohms + 1e4 * excitation**2
    link = link_to(MilliK(channels))
    normal, raised = driver_on(link, NAME), driver_on(link, NAME, channel=21, current="1.414 mA")
    normal.identify()
    assert [driver.read()[0].value for driver in (raised, normal)] == [100.02, 25.01]


@pytest.mark.parametrize(
    "options", [{"current": "2 mA"}, {"current": "1 mA", "range": "10 kohm"}, {"wires": 2}]
)
def test_what_it_cannot_do_is_refused_in_the_job(options):
    with pytest.raises(ValidationError):
        MilliKOptions.model_validate(options)
