"""The parts that detectors are made of, against NumPy, SciPy and values worked out on paper."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

from windsift.core.arrays import median
from windsift.monitoring.alarms.baseline import Baselines, spreads_allowed
from windsift.monitoring.alarms.bursts import daily_bursts
from windsift.monitoring.alarms.episodes import Episode, same_alerts
from windsift.monitoring.alarms.rule import AlarmRule
from windsift.monitoring.normality.jumps import jumped, level_before
from windsift.monitoring.normality.sisters import Make, group_by_make, median_of_others
from windsift.monitoring.signals.sensors import Check, Sensor
from windsift.monitoring.signals.setup import Roles, Setup, Subsystem
from windsift.monitoring.signals.slots import Bands, Grid, hourly, quantiles, smooth, weighted_mean


@pytest.mark.parametrize("hours", [0.5, 2, 8])
def test_smoothing_is_a_first_order_lag_that_forgets_after_two_days(hours):
    grid, keep = np.random.default_rng(0).random((8, 144)), np.exp(-1 / (6 * hours))
    expected = signal.lfilter([1 - keep], [1, -keep], grid.ravel())
    np.testing.assert_allclose(smooth(grid, hours).ravel(), expected, atol=2e-3)
    np.testing.assert_array_equal(smooth(grid, hours)[5:], smooth(grid[3:], hours)[2:])


def test_registers_off_the_grid_are_averaged_into_their_slot():
    time = np.datetime64("1970-01-02") + np.array([1, 6, 12, 17], "timedelta64[m]")
    grid = Grid(time, np.timedelta64(5, "m"), np.array([True, True, True, False]), range(3))
    assert grid.mean(np.array([1.0, 3.0, 5.0, 100.0]))[1, :2].tolist() == [2, 5]
    assert grid.hours.sum() == pytest.approx(0.25)


def test_an_hour_is_the_trimmed_mean_of_its_slots():
    grid = np.random.default_rng(0).normal(size=(2, 144))
    np.testing.assert_allclose(hourly(grid), stats.trim_mean(grid.reshape(2, 24, 6), 0.17, axis=-1))


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_the_fast_medians_are_numpys():
    random = np.random.default_rng(0)
    values = np.where(random.uniform(size=(5, 300)) < 0.4, np.nan, random.integers(0, 6, (5, 300)))
    np.testing.assert_array_equal(median(values, 0), np.nanmedian(values, axis=0))
    shares = [0, 0.16, 0.5, 0.999, 1]
    assert quantiles(noise := values + random.random(values.shape), shares) == pytest.approx(
        np.nanquantile(noise, shares)
    )
    expected = [np.nanmedian(np.delete(values, row, axis=0), axis=0) for row in range(5)]
    np.testing.assert_array_equal(median_of_others(values), expected)


def test_means_by_band_draw_wild_hours_in_to_their_bands_median():
    random = np.random.default_rng(0)
    load, hours, values = random.random((3, 30, 24))
    values = np.where(random.random(values.shape) < 0.3, np.nan, values**-2)
    means, weights = Bands(load, hours, 3).means(values, reach=2.0)
    for (day, band), found in np.ndenumerate(means):
        own = ((3 * load[day]).astype(int) == band) & np.isfinite(values[day])
        middle = np.median(values[day, own])
        assert found == pytest.approx(
            np.average(values[day, own].clip(middle - 2, middle + 2), weights=hours[day, own])
        )
        assert weights[day, band] == pytest.approx(hours[day, own].sum())
    np.testing.assert_allclose(weighted_mean(values, hours), np.ma.average(np.ma.masked_invalid(values), 1, hours))


def test_a_jump_counts_for_three_running_hours_and_is_seen_from_rest():
    readings, runs = np.full((2, 144), 40.0), np.ones((2, 144), bool)
    readings[0, 60:], runs[0, 66:78] = 70, False  # up at 10:00, then two hours at rest
    readings[1, 33:], readings[1, :33], runs[1, 24:48] = 40, 70, False  # down at 05:30, at rest until 08:00
    sides = jumped(np.where(runs, readings, np.nan), np.where(runs, np.nan, readings), 20.0)
    assert {hour: side for hour, side in enumerate(sides.ravel()) if side} == {10: 1, 13: 1, 14: 1} | dict.fromkeys(
        (32, 33, 34), -1
    )


def test_the_level_before_is_the_median_of_six_running_hours_that_ended_two_earlier():
    random = np.random.default_rng(0)
    residual = np.where(random.random((5, 24)) < 0.4, np.nan, random.normal(size=(5, 24)))
    wanted = random.random(residual.shape) < 0.5
    expected = pd.Series(residual.ravel()).dropna().rolling(6, 1).median().shift(2).reindex(range(120), fill_value=0)
    np.testing.assert_allclose(level_before(residual, wanted).ravel(), expected.fillna(0) * wanted.ravel())


def test_names_tell_what_is_watched_and_under_which_subsystem():
    names = ("P", "Gear_Oil_Temp", "Gear_Oil_Temp_Max", "Gear_Oil_Temp_Std", "Getriebelager Temperatur", "Blade_Angle")
    names += ("Ambient_Temp", "Wind_Speed", "Energy_Counter", "Power_Setpoint", "Yaw_Error", "sensor_7")
    setup = Setup(Roles(power="P"), {"drive": Subsystem(("Gear_Oil_Temp",))}, variables=names)
    assert list(setup.watched) == [
        ("drive", "Gear_Oil_Temp"),
        ("drive", "Getriebelager Temperatur"),
        ("other", "sensor_7"),
        ("pitch", "Blade_Angle"),
        ("yaw", "Yaw_Error"),
    ]


def test_a_sensor_may_be_still_for_twice_as_long_as_it_has_been():
    grid = np.repeat(np.arange(20 * 6) % 7 + 40.0, 24).reshape(20, 144)
    sensor = Sensor.of(grid, is_temperature=True)
    grid[5, :40], grid[10, :60], grid[15, :6] = 30, 30, 400
    assert sensor.checked(grid).check[[5, 10, 15]].tolist() == [Check.OK, Check.FROZEN, Check.OUT_OF_RANGE]


def test_a_newcomer_that_has_not_reached_its_rating_joins_the_next_larger_make():
    signals = ("a", "b", "c")
    makes = {name: Make(power, 1500, signals, True) for name, power in (("A", 2000), ("B", 3300), ("C", 2050))}
    makes |= {"D": Make(2000, 1800, signals, True), "E": Make(2000, 1500, ("a", "x", "y"), True), "F": Make(2700, 1400)}
    assert group_by_make(makes) == [["A", "C"], ["B", "F"], ["D"], ["E"]]


@pytest.mark.parametrize("signals", [1, 30, 300])
def test_the_budget_is_the_whole_turbines_however_many_signals_it_has(signals):
    assert 2 * stats.norm.sf(spreads_allowed(0.5, signals, spell_days=1)) * 365 * signals == pytest.approx(0.5)


def test_a_baseline_learns_the_level_and_spread_of_noise_and_nothing_of_a_fault():
    baselines, yes = Baselines({}, np.full(3, 5.0)), np.ones(3, bool)

    def follow(values, is_healthy):
        baselines.observe(values, np.full(3, 24), 0)
        baselines.learn(values, 0, is_healthy, np.full(3, 6), ~yes)

    for values in np.random.default_rng(0).normal([3, -2, np.nan], [2, 1, 1], (600, 3)):
        follow(values, yes)
    level, spread = baselines.level.copy(), baselines.spread.copy()
    assert (level, spread) == (pytest.approx([3, -2, 0], abs=0.8), pytest.approx([2, 1, 5], abs=0.3))
    for _ in range(50):
        follow(np.full(3, 20.0), ~yes)
    assert (baselines.level.tolist(), baselines.spread.tolist()) == (level.tolist(), spread.tolist())
    assert baselines.trend == pytest.approx(20 - level, abs=0.01)


def test_only_healthy_hours_in_the_band_that_was_off_clear_an_alert():
    rule, state = AlarmRule(confirm_days=2, clear_days=1, release=0.5), {}
    hot, calm, healthy = (True, [(10, 0), (14, 3)]), (False, [(24, 0), (0, np.nan)]), (False, [(10, 0), (14, 0)])
    days = [hot, calm, hot, *[calm] * 30, healthy, healthy]
    since = [rule.follow(day, state, is_off, is_off, bands) for day, (is_off, bands) in enumerate(days)]
    assert since == [None, None, *[2] * 32, None]


def test_lines_that_follow_each_other_closely_are_one_burst():
    minutes = np.array([0, 30, 80, 300, *range(1440, 2880, 120)])
    assert daily_bursts(np.datetime64("1970-01-01", "us") + minutes * np.timedelta64(1, "m"), range(3)).tolist() == [
        2,
        4,
        0,
    ]


def test_an_alert_that_rescoring_splits_leaves_its_id_to_the_open_part_or_else_the_nearer():
    after = [Episode("g", 12, 20), Episode("g", 30), Episode("h", 50)]
    assert same_alerts({"a": Episode("g", 10, 40), "b": Episode("h", 10, 12)}, after) == ["a", None, None]
    assert same_alerts({"a": Episode("g", 10)}, after) == [None, "a", None]
