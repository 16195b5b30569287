"""The energy-fault-detector package, with its defaults, on the turbines and planted faults of `monitoring.py`.

It needs TensorFlow, so it runs in an environment of its own, without windsift:

    python -m venv peer && peer/bin/pip install energy-fault-detector==0.8.1 pyarrow==19.0.1
    peer/bin/python benchmarks/monitoring_peer.py ../shared/data/edp

One autoencoder per turbine learns every variable over 2016. Its alarm is the package's own criticality counter, at the
72 of its CARE score. It names no component, so any alarm of a turbine counts as a warning of any of its failures.
"""

import sys
import tempfile
from pathlib import Path

import keras
import numpy as np
import pandas as pd
from energy_fault_detector import FaultDetector
from energy_fault_detector.config import generate_quickstart_config
from energy_fault_detector.utils.analysis import calculate_criticality

POWER, GEARBOX = "Grd_Prod_Pwr_Avg", ("Gear_Oil_Temp_Avg", "Gear_Bear_Temp_Avg")
SPLIT, DAY = pd.Timestamp("2017-01-01"), pd.Timedelta(days=1)
CRITICALITY = 72
PLANTED_ON = range(10, 300, 50)


def registers(folder, turbine):
    frame = pd.concat([pd.read_parquet(folder / "signals" / f"{turbine}_{part}.parquet") for part in ("early", "late")])
    frame.index = pd.to_datetime(frame.index, utc=True).tz_localize(None)
    frame = frame[~frame.index.duplicated(keep="last")].sort_index()
    return frame.drop(columns="theoretical_performance_ratio").select_dtypes("number").astype(float)


def fitted(frame, failures):
    """It is told what windsift is told: to learn from running registers, and not from the month before a failure."""
    train = frame[frame.index < SPLIT]
    normal = train[POWER] > 0
    for time in failures[failures < SPLIT]:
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


def main(folder):
    logbook = pd.concat(
        [pd.read_csv(file, sep=";", encoding="utf-8-sig") for file in folder.glob("htw-failures-*.csv")]
    )
    logbook["time"] = pd.to_datetime(logbook.Timestamp).dt.tz_localize(None)
    warned, false, alarms, rises = [], 0, [], []
    for turbine in ("T01", "T06", "T07", "T11"):
        frame, failures = registers(folder, turbine), logbook.time[logbook.Turbine_ID == turbine]
        detector, test = fitted(frame, failures), frame[(frame.index >= SPLIT) & (frame[POWER] > 0)]
        flags = anomalies(detector, test)
        alarm = days_in_alarm(flags)
        days = failures[failures >= SPLIT].dt.floor("D")
        windows = [(alarm.index >= day - 60 * DAY) & (alarm.index <= day - 2 * DAY) for day in days]
        warned += [bool(alarm[window].any()) for window in windows]
        episode = (alarm & ~alarm.shift(fill_value=False)).cumsum()[alarm]
        false += episode.nunique() - episode[np.any(windows, axis=0)[alarm]].nunique()
        alarms.append(alarm)
        starts = [SPLIT + day * DAY for day in PLANTED_ON]
        rises += [caught_at(detector, test, flags, alarm, target, start) for target in GEARBOX for start in starts]
    alarm, planted = pd.concat(alarms), np.array([rise for rise in rises if rise is not None])
    print(f"failures warned: {sum(warned)} of {len(warned)}")
    print(f"false alarms per turbine-year: {false / len(alarm) * 365.25:.2f}; days in alarm: {alarm.mean():.1%}")
    print(f"gearbox ramps: {len(planted)} planted, {np.isfinite(planted).mean():.0%} caught")
    print(f"median rise at the alarm, over all of them: {np.median(planted):.1f} °C")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
