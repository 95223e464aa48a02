"""A multimeter or scanner that is at work is refused, and any other is left as it was found."""

import pytest

from calrun import plugins
from calrun.bench import InstrumentError, InUse, NoReply, WrongInstrument
from calrun.runner.reading import take_reading
from support.wires import simulated

SCANNER = "keysight-34970a"
AT_WORK = [
    (name, {key: choice})
    for name in plugins.names("simulator")
    for key, choices in plugins.load("simulator", name).in_use_when.items()
    for choice in choices
    if name.startswith(("keysight", "keithley"))
]


def told(driver):
    return " ".join(remark.text for remark in driver.remarks)


@pytest.mark.parametrize(("name", "variant"), AT_WORK, ids=str)
def test_it_is_refused_untouched_and_with_consent_the_loss_is_named(name, variant):
    driver, simulator = simulated(name, variant)
    before = simulator.settings()
    with pytest.raises(InUse):
        take_reading(driver)
    assert simulator.settings() == before
    driver, simulator = simulated(name, variant, take_over=True)
    assert take_reading(driver).readings[0].value == pytest.approx(1.0)
    assert "stored readings, which cannot be put back" in told(driver)
    changed = {key for key, value in simulator.settings().items() if value != before[key]}
    assert changed <= {"scanning", "stored"}


def test_a_scanned_channel_is_read_unscaled_and_gets_its_scaling_and_alarms_back():
    driver, simulator = simulated(SCANNER)
    assert take_reading(driver).readings[0].value == 1.0
    first = simulator.inputs[101]
    assert (first.scaled, first.gain, first.offset) == (True, 1.002, -0.15)
    assert (first.lower, first.upper, first.upper_on, first.junction) == (-40, -10, True, "FIX")
    assert not driver.remarks


def test_a_silent_scanner_is_not_sent_the_clear_that_would_end_its_scan():
    driver, simulator = simulated(SCANNER, {"found": "scanning"})
    simulator.say = lambda *_: None
    with pytest.raises(NoReply):
        take_reading(driver)
    assert simulator.armed


def test_its_own_last_reading_does_not_make_a_meter_in_use():
    driver, simulator = simulated(SCANNER, {"model": "DAQ970A"})
    take_reading(driver)
    assert simulator.memory
    assert not driver.in_use()
    assert "DAQ970A, for which its driver is unproven" in told(driver)


def test_what_a_free_running_meter_has_gathered_is_named_and_no_reason_to_refuse():
    driver, simulator = simulated("keysight-34461a", {"found": "holding readings"})
    simulator.sample_count = 1
    take_reading(driver)
    assert "loses its 5 stored readings" in told(driver)


@pytest.mark.parametrize("name", ["keysight-34401a", "keysight-34461a", "keithley-2000"])
def test_math_that_the_set_up_turns_off_is_named(name):
    driver, simulator = simulated(name)
    simulator.math = True
    take_reading(driver)
    assert [remark.kind for remark in driver.remarks] == ["not-restored"]


def test_one_setting_that_is_refused_does_not_hold_up_the_rest():
    driver, simulator = simulated("keysight-34461a")
    before = simulator.settings()
    driver.identify()
    found = driver.save()
    driver.configure()
    with pytest.raises(InstrumentError, match="refused NO:SUCH 1"):
        driver.restore({"NO:SUCH": "1"} | found)
    assert simulator.settings() == before


@pytest.mark.parametrize("written", ["2750", 2750, "Keithley 2750"])
def test_another_model_is_accepted_by_name_and_that_is_recorded(written):
    def as_2750(**options):
        driver, simulator = simulated("keithley-2700", **options)
        simulator.variant["model"] = "2750"
        return driver

    driver = as_2750(accept_model=written)
    assert take_reading(driver).identity.model == "Keithley 2750"
    assert [remark.kind for remark in driver.remarks] == ["unproven"]
    for options in ({}, {"accept_model": "275"}):
        with pytest.raises(WrongInstrument):
            as_2750(**options).identify()
