"""Hourly means of a turbine's slots, and the sisters' median of any array. Missing is NaN throughout."""

import numpy as np

from windsift.monitoring.methods.slots import by_hour, ratio, smooth, weighted_mean


def hourly_mean(grid: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Days by slots as days by hours, weighted by each slot's running `hours`."""
    return weighted_mean(by_hour(grid), by_hour(hours * np.isfinite(grid)))


def lagged(grid: np.ndarray, time_constant_h: float) -> np.ndarray:
    """A first-order lag over the slots that have a value. The others stay NaN."""
    known = np.isfinite(grid)
    total, weight = smooth(np.array([np.where(known, grid, 0.0), known]), time_constant_h)
    return np.where(known, ratio(total, weight), np.nan)


def binned_means(values: np.ndarray, hours: np.ndarray, bins: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean of days-by-hours `values` in each of `count` `bins`, and the running hours behind it: days by bins."""
    weights = (hours * np.isfinite(values)).ravel()
    cell, size = (np.arange(len(values))[:, None] * count + bins).ravel(), len(values) * count
    total = np.bincount(cell, weights * np.where(weights > 0, values.ravel(), 0.0), size).reshape(-1, count)
    weight = np.bincount(cell, weights, size).reshape(-1, count)
    return ratio(total, weight), weight


def quantile(values: np.ndarray, share: float, least: int = 1) -> np.ndarray:
    """A quantile along the first axis, as `np.nanquantile` gives it but far faster. NaN for under `least` values."""
    ordered, count = np.sort(values, axis=0), np.isfinite(values).sum(axis=0)
    place = np.maximum(count - 1, 0) * share
    low, high = (np.take_along_axis(ordered, rank.astype(int)[None], 0)[0] for rank in (place, np.ceil(place)))
    return np.where(count >= least, low + (high - low) * (place % 1), np.nan)


def median_of_others(values: np.ndarray) -> np.ndarray:
    """For each row of the first axis, the median of the other rows, from one sort. NaN where no other has a value."""
    ordered, known = np.sort(values, axis=0), np.isfinite(values)
    others = known.sum(axis=0) - known

    def other(rank: np.ndarray) -> np.ndarray:
        at, above = (np.take_along_axis(ordered, np.clip(rank + up, 0, len(values) - 1), 0) for up in (0, 1))
        return np.where(at >= values, above, at)

    return np.where(others > 0, (other((others - 1) // 2) + other(others // 2)) / 2, np.nan)


def trailing(values: np.ndarray, days: int) -> np.ndarray:
    """Each day and the `days - 1` before it, along a new first axis. Days before the first are NaN."""
    padded = np.concatenate([np.full((days - 1, *values.shape[1:]), np.nan), values])
    return np.array([padded[start : start + len(values)] for start in range(days)])
