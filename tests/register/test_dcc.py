"""Reading DCCs: PTB's examples, our own, and bad ones."""

import re
from pathlib import Path

import pytest

from calrun.dcc import reading
from support.damage import SAVED
from support.register import SHEET, ask, barometer_job, enter, measure, ok, refused, write
from support.runs import calrun, template

pytestmark = pytest.mark.usefixtures("folder")
EXAMPLES = Path(__file__).parents[2].parent / "shared" / "dcc" / "examples"
needs_examples = pytest.mark.skipif(
    not EXAMPLES.is_dir(), reason="PTB's examples are not in ../shared/dcc"
)


def entered(path, *options):
    ask("add", path, "--id", "X", *options)
    return ask("show", "X")["certificates"][-1]


@needs_examples
def test_ptb_temperature():
    found = entered(EXAMPLES / "dcc_gp_temperature_typical_v12.xml")
    assert (found["certificate"], found["issuer"], found["date"], found["valid_until"]) == (
        "GP_DCC_temperature_typical_1.2", "Kalibrierfirma GmbH", "1957-08-13", "1959-10-22",
    )  # fmt: skip
    (table,) = found["tables"]
    assert (table["unit"], table["k"], table["U"]) == ("°C", 2, [0.061] * 5)
    assert table["points"] == [33.17, 100.06, 175.21, 250.16, 319.92]
    assert table["corrections"] == [-0.072, -0.089, -0.107, 0.009, 0.084]


@needs_examples
def test_ptb_humidity_rising_and_falling():
    (table,) = entered(EXAMPLES / "dcc_gp_humidity_v1.0.xml")["tables"]
    assert (table["unit"], table["U"]) == ("%rh", [0.6, 0.8, 1.0, 1.1])
    assert table["corrections"] == [0.4, 0.1, -0.3, -1.1]
    assert table["corrections_down"] == [0.3, -0.6, -1.2, -1.1]


SHORT = {
    "barometer": {"points": "[800, 900, 1000]", "cycles": 1},
    "field-barometer": {"points": "[800, 1000]", "cycles": 1, "adjust": '"always"'},
    "thermometer": {"points": "[-20, 0, 20, 50]"},
    "hygrometer": {},
    "chamber": {},
    "multimeter": {},
    "gum": {"cycles": 1},
}


@pytest.mark.parametrize("name", SHORT)
def test_our_own_come_back_to_the_digits_stated(name):
    wait = "3 h" if name in ("thermometer", "hygrometer", "chamber") else "3 min"
    result = measure(
        template(name, readings=3, settle=f'{{ at_least = "{wait}" }}', **SHORT[name]),
        simulated=True,
    )
    ok("certificate", 1, "-o", "own.xml")
    found = entered("own.xml")
    assert found["simulated"]
    own = [each for each in result["results"] if each["uuc"] == result["results"][0]["uuc"]]
    if name == "field-barometer":
        before = [point["correction"] for point in own.pop(0)["points"]]
        assert found["tables"][0]["as_found"] == pytest.approx(before, abs=0.001)
    for table, series in zip(found["tables"], own, strict=True):
        assert table["unit"] == series["unit"]
        assert table.get("function") == (series["series"] if name == "multimeter" else None)
        for i, point in enumerate(series["points"]):
            digit = point["U"] / 10
            assert table["U"][i] / table["k"] == pytest.approx(point["u"], rel=0.06)
            if name != "thermometer":
                assert table["corrections"][i] == pytest.approx(point["correction"], abs=digit)
                assert table["points"][i] == pytest.approx(point["indication"], abs=digit)
    if name == "thermometer":
        probe, fitted = found["tables"][0]["probe"], own[0]["fit"]["coefficients"]
        assert "corrections" not in found["tables"][0]
        assert float(probe["r0"].split()[0]) == pytest.approx(fitted["R0"]["value"], abs=1e-3)
        assert probe["a"] == pytest.approx(fitted["A"]["value"], rel=1e-4)
        assert probe["b"] == pytest.approx(fitted["B"]["value"], rel=1e-2)


def quantity(kind, values, expanded=""):
    doubt = expanded and (
        f"<si:expandedUncXMLList><si:uncertaintyXMLList>{expanded}</si:uncertaintyXMLList>"
        "<si:coverageFactorXMLList>2</si:coverageFactorXMLList></si:expandedUncXMLList>"
    )
    return (
        f'<quantity refType="{kind}"><si:realListXMLList><si:valueXMLList>{values}'
        r"</si:valueXMLList><si:unitXMLList>\hecto\pascal</si:unitXMLList>"
        f"{doubt}</si:realListXMLList></quantity>\n"
    )


