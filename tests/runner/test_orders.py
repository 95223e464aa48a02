"""A method, a bench file and an order, through the commands."""

import tomllib
from pathlib import Path

import pytest

from calrun.certificates.draft import Analysed, Details
from calrun.certificates.issue import inherited
from calrun.errors import InputError
from calrun.jobs.assembly import BENCH_TABLES, assembled
from calrun.jobs.orders import order_of
from calrun.jobs.templates import template_text
from calrun.store.database import Database
from calrun.store.runs import StoredRun
from calrun.tui.logic.job_form import divided
from support.runs import calrun, edited, template

GAUGE = template("pressure-gauge").replace("example = true ", "# ")
WIDE = edited(GAUGE, limits='["-1 bar", "70 bar"]').replace(
    "[0,    2.5,      5,    7.5,     10]", "[-1, 0, 20, 40, 70]"
)
DIAL_THERMOMETER = GAUGE.replace(' bar"', ' °C"').replace('"bar"', '"°C"')
OF_THE_DAIRY = GAUGE.replace(
    'name = "gauge"',
    'name = "PG-17"\nserial = "A-1"\nid = "PG-17"\nmanufacturer = "Oldmaker"\nadjusted = true\n'
    'condition = "dented"\nreceived = 2026-05-04\nconditions = { Remark = "smells of milk" }',
).replace('title = "', 'title = "Dairy: ') + (
    '[customer]\nname = "Dairy"\naddress = "Milk Lane"\ncontact = "Daisy"\norder = "PO-1"\n'
)
DAIRYS = ("A-1", "PG-17", "Oldmaker", "adjusted =", "dented", "05-04", "ilk", "Dai", "PO-1")
BREWERY = ("--customer", "Brewery", "--customer-address", "Hop Street | Burton")


def write(**files):
    for name, text in files.items():
        Path(f"{name}.toml").write_text(text, "utf-8")


def apart(text=WIDE):
    method, bench = divided(text, BENCH_TABLES)
    write(gauge='bench = "bench.toml"\n' + method, bench=bench)


def imported(*options, points=range(11), error=0.0):
    rows = (f"{x},{x}" + f",{x + error * bool(x)}" * 3 for x in points)
    Path("sheet.csv").write_text("\n".join(["point,reference (bar),M1,M2,M3", *rows]), "utf-8")
    ran = calrun("import", "gauge.toml", "sheet.csv", "--date", "2026-06-01", "--json", *options)
    assert ran.status == 0, ran.err
    return ran


def stored(run):
    return tomllib.loads(calrun("show", run, "--job").out)


def issue(run, *options):
    Path("laboratory.toml").write_text('name = "L"\naddress = "R"\ncountry = "DE"\n', "utf-8")
    ran = calrun("certificate", run, "--issue", "--by", "Head", "--conditions", "23 °C", *options)
    assert ran.status == 0, ran.err


def tables(text, **order):
    return tomllib.loads(assembled(text, Path("job.toml"), order_of(order)).text)


def test_an_old_job_gives_its_next_item_nothing_of_the_last_nor_its_place_in_the_register(folder):
    write(gauge=OF_THE_DAIRY)
    imported()
    issue(1)
    entry = calrun("register", "show", "PG-17", "--json").json
    imported("--serial", "B-2", "--condition", "good", *BREWERY)
    issue(2, "-o", "second.html")
    said = calrun("show", 2, "--job").out + Path("second.html").read_text("utf-8")
    assert [each for each in DAIRYS if each in said] == []
    assert all(each in said for each in ("B-2", "Brewery", "Burton", "Bourdon tube"))
    assert calrun("register", "show", "PG-17", "--json").json == entry
    assert Path("gauge.toml").read_text("utf-8") == OF_THE_DAIRY

    write(gauge=edited(OF_THE_DAIRY, drift='"0.002 bar"'))
    assert calrun("reanalyse", 2, "gauge.toml", "--reason", "the drift").status == 0
    assert calrun("certificate", 2, "-o", "again.html").status == 0
    again = Path("again.html").read_text("utf-8")
    assert "B-2" in again
    assert [each for each in DAIRYS if each in again] == []


def test_a_certificate_for_another_item_takes_nothing_of_the_jobs_but_a_mended_one_does(folder):
    write(gauge=OF_THE_DAIRY)
    imported()
    assert calrun("certificate", 1, "--serial", "B-2", *BREWERY, "-o", "other.html").status == 0
    said = Path("other.html").read_text("utf-8")
    own = ("dented", "2026-05-04", "Milk Lane", "Daisy", "PO-1")
    assert [each for each in own if each in said] == []
    issue(1)
    first = calrun("certificates", "--json").json[0]["number"]
    issue(1, "--serial", "A-7", "--customer", "Diary", "--replaces", first, "--reason", "Mistyped",
          "-o", "mended.html")  # fmt: skip
    assert all(each in Path("mended.html").read_text("utf-8") for each in own)
    assert [each["id"] for each in calrun("certificates", "--json").json] == ["PG-17"] * 2


