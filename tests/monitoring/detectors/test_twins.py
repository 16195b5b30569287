import json

import numpy as np
import pytest

from support.faulty_farm import L1, L2, L3, alerting, healthy
from support.fleet import table
from support.turbines import FARM, OIL, POWER, at, date, during, logbook, monitored, ramp
from windsift.monitoring.detectors.twins.pairs import Drivers, Hours, fit_regression, named_alike
from windsift.monitoring.detectors.twins.tracking import Reference


def test_one_phase_is_named_by_a_degree_and_a_half_and_a_rise_of_all_is_not_seen(findings):
    alerts = alerting(findings, "twins")
    assert set(alerts) == {("T3", L2)}
    found = alerts["T3", L2]
    assert date(80) <= found.day <= date(83)
    assert (found.sensor, found.urgency) == (L2, "plan")
    assert L1 in json.loads(found.details)["for"][0]


def test_an_imbalance_is_urgent_only_once_it_merits_a_visit(findings):
    rows = findings.query("turbine == 'T3' and detector == 'twins' and signal == @L2 and status == 'alert'")
    assert rows[rows.urgency == "soon"].value.min() >= 3
    assert (rows.urgency.iloc[-1], rows.value.iloc[-1]) == ("soon", pytest.approx(50 / 6, abs=1))


def test_a_phase_that_falls_is_named_and_its_twins_are_not_blamed(findings):
    rows = findings.query("turbine == 'T1' and detector == 'twins' and status == 'watch'")
    assert set(zip(rows.sensor, rows.cause, strict=True)) == {(L3, "below_twins")}


def test_configured_twins_need_no_sisters_and_learn_a_new_imbalance_after_a_repair(tmp_path):
    frame = ramp(healthy(1), "T1", L2, 62, 0.4)
    after = during(frame, "T1", 80)
    frame.loc[after, L2] = healthy(1)[L2] + 4 * frame[POWER] / 2000
    farm = {"subsystems": {"generator": {"targets": L1, "twins": [[L1, L2]]}, "gearbox": {"targets": OIL}}}
    config = monitored(tmp_path, frame, FARM | farm, failures=logbook(("T1", 80, "generator", "repair")))
    (alert,) = table(config, "alerts").itertuples()
    assert (list(alert.signals), alert.cleared, alert.cleared_by) == ([L2], at(80).date(), "repair")


def test_the_regression_recovers_a_known_gain_and_imbalance():
    random = np.random.default_rng(0)
    load, unseen = random.uniform(size=(40, 24)), random.normal(0, 3, (40, 1))
    twin, lead, hours = 50 + 20 * load + unseen, np.zeros((40, 24)), np.ones((40, 24))
    own = 0.6 * twin + 5 * load + 7 + random.normal(0, 0.05, load.shape)
    fit = fit_regression(Hours(own, lead), Hours(twin, lead), Drivers(load[None], hours, hours), hours, 14)
    assert (fit.gain, fit.coefficients[0], fit.intercept) == pytest.approx((0.6, 5, 7), abs=0.15)


@pytest.mark.parametrize(
    ("first", "second", "alike"),
    [("Phase1", "Phase2", True), ("Stator_U", "Stator_V", True), ("Bear", "Bear2", True), ("Oil", "Bearing", False)],
)
def test_phases_are_known_by_their_names(first, second, alike):
    assert named_alike(first, second) == alike


def test_a_short_surge_of_its_twin_leaves_a_sensor_no_lasting_rise():
    reference = Reference.start(0.2, 1, trained=True)
    for residual in [0.0] * 30 + [-25.0] * 2:
        reference.learn([residual], [24.0], margin=1.0)
    assert abs(reference.level[0]) < 0.5
