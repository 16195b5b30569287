"""Whether a sensor can be believed: its readings may be impossible, frozen, or jumping to and fro."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

from windsift.core.compiled import loop
from windsift.core.plausible import CELSIUS, CELSIUS_MEDIAN, ERROR_CODES, is_error_code
from windsift.monitoring.signals.slots import MEMORY_DAYS, PER_DAY, PER_HOUR, quantiles

SHORTEST_FROZEN_H, LONGEST_FROZEN_H = 6, 36
"""A sensor that is often still for half the shorter time, or a temperature the longer, is never called frozen."""

LEAST_JUMP_C = 18.0
"""A smaller step of a temperature, to and fro, may be a fan or a pump that cuts in and out."""


class Check(IntEnum):
    """What is wrong with a sensor on a day. The names are stored in lower case."""

    OK = 0
    OUT_OF_RANGE = 1
    FROZEN = 2
    JUMPING = 3

    @property
    def words(self) -> str:
        """What to say after the sensor's name."""
        return ("is fine", "reads impossible values", "is frozen", "jumps to and fro")[self]


class Checked(NamedTuple):
    """Days by slots without the impossible values and those from when it counts as frozen, and each day's `Check`."""

    values: np.ndarray
    check: np.ndarray


@dataclass(frozen=True)
class Sensor:
    """What a sensor did in the train part, widened to what it cannot do while it works.

    Attributes:
        low, high: the possible readings. A logger's error code is none, unless the sensor's readings reach it.
        jump: a step from one slot to the next that is twice the largest seen.
        frozen_slots: running slots with one value that mean that it is frozen. 0 if none do.
        holds_from: a controller may hold it at any value from this one up.
    """

    low: float
    high: float
    jump: float
    frozen_slots: int
    holds_from: float | None = None

    @classmethod
    def of(cls, grid: np.ndarray, is_temperature: bool = False) -> Self:
        """From the train part's days by slots, which hold some value."""
        known, longest = grid[np.isfinite(grid)], _longest_stills(grid)
        is_near_codes = max(-known.min(), known.max()) >= np.abs(ERROR_CODES).min()
        values = readings if is_near_codes and len(readings := known[~is_error_code(known)]) else known
        low, usual, high = quantiles(values, [0.001, 0.5, 0.999])
        reach = 10 * max(high - low, abs(usual)) or np.finfo(np.float32).max.item()
        is_celsius = is_temperature and not CELSIUS_MEDIAN.excludes(np.array(usual))
        bounds = (float(CELSIUS.low), float(CELSIUS.high)) if is_celsius else (low - reach, high + reach)
        codes = ERROR_CODES[np.abs(ERROR_CODES) > 1.5 * max(-low, high)] * 0.999
        bounds = max([bounds[0], *codes[codes < 0].tolist()]), min([bounds[1], *codes[codes > 0].tolist()])
        steps = np.abs(np.diff(values, prepend=values[0]))
        # A sensor that froze for a few days of the train part must not set its own limit.
        still = 2 * int(quantiles(longest[longest > 0] * 1.0, [0.95])[0])
        most = (LONGEST_FROZEN_H if is_temperature else SHORTEST_FROZEN_H) * PER_HOUR
        frozen = max(still, SHORTEST_FROZEN_H * PER_HOUR) if still <= most else 0
        return cls(
            bounds[0],
            bounds[1],
            max(2 * quantiles(steps, [0.999])[0], (high - low) / 4, LEAST_JUMP_C * is_temperature),
            frozen,
        )

    def checked(self, grid: np.ndarray, outside: np.ndarray | bool = False) -> Checked:
        """`outside` marks the slots whose values were dropped already. Under an hour of them is no fault."""
        limits = float(self.low), float(self.high), float(self.jump), float(self.holds_from or np.inf)
        return Checked(*_checked(grid, np.broadcast_to(outside, grid.shape), *limits, self.frozen_slots))


@loop
def _checked(
    grid: np.ndarray, outside: np.ndarray, low: float, high: float, jump: float, holds_from: float, frozen_slots: int
) -> tuple[np.ndarray, np.ndarray]:
    """A slot is frozen if it ends `frozen_slots` in a row with one value, within `2 * MEMORY_DAYS`."""
    values, checks = np.empty(grid.shape), np.zeros(len(grid), np.int64)
    places, seen, still, last = np.empty(grid.size, np.int64), 0, 0, np.nan
    for day in range(len(grid)):
        impossible, rises, falls, is_frozen, before = 0, 0, 0, False, np.nan
        for slot in range(PER_DAY):
            value = grid[day, slot]
            if value < low or value > high or outside[day, slot]:
                impossible, value = impossible + 1, np.nan
            rises, falls, before = rises + (value - before > jump), falls + (before - value > jump), value
            if math.isfinite(value):
                places[seen] = day * PER_DAY + slot
                seen, still, last = seen + 1, 1 + still * (value == last), value
                is_still = still >= frozen_slots > 0 and value < holds_from
                if is_still and places[seen - 1] - places[seen - frozen_slots] <= 2 * MEMORY_DAYS * PER_DAY:
                    is_frozen, value = True, np.nan
            values[day, slot] = value
        if impossible >= PER_HOUR:
            checks[day] = Check.OUT_OF_RANGE.value
        elif is_frozen:
            checks[day] = Check.FROZEN.value
        elif jump > 0 and min(rises, falls) >= 2:
            checks[day] = Check.JUMPING.value
    return values, checks


@loop
def _longest_stills(grid: np.ndarray) -> np.ndarray:
    """For each day, the most values in a row that were the same and ended on it."""
    longest, still, last, last_day = np.zeros(len(grid), np.int64), 0, np.nan, 0
    for day in range(len(grid)):
        for slot in range(PER_DAY):
            value = grid[day, slot]
            if math.isfinite(value):
                is_same = value == last
                longest[last_day] = max(longest[last_day], still * (not is_same))
                still, last, last_day = 1 + still * is_same, value, day
    longest[last_day] = max(longest[last_day], still)
    return longest
