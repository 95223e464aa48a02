"""Logs and sheets that are made up here, with known errors."""

import datetime
import hashlib
import random
import sqlite3

import pytest

from calrun.store import whole
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from support.runs import calrun, edited, template

JOB = """
procedure = "cycles"
scheme = "gum"
unit = "hPa"

[plan]
points = [800, 900, 1000]
cycles = 1
readings = 5
settle = { within = "0.02 hPa", for = "30 s" }

[reference]
driver = "manual"
resolution = "0.001 hPa"
drift = "0.01 hPa"
column = "Standard"

[[reference.certificates]]
number = "old"
date = 2023-01-01
valid_until = 2024-12-31
unit = "hPa"
points = [700, 1100]
corrections = [0.0, 0.0]
U = 0.02
k = 2

[[reference.certificates]]
number = "new"
date = 2025-06-01
unit = "hPa"
points = [700, 1100]
corrections = [0.5, 0.5]
U = 0.02
k = 2

[[uuc]]
name = "gauge"
driver = "manual"
resolution = "0.001 hPa"
"""
CYCLE = [800, 900, 1000, 900, 800]
ERRORS = {"up": 0.10, "down": 0.16}


def log(points=CYCLE, every=2, dwell=240, unsteady=(), overshoot=0.0, set_point=False):
    """From the room's pressure at 5 hPa/s. The gauge lags, reads high, and has hysteresis."""
    noise, now = random.Random(1), datetime.datetime(2024, 4, 19, 8)  # noqa: DTZ001
    rows = ["Time,Standard (kPa),gauge (hPa)" + ",Set point" * set_point]
    pressure = gauge = 1013.0
    second = 0
    for index, point in enumerate(points):
        sign = 1 if point > pressure else -1
        error = ERRORS["up" if sign > 0 or not index else "down"]
        for age in range(dwell):
            target = point + sign * overshoot * (age < 70)
            pressure += max(-5.0, min(5.0, target - pressure))
            seen = pressure + (0.2 * (age // 10 % 2) if index in unsteady else 0)
            gauge += (seen + error - gauge) / 3
            if (second := second + 1) % every == 0:
                time = now + datetime.timedelta(seconds=second)
                rows.append(
                    f"{time},{(seen + noise.gauss(0, 0.001)) / 10:.5f},"
                    f"{gauge + noise.gauss(0, 0.001):.4f}" + f",{point}" * set_point
                )
    return rows


def run(folder, rows, *options, job=JOB):
    (folder / "job.toml").write_text(job, encoding="utf-8")
    (folder / "t.csv").write_text("\n".join(rows) + "\n", encoding="utf-8")
    return calrun("import", "job.toml", "t.csv", *options)


def result(folder, rows, *options, job=JOB):
    ran = run(folder, rows, "--json", "--dry-run", *options, job=job)
    assert ran.status == 0, ran.err
    return ran.json


def assert_errors_found(found):
    middle = found["results"][0]["points"][1]
    assert middle["rising"] == pytest.approx(-ERRORS["up"], abs=0.003)
    assert middle["falling"] == pytest.approx(-ERRORS["down"], abs=0.003)


def visits(found):
    return [(v["point"], v["direction"], not v["missing"]) for v in found["imported"]["visits"]]


ALL = list(zip(CYCLE, ["up"] * 3 + ["down"] * 2, [True] * 5, strict=True))


@pytest.mark.parametrize(
    "made",
    [
        {},
        {"every": 1},
        {"every": 60, "dwell": 420},
        {"every": 60, "dwell": 200},
        {"overshoot": 3.0},
        {"set_point": True},
    ],
    ids=str,
)
def test_a_log_gives_the_errors_that_were_put_in(folder, made):
    found = result(folder, log(**made))
    assert (found["imported"]["layout"], visits(found)) == ("log", ALL)
    assert_errors_found(found)


def test_the_lines_that_are_shown_are_those_that_were_used(folder):
    rows = log()
    found = result(folder, rows)
    ((first, last),) = found["imported"]["visits"][2]["lines"]
    indications = [float(row.split(",")[2]) for row in rows[first - 1 : last]]
    assert len(indications) == 5
    assert found["results"][0]["points"][2]["indication"] == pytest.approx(
        sum(indications) / 5, abs=1e-9
    )
    assert f"{first}-{last}" in run(folder, rows).out


def test_a_log_with_its_newest_row_first(folder):
    headings, *rows = log()
    assert_errors_found(result(folder, [headings, *reversed(rows)]))


def test_a_visit_that_never_settled_or_never_was_is_missing(folder):
    found = result(folder, log(CYCLE[:4], unsteady=[1]))
    assert [there for *_, there in visits(found)] == [True, False, True, True, False]
    unsettled, absent = found["results"][0]["missing"]
    assert "not settled" in unsettled["reason"]
    assert "not near" in absent["reason"]
    assert found["results"][0]["points"][1]["rising"] is None


def test_a_stay_from_the_wrong_side_is_not_used(folder):
    found = result(folder, log([800, 1000, 900, 800]))
    assert [there for *_, there in visits(found)] == [True, False, True, True, True]


def test_stays_that_exercise_the_instruments_are_not_measured(folder):
    job = JOB.replace("cycles = 1", "cycles = 1\npreload = 1")
    found = result(folder, log([1000, 800, *CYCLE[1:]]), job=job)
    assert visits(found) == ALL
    assert_errors_found(found)


def test_a_gauge_that_dies_leaves_its_later_visits_missing(folder):
    rows = log()
    rows[361:] = [row.rsplit(",", 1)[0] + ",9.9E+37" for row in rows[361:]]
    (gauge,) = result(folder, rows)["results"]
    assert [m["direction"] for m in gauge["missing"]] == ["down", "down"]
    assert "after visit 3" in gauge["dropped"]


def test_the_certificate_of_the_day_is_used_and_the_file_is_kept(folder):
    found = run(folder, log(), "--json", "--utc-offset", "+02:00").json
    assert [c["number"] for c in found["certificates"]] == ["old"]
    assert (found["started"], found["simulated"]) == ("2024-04-19T06:00:02.000Z", False)
    stored, content = StoredRun(Database("calrun.db"), 1), (folder / "t.csv").read_bytes()
    assert stored.files["imported:t.csv"] == content
    assert stored.header.options["imported"]["digest"] == hashlib.sha256(content).hexdigest()


SHEET = [
    "Point (kPa);Standard;gauge",
    ";hPa;hPa",
    "80;800,00;800,10",
    "90;900,00;900,09",
    ";900,00;900,11",
    "100;1000,00;1000,10",
    "90;900,00;900,16",
    "80;800,00;800,16",
    "Mean;880,0;880,1",
]
DATE = ("--date", "2024-04-19")


def test_a_sheet_without_times(folder):
    found = result(folder, SHEET, *DATE)
    assert visits(found) == ALL
    assert found["imported"]["visits"][1]["lines"] == [[4, 5]]
    assert_errors_found(found)


def test_an_expired_certificate_needs_a_reason(folder):
    late = ("--date", "2025-02-01")
    assert "--override" in run(folder, SHEET, *late).err
    assert (
        "was checked" in result(folder, SHEET, *late, "--override", "was checked")["departures"][0]
    )


def test_columns_by_number_and_by_option_with_a_unit_from_the_job(folder):
    rows = ["Nominal,A,B (hPa)", "800,80.0,800.1", "900,90.0,900.2"]
    job = edited(JOB, column='2\ncolumn_unit = "kPa"')
    points = result(folder, rows, *DATE, "--column", "gauge=B", job=job)["results"][0]["points"]
    assert [point["correction"] for point in points] == pytest.approx([-0.1, -0.2])


def test_a_scanners_log_needs_no_mapping_with_the_job_of_its_bench(folder):
    # IEC 60751: a Pt100 has 100 Ω at 0 °C, 103.9025 Ω at 10 °C, 107.7935 Ω at 20 °C.
    rows = ["Point,101 (OHM),102 (OHM),103 (OHM),104 (OHM),105 (OHM)"]
    rows += [f"{t}" + f",{r}" * 5 for t, r in [(0, 100.0), (10, 103.9025), (20, 107.7935)] * 1]
    found = result(folder, rows, "--date", "2026-01-05", job=template("thermometer"))
    indications = [point["indication"] for point in found["results"][3]["points"]]
    assert indications == pytest.approx([0, 10, 20], abs=1e-3)


def test_a_mirror_with_its_air_temperature(folder):
    # Saturation over water: 12.28 hPa at 10 °C, and 23.39 hPa at 20 °C.
    rows = [
        "Point,reference (°C),Air (°C),hygrometer-1 (%),hygrometer-2 (%RH)",
        *["52,10,20,52,53"] * 2,
    ]
    options = ("--date", "2026-01-05", "--column", "reference temperature=Air")
    found = result(folder, rows, *options, job=template("chamber"))
    assert found["results"][0]["points"][0]["reference"] == pytest.approx(52.5, abs=0.3)


def listing(day="2026-01-05", unit="hPa", scale=1.0, name="barometer-1"):
    rows = ["time,visit,point,pass,direction,instrument,role,value,unit,used"]
    for visit, (point, number, way) in enumerate(
        [(760, 1, "up"), (980, 1, "up"), (760, 2, "down")]
    ):
        for who, error, used in (
            ("ref,reference", 0, 1),
            (f"{name},uuc", 9, 0),
            (f"{name},uuc", 0.2, 1),
        ):
            row = f"{day}T10:0{visit}:00,{visit + 1},{point},{number},{way},{who}"
            rows += [f"{row},{(point + error) * scale:.6f},{unit},{used}"] * 2
    return rows


@pytest.mark.parametrize(
    "made", [{}, {"unit": "kPa", "scale": 0.1}, {"day": "2020-01-05"}], ids=str
)
def test_a_listing_by_someone_else_rules_over_a_templates_plan(folder, made):
    found = result(folder, listing(**made), job=template("barometer"))
    first, second = found["results"]
    assert [(p["point"], p["visits"]) for p in first["points"]] == [(760, 2), (980, 1)]
    assert [p["indication"] for p in first["points"]] == pytest.approx([760.2, 980.2])
    assert (first["missing"], second["points"], found["simulated"]) == ([], [], True)


def test_a_listing_with_a_gap_and_a_total(folder):
    rows = [*listing("2024-04-19", name="gauge"), "Total,,,,,,,15000,,12"]
    rows[5] = rows[5].replace("760.200000", "")
    found = result(folder, rows)
    assert [point["readings"] for point in found["results"][0]["points"]] == [3, 2]
    assert any("line 6: the value is missing" in text for text in found["imported"]["warnings"])


def test_real_results_are_not_given_to_a_uuc_by_guess(folder):
    job = template("barometer").replace("example = true", "")
    assert "--column" in run(folder, listing(name="dut"), job=job).err
    found = result(folder, listing(name="dut"), "--column", "barometer-2=dut", job=job)
    assert [len(each["points"]) for each in found["results"]] == [0, 2]


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (SHEET, (), "--date"),
        (SHEET, ("--date", "19/04/2024"), "like 2026-03-31"),
        (SHEET, ("--date", "2020-01-01"), "none is in force"),
        ([SHEET[0], *SHEET[2:]], DATE, "column_unit"),
        ([SHEET[0], ";hPa;V", *SHEET[2:]], DATE, "gauge is in V"),
        ([SHEET[0].replace("gauge", "B"), *SHEET[1:]], DATE, "no column headed gauge"),
        ([*SHEET[:3], "90;9O0,0;900,1"], DATE, "line 4, Standard"),
        (SHEET, (*DATE, "--column", "gauge=Standard"), "both have the column"),
        (SHEET, (*DATE, "--column", "gage=3"), "Did you mean 'gauge'"),
        ([row.split(";", 1)[1] for row in SHEET], DATE, "--column point="),
        (log([750, 850]), (), "none of the planned visits"),
        (log([800]), DATE, "dates of its own"),
    ],
    ids=range(12),
)
def test_a_failed_import_says_why_and_stores_nothing(folder, rows, options, cause):
    ran = run(folder, rows, *options)
    assert ran.status == 2
    assert cause in ran.err
    assert not (folder / "calrun.db").exists()


