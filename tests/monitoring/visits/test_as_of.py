"""`--as-of` a past day says what a store that ended on that day says."""

import json
from itertools import takewhile, zip_longest

import numpy as np
import pandas as pd
import pytest

from support.app import conf_file
from support.fleet import table
from support.report_fleet import Page
from support.turbines import FARM, OIL, POWER, WINDING, at, date, during, logbook, monitored, ramp, registers, run, step
from windsift.cli import main
from windsift.demo.physics import simulate_weather
from windsift.engine.opening import open_store
from windsift.monitoring.visits.acknowledging import acknowledge
from windsift.monitoring.visits.visit_list import visit_list

DAYS, STANDSTILL, FEED_DEAD = 130, 95, 109
BEARING = "Gearbox_Bearing_Temp"


def farm_until(folder, stop):
    """T1's oil warms on and on, its bearing later, and it stands for three days. T2 has two alerts, and T3 a gap."""
    frame = registers(4)
    frame["Wind_Speed"] = np.tile(simulate_weather(DAYS, np.random.default_rng(5)).wind_ms.round(1), 4)
    frame[BEARING] = frame[OIL] + np.random.default_rng(0).normal(5, 1, len(frame)).round(1)
    step(ramp(frame, "T1", OIL, 70, 0.4), "T1", BEARING, 100, 15)
    step(step(frame, "T2", WINDING, 85, 8, stop=98), "T2", WINDING, 120, 8)
    frame.loc[during(frame, "T1", STANDSTILL - 1, STANDSTILL + 2), POWER] = -4.0
    unsent = during(frame, "T3", 90, 100) | during(frame, "T4", 0, 100) | during(frame, None, 105, FEED_DEAD + 2)
    events = pd.DataFrame(
        [("T1", at(STANDSTILL - 1), at(STANDSTILL + 2), "7", "oil hot", "alarm")],
        columns=["turbine", "start", "end", "code", "description", "severity"],
    )
    events["end"] = events["end"].where(events["end"] <= at(stop))
    failures = logbook(("T1", 20, "gearbox", "repair"), ("T1", 125, "gearbox", "damage"))
    gearbox = {"targets": [OIL, BEARING], "events": {"matching": "oil"}}
    farm = {"roles": FARM["roles"] | {"wind": "Wind_Speed"}, "subsystems": FARM["subsystems"] | {"gearbox": gearbox}}
    logs = {"events": events, "failures": failures[failures.time < at(stop)], "covers": (at(0), at(stop))}
    config = monitored(folder, frame[~unsent & (frame.time < at(stop))], farm, **logs)
    run(config, "production")
    return config


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    config = farm_until(tmp_path_factory.mktemp("whole"), DAYS)
    run(config, "backtest")
    return config


@pytest.mark.parametrize("day", [STANDSTILL, FEED_DEAD])
def test_the_list_the_evidence_and_the_report_know_no_later_day(whole, tmp_path, capsys, day):
    then = farm_until(tmp_path, day + 1)
    alerts = table(then, "alerts")["alert_id"]
    assert {"T1-gearbox", "T2-generator"} <= {name[6:-9] for name in alerts}
    views = [[], ["--format", "json"]]
    views += [["--alert", name, "--format", "json"] for name in alerts]

    def said(config):
        conf, texts = str(conf_file(config, tmp_path)), []
        for view in views:
            assert main(["status", conf, "--as-of", str(date(day)), *view]) == 0
            texts += [line for line in capsys.readouterr().out.splitlines() if '"run_id"' not in line]
        page = Page(config, at(day).to_pydatetime())
        for name in ("overview", "alerts", "turbines"):
            results = takewhile(lambda row: row != ["Kind", "About", "Message"], page.rows[name])  # the run's problems
            texts += map(json.dumps, [*results, *page.figures[name]])
        return texts

    assert not [pair for pair in zip_longest(said(whole), said(then)) if pair[0] != pair[1]][:3]


def test_a_verdict_on_a_later_alert_is_not_one_on_an_earlier(whole):
    store, alerts = open_store(whole), table(whole, "alerts").query("turbine == 'T2' and subsystem == 'generator'")
    acknowledge(whole, store, alerts["alert_id"].iloc[-1], verdict="false_alarm")
    found = visit_list(whole, store, whole.farms[0], at(STANDSTILL).to_pydatetime())
    assert [one.verdict for one in found.entries_of("T2") if one.status == "alert"] == [None]
