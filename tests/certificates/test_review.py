"""The review before an issue, on imported runs with one thing wrong in each."""

import datetime
from pathlib import Path

import pytest

from calrun.results.point import PointResult
from certificates.making import DETAILS, certificate, issue, laboratory, page_text, refusal
from support.runs import calrun, edited

TODAY = datetime.datetime.now(datetime.UTC).date()


def ago(days):
    return TODAY - datetime.timedelta(days=days)


JOB = """
procedure = "rising"
scheme = "gum"
unit = "hPa"
operator = "A. Technician"
[plan]
points = [900, 1000]
readings = 4
settle = { at_least = "30 s" }
[reference]
standard = "REF-1"
driver = "manual"
[[uuc]]
name = "item"
driver = "manual"
model = "B1"
serial = "JOB-SERIAL"
resolution = "0.01 hPa"
tolerance = "0.3 hPa"
adjusted = false
"""
STANDARD = f"""
id = "REF-1"
serial = "Q1"
resolution = "0.001 hPa"
drift = "0.02 hPa"
interval_months = 12
[[certificates]]
number = "R-1"
issuer = "National laboratory"
date = {ago(100)}
unit = "hPa"
points = [800, 1100]
corrections = [0, 0]
U = 0.02
k = 2
"""
FLICKER = (0.0, 0.01, 0.0, -0.01)


def register(*arguments):
    ran = calrun("register", *arguments, "--by", "Head", "--why", "Read 1 hPa high")
    assert ran.status == 0, ran.err


def enter(text):
    Path("standard.toml").write_text(text)
    register("add", "standard.toml")


def measured(job=JOB, error=0.1, reference=lambda point: point, rows=None, day=10, more=()):
    rows = rows or [
        (point, reference(point) + 0.002 * i, round(reference(point) + error + flicker, 2))
        for point in (900, 1000)
        for i, flicker in enumerate(FLICKER)
    ]
    Path("job.toml").write_text(job)
    lines = (",".join(f"{cell:.4f}" for cell in row) for row in rows)
    Path("s.csv").write_text("Point,Reference (hPa),item (hPa)\n" + "\n".join(lines))
    ran = calrun("import", "job.toml", "s.csv", "--date", ago(day), *more)
    assert ran.status == 0, ran.err
    return ran


def findings(run=1, *more):
    ran = calrun("review", run, "--json", *more)
    assert ran.status == 0, ran.err
    return {each["check"]: each["severity"] for each in ran.json}


@pytest.fixture
def bench(folder):
    laboratory()
    enter(STANDARD)


def test_a_sound_run_has_no_finding_and_an_override_leaves_no_trace(bench):
    measured()
    assert findings() == {}
    issue(1, "--override", "Just in case", "-o", "c.html")
    assert "Just in case" not in page_text()


def test_a_standard_found_out_of_tolerance_after_the_run(bench):
    measured()
    register("out-of-tolerance", "REF-1", "--since", ago(5))
    assert findings() == {}
    register("out-of-tolerance", "REF-1", "--since", ago(20))
    assert findings() == {"out-of-tolerance": "blocks"}
    assert "Read 1 hPa high" in refusal(1, "--issue", *DETAILS)
    certificate(1, "-o", "c.html")
    assert "Blocks the issue: REF-1 was found out of tolerance" in page_text()
    issued = issue(1, "--override", "Fell after the run", "-o", "c.html")
    assert issued["number"].endswith("-0001")
    assert "REF-1 was found out of tolerance" in page_text()
    assert "because: Fell after the run" in page_text()
    again = ("--replaces", issued["number"], "--reason", "Order")
    assert "--override" in refusal(1, "--issue", *DETAILS, *again)


def test_a_withdrawn_certificate_blocks_down_the_chain(bench):
    measured(edited(JOB, adjusted='false\nid = "WORK-1"'))
    issue()
    enter('id = "WORK-1"\ndrift = "0.02 hPa"')
    measured(edited(JOB, standard='"WORK-1"', serial='"S2"'), day=5, more=("--override", "Ends"))
    assert findings(2) == {}
    register("withdraw", "REF-1", "R-1")
    assert findings(1) == findings(2) == {"withdrawn": "blocks"}


def test_a_standard_whose_next_certificate_shows_a_jump(bench):
    measured()
    enter(edited(STANDARD, number='"R-2"', date=ago(2), corrections="[0.3, 0.3]"))
    assert findings() == {"moved": "warns"}


