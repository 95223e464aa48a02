"""DKD-R 6-1's sum model, from sheets and on the simulated bench.

The cases are recalled or constructed, and their `exact` figures were worked out without calrun.
"""

import json
import math
from itertools import pairwise, product
from operator import itemgetter
from pathlib import Path

import pytest
from lxml import html

from calrun.engine import Outcome, Wait
from calrun.engine.procedures import plan_job
from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.runner import check_job
from support.runs import calrun, simulate, template

CASES = Path(__file__).parent / "cases"
pytestmark = pytest.mark.usefixtures("folder")
JOB = """
procedure = "dkd-r-6-1"
scheme = "dkd-r-6-1"
unit = "bar"
pressure = "{pressure}"
[plan]
sequence = "{sequence}"
points = {points}
readings = 1
settle = {{ at_least = "30 s" }}
{plan}
[reference]
driver = "manual"
[[uuc]]
name = "gauge"
driver = "manual"
{item}
[inputs.reference_calibration]
{standard}
"""
DIAL = """display = "dial"
resolution = "0.1 bar"
measuring_range = ["0 bar", "60 bar"]
tolerance = "1 % of span"
"""


def case(name):
    found = json.loads((CASES / f"dkd-6-1-{name}.data.json").read_text("utf-8"))
    return found["inputs"], found["exact"]


def rows_of(pressures, series):
    return [
        f"{p},{number},{'up' if number % 2 else 'down'},{p},{x}"
        for number, readings in enumerate(series, start=1)
        for p, x in list(zip(pressures, readings, strict=True))[:: 1 if number % 2 else -1]
    ]


def importing(rows, points, heading="point,pass,direction,reference (bar),gauge (bar)", **keys):
    usual = {
        "pressure": "gauge",
        "sequence": "C",
        "plan": "",
        "item": DIAL,
        "standard": 'u = "0.003 bar"',
    }
    Path("job.toml").write_text(JOB.format(points=points, **usual | keys), "utf-8")
    Path("sheet.csv").write_text("\n".join([heading, *rows]), "utf-8")
    return calrun(
        "import", "job.toml", "sheet.csv", "--date", "2026-06-01", "--decimal", "point", "--json"
    )


def table(*arguments, **keys):
    ran = importing(*arguments, **keys)
    assert ran.status == 0, ran.err
    return ran.json["results"][0]


def column(result, key):
    return [point[key] for point in result["points"]]


def test_the_bourdon_gauge():
    given, exact = case("bourdon-c")
    standard = """expanded = "0.01 % of reading or 0.0004 bar, whichever is greater"
k = 2
[inputs.piston_temperature]
half_width = "0.0022 % of reading"
"""
    pressures = given["p_standard"]
    result = table(rows_of(pressures, given["series"]), pressures, standard=standard)
    assert result["zero_deviation"] == exact["f0"]
    names = {"indication": "mean", "error": "deviation", "hysteresis": "h", "U": "U",
             "U_stated": "U_stated", "error_span": "error_span",
             "error_span_stated": "error_span_for_conformity"}  # fmt: skip
    for ours, theirs in names.items():  # the case's doubt about the height adds under 1e-7 bar
        assert column(result, ours) == pytest.approx(exact[theirs], abs=1e-7)
    assert set(column(result, "repeatability")) == {None}
    assert result["verdict"] == "pass"


def test_the_transmitter_whose_zeros_all_differ():
    given, exact = case("transmitter-a")
    item = """scale = { from = ["4 mA", "20 mA"], to = ["0 bar", "10 bar"] }
unit = "mA"
resolution = "0.0001 mA"
[uuc.inputs.uuc_readout]
expanded = "0.005 % of reading + 0.00025 bar"
k = 2
"""  # the meter's 0.005 % + 0.0002 mA, with the 4 mA, in bar
    standard = 'expanded = "0.01 % of reading or 0.0002 bar, whichever is greater"\nk = 2'
    pressures, heading = given["p_standard"], "point,pass,direction,reference (bar),gauge (mA)"
    rows = rows_of(pressures, given["series"])
    result = table(rows, pressures, heading, sequence="A", item=item, standard=standard)
    in_bar = {key: [x * 10 / 16 for x in exact[key]] for key in ("h", "b_prime")}
    assert result["zero_deviation"] == pytest.approx(exact["f0"] * 10 / 16)
    assert column(result, "error") == pytest.approx(exact["deviation_zero_corrected_bar"], abs=1e-9)
    assert column(result, "hysteresis") == pytest.approx(in_bar["h"], abs=1e-9)
    assert column(result, "repeatability") == pytest.approx(in_bar["b_prime"], abs=1e-9)
    assert column(result, "U") == pytest.approx(exact["U_bar"], rel=1e-3)


