"""The register and the certificates, shared between benches."""

import time
from pathlib import Path

import pytest

from calrun.errors import InputError
from certificates.making import DETAILS, laboratory, page_text
from support.postgres import sql
from support.register import (
    SHEET,
    ask,
    barometer_job,
    certificate,
    enter,
    job_from,
    measure,
    ok,
    refused,
)
from support.runs import calrun
from support.syncing import copy, kinds, on, sync, tamper

REFERENCE = SHEET + certificate("OUT-1", 300)


@pytest.fixture(autouse=True)
def no_trial_printing(monkeypatch):
    monkeypatch.setattr("calrun.certificates.issuing.render", lambda *_: b"")


@pytest.fixture
def shared(url):
    """Two benches that both have the standard REF."""
    with on("a"):
        enter("REF", REFERENCE)
    sync("a", url)
    assert sync("b", url)["received"] == 2
    return url


def set_drift(bench, drift):
    with on(bench):
        return enter("REF", f'drift = "{drift} hPa"', "--why", f"seen on {bench}")[0]["uuid"]


def drift_on(db):
    return ask("show", "REF", "--db", db)["sheet"]["drift"]


def calibrate(bench, uuc_id, pattern=None, standard="REF"):
    with on(bench):
        laboratory(f'number = "{pattern}"' if pattern else "")
        run = measure(barometer_job(standard, uuc_id))["id"]
        more = ("--serial", uuc_id, "--json")
        return ok("certificate", run, "--issue", *DETAILS, *more).json[0]


def test_a_standard_calibrated_at_one_bench_serves_at_another(shared):
    first = calibrate("a", "WORK")
    with on("a"):
        enter("WORK", SHEET)
    sync("a", shared), sync("b", shared)
    second = calibrate("b", "FIELD", standard="WORK")
    sync("b", shared), sync("a", shared)
    for db in (shared, "a/calrun.db", "b/calrun.db"):
        (link,) = ask("trace", "FIELD", "--db", db)
        (work,) = link["rests_on"]
        chain = [link["certificate"], work["certificate"], work["rests_on"][0]["certificate"]]
        assert chain == [second["number"], first["number"], "OUT-1"]
        assert len(ask("impact", "REF", "--db", db)["certificates"]) == 2
    for question in (["list"], ["due"], ["history", "WORK"]):
        assert ask(*question, "--db", shared) == ask(*question, "--db", "b/calrun.db")
    for bench, issued, run in (("a", first, 1), ("b", second, 2)):
        found = ok("verify", "--db", shared, "--digest", issued["digest"], "--json").json["found"]
        assert (found["bench"], found["subject"]) == (bench, issued["number"])
        ok("certificate", 1, "--db", f"{bench}/calrun.db", "-o", "own.html")
        ok("certificate", run, "--db", shared, "-o", "c.html")
        assert Path("c.html").read_bytes() == Path("own.html").read_bytes()
    ok("certificate", "--number", second["number"], "--db", shared, "-o", "c.xlsx")
    assert [each["run"] for each in ok("certificates", "--db", shared, "--json").json] == [1, 2]
    elsewhere = ("--number", first["number"], "--db", "b/calrun.db", "-o", "c.html")
    assert "--db URL" in refused("certificate", *elsewhere)


def test_a_conflict_is_reported_stops_jobs_and_is_settled(shared):
    kept, _ = set_drift("a", 0.06), set_drift("b", 0.07)
    sync("a", shared)
    assert kinds(sync("b", shared, status=1)) == kinds(sync("a", shared, status=1)) == ["conflict"]
    (conflict,) = ask("conflicts", "--db", shared)
    sides = [(side["bench"], side["differs"]) for side in conflict["sides"]]
    assert sides == [("a", {"drift": "0.06 hPa"}), ("b", {"drift": "0.07 hPa"})]
    with on("b"):
        assert ask("list")[0]["status"] == "in conflict"
        with pytest.raises(InputError, match="register conflicts"):
            job_from(barometer_job("REF"))
        assert "Settle that first" in refused("register", "add", "entry.toml", "--why", "again")
        assert kept[:8] in ok("register", "conflicts").out
        assert "not one change" in refused("register", "settle", "", "--why", "any")
        ask("settle", kept[:8], "--why", "the data sheet says so")
    sync("b", shared), sync("a", shared)
    assert {drift_on(db) for db in (shared, "a/calrun.db", "b/calrun.db")} == {"0.06 hPa"}
    with on("a"):
        job_from(barometer_job("REF"))
        assert len(ask("show", "REF")["changes"]) == 5


