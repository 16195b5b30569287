import pandas as pd
import pytest

from support.steps_contract import SERIES, TOTALS, StepsContract, job_on
from windsift.engine.stage import Rows, arrays_of
from windsift.engine.user_frame import UserFrame


class TestInline(StepsContract):
    @pytest.fixture
    def job(self, tmp_path, inline):
        return job_on(str(tmp_path / "store"), inline)


class TestOnSpark(StepsContract):
    @pytest.fixture
    def job(self, tmp_path, spark):
        return job_on(str(tmp_path / "store"), spark)


def test_a_callers_frame_keeps_its_own_key(spark):
    rows = pd.DataFrame({"site": "x", "unit.no": [1] * 30_000 + [2] * 3, "oil temp.": 2})
    rows["at"] = pd.date_range("2020-01-01", periods=len(rows), freq="10min").astype(str)
    given = UserFrame(spark.createDataFrame(rows), ["site", "unit.no"], "at")

    def measure(history):
        assert history.interval == pd.Timedelta("10min") and str(history.time[0]).startswith("2020")
        yield Rows(SERIES, [{"values": history.values["oil temp."]}])

    def add_up(key, series):
        yield Rows(TOTALS, [{"total": arrays_of(series["values"])[0].sum()}])

    measured = given.histories(["oil temp."]).per_turbine(measure, [SERIES])
    totals = given.result(given.engine.per_group(add_up, [TOTALS], {"series": measured[SERIES]})[TOTALS])
    assert sorted(map(tuple, totals.collect())) == [("x", 1, None, 60_000), ("x", 2, None, 6)]