def test_a_second_mounting():
    """The transducer's mV/V are taken as they stand, times 100, for a digital gauge's bar."""
    given, exact = case("transducer-a")
    item = 'display = "digital"\nresolution = "0.001 bar"\nmeasuring_range = ["0 bar", "200 bar"]'
    series = [[100 * x for x in each] for each in given["series"]]
    rows = rows_of(given["p_standard"], series)
    result = table(rows, given["p_standard"], sequence="A", plan="remount = true", item=item)
    assert column(result, "indication")[1:] == pytest.approx([100 * x for x in exact["mean"]])
    for ours, theirs in {
        "repeatability": "b_prime_rel",
        "reproducibility": "b_rel",
        "hysteresis": "h_rel",
    }.items():
        shares = [point[ours] / point["indication"] for point in result["points"][1:]]
        assert shares == pytest.approx(exact[theirs], rel=1e-6)


POINTS = [0, 15, 30, 45, 60]
EXACT = rows_of(POINTS, [POINTS, POINTS])


def test_a_pointer_set_on_its_mark_is_moved_to_one_pressure():
    rows = [
        f"{p},{n},{way},{p + off * bool(p)},{p}"
        for n, way, off in ((1, "up", 0.2), (2, "down", -0.1))
        for p in POINTS
    ]
    point = table(rows, POINTS)["points"][2]
    assert (point["reference"], point["error"], point["hysteresis"]) == pytest.approx(
        (30.05, -0.05, 0.3)
    )
    assert point["indications"] == pytest.approx([29.85, 30.15])


@pytest.mark.parametrize(
    ("offset", "zeroed", "verdict"),
    [(0.8, "false", "fail"), (0.8, "true", "pass"), (0.5, "false", "fail"), (0.4, "false", "pass")],
)
def test_an_offset_at_zero_is_not_hidden_from_the_verdict(offset, zeroed, verdict):
    """The tolerance is 0.6 bar, and the stated U 0.18 bar."""
    series = [[p + offset for p in POINTS]] * 2
    result = table(rows_of(POINTS, series), POINTS, item=f"{DIAL}zeroed = {zeroed}")
    assert column(result, "error") == pytest.approx([0] * 5, abs=1e-12)
    assert result["verdict"] == verdict


def test_the_error_span_decides():
    """0.5 + 0.18 bar is beyond 0.6 bar, and 0.4 + 0.18 is not."""
    series = [[0, 15.4, 30.5, 45, 60]] * 2
    assert column(table(rows_of(POINTS, series), POINTS), "verdict")[1:3] == ["pass", "fail"]


def test_an_absolute_gauge_is_not_reduced_by_a_zero():
    points = [10, 20, 30, 45, 60]
    result = table(rows_of(points, [[p + 0.2 for p in points]] * 2), points, pressure="absolute")
    assert result["zero_deviation"] is None
    assert column(result, "error") == pytest.approx([0.2] * 5)
    assert column(result, "U") == pytest.approx([2 * math.sqrt(0.003**2 + 0.2**2 / 12)] * 5)


def test_the_series_may_stand_side_by_side():
    given, exact = case("bourdon-c")
    rows = [
        f"{12 * i};{p};{a};{b}"
        for i, (p, a, b) in enumerate(zip(given["p_standard"], *given["series"], strict=True))
    ]
    result = table(rows, [0, 12, 24, 36, 48, 60], "Point;Reference (bar);M1 up (bar);M2 down (bar)")
    assert column(result, "error") == pytest.approx(exact["deviation"], abs=1e-9)
    assert column(result, "hysteresis") == pytest.approx(exact["h"], abs=1e-9)


def test_series_with_no_unit_are_in_that_of_the_resolution():
    rows = [f"{p},{p},{100 * p + 10},{100 * p + 30}" for p in POINTS]
    item = DIAL.replace("0.1 bar", "10 kPa")
    result = table(rows, POINTS, "point,reference (bar),M1,M2", item=item)
    assert column(result, "hysteresis") == pytest.approx([0.2] * 5)


@pytest.mark.parametrize(("point", "named"), [("30", "30 has more rows"), ("", "point is missing")])
def test_a_row_with_a_mistyped_point_is_not_averaged_in(point, named):
    rows = [f"{p},{p},{p},{p}" for p in POINTS] + [f"{point},40,40.5,40.5"]
    ran = importing(rows, POINTS, "point,reference (bar),M1 (bar),M2 (bar)")
    assert (ran.status, "line 7" in ran.err, named in ran.err) == (2, True, True), ran.err


