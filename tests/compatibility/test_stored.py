"""A database and packs of the release open, show, verify, resume and replay."""

import pytest

from support.released import FROZEN, PACKS, RUNS, frozen, lost, printed
from support.runs import calrun

LISTINGS = printed("printed")


def as_stored(name):
    """An unfinished run has no stored analysis, so its figures are today's."""
    result = printed(f"results/{name}")
    today = () if result["analyses"] else ("results", "analysed_by")
    return {key: value for key, value in result.items() if key not in today}


def assert_replayed(name, ran):
    """It prints the stored result, and the list of corrections explains any other figure."""
    report = ran.json["replay"]
    assert not lost(as_stored(name), ran.json, wording=False)
    assert report["record"] == "intact"
    assert report["wire"] in (["none"] if name == "imported" else ["identical", "traced"]), ran.err
    assert len(report["analyses"]) == ran.json["analyses"]
    assert not any(each["unexplained"] for each in report["analyses"]), ran.err
    assert ran.status == int(any(each["explained_by"] for each in report["analyses"][-1:]))


@pytest.mark.parametrize("name", RUNS)
def test_a_run_shows_what_it_showed(stored, name):
    shown = calrun("show", RUNS[name], "--db", stored, "--json")
    assert not lost(as_stored(name), shown.json, wording=False)


@pytest.mark.parametrize("name", ["thermometer", "adjusted", "multimeter", "stability", "failed"])
def test_a_run_is_shown_to_a_person(stored, name):
    shown = calrun("show", RUNS[name], "--db", stored)
    assert shown.status == 0
    assert printed(f"results/{name}")["title"] in shown.out


@pytest.mark.parametrize("words", LISTINGS)
def test_a_listing_holds_what_it_held(stored, words):
    ran = calrun(*words.split(), "--db", stored, "--json")
    assert ran.status == 0
    assert not lost(LISTINGS[words], ran.json, wording=False)


@pytest.mark.parametrize("name", [name for name in RUNS if name not in PACKS])
def test_a_run_replays(stored, name):
    assert_replayed(name, calrun("replay", RUNS[name], "--db", stored, "--json"))


@pytest.mark.parametrize("name", PACKS)
def test_a_pack_replays(folder, name):
    assert_replayed(name, calrun("replay", PACKS[name], "--trust", "--json"))


@pytest.mark.parametrize("name", sorted(path.stem for path in FROZEN.glob("certificates/*ml.gz")))
def test_an_issued_certificate_is_written_as_it_was(stored, folder, name):
    ran = calrun("certificate", "--number", f"SIM-{name[:4]}", "--db", stored, "-o", name)
    assert ran.status == 0, ran.err
    assert (folder / name).read_bytes().decode() == frozen(f"certificates/{name}").decode()


def test_an_issued_certificate_is_still_written_in_the_other_formats(stored, folder):
    ran = calrun("certificate", RUNS["standard"], "--db", stored, "-o", "c.pdf", "-o", "c.xlsx")
    assert ran.status == 0, ran.err
    assert (folder / "c.pdf").read_bytes().startswith(b"%PDF")
    assert (folder / "c.xlsx").read_bytes().startswith(b"PK")


def test_the_work_goes_on(own_copy):
    """The interrupted run is finished, the queue is run, and a run is analysed again."""
    number = RUNS["interrupted"]
    resumed = calrun("resume", number, "--json")
    assert resumed.status == 0, resumed.err
    for result in resumed.json["results"]:
        assert [point["point"] for point in result["points"]] == [800, 900, 1000]
    assert calrun("replay", number).status == 0
    assert [item["state"] for item in calrun("queue", "run", "--json").json] == ["complete"]
    own_copy.with_name("job.toml").write_text(calrun("show", number, "--job").out, "utf-8")
    again = calrun("reanalyse", RUNS["reanalysed"], "job.toml", "--reason", "Again", "--json")
    assert again.json["analyses"] == 3
    assert calrun("verify").status == 0
