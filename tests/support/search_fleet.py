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


def with_precursor(name, seed, rise=6.0, days=240, episodes=9):
    """A `bearing` that follows load and weather, and climbs by `rise` °C in the day before each short gearbox alarm."""
    rng, rows = np.random.default_rng(seed), 24 * days
    wander = lfilter([0.3], [1, -0.95], rng.normal(size=(rows, 3)), axis=0)
    power = np.clip(900 + 600 * wander[:, 0], -5, 2000)
    ambient = 12 + 8 * np.sin(np.arange(rows) / 24 / 58) + 3 * wander[:, 1]
    bearing = 40 + rng.normal(0, 3) + 0.6 * ambient + lfilter([0.4], [1, -0.6], power / 70) + rng.normal(0, 0.5, rows)
    starts = (np.arange(episodes) + rng.uniform(0.3, 0.9, episodes)) * rows // episodes
    for start in starts.astype(int):
        bearing[start - 24 : start] += rise * np.arange(1, 25) / 24
        power[start - 8 : start] = np.maximum(power[start - 8 : start], 1)
    registers = {"power": power, "ambient": ambient, "bearing": bearing, "voltage": 690 + wander[:, 2]}
    registers |= {"wind_direction": np.cumsum(rng.normal(0, 15, rows)) % 360, "energy": np.cumsum(power.clip(1))}
    times = START + pd.to_timedelta(starts, "h")
    events = {"start": times, "end": times + 2 * STEP, "code": "1", "description": "gear", "severity": "alarm"}
    registers = pd.DataFrame(registers).assign(turbine=name, time=pd.date_range(START, periods=rows, freq=STEP))
    return registers, pd.DataFrame(events).assign(turbine=name)
