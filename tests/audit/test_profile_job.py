import numpy as np
import pandas as pd
import pytest
from scipy import stats

import windsift
from support.fleet import stored_farm, table
from support.inline import InlineSession
from windsift.audit.jobs import profile

VARIABLES = ["oil (°C)", "steps", "meter", "stuck", "absent", "holed"]


def registers(turbines=("T1", "T2"), n=30_000):
    rng = np.random.default_rng(0)
    frames = [
        pd.DataFrame(
            {
                "turbine": turbine,
                "time": pd.date_range("2020-10-01", periods=n, freq="10min", tz="UTC"),
                "oil (°C)": rng.gamma(4, 5, n) + np.linspace(0, 30, n),
                "steps": rng.integers(0, 4, n).astype(float),
                "meter": rng.normal(1e9, 1, n),
                "stuck": 0.1,
                "absent": np.nan,
                "holed": rng.choice([np.nan, np.inf, -np.inf, 1, 1, 1], n) * rng.uniform(1, 2, n),
            }
        )
        for turbine in turbines
    ]
    return pd.concat(frames).sample(frac=1, random_state=0)


def train_values(frame, turbine, variable):
    values = frame[frame.turbine == turbine].sort_values("time")[variable].to_numpy()[:21_000]
    return values[np.isfinite(values)]


@pytest.fixture(params=["one span", "several spans"])
def spans(request, monkeypatch):
    if request.param == "several spans":
        monkeypatch.setattr(profile, "SPAN_REGISTERS", 10_000)
    return request.param


def test_exact_statistics_are_numpys(tmp_path, inline, spans):
    frame = registers()
    config = stored_farm(tmp_path, frame, profile={"exact": True})
    assert not windsift.run(config, spark=inline, jobs="profile").problems
    found = table(config, "statistics").set_index(["turbine", "variable"])
    assert len(found) == 2 * len(VARIABLES)
    for (turbine, variable), row in found.drop("absent", level=1).iterrows():
        values = train_values(frame, turbine, variable)
        expected = [len(values), 21_000 - len(values), values.mean(), *np.quantile(values, [0, 0.25, 0.5, 0.75, 1])]
        names = ["count", "missing", "mean", "min", "q1", "median", "q3", "max"]
        assert row[names].tolist() == pytest.approx(expected, rel=1e-13)
        spreads = [values.std(ddof=1), stats.median_abs_deviation(values), 0]
        assert row[["sd", "mad", "rank_error"]].tolist() == pytest.approx(spreads, rel=1e-6, abs=1e-12)
    assert found.loc[("T1", "absent"), "count"] == 0
    assert found.loc[("T1", "absent"), "mean":"mad"].isna().all()


def test_sketched_statistics_are_within_their_stated_error(tmp_path, inline, spans):
    frame = registers()
    config = stored_farm(tmp_path, frame)
    windsift.run(config, spark=inline, jobs="profile")
    found = table(config, "statistics").query("variable != 'absent'")
    assert (found.rank_error.max() > 0) == (spans == "several spans")
    assert found.rank_error.max() <= 0.001
    for row in found.itertuples():
        values = train_values(frame, row.turbine, row.variable)
        checks = [(values, row.q1, 0.25), (values, row.median, 0.5), (values, row.q3, 0.75)]
        for sample, value, share in [*checks, (np.abs(values - row.median), row.mad, 0.5)]:
            assert np.mean(sample < value) - row.rank_error <= share <= np.mean(sample <= value) + row.rank_error
        assert {row.q1, row.median, row.q3} <= set(values)


def test_neither_the_slots_nor_the_fleet_change_the_results_or_the_spark_jobs(tmp_path, spans):
    results = []
    for turbines, slots in ((["T1"], 1), (["T1", "T2", "T3", "T4"], 3)):
        config, session = stored_farm(tmp_path / str(slots), registers(turbines)), InlineSession(slots)
        windsift.run(config, spark=session, jobs="profile")
        results.append((session.jobs, table(config, "statistics").query("turbine == 'T1'").drop(columns="run_id")))
    assert results[0][0] == results[1][0]
    pd.testing.assert_frame_equal(results[0][1], results[1][1])


def test_a_direction_is_described_round_the_circle(tmp_path, inline, spans):
    frame = registers(["T1"])[["turbine", "time"]]
    frame["Wind direction"] = (np.random.default_rng(0).normal(355, 12, len(frame)) % 360).round()
    config = stored_farm(tmp_path, frame)
    windsift.run(config, spark=inline, jobs="profile")
    row = table(config, "statistics").iloc[0]
    assert row["mean"] == pytest.approx(stats.circmean(train_values(frame, "T1", "Wind direction"), 360))
    assert row[["sd", "q1", "median", "q3", "mad"]].tolist() == pytest.approx([12, 347, 355, 3, 8], abs=0.2)
    assert row.direction


def test_a_turbine_with_no_train_part_is_skipped_alone(tmp_path, inline):
    frame = registers(n=500).query("turbine == 'T1' or time >= '2020-10-03T00:00Z'")
    config = stored_farm(tmp_path, frame, split={"train_until": "2020-10-02"})
    (problem,) = windsift.run(config, spark=inline, jobs="profile").skipped
    assert problem["turbine"] == "T2"
    assert "no registers before 2020-10-02" in problem["message"]
    assert table(config, "statistics").query("variable == 'steps'")[["turbine", "count"]].values.tolist() == [
        ["T1", 144]
    ]
