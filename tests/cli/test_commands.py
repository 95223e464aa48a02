"""The commands of the contract, on the simulated bench."""

import csv
import re
import sqlite3
import time
from contextlib import closing
from statistics import fmean

import pypdf
import pytest

from calrun.cli import COMMANDS, TASKS
from support.runs import calrun, calrun_process, short_job, template


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    home = tmp_path_factory.mktemp("demo")
    ran = calrun_process("demo", cwd=home)
    assert ran.status == 0, ran.err
    return home / "calrun.db", ran


def rows_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_the_demo_shows_progress_results_budgets_and_the_database(demo):
    db, ran = demo
    assert "43/43 visits" in ran.err
    for words in (
        "SIMULATED",
        "barometer-1: corrections",
        "Budget of barometer-2",
        "reference_drift",
        db.name,
    ):
        assert words in ran.out


def test_the_demo_ends_with_complete_certificates_in_a_folder_that_it_names(demo):
    db, ran = demo
    folder = db.with_name("calrun-demo")
    assert f"files are in {folder}\n" in ran.out
    assert not list(db.parent.glob("*.pdf"))
    for name in ("barometer-1", "barometer-2"):
        pages = [page.extract_text() for page in pypdf.PdfReader(folder / f"{name}.pdf").pages]
        assert "Example Calibration Laboratory" in pages[0]
        assert all("SIMULATED" in page for page in pages)
        assert not re.search("not stated|DRAFT", "".join(pages))
    assert len(calrun("certificates", "--db", folder / "calrun.db", "--json").json) == 2
    assert calrun("verify", "--db", folder / "calrun.db").status == 0
    assert calrun("certificates", "--db", db, "--json").json == []


def test_the_demo_comes_near_the_reports_uncertainty(demo):
    result = calrun("show", 1, "--db", demo[0], "--json").json
    assert (result["id"], result["status"], result["simulated"]) == (1, "complete", True)
    assert [(each["uuc"], each["unit"]) for each in result["results"]] == [
        ("barometer-1", "hPa"),
        ("barometer-2", "hPa"),
    ]
    for each in result["results"]:
        assert [point["point"] for point in each["points"]] == list(range(700, 1051, 50))
        assert each["range"]["U"] == pytest.approx(0.14, abs=0.015)
        for point in each["points"]:
            assert point["correction"] == pytest.approx(point["reference"] - point["indication"])
            assert point["U"] == pytest.approx(
                2 * sum(t["contribution"] ** 2 for t in point["budget"]) ** 0.5
            )
            assert point["U"] <= each["range"]["U"]


def test_the_export_holds_every_reading_and_gives_the_indications(demo, tmp_path):
    result = calrun("show", 1, "--db", demo[0], "--json").json
    assert calrun("export", 1, "--db", demo[0], "--readings", tmp_path / "r.csv").status == 0
    rows = rows_of(tmp_path / "r.csv")
    assert len(rows) == result["readings"]
    used = [row for row in rows if row["used"] == "1"]
    assert len(used) == 43 * 10 * 3
    assert {int(row["visit"]) for row in used} == set(range(1, 44))
    assert {(row["role"], row["direction"]) for row in used} == {
        (r, d) for r in ("reference", "uuc") for d in ("up", "down")
    }
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:.]+Z", rows[0]["time"])
    assert [row["time"] for row in rows] == sorted(row["time"] for row in rows)
    for point in result["results"][0]["points"]:
        own = (
            r
            for r in used
            if r["instrument"] == "barometer-1" and float(r["point"]) == point["point"]
        )
        assert fmean(float(row["value"]) for row in own) == pytest.approx(point["indication"])


def test_a_run_keeps_what_it_rests_on(demo, tmp_path):
    result = calrun("show", 1, "--db", demo[0], "--json").json
    assert calrun("show", 1, "--db", demo[0], "--job").out == template("barometer")
    assert all(i["identity"]["serial"] for i in result["instruments"])
    assert [(c["number"], c["in_force"]) for c in result["certificates"]] == [
        ("EXAMPLE-2024", False),
        ("EXAMPLE-2025", True),
    ]
    assert result["operator"]
    assert result["software"]
    calrun("export", 1, "--db", demo[0], "--wire", tmp_path / "w.csv")
    sent = [row["bytes"] for row in rows_of(tmp_path / "w.csv") if row["kind"] == "write"]
    assert sum("Setpt " in command for command in sent) == 43


