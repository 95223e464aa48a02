"""Labels, due dates and the list of runs: what is said of an item away from its certificate."""

import shutil
import subprocess
from contextlib import chdir
from pathlib import Path

import pytest
from pypdf import PdfReader

from calrun.certificates.draft import Analysed
from calrun.certificates.standing import standings_of
from calrun.reports import run_list
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from certificates.making import DETAILS, certificate, issue, laboratory, page_text, pages, refusal
from support.gauges import gauge
from support.runs import calrun


@pytest.fixture(scope="module")
def _stored_gauges(tmp_path_factory):
    with chdir(place := tmp_path_factory.mktemp("gauges")):
        laboratory('number = "C-{count}"\n')
        gauge("G-1", 0.02, "2025-06-01")
        gauge("G-2", 0.2, "2025-06-02")
        gauge("g-1", 0.02, "2025-09-01")
        issue(1, "--due", "12 months")
        issue(2, "--due", "2025-12-24", "--id", "Манометр/7", "--customer", "Brewery")
    return place


@pytest.fixture
def gauges(folder, _stored_gauges):
    """C-1 passed and C-2 failed. Run 3, of the first gauge again, is not issued."""
    shutil.copytree(_stored_gauges, folder, dirs_exist_ok=True)


def label(*arguments):
    ran = calrun("label", *arguments, "-o", "l.pdf")
    return pages("l.pdf")[0] if ran.status == 0 else ran.err


def due():
    found = calrun("register", "due", "--within", 9999, "--json").json
    return [(x["id"], x["serial"], x["customer"], x["valid_until"]) for x in found]


def test_a_label_says_what_its_certificate_does(gauges):
    passed, failed = label(1), label("--number", "C-2")
    for said in ("CALIBRATED", "S/N G-1", "Date 2025-06-01", "Cert. C-1", "Due 2026-06-01"):
        assert said in passed
    assert "FAILED ID Манометр/7" in failed
    assert "Due" not in failed
    assert "a draft gets no label" in label(3)
    certificate(1, "-o", "c.html")
    assert "Next calibration, as agreed 2026-06-01" in page_text().replace("agreed2", "agreed 2")


def test_a_simulated_label_says_so_and_has_no_due_date_unless_agreed(barometers):
    issue(1, "--all")
    label(1)
    assert [text.split()[0] for text in pages("l.pdf")] == ["SIMULATED"] * 2
    assert "Due" not in str(pages("l.pdf"))


def test_what_no_longer_holds_gets_no_label_and_is_not_due(gauges):
    assert due() == [
        ("Манометр/7", "G-2", "Brewery", "2025-12-24"),
        ("", "G-1", "Airport", "2026-06-01"),
    ]
    issue(3)
    assert "the item has a later one, C-3" in label(1)
    assert [each[1] for each in due()] == ["G-2"]
    certificate("--cancel", "C-3", "--by", "Head", "--reason", "a leak")
    assert "it was cancelled" in label(3)
    issue(1, "--replaces", "C-1", "--reason", "a remark", "--remark", "oiled")
    assert "it was replaced by C-4" in label("--number", "C-1")
    assert "Cert. C-4 Due 2026-06-01" in label(1)
    assert calrun("register", "withdraw", "Манометр/7", "C-2", "--why", "doubt").status == 0
    assert "it was withdrawn: doubt" in label(2)


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('label_size = "50 x 25"', "give the width and the height"),
        ('label_size = ["50 kg", "25 mm"]', "line 4: label_size"),
        ('label_size = ["12 mm", "6 mm"]', "too fine to print"),
        ('label_size = ["8 mm", "6 mm"]\nlabel_code = ""', "too small to read"),
        ('label_code = "{customer}"', "may stand in braces"),
    ],
)
def test_a_label_that_could_not_be_read_is_refused(gauges, line, said):
    laboratory(line)
    assert said in label(1)


@pytest.mark.parametrize(("when", "said"), [("soon", "like 12 months"), ("2025-09-01", "after")])
def test_a_due_date_is_checked(gauges, when, said):
    assert said in refusal(3, "-o", "c.html", "--due", when)


