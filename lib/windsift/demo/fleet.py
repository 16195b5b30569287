"""The demo's simulated fleet: what is planted in it, and the exports that it leaves."""

from collections.abc import Iterator
from datetime import date
from importlib import resources
from pathlib import Path

import numpy as np
import pandas as pd

from windsift.demo.physics import PER_DAY, PER_HOUR, Weather, simulate_turbine, simulate_weather

DAYS = 240
TURBINES = tuple(f"SIM{number:02}" for number in range(1, 9))
PLANTED = {
    "SIM02": "a gearbox bearing warms for 45 days, fails 25 days before the end, and is replaced",
    "SIM05": "the generator's cooling clogs over the last 40 days",
    "SIM07": "the hydraulic oil sensor freezes 10 days before the end",
}
OIL_WARNING_C = 66.0

LogLine = tuple[int, int | None, int, str, str]
"""The register in which it starts and ends, its code, its type and its message."""

_FAILURE_DAY, _REPAIR_DAY = DAYS - 25, DAYS - 23


def write_demo(folder: Path, today: date, turbines: tuple[str, ...] = TURBINES, seed: int = 0) -> Path:
    """Write the exports, up to the night before `today`, and their configuration. Returns the latter's path."""
    time = pd.date_range(end=today, periods=DAYS * PER_DAY + 1, freq="10min")
    weather = simulate_weather(DAYS, np.random.default_rng(seed))
    exports = folder / "exports"
    (exports / "scada").mkdir(parents=True, exist_ok=True)
    log = []
    for turbine in turbines:
        variables, lines = _simulate(turbine, weather, np.random.default_rng([seed, TURBINES.index(turbine)]))
        registers = pd.DataFrame({"Turbine": turbine, "Timestamp": time[:-1], **variables})
        registers.round(1).to_csv(exports / "scada" / f"{turbine}.csv", index=False)
        log += [(turbine, time[start], end and time[end], *rest) for start, end, *rest in lines]
    alarms = pd.DataFrame(log, columns=["Turbine", "Start", "End", "Code", "Type", "Message"])
    alarms.sort_values(["Start", "Turbine"]).to_csv(exports / "alarms.csv", index=False, sep=";")
    logbook = [
        ("SIM02", time[_FAILURE_DAY * PER_DAY], "GEARBOX", "High-speed bearing damaged (simulated)"),
        ("SIM02", time[_REPAIR_DAY * PER_DAY], "GEARBOX", "High-speed bearing replaced (simulated)"),
    ]
    pd.DataFrame(logbook, columns=["Turbine", "Date", "Component", "Remarks"]).to_csv(
        exports / "logbook.csv", index=False
    )
    conf = folder / "fleet.yml"
    conf.write_bytes(resources.files("windsift.demo").joinpath("fleet.yml").read_bytes())
    return conf


def _simulate(turbine: str, weather: Weather, rng: np.random.Generator) -> tuple[dict[str, np.ndarray], list[LogLine]]:
    day = np.arange(DAYS * PER_DAY) / PER_DAY
    lines, heat = list(_routine_stops(rng)), {}
    if turbine == "SIM02":
        wear = np.clip((day - _FAILURE_DAY) / 45 + 1, 0, 1) * (day < _FAILURE_DAY)
        heat = {"Gearbox_Bearing_Temp": 18 * wear, "Gearbox_Oil_Temp": 7 * wear}
        lines.append(
            (_FAILURE_DAY * PER_DAY, _REPAIR_DAY * PER_DAY, 412, "Stop", "Gearbox bearing temperature too high")
        )
    if turbine == "SIM05":
        heat = {"Generator_Winding_Temp": 16 * np.clip((day - DAYS) / 40 + 1, 0, 1)}
    stopped = np.zeros(len(day), dtype=bool)
    for start, end, *_ in lines:
        stopped[start:end] = True
    variables = simulate_turbine(weather, stopped, heat, rng)
    lines += _oil_warnings(variables["Gearbox_Oil_Temp"])
    lines += [
        (int(at), None, 10, "Info", "Yaw motor started") for at in (0, *rng.integers(0, len(day), 60), len(day) - 1)
    ]
    if turbine == "SIM07":
        variables["Hydraulic_Oil_Temp"][-10 * PER_DAY :] = variables["Hydraulic_Oil_Temp"][-10 * PER_DAY]
        variables["Gearbox_Oil_Temp"][rng.integers(0, 100 * PER_DAY, 3)] = 850  # a loose contact, for the audit to find
    return variables, lines


def _routine_stops(rng: np.random.Generator) -> Iterator[LogLine]:
    service = int(rng.integers(20, 140)) * PER_DAY + 8 * PER_HOUR
    yield service, service + 7 * PER_HOUR, 900, "Stop", "Scheduled service"
    for start in map(int, rng.integers(0, (DAYS - 1) * PER_DAY, 12)):
        yield start, start + int(rng.integers(1, 12)), 230, "Stop", "Cable untwisting"


def _oil_warnings(oil_c: np.ndarray) -> Iterator[LogLine]:
    """Healthy gearboxes trip this too, in warm and windy spells. It resets two degrees lower."""
    warm = np.flatnonzero(np.diff(oil_c > OIL_WARNING_C - 2, prepend=False, append=False))
    for first, past in warm.reshape(-1, 2):
        if (hot := oil_c[first:past] > OIL_WARNING_C).any():
            yield int(first + hot.argmax()), int(past), 401, "Warning", "Gearbox oil temperature high"