def test_a_failure_while_storing_leaves_no_half_run(folder, monkeypatch):
    def full_disk(*_):
        raise sqlite3.OperationalError("database or disk is full")

    monkeypatch.setattr(whole.ledger, "append", full_disk)
    assert run(folder, SHEET, *DATE).status == 1
    assert calrun("runs", "--json").json == []


def sheet(error=0.1, points=CYCLE, headings="Point,Standard (hPa),gauge (hPa)"):
    """The source drifts by 0.02 hPa a row."""
    rows = (f"{p},{p + i / 50:.2f},{p + i / 50 + error:.2f}" for p in points for i in range(4))
    return [headings, *rows]


DATED = ("--date", "2024-04-19")
FOUND_AND_LEFT = JOB.replace('"cycles"', '"found-and-left"') + 'tolerance = "0.3 hPa"\n'


def corrections(found, series=0):
    return [point["correction"] for point in found["results"][series]["points"]]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    "other", ["Point,gauge (hPa),Standard (hPa)", "Point,Standard (kPa),gauge (kPa)"]
)
def test_a_sheet_with_a_second_table_is_refused_whichever_is_longer(folder, other, order):
    first, second = [sheet(), sheet(0.5, CYCLE[:2], other)][::order]
    ran = run(folder, [*first, "", *second], *DATED)
    assert ran.status == 2
    assert f"line {len(first) + 2}: a second table" in ran.err


