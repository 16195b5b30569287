"""Registers on a grid of days by ten-minute slots, and means over it. Missing is NaN. A day is counted from 1970."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from windsift.core.compiled import loop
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
    values, weights = np.broadcast_arrays(np.asarray(values, float), np.asarray(weights, float))
    rows = math.prod(values.shape[:-1]), values.shape[-1]
    return _weighted_means(values.reshape(rows), weights.reshape(rows)).reshape(values.shape[:-1])


@loop
def _weighted_means(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    means = np.empty(len(values))
    for row in range(len(values)):
        first = total = weight = 0.0  # summed from the first value that counts, a constant comes out exactly
        for place in range(values.shape[1]):
            value = values[row, place]
            if math.isfinite(value):
                first = first if weight else value
                total += (value - first) * weights[row, place]
                weight += weights[row, place]
        means[row] = first + total / weight if weight > 0 else np.nan
    return means


def quantiles(values: np.ndarray, shares: Sequence[float]) -> list[float]:
    """As `np.nanquantile` gives them, but several times faster. The shares are in order. NaN with no values."""
    known, start, found = values[~np.isnan(values)], 0, []
    for share in shares if len(known) else ():
        rank, part = int(place := share * (len(known) - 1)), place % 1
        known[start:].partition(rank - start)
        low, start = float(known[rank]), rank
        found.append(low + (float(known[rank + 1 :].min()) - low) * part if part else low)
    return found or [np.nan] * len(shares)


def robust_spread(values: np.ndarray) -> float:
    """The standard deviation that the median absolute deviation implies. 0 with no values."""
    values = values[np.isfinite(values)]
    return MAD_TO_SD * quantiles(np.abs(values - quantiles(values, [0.5])), [0.5])[0] if len(values) else 0.0


@loop
def hourly(grid: np.ndarray) -> np.ndarray:
    """Days by hours: the mean of each hour's slots, without the highest and the lowest if it has more than three."""
    means = np.empty((len(grid), 24))
    for day in range(len(grid)):
        for hour in range(24):
            count, total, low, high = 0, 0.0, np.inf, -np.inf
            for slot in range(PER_HOUR):
                value = grid[day, hour * PER_HOUR + slot]
                if math.isfinite(value):
                    count, total, low, high = count + 1, total + value, min(low, value), max(high, value)
            means[day, hour] = (total - high - low) / (count - 2) if count > 3 else total / count
    return means


class Bands:
    """Equal bands of `load` from 0 to 1, for values that have its shape and that of `hours`: a row per day."""

    def __init__(self, load: np.ndarray, hours: np.ndarray, count: int) -> None:
        self._band = np.clip(np.nan_to_num(load) * count, 0, count - 1).astype(int)
        self._hours, self._count = np.asarray(hours, float), count

    def means(self, values: np.ndarray, reach: float = np.inf) -> tuple[np.ndarray, np.ndarray]:
        """Days by bands: the mean of the values, and the hours behind it.

        A value counts as no further than `reach` from the median of its day's in the same band.
        """
        return _band_means(np.asarray(values, float), self._band, self._hours, self._count, float(reach))


@loop
def _band_means(
    values: np.ndarray, bands: np.ndarray, hours: np.ndarray, count: int, reach: float
) -> tuple[np.ndarray, np.ndarray]:
    totals, weights = np.zeros((len(values), count)), np.zeros((len(values), count))
    ordered, sizes = np.zeros((count, values.shape[1])), np.zeros(count, np.int64)
    for day in range(len(values)):
        sizes[:] = 0
        for place in range(values.shape[1] if reach < np.inf else 0):  # an insertion sort of each band
            value, band = values[day, place], bands[day, place]
            if math.isfinite(value):
                rank = sizes[band]
                while rank and ordered[band, rank - 1] > value:
                    ordered[band, rank] = ordered[band, rank - 1]
                    rank -= 1
                ordered[band, rank] = value
                sizes[band] += 1
        for place in range(values.shape[1]):
            value, band = values[day, place], bands[day, place]
            if math.isfinite(value):
                middle = (ordered[band, (sizes[band] - 1) // 2] + ordered[band, sizes[band] // 2]) / 2
                totals[day, band] += hours[day, place] * min(max(value, middle - reach), middle + reach)
                weights[day, band] += hours[day, place]
        for band in range(count):
            totals[day, band] /= weights[day, band]
    return totals, weights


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
