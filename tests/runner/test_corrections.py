"""The list of corrections, against a database that a build with the first fault wrote.

Commit b04512a made it: one short barometer run, with a certificate issued for barometer-1.
"""

import gzip
from dataclasses import replace
from pathlib import Path

import pytest

from calrun import plugins
from calrun.analysis import corrections
from calrun.analysis.corrections import CORRECTIONS, EVERY_SCHEME, corrections_since, revision_of
from calrun.jobs import load_job
from calrun.runner.analysis_check import check_analysis
from calrun.runner.results import job_of_analysis
from calrun.store.database import Database
from calrun.store.record import MemoryRun, to_text
from calrun.store.runs import StoredRun
from support.released import FROZEN, RUNS, database_in, printed
from support.runs import calrun, template

HYSTERESIS = CORRECTIONS[0]


@pytest.fixture
def early(folder):
    packed = FROZEN.with_name("before-0.1.0") / "hysteresis.sqlite.gz"
    (folder / "calrun.db").write_bytes(gzip.decompress(packed.read_bytes()))
    return StoredRun(Database("calrun.db"), 1)


def listed():
    return calrun("corrections", "--json").json["corrections"][0]


def test_a_corrected_run_shows_both_figures_and_replays_after_a_reanalysis(early):
    stored, ran = calrun("show", 1, "--json").json, calrun("replay", 1, "--json")
    (analysis,) = ran.json["replay"]["analyses"]
    assert (ran.status, analysis["agrees"], analysis["unexplained"]) == (1, False, 0)
    assert HYSTERESIS.name in analysis["explained_by"]
    assert ran.json["results"] == stored["results"]
    end = next(d for d in analysis["differences"] if d["place"] == "results[0].points[0].U")
    assert end["stored"] == stored["results"][0]["points"][0]["U"]
    assert HYSTERESIS.wrong in ran.err
    assert HYSTERESIS.name in calrun("show", 1).err
    assert "corrected-since" in [each["check"] for each in calrun("review", 1, "--json").json]
    assert [(r["run"], r["superseded"]) for r in listed()["runs"]] == [(1, False)]
    assert [(c["number"], c["replaced_by"]) for c in listed()["certificates"]] == [
        ("SIM-0001", None)
    ]
    assert "Certificate SIM-0001" in calrun("corrections").out

    Path("job.toml").write_text(calrun("show", 1, "--job").out, "utf-8")
    again = calrun("reanalyse", 1, "job.toml", "--reason", "Corrected", "--json").json
    assert again["results"][0]["points"][0]["U"] == end["now"]
    assert again["scheme_revision"] == revision_of("wmo-pressure") > 1
    ran = calrun("replay", 1, "--json")
    assert (ran.status, [a["agrees"] for a in ran.json["replay"]["analyses"]]) == (0, [False, True])
    assert [(r["analysis"], r["superseded"]) for r in listed()["runs"]] == [(1, True)]
    assert "corrected-since" not in [each["check"] for each in calrun("review", 1, "--json").json]

    laboratory = ("--laboratory", FROZEN / "laboratory.toml")
    replacing = ("--replaces", "SIM-0001", "--reason", "U was too small", "--by", "Head")
    assert calrun("certificate", 1, "--issue", *replacing, *laboratory).status == 0
    assert [c["replaced_by"] for c in listed()["certificates"]] == ["SIM-0002"]


def with_result(run, change):
    *entries, last = run.entries
    data = last.data
    change(data)
    entries.append(last._replace(text=to_text(data)))
    return MemoryRun(run.header, run.files, entries, list(run.readings()))


def test_a_correction_explains_only_its_own_kind_of_figure_and_earlier_revisions(early):
    wrong = with_result(early, lambda data: data["results"][0]["points"][0].update(correction=9.0))
    check = check_analysis(wrong, 1)
    assert "results[0].points[0].correction" not in [
        each.place for each in check.explained_with(HYSTERESIS)
    ]
    later = with_result(early, lambda data: data.update(scheme_revision=2))
    assert HYSTERESIS not in check_analysis(later, 1).corrections


def test_the_release_had_the_first_correction_although_it_names_no_revision(folder):
    db = Database(str(database_in(folder)))
    for name, number in RUNS.items():
        job, stored = job_of_analysis(StoredRun(db, number)), printed(f"results/{name}")
        assert HYSTERESIS not in corrections_since(job, stored), name


def test_a_schemes_revision_follows_from_the_list(early, monkeypatch):
    def entry(name, schemes, applies=True):
        return replace(HYSTERESIS, name=name, schemes=schemes, applies=lambda *_: applies)

    entries = (
        entry("a", ("gum",)), entry("b", EVERY_SCHEME), entry("c", ()),
        entry("d", ("gum",), applies=False), entry("e", ("stability",)),
    )  # fmt: skip
    monkeypatch.setattr(corrections, "CORRECTIONS", entries)
    assert [revision_of(scheme) for scheme in ("gum", "stability", "own")] == [4, 3, 2]
    for revision, names in ((1, "abc"), (2, "bc"), (4, "c")):
        since = corrections_since(None, {"scheme": "gum", "scheme_revision": revision})
        assert "".join(each.name for each in since) == names


def test_the_list_is_well_formed():
    assert len({each.name for each in CORRECTIONS}) == len(CORRECTIONS)
    assert {scheme for each in CORRECTIONS for scheme in each.schemes} <= {
        *plugins.names("scheme"), *EVERY_SCHEME,
    }  # fmt: skip


def test_with_no_database_the_list_is_shown_and_a_misspelt_one_is_refused(folder):
    assert HYSTERESIS.name in calrun("corrections").out
    assert calrun("corrections", "--db", "missing.db").status == 2
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("name", "software", "is_listed"),
    [
        ("pressure-gauge", "0.1.0", True),
        ("pressure-gauge", "0.2.0", False),
        ("barometer", "0.1.0", False),
    ],
)
def test_a_gauge_that_the_first_release_took_to_a_vacuum_is_listed(name, software, is_listed):
    entry = next(each for each in CORRECTIONS if each.name == "gauge-job-in-absolute")
    assert entry.applies(load_job(template(name)), {"software": software}) == is_listed


@pytest.mark.parametrize(
    ("reply", "revision", "point", "is_listed"),
    [("* hPa {value}", 2, -5, True), ("* hPa {value}", 3, -5, False),
     ("* hPa {value}", 2, 5, False), ("hPa {value}", 2, -5, False)],
)  # fmt: skip
def test_a_run_that_may_have_lost_a_distant_minus_is_listed(reply, revision, point, is_listed):
    entry = next(each for each in CORRECTIONS if each.name == "generic-distant-minus")
    described = f'"generic"\nunit = "hPa"\nread = "P?"\nreply = "{reply}"'
    job = load_job(template("barometer").replace('"paroscientific-digiquartz"', described))
    stored = printed("results/barometer") | {
        "sessions": [{"revisions": {"driver generic": revision}}]
    }
    stored["results"][0]["points"][0]["point"] = point
    assert entry.applies(job, stored) == is_listed
