"""What the predictor is worth, through the jobs `search`, `train` and `score`. Nothing here is timed.

python benchmarks/search_predictor.py planted FOLDER [CASE ...]   EDP's signals, with simulated precursors and alarms
python benchmarks/search_predictor.py random FOLDER [RUNS]        the same signals, with simulated alarms alone
python benchmarks/search_predictor.py real FOLDER                 EDP's stops and baita's gearbox alarms
"""

import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import windsift
from harness import print_table, session, shared_data

TURBINES = ("T01", "T06", "T07", "T11")
ROLES = {"power": "Grd_Prod_Pwr_Avg", "wind": "Amb_WindSpeed_Avg", "ambient": "Amb_Temp_Avg", "speed": "Gen_RPM_Avg"}
EPISODES = 6
HOUR = pd.Timedelta("1h")
# The sensor, and by how many °C it climbs over how many hours before each alarm.
CASES = {
    "gear": ("Gear_Bear_Temp_Avg", 8, 24),
    "oil": ("Gear_Oil_Temp_Avg", 8, 12),
    "winding": ("Gen_Phase1_Temp_Avg", 6, 24),
    "transformer": ("HVTrafo_Phase2_Temp_Avg", 12, 36),
    "hydraulic": ("Hyd_Oil_Temp_Avg", 12, 48),
    "bearing": ("Gen_Bear_Temp_Avg", 15, 24),
}
# No turbine has so many fault registers, so none gets a study of its own.
ONLY_THE_PREDICTOR = {
    "select": {"protocols": "forecast", "criteria": "mim", "min_fault_registers": 10**6},
    "monitor": {"detectors": ["predictor"]},
}


def signals(turbine, parts):
    frame = pd.concat(
        pd.read_parquet(shared_data() / "edp" / "signals" / f"{turbine}_{part}.parquet") for part in parts
    )
    frame = frame.set_axis(pd.to_datetime(frame.index, utc=True)).drop(columns="theoretical_performance_ratio")
    return frame[~frame.index.duplicated()].sort_index().astype(float)


def alarm_times(frame, count, rng):
    """At random running registers, over five days apart."""
    running, times = frame.index[frame[ROLES["power"]] > 0], []
    while len(times) < count:
        time = running[rng.integers(len(running))]
        if all(abs(time - other) > 120 * HOUR for other in (frame.index[0], *times)):
            times.append(time)
    return sorted(times)


def run(folder, frames, alarms, train_until, jobs):
    """`alarms` has `turbine`, `start` and `text`. Each text is a subsystem."""
    folder.mkdir(parents=True, exist_ok=True)
    registers = pd.concat(frames, names=["turbine", "time"]).reset_index()
    registers.to_parquet(folder / "registers.parquet", index=False)
    ends = registers.groupby("turbine")["time"].agg(["min", "max"]).stack().reset_index(name="start")
    log = pd.concat([alarms, ends[["turbine", "start"]].assign(text="log")])
    log.assign(end=log["start"] + HOUR).to_csv(folder / "log.csv", index=False)
    farm = {
        "name": "edp",
        "registers": {"files": str(folder / "registers.parquet"), "turbine": "turbine", "time": "time"},
        "events": {"files": str(folder / "log.csv"), "turbine": "turbine", "start": "start", "end": "end"}
        | {"description": "text"},
        "roles": ROLES,
        "subsystems": {name: {"events": {"matching": f"^{name}$"}} for name in alarms["text"].unique()},
    }
    conf = {"store": str(folder / "store"), "farms": [farm], "split": {"train_until": train_until}}
    windsift.run(conf | ONLY_THE_PREDICTOR, spark=session(), jobs=jobs)
    return conf