def test_two_benches_that_settle_differently_are_in_conflict_again(shared):
    sides = set_drift("a", 0.06), set_drift("b", 0.07)
    sync("a", shared), sync("b", shared, status=1), sync("a", shared, status=1)
    for bench, side in zip("ab", sides, strict=True):
        ask("settle", side, "--why", "ours", "--db", f"{bench}/calrun.db")
    sync("a", shared)
    assert kinds(sync("b", shared, status=1)) == ["conflict"]


def test_the_same_entry_on_two_benches_is_no_conflict(url):
    with on("a"):
        enter("REF", REFERENCE)
    set_drift("a", 0.06)
    with on("b"):
        enter("REF", REFERENCE)
    sync("a", url), sync("b", url)
    assert drift_on("b/calrun.db") == "0.06 hPa"
    set_drift("b", 0.07)
    sync("b", url), sync("a", url)
    assert drift_on("a/calrun.db") == "0.07 hPa"


def test_a_slow_clock_does_not_undo_a_later_change(shared, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 1e9)
        set_drift("b", 0.07)
    sync("b", shared), sync("a", shared)
    assert drift_on("a/calrun.db") == drift_on(shared) == "0.07 hPa"


def test_altered_rows_are_not_fetched_and_are_found_once_fetched(shared):
    change = "UPDATE received SET text = replace(text, '0.05', '0.01')"
    sql(shared, f"SET session_replication_role = replica; {change}")
    assert kinds(sync("c", shared, status=1)) == ["altered"]
    tamper("b", change)
    ran = calrun("verify", "--db", "b/calrun.db")
    assert ran.status == 1 and "ledger of a, row 1" in ran.err


def test_one_pattern_on_two_benches_is_told_before_any_issue(shared):
    for bench, pattern in (("a", "L-{count}"), ("b", "L-{count:4}")):
        with on(bench):
            laboratory(f'number = "{pattern}"')
    sync("a", shared)
    assert kinds(sync("b", shared, status=1)) == kinds(sync("a", shared, status=1)) == ["numbering"]


def test_a_number_given_twice_overwrites_nothing_and_can_be_replaced(shared):
    first, second = calibrate("a", "ONE", "L-{count}"), calibrate("b", "TWO", "L-{count}")
    assert first["number"] == second["number"] == "L-1"
    sync("a", shared)
    assert "L-1 was given to different" in sync("b", shared, status=1)["problems"][1]["message"]
    assert "Give the RUN" in refused(
        "certificate", "--number", "L-1", "--db", shared, "-o", "c.html"
    )
    assert len(ask("impact", "REF", "--db", shared)["certificates"]) == 2
    with on("b"):
        with pytest.raises(InputError, match="L-1 was given"):
            job_from(barometer_job("ONE"))
        laboratory('number = "B-{count}"')
        ok("certificate", 1, "--issue", *DETAILS, "--replaces", "L-1", "--reason", "its number")
    sync("b", shared), sync("a", shared)
    listed = ok("certificates", "--db", shared, "--json").json
    assert [(each["id"], each["number"], each["replaced_by"]) for each in listed] == [
        ("ONE", "L-1", None), ("TWO", "L-1", "B-1"), ("TWO", "B-1", None),
    ]  # fmt: skip
    held = {each["id"]: each["certificate"] for each in ask("list", "--db", "a/calrun.db")}
    assert held == {"REF": "OUT-1", "ONE": "L-1", "TWO": "B-1"}
    ok("certificate", 1, "--number", "L-1", "--db", shared, "-o", "c.html")
    assert first["digest"] in page_text()


def test_a_copy_takes_a_new_mark_and_a_restored_file_its_numbers(shared):
    copy("a", "backup"), copy("a", "twin")
    assert "same mark" in sync("twin", shared)["notes"][0]
    first, other = calibrate("a", "ONE"), calibrate("twin", "TWO")
    assert first["number"] != other["number"]
    sync("a", shared), sync("twin", shared)
    copy("backup", "a")
    sync("a", shared)
    assert calibrate("a", "THREE")["number"] == first["number"][:-1] + "2"
    sync("a", shared)
    ok("verify", "--db", shared)
