"""Frames as the manual's examples, quoted by another driver, give them."""

import pytest

from calrun.bench import BadReply, InstrumentError, InUse, InvalidReading, Reading
from calrun.errors import InputError
from calrun_simulators.channel import Channel
from support.wires import exchange, ready, simulated

NAME = "weiss-votsch"
ON = "01101010101010101010101010101010"
OFF = "00101010101010101010101010101010"
REST = "0080.0 0080.0 0000.0 0020.0 0000.0 0020.2 0000.0 0020.3 0000.0 0020.4"


def state(leading="0023.0 0020.5 0050.0 0041.0", switches=ON):
    return ("$01I\r", f"{leading} {REST} {switches}\r")


def written(leading, switches, reply=None):
    return (f"$01E {leading} 0080.0 0000.0 0000.0 0000.0 0000.0 {switches}\r", reply)


def test_reading():
    with exchange(NAME, [state(), state()]) as driver:
        driver.identify()
        assert driver.read() == [
            Reading("humidity", 41.0, "%rh"),
            Reading("temperature", 20.5, "°C"),
        ]


@pytest.mark.parametrize(
    ("leading", "error"),
    [
        ("0050.0 0041.0", BadReply),
        ("0020.5 0050.0 0041.0", BadReply),
        ("23.0 0020.5 0050.0 0041.0", BadReply),
        ("0023.0 0020.5 0050.0 0000.0", InvalidReading),
        ("0023.0 -999.9 0050.0 0041.0", InvalidReading),
    ],
)
def test_a_shifted_frame_or_an_absurd_value_is_refused(leading, error):
    with exchange(NAME, [state(), state(leading)]) as driver:
        driver.identify()
        with pytest.raises(error):
            driver.read()


@pytest.mark.parametrize("reply", [None, "0\r", "\r\n"])
def test_what_should_not_change_is_sent_back(reply):
    before = state("0040.0 0020.5 0010.0 0041.0", "000" + ON[3:])
    with exchange(NAME, [before, before, written("0023.0 0050.0", ON, reply), state()]) as driver:
        driver.identify()
        driver.set(50.0)


def test_a_chamber_of_three_fields_gives_only_temperature():
    warm, cold = (("$00I\r", f"{aim} -005.5 {ON}\r\n") for aim in ("0023.0", "-020.0"))
    script = [warm, warm, (f"$00E -020.0 {ON}\r", None), cold, cold]
    with exchange(NAME, script, quantity="temperature", address=0) as driver:
        driver.identify()
        driver.set(-20.0)
        assert driver.read() == [Reading("temperature", -5.5, "°C")]
    with (
        exchange(NAME, [warm], address=0) as driver,
        pytest.raises(InstrumentError, match="no humidity"),
    ):
        driver.identify()


def test_safe_state():
    hot, stop = state("0085.0 0085.0 0050.0 0041.0"), written("0023.0 0050.0", OFF)
    with exchange(NAME, [hot, stop, stop, state(switches=OFF)]) as driver:
        driver.identify()
        driver.make_safe()


def test_the_air_is_driven_before_the_humidity():
    channel, driven = Channel(), []
    channel.drive = lambda quantity, target, now: driven.append((quantity, target))
    driver, _ = ready(NAME, channel=channel, temperature="104 °F")
    driver.set(75.04)
    assert driven == [("temperature", 40.0), ("humidity", 75.0)]


@pytest.mark.parametrize(
    ("options", "switched_on"),
    [
        ({"quantity": "temperature"}, [1, 4, 9]),
        ({"humidity_channel": 5}, [1, 4, 5, 9]),
        ({"humidity_channel": "none"}, [1, 4, 9]),
    ],
)
def test_only_the_channels_that_are_needed_are_switched(options, switched_on):
    driver, simulator = ready(NAME, **options)
    driver.set(30.0)
    assert [n for n, on in enumerate(simulator.switches) if on] == switched_on
    assert simulator.channels[0].target == (driver.quantity, 30.0)


def test_a_set_point_that_the_chamber_limits_is_noticed():
    driver, _ = ready(NAME)
    with pytest.raises(InstrumentError, match=r"10\.0 instead of 23\.0, 5\.0"):
        driver.set(5.0)
    with pytest.raises(InputError):
        driver.check_set_point(driver.options, 101.0)


def test_a_fault_is_quoted():
    driver, simulator = ready(NAME)
    simulator.fault = "Water shortage"
    with pytest.raises(InstrumentError, match=r"not running.*Water shortage"):
        driver.set(50.0)


def test_a_stored_program_is_stopped_only_with_consent_or_for_safety():
    def programmed(**options):
        driver, simulator = simulated(NAME, **options)
        driver.link.send("$01P0001")
        driver.identify()
        return driver, simulator

    driver, simulator = programmed()
    with pytest.raises(InUse, match="its running program"):
        driver.set(50.0)
    with pytest.raises(InstrumentError, match="left running"):
        driver.make_safe()
    assert simulator.program
    driver, simulator = programmed(take_over=True)
    driver.set(50.0)
    assert (simulator.program, simulator.set_points[1]) == (False, 50.0)
    driver, simulator = programmed()
    driver.make_safe()
    assert (simulator.safe, simulator.set_points[0]) == (True, 23.0)


def test_a_real_vt4002_has_sixteen_channels_and_gets_as_many_back():
    def reply(aim, switches):
        others = "0000.0 -000.1 0000.0 -190.3 0000.0 -190.3 0000.0 -190.3"
        return ("$00I\r", f"{aim} -039.9 {others} {switches}\r")

    on = "0101000000000000"
    found, sent = reply("0085.0", on), (f"$00E -040.0{' 0000.0' * 4} {on}\r", None)
    script = [found, found, found, sent, reply("-040.0", on), reply("-040.0", on[1:])]
    with exchange(NAME, script, quantity="temperature", address=0) as driver:
        driver.identify()
        assert driver.read() == [Reading("temperature", -39.9, "°C")]
        driver.set(-40.0)
        with pytest.raises(BadReply, match="number of fields"):
            driver.read()


def test_the_gap_is_kept_unless_the_job_shortens_it():
    driver, _ = ready(NAME, {"controller": "new"}, gap="0 s")
    start = driver.link.time
    driver.read()
    assert driver.link.time - start < 1
    driver, _ = ready(NAME)
    start = driver.link.time
    driver.read()
    assert driver.link.time - start > 4.9
