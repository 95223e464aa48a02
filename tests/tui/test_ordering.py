"""The pages before a run, by keyboard at 80×24, judged by the job that the run stores."""

import os
import sys
import tomllib
from pathlib import Path

import pytest
from textual.events import Key

from calrun.certificates import list_certificates
from calrun.errors import InputError
from calrun.runner.known_items import Records
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.tui.logic.choices import templates
from calrun.tui.logic.scanning import mark_in
from runner.test_orders import BREWERY, DAIRYS, OF_THE_DAIRY, apart, imported, issue, write
from support.runs import calrun, template


def burst(op, text):
    """As a scanner sends them, with no pause. A line feed is Enter, and a tab is Tab."""
    for each in text:
        key = {"\n": "enter", "\t": "tab"}.get(each)
        op.app.post_message(Key(key or each, None if key else each))


def value(op, *key):
    return op.app.screen.fields[key].value


def job_of(run):
    return StoredRun(Database("calrun.db"), run).header


def test_a_first_gauge_from_an_empty_folder_can_be_issued(operate, launched):
    async def script(op):
        await op.sees("New job from a template")
        place = [each.name for each in templates()].index("pressure-gauge")
        op.app.screen.query_one("#jobs").highlighted = place + 3
        await op.press("enter", then=("Driver", "an example certificate"))
        await op.press("f3", "down", "f3")
        burst(op, "\tR-7\n\n0 to 25 bar\n(23 ± 2) °C\n")
        await op.sees("0 bar to 25 bar", "(23 ± 2) °C")
        await op.press("f5", then="Serial number  type or scan")
        burst(op, "G-1\t\t\t\t\t0 to 16 bar\n1.6\n")
        await op.sees("0 2 4 6 8 10 12 14 16", "pressure gauge, class 1.6", "0.05 bar")
        burst(op, "\t\t\t\tDairy\nMilk Lane | Town\nTechnician\n\n")
        await op.sees("Press c for another certificate")
        assert "--override" not in op.screen
        await op.press("c", then="Issued by")
        burst(op, "K-9\nInstitute\n2026-01-05\n\n\n0 25\n0 0,002\n\n")
        await op.sees("0 0,002")
        await op.press("f5", then="needs its unit, U and k")
        await op.type("0.004", "f5", then="certificate K-9 of 2026-01-05")
        await op.press("f5", then=("Ready.", "REAL BENCH", "G-1, 0 to 16 bar, class 1.6"))
        await op.press("enter", then="Run 1: Pressure gauge, 0 to 16 bar, class 1.6")

    operate(script)
    assert not launched[0].lent.exists()
    assert job_of(1).operator == "Technician"
    method = Path("pressure-gauge.toml").read_text("utf-8")
    assert not any(each in method for each in ("G-1", "Dairy", "Technician", "16 bar", "K-9"))
    # The same job, with readings from a sheet, lacks nothing but the laboratory's own details.
    write(gauge=job_of(1).job_text)
    imported("--operator", "Technician", points=range(0, 17, 2))
    Path("laboratory.toml").write_text('name = "L"\naddress = "R"\ncountry = "DE"\n', "utf-8")
    ran = calrun("certificate", 2, "--issue", "--by", "Head", "-o", "first.html")
    assert ran.status == 0, ran.err
    said = Path("first.html").read_text("utf-8")
    assert all(each in said for each in ("G-1", "Milk Lane", "K-9", "R-7", "(23 ± 2) °C"))
    assert len(list_certificates(Database("calrun.db"))) == 1


def test_the_next_gauge_starts_in_three_keys_with_nothing_of_the_last(operate):
    by_hand = OF_THE_DAIRY.replace('"mensor-cpc6000"\nat = "127.0.0.1:49475"', '"manual"')
    write(gauge=by_hand.replace('"druck-pace5000"\nat = "127.0.0.1:49476"', '"manual"'))
    imported("--operator", "Technician")

    async def script(op):
        op.app.open_job(Path("gauge.toml"))
        await op.sees("A-1", "PG-17", "dented", "Milk Lane", "PO-1")
        await op.type("B-2", "enter", then="no visible damage")
        assert [each for each in DAIRYS if each in op.screen] == []
        op.app.open_results(1)
        await op.sees("n Next item")
        await op.press("n", then=("type or scan", "Technician"))
        assert [each for each in DAIRYS if each in op.screen] == []
        await op.press("escape", then="The next item, by the last method")

        await op.press("enter", then=("type or scan", "Technician"))
        burst(op, "B-2\nBrewery\nHop Street\n")
        await op.sees("Hop Street")
        await op.press("enter", then="Ready.")
        await op.press("enter", then="Run 2: ")

    operate(script)
    assert [each for each in DAIRYS if each in job_of(2).job_text] == []
    job = tomllib.loads(job_of(2).job_text)
    assert job["customer"] == {"name": "Brewery", "address": "Hop Street"}
    assert (job["uuc"][0]["serial"], job_of(2).operator) == ("B-2", "Technician")


