import gc
import os

import pytest

from support.guardians import end_guardians


def pytest_configure():
    # Workers fill the cores already, and numpy's idle threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Without bytecode, every process that a test starts would compile calrun again.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    gc.set_threshold(50_000, 20, 100)


@pytest.hookimpl(wrapper=True, optionalhook=True)
def pytest_xdist_auto_num_workers():
    """A third of the time goes in waiting for real clocks, which two more workers fill."""
    cores = yield
    return cores if os.environ.get("PYTEST_XDIST_AUTO_NUM_WORKERS") else cores + 2


def pytest_collection_modifyitems(items):
    """The screen's tests are the longest. At the end, they would leave the other workers idle."""
    items.sort(key=lambda item: item.path.parent.name != "tui")


def pytest_collection_finish():
    gc.freeze()  # or each full collection would walk through every module and test


@pytest.fixture(autouse=True, scope="session")
def set_up_is_done_once():
    from support.reuse import reuse_set_up

    with pytest.MonkeyPatch.context() as patch:
        reuse_set_up(patch)
        yield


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


@pytest.fixture(autouse=True, scope="session")
def this_computer_is_left_alone(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.mktemp("state")))
        patch.setenv("WAKEPY_FAKE_SUCCESS", "yes")
        yield


@pytest.fixture(autouse=True)
def no_guardian_outlives_a_test(request):
    folder = request.getfixturevalue("tmp_path") if "tmp_path" in request.fixturenames else None
    yield
    if folder:
        end_guardians(folder)
