"""A Vaisala unit is read in the mode and format in which it is found, and is left in them."""

import pytest

from calrun import plugins
from calrun.bench import InstrumentError, InvalidReading, NoReply, WrongInstrument
from calrun.bench.decoding import Exchange
from calrun.runner.reading import take_reading
from calrun_drivers.vaisala_formats import layout_of
from calrun_simulators.channel import Channel
from support.wires import driver_on, link_to, simulated

TRUE = {"vaisala-ptb220": 1013.25, "vaisala-ptb330": 1013.25}
TRUE |= {"vaisala-hmp155": 45.0, "vaisala-hmt330": 45.0}
each = pytest.mark.parametrize("name", TRUE)


@each
@pytest.mark.parametrize("mode", ["stop", "run"])
def test_an_address_does_not_leave_an_unpolled_unit_deaf(name, mode):
    driver, simulator = simulated(name, {"mode": mode}, Channel(), address=0)
    before = simulator.settings()
    assert take_reading(driver).readings[0].value == TRUE[name]
    assert simulator.settings() == before


@each
@pytest.mark.parametrize("mode", ["stop", "run"])
def test_nor_does_a_wrong_one(name, mode):
    driver, simulator = simulated(name, {"mode": mode}, Channel(), address=5)
    before = simulator.settings()
    with pytest.raises(InstrumentError, match=f"{mode.upper()} mode .* address 0"):
        take_reading(driver)
    assert simulator.settings() == before


@each
def test_silence_names_poll_mode(name):
    driver, _ = simulated(name, channel=Channel({"address": 4}))
    with pytest.raises(NoReply, match=r"POLL mode .* `address`"):
        take_reading(driver)
    assert not driver.remarks


def test_a_stream_is_started_again_after_a_failed_identification():
    simulator = plugins.load("simulator", "vaisala-ptb330")([Channel()], variant={"mode": "run"})
    with pytest.raises(WrongInstrument):
        take_reading(driver_on(link_to(simulator), "vaisala-ptb220"))
    assert simulator.streaming


@each
@pytest.mark.parametrize("mode", ["stop", "run"])
def test_a_stream_is_left_as_it_was_whatever_the_start_mode(name, mode):
    driver, simulator = simulated(name, {"mode": mode})
    simulator.stream(1.0 if mode == "stop" else None)
    take_reading(driver)
    assert simulator.streaming == (mode == "stop")


def test_a_slow_stream_is_started_again_too():
    driver, simulator = simulated("vaisala-ptb330", {"mode": "run"})
    simulator.stream(600.0)
    take_reading(driver)
    assert simulator.streaming


@each
def test_a_format_that_proves_its_readings_is_never_written(name):
    driver, simulator = simulated(name, {"format": "complete"})
    assert take_reading(driver).readings[0].value == TRUE[name]
    assert simulator.formats_written == 0


def test_a_kept_format_without_flags_does_not_hide_the_error_of_a_ptb330():
    driver, simulator = simulated("vaisala-ptb330", {"format": "complete"})
    simulator.units[0].form = '4.2 P " " U #RN'
    driver.identify()
    driver.save()
    driver.configure()
    assert (driver.read()[0].value, simulator.formats_written) == (1013.25, 0)
    simulator._with_past_error.add(simulator.units[0].serial)
    with pytest.raises(InvalidReading, match="out of range"):
        driver.read()


def test_the_factorys_format_is_kept_on_request_with_a_warning():
    driver, simulator = simulated("vaisala-hmp155", keep_format=True)
    humidity, temperature = take_reading(driver).readings
    assert (humidity.value, temperature.value) == (45.0, pytest.approx(21.0))
    assert simulator.formats_written == 0
    assert "no ERR, no STAT, no second decimal" in driver.remarks[0].text
    recorded = Exchange(b"SEND\r", b" 3  45.00%RH  69.80'F 0000 N 0\r\n")
    assert {humidity, temperature} <= set(driver.decode(driver.options, recorded))


@pytest.mark.parametrize("form", ["P #T P1 #RN", '4.2 P " " U', "4.2 P U MCTR #RN", "4.2 P P #RN"])
def test_a_format_of_unknown_shape_is_not_guessed_at(form):
    assert layout_of(form) is None


def test_a_number_that_lost_its_head_does_not_fill_a_kept_format():
    driver, simulator = simulated("vaisala-ptb330", {"format": "complete"})
    simulator.units[0].form = '4.2 P " " U " " ERR #RN'
    driver.identify()
    driver.save()
    say = simulator.say
    simulator.say = lambda text: say(text.replace("1013.25", "013.25"))
    with pytest.raises(InstrumentError, match="not valid"):
        driver.read()


@each
def test_a_first_reading_takes_a_few_seconds_of_the_wire(name):
    driver, _ = simulated(name)
    take_reading(driver)
    assert driver.link.time < 3.5


def test_a_sister_model_is_accepted_by_name():
    driver, simulator = simulated("vaisala-ptb330", accept_model="PTU300")
    simulator.__class__ = type("Ptu300", (type(simulator),), {"banner": "PTU300 / 5.14"})
    assert take_reading(driver).identity.model == "Vaisala PTU300"
    assert driver.remarks[0].kind == "unproven"