def test_a_known_item_brings_its_details_and_takes_them_along(operate):
    apart()
    sixty = ("--range", "60 bar", "--manufacturer", "Alpha", "--id", "B/4", "--condition", "bent")
    imported("--serial", "77", *sixty, *BREWERY, "--order", "PO-9", points=range(0, 61, 5))
    issue(1)
    imported("--serial", "77", "--manufacturer", "Beta", "--customer", "Dairy")

    async def script(op):
        await op.sees("type or scan")
        await op.type("b/4", "enter", then=("known: run 1", "0 to 60 bar", "Hop Street | Burton"))
        assert (value(op, "item", "serial"), value(op, "item", "id")) == ("77", "B/4")
        assert not any(each in op.screen for each in ("bent", "PO-9"))
        await op.press("up", "up", "up", "up", "up", "up", "tab")
        await op.type("C/9", "enter", then="0 to 10 bar")
        assert value(op, "item", "serial") == ""
        assert not any(each in op.screen for each in ("B/4", "Alpha", "Brewery", "Hop"))
        await op.press("up", "up", "up", "up", "up", "up")
        await op.type("78", "enter", then="no visible damage")
        await op.press("up", "up", "up", "up", "up", "up")
        await op.type("77", "enter", then=("Which item is it", "Beta", "Alpha"))
        await op.press("down", "enter", then=("known: run 1", "B/4"))
        await op.type("Bakery", "enter", then="Taken as another item")
        assert (value(op, "item", "id"), value(op, "item", "range")) == ("", "0 to 10 bar")
        assert value(op, "customer", "address") == ""

        await op.press("down", "down", "down", "tab")
        burst(op, "2\n")
        await op.sees("Item 1 of 2")
        await op.press("enter", then="Item 2 of 2")
        await op.type("79", "enter", "down", "down", "down")
        await op.type("0 to 10 step 1.25", "enter", then="0 1.25 2.5")
        order = op.app.screen.form.order()
        assert ([each.serial for each in order.items], order.customer.name) == (
            ["77", "79"], "Bakery",
        )  # fmt: skip

    operate(script, Path("gauge.toml"))


def test_any_other_mistake_opens_the_editor_at_its_line(operate, folder, monkeypatch):
    apart(template("pressure-gauge", drift='"0.001 bra"'))
    write(gauge=Path("gauge.toml").read_text("utf-8").replace("readings = 1", "readings = one"))
    Path("editor.py").write_text(
        "import pathlib, sys\n"
        "number, path = int(sys.argv[1]) - 1, pathlib.Path(sys.argv[2])\n"
        "lines = path.read_text('utf-8').split('\\n')\n"
        "lines[number] = lines[number].replace('bra', 'bar').replace('= one', '= 1')\n"
        "path.write_text('\\n'.join(lines), 'utf-8')\n"
    )
    monkeypatch.setenv("VISUAL", f'"{sys.executable}" "{os.fspath(folder / "editor.py")}"')

    async def script(op):
        await op.sees("not valid TOML", "Open it in the editor?")
        await op.press("y", then="Serial number")
        await op.press("f5", then=("bench.toml, line", "Press e for the editor"))
        await op.press("e", then="Ready.")

    operate(script, Path("gauge.toml"), simulate=True)


def test_a_label_is_scanned_whatever_its_code_holds(db):
    apart()
    imported("--serial", "77", "--id", "B/4", "--condition", "good", *BREWERY)
    issue(1)
    number, records = list_certificates(db)[0]["number"], Records(db)
    for code, scanned, mark in (
        ("{id}", "B/4", "B/4"),
        ("{number}", number, "77"),
        ("{number}", "4711", "4711"),
        ("{serial};{date}", "77;2026-06-01", "77"),
        ("https://lab.example/?item={id}", "https://lab.example/?item=B%2F4", "B/4"),
    ):
        Path("laboratory.toml").write_text(f'label_code = "{code}"', "utf-8")
        assert mark_in(scanned, records) == mark
    with pytest.raises(InputError, match="no known item"):
        mark_in("https://lab.example/?item=C", records)
