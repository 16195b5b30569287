"""The real fleets of the monitoring benchmarks."""

import os
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from harness import shared_data
from windsift.config.loading import load_config


@dataclass
class Fleet:
    """`registers` has a frame per turbine, indexed by time. `farm` is its part of a configuration."""

    registers: dict
    farm: dict
    logbook: list = field(default_factory=list)


@cache
def edp():
    """Four turbines over 2016 and 2017. Twins are left to be found, as in a drafted configuration."""
    folder, registers = shared_data() / "edp", {}
    os.environ.setdefault("EDP_DATA", str(folder))
    farm = load_config(Path(__file__).parents[1] / "conf/examples/edp.yml").farms[0]
    subsystems = {
        n: own.model_dump(include={"targets", "failures"}) for n, own in farm.subsystems.items() if own.targets
    }
    for turbine in ("T01", "T06", "T07", "T11"):
        frame = pd.concat([pd.read_parquet(folder / f"signals/{turbine}_{part}.parquet") for part in ("early", "late")])
        frame.index = pd.to_datetime(frame.index, utc=True).tz_localize(None)
        registers[turbine] = frame[~frame.index.duplicated(keep="last")].sort_index().astype(float)
    lines = pd.concat([pd.read_csv(f, sep=";", encoding="utf-8-sig") for f in sorted(folder.glob("htw-failures-*"))])
    logbook = {
        "turbine": lines.Turbine_ID,
        "time": pd.to_datetime(lines.Timestamp),
        "component": lines.Component,
        "description": lines.Remarks,
        "kind": np.where(lines.Remarks.str.contains("replaced|repaired"), "repair", "damage"),
    }
    settings = {"roles": farm.roles.model_dump(), "subsystems": subsystems}
    return Fleet(registers, settings, pd.DataFrame(logbook).to_dict("records"))


def spoilt():
    """EDP, with T11's gearbox oil 15 °C hot from the first day, and T01's components in °F in October 2017."""
    registers = {name: frame.copy() for name, frame in edp().registers.items()}
    registers["T11"]["Gear_Oil_Temp_Avg"] += 15
    temperatures = [name for name in registers["T01"] if "Temp" in name and name != edp().farm["roles"]["ambient"]]
    registers["T01"].loc["2017-10", temperatures] = 1.8 * registers["T01"].loc["2017-10", temperatures] + 32
    return replace(edp(), registers=registers)


def baita():
    """Six turbines that never ran at the same time, so each is a fleet of one. None has an ambient sensor."""
    farm = {"roles": {"power": "active_power", "speed": "Generator_speed", "wind": "wind_speed"}}
    folder = shared_data() / "baita/scada"
    for turbine in sorted({file.name[:6] for file in folder.iterdir()}):
        parts = [pd.read_csv(f, index_col="date", parse_dates=True) for f in sorted(folder.glob(f"{turbine}*"))]
        frame = pd.concat(parts).drop(columns=["temp_1", "temp_2"], errors="ignore")  # copies of the oil temperature
        yield Fleet({turbine: frame[~frame.index.duplicated()].sort_index().astype(float)}, farm)
