"""Thresholds, a regressor of the user's own, and refitting on a chosen period."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from support.fleet import table
from support.turbines import FARM, OIL, WINDING, at, date, health, monitored, ramp, registers, run, step
from windsift.core.errors import ConfigError
from windsift.monitoring.detectors.drift.alarm_rule import Observed, TrendAlarm
from windsift.monitoring.methods.rules import Rules

DRIFT = {"detectors": "drift"}


def alert_days(deviations, gate):
    alarm = TrendAlarm()
    days = (Observed(day, value, value, 24, True, 1.0, 1.6, (gate, 1.6 * gate)) for day, value in enumerate(deviations))
    return np.array([alarm.step(day, Rules()) == "alert" for day in days])


@given(st.lists(st.tuples(st.floats(-8, 8), st.integers(1, 12)), min_size=2, max_size=15))
def test_a_wider_gate_adds_no_alert_and_no_day_in_alert(levels):
    deviations = [level for level, days in levels for _ in range(days)]
    for lower, higher in pairwise(alert_days(deviations, gate) for gate in (1, 1.3, 2, 4)):
        assert not (higher & ~lower).any()
        assert np.diff(higher, prepend=False).sum() <= np.diff(lower, prepend=False).sum()


@given(st.lists(st.tuples(st.floats(-8, 8), st.integers(1, 12)), min_size=2, max_size=15))
def test_a_narrower_gate_takes_no_day_in_alert_away(levels):
    deviations = [level for level, days in levels for _ in range(days)]
    for lower, higher in pairwise(alert_days(deviations, gate) for gate in (0.2, 0.5, 0.9, 1)):
        assert not (higher & ~lower).any()


def test_a_narrower_gate_finds_a_smaller_rise_and_clears_after_it():
    deviations = [0] * 10 + [0.7] * 10 + [0] * 10
    assert not alert_days(deviations, 1).any()
    assert alert_days(deviations, 0.5)[[9, 19, 29]].tolist() == [False, True, False]


def test_no_threshold_is_below_min_threshold_and_a_subsystem_can_have_its_own(tmp_path):
    frame = step(step(registers(3, 100), "T1", OIL, 70, 6), "T2", WINDING, 70, 6)
    frame["Hydraulic_Oil_Temp"] = 40 + frame[OIL] / 20  # its standard deviation is well under a degree
    subsystems = FARM["subsystems"] | {"hydraulics": {"targets": "Hydraulic_Oil_Temp"}}
    subsystems["generator"] = {"targets": WINDING, "threshold": 60}
    config = monitored(tmp_path, frame, {"subsystems": subsystems}, monitor=DRIFT | {"min_threshold": 2})
    assert health(config).threshold.min() >= 2
    assert table(config, "alerts")[["turbine", "subsystem"]].to_numpy().tolist() == [["T1", "gearbox"]]


@pytest.mark.parametrize(
    "regressor", [make_pipeline(StandardScaler(), Ridge()), HistGradientBoostingRegressor(max_iter=30, random_state=0)]
)
def test_a_regressor_takes_the_place_of_pls_and_scores_without_being_named_again(tmp_path, regressor):
    frame = ramp(registers(2), "T1", OIL, 70)
    own = {"subsystems": {"gearbox": {"targets": OIL, "regressor": regressor}}}
    monitored(tmp_path, frame[frame.time < at(75)], own, monitor=DRIFT)
    config = monitored(tmp_path, frame, {"subsystems": {"gearbox": {"targets": OIL}}}, monitor=DRIFT)
    models = table(config, "models")
    assert models.regressor.notna().all()
    assert models.components.isna().all()
    assert table(config, "alerts").turbine.tolist() == ["T1"]
    assert health(config, "T1", OIL, 125).deviation.mean() == pytest.approx(9.6, abs=1)


def test_what_is_no_regressor_is_refused(tmp_path):
    with pytest.raises(ConfigError, match=r"regressor.*through the Python API"):
        monitored(tmp_path, registers(1, 70), {"subsystems": {"gearbox": {"targets": OIL, "regressor": "Ridge"}}})


def test_one_subsystem_is_refitted_on_a_chosen_period_and_nothing_else_moves(tmp_path):
    config = monitored(tmp_path, step(registers(3, 150), "T1", OIL, 65, 6), monitor=DRIFT)
    before, others = table(config, "models"), "turbine != 'T1' or subsystem != 'gearbox'"
    assert len(table(config, "alerts")) == 1
    run(config, refit=True, turbines="T1", subsystems="gearbox", period=(date(70), date(115)))
    after = table(config, "models")
    pd.testing.assert_frame_equal(*(rows.query(others).reset_index(drop=True) for rows in (after, before)))
    assert after.query(f"not ({others})")[["train_start", "train_end"]].to_numpy().tolist() == [[at(70), at(115)]]
    assert table(config, "alerts").empty
    assert health(config, "T1", OIL, 115).deviation.abs().mean() < 0.5
    assert health(config, "T1", WINDING).day.min() == date(60)
    with pytest.raises(ConfigError, match="nothing of rotor is monitored"):
        run(config, refit=True, subsystems="rotor")
