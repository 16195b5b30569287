"""From alerts to a visit, through the commands: causes, growth, history, and sentences that agree with the figures."""

import html
import json
import re

import pandas as pd
import pytest

import windsift
from support.gauge import conf_file
from support.report_fleet import find, named
from support.turbines import FARM, OIL, TRANSFORMER, WINDING, at, date, logbook, monitored, ramp, registers, step
from windsift.cli import main

DAYS, PER_DAY, LIMIT = 120, 0.25, 85
TODAY = ["--as-of", str(date(DAYS))]


def planted():
    """T1's oil warms again after a repair, and its winding's sensor jumps. Three transformers of five run hot."""
    frame = step(ramp(registers(5, DAYS), "T1", OIL, 85, PER_DAY), "T1", WINDING, 100, 9)
    for turbine in ("T2", "T3", "T4"):
        step(frame, turbine, TRANSFORMER, 105, 10)
    return step(frame, "T5", OIL, 64, 8, stop=70.3)


@pytest.fixture(scope="module")
def conf(tmp_path_factory):
    folder, farm = tmp_path_factory.mktemp("visits"), FARM | {"limits": {OIL: {"max": LIMIT}}}
    lines = logbook(("T1", 65, "gearbox", "repair"), ("T5", 70, "gearbox", "repair"))
    lines.loc[0, "description"] = "<b>Pump</b> replaced"
    return conf_file(monitored(folder, planted(), farm, failures=lines, report={"units": {"*Temp": "°C"}}), folder)


@pytest.fixture
def status(conf, capsys):
    def printed(*more):
        assert main(["status", conf, *TODAY, *more]) == 0
        return capsys.readouterr().out

    return printed


@pytest.fixture
def farm(status):
    return json.loads(status("--format", "json"))["farms"][0]


def entry(farm, turbine, subsystem):
    return next(one for one in farm["visits"] if (one["turbine"], one["subsystem"]) == (turbine, subsystem))


def test_a_turbine_is_one_visit_for_all_its_alerts(farm, status):
    assert sorted(visit["turbine"] for visit in farm["turbines"]) == ["T1", "T2", "T3", "T4"]
    (ids,) = (visit["alert_ids"] for visit in farm["turbines"] if visit["turbine"] == "T1")
    assert set(ids) == {entry(farm, "T1", name)["alert_id"] for name in ("gearbox", "generator")}
    assert status().count(". T1\n") == 1


def test_a_ramp_has_its_slope_and_the_day_on_which_it_would_reach_the_limit(farm):
    found, frame = entry(farm, "T1", "gearbox"), registers(5, DAYS)
    highest = frame[(frame.turbine == "T1") & (frame.time >= at(DAYS - 14))][OIL].quantile(0.99) + PER_DAY * 35
    assert found["growth_low"] < 7 * PER_DAY < found["growth_high"]
    assert found["days_to_limit"] == pytest.approx((LIMIT - highest) / PER_DAY, rel=0.15)


def test_an_offset_at_any_load_is_the_sensor_and_has_no_forecast(farm):
    found = entry(farm, "T1", "generator")
    assert (found["likely_cause"], found["growth_per_week"], found["days_to_limit"]) == ("sensor", None, None)
    assert any(str(date(100)) in text for text in found["supporting"])


def test_a_change_on_most_sisters_is_told_once_and_each_entry_says_that_they_have_it(farm, status):
    assert [(change["subsystem"], change["turbines"]) for change in farm["shared"]] == [
        ("transformer", ["T2", "T3", "T4"])
    ]
    assert status().count("Look for a common cause") == 1
    assert "T3 and T4 had an alert" in entry(farm, "T2", "transformer")["among_sisters"]
    assert "none had an alert" in entry(farm, "T1", "gearbox")["among_sisters"]


def test_each_sentence_agrees_with_the_figures_beside_it(farm):
    for one in (one for one in farm["visits"] if one["status"] == "alert"):
        day, actual, expected = re.search(
            r"On (\S+) it (?:read|averaged) (\S+) °C, where (\S+) °C", one["summary"]
        ).groups()
        assert day == one["assessed"]
        assert [float(actual), float(expected)] == pytest.approx([one["actual"], one["expected"]], abs=0.051)
        assert one["deviation"] == pytest.approx(one["actual"] - one["expected"])
        assert ("no forecast" in one["growth"]) == (one["growth_per_week"] is None)
        assert (f"about {one['days_to_limit']} days" in one["growth"]) == bool(one["days_to_limit"])
        assert one["alarms"] == "No alarm log is stored for this turbine."


def test_history_says_whether_the_last_repair_worked(farm, status):
    found = entry(farm, "T1", "gearbox")
    free = (pd.Timestamp(found["since"]).date() - date(65)).days
    assert f"did not hold: an alert was raised {free} days later" in found["history"][-1]
    (earlier,) = (
        one
        for one in json.loads(status("--as-of", str(date(75)), "--format", "json"))["farms"][0]["visits"]
        if one["alert_id"]
    )
    said = json.loads(status("--alert", earlier["alert_id"], "--format", "json"))
    assert said["history"][-1] == f"The last repair, on {date(70)}, worked: no alert was raised for 49 days."


def test_the_work_order_has_every_check_and_keeps_users_text_as_text(farm, status, tmp_path):
    status("--turbine", "T1", "--output", str(tmp_path / "T1.html"))
    page, text = (tmp_path / "T1.html").read_text(encoding="utf-8"), " ".join(status("--turbine", "T1").split())
    for one in (entry(farm, "T1", name) for name in ("gearbox", "generator")):
        assert all(said in html.unescape(page) and said in text for said in [one["summary"], *one["checks"]])
    assert "&lt;b&gt;Pump" in page


@pytest.mark.parametrize(
    "wrong", [["--turbine", "T9"], ["--output", "a.html"], ["--turbine", "T1", "--output", "/no/such/a.html"]]
)
def test_wrong_use_is_refused(conf, wrong):
    assert main(["status", conf, *wrong]) == 2


def test_a_broken_file_of_failure_modes_is_said_and_hides_no_alert(farm, status):
    broken = json.loads(status("--set", "monitor.failure_modes=none.yml", "--format", "json"))["farms"][0]
    assert "none.yml" in broken["warning"]
    assert broken["turbines"] == farm["turbines"]


def test_a_surge_is_not_drawn_among_the_readings_that_were_held_against_a_limit(tmp_path):
    frame = step(registers(3, 70), "T1", OIL, 68.5, 45)
    config = monitored(tmp_path, frame, FARM | {"limits": {OIL: {"max": 200}}}, monitor={"detectors": "surge"})
    figure = find(windsift.figures(config, "alerts", turbine="T1"), "as surge measures it")
    assert figure.layout.yaxis.title.text.startswith("Real less expected")
    assert pd.Series(named(figure, "Value").y).dropna().tolist() == pytest.approx([45, 45], abs=5)
    assert 200 not in named(figure, "Threshold").y
