"""Whether a sensor can be believed: its readings may be impossible, frozen, or jumping to and fro."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np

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
        places, known = _known(grid)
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
        ends, longest = np.flatnonzero(np.diff(known, append=np.nan) != 0), np.zeros(len(grid), int)
        np.maximum.at(longest, places[ends] // PER_DAY, np.diff(ends, prepend=-1))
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
        impossible = (grid < self.low) | (grid > self.high) | outside
        values = np.where(impossible, np.nan, grid)
        steps, frozen = np.diff(values, axis=1), self._frozen(values)
        reversals = np.minimum(_per_day(steps > self.jump), _per_day(steps < -self.jump))
        check = np.where((reversals >= 2) & (self.jump > 0), Check.JUMPING, Check.OK)
        check[frozen // PER_DAY] = Check.FROZEN
        check[_per_day(impossible) >= PER_HOUR] = Check.OUT_OF_RANGE
        values.flat[frozen] = np.nan
        return Checked(values, check)

    def _frozen(self, grid: np.ndarray) -> np.ndarray:
        """The slots that end `frozen_slots` in a row with one value, within `2 * MEMORY_DAYS`."""
        if not self.frozen_slots:
            return np.zeros(0, int)
        (places, values), back = _known(grid), self.frozen_slots - 1
        changes = np.cumsum(np.diff(values, prepend=np.nan) != 0)
        last = back + np.flatnonzero(changes[back:] == changes[:-back])
        is_recent = places[last] - places[last - back] <= 2 * MEMORY_DAYS * PER_DAY
        return np.asarray(places[last[is_recent & (values[last] < (self.holds_from or np.inf))]])


def _known(grid: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The slots that have a value, counted through the days, and those values."""
    places = np.flatnonzero(np.isfinite(grid))
    return places, grid.ravel()[places]


def _per_day(rare: np.ndarray) -> np.ndarray:
    """How many of each day's slots are true."""
    return np.bincount(np.flatnonzero(rare) // rare.shape[1], minlength=len(rare))
