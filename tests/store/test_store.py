"""The store's contract, on delta-rs. tests/platforms runs the same class on delta-spark."""

import errno
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable

from support.store_contract import DAYS, StoreContract, day_rows, listed
from windsift.config.loading import load_config
from windsift.core.errors import ConfigError, StoreError
from windsift.engine.opening import open_store
from windsift.store.embedded import MOST_SMALL_FILES, EmbeddedStore
from windsift.store.files import DataFile, read_files
from windsift.store.migrations import FORMAT
from windsift.store.schema import registers_table
from windsift.store.scopes import Scope
from windsift.store.tables import STORE_FORMAT


@pytest.fixture
def store(tmp_path):
    return EmbeddedStore(str(tmp_path / "my störe"))


class TestEmbedded(StoreContract):
    pass


def test_times_as_spark_writes_them_are_read_and_filtered(tmp_path):
    table, hours = registers_table("north", ["a", "added_later"]), np.arange(3).astype("datetime64[h]").astype("M8[us]")
    pq.write_table(pa.table({"time": hours, "a": [1.0, 2, 3]}), tmp_path / "f", use_deprecated_int96_timestamps=True)
    rows = read_files(str(tmp_path), table, [DataFile("f", 0, None, "A")], [Scope("A", hours[1], hours[2])])
    assert rows.equals(table.conform({"turbine": "A", "time": hours[1:2], "a": [2.0]}))
    whole = table.conform({"turbine": "A", "time": hours, "a": [1.0, 2, 3]})
    for columns in (table.schema.names, ["turbine"], ["added_later"]):
        rows = read_files(str(tmp_path), table, [DataFile("f", 0, None, "A")], [Scope()], columns)
        assert rows.equals(whole.select(columns))


def test_a_draft_reads_through_and_changes_nothing(store):
    store.replace(DAYS, "north", day_rows("A", 1, 3))
    store.replace(STORE_FORMAT, "all", [{"format": FORMAT}])
    before = sorted(Path(store.location).rglob("*"))
    with store.draft([DAYS]) as draft:
        draft.replace(DAYS, "south", day_rows("B", 1, 2))
        assert (draft.read(DAYS)["turbine"].to_pylist(), draft.count(STORE_FORMAT)) == (["B"], 1)
    assert sorted(Path(store.location).rglob("*")) == before


def test_a_plain_delta_reader_sees_the_current_rows(store):
    store.replace(DAYS, "north", day_rows("A", 1, 5))
    store.replace(DAYS, "north", day_rows("A", 4, 7, value=2.0), [Scope("A", since="2020-01-04")])
    found = DeltaTable(store.folder(DAYS)).to_pyarrow_dataset().to_table().sort_by("day")
    assert found["value"].to_pylist() == [1, 1, 1, 2, 2, 2]


def test_a_later_format_is_refused(store):
    store.replace(STORE_FORMAT, "all", [{"format": FORMAT + 1, "version": "9.0"}])
    config = load_config({"store": store.location, "farms": [{"name": "a", "registers": {"files": "x"}}]})
    with pytest.raises(StoreError, match=r"windsift 9\.0.*Upgrade"):
        open_store(config)


def test_a_table_with_deletion_vectors_is_refused(store):
    DeltaTable.create(
        store.folder(DAYS), DAYS.schema, partition_by=["farm"], configuration={"delta.enableDeletionVectors": "true"}
    )
    with pytest.raises(StoreError, match="deletion vectors"):
        store.read(DAYS)


def test_tidy_deletes_replaced_and_uncommitted_files(store, tmp_path):
    for value in range(25):
        store.replace(DAYS, "north", day_rows("A", 1, 5, value=value))
    store.stage(DAYS, DAYS.conform(day_rows("B", 1, 5), "north"), None)
    store.tidy(DAYS, keep_days=0)
    assert len(list(tmp_path.glob("*/days/*.parquet"))) == 1
    assert len(list(tmp_path.glob("*/days/_delta_log/*.json"))) < 5
    assert EmbeddedStore(store.location).read(DAYS)["value"].to_pylist() == [24] * 4


def test_small_files_are_merged_as_they_pile_up(store):
    with store.lock():
        for day in range(1, 31):
            store.replace(DAYS, "north", day_rows("A", day, day + 1), [Scope("A", since=date(2020, 1, day))])
    assert len(store.files(DAYS, None)) < MOST_SMALL_FILES
    assert sorted(day.day for day in store.read(DAYS)["day"].to_pylist()) == list(range(1, 31))


@pytest.mark.parametrize("step", [(EmbeddedStore, "_transact"), (DeltaTable, "create_write_transaction")])
def test_a_commit_that_meets_an_optimize_is_made_again_and_doubles_no_row(store, monkeypatch, step):
    for turbine in "AB":
        store.replace(DAYS, "north", day_rows(turbine, 1, 3), [Scope(turbine)])
    original = getattr(*step)

    def optimize_first(*arguments, **keywords):
        monkeypatch.undo()
        assert DeltaTable(store.folder(DAYS)).optimize.compact()["numFilesRemoved"] == 2
        return original(*arguments, **keywords)

    monkeypatch.setattr(*step, optimize_first)
    store.replace(DAYS, "north", day_rows("A", 1, 2, value=2.0), [Scope("A")])
    assert listed(store.read(DAYS), "turbine", "value") == [("A", 2), ("B", 1), ("B", 1)]


def test_many_people_can_append_at_once(store):
    def append(turbine):
        EmbeddedStore(store.location).append(replace(DAYS, typed=True), "north", day_rows(turbine, 1, 2))

    with ThreadPoolExecutor(6) as people:
        list(people.map(append, "ABCDEF"))
    assert sorted(store.read(DAYS)["turbine"].to_pylist()) == list("ABCDEF")


def test_a_file_system_without_hard_links_is_refused_before_any_work(store, monkeypatch):
    def link(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr("os.link", link)
    with pytest.raises(ConfigError, match=r"no hard links.*abfss://"), store.lock():
        pass
    assert not store.exists(STORE_FORMAT)
