"""The list, the evidence and the report, from a user's detector in another unit and direction."""

import json
import shutil

import pytest

import windsift
from support import gauge
from support.gauge import conf_file, gauged_farm, listed
from support.report_fleet import Page, changed, find, named
from support.turbines import at, date
from windsift.cli import main
from windsift.engine.opening import open_store
from windsift.monitoring.tables import SCORING
from windsift.production.tables import PRODUCTION, STOPS
from windsift.store.tables import TURBINES

TODAY = ["--as-of", str(date(60))]
HYDRAULICS = {"events": {"matching": "pump"}, "costs": {"replacement": 20000, "repair": 3000, "inspection": 2000}}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    pressures = {"A": {40: 90}, "B": {30: 80, 50: 30}, "C": {58: 19}, "D": {40: 50, 58: 150}, "E": {}}
    pressures |= {name: {} for name in "FGHI"}
    with pytest.MonkeyPatch.context() as patch:
        gauge.register(patch)
        farm = {"subsystems": {"hydraulics": HYDRAULICS}, "price_per_mwh": 50}
        return gauged_farm(tmp_path_factory.mktemp("gauged"), pressures, 60, farm)


@pytest.fixture
def farm(stored, tmp_path):
    return changed(stored, tmp_path)


def test_ranked_by_urgency_then_size_and_says_when_it_last_showed(stored):
    found = listed(stored, 60)
    assert [(v.turbine, v.status, v.urgency) for v in found.visits] == [
        ("C", "alert", "now"),
        ("B", "alert", "soon"),
        ("D", "alert", "soon"),
        ("A", "alert", "soon"),
    ]
    assert found.normal == list("EFGHI")
    assert (found.visits[2].assessed, found.visits[2].deviation) == (date(57), pytest.approx(50))
    assert f"The days up to {date(59)} neither showed it nor cleared it." in found.visits[2].summary


def test_an_entry_names_its_detector_sensor_and_unit_and_both_sides(stored):
    visit = listed(stored, 60).visits[1]
    assert visit.summary == "Pressure: below its threshold (30 bar, threshold 100 bar)."
    assert (visit.detectors, visit.sensor, visit.unit) == (("gauge",), "Pressure", "bar")
    assert visit.deviation == 30
    assert visit.sensor_check == "Pressure itself was not checked."
    assert (visit.likely_cause, visit.opposing[-1]) == ("leak", "The gauge is old.")


def test_status_and_the_report_show_its_evidence(farm, tmp_path, capsys):
    conf, alert_id = conf_file(farm, tmp_path), listed(farm, 60).visits[1].alert_id
    assert main(["status", conf, *TODAY]) == 0
    assert "1. C\n     hydraulics  alert, new, visit now" in capsys.readouterr().out
    assert main(["status", conf, "--alert", alert_id, "--format", "json"]) == 0
    assert [row["value"] for row in json.loads(capsys.readouterr().out)["findings"]][-11:-9] == pytest.approx([80, 30])
    figure = find(windsift.figures(farm, "alerts", turbine="B"), "as gauge measures it")
    assert (named(figure, "Value").y[-1], figure.layout.yaxis.title.text) == (30, "Pressure (bar)")
    assert "4 turbines need a visit (C now)" in Page(farm, at(60).to_pydatetime()).text("overview")


def test_stake_is_the_last_weeks_part_of_the_components_stops(farm):
    store = open_store(farm)
    store.replace(PRODUCTION, "north", [{"turbine": "B", "day": date(59), "expected_mwh": 9.0}])
    stops = [
        ("hydraulics", 51, 55, 40.0),
        ("hydraulics", 57, 58, 5.0),
        ("yaw", 58, 59, 7.0),
        ("hydraulics", 30, 31, 9.0),
    ]
    rows = [{"subsystem": name, "start": at(a), "end": at(b), "lost_mwh": lost} for name, a, b, lost in stops]
    store.replace(STOPS, "north", [row | {"turbine": "B"} for row in rows])
    with_curve, without = listed(farm, 60).visits[1::2]
    assert (with_curve.lost_mwh_per_week, with_curve.lost_money_per_week) == (40 / 2 + 5, 25 * 50)
    assert (without.lost_mwh_per_week, without.replacement_cost, without.repair_cost) == (None, 20000, 3000)


@pytest.mark.parametrize(("table", "column"), [(SCORING, "unseen"), (TURBINES, "suspect")])
def test_a_turbine_that_cant_be_seen_is_first_and_fails_a_scheduler(farm, tmp_path, capsys, table, column):
    conf, store = conf_file(farm, tmp_path), open_store(farm)
    assert main(["status", conf, *TODAY, "--fail-on", "stale"]) == 0
    rows = store.read(table).to_pylist()
    store.replace(table, "north", [row | {column: "Power is empty" if row["turbine"] == "E" else None} for row in rows])
    found = listed(farm, 60)
    assert (found.visits[0].turbine, found.visits[0].summary) == ("E", "It can't be seen: Power is empty.")
    assert "E" not in found.normal
    assert main(["status", conf, *TODAY, "--fail-on", "stale"]) == 4
    assert "unusable data on north E" in capsys.readouterr().err


def test_a_deleted_table_of_alerts_is_not_a_healthy_farm(farm):
    shutil.rmtree(f"{farm.store}/alerts")
    with pytest.raises(windsift.StoreError, match="windsift repair"):
        listed(farm, 60)