def test_the_size_is_the_laboratorys_and_another_reader_decodes_the_code(gauges):
    laboratory('label_size = ["1 in", "5.4 cm"]\nlabel_code = "https://lab.example/{id}?{number}"')
    label(2)
    page = PdfReader("l.pdf").pages[0].mediabox
    assert (page.width, page.height) == pytest.approx((72, 54 / 25.4 * 72), abs=0.01)
    if not (shutil.which("zbarimg") and shutil.which("pdftoppm")):
        pytest.skip("zbarimg and pdftoppm are not installed")
    subprocess.run(["pdftoppm", "-r", "203", "-png", "-singlefile", "l.pdf", "l"], check=True)
    read = subprocess.run(["zbarimg", "-q", "--raw", "--nodbus", "l.png"], capture_output=True)
    escaped = "".join(f"%{byte:02X}" for byte in "Манометр/".encode())
    assert read.stdout.decode().strip() == f"https://lab.example/{escaped}7?C-2"


def test_the_change_is_known_though_the_item_has_got_an_id_since(gauges):
    run = StoredRun(Database("calrun.db"), 3)
    assert standings_of(Analysed.of(run))["gauge"].change is None, "C-1 is another customer's"
    issue(3, "--id", "NEW")
    change = standings_of(Analysed.of(run))["gauge"].change
    assert change.number == "C-1"
    assert [step.error for step in change.steps] == pytest.approx([0] * 11, abs=1e-3)


def test_runs_are_listed_as_their_certificates_state_them(gauges, monkeypatch):
    monkeypatch.setattr("calrun.analysis.result._analyse", None)
    listed = [
        (run["customer"], run["verdict"], item["serial"], item["certificate"])
        for run in calrun("runs", "--json").json
        for item in run["items"]
    ]
    assert listed == [
        ("Airport", "pass", "G-1", "C-1"),
        ("Brewery", "fail", "G-2", "C-2"),
        ("Dairy", "pass", "g-1", None),
    ]
    assert "real fail Brewery G-2" in " ".join(calrun("runs").out.split())
    monkeypatch.setattr("calrun.cli.runs._LOOKED_UP", 1)
    assert [run["verdict"] for run in calrun("runs", "--json").json] == [None, None, "pass"]
    assert calrun("runs", "--json", "--last", 3).json[0]["customer"] == "Airport"
    mixed = [run_list.ListedItem("a", "1", verdict=each) for each in ("pass", "fail", "pass")]
    assert run_list.Particulars("", tuple(mixed)).outcome == "1/3 fail"


def test_an_id_that_two_customers_use_mixes_up_neither_label_nor_due_date_nor_history(folder):
    laboratory('number = "C-{count}"\n')
    gauge("", 0.06, "2025-06-01")
    issue(1, "--id", "PI-1", "--due", "12 months")
    gauge("", -0.06, "2025-06-02")
    other = ("--id", "PI-1", "--due", "12 months", "--customer", "Brewery")
    said = certificate(2, "--issue", *DETAILS, *other).err
    assert ("Another customer's item has the ID" in said, "has changed" in said) == (True, False)
    assert ("Cert. C-1" in label(1), "Cert. C-2" in label(2)) == (True, True)
    assert [each[2:] for each in due()] == [("Airport", "2026-06-01"), ("Brewery", "2026-06-02")]
    gauge("", 0.06, "2025-07-01")
    issue(3, "--id", "PI-1")
    assert (
        standings_of(Analysed.of(StoredRun(Database("calrun.db"), 3)))["gauge"].change.number
        == "C-1"
    )
    assert [each[2] for each in due()] == ["Brewery"]


def test_an_item_is_the_same_when_its_maker_or_an_id_is_stated_at_last(gauges):
    issue(3, "--manufacturer", "Alpha", "--id", "PI-9")
    assert "the item has a later one, C-3" in label(1)
    assert [each[1] for each in due()] == ["G-2"]


def test_a_pass_that_a_later_analysis_overturns_is_neither_labelled_nor_listed(gauges):
    job = calrun("show", 1, "--job").out
    for tolerance, verdict in (("2 %", "pass"), ("0.1 %", "fail")):
        Path("job.toml").write_text(job.replace("1 % of span", f"{tolerance} of span"), "utf-8")
        assert calrun("reanalyse", 1, "job.toml", "--reason", "its class").status == 0
        assert calrun("runs", "--json").json[0]["verdict"] == verdict
        assert ("CALIBRATED" if verdict == "pass" else "its verdict is now fail") in label(1)
