"""Exchanges in the syntax of the 473's manual, and what a chilled mirror does below 0 °C."""

import math

import pytest

from calrun.bench import Identity, InstrumentError, InvalidReading, Reading
from calrun_simulators.channel import Channel
from support.wires import exchange, ready, simulated

NAME = "mbw-473"
MEASURING = [("Pump.on?\r", "1\r\n"), ("Control?\r", "1\r\n"), ("MirrorCheck?\r", "0\r\n")]


def twice(query, reply):
    return [(f"{query}\r", f"{reply}\r\n")] * 2


def test_identity_by_either_query():
    script = [("IDN?\r", None), ("ID?\r", "DPM 473\r\n"), ("SN?\r", "14-0712\r\n")]
    with exchange(NAME, script) as driver:
        assert driver.identify() == Identity("MBW 473", "14-0712")


@pytest.mark.parametrize("reply", ["DPM 373", "8.473", "473.15", "DPM 4730"])
def test_neither_a_sister_model_nor_a_late_number_passes_for_its_identity(reply):
    script = [("IDN?\r", f"{reply}\r\n"), ("ID?\r", f"{reply}\r\n")]
    with exchange(NAME, script) as driver, pytest.raises(InstrumentError):
        driver.identify()


@pytest.mark.parametrize("number", ["12.34", "1234e-2", "1.234e1"])
def test_dew_point_and_air_temperature(number):
    script = MEASURING + twice("DP?", number) + MEASURING + twice("Tx?", "21.5")
    with exchange(NAME, script, external_thermometer=True) as driver:
        assert driver.read() == [
            Reading("dew-point", 12.34, "°C"),
            Reading("temperature", 21.5, "°C"),
        ]


@pytest.mark.parametrize(("forced", "layer"), [("1", None), ("0", "frost")])
def test_frost_that_is_forced_or_seen(forced, layer):
    script = [
        *MEASURING,
        *twice("DP?", "-10.015"),
        *twice("Tm?", "-8.910"),
        ("ForceFrost.on?\r", f"{forced}\r\n"),
        *twice("FP?", "-8.903"),
        *MEASURING,
    ]
    with exchange(NAME, script, quantity="frost-point", layer=layer) as driver:
        assert driver.read() == [Reading("frost-point", -8.903, "°C")]


@pytest.mark.parametrize(
    "script",
    [
        [("Pump.on?\r", "0\r\n")],
        [MEASURING[0], ("Control?\r", "0\r\n")],
        [*MEASURING[:2], ("MirrorCheck?\r", "1\r\n")],
        [*MEASURING, *twice("DP?", "8.6"), *MEASURING[:2], ("MirrorCheck?\r", "1\r\n")],
        [*MEASURING, ("DP?\r", "-10.015\r\n"), ("DP?\r", "10.015\r\n")],
        [*MEASURING, ("DP?\r", "0.015\r\n"), ("DP?\r", "-10.015\r\n")],
        [*MEASURING, ("DP?\r", "-0.015\r\n"), ("DP?\r", "0.015\r\n")],
    ],
)
def test_what_is_not_a_dew_point(script):
    with exchange(NAME, script) as driver, pytest.raises(InvalidReading):
        driver.read()


def mirror(dew, frost, force_frost, **options):
    channel = Channel(dew_point=dew, frost_point=frost)
    return ready(NAME, {"force_frost": force_frost}, channel, **options)[0]


@pytest.mark.parametrize(
    ("dew", "frost", "force_frost", "options", "expected"),
    [
        (-22.2, -20.0, "on", {}, ("frost-point", -20.0)),
        (-22.2, -20.0, "on", {"layer": "dew"}, ("frost-point", -20.0)),
        (-22.2, -20.0, "off", {"layer": "dew"}, ("dew-point", -22.2)),
        (-3.4, -3.0, "on", {"layer": "dew"}, ("dew-point", -3.4)),
        (5.0, 5.0, "on", {"quantity": "frost-point", "layer": "frost"}, ("dew-point", 5.0)),
    ],
)
def test_the_reading_is_named_after_the_layer(dew, frost, force_frost, options, expected):
    assert mirror(dew, frost, force_frost, **options).read() == [Reading(*expected, "°C")]


@pytest.mark.parametrize(
    ("dew", "frost", "force_frost", "options", "message"),
    [
        (-22.2, -20.0, "off", {}, "water or ice"),
        (-22.2, -20.0, "off", {"quantity": "frost-point"}, "water or ice"),
        (-3.4, -3.0, "on", {}, "water or ice"),
        (-22.2, -20.0, "off", {"layer": "frost"}, "does not take the layer for frost"),
        (-0.57, -0.5, "off", {"layer": "frost"}, "does not take the layer for frost"),
        (-3.4, -3.0, "on", {"force_frost_below": "0 °C"}, "does not take the layer for frost"),
    ],
)
def test_the_layer_is_never_assumed(dew, frost, force_frost, options, message):
    with pytest.raises(InvalidReading, match=message):
        mirror(dew, frost, force_frost, **options).read()


@pytest.mark.parametrize("unavailable", ["empty", "-999", "NaN", "silence"])
def test_a_missing_thermometer_gives_no_number(unavailable):
    channel = Channel(temperature=math.inf)
    driver, _ = ready(NAME, {"unavailable": unavailable}, channel, external_thermometer=True)
    with pytest.raises(InstrumentError, match="Tx"):
        driver.read()


@pytest.mark.parametrize("queries", ["known", "unknown"])
def test_after_a_mirror_check_it_waits_for_the_new_layer(queries):
    driver, _ = ready(NAME, {"recalled_queries": queries})
    driver.link.ask("MirrorCheck=1", "")
    for message, wait in (("checks its mirror", 125), ("still forming", 300)):
        with pytest.raises(InvalidReading, match=message):
            driver.read()
        driver.link.pause(wait)
    assert driver.read()[0].value == 8.6


def test_the_pump_is_started_again_after_a_power_cut():
    driver, simulator = ready(NAME)
    before = simulator.settings()
    simulator.power_cycle(driver.link.time)
    driver.identify()
    driver.configure()
    assert simulator.settings() == before


def test_a_head_in_the_chamber_needs_no_pump():
    driver, simulator = simulated(NAME, pump=False)
    del simulator.switches["pump.on"]
    driver.identify()
    assert driver.save() == {"Control": "1"}
    driver.configure()
    assert driver.read()[0].value == 8.6


def test_a_missing_pump_names_the_option():
    driver, simulator = simulated(NAME)
    del simulator.switches["pump.on"]
    driver.identify()
    with pytest.raises(InstrumentError, match="pump = false"):
        driver.save()


def test_a_mirror_that_takes_no_settings_asks_for_the_operator():
    driver, simulator = simulated(NAME, {"control": "off"})
    simulator.takes_settings = False
    driver.identify()
    with pytest.raises(InstrumentError, match="front panel"):
        driver.configure()
