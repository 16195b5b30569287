"""Three simulated turbines with nine sound weeks, then two in which T1's gear oil runs 13 °C hot."""

import json
from functools import cache

import numpy as np
import pandas as pd

from support.exports import Site
from windsift.cli import main
from windsift.demo.physics import PER_DAY, simulate_turbine, simulate_weather

SOUND_DAYS, DAYS = 63, 77
START = pd.Timestamp("2023-01-02")
ONSET, TODAY = (START + pd.Timedelta(days=days) for days in (SOUND_DAYS, DAYS))
FARM = {
    "roles": {"power": "Active_Power", "wind": "Wind_Speed", "ambient": "Ambient_Temp"},
    "subsystems": {"gearbox": {"targets": ["Gearbox_Oil_Temp"]}},
}


@cache
def weeks():
    """The registers of the sound weeks, and of the hot ones."""
    day, weather = np.arange(DAYS * PER_DAY) / PER_DAY, simulate_weather(DAYS, np.random.default_rng(0))
    frames = []
    for number in (1, 2, 3):
        heat = {"Gearbox_Oil_Temp": 13.0 * (day >= SOUND_DAYS) * (number == 1)}
        values = simulate_turbine(weather, day < 0, heat, np.random.default_rng(number))
        keys = {"Turbine": f"T{number}", "Time": pd.date_range(START, periods=len(day), freq="10min")}
        frames.append(pd.DataFrame(keys | {n: values[n].round(1) for n in [*FARM["roles"].values(), *heat]}))
    rows = pd.concat(frames, ignore_index=True)
    return rows[rows.Time < ONSET], rows[rows.Time >= ONSET]


class HotFarm(Site):
    """Its commands need the `no_jvm` fixture."""

    def configure(self, registers=None, **farm):
        return super().configure(registers, **FARM | farm)

    def export(self, name, rows):
        return self.write(f"scada/{name}.csv", rows.to_csv(index=False))

    def command(self, verb, *more, today=TODAY):
        return main([verb, str(self.path), *more, "--as-of", f"{today:%Y-%m-%d}"])

    def visits(self, capsys):
        """The turbine and status of each entry on the list."""
        capsys.readouterr()
        assert self.command("status", "--format", "json") == 0
        return [(v["turbine"], v["status"]) for v in json.loads(capsys.readouterr().out)["farms"][0]["visits"]]
