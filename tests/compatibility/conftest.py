import pytest

from support.released import database_in


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """The release's database, for tests that change nothing."""
    return database_in(tmp_path_factory.mktemp("released"))


@pytest.fixture
def own_copy(folder):
    return database_in(folder)
