"""What only delta-spark can show, on a few rows. tests/platforms holds it to the store's whole contract."""

from datetime import date

import pytest

import windsift
from support.store_contract import DAYS, day_rows, listed
from windsift.config.loading import load_config
from windsift.ingest.jobs import delta_sources
from windsift.repair.store_repair import repair
from windsift.store.embedded import EmbeddedStore
from windsift.store.mending import TableFolder
from windsift.store.on_spark import SparkStore
from windsift.store.scopes import Scope


def test_a_commit_that_meets_an_optimize_is_made_again(remote, tmp_path):
    store, folder = SparkStore(remote, str(tmp_path)), str(tmp_path / "days")
    for turbine in "AB":
        EmbeddedStore(str(tmp_path)).replace(DAYS, "north", day_rows(turbine, 1, 3), [Scope(turbine)])

    def optimize_meanwhile(batches):
        from deltalake import DeltaTable

        DeltaTable(folder).optimize.compact()
        yield from batches

    rows = remote.createDataFrame(DAYS.conform(day_rows("A", 1, 2, value=2.0), "north", "run")).coalesce(1)
    store.write(DAYS, "north", rows.mapInArrow(optimize_meanwhile, rows.schema), [Scope("A")], "run")
    assert listed(store.read(DAYS), "turbine", "value") == [("A", 2), ("B", 1), ("B", 1)]
    assert '"OPTIMIZE"' in (tmp_path / f"days/_delta_log/{3:020}.json").read_text()


def test_a_log_that_starts_with_a_v2_checkpoint_in_json_is_whole(remote, tmp_path):
    store = SparkStore(remote, str(tmp_path))
    store.replace(DAYS, "north", day_rows("A", 1, 3))
    properties = "'delta.checkpointPolicy' = 'v2', 'delta.checkpointInterval' = '1'"
    remote.sql(f"ALTER TABLE delta.`{tmp_path}/days` SET TBLPROPERTIES ({properties})")
    assert list(tmp_path.glob("days/_delta_log/*.checkpoint.*.json"))
    (tmp_path / f"days/_delta_log/{0:020}.json").unlink()
    for reader in (SparkStore(remote, str(tmp_path)), EmbeddedStore(str(tmp_path))):
        assert listed(reader.read(DAYS), "day") == [(date(2020, 1, 1),), (date(2020, 1, 2),)]
    assert TableFolder(str(tmp_path / "days"), DAYS, str(tmp_path / "aside")).examine().causes == []


def test_only_the_new_versions_of_a_table_in_the_catalog_are_read(remote, tmp_path, monkeypatch):
    given, rows_in_catalog = [], delta_sources.rows_in_catalog
    monkeypatch.setattr(delta_sources, "rows_in_catalog", lambda *how: given.append(rows_in_catalog(*how)) or given[-1])

    def rows(minute, power):
        return f"SELECT 'T 1' AS turbine, TIMESTAMP'2017-03-25 00:{minute}:00Z' AS time, {power}D AS power"

    conf = {"store": str(tmp_path), "engine": "delta-rs", "farms": [{"name": "a", "registers": {"table": "feed"}}]}
    remote.sql(f"CREATE TABLE feed USING delta PARTITIONED BY (turbine) AS {rows('00', 1)}")
    windsift.run(conf, spark=remote, jobs="ingest")
    remote.sql(f"INSERT INTO feed {rows('20', 3)}")
    windsift.run(conf, spark=remote, jobs="ingest")
    assert [row.power for row in given[-1].collect()] == [3]
    assert list(windsift.read_table(conf, "registers")["power"]) == [1, 3]
    assert windsift.read_table(conf, "files")[["rows_read", "repeats"]].values.tolist() == [[2, 0]]


@pytest.mark.platform
def test_registers_that_spark_wrote_outlive_their_log_entry(remote, tmp_path):
    farms = [{"name": "north", "registers": {"files": str(tmp_path / "*.csv")}}]
    conf = {"store": str(tmp_path / "store"), "engine": "delta-spark", "farms": farms}
    rows = "".join(f"T{number},2017-03-25 00:00,{number}\n" for number in (1, 2))
    (tmp_path / "a.csv").write_text(f"Turbine,Time,Power\n{rows}")
    windsift.run(conf, spark=remote, jobs="ingest")
    (tmp_path / "a.csv").unlink()
    max(tmp_path.glob("store/registers_north/_delta_log/*.json")).write_bytes(b"")
    assert not repair(load_config(conf), remote).jobs.skipped
    stored = windsift.spark_table(conf, "registers", spark=remote).select("turbine", "Power").collect()
    assert sorted(map(tuple, stored)) == [("T1", 1), ("T2", 2)]
