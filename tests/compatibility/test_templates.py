"""The release's job files are read as they were, and its readings give the same figures."""

import pytest

from calrun.analysis.corrections import corrections_since
from calrun.analysis.result import analyse
from calrun.runner.results import job_of_analysis
from calrun.store.database import Database
from calrun.store.journal import Journal
from calrun.store.runs import StoredRun
from support.released import RUNS, TEMPLATES, lost, printed
from support.runs import calrun


@pytest.mark.parametrize("name", TEMPLATES)
def test_a_job_file_has_the_plan_that_it_had(folder, name):
    (folder / f"{name}.toml").write_bytes(TEMPLATES[name].read_bytes())
    ran = calrun("check", f"{name}.toml", "--json")
    assert ran.status == 0, ran.err
    then = printed(f"templates/{name}.check")
    # How long a run is expected to take is an estimate, and advice may be added.
    advisory = [key for key in then if key in ("warnings", "notes") or "seconds" in key]
    assert set(advisory) <= set(ran.json)
    stated = {key: value for key, value in then.items() if key not in advisory}
    assert not lost(stated, ran.json, share=1e-9, wording=False)


def without(keys, data):
    if isinstance(data, dict):
        return {key: without(keys, value) for key, value in data.items() if key not in keys}
    return [without(keys, each) for each in data] if isinstance(data, list) else data


@pytest.mark.parametrize("name", RUNS)
def test_the_same_readings_give_the_same_figures(stored, name):
    """This does not use replay's own comparison, so that a fault in that one hides nothing."""
    run = StoredRun(Database(stored), RUNS[name])
    job, then = job_of_analysis(run), printed(f"results/{name}")
    now = analyse(job, Journal(run.entries), run.readings())
    corrected = {key for each in corrections_since(job, then) for key in each.changes}
    figures = {key: then[key] for key in ("results", "findings") if key in then}
    kept = without({"warnings", "note", "description", *corrected}, figures)
    assert not lost(kept, now, share=1e-6, wording=False)
