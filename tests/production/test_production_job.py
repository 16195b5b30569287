import numpy as np
import pandas as pd
import pytest

import windsift
from support.fleet import table
from support.inline import InlineSession
from support.turbines import at, date, during
from support.wind_farm import (
    AMBIENT,
    HOURS,
    LOSSES,
    POWER,
    ROLES,
    SPLIT,
    WIND,
    breeze,
    cap,
    in_wind,
    log,
    plant,
    produced,
    registers,
    stand,
    totals,
)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    frame = registers()
    sizes = {
        "stop": plant(frame, "T1", 50, 54, stand),
        "unlogged": plant(frame, "T1", 70, 72, stand),
        "cap": plant(frame, "T2", 50, 65, cap(700)),
        "loss": plant(frame, "T3", 50, 80, lambda power: 0.85 * power),
    }
    frame = frame[~during(frame, "T2", 80, 82.5)]
    events = log(
        ("T1", 50, 53, "12", "Gear oil hot", "alarm"),
        ("T1", 50.001, 50.5, "77", "Brake applied", "alarm"),
        ("T1", 52, 54, "90", "Service", "maintenance"),
        ("T1", 45, 89, "5", "Grease low", "warning"),
    )
    farm = {"subsystems": {"gearbox": {"events": {"matching": "gear"}}}}
    return produced(tmp_path_factory.mktemp("planted"), frame, farm, events=events)[0], frame, sizes


def test_every_day_is_there_and_its_parts_add_up(planted):
    config, frame, _ = planted
    rows = table(config, "production")
    assert len(rows) == 3 * 90
    np.testing.assert_allclose(rows.energy_mwh + rows[LOSSES].sum(axis=1), rows.expected_mwh, atol=1e-9)
    np.testing.assert_allclose(rows[HOURS].sum(axis=1), 24)
    np.testing.assert_allclose(rows.groupby("turbine").energy_mwh.sum(), frame.groupby("turbine")[POWER].sum() / 6000)


@pytest.mark.parametrize(
    ("turbine", "days", "name", "column"),
    [("T1", (50, 54), "stop", 0), ("T2", (50, 65), "cap", 1), ("T3", (50, 80), "loss", 3)],
)
def test_a_planted_loss_is_found_under_its_own_cause(planted, turbine, days, name, column):
    config, _, sizes = planted
    found = totals(config, turbine, *days)[LOSSES].to_numpy()
    np.testing.assert_allclose(found / sizes[name], np.eye(4)[column], atol=0.05)


def test_missing_data_is_no_loss(planted):
    gap = totals(planted[0], "T2", 80, 83)
    assert (gap.no_data_h, gap.lost_stopped_mwh, gap.stopped_h) == (60, 0, 0)


def test_a_stop_belongs_to_the_first_of_its_nested_alarms(planted):
    config, _, sizes = planted
    stops = table(config, "stops")
    first, second = stops.itertuples()
    assert (first.start, first.end, first.code, first.subsystem) == (at(50), at(54), "12", "gearbox")
    assert (second.description, second.cause, second.code) == ("no alarm logged", "unlogged", None)
    assert second.lost_mwh == pytest.approx(sizes["unlogged"], rel=0.05)
    assert stops[["lost_mwh", "stopped_h"]].sum().tolist() == pytest.approx(
        totals(config, "T1")[["lost_stopped_mwh", "stopped_h"]].tolist()
    )


def test_a_setpoint_tells_curtailment_from_a_derate(tmp_path):
    frame = registers(2).assign(limit=2000.0)
    ordered, derated = plant(frame, "T1", 50, 60, cap(600)), plant(frame, "T2", 50, 60, cap(600))
    ordered += plant(frame, "T1", 60, 62, stand)
    frame.loc[during(frame, "T1", 50, 60), "limit"], frame.loc[during(frame, "T1", 60, 62), "limit"] = 600, 0
    config, _ = produced(tmp_path, frame, {"roles": ROLES | {"setpoint": "limit"}})
    np.testing.assert_allclose(totals(config, "T1", 50, 62)[LOSSES] / ordered, [0, 1, 0, 0], atol=0.05)
    np.testing.assert_allclose(totals(config, "T2", 50, 62)[LOSSES] / derated, [0, 0, 0, 1], atol=0.05)


