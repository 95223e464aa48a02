"""The simulated bench by itself: its draws, its laws and its lags."""

import math
from dataclasses import replace
from random import Random
from statistics import correlation, fmean, pstdev

import pytest
from scipy import stats

from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.jobs.conversions import Probe
from calrun_simulators.benches import nature
from calrun_simulators.benches.draws import Draws
from calrun_simulators.benches.medium import Medium
from calrun_simulators.benches.physics import BATH, physics_for
from calrun_simulators.benches.sensors import BenchChannel
from calrun_simulators.benches.world import World
from support.rehearsals import changed, cut, rehearsed
from support.runs import edited, template

R2, R3, R6 = (math.sqrt(x) for x in (2, 3, 6))
WIDE = math.sqrt(6 / 1.25)
NO_TERMS = changed(template("barometer"), 'u = "0.012 hPa"', "u = 0")


def worlds(text, count=400):
    job = load_job(text)
    return [World(job, seed) for seed in range(count)]


@pytest.mark.parametrize(
    ("shape", "law"),
    [
        (("normal",), stats.norm()),
        (("normal", 0.0, 3.0), stats.t(3)),
        (("rectangular",), stats.uniform(-R3, 2 * R3)),
        (("triangular",), stats.triang(0.5, -R6, 2 * R6)),
        (("trapezoidal", 0.5), stats.trapezoid(0.25, 0.75, -WIDE, 2 * WIDE)),
        (("arcsine",), stats.arcsine(-R2, 2 * R2)),
    ],
)
def test_a_draw_has_the_stated_shape(shape, law):
    drawn = [Draws(seed).standard("x", *shape) for seed in range(4000)]
    assert stats.kstest(drawn, law.cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("name", "between_points", "between_uucs"),
    [
        ("cable", 1, 1),
        ("uuc_drift", 1, 0),
        ("leak_stability", 0, 1),
        ("uuc_repeatability", 0, 0),
        ("axial_homogeneity", 1, 0),
    ],
)
def test_an_input_is_drawn_once_with_its_size_and_reach(name, between_points, between_uucs):
    def drawn(world, uuc, point):
        effect = world.influences.on_uuc(world.job.uucs[uuc], point, None)
        return effect.bias + (effect.place or 0.0)

    many = worlds(NO_TERMS + f'[inputs.{name}]\nvalue = "20 Pa"\nhalf_width = "30 Pa"\n')
    here, there, beside = ([drawn(w, *at) for w in many] for at in ((0, 800), (0, 900), (1, 800)))
    assert (min(here), fmean(here), max(here)) == pytest.approx((-0.1, 0.2, 0.5), abs=0.025)
    assert correlation(here, there) == pytest.approx(between_points, abs=0.15)
    assert correlation(here, beside) == pytest.approx(between_uucs, abs=0.15)


def test_two_terms_of_the_place_add_up_and_replace_the_benchs_own_gradient():
    text = changed(template("thermometer"), 'half_width = "0.032 K"', 'value = "0.1 K"')
    (world,) = worlds(text + '[inputs.axial_gradient]\nvalue = "0.2 K"\n', 1)
    assert BenchChannel(world, world.job.uucs[0]).place_offset("pt100-1") == pytest.approx(0.3)


def test_a_further_term_is_not_mistaken_for_part_of_a_name_in_the_model():
    (usual,), (more,) = (
        worlds(template("gum") + extra, 1)
        for extra in ("", '[simulation.inputs.gain]\nvalue="1 hPa"')
    )
    one, two = (w.influences.on_uuc(w.job.uucs[0], 900.0, None).bias for w in (usual, more))
    assert two - one == pytest.approx(1.0)


def left_after_correction(text, point=900.0, correction=0.168):
    return [w.reference[None].error(point, "hPa", point, 0.0) + correction for w in worlds(text)]


@pytest.mark.parametrize(
    ("old", "new", "u"),
    [
        ("", "", math.hypot(0.0115, 0.083 / R3)),  # the certificates differ most at 900 hPa
        ("drift =", 'drift_in_use = "0.2 hPa"\ndrift =', math.hypot(0.0115, 0.2)),
        ("date = 2024", "date = 2094", math.hypot(0.0115, 0.1 / R3)),  # the data sheet's
        ("# valid_until", 'interpolation = "10 Pa"\n#', math.hypot(0.0115, 0.083 / R3, 0.1)),
        ("[head]", "[inputs.reference_drift]\nu = 1\n[head]", 0.0115),  # not counted twice
    ],
)
def test_the_reference_is_off_by_what_the_job_says_of_it(old, new, u):
    errors = left_after_correction(changed(template("barometer"), old, new))
    assert pstdev(errors) == pytest.approx(u, rel=0.1)
    assert abs(fmean(errors)) < 3 * u / math.sqrt(len(errors))


def test_the_reference_needs_its_rising_or_its_falling_correction():
    (world,) = worlds(template("hygrometer"), 1)
    rising, falling = (world.reference[None].error(54, "%rh", 54, side) for side in (-1, 1))
    assert falling - rising == pytest.approx(1.05 - 0.95, abs=0.005)


