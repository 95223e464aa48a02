"""The register and the certificates, shared between benches."""

import time
from pathlib import Path

import pytest

from calrun.errors import CalrunError, InputError
from support.postgres import sql
from support.register import (
    SHEET,
    ask,
    barometer_job,
    certificate,
    day,
    enter,
    job_from,
    ok,
    refused,
)
from support.runs import calrun
from support.syncing import REFERENCE, calibrate, issue, kinds, on, sync, tamper


def set_drift(bench, drift):
    with on(bench):
        return enter("REF", f'drift = "{drift} hPa"', "--why", f"seen on {bench}")[0]["uuid"]


def status_of(standard, db):
    return ask("show", standard, "--db", db)["status"]


def drift_on(db):
    return ask("show", "REF", "--db", db)["sheet"]["drift"]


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


def test_an_altered_row_that_was_fetched_serves_no_job(shared):
    tamper("b", "UPDATE received SET text = replace(text, '0.2]', '9.2]')")
    with on("b"), pytest.raises(CalrunError, match="does not match its digest"):
        job_from(barometer_job("REF"))
    assert kinds(sync("b", shared, status=1)) == ["altered"]


@pytest.mark.parametrize("command", [("withdraw", "REF", "OUT-1"), ("out-of-tolerance", "REF")])
def test_a_cancel_does_not_undo_what_another_bench_did_unseen(shared, command):
    ask(*command, "--why", "recalled", "--db", "a/calrun.db")
    ask(*command, "--why", "a slip", "--db", "b/calrun.db")
    ask(*command, "--why", "the wrong one", "--cancel", "--db", "b/calrun.db")
    sync("a", shared)
    assert kinds(sync("b", shared, status=1)) == ["conflict"]


@pytest.mark.parametrize("command", [("withdraw", "REF", "OUT-1"), ("out-of-tolerance", "REF")])
def test_what_two_benches_both_did_is_no_conflict_and_is_cancelled_once(shared, command):
    for bench in "ab":
        ask(*command, "--why", f"seen on {bench}", "--db", f"{bench}/calrun.db")
    sync("a", shared), sync("b", shared)
    assert status_of("REF", shared) != "valid"
    ask(*command, "--why", "it was another", "--cancel", "--db", "b/calrun.db")
    sync("b", shared)
    assert status_of("REF", shared) == "valid"


def test_a_slow_clock_does_not_put_a_finding_before_a_known_calibration(shared, monkeypatch):
    calibrate("a", "WORK")
    sync("a", shared), sync("b", shared)
    an_hour_ago = time.time() - 3600
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: an_hour_ago)
        ask("out-of-tolerance", "WORK", "--why", "dropped", "--db", "b/calrun.db")
    assert status_of("WORK", "b/calrun.db") == "out of tolerance"


@pytest.mark.parametrize("uuc_id", ["WORK", None])
def test_a_certificate_that_was_entered_from_its_dcc_falls_with_the_issue(shared, uuc_id):
    first = calibrate("a", uuc_id)["number"]
    ok("certificate", 1, "--db", "a/calrun.db", "-o", "work.xml")
    ask("add", "work.xml", "--id", "WORK", "--valid-until", day(99), "--db", "b/calrun.db")
    sync("a", shared), sync("b", shared)
    (held,) = ask("show", "WORK", "--db", shared)["certificates"]
    assert (held["certificate"], held["valid_until"], held["void"]) == (first, day(99), None)
    second = issue("a", 1, "--replaces", first, "--reason", "wrong figures")["number"]
    sync("a", shared)
    if not uuc_id:
        assert status_of("WORK", shared) == "unusable"
        with on("a"), pytest.raises(InputError, match=f"replaced by {second}"):
            job_from(barometer_job("WORK"))
        ask("add", "--issued", second, "--id", "WORK", "--db", "a/calrun.db"), sync("a", shared)
    held = ask("show", "WORK", "--db", shared)
    assert (held["status"], held["certificate"]) == ("valid", second)


def test_another_laboratorys_certificate_with_our_number_is_left_alone(shared):
    ours = calibrate("a", "CUSTOMER")["number"]
    with on("a"):
        enter("REF", certificate(ours, 0))
    issue("a", 1, "--replaces", ours, "--reason", "a misprint")
    held = ask("show", "REF", "--db", "a/calrun.db")
    assert (held["status"], held["certificate"]) == ("valid", ours)


def test_a_replacement_is_disputed_if_the_one_before_it_was_given_to_two_instruments(shared):
    first = calibrate("a", None)["number"]
    sync("a", shared), sync("b", shared)
    for bench, standard in (("a", "ONE"), ("b", "TWO")):
        ask("add", "--issued", first, "--id", standard, "--db", f"{bench}/calrun.db")
    second = issue("a", 1, "--replaces", first, "--reason", "a misprint")["number"]
    sync("b", shared)
    assert second in sync("a", shared, status=1)["problems"][0]["message"]
    ask("add", "--issued", second, "--id", "ONE", "--why", "its label", "--db", "a/calrun.db")
    sync("a", shared)
    assert ask("show", "ONE", "--db", shared)["certificate"] == second


def test_a_certificate_given_to_two_instruments_is_a_conflict_until_one_is_chosen(shared):
    give = ("add", "--issued", calibrate("a", None)["number"], "--id")
    sync("a", shared), sync("b", shared)
    ask(*give, "ONE", "--db", "a/calrun.db"), ask(*give, "TWO", "--db", "b/calrun.db")
    sync("a", shared)
    assert kinds(sync("b", shared, status=1)) == ["conflict"]
    assert status_of("ONE", shared) == status_of("TWO", shared) == "in conflict"
    assert "--why" in refused("register", *give, "ONE", "--db", "b/calrun.db")
    for mine, other in (("ONE", "TWO"), ("TWO", "ONE"), ("ONE", "TWO")):
        ask(*give, mine, "--why", "its label", "--db", "b/calrun.db")
        sync("b", shared)
        assert (status_of(mine, shared), status_of(other, shared)) == ("valid", "no certificate")


def test_ids_that_differ_only_in_case_are_pointed_out(shared):
    with on("c"):
        enter("Ref", REFERENCE)
    assert "REF and Ref are two instruments" in sync("c", shared)["notes"][0]
