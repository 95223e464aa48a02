"""Description files: those that ship against replies in their makers' forms, and a job's own."""

import pytest

from calrun.bench import BadReply, Identity
from calrun.errors import InputError
from calrun.jobs import load_job
from calrun.jobs.descriptions import described_alone
from support.runs import calrun, simulate
from support.wires import exchange

JOB = """
procedure = "rising"
scheme = "gum"
unit = "{unit}"
plan = {{ points = [20, 30], readings = 2, settle = {{ at_least = "60 min" }} }}
[source]
{source}
limits = ["0 {unit}", "50 {unit}"]
[reference]
{reference}
resolution = "0.001 {unit}"
[[uuc]]
name = "item"
{uuc}
resolution = "0.001 {unit}"
[inputs.reference_calibration]
u = "0.01 {unit}"
"""
BY_HAND = 'driver = "manual"'
OWN = 'driver = "generic"\nunit = "kPa"\nread = "P?"\nreply = ["{value}", "kPa"]\nbaud = 1200\n'


def named(name, at, more=""):
    return f'described_by = "{name}"\nat = "{at}"\n{more}'


def job(unit="kPa", source=BY_HAND, reference=BY_HAND, uuc=BY_HAND):
    return JOB.format(unit=unit, source=source, reference=reference, uuc=uuc)


def options(name, **more):
    keys = described_alone({"described_by": name, **more}, "generic")
    return {key: value for key, value in keys.items() if key != "flow"}


def test_an_additel_ends_its_lines_with_nul_and_names_its_unit():
    script = [("255:R:MRMD\0", f"001:F:MRMD:{x}\0") for x in ("-100.02:KPA", "14.5:PSI")]
    with exchange("generic", script, **options("additel-681", unit="kPa")) as driver:
        assert driver.read()[0].value == -100.02
        with pytest.raises(BadReply, match="PSI"):
            driver.read()


def test_a_mensor_transducer_answers_with_its_address():
    script = [
        ("#7ID?\r", "7 ID MENSOR, CPT6100, 410123, V4.0\r\n"),
        ("#7?\r", "7 +14.69590\r\n"),
        ("#7?\r", "1 +14.69590\r\n"),
    ]
    with exchange("generic", script, **options("mensor-cpt6100", unit="psi", address=7)) as driver:
        assert driver.identify().serial == "410123"
        assert driver.read()[0].value == 14.6959
        with pytest.raises(BadReply):
            driver.read()


@pytest.mark.parametrize("bad", ["S D     100.00 g", "S +", "S I", "ES", "S S     100.00 mg"])
def test_a_mettler_gives_only_stable_weights(bad):
    script = [
        ("I2\r\n", 'I2 A "XS205 220.00900 g"\r\n'),
        ("I4\r\n", 'I4 A "B525073136"\r\n'),
        ("S\r\n", "S S    -100.00 g\r\n"),
        ("S\r\n", f"{bad}\r\n"),
    ]
    with exchange("generic", script, **options("mettler-mt-sics")) as driver:
        assert driver.identify() == Identity("XS205 220.00900 g", "B525073136")
        assert driver.read()[0].value == -100
        with pytest.raises(BadReply):
            driver.read()


IN_KPA = 'unit = "kPa"'
HMP = named("vaisala-hmp", "COM2", 'quantity = "temperature"')
SDI_12 = 'driver = "sdi-12"\nat = "COM3"\nunit = "°C"\nposition = 2'
CHAMBER = job("°C", named("watlow-f4t", "127.0.0.1:502", 'serial = "123456"'), HMP, SDI_12)


@pytest.mark.parametrize(
    "text",
    [
        CHAMBER,
        job(
            reference=named("mensor-cpt6100", "COM1", IN_KPA),
            uuc=named("additel-681", "COM2", IN_KPA),
        ),
        job("g", uuc=named("mettler-mt-sics", "COM1", 'serial = "B1"')),
        job(
            "%rh",
            reference=named("vaisala-hmp", "COM2"),
            uuc=named("vaisala-hmp", "COM2", "device = 7"),
        ),
    ],
    ids=["chamber", "pressure", "balance", "two probes on a bus"],
)
def test_each_runs_on_the_simulated_bench(text):
    result, _, bench = simulate(text)
    assert result["status"] == "complete", result["message"]
    for point in result["results"][0]["points"]:
        truth = bench.true_correction("item", point["point"])
        assert point["correction"] == pytest.approx(truth, abs=0.5 if "%rh" in text else 0.06)


def test_binary_frames_replay_through_faults_and_are_traced(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "job.toml").write_text(CHAMBER, encoding="utf-8")
    faults = ["--fault", "late:reference@30min", "--fault", "cut:item@30min"]
    ran = calrun("run", "job.toml", "--simulate", *faults, "--json")
    assert [event["kind"] for event in ran.json["events"]].count("fault") >= 1, ran.err
    assert calrun("replay", 1, "--json").json["replay"]["wire"] == "identical"
    monkeypatch.setattr("calrun_drivers.modbus_frames._GAP", 0.0)
    monkeypatch.setattr("calrun_drivers.modbus.Modbus.revision", 99)
    assert calrun("replay", 1, "--json").json["replay"]["wire"] == "traced"


def test_a_jobs_own_file_is_stored_with_the_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    own = tmp_path / "gauge.toml"
    own.write_text(OWN, encoding="utf-16")
    (tmp_path / "job.toml").write_text(job(uuc=named("gauge.toml", "COM1")), encoding="utf-8")
    assert calrun("run", "job.toml", "--simulate").status == 0
    own.unlink()
    assert calrun("replay", 1).status == 0
    assert "gauge.toml cannot be read" in calrun("check", "job.toml").err


@pytest.mark.parametrize(
    ("table", "own", "said"),
    [
        (named("vaisala-hpm", "COM1"), "", "Did you mean 'vaisala-hmp'"),
        ('driver = "vaisala-hmp"\nat = "COM1"', "", 'write described_by = "vaisala-hmp"'),
        (named("vaisala-hmp", "COM1", 'quantity = "pressure"'), "", "has no quantity 'pressure'"),
        (named("additel-681", "COM1"), "", "unit: this is required"),
        (named("own.toml", "COM1", 'unit = "psi"'), OWN, "its unit cannot be psi"),
        (named("own.toml", "COM1"), OWN + 'visa = "x.dll"', "visa is no key of a description"),
        (named("own.toml", "COM1"), OWN + "when = 3", "write a choice like"),
        (named("own.toml", "COM1"), 'read = "P?"', "must name its driver"),
    ],
)
def test_slips_are_named(table, own, said):
    with pytest.raises(InputError, match=said):
        load_job(job(uuc=table), **({"fetch": lambda name: own.encode()} if own else {}))
