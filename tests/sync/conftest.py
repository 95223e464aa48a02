import os

import pytest

from support.postgres import running_server, sql
from support.register import enter
from support.syncing import REFERENCE, on, sync


@pytest.fixture(scope="session")
def server():
    with running_server() as running:
        yield running


@pytest.fixture(autouse=True)
def no_settings_of_the_user(monkeypatch, folder):
    for name in list(os.environ):
        if name.startswith("PG") or name == "CALRUN_LABORATORY":
            monkeypatch.delenv(name)
    monkeypatch.setenv("PGPASSFILE", str(folder / "pgpass"))


@pytest.fixture
def url(server):
    """An empty central database. An emptied one costs far less than a new one."""
    url = server.url("postgres")
    sql(url, "DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    return url


@pytest.fixture
def shared(url, monkeypatch):
    """Two benches that both have the standard REF. They issue without the trial print."""
    monkeypatch.setattr("calrun.certificates.issue._try_printing", lambda *_: None)
    with on("a"):
        enter("REF", REFERENCE)
    sync("a", url)
    assert sync("b", url)["received"] == 2
    return url
