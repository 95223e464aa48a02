"""A batch of loggers: their files are matched, timed and attached, and the record stays whole."""

import datetime
import math
import random
import shutil

import numpy as np
import pytest

from calrun.errors import InputError
from calrun.importing.loggers.attaching import simulated_files
from calrun.importing.loggers.steps import Profile
from calrun.jobs import load_job
from calrun.rehearsal.trial import check_rehearsal, run_trial
from calrun.runner import RunOptions, check_job, start_run
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.runs import StoredRun
from support.runs import calrun, template

TRUTH = """
[simulation.uuc.logger-1]
offset = "0.3 K"
gain = 0
[simulation.uuc.logger-2]
offset = "-0.7 K"
gain = 0
clock = "-56 min"
[simulation.uuc.logger-3]
offset = "1.1 K"
gain = 0
clock = "2 h"
[simulation.uuc.logger-4]
missing = true
"""
SHORT = template("loggers", points="[23, 23, 33]", readings=10).replace(
    '[20, 50, 80, 50, "off"]', '[30, 70, "off"]'
)


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """A run that waits for its files, and a folder of them."""
    folder, job = tmp_path_factory.mktemp("night"), load_job(SHORT + TRUTH)
    db = Database(folder / "calrun.db", create=True)
    start_run(db, job, RunOptions(simulate=True))
    run = StoredRun(db, 1)
    (folder / "files").mkdir()
    files = simulated_files(job, Journal(run.entries), 1, run.header.started, run.ended)
    for name, content in files.items():
        (folder / "files" / name).write_bytes(content)
    return folder


@pytest.fixture
def morning(night, folder):
    shutil.copytree(night, folder, dirs_exist_ok=True)
    return folder


def logs_of(result):
    return {log["instrument"]: log for log in result["logs"]}


def points_of(result, uuc, series="temperature"):
    tables = (t for t in result["results"] if (t["uuc"], t["series"]) == (uuc, series))
    return next(tables)["points"]


def test_wrong_clocks_and_a_missing_logger_do_not_stop_the_rest(morning):
    (morning / "files" / "notes.txt").write_text("Remember the batteries.")
    ran = calrun("attach", 1, "files", "--json")
    first, logs = ran.json, logs_of(ran.json)
    assert "notes.txt" in ran.err
    assert "ahead of" not in logs["logger-2"]["problem"] and not points_of(first, "logger-2")
    assert logs["logger-2"]["estimated"] == pytest.approx(-56 * 60, abs=60)
    assert logs["logger-3"]["applied"] == pytest.approx(7200, abs=60)
    assert "not been attached" in logs["logger-4"]["problem"]

    second = calrun("attach", 1, "files", "--fit-clocks", "--json", "--plot", "logs.svg").json
    for name, offset in (("logger-1", 0.3), ("logger-2", -0.7), ("logger-3", 1.1)):
        points = points_of(second, name)
        assert len(points) == 2 and all(abs(p["error"] - offset) < p["U"] for p in points)
        assert [p["point"] for p in points_of(second, name, "humidity at 23 °C")] == [30, 70]
    assert points_of(second, "logger-1") == points_of(first, "logger-1")  # nothing counts twice
    assert "logger-3" in (morning / "logs.svg").read_text("utf-8")

    assert calrun("verify").status == calrun("pack", 1, "run.zip").status == 0
    replayed = calrun("replay", "run.zip", "--json").json["replay"]
    assert replayed["wire"] == "identical"
    assert [each["agrees"] for each in replayed["analyses"]] == [True] * 3
    assert calrun("attach", 1, "--save", "again").status == 0
    for path in (morning / "again").iterdir():
        assert path.read_bytes() == (morning / "files" / path.name).read_bytes()

    assert calrun("certificate", 1, "--uuc", "logger-2", "-o", "c.html").status == 0
    page = (morning / "c.html").read_text("utf-8")
    assert "Relative humidity at 23" in page and "behind UTC" in page and "EXAMPLE-H-2025" in page
    assert "logger-4" not in page