def test_the_database_is_durable_and_refuses_changes(demo):
    with closing(sqlite3.connect(demo[0])) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("wal",)
        for statement in (
            "UPDATE readings SET value = 0",
            "DELETE FROM readings",
            "DELETE FROM wire",
        ):
            with pytest.raises(sqlite3.IntegrityError, match="never changed"):
                connection.execute(statement)


def test_an_export_never_overwrites_a_database(demo):
    assert calrun("export", 1, "--db", demo[0], "--readings", demo[0]).status == 2
    assert calrun("runs", "--db", demo[0], "--json").json[0]["status"] == "complete"


def test_a_seed_decides_the_result_and_simulated_time_never_sleeps(folder, monkeypatch):
    (folder / "job.toml").write_text(short_job(), "utf-8")
    sleeps = []
    monkeypatch.setattr(time, "sleep", sleeps.append)
    first, again, other = (
        calrun("run", "job.toml", "--simulate", "--seed", seed, "--json").json for seed in (5, 5, 6)
    )
    assert first["results"] == again["results"] != other["results"]
    assert not sleeps
    assert first == calrun("show", 1, "--json").json
    assert [run["id"] for run in calrun("runs", "--json").json] == [1, 2, 3]


def test_names_stay_text(folder):
    (folder / "job.toml").write_text(short_job(name='"=SUM(A1) [bold]"'), "utf-8")
    assert "=SUM(A1) [bold]: corrections" in calrun("run", "job.toml", "--simulate").out
    calrun("export", 1, "--readings", "r.csv")
    assert "'=SUM(A1) [bold]" in {row["instrument"] for row in rows_of(folder / "r.csv")}


def test_an_override_is_recorded_and_shown(folder):
    text = short_job().replace("# valid_until = 2026-03-18", "valid_until = 2025-04-01")
    (folder / "job.toml").write_text(text, "utf-8")
    assert calrun("run", "job.toml", "--simulate").status == 2
    ran = calrun("run", "job.toml", "--simulate", "--override", "recalibration is booked")
    assert "expired on 2025-04-01; allowed because: recalibration is booked" in ran.out


@pytest.mark.parametrize(
    ("arguments", "word"),
    [
        ("run job.toml", "made-up example"),
        ("run nothing.toml --simulate", "nothing.toml"),
        ("run job.toml --simulate --db no/such/folder/x.db", "cannot be used"),
        ("run job.toml --simulate --db job.toml", "not a database"),
        ("run job.toml --simulate --db .", "cannot be used"),
        ("run job.toml --simulate --speed 0", "--speed"),
        ("run job.toml --speed 5", "--simulate"),
        ("run job.toml --simulate --fault silense", "Did you mean 'silence'?"),
        ("show 1", "no database"),
        ("resume 1", "no database"),
        ("new barometer job.toml", "exists already"),
        ("new baromter x.toml", "Did you mean 'barometer'?"),
        ("read vaisala-ptb220 nowhere", "not an address"),
        ("read mensor-cpc6000 127.0.0.1:1 --set chanel=B", "Did you mean 'channel'?"),
    ],
)
def test_bad_input_is_exit_2_with_its_cause(folder, arguments, word):
    (folder / "job.toml").write_text(short_job(), "utf-8")
    ran = calrun(*arguments.split())
    assert (ran.status, ran.out) == (2, "")
    assert word in ran.err
    assert (folder / "job.toml").read_text("utf-8") == short_job()
    assert calrun("runs", "--json").json == []


def test_drivers_say_that_none_has_met_hardware():
    listed = {driver["name"]: driver for driver in calrun("drivers", "--json").json}
    assert "source" in listed["mensor-cpc6000"]["roles"]
    assert listed["keysight-34401a"]["roles"] == ["reference", "uuc"]
    assert all(driver["evidence"] and not driver["run_on_hardware"] for driver in listed.values())
    assert "has been run on hardware yet" in calrun("drivers").out


def test_help_lists_the_same_commands_as_the_table_that_loads_them():
    listed = re.findall(r"(?m)^  ([a-z]+) ", calrun("--help").out)
    assert listed == [command for commands in TASKS.values() for command in commands]
    assert sorted(listed) == sorted(name for names in COMMANDS.values() for name in names)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("cert", ["certificate", "certificates"]),
        ("new trans", ["transducer", "transmitter"]),
        ("read vaisala-ptb", ["vaisala-ptb220", "vaisala-ptb330"]),
        ("register out", ["out-of-tolerance"]),
        ("run job.toml --sim", ["--simulate"]),
    ],
)
def test_the_shell_completes_a_word(typed, offered, monkeypatch):
    monkeypatch.setenv("_CALRUN_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"calrun {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert calrun().out.split() == offered
