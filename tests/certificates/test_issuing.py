"""Numbers, freezing, replacement and the ledger."""

import datetime
import json
import re
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

import pytest

from calrun.certificates.numbering import next_number
from certificates.making import (
    DETAILS,
    JOBS,
    certificate,
    found,
    issue,
    laboratory,
    page_text,
    pages,
    refusal,
    simulated,
    store,
)
from support.runs import CALRUN, calrun

REAL = JOBS["barometer"].replace("example = true", "example = false")


def sql(statement):
    with closing(sqlite3.connect("calrun.db")) as connection, connection:
        return connection.execute(statement).fetchall()


def tamper(statement):
    for (name,) in sql("SELECT name FROM sqlite_master WHERE type = 'trigger'"):
        sql(f"DROP TRIGGER {name}")
    sql(statement)


def test_the_row_of_an_issue(barometers):
    issued = issue(1, "--id", "BARO-7", "-o", "c.pdf", "-o", "c.xml")
    (first,), *_ = sql("SELECT digest FROM ledger ORDER BY seq")
    ((subject, text, digest),) = sql("SELECT subject, text, digest FROM ledger WHERE kind='issue'")
    data, shown = json.loads(text), calrun("show", 1, "--json").json
    year = datetime.date.fromisoformat(data["issued"]).year
    assert subject == issued["number"] == f"SIM-{first[:2].hex().upper()}-{year}-0001"
    expected = {
        "number": subject, "run": shown["uuid"], "uuc": "barometer-1", "id": "BARO-7",
        "analysis": 1, "by": "Head of laboratory", "replaces": None, "simulated": True,
    }  # fmt: skip
    assert {key: data[key] for key in expected} == expected
    stated = found("c.xml", "//*[@refType='calrun_correction']//si:uncertaintyXMLList/text()")[0]
    assert [p["U"] for p in data["results"][0]["points"]] == [*map(float, stated.split())]
    assert digest.hex() in pages()[0]
    assert all(subject in page and "DRAFT" not in page for page in pages())
    assert calrun("verify", "--digest", digest.hex()).status == 0


def test_a_draft_shows_the_runs_seal_and_what_it_lacks():
    store(simulated(JOBS["barometer"]))
    certificate(1, "-o", "c.html")
    assert sql("SELECT digest FROM ledger ORDER BY seq")[-1][0].hex() in page_text()
    assert "Still lacking: the laboratory's name" in page_text()


def test_issuing_names_everything_that_is_missing():
    store(simulated(JOBS["thermometer"]))
    message = refusal(1, "--issue")
    for cure in ("calrun laboratory", "--customer", "--item", "--serial", "--condition", "--by"):
        assert cure in message
    assert "--conditions" not in message  # this job measures its room
    assert not sql("SELECT * FROM ledger WHERE kind='issue'")


def test_a_template_is_not_overwritten_and_a_finished_page_is_no_template(barometers):
    assert calrun("laboratory", "--templates").status == 0
    template = Path("certificate.html").read_bytes()
    assert "is a template" in refusal(1, "-o", "certificate.html")
    assert Path("certificate.html").read_bytes() == template
    for _ in range(2):
        certificate(1, "-o", "page.html")
    laboratory('html_template = "page.html"')
    assert "does not show the certificate's number" in refusal(1, "--issue", *DETAILS)
    assert not sql("SELECT * FROM ledger WHERE kind='issue'")


def test_an_issued_certificate_stays_the_same_file(barometers):
    Path("logo.svg").write_text('<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 1 1"/>')
    Path("own.html").write_text("<body>{{ doc.number }} {{ doc.logo }}</body>")
    laboratory('logo = "logo.svg"\nhtml_template = "own.html"')
    names = ("c.pdf", "c.html", "c.xml")
    outputs = [part for name in names for part in ("-o", name)]
    issue(1, *outputs)
    before = [Path(name).read_bytes() for name in names]
    for name in ("logo.svg", "own.html", *names):
        Path(name).unlink()
    Path("laboratory.toml").write_text("not even TOML")
    certificate(1, *outputs)
    assert [Path(name).read_bytes() for name in names] == before
    assert "--replaces" in refusal(1, "-o", "c.pdf", "--customer", "Another")


