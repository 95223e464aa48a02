import pytest


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty current folder, and so a database of the test's own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CALRUN_DB", raising=False)
    return tmp_path


@pytest.fixture(autouse=True)
def nobody_is_notified(monkeypatch):
    for name in ("CALRUN_NOTIFY", "CALRUN_NOTIFY_FILE"):
        monkeypatch.delenv(name, raising=False)