def test_serial_numbers_and_ids(bench):
    measured()
    assert findings(1, "--serial", "OTHER") == {"serial-job": "warns"}
    assert findings(1, "--serial", "job serial") == {}
    assert findings(1, "--id", "REF-1") == {"own-standard": "blocks"}
    first = issue(1, "--id", "B-7")["number"]
    measured(edited(JOB, serial='"ANOTHER"'))
    assert findings(2, "--id", "B-7") == {"id-of-another": "blocks"}
    issue(1, "--serial", "MENDED", "--replaces", first, "--reason", "Mistyped")


def test_the_serial_number_that_the_item_reported(barometers):
    assert "the item itself reported" in refusal(1, "--issue", *DETAILS, "--serial", "X9")
    assert "blocks" not in findings().values()


def test_no_override_lifts_impossible_dates(bench):
    measured()
    late = ("--issue", *DETAILS, "--override", "Never mind", "--received")
    assert "after its calibration" in refusal(1, *late, ago(3))
    certificate(1, *late, ago(9))  # on the wall, it may have been the same day
    measured(day=-30)
    assert findings(2) == {"dates": "blocks"}


def test_a_large_change_since_the_last_certificate(bench):
    measured(error=-0.2, day=50)
    issue()
    measured(error=-0.15)
    assert findings(2) == {}
    assert "+0.4 hPa since certificate" in measured(error=0.2).err
    assert findings(1) == {}


def test_an_old_certificate_of_a_nameless_reference_and_a_login(folder):
    laboratory('accreditation = "Accredited, no. 7"')
    own = edited(STANDARD[STANDARD.index("[[") :], date="2011-01-10").replace("[[", "[[reference.")
    job = JOB.replace('standard = "REF-1"', 'resolution = "0.001 hPa"\ndrift = "0.02 hPa"')
    measured(edited(job, operator='"root"', adjusted="true") + own)
    warned = ("old-certificate", "unidentified-standard", "adjusted", "no-capability", "login")
    assert findings() == dict.fromkeys(warned, "warns")
    issue(1, "--technician", "B. Person", "-o", "c.html")
    assert "B. Person" in page_text() and "Warning" not in page_text()


def _rows(item, reference=lambda point, i: point + 0.002 * i):
    return [(p, reference(p, i), item(p, i)) for p in (900, 1000) for i in range(4)]


@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ({"job": edited(JOB, tolerance='"0.05 hPa"'), "error": 0}, {"large-uncertainty": "warns"}),
        ({"job": edited(JOB, tolerance='"0.008 hPa"'), "error": 0}, {"empty-pass": "blocks"}),
        ({"job": edited(JOB, tolerance='"0.3 bar"')}, {"wide-tolerance": "warns"}),
        ({"rows": _rows(lambda p, i: round(p * 0.750062, 2))}, {"gross-error": "warns"}),
        ({"rows": _rows(lambda p, i: p + 0.013 + 0.001 * i)}, {"resolution": "warns"}),
        (
            {"rows": _rows(lambda p, i: p + 0.01 * i, lambda p, i: p + 0.01 * i)},
            {"read-twice": "warns"},
        ),
    ],
)
def test_what_the_readings_reveal(bench, how, expected):
    said = measured(**how).err
    assert findings() == expected
    assert ("mmHg" in said) == ("gross-error" in expected)


def test_a_point_measured_far_from_its_nominal(bench):
    measured(reference=lambda point: point + 3)
    assert findings() == {}
    measured(reference=lambda point: 922 if point == 900 else point)
    assert findings(2) == {"off-nominal": "blocks"}


def test_a_stored_pass_on_the_mean_alone_is_blocked(bench, monkeypatch):
    """Falling, it is 0.01 hPa outside its tolerance, which is less than U."""
    job = edited(JOB, procedure='"cycles"', points="[900, 950, 1000]\ncycles = 1")
    visits = ((900, 0.2), (950, 0.2), (1000, 0.2), (950, 0.31), (900, 0.2))
    with monkeypatch.context() as old:
        old.setattr(PointResult, "judged", lambda point, decision: point.but(verdict="pass"))
        measured(job, rows=[(x, x, x + error) for x, error in visits for _ in range(4)])
    assert findings()["one-direction"] == "blocks"