@pytest.mark.parametrize(
    "order",
    [
        {"item": [{"serial": "B-2"}]},
        {"item": [{"id": "PG-18"}]},
        {"item": [{"serial": ""}]},
        {"item": [{"serial": "B-2"}, {"serial": "B-3"}], "customer": {"name": "Brewery"}},
    ],
)
def test_another_mark_is_another_item(order):
    said = assembled(OF_THE_DAIRY, Path("job.toml"), order_of(order)).text
    assert [each for each in DAIRYS if each in said] == []


def test_what_the_job_says_of_its_own_item_stays():
    job = tables(OF_THE_DAIRY, item=[{"serial": "a-1"}], customer={"order": "PO-2"})
    assert (job["uuc"][0]["id"], job["uuc"][0]["condition"]) == ("PG-17", "dented")
    assert (job["customer"]["contact"], job["customer"]["order"]) == ("Daisy", "PO-2")
    job = tables(OF_THE_DAIRY, item=[{"serial": "A-1", "manufacturer": "Newmaker"}])
    assert "id" not in job["uuc"][0]
    assert "customer" not in job


@pytest.mark.parametrize(
    ("text", "order", "said"),
    [
        (OF_THE_DAIRY, {"customer": {"name": "Brewery"}}, "is for A-1 of Dairy"),
        (DIAL_THERMOMETER, {"each": {"tolerance": "class 1"}}, "no table of class 1"),
        (GAUGE, {"each": {"tolerance": "class B"}}, "no table of class B"),
        (GAUGE, {"each": {"range": "0 to 50 °C"}}, "does not fit this job"),
        (GAUGE, {"item": [{"range": "4 bar"}, {"range": "6 bar"}]}, "different ranges"),
        (GAUGE + "[inputs.leak]\nu = 0.001", {"each": {"range": "100 psi"}}, "bare numbers in bar"),
        (template_text("barometer"), {"item": [{}, {}, {}]}, "item 3 needs its own address"),
        (template_text("barometer"), {"each": {"tolerance": "class 1"}}, "give the item's range"),
        (
            template("thermometer", probe='{ r0 = "100.02 Ω", a = 3.9e-3 }\nserial = "P-1"'),
            {"item": [{"serial": "P-2"}]},
            "coefficients of P-1",
        ),
    ],
    ids=range(9),
)
def test_an_order_that_the_method_cannot_serve_is_refused(text, order, said):
    with pytest.raises(InputError, match=said):
        tables(text, **order)


@pytest.mark.parametrize(
    ("typed", "unit", "points", "resolution"),
    [
        ("0 to 60 bar", "bar", range(0, 61, 5), "0.2 bar"),
        ("0-16", "bar", range(0, 17, 2), "0.05 bar"),
        ("0…1,6 bar", "bar", [n / 5 for n in range(9)], "0.005 bar"),
        ("100 psi", "psi", range(0, 101, 10), "0.2 psi"),
        ("0 to −1 bar", "bar", [n / 10 for n in range(-9, 1)], "0.002 bar"),
        ("-1..9 bar", "bar", [-0.9, *range(10)], "0.02 bar"),
    ],
)
def test_round_points_follow_the_range(folder, typed, unit, points, resolution):
    job = tables(WIDE, each={"range": typed})
    assert (job["unit"], job["plan"]["points"]) == (unit, [*points])
    assert job["uuc"][0]["resolution"] == resolution
    write(gauge=WIDE)
    ran = calrun("check", "gauge.toml", "--range", typed)
    assert (ran.status, f"resolution is taken as {resolution}" in ran.err) == (0, True), ran.err


def test_a_signal_and_a_class_follow_too():
    job = tables(template_text("transmitter"), each={"range": "6 bar", "tolerance": "0,5"})
    assert job["plan"]["points"] == [0, 1.5, 3, 4.5, 6]
    assert job["uuc"][0]["scale"] == {"from": ["4 mA", "20 mA"], "to": ["0 bar", "6 bar"]}
    assert job["uuc"][0]["tolerance"] == "0.5 % of span"
    job = tables(template_text("thermometer"), each={"tolerance": "B"}, points="0,20,50")
    assert [each["tolerance_class"] for each in job["uuc"]] == ["B"] * 4
    assert job["plan"]["points"] == [0, 20, 50]


