"""Both controllers in gauge pressure. The PACE's replies are the examples of its SCPI manual."""

import pytest

from calrun.bench import InstrumentError, OwnCorrection
from calrun.errors import InputError
from calrun.jobs.jobfile import JobFile
from calrun.runner.reading import take_reading
from calrun_drivers.druck_pace import PaceOptions
from calrun_simulators.channel import Channel
from support.wires import exchange, ready, simulated

MENSOR, PACE = "mensor-cpc6000", "druck-pace5000"
GAUGE = {"quantity": "gauge-pressure"}
ROOM = 1013.25
CLEAN = (":SYST:ERR?\n", ":SYST:ERR 0, No error\r\n")
both = pytest.mark.parametrize("name", [MENSOR, PACE])


def port(full_scale):
    channel = Channel()
    channel.reach, channel.barometer = (-min(full_scale, 1000), full_scale), ROOM
    return channel


@both
def test_zero_is_the_room_and_the_settings_are_put_back(name):
    driver, simulator = simulated(name, channel=port(10_000), **GAUGE)
    channel, before = simulator.channels[0], simulator.settings()
    driver.identify()
    found = driver.save()
    driver.configure()
    driver.prepare(-900, 10_000)
    for point in (0, 10_000, -900, 0):
        driver.set(point)
        assert channel.target == (("pressure", pytest.approx(ROOM + point)) if point else None)
        reading = driver.read()[0]
        assert (reading.quantity, reading.value) == ("gauge-pressure", pytest.approx(point))
    driver.make_safe()
    driver.restore(found)
    assert simulator.settings() == before


@both
def test_a_controller_that_is_at_work_is_not_switched_for_a_reading(name):
    working, simulator = ready(name)
    working.set(900)
    reader = type(working)(working.link, working.options.model_copy(update=GAUGE))
    reader.configure()
    assert simulator.channels[0].target == ("pressure", 900)
    assert reader.read()[0].quantity == "pressure"  # which nothing takes for a gauge pressure


@both
@pytest.mark.parametrize(("low", "high", "named"), [(0, 100, "100 hPa"), (-100, 25, "-100 hPa")])
def test_points_beyond_the_range_are_refused_at_once(name, low, high, named):
    driver, simulator = ready(name, channel=port(25), **GAUGE)
    with pytest.raises(InstrumentError, match=f"cannot reach {named}"):
        driver.prepare(low, high)
    assert simulator.safe


@pytest.mark.parametrize(
    ("name", "variant"), [(MENSOR, {"barometer": "none"}), (PACE, {"sensor": "absolute"})]
)
def test_a_controller_without_a_gauge_mode_is_refused(name, variant):
    with pytest.raises(InstrumentError, match=r"cannot work in gauge|no gauge range"):
        ready(name, variant, **GAUGE)


@both
@pytest.mark.parametrize(("full_scale", "left"), [(25, 5), (10_000, 100)])
def test_a_blocked_vent_is_not_zero(name, full_scale, left):
    driver, simulator = ready(name, channel=port(full_scale), **GAUGE)
    driver.prepare(0, full_scale)
    simulator.channels[0].sense = lambda *_: ROOM + left
    with pytest.raises(InstrumentError, match=f"not finished venting.*reads {left} hPa"):
        driver.set(0)


@both
def test_a_tare_is_read_and_does_not_pass_for_trapped_gas(name):
    driver, _ = ready(name, {"tare": "on"}, port(25), **GAUGE)
    driver.prepare(0, 25)
    assert [each.active for each in driver.own_corrections()] == [True, False]
    driver.set(0)
    assert driver.read()[0].value == -1.5


def test_a_mensor_that_does_not_answer_has_unknown_corrections_and_still_works():
    driver, simulator = ready(MENSOR, {"gauge_queries": "unknown"}, **GAUGE)
    driver.prepare(0, 500)
    assert [each.active for each in driver.own_corrections()] == [None, None]
    driver.set(500)
    assert simulator.channels[0].target == ("pressure", ROOM + 500)


def test_the_paces_tare_and_head_as_in_its_manual():
    script = [
        (f":SENS1:PRES:CORR:{node}?\n", f":SENS:PRES:CORR:{node} {data}\r\n")
        for node, data in [
            ("OFFS:STAT", "1"),
            ("OFFS", "100.0000000"),
            ("HEAD:STAT", "1"),
            ("HEAD", "AIR, -0.7500000"),
        ]
    ]
    with exchange(PACE, script, **GAUGE) as driver:
        assert driver.own_corrections() == (
            OwnCorrection("tare", True, "100 hPa"),
            OwnCorrection("head correction", True, "-0.75 m of AIR"),
        )


def test_the_paces_limits_come_upper_first():
    script = [
        CLEAN,
        (":SOUR1:PRES:RANG?\n", ':SOUR:PRES:RANG "3.50barg"\r\n'),
        (':SENS1:PRES:RANG "3.50barg"\n', None),
        CLEAN,
        (":INST:LIM?\n", ':INST:LIM "3.50barg", 3675.0000000, -1100.0000000\r\n'),
    ]
    with exchange(PACE, script * 2, **GAUGE) as driver:
        driver.prepare(-900, 3500)
        with pytest.raises(InstrumentError, match="cannot reach 4000 hPa"):
            driver.prepare(0, 4000)


@pytest.mark.parametrize("options", [{"range": "3.50barg"}, {"range": "4.50bara", **GAUGE}])
def test_a_named_range_must_be_of_the_jobs_kind(options):
    with pytest.raises(InputError, match="is to be measured"):
        JobFile("job", "").validate(PaceOptions, options, ())


@both
def test_a_single_reading_names_a_tare(name):
    driver, _ = simulated(name, {"tare": "on"}, quantity="gauge-pressure")
    take_reading(driver)
    assert "has its tare on" in " ".join(remark.text for remark in driver.remarks)
