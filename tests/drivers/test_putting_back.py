"""A command that is lost whole gives no error. Its setting is put back all the same, or named."""

from contextlib import suppress

import pytest

from calrun import plugins
from calrun.bench import InstrumentError
from calrun.runner.reading import take_reading
from calrun_simulators.channel import Channel
from support.wires import driver_on, link_to


def losing(name, variant, options, is_lost):
    """What is left changed, and whether a loss is named, if commands are lost after the reading."""
    simulator = plugins.load("simulator", name)([Channel(options)], variant=variant)
    driver = driver_on(link_to(simulator), name, **options)
    before, receive = simulator.settings(), simulator.receive

    def read():
        readings = driver.read()
        driver.remarks.clear()
        simulator.receive = lambda data, now: is_lost(data) or receive(data, now)
        return readings

    with suppress(InstrumentError):
        take_reading(driver, read=read)
    changed = {key for key, value in simulator.settings().items() if value != before[key]}
    return changed, any(remark.kind == "not-restored" for remark in driver.remarks)


SETTINGS = [
    ("keithley-2000", {}, {"channel": 2}, b"ROUT:CLOS (@3)"),
    ("keithley-2700", {}, {}, b"FORM:ELEM "),
    ("keithley-dmm6500", {}, {}, b"SENS:FUNC "),
    ("keysight-34461a", {}, {}, b"FUNC "),
    ("keysight-3458a", {}, {}, b"TARM AUTO"),
    ("keysight-3458a", {}, {}, b"QFORMAT NORM"),
    ("fluke-1594a", {}, {}, b"UNIT:TEMP "),
    ("mensor-cpc6000", {}, {}, b"Units "),
    ("mensor-cpc6000", {}, {}, b"Chan B"),
]


@pytest.mark.parametrize(("name", "variant", "options", "command"), SETTINGS, ids=str)
def test_one_loss_is_mended_and_a_lasting_one_is_named(name, variant, options, command):
    seen = []

    def once(data):
        return data.startswith(command) and (seen.append(data) or len(seen) == 1)

    assert losing(name, variant, options, once) == (set(), False)
    changed, is_named = losing(name, variant, options, lambda data: data.startswith(command))
    assert changed and is_named


@pytest.mark.parametrize(
    ("name", "variant", "command"),
    [("vaisala-ptb330", {"mode": "run"}, b"R\r"), ("keysight-3458a", {}, b"QFORMAT NORM")],
)
def test_silence_from_the_last_commands_on_is_named(name, variant, command):
    seen = []
    changed, is_named = losing(
        name, variant, {}, lambda data: seen.append(data.startswith(command)) or any(seen)
    )
    assert changed and is_named
