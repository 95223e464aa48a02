"""Job files as people save them, and the slips that they make."""

import pytest

from calrun import plugins
from calrun.errors import InputError
from calrun.jobs import load_job, read_job
from calrun.runner import check_job
from support.runs import STATED_RULE, calrun, edited, template

BAROMETER = template("barometer", settle=STATED_RULE)


def outline_of(text):
    return check_job(load_job(text, "job.toml")).outline


@pytest.mark.parametrize("name", plugins.names("template"))
def test_every_template_is_sound_and_names_only_loopback(name, folder):
    assert calrun("new", name, "job.toml").status == 0
    plan = calrun("check", "job.toml", "--json").json
    assert plan["visits"] > 0 < plan["seconds"]
    assert {i["at"].partition(":")[0] for i in plan["instruments"]} <= {"127.0.0.1", "operator"}
    assert [path.name for path in folder.iterdir()] == ["job.toml"]


def test_the_wmo_plan_has_43_visits():
    visits = outline_of(BAROMETER).visits
    rising, falling = list(range(750, 1051, 50)), list(range(1000, 699, -50))
    assert [visit.point for visit in visits] == [700, *(rising + falling) * 3]
    assert [(v.pass_number, v.direction) for v in visits[7:9]] == [(1, "up"), (2, "down")]


@pytest.mark.parametrize(
    ("points", "wanted"),
    [
        ('["90 kPa", 800, "1 bar"]', [800, 900, 1000]),
        ("{ from = 800, to = 800.3, step = 0.1 }", [800, 800.1, 800.2, 800.3]),
        ("[900]", [900]),
    ],
)
def test_points(points, wanted):
    assert (
        sorted({visit.point for visit in outline_of(edited(BAROMETER, points=points)).visits})
        == wanted
    )


