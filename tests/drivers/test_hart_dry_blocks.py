"""Exchanges as the manuals of the 9103, 9140 and 9141 give them."""

import pytest

from calrun.bench import Identity, InstrumentError, Reading, WrongInstrument
from calrun.errors import InputError
from support.wires import exchange, ready, simulated


def lines(*pairs):
    return [(f"{sent}\r", reply and f"{reply}\r\n") for sent, reply in pairs]


def test_it_is_set_and_read_without_a_baths_vernier_and_cutout():
    aimed = ("s", "set: 100.00 C")
    script = [("*ver", "ver.9103,2.00"), ("s", "set: 25.00 C"), ("s=100.00", None), aimed]
    with exchange("hart-9103", lines(*script, ("t", "t: 55.6 C"), aimed)) as driver:
        assert driver.identify() == Identity("Fluke 9103", "", "2.00")
        driver.set(100.0)
        assert driver.read() == [Reading("temperature", 55.6, "°C")]


@pytest.mark.parametrize("blanks", ["", "  "])
def test_any_number_of_blanks_may_stand_before_the_unit(blanks):
    shown = ("t", f"t:-5.6{blanks}C")
    aimed = ("s", f"set:-5.00{blanks}C")
    script = lines(shown, ("sa", "sa: 0"), aimed, ("s=-5.00", None), aimed, shown, aimed)
    with exchange("hart-9103", script) as driver:
        assert driver.save()["u"] == "c"
        driver.set(-5.0)
        assert driver.read()[0].value == -5.6


def test_a_sister_needs_to_be_named():
    script = lines(("*ver", "ver.9102S,1.10"))
    with exchange("hart-9103", script) as driver, pytest.raises(WrongInstrument):
        driver.identify()
    with exchange("hart-9103", script, accept_model="9102S") as driver:
        assert driver.identify().model == "Fluke 9102S"


@pytest.mark.parametrize(("name", "parked"), [("hart-9140", 35), ("hart-9141", 50)])
def test_a_block_that_only_heats_is_parked_at_its_lowest_point(name, parked):
    driver, simulator = ready(name)
    driver.set(300.0)
    driver.make_safe()
    assert simulator.set_point == parked
    with pytest.raises(InputError, match="set point cannot be 23"):
        driver.check_set_point(driver.options, 23.0)
    cold, _ = simulated(name, safe_temperature="23 °C")
    with pytest.raises(InputError, match="safe_temperature"):
        cold.check_set_point(cold.options, 100.0)


def test_the_high_limit_and_scan_are_looked_at_before_the_first_point():
    driver, _ = ready("hart-9103", {"scan": "on"})
    with pytest.raises(InstrumentError, match="high limit at 126 °C"):
        driver.prepare(0.0, 130.0)
    driver.prepare(0.0, 126.0)
    assert "scan on" in driver.remarks[0].text


def test_a_set_point_that_the_hold_switch_has_moved_ends_the_readings():
    driver, simulator = ready("hart-9141")
    driver.set(200.0)
    simulator.set_point = 130.5
    with pytest.raises(InstrumentError, match=r"130\.5 °C instead of 200"):
        driver.read()