def test_a_reference_read_by_eye_keeps_its_unit_for_a_gauge_in_psi():
    text = GAUGE.replace('"druck-pace5000"\nat = "127.0.0.1:49476"', '"manual"')
    assert tables(text, each={"range": "100 psi"})["reference"]["unit"] == "bar"


def test_a_known_item_brings_what_lasts_and_two_makers_may_share_a_number(folder):
    apart()
    sixty = {"points": range(0, 61, 5)}
    first = ("--serial", "77", "--manufacturer", "Alpha", "--range", "60 bar", "--class", "1.6")
    once = ("--id", "B/4", "--condition", "dented", "--order", "PO-9", "--resolution", "0.1")
    # Class 1.6 of 60 bar allows 0.96 bar, and class 1.0 would allow 0.6 bar.
    table = imported(*first, *once, *BREWERY, error=0.7, **sixty).json["results"][0]
    assert {point["verdict"] for point in table["points"]} == {"pass"}
    assert "The item is known" in imported("--id", "b/4", **sixty).err
    item, customer = stored(2)["uuc"][0], stored(2)["customer"]
    assert item | {"condition": "dented", "id": "B/4"} == stored(1)["uuc"][0]
    assert ("condition" not in item, item["description"][-9:]) == (True, "class 1.6")
    assert customer == {"name": "Brewery", "address": "Hop Street\nBurton"}

    assert "another item" in imported("--serial", "77", "--manufacturer", "Beta").err
    assert stored(3)["uuc"][0]["measuring_range"] == ["0 bar", "10 bar"]
    assert "id" not in stored(3)["uuc"][0]
    assert "customer" not in stored(3)
    ran = calrun("check", "gauge.toml", "--serial", "77")
    assert (ran.status, "Alpha" in ran.err, "Beta" in ran.err) == (2, True, True)
    assert "60 bar" in calrun("check", "gauge.toml", *first[:4]).out
    assert "60 bar" not in calrun("check", "gauge.toml", *first[:4], "--new-item").out

    issue(2, "--serial", "78", "--condition", "good")
    assert "run 2" in calrun("check", "gauge.toml", "--serial", "78").err


def test_a_run_needs_neither_its_method_nor_its_bench_file_again(folder):
    apart(edited(WIDE, sequence='"C"'))
    Path("order.toml").write_text('points = "0 to 4 step 1"\n[[item]]\nserial = 7\nrange = "4"')
    ran = calrun("queue", "add", "gauge.toml", "--simulate", "--items", "order.toml")
    assert ran.status == 0, ran.err
    assert "has changed" not in calrun("queue", "check").out
    write(bench="# emptied")
    assert "has changed" in calrun("queue", "check").out
    for name in ("gauge", "bench", "order"):
        Path(f"{name}.toml").unlink()
    assert calrun("queue", "run").status == 0
    assert calrun("show", 1, "--job", "-o", "own.toml").status == 0
    assert (stored(1)["uuc"][0]["serial"], stored(1)["plan"]["points"]) == ("7", [0, 1, 2, 3, 4])
    assert calrun("reanalyse", 1, "own.toml", "--reason", "none").status == 0
    assert calrun("pack", 1, "run.pack").status == 0
    assert calrun("replay", "run.pack").status == 0


@pytest.mark.parametrize(
    ("name", "old", "new", "options", "said"),
    [
        ("bench", "drift =", "drfit =", (), "Did you mean 'drift'"),
        ("bench", "k = 2", "k = two", (), "not valid TOML"),
        ("bench", "[source]", "[plan]", (), "belongs in the job"),
        ("bench", "limits =", "limits =", ("--range", "100 bar"), "outside the source's limits"),
        ("gauge", "readings = 1", "readings = 0", ("--serial", "7"), "plan.readings"),
        ("gauge", "display =", "dispaly =", ("--serial", "7"), "Did you mean 'display'"),
        ("gauge", "bench.toml", "gone.toml", (), "gone.toml cannot be read"),
    ],
)
def test_an_error_names_the_file_and_the_line_that_have_it(folder, name, old, new, options, said):
    apart()
    text = Path(f"{name}.toml").read_text("utf-8")
    write(**{name: text.replace(old, new, 1)})
    ran = calrun("check", "gauge.toml", *options)
    line = text[: text.index(old)].count("\n") + 1
    assert (ran.status, said in ran.err) == (2, True), ran.err
    assert ran.err.startswith(f"calrun: {name}.toml")
    assert f"line {line}" in ran.err


