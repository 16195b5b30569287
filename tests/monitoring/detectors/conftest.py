import pytest

from support import faulty_farm


@pytest.fixture(scope="session")
def farm(tmp_path_factory):
    """The configuration of the faulty farm, scored in one run."""
    return faulty_farm.scored(tmp_path_factory.mktemp("faulty_farm"))


@pytest.fixture(scope="session")
def findings(farm):
    return faulty_farm.findings(farm)
