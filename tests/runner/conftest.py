import shutil
from contextlib import chdir

import pytest

from support.overnight import write_job
from support.runs import calrun


@pytest.fixture(scope="session")
def _recorded_once(tmp_path_factory):
    with chdir(path := tmp_path_factory.mktemp("recorded")):
        job, db = write_job("job.toml"), ("--db", "calrun.db")
        assert calrun("run", job, "--simulate", "--seed", 7, *db).status == 0
        assert calrun("pack", 1, "run.pack", *db).status == 0
    return path


@pytest.fixture
def recorded(_recorded_once, folder):
    """A current folder with job.toml, its run 1 in calrun.db, and run.pack."""
    shutil.copytree(_recorded_once, folder, dirs_exist_ok=True)
    return folder
