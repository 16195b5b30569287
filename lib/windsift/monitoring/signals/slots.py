"""Registers on a grid of days by ten-minute slots, and means over it. Missing is NaN. A day is counted from 1970."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from windsift.core.filters import MAD_TO_SD

SLOT = np.timedelta64(10, "m")
PER_HOUR = 6
PER_DAY = 24 * PER_HOUR
# Smoothing and the search for frozen values each remember this many days and no more. A day's result is then the same
# to the last bit wherever the reading of registers began, provided that it began LOOKBACK_DAYS earlier.
MEMORY_DAYS = 2
LOOKBACK_DAYS = 2 * MEMORY_DAYS + 1


class Grid:
    """Where some registers fall. A register longer than a slot fills as many as it covers.

    Args:
        interval: the length of each register, or of all.
        chosen: the registers that count, such as those in which the turbine ran.

    Attributes:
        hours: days by slots, the time that the chosen registers cover.
    """

    def __init__(self, time: np.ndarray, interval: np.ndarray | np.timedelta64, chosen: np.ndarray, days: range):
        self._size, rows = len(days) * PER_DAY, np.flatnonzero(chosen)
        length = np.broadcast_to(interval, time.shape)[rows]
        covered = np.clip(np.ceil(length / SLOT - 0.2), 1, PER_DAY).astype(np.int64)
        rows, hours = np.repeat(rows, covered), np.repeat(length / np.timedelta64(1, "h") / covered, covered)
        within = np.arange(len(rows)) - np.repeat(np.cumsum(covered) - covered, covered)
        slot = (time[rows] - np.datetime64(days.start, "D")) // SLOT + within
        inside = (slot >= 0) & (slot < self._size)
        self._rows, self._slot = rows[inside], slot[inside]
        self._shares_slots = bool((np.diff(self._slot) <= 0).any())
        self.hours = self._total(hours[inside])

    def mean(self, values: np.ndarray) -> np.ndarray:
        """A value per register as days by slots. NaN in an empty slot."""
        values = values[self._rows]
        if self._shares_slots:
            known = np.isfinite(values)
            return ratio(self._total(np.where(known, values, 0.0)), self._total(known))
        grid = np.full(self._size, np.nan)
        grid[self._slot] = values
        return grid.reshape(-1, PER_DAY)

    def marked(self, mask: np.ndarray) -> np.ndarray:
        """The slots that hold a chosen register in `mask`."""
        grid = np.zeros(self._size, dtype=bool)
        if mask.any():
            grid[self._slot[mask[self._rows]]] = True
        return grid.reshape(-1, PER_DAY)

    def _total(self, weights: np.ndarray) -> np.ndarray:
        return np.bincount(self._slot, weights, self._size).reshape(-1, PER_DAY)


def ratio(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """`total / weight`, and NaN where there is no weight."""
    return np.asarray(total / np.where(weight > 0, weight, np.nan))


def weighted_mean(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The mean along the last axis, of the values that are not NaN."""
    known = np.isfinite(values)
    weights = weights * known
    return ratio((np.where(known, values, 0.0) * weights).sum(axis=-1), weights.sum(axis=-1))


def median(values: np.ndarray) -> np.ndarray:
    """The median along the last axis, as `np.nanmedian` gives it but far faster."""
    ordered, count = np.sort(values, axis=-1).ravel(), np.isfinite(values).sum(axis=-1)
    first = np.arange(0, values.size, values.shape[-1]).reshape(count.shape)
    return np.asarray((ordered[first + np.maximum(count - 1, 0) // 2] + ordered[first + count // 2]) / 2)


def quantiles(values: np.ndarray, shares: Sequence[float]) -> list[float]:
    """As `np.nanquantile` gives them, from one sort, which is several times faster. NaN with no values."""
    ordered = np.sort(values, axis=None)
    if not (count := int(np.searchsorted(ordered, np.nan))):
        return [np.nan] * len(shares)
    ranks = (divmod(share * (count - 1), 1) for share in shares)
    ends = ((float(ordered[int(rank)]), float(ordered[int(rank) + (part > 0)]), part) for rank, part in ranks)
    return [low + (high - low) * part for low, high, part in ends]


def robust_spread(values: np.ndarray) -> float:
    """The standard deviation that the median absolute deviation implies. 0 with no values."""
    values = values[np.isfinite(values)]
    return MAD_TO_SD * quantiles(np.abs(values - quantiles(values, [0.5])), [0.5])[0] if len(values) else 0.0


def hourly(grid: np.ndarray) -> np.ndarray:
    """Days by hours: the mean of each hour's slots, without the highest and the lowest if it has more than three."""
    known = np.isfinite(grid)
    count, total = per_hour(np.add, known.view(np.int8)), per_hour(np.add, np.where(known, grid, 0.0))
    trimmed = total - per_hour(np.fmax, grid) - per_hour(np.fmin, grid)
    return ratio(np.where(count > 3, trimmed, total), np.where(count > 3, count - 2, count))


class Bands:
    """Equal bands of `load` from 0 to 1, for values that have its shape and that of `hours`: a row per day."""

    def __init__(self, load: np.ndarray, hours: np.ndarray, count: int) -> None:
        self._band = np.clip(np.nan_to_num(load) * count, 0, count - 1).astype(int)
        self._cell, self._hours, self._count = np.arange(len(load))[:, None] * count + self._band, hours, count

    def means(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Days by bands: the mean of the values, and the hours behind it."""
        known = np.isfinite(values)
        total, weight = (
            np.bincount(self._cell.ravel(), part.ravel(), len(values) * self._count).reshape(-1, self._count)
            for part in (self._hours * np.where(known, values, 0.0), self._hours * known)
        )
        return ratio(total, weight), weight

    def drawn_in(self, values: np.ndarray, reach: float) -> np.ndarray:
        """The values, no further than `reach` from the median of their day's in the same band."""
        middle = median(values[:, None] + self._outside).ravel()[self._cell]
        return np.asarray(np.minimum(np.maximum(values, middle - reach), middle + reach))

    @cached_property
    def _outside(self) -> np.ndarray:
        return np.where(self._band[:, None] == np.arange(self._count)[:, None], np.float32(0), np.float32("nan"))


def per_hour(operation: np.ufunc, grid: np.ndarray) -> np.ndarray:
    """Each hour's slots reduced to one value. NumPy's own reduction is slow along so short an axis."""
    return reduce(operation, (grid[..., slot::PER_HOUR] for slot in range(PER_HOUR)))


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


def trailing(values: np.ndarray, days: int) -> np.ndarray:
    """Each day of the last axis and the `days - 1` before it, along a new last axis. Days before the first are NaN."""
    padded = np.concatenate([np.full((*values.shape[:-1], days - 1), np.nan), values], axis=-1)
    return np.lib.stride_tricks.sliding_window_view(padded, days, axis=-1)
