"""The monitoring methods on arrays, against NumPy, SciPy and values worked out on paper."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.signal import lfilter

from windsift.monitoring.detectors.drift.alarm_rule import Observed, TrendAlarm
from windsift.monitoring.detectors.drift.features import build_features, steady_gains
from windsift.monitoring.detectors.drift.residuals import Hourly, robust_mean
from windsift.monitoring.detectors.drift.sisters import compare
from windsift.monitoring.methods.caps import capped
from windsift.monitoring.methods.episodes import Episode, same_alerts
from windsift.monitoring.methods.rules import Rules
from windsift.monitoring.methods.sensors import Cause, Sensor, check_sensor, learn_sensor
from windsift.monitoring.methods.slots import Grid, Slots, smooth


def slots_of(grid):
    return Slots(0, np.ones(len(grid), bool), np.isfinite(grid) / 6, {"x": grid}, {})


@pytest.mark.parametrize("hours", [0.5, 2, 8])
def test_smoothing_is_a_first_order_lag_that_forgets_after_two_days(hours):
    grid = np.random.default_rng(0).random((8, 144))
    keep = np.exp(-1 / (6 * hours))
    np.testing.assert_allclose(smooth(grid, hours).ravel(), lfilter([1 - keep], [1, -keep], grid.ravel()), atol=2e-3)
    np.testing.assert_array_equal(smooth(grid, hours)[5:], smooth(grid[3:], hours)[2:])


def test_registers_off_the_grid_are_averaged_into_their_slot():
    time = np.datetime64("1970-01-02") + np.array([1, 6, 12, 17], "timedelta64[m]")
    grid = Grid(time, np.timedelta64(5, "m"), np.array([True, True, True, False]), range(3))
    slots = grid.slots({"x": np.array([1.0, 3.0, 5.0, 100.0])}, {})
    assert slots.values["x"][1, :2].tolist() == [2, 5]
    assert slots.hours.sum() == pytest.approx(0.25)
    assert slots.present.tolist() == [False, True, False]


def test_gain_is_the_sum_of_an_inputs_coefficients():
    inputs = [Sensor("air", "ambient", 0, 30, 12, 5, 4, 20), Sensor("rpm", "speed", 0, 30, 20, 3, 4, 20)]
    names = build_features(inputs, [np.ones((1, 144))] * 2).names
    coefficients = [0.1 if name.startswith("air") else 0.5 * name.startswith("rpm") for name in names]
    assert steady_gains(inputs, lambda features: features.combine(coefficients)) == pytest.approx([0.4, 2.0], rel=1e-3)


def test_one_wild_hour_barely_moves_the_day():
    values = np.array([[1.0] * 23 + [49.0]])
    assert values.mean() == 3
    assert robust_mean(values, np.ones((1, 24)))[0] == pytest.approx(1, abs=0.15)


def test_error_codes_in_the_train_part_do_not_widen_what_is_believed():
    grid = 50 + 5 * np.sin(np.arange(20 * 144) / 30).reshape(20, 144)
    grid[3:5] = 850
    sensor = learn_sensor("x", "target", slots_of(grid), np.zeros(grid.shape, bool))
    assert sensor.high == pytest.approx(55, abs=0.1)
    assert np.flatnonzero(check_sensor(sensor, slots_of(grid)).cause == Cause.OUT_OF_RANGE).tolist() == [3, 4]


@pytest.mark.parametrize(("digits", "is_frozen"), [(0, False), (1, True)])
def test_air_in_whole_degrees_may_stand_still_for_longer_than_it_did_in_summer(digits, is_frozen):
    grid = np.round(20 + 6 * np.sin(np.arange(20 * 144) * np.pi / 72), digits).reshape(20, 144)
    sensor = learn_sensor("x", "ambient", slots_of(grid), np.zeros(grid.shape, bool))
    grid[10, 30:120] = 8
    assert (check_sensor(sensor, slots_of(grid)).cause[10] == Cause.FROZEN) == is_frozen


def test_a_day_at_rated_power_is_not_a_frozen_sensor():
    grid = np.random.default_rng(0).uniform(0, 2000, (4, 144))
    grid[1], grid[3] = 2000, 700
    checked = check_sensor(Sensor("x", "load", 0, 2000, 800, 600, 1500, 6), slots_of(grid))
    assert checked.held.tolist() == [False, False, False, True]


def hourly(values, gap=np.inf, serves=True):
    values = np.broadcast_to(values, (1, 24))
    return Hourly(np.arange(1), values, np.isfinite(values) * 1.0, np.array([serves]), np.zeros(1), np.array([gap]))


@given(arrays(float, st.tuples(st.integers(2, 9), st.just(24)), elements=st.integers(-4, 4).map(float)))
def test_common_part_is_the_median_of_the_others(values):
    for own, result in enumerate(compare([hourly(row) for row in values], 3)):
        assert result.common[0] == pytest.approx(np.median(np.delete(values, own, axis=0), axis=0).mean())
        assert result.sisters[0] == len(values) - 1


@pytest.mark.parametrize("residuals", [[10, 0], [10, 0, 0], [10, 10, 0, 0], [-10, 0, 0]])
def test_a_faulty_sister_is_not_passed_on(residuals):
    compared = compare([hourly(float(value), gap=1.5) for value in residuals], 3)
    assert [one.difference[0] for one in compared] == residuals


def test_a_turbine_that_does_not_serve_is_still_compared():
    serving, learning = compare([hourly(1.0), hourly(5.0, serves=False)], 3)
    assert np.isnan(serving.difference[0])
    assert learning.difference[0] == 4


def test_a_cap_lasts_some_hours_beyond_its_flat_top_and_rated_power_is_none():
    load = np.tile(0.5 + 0.1 * (np.arange(144) % 2), (2, 1))
    load[:, 30:90] = [[0.4], [1.0]]
    assert capped(load)[0, [29, 40, 95, 143]].tolist() == [False, True, True, False]
    assert not capped(load)[1].any()


def statuses(deviations, **rules):
    detector = TrendAlarm()
    return [detector.step(Observed(day, d, d, 24, True, 1.0, 1.6), Rules(**rules)) for day, d in enumerate(deviations)]


def test_alert_needs_its_days_and_clears_lower_than_it_was_raised():
    found = statuses([0] * 10 + [5] * 5 + [0.8] * 10 + [0] * 5)
    assert found[10:13] == ["normal", "normal", "alert"]
    assert set(found[13:25]) == {"alert"}
    assert found[-1] == "normal"
    assert statuses([0] * 10 + [5] * 9, confirm_days=7).index("alert") == 16


def test_just_short_is_watch_and_falls_can_be_turned_off():
    assert statuses([0] * 10 + [0.9] * 8)[-1] == "watch"
    assert statuses([0] * 10 + [-9] * 9)[-1] == "alert"
    assert set(statuses([0] * 10 + [-9] * 9, falls=False)) == {"normal"}


def test_an_alert_that_rescoring_splits_leaves_its_id_to_the_nearer_part():
    before = {"a": Episode("g", 10, 40), "b": Episode("h", 10, 12)}
    after = [Episode("g", 12, 20), Episode("g", 30, 40), Episode("h", 50)]
    assert same_alerts(before, after) == ["a", None, None]
