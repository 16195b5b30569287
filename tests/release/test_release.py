"""The two promises: a program written against a release keeps working, and a store written by one opens whole."""

import json
import shutil
import tarfile
from pathlib import Path

import pandas as pd
import pytest
from deltalake import DeltaTable

import windsift
from support.inline import InlineSession
from support.surface import public_surface

FORMAT_1 = Path(__file__).parent / "format_1"
HEALTH_KEY = ["turbine", "subsystem", "target", "day"]


def unpacked(folder):
    with tarfile.open(FORMAT_1 / "store.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "fleet.yml"


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    return unpacked(tmp_path_factory.mktemp("released"))


@pytest.fixture(scope="module")
def updated(tmp_path_factory):
    """The released store, after today's code took in two more weeks."""
    conf = unpacked(tmp_path_factory.mktemp("updated"))
    shutil.copytree(conf.parent / "later", conf.parent / "exports/scada", dirs_exist_ok=True)
    result = windsift.run(conf, spark=InlineSession(), jobs="update", as_of="2024-09-01")
    assert not result.skipped
    return conf


def test_nothing_that_was_public_has_gone(tmp_path, no_jvm):
    pinned = set((FORMAT_1 / "surface.txt").read_text(encoding="utf-8").splitlines())
    assert sorted(pinned - public_surface(unpacked(tmp_path))) == []


@pytest.mark.filterwarnings("ignore:The pyarrow engine")
def test_every_table_opens_whole(released):
    for name, count in json.loads((released.parent / "rows.json").read_text()).items():
        stored = DeltaTable(released.parent / "store" / name).to_pyarrow_table().to_pandas()
        read = windsift.read_table(released, name)
        assert len(read) == count, name
        if name.startswith("registers_"):
            read.columns = read.columns.str.lower()
        for column in stored.columns:
            assert sorted(map(str, read[column])) == sorted(map(str, stored[column])), f"{name}.{column}"


@pytest.mark.parametrize("table", ["models", "acknowledgements"])
def test_an_update_keeps_models_and_notes(released, updated, table):
    before = windsift.read_table(released, table)
    assert len(before)
    pd.testing.assert_frame_equal(windsift.read_table(updated, table), before)


def test_an_update_keeps_alert_ids(released, updated):
    before, after = (windsift.read_table(conf, "alerts").set_index("alert_id") for conf in (released, updated))
    assert len(before) == 2
    pd.testing.assert_frame_equal(after.loc[before.index, ["turbine", "subsystem"]], before[["turbine", "subsystem"]])


def test_an_update_changes_only_the_new_weeks(released, updated):
    before, after = (windsift.read_table(conf, "changes") for conf in (released, updated))
    new = after[after["number"] > before["number"].max()]
    assert set(new["source"]) == {"registers"}
    assert (new["since"] >= pd.Timestamp("2024-08-18", tz="UTC")).all()


def test_an_update_goes_on_from_the_checkpoints(released, updated):
    before, after = (windsift.read_table(conf, "checkpoints") for conf in (released, updated))
    kept = after.merge(before[["turbine", "day", "memory", "run_id"]])
    assert len(kept) == len(before) > 0
    assert after["day"].max() > before["day"].max()


def test_an_update_follows_the_trends_as_the_release_would(updated):
    numbers = ["actual", "expected", "deviation", "trend", "level", "model_id"]
    expected = pd.read_parquet(updated.parent / "updated/health.parquet").set_index(HEALTH_KEY)[numbers]
    found = windsift.read_table(updated, "health").set_index(HEALTH_KEY).loc[expected.index, numbers]
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)
