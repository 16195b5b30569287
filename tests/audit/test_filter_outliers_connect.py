import pytest
from pyspark.sql import SparkSession

from support.servers import connect_server
from windsift import filter_outliers

pytestmark = pytest.mark.platform


def test_filter_outliers_over_spark_connect(tmp_path):
    with connect_server(tmp_path, delta=False) as url:
        session = SparkSession.builder.remote(url).create()
        try:
            rows = [(turbine, level + n) for turbine, level in (("T1", 0.0), ("T2", 850.0)) for n in range(10)]
            df = session.createDataFrame([*rows, ("T1", 850.0)], "turbine string, oil double")
            assert set(map(tuple, filter_outliers(df, "quantile").collect())) == {*rows, ("T1", None)}
            assert filter_outliers(df.limit(0)).collect() == []
        finally:
            session.stop()
