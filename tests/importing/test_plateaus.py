"""Made-up logs of a bath that also stood where no point was planned, in one file or several."""

import datetime
import random
from pathlib import Path

import pytest

from calrun.store.database import Database
from calrun.store.runs import StoredRun
from support.damage import SAVED
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("folder")
JOB = (SAVED / "plateau-a.toml").read_text("utf-8")
START = datetime.datetime.fromisoformat("2026-03-17 08:00")


def bath(levels, name="reference", every=60, error=0.0, lag=0.0, zone="", shift=0):
    """Half an hour at each level, the first five minutes on the way. `lag` is a time constant."""
    noise, rows, seen = random.Random(1), [], levels[0]
    for second in range(1800 * len(levels)):
        index, age = divmod(second, 1800)
        before = levels[max(index - 1, 0)]
        true = before + (levels[index] - before) * min(age / 300, 1)
        seen += (true - seen) / (lag or 1)
        if second % every == every // 3:
            time = START + datetime.timedelta(seconds=second + shift)
            rows.append((f"{time}{zone}", seen + error + noise.gauss(0, 0.003)))
    return [f"Time,{name} (°C)", *(f"{time},{value:.3f}" for time, value in rows)]


def imported(job, *options, **files):
    Path("job.toml").write_text(job, "utf-8")
    for name, rows in files.items():
        Path(f"{name}.csv").write_text("\n".join([*rows, ""]), "utf-8")
    return calrun("import", "job.toml", *(f"{name}.csv" for name in files), "--json", *options)


def one_log(levels, job=JOB):
    pairs = zip(bath(levels), bath(levels, "probe", error=0.2), strict=True)
    return imported(job, log=[f"{one},{other.split(',')[1]}" for one, other in pairs])


def figures(ran, key, uuc=0):
    assert ran.status == 0, ran.err
    return [point[key] for point in ran.json["results"][uuc]["points"]]


def with_near(near):
    return JOB.replace("within =", f'near = "{near} K", within =')


@pytest.mark.parametrize("job", [JOB, with_near(5)], ids=["default", "stated"])
def test_a_bath_parked_near_the_last_point(job):
    ran = imported(job, log=(SAVED / "plateau-a.csv").read_text("utf-8").splitlines())
    assert figures(ran, "reference")[2] == pytest.approx(20, abs=0.01)
    assert figures(ran, "correction")[2] == pytest.approx(-1, abs=0.01)
    assert "no place in the plan: 23" in ran.err


@pytest.mark.parametrize("levels", [[0, 10, 18.5, 20], [0, 10, 20, 21.5], [0, 10, 21, 15, 20]])
def test_the_nearest_stay_is_taken(levels):
    assert figures(one_log(levels), "reference") == pytest.approx([0, 10, 20], abs=0.01)


@pytest.mark.parametrize("levels", [[0, 10, 23], [0, 10, 15.5], [0, 10, 18.5, 21.6]])
def test_a_doubt_is_refused_with_the_stretches(levels):
    ran = one_log(levels)
    assert ran.status == 2
    assert "not clear whether the point 20 °C" in ran.err
    assert ran.err.count("in lines") > len(levels)


def test_a_stated_near_decides():
    assert figures(one_log([0, 10, 23], with_near(4)), "reference")[2] == pytest.approx(
        23, abs=0.01
    )
    assert figures(one_log([0, 10, 23], with_near(1)), "point") == [0, 10]


def test_a_bath_that_is_a_little_off_is_at_its_points():
    ran = one_log([0.8, 10.8, 20.8])
    assert (figures(ran, "point"), ran.json["imported"]["warnings"]) == ([0, 10, 20], [])


def test_points_in_the_order_written():
    ran = calrun("import", SAVED / "order-a.toml", SAVED / "order-a.csv", "--json")
    assert figures(ran, "correction") == pytest.approx([-0.1] * 3, abs=0.005)
    job = JOB.replace('"rising"', '"in-order"').replace("[0, 10, 20]", "[23, 35, 23, 18]")
    visits = one_log([23, 35, 23, 18], job).json["imported"]["visits"]
    assert [(v["point"], v["direction"], v["pass"], v["readings"]) for v in visits] == [
        (23, "up", 1, 5), (35, "up", 1, 5), (23, "down", 2, 5), (18, "down", 2, 5),
    ]  # fmt: skip


def test_two_files_in_any_order_are_both_kept():
    files = [SAVED / f"twofiles-a-{name}.csv" for name in ("probe", "reference")]
    ran = calrun("import", SAVED / "plateau-a.toml", *files, "--json")
    assert figures(ran, "correction") == pytest.approx([-0.2] * 3, abs=0.01)
    stored = StoredRun(Database("calrun.db"), 1)
    assert [stored.files[f"imported:{f.name}"] for f in files] == [f.read_bytes() for f in files]
    assert {r.time % 60 for r in stored.readings() if r.instrument == "probe"} == {20}
    assert calrun("replay", 1).status == 0
    assert calrun("certificate", 1, "-o", "c.html").status == 0
    assert all(file.name in Path("c.html").read_text("utf-8") for file in files)


LEVELS = [0, 10, 20]


@pytest.mark.parametrize(("own", "other"), [(10, 300), (120, 7), (60, 600)])
def test_each_log_has_its_own_interval_and_zone(own, other):
    probe = bath(LEVELS, "probe", other, error=0.3, lag=30, zone="+01:00", shift=3600)
    ran = imported(JOB, a=bath(LEVELS, every=own, zone="Z"), b=probe)
    assert figures(ran, "correction") == pytest.approx([-0.3] * 3, abs=0.015)
    stored = StoredRun(Database("calrun.db"), 1).readings()
    times = [reading.time for reading in stored if reading.instrument == "probe"]
    assert len({*times}) == len(times)


TWO = JOB + '[[uuc]]\nname = "slow"\ndriver = "manual"\nresolution = "0.01 K"\nserial = "4711"\n'


def test_files_are_told_by_their_names_and_a_slow_logger_costs_no_other_its_point():
    files = {"probe": bath(LEVELS, "T", error=0.3), "SN4711": bath(LEVELS, "T", lag=900)}
    assert "--column slow=FILE:HEADING" in imported(TWO, a=bath(LEVELS), **files).err
    for options, name in ((("--column", "slow=SN4711.csv:T"), "SN4711"), ((), "log_4711")):
        ran = imported(
            TWO, *options, a=bath(LEVELS), probe=files["probe"], **{name: files["SN4711"]}
        )
        assert figures(ran, "correction") == pytest.approx([-0.3] * 3, abs=0.01)
        assert figures(ran, "point", 1) == [0]
        assert "slow is left out at 10 °C" in ran.err


def test_a_wrong_clock_is_pointed_out():
    ran = imported(JOB, a=bath(LEVELS), b=bath(LEVELS, "probe", shift=1800))
    assert "Check the clock" in ran.err
    ran = imported(JOB, a=bath(LEVELS), b=bath(LEVELS, "probe", shift=86400))
    assert (ran.status, "probe has no reading while" in ran.err) == (2, True)


def test_a_column_in_two_files_is_not_chosen():
    ran = imported(JOB, a=bath(LEVELS), b=bath(LEVELS, "probe"), c=bath(LEVELS, "probe"))
    assert (ran.status, "b.csv:probe (°C), c.csv:probe (°C)" in ran.err) == (2, True)
