from pathlib import Path
from unittest.mock import ANY

import pytest

from calrun.runner.results import job_of_analysis
from calrun.store.chain import first_break
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from support.overnight import write_job
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("recorded")
RAISED = ("[0.101, 0.138, 0.168, 0.195, 0.218]", "[0.201, 0.238, 0.268, 0.295, 0.318]")


def reanalyse(old, new, *more, run=1):
    text = Path("job.toml").read_text(encoding="utf-8")
    assert old in text
    job = write_job("corrected.toml", text.replace(old, new))
    return calrun("reanalyse", run, job, "--reason", "a typing error", "--json", *more)


def corrections(result):
    return [point["correction"] for point in result["results"][0]["points"]]


def test_a_corrected_certificate_moves_the_result_and_both_are_kept():
    before, listed = calrun("show", 1, "--json").json, calrun("runs", "--json").json
    after = reanalyse(*RAISED, "--operator", "Head of laboratory").json
    assert corrections(after) == pytest.approx([c + 0.1 for c in corrections(before)], abs=1e-9)
    assert (after["analysis"], after["reason"]) == (2, "a typing error")
    assert after["by"] == "Head of laboratory"
    assert calrun("show", 1, "--json").json == after
    assert calrun("show", 1, "--analysis", 1, "--json").json == before | {"analyses": 2}
    assert calrun("runs", "--json").json == listed
    run = StoredRun(Database("calrun.db"), 1)
    assert first_break(run) is None
    firsts = [job_of_analysis(run, n).certificates()[-1].corrections[0] for n in (1, 2, None)]
    assert firsts == [0.101, 0.201, 0.201]


def test_a_reanalysed_run_packs_and_replays_to_its_latest_result():
    after = reanalyse('tolerance = "0.3 hPa"', 'tolerance = "0.0001 hPa"').json
    assert {point["verdict"] for point in after["results"][0]["points"]} == {"fail"}
    calrun("pack", 1, "run.pack")
    assert calrun("replay", "run.pack", "--json").json == after | {"replay": ANY}


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ('name = "barometer-1"', 'name = "other"', "list of instruments"),
        ('"vaisala-ptb220"', '"vaisala-ptb330"', "driver of barometer-1"),
        ('unit = "hPa"                #', 'unit = "kPa" #', "the unit"),
        ("[950, 1000]", "[900, 1000]", "the plan"),
        ("127.0.0.1:49407", "127.0.0.1:49410", "address of barometer-1"),
        ("# valid_until = 2026-03-18", "valid_until = 2025-03-19", "expired"),
    ],
)
def test_a_job_that_means_something_else_is_refused(old, new, said):
    ran = reanalyse(old, new)
    assert (ran.status, "corrected.toml" in ran.err) == (2, True)
    assert said in ran.err
    assert calrun("show", 1, "--json").json["analyses"] == 1


def test_it_takes_a_reason_and_a_complete_run():
    assert calrun("reanalyse", 1, "job.toml", "--reason", " ").status == 2
    calrun("run", "job.toml", "--simulate", "--fault", "silence:reference@20s+forever")
    assert "not complete" in reanalyse(*RAISED, run=2).err
