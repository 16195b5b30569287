import numpy as np
import pytest

from support.faulty_farm import L1, L2, PHASES, REPAIR_DAY, alerting
from support.turbines import OIL, TRANSFORMER, date
from windsift.monitoring.detectors.fleet import daily_offsets
from windsift.monitoring.methods.hourly import median_of_others, quantile


def test_only_the_turbines_that_are_hot_stand_out(findings):
    hot = {*(("T4", phase) for phase in PHASES), ("T5", TRANSFORMER), ("T7", OIL)}
    assert set(alerting(findings, "fleet")) - {("T3", L2)} == hot


def test_a_generator_that_was_hot_in_the_train_part_is_seen_on_the_first_days(findings):
    found = alerting(findings, "fleet")["T4", L1]
    assert found.day <= date(62)
    assert (found.urgency, found.value) == ("plan", pytest.approx(14, abs=3))


def test_a_bad_repair_and_a_hot_newcomer_are_seen_within_two_weeks(findings):
    alerts = alerting(findings, "fleet")
    assert date(REPAIR_DAY) < alerts["T5", TRANSFORMER].day <= date(REPAIR_DAY + 14)
    assert alerts["T7", OIL].day <= date(95 + 14)


def test_a_turbine_that_works_harder_or_stands_in_warmer_air_is_not_hotter():
    load = np.tile(np.linspace(0.05, 1, 24), (4, 1, 1))
    load[0, 0] = np.r_[load[0, 0, 12:], load[0, 0, 12:]]
    air = np.array([10.0, 15, 10, 10])[:, None, None] * np.ones(load.shape)
    hourly = 30 + 60 * load + 0.7 * air + np.array([0, 0, 0, 9])[:, None, None]
    offsets = daily_offsets(hourly, load, air, 3)[:, 0]
    assert offsets - offsets[2] == pytest.approx([0, 0, 0, 9], abs=1)


@pytest.mark.filterwarnings("ignore:All-NaN")
def test_the_fast_medians_are_numpys():
    random = np.random.default_rng(0)
    values = np.where(random.uniform(size=(5, 300)) < 0.4, np.nan, random.integers(0, 6, (5, 300)))
    np.testing.assert_allclose(quantile(values, 0.3), np.nanquantile(values, 0.3, axis=0))
    expected = [np.nanmedian(np.delete(values, row, axis=0), axis=0) for row in range(5)]
    np.testing.assert_array_equal(median_of_others(values), expected)
