"""What NumPy lacks, or does slowly."""

import numpy as np


def as_slice(rows: np.ndarray) -> np.ndarray | slice:
    """Consecutive rows as a slice, since that copies nothing."""
    return slice(rows[0], rows[-1] + 1) if len(rows) and (np.diff(rows) == 1).all() else rows


def median(values: np.ndarray, axis: int) -> np.ndarray:
    """As `np.nanmedian` gives it, but far faster along a short axis, and with no warning where all are NaN."""
    if not values.shape[axis]:
        return np.full(values.sum(axis).shape, np.nan)
    ordered, count = np.sort(values, axis), np.isfinite(values).sum(axis, keepdims=True)
    low, high = (np.take_along_axis(ordered, rank, axis) for rank in (np.maximum(count - 1, 0) // 2, count // 2))
    return np.asarray((low + high).squeeze(axis) / 2)