def test_a_log_that_was_restarted_with_other_columns_is_refused(folder):
    rows = log()
    rows[0] = "Time,gauge (hPa),Standard (kPa)"
    rows.insert(100, "Time,Standard (kPa),gauge (hPa)")
    assert "line 101: a second table" in run(folder, rows).err


def test_a_mean_under_each_visit_is_passed_over(folder):
    rows = sheet()
    for index in range(len(rows), 1, -4):
        rows.insert(index, "Mean,1,2")
    assert corrections(result(folder, rows, *DATED)) == pytest.approx([-0.1] * 3)


def test_rows_that_lack_the_gauge_do_not_bring_in_the_drift(folder):
    rows = sheet()
    rows[9:11] = [row.rpartition(",")[0] + ",OL" for row in rows[9:11]]
    found = result(folder, rows, *DATED)
    assert corrections(found) == pytest.approx([-0.1] * 3)
    assert "line 10: in this visit, the rows that lack" in str(found["imported"]["warnings"])


def test_as_found_and_as_left_are_never_averaged(folder):
    ran = run(folder, [*sheet(0.5), *sheet(0.0)[1:]], *DATED, job=FOUND_AND_LEFT)
    assert (ran.status, "add a column headed series" in ran.err) == (2, True)


@pytest.mark.parametrize("job", [FOUND_AND_LEFT, JOB], ids=["planned", "unplanned"])
def test_a_series_is_known_however_it_is_spelled(folder, job):
    rows = [f"{sheet()[0]},series"]
    rows += [f"{row},As-Found" for row in sheet(0.5)[1:]] + [
        f"{row},as_left" for row in sheet()[1:]
    ]
    found = result(folder, rows, *DATED, job=job)
    assert [each["series"] for each in found["results"]] == ["as found", "as left"]
    assert visits(found) == ALL * 2
    assert corrections(found, 1) == pytest.approx([-0.1] * 3)


def test_a_planned_point_that_a_sheet_lacks_is_a_departure(folder):
    assert run(folder, sheet(points=[800, 900, 800]), *DATED).status == 0
    assert calrun("certificate", 1, "-o", "c.html").status == 0
    assert "not in the table of readings: 1000 hPa" in (folder / "c.html").read_text("utf-8")


def test_a_clock_that_is_set_back_costs_no_visit(folder):
    rows = log()
    rows[245:] = [row.replace(" 08:", " 07:") for row in rows[245:]]
    found = result(folder, rows)
    assert visits(found) == ALL
    assert "line 246: the clock goes back" in str(found["imported"]["warnings"])


def test_a_date_that_stands_once_holds_until_midnight(folder):
    def at_night(row):
        time, _, rest = row.partition(",")
        late = datetime.datetime.fromisoformat(time) + datetime.timedelta(hours=15, minutes=50)
        return f",{late.time()},{rest}"

    headings, first, *rows = log()
    rows = [f"Date,{headings}", "2024-04-19" + at_night(first), *map(at_night, rows)]
    found = result(folder, rows)
    assert (visits(found), found["started"][:16]) == (ALL, "2024-04-19T23:50")
    assert found["ended"].startswith("2024-04-20T00:")
