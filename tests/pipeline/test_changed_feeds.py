"""T1 runs 13 °C hot just as its feed changes. The fault is found, or else T1 is first on the list, with status 4."""

import numpy as np
import pandas as pd
import pytest

from support.hot_farm import ONSET, HotFarm, weeks
from windsift.cli import main

TEMPERATURES = ["Gearbox_Oil_Temp", "Ambient_Temp"]


@pytest.fixture
def farm(tmp_path, no_jvm, monkeypatch):
    monkeypatch.setattr("windsift.report.page.write_report", lambda *_: "report.html")
    farm = HotFarm(tmp_path)
    farm.export("1", weeks()[0])
    return farm


def every_minute(rows):
    rows = rows.loc[rows.index.repeat(10)]
    return rows.assign(Time=rows.Time + pd.to_timedelta(np.arange(len(rows)) % 10, "min"))


def hourly(rows):
    return rows.groupby(["Turbine", rows.Time.dt.floor("h")]).mean(numeric_only=True).round(1).reset_index()


def with_a_future_stamp(rows):
    return pd.concat([rows, rows.groupby("Turbine").tail(1).assign(Time=pd.Timestamp("2071-05-09"))])


@pytest.mark.parametrize(("change", "weekly"), [(every_minute, False), (hourly, True), (with_a_future_stamp, False)])
def test_the_fault_is_found(farm, change, weekly, capsys):
    if weekly:
        assert farm.command("update", today=ONSET) == 0
    farm.export("2", change(weeks()[1]))
    assert farm.command("update", "--fail-on", "stale") == 0
    assert farm.visits(capsys) == [("T1", "alert")]


@pytest.mark.parametrize(
    ("change", "mend"),
    [
        (lambda rows: rows.rename(columns={"Active_Power": "P"}), {"rename_variables": {"P": "Active_Power"}}),
        (lambda rows: rows.replace({"T1": "WTG-01"}), {"registers": {"rename_turbines": {"WTG-01": "T1"}}}),
        (lambda rows: rows.assign(**dict.fromkeys(rows.columns[2:])), None),
        (lambda rows: rows.assign(**{name: rows[name] * 1.8 + 32 for name in TEMPERATURES}), None),
        (lambda rows: with_a_future_stamp(rows[:1]), None),
    ],
    ids=["power renamed", "turbine renamed", "empty rows", "fahrenheit", "dead but for a future stamp"],
)
def test_the_turbine_is_unseen_until_the_feed_is_mended(farm, change, mend, capsys):
    assert farm.command("update", today=ONSET) == 0
    farm.export("2", change(weeks()[1]))
    assert farm.command("update", "--fail-on", "stale") == 4
    assert len(farm.table("problems"))
    if mend:
        assert farm.visits(capsys)[0][0] in ("T1", "WTG-01")
        farm.configure(**mend)
    else:
        farm.export("2", weeks()[1])
    assert farm.command("update", "--fail-on", "stale") == 0
    assert farm.visits(capsys) == [("T1", "alert")]
    assert set(farm.table("health").turbine) == {"T1", "T2", "T3"}


def test_a_repair_logged_on_the_wrong_turbine_is_taken_back(farm, capsys):
    farm.configure(failures={"files": "book.csv", "repairs": {"matching": "replaced"}}).export("2", weeks()[1])
    for turbine, is_open in (("T1", False), ("T2", True)):
        farm.write("book.csv", f"Turbine,Date,Component,Remarks\n{turbine},2023-03-17,gearbox,Cooler replaced\n")
        assert farm.command("update") == 0
        assert (("T1", "alert") in farm.visits(capsys)) == is_open


@pytest.mark.parametrize(
    "settings",
    [
        ["split.train_until=9999-12-31", "tidy.keep_days=1e15"],
        ["monitor.stale_days=1e15", "report.days=99999999999", "monitor.relearn_days=99999999999"],
    ],
)
def test_a_setting_that_means_for_ever_gives_a_result(tmp_path, no_jvm, settings):
    farm = HotFarm(tmp_path)
    farm.export("1", weeks()[0])
    overrides = [word for setting in settings for word in ("--set", setting)]
    assert farm.command("update", *overrides, today=ONSET) == 0
    assert main(["tidy", str(farm.path), *overrides]) == 0
    assert (tmp_path / "report.html").exists()
