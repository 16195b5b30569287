import numpy as np
import pandas as pd
import pytest
from scipy import stats

from windsift import OutlierFilter
from windsift.core.directions import circular_mean, is_direction, named_as_direction, unwrap

RNG = np.random.default_rng(0)
NORTHERLY = (RNG.normal(340, 12, 2000) % 360).round(1)


@pytest.mark.parametrize("name", ["Amb_WindDir_Abs_Avg", "Nacelle position (°)", "Wa_avg", "Windrichtung", "风向"])
def test_names_of_directions(name):
    assert named_as_direction(name)


@pytest.mark.parametrize("name", ["Wind direction, Standard deviation (°)", "Wa_std", "Pitch angle", "Direct current"])
def test_names_of_other_things(name):
    assert not named_as_direction(name)


def test_values_that_run_through_the_seam_need_no_name():
    assert is_direction(0, NORTHERLY)
    assert is_direction(0, NORTHERLY - 180)
    assert not is_direction(0, NORTHERLY, configured=[])
    assert is_direction("x [°]", NORTHERLY / 2, configured=["x [*"])


@pytest.mark.parametrize("values", [RNG.normal(50, 9, 2000), np.clip(RNG.normal(180, 150, 2000), 0, 360)])
def test_a_temperature_or_a_360_kw_turbine_is_no_direction(values):
    assert not is_direction("x", values)


def test_the_mean_is_scipys_and_error_codes_stay_off_the_circle():
    assert circular_mean(np.append(NORTHERLY, -999)) == pytest.approx(stats.circmean(NORTHERLY, 360))
    assert unwrap(np.array([5.0, 300, -999]), 340).tolist() == [365, 300, -999]


@pytest.mark.parametrize("method", ["esd", "quantile", "hampel3"])
def test_turning_the_compass_changes_no_outlier(method):
    angles = np.append(NORTHERLY, [90, 250])
    frame = pd.DataFrame({"Wind direction": angles, "turned": (angles + 180) % 360})
    removed = OutlierFilter(method).fit_transform(frame).isna()
    assert removed["Wind direction"].tolist() == removed["turned"].tolist()
    assert removed["turned"][-2:].all()
    assert OutlierFilter(method, directions=[]).fit_transform(frame).isna().sum().iloc[0] > 80