def test_a_meters_error_is_shared_and_a_channels_is_not():
    text = template("thermometer")
    for old, new, shared, u in [
        ('half_width = "1 mΩ"', "u = 0", 1, math.hypot(0.010, 0.0005)),
        ("[room]", '[simulation.meters.scanner.channel_inputs.noise]\nu = "1 Ω"\n[room]', 0, 1),
    ]:
        many = worlds(changed(text, old, new))
        one, two = (
            [w.influences.on_meter(w.job.uucs[i], 100.0, "Ω", 0.0) for w in many] for i in (0, 1)
        )
        assert correlation(one, two) == pytest.approx(shared, abs=0.15)
        assert pstdev(one) == pytest.approx(u, rel=0.1)


def test_two_ranges_that_share_a_point_each_get_their_own_terms():
    text = changed(cut("multimeter"), "points = [-10, 5, 10]", "points = [1, 10]")
    text = changed(
        text, '{ expanded = "12 ppm of output + 20 µV",', '{ value = "5 mV", expanded = "20 µV",'
    )
    at_one_volt = rehearsed(text, 1)["results"][1]["points"][0]
    assert abs(at_one_volt["bias"]) < 1e-4


def test_a_multimeter_takes_its_truth_from_the_table():
    text = cut("multimeter") + '[simulation.uuc.multimeter]\ngain = 0.001\noffset = "2 mV"\n'
    (world,) = worlds(text, 1)
    assert world.true_correction("multimeter", 10, "DC 10 V") == pytest.approx(-0.012)
    assert world.true_correction("multimeter", 1e4, "10 kΩ") == pytest.approx(-10, abs=0.5)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('[simulation.inputs.bath_homogenity]\nu = "1 K"', "did you mean 'bath_homogeneity'"),
        ('[simulation.inputs.draught]\nu = "1 hPa"', "simulation.inputs.draught"),
        ('[simulation.uuc.pt100]\nlag = "1 s"', "Did you mean 'pt100-"),
        ('[simulation.uuc.pt100-1]\noffset = "1 V"', "V does not fit"),
        ('[simulation.meters.scanner.inputs.x]\nu = "1 K"', "no channel"),
        ("[simulation.bath]", "unknown key"),
    ],
)
def test_a_slip_in_the_truth_is_refused(table, words):
    with pytest.raises(InputError, match=r"job, line \d+") as refused:
        worlds(template("thermometer") + table, 1)
    assert words in str(refused.value)


def test_the_laws_agree_with_published_tables():
    pt100 = Probe.model_validate("Pt100")  # IEC 60751
    assert [nature.resistance(pt100, t) for t in (-100, 100)] == pytest.approx(
        [60.256, 138.506], abs=0.001
    )
    ideal = Probe.model_validate({"r_tpw": "1 Ω", "deviations": [{"range": "H2O-In", "a": 0.0}]})
    assert [nature.resistance(ideal, t) for t in (-38.8344, 29.7646)] == pytest.approx(
        [0.84414211, 1.11813889], abs=2e-8
    )  # ITS-90, mercury and gallium
    # Saturation: 12.282 hPa at 10 °C and 23.393 at 20 °C over water, 2.599 at −10 °C over ice.
    dew, frost = (100 * pressure / 23.393 for pressure in (12.282, 2.599))
    assert nature.condensation_point(dew, 20, ice=False) == pytest.approx(10, abs=0.005)
    assert nature.condensation_point(frost, 20, ice=True) == pytest.approx(-10, abs=0.005)
    # The standard atmosphere: 1.225 kg/m³ at 15 °C.
    ratio = nature.pressure_ratio(1.0, "air", 9.80665, 15.0)
    assert 101325 * (ratio - 1) == pytest.approx(1.225 * 9.80665, rel=1e-3)


def minutes_to_move(start, end):
    medium = Medium(replace(BATH, ambient=start, wobble=()), [0.0], Random(0), 0.0)
    medium.drive(end, 0.0)
    return next(t for t in range(1000) if abs(medium.felt(0, 60.0 * t)[0] - end) < 0.01)


def test_a_bath_cools_more_slowly_than_it_heats_and_slowest_near_its_lower_end():
    assert minutes_to_move(20, 40) < minutes_to_move(40, 20) < minutes_to_move(-20, -40) / 3


def test_a_sensor_follows_a_ramp_by_its_lag():
    medium = Medium(replace(BATH, wobble=()), [0.0, 100.0], Random(0), 0.0)
    medium.drive(100.0, 0.0)
    bath, sensor = (medium.felt(index, 1200.0)[0] for index in (0, 1))
    assert bath == pytest.approx(21 + 20 * 1.5)
    assert bath - sensor == pytest.approx(100 * 1.5 / 60, rel=0.02)


def test_the_bench_reaches_the_whole_range_of_the_jobs_source():
    assert physics_for("°C", (-80.0, 30.0)).fastest(-80.0, False) > 0
    text = edited(
        cut("gum", points="[50, 100]", limits='["0 bar", "120 bar"]', unit='"bar"'),
        settle='{ within = "0.01 bar", for = "20 s", give_up_after = "10 min" }',
    )
    (world,) = worlds(text, 1)
    world.drive("pressure", 100e3, 0.0)
    assert world.felt("reference", 300.0)[0] == pytest.approx(100e3, rel=1e-3)
