"""Faults planted in simulated turbines, through the train and score jobs."""

import numpy as np
import pandas as pd
import pytest

from support.fleet import table
from support.turbines import (
    AMBIENT,
    FARM,
    OIL,
    POWER,
    SPEED,
    TRANSFORMER,
    WINDING,
    at,
    date,
    during,
    health,
    logbook,
    monitored,
    ramp,
    registers,
    results,
    step,
)


def alerts(config):
    return [(row.turbine, row.subsystem) for row in table(config, "alerts").itertuples()]


def share(rows, status):
    return (rows.status == status).mean()


def test_healthy_farm_is_normal_and_actual_is_the_mean_while_running(tmp_path):
    frame = registers()
    config = monitored(tmp_path, frame)
    assert not alerts(config)
    assert share(health(config), "normal") > 0.95
    running = frame[during(frame, "T2", 60) & (frame[POWER] > 0)]
    by_day = running.groupby(running.time.dt.date)[OIL]
    rows = health(config, "T2", OIL).set_index("day")
    assert list(rows.index) == [date(day) for day in range(60, 130)]
    np.testing.assert_allclose(rows.actual, by_day.mean().reindex(rows.index))
    np.testing.assert_allclose(rows.running_h, by_day.size().reindex(rows.index, fill_value=0) / 6)
    np.testing.assert_allclose(rows.deviation, rows.actual - rows.expected, atol=1e-9)


