"""The report is worked out from the installed code, and fails when that is changed."""

import base64
import hashlib
from importlib import metadata

import pytest
from pypdf import PdfReader

from calrun.analysis.corrections import CORRECTIONS
from calrun.physics import humidity
from calrun.validation import installation, report, runs
from calrun.validation.check_values import check_values
from calrun.validation.lines import attempted
from support.runs import calrun


def test_the_report(folder, monkeypatch):
    monkeypatch.setattr(runs, "_TEMPLATES", ["gum"])
    ran = calrun("validate", "-o", "report.pdf", "--json")
    assert ran.status == 0, ran.err
    counts = {each["key"]: len(each["lines"]) for each in ran.json["sections"]}
    assert counts["examples"] >= 57 and all(counts.values())
    text = " ".join(" ".join(page.extract_text().split()) for page in PdfReader("report.pdf").pages)
    printed_in_ea_4_02 = "y = 10000.025 u = 0.0292 U = 0.058"
    for said in (ran.json["digest"], ran.json["made"][:10], "does not prove", printed_in_ea_4_02):
        assert said in text
    assert all(each.wrong.replace("`", "").split()[-1] in text for each in CORRECTIONS)


def test_a_changed_coefficient_fails_it(folder, monkeypatch):
    for slow in ("worked_examples", "simulated_runs", "released_pack"):
        monkeypatch.setattr(report, slow, check_values)
    monkeypatch.setitem(humidity.SALTS, "K2SO4", (98.7792, -0.0580502))
    ran = calrun("validate", "-o", "report.pdf")
    assert ran.status == 1 and "K2SO4 at 20 °C" in ran.err
    assert "FAILED" in PdfReader("report.pdf").pages[0].extract_text()


def test_a_check_that_breaks_has_failed():
    assert [line.passed for line in attempted("any", lambda: 1 / 0)] == [False]


@pytest.mark.parametrize("changed", [None, "__init__.py", "added.py"])
def test_files_are_held_against_the_wheels_list(tmp_path, monkeypatch, changed):
    (root := tmp_path / "calrun").mkdir()
    (root / "__init__.py").write_bytes(b"A = 3.9083e-3")
    digest = base64.urlsafe_b64encode(hashlib.sha256(b"A = 3.9083e-3").digest()).decode()
    listed = metadata.PackagePath("calrun/__init__.py")
    listed.hash = metadata.FileHash(f"sha256={digest.rstrip('=')}")
    monkeypatch.setattr(metadata, "files", lambda _: [listed])
    monkeypatch.setattr(installation, "_packages", lambda: {"calrun": root})
    before = installation.code_digest()
    if changed:
        (root / changed).write_bytes(b"A = 3.9084e-3")
    assert installation.installation().lines[-1].passed == (not changed)
    assert (installation.code_digest() == before) == (not changed)
