"""From the results to issued certificates and their labels, judged by the ledger and the files."""

import threading
import tomllib
from pathlib import Path

import pytest

from calrun.certificates import list_certificates
from calrun.signatures.keys import as_pkcs12, new_key
from calrun.store.runs import StoredRun
from calrun.tui.logic.issuing import Issuing
from certificates.making import issue, laboratory, pages, simulated, store
from support.gauges import CUSTOMER, gauge
from support.runs import short_job

USUAL = 'approver = "Head"\nconditions = "(23 ± 2) °C"\n'


@pytest.fixture(autouse=True)
def _no_laboratory_of_the_developer(folder, monkeypatch):
    monkeypatch.delenv("CALRUN_LABORATORY", raising=False)


async def open_results(op, run):
    op.app.open_results(run)
    await op.sees(f"Results of run {run}", "Review: ")


def test_from_no_laboratory_file_to_a_certificate_and_the_next_in_three_keys(operate, db):
    gauge("G-1", 0.02, "2025-06-01", '\n[customer]\nname = "Dairy"\n')
    gauge("G-1", 0.12, "2026-01-10", '\n[customer]\nname = "Dairy"\n')

    async def script(op):
        await open_results(op, 1)
        await op.sees("Not issued yet", "No earlier certificate", "c Draft")
        await op.press("i", then="Your laboratory")
        for text in ('Ö "Lab"', "1 Road | Town", "Kenya", "(23 ± 2) °C", "Head"):
            await op.type(text, "enter")
        await op.press("enter", then="two letters, like")
        await op.type("KE", "f5", then="Certificate of gauge")
        await op.type("Milk Lane", "enter")
        await op.type("dented", "enter", then=("cannot be changed", "dented", "none is agreed"))
        await op.press("e", then="Next due")
        await op.press(*["down"] * 5)
        await op.type("6 months", "f5", then="2025-12-01")
        await op.press("enter")
        assert not list_certificates(db)
        await op.press("y", then="Issued as ")
        await op.press("escape", "4", then=("G-1", "Dairy", "2025-12-01", "OVERDUE"))

        await open_results(op, 2)
        await op.sees("of 2025-06-01: up to +0.10", "Change")
        await op.press("i", then="no visible damage")
        await op.press("enter", then=("Milk Lane", "✗ fail", "none is agreed"))
        await op.press("y", then="Issued as ")
        await op.press("b", then="-label.pdf")
        await op.press("escape", "2", then="2026-01-10  Dairy     G-1     fail     yes")

    operate(script)
    written = tomllib.loads(Path("laboratory.toml").read_text("utf-8"))
    assert (written["name"], written["address"]) == ('Ö "Lab"', "1 Road\nTown")
    assert written["conditions"] == "(23 ± 2) °C"
    assert Path("laboratory.toml").read_text("utf-8").startswith("# The laboratory")
    first, second = list_certificates(db)
    assert (first["by"], second["by"], second["number"][-4:]) == ("Head", "Head", "0002")
    text = pages(f"certificates/{second['number']}.pdf")[0]
    assert "Milk Lane" in text
    assert "DRAFT" not in text
    assert "dented" not in text
    assert second["number"] in pages(f"certificates/{second['number']}-label.pdf")[0]


def test_a_replacement_needs_its_reasons_and_the_signatorys_password(operate, db):
    laboratory()
    gauge("G-1", 0.02, "2025-06-01")
    issue(1, "--id", "P-7")
    gauge("G-2", 0.02, "2025-06-02")
    old = issue(2, "--id", "P-7", "--override", "relabelled", "--due", "12 months")["number"]
    gauge("G-3", 0.02, "2025-06-03")
    issue(3, "--id", "P-7", "--override", "relabelled again")
    key = new_key("Signer", "", 30)
    Path("signer.p12").write_bytes(as_pkcs12(key, " long secret"))
    laboratory(f'[[signatories]]\nname = "Signer"\nkey = "{key.fingerprint}"\n')

    async def script(op):
        await open_results(op, 2)
        await op.sees("1 blocking", "belongs to serial number G-3")
        await op.press("i", then=f"has certificate {old}")
        await op.press("y", then=("Why replace it", "signer.p12", "2026-06-02"))
        await op.type("the customer was wrong", "enter")
        await op.type("Brewery", "f5", then=("Blocks the issue", "Airport", "Brewery"))
        await op.press("y", then="despite the review")
        await op.type("known", "enter", then="is locked")
        await op.type("mistaken", "enter", then="does not open")
        assert "mistaken" not in op.screen
        assert len(list_certificates(db)) == 3
        await op.type(" long secret", "enter", then="-0004")

    operate(script)
    new = list_certificates(db)[-1]
    assert (new["replaces"], new["customer"], new["by"]) == (old, "Brewery", "Signer")
    assert new["signed_by"]["fingerprint"] == key.fingerprint
    assert "nevertheless, because: known" in " ".join(pages(f"certificates/{new['number']}.pdf"))


def test_all_are_issued_and_the_safe_key_works_meanwhile(operate, db, running, monkeypatch):
    laboratory(USUAL)
    store(simulated(short_job(points="[800, 900]") + CUSTOMER))
    begun, may_end, really_issue = threading.Event(), threading.Event(), Issuing.issue

    def slowly(self, overrides):
        begun.set()
        assert may_end.wait(180)
        return really_issue(self, overrides)

    monkeypatch.setattr(Issuing, "issue", slowly)

    async def script(op):
        await op.sees("a fixed wait")
        await open_results(op, 1)
        await op.press("a", then=("2 certificates", "barometer-2"))
        await op.press("f5", then="was simulated")
        await op.press("y")
        await op.until(begun.is_set)
        try:
            await op.press("f9", then="SAFE, PAUSED")
        finally:
            may_end.set()
        await op.sees("Issued SIM-")

    with running(short_job(settle='{ at_least = "1000 h" }'), speed=1000):
        operate(script)
        assert StoredRun(db, 2).status == "running"
    assert [each["uuc"] for each in list_certificates(db)] == ["barometer-1", "barometer-2"]
    assert len([*Path("certificates").glob("SIM-*.pdf")]) == 2


def test_what_is_shown_beside_a_changed_serial_number_or_customer_stays(db):
    laboratory(USUAL)
    gauge("G-1", 0.02, "2025-06-01", f'id = "P-7"\ncondition = "dented"\n{CUSTOMER}')
    work = Issuing(db, 1, ["gauge"], "", "")
    typed = {"serial": "998877", "customer": "Northern Milk"}
    work.answer({each: typed.get(each.key, each.offered) for each in work.questions()})
    (shown,) = work.propose().certificates
    assert (shown.item.serial, shown.item.id, shown.item.condition) == ("998877", "P-7", "dented")
    assert (shown.customer.name, shown.customer.address) == ("Northern Milk", "Milk Lane")
