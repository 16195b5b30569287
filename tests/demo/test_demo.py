from datetime import UTC, datetime
from pathlib import Path

import windsift
from windsift.cli import main
from windsift.config.loading import load_config
from windsift.demo.fleet import PLANTED, write_demo
from windsift.engine.opening import open_store
from windsift.monitoring.visits.alert_entries import entries_of_alerts
from windsift.monitoring.visits.records import Records

ROOT = Path(__file__).parents[2]


def test_the_demo_finds_what_is_planted_and_leaves_the_others_alone(tmp_path, no_jvm, capsys):
    assert main(["demo", str(tmp_path)]) == 0
    said = capsys.readouterr().out
    assert "simulated" in said
    assert str(tmp_path / "report.html") in said
    config = load_config(tmp_path / "fleet.yml")
    planted = {
        ("SIM02", "gearbox"): "bearing",
        ("SIM02", "production"): "outage",  # it stands until the bearing is replaced
        ("SIM03", "generator"): "bearing",
        ("SIM03", "transformer"): "winding",
        ("SIM05", "generator"): "cooling",
        ("SIM04", "transformer"): "cooling",
        ("SIM04", "production"): "derate",
        ("SIM07", "turbine"): "pitch",
        ("SIM08", "hydraulics"): "leak",
    }
    records = Records(config, open_store(config), config.farms[0])
    found = entries_of_alerts(records, records.alerts)
    assert sorted(((one.turbine, one.subsystem), one.likely_cause) for one in found) == sorted(planted.items())
    assert said.count("Likely cause: ") == len(planted) + 1
    health = windsift.read_table(tmp_path / "fleet.yml", "health")
    frozen = health[health["status"] == "sensor_fault"]
    assert set(zip(frozen["turbine"], frozen["target"], strict=True)) == {("SIM07", "Hydraulic_Oil_Temp")}
    assert (health[~health["turbine"].isin(PLANTED)]["status"] == "normal").mean() > 0.95


def test_the_demo_never_writes_among_other_files(tmp_path, no_jvm):
    (tmp_path / "fleet.yml").write_text("mine")
    assert main(["demo", str(tmp_path)]) == 2
    assert (tmp_path / "fleet.yml").read_text() == "mine"


def test_the_copy_in_conf_is_the_demos_own_configuration(tmp_path):
    written = write_demo(tmp_path, datetime.now(UTC).date(), ("SIM01",))
    copy = load_config(ROOT / "conf/demo.yml", ["report.path=report.html"]).model_dump_json()
    assert copy.replace("../windsift-demo/", "") == load_config(written).model_dump_json()
