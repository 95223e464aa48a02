import pytest

from certificates.making import JOBS, laboratory, simulated, store


@pytest.fixture(autouse=True)
def _no_laboratory_of_the_developer(folder, monkeypatch):
    monkeypatch.delenv("CALRUN_LABORATORY", raising=False)


@pytest.fixture
def barometers(folder):
    """Run 1, of two barometers, in a laboratory that has filled in its file."""
    store(simulated(JOBS["barometer"]))
    laboratory()
