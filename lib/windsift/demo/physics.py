"""A simulated 2 MW turbine: wind drives power, and power and weather warm its parts, slowly."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

PER_HOUR = 6
PER_DAY = 24 * PER_HOUR
RATED_KW = 2000.0

# Each part: °C above ambient when idle, °C more at full load, the share of ambient that reaches it, hours to warm.
_PARTS = {
    "Gearbox_Oil_Temp": (36, 24, 0.45, 1.5),
    "Gearbox_Bearing_Temp": (38, 31, 0.40, 0.7),
    "Generator_Winding_Temp": (30, 62, 0.80, 1.0),
    "Generator_Bearing_Temp": (25, 27, 0.85, 1.8),
    "Transformer_Temp": (33, 44, 0.90, 4.0),
    "Hydraulic_Oil_Temp": (27, 7, 0.65, 3.0),
    "Nacelle_Temp": (8, 9, 0.95, 2.0),
}


@dataclass(frozen=True)
class Weather:
    """What all the turbines of a farm share, per 10-minute register."""

    wind_ms: np.ndarray
    ambient_c: np.ndarray
    direction_deg: np.ndarray


def simulate_weather(days: int, rng: np.random.Generator) -> Weather:
    """Fronts that pass in days, gusts, a daily cycle and a season. It starts at midnight."""
    count = days * PER_DAY
    day = np.arange(count) / PER_DAY
    east, north = (3.5 + 4.6 * wander(count, 30, rng) for _ in range(2))
    ambient = 13 + 7 * np.sin(2 * np.pi * (day - 20) / 365) - 3.5 * np.cos(2 * np.pi * (day - 0.1))
    return Weather(
        wind_ms=np.hypot(east, north) * (1 + 0.08 * wander(count, 0.7, rng)),
        ambient_c=ambient + 2.8 * wander(count, 70, rng),
        direction_deg=np.degrees(np.arctan2(east, north)) % 360,
    )


def simulate_turbine(
    weather: Weather,
    stopped: np.ndarray,
    heat_c: Mapping[str, np.ndarray],
    rng: np.random.Generator,
    most_load: np.ndarray | float = 1.0,
) -> dict[str, np.ndarray]:
    """One turbine's variables.

    Args:
        stopped: the registers in which it is held still.
        heat_c: a fault's extra degrees at full load, by part. Half of them are there at any load.
        most_load: the share of rated power that it is held to.
    """
    count = len(stopped)

    def noise(sd: float) -> np.ndarray:
        return rng.normal(0, sd, count)

    wind = np.maximum(weather.wind_ms * rng.normal(1, 0.03) + 0.45 * wander(count, 0.5, rng), 0)
    running = (wind > 3.2) & (wind < 25) & ~stopped
    load = np.where(running, np.clip((wind**3 - 3.0**3) / (12.0**3 - 3.0**3), 0, most_load), 0)
    rotor = np.where(running, np.clip(1.45 * wind, 9, 15) + noise(0.08), 0.3)
    variables = {
        "Wind_Speed": wind + np.abs(noise(0.1)),
        "Wind_Direction": (weather.direction_deg + noise(4)) % 360,
        "Active_Power": np.where(running, RATED_KW * load * (1 + noise(0.012)), -4.0),
        "Reactive_Power": np.where(running, -60 * load, 0) + noise(12),
        "Rotor_Speed": rotor,
        "Generator_Speed": 112 * rotor + noise(6),
        "Pitch_Angle": np.where(running, np.maximum(2.1 * (wind - 11.5), 0), 86) + noise(0.2),
        "Grid_Voltage": 690 + 3 * wander(count, 4, rng),
        "Ambient_Temp": weather.ambient_c + rng.normal(0, 0.4) + noise(0.15),
    }
    for part, (idle_c, loaded_c, exposure, hours) in _PARTS.items():
        losses = 0.55 * load + 0.3 * load**2 + 0.15 * rotor / 15
        settled = idle_c + rng.normal(0, 1.2) + loaded_c * rng.normal(1, 0.03) * losses + exposure * weather.ambient_c
        settled = settled + heat_c.get(part, 0) * running * (1 + load) / 2
        variables[part] = lagged(settled, hours) + 0.3 * wander(count, 12, rng) + noise(0.25)
    return variables


def simulate_phases(part_c: np.ndarray, count: int, rng: np.random.Generator) -> list[np.ndarray]:
    """Further sensors in one part, such as its phases. Each has its own offset, gain and noise."""
    size = len(part_c)
    return [
        part_c
        + rng.normal(0, 0.6)
        + rng.normal(0, 0.015) * (part_c - 50)
        + 0.1 * wander(size, 24, rng)
        + rng.normal(0, 0.2, size)
        for _ in range(count)
    ]


def lagged(values: np.ndarray, hours: float) -> np.ndarray:
    """The response of something that takes `hours` to follow."""
    kept = np.exp(-1 / (hours * PER_HOUR))
    return lfilter([1 - kept], [1, -kept], values - values[0]) + values[0]


def wander(count: int, hours: float, rng: np.random.Generator) -> np.ndarray:
    """Noise with an sd of 1 that remembers for `hours`."""
    kept = np.exp(-1 / (hours * PER_HOUR))
    return lfilter([np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=count), zi=[kept * rng.normal()])[0]
