"""EA-4/02's examples as runs, from their published readings to a certificate."""

import json
from importlib.resources import files
from pathlib import Path

import pytest

from support.runs import calrun

HERE = Path(__file__).parent / "ea-4-02"
# The key that holds the example's result, and the figures that its certificate must print.
EXAMPLES = {
    "s02-weight": ("value", "10000.025", "+25", "59"),
    "s03-resistor": ("value", "10000.178", "+0.178", "0.017"),
    "s04-gauge-block": ("value", "49.999926", "−0.074", "0.069"),
    "s09-multimeter": ("error", "+0.100", "0.049", "1.65"),
    "s10-calliper": ("error", "+0.100", "0.059", "1.83"),
    "s11-block-calibrator": ("reference", "180.10", "0.30", "1.80"),
}


@pytest.mark.parametrize("name", EXAMPLES)
def test_example(name, tmp_path):
    key, *printed = EXAMPLES[name]
    case = files("calrun.validation") / "examples" / "ea-4-02" / f"{name}.json"
    exact, db = json.loads(case.read_text("utf-8"))["exact"], ("--db", tmp_path / "a.db")
    job, sheet = HERE / f"{name}.toml", HERE / f"{name}.csv"
    ran = calrun("import", job, sheet, "--date", "2025-06-02", "--json", *db)
    assert ran.status == 0, ran.err
    (point,) = ran.json["results"][0]["points"]
    assert point[key] == pytest.approx(exact["value"], abs=1e-4 * exact["u"])
    assert (point["u"], point["U"]) == pytest.approx((exact["u"], exact["U"]), rel=1e-4)
    made = calrun("certificate", 1, "-o", tmp_path / "c.html", *db)
    assert made.status == 0, made.err
    page = (tmp_path / "c.html").read_text("utf-8")
    assert all(f">{figure}<" in page for figure in printed)
