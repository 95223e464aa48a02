"""A laboratory's list of its instruments."""

import pytest

from support.damage import SAVED
from support.dialects import workbook
from support.register import ask, ok, refused, write
from support.runs import calrun

pytestmark = pytest.mark.usefixtures("folder")
FIRST = {
    "description": "Reference PRT", "manufacturer": "Acme", "model": "P1", "serial": "1234",
    "interval_months": 12,
}  # fmt: skip


def test_a_list():
    ok("register", "add", SAVED / "assets-a.csv")
    assert [each["id"] for each in ask("list")] == ["T-01", "T-02"]
    assert ask("show", "T-01")["sheet"] == FIRST


def test_a_workbook_with_other_headings(folder):
    headings = ["Asset No.", "Name", "Make", "Type", "S/N", "Cal. interval", "Location"]
    row = ["T-01", "Reference PRT", "Acme", "P1", 1234, "1 year", "Room 2"]
    (folder / "a.xlsx").write_bytes(workbook(List=[["Our equipment"], [], headings, row]))
    ran = calrun("register", "add", "a.xlsx")
    assert "'Location' was not used" in ran.err
    assert ask("show", "T-01")["sheet"] == FIRST


def test_words_alone_with_a_named_column_and_nothing_erased():
    ok("register", "add", SAVED / "assets-a.csv")
    path = write(
        "a.csv", "Kennung;Hersteller;Seriennummer\nT-01;Acme, Ltd;\nT-03;Acme;007\nTotal;;2\n"
    )
    ok("register", "add", path, "--column", "id=Kennung", "--why", "renamed")
    assert ask("show", "T-01")["sheet"] == FIRST | {"manufacturer": "Acme, Ltd"}
    assert len(ask("list")) == 3
    assert ask("show", "T-03")["sheet"]["serial"] == "007"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ID,Model\nA,1\na,2", "line 3: a stands twice"),
        ("ID,Model,Serial\nA,1,1\n,2,2", "line 3: the instrument has no ID"),
        ("ID,Interval\nA,1", "Interval (months)"),
        ("ID,Description,Model\nA,Probe, long,P1", "more cells"),
        ("point,error,U\n700,0.1,0.02", "with --id"),
    ],
)
def test_nothing_is_guessed(folder, text, message):
    assert message in refused("register", "add", write("a.csv", text))
    assert not (folder / "calrun.db").exists()
