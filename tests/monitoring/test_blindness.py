"""A feed that changes under a real fault of 13 °C: the fault is found, or the turbine is reported as unseen."""

import numpy as np
import pandas as pd
import pytest

from support.fleet import table
from support.turbines import AMBIENT, OIL, POWER, WINDING, during, health, monitored, registers, step


def faulty(turbines=4):
    return step(registers(turbines, 110), "T1", OIL, 92, 13)


def unseen(config):
    return table(config, "scoring").set_index("turbine").unseen.dropna()


@pytest.mark.parametrize("turbines", [3, 14])
@pytest.mark.parametrize("variable", [OIL, AMBIENT])
def test_a_unit_that_changes_on_every_turbine_is_never_normal(tmp_path, variable, turbines):
    frame = faulty(turbines)
    rows = during(frame, None, 85)
    frame.loc[rows, variable] = frame.loc[rows, variable] * 1.8 + 32
    config = monitored(tmp_path, frame, {"subsystems": {"gearbox": {"targets": OIL}}})
    assert "normal" not in set(health(config, None, OIL, 88).status)
    assert len(unseen(config)) == turbines
    assert table(config, "problems").query("severity == 'skipped'").message.str.contains("changed unit").any()
    assert set(table(config, "alerts").turbine) <= {"T1"}


@pytest.mark.parametrize(("variables", "value"), [([POWER], np.nan), ([POWER], 0), ([OIL], np.nan), (None, np.nan)])
def test_values_that_stop_coming_are_reported_although_rows_arrive(tmp_path, variables, value):
    frame = faulty(3)
    frame.loc[during(frame, None, 85), variables or frame.columns[2:]] = value
    reasons = unseen(monitored(tmp_path, frame))
    assert len(reasons) == 3
    assert reasons.str.contains("rename_variables").all()


def test_one_broken_sensor_does_not_make_a_turbine_unseen(tmp_path):
    frame = faulty(3)
    frame.loc[during(frame, "T2", 85), WINDING] = np.nan
    assert unseen(monitored(tmp_path, frame)).empty


@pytest.mark.parametrize("minutes", [1, 60])
def test_a_new_interval_changes_neither_the_hours_nor_the_threshold(tmp_path, minutes):
    frame = faulty(3)
    later = frame[during(frame, None, 85)].set_index("time").groupby("turbine")[list(frame.columns[2:])]
    changed = pd.concat(
        [frame[during(frame, None, 0, 85)], later.resample(f"{minutes}min").mean().ffill().reset_index()]
    )
    steady, config = monitored(tmp_path / "steady", frame), monitored(tmp_path / "changed", changed)
    assert table(config, "alerts")[["turbine", "subsystem"]].to_numpy().tolist() == [["T1", "gearbox"]]
    before, after = (health(one, "T2", OIL, 86, 109) for one in (steady, config))
    assert after.running_h.mean() == pytest.approx(before.running_h.mean(), rel=0.1)
    assert after.threshold.median() == pytest.approx(before.threshold.median(), rel=0.3)
