import numpy as np
import pandas as pd
import pytest
from scipy import stats

from windsift.audit.methods import preselection
from windsift.audit.methods.preselection import Preselector
from windsift.core.screening import (
    constants,
    correlations,
    counters,
    lagged_sample,
    near_copies,
    near_copy_rows,
    same_sensor,
)

DAY = np.repeat(np.arange(60), 24)


def chooser(frame):
    preselector = Preselector(DAY, ["Oil_Avg"])
    for name, values in frame.items():
        preselector.add(name, values.to_numpy())
    return preselector


@pytest.fixture
def states():
    return np.where((DAY % 6 == 0) & (np.arange(len(DAY)) % 24 == 5), 2, 0)


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    event = DAY % 6 == 0
    noise = rng.normal(size=(6, len(DAY)))
    oil = 50 + 3 * noise[0] + 5 * event
    return pd.DataFrame(
        {
            "Oil_Avg": oil,
            "Oil_Max": oil + 3 * noise[1],
            "fahrenheit": oil * 1.8 + 32,
            "late": np.roll(oil, 2),
            "energy": np.cumsum(np.abs(noise[2])) % 500,
            "stuck": 1.0,
            "weak": noise[3] + 0.4 * event,
            "strong": noise[4] + 3 * event,
            "load": noise[0] + 0.3 * noise[5],
            "patchy": np.where(DAY < 20, noise[5] + 9 * event, np.nan),
        }
    )


@pytest.mark.parametrize(
    ("target", "same", "other"),
    [
        ("Gear_Oil_Temp_Avg", "Gear_Oil_Temp_Std", "Gear_Bear_Temp_Avg"),
        ("Gost_avg", "Gost_min", "Git_avg"),
        ("Wind speed (m/s)", "Wind speed, Standard deviation (m/s)", "Wind speed Sensor 1 (m/s)"),
        ("GenBear1TempMean", "GenBear1TempStdDev", "GenBear2TempMean"),
        ("齿轮箱油温平均值", "齿轮箱油温最大值", "环境温度平均值"),
    ],
)
def test_statistics_of_one_sensor(target, same, other):
    assert same_sensor([same, other], target).tolist() == [True, False]


def test_screening_finds_each_kind_and_is_not_fooled_by_an_outage(frame):
    frame.iloc[100, [0, 1, 2, 6, 7, 8]] = -999
    values, names = frame.to_numpy(), frame.columns
    assert list(names[constants(values)]) == ["stuck"]
    assert list(names[counters(values)]) == ["energy"]
    copies = near_copies(values[near_copy_rows(len(values))], [lagged_sample(values[:, 0])])[:, 0] & ~same_sensor(
        names, "Oil_Avg"
    )
    assert list(names[copies]) == ["fahrenheit", "late"]


def test_p_values_are_scipys_on_daily_means_of_known_days(frame, states):
    states[DAY < 5] = -1
    frame = frame.drop(columns="stuck")
    means = frame[DAY >= 5].groupby(DAY[DAY >= 5]).mean()
    event = means.index % 6 == 0
    peer = stats.ttest_ind(means[event], means[~event], equal_var=False, nan_policy="omit").pvalue
    np.testing.assert_allclose(chooser(frame).p_values(states), peer, rtol=1e-8)


def test_significant_candidates_come_smallest_p_first(frame, states):
    chosen = chooser(frame).choose("Oil_Avg", states)
    assert (chosen.names, chosen.rule) == (("strong", "weak"), preselection.T_TEST)
    assert chooser(frame).choose("Oil_Avg", states, most=1).names == ("strong",)


def test_fall_backs_take_the_best_correlated_and_say_why(frame, states):
    choose = chooser(frame).choose
    for chosen, rule in (
        (choose("Oil_Avg", np.where(DAY < 12, states, 0)), preselection.FEW_EVENT_DAYS),
        (choose("Oil_Avg", np.full(len(DAY), -1)), preselection.FEW_EVENT_DAYS),
        (choose("Oil_Avg", states, significance=1e-300), preselection.NOTHING_SIGNIFICANT),
    ):
        assert (chosen.names, chosen.rule) == (("load", "strong", "weak"), rule)


def test_correlations_are_pandas_over_the_rows_that_have_both(frame):
    found = correlations(frame.to_numpy(), frame["Oil_Avg"].to_numpy())
    np.testing.assert_allclose(found, frame.corr()["Oil_Avg"], atol=1e-12)
