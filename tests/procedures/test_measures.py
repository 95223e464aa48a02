"""Resistors, weights and gauge blocks by substitution."""

import json
from pathlib import Path

import pytest
from lxml import etree

from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.physics.weighing import moist_air_density
from calrun.runner import check_job
from certificates.making import DETAILS, LABORATORY, SPACES, schema
from support.runs import calrun, simulate, template

CASES = Path(__file__).parent / "cases"
WEIGHT = template("weight")


def case(name):
    return json.loads((CASES / f"{name}.data.json").read_text("utf-8"))


def imported(folder, job, sheet):
    (folder / "job.toml").write_text(job, "utf-8")
    (folder / "sheet.csv").write_text(sheet, "utf-8")
    files = (folder / "job.toml", folder / "sheet.csv")
    return calrun("import", *files, "--date", "2025-06-02", "--db", folder / "a.db", "--json")


def test_air_density():
    air = case("air-density")
    found = [moist_air_density(*row) for row in air["inputs"]["rows"]]
    assert found == pytest.approx(air["exact"]["cipm_2007"], rel=1e-10)


def test_a_kilogram_in_thin_air(tmp_path):
    given, exact = (case("r111-abba-1kg-f1")[part] for part in ("inputs", "exact"))
    job = template("weight", points='["1 kg"]', resolution='"0.1 mg"', pooled_s='"0.12 mg"')
    job = job.replace('"15 kg/m³"', '"15 kg/m³", calibrated_in = "1.19 kg/m³"')
    job = job.replace(
        'material = "stainless steel"', 'density = "7850 kg/m³", density_u = "70 kg/m³"'
    )
    job = job.replace('"0.03 mg"', '"0 mg"') + '[inputs.reference_drift]\nu = "0.1 mg"\n'
    sheet = "A1 (mg),B1 (mg),B2 (mg),A2 (mg),room (°C),room pressure (Pa),room humidity (%)\n"
    for cycle, (t, p, h) in zip(given["cycles"], given["air"]["rows"], strict=True):
        sheet += ",".join(map(str, [*cycle, t, p, 100 * h])) + "\n"
    ran = imported(tmp_path, job, sheet)
    assert ran.status == 0, ran.err
    (point,) = ran.json["results"][0]["points"]
    assert 1000 * (point["value"] - 1000) == pytest.approx(exact["correction"], abs=1e-5)
    assert 1000 * point["U"] == pytest.approx(exact["U"], rel=1e-5)
    buoyancy = next(line for line in point["budget"] if line["name"] == "buoyancy")
    assert 1000 * buoyancy["u"] == pytest.approx(exact["u"]["buoyancy"], rel=1e-5)
    assert (point["error_limits"], point["verdict"]) == ([-0.005, 0.005], "pass")


TRUE_MASS = WEIGHT.replace('"conventional", density = "8010', '"true", density = "7700')
BRASS = WEIGHT.replace(
    'material = "stainless steel"', 'density = "8400 kg/m³", density_u = "5 kg/m³"'
)
UNLIKE = template("resistor", resistor='{ nominal = "5 kΩ" }').replace("[10_000]", "[5000]")


@pytest.mark.parametrize(
    "job", [BRASS, TRUE_MASS, UNLIKE, template("gauge-block", value='"22 °C"')], ids=range(4)
)
def test_the_value_agrees_with_the_simulated_truth(job):
    result, _, bench = simulate(job)
    (table,) = result["results"]
    for point in table["points"]:
        truth = point["point"] + bench.true_correction(table["uuc"], point["point"])
        assert abs(point["value"] - truth) < 1.5 * point["U"]


def test_a_cycle_is_standard_item_item_standard():
    run = simulate(template("gauge-block", points="[10]", cycles=1))[1]
    prompts = [json.loads(row.data) for row in run.wire() if row.kind == "write"]
    assert [(each["action"], each["instrument"]) for each in prompts] == [
        (action, name)
        for name in ("standard", "blocks", "blocks", "standard")
        for action in ("set", "read")
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (', material = "stainless steel"', "", "the density of weights is missing"),
        ('mass = "conventional", density', "density", "the kind of mass is ambiguous"),
        (
            '"conventional", class',
            '"true", density = "8 g/cm³", density_u = "9 kg/m³", class',
            "the result is a conventional mass",
        ),
        ('"200 g", ', '"500 g", ', "no certified piece of 500 g"),
        ('"200 g", ', '"300 g", ', "has no such weight"),
        ("-0.06, 0.42", "199999.94, 1000000.42", "not the whole value"),
        ('"humidity", "pressure"', '"humidity"', "pressure is not measured"),
        ('scheme = "weight"', 'scheme = "gum"', 'needs scheme = "weight"'),
        ('drift = "0.15 ppm of reading"', "", "needs the term reference_drift"),
    ],
)
def test_refusals_name_the_cause(old, new, cause):
    assert old in WEIGHT
    with pytest.raises(InputError, match=cause):
        check_job(load_job(WEIGHT.replace(old, new)))


