"""Broken sensors and feeds: none raises an alert, and none is called normal."""

import numpy as np
import pytest

from support.fleet import table
from support.turbines import (
    AMBIENT,
    OIL,
    POWER,
    TRANSFORMER,
    WINDING,
    during,
    health,
    monitored,
    ramp,
    registers,
    step,
    watched,
)


def broken(turbines, variable, how):
    frame = registers(turbines, 110)
    rows = during(frame, "T1", 80, 100)
    values = frame.loc[rows, variable]
    noise = np.random.default_rng(0).choice([-25, 0, 25], len(values))
    changed = {"frozen": values.median(), "out_of_range": -999.0, "jumping": values + noise}
    frame.loc[rows, variable] = changed[how]
    return frame


@pytest.mark.parametrize("how", ["frozen", "out_of_range", "jumping"])
def test_a_broken_target_is_a_sensor_fault(how):
    found = watched(broken(3, OIL, how))
    assert found.alerts.empty
    rows = health(found, "T1", OIL, 81, 100)
    assert set(rows[rows.running_h >= 6].cause) == {how}
    assert rows.deviation.isna().all()
    assert (health(found, "T1", OIL, 101).status == "normal").mean() > 0.8
    assert (health(found, "T1", WINDING).status == "normal").mean() > 0.9


@pytest.mark.parametrize("turbines", [1, 3])
@pytest.mark.parametrize(("variable", "how"), [(AMBIENT, "frozen"), (AMBIENT, "out_of_range"), (POWER, "frozen")])
def test_a_broken_input_raises_no_alert_and_is_not_normal(turbines, variable, how):
    found = watched(broken(turbines, variable, how))
    assert found.alerts.empty
    assert (health(found, "T1", OIL, 82, 100).status == "normal").mean() < 0.1


def test_a_drifting_ambient_sensor_is_blamed_rather_than_the_temperatures():
    found = watched(ramp(registers(4), "T1", AMBIENT, 70, per_day=-1 / 6))
    assert found.alerts.empty
    faults = found.findings.query("status == 'sensor_fault'")
    assert set(zip(faults.turbine, faults.sensor, strict=True)) == {("T1", AMBIENT)}


def test_a_turbine_without_sisters_has_no_sensor_faults():
    assert "sensor_fault" not in set(watched(registers(1)).health.status)


def test_a_configured_range_makes_a_sensor_fault_and_keeps_the_alert_open():
    found = watched(step(step(registers(3), "T1", OIL, 80, 8), "T1", OIL, 100, 40), {"ranges": {OIL: {"max": 85}}})
    assert found.alerts.cleared.tolist() == [None]
    assert (health(found, "T1", OIL, 101).status == "sensor_fault").mean() > 0.8


def unseen(config):
    return table(config, "scoring").set_index("turbine").unseen.dropna()


@pytest.mark.parametrize("variables", [[OIL], [OIL, WINDING, TRANSFORMER], [AMBIENT]])
def test_a_unit_that_changes_on_every_turbine_is_reported_as_that(tmp_path, variables):
    frame = registers(3, 95)
    rows = during(frame, None, 85)
    frame.loc[rows, variables] = frame.loc[rows, variables] * 1.8 + 32
    config = monitored(tmp_path, frame)
    assert "normal" not in set(health(config, None, OIL, 88).status)
    assert len(unseen(config)) == 3
    assert table(config, "problems").query("severity == 'skipped'").message.str.contains("changed unit").any()
    assert table(config, "alerts").empty


@pytest.mark.parametrize(("variables", "value"), [([POWER], np.nan), ([POWER], 0), ([OIL], np.nan), (None, np.nan)])
def test_values_that_stop_coming_are_reported_although_rows_arrive(tmp_path, variables, value):
    frame = registers(3, 95)
    frame.loc[during(frame, None, 85), variables or frame.columns[2:]] = value
    reasons = unseen(monitored(tmp_path, frame))
    assert len(reasons) == 3
    assert reasons.str.contains("rename_variables").all()


def test_one_broken_sensor_does_not_make_a_turbine_unseen(tmp_path):
    frame = registers(3, 95)
    frame.loc[during(frame, "T2", 85), WINDING] = np.nan
    assert unseen(monitored(tmp_path, frame)).empty


def test_one_turbine_whose_temperatures_turn_to_fahrenheit_has_no_alert_and_is_not_normal():
    frame = registers(4, 120)
    rows = during(frame, "T1", 85, 120)
    frame.loc[rows, [OIL, WINDING, TRANSFORMER]] = 1.8 * frame.loc[rows, [OIL, WINDING, TRANSFORMER]] + 32
    found = watched(frame)
    assert found.alerts.empty
    statuses = list(health(found, "T1", OIL, 86).status)
    assert "normal" not in statuses
    assert statuses[-1] == "sensor_fault"