def test_two_files_for_one_logger_are_listed_and_neither_is_used(morning):
    own = morning / "files" / "20481101_0.csv"
    own.with_name("20481101_1.csv").write_bytes(own.read_bytes().rsplit(b"\n", 9)[0])
    ran = calrun("attach", 1, "files", "--dry-run", "--json")
    assert "20481101_0.csv and 20481101_1.csv fit logger-1" in ran.err
    assert [log["instrument"] for log in ran.json] == ["logger-2", "logger-3"]
    chosen = calrun(
        "attach", 1, own.parent, "--file", f"logger-1={own.name}", "--dry-run", "--json"
    )
    assert chosen.json[0]["clock"] == "agrees"
    assert calrun("show", 1, "--json").json["analyses"] == 1


def test_a_logger_that_was_not_in_the_chamber_is_left_out(morning):
    start = datetime.datetime.now(datetime.UTC) - datetime.timedelta(hours=3)
    rows = (f"{start + datetime.timedelta(minutes=n):%F %T},23.{n % 2},30" for n in range(900))
    (morning / "logger-4.csv").write_text("\n".join(["Time,T (°C),RH (%RH)", *rows]), "utf-8")
    (log,) = calrun("attach", 1, "logger-4.csv", "--dry-run", "--json").json
    assert "steps of the run do not show" in log["problem"]


def test_both_quantities_agree_with_the_hidden_truth():
    trial = run_trial(check_rehearsal(load_job(SHORT)), 2)
    assert not (trial.failure or trial.missing) and len(trial.points) == 16
    assert {each.unit for each in trial.points} == {"°C", "%rh"}
    # U misses one time in twenty, and then for a whole batch, which shares its reference's error.
    assert all(abs(each.error) < 2 * each.U for each in trial.points)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('[30, 70, "off"]', "[30, 70]", "3 points, but 2 of humidity"),
        ('[30, 70, "off"]', "[30, 70, 95]", "outside the source's limits"),
        ('clock = "4 min"', 'clock = "fast"', "how far the clock is ahead"),
        ('driver = "logger"', 'driver = "manual"', "unknown key|needs driver"),
    ],
)
def test_a_slip_in_the_job_is_refused(old, new, said):
    with pytest.raises(InputError, match=said):
        check_job(load_job(SHORT.replace(old, new)))


