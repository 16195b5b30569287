import math
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from windsift import OutlierFilter, filter_outliers

VARIABLES = ["oil.temp (`C`)", "steps"]


@pytest.fixture(scope="module")
def registers():
    rng = np.random.default_rng(0)
    turbine = rng.choice(np.array(["T1", "T'2", None]), 3000)
    oil = rng.standard_t(3, 3000) + 50 * (turbine == "T1")
    oil[::50] = np.nan
    columns = {VARIABLES[0]: oil, "steps": rng.geometric(0.2, 3000)}
    return pd.DataFrame({"id": [f"{n:04}" for n in range(3000)], "turbine": turbine, **columns})


def in_order(df):
    return df.toPandas().sort_values("id", ignore_index=True)


@pytest.mark.parametrize(("method", "partitions"), [("esd", 1), ("quantile", 3), ("hampel", 2)])
def test_each_turbine_gets_the_estimators_result(spark, registers, method, partitions):
    df = spark.createDataFrame(registers).repartition(partitions)
    filtered = filter_outliers(df, method=method, by="turbine")
    groups = registers.groupby("turbine", dropna=False)[VARIABLES]
    expected = pd.concat(OutlierFilter(method).fit_transform(rows) for _, rows in groups).sort_index()
    assert filtered.dtypes == df.dtypes
    assert (expected.isna().sum() > registers[VARIABLES].isna().sum()).all()
    pd.testing.assert_frame_equal(in_order(filtered), pd.concat([registers[["id", "turbine"]], expected], axis=1))


def test_a_large_group_is_sketched_within_the_rank_error(spark):
    df = spark.range(0, 200_000, numPartitions=2).selectExpr("cast(id as double) as x")
    low, high = filter_outliers(df, "hampel", by=None).selectExpr("min(x)", "max(x)").first()
    assert (low, high) == pytest.approx((100_000 - 74_130, 100_000 + 74_130), abs=200)


def test_bounds_come_from_the_train_rows_and_what_is_left_alone_is_said(spark):
    rows = [("T1", float(n), 1.0, Decimal(n)) for n in range(10)]
    later = [("T1", 99.0, 7.0, Decimal(99)), ("T1", math.nan, None, None), ("T2", 99.0, 7.0, Decimal(99))]
    train, df = (
        spark.createDataFrame(r, "turbine string, x double, stuck double, d decimal(5)") for r in (rows, later)
    )
    with pytest.warns(UserWarning, match="stuck|T2") as caught:
        found = filter_outliers(df, "quantile", fit_on=train).collect()
    assert len([warning for warning in caught if warning.filename == __file__]) == 2
    assert repr([tuple(row) for row in found]) == repr([("T1", None, 7.0, None), *later[1:]])


def test_ranges_agree_with_the_estimator(spark):
    frame = pd.DataFrame({"bearing": [50.2, 70, 40, 40, 40, 850], "air": [20.2, 20, -999, np.nan, np.inf, 10]})
    ranges = {"bearing": {"relative_to": "air", "min": -30, "max": 30}, "air": {"min": -60}}
    found = filter_outliers(spark.createDataFrame(frame), "range", ranges=ranges).toPandas()
    assert found.bearing.isna().tolist() == [False, True, False, False, False, True]
    pd.testing.assert_frame_equal(found, OutlierFilter("range", ranges=ranges).fit_transform(frame))


def test_an_empty_frame_stays_empty(spark):
    assert filter_outliers(spark.createDataFrame([], "turbine string, x double")).collect() == []


def test_wrong_arguments_say_the_way_out(spark, registers):
    df = spark.createDataFrame(registers)
    with pytest.raises(ValueError, match="Did you mean 'turbine'"):
        filter_outliers(df, by="Turbine")
    with pytest.raises(ValueError, match="not a numeric column"):
        filter_outliers(df, columns="id")
    with pytest.raises(TypeError, match="OutlierFilter"):
        filter_outliers(registers)


def test_directions_and_overflows_agree_with_the_estimator(spark):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"heading": np.append(rng.normal(340, 12, 499) % 360, 90), "stuck": [1.0] * 499 + [np.inf]})
    with pytest.warns(UserWarning, match="stuck"):
        found = filter_outliers(spark.createDataFrame(frame), by=None).toPandas()
    pd.testing.assert_frame_equal(found, OutlierFilter().fit_transform(frame))
    assert found.iloc[-1].isna().all()
