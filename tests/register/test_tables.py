"""A certificate's table, as spreadsheets save it."""

import openpyxl
import pytest

from support.register import ask, ok, refused, write

pytestmark = pytest.mark.usefixtures("folder")
HEAD = ("--id", "REF", "--number", "N-1", "--date", "2025-03-18")
EXPECTED = {
    "unit": "hPa",
    "points": [700, 900],
    "corrections": [0.1, -0.2],
    "U": [0.02, 0.03],
    "k": 2,
}


def entered(path, *options):
    ok("register", "add", path, *HEAD, *options)
    (table,) = ask("show", "REF")["certificates"][0]["tables"]
    return {key: value for key, value in table.items() if key not in ("number", "date", "range")}


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("point,correction,U,k\n700,0.1,0.02,2\n900,-0.2,0.03,2", "--unit hPa"),
        ("Point (hPa);Error (hPa);U (k=2)\n900;0,2;0,03\n700;-0,1;0,02", ""),
        ("Certificate\n\nPoint\tCorrection\tU\nhPa\tPa\tPa\n700\t10\t2\n900\t-20\t3", "--k 2"),
        ("Reference / hPa,Indication / hPa,U / Pa (k = 2)\n700.1,700,2\n899.8,900,3", ""),
        ("Reference [hPa],Error [hPa],U [hPa]\n700.1,-0.1,0.02\n899.8,0.2,0.03", "--k 2"),
        ("point,deviation,U\n700,-0.1,0.02\n900,0.2,0.03", "--unit hPa --k 2 --sign error"),
        ("point,deviation,U\n700,0.1,0.02\n900,-0.2,0.03", "--unit hPa --k 2 --sign correction"),
        (
            "reference,reading,deviation,U\n700.1,700,-0.1,0.02\n899.8,900,0.2,0.03",
            "--unit hPa --k 2",
        ),
        (
            "Druck;Abweichung;MU\n700;-0,1;0,02\n900;0,2;0,03",
            "--unit hPa --k 2 --column point=Druck --column error=2 --column U=MU",
        ),
    ],
)
def test_one_certificate_however_it_is_laid_out(text, options):
    assert entered(write("t.csv", text), *options.split()) == EXPECTED


def test_a_workbook_whatever_its_name(folder):
    book = openpyxl.Workbook()
    for row in (["Certificate"], [], ["Point (hPa)", "Correction (hPa)", "U (hPa)", "k"]):
        book.active.append(row)
    book.active.append([700, 0.1, 0.02, 2])
    book.active.append([900, -0.2, 0.03, 2])
    book.create_sheet("Notes").append(["none"])
    book.save(folder / "t.csv")
    assert "--table" in refused("register", "add", "t.csv", *HEAD)
    assert entered("t.csv", "--table", "Sheet") == EXPECTED
    book.active["XFD1000000"] = 1
    book.save(folder / "vast.xlsx")
    assert "limit" in refused("register", "add", "vast.xlsx", *HEAD)


def test_rows_up_and_down_become_two_columns():
    text = "point,correction,U\n700,0.1,0.02\n900,0.2,0.02\n900,0.2,0.02\n700,0.14,0.03"
    table = entered(write("t.csv", text), "--unit", "hPa", "--k", 2)
    assert (table["corrections"], table["corrections_down"]) == ([0.1, 0.2], [0.14, 0.2])
    assert table["U"] == [0.03, 0.02]


def test_corrections_as_found():
    text = "point,correction as found,correction as left,U\n900,0.5,0,0.02\n700,0.4,0.1,0.02"
    table = entered(write("t.csv", text), "--unit", "hPa", "--k", 2)
    assert (table["as_found"], table["corrections"]) == ([0.4, 0.5], [0.1, 0])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("point,deviation,U\n700,0.1,0.02", "--unit hPa --k 2", "--sign error"),
        ("700,0.1,0.02\n800,0.1,0.02", "--unit hPa --k 2", "--column"),
        ("point,error,U\n700,0.1,0.02", "--unit hPa --k 2 --sign correction", "lists errors"),
        ("reference,reading,error,U\n700.15,700.01,0.14,0.02", "--unit hPa --k 2", "opposite"),
        ("reference,reading,error,U\n700.05,700.01,0.04,0.2", "--unit hPa --k 2", "opposite"),
        ("point,error,u\n700,0.1,0.02", "--unit hPa --k 2", "--column U="),
        ("point,error,U\n700,0.1,0.02", "--unit hPa", "--k"),
        ("point,error,U (k=2)\n700,0.1,0.02", "--unit hPa --k 3", "twice"),
        ("point,error,U\n700,0.1,0.02", "--k 2", "--unit"),
        ("point (hPa),error (Pa),U\n700,10,2", "--k 2", "--unit"),
        ("point (hPa),error (hPa),U (%)\n700,0.1,0.02", "--k 2", "column of the U"),
        ("point,error,U\n700,0.1,0", "--unit hPa --k 2", "above 0"),
        ("point,error,U\n700,0.1,0.02\n800,n/a,0.02", "--unit hPa --k 2", "line 3"),
        ("point,error,U,correction down\n700,0.1,0.02,0.1", "--unit hPa --k nan", "--k"),
    ],
)
def test_nothing_is_guessed(folder, text, options, message):
    assert message in refused("register", "add", write("t.csv", text), *HEAD, *options.split())
    assert not (folder / "calrun.db").exists()


@pytest.mark.parametrize(
    ("heading", "role", "key"),
    [
        ("Error down", "correction_down", "corrections_down"),
        ("Error as found", "as_found", "as_found"),
    ],
)
def test_further_errors_change_their_sign_too(heading, role, key):
    path = write("c.csv", f"Point (hPa),Error up (Pa),{heading} (Pa),U (Pa)\n700,3,5,2\n900,4,6,2")
    as_corrections = ("--k", 2, "--column", f"{role}={heading}")
    assert "For errors, use" in refused("register", "add", path, *HEAD, *as_corrections)
    table = entered(path, "--k", 2)
    assert (table["corrections"], table[key]) == ([-0.03, -0.04], [-0.05, -0.06])