def planted(folder, *cases):
    """Each case is a subsystem, with six alarms a turbine in the train part and six after it."""
    rows, cases = [], {name: CASES[name] for name in cases or CASES}
    for period, parts, cut in (("2016", ("early", "late"), "2017-01-01"), ("summer", ("late",), "2017-10-15")):
        frames, alarms, rng = {name: signals(name, parts) for name in TURBINES}, [], np.random.default_rng(0)
        for case, (sensor, rise, hours) in cases.items():
            for name, frame in frames.items():
                for time in (
                    time
                    for part in (frame[frame.index < cut], frame[cut:])
                    for time in alarm_times(part, EPISODES, rng)
                ):
                    ahead = ((time - frame.index) / HOUR).to_numpy()
                    frame[sensor] += np.where(ahead > 0, rise * np.clip(1 - ahead / hours, 0, 1), 0)
                    alarms.append({"turbine": name, "start": time, "text": case})
        alarms = pd.DataFrame(alarms)
        conf = run(Path(folder) / period, frames, alarms, cut, ["ingest", "search", "train", "score"])
        predictors, alerts = (windsift.read_table(conf, name) for name in ("predictors", "alerts"))
        for case, (sensor, rise, hours) in cases.items():
            first = predictors[predictors["subsystem"] == case].iloc[0]
            later = alarms[(alarms["text"] == case) & (alarms["start"] >= cut)]
            rows.append(
                {"trained on": period, "precursor": f"{sensor}, {rise} °C in {hours} h"}
                | {"deployed": first["deployed"], "found": sensor in first["variables"]}
                | (later_record(alerts[alerts["subsystem"] == case], later) if first["deployed"] else {})
            )
    print_table(rows)


def later_record(alerts, alarms):
    """A warning is true if an alarm of its turbine follows it within three days."""
    pairs = alerts.merge(alarms, on="turbine")
    pairs = pairs.assign(ahead=(pairs["start"] - pairs["raised_at"]) / HOUR).query("0 < ahead <= 72")
    warned, true = (len(pairs.drop_duplicates(["turbine", name])) for name in ("start", "raised_at"))
    return {
        "warned of": f"{warned} of {len(alarms)}",
        "false warnings": f"{len(alerts) - true} of {len(alerts)}",
        "hours ahead": float(pairs["ahead"].median()),
    }


def random(folder, runs=40):
    """Each run is a subsystem with alarms of its own, six a turbine in the train part."""
    frames, rng, cut = {name: signals(name, ["late"]) for name in TURBINES}, np.random.default_rng(1), "2017-10-15"
    alarms = [
        {"turbine": name, "start": time, "text": f"run{number}"}
        for number in range(int(runs))
        for name, frame in frames.items()
        for time in alarm_times(frame[frame.index < cut], EPISODES, rng)
    ]
    conf = run(Path(folder) / "random", frames, pd.DataFrame(alarms), cut, ["ingest", "search"])
    rows = windsift.read_table(conf, "predictors").drop_duplicates("subsystem")
    counts = {"tested": rows["p_value"].notna(), "deployed": rows["deployed"], "named": rows["variables"].map(len) > 0}
    print_table([{"runs": len(rows)} | {name: each.sum() for name, each in counts.items()}])
    print("p-values under 0.01, 0.05, 0.2 and 0.5:", *((rows["p_value"] <= p).sum() for p in (0.01, 0.05, 0.2, 0.5)))


def real(folder):
    """The examples' configurations. EDP's train part is moved to where its log is."""
    os.environ.update(EDP_DATA=str(shared_data() / "edp"), BAITA_DATA=str(shared_data() / "baita"))
    for name, split in (("edp", "{train_until: 2017-12-01}"), ("baita", "{train_share: 0.7}")):
        conf = Path(__file__).parents[1] / "conf" / "examples" / f"{name}.yml"
        overrides = [f"store={Path(folder).resolve() / name}", f"split={split}"]
        overrides += [f"select.{key}={value}" for key, value in ONLY_THE_PREDICTOR["select"].items()]
        result = windsift.run(conf, spark=session(), jobs=["ingest", "search"], overrides=overrides)
        print(*(f"{name}: {line}" for line in result.summary if "forecast" in line), sep="\n")


if __name__ == "__main__":
    {"planted": planted, "random": random, "real": real}[sys.argv[1]](*sys.argv[2:])