@pytest.mark.parametrize("newline", ["\n", "\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "cp1252"]
)
def test_it_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    text = edited(BAROMETER, title='"Météo – 21 °C"')
    (tmp_path / "job.toml").write_bytes(text.replace("\n", newline).encode(encoding))
    assert read_job(tmp_path / "job.toml").file.text == text


def test_a_stray_byte_does_not_garble_the_rest_and_another_code_page_is_refused(tmp_path):
    path = tmp_path / "job.toml"
    path.write_bytes(BAROMETER.encode().replace(b'title = "', b'title = "\xe9'))
    assert read_job(path).file.text == BAROMETER.replace('title = "', 'title = "é')
    path.write_bytes(edited(BAROMETER, title='"Барометр"').replace("²", "^2").encode("cp1251"))
    with pytest.raises(InputError, match=r"line 10: its code page"):
        read_job(path)


SLIPS = [
    ("cycles = 3", "cycels = 3", ["line 17", "plan.cycels", "Did you mean 'cycles'?"]),
    ("cycles = 3", "cycles = 0", ["plan.cycles"]),
    ("cycles = 3", "cycles = true", ["plan.cycles"]),
    ("cycles = 3", "cycles = 1000000000", ["plan.cycles", "1000"]),
    ("step = 50", "step = 1e-9", ["limit of 1000 points"]),
    ("step = 50", "step = 60", ["miss 1050"]),
    ("from = 700", "form = 700", ["plan.points.form", "'from'"]),
    ("from = 700", "from = nan", ["finite"]),
    ('for = "30 s"', 'for = "30 hPa"', ["plan.settle.for", "different things"]),
    ('for = "30 s"', "for = 30", ["needs a unit"]),
    ('within = "0.02 hPa", ', "", ["'within' is missing"]),
    ('within = "0.02 hPa"', 'within = "0.02 hpa"', ["Case matters"]),
    ('"10 min"', '"10 m"', ["give_up_after", "different things"]),
    ('tolerance = "0.3 hPa"', 'tolerence = "0.3 hPa"', ["uuc[1].tolerence", "'tolerance'"]),
    ('tolerance = "0.3 hPa"', 'tolerance = "0.3 K"', ["uuc[1].tolerance"]),
    ('tolerance = "0.3 hPa"', "tolerance = 0.3 hPa", ["in quotes"]),
    ('resolution = "0.01 hPa"', 'resolution = "0.01 V"', ["uuc[1].resolution"]),
    ('resolution = "0.01 hPa"', "", ["uuc_resolution", "resolution of barometer-1"]),
    ('height = "0 cm"', 'height = "1,013 m"', ["thousands or decimals"]),
    ('driver = "vaisala-ptb220"', 'driver = "vaisala-ptb200"', ["Did you mean 'vaisala-ptb220'?"]),
    ('driver = "vaisala-ptb220"', 'drivr = "vaisala-ptb220"', ["uuc[1].drivr", "'driver'"]),
    ('driver = "vaisala-ptb220"', 'driver = "rotronic-hc2"', ["gives humidity"]),
    ('driver = "mensor-cpc6000"', 'driver = "vaisala-ptb330"', ["no source"]),
    (
        'at = "127.0.0.1:49407"',
        'at = "127.0.0.1:49408"',
        ["uuc[2].at", "barometer-1 is at this address"],
    ),
    ('at = "127.0.0.1:49407"', 'at = "ttyUSB0"', ["not an address"]),
    ('at = "127.0.0.1:49407"', "", ["address is missing"]),
    ('name = "barometer-1"', 'name = "barometer-2"', ["two instruments"]),
    ('name = "barometer-1"', r'name = "a\nMode Control"', ["line break"]),
    ('"500 hPa", "1100 hPa"', '"750 hPa", "1100 hPa"', ["set point 700 hPa is outside"]),
    ('"500 hPa", "1100 hPa"', '"1100 hPa", "500 hPa"', ["lower limit first"]),
    ('"500 hPa", "1100 hPa"', '"5 V", "10 V"', ["source.limits"]),
    ("from = 700", "from = 650", ["650 hPa is outside certificate EXAMPLE-2025", "--override"]),
    ("# valid_until = 2026-03-18", "valid_until = 2025-04-01", ["expired on 2025-04-01"]),
    ("0.195, 0.218]", "0.195]", ["certificates[2]", "4 values for 5 points"]),
    ("date = 2025-03-18", 'date = "18/03/2025"', ["certificates[2].date"]),
    (
        "[inputs.generator_stability]",
        "[inputs.something_else]",
        ["needs the term generator_stability"],
    ),
    (
        "[recovery]",
        '[inputs.reference_drif]\nu = "1 Pa"\n[recovery]',
        ["did you mean 'reference_drift'"],
    ),
    ('u = "0.012 hPa"', 'u = "0.012 K"', ["inputs.generator_stability"]),
    ("[recovery]", "[recovry]", ["Did you mean 'recovery'?"]),
    ("[head]", "[simulation.head]", ["height"]),
    ('rule = "simple"', 'rule = "guardband"', ["'guard-band'"]),
    ('scheme = "wmo-pressure"', 'scheme = "wmo-humidity"', ["scheme", "%rh"]),
    ('procedure = "cycles"', 'procedure = "cycle"', ["'cycles'"]),
    ('procedure = "cycles"', 'procedure = "mine.py"', ["mine.py"]),
    ('title = "Bar', "title = “Bar", ["straight quotes"]),
]


@pytest.mark.parametrize(("old", "new", "words"), SLIPS, ids=[slip[1][:30] for slip in SLIPS])
def test_a_slip_is_named(old, new, words):
    assert old in BAROMETER
    with pytest.raises(InputError) as raised:
        outline_of(BAROMETER.replace(old, new, 1))
    assert str(raised.value).startswith("job.toml")
    for word in words:
        assert word in str(raised.value)


def test_a_hazardous_voltage_needs_consent():
    text = template("multimeter", limits='[["-100 V", "100 V"], ["-1 A", "1 A"], ["0 Ω", "1 MΩ"]]')
    text = text.replace('"10 V"\npoints = [-10, 5, 10]', '"100 V"\npoints = [-100]')
    with pytest.raises(InputError, match="allow_hazardous_voltage"):
        outline_of(text)
    assert outline_of(edited(text, allow_hazardous_voltage="true")).visits


@pytest.mark.parametrize(
    ("content", "word"),
    [(b"\0\1\2" * 99, "not"), (b"#" * 3_000_000, "limit"), (b"a=" + b"[" * 9999, "nested")],
    ids=["binary", "large", "deep"],
)
def test_what_is_no_job(folder, content, word):
    (folder / "job.toml").write_bytes(content)
    ran = calrun("check", "job.toml")
    assert ran.status == 2
    assert word in ran.err


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("chamber", 'temperature = "23 °C"', 'temperature = "40 °C"', "outside certificate"),
        ("chamber", "external_thermometer = true", "", "air temperature"),
        ("thermometer", 'probe = "Pt100"', 'probe = { r0 = "100.3 Ω" }', "standard curve"),
        ("hygrometer", 'range = "10 V"', 'range = "1.5 V"', "larger range"),
        (
            "hygrometer",
            "[meters.multimeter.inputs.accuracy]",
            "[simulation.inputs.x]",
            "uuc_readout",
        ),
        ("multimeter", "[reference]", '[reference]\ndrift_in_use = "50 µV"', "different units"),
        (
            "gum",
            'drift = "0.02 hPa"',
            'temperature_coefficient = "1 ppm/K"',
            "reference_temperature",
        ),
    ],
)
def test_what_would_be_silently_wrong_is_refused(name, old, new, words):
    assert old in template(name)
    with pytest.raises(InputError, match=words):
        outline_of(template(name).replace(old, new, 1))


@pytest.mark.parametrize(("point", "is_told"), [(12, False), (-25, True)])
def test_a_point_that_would_overload_the_meter_is_pointed_out(folder, point, is_told):
    text = template("multimeter").replace("[-10, 5, 10]", f"[5, {point}]")
    (folder / "job.toml").write_text(text, encoding="utf-8")
    ran = calrun("check", "job.toml")
    assert (ran.status, f"DC 10 V: {point} V is far beyond" in ran.err) == (0, is_told)
