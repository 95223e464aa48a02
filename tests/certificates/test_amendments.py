"""What a replacement shows of its changes, and cancelling without one."""

from pathlib import Path

import pytest

from calrun.certificates import issue as issuing
from certificates.making import DETAILS, certificate, found, issue, laboratory, pages, refusal
from certificates.test_review import JOB, bench, enter, findings, measured  # noqa: F401
from support.runs import calrun, edited


@pytest.fixture(autouse=True)
def _no_trial_print(monkeypatch):
    """It is slow, and has tests of its own."""
    monkeypatch.setattr(issuing, "_try_printing", lambda *_: None)


def test_a_fail_cannot_become_a_pass_as_a_typo(bench):  # noqa: F811
    measured(error=0.4)
    laboratory('[[capability]]\nrange = "500 to 950 hPa"\nU = "0.01 hPa"')
    first = issue(1, "--order", "PO-1")
    laboratory()
    Path("job.toml").write_text(edited(JOB, tolerance='"0.5 hPa"'))
    assert calrun("reanalyse", 1, "job.toml", "--reason", "typo").status == 0
    again = ("--replaces", first["number"], "--reason", "typo", "--order", "PO-2")
    draft = certificate(1, *DETAILS, *again, "-o", "c.xml", "--json").json[0]
    second = issue(1, *again, "-o", "c.pdf", "-o", "c.xml", "-o", "c.xlsx")
    changes = {each["what"]: (each["before"], each["after"]) for each in second["changes"]}
    assert draft["changes"] == second["changes"]
    assert changes["Order"] == ("PO-1", "PO-2")
    assert changes["1000 hPa: Point"] == ("†", "")
    for point in (900, 1000):
        assert changes[f"{point} hPa: Verdict"] == ("fail", "pass")
        assert changes[f"{point} hPa: Permitted error"] == ("±0.300 hPa", "±0.500 hPa")
        assert f"{point} hPa: Correction" not in changes
    cover, listed, *_ = pages()
    assert "has changed from fail to pass" in cover
    assert "900 hPa: Verdict: fail → pass" in listed
    assert "Order: PO-1 → PO-2" in found("c.xml", "//*[@refType='calrun_change']//text()")


def test_a_cancelled_certificate(bench):  # noqa: F811
    measured()
    number = issue(1, "--id", "WORK-1")["number"]
    enter('id = "WORK-1"\ndrift = "0.02 hPa"')
    measured(edited(JOB, standard='"WORK-1"', serial='"S2"'), day=5, more=("--override", "Ends"))
    assert "--by and --reason" in refusal("--cancel", number, "--by", "Head")
    cancel = ("--cancel", number, "--by", "Head", "--reason", "The wrong item")
    certificate(*cancel)
    assert "was cancelled on" in refusal(*cancel)
    (listed,) = calrun("certificates", "--json").json
    assert (listed["cancelled"]["reason"], listed["replaced_by"]) == ("The wrong item", None)
    assert "Cancelled" in calrun("certificates").out
    assert "no longer valid" in certificate(1, "-o", "c.xml").err
    assert findings(2) == {"withdrawn": "blocks"}
    # Cancelling is no way round the list of changes.
    assert f"--replaces {number}" in refusal(1, "--issue", *DETAILS)
    assert issue(1, "--replaces", number, "--reason", "Right after all")["changes"] == []
    assert calrun("verify").status == 0