@pytest.mark.parametrize("turbines", [1, 3])
@pytest.mark.parametrize("frozen_at", [0.0, 14.0])
def test_a_frozen_anemometer_is_no_loss(tmp_path, turbines, frozen_at):
    frame = registers(turbines)
    frame.loc[during(frame, "T1", 50, 70), WIND] = frozen_at
    found = totals(produced(tmp_path, frame)[0], "T1", 50, 70)
    assert found.no_wind_h == pytest.approx(20 * 24, rel=0.02)
    assert found[LOSSES].abs().sum() < 0.005 * found.energy_mwh


def test_the_sisters_price_a_stop_with_a_frozen_anemometer(tmp_path):
    frame = registers()
    lost = plant(frame, "T1", 60, 66, stand)
    frame.loc[during(frame, "T1", 58, 70), WIND] = 1.0
    assert totals(produced(tmp_path, frame)[0], "T1", 58, 70).lost_stopped_mwh == pytest.approx(lost, rel=0.05)


def test_a_logger_that_repeats_its_last_row_gives_no_data(tmp_path):
    frame = registers()
    frame.loc[during(frame, "T1", 50, 52), [POWER, WIND, AMBIENT]] = 0.0
    found = totals(produced(tmp_path, frame)[0], "T1", 50, 52)
    assert (found.no_data_h, found.lost_stopped_mwh) == (48, 0)


@pytest.mark.parametrize(("unit", "scale"), [("W", 1e3), ("MW", 1e-3)])
def test_the_unit_is_found_and_said(tmp_path, unit, scale):
    frame = registers(1)
    config, result = produced(tmp_path, frame.assign(**{POWER: scale * frame[POWER]}))
    assert totals(config, "T1").energy_mwh == pytest.approx(frame[POWER].sum() / 6000)
    assert f"taken to be in {unit}," in result.summary[-1]


def test_a_unit_that_cannot_be_told_is_asked_for(tmp_path):
    frame = registers(1)
    frame[POWER] /= 20
    config, result = produced(tmp_path, frame)
    assert "power_unit" in result.problems[0]["message"]
    assert table(config, "production").empty
    config, result = produced(tmp_path, frame, {"power_unit": "kW"})
    assert not result.problems
    assert totals(config, "T1").energy_mwh == pytest.approx(frame[POWER].sum() / 6000)


def test_new_and_dead_turbines_do_not_stop_the_fleet(tmp_path):
    frame = registers(4)
    frame = frame[~during(frame, "T2", 0, 50) & ~during(frame, "T3", 0.5)]
    frame.loc[frame.turbine == "T4", POWER] = np.nan
    config, result = produced(tmp_path, frame, {"power_unit": "kW"})
    assert not result.skipped
    assert {problem["turbine"] for problem in result.problems} == {"T3", "T4"}
    assert table(config, "production").groupby("turbine").expected_mwh.count().tolist() == [90, 40, 0, 0]


def test_a_changed_split_fits_the_curves_again(tmp_path):
    frame = registers(1)
    plant(frame, "T1", 0, 30, lambda power: 0.95 * power)
    early, late = (
        table(produced(tmp_path, frame, split={"train_days": days})[0], "power_curves").iloc[0] for days in (30, 80)
    )
    assert (early.train_end, late.train_end) == (at(30), at(80))
    assert late.rated_kw > 1.02 * early.rated_kw


def test_without_the_roles_earlier_rows_go(tmp_path):
    produced(tmp_path, registers(1))
    config, result = produced(tmp_path, registers(1), {"roles": {"power": POWER}})
    assert "Give wind" in result.summary[0]
    assert table(config, "production").empty


TABLES = ("production", "stops", "local_production", "stop_days", "availability")


def exported(folder, frame, name="all", timezone="UTC", split=SPLIT):
    (folder / "scada").mkdir(parents=True, exist_ok=True)
    local = frame.time.dt.tz_convert(timezone).dt.tz_localize(None)
    frame.assign(time=local).to_csv(folder / "scada" / f"{name}.csv", index=False)
    farm = {"name": "north", "timezone": timezone, "roles": ROLES, "registers": {"files": str(folder / "scada")}}
    config = {"store": str(folder / "store"), "split": split, "farms": [farm]}
    result = windsift.run(config, spark=InlineSession(), jobs=["ingest", "production"])
    assert not result.skipped
    return {name: windsift.read_table(config, name).drop(columns="run_id") for name in TABLES}, result