def test_a_correction_is_a_new_certificate(barometers):
    first, other = issue(1, "--order", "PO-1")["number"], issue(1, "--uuc", "barometer-2")["number"]
    assert f"--replaces {first}" in refusal(1, "--issue", *DETAILS)
    assert "--reason" in refusal(1, "--issue", *DETAILS, "--replaces", first)
    again = (1, "--issue", "--by", "Deputy", "--reason", "The type was mistyped", "--replaces")
    second = certificate(*again, first, "--model", "X9", "--json", "-o", "c.html").json[0]
    for said in (f"replaces certificate {first}", "mistyped", "X9", "PO-1", "Airport", "Deputy"):
        assert said in page_text()
    assert "already" in refusal(*again, first)
    listed = calrun("certificates", "--json").json
    assert [(each["number"], each["replaced_by"]) for each in listed] == [
        (first, second["number"]), (other, None), (second["number"], None),
    ]  # fmt: skip
    assert "no longer valid" in certificate("--number", first, "-o", "c.html").err
    assert "X9" not in page_text()


def test_another_items_certificate_cannot_be_replaced(barometers):
    first = issue()["number"]
    asked = ("--uuc", "barometer-2", "--replaces", first, "--reason", "Slip")
    assert "another item" in refusal(1, "--issue", *DETAILS, *asked)


def test_simulated_runs_use_up_no_real_number(barometers):
    laboratory('number = "K{count:3}"')
    store(simulated(REAL), real=True)
    numbers = [issue(1)["number"], issue(2, "-o", "c.pdf", "-o", "c.xml")["number"]]
    assert numbers == ["SIM-K001", "K001"]
    assert "SIMULATED" not in "".join(pages()) + Path("c.xml").read_text(encoding="utf-8")
    asked = ("--uuc", "barometer-2", "--replaces", "SIM-K001", "--reason", "Real now")
    assert "cannot replace each other" in refusal(2, "--issue", *DETAILS, *asked)


def test_a_real_certificate_never_rests_on_an_example():
    store(simulated(JOBS["barometer"]), real=True)
    laboratory()
    assert "a real certificate for each standard" in refusal(1, "--issue", *DETAILS)


def test_processes_share_out_the_numbers(barometers):
    laboratory('number = "{count}"')
    command = [*CALRUN, "certificate", "1", "--issue", *DETAILS, "--uuc"]
    racing = [
        subprocess.Popen([*command, name], stderr=subprocess.DEVNULL)
        for name in ("barometer-1", "barometer-2")
    ]
    assert sorted(process.wait(120) for process in racing) == [0, 0]
    assert [each["number"] for each in calrun("certificates", "--json").json] == ["SIM-1", "SIM-2"]


@pytest.mark.parametrize(
    ("pattern", "taken", "expected"),
    [
        ("{year}/{count:2}", ["2030/07", "2031/01"], "2031/02"),
        ("{year}/{count:2}", ["2030/07"], "2031/01"),
        ("C.{count:2}", ["C.99", "CX120", "SIM-C.300"], "C.100"),
        ("{count:4}-{mark}", ["9-AB12", "0011-FFFF"], "0010-AB12"),
    ],
)
def test_the_next_number(pattern, taken, expected):
    assert next_number(pattern, taken, mark="AB12", year=2031, simulated=False) == expected


def test_an_unfinished_run_has_only_a_draft():
    store(simulated(JOBS["barometer"]), status="aborted")
    laboratory()
    assert "is aborted" in refusal(1, "--issue", *DETAILS, status=1)
    assert certificate(1, "-o", "c.html", "--json").json[0]["verdict"] == "incomplete"
    assert "The run did not finish" in page_text()


@pytest.mark.parametrize(
    "change",
    [
        "UPDATE readings SET value = value + 1 WHERE seq = (SELECT max(seq) FROM readings)",
        "UPDATE ledger SET time = 0 WHERE seq = 2",
    ],
)
def test_an_altered_record_is_not_issued(barometers, change):
    tamper(change)
    assert "calrun verify" in refusal(1, "--issue", *DETAILS, status=1)


def test_an_altered_certificate_is_not_printed(barometers):
    issue()
    tamper("UPDATE ledger SET text = replace(text, 'Airport', 'Harbour')")
    assert "does not match its digest" in refusal(1, "-o", "c.pdf", status=1)


def test_an_earlier_analysis_comes_with_its_own_job(barometers):
    issued = issue()["number"]
    Path("job.toml").write_text(
        re.sub(r'tolerance = "0.3 hPa"', 'tolerance = "0.7 hPa"', JOBS["barometer"]), "utf-8"
    )
    assert calrun("reanalyse", 1, "job.toml", "--reason", "Wrong tolerance").status == 0
    assert "later one" in certificate(1, "-o", "c.html").err
    assert issued in page_text()
    certificate(1, "-o", "c.html", "--draft")
    assert "±0.7 hPa" in page_text() and "Wrong tolerance" in page_text()
    certificate(1, "-o", "c.html", "--draft", "--analysis", 1)
    assert "±0.3 hPa" in page_text() and "±0.30" in page_text()
