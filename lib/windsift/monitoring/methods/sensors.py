"""What a working sensor looks like, learned from the train part, and the days on which one does not."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from windsift.core.filters import MAD_TO_SD
from windsift.core.plausible import is_error_code
from windsift.monitoring.methods.slots import MEMORY_DAYS, PER_DAY, PER_HOUR, Slots

# These follow the wind: they may leap between registers, and a controller may hold them still.
DRIVEN_ROLES = ("load", "speed")


@dataclass(frozen=True)
class SensorParameters:
    """When a sensor counts as frozen, jumping or out of range.

    Attributes:
        frozen_h: the least and the most running hours on one value that are learned to mean it is stuck.
        coarse_step, coarse_frozen_h, coarse_air_frozen_h: the least hours for a sensor that never moves by less than
            this, and for such an ambient one. Whole degrees stand still all a winter's day, which a summer never shows.
        frozen_at_rated_h: the hours for power or speed at its rated value.
        jumps_a_day: unbelievable steps that spoil a day. One is how a real fault may begin, and two are a lone spike.
        ramp_share: a step does not count if the one before or after it goes the same way by this share of it. Metal
            that warms fast does so over several slots.
        bad_slots_a_day: slots out of range that spoil a day.
    """

    frozen_h: tuple[int, int] = (6, 30)
    coarse_step: float = 0.5
    coarse_frozen_h: int = 12
    coarse_air_frozen_h: int = 20
    frozen_at_rated_h: int = 40
    jumps_a_day: int = 3
    ramp_share: float = 0.3
    bad_slots_a_day: int = PER_HOUR


SENSORS = SensorParameters()


class Cause(IntEnum):
    """Why a day has no deviation."""

    NONE = 0
    NO_DATA = 1
    IDLE = 2
    MISSING = 3
    OUT_OF_RANGE = 4
    FROZEN = 5
    JUMPING = 6


@dataclass(frozen=True)
class Sensor:
    """A variable while the turbine ran in the train part.

    Attributes:
        role: `target`, `load` (power, or wind in its place), `speed`, `ambient` or `other`.
        low, high: what it spanned, but for a thousandth at each end.
        step: the largest believable change from one slot to the next.
        frozen_h: the running hours on one value that mean it is stuck.
    """

    name: str
    role: str
    low: float
    high: float
    mean: float
    sd: float
    step: float
    frozen_h: float

    @property
    def believable(self) -> tuple[float, float]:
        """So wide that no fault, and no season that the train part missed, reaches it."""
        reach = max(3 * (self.high - self.low), 60.0 if self.role == "ambient" else abs(self.mean))
        return self.low - reach, self.high + reach


@dataclass(frozen=True)
class Checked:
    """A sensor's slots with the bad values removed, and a verdict on each day.

    Attributes:
        held: days on which a driven input stood still. That is a fault only if the targets say so.
        constant: days with a single value.
        jump: the sum of each day's unbelievable steps.
    """

    values: np.ndarray
    cause: np.ndarray
    held: np.ndarray
    constant: np.ndarray
    jump: np.ndarray


def learn_sensor(
    name: str, role: str, slots: Slots, unfit: np.ndarray, parameters: SensorParameters = SENSORS
) -> Sensor | None:
    """From the slots that are not `unfit`. None if the variable has next to no values, or never moves."""
    grid = _without_wild(np.where(unfit | slots.outside.get(name, False), np.nan, slots.values[name]), role)
    values = grid[np.isfinite(grid)]
    if len(values) < PER_DAY:
        return None
    low, high = np.quantile(values, [0.001, 0.999])
    if low == high:
        return None
    steps = np.abs(np.diff(grid.ravel()))
    steps = steps[np.isfinite(steps)]
    usual, rare = np.quantile(steps, [0.99, 0.999]) if len(steps) else (high - low, high - low)
    # The longest runs may be faults themselves.
    runs = np.sort(np.diff(np.flatnonzero(np.r_[_changes(values), True])))
    frozen_h = np.clip(1.5 * runs[-min(3, len(runs))] / PER_HOUR, *parameters.frozen_h)
    if role not in DRIVEN_ROLES and not ((steps > 1e-6) & (steps < parameters.coarse_step)).any():
        frozen_h = max(frozen_h, parameters.coarse_air_frozen_h if role == "ambient" else parameters.coarse_frozen_h)
    step = max(min(2 * rare, 4 * usual), 0.75 * values.std())
    return Sensor(name, role, *map(float, (low, high, values.mean(), values.std(), step, frozen_h)))


def check_sensor(sensor: Sensor, slots: Slots, parameters: SensorParameters = SENSORS) -> Checked:
    """Find values out of range, frozen or jumping. No day's verdict depends on a later day."""
    raw = slots.values[sensor.name]
    low, high = sensor.believable
    outside = (raw < low) | (raw > high) | slots.outside.get(sensor.name, False)
    values = np.where(outside, np.nan, raw)
    frozen = _frozen(sensor, values, parameters)
    driven = sensor.role in DRIVEN_ROLES
    jumps, lone = np.zeros((2, *raw.shape)) if driven else _jumps(sensor, values, parameters)
    cause = np.select(
        [
            outside.sum(axis=1) >= parameters.bad_slots_a_day,
            frozen.any(axis=1) & (not driven),
            np.count_nonzero(lone, axis=1) >= parameters.jumps_a_day,
        ],
        [Cause.OUT_OF_RANGE, Cause.FROZEN, Cause.JUMPING],
        Cause.NONE,
    )
    constant = np.isclose(np.fmax.reduce(values, axis=1), np.fmin.reduce(values, axis=1), rtol=1e-12, atol=0)
    kept = values if driven else np.where(frozen, np.nan, values)
    return Checked(kept, cause, np.asarray(frozen.any(axis=1) & driven), np.asarray(constant), jumps.sum(axis=1))


