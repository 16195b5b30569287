"""A turbine's running registers on a grid of days by ten-minute slots.

An idle register and a register that the export dropped both leave an empty slot, so nothing downstream can tell them
apart. A day is a whole number of days since 1970, in UTC.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

SLOT = np.timedelta64(10, "m")
PER_HOUR = 6
PER_DAY = 24 * PER_HOUR
# Smoothing and the search for frozen values each remember this many days and no more. A day's result is then the same
# to the last bit wherever the reading of registers began, provided that it began LOOKBACK_DAYS earlier.
MEMORY_DAYS = 2
LOOKBACK_DAYS = 2 * MEMORY_DAYS + 1


@dataclass(frozen=True)
class Slots:
    """Every array but `present` and `unknown` is days by slots.

    Attributes:
        present: whether the day has any register, running or not.
        hours: the running time in each slot.
        values: each variable's mean while running; NaN in an empty slot.
        outside: where a variable left its configured range.
        unknown: whether most of the day's registers lack the value that tells if the turbine ran.
    """

    first_day: int
    present: np.ndarray
    hours: np.ndarray
    values: Mapping[str, np.ndarray]
    outside: Mapping[str, np.ndarray]
    unknown: np.ndarray | bool = False

    @property
    def days(self) -> np.ndarray:
        return self.first_day + np.arange(len(self.present))

    def until(self, day: int) -> "Slots":
        """The days before `day`."""
        count = max(0, day - self.first_day)
        values, outside = ({name: grid[:count] for name, grid in part.items()} for part in (self.values, self.outside))
        return Slots(self.first_day, self.present[:count], self.hours[:count], values, outside)


class Grid:
    """Where each running register falls. A register longer than a slot fills as many as it covers.

    Args:
        interval: the length of each register, or of all.
        unknown: the registers that lack the value that tells if the turbine ran.
    """

    def __init__(
        self,
        time: np.ndarray,
        interval: np.ndarray | np.timedelta64,
        running: np.ndarray,
        days: range,
        unknown: np.ndarray | None = None,
    ) -> None:
        self.days = days
        self._size = len(days) * PER_DAY
        slot = (time - np.datetime64(days.start, "D")) // SLOT
        within = (slot >= 0) & (slot < self._size)
        registers = np.bincount(slot[within] // PER_DAY, minlength=len(days))
        self._present = registers > 0
        self._unknown = (
            unknown is not None and np.bincount(slot[within & unknown] // PER_DAY, minlength=len(days)) > registers / 2
        )
        rows = np.flatnonzero(running)
        length = np.broadcast_to(interval, time.shape)[rows]
        covered = np.clip(np.ceil(length / SLOT - 0.2), 1, PER_DAY).astype(np.int64)
        rows, hours = np.repeat(rows, covered), np.repeat(length / np.timedelta64(1, "h") / covered, covered)
        slot = slot[rows] + np.arange(len(rows)) - np.repeat(np.cumsum(covered) - covered, covered)
        inside = (slot >= 0) & (slot < self._size)
        self._rows, self._slot, self._hours = rows[inside], slot[inside], hours[inside]

    def slots(self, values: Mapping[str, np.ndarray], outside: Mapping[str, np.ndarray]) -> Slots:
        """Registers' values, and their masks of values out of range, on the grid."""
        return Slots(
            self.days.start,
            self._present,
            self._total(self._hours),
            {name: self._mean(column[self._rows]) for name, column in values.items()},
            {name: self.marked(mask) for name, mask in outside.items()},
            self._unknown,
        )

    def marked(self, mask: np.ndarray) -> np.ndarray:
        """The slots that hold a running register in `mask`."""
        return self._total(mask[self._rows]) > 0

    def _mean(self, values: np.ndarray) -> np.ndarray:
        known = np.isfinite(values)
        return ratio(self._total(np.where(known, values, 0.0)), self._total(known))

    def _total(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self._slot, weights, self._size).reshape(-1, PER_DAY)


def ratio(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """`total / weight`, and NaN where there is no weight."""
    return np.divide(total, weight, out=np.full(np.broadcast(total, weight).shape, np.nan), where=weight > 0)


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean along the last axis. A value with no weight may be NaN."""
    return ratio((np.where(weights > 0, values, 0.0) * weights).sum(axis=-1), weights.sum(axis=-1))


def by_hour(grid: np.ndarray) -> np.ndarray:
    """Days by slots, seen as days by hours by slots."""
    return grid.reshape(*grid.shape[:-1], 24, PER_HOUR)


def smooth(grids: np.ndarray, time_constant_h: float) -> np.ndarray:
    """What a body with this thermal time constant makes of each of `grids`, which hold no NaN."""
    keep = np.exp(-1 / (PER_HOUR * time_constant_h))
    # Each day is filtered from zero and then given what the days before it left, which vectorises over days.
    smoothed = np.ascontiguousarray(np.moveaxis(grids, -1, 0)) * (1 - keep)
    for slot in range(1, PER_DAY):
        smoothed[slot] += keep * smoothed[slot - 1]
    left = np.zeros(grids.shape[:-1])
    for back in range(1, MEMORY_DAYS + 1):
        left[..., back:] += smoothed[-1][..., :-back] * keep ** (PER_DAY * (back - 1))
    return np.moveaxis(smoothed, 0, -1) + left[..., None] * keep ** np.arange(1, PER_DAY + 1)
