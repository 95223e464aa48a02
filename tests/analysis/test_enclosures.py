"""The mapping of a chamber, against a constructed case that was worked out with GTC."""

import json
from pathlib import Path

import pytest

from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.jobs.positions import spot_of
from calrun.runner import check_job
from support.runs import calrun, simulate, template

CASE = json.loads(
    (Path(__file__).parent / "cases" / "chamber-40c-empty.data.json").read_text("utf-8")
)
GIVEN, EXACT = CASE["inputs"], CASE["exact"]
CORNERS = [f"{a} {b} {c}" for a in ("top", "bottom") for b in ("front", "back") for c in ("left", "right")]  # fmt: skip  # noqa: E501
JOB = """
procedure = "in-order"
scheme = "enclosure"
unit = "°C"
[plan]
points = [40]
readings = 31
interval = "1 min"
settle = { at_least = "1 h" }
[[uuc]]
name = "oven"
driver = "manual"
resolution = "0.1 K"
[inputs.radiation]
half_width = "0.3 K"
[inputs.loading]
omitted = "it is empty"
"""
SENSOR = """
[[reference]]
name = "T{0}"
position = "{1}"
driver = "manual"
resolution = "0.01 K"
drift = "0.05 K"
[[reference.certificates]]
number = "C-{0}"
date = 2026-01-12
unit = "°C"
points = [0, 50]
corrections = [{2}, {2}]
U = 0.08
k = 2
"""


def imported(folder, rows=31, sensors=(9, 1, 2, 3, 4, 5, 6, 7, 8)):
    places, corrections = [*CORNERS, "centre"], GIVEN["sensor_corrections"]
    tables = (SENSOR.format(n, places[n - 1], corrections[n - 1]) for n in sensors)
    (folder / "job.toml").write_text(JOB + "".join(tables), "utf-8")
    lines = ["time,point,oven (°C)," + ",".join(f"T{n} (°C)" for n in range(1, 10))]
    for minute, row in enumerate(GIVEN["readings"][:rows]):
        lines.append(f"2026-03-16 10:{minute:02d}:00,40,40.0,{','.join(map(str, row))}")
    (folder / "log.csv").write_text("\n".join(lines), "utf-8")
    ran = calrun("import", "job.toml", "log.csv", "--json")
    assert ran.status == 0, ran.err
    return ran.json["results"][0]


def certificate(folder):
    assert calrun("certificate", 1, "-o", "c.html").status == 0
    return (folder / "c.html").read_text("utf-8")


def test_the_case_at_40_degrees(folder):
    (point,) = imported(folder)["points"]
    found, iec = point["enclosure"], EXACT["iec_60068_3_5"]
    assert (point["error"], point["U"]) == pytest.approx((EXACT["deviation"], EXACT["U"]))
    means = {each["sensor"]: each["mean"] for each in found["positions"]}
    assert [means[f"T{n}"] for n in range(1, 10)] == pytest.approx(EXACT["position_means"])
    assert found["inhomogeneity"] == pytest.approx(EXACT["inhomogeneity"])
    assert found["instability"] == pytest.approx(EXACT["instability"])
    assert found["worst_instability"] == pytest.approx(EXACT["instability_worst_position"])
    assert found["gradient"] == pytest.approx(iec["gradient"])
    assert found["fluctuation"] == pytest.approx(max(iec["fluctuation_by_position"]))
    page = certificate(folder)
    assert "inside the box" in page and "Gradient is" in page and "bottom back left" in page
    assert "DKD" not in page and "mean of 9" not in page


def test_a_short_record_and_a_missing_corner_are_not_passed_off(folder):
    table = imported(folder, rows=20, sensors=(9, 1, 2, 3, 4, 5, 6, 7))
    assert table["points"][0]["enclosure"]["instability"] is None
    assert any("U may be too small" in text for text in table["warnings"])
    assert "only at the positions" in certificate(folder)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("readings = 31", "readings = 10", "30 readings over 30 min"),
        ("[inputs.radiation]", "[inputs.walls]", "needs the term radiation"),
        ('position = "top back left"', "", "it has no position"),
    ],
)
def test_what_would_spoil_a_mapping_is_refused_before_it(old, new, said):
    with pytest.raises(InputError, match=said):
        check_job(load_job(template("chamber-mapping").replace(old, new)))


def test_the_simulated_chamber_s_error_is_found():
    truth = '\n[simulation.uuc.chamber]\noffset = "1.2 K"\n'
    result, _, _ = simulate(template("chamber-mapping", points="[25]") + truth)
    (point,) = result["results"][0]["points"]
    assert abs(point["error"] - 1.2) < point["U"] < 0.8
    assert len(point["enclosure"]["positions"]) == 9


def test_positions_in_other_words():
    assert spot_of("Upper rear left corner") == (-1, 1, 1)
    assert spot_of("middle") == (0, 0, 0)
    assert spot_of("left of the load") is spot_of("top bottom") is spot_of("7") is None
