"""Simulated turbines with slowly varying sensors and fault episodes, for the criteria and the search."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

START = pd.Timestamp("2020-01-01", tz="UTC")
STEP = pd.Timedelta("1h")
FARM = {"roles": {"power": "power"}, "subsystems": {"gearbox": {"events": {"matching": "gear"}}}}


def turbine(name, seed, rows=4000, episodes=25, warning=0.0):
    """Registers and events. With `warning`, `oil` rises by that much from a day before each fault to its end."""
    rng = np.random.default_rng(seed)
    slow = lfilter([0.1], [1, -0.995], rng.normal(size=(rows, 5)), axis=0)
    registers = pd.DataFrame(slow, columns=["a", "b", "c", "d", "e"])
    registers = registers.assign(oil=rng.normal(size=rows), power=rng.uniform(1, 2000, rows))
    starts = np.sort(rng.choice(np.arange(60, rows - 60, 50), episodes, replace=False))
    for start in starts:
        registers.loc[start - 24 : start + 19, "oil"] += warning
    times = START + pd.to_timedelta(starts, "h")
    events = {"start": times, "end": times + 20 * STEP, "code": "1", "description": "gear", "severity": "warning"}
    registers = registers.assign(turbine=name, time=pd.date_range(START, periods=rows, freq=STEP))
    return registers, pd.DataFrame(events).assign(turbine=name)


def fleet(*turbines):
    """The turbines' registers together, and their events."""
    return [pd.concat(parts, ignore_index=True) for parts in zip(*turbines, strict=True)]