def robust_sd(values: np.ndarray) -> float:
    """The standard deviation that the median absolute deviation implies."""
    return float(MAD_TO_SD * np.median(np.abs(values - np.median(values))))


def _without_wild(grid: np.ndarray, role: str) -> np.ndarray:
    """Error codes and gross outliers in the train part would teach the limits to accept them."""
    readings = grid[np.isfinite(grid) & ~is_error_code(grid)]
    if not len(readings):
        return np.full(grid.shape, np.nan)
    low, high = np.quantile(readings, [0.05, 0.95])
    reach = (10 if role in DRIVEN_ROLES else 3) * (high - low) or np.inf
    beyond_readings = (grid < readings.min()) | (grid > readings.max())
    return np.where((grid < low - reach) | (grid > high + reach) | beyond_readings, np.nan, grid)


def _changes(values: np.ndarray) -> np.ndarray:
    """The mean of equal registers in a slot can differ from them in the last bit."""
    return np.r_[True, np.abs(np.diff(values)) > 1e-12 * np.abs(values[1:])][: len(values)]


def _frozen(sensor: Sensor, grid: np.ndarray, parameters: SensorParameters) -> np.ndarray:
    """The slots whose value has by then stood still for too long, counting running time in the last two days."""
    slot = np.flatnonzero(np.isfinite(grid))
    values, order = grid.ravel()[slot], np.arange(len(slot))
    since = np.maximum.accumulate(np.where(_changes(values), order, 0))
    since = np.maximum(since, np.searchsorted(slot, slot - MEMORY_DAYS * PER_DAY))
    at_rated = (values >= 0.95 * sensor.high) & (sensor.role in DRIVEN_ROLES)
    frozen = np.zeros(grid.size, dtype=bool)
    frozen[slot] = order - since + 1 >= np.where(at_rated, parameters.frozen_at_rated_h, sensor.frozen_h) * PER_HOUR
    return frozen.reshape(grid.shape)


def _jumps(sensor: Sensor, grid: np.ndarray, parameters: SensorParameters) -> np.ndarray:
    """Each unbelievable step, and those of them that are no part of a ramp.

    A component cools while the turbine stands, so only the air is followed across a stop.
    """
    slot = np.flatnonzero(np.isfinite(grid))
    steps, pause_h = np.diff(grid.ravel()[slot]), (np.diff(slot) - 1) / PER_HOUR
    followed = pause_h <= (12 if sensor.role == "ambient" else 0)
    large = np.where(followed & (np.abs(steps) > sensor.step * (1 + pause_h)), steps, 0.0)
    around, day = np.r_[0.0, steps * followed, 0.0], np.r_[slot[1:] // PER_DAY, -1]
    # The first step of the next day is not yet known.
    before, after = around[:-2], around[2:] * (day[1:] == day[:-1])
    is_ramp = np.maximum(before * large, after * large) >= parameters.ramp_share * large**2
    jumps = np.zeros((2, grid.size))
    jumps[:, slot[1:]] = large, large * ~is_ramp
    return jumps.reshape(2, *grid.shape)
