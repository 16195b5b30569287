"""The shape of Databricks serverless: Spark Connect, delta-spark with jars from Maven, and tables in a catalog."""

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.cross_decomposition import PLSRegression

import windsift
from support.notebooks import run_notebook
from support.small_fleet import EVERY_RESULT, MONITORING, TODAY

ROLES = {"power": "Active_Power", "wind": "Wind_Speed", "ambient": "Ambient_Temp", "speed": "Generator_Speed"}
TARGET, INPUTS = "Generator_Winding_Temp", ["Active_Power", "Ambient_Temp", "Generator_Speed"]
NAMES = {"by": "Turbine", "time": "Timestamp"}


@pytest.fixture(scope="module")
def exported(small_fleet):
    files = sorted((small_fleet.conf.parent / "exports/scada").glob("*.csv"))
    rows = pd.concat(pd.read_csv(file, usecols=[*NAMES.values(), TARGET, *ROLES.values()]) for file in files)
    rows["Timestamp"] = pd.to_datetime(rows["Timestamp"], utc=True)
    return rows.assign(Hot=rows[TARGET] > rows[TARGET].quantile(0.9)).reset_index(drop=True)


@pytest.fixture
def df(remote, exported, tmp_path_factory):
    exported.to_parquet(path := tmp_path_factory.mktemp("frame") / "rows.parquet", coerce_timestamps="us")
    return remote.read.parquet(f"file:{path}")


def as_folder(conf, remote, schema):
    """A second engine reads what Spark wrote, which also spares a query per table."""
    location = next(row for row in remote.sql(f"DESCRIBE SCHEMA {schema}").collect() if row.info_name == "Location")
    return yaml.safe_load(conf.read_text()) | {"store": location.info_value.removeprefix("file:")}


@pytest.mark.timeout(2400)
@pytest.mark.parametrize(
    ("jobs", "tables"), [("update", MONITORING), pytest.param("run", EVERY_RESULT, marks=pytest.mark.platform)]
)
def test_jobs_in_a_catalog_give_the_embedded_engines_results(small_fleet, remote, tmp_path, jobs, tables):
    schema = f"wind_{jobs}"
    conf = small_fleet.copy(tmp_path, store={"catalog": "spark_catalog", "schema": schema}, spark={"tasks": 1})
    assert not windsift.run(conf, spark=remote, jobs=jobs, as_of=TODAY).skipped
    assert not [row for row in remote.sql(f"SHOW TABLES IN {schema}").collect() if "scratch" in row.tableName]
    alerts = windsift.spark_table(conf, "alerts", spark=remote)
    assert "SIM05" in {row.turbine for row in alerts.collect()}

    stored = as_folder(conf, remote, schema)
    small_fleet.assert_same(stored, tables)
    assert len(windsift.read_table(stored, "origins"))  # its UDF gives arrays of strings


def test_statistics_and_filters(df, exported):
    found = windsift.describe_variables(df, [TARGET], exact=True, **NAMES).toPandas().set_index("Turbine")
    expected = exported.groupby("Turbine")[TARGET]
    np.testing.assert_allclose(found["median"].sort_index(), expected.median())
    kept = windsift.filter_outliers(df.select("Turbine", TARGET), "esd", by="Turbine", t=2).dropna().count()
    assert kept == ((exported[TARGET] - expected.transform("mean")).abs() <= 2 * expected.transform("std")).sum()


def test_pls_is_a_pandas_udf_that_agrees_with_scikit_learn(df, exported, capsys):
    models = windsift.train_pls(df, TARGET, INPUTS, components=2, **NAMES)
    models.explain()
    assert "FlatMapGroupsInPandas" in capsys.readouterr().out
    found = windsift.predict_pls(df, models, by="Turbine").where("Turbine = 'SIM01'").toPandas().dropna()
    own = exported[exported["Turbine"] == "SIM01"].dropna(subset=[TARGET, *INPUTS])
    expected = PLSRegression(2).fit(own[INPUTS], own[TARGET]).predict(found[INPUTS])
    np.testing.assert_allclose(found["expected"], expected, rtol=1e-6)


def test_the_notebook_that_needs_no_store(remote, df):
    df.createOrReplaceTempView("scada")
    roles = ", ".join(f"{role}={name}" for role, name in ROLES.items())
    answers = {"table": "scada", "target": TARGET, "label": "Hot", "roles": roles, "train_until": "2024-06-13"}
    shown, _ = run_notebook("own_dataframe", remote, **answers, **NAMES, max_size="2", splits="2")
    _, audit, _, rankings, subsets, alerts = shown
    assert {row["filter"] for row in audit.collect()} >= {"none", "esd", "quantile", "hampel"}
    # The label is the target above a limit.
    assert [row.variable for row in rankings.collect() if row["rank"] == 1] == [TARGET] * 3
    assert [row.variables for row in subsets.collect() if row["size"] == 1] == [[TARGET]] * 3
    assert {row.Turbine for row in alerts.collect() if row.subsystem == "component"} == {"SIM05"}