def test_a_rise_under_warm_spells_is_caught_by_its_coolest_hours_before_it_passes_the_margin(tmp_path):
    frame, random = registers(3), np.random.default_rng(0)
    for _, own in frame.groupby("turbine"):
        frame.loc[own.index, OIL] += 10 * (random.random(65) < 0.5)[(own.time - at(0)).dt.days // 2]
    config = monitored(tmp_path, ramp(frame, "T1", OIL, 90, 1 / 3), monitor={"detectors": "drift"})
    assert alerts(config) == [("T1", "gearbox")]
    first = health(config, "T1", OIL).query("status == 'alert'").iloc[0]
    assert first.threshold < first.trend < first.margin


@pytest.mark.parametrize("turbines", [1, 2, 3, 5])
def test_slow_rise_is_caught_early_on_that_turbine_alone(tmp_path, turbines):
    config = monitored(tmp_path, ramp(registers(turbines), "T1", OIL, 70))
    assert alerts(config) == [("T1", "gearbox")]
    alert = table(config, "alerts").iloc[0]
    assert date(72) < alert.raised <= date(82)
    assert alert.cleared is None
    assert alert.peak_deviation == pytest.approx(10, abs=1)
    assert health(config, "T1", OIL).query("status == 'alert'").day.min() == alert.raised


def test_the_same_fault_on_half_the_farm_does_not_accuse_the_other_half(tmp_path):
    config = monitored(tmp_path, ramp(ramp(registers(), "T1", OIL, 70), "T2", OIL, 70))
    assert alerts(config) == [("T1", "gearbox"), ("T2", "gearbox")]


def test_a_fault_that_spreads_through_a_small_farm_does_not_become_normal(tmp_path):
    frame = registers(4, 160)
    for turbine, first in (("T1", 65), ("T2", 85), ("T3", 105), ("T4", 125)):
        ramp(frame, turbine, OIL, first, 0.4)
        ramp(frame, turbine, OIL, first + 20, -0.4)
    found = table(monitored(tmp_path, frame), "alerts")
    assert found.turbine.tolist() == ["T1", "T2", "T3", "T4"]
    assert found.cleared.isna().all()


def test_a_rise_that_is_too_slow_for_the_margin_meets_the_limit(tmp_path):
    config = monitored(tmp_path, ramp(registers(4, 200), "T1", OIL, 60, per_day=0.03))
    assert alerts(config) == [("T1", "gearbox")]


def test_a_passing_fault_clears_and_a_fall_is_an_alert_too(tmp_path):
    frame = step(step(registers(), "T1", OIL, 80, 8, stop=100), "T2", WINDING, 90, -9)
    passing, fall = table(monitored(tmp_path, frame, monitor={"detectors": "drift"}), "alerts").itertuples()
    assert date(82) <= passing.raised <= date(85)
    assert date(100) < passing.cleared <= date(107)
    assert passing.cleared_by == "recovery"
    assert (fall.turbine, fall.peak_deviation) == ("T2", pytest.approx(-9, abs=1))


def test_two_hot_days_are_a_surge_and_no_drift(tmp_path):
    (alert,) = table(monitored(tmp_path, step(registers(), "T1", OIL, 80, 15, stop=82)), "alerts").itertuples()
    assert (alert.turbine, alert.raised) == ("T1", date(80))
    assert "surge" in alert.detectors
    assert "drift" not in alert.detectors


@pytest.mark.parametrize("turbines", [1, 4])
def test_heat_wave_raises_nothing_although_the_models_underrate_it(tmp_path, turbines):
    frame = registers(turbines)
    for variable in (AMBIENT, OIL, WINDING, TRANSFORMER):
        step(frame, None, variable, 90, 10, stop=110)
    config = monitored(tmp_path, frame)
    assert not alerts(config)


def test_a_fault_is_seen_through_a_heat_wave(tmp_path):
    frame = step(registers(), "T3", OIL, 92, 5)
    for variable in (AMBIENT, OIL, WINDING, TRANSFORMER):
        step(frame, None, variable, 90, 10)
    assert alerts(monitored(tmp_path, frame)) == [("T3", "gearbox")]


def broken(frame, variable, how):
    rows = during(frame, "T1", 90, 115)
    values = frame.loc[rows, variable]
    noise = np.random.default_rng(0).choice([-25, 0, 25], len(values))
    changed = {
        "frozen": values.median(),
        "code": -999.0,
        "jumping": values + noise,
        "offset": values - 15,
        "half": values / 2,
    }
    frame.loc[rows, variable] = changed[how]
    return frame


@pytest.mark.parametrize(
    ("how", "reason"), [("frozen", "is frozen"), ("code", "is out of range"), ("jumping", "is jumping")]
)
def test_broken_target_is_a_sensor_fault_and_no_alert(tmp_path, how, reason):
    config = monitored(tmp_path, broken(registers(3), OIL, how))
    assert not alerts(config)
    rows = health(config, "T1", OIL, 91, 115)
    assert set(rows[rows.running_h >= 3].reason) == {f"{OIL} {reason}"}
    assert set(rows.status) <= {"sensor_fault", "not_assessed"}
    assert rows.deviation.isna().all()
    assert share(health(config, "T1", OIL, 117), "normal") > 0.9
    assert share(health(config, "T1", WINDING), "normal") > 0.9


@pytest.mark.parametrize("turbines", [1, 2, 4])
@pytest.mark.parametrize(
    ("variable", "how"),
    [(AMBIENT, "frozen"), (AMBIENT, "code"), (AMBIENT, "offset"), (POWER, "frozen"), (POWER, "half")],
)
def test_broken_input_raises_no_alert_and_is_not_normal(tmp_path, turbines, variable, how):
    config = monitored(tmp_path, broken(registers(turbines), variable, how))
    assert not alerts(config)
    assert share(health(config, "T1", None, 93, 115), "sensor_fault") > 0.6
    assert "sensor_fault" not in set(health(config, "T2").status)


@pytest.mark.parametrize("turbines", [1, 4])
def test_drifting_ambient_is_blamed_rather_than_the_targets(tmp_path, turbines):
    config = monitored(tmp_path, ramp(registers(turbines), "T1", AMBIENT, 70, per_day=-1 / 6))
    assert not alerts(config)
    assert set(health(config, "T1", None, 115).query("status == 'sensor_fault'").sensor) == {AMBIENT}


def test_ambient_that_jumps_is_blamed_with_no_sister_and_no_other_component(tmp_path):
    farm = {"subsystems": {"gearbox": {"targets": OIL}}}
    config = monitored(tmp_path, broken(registers(1), AMBIENT, "offset"), farm)
    assert not alerts(config)
    assert health(config, "T1", OIL, 92, 115).reason.str.contains("jumped").mean() > 0.8


def test_configured_range_makes_a_sensor_fault_and_keeps_the_alert_open(tmp_path):
    frame = step(step(registers(3), "T1", OIL, 80, 8), "T1", OIL, 100, 40)
    config = monitored(tmp_path, frame, {"ranges": {OIL: {"max": 85}}})
    assert table(config, "alerts").cleared.tolist() == [None]
    assert share(health(config, "T1", OIL, 101), "sensor_fault") > 0.8


def test_weather_far_outside_the_train_part_is_not_assessed(tmp_path):
    frame = registers(3)
    for variable in (AMBIENT, OIL, WINDING, TRANSFORMER):
        step(frame, None, variable, 100, 35, stop=110)
    rows = health(monitored(tmp_path, frame), None, None, 101, 110)
    assert set(rows.status) == {"not_assessed"}


def test_repair_closes_the_alert_and_a_new_level_is_learned_but_damage_does_neither(tmp_path):
    frame = step(step(registers(4, 160), "T1", OIL, 70, 8, stop=90), "T1", OIL, 90, 4)
    frame = step(step(frame, "T2", WINDING, 70, 8), "T1", OIL, 140, 5)
    lines = logbook(("T1", 90, "GEARBOX", "repair"), ("T2", 90, "GENERATOR", "damage"))
    config = monitored(tmp_path, frame, failures=lines)
    repaired, again, damaged = table(config, "alerts").itertuples()
    assert (repaired.cleared, repaired.cleared_by) == (date(90), "repair")
    assert date(142) <= again.raised <= date(145)
    assert damaged.cleared is None
    assert set(health(config, "T1", OIL, 90, 104).status) == {"not_assessed"}
    after = health(config, "T1", OIL, 110, 140)
    assert share(after, "normal") > 0.9
    assert after.level.iloc[0] == pytest.approx(4, abs=0.4)
    assert after.previous_level.iloc[0] == 0


@pytest.mark.parametrize("day", [45, 57])
def test_repair_in_the_train_part_shifts_the_level_that_scores(tmp_path, day):
    monitor = {"before_failure_days": 5, "detectors": "drift"}  # `fleet` rightly sees 7 degrees above the sisters
    frame = step(registers(3), "T1", OIL, day, 7)
    settings = {"monitor": monitor, "failures": logbook(("T1", day, "gearbox", "repair"))}
    config = monitored(tmp_path, frame, **settings)
    assert not alerts(config)
    assert health(config, "T1", OIL, 80).deviation.abs().mean() < 0.5


def test_what_is_left_out_of_training_teaches_nothing(tmp_path):
    farm = {
        "exclude_periods": [{"from": str(date(5)), "until": str(date(15)), "turbines": ["T1"]}],
        "subsystems": {"gearbox": {"targets": OIL, "events": {"matching": "oil"}}},
    }
    lines = [("T1", at(20), at(24), "1", "oil hot", "warning"), ("T1", at(26), at(28), "2", "service", "maintenance")]
    events = pd.DataFrame(lines, columns=["turbine", "start", "end", "code", "description", "severity"])
    settings = {
        "events": events,
        "failures": logbook(("T1", 45, "gearbox", "damage")),
        "monitor": {"before_failure_days": 8},
    }
    spoiled = registers(2)
    for first, stop in ((5, 15), (20, 24), (26, 28), (37, 46)):
        step(spoiled, "T1", OIL, first, 1.5, stop)
    clean, dirty = (monitored(tmp_path / n, f, farm, **settings) for n, f in (("a", registers(2)), ("b", spoiled)))
    pd.testing.assert_frame_equal(results(clean, "models"), results(dirty, "models"))


def test_dropping_the_idle_registers_changes_nothing(tmp_path):
    frame = ramp(registers(3), "T1", OIL, 70)
    whole, thinned = monitored(tmp_path / "a", frame), monitored(tmp_path / "b", frame[frame[POWER] > 0])
    np.testing.assert_array_equal(health(whole).deviation, health(thinned).deviation)


@pytest.mark.parametrize("minutes", [5, 30, 60])
def test_other_intervals_are_monitored_alike(tmp_path, minutes):
    frame = ramp(registers(3), "T1", OIL, 70).set_index("time")
    resampled = frame.groupby("turbine")[list(frame.columns[1:])].resample(f"{minutes}min").mean().ffill().reset_index()
    config = monitored(tmp_path, resampled)
    assert alerts(config) == [("T1", "gearbox")]
    assert health(config).running_h.max() == pytest.approx(24)


def test_farm_without_ambient_works_with_a_warning(tmp_path):
    frame = ramp(registers(4, 200), "T1", OIL, 100).drop(columns=AMBIENT)
    config = monitored(tmp_path, frame, {"roles": {"power": POWER, "speed": SPEED}})
    assert alerts(config) == [("T1", "gearbox")]
    assert table(config, "problems").message.str.contains("no ambient").any()


def test_only_a_group_are_sisters_and_own_component_is_no_input(tmp_path):
    subsystems = FARM["subsystems"] | {"generator": {"targets": [WINDING, SPEED]}}
    config = monitored(tmp_path, registers(5), {"groups": {"old": ["T1", "T2"]}, "subsystems": subsystems})
    assert health(config, None, OIL).groupby("turbine").sisters.max().tolist() == [1, 1, 2, 2, 2]
    assert table(config, "models").query(f"target == '{WINDING}'").inputs.iloc[0].tolist() == [POWER, AMBIENT]
