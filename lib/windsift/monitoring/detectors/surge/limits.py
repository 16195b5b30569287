"""The user's operating limits, on the registers as they are."""

from typing import NamedTuple

import numpy as np

from windsift.core.days import day_numbers
from windsift.monitoring.methods.setup import Limit

MINUTE = np.timedelta64(1, "m")


class Breaches(NamedTuple):
    """A value a day.

    Attributes:
        worst: the value that came nearest to a bound, or went furthest past one. NaN if there was none.
        bound: that bound.
        passed_at: the minute of the day by which it had been passed for long enough. NaN if it was not.
    """

    worst: np.ndarray
    bound: np.ndarray
    passed_at: np.ndarray


def breaches(time: np.ndarray, lengths: np.ndarray, values: np.ndarray, limit: Limit, days: range) -> Breaches:
    """From registers in time order. A NaN in `values`, or a missing register, ends a stretch past the limit."""
    low, high = -np.inf if limit.min is None else limit.min, np.inf if limit.max is None else limit.max
    excess, row = np.maximum(values - high, low - values), day_numbers(time) - days.start
    is_past, end = excess > 0, time + lengths
    goes_on = np.r_[False, is_past[:-1] & (time[1:] - end[:-1] < lengths[1:] / 2)][: len(time)]
    start = time[np.maximum.accumulate(np.where(goes_on, 0, np.arange(len(time))))]
    inside = (row >= 0) & (row < len(days)) & np.isfinite(values)
    counts = inside & is_past & ((end - start) / MINUTE >= limit.for_min)
    minute, furthest, worst = (np.full(len(days), np.nan) for _ in range(3))
    np.fmin.at(minute, row[counts], (end[counts] - time[counts].astype("datetime64[D]")) / MINUTE)
    np.fmax.at(furthest, row[inside], excess[inside])
    is_worst = inside & (excess == furthest[np.clip(row, 0, len(days) - 1)])
    worst[row[is_worst]] = values[is_worst]
    return Breaches(worst, np.where(worst - high > low - worst, high, low), minute)
