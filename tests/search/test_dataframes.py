"""The criteria and the search on a caller's own DataFrame."""

import numpy as np
import pandas as pd
import pytest

import windsift
from windsift.search.tables import RANKINGS, SUBSETS

VARIABLES = ["a.b", "oil (°C)", "c", "d"]


@pytest.fixture(scope="module")
def rows():
    """On unit 1, `c` and `d` tell only together. On unit 2 the oil tells. Unit 3 has no fault."""
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(1800, 4)), columns=VARIABLES).assign(unit=np.repeat([1, 2, 3], 600))
    fault = np.select(
        [frame["unit"] == 1, frame["unit"] == 2], [frame["c"] * frame["d"] > 0, frame["oil (°C)"] > 1], False
    )
    return frame.assign(state=np.where(fault, "fault", "normal"), at=pd.date_range("2020", periods=1800, freq="10min"))


def test_rankings_are_the_estimators_and_a_turbine_without_any_says_why(spark, rows):
    arguments = {"label": "state", "pos_label": "fault", "by": "unit", "time": "at"}
    found = windsift.rank_variables(spark.createDataFrame(rows).repartition(3), **arguments).toPandas()
    assert list(found) == ["unit", *(column.name for column in RANKINGS.columns[1:]), "reason"]
    own, ranked = rows.query("unit == 2"), found.query("unit == 2").sort_values("rank")
    expected = windsift.InformationSelector("jmi", 4).fit(own[VARIABLES], own["state"])
    assert ranked["variable"].tolist() == [VARIABLES[at] for at in expected.ranking_]
    assert ranked["score"].tolist() == pytest.approx(expected.scores_)
    assert "too few fault registers" in found.query("unit == 3")["reason"].item()


def test_subsets_are_searched_for_each_turbine_and_only_when_asked_for(spark, rows):
    df = spark.createDataFrame(rows.assign(state=rows["state"] == "fault"))
    jobs = spark.sparkContext.statusTracker().getJobIdsForGroup
    before = jobs()
    lazy = windsift.search_subsets(df, label="state", by="unit", time="at", max_size=2, splits=4)
    assert jobs() == before
    assert lazy.columns == ["unit", *(column.name for column in SUBSETS.columns[1:]), "reason"]
    best = lazy.toPandas().query("method == 'search' and rank == 1").set_index(["unit", "size"])
    assert (list(best["variables"][1, 2]), list(best["variables"][2, 1])) == (["c", "d"], ["oil (°C)"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"label": "stat"}, "Did you mean state"),
        ({"label": "state"}, "pos_label"),
        ({"label": "c", "criterion": "jim"}, "criteria: .*'jmi'"),
        ({"label": "c", "n_feature": 3}, "n_feature: there is no such argument"),
    ],
)
def test_a_wrong_argument_is_refused_at_once(spark, rows, arguments, message):
    with pytest.raises(windsift.ConfigError, match=message):
        windsift.rank_variables(spark.createDataFrame(rows[:5]), by="unit", time="at", **arguments)
