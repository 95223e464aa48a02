import shutil
from contextlib import chdir

import pytest

from certificates.making import JOBS, laboratory, simulated, store


@pytest.fixture(autouse=True)
def _no_laboratory_of_the_developer(folder, monkeypatch):
    monkeypatch.delenv("CALRUN_LABORATORY", raising=False)


@pytest.fixture(scope="session")
def _stored_barometers(tmp_path_factory):
    with chdir(place := tmp_path_factory.mktemp("barometers")):
        store(simulated(JOBS["barometer"]))
        laboratory()
    return place


@pytest.fixture
def barometers(folder, _stored_barometers):
    """Run 1, of two barometers, in a laboratory that has filled in its file."""
    shutil.copytree(_stored_barometers, folder, dirs_exist_ok=True)
