"""Certificates and their numbers, on benches that are copied, restored and renamed."""

from pathlib import Path

import pytest

from calrun.errors import InputError
from certificates.making import DETAILS, laboratory, page_text
from support.register import (
    ask,
    barometer_job,
    job_from,
    ok,
    refused,
    write,
)
from support.runs import calrun
from support.syncing import calibrate, copy, issue, kinds, measured, on, record, sync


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


def test_a_copy_takes_a_new_mark_before_it_has_the_laboratorys_pattern(shared):
    with on("a"):
        laboratory('number = "L-{mark}-{count}"')
    sync("a", shared), copy("a", "twin"), sync("twin", shared)
    given = {calibrate(bench, bench, "L-{mark}-{count}")["number"] for bench in ("a", "twin")}
    assert len(given) == 2


def test_a_copy_that_takes_its_originals_name_gives_other_numbers(shared):
    copy("a", "twin")
    ok("sync", shared, "--bench", "a", "--db", "twin/calrun.db")
    assert calibrate("a", "ONE")["number"] != calibrate("twin", "TWO")["number"]
    assert "does not go on from" in refused("sync", shared, "--bench", "a", "--db", "a/calrun.db")


def test_a_cloned_computer_gives_other_numbers_and_is_not_merged(shared):
    copy("a", "original")
    ok("sync", shared, "--bench", "clone", "--db", "a/calrun.db")
    assert calibrate("a", "ONE")["number"] != calibrate("original", "TWO")["number"]
    copy("original", "a")
    assert "a clone of" in refused("sync", shared, "--bench", "a", "--db", "a/calrun.db")


@pytest.mark.parametrize("bench", ["b", "elsewhere"])
def test_a_mistyped_name_does_not_take_over_another_bench(shared, bench):
    record("a"), record(bench), sync("a", shared), sync("b", shared)
    before = ok("runs", "--db", shared, "--json").json
    said = refused("sync", shared, "--bench", "a", "--db", f"{bench}/calrun.db")
    assert "does not go on from" in said
    assert ok("runs", "--db", shared, "--json").json == before


def test_a_backup_on_another_computer_takes_its_benchs_name(shared):
    copy("a", "spare"), record("a"), sync("a", shared)
    sync("spare", shared, named=False), record("spare")
    ok("sync", shared, "--bench", "a", "--db", "spare/calrun.db")
    assert [run["bench"] for run in ok("runs", "--db", shared, "--json").json] == ["a", "a"]


@pytest.mark.parametrize(("how", "kind"), [("copied", "conflict"), ("restored", "numbering")])
def test_two_certificates_of_one_run_are_told_and_replaced_by_one(shared, how, kind):
    measured("a", "WORK"), copy("a", "twin")
    first = issue("a", 1)["number"]
    if how == "copied":
        sync("twin", shared)
    else:
        sync("a", shared), copy("twin", "a")
    second = issue("twin" if how == "copied" else "a", 1)["number"]
    if how == "copied":
        sync("twin", shared)
    assert kinds(sync("a", shared, status=1)) == [kind]
    with on("a"), pytest.raises(InputError, match=first):
        job_from(barometer_job("WORK"))
    third = issue("a", 1, "--replaces", first, "--reason", "issued twice")["number"]
    sync("a", shared)
    listed = ok("certificates", "--db", shared, "--json").json
    assert [each["replaced_by"] for each in listed] == [third, third, None]
    assert ask("show", "WORK", "--db", shared)["certificate"] == third
    ok("certificate", 1, "--db", shared, "-o", "c.html")
    assert first in page_text() and second in page_text()


def test_a_certificate_is_never_written_with_another_copys_version_of_its_run(shared):
    measured("a", "WORK"), sync("a", shared), copy("a", "twin"), sync("twin", shared)
    for bench in ("a", "twin"):
        with on(bench):
            ok("reanalyse", 1, write("job.toml", barometer_job("REF", "WORK")), "--reason", bench)
    sync("a", shared)
    theirs = issue("twin", 1)["number"]
    sync("twin", shared, status=1), sync("a", shared)
    for db in ("a/calrun.db", shared):
        assert ok("certificate", 1, "--db", db, "-o", "c.html", "--json").json[0]["number"] is None
        ran = calrun("certificate", "--number", theirs, "--db", db, "-o", "c.xlsx")
        assert (ran.status, "Write it on twin" in ran.err) == (1, True)
    assert "A bench has more of run 1" in ok("show", 1, "--db", shared).err
    ok("certificate", "--number", theirs, "--db", "twin/calrun.db", "-o", "c.xlsx")
    ours = issue("a", 1, "--replaces", theirs, "--reason", "diverged")["number"]
    sync("a", shared)
    ok("certificate", "--number", ours, "--db", shared, "-o", "c.xlsx")
    sync("twin", shared)
    assert f"replaced by {ours}" in refused(
        "certificate", 1, "--db", "twin/calrun.db", "-o", "c.html"
    )


def test_signed_files_and_a_cancellation_reach_a_restored_copy(shared, monkeypatch):
    monkeypatch.setenv("CALRUN_KEY_PASSWORD", "correct horse")
    measured("a", "WORK"), sync("a", shared), copy("a", "twin")
    with on("a"):
        ok("key", "new", "head.p12", "--name", "Head")
    number = issue("a", 1, "--key", "head.p12", "-o", "c.pdf")["number"]
    with on("a"):
        signed = Path("c.pdf").read_bytes()
        ok("certificate", "--cancel", number, "--by", "Head", "--reason", "Another item")
    sync("a", shared), sync("twin", shared)
    with on("twin"):
        for where in ((), ("--db", shared)):
            assert "cancelled" in ok("certificate", "--number", number, "-o", "c.pdf", *where).err
            assert Path("c.pdf").read_bytes() == signed
