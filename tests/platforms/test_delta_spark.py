"""The delta-spark writer, through a Spark Connect server with Delta's jars: the shape of Databricks serverless."""

import uuid
from datetime import UTC, datetime

import pytest
from pyspark.sql import SparkSession

import windsift
from support.notebooks import run_notebook
from support.servers import connect_server
from support.small_fleet import MONITORING, TODAY
from support.steps_contract import StepsContract, job_on
from support.store_contract import DAYS, ODD_NAMES, StoreContract, day_rows, listed, register_rows
from windsift.config.loading import load_config
from windsift.config.root import Catalog
from windsift.core.errors import StoreError
from windsift.monitoring.visits.tables import ACKNOWLEDGEMENTS
from windsift.repair.store_repair import repair
from windsift.store.embedded import EmbeddedStore
from windsift.store.on_spark import SparkStore
from windsift.store.schema import registers_table
from windsift.store.scopes import Scope

pytestmark = pytest.mark.platform


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    """The second of two, and so not the active session."""
    with connect_server(tmp_path_factory.mktemp("server"), delta=True) as url:
        first, session = (SparkSession.builder.remote(url).create() for _ in range(2))
        session.conf.set("spark.sql.session.timeZone", "Asia/Tokyo")  # a user's own session may be in any zone
        yield session
        session.stop()
        first.stop()


def new_schema():
    return {"catalog": "spark_catalog", "schema": f"wind_{uuid.uuid4().hex[:8]}"}


class TestByPath(StoreContract, StepsContract):
    @pytest.fixture
    def store(self, remote, tmp_path):
        return SparkStore(remote, str(tmp_path / "my store"))

    @pytest.fixture
    def job(self, remote, tmp_path):
        job = job_on(str(tmp_path / "store"), remote)
        assert job.store.engine == "delta-spark"
        return job


class TestInCatalog(StoreContract, StepsContract):
    @pytest.fixture
    def job(self, remote, monkeypatch):
        """As on a cluster, where a step's result waits in a scratch table."""
        monkeypatch.setattr("windsift.engine.storage.is_local", lambda spark: False)
        return job_on(new_schema(), remote)

    @pytest.fixture
    def store(self, remote):
        store = SparkStore(remote, Catalog(**new_schema()))
        remote.sql(f"CREATE SCHEMA {store.location}")
        return store


def test_a_small_table_is_replaced_by_whole_farms_and_keeps_its_other_rows(remote, tmp_path):
    store = SparkStore(remote, str(tmp_path))
    with store.lock(checked=False):
        for farm in ("north", "south"):
            store.replace(DAYS, farm, day_rows("A", 1, 3) + day_rows("B", 1, 2), run_id="one")
        store.replace(DAYS, "north", day_rows("A", 2, 3), [Scope("A", "2020-01-02")], "two")
        store.replace(DAYS, "south", [], [Scope("B")], "three")
        store.replace(DAYS, "south", [], [Scope("C")], "four")
    stored = EmbeddedStore(str(tmp_path))
    north, south = [("north", "A", "one"), ("north", "A", "two"), ("north", "B", "one")], [("south", "A", "one")] * 2
    assert listed(stored.read(DAYS), "farm", "turbine", "run_id") == north + south
    assert (stored.version(DAYS), len(stored.files(DAYS, None))) == (3, 2)


def test_the_engines_take_turns_on_one_store(remote, tmp_path):
    on_spark, embedded = SparkStore(remote, str(tmp_path)), EmbeddedStore(str(tmp_path))
    registers = registers_table("north", ["a"])
    on_spark.replace(
        registers,
        "north",
        [{"turbine": name, "time": register_rows("", "2020-01-01", 1)["time"][0], "a": 1.0} for name in ODD_NAMES],
    )
    embedded.replace(DAYS, "north", day_rows("A", 1, 5))
    for name in ODD_NAMES:
        embedded.replace(registers, "north", register_rows(name, "2020-01-01", 1, a=2.0), [Scope(name, "2020-01-01")])
    on_spark.replace(DAYS, "north", day_rows("A", 3, 4, value=2.0), [Scope("A", "2020-01-03")])
    embedded.tidy(registers, keep_days=0)
    for store in (on_spark, embedded):
        assert listed(store.read(registers), "turbine", "a") == [(name, 2.0) for name in sorted(ODD_NAMES)]
        assert listed(store.read(DAYS), "value", "tags") == [(1, ["x"]), (1, ["x"]), (2, ["x"])]
    with embedded.lock(), pytest.raises(StoreError, match="another run"), on_spark.lock():
        pass


def test_repair_mends_a_table_or_says_what_to_do_if_its_files_are_out_of_reach(remote, tmp_path, monkeypatch):
    farms = [{"name": "north", "registers": {"files": "none"}}]
    config = load_config({"store": str(tmp_path), "engine": "delta-spark", "farms": farms})
    note = {"alert_id": "a", "turbine": "T1", "time": datetime(2024, 1, 1, tzinfo=UTC), "note": "Crew booked"}
    for rows in ([], [note]):
        SparkStore(remote, str(tmp_path)).replace(ACKNOWLEDGEMENTS, "north", rows)
    max(tmp_path.glob("acknowledgements/_delta_log/*.json")).unlink()
    with monkeypatch.context() as patch, pytest.raises(StoreError, match=r"is missing.*second copy"):
        patch.setattr(SparkStore, "folder", lambda *_: None)
        repair(config, remote)
    assert "acknowledgements: the log entry of version 1 is missing" in repair(config, remote).findings[0]
    assert SparkStore(remote, str(tmp_path)).dataframe(ACKNOWLEDGEMENTS, remote).collect()[0].note == "Crew booked"


def test_farms_of_any_width_keep_their_registers_in_a_shared_step_or_their_own(remote, tmp_path, monkeypatch):
    monkeypatch.setattr("windsift.engine.storage.OWN_STEP_VALUES", 3 * 52_560)
    rows = {"north": {"a": 1}, "south": {"a": 2, "b": 3}, "west": {"a": 4, "b": 5, "c": 6}}
    for farm, values in rows.items():
        lines = ["turbine", "time", *values], ["T1", "2020-01-01 00:00", *map(str, values.values())]
        (tmp_path / f"{farm}.csv").write_text("".join(",".join(line) + "\n" for line in lines))
    farms = [{"name": farm, "registers": {"files": str(tmp_path / f"{farm}.csv")}} for farm in rows]
    conf = {"store": str(tmp_path / "store"), "farms": farms}
    assert not windsift.run(conf, spark=remote, jobs="ingest").skipped
    for farm, values in rows.items():
        stored = windsift.read_table(conf, "registers", farm=farm)
        assert stored.drop(columns=["turbine", "time"]).to_dict("records") == [values]


def test_an_update_and_a_notebook_on_a_catalog(small_fleet, remote, tmp_path):
    conf = small_fleet.copy(tmp_path, store=new_schema())
    assert not windsift.run(conf, spark=remote, jobs="update", as_of=TODAY).skipped
    small_fleet.assert_same(conf, MONITORING, spark=remote)
    assert run_notebook("weekly_review", remote, conf=str(conf), as_of=str(TODAY))[1]