def followed(levels, lag, seconds=7200):
    """Each 10 s, a sensor with a first-order lag in a chamber that ramps at 1 K/min."""
    air = felt = 20.0
    for level in levels:
        for _ in range(seconds // 10):
            air += max(-1 / 6, min(1 / 6, level - air))
            felt += (air - felt) * (1 - math.exp(-10 / lag))
            yield felt


@pytest.mark.parametrize("lag", [30, 240, 900])
@pytest.mark.parametrize("ahead", [0, -400, 3600, -8e8])
def test_a_slow_sensor_is_not_taken_for_a_slow_clock(lag, ahead):
    times = 1.8e9 + 10 * np.arange(3 * 720.0)
    profile = Profile(times, list(followed([5, 40, 20], 1)), 2.0)
    shown = np.round(1.01 * np.array(list(followed([5, 40, 20], lag))) + 0.4, 1)
    assert profile.offset_of(times[::6] + ahead, shown[::6], 0.0) == pytest.approx(ahead, abs=60)


def test_a_step_at_the_very_start_does_not_move_a_right_clock():
    times, shown = 1.8e9 + 60 * np.arange(360.0), np.round(list(followed([23] * 3, 1))[::6], 2)
    found = Profile(times, shown, 2.0).offset_of(times, shown, 0.0)
    assert found is None or abs(found) < 60


def test_a_chamber_that_is_set_by_hand_is_simulated_with_its_humidity(folder):
    job = SHORT.replace('"weiss-votsch"\nat = "127.0.0.1:49531"', '"manual"')
    assert job != SHORT
    (folder / "job.toml").write_text(job, "utf-8")
    ran = calrun("run", "job.toml", "--simulate", "--serial", "A-1", "--json")
    assert ran.status == 0, ran.err
    points = points_of(ran.json, "logger-1", "humidity at 23 °C")
    assert [point["reference"] for point in points] == pytest.approx([30, 70], abs=2)


IMPORTED = """
procedure = "in-order"
scheme = "gum"
unit = "°C"
[plan]
points = [5, 40, 20]
readings = 15
settle = { within = "0.1 K", for = "15 min" }
[reference]
driver = "manual"
resolution = "0.001 K"
[inputs.reference_calibration]
u = "0.02 K"
[inputs.reference_drift]
u = "0.01 K"
[quantities.humidity]
points = [60, 30, 45]
within = "1 %rh"
reference = { driver = "manual", resolution = "0.01 %rh" }
inputs = { reference_calibration = { u = "0.4 %rh" }, reference_drift = { u = "0.2 %rh" } }
"""
LOGGER = """
[[uuc]]
name = "{}"
serial = "{}"
driver = "logger"
resolution = "0.1 K"
quantities.humidity = {{ resolution = "0.1 %rh" }}
"""


def test_the_reference_may_be_a_file_too(folder):
    """The logger is in °F, on summer time, and its date could be read either way round."""
    job = IMPORTED + LOGGER.format("fridge", "A-7731") + LOGGER.format("van", "A-7732")
    (folder / "job.toml").write_text(job, "utf-8")
    start, noise = datetime.datetime(2026, 6, 3, 6, tzinfo=datetime.UTC), random.Random(1)

    def rows(lag, every):
        both = zip(followed([5, 40, 20], lag), followed([60, 30, 45], lag), strict=True)
        timed = ((start + datetime.timedelta(seconds=10 * n), *x) for n, x in enumerate(both))
        return list(timed)[::every]

    own = (f"{t:%F %T},{x + noise.gauss(0, 0.005):.3f},{h:.2f}" for t, x, h in rows(1, 3))
    heading = "Time,reference (°C),humidity reference (%rh)"
    (folder / "bench.csv").write_text("\n".join([heading, *own]), "utf-8")
    late = datetime.timedelta(hours=2)
    its = (
        f"{t + late:%m/%d/%Y %H:%M},{(x + 0.5) * 1.8 + 32:.2f},{h - 2:.1f},41.0"
        for t, x, h in rows(200, 30)
    )
    top = ["S/N: A7731", "", "Time,Temp (°F),RH (%),Dew point (°F)"]
    (folder / "loggers").mkdir()
    (folder / "loggers" / "export.csv").write_text("\n".join([*top, *its]), "utf-8")
    ran = calrun("import", "job.toml", "bench.csv", "loggers", "--fit-clocks", "--json")
    assert ran.status == 0, ran.err
    result, logs = ran.json, logs_of(ran.json)
    assert logs["fridge"]["applied"] == pytest.approx(7200, abs=150)
    assert [p["error"] for p in points_of(result, "fridge")] == pytest.approx([0.5] * 3, abs=0.02)
    (point,) = points_of(result, "fridge", "humidity at 40 °C")
    assert point["error"] == pytest.approx(-2, abs=0.05)
    assert logs["van"]["problem"] and calrun("replay", 1).status == 0


def test_a_certificate_counts_each_visit_once_and_names_no_other_loggers_file(folder):
    job = IMPORTED + LOGGER.format("fridge", "A-1") + LOGGER.format("van", "A-2")
    (folder / "job.toml").write_text(job, "utf-8")
    both = list(zip(followed([5, 40, 20], 1), followed([60, 30, 45], 1), strict=True))[::6]
    rows = [f"2026-06-03 {n // 60:02}:{n % 60:02},{t:.2f},{h:.2f}" for n, (t, h) in enumerate(both)]
    for name in ("reference", "fridge", "van"):
        heading = f"Time,{name} (°C),humidity {name} (%rh)"
        (folder / f"{name}.csv").write_text("\n".join([heading, *rows]), "utf-8")
    assert calrun("import", "job.toml", "reference.csv", "fridge.csv", "van.csv").status == 0
    assert calrun("certificate", 1, "--uuc", "van", "-o", "van.html").status == 0
    page = (folder / "van.html").read_text("utf-8")
    assert "from 3 visits" in page and "0.1 K; 0.1 %rh" in " ".join(page.split())
    assert "reference.csv" in page and "van.csv" in page and "fridge" not in page


@pytest.mark.parametrize(
    ("held", "errors"),
    [([30, 70, 45], {30: 0.3, 70: 0.7, 45: 0.45}), ([30, 30, 45], {30: 0.3, 45: 0.45})],
)
def test_a_log_is_divided_by_its_humidity_too(folder, held, errors):
    """In the second case the chamber never reaches 70 %rh, and no result may stand there."""
    job = IMPORTED.replace("[5, 40, 20]", "[23, 23, 23]").replace("[60, 30, 45]", "[30, 70, 45]")
    (folder / "job.toml").write_text(job + LOGGER.format("fridge", "A-1"), "utf-8")
    both = list(zip(followed([23] * 3, 1), followed(held, 1), strict=True))[::6]
    for name, gain in (("reference", 1), ("fridge", 1.01)):
        rows = [
            f"2026-06-03 {n // 60:02}:{n % 60:02},{t:.2f},{gain * h:.2f}"
            for n, (t, h) in enumerate(both)
        ]
        heading = f"Time,{name} (°C),humidity {name} (%rh)"
        (folder / f"{name}.csv").write_text("\n".join([heading, *rows]), "utf-8")
    ran = calrun("import", "job.toml", "reference.csv", "fridge.csv", "--json")
    points = points_of(ran.json, "fridge", "humidity at 23 °C")
    assert {p["point"]: p["error"] for p in points} == pytest.approx(errors, abs=0.01)


def test_each_reference_may_have_its_own_file(folder):
    (folder / "job.toml").write_text(IMPORTED + LOGGER.format("fridge", "A-1"), "utf-8")
    both = list(zip(followed([5, 40, 20], 1), followed([60, 30, 45], 1), strict=True))[::6]
    files = {
        "t.csv": ("reference (°C)", "{0:.2f}"),
        "h.csv": ("humidity reference (%rh)", "{1:.2f}"),
        "fridge.csv": ("T (°C),RH (%rh)", "{0:.2f},{2:.2f}"),
    }
    for name, (heading, form) in files.items():
        rows = [
            f"2026-06-03 {n // 60:02}:{n % 60:02},{form.format(t, h, h + 1)}"
            for n, (t, h) in enumerate(both)
        ]
        (folder / name).write_text("\n".join([f"Time,{heading}", *rows]), "utf-8")
    result = calrun("import", "job.toml", *files, "--json").json
    (point,) = points_of(result, "fridge", "humidity at 40 °C")
    assert (point["point"], point["error"]) == (30, pytest.approx(1))


def test_one_sheet_may_have_every_channel(folder):
    (folder / "job.toml").write_text(IMPORTED + LOGGER.format("fridge", "A-1"), "utf-8")
    heading = "point,reference (°C),fridge (°C),humidity reference (%rh),fridge humidity (%rh)"
    rows = [f"{t},{t},{t + 0.3},{h},{h + 1}" for t, h in ((5, 60), (40, 30), (20, 45))]
    (folder / "sheet.csv").write_text("\n".join([heading, *rows]), "utf-8")
    result = calrun("import", "job.toml", "sheet.csv", "--date", "2026-06-03", "--json").json
    (point,) = points_of(result, "fridge", "humidity at 40 °C")
    assert (point["point"], point["error"]) == (30, 1)
    assert not any(table["dropped"] for table in result["results"])
