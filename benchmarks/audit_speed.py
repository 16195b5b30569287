"""The audit job on simulated turbines: against the plain pandas script, with ten times the sensors, and its memory.

python benchmarks/audit_speed.py FOLDER [write] [speed] [memory]

The stores are written into FOLDER on first use, or by `write`: about 0.5 GB.
"""

import logging
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import windsift
from harness import PeakMemory, print_medians, session, timed
from scale_fleet import TARGETS, YEAR
from scale_script import audit as script_audit
from windsift.config.loading import load_config
from windsift.engine.opening import open_store
from windsift.store.schema import registers_table
from windsift.store.scopes import Scope
from windsift.store.tables import EVENTS, TURBINES, VARIABLES

# Turbines, years, variables and targets.
SMALL, TENFOLD, LONG = (4, 1, 40, 3), (4, 1, 400, 30), (1, 8, 400, 30)


def names_of(variables):
    return [*TARGETS.values(), *(f"Sensor_{number:03}" for number in range(len(TARGETS), variables))]


def simulated_turbine(years, variables, rng):
    """Each variable follows one of eight hidden drivers loosely, to one decimal. A subsystem has 12 events a year."""
    time = pd.date_range("2012-01-01", periods=years * YEAR, freq="10min", tz="UTC")
    drivers = np.repeat(rng.weibull(2, (8, len(time) // 72)), 72, axis=1)
    noise = rng.standard_normal(len(time) + 97 * variables)
    columns = {
        name: (40 + 10 * drivers[number % 8] + 3 * noise[97 * number :][: len(time)]).round(1)
        for number, name in enumerate(names_of(variables))
    }
    start = time[rng.choice(len(time), 12 * years * len(TARGETS), replace=False)]
    log = pd.DataFrame({"Start": start, "Message": np.resize(list(TARGETS), len(start))})
    return pd.DataFrame(columns, time, copy=False), log


def fleet(folder, shape):
    """The configuration of a store of this shape. The targets are dealt among three subsystems."""
    turbines, years, variables, targets = shape
    names = names_of(variables)
    subsystems = {
        key: {"targets": names[number : targets : len(TARGETS)], "events": {"matching": key}}
        for number, key in enumerate(TARGETS)
    }
    farm = {"name": "sim", "registers": {"files": "none"}, "subsystems": subsystems}
    config = load_config({"store": f"{folder}/audit_{'x'.join(map(str, shape))}", "farms": [farm]})
    store, rng, columns = open_store(config), np.random.default_rng(0), [name.lower() for name in names]
    if store.exists(TURBINES):
        return config
    with store.lock():
        table, spans, events = registers_table("sim", columns), [], []
        for turbine in (f"T{number}" for number in range(turbines)):
            data, log = simulated_turbine(years, variables, rng)
            rows = {"turbine": turbine, "time": data.index.values} | {name.lower(): data[name].values for name in names}
            store.replace(table, "sim", rows, [Scope(turbine)])
            first, last = data.index[0], data.index[-1]
            spans.append({"turbine": turbine, "first": first, "last": last, "log_start": first, "log_end": last})
            lines = {"start": log.Start, "end": log.Start + pd.Timedelta("1h"), "description": log.Message}
            events.append(pd.DataFrame(lines).assign(turbine=turbine, code="1", severity="alarm"))
        store.replace(EVENTS, "sim", pd.concat(events))
        store.replace(VARIABLES, "sim", {"variable": names, "column": columns, "position": np.arange(variables) + 1})
        store.replace(TURBINES, "sim", [span | {"registers": years * YEAR, "interval_min": 10} for span in spans])
    return config


def audit(spark, config):
    """The whole job, with its reading and its seven Delta commits."""
    assert not windsift.run(config, spark=spark, jobs="audit").skipped


def script_seconds(shape):
    """The script's audit step alone, on one core, with each turbine and its statistics in memory already."""
    seconds, rng = 0.0, np.random.default_rng(0)
    for _ in range(shape[0]):
        data, log = simulated_turbine(*shape[1:3], rng)
        train, test = data[: int(0.7 * len(data))].copy(), data[int(0.7 * len(data)) :].copy()
        statistics = train.describe()
        statistics.loc["mad"] = (train - statistics.loc["50%"]).abs().median()
        seconds += timed(lambda parts=(train, test, statistics, log): list(script_audit(*parts)))[0]
    return seconds


def about(shape):
    return dict(zip(("turbines", "years", "variables", "targets"), shape, strict=True))


def speed(spark, folder):
    audit(spark, fleet(folder, TENFOLD))  # starts the workers
    times = {shape: timed(partial(audit, spark, fleet(folder, shape)))[0] for shape in (SMALL, TENFOLD)}
    script = script_seconds(SMALL)
    yield about(SMALL) | {"audit, s": times[SMALL], "pandas script, s": script, "ratio": times[SMALL] / script}
    yield about(TENFOLD) | {"audit, s": times[TENFOLD], "over the first": times[TENFOLD] / times[SMALL]}


def memory(spark, folder):
    config = fleet(folder, LONG)
    with PeakMemory() as peak:
        audit(spark, config)
    yield about(LONG) | {"Python worker, MB": peak.worker_mb}


def main(folder, *parts):
    logging.disable(logging.INFO)
    if "write" in parts:
        for shape in (SMALL, TENFOLD, LONG):
            fleet(Path(folder).resolve(), shape)
    if measured := [part for part in (speed, memory) if part.__name__ in parts or not parts]:
        spark = session()
        for part in measured:
            print_medians(partial(part, spark, Path(folder).resolve()))


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) > 1 else sys.exit(__doc__)