READ = quantity("basic_measuredValue", "700 1100")
ERRORS = quantity("basic_measurementError", "0.1 -0.2", "0.02")


def dcc(*tables, number="D-1", core="", said="none"):
    results = "".join(f"<result><data><list>\n{each}</list></data></result>" for each in tables)
    return f"""<digitalCalibrationCertificate xmlns="https://ptb.de/dcc" xmlns:si="https://ptb.de/si"
schemaVersion="3.2.1"><administrativeData><coreData><uniqueIdentifier>{number}</uniqueIdentifier>
<endPerformanceDate>2025-03-18</endPerformanceDate>{core}</coreData><statements><statement>
<declaration><content>{said}</content></declaration></statement></statements></administrativeData>
<measurementResults><measurementResult><results>{results}</results></measurementResult>
</measurementResults></digitalCalibrationCertificate>"""


def test_a_sign_that_is_not_stated_is_asked_for():
    path = write("d.xml", dcc(READ + quantity("lab_deviation", "0.1 -0.2", "0.02")))
    assert "--sign error" in refused("register", "add", path, "--id", "X")
    assert entered(path, "--sign", "error")["tables"][0]["corrections"] == [-0.1, 0.2]


def test_a_list_for_each_point():
    def row(reading, error):
        text = quantity("basic_measuredValue", reading)
        text += quantity("basic_measurementError", error, "0.02")
        return f"<list>{re.sub('(List)?XMLList', '', text)}</list>"

    (table,) = entered(write("d.xml", dcc(row(700, 0.1) + row(1100, -0.2))))["tables"]
    assert (table["points"], table["corrections"]) == ([700, 1100], [-0.1, 0.2])


def test_one_of_several_tables():
    path = write("d.xml", dcc(READ + ERRORS, READ + ERRORS.replace("0.1 ", "0.7 ")))
    (table,) = entered(path, "--table", 2)["tables"]
    assert (table["corrections"], table.get("function")) == ([-0.7, 0.2], None)


def test_a_substitute_withdraws_what_it_replaces():
    entered(write("d.xml", dcc(READ + ERRORS)))
    core = (
        "<reportAmendedSubstituted><typeOfChange>substituted</typeOfChange>"
        "<replacedUniqueIdentifier>D-1</replacedUniqueIdentifier></reportAmendedSubstituted>"
    )
    entered(write("d.xml", dcc(READ + ERRORS, number="D-2", core=core)))
    voids = [each["void"] for each in ask("show", "X")["certificates"]]
    assert voids == ["withdrawn: replaced by D-2", None]


def test_one_marked_simulated_serves_no_real_run():
    enter("X", SHEET)
    entered(write("d.xml", dcc(READ + ERRORS, said="SIMULATED")))
    job = write("job.toml", barometer_job("X"))
    ok("check", job)
    assert "--simulate" in refused("run", job)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (dcc(READ + ERRORS)[:-20], "not well-formed"),
        ("<html/>", "not a Digital Calibration Certificate"),
        (dcc(READ + ERRORS).replace("3.2.1", "2.4.0"), "only version 3"),
        (dcc(READ + ERRORS, said="DRAFT"), "is a draft"),
        (dcc(READ + ERRORS).replace("2025-03-18", "18.03.2025"), "line 3"),
        (dcc(READ + ERRORS).replace("0.1 ", "0,1 "), "line 7: '0,1' is not"),
        (dcc(READ + ERRORS).replace("0.1 ", "NaN "), "'NaN' is not"),
        (dcc(READ + ERRORS).replace("700 1100", "700 900 1100"), "differ in length"),
        (dcc(READ + ERRORS).replace("0.02", "0.02 0.02 0.02"), "3 uncertainties for 2"),
        (dcc(READ + ERRORS).replace(r"\hecto\pascal", r"\furlong"), "furlong"),
        (dcc(READ + quantity("basic_measurementError", "0.1 0.2")), "no table of results"),
        (dcc(quantity("basic_referenceValue", "700.1 1099.8") + READ + ERRORS), "opposite sign"),
        (dcc(quantity("basic_nominalValue", "700 1100") + READ + ERRORS), "--sign"),
    ],
    ids=range(13),
)
def test_a_bad_one_is_refused(folder, text, message):
    assert message in refused("register", "add", write("d.xml", text), "--id", "X")
    assert not (folder / "calrun.db").exists()


