"""From the search to a warning: the table `predictors`, and the detector that reads it. All data is simulated."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import windsift
from support.fleet import stored_farm, table
from support.inline import InlineSession
from support.search_fleet import START, fleet, with_precursor
from windsift.core.predictor.features import Drivers, Feature, FeatureMaker
from windsift.core.predictor.hourly import Hourly
from windsift.monitoring.detectors.predictor import _LiveRecord
from windsift.search.predictor.training import Sister, train_predictor
from windsift.search.predictor.warning_rule import episode_starts, raise_warnings, track_record

FARM = {"roles": {"power": "power", "ambient": "ambient"}, "subsystems": {"gearbox": {"events": {"matching": "gear"}}}}
SETTINGS = {
    "split": {"train_days": 130},
    "select": {"protocols": "forecast", "criteria": "jmi"},
    "search": {"max_size": 1, "splits": 2, "max_k": 0},
    "monitor": {"detectors": ["predictor"]},
}
TRAIN_END, DAY = START + pd.Timedelta(days=130), pd.Timedelta("1D")


def sisters(rise=6.0):
    return fleet(*(with_precursor(f"T{number}", number, rise) for number in (1, 2, 3)))


def ran(folder, registers, events, jobs=("search", "train", "score"), farm=FARM, **settings):
    config = stored_farm(folder, registers, events, farm=farm, **SETTINGS | settings)
    result = windsift.run(config, spark=InlineSession(), jobs=list(jobs))
    assert not result.skipped
    return config, result


def findings(config, turbine):
    return table(config, "findings").query("turbine == @turbine")


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return ran(tmp_path_factory.mktemp("precursor"), *sisters(), jobs=("search", "train", "score", "report"))


def test_a_planted_precursor_is_found_and_deployed(planted):
    rows = table(planted[0], "predictors")
    assert rows["deployed"].tolist() == [True] * 3
    assert rows["variables"].str[0].tolist() == ["bearing"] * 3
    assert (rows["held_out_warned"] == rows["held_out_episodes"]).all() and (rows["p_value"] <= 0.01).all()
    assert any("a predictor is deployed, on bearing against" in line for line in planted[1].summary)


def test_each_later_episode_gets_one_warning_with_its_time_and_its_sensors(planted):
    later = sisters()[1].query("start > @TRAIN_END").sort_values(["turbine", "start"])
    alerts = table(planted[0], "alerts").sort_values(["turbine", "raised_at"])
    assert alerts["turbine"].tolist() == later["turbine"].tolist()
    ahead = later["start"].to_numpy() - alerts["raised_at"].to_numpy()
    assert all(pd.Timedelta(0) < each < DAY for each in ahead)
    warning = findings(planted[0], "T1").query("status == 'alert'").iloc[0]
    (looks, *_) = json.loads(warning["details"])["features"]
    # The climb's last three hours average 5.75 °C, and the smoothing lags by 3.7 h of 0.25 °C each.
    assert (looks["lead_up"], looks["normal"]) == pytest.approx((4.8, 0), abs=0.5)
    assert "before earlier episodes" in warning["reason"] and warning["sensor"] == "bearing"


def test_alarms_at_random_times_deploy_nothing_and_name_nothing(tmp_path):
    config, result = ran(tmp_path, *sisters(rise=0), jobs=("select", "search", "train", "score"))
    rows = table(config, "predictors")
    assert not rows["deployed"].any() and rows["variables"].map(len).sum() == 0
    assert rows["reason"].str.contains("held out").all() and table(config, "findings").empty
    titles = json.dumps([figure.to_json() for figure in windsift.figures(config, "search").values()])
    assert not any(name in " ".join(result.summary) + titles for name in ("bearing", "voltage", "wind_direction"))


def test_a_winner_that_the_same_search_matches_on_shifted_labels_is_not_deployed(tmp_path):
    registers, events = sisters()
    events = events.query("start < @TRAIN_END")
    events = events.drop(events["start"].idxmax())  # its lead-up now gives a false warning
    for turbine, starts in events.groupby("turbine")["start"]:
        for time in starts + 0.45 * -starts.diff(-1).fillna(starts.max() - TRAIN_END + DAY):
            before = registers["time"].between(time - DAY / 2, time) & (registers["turbine"] == turbine)
            registers.loc[before, "voltage"] += 100
    rows = table(ran(tmp_path, registers, events, jobs=["search"])[0], "predictors")
    assert not rows["deployed"].any() and rows["variables"].map(len).sum() == 0
    assert rows["reason"].str.contains("the same search did as well").all()


def test_it_learns_from_the_train_part_alone(tmp_path, planted):
    registers, events = sisters()
    registers.loc[registers["time"] >= TRAIN_END, ["bearing", "power"]] *= 3
    config, _ = ran(tmp_path, registers, events.query("start < @TRAIN_END"), jobs=["search"])
    assert table(config, "predictors")["model_id"].tolist() == table(planted[0], "predictors")["model_id"].tolist()


def test_updates_give_what_one_run_gives(tmp_path, planted):
    registers, events = sisters()
    cut = events["start"].iloc[6].floor("D")  # in the midst of a lead-up
    ran(tmp_path, registers[registers["time"] < cut], events[events["start"] < cut])
    config, _ = ran(tmp_path, registers, events, jobs=("train", "score"))
    stepwise, at_once = (table(each, "findings").drop(columns="run_id") for each in (config, planted[0]))
    assert len(at_once) == 3 * 110
    pd.testing.assert_frame_equal(stepwise, at_once)


def test_under_a_growing_train_part_a_deployed_predictor_keeps_its_warnings_until_it_is_refitted(tmp_path):
    registers, events = sisters()
    cut, split = START + 186 * DAY, {"train_share": 0.7}
    config, _ = ran(tmp_path, registers[registers["time"] < cut], events[events["start"] < cut], split=split)
    models, warnings = set(table(config, "predictors")["model_id"]), set(table(config, "alerts")["alert_id"])
    config, result = ran(tmp_path, registers, events, split=split)
    assert set(table(config, "predictors")["model_id"]) == models
    assert len(warnings) > 2 and warnings < set(table(config, "alerts")["alert_id"])
    assert any("the deployed predictor stays" in line for line in result.summary)
    windsift.run(config, spark=InlineSession(), jobs="search", refit=True)
    refitted = table(config, "predictors")
    assert refitted["deployed"].all() and models.isdisjoint(refitted["model_id"])
    config, _ = ran(tmp_path, registers, events, jobs=["search"], split={"train_share": 0.8})
    assert (table(config, "predictors")["train_end"] > refitted["train_end"]).all()


def test_a_predictor_that_has_stopped_working_says_so(tmp_path):
    registers, events = sisters()
    late = registers["time"] > TRAIN_END + 20 * DAY
    registers.loc[late & (registers["turbine"] == "T2"), "bearing"] = np.nan
    registers.loc[late & (registers["turbine"] == "T3"), "bearing"] = 55.0
    config, _ = ran(tmp_path, registers, events.query("turbine != 'T1' or start < @TRAIN_END"))
    last = {turbine: findings(config, turbine).query("cause != 'idle'").iloc[-1] for turbine in ("T1", "T2", "T3")}
    assert [row["cause"] for row in last.values()] == ["stopped_working", "missing", "frozen"]
    assert "false warnings" in last["T1"]["reason"] and last["T2"]["sensor"] == "bearing"
    assert len(table(config, "alerts").query("turbine == 'T1'")) == 3


def test_groups_are_pooled_apart_and_too_few_episodes_are_a_reason(tmp_path):
    config, _ = ran(
        tmp_path, *sisters(), jobs=["search"], farm=FARM | {"groups": {"lone": ["T3"]}}, split={"train_days": 110}
    )
    rows = table(config, "predictors").set_index("turbine")
    assert rows["deployed"].to_dict() == {"T1": True, "T2": True, "T3": False}
    assert "4 separate episodes" in rows["reason"]["T3"]


@given(seed=st.integers(0, 10**6), lead_h=st.sampled_from([1, 6, 24]))
def test_the_live_rule_is_the_one_that_was_tested(seed, lead_h):
    rng = np.random.default_rng(seed)
    times, likeness = np.arange(1.0, 481), (rng.random(480) < 0.5 / lead_h).astype(float)
    hours = np.flatnonzero(rng.random(480) < 0.2 / lead_h)
    onsets = np.full(480, np.nan)
    onsets[hours] = hours + rng.choice([0, 0.5], len(hours))
    record, raised = _LiveRecord({}, lead_h, 0.5), set()
    for hour in range(480):
        raised.add(record.follow(hour, *(each[hour : hour + 1] for each in (likeness, onsets, onsets))))
    expected = raise_warnings(times[likeness > 0], onsets[hours], lead_h).raised
    assert sorted(raised - {None} | {record.state.get("raised")} - {None}) == expected.tolist()


def test_a_track_record_worked_out_on_paper():
    onsets = np.array([100.0, 105.0, 300.0, 500.0, 900.0])
    warnings = raise_warnings(np.array([90.0, 95.0, 110.0, 200.0, 302.0, 480.0]), onsets, 24)
    assert (warnings.raised.tolist(), warnings.until.tolist()) == ([90, 200, 480], [134, 224, 504])
    record = track_record(warnings, episode_starts(onsets, 24), np.arange(1.0, 801), 24)
    assert record[:5] == (3, 2, 3, 1, 15.0)
    assert record.covered == pytest.approx((44 + 24 + 24) / 800)


def test_one_storm_on_every_sister_is_one_piece_of_evidence():
    times, onsets = np.arange(1.0, 1400), np.array([200.0, 400.0, 600.0, 800.0, 1200.0])
    values = np.random.default_rng(0).normal(size=(len(times), 1))
    values[(onsets[:, None] - np.arange(2, 12)).astype(int).ravel()] += 20
    storms = [Sister(times, values, np.zeros(len(times), bool), onsets)] * 8
    verdict = train_predictor(storms, 1, None, 24, 800, 0)
    assert verdict.record[:2] == (8, 8)
    assert verdict.p_value == pytest.approx(33 / 600, abs=0.02) and "shifted" in verdict.objection


def test_features_leave_out_counters_and_seasons_and_take_a_direction_as_an_angle():
    registers = with_precursor("T1", 1)[0]
    registers.loc[100, "bearing"] = -3.4e38
    time = registers["time"].dt.tz_localize(None).to_numpy()
    days = range(first := int(time[0].astype("datetime64[D]").astype(int)), first + 240)
    hourly = Hourly(
        time, np.timedelta64(1, "h"), registers["power"].to_numpy() > 0, lambda n: registers[n].to_numpy(), days
    )
    maker = FeatureMaker(hourly, Drivers(("power",), ("ambient",)), 24)
    offered = {
        feature[:2]
        for feature, _ in maker.offer(["ambient", "bearing", "energy", "wind_direction"], ["wind_direction"])
    }
    assert {kind for name, kind in offered if name == "wind_direction"} == {"north", "east"}
    assert ("ambient", "value") not in offered and not any(name == "energy" for name, _ in offered)
    assert maker.fit(Feature("bearing", "residual")).scale < 0.6 < 5 < maker.fit(Feature("bearing", "value")).scale