def test_the_limits_of_a_measure_are_those_of_its_deviation(tmp_path):
    job = template("resistor", tolerance='{ lower = "-0.1 Ω", upper = "1 Ω" }')
    ran = imported(tmp_path, job, "cycle,ratio\n1,1.000050\n2,1.000051\n3,1.000050\n")
    assert ran.json["results"][0]["verdict"] == "pass"
    calrun("certificate", 1, "--db", tmp_path / "a.db", "-o", tmp_path / "c.html")
    page = (tmp_path / "c.html").read_text("utf-8")
    assert "−0.100 to +1.000" in page and "Measuring current" in page and "revision A" in page


@pytest.mark.parametrize("name", ["gauge-block", "hand-held-multimeter"])
def test_exported_readings_import_to_the_same_figures(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("job.toml").write_text(template(name), "utf-8")
    first = calrun("run", "job.toml", "--simulate", "--json")
    calrun("export", 1, "--readings", "r.csv")
    again = calrun("import", "job.toml", "r.csv", "--json")
    assert again.status == 0, again.err
    before, after = (
        [
            p[key]
            for t in ran.json["results"]
            for p in t["points"]
            for key in ("point", "error", "U")
        ]
        for ran in (first, again)
    )
    assert after == pytest.approx(before, rel=1e-6, abs=1e-15)


def test_the_laboratory_chooses_the_form_unless_the_job_does(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("laboratory.toml").write_text(LABORATORY + 'form = "correction"\n', "utf-8")
    job = template("hand-held-multimeter")
    for number, text in enumerate((job, job.replace('form = "error"', "")), start=1):
        imported(tmp_path, text, "function,point,reference,meter,unit\nDC 6 V,5,5,5.002,V\n")
        calrun("certificate", number, "--db", "a.db", "-o", f"{number}.html")
    assert ">+0.00200<" in Path("1.html").read_text("utf-8")
    page = Path("2.html").read_text("utf-8")
    assert ">−0.00200<" in page
    # 2 mV of 0.15 % × 5 V + 2 mV, and that tolerance over U = 0.58 mV
    assert ">22<" in page and ">16.3<" in page


def test_an_issued_weight_is_the_next_standard(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("laboratory.toml").write_text(LABORATORY + "ratios = true\n", "utf-8")
    first = WEIGHT.replace('name = "weights"', 'name = "weights"\nid = "W1"\nserial = "7"')
    first = 'operator = "A. Technician"\n' + first.replace(
        '"standard"\n', '"standard"\nserial = "1"\n'
    )
    Path("first.toml").write_text(first, "utf-8")
    points = calrun("run", "first.toml", "--simulate", "--json").json["results"][0]["points"]
    assert calrun("replay", 1, "--json").json["replay"]["wire"] == "identical"
    issued = calrun("certificate", 1, "--issue", *DETAILS, "-o", "c.xml")
    assert issued.status == 0, issued.err
    head, rest = WEIGHT.split("[reference]\n")
    reference = '[reference]\nstandard = "W1"\nmeter = "balance"\ndrift = "0.1 mg"\n'
    second = head + reference + rest[rest.index("[[uuc]]") :].replace("F1", "M1")
    Path("second.toml").write_text(second, "utf-8")
    ran = calrun("run", "second.toml", "--simulate", "--json")
    assert ran.status == 0, ran.err
    (used,) = ran.json["certificates"]
    assert used["points"] == [200, 1000]
    assert used["corrections"] == pytest.approx([p["value"] - p["point"] for p in points], abs=1e-5)
    dcc = etree.parse("c.xml")
    accepted = "//dcc:quantity[@refType='basic_acceptanceLimitUpper']//si:valueXMLList/text()"
    limits = [float(x) for x in dcc.xpath(accepted, namespaces=SPACES)[0].split()]
    assert limits == pytest.approx([0.001 - points[0]["U"], 0.005 - points[1]["U"]], abs=1e-5)
    schema().assertValid(dcc)