def test_an_entity_is_never_loaded(folder):
    outside = write("outside.txt", "PRIVATE").absolute().as_uri()
    text = f'<!DOCTYPE x [<!ENTITY e SYSTEM "{outside}">]>{dcc(READ + ERRORS, number="&e;")}'
    message = refused("register", "add", write("d.xml", text), "--id", "X")
    assert "DOCTYPE" in message
    assert "PRIVATE" not in message


def test_the_size_limit(folder):
    with (folder / "d.xml").open("wb") as file:
        file.truncate(reading.MAX_DCC_BYTES + 1)
    assert "limit of 30 MB" in refused("register", "add", "d.xml", "--id", "X")


def saved(name, *changes):
    text = (SAVED / f"dcc-{name}.xml").read_text("utf-8")
    for old, new in changes:
        text, count = re.subn(old, new, text, count=1, flags=re.DOTALL)
        assert count
    return write("d.xml", text)


@pytest.mark.parametrize("kind", ["measurementValue", "basic_measuredValue", "lab_result"])
@pytest.mark.parametrize("options", [(), ("--sign", "error")])
def test_a_weights_correction_is_its_mass_less_the_nominal_one(kind, options):
    (table,) = entered(saved("nominal-a-weight", ("measurementValue", kind)), *options)["tables"]
    assert (table["points"], table["corrections"], table["U"]) == ([1], [1.2e-6], [5e-7])


@pytest.mark.parametrize("kind", ["lab_previousValue", "lab_massInAir", "lab_result lab_max"])
def test_another_mass_is_not_taken_for_the_weights_value(kind):
    path = saved("nominal-a-weight", ("measurementValue", kind))
    assert "its refType does not say of what" in refused("register", "add", path, "--id", "X")


@pytest.mark.parametrize(("kind", "warned"), [("lab_result", True), ("measurementValue", False)])
def test_a_result_of_an_unknown_kind_is_named(kind, warned):
    path = saved("nominal-a-weight", ("measurementValue", kind))
    ran = calrun("register", "add", path, "--id", "X")
    assert (ran.status, "taken for the result" in " ".join(ran.err.split())) == (0, warned)


@pytest.mark.parametrize("level", ["basic_nominalValue", "basic_referenceValue"])
def test_a_value_is_never_taken_for_a_deviation(level):
    text = dcc(quantity(level, "700 1100") + quantity("lab_result", "700.1 1099.8", "0.02"))
    message = refused("register", "add", write("d.xml", text), "--id", "X", "--sign", "error")
    assert "'lab_result' is a value, not a deviation" in message


@pytest.mark.parametrize(
    "changes", [(), [("<si:expandedUncXMLList>.*?</si:expandedUncXMLList>", "")]]
)
def test_a_table_as_found_among_the_conditions(changes):
    entered(SAVED / "dcc-adjusted-a-earlier.xml")
    (table,) = entered(saved("adjusted-a", *changes))["tables"]
    assert (table["corrections"], table["adjusted"]) == ([-0.01, -0.02, 0.01], True)
    assert table["as_found"] == pytest.approx([-0.41, -0.52, -0.63], abs=0.002)


def test_a_platinum_probe():
    (table,) = entered(saved("prt-a"))["tables"]
    assert table["probe"] == {"r0": "100.013 Ω", "a": 0.0039101, "b": -5.81e-7}
    assert table["points"] == [0, 20, 40, 60, 80]
    assert table["U"][0] == pytest.approx(0.004 / (100.013 * 0.0039101))


@pytest.mark.parametrize(
    ("change", "message"),
    [(("0.0039101", "0.0039201"), "miss its resistances"), ((">R0<", ">Rtpw<"), "in TOML")],
)
def test_a_probe_whose_coefficients_cannot_be_used(change, message):
    assert message in refused("register", "add", saved("prt-a", change), "--id", "X")


def test_a_quantity_that_is_not_understood_is_named():
    path = write("d.xml", dcc(READ + ERRORS + quantity("lab_hysteresis", "0.1 0.1")))
    assert (
        "lab_hysteresis (line 8) was not used" in calrun("register", "add", path, "--id", "X").err
    )


def test_too_many_quantities():
    path = write("d.xml", dcc("<list/>" * (reading.MAX_QUANTITIES + 1)))
    assert "limit" in refused("register", "add", path, "--id", "X")
