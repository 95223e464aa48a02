"""A script in a database runs unasked only if it is the user's own."""

import shutil
from pathlib import Path

import pytest

from calrun.bench.address import Address
from calrun.errors import CalrunError
from calrun.store.database import Database
from calrun.tui.logic.follower import Replayer
from support.benches import quick_job
from support.overnight import scripted_job
from support.runs import calrun

RAN = Path("script-ran")


@pytest.fixture
def stored(folder):
    """Run 1 has failed, and item 1 waits. Their script is in the database alone."""
    job = scripted_job("job.toml")
    assert calrun("run", job, "--simulate", "--fault", "silence:reference@5s+forever").status == 1
    assert calrun("queue", "add", job, "--simulate").status == 0
    Path("mine.py").rename("mine.old")
    RAN.unlink()


def test_another_persons_database_runs_no_script_unasked(stored, monkeypatch, folder):
    monkeypatch.setenv("XDG_STATE_HOME", str(folder / "another"))
    for command in (("replay", 1), ("resume", 1), ("queue", "check"), ("queue", "run")):
        ran = calrun(*command)
        assert (ran.status, "--trust" in ran.err) == (2, True), command
    with pytest.raises(CalrunError, match="--trust"):
        Replayer(Database("calrun.db"), 1, 1.0)
    with Database("calrun.db").writing() as connection:
        connection.exec_driver_sql("UPDATE queue SET state = 'ready'")
    assert calrun("queue", "resume").status == 1
    assert calrun("show", 1).status == 0
    assert not RAN.exists()
    assert calrun("replay", 1, "--trust").status == 0
    assert RAN.exists()


def test_ones_own_script_needs_no_trust(stored):
    assert calrun("replay", 1).status == calrun("queue", "check").status == 0
    shutil.copy("calrun.db", "copy.db")
    assert calrun("replay", 1, "--db", "copy.db").status == 2
    Path("mine.old").rename("mine.py")  # as for a run from before calrun kept count of scripts
    assert calrun("replay", 1, "--db", "copy.db").status == 0


def test_another_persons_database_loads_no_visa_library_unasked(folder, monkeypatch):
    opened = []

    def no_library(address):
        opened.append(address.visa)
        raise CalrunError("there is no such library.")

    monkeypatch.setattr(Address, "transport", no_library)
    job = folder / "job.toml"
    job.write_text(quick_job().replace("[source]", '[source]\nvisa = "./theirs.so"'), "utf-8")
    assert calrun("run", job).status != 0
    assert calrun("queue", "add", job).status == 0
    monkeypatch.setenv("XDG_STATE_HOME", str(folder / "another"))
    assert "--trust" not in calrun("queue", "check").err  # the job file is still the user's own
    job.unlink()
    opened.clear()
    for command in (("resume", 1), ("safe", 1), ("queue", "check"), ("queue", "run")):
        assert "--trust" in calrun(*command).err, command
    with Database("calrun.db").writing() as connection:
        connection.exec_driver_sql("UPDATE queue SET state = 'ready'")
    assert calrun("queue", "resume").status == 1
    assert not opened
    calrun("safe", 1, "--trust")
    assert opened == ["./theirs.so"]
