"""What the search's benchmarks share: EDP turbines from September to December 2017, labelled by their stops."""

import numpy as np
import pandas as pd

from harness import shared_data

VARIABLES = 36


def stops(turbine):
    """The lines of the log that have an end."""
    log = pd.read_csv(shared_data() / "edp" / "wind-farm-1-logs-testing.csv.gz", sep=";")
    log = log[(log["UnitTitle"] == turbine) & log["TimeReset"].notna()]
    start, end = (pd.to_datetime(log[name], utc=True) for name in ("TimeDetected", "TimeReset"))
    return pd.DataFrame({"start": start, "end": np.maximum(start, end)})


def registers(turbine):
    """The first 36 variables, by time."""
    frame = pd.read_parquet(shared_data() / "edp" / "signals" / f"{turbine}_late.parquet")
    return frame.set_axis(pd.to_datetime(frame.index, utc=True)).sort_index().loc["2017-09-01":].iloc[:, :VARIABLES]


def labelled(turbine="T06"):
    """Registers by variables, and whether a stop overlaps each."""
    frame = registers(turbine)
    label = np.zeros(len(frame), bool)
    for start, end in stops(turbine).itertuples(index=False):
        label |= (frame.index <= end) & (frame.index + pd.Timedelta("10min") > start)
    return frame.to_numpy(float), label
