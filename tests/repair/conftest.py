import shutil

import pytest

import windsift
from support.hot_farm import ONSET, TODAY, HotFarm, weeks
from support.inline import InlineSession

BOOK = "Turbine,Date,Component,Remarks\nT2,2023-01-03,Yaw,Brake replaced\n"


@pytest.fixture(scope="session")
def sound(tmp_path_factory):
    """The farm after its first update, with the export of the hot weeks just arrived."""
    farm = HotFarm(tmp_path_factory.mktemp("sound")).configure(failures={"files": "book.csv"})
    farm.write("book.csv", BOOK)
    farm.export("1", weeks()[0])
    windsift.run(farm.path, spark=InlineSession(), jobs=["ingest", "train", "score"], as_of=ONSET)
    farm.export("2", weeks()[1])
    return farm


@pytest.fixture(scope="session")
def hot(sound, tmp_path_factory):
    """The same after its second."""
    farm = copy_of(sound, tmp_path_factory.mktemp("hot"))
    windsift.run(farm.path, spark=InlineSession(), jobs=["ingest", "train", "score"], as_of=TODAY)
    return farm


@pytest.fixture
def farm(hot, tmp_path, no_jvm, monkeypatch):
    """A copy to damage. Drawing the page is no part of these tests."""
    monkeypatch.setattr("windsift.report.page.write_report", lambda *_: "report.html")
    return copy_of(hot, tmp_path)


def copy_of(farm, folder):
    copy = HotFarm(folder)
    shutil.copytree(farm.folder, folder, dirs_exist_ok=True)
    return copy
