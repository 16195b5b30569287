"""A small simulated farm for the tests of lost energy, and ways to plant losses of a known size in it."""

from functools import cache

import numpy as np
import pandas as pd

from support.turbines import START, during
from windsift.demo.physics import simulate_turbine, simulate_weather

POWER, WIND, AMBIENT = "Active_Power", "Wind_Speed", "Ambient_Temp"
ROLES = {"power": POWER, "wind": WIND, "ambient": AMBIENT}


def registers(turbines=3, days=90):
    """Healthy 2 MW turbines T1, T2... under one sky."""
    return _registers(turbines, days).copy()


def plant(frame, turbine, first, stop, change):
    """Put `change(power)` in the place of the power from one day up to another. Returns the MWh that this takes."""
    rows = during(frame, turbine, first, stop) & (frame[POWER] > 0)
    before = frame.loc[rows, POWER]
    frame.loc[rows, POWER] = change(before)
    return (before - frame.loc[rows, POWER]).sum() / 6000


def stand(power):
    return -4.0


def cap(kw):
    return lambda power: np.minimum(power, kw + np.random.default_rng(0).normal(0, 4, len(power)))


@cache
def _registers(turbines, days):
    weather = simulate_weather(days, np.random.default_rng(3))
    time, frames = pd.date_range(START, periods=days * 144, freq="10min"), []
    for number in range(1, turbines + 1):
        values = simulate_turbine(weather, np.zeros(len(time), bool), {}, np.random.default_rng(number))
        values[POWER] = np.where(values[POWER] > 0, np.minimum(values[POWER], 2000), values[POWER])
        frames.append(
            pd.DataFrame(
                {"turbine": f"T{number}", "time": time} | {name: values[name].round(1) for name in ROLES.values()}
            )
        )
    return pd.concat(frames, ignore_index=True)
