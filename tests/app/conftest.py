from contextlib import closing

import pytest
from app.visiting import Tab

from nsum._app.workers import Workers


@pytest.fixture(scope="session")
def workers():
    """One set for all tests, since starting a worker is slow."""
    with closing(Workers()) as workers:
        yield workers


@pytest.fixture
def tab(tmp_path, workers):
    return Tab(tmp_path / "studies", workers)