def test_a_key_cannot_be_in_both_files_and_another_bench_can_be_named(folder):
    apart(GAUGE)
    Path("high").mkdir()
    Path("high/bench.toml").write_text(divided(WIDE, BENCH_TABLES)[1], "utf-8")
    assert calrun("check", "gauge.toml", "--range", "60").status == 2
    assert calrun("check", "gauge.toml", "--range", "60", "--bench", "high/bench.toml").status == 0
    write(gauge=Path("gauge.toml").read_text("utf-8") + '[reference]\ndrift = "1 bar"\n')
    assert "bench.toml gives this too" in calrun("check", "gauge.toml").err


def test_a_slip_is_mended_on_the_certificate_unless_another_run_has_that_item(folder):
    def kept(run, *options):
        assert calrun("certificate", run, *options, "-o", "c.html").status == 0
        said = Path("c.html").read_text("utf-8")
        return [each for each in ("dented", "Milk Lane", "Daisy") if each in said]

    write(gauge=OF_THE_DAIRY)
    imported()
    assert kept(1, "--serial", "A-7", "--customer", "Diary") == ["dented", "Milk Lane", "Daisy"]
    assert kept(1, "--customer", "Dairymaid Ltd") == ["dented"]
    assert kept(1, "--serial", "XY", "--id", "PG-17") == ["dented", "Milk Lane", "Daisy"]
    imported()
    assert kept(2, "--serial", "A-7") == ["Milk Lane", "Daisy"]
    issue(1)
    again = ("--replaces", calrun("certificates", "--json").json[0]["number"], "--reason", "Whose")
    details = Details(replaces=again[1], customer="Brewery", customer_address="Hop Street")
    given = inherited(Analysed.of(StoredRun(Database("calrun.db"), 1)), "PG-17", details)
    assert (given.customer_contact, given.order) == ("", "")
    ran = calrun("certificate", 1, *again, *BREWERY[:2], "--issue", "--by", "Head")
    assert "at the address of Dairy" in ran.err


def test_a_corrected_method_keeps_the_items_as_they_were_last_corrected(folder):
    write(gauge=GAUGE)
    imported("--serial", "A-1", "--class", "2.5", "--range", "0-10", *BREWERY, error=0.15)
    own = calrun("show", 1, "--job").out
    write(gauge=own.replace('"A-1"', '"A-7"', 1).replace("2.5 % of span", "1 % of span"))
    assert calrun("reanalyse", 1, "gauge.toml", "--reason", "the plate").status == 0
    imported("--serial", "B-2", "--customer", "Dairy")  # by that copy of the first run's job
    assert calrun("reanalyse", 2, "gauge.toml", "--reason", "the drift").status == 0
    write(gauge=edited(GAUGE, drift='"0.002 bar"', tolerance='"4 % of span"'))
    assert "order gives the" in calrun("reanalyse", 1, "gauge.toml", "--reason", "drift").err
    listed = calrun("runs", "--json").json
    assert [(x["items"][0]["serial"], x["customer"], x["verdict"]) for x in listed] == [
        ("A-7", "Brewery", "fail"),
        ("B-2", "Dairy", "pass"),
    ]


@pytest.mark.parametrize(
    ("was", "now"),
    [
        ("Manometer 0/1,6 bar, Kl. 1,0", "Manometer 0 to 6 bar, class 2.5"),
        (
            "Gauge, 1.60 bar, accuracy ±1.0 % FS, 11 % glycol",
            "Gauge, 6 bar, class 2.5, 11 % glycol",
        ),
    ],
)
def test_a_description_names_neither_the_old_range_nor_the_old_class(was, now):
    text = edited(GAUGE, measuring_range='["0 bar", "1.6 bar"]')
    text = text.replace("Bourdon tube pressure gauge, class 1.0", was)
    item = tables(text, each={"range": "6 bar", "tolerance": "2.5"})["uuc"][0]
    assert item["description"] == now


def test_a_dial_is_read_in_the_unit_of_its_range_and_a_doubtful_tolerance_is_told():
    text = edited(GAUGE, measuring_range='["0 psi", "145 psi"]\nunit = "psi"', tolerance='"2 psi"')
    assert tables(text, each={"range": "1 bar"})["uuc"][0]["unit"] == "bar"
    for each, said in (({"range": "1 bar"}, "still 2 psi"), ({"tolerance": "1 %"}, "of reading")):
        assert said in " ".join(assembled(text, Path("job.toml"), order_of({"each": each})).notes)


def test_an_item_of_no_known_owner_is_not_taken_for_a_customers_without_a_word(folder):
    write(gauge=GAUGE)
    imported("--serial", "77", "--id", "PG-1")
    said = calrun("check", "gauge.toml", "--id", "PG-1", *BREWERY).err
    assert "Check that it is the item of Brewery" in said
