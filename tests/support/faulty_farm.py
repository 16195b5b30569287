"""A simulated farm with a fault for each of `surge`, `twins`, `fleet` and `log`, and things that are no fault."""

from functools import cache

import numpy as np
import pandas as pd

from support.fleet import stored_farm, table
from support.turbines import (
    AMBIENT,
    FARM,
    OIL,
    POWER,
    TRANSFORMER,
    WINDING,
    at,
    date,
    during,
    ramp,
    registers,
    run,
    step,
)
from windsift.demo.physics import simulate_phases

DAYS = 125
PHASES = L1, L2, L3 = [WINDING, "Winding_2", "Winding_3"]
PRESSURE = "Oil_Pressure"
SETTINGS = FARM | {
    "events": {"files": "none"},
    "failures": {"files": "none"},
    "limits": {PRESSURE: {"min": 2, "for_min": 30}},
    "ranges": {PRESSURE: {"min": 0}},
    "subsystems": {
        "gearbox": {"targets": OIL, "events": {"matching": "gear"}},
        "generator": {"targets": PHASES},
        "transformer": {"targets": TRANSFORMER},
    },
}
REPAIR_DAY = 90


def running_from(frame, turbine, day, slots=30):
    """The first time from `day` on at which a turbine starts so many registers of running."""
    own = frame[during(frame, turbine, day)]
    return own.time[(own[POWER] > 0)[::-1].rolling(slots).min()[::-1] == 1].iloc[0]


def healthy(turbines=7, days=DAYS):
    frame = registers(turbines, days).assign(**{PRESSURE: 4.0})
    for number, (_, own) in enumerate(frame.groupby("turbine")):
        phases = simulate_phases(own[WINDING].to_numpy(), 2, np.random.default_rng(number))
        frame.loc[own.index, [L2, L3]] = np.round(phases, 1).T
    return frame


@cache
def faulty():
    """The registers, and when the faults of an hour or two began."""
    frame, began = healthy(), {}

    def minutes(name, turbine, day):
        began[name] = running_from(frame, turbine, day)
        return ((frame.time - began[name]) / pd.Timedelta("1min")).where(frame.turbine == turbine, -1)

    frame.loc[minutes("step", "T1", 70.3).between(0, 2 * 1440), OIL] += 25
    frame[OIL] += np.interp(minutes("smooth", "T2", 100.1), [0, 30, 150, 180], [0, 18, 18, 0])
    frame.loc[minutes("brief", "T3", 66).between(0, 10), PRESSURE] = 1.0
    frame.loc[minutes("impossible", "T3", 72).between(0, 120), PRESSURE] = -5.0
    frame.loc[minutes("limit", "T3", 80.1).between(0, 120), PRESSURE] = 1.5
    frame.loc[minutes("spike", "T4", 66) == 0, TRANSFORMER] += 40
    ramp(frame, "T3", L2, 75)
    ramp(frame, "T1", L3, 75, -0.25)
    step(frame, "T4", PHASES, 0, 14)
    step(frame, "T5", TRANSFORMER, REPAIR_DAY, 10)
    step(frame, "T7", OIL, 0, 12)
    step(frame, None, [AMBIENT, OIL, TRANSFORMER, *PHASES], 110, 10, stop=120)
    return frame[~during(frame, "T7", 0, 95)], began


def events():
    """T6's gear pump starts to trip daily. All have a storm's worth of grid faults, and T2 one afternoon of chatter."""
    lines = [(f"T{n}", day + n / 10, "7", "Cable untwisting") for n in range(1, 7) for day in range(0, DAYS, 6)]
    lines += [("T6", day, "41", "Gear pump tripped") for day in np.arange(85, 100, 0.4)]
    lines += [(f"T{n}", day, "90", "Grid fault") for n in range(1, 7) for day in np.arange(70, 80, 0.3)]
    lines += [("T2", day, "55", "Vane error") for day in np.arange(75, 75.4, 0.002)]
    rows = pd.DataFrame(lines, columns=["turbine", "start", "code", "description"])
    return rows.assign(start=rows.start.map(at).dt.floor("s"), end=lambda own: own.start, severity="alarm")


def logbook():
    lines = [
        ("T5", REPAIR_DAY - 4, "transformer", "Fan damaged", "damage"),
        ("T5", REPAIR_DAY, "transformer", "Fan replaced", "repair"),
        ("T6", 70, "generator", "Generator bearings damaged", "damage"),
        ("T2", 115, "blades", "Crack in a blade", "damage"),
    ]
    rows = pd.DataFrame(lines, columns=["turbine", "time", "component", "description", "kind"])
    return rows.assign(time=rows.time.map(at))


def scored(folder, until=DAYS, **monitor):
    """The configuration of a store that holds the farm up to a day. Call it again to update it."""
    frame, lines, book = faulty()[0], events(), logbook()
    parts = frame[frame.time < at(until)], lines[lines.start < at(until)], book[book.time < at(until)]
    config = stored_farm(folder, *parts, farm=SETTINGS, split={"train_until": str(date(60))}, monitor=monitor)
    run(config)
    return config


def findings(config):
    return table(config, "findings")


def alerting(rows, detector):
    """The first finding of each signal that a detector had in alert."""
    rows = rows[(rows.detector == detector) & (rows.status == "alert")]
    return {(row.turbine, row.signal): row for row in rows.sort_values("day", ascending=False).itertuples()}
