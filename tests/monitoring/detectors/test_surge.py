import json

import numpy as np
import pandas as pd
import pytest

from support.faulty_farm import PRESSURE, alerting, faulty
from support.turbines import OIL, date
from windsift.monitoring.detectors.surge.excursions import Context, excursions, register_jumps
from windsift.monitoring.detectors.surge.limits import breaches
from windsift.monitoring.methods.setup import Limit


def test_only_the_step_the_excursion_and_the_limit_are_surges(findings):
    assert set(alerting(findings, "surge")) == {("T1", OIL), ("T2", OIL), ("T3", PRESSURE)}


def test_a_step_is_now_within_two_hours_and_says_that_it_stepped(findings):
    found = alerting(findings, "surge")["T1", OIL]
    assert pd.Timedelta(0) < found.raised_at - faulty()[1]["step"] <= pd.Timedelta(hours=2)
    assert (found.urgency, found.sensor, found.value) == ("now", OIL, pytest.approx(25, abs=3))
    details = json.loads(found.details)
    assert details["sensor_checked"]
    assert "stepped" in details["against"][0]


def test_a_surge_that_is_over_says_so_and_then_clears(findings):
    rows = findings.query("turbine == 'T1' and detector == 'surge' and signal == @OIL and status == 'alert'")
    assert (rows.cause.iloc[-1], rows.urgency.iloc[-1]) == ("over", "plan")
    assert rows.day.max() < date(82)


def test_a_smooth_excursion_is_an_alert_and_no_faulty_sensor(findings):
    found = alerting(findings, "surge")["T2", OIL]
    assert found.day == faulty()[1]["smooth"].date()
    assert "smoothly" in json.loads(found.details)["for"][0]
    assert findings.query("turbine == 'T2' and status == 'sensor_fault'").empty


def test_a_limit_counts_once_it_has_been_passed_for_long_enough(findings):
    found = alerting(findings, "surge")["T3", PRESSURE]
    assert found.raised_at == faulty()[1]["limit"] + pd.Timedelta(minutes=30)
    assert (found.subsystem, found.cause, found.urgency, found.value, found.threshold) == (
        "turbine",
        "limit",
        "now",
        1.5,
        2,
    )


def test_a_missing_register_ends_a_stretch_past_a_limit():
    minutes = np.array([0, 10, 30, 40, 1430, 1440, 1450])
    time = np.datetime64("1970-01-01", "us") + minutes * np.timedelta64(1, "m")
    found = breaches(
        time, np.full(7, np.timedelta64(10, "m")), np.arange(91.0, 98), Limit(max=90, for_min=30), range(3)
    )
    np.testing.assert_array_equal(found.passed_at, [np.nan, 20, np.nan])
    np.testing.assert_array_equal(found.worst, [95, 97, np.nan])


@pytest.mark.parametrize(("standing", "jump"), [([40, 65, 65], 25), ([40, 0, 40], 0), ([40, np.nan, 65], 0)])
def test_a_jump_while_the_turbine_stands_counts_if_it_was_seen_and_stayed(standing, jump):
    values, hours = 40 + np.arange(144.0) % 2, np.full((1, 144), 1 / 6)
    values[59:62], values[62:], hours[0, 50:70] = standing, values[62:] + standing[-1] - 40, 0
    length = np.timedelta64(10, "m")
    jumps = register_jumps(np.datetime64(0, "D") + np.arange(144) * length, np.full(144, length), values, range(1))
    found = excursions(np.full((1, 144), 20.0), values[None], hours, Context(jumps=jumps))
    assert np.nan_to_num(found.jump).max() == jump


def test_a_frozen_sensor_shows_no_excursion_when_the_load_falls():
    residuals, hours = np.zeros((1, 144)), np.full((1, 144), 1 / 6)
    residuals[0, 60:] = 30
    moving = np.arange(144.0)[None]
    assert np.nanmax(excursions(residuals, moving, hours).level) == 30
    assert np.nanmax(excursions(residuals, np.minimum(moving, 40), hours).level) == 0
