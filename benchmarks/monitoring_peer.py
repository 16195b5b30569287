"""The energy-fault-detector package, with its defaults, on the turbines and planted faults of `monitoring.py`.

It needs TensorFlow, so it runs in an environment of its own, without windsift:

    python -m venv peer && peer/bin/pip install energy-fault-detector==0.8.1 pyarrow==19.0.1
    peer/bin/python benchmarks/monitoring_peer.py ../shared/data/edp backtest    # or ramps

An autoencoder per turbine and fold learns every variable. Its alarm is the package's own criticality counter, at the
72 of its CARE score. It names no component, so any alarm of a turbine counts as a warning of any of its failures.
"""

import sys
import tempfile
from itertools import pairwise
from pathlib import Path

import keras
import numpy as np
import pandas as pd
from energy_fault_detector import FaultDetector
from energy_fault_detector.config import generate_quickstart_config
from energy_fault_detector.utils.analysis import calculate_criticality

POWER, GEARBOX = "Grd_Prod_Pwr_Avg", ("Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg")
FIRST_SPLIT, SPLIT, DAY = pd.Timestamp("2016-04-15"), pd.Timestamp("2017-01-01"), pd.Timedelta(days=1)
CRITICALITY = 72
PLANTED_ON = range(10, 300, 50)


def registers(folder, turbine):
    frame = pd.concat([pd.read_parquet(folder / "signals" / f"{turbine}_{part}.parquet") for part in ("early", "late")])
    frame.index = pd.to_datetime(frame.index, utc=True).tz_localize(None)
    frame = frame[~frame.index.duplicated(keep="last")].sort_index()
    return frame.drop(columns="theoretical_performance_ratio").select_dtypes("number").astype(float)


def fitted(frame, failures, split):
    """It is told what windsift is told: to learn from running registers, and not from the month before a failure."""
    train = frame[frame.index < split]
    normal = train[POWER] > 0
    for time in failures[failures < split]:
        normal &= (train.index < time - 30 * DAY) | (train.index > time + DAY)
    keras.utils.set_random_seed(0)
    detector = FaultDetector(config=generate_quickstart_config(), model_directory=tempfile.mkdtemp())
    detector.fit(train, normal, save_models=False)
    return detector


def anomalies(detector, frame):
    return detector.predict(frame).predicted_anomalies.squeeze().reindex(frame.index, fill_value=False).astype(bool)


def days_in_alarm(flags):
    counter = calculate_criticality(flags)
    return (counter >= CRITICALITY).groupby(counter.index.floor("D")).any()


def caught_at(detector, test, flags, alarm, target, start):
    """The planted rise on the day of the alarm; None if an alarm was open before it began."""
    if alarm[alarm.index < start].tail(1).any():
        return None
    planted = test[(test.index >= start) & (test.index < start + 60 * DAY)].copy()
    planted[target] += (planted.index - start) / DAY / 6
    alarms = days_in_alarm(pd.concat([flags[flags.index < start], anomalies(detector, planted)]))
    # An alarm that comes on the same day without the fault did not catch it.
    days = alarms.index[alarms & ~alarm.reindex(alarms.index) & (alarms.index >= start)]
    return ((days[0] - start) / DAY + 0.5) / 6 if len(days) else np.inf


def backtest(frames, logbook):
    """Walks forward as `backtest.py` does. Lines of one component under 30 days apart are one failure."""
    is_first = ~(logbook.groupby(["Turbine_ID", "Component"]).time.diff() < 30 * DAY)
    warned, false, undecided, alarms = [], 0, 0, []
    for turbine, frame in frames.items():
        own, folds = logbook.Turbine_ID == turbine, []
        for start, end in pairwise([FIRST_SPLIT, SPLIT, frame.index[-1] + DAY]):
            test = frame[(frame.index >= start) & (frame.index < end) & (frame[POWER] > 0)]
            folds.append(anomalies(fitted(frame, logbook.time[own], start), test))
        alarm = pd.concat(map(days_in_alarm, folds))
        days = logbook.time[own & is_first & (logbook.time >= FIRST_SPLIT)].dt.floor("D")
        windows = [(alarm.index >= day - 60 * DAY) & (alarm.index <= day - 2 * DAY) for day in days]
        warned += [bool(alarm[window].any()) for window in windows]
        episode = (alarm & ~alarm.shift(fill_value=False)).cumsum()[alarm]
        unmatched = episode[~episode.isin(episode[np.any(windows, axis=0)[alarm]])].drop_duplicates()
        is_recent = unmatched.index > alarm.index[-1] - 60 * DAY
        false, undecided = false + (~is_recent).sum(), undecided + is_recent.sum()
        alarms.append(alarm)
    alarm = pd.concat(alarms)
    print(f"failures warned: {sum(warned)} of {len(warned)}; days in alarm: {alarm.mean():.1%}")
    print(f"false alarms: {false}, {false / len(alarm) * 365.25:.2f} per turbine-year; undecided: {undecided}")


def ramps(frames, logbook):
    rises = []
    for turbine, frame in frames.items():
        detector = fitted(frame, logbook.time[logbook.Turbine_ID == turbine], SPLIT)
        test = frame[(frame.index >= SPLIT) & (frame[POWER] > 0)]
        flags = anomalies(detector, test)
        alarm, starts = days_in_alarm(flags), [SPLIT + day * DAY for day in PLANTED_ON]
        rises += [caught_at(detector, test, flags, alarm, target, start) for target in GEARBOX for start in starts]
    planted = np.array([rise for rise in rises if rise is not None])
    print(f"gearbox ramps: {len(planted)} planted, {np.isfinite(planted).mean():.0%} caught")
    print(f"median rise at the alarm, over all of them: {np.median(planted):.1f} °C")


def main(folder, part):
    logbook = pd.concat(
        [pd.read_csv(file, sep=";", encoding="utf-8-sig") for file in folder.glob("htw-failures-*.csv")]
    )
    logbook["time"] = pd.to_datetime(logbook.Timestamp).dt.tz_localize(None)
    frames = {turbine: registers(folder, turbine) for turbine in ("T01", "T06", "T07", "T11")}
    {"backtest": backtest, "ramps": ramps}[part](frames, logbook.sort_values("time", ignore_index=True))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