@pytest.mark.parametrize(
    ("heading", "written", "order"),
    [("pass", "{}", (0, 1)), ("pass", "M{}", (1, 0)), ("series", "M{}", (0, 1))],
)
def test_the_pass_gives_the_direction_in_any_order_of_rows(heading, written, order):
    visits = sorted(product(POINTS, (1, 2)), key=itemgetter(*order))
    rows = [f"{p},{written.format(n)},{p},{p + n / 10}" for p, n in visits]
    result = table(rows, POINTS, f"point,{heading},reference (bar),gauge (bar)")
    assert column(result, "rising") == pytest.approx([-0.1] * 5)
    assert column(result, "falling") == pytest.approx([-0.2] * 5)


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        (EXACT[:5], "the whole of series M2"),
        ([row for row in EXACT if not row.startswith("0,")], "the zero point"),
        ([row for row in EXACT if not row.startswith("30,")], "1 of the 5 points"),
        ([row for row in EXACT if not row.startswith("45,")], "no complete reading at 45 bar"),
        (EXACT[:-1], "series M2 (pass 2) at zero"),
        ([row.replace(",2,", ",1,") for row in EXACT], "pass 1 of gauge is not one series"),
    ],
)
def test_a_sheet_that_lacks_something_is_told_what(rows, named):
    ran = importing(rows, POINTS)
    assert (ran.status, named in ran.err) == (2, True), ran.err
    assert not Path("calrun.db").exists() or calrun("runs", "--json").json == []


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"points": "[0, 2, 4, 6, 8, 10]"}, "3 of the 9 points"),
        ({"points": "{ from = 1, to = 10, step = 1 }"}, "the zero point"),
        ({"measuring_range": '["0 bar", "6 bar"]'}, "might damage gauge"),
        (
            {"pressure": '"absolute"', "resolution": '"0.0001 bar"\nquantity = "gauge-pressure"'},
            "works in gauge pressure",
        ),
    ],
)
def test_check_refuses(change, named):
    with pytest.raises(InputError, match=named):
        check_job(load_job(template("pressure-gauge", **change)))


def test_the_sequence_on_the_bench():
    result, run, bench = simulate(template("pressure-gauge"))
    steps = [entry for entry in run.entries if entry.kind == "step"]
    approached = [
        (e.data["visit"]["pass_number"], e.data["visit"]["point"])
        for e in steps
        if e.data["kind"] == "Approach"
    ]
    up = list(range(11))
    series = [(1, p) for p in up] + [(2, p) for p in up[::-1]] + [(3, p) for p in up]
    assert approached == [(0, 10), (0, 0)] * 2 + series
    times = [e.time for e in steps if e.data["kind"] == "Measure"]
    assert min(b - a for a, b in pairwise(times)) >= 30
    assert times[11] - times[10] >= 300
    zero = bench.true_correction("gauge", 0.0)
    for point in result["results"][0]["points"]:
        true = bench.true_correction("gauge", point["reference"]) - zero
        assert abs(point["correction"] - true) <= point["U"]


def test_the_certificate_has_every_series_and_the_particulars():
    given, _ = case("bourdon-c")
    pressures = given["p_standard"]
    table(rows_of(pressures, given["series"]), pressures, item=f'{DIAL}position = "upright"')
    assert calrun("certificate", 1, "-o", "c.html").status == 0
    text = " ".join(" ".join(html.parse("c.html").getroot().body.itertext()).split())
    for said in (
        "12.02 12.02 12.15 +0.13 0.18 2.00 0.36 ±0.60 pass", "M1 bar M2 bar", "12.02 12.10 12.20",
        "indication minus the reference", "Mounting position upright", "Gauge pressure",
        "Pressure medium [not stated]", "Sequence C", "Error span",
    ):  # fmt: skip
        assert said in text


def test_a_preload_is_held_for_its_time_after_a_fixed_wait():
    job = template("pressure-gauge", settle='{ at_least = "30 s" }')
    advance = plan_job(load_job(job)).start()
    steps = [advance(None), *(advance(Outcome()) for _ in range(5))]
    assert (steps[2], steps[5]) == (Wait(30), Wait(30))


def test_the_column_of_the_points_may_be_chosen():
    rows = [f"{p},{p},{p},{p}" for p in POINTS]
    assert "column headed point" in importing(rows, POINTS, "P,reference (bar),M1,M2").err
    ran = calrun("import", "job.toml", "sheet.csv", "--date", "2026-06-01", "--column", "point=P")
    assert ran.status == 0, ran.err