def test_updates_give_what_one_run_gives(tmp_path):
    frame = registers(days=110)
    for turbine, first, stop, change in (("T1", 84, 97, stand), ("T2", 88, 94, cap(500)), ("T3", 100, 102, stand)):
        plant(frame, turbine, first, stop, change)
    frame.loc[during(frame, "T3", 99, 104), WIND] = 7.0
    late = during(frame, "T2", 100, 101)
    for first, stop in ((0, 30), (30, 86.3), (86.3, 93), (93, 101.5), (101.5, 110)):
        exported(tmp_path / "weekly", frame[during(frame, None, first, stop) & ~late], f"until{stop}")
    weekly, result = exported(tmp_path / "weekly", frame[late], "late")
    assert int(result.summary[-2].split()[1]) < 3 * 20
    for name, rows in exported(tmp_path / "once", frame)[0].items():
        pd.testing.assert_frame_equal(weekly[name], rows, atol=1e-9)
    assert "production: up to date" in exported(tmp_path / "weekly", frame[late], "late")[1].summary


@pytest.mark.parametrize(("days", "stays"), [(30, False), (380, True)])
def test_a_curve_that_has_seen_a_year_stays_when_the_history_doubles(tmp_path, days, stays):
    frame, split = in_wind(breeze(2 * days + 1), turbines=1)[::3], {"train_share": 0.99}
    frame.loc[during(frame, None, days), POWER] *= 0.97
    before, _ = exported(tmp_path, frame[during(frame, None, 0, days)], "first", split=split)
    after, _ = exported(tmp_path, frame[during(frame, None, days)], "later", split=split)
    assert after["production"].expected_mwh[:20].equals(before["production"].expected_mwh[:20]) == stays


def test_a_refit_of_one_subsystem_leaves_the_power_curves(tmp_path):
    config, _ = produced(tmp_path, registers(1))

    def is_refitted(**options):
        result = windsift.run(config, spark=InlineSession(), jobs="production", refit=True, **options)
        return "production: up to date" not in result.summary

    assert is_refitted()
    assert not is_refitted(subsystems=["gearbox"])


def test_a_register_with_a_stray_stamp_changes_nothing(tmp_path):
    frame = registers(1)
    plant(frame, "T1", 60, 62, stand)
    stray = frame[:1].assign(time=pd.Timestamp("2000-01-01", tz="UTC"))
    plain, _ = exported(tmp_path, frame, split={"train_days": 40})
    for name, rows in exported(tmp_path, stray, "stray", split={"train_days": 40})[0].items():
        pd.testing.assert_frame_equal(rows, plain[name], rtol=0.01, atol=0.02)


def test_a_cap_that_is_lifted_after_the_first_run_is_then_a_loss(tmp_path):
    frame = registers(1)
    capped = plant(frame, "T1", 0, 60, cap(900))
    exported(tmp_path, frame[during(frame, None, 0, 55)], "first")
    found = exported(tmp_path, frame[during(frame, None, 55)], "later")[0]["availability"]
    assert found.lost_curtailed_mwh.sum() == pytest.approx(capped, rel=0.1)


def test_summer_time_and_repeated_rows_change_nothing(tmp_path):
    frame = registers(1)
    plain, _ = exported(tmp_path / "plain", frame)
    awkward, _ = exported(
        tmp_path / "local", pd.concat([frame, frame[during(frame, None, 60, 63)]]), timezone="Europe/Lisbon"
    )
    assert date(86) == pd.Timestamp("2021-03-28").date()
    pd.testing.assert_frame_equal(awkward["production"], plain["production"])


def test_the_report_shows_the_tables_figures(planted):
    config, _, sizes = planted
    figures = windsift.figures(config, "production")
    (causes,) = (figure for name, figure in figures.items() if "by cause" in name.split("·")[-1])
    by_cause = dict(zip(causes.layout.yaxis.ticktext, causes.data[0].x, strict=True))
    assert by_cause["Stops: gearbox"] == pytest.approx(sizes["stop"], rel=0.05)
    assert sum(by_cause.values()) == pytest.approx(table(config, "production")[LOSSES].sum().sum(), rel=1e-3)
    (by_time,) = (figure for name, figure in figures.items() if "by time" in name)
    assert by_time.data[0].z[0][1] == pytest.approx(
        100 - totals(config, "T1", 31, 59).stopped_h / (28 * 0.24), abs=0.06
    )
