"""Which readings by hand are queried. The limits are worked out beside each case."""

import pytest

from calrun.bench.operator import Prompt
from calrun.engine.slips import likely_reading
from calrun.jobs import load_job
from calrun.store.database import Database
from calrun.store.journal import Visit
from support.by_hand import GAUGE, typed_run
from support.runs import template


def queried(folder, entries):
    return typed_run(Database("calrun.db", create=True), GAUGE, entries).queried


def test_a_good_reading_is_not_queried_and_a_slip_is(folder):
    # The gauge may be 0.1 bar and a step of 0.02 from the reference, which may be a quarter of a
    # bar from the point.
    pairs = [("0", "0.12"), ("1.04", "1.04"), ("2.2", "2.3"), ("1.4", "1.4"), ("0.001", "-0.2")]
    assert queried(folder, [text for pair in pairs for text in pair]) == ["1.4", "-0.2"]


def test_a_slip_of_the_reference_shows_at_the_item(folder):
    pairs = [("0", "0"), ("1.201", "1.02"), ("2", "2"), ("1", "1"), ("0", "0")]
    assert queried(folder, [text for pair in pairs for text in pair]) == ["1.02"]


def test_an_item_that_is_out_of_tolerance_is_queried_once(folder):
    pairs = [("0", "0.3"), ("1", "1.32"), ("2", "2.36"), ("1", "13.4"), ("0", "0")]
    assert queried(folder, [text for pair in pairs for text in pair]) == ["0.3", "13.4"]


def test_the_air_of_a_room_is_queried_too(folder):
    text = GAUGE.replace("[0, 1, 2]", "[0, 1]") + '[room]\ndriver = "manual"\n'
    text += 'also = ["humidity", "pressure"]'
    air = [("21.5", "450", "101.3"), ("21.5", "45 %", "1,013"), ("21.5", "18", "835")]
    entries = [x for point, room in zip("010", air, strict=True) for x in (point, point, *room)]
    assert typed_run(Database("calrun.db", create=True), text, entries).queried == ["450", "101.3"]


def test_a_set_point_is_given_with_all_its_digits(folder):
    text = GAUGE.replace("[0, 1, 2]", "[1.0132512]")
    typist = typed_run(Database("calrun.db", create=True), text, ["1.013", "1.02"])
    assert typist.asked[0].text == "Set source to 1.0132512 bar."


def doubt(job, typed, unit, visit, reference):
    likely = likely_reading(job, job.uucs[0], unit, visit, [visit], reference)
    prompt = Prompt("", "number", unit=unit).expecting(likely)
    return prompt.doubt(prompt.accept(typed))


@pytest.mark.parametrize(("typed", "is_slip"), [("0.1", False), ("0.1 mV", False), ("0.1 V", True)])
@pytest.mark.parametrize("reference", [None, 0.0])
def test_a_meter_at_zero(typed, is_slip, reference):
    job, name = load_job(template("hand-held-multimeter")), "DC 600 mV"
    assert bool(doubt(job, typed, "mV", Visit(0.0, "up", 1, name, name), reference)) == is_slip


@pytest.mark.parametrize(("typed", "is_slip"), [("5.002", False), ("4.990", False), ("5.02", True)])
def test_a_meter_is_held_to_its_tolerance_before_the_calibrator_is_read(typed, is_slip):
    # 0.15 % of 5 V, two digits and one step are 10.5 mV.
    job, name = load_job(template("hand-held-multimeter")), "DC 6 V"
    assert bool(doubt(job, typed, "V", Visit(5.0, "up", 1, name, name), None)) == is_slip


@pytest.mark.parametrize(("typed", "is_slip"), [("12.15", False), ("12.5", True), ("1.2", True)])
def test_a_signal_is_judged_in_its_own_unit(typed, is_slip):
    # 5 bar of 10 is 12 mA, and 1 % of the span is 0.16 mA.
    scale = 'unit = "mA"\nscale = { from = ["4 mA", "20 mA"], to = ["0 bar", "10 bar"] }'
    job = load_job(GAUGE.replace('resolution = "0.02 bar"', scale))
    assert bool(doubt(job, typed, "mA", Visit(5.0), 5.0)) == is_slip
