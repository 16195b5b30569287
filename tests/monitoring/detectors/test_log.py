import numpy as np

from support.faulty_farm import REPAIR_DAY, alerting
from support.turbines import date
from windsift.monitoring.detectors.log.rates import daily_bursts


def test_an_alarm_that_becomes_daily_is_found_and_chatter_and_a_storm_are_not(findings):
    alerts = alerting(findings[findings.cause == "frequent"], "log")
    assert set(alerts) == {("T6", "alarm 41")}
    assert (alerts["T6", "alarm 41"].subsystem, alerts["T6", "alarm 41"].day) == ("gearbox", date(89))


def test_logged_damage_is_in_alert_from_its_day_until_a_repair_or_for_a_month(findings):
    rows = findings[findings.cause == "logbook"].groupby(["turbine", "subsystem", "signal"]).day
    assert dict(zip(rows.groups, zip(rows.min(), rows.max(), strict=True), strict=True)) == {
        ("T2", "turbine", "logbook: Crack in a blade"): (date(115), date(124)),
        ("T5", "transformer", "logbook: Fan damaged"): (date(REPAIR_DAY - 4), date(REPAIR_DAY - 1)),
        ("T6", "generator", "logbook: Generator bearings damaged"): (date(70), date(99)),
    }


def test_lines_that_follow_each_other_closely_are_one_burst():
    minutes = np.array([0, 30, 80, 300, *range(1440, 2880, 120)])
    starts = np.datetime64("1970-01-01", "us") + minutes * np.timedelta64(1, "m")
    assert daily_bursts(starts, range(3)).tolist() == [2, 4, 0]
