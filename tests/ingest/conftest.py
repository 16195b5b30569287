import pytest

from support.exports import Site


@pytest.fixture
def site(tmp_path):
    return Site(tmp_path)
